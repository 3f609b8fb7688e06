"""From side-by-side tows to a prior on a survey's selectivity: a smooth of its catch over that of a reference net."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._errors import Faults, listing, refuse, suggest
from instar._formats.table import Table
from instar._gam import fit_gam
from instar._samples.bins import Grid, size_bins
from instar._samples.ledger import Ledger
from instar._samples.options import SEXES, check_unused, choose_sex
from instar._samples.reading.tables import read_side_by_side
from instar._samples.selectivity_by_year import sample_sizes, yearly_selectivity
from instar._wording import counted

_CELL = ["sex", "year", "size"]
_THIN = 0.01  # of the reference net's largest catch at size in that year


class _Smooth(NamedTuple):
    """The GAM of one sex. prior: columns sex, size, mean and sd. fit: its figures, for the summary."""

    prior: pd.DataFrame
    fit: dict[str, Any]


def _gears(tows: Table, reference: str | None) -> tuple[str, str]:
    """The survey's gear, and the reference."""
    gears = sorted(set(tows.rows.gear))
    if len(gears) != 2:
        cause = f"the table has {counted(len(gears), 'gear')} ({listing(gears)})"
        raise refuse(tows.file, None, cause, "Give the rows of two: the survey's net and the reference net")
    if reference is None:
        cause = "the table does not say which net is taken to catch every crab"
        raise refuse(tows.file, None, cause, f"Add --reference {gears[0]} or --reference {gears[1]}")
    if (reference := reference.strip().lower()) not in gears:
        raise refuse(tows.file, None, f"no row has the gear {reference!r}", suggest(reference, gears))
    return next(gear for gear in gears if gear != reference), reference


def _catch_ratios(tows: Table, reference: str | None, ledger: Ledger) -> Table:
    """Columns sex, year, size, survey, reference and selectivity. Tows, stages and shells are summed first."""
    if tows.rows.value.isna().all():
        if reference is not None:
            raise refuse(tows.file, None, "the table holds ratios already, and no gears", "Leave out --reference")
        if tows.rows.gear.nunique() > 1:
            raise refuse(tows.file, None, "the ratios are of more than one gear", "Keep those of one survey")
        return replace(tows, rows=tows.rows.assign(survey=np.nan, reference=np.nan))
    survey, reference = _gears(tows, reference)
    rows, faults = tows.rows, Faults()
    gears = rows.groupby([*_CELL, "tow", "maturity", "shell"], dropna=False).gear.transform("size")
    for row in rows[gears < 2].itertuples():
        cause = f"{survey if row.gear == reference else reference} has no row to match this one, at size {row.size:g}"
        faults.add(tows.file, row.Index, cause, "Add it, with 0 if that net caught no such crab")
    faults.raise_any()
    caught = rows.value.where(rows.gear == reference, 0).groupby([rows[key] for key in _CELL], dropna=False)
    tows = ledger.without(tows, caught.transform("sum") == 0, f"sizes at which {reference} caught nothing in a year")
    rows = tows.rows
    rows = rows.assign(
        survey=rows.value.where(rows.gear == survey, 0), reference=rows.value.where(rows.gear == reference, 0)
    )
    sums = rows.groupby(_CELL, dropna=False, as_index=False)[["survey", "reference"]].sum()
    ledger.note(f"Selectivity is the catch of {survey} over that of {reference}, taken to catch every crab.")
    if sums.survey.sum() > sums.reference.sum():
        ledger.warn(f"{survey} caught more than {reference} in all. Check --reference, and the units.")
    return replace(tows, rows=sums.assign(selectivity=sums.survey / sums.reference))


def _smooth(rows: pd.DataFrame, sizes: np.ndarray, k: int, sex: str, file: str, ledger: Ledger) -> _Smooth:
    """A Gaussian GAM through one sex's ratios, read at `sizes`. The prior's sd is the standard error of the smooth."""
    who = f"{sex}s"
    if rows["size"].nunique() < k:
        cause = f"{who} have ratios at {counted(rows['size'].nunique(), 'size')}, too few for a smooth with k = {k}"
        raise refuse(file, None, cause, "Lower --k, or choose with --sex")
    gam = fit_gam(rows, f"selectivity ~ s(size, k={k})", file=file)
    ledger.warn(*(f"{who.capitalize()}: {message}" for message in gam.messages))
    smooth = gam.predict(pd.DataFrame({"size": sizes})).assign(size=sizes)
    if smooth.outside.all():
        raise refuse(file, None, f"the sizes of {who} span none of the bins", "Check --sizes and the table's unit")
    if smooth.outside.any():
        ledger.note(f"Sizes beyond the data on {who} have no prior: {listing(sizes[smooth.outside])}.")
    smooth = smooth[~smooth.outside]
    if len(below := smooth["size"][smooth.response < 0]):
        ledger.warn(f"The smooth of {who} is under 0 at {listing(below)} mm, where the mean is set to 0.")
    if len(above := smooth["size"][smooth.response > 1]):
        ledger.warn(
            f"The mean of {who} is over 1 at {listing(above)} mm, where the survey outfished the reference net. "
            "It is left so, and a stock with survey_q fixed at 1 cannot reach it."
        )
    if (thin := rows.reference < _THIN * rows.groupby("year", dropna=False).reference.transform("max")).any():
        ledger.note(
            f"Each ratio counts alike. For {who}, {thin.sum()} of {len(rows)} rest on under {_THIN:.0%} of the "
            "reference net's largest catch at size that year."
        )
    prior = {"sex": sex, "size": smooth["size"], "mean": smooth.response.clip(lower=0), "sd": smooth.response_se}
    fit = {key: gam.to_dict()[key] for key in ("n", "edf_total", "deviance_explained", "converged")}
    return _Smooth(pd.DataFrame(prior), fit)


def _prior_sizes(tows: Table, grid: Grid, ledger: Ledger) -> dict[str, np.ndarray]:
    """For each sex of the table, the sizes in mm at which its prior is wanted: by default, the table's own."""
    sexes = [sex for sex in SEXES if sex in set(tows.rows.sex)]
    if grid.sizes is None and grid.size_edges is None:
        check_unused("without --sizes", **grid._asdict())
        return dict.fromkeys(sexes, np.unique(tows.rows["size"]))
    bins = size_bins(grid, tows.rows["size"], ledger)
    return {sex: bins.of(sex).sizes for sex in sexes}


def selectivity(
    path: Path, grid: Grid, *, reference: str | None, k: int, sex: str | None, species: str | None, fleet: str | None
) -> Analysis:
    """A prior on selectivity at size for each sex, from a table of side-by-side tows. k: the size of the basis."""
    tows = read_side_by_side(path)
    ledger = Ledger(*tows.notes)
    tows = choose_sex(ledger.choose(tows, "species", species), sex, ledger)
    ratios = _catch_ratios(tows, reference, ledger)
    rows = ratios.rows[[*_CELL, "survey", "reference", "selectivity"]].reset_index(drop=True)
    smooths = {
        sex: _smooth(rows[rows.sex == sex], sizes, k, sex, tows.file, ledger)
        for sex, sizes in _prior_sizes(tows, grid, ledger).items()
    }
    fits = {sex: smooth.fit for sex, smooth in smooths.items()}
    table = pd.concat([smooth.prior for smooth in smooths.values()], ignore_index=True)
    if fleet is not None:
        table.insert(0, "fleet", fleet)
    ledger.note(
        "The sd is the standard error of the smooth. A stock treats the sizes as independent, though their errors are "
        "correlated. It reads the table once its survey has selectivity_prior = true."
    )
    verdict = " ".join(
        f"The smooth of {sex}s runs from {prior['mean'].min():.2f} to {prior['mean'].max():.2f}, and "
        f"explains {fit['deviance_explained']:.0%} of the deviance of {fit['n']} ratios."
        for sex, (prior, fit) in smooths.items()
    )
    summary = {"smooths": fits, "converged": all(fit["converged"] for fit in fits.values())}
    tables = {"survey_selectivity": table, "ratios": rows}
    if tows.rows.value.notna().any():
        tables["sample_sizes"] = sample_sizes(tows.rows)
    if rows.year.nunique() > 1:
        tables["yearly_selectivity"] = yearly = yearly_selectivity(rows, k)
        lacking = yearly[yearly.smooth.isna()].drop_duplicates(["sex", "year"])
        if names := [f"{row.sex}s in {row.year:.0f}" for row in lacking.itertuples()]:
            ledger.note(f"No smooth of one year could be fitted to {listing(names)}. Those ratios count in the prior.")
    return ledger.close("selectivity", verdict, summary, tables)
