"""The figure of a fit's curves over size, with their priors."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from instar._report import drawing
from instar._report.estimates.curve_priors import FROM_PARAMETERS, FROM_TABLE
from instar._report.style import INK, line_look, marked_look, series_color

_TITLES = {"capture": "Selectivity", "retention": "Retention", "survey": "Selectivity", "molt": "Chance of molting"}
_TITLES |= {"m": "M per year", "m_immature": "M per year: immature", "m_mature": "M per year: mature"}
_UNMARKED_LINES = 4  # after which the dashes repeat
_MOST_NAMED = 6  # lines in a legend
_PRIOR_MARKERS = {FROM_TABLE: "o", FROM_PARAMETERS: "s"}
_PRIOR_LOOK: dict[str, Any] = {"ls": "none", "mfc": "white", "mew": 0.8, "ms": 3}


class _Panel(NamedTuple):
    """The rows of one panel: of the fit's `curves`, and of `curve_priors`. whose: its sex, if each has a panel."""

    curves: pd.DataFrame
    priors: pd.DataFrame
    whose: str = ""


def _panels(table: pd.DataFrame, priors: pd.DataFrame, with_q: Collection[str]) -> Iterator[tuple[str, _Panel]]:
    """Each panel with its heading. A curve that has a prior gets one for each sex that it catches."""
    for (curve, fleet), rows in table.groupby(["curve", "fleet"], sort=False):
        heading = _TITLES[str(curve)] + " × q" * (curve == "survey" and fleet in with_q)
        heading += f": {drawing.title(str(fleet))}" * bool(fleet)
        of_curve = priors[(priors.curve == curve) & (priors.fleet == fleet)]
        if of_curve.empty or rows.sex.nunique() == 1:
            yield heading, _Panel(rows, of_curve)
            continue
        for sex, of_sex in rows.groupby("sex", sort=False):
            if of_sex.estimate.any() or sex in set(of_curve.sex):
                yield heading, _Panel(of_sex, of_curve[of_curve.sex == sex], f"{sex}s")


def _distinct_priors(panel: _Panel) -> Iterator[tuple[pd.DataFrame, str]]:
    """Each prior to draw, with its color. One that differs between periods takes the colors of their lines.

    Of many periods, only the first and the last show it.
    """
    periods = panel.curves.from_year.unique().tolist()
    for _, of_kind in panel.priors.groupby("kind"):
        by_period = [prior for _, prior in of_kind.groupby("from_year")]
        first, *later = (prior[["size", "center", "lower", "upper"]].to_numpy() for prior in by_period)
        if all(np.array_equal(first, numbers) for numbers in later):
            yield by_period[0], INK
        else:
            shown = by_period if len(by_period) <= _UNMARKED_LINES else [by_period[0], by_period[-1]]
            yield from ((prior, series_color(periods.index(prior.from_year.iloc[0]))) for prior in shown)


def _draw_priors(axes: Axes, panel: _Panel) -> None:
    """Markers and bars. Several priors stand side by side in each bin, in the order of their periods."""
    priors, bin_width = list(_distinct_priors(panel)), np.diff(panel.curves["size"].unique()).min()
    for j, (prior, color) in enumerate(priors):
        sizes = prior["size"] + 0.35 * bin_width * ((j + 0.5) / len(priors) - 0.5)
        axes.vlines(sizes, prior.lower, prior.upper, color=color, lw=0.7, alpha=0.7, zorder=1.4)
        axes.plot(
            sizes, prior.center, marker=_PRIOR_MARKERS[prior.kind.iloc[0]], color=color, **_PRIOR_LOOK, zorder=1.5
        )


def _draw(axes: Axes, panel: _Panel) -> None:
    rows, priors = panel.curves, panel.priors
    lines = list(rows.groupby(["sex", "from_year"], sort=False))
    top = drawing.ceiling([1, *rows.estimate, *priors.center], priors.upper.astype(float))
    if rows.curve.iloc[0].split("_")[0] == "m":
        top = drawing.ceiling(rows.estimate, rows.upper)
    for j, ((sex, year), line) in enumerate(lines):
        words = [sex] * (rows.sex.nunique() > 1) + [f"from {year}"] * (rows.from_year.nunique() > 1)
        upper = line.upper.clip(upper=max(1, *line.estimate, *priors.upper))
        drawing.band(axes, line["size"], line.lower, upper, series_color(j))
        look = line_look(j) if j < _UNMARKED_LINES else marked_look(j)
        axes.plot(line["size"], line.estimate, **look, ms=3, label=" ".join(words))
    if len(priors):
        _draw_priors(axes, panel)
    if len(lines) > _MOST_NAMED:
        axes.text(0.03, 0.97, f"{len(lines)} curves: see curves.csv", va="top", transform=axes.transAxes)
    elif len(lines) > 1 and len(priors):  # the bars leave no room beside the curves
        axes.legend(loc="upper center", ncols=2, fontsize=7.5, borderaxespad=0, borderpad=0, columnspacing=1)
        top /= 1 - 0.1 * np.ceil(len(lines) / 2)
    elif len(lines) > 1:
        axes.legend()
    axes.set(xlabel="size, mm", ylabel=panel.whose, ylim=(0, top))


def curves(table: pd.DataFrame, priors: pd.DataFrame, with_q: Collection[str]) -> Figure:
    """A panel for each curve of selectivity, retention or molting, with a line for each sex and period.

    table: the fit's `curves`. priors: their `curve_priors`. with_q: the surveys whose curves include q.
    """
    figure, panels = drawing.small_facets(_panels(table, priors, with_q), 2.4, legend=int(len(priors) > 0))
    for axes, heading, panel in panels:
        _draw(axes, panel)
        axes.set_title(heading)
    if kinds := priors.kind.unique().tolist():
        handles = [Line2D([], [], marker=_PRIOR_MARKERS[kind], color=INK, **_PRIOR_LOOK) for kind in kinds]
        figure.legend(handles, kinds, loc="upper center", ncols=len(kinds), borderaxespad=0.1)
    return figure
