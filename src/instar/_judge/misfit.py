"""Observations that the fit misses by far."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._estimation.results import Results
from instar._judge.concern import Concern, doubtful, serious
from instar._judge.evidence import capped_exp
from instar._wording import number, span

_RECENT_YEARS = 3
_OUTLIER_SDS = 4.5
_NOISY = 2.0  # root mean square of standardized residuals
#: However small its CV, an observation this near the fit is no concern: as a single row, and as a series.
_LEAST_MISS, LEAST_SHIFT = math.log(1.5), math.log(1.2)
_OVERDISPERSED = 4.0  # mean squared Pearson residual
_LARGEST_PEARSON = 6.0


def fitted_totals(results: Results) -> pd.DataFrame:
    """The table of indices and catches, with `miss`, which is ln(observed / predicted), and its `precision`.

    Both are 0 in rows that are not fitted.
    """
    rows, options = results.tables["fits"], results.estimate.inputs.settings.series_options
    weight = rows.series.map({name: options(name).weight for name in rows.series.unique()}) * rows.fitted
    miss = (rows.residual * rows.log_sd).where(rows.fitted).fillna(0)
    return rows.assign(precision=(weight / rows.log_sd**2).fillna(0), miss=miss)


def is_recent(results: Results, rows: pd.DataFrame) -> pd.Series:
    """Marks the rows of the stock's last years, on which the advice rests most."""
    return rows.year > results.estimate.inputs.layout.last_year - _RECENT_YEARS


def against(log_ratio: float, reference: str) -> str:
    """A ratio in words, such as "40% under the fit" or "3.1 times the fit"."""
    ratio = capped_exp(log_ratio)
    if ratio >= 2:
        return f"{number(ratio, 2)} times {reference}"
    if ratio <= 0.1:
        return f"1/{number(1 / ratio, 2)} of {reference}"
    return f"{abs(ratio - 1):.0%} {'over' if ratio > 1 else 'under'} {reference}"


def _in_words(row: pd.Series) -> str:
    return f"{row.series} in {row.year} is {against(row.miss, 'the fit')}"


def far_misses(results: Results) -> Iterator[Concern]:
    """Indices and catches that are far from the fit.

    Those of the last years are one concern. Earlier ones, and series that scatter far beyond their CVs, are another.
    """
    rows = fitted_totals(results)[lambda rows: rows.precision > 0]
    rows = rows.assign(sds=rows.miss.abs() * np.sqrt(rows.precision))
    is_far = (rows.sds > _OUTLIER_SDS) & (rows.miss.abs() > _LEAST_MISS)
    if len(recent := rows[is_far & is_recent(results, rows)].nlargest(4, "sds")):
        misses = (f"{_in_words(row)} ({row.sds:.1f} sds)" for row in recent.itertuples())
        yield serious(
            f"The fit misses the last years' data by far: {'; '.join(misses)}. Check those rows, their units and their "
            "CVs. If they are right, the model does not follow the stock, and the advice rests on the model."
        )
    findings = []
    for name, series in rows.groupby("series"):
        scatter, earlier = math.sqrt((series.sds**2).mean()), series[is_far[series.index] & ~is_recent(results, series)]
        if scatter > _NOISY * (1 + 1 / len(series)) and math.sqrt((series.miss**2).mean()) > LEAST_SHIFT:
            findings.append(f"{name} scatters {scatter:.1f} times as widely as its CVs allow")
        elif len(earlier):
            worst = earlier.loc[earlier.sds.idxmax()]
            findings.append(f"{_in_words(worst)} ({worst.sds:.1f} sds)")
    if findings:
        yield doubtful(
            f"Some data lie far from the fit: {'; '.join(findings)}. Check those rows and their CVs. For an index, "
            "extra_cv = true lets the fit estimate the scatter."
        )


def last_rows_left_out(results: Results) -> Iterator[Concern]:
    """Rows of a fitted index that have use = false, lie in the last years, and tell another story than the fit."""
    rows = results.tables["fits"]
    rows = rows[(rows.kind == "index") & rows.groupby("series").fitted.transform("any")]
    rows = rows.assign(miss=rows.residual * rows.log_sd)[~rows.fitted & is_recent(results, rows)]
    if len(far := rows[(rows.residual.abs() > _OUTLIER_SDS) & (rows.miss.abs() > _LEAST_MISS)]):
        misses = map(_in_words, far.itertuples())
        yield serious(
            f"Recent rows with use = false are far from the fit: {listing(misses, 4)}. The advice takes no account of "
            "them. Unless they are known to be wrong, fit them and compare the advice."
        )


def size_misfits(results: Results) -> Iterator[Concern]:
    """Compositions that the fit misses by far, in cells where a crab or more is expected."""
    cells = results.tables["composition_fits"]
    cells = cells[cells.fitted & (cells.predicted * cells.sample_size >= 1)]
    pearson = cells.residual.clip(-_LARGEST_PEARSON, _LARGEST_PEARSON)
    squares = (pearson**2).groupby(cells.series).agg(["mean", "size"])
    far = squares[(squares["mean"] > _OVERDISPERSED) & (squares["size"] >= 20)]["mean"].sort_values(ascending=False)
    if len(far):
        yield doubtful(
            f"The fit misses the sizes in {listing(far.index, 4)}: the residuals have "
            f"{span(far, lambda x: f'{x:.1f}')} times the variance that the sample sizes allow. Look at growth and "
            "selectivity in the report's residuals, and run `instar reweight`."
        )
