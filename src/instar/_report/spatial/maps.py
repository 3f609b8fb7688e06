"""The maps of a spatial fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from instar._report import drawing
from instar._report.spatial.knot_maps import BLANK, Chart, color_bar, color_scale, small_title
from instar._report.style import BLUE, GRAY, ORANGE, YELLOW, point_look
from instar._spatial.cold_pool import COLD

_DECADES = 1e4
MOST_YEARS = 48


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


def _rows_by_year(
    chart: Chart, rows: Mapping[str, pd.DataFrame], years: Mapping[int, str], scales: Sequence[ScalarMappable]
) -> tuple[Figure, np.ndarray]:
    """A row of maps for each (year, knot) table in its own color scale, and a column for each of `years`.

    The axes are (table, year). The maps of a single year lie two abreast, since one column would be very tall.
    """
    if len(years) > 1:
        figure, axes = chart.panels(len(rows), len(years))
    else:
        figure, axes = chart.panels(math.ceil(len(rows) / 2), 2, gap=1.3)
        for spare in axes.flat[len(rows) :]:
            spare.remove()
        axes = axes.reshape(-1, 1)[: len(rows)]
    for row, (heading, table), scale in zip(axes, rows.items(), scales, strict=True):
        for panel, (year, title) in zip(row, years.items(), strict=True):
            chart.paint(panel, table.loc[year].to_numpy(dtype=float), scale)
            small_title(panel, title)
        row[0].set_ylabel(heading, weight="bold")
    return figure, axes


def densities(chart: Chart, rows: Mapping[str, pd.DataFrame], years: Mapping[int, str]) -> Figure:
    """A row of maps for each table of (year, knot) densities, and a column for each of `years`, with its title.

    A row's colors span all the years of its table.
    """
    scales = []
    for table in rows.values():
        values = table.to_numpy()
        least = min(max(values.min(), values.max() / _DECADES), values.max() / 12)
        scales.append(color_scale(LogNorm(least, values.max())))
    figure, axes = _rows_by_year(chart, rows, years, scales)
    for row, table, scale in zip(axes, rows.values(), scales, strict=True):
        color_bar(figure, row, scale, "crab per km²", "min" if scale.norm.vmin > table.to_numpy().min() else "neither")
    return figure


def rates(chart: Chart, rows: Mapping[str, pd.DataFrame], years: Mapping[int, str], label: str) -> Figure:
    """A row of maps for each table of (year, knot) rates of fishing, and a column for each of `years`. Zero is gray.

    A row's colors span all the years of its table.
    """
    scales = [color_scale(Normalize(0, table.to_numpy().max() or 1), "plasma_r") for table in rows.values()]
    fished = {heading: table.where(table > 0) for heading, table in rows.items()}
    figure, axes = _rows_by_year(chart, fished, years, scales)
    for row, scale in zip(axes, scales, strict=True):
        color_bar(figure, row, scale, label)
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
        small_title(panel, titles[year])
    return figure


def core_and_cold(
    chart: Chart, in_core: Mapping[str, pd.DataFrame], hauls: pd.DataFrame, years: Mapping[int, str]
) -> Figure:
    """For each of `years`, the knots of a core area and the cold hauls of the year before.

    in_core: (year, knot) for each row of maps, by its heading.
    """
    scale = ScalarMappable(Normalize(0, 1), ListedColormap([BLANK, YELLOW]))
    figure, axes = _rows_by_year(chart, in_core, years, [scale] * len(in_core))
    for column, year in zip(axes.T, years, strict=True):
        cold = hauls[(hauls.year == year - 1) & (hauls.bottom_temp <= COLD)]
        for panel in column:
            panel.plot(cold.x_km, cold.y_km, ".", ms=2.5, color=BLUE, rasterized=len(cold) > 500)
    return figure


def usual_cores(chart: Chart, shares: pd.DataFrame) -> Figure:
    """How often each knot was in the core area, with dots where it was mostly cold the year before.

    shares: `core_share` and `cold_share` by knot, for each map that the labels `row` and `column` name.
    """
    rows, columns = shares.row.unique().tolist(), shares.column.unique().tolist()
    figure, axes = chart.panels(len(rows), len(columns))
    scale = ScalarMappable(Normalize(0, 100), LinearSegmentedColormap.from_list("core", [BLANK, "#f5d58a", YELLOW]))
    for (row, column), knots in shares.groupby(["row", "column"]):
        panel = axes[rows.index(row), columns.index(column)]
        chart.paint(panel, 100 * knots.core_share.to_numpy(), scale)
        chart.stipple(panel, knots.cold_share.to_numpy() > 0.5, BLUE)
        small_title(panel, str(column))
    for panel, row in zip(axes[:, 0], rows, strict=True):
        panel.set_ylabel(row, weight="bold")
    color_bar(figure, axes.ravel(), scale, "% of years in the core area")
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
        small_title(panel, heading, "bold")
    return figure
