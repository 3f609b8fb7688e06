"""Figures of the fit to the data. Their tables are the fit's `fits` and `composition_fits`."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from instar._estimation.uncertainty import Z95
from instar._report import drawing
from instar._report.style import BLUE, GRAY, GREEN, INK, ORANGE, PALE, WIDTH

_PART = ("sex", "stage", "fate")
_LARGEST_RESIDUAL = 6.0
#: By the sign of a residual.
_BUBBLES: dict[int, Any] = {1: {"facecolor": BLUE, "edgecolor": BLUE}, -1: {"facecolor": "none", "edgecolor": ORANGE}}


def series_parts(table: pd.DataFrame, keys: tuple[str, ...] = _PART) -> list[tuple[str, pd.DataFrame]]:
    """The heading and rows of each series, split by those of the columns `keys` that vary within it."""
    parts = []
    for name, series in table.groupby("series", sort=False):
        varying = [key for key in keys if series[key].nunique() > 1]
        heading = drawing.title(name.split("_", 1)[1])
        for kind, rows in series.groupby(varying, sort=False) if varying else [((), series)]:
            words = ["season " * (key == "season") + str(value) for key, value in zip(varying, kind, strict=True)]
            parts.append((", ".join([heading, *words]), rows))
    return parts


def _total_parts(fits: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The `series_parts` of indices and catches. A series whose season moves from year to year stays in one part."""
    several = fits.duplicated(["series", "year", *_PART], keep=False).groupby(fits.series).transform("any")
    rows = fits.assign(season=fits.season.where(several, 0), place=fits.series.factorize()[0])
    return series_parts(rows.sort_values(["place", "year"]), (*_PART, "season", "unit"))


def coverage(fitted: pd.DataFrame, years: np.ndarray) -> Figure:
    """A square for each year in which a series has one of the observations `fitted`."""
    rows = fitted[["series", "year"]].drop_duplicates()
    names = list(rows.series.unique())
    height = 0.23 * len(names) + 0.5
    figure = Figure(figsize=(WIDTH, height))
    left = min(0.45, (0.3 + 0.068 * max(map(len, names))) / WIDTH)
    axes = figure.add_axes((left, 0.35 / height, 0.98 - left, 1 - 0.4 / height))
    colors = [{"index": BLUE, "catch": ORANGE, "composition": GREEN}[name.split("_")[0]] for name in rows.series]
    axes.scatter(rows.year, rows.series.map(names.index), 22, colors, marker="s", lw=0)
    axes.set_yticks(range(len(names)), map(drawing.title, names))
    axes.set_ylim(len(names) - 0.4, -0.6)
    drawing.year_axis(axes, years)
    return figure


def totals(fits: pd.DataFrame, years: np.ndarray) -> Figure:
    """Observed and predicted indices or catches.

    fits: with a column `measure` that says "numbers" or "biomass", which a unit that is not stated leaves open.
    """
    figure, panels = drawing.facets(_total_parts(fits), legend=1)
    for axes, heading, rows in panels:
        spread = np.exp(Z95 * rows.log_sd.fillna(0))
        highest = np.fmax(rows.observed, rows.predicted)
        scale = drawing.amount_axis(axes, highest, rows.observed * spread, rows.unit.iloc[0])
        observed, unit = rows.observed / scale, axes.get_ylabel()
        axes.vlines(rows.year, observed / spread, observed * spread, color=GRAY, lw=0.8)
        axes.plot(rows.year[rows.fitted], observed[rows.fitted], "o", color=INK, ms=3, label="Observed")
        axes.plot(rows.year[~rows.fitted], observed[~rows.fitted], "o", color=INK, ms=3.5, mfc="white")
        axes.plot(*drawing.broken(rows.year, rows.predicted / scale), color=BLUE, marker="_", ms=4, label="Predicted")
        axes.set(title=heading, ylabel=f"{rows.measure.iloc[0]}, {unit}" if "model units" in unit else unit)
        drawing.year_axis(axes, years)
    return drawing.with_legend(figure)


def total_residuals(fits: pd.DataFrame, years: np.ndarray) -> Figure:
    """The standardized log residuals of indices and catches, by year."""
    figure, panels = drawing.facets(_total_parts(fits[fits.residual.notna()]), height=2.0)
    for axes, heading, rows in panels:
        axes.axhspan(-Z95, Z95, color="#f0f0f0", lw=0)
        axes.axhline(0, color=GRAY, lw=0.8)
        axes.vlines(rows.year, 0, rows.residual, color=np.where(rows.residual > 0, BLUE, ORANGE), lw=2.2)
        reach = max(3.0, 1.1 * rows.residual.abs().max())
        axes.set(title=f"{rows.kind.iloc[0].capitalize()}: {heading.lower()}", ylabel="residual", ylim=(-reach, reach))
        drawing.year_axis(axes, years)
    return figure


def mean_compositions(compositions: pd.DataFrame) -> Figure:
    """Observed and predicted size compositions, averaged over years by sample size."""
    figure, panels = drawing.small_facets(series_parts(compositions), 2.3, legend=1)
    for axes, heading, rows in panels:
        weighted = rows[["observed", "predicted"]].mul(rows.sample_size, axis=0).groupby(rows["size"]).sum()
        mean = weighted / rows.drop_duplicates("year").sample_size.sum()
        width = 0.85 * np.diff(mean.index).min(initial=np.inf) if len(mean) > 1 else 1
        axes.bar(mean.index, mean.observed, width, color=PALE, label="Observed")
        axes.plot(mean.index, mean.predicted, color=BLUE, label="Predicted")
        axes.set(title=heading, xlabel="size, mm", ylabel="proportion")
    return drawing.with_legend(figure)


def yearly_compositions(rows: pd.DataFrame) -> Figure:
    """One of `series_parts`, with a small plot for each year. They share one set of axes, which draws far faster."""
    observed, predicted = (rows.pivot(index="year", columns="size", values=key) for key in ("observed", "predicted"))
    sizes, columns = observed.columns.to_numpy(), min(9, max(6, math.ceil(len(observed) / 5)))
    lines = math.ceil(len(observed) / columns)
    top = max(observed.max().max(), predicted.max().max())
    half = np.diff(sizes).min() / 2 if len(sizes) > 1 else 1.0

    def across(size: Any) -> Any:
        return 0.9 * (size - sizes[0] + half) / (sizes[-1] - sizes[0] + 2 * half)

    height = 0.85 * lines + 0.5
    figure = Figure(figsize=(WIDTH, height))
    axes = figure.add_axes((0.06, 0.45 / height, 0.94, 1 - 0.5 / height))
    steps = across(np.column_stack([sizes - half, sizes + half]).ravel())
    label_at = 0.73 if observed.mean().argmax() < len(sizes) / 2 else 0.17  # away from the peak
    bars, curves, floors = [], [], []
    for j, year in enumerate(observed.index):
        left, floor = j % columns, -(j // columns)
        heights = np.concatenate([[0], np.repeat(observed.loc[year].to_numpy(), 2), [0]])
        bars.append(np.column_stack([left + np.pad(steps, 1, mode="edge"), floor + 0.82 * heights / top]))
        curves.append(np.column_stack([left + across(sizes), floor + 0.82 * predicted.loc[year].to_numpy() / top]))
        floors.append([(left, floor), (left + 0.9, floor)])
        axes.text(left + label_at, floor + 0.7, str(year), fontsize=8, color=INK, ha="center")
    axes.add_collection(PolyCollection(bars, facecolors=PALE, linewidths=0))
    axes.add_collection(LineCollection(floors, colors=GRAY, linewidths=0.5))
    axes.add_collection(LineCollection(curves, colors=BLUE, linewidths=1.1))
    marks = [x for x in MaxNLocator(3).tick_values(sizes[0], sizes[-1]) if sizes[0] < x < sizes[-1]]
    if len(marks) > 2 and (across(marks[1]) - across(marks[0])) * WIDTH / columns < 0.3:  # inches
        marks = marks[::2]
    level = max(y for y in MaxNLocator(3).tick_values(0, top) if y <= top)
    used = range(min(columns, len(observed)))
    axes.set_xticks([j + across(x) for j in used for x in marks], [f"{x:g}" for _ in used for x in marks], fontsize=7.5)
    y_ticks = [0.82 * y / top - j for j in range(lines) for y in (0, level)]
    axes.set_yticks(y_ticks, ["0", f"{level:g}"] * lines, fontsize=7.5)
    axes.set(xlim=(-0.03, columns), ylim=(0.97 - lines, 0.95), xlabel="size, mm", ylabel="proportion")
    axes.spines[:].set_visible(False)
    return figure


def composition_residuals(compositions: pd.DataFrame, years: np.ndarray) -> Figure:
    """A bubble plot of the column `residual`, by year and size."""
    figure, panels = drawing.facets(series_parts(compositions), height=2.9, legend=1)
    unit_area = 11 if figure.axes[0].get_position().width > 0.3 else 4
    for axes, heading, rows in panels:
        for sign, look in _BUBBLES.items():
            cells = rows[sign * rows.residual > 0.1]
            area = unit_area * cells.residual.abs().clip(upper=_LARGEST_RESIDUAL).to_numpy()
            axes.scatter(cells.year, cells["size"], area, **look, lw=0.6, alpha=0.75)
        axes.set(title=heading, ylabel="size, mm", ymargin=0.08)
        drawing.year_axis(axes, years)
    for value in (-4, -2, -1, 1, 2, 4):
        figure.axes[0].scatter([], [], unit_area * abs(value), **_BUBBLES[np.sign(value)], lw=0.6, label=f"{value:+d}")
    return drawing.with_legend(figure)
