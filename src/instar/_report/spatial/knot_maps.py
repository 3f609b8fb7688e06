"""Draws values at knots over the survey's footprint."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from instar._report import drawing
from instar._report.style import INK, PALE, WIDTH
from instar._spatial.geography import Footprint, Projection

_PIXELS = 260
_STIPPLE = 9  # pixels between dots
_MARGIN = 0.04
_FLATTEST, _TALLEST = 0.45, 1.5  # a map's height over its width, which leave room for its labels
BLANK = "#e6e6e6"


def degree_label(value: float, sides: str) -> str:
    """An angle such as 170°W. sides: "NS" or "EW"."""
    value = round((value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{sides[int(value < 0)] if value % 180 else ''}"


class Chart:
    """The base map of a survey's footprint, in which each pixel belongs to its nearest knot.

    footprint, coastline: tables with lat and lon. knots: (knot, 2) in km.
    """

    def __init__(self, crs: str, footprint: pd.DataFrame, knots: np.ndarray, coastline: pd.DataFrame | None) -> None:
        self._projection, self._coastline = Projection(crs), coastline
        area = Footprint(self._projection.to_km(footprint.lat, footprint.lon), footprint.area_km2.to_numpy())
        margin = _MARGIN * np.ptp(area.positions, axis=0).max() + area.spacing
        self._low, self._high = area.positions.min(axis=0) - margin, area.positions.max(axis=0) + margin
        width, height = self._high - self._low
        padding = np.maximum([height / _TALLEST - width, width * _FLATTEST - height], 0) / 2
        self._low, self._high = self._low - padding, self._high + padding
        side = (self._high - self._low).max() / _PIXELS
        self._x, self._y = (np.arange(self._low[j], self._high[j], side) + side / 2 for j in range(2))
        pixels, shape = np.stack(np.meshgrid(self._x, self._y), axis=2).reshape(-1, 2), (len(self._y), len(self._x))
        self._inside = (area.outside(pixels) == 0).reshape(shape)
        self._knot = KDTree(knots).query(pixels)[1].reshape(shape)
        self._extent = (self._low[0], self._x[-1] + side / 2, self._low[1], self._y[-1] + side / 2)

    @property
    def aspect(self) -> float:
        """Height over width."""
        return len(self._y) / len(self._x)

    @cached_property
    def _coast(self) -> np.ndarray:
        """(point, 2) in km, with NaN between parts and far from the map."""
        if self._coastline is None:
            return np.empty((0, 2))
        points, span = self._projection.to_km(self._coastline.lat, self._coastline.lon), self._high - self._low
        points[~((points > self._low - span) & (points < self._high + span)).all(axis=1)] = np.nan
        part = self._coastline.part.to_numpy()
        return np.insert(points, np.flatnonzero(part[1:] != part[:-1]) + 1, np.nan, axis=0)

    def paint(self, axes: Axes, values: np.ndarray | None = None, scale: ScalarMappable | None = None) -> None:
        """Draw the coast, and the footprint in the color of each knot's value. It is gray where there is none."""
        colors = np.zeros((*self._knot.shape, 4), np.uint8)
        if values is None or scale is None:
            colors[self._inside] = (230, 230, 230, 255)
        else:
            colors[self._inside] = scale.to_rgba(np.ma.masked_invalid(values), bytes=True)[self._knot[self._inside]]
        axes.imshow(colors, extent=self._extent, origin="lower", interpolation="none")
        axes.plot(*self._coast.T, color=INK, lw=0.5)
        left, right, bottom, top = self._extent
        axes.set(xlim=(left, right), ylim=(bottom, top), xticks=[], yticks=[], aspect="equal")
        axes.spines[:].set(visible=True, color=PALE)

    def stipple(self, axes: Axes, marked: np.ndarray, color: str) -> None:
        """Cover the areas of the `marked` knots, (knot,), with dots."""
        every = slice(_STIPPLE // 2, None, _STIPPLE)
        rows, columns = np.nonzero((marked[self._knot] & self._inside)[every, every])
        axes.plot(self._x[every][columns], self._y[every][rows], "o", ms=1.7, mew=0, color=color)

    def graticule(self, axes: Axes) -> None:
        """Lines of latitude and longitude, labeled where they meet the left and the lower edge."""
        (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
        grid = np.stack(np.meshgrid(np.linspace(left, right, 40), np.linspace(bottom, top, 40)), axis=2)
        lat, lon = (angles.reshape(40, 40) for angles in self._projection.to_degrees(grid.reshape(-1, 2)))
        lon = lon[20, 20] + (lon - lon[20, 20] + 180) % 360 - 180
        edges = ((lat, lat[:, 0], grid[:, 0, 1], "NS", axes.yaxis), (lon, lon[0], grid[0, :, 0], "EW", axes.xaxis))
        for degrees, on_edge, along, sides, axis in edges:
            levels = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max()))
            axes.contour(
                *grid.transpose(2, 0, 1), degrees, levels, colors=PALE, linewidths=0.5, linestyles="-", zorder=0
            )
            met, order = levels[(levels > on_edge.min()) & (levels < on_edge.max())], np.argsort(on_edge)
            axis.set_ticks(np.interp(met, on_edge[order], along[order]), [degree_label(level, sides) for level in met])

    def panels(
        self, rows: int, columns: int, *, right: float = 1.0, left: float = 0.3, gap: float = 0.0, below: float = 0.05
    ) -> tuple[Figure, np.ndarray]:
        """Small maps, (row, column). For labels, color bars and legends there are `left` and `right` inches beside
        them, a further `gap` between their columns, and `below` under them.
        """
        width = min((WIDTH - left - right - gap * (columns - 1)) / columns, 3.2 / self.aspect)
        height = (width - 0.05) * self.aspect + 0.22
        figure, total = Figure(figsize=(WIDTH, rows * height + below)), rows * height + below
        axes = np.empty((rows, columns), object)
        for i, j in np.ndindex(rows, columns):
            box = (left + j * (width + gap), below + (rows - 1 - i) * height, width - 0.05, height - 0.22)
            axes[i, j] = figure.add_axes(tuple(np.divide(box, [WIDTH, total] * 2)))
        return figure, axes


def small_title(panel: Axes, title: str, weight: str = "normal") -> None:
    """The title of a small map."""
    panel.set_title(title, size=8.5, weight=weight, pad=3)


def color_scale(norm: Normalize, colors: str = "viridis") -> ScalarMappable:
    """The Matplotlib color map `colors` over `norm`, with gray for missing values."""
    return ScalarMappable(norm, colormaps[colors].with_extremes(bad=BLANK))


def color_bar(figure: Figure, beside: np.ndarray, scale: ScalarMappable, label: str, extend: Any = "neither") -> None:
    """Draw a color bar to the right of the maps `beside`, and at most 2.5 inches high."""
    boxes = [axes.get_position(original=True) for axes in beside]
    bottom, top = min(box.y0 for box in boxes), max(box.y1 for box in boxes)
    height = min(top - bottom, 2.5 / figure.get_figheight())
    place = (max(box.x1 for box in boxes) + 0.01, top - height, 0.012, height)
    bar = figure.colorbar(scale, cax=figure.add_axes(place), extend=extend)
    bar.set_label(label, size=8)
    bar.ax.tick_params(labelsize=7.5)
    if isinstance(scale.norm, LogNorm):
        drawing.plain_logarithms(bar.ax.yaxis)
