"""The figures of a spatial fit that are not maps. A table's `heading` column names its panels or its lines."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from instar._estimation.uncertainty import Z95, interval
from instar._report import drawing
from instar._report.spatial.knot_maps import degree_label
from instar._report.style import BLUE, GRAY, INK, ORANGE, PALE, line_look, point_look, series_color

_QUANTILES = 400
_BINS = 20
_MOST_VECTOR_DOTS = 500  # in a panel. More are drawn as pixels, to keep the page small
_ANGLES = (("lat", "latitude", "NS"), ("lon", "longitude", "EW"))
_COLD_POOL = "cold pool a year before, 1,000 km²"
_YEAR_TYPES = {"warm": point_look(1), "cold": point_look(0)}


def _mark_unsurveyed(axes: Axes, years: pd.Series, values: pd.Series) -> None:
    axes.plot(years, values, "D", mfc="white", mec=BLUE, ms=5, label="No survey: predicted")


def _line(axes: Axes, rows: pd.DataFrame, scale: float, label: str = "Model, with 95% interval") -> None:
    """Yearly estimates with their interval. The years without a survey are marked."""
    drawing.yearly_band(axes, rows, scale)
    axes.plot(rows.year, rows.estimate / scale, color=BLUE, label=label)
    if len(gaps := rows[~rows.surveyed]):
        _mark_unsurveyed(axes, gaps.year, gaps.estimate / scale)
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


def _degree_tick(sides: str, tick: float, _: int) -> str:
    return degree_label(tick, sides)


def centers_in_degrees(table: pd.DataFrame) -> Figure:
    """A row of panels for each center of gravity: its `lat` and `lon` by year, with their errors in degrees."""
    series = list(table.groupby("heading", sort=False))
    figure, all_axes = drawing.panels(2 * len(series), 2, height=2.1)
    for j, axes in enumerate(all_axes):
        (heading, rows), (angle, name, sides) = series[j // 2], _ANGLES[j % 2]
        first = rows[angle].dropna().iloc[0]
        degrees, half = first + (rows[angle] - first + 180) % 360 - 180, Z95 * rows[f"{angle}_se"]
        drawing.band(axes, rows.year, degrees - half, degrees + half)
        axes.plot(rows.year, degrees, "o-", color=BLUE, ms=3)
        _mark_unsurveyed(axes, rows.year[~rows.surveyed], degrees[~rows.surveyed])
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(partial(_degree_tick, sides))
        axes.set_title(f"{heading}: {name}")
        drawing.year_axis(axes, table.year)
    return figure


class AmongKnots(NamedTuple):
    """One panel of knots by year. values: (year, knot). series: their yearly `median` and `total`."""

    heading: str
    values: pd.DataFrame
    series: pd.DataFrame
    unit: str = "million crab"


def knots_by_year(panels: Sequence[AmongKnots], *, rates: bool = False) -> Figure:
    """Each knot as a dot by year, with the median and the total. Crab are on a log scale, and `rates` are not."""
    figure, all_axes = drawing.panels(len(panels), 3 if len(panels) == 3 else 2, legend=1)
    scale, total = (1.0, "Stock-wide") if rates else (1e6, "Total")
    for axes, panel in zip(all_axes, panels, strict=True):
        series, values = panel.series, panel.values.to_numpy() / scale
        years = np.repeat(panel.values.index, values.shape[1])
        (dots,) = axes.plot(years, values.ravel(), "o", ms=2.4, mew=0, color=GRAY, alpha=0.6, label="Knot")
        dots.set_rasterized(values.size > _MOST_VECTOR_DOTS)
        axes.plot(series.year, series["median"] / scale, color=ORANGE, lw=1.8, label="Median of the knots")
        axes.plot(series.year, series.total / scale, "--", color=BLUE, label=total)
        if len(gaps := series[~series.surveyed]):
            _mark_unsurveyed(axes, gaps.year, gaps.total / scale)
        axes.set(title=panel.heading, ylabel=panel.unit, yscale="linear" if rates else "log")
        if not rates:
            drawing.plain_logarithms(axes.yaxis)
        drawing.year_axis(axes, series.year)
    return drawing.with_legend(figure)


def core_area(rows: pd.DataFrame, smallest: pd.DataFrame, heading: str) -> Figure:
    """The core area of all crab by year; and the `smallest` class's median and total against the `cold_pool`."""
    figure, (areas, *beside) = drawing.panels(1 + 2 * bool(len(smallest)), 3, height=2.9, legend=1)
    areas.plot(rows.year, rows.core_km2 / 1e3, color=ORANGE, label="Core area")
    if rows.cold_pool.notna().any():
        areas.plot(rows.year, rows.cold_pool / 1e3, "--", color=BLUE, label="Cold pool of the year before")
    for against, (column, name) in zip(beside, {"median": "median knot", "total": "total"}.items(), strict=False):
        scale, unit = drawing.in_multiples(smallest[column].max(), "crab")
        against.plot(smallest.cold_pool / 1e3, smallest[column] / scale, "o", color=INK, ms=3.5)
        against.set(title=f"{heading}: {name}", xlabel=_COLD_POOL, ylabel=unit, ylim=(0, None))
    if rows.overlap_km2.notna().any():
        areas.plot(rows.year, rows.overlap_km2 / 1e3, ":", color=INK, label="Overlap")
    areas.set(title="Area", ylabel="1,000 km²", ylim=(0, None))
    drawing.year_axis(areas, rows.year)
    return drawing.with_legend(figure)


def cores_by_class(table: pd.DataFrame) -> Figure:
    """Each class's core area by year, marked by `year_type`, and its overlap with the cold pool of the year before."""
    columns = 3 if table.heading.nunique() == 3 else 2
    figure, panels = drawing.facets(table.groupby("heading", sort=False), columns, legend=1)
    for axes, heading, rows in panels:
        axes.plot(rows.year, rows.core_km2 / 1e3, color=GRAY, label="Core area")
        for year_type, look in _YEAR_TYPES.items():
            if len(marked := rows[rows.year_type == year_type]):
                axes.plot(marked.year, marked.core_km2 / 1e3, **look, ms=4.5, label=f"{year_type.title()} year")
        if rows.overlap_km2.notna().any():
            axes.plot(rows.year, rows.overlap_km2 / 1e3, ":", color=INK, label="Part that was cold the year before")
        axes.set(title=heading, ylabel="1,000 km²", ylim=(0, 1.08 * table.core_km2.max() / 1e3))
        drawing.year_axis(axes, rows.year)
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
