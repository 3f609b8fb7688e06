"""Values in a stock's tables that are legal and absurd. None of these checks needs a fit."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._judge.concern import Concern, serious, unusable
from instar._stock.declarations import q_name
from instar._stock.inputs import Inputs
from instar._stock.observations import SAMPLE, Totals, log_sd_of
from instar._wording import number

#: A design-based CV cannot exceed 1, and real ones are seldom under 0.02.
_HIGHEST_CV, _LOWEST_INDEX_CV = 2.5, 0.005
_JUMP = 50.0  # between neighboring surveys; the collapse of Bering Sea snow crab was under a fifth of that
_JUMP_SDS = 5.0
_STALE_YEARS = 4
_BACKWARDS = 0.5  # by which a probability at the largest size may go the wrong way from that at the smallest


def backward_curves(inputs: Inputs) -> Iterator[Concern]:
    """Given probabilities that run the wrong way with size, as when a table holds their complements."""
    given, layout = inputs.given, inputs.layout
    curves = [("molt", sex, curve, -1) for sex, curve in given.molt_probability.items()]
    curves += [("terminal_molt", sex, curve, 1) for sex, curve in given.terminal_molt.items()]
    curves += [("maturity", "male", given.maturity, 1)] if given.maturity is not None else []
    for table, sex, curve, direction in curves:
        last = layout.bins(sex) - 1
        small, large = curve[0].mean(), curve[last].mean()
        if direction * (small - large) > _BACKWARDS:
            yield serious(
                f"In the table {table}, the share for {sex}s goes from {small:.2f} at {layout.sizes[0]:g} mm to "
                f"{large:.2f} at {layout.sizes[last]:g} mm, where it should {'rise' if direction > 0 else 'fall'} with "
                "size. Check that the column is not one minus that share, or in reverse order."
            )


def _fitted_rows(inputs: Inputs, series: Totals) -> pd.DataFrame:
    rows = series.rows
    return rows[rows.use & (rows.value > 0) & (inputs.settings.series_options(series.name).weight > 0)]


def precisions(inputs: Inputs) -> Iterator[Concern]:
    """CVs that no real series has. A single catch may be given a large one on purpose."""
    for series in inputs.data.totals:
        rows = _fitted_rows(inputs, series)
        vague = rows[rows.log_sd > log_sd_of(_HIGHEST_CV)]
        if len(vague) and (series.kind == "index" or 3 * len(vague) > len(rows)):
            column = "cv" if vague.cv.notna().all() else "log_sd"
            where = "every year" if len(vague) == len(rows) else listing(vague.year.unique())
            yield serious(
                f"{series.name} has a {column} of about {vague[column].median():,.3g} in {where}, so the fit all but "
                "ignores those rows. Are these percentages, or standard errors? Write 15% as 0.15; or to leave a row "
                "out, give it use = false."
            )
        elif series.kind == "index" and len(rows) and rows.log_sd.median() < _LOWEST_INDEX_CV:
            yield serious(
                f"{series.name} has a usual CV of {number(rows.log_sd.median(), 2)}, which is more precise than any "
                "real survey, so the fit follows it at the cost of all other data. Write 15% as 0.15."
            )


def _years_off_scale(rows: pd.DataFrame) -> tuple[list[int], float]:
    """The years that sudden jumps set apart from the longest stretch of a series, and their usual factor over it."""
    log_value, variance = np.log(rows.value.to_numpy()), rows.log_sd.to_numpy() ** 2
    steps = np.diff(log_value)
    is_jump = np.abs(steps) > np.maximum(math.log(_JUMP), _JUMP_SDS * np.sqrt(variance[1:] + variance[:-1]))
    stretch, level = np.r_[0, np.cumsum(is_jump)], np.r_[0, np.cumsum(steps * is_jump)]
    level -= level[stretch == np.bincount(stretch).argmax()][0]
    apart = np.abs(level) > math.log(_JUMP) / 2
    return rows.year[apart].tolist(), math.exp(level[np.abs(level).argmax()])


def index_jumps(inputs: Inputs) -> Iterator[Concern]:
    """Rows of an index that look to be in another unit than their neighbors, under one catchability."""
    for series in inputs.data.indices:
        rows, q = _fitted_rows(inputs, series), inputs.parameters.by_name[q_name(inputs.layout, series)]
        rows = rows.assign(period=q.position_of_year[rows.year.to_numpy() - inputs.layout.years[0]])
        for _, alike in rows.groupby([*SAMPLE, "season", "unit", "period"]):
            years, factor = _years_off_scale(alike.sort_values("year"))
            if years:
                size = f"{number(factor, 2)} times" if factor > 1 else f"1/{number(1 / factor, 2)} of"
                yield unusable(
                    f"{series.name} is off the scale of its other years in {listing(years)}, where it jumps to {size} "
                    "the neighboring value. Check the unit of those rows."
                )


def missing_index(inputs: Inputs) -> Iterator[Concern]:
    """No fitted index, or none that is recent. Only an index says how many crab there are in the last year."""
    years = [year for series in inputs.data.indices for year in _fitted_rows(inputs, series).year]
    last = inputs.layout.last_year
    if not years:
        yield serious(
            "No index of abundance is fitted, so the size of the stock rests on catches and size compositions alone. "
            "Add a survey or a catch rate, or check the column use and the weights under [series]."
        )
    elif last - max(years) >= _STALE_YEARS:
        yield serious(
            f"The last index that is fitted is of {max(years)}, so no index says how many crab there are in {last}. "
            "Add the later surveys, or end population.years earlier."
        )
