"""Relates natural mortality to temperature, density and size across several fitted stocks."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._errors import Faults, InputError, listing, refuse, suggest
from instar._estimation.results import Results
from instar._formats.table import Column, read_table
from instar._gam import Gam, fit_gam
from instar._population import ops
from instar._projection.cautions import prior_shares_in_words
from instar._projection.processes import fixed_years, prior_share_table
from instar._stock.rows import Rows

POOLED = "pooled"
VARIABLES = ("temperature", "abundance", "mean_size")

_OWN = "died ~ s(temperature, k=3) + s(abundance, k=4) + s(mean_size, k=3)"
_TOGETHER = 'died ~ s(temperature, k=4) + s(abundance, k=4) + s(relative_size, k=3) + s(group, bs="re")'
_LEAST_YEARS = 15
_COLUMNS = {
    "stock": Column("label"),
    "maturity": Column("label", optional=True, blank=True),
    "year": Column("integer"),
    "temperature": Column("number", blank=True, least=-5, most=40),
}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.lower())


def read_temperatures(path: Path, notes: list[str]) -> pd.DataFrame:
    faults = Faults()
    found = read_table(path, _COLUMNS, faults, others_expected=True)
    notes += found.reading
    table = Rows(found, faults)
    table.rows = table.rows.assign(
        stock=table.rows.stock.map(_plain), maturity=table.rows.maturity.str[:3].replace("all", "")
    )
    table.reject(
        ~table.rows.maturity.isin(["", "imm", "mat"]), "the maturity is unknown", "Write immature, mature or all"
    )
    table.reject_repeats(["stock", "maturity", "year"], "year {year} of {stock}")
    faults.raise_any()
    return table.rows


def _groups(name: str, results: Results, temperatures: pd.DataFrame, file: str, notes: list[str]) -> list[pd.DataFrame]:
    """For the males of each maturity stage: the share that M kills in a year, its weight, and the three covariates."""
    if _plain(name) not in set(temperatures.stock):
        raise refuse(
            file, None, f"there are no temperatures of {name!r}", suggest(_plain(name), temperatures.stock.unique())
        )
    state, series = results.estimate.state, results.tables["timeseries"]
    layout, frames = state.layout, []
    for stage in dict.fromkeys(layout.mortality_group(group).stage for group in layout.groups("male")):
        numbers = ops.add_up([state.numbers[0][group] for group in layout.groups("male", stage)])[:, :-1]
        quantity = layout.name("m", sex="male", stage=stage)
        m, total = series[series.quantity == quantity], numbers.sum(axis=0)
        own = temperatures[(temperatures.stock == _plain(name)) & temperatures.maturity.isin(["", stage[:3]])]
        warmth = own.sort_values("maturity").groupby("year").temperature.last()
        group = name if stage == "all" else f"{name}, {stage}"
        rows = pd.DataFrame(
            {
                "group": group,
                "year": m.year.to_numpy(),
                "m": m.estimate.to_numpy(),
                "log_m_se": (m.se / m.estimate).to_numpy(),
            }
        )
        rows = rows.assign(
            temperature=rows.year.map(warmth), abundance=total / total.max(), mean_size=layout.sizes @ numbers / total
        )
        fixed = rows.year.isin(fixed_years(results.estimate, quantity))
        usable = rows.temperature.notna() & (rows.log_m_se > 0) & ~fixed
        if rows.m[usable].nunique() < _LEAST_YEARS:
            cause = f"{group} has under {_LEAST_YEARS} years with both a temperature and an estimate of its own M"
            raise refuse(file, None, cause, "Estimate M by year, add temperatures, or leave the stock out")
        if not usable.all():
            notes.append(
                f"{group} leaves out {listing(rows.year[~usable])}, without a temperature or an estimate of M."
            )
        rows = rows[usable]
        shares = prior_share_table(results.estimate, {quantity: rows.year.tolist()}).set_index("year").prior_share
        rows, weight = rows.assign(prior_share=rows.year.map(shares)), 1 / rows.log_m_se
        frames.append(
            rows.assign(died=-np.expm1(-rows.m), weight=weight, relative_size=rows.mean_size / rows.mean_size.mean())
        )
    return frames


def _fit(group: str, rows: pd.DataFrame, formula: str) -> Gam:
    """The weights are scaled to a mean of 1, so that they share out the evidence and do not add to it."""
    try:
        return fit_gam(
            rows.assign(weight=rows.weight / rows.weight.mean()).reset_index(drop=True),
            formula,
            family="beta",
            weights="weight",
        )
    except InputError as error:
        raise refuse(group, None, error.faults[0].cause, error.faults[0].fix) from None


def _contrasts(gam: Gam, rows: pd.DataFrame) -> dict[str, float]:
    """The change in the logit as each covariate goes from its 10th to its 90th percentile, with its standard error."""
    found: dict[str, float] = {}
    for name in VARIABLES:
        column = "relative_size" if name == "mean_size" and "relative_size" in gam.formula else name
        ends = {key: np.repeat(rows[key].to_numpy()[:1], 2) for key in (*VARIABLES, "relative_size", "group")}
        percentiles = {column: rows[column].quantile([0.1, 0.9]).to_numpy()}
        found[name], found[f"{name}_se"] = gam._difference(ends | percentiles)
    return found


def compare_stocks(runs: Mapping[str, Results], path: Path) -> Analysis:
    notes = list[str]()
    temperatures = read_temperatures(path, notes)
    frames = [rows for name, results in runs.items() for rows in _groups(name, results, temperatures, str(path), notes)]
    data = pd.concat(frames, ignore_index=True)
    fits = {rows.group.iloc[0]: (_fit(rows.group.iloc[0], rows, _OWN), rows) for rows in frames}
    if len(frames) > 1:
        fits[POOLED] = (_fit(POOLED, data, _TOGETHER), data)
    records = [
        {
            "group": group,
            "years": len(rows),
            "deviance_explained": gam.deviance_explained,
            "converged": gam.converged,
            **_contrasts(gam, rows),
        }
        for group, (gam, rows) in fits.items()
    ]
    models = pd.DataFrame(records)
    effects = pd.concat(
        [gam.partial_effects().assign(group=group) for group, (gam, _) in fits.items()], ignore_index=True
    )
    notes += [f"{group}: {message}" for group, (gam, _) in fits.items() for message in gam.messages]
    sentences, alone = [], models[models.group != POOLED]
    for name, words in zip(VARIABLES, ("temperature", "density", "mean size"), strict=True):
        up, down = (int((side * alone[name] > 2 * alone[f"{name}_se"]).sum()) for side in (1, -1))
        sentences.append(f"Mortality clearly rises with {words} in {up} of {len(alone)} groups, and falls in {down}.")
    sentences += prior_shares_in_words(data.assign(process=data.group))
    tables = {"models": models, "effects": effects[effects.x_name != "group"], "data": data}
    return Analysis(
        "stocks", bool(models.converged.all()), " ".join(sentences), {"models": records, "notes": notes}, tables
    )
