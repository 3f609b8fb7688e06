"""Figures of growth and of the terminal molt."""

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._report import drawing
from instar._report.estimates.growth import Growth
from instar._report.style import BLUE, INK, ORANGE, PALE, line_look, series_color

_BEFORE, _AFTER = "size before the molt, mm", "size after the molt, mm"
_MOST_NAMED = 4  # periods in a legend; of more, only the first and the last are named


def _gains(axes: Axes, of_sex: Growth) -> None:
    periods = list(of_sex.gains.groupby("from_year"))
    named = periods if len(periods) <= _MOST_NAMED else [periods[0], periods[-1]]
    if len(named) < len(periods):
        for j, (_, line) in enumerate(periods[1:-1]):
            axes.plot(line["size"], line.estimate, color=PALE, lw=0.7, label="" if j else "Periods between")
    for j, (year, line) in enumerate(named):
        drawing.band(axes, line["size"], line.lower, line.upper, series_color(j))
        axes.plot(line["size"], line.estimate, **line_look(j), label=f"From {year}" if len(named) > 1 else "Model")
    if len(molts := of_sex.molts):
        axes.plot(molts["size"], molts.increment, "o", color=INK, ms=3, zorder=1.5, label="Measured molt")
    top = drawing.ceiling([*of_sex.gains.estimate, *molts.increment], of_sex.gains.upper)
    axes.set(title=f"{of_sex.sex.capitalize()}s: mean gain", xlabel=_BEFORE, ylabel="gain, mm")
    axes.set_ylim(min(0, of_sex.gains.estimate.min()), top)
    if len(axes.lines) > 1:
        axes.legend()


def growth(by_sex: Sequence[Growth]) -> Figure:
    """For each sex: the mean gain of a molt with any measured molts, and the last period's size transitions."""
    figure, all_axes = drawing.panels(2 * len(by_sex), height=2.9)
    for axes, side, of_sex in zip(all_axes[::2], all_axes[1::2], by_sex, strict=True):
        _gains(axes, of_sex)
        drawing.transitions(side, of_sex.transitions)
        years = of_sex.gains.from_year
        heading = f"{of_sex.sex.capitalize()}s: size transitions" + f" from {years.max()}" * (years.nunique() > 1)
        side.set(title=heading, xlabel=_BEFORE, ylabel=_AFTER)
    return figure


def _by_size(axes: Axes, probability: pd.DataFrame) -> None:
    if len(probability.columns) == 1:
        axes.plot(probability.index, probability, "o-", color=BLUE, ms=3)
    else:
        axes.plot(probability.index, probability.to_numpy(), color=PALE, lw=0.7)[0].set_label("Each year")
        axes.plot(probability.index, probability.mean(axis=1), color=BLUE, lw=2, label="Mean")
        axes.plot(probability.index, probability.iloc[:, -1], "--", color=ORANGE, label=str(probability.columns[-1]))
        axes.legend()
    axes.set(xlabel=_AFTER, ylabel="terminal-molt probability", ylim=(-0.02, 1.02))


def terminal_molt(by_sex: Mapping[str, pd.DataFrame], intervals: Mapping[str, pd.DataFrame]) -> Figure:
    """For each sex, the probability of the terminal molt by size; and if it varies, as a heat map by year and size.

    by_sex: tables with a row for each size and a column for each year, or one column if the years are alike.
    intervals: for some sexes, the columns lower and upper, with a row for each size.
    """
    varying = [sex for sex, probability in by_sex.items() if len(probability.columns) > 1]
    figure, all_axes = drawing.panels(len(by_sex) + len(varying), height=2.9)
    unused = iter(list(all_axes))
    for sex in dict.fromkeys([*varying, *by_sex]):
        _by_size(axes := next(unused), by_sex[sex])
        if sex in intervals:
            drawing.band(axes, by_sex[sex].index, intervals[sex].lower, intervals[sex].upper)
        axes.set_title(f"{sex.capitalize()}s: " + ("by size" if sex in varying else "in every year"))
        if sex in varying:
            drawing.probability_map(side := next(unused), by_sex[sex])
            side.set(title=f"{sex.capitalize()}s: by year", ylabel=_AFTER)
    return figure
