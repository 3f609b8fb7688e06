"""The figures of a spatial fit that are not maps. A table's `heading` column names its panels or its lines."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._estimation.uncertainty import Z95, interval
from instar._report import drawing
from instar._report.style import BLUE, GRAY, INK, ORANGE, PALE, line_look, point_look, series_color

_QUANTILES = 400
_BINS = 20


def _line(axes: Axes, rows: pd.DataFrame, scale: float, label: str = "Model, with 95% interval") -> None:
    """Yearly estimates with their interval. The years without a survey are marked."""
    drawing.yearly_band(axes, rows, scale)
    axes.plot(rows.year, rows.estimate / scale, color=BLUE, label=label)
    if len(gaps := rows[~rows.surveyed]):
        axes.plot(gaps.year, gaps.estimate / scale, "D", mfc="white", mec=BLUE, ms=5, label="No survey: predicted")
    drawing.year_axis(axes, rows.year)


def crab_by_year(table: pd.DataFrame, *, with_index: bool = False) -> Figure:
    """Abundance by year, and beside it the design-based index if `with_index`."""
    columns = 3 if table.heading.nunique() == 3 else 2
    figure, panels = drawing.facets(table.groupby("heading", sort=False), columns, legend=1)
    for axes, heading, rows in panels:
        index = rows.design_abundance.to_numpy() if with_index else np.zeros(0)
        scale = drawing.amount_axis(axes, np.append(rows.estimate, index), rows.upper, "crab")
        _line(axes, rows, scale)
        if with_index:
            lower, upper = interval(index, index * rows.design_cv.to_numpy())
            axes.vlines(rows.year, lower / scale, upper / scale, color=GRAY, lw=0.7)
            axes.plot(rows.year, index / scale, "o", color=INK, ms=3, label="Design-based index")
        axes.set_title(heading)
    return drawing.with_legend(figure)


def exploitation(table: pd.DataFrame) -> Figure:
    """Stock-wide and local exploitation rates by year."""
    figure, panels = drawing.facets(table.groupby("heading", sort=False), height=2.9, legend=1)
    for axes, heading, rows in panels:
        lower, upper = interval(rows.rate.to_numpy(), rows.rate_se.to_numpy())
        _line(axes, rows.assign(estimate=rows.rate, lower=lower, upper=upper), 1, "Stock-wide")
        axes.plot(rows.year, rows.catch_weighted_rate, "--", color=ORANGE, label="Where the catch was taken")
        axes.plot(rows.year, rows.highest_local_rate, ":", color=INK, label="Highest knot")
        axes.set(title=heading, ylabel="catch / crab at the survey", ylim=(0, None))
    return drawing.with_legend(figure)


def centers(table: pd.DataFrame) -> Figure:
    """Centers of gravity by year, in km east and north of the mean of all centers."""
    figure, all_axes = drawing.panels(2, legend=math.ceil(table.heading.nunique() / 6))
    for axes, axis, heading in zip(all_axes, "xy", ("Eastward", "Northward"), strict=True):
        middle = table[f"{axis}_km"].mean()
        for j, (label, rows) in enumerate(table.groupby("heading", sort=False)):
            shift, half = rows[f"{axis}_km"] - middle, Z95 * rows[f"{axis}_se"]
            drawing.band(axes, rows.year, shift - half, shift + half, series_color(j), 0.15)
            axes.plot(rows.year, shift, **line_look(j), label=label)
        axes.set(title=heading, ylabel="km")
        drawing.year_axis(axes, table.year)
    return drawing.with_legend(figure)


def core_area(rows: pd.DataFrame, smallest: pd.Series, heading: str) -> Figure:
    """The core area of all crab by year; and the `smallest` class's abundance against the last year's cold pool."""
    figure, (areas, *beside) = drawing.panels(1 + bool(rows.cold_pool.notna().any()), height=2.9, legend=1)
    areas.plot(rows.year, rows.core_km2 / 1e3, color=ORANGE, label="Core area")
    for against in beside:
        areas.plot(rows.year, rows.cold_pool / 1e3, "--", color=BLUE, label="Cold pool of the year before")
        scale, unit = drawing.in_multiples(smallest.max(), "crab")
        against.plot(rows.cold_pool / 1e3, smallest.to_numpy() / scale, "o", color=INK, ms=3.5)
        against.set(title=heading, xlabel="cold pool of the year before, 1,000 km²", ylabel=unit, ylim=(0, None))
    if rows.overlap_km2.notna().any():
        areas.plot(rows.year, rows.overlap_km2 / 1e3, ":", color=INK, label="Overlap")
    areas.set(title="Area", ylabel="1,000 km²", ylim=(0, None))
    drawing.year_axis(areas, rows.year)
    return drawing.with_legend(figure)


def residuals(table: pd.DataFrame, unit: str) -> Figure:
    """A normal Q-Q plot of the residuals, and their median and 95% range against the expected value, in `unit`."""
    figure, (normal, by_size) = drawing.panels(2, height=3.1, legend=math.ceil(table.heading.nunique() / 6))
    for j, (label, rows) in enumerate(table.groupby("heading", sort=False)):
        name, count = str(label).rpartition(":")[0], len(rows)  # without its sizes, so that the legend fits
        normal.plot(*drawing.normal_quantiles(rows.residual, _QUANTILES), **point_look(j), ms=2, label=name)
        bins = rows.groupby(rows.expected.rank(method="first").sub(1) * np.clip(count // 60, 2, _BINS) // count)
        for share in (0.025, 0.5, 0.975):
            by_size.plot(bins.expected.median(), bins.residual.quantile(share), **line_look(j), lw=1.2)
    normal.axline((0, 0), slope=1, color=GRAY, lw=0.8)
    normal.set(title="Quantiles", xlabel="standard normal", ylabel="residual")
    for level in (-Z95, 0, Z95):
        by_size.axhline(level, color=PALE, lw=0.8, zorder=0)
    by_size.set(title="Median and 95% range", xlabel=f"expected {unit}", ylabel="residual", xscale="log")
    drawing.plain_logarithms(by_size.xaxis)
    return drawing.with_legend(figure)
