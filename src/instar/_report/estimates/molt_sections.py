"""The section on growth and the terminal molt, whether they are estimated or given."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from instar._model.state import State
from instar._report.blocks import Block, Grid, Picture, Text, section
from instar._report.content import Content
from instar._report.estimates import molt_figures
from instar._report.estimates.growth import Growth, growth_of
from instar._wording import formatted, number

_LEAST_PROBABILITY = 1e-4  # of a transition that is drawn and listed


def _growth_caption(by_sex: Sequence[Growth]) -> str:
    caption = "Growth at a molt. Left: the mean gain"
    if any(growth.gains.lower.notna().any() for growth in by_sex):
        caption += ", with its 95% interval where it has one"
    caption += ". Right: the sizes that molting crab reach, where a circle's area is its probability."
    if any(growth.is_table for growth in by_sex):
        caption += " Where growth is given as a table, the gain is that table's mean, which the last bin cuts short."
    if not any(len(growth.molts) for growth in by_sex):
        caption += " The stock holds no measured molts."
        if any(growth.is_table for growth in by_sex):
            caption += " For a table from instar prepare growth, that command's report shows them."
    elif any(len(growth.molts) and growth.gains.from_year.nunique() > 1 for growth in by_sex):
        caption += " The measured molts are fitted to the first period's line."
    return caption


def _growth(by_sex: Sequence[Growth]) -> Iterator[Block]:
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


def _terminal_molt(state: State) -> Iterator[Block]:
    by_sex = {sex: _terminal_molt_of(state, sex) for sex in state.layout.calendar.sexes}
    caption = "The probability that a molt is the last, by the size after it. It is given, and not estimated."
    yield Picture("terminal-molt", caption, molt_figures.terminal_molt, by_sex)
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
    """Growth with any measured molts, and the terminal molt of a stock that has one."""
    estimate, calendar = content.results.estimate, content.inputs.layout.calendar
    yield from _growth([growth_of(estimate, sex) for sex in calendar.sexes])
    if "mature" in calendar.stages:
        if calendar.molts_when_mature:
            yield Text("Mature crab of this stock go on molting. Read its terminal molt as the molt to maturity.")
        yield from _terminal_molt(estimate.state)
