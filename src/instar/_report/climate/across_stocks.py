"""The report of a comparison of stocks: the evidence for each term, and its curve among the years."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._analysis import Analysis
from instar._report import drawing
from instar._report.blocks import Block, Grid, Notes, Page, Picture, Text, section
from instar._report.climate import driver_figures, findings
from instar._report.main_tables import main_table
from instar._report.style import BLUE, GRAY, INK, ORANGE
from instar._wording import number

_RELATIVE_SIZE = "mean size / its average"
_LABELS = {
    "temperature": "temperature, °C",
    "abundance": "numbers / their highest",
    "mean_size": _RELATIVE_SIZE,
    "relative_size": _RELATIVE_SIZE,
}


def _on_shared_axes(comparison: Analysis, name: str) -> pd.DataFrame:
    """The table of effects or of partial residuals, with each size divided by its group's average."""
    table = comparison.tables[name]
    average = table.group.map(comparison.tables["data"].groupby("group").mean_size.mean())
    relative = {axis: table[axis].mask(table[f"{axis}_name"] == "mean_size", table[axis] / average) for axis in "xz"}
    return table.assign(**relative)


def _label(name: str) -> str:
    return _LABELS.get(name, drawing.title(name))


def _name_years(axes: Axes, years: pd.DataFrame, height: str) -> None:
    """Mark and name the years on which an effect rests. height: the column that is drawn upwards."""
    axes.plot(years.x, years[height], "D", color=INK, ms=3.5)
    for year, x, y in zip(years.year, years.x, years[height], strict=True):
        side = -1 if x > np.quantile(axes.get_xlim(), 0.8) else 1
        align = "right" if side < 0 else "left"
        axes.annotate(str(year), (x, y), (4 * side, 0), textcoords="offset points", ha=align, va="center", fontsize=8)


def _curves(comparison: Analysis) -> Figure:
    """A panel for each term of each group, with the years about its curve. A term has the same axes in all groups."""
    effects, years = (_on_shared_axes(comparison, name) for name in ("effects", "partial_residuals"))
    judged = comparison.summary["terms"]
    count = len(judged) // len(comparison.tables["models"])
    figure, all_axes = drawing.panels(len(judged), count if 1 < count <= 4 else 3, 1.9)
    reach = 1.1 * max(years.partial_residual.abs().max(), effects.effect.abs().max())
    across = years.x_name.map(_label)
    for axes, term in zip(all_axes, judged, strict=True):
        curve, seen = (rows[(rows.group == term["group"]) & (rows.term == term["term"])] for rows in (effects, years))
        x_name, z_name = curve.x_name.iloc[0], curve.z_name.iloc[0]
        color, height = ORANGE if term["finding"] == "effect" else BLUE, "z" if z_name else "partial_residual"
        axes.plot(seen.x, seen[height], ".", color=GRAY, ms=2.5)
        if z_name:
            driver_figures.contours(axes, curve, color)
        else:
            driver_figures.smooth(axes, curve, color)
            span = years.x[across == _label(x_name)]
            margin = 0.03 * np.ptp(span)
            axes.set(xlim=(span.min() - margin, span.max() + margin), ylim=(-reach, reach))
        _name_years(axes, seen[seen.year.isin(term["rests_on"])], height)
        heading = f"{drawing.title(term['group'])}: {term['finding']}"
        axes.set(title=heading, xlabel=_label(x_name), ylabel=_label(z_name) if z_name else "effect on the logit")
    return figure


def _numbers_drawn(comparison: Analysis) -> Iterator[Grid]:
    effects, years = (_on_shared_axes(comparison, name) for name in ("effects", "partial_residuals"))
    axes = ["x", "z"] if effects.z.notna().any() else ["x"]
    rows = [
        (row["group"], row["term"], *(number(row[key]) for key in (*axes, "effect", "se")))
        for row in effects.to_dict("records")
    ]
    header = ("Group", "Term", *axes, "Effect", "SE")
    yield Grid("stocks-curves", "The curves of that figure.", header, rows, "<<>", folded=True)
    rows = [
        (row["group"], row["term"], row["year"], *(number(row[key]) for key in (*axes, "partial_residual")))
        for row in years.to_dict("records")
    ]
    header = ("Group", "Term", "Year", *axes, "Partial residual")
    yield Grid("stocks-years", "The years of that figure.", header, rows, "<<>", folded=True)


@section("Mortality and its covariates")
def _evidence(comparison: Analysis) -> Iterator[Block]:
    yield from findings.verdict(comparison)
    yield Text(
        f"The males of each stock and stage have a beta GAM, {comparison.summary['formula']}, of the share that M "
        "kills in a year. Each year is weighted by the inverse of the standard error of its log M. A pooled GAM adds a "
        "random intercept for each group."
    )
    caption = (
        "The evidence for each term. Range: from the lowest to the highest point of its curve, in logits. AIC gain and "
        "skill: how far it lowers AIC, and the deviance of left-out years. p: the chance that, with no effect, any "
        "group and term would look as strong; density and size are counted apart from the rest. An effect has a curve "
        "that is not flat, an AIC gain of {aic_gain:g} or more, some skill, and a p of at most {p:g}, or "
        "{p_from_the_fit:g} for density and size."
    ).format_map(comparison.summary["thresholds"])
    if table := main_table(comparison):
        yield Grid("stocks-terms", caption, *table)
    caption = (
        "Each term's curve with its 95% interval. Dots are years: the curve plus that year's residual. Years on which "
        "an effect rests are named."
    )
    yield Picture("stocks", caption, _curves, comparison)
    yield from _numbers_drawn(comparison)
    caption = (
        "Each GAM's fit, and the change in the logit as a covariate goes from its 10th to its 90th percentile. That "
        "describes ordinary years, and leaves out extremes such as a heatwave."
    )
    if table := main_table(comparison, "contrasts"):
        yield Grid("stocks", caption, *table)
    yield Notes(comparison.summary["notes"])


def stocks_page(comparison: Analysis) -> Page:
    """The report of `compare_stocks`."""
    return Page("Natural mortality across stocks", "", [_evidence(comparison)])
