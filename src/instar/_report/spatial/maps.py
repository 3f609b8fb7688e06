"""The maps of a spatial fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from instar._report import drawing
from instar._report.spatial.knot_maps import BLANK, Chart, color_bar, color_scale
from instar._report.style import BLUE, GRAY, ORANGE, YELLOW, point_look
from instar._spatial.cold_pool import COLD

_DECADES = 1e4
MOST_YEARS = 48


def _small_title(panel: Axes, title: str, weight: str = "normal") -> None:
    panel.set_title(title, size=8.5, weight=weight, pad=3)


def _large_maps(chart: Chart, count: int) -> tuple[Figure, list[Axes]]:
    """A figure of `count` gray maps, two to a row."""
    figure, all_axes = drawing.panels(count, height=float(np.clip(3.9 * chart.aspect + 0.8, 2.6, 5)))
    for axes in all_axes:
        chart.paint(axes)
    return figure, all_axes


def mesh(
    chart: Chart, vertices: pd.DataFrame, triangles: pd.DataFrame, hauls: pd.DataFrame, field: pd.Series
) -> Figure:
    """The mesh with the hauls; and the knots' numbers, with the range as an ellipse."""
    figure, (whole, near) = _large_maps(chart, 2)
    knots, points = vertices[vertices.area_km2 > 0], vertices[["x_km", "y_km"]].to_numpy()
    corners = pd.Index(vertices.knot).get_indexer(triangles.to_numpy().ravel()).reshape(-1, 3)
    places = hauls[["x_km", "y_km"]].round().drop_duplicates()
    whole.plot(places.x_km, places.y_km, ".", ms=1, color=ORANGE, rasterized=True)
    whole.triplot(*points.T, corners, color=GRAY, lw=0.4)
    whole.plot(knots.x_km, knots.y_km, "o", ms=2.5, color=BLUE)
    low, high = points.min(axis=0), points.max(axis=0)
    whole.set(title="Mesh and hauls", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    for knot in knots.itertuples():
        near.text(knot.x_km, knot.y_km, str(knot.knot), size=min(7, 60 / len(knots) ** 0.5), ha="center", va="center")
    size, middle = (2 * field.longest_range, 2 * field.shortest_range), (knots.x_km.mean(), knots.y_km.mean())
    near.add_patch(Ellipse(middle, *size, angle=90 - field.bearing_of_longest, fill=False, color=BLUE, lw=1.5))
    near.set(title="Knots and range")
    for axes in (whole, near):
        chart.graticule(axes)
    return figure


def densities(chart: Chart, rows: Mapping[str, pd.DataFrame], years: Mapping[int, str]) -> Figure:
    """A row of maps for each table of (year, knot) densities, and a column for each of `years`, with its title."""
    figure, axes = chart.panels(len(rows), len(years))
    for row, (heading, table) in zip(axes, rows.items(), strict=True):
        shown = table.loc[list(years)].to_numpy()
        least = min(max(shown.min(), shown.max() / _DECADES), shown.max() / 12)
        scale = color_scale(LogNorm(least, shown.max()))
        for panel, values, title in zip(row, shown, years.values(), strict=True):
            chart.paint(panel, values, scale)
            _small_title(panel, title)
        row[0].set_ylabel(heading, weight="bold")
        color_bar(figure, row, scale, "crab per km²", "min" if least > shown.min() else "neither")
    return figure


def _gallery(chart: Chart, values: Sequence[np.ndarray], columns: int, scale: ScalarMappable, **bar: Any) -> Figure:
    """A small map for each of `values`, (knot,), in up to `columns` columns. The maps are the figure's first axes.

    bar: the label and any other arguments of their one `color_bar`.
    """
    columns = min(columns, len(values))
    figure, axes = chart.panels(math.ceil(len(values) / columns), columns, left=0.1)
    for panel, at_knots in zip(axes.flat, values, strict=False):
        chart.paint(panel, at_knots, scale)
    color_bar(figure, axes.ravel(), scale, **bar)
    for panel in axes.flat[len(values) :]:
        panel.remove()
    return figure


def by_year(chart: Chart, table: pd.DataFrame, titles: Mapping[int, str], label: str) -> Figure:
    """A map of a (year, knot) table for each of the last years. Zero is gray."""
    table = table.tail(MOST_YEARS)
    values = table.where(table > 0).to_numpy()
    top = float(np.nanquantile(values, 0.98)) if np.isfinite(values).any() else 1.0
    figure = _gallery(chart, values, 6, color_scale(Normalize(0, top), "plasma_r"), label=label, extend="max")
    for panel, year in zip(figure.axes, table.index, strict=False):
        _small_title(panel, titles[year])
    return figure


def core_and_cold(chart: Chart, in_core: pd.DataFrame, hauls: pd.DataFrame, years: Mapping[int, str]) -> Figure:
    """For each of `years`, the knots of the core area and the cold hauls of the year before. in_core: (year, knot)."""
    figure, axes = chart.panels(1, len(years), right=0.1, left=0.1)
    scale = ScalarMappable(Normalize(0, 1), ListedColormap([BLANK, YELLOW]))
    for panel, (year, title) in zip(axes[0], years.items(), strict=True):
        chart.paint(panel, in_core.loc[year].to_numpy(dtype=float), scale)
        cold = hauls[(hauls.year == year - 1) & (hauls.bottom_temp <= COLD)]
        panel.plot(cold.x_km, cold.y_km, ".", ms=2.5, color=BLUE, rasterized=len(cold) > 500)
        _small_title(panel, title)
    return figure


def centers(chart: Chart, panels: Mapping[str, Sequence[tuple[str, pd.DataFrame]]]) -> Figure:
    """In each panel, the yearly centers of gravity of some labeled series."""
    figure, all_axes = _large_maps(chart, len(panels))
    for axes, (heading, series) in zip(all_axes, panels.items(), strict=True):
        for j, (label, rows) in enumerate(series):
            axes.plot(rows.x_km, rows.y_km, **point_look(j), ms=3.5, alpha=0.8, label=label)
        chart.graticule(axes)
        axes.set(title=heading)
        axes.legend(fontsize=7.5, handletextpad=0.1)
    return figure


def mean_residuals(chart: Chart, by_class: Mapping[str, np.ndarray]) -> Figure:
    """A map for each size class of its mean residual, (knot,)."""
    limit = max(0.5, *(np.nanmax(np.abs(means)) for means in by_class.values()))
    scale = color_scale(Normalize(-limit, limit), "PuOr_r")
    figure = _gallery(chart, list(by_class.values()), 4, scale, label="mean residual")
    for panel, heading in zip(figure.axes, by_class, strict=False):
        _small_title(panel, heading, "bold")
    return figure
