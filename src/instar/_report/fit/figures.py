"""Figures of the fit to the data."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from instar._estimation.uncertainty import Z95
from instar._report import drawing as d

_PART = ["sex", "stage", "fate"]
_LARGEST_RESIDUAL = 6.0


def _parts(rows: pd.DataFrame, keys: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """Each series, split where its rows are of several kinds, with a heading for each."""
    found = []
    for name, series in rows.groupby("series", sort=False):
        varying = [key for key in keys if series[key].nunique() > 1]
        heading = d.title(name.split("_", 1)[1])
        for kind, own in series.groupby(varying, sort=False) if varying else [((), series)]:
            words = [f"season {x}" if key == "season" else str(x) for key, x in zip(varying, kind, strict=True)]
            found.append((", ".join([heading, *words]), own))
    return found


def _total_parts(fits: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """A series whose season moves from year to year stays in one panel."""
    several = fits.duplicated(["series", "year", *_PART], keep=False).groupby(fits.series).transform("any")
    rows = fits.assign(season=fits.season.where(several, 0)).sort_values("year", kind="stable")
    order = {name: j for j, name in enumerate(fits.series.unique())}
    return _parts(
        rows.sort_values("series", key=lambda names: names.map(order), kind="stable"),
        [*_PART, "season", "unit"],
    )


def coverage(fits: pd.DataFrame, compositions: pd.DataFrame, years: np.ndarray) -> str:
    rows = pd.concat([fits, compositions])[lambda all_rows: all_rows.fitted][["series", "year"]].drop_duplicates()
    names = list(rows.series.unique())
    height = 0.23 * len(names) + 0.5
    figure = Figure(figsize=(d.WIDTH, height))
    left = min(0.45, (0.3 + 0.068 * max(map(len, names))) / d.WIDTH)
    axes = figure.add_axes((left, 0.35 / height, 0.98 - left, 1 - 0.4 / height))
    colors = {"index": d.BLUE, "catch": d.ORANGE, "composition": d.GREEN}
    axes.scatter(
        rows.year,
        rows.series.map(names.index),
        22,
        [colors[name.split("_")[0]] for name in rows.series],
        marker="s",
        lw=0,
    )
    axes.set_yticks(range(len(names)), map(d.title, names))
    axes.set_ylim(len(names) - 0.4, -0.6)
    d.year_axis(axes, years)
    return d.svg(figure)


def totals(fits: pd.DataFrame, years: np.ndarray) -> str:
    """The column `measure` says "numbers" or "biomass", which a unit that is not stated leaves open."""
    parts = _total_parts(fits)
    figure, all_axes = d.panels(len(parts), legend=True)
    for axes, (heading, rows) in zip(all_axes, parts, strict=True):
        spread = np.exp(Z95 * rows.log_sd.fillna(0))
        top = d.ceiling(np.fmax(rows.observed, rows.predicted).to_numpy(), (rows.observed * spread).to_numpy())
        scale, unit = d.in_multiples(top, rows.unit.iloc[0])
        observed = rows.observed / scale
        axes.vlines(rows.year, observed / spread, observed * spread, color=d.GRAY, lw=0.8)
        axes.plot(rows.year[rows.fitted], observed[rows.fitted], "o", color=d.INK, ms=3, label="Observed")
        axes.plot(rows.year[~rows.fitted], observed[~rows.fitted], "o", color=d.INK, ms=3.5, mfc="white")
        line = d.broken(rows.year.to_numpy(), rows.predicted.to_numpy() / scale)
        axes.plot(*line, color=d.BLUE, marker="_", ms=4, label="Predicted")
        axes.set(title=heading, ylabel=f"{rows.measure.iloc[0]}, {unit}" if "model units" in unit else unit)
        axes.set_ylim(0, top / scale)
        d.year_axis(axes, years)
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def total_residuals(fits: pd.DataFrame, years: np.ndarray) -> str:
    parts = _total_parts(fits[fits.residual.notna()])
    figure, all_axes = d.panels(len(parts), height=2.0)
    for axes, (heading, rows) in zip(all_axes, parts, strict=True):
        axes.axhspan(-Z95, Z95, color="#f0f0f0", lw=0)
        axes.axhline(0, color=d.GRAY, lw=0.8)
        axes.vlines(rows.year, 0, rows.residual, color=np.where(rows.residual > 0, d.BLUE, d.ORANGE), lw=2.2)
        reach = max(3.0, 1.1 * rows.residual.abs().max())
        axes.set(
            title=f"{rows.kind.iloc[0].capitalize()}: {heading.lower()}",
            ylabel="residual",
            ylim=(-reach, reach),
        )
        d.year_axis(axes, years)
    return d.svg(figure)


def mean_compositions(compositions: pd.DataFrame) -> str:
    parts = _parts(compositions, _PART)
    figure, all_axes = d.panels(len(parts), 2 if len(parts) in (2, 4) else 3, 2.3, legend=True)
    for axes, (heading, rows) in zip(all_axes, parts, strict=True):
        weighted = rows[["observed", "predicted"]].mul(rows.sample_size, axis=0).groupby(rows["size"]).sum()
        mean = weighted / rows.drop_duplicates("year").sample_size.sum()
        width = 0.85 * np.diff(mean.index).min(initial=np.inf) if len(mean) > 1 else 1
        axes.bar(mean.index, mean.observed, width, color=d.PALE, label="Observed")
        axes.plot(mean.index, mean.predicted, color=d.BLUE, label="Predicted")
        axes.set(title=heading, xlabel="size, mm", ylabel="proportion")
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def yearly_compositions(compositions: pd.DataFrame) -> list[tuple[str, str]]:
    """A heading and a figure for each series."""
    return [(heading, _by_year(rows)) for heading, rows in _parts(compositions, _PART)]


def _by_year(rows: pd.DataFrame) -> str:
    """A small plot for each year. They share one set of axes, which draws far faster than one each."""
    observed, predicted = (rows.pivot(index="year", columns="size", values=key) for key in ("observed", "predicted"))
    sizes, columns = observed.columns.to_numpy(), min(9, max(6, math.ceil(len(observed) / 5)))
    lines = math.ceil(len(observed) / columns)
    top = max(observed.max().max(), predicted.max().max())
    half = np.diff(sizes).min() / 2 if len(sizes) > 1 else 1.0

    def across(size: Any) -> Any:
        return 0.9 * (size - sizes[0] + half) / (sizes[-1] - sizes[0] + 2 * half)

    height = 0.85 * lines + 0.5
    figure = Figure(figsize=(d.WIDTH, height))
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
        axes.text(left + label_at, floor + 0.7, str(year), fontsize=8, color=d.INK, ha="center")
    axes.add_collection(PolyCollection(bars, facecolors=d.PALE, linewidths=0))
    axes.add_collection(LineCollection(floors, colors=d.GRAY, linewidths=0.5))
    axes.add_collection(LineCollection(curves, colors=d.BLUE, linewidths=1.1))
    marks = [x for x in MaxNLocator(3).tick_values(sizes[0], sizes[-1]) if sizes[0] < x < sizes[-1]]
    if len(marks) > 2 and (across(marks[1]) - across(marks[0])) * d.WIDTH / columns < 0.3:  # inches
        marks = marks[::2]
    level = max(x for x in MaxNLocator(3).tick_values(0, top) if x <= top)
    used = range(min(columns, len(observed)))
    axes.set_xticks([j + across(x) for j in used for x in marks], [f"{x:g}" for _ in used for x in marks], fontsize=7.5)
    axes.set_yticks(
        [0.82 * x / top - j for j in range(lines) for x in (0, level)],
        ["0", f"{level:g}"] * lines,
        fontsize=7.5,
    )
    axes.set(xlim=(-0.03, columns), ylim=(0.97 - lines, 0.95), xlabel="size, mm", ylabel="proportion")
    axes.spines[:].set_visible(False)
    return d.svg(figure)


def composition_residuals(compositions: pd.DataFrame, years: np.ndarray) -> str:
    """A bubble for each row's `residual`."""
    parts = _parts(compositions, _PART)
    figure, all_axes = d.panels(len(parts), height=2.9, legend=True)
    unit_area = 11 if all_axes[0].get_position().width > 0.3 else 4
    for axes, (heading, rows) in zip(all_axes, parts, strict=True):
        shown = rows[rows.residual.abs() > 0.1]
        for sign, face, edge in ((1, d.BLUE, d.BLUE), (-1, "none", d.ORANGE)):
            own = shown[sign * shown.residual > 0]
            area = unit_area * own.residual.abs().clip(upper=_LARGEST_RESIDUAL).to_numpy()
            axes.scatter(own.year, own["size"], area, facecolors=face, edgecolors=edge, lw=0.6, alpha=0.75)
        axes.set(title=heading, ylabel="size, mm", ymargin=0.08)
        d.year_axis(axes, years)
    for value in (-4, -2, -1, 1, 2, 4):
        face, edge = (d.BLUE, d.BLUE) if value > 0 else ("none", d.ORANGE)
        all_axes[0].scatter(
            [], [], unit_area * abs(value), facecolors=face, edgecolors=edge, lw=0.6, label=f"{value:+d}"
        )
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)
