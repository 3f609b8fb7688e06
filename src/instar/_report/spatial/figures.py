"""The figures of a spatial fit that are not maps. A table's `heading` column names its panels."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from instar._estimation.uncertainty import Z95, interval
from instar._report import drawing as d

_QUANTILES = 400
_BINS = 20


def _line(axes: Axes, rows: pd.DataFrame, scale: float, label: str = "Model, with 95% interval") -> None:
    axes.fill_between(rows.year, rows.lower / scale, rows.upper / scale, color=d.BLUE, alpha=0.2, lw=0)
    axes.plot(rows.year, rows.estimate / scale, color=d.BLUE, label=label)
    if not rows.surveyed.all():
        own = rows[~rows.surveyed]
        axes.plot(own.year, own.estimate / scale, "D", mfc="white", mec=d.BLUE, ms=5, label="No survey: predicted")
    d.year_axis(axes, rows.year.to_numpy())


def crab_by_year(table: pd.DataFrame, *, with_index: bool = False) -> str:
    groups = list(table.groupby("heading", sort=False))
    figure, all_axes = d.panels(len(groups), 3 if len(groups) == 3 else 2, legend=1)
    for axes, (heading, rows) in zip(all_axes, groups, strict=True):
        index = rows.design_abundance.to_numpy() if with_index else np.zeros(0)
        top = d.ceiling(np.append(rows.estimate, index), rows.upper.to_numpy())
        scale, unit = d.in_multiples(top, "crab")
        _line(axes, rows, scale)
        if len(index):
            lower, upper = interval(index, index * rows.design_cv.to_numpy())
            axes.vlines(rows.year, lower / scale, upper / scale, color=d.GRAY, lw=0.7)
            axes.plot(rows.year, index / scale, "o", color=d.INK, ms=3, label="Design-based index")
        axes.set(title=heading, ylabel=unit, ylim=(0, top / scale))
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def exploitation(table: pd.DataFrame) -> str:
    groups = list(table.groupby("heading", sort=False))
    figure, all_axes = d.panels(len(groups), height=2.9, legend=1)
    for axes, (heading, rows) in zip(all_axes, groups, strict=True):
        lower, upper = interval(rows.rate.to_numpy(), rows.rate_se.to_numpy())
        _line(axes, rows.assign(estimate=rows.rate, lower=lower, upper=upper), 1, "Stock-wide")
        axes.plot(rows.year, rows.catch_weighted_rate, "--", color=d.ORANGE, label="Where the catch was taken")
        axes.plot(rows.year, rows.highest_local_rate, ":", color=d.INK, label="Highest knot")
        axes.set(title=heading, ylabel="catch / crab at the survey", ylim=(0, None))
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def centers(table: pd.DataFrame) -> str:
    """East and north by year, from the mean of all centers."""
    figure, all_axes = d.panels(2, legend=1 + (table.heading.nunique() - 1) // 6)
    for axes, axis, heading in zip(all_axes, "xy", ("Eastward", "Northward"), strict=True):
        middle = table[f"{axis}_km"].mean()
        for j, (label, rows) in enumerate(table.groupby("heading", sort=False)):
            x, half, color = rows[f"{axis}_km"] - middle, Z95 * rows[f"{axis}_se"], d.COLORS[j % len(d.COLORS)]
            axes.fill_between(rows.year, x - half, x + half, color=color, alpha=0.15, lw=0)
            axes.plot(rows.year, x, color=color, ls=d.DASHES[j % len(d.DASHES)], label=label)
        axes.set(title=heading, ylabel="km")
        d.year_axis(axes, np.unique(table.year))
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def core_area(rows: pd.DataFrame, smallest: pd.Series, heading: str) -> str:
    """Of all crab; and the smallest class's abundance against the cold pool of the year before."""
    has_pool = bool(rows.cold_pool.notna().any())
    figure, (areas, *rest) = d.panels(1 + has_pool, height=2.9, legend=1)
    areas.plot(rows.year, rows.core_km2 / 1e3, color=d.ORANGE, label="Core area")
    if has_pool:
        areas.plot(rows.year, rows.cold_pool / 1e3, "--", color=d.BLUE, label="Cold pool of the year before")
        scale, unit = d.in_multiples(smallest.max(), "crab")
        rest[0].plot(rows.cold_pool / 1e3, smallest.to_numpy() / scale, "o", color=d.INK, ms=3.5)
        rest[0].set(title=heading, xlabel="cold pool of the year before, 1,000 km²", ylabel=unit, ylim=(0, None))
    if rows.overlap_km2.notna().any():
        areas.plot(rows.year, rows.overlap_km2 / 1e3, ":", color=d.INK, label="Overlap")
    areas.set(title="Area", ylabel="1,000 km²", ylim=(0, None))
    d.year_axis(areas, rows.year.to_numpy())
    d.top_legend(figure, areas)
    return d.svg(figure)


def residuals(table: pd.DataFrame, unit: str) -> str:
    """Quantiles against the normal's, and the middle and 95% range of the residuals by the expected value."""
    figure, (normal, by_size) = d.panels(2, height=3.1, legend=1 + (table.heading.nunique() - 1) // 6)
    for j, (label, rows) in enumerate(table.groupby("heading", sort=False)):
        color, dashes, count = d.COLORS[j % len(d.COLORS)], d.DASHES[j % len(d.DASHES)], len(rows)
        scores, marker = ndtri((np.arange(count) + 0.5) / count), d.MARKERS[j % len(d.MARKERS)]
        name = str(label).rpartition(":")[0]  # without its sizes, so that the legend fits
        shown = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _QUANTILES)))
        normal.plot(scores[shown], np.sort(rows.residual)[shown], marker, ms=2, color=color, label=name)
        bins = rows.groupby(rows.expected.rank(method="first").sub(1) * np.clip(count // 60, 2, _BINS) // count)
        for share in (0.025, 0.5, 0.975):
            by_size.plot(bins.expected.median(), bins.residual.quantile(share), color=color, ls=dashes, lw=1.2)
    normal.axline((0, 0), slope=1, color=d.GRAY, lw=0.8)
    normal.set(title="Quantiles", xlabel="standard normal", ylabel="residual")
    for level in (-Z95, 0, Z95):
        by_size.axhline(level, color=d.PALE, lw=0.8, zorder=0)
    by_size.set(title="Median and 95% range", xlabel=f"expected {unit}", ylabel="residual", xscale="log")
    d.plain_logarithms(by_size.xaxis)
    d.top_legend(figure, normal)
    return d.svg(figure)
