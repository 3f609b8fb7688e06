"""The steps that figures share: panels, legends, axes, bands and quantile plots."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator
from scipy.special import ndtri

from instar._report.style import BLUE, PALE, WIDTH

#: The key and the rows of each panel, as a `groupby` gives them.
Groups = Iterable[tuple[Any, Any]]
#: A figure, with the axes, key and rows of each of its panels.
Facets = tuple[Figure, list[tuple[Axes, Any, Any]]]

_MULTIPLES = ((1e9, "billions"), (1e6, "millions"), (1e3, "thousands"))


def panels(
    count: int, columns: int | None = None, height: float = 2.6, *, legend: int = 0
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` inches high, with room on top for `legend` lines.

    By default it has two columns, or three if it would otherwise be too tall to print.
    """
    columns = min(columns or (2 if count <= 8 else 3), count)
    rows, top = math.ceil(count / columns), 0.1 * bool(legend) + 0.2 * legend
    width, total = WIDTH / columns, rows * height + top
    figure = Figure(figsize=(WIDTH, total))
    for j in range(count):
        left, bottom = (j % columns) * width + 0.72, (rows - 1 - j // columns) * height + 0.48
        figure.add_axes((left / WIDTH, bottom / total, (width - 0.88) / WIDTH, (height - 0.8) / total))
    return figure, figure.axes


def facets(groups: Groups, columns: int | None = None, height: float = 2.6, *, legend: int = 0) -> Facets:
    """A figure with one of `panels` for each of `groups`."""
    groups = list(groups)
    figure, all_axes = panels(len(groups), columns, height, legend=legend)
    return figure, [(axes, *group) for axes, group in zip(all_axes, groups, strict=True)]


def small_facets(groups: Groups, height: float, *, legend: int = 0) -> Facets:
    """`facets` in three columns, or in a square if there are four."""
    groups = list(groups)
    return facets(groups, 2 if len(groups) == 4 else 3, height, legend=legend)


def with_legend(figure: Figure, columns: int = 6, source: Axes | None = None) -> Figure:
    """The figure, with a legend on top of what is labeled in the panel `source`: by default, the first."""
    handles, labels = (source or figure.axes[0]).get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper center", ncols=min(len(labels), columns), borderaxespad=0.1)
    return figure


def in_multiples(largest: float, unit: str) -> tuple[float, str]:
    """A divisor that keeps tick labels short, and the axis label that goes with it."""
    crab_per_unit = next((size for size, word in _MULTIPLES if unit == f"{word} of crab"), 1.0)
    if crab_per_unit > 1 and largest >= 2e3:
        size, label = in_multiples(largest * crab_per_unit, "crab")
        return size / crab_per_unit, label
    for size, word in _MULTIPLES:
        if largest < 2 * size:
            continue
        if unit == "crab":
            return size, f"{word} of crab"
        return size, f"{size:,.0f} {unit}" if len(unit) < 3 else f"{unit} ({word})"
    return 1.0, unit


def plain_logarithms(axis: Any) -> None:
    """Label a logarithmic axis with such as 0.1 and 1,000. Matplotlib's labels need its parser of mathematics."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    axis.set_major_locator(
        LogLocator(subs=(1, 2, 5) if decades < 1.5 else (1, 3) if decades < 2.5 else (1,), numticks=6)
    )
    axis.set_major_formatter(lambda tick, _: f"{tick:,.0f}" if tick >= 1 else f"{tick:g}")
    axis.set_minor_locator(NullLocator())


def year_axis(axes: Axes, years: Any, ticks: int = 7) -> None:
    """Make the x axis span the array or series `years`, with whole years as its ticks."""
    axes.set_xlim(years.min() - 1, years.max() + 1)
    ticks = ticks if axes.get_position().width > 0.3 else min(ticks, 5)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))


def broken(years: Any, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of a yearly series, with a NaN in each gap between years so that no line joins across it."""
    gaps = np.flatnonzero(np.diff(years) > 1) + 1
    return np.insert(np.asarray(years, float), gaps, np.nan), np.insert(np.asarray(values, float), gaps, np.nan)


def ceiling(estimate: Any, upper: Any) -> float:
    """The top of an axis: high enough for the intervals' `upper` ends, unless a wild one would flatten the rest."""
    highest = np.nanmax(np.asarray(estimate), initial=0)
    return 1.05 * float(np.clip(np.nanmax(np.asarray(upper), initial=0), highest, 2 * highest)) or 1.0


def amount_axis(axes: Axes, estimate: Any, upper: Any, unit: str) -> float:
    """Set the y axis from 0 to the `ceiling`, in a multiple of `unit`. Returns the divisor for what is drawn on it."""
    top = ceiling(estimate, upper)
    scale, label = in_multiples(top, unit)
    axes.set(ylabel=label, ylim=(0, top / scale))
    return scale


def band(axes: Axes, x: Any, lower: Any, upper: Any, color: str = BLUE, alpha: float = 0.2, label: str = "") -> None:
    """Shade an interval."""
    axes.fill_between(x, lower, upper, color=color, alpha=alpha, lw=0, label=label)


def yearly_band(axes: Axes, rows: pd.DataFrame, scale: float, **look: Any) -> None:
    """Shade the interval in the columns year, lower and upper, divided by `scale`. look: as for `band`."""
    band(axes, rows.year, rows.lower / scale, rows.upper / scale, **look)


def transitions(axes: Axes, moves: pd.DataFrame) -> None:
    """A growth matrix as circles whose area is the probability. moves: columns from_size, to_size and probability."""
    axes.axline((moves.from_size.min(),) * 2, slope=1, color=PALE, lw=1)
    area = moves.probability * min(300, (170 / moves.from_size.nunique()) ** 2)
    axes.scatter(moves.from_size, moves.to_size, area, BLUE, linewidths=0, clip_on=False)


def probability_map(axes: Axes, probability: pd.DataFrame) -> None:
    """A heat map from 0 to 1, with its color bar. probability: a row for each size, and a column for each year."""
    years = np.append(probability.columns, probability.columns[-1] + 1) - 0.5
    sizes = probability.index.to_numpy()
    edges = np.interp(np.arange(len(sizes) + 1) - 0.5, np.arange(len(sizes)), sizes)
    edges[[0, -1]] = 2 * sizes[[0, -1]] - edges[[1, -2]]
    mesh = axes.pcolormesh(years, edges, probability.to_numpy(), cmap="Blues", vmin=0, vmax=1, rasterized=True)
    year_axis(axes, probability.columns)
    axes.figure.colorbar(mesh, ax=axes, fraction=0.08, pad=0.02, aspect=30, ticks=[0, 0.5, 1])


def normal_quantiles(residuals: pd.Series, most: int) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of a normal Q-Q plot, thinned to at most `most` points that are evenly spaced in x."""
    scores = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    kept = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], most)))
    return scores[kept], np.sort(residuals)[kept]


def title(name: str) -> str:
    """A series' name as a heading. It stays in lower case, since a fleet's name may be an acronym."""
    return name.replace("_", " ")
