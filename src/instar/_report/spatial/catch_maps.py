"""The figures of how catch by area is moved to the knots."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._report import drawing
from instar._report.spatial.knot_maps import Chart, small_title
from instar._report.style import BLUE, GRAY, INK, ORANGE, marked_look

_LARGEST_DOT = 130  # square points
_CLOSEST = 0.1  # the least share of the whole map that a zoomed one shows


def _arrows(axes: Axes, moves: pd.DataFrame, color: str) -> None:
    """An arrow for each move's shift, from the center of its catch."""
    shifted = moves[np.hypot(moves.shift_x_km, moves.shift_y_km) > 0]
    for move in shifted.itertuples():
        start = (move.catch_x_km, move.catch_y_km)
        end = (move.catch_x_km + move.shift_x_km, move.catch_y_km + move.shift_y_km)
        axes.annotate(
            "",
            end,
            start,
            arrowprops={"arrowstyle": "->", "color": color, "lw": 0.7, "shrinkA": 0, "mutation_scale": 8},
        )


def _centers(axes: Axes, moves: pd.DataFrame, size: float) -> None:
    look: dict[str, Any] = {"ms": size, "mec": "white", "mew": 0.5}
    axes.plot(moves.catch_x_km, moves.catch_y_km, "s", color=ORANGE, label="Center of the catch", **look)
    axes.plot(moves.survey_x_km, moves.survey_y_km, "o", color=BLUE, label="Center of the survey", **look)


def _frame(axes: Axes, points: np.ndarray, margin: float) -> None:
    """Zoom a map, in its own shape, to the (point, 2) positions in km. margin: a share of their span."""
    shape = np.ptp([axes.get_xlim(), axes.get_ylim()], axis=1)
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    half = shape * max(((high - low) / shape).max() * (1 + 2 * margin), _CLOSEST) / 2
    across, up = np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half])
    axes.set(xlim=tuple(across), ylim=tuple(up))


def shifts(chart: Chart, moves: pd.DataFrame, mapped: str) -> Figure:
    """A map of the yearly centers of survey and catch in the class `mapped`, and every class's distance between them.

    moves: the table `catch_moves`, with `apart_km` and each class's `heading`. mapped: one of those headings.
    """
    figure, (places, by_year) = drawing.panels(2, height=float(np.clip(3.9 * chart.aspect + 0.8, 2.9, 5)))
    chart.paint(places)
    main = moves[moves.heading == mapped]
    pairs = main[["catch_x_km", "catch_y_km", "survey_x_km", "survey_y_km"]].to_numpy()
    if main[["shift_x_km", "shift_y_km"]].to_numpy().any():
        _arrows(places, main, GRAY)
    else:
        places.plot(pairs[:, ::2].T, pairs[:, 1::2].T, color=GRAY, lw=0.5)
    _centers(places, main, 4.5)
    _frame(places, pairs.reshape(-1, 2), 0.2)
    chart.graticule(places)
    places.set_title(f"{mapped}: centers by year")
    places.legend(fontsize=7.5, handletextpad=0.1)
    for j, (heading, rows) in enumerate(moves.groupby("heading", sort=False)):
        by_year.plot(*drawing.broken(rows.year, rows.apart_km), **marked_look(j), ms=3, label=heading)
    by_year.set(
        title="Distance between the centers",
        ylabel="km",
        ylim=(0, 1.2 * np.nanmax(moves.apart_km.to_numpy(), initial=1)),
    )
    drawing.year_axis(by_year, moves.year)
    by_year.legend(fontsize=7.5, loc="upper right", ncols=3)
    return figure


def steps(chart: Chart, places: pd.DataFrame, move: pd.DataFrame) -> Figure:
    """A map for each step of moving one year's catch of a class, on which a circle's area is its catch.

    places: `step`, `x_km`, `y_km` and `catch`. move: that year's and class's one row of `catch_moves`.
    """
    by_step = list(places.groupby("step", sort=False))
    figure, axes = chart.panels(1, len(by_step), right=0.1, left=0.1, below=0.3)
    largest = _LARGEST_DOT * (4 * axes[0, 0].get_position().width) ** 2
    for panel, (title, rows) in zip(axes[0], by_step, strict=True):
        chart.paint(panel)
        panel.scatter(rows.x_km, rows.y_km, largest * rows.catch / places.catch.max(), INK, alpha=0.4, lw=0)
        _centers(panel, move, 6)
        _arrows(panel, move, INK)
        corners = np.column_stack([panel.get_xlim(), panel.get_ylim()])
        _frame(panel, np.vstack([corners, places[["x_km", "y_km"]]]), 0.02)
        small_title(panel, f"{title}: {rows.catch.sum():,.0f} crab", "bold")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="lower left", ncols=2, borderaxespad=0.2)
    return figure
