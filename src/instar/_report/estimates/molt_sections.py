"""The section on growth and the terminal molt, whether they are estimated or given."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd

from instar._estimation.fit import Estimate
from instar._model.state import State
from instar._report.blocks import Block, Grid, Picture, Text, section
from instar._report.content import Content
from instar._report.estimates import molt_figures
from instar._report.estimates.growth import Growth, growth_of, with_interval
from instar._report.estimates.tags import tag_blocks
from instar._stock.declarations import terminal_molt_curve
from instar._wording import formatted, number

_LEAST_PROBABILITY = 1e-4  # of a transition that is drawn and listed


def _growth_caption(by_sex: Sequence[Growth]) -> str:
    caption = "Growth at a molt. Left: the mean gain"
    if any(growth.gains.lower.notna().any() for growth in by_sex):
        caption += ", with its 95% interval where it has one"
    caption += ". Right: the sizes that molting crab reach, where a circle's area is its probability."
    if any(growth.is_table for growth in by_sex):
        caption += " Where growth is given as a table, the gain is that table's mean, which the last bin cuts short."
    if any(growth.from_matrix and not growth.is_table for growth in by_sex):
        caption += " A von Bertalanffy gain is the mean of its transitions, which the last bin cuts short."
    if not any(len(growth.molts) for growth in by_sex):
        caption += " The stock holds no measured molts."
        if any(growth.is_table for growth in by_sex):
            caption += " For a table from instar prepare growth, that command's report shows them."
    elif any(len(growth.molts) and growth.gains.from_year.nunique() > 1 for growth in by_sex):
        caption += " The measured molts are fitted to the first period's line."
    return caption


def _growth(by_sex: Sequence[Growth], are_gamma: bool) -> Iterator[Block]:
    by_sex = [
        growth._replace(transitions=growth.transitions.query(f"probability >= {_LEAST_PROBABILITY}"))
        for growth in by_sex
    ]
    yield Picture("growth", _growth_caption(by_sex), molt_figures.growth, by_sex)
    gains = [
        (growth.sex, row.from_year, formatted(row.size, "g"), *map(number, (row.estimate, row.lower, row.upper)))
        for growth in by_sex
        for row in growth.gains.itertuples()
    ]
    caption = "The mean gain of a molt by the size before it, in mm, with any 95% interval."
    yield Grid("growth", caption, ("Sex", "From year", "Size", "Gain", "Lower", "Upper"), gains, folded=True, unit="mm")
    molts = [
        (growth.sex, formatted(row.size, "g"), *map(number, (row.increment, row.predicted, row.log_sd, row.residual)))
        for growth in by_sex
        for row in growth.molts.itertuples()
    ]
    caption = "Measured molts, in mm. A residual is ln(observed / predicted), in standard deviations."
    caption += " The gains are gamma, so it is measured from its mean, a little under 0." * are_gamma
    header = ("Sex", "Size", "Observed gain", "Predicted gain", "Log SD", "Residual")
    yield Grid("growth-fits", caption, header, molts, folded=True)
    moves = [
        (growth.sex, formatted(row.from_size, "g"), formatted(row.to_size, "g"), formatted(row.probability, ".4f"))
        for growth in by_sex
        for row in growth.transitions.itertuples()
    ]
    caption = f"Size transitions at a molt in the last period, in mm. Those under {_LEAST_PROBABILITY:g} are left out."
    yield Grid("size-transitions", caption, ("Sex", "Size before", "Size after", "Probability"), moves, folded=True)


def _terminal_molt_of(state: State, sex: str) -> pd.DataFrame:
    """The probability that a molt is the last, with a row for each size after it and a column for each year of molts.

    If it is the same in all years, only the first has a column.
    """
    layout = state.layout
    years, bins = layout.years[:-1], layout.bins(sex)
    yearly = np.broadcast_to(state.rates.biology[sex].terminal_molt, (len(layout.sizes), len(layout.years)))
    table = pd.DataFrame(yearly[:bins, :-1], layout.sizes[:bins], years)
    return table if np.ptp(table.to_numpy(), axis=1).any() else table.iloc[:, :1]


def _terminal_molt_caption(sexes: Sequence[str], estimated: Sequence[str], has_interval: bool) -> str:
    caption = "The probability that a molt is the last, by the size after it."
    if not estimated:
        return f"{caption} It is given, and not estimated."
    caption += " It is estimated" + f" for {estimated[0]}s only" * (len(estimated) < len(sexes))
    return caption + (". The band is its 95% interval, at the sizes that have one." if has_interval else ".")


def _terminal_molt(estimate: Estimate) -> Iterator[Block]:
    state, sexes = estimate.state, estimate.inputs.layout.calendar.sexes
    by_sex = {sex: _terminal_molt_of(state, sex) for sex in sexes}
    curves = {sex: curve for sex in sexes if (curve := terminal_molt_curve(state.layout, sex))}
    curves = {sex: curve for sex, curve in curves.items() if any(map(state.values.varies, curve.names))}
    intervals = {
        sex: pd.DataFrame(with_interval(estimate, curve, by_sex[sex].index.to_numpy(), 0)).clip(0, 1)
        for sex, curve in curves.items()
        if len(by_sex[sex].columns) == 1
    }
    caption = _terminal_molt_caption(sexes, list(curves), any(x.lower.notna().any() for x in intervals.values()))
    yield Picture("terminal-molt", caption, partial(molt_figures.terminal_molt, intervals=intervals), by_sex)
    sizes = state.layout.sizes
    rows = [
        (sex, year, *(formatted(probability, ".2f") for probability in table[year].reindex(sizes)))
        for sex, table in by_sex.items()
        for year in table
    ]
    caption = "The probability of the terminal molt, with a column for each size after the molt, in mm."
    yield Grid("terminal-molt", caption, ("Sex", "From year", *(f"{size:g}" for size in sizes)), rows, folded=True)


@section("Growth and molting")
def molting(content: Content) -> Iterator[Block]:
    """Growth with any measured molts and tags, and the terminal molt of a stock that has one."""
    estimate, calendar = content.results.estimate, content.inputs.layout.calendar
    are_gamma = content.inputs.settings.growth.increment_likelihood == "gamma"
    yield from _growth([growth_of(estimate, sex) for sex in calendar.sexes], are_gamma)
    if tags := content.inputs.data.tags:
        yield from tag_blocks(estimate.state, tags)
    if "mature" in calendar.stages:
        if calendar.molts_when_mature:
            yield Text("Mature crab of this stock go on molting. Read its terminal molt as the molt to maturity.")
        yield from _terminal_molt(estimate)
