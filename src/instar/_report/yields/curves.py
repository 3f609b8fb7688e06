"""Draws the yield curves of a maximin's hypotheses, and marks its solutions, in a panel."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from instar._advice.maximin.result import Maximin
from instar._report.style import INK, line_look, point_look

#: The look of a maximin solution.
RING: dict[str, Any] = {"marker": "o", "ls": "none", "color": INK, "mfc": "white", "ms": 8, "mew": 2, "clip_on": False}

_MOST_CURVES = 300
_MOST_NAMED = 8  # in a legend


def drivers_of(maximin: Maximin) -> list[str]:
    return list(maximin.hypotheses.driver.unique())


def drawn(maximin: Maximin, most: int = _MOST_CURVES) -> pd.DataFrame:
    """The hypotheses that bind, and about `most` of the others at even steps."""
    hypotheses = maximin.hypotheses
    return hypotheses[(hypotheses.index % -(-len(hypotheses) // most) == 0) | (hypotheses.binds != "")]


def _points(maximin: Maximin, x: str, y: str, scales: tuple[float, float]) -> np.ndarray:
    """Two columns of the curves, each divided by its scale, (hypothesis, F, 2)."""
    return maximin.curves[[x, y]].to_numpy().reshape(len(maximin.hypotheses), -1, 2) / scales


def _from_zero(axes: Axes) -> None:
    axes.autoscale()
    axes.set(xlim=(0, None), ylim=(0, None))


def by_driver(axes: Axes, maximin: Maximin, x: str, y: str, scales: tuple[float, float] = (1, 1)) -> None:
    """A line of the curves' column `y` against `x` for each hypothesis: colored by driver, darker with steepness."""
    points, steepness = _points(maximin, x, y, scales), maximin.hypotheses.steepness
    low, span = steepness.min(), np.ptp(steepness)
    for j, (driver, rows) in enumerate(drawn(maximin).groupby("driver", sort=False)):
        darkness = 0.3 + 0.7 * (rows.steepness - low) / span if span else np.ones(len(rows))
        lines = LineCollection(list(points[rows.index]), **line_look(j), linewidths=1.1)
        lines.set_alpha(list(darkness * min(1, 6 / len(rows) ** 0.5)))
        axes.add_collection(lines)
        axes.plot([], [], **line_look(j), label=f"Driver: {driver}")
    _from_zero(axes)


def by_steepness(
    axes: Axes, maximin: Maximin, driver: str, x: str, y: str, scales: tuple[float, float] = (1, 1)
) -> None:
    """A line of the curves' column `y` against `x` for each hypothesis with one driver, darker with steepness."""
    points, levels = _points(maximin, x, y, scales), np.unique(maximin.hypotheses.steepness)
    shown = drawn(maximin)
    for j, steepness in enumerate(levels):
        rows = shown[(shown.driver == driver) & (shown.steepness == steepness)]
        shade = mpl.colormaps["viridis"](0.85 * (len(levels) - 1 - j) / max(len(levels) - 1, 1))
        look: dict[str, Any] = line_look(len(levels) - 1 - j) | {"color": shade}
        alpha = min(1, 2 / max(len(rows), 1) ** 0.5)
        axes.add_collection(LineCollection(list(points[rows.index]), **look, linewidths=1.3, alpha=alpha))
        if j % -(-len(levels) // _MOST_NAMED) == 0:
            axes.plot([], [], **look, label=f"h = {steepness:g}")
    _from_zero(axes)


def mark_groups(axes: Axes, solutions: pd.DataFrame, x: str) -> None:
    """Mark each group's solution at its column `x`, unless all lie at the joint one; and then that."""
    groups, joint = solutions[:-1], solutions.iloc[-1]
    if (groups[x] != joint[x]).any():
        marks = groups.groupby("group", sort=False) if len(groups) <= 2 else [("each group", groups)]
        for j, (name, rows) in enumerate(marks):
            look: dict[str, Any] = point_look(j + 1) | {"color": INK, "ms": 6, "clip_on": False}
            axes.plot(rows[x], rows.relative_yield, **look, label=f"Maximin, {name}")
    axes.plot(joint[x], joint.relative_yield, **RING, label="Joint maximin")


def legend_of(figure: Figure, panels: Sequence[Axes]) -> Figure:
    """The figure, with a line of legend on top for each of some distinct `panels`."""
    for line, axes in enumerate(dict.fromkeys(panels)):
        handles, labels = axes.get_legend_handles_labels()
        top = 1 - 0.22 * line / figure.get_figheight()
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, top), "borderaxespad": 0.1}
        figure.legend(handles, labels, ncols=len(labels), columnspacing=1.2, **place)
    return figure
