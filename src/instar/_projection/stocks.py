"""Relates natural mortality to temperature, density and size across several fitted stocks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._errors import Faults, InputError, listing, refuse, suggest
from instar._estimation.results import Results
from instar._formats.table import Column, read_table
from instar._gam import FittedModel, Gam, fit_model
from instar._population import ops
from instar._projection.cautions import prior_shares_in_words
from instar._projection.processes import fixed_years, prior_share_table
from instar._stock.rows import Rows

POOLED = "pooled"
VARIABLES = ("temperature", "abundance", "mean_size")

_SEPARATE = "died ~ s(temperature, k=3) + s(abundance, k=4) + s(mean_size, k=3)"
_TOGETHER = 'died ~ s(temperature, k=4) + s(abundance, k=4) + s(relative_size, k=3) + s(group, bs="re")'
_LEAST_YEARS = 15
_COLUMNS = {
    "stock": Column("label"),
    "maturity": Column("label", optional=True, blank=True),
    "year": Column("integer"),
    "temperature": Column("number", blank=True, least=-5, most=40),
}


class _Noted(NamedTuple):
    """A table, with notes on how it was read or on what it leaves out."""

    rows: pd.DataFrame
    notes: Sequence[str]


def _plain(name: str) -> str:
    """A stock's name in lower case and with _ for punctuation, so that spellings of it match."""
    return re.sub(r"[\W_]+", "_", name.lower())


def _read_temperatures(path: Path) -> _Noted:
    """Temperature by stock, maturity and year. The maturity is "imm", "mat", or "" for all."""
    faults = Faults()
    read = read_table(path, _COLUMNS, faults, others_expected=True)
    table = Rows(read, faults)
    maturity = table.rows.maturity.str[:3].replace("all", "")
    table.rows = table.rows.assign(stock=table.rows.stock.map(_plain), maturity=maturity)
    table.reject(~maturity.isin(["", "imm", "mat"]), "the maturity is unknown", "Write immature, mature or all")
    table.reject_repeats(["stock", "maturity", "year"], "year {year} of {stock}")
    faults.raise_any()
    return _Noted(table.rows, read.reading)


def _groups(name: str, results: Results, temperatures: pd.DataFrame, file: str) -> Iterator[_Noted]:
    """For the males of each maturity stage: the share that M kills in a year, its weight, and the three covariates."""
    of_stock = temperatures[temperatures.stock == _plain(name)]
    if of_stock.empty:
        fix = suggest(_plain(name), temperatures.stock.unique())
        raise refuse(file, None, f"there are no temperatures of {name!r}", fix)
    state, series = results.estimate.state, results.tables["timeseries"]
    layout = state.layout
    for stage in dict.fromkeys(layout.mortality_group(group).stage for group in layout.groups("male")):
        numbers = ops.add_up([state.numbers[0][group] for group in layout.groups("male", stage)])[:, :-1]
        quantity = layout.name("m", sex="male", stage=stage)
        m, total = series[series.quantity == quantity], numbers.sum(axis=0)
        of_stage = of_stock[of_stock.maturity.isin(["", stage[:3]])].sort_values("maturity")
        group = name if stage == "all" else f"{name}, {stage}"
        rows = pd.DataFrame({"group": group, "year": m.year, "m": m.estimate, "log_m_se": m.se / m.estimate})
        rows["temperature"] = rows.year.map(of_stage.groupby("year").temperature.last())
        rows = rows.assign(abundance=total / total.max(), mean_size=layout.sizes @ numbers / total)
        fixed = rows.year.isin(fixed_years(results.estimate, quantity))
        usable = rows.temperature.notna() & (rows.log_m_se > 0) & ~fixed
        if rows.m[usable].nunique() < _LEAST_YEARS:
            cause = f"{group} has under {_LEAST_YEARS} years with both a temperature and an estimate of its own M"
            raise refuse(file, None, cause, "Estimate M by year, add temperatures, or leave the stock out")
        note = f"{group} leaves out {listing(rows.year[~usable])}, without a temperature or an estimate of M."
        rows = rows[usable].reset_index(drop=True)
        shares = prior_share_table(results.estimate, {quantity: rows.year.tolist()}).set_index("year").prior_share
        rows = rows.assign(prior_share=rows.year.map(shares), died=-np.expm1(-rows.m), weight=1 / rows.log_m_se)
        yield _Noted(rows.assign(relative_size=rows.mean_size / rows.mean_size.mean()), [] if usable.all() else [note])


def _fit(group: str, rows: pd.DataFrame, formula: str) -> FittedModel:
    """A beta GAM of the share that dies, with weights scaled to a mean of 1 so that they add no evidence."""
    try:
        return fit_model(rows.assign(weight=rows.weight / rows.weight.mean()), formula, family="beta", weights="weight")
    except InputError as error:
        raise refuse(group, None, error.faults[0].cause, error.faults[0].fix) from None


def _contrasts(model: FittedModel) -> dict[str, float]:
    """The change in the logit as each covariate goes from its 10th to its 90th percentile, with its standard error."""
    covariates, contrasts = model.rows.covariates, dict[str, float]()
    for name in VARIABLES:
        column = name if name in covariates else "relative_size"
        ends = {key: np.repeat(values[:1], 2) for key, values in covariates.items()}
        ends[column] = np.quantile(covariates[column], [0.1, 0.9])
        change, se = model.link_with_errors(np.diff(model.design.matrix(ends), axis=0))
        contrasts |= {name: change.item(), f"{name}_se": se.item()}
    return contrasts


def compare_stocks(runs: Mapping[str, Results], path: Path) -> Analysis:
    """Fit a GAM of natural mortality to each stock and stage, and one to them all. path: the table of temperatures."""
    temperatures = _read_temperatures(path)
    groups = [group for name, results in runs.items() for group in _groups(name, results, temperatures.rows, str(path))]
    notes = [note for table in (temperatures, *groups) for note in table.notes]
    by_group = {group.rows.group[0]: group.rows for group in groups}
    all_rows = pd.concat([group.rows for group in groups], ignore_index=True)
    if len(groups) > 1:
        by_group[POOLED] = all_rows
    records, curves = [], []
    for group, rows in by_group.items():
        model = _fit(group, rows, _TOGETHER if rows is all_rows else _SEPARATE)
        gam = Gam(model)
        record = {"group": group, "years": len(rows), "deviance_explained": gam.deviance_explained}
        records.append(record | {"converged": gam.converged} | _contrasts(model))
        curves.append(gam.partial_effects().assign(group=group))
        notes += [f"{group}: {message}" for message in gam.messages]
    models, effects = pd.DataFrame(records), pd.concat(curves, ignore_index=True)
    sentences, alone = [], models[models.group != POOLED]
    for name, words in zip(VARIABLES, ("temperature", "density", "mean size"), strict=True):
        up, down = (int((side * alone[name] > 2 * alone[f"{name}_se"]).sum()) for side in (1, -1))
        sentences.append(f"Mortality clearly rises with {words} in {up} of {len(alone)} groups, and falls in {down}.")
    verdict = " ".join([*sentences, *prior_shares_in_words(all_rows.assign(process=all_rows.group))])
    tables = {"models": models, "effects": effects[effects.x_name != "group"], "data": all_rows}
    return Analysis("stocks", models.converged.all(), verdict, {"models": records, "notes": notes}, tables)
