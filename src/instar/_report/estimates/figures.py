"""Figures of what the model estimates. Their tables are the fit's `timeseries` and `numbers`."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from instar._report import drawing
from instar._report.style import BLUE
from instar._report.wording import group_name
from instar._wording import counted


def timeseries(table: pd.DataFrame, headings: Mapping[str, str], years: np.ndarray) -> Figure:
    """A panel for each yearly quantity in `headings`, with its 95% interval."""
    figure, panels = drawing.facets((quantity, table[table.quantity == quantity]) for quantity in headings)
    for axes, quantity, rows in panels:
        scale = drawing.amount_axis(axes, rows.estimate, rows.upper, rows.unit.iloc[0])
        drawing.yearly_band(axes, rows, scale)
        axes.plot(rows.year, rows.estimate / scale, color=BLUE)
        axes.set_title(headings[quantity])
        drawing.year_axis(axes, years)
    return figure


def stock_and_recruits(biomass: pd.DataFrame, recruits: pd.DataFrame, lags: Sequence[int]) -> Figure:
    """A stock-recruit plot for each of `lags`, in years."""
    figure, all_axes = drawing.panels(len(lags), 3)
    x_scale, x_unit = drawing.in_multiples(biomass.estimate.max(), biomass.unit.iloc[0])
    y_scale, y_unit = drawing.in_multiples(recruits.estimate.max(), recruits.unit.iloc[0])
    for axes, lag in zip(all_axes, lags, strict=True):
        pairs = biomass.assign(year=biomass.year + lag).merge(recruits, on="year")
        axes.plot(pairs.estimate_x / x_scale, pairs.estimate_y / y_scale, "o", color=BLUE, ms=3.5)
        axes.set(title=f"Recruits {counted(lag, 'year')} later", xlabel=f"biomass, {x_unit}", ylabel=y_unit)
        axes.set(xlim=(0, None), ylim=(0, None))
    return figure


def numbers_at_size(table: pd.DataFrame, years: np.ndarray) -> Figure:
    """A heat map by year and size for each sex and stage."""
    figure, panels = drawing.facets(table.groupby(["sex", "stage"], sort=False), height=2.9)
    for axes, (sex, stage), rows in panels:
        grid = rows.pivot(index="size", columns="year", values="estimate")
        scale, unit = drawing.in_multiples(grid.max().max(), rows.unit.iloc[0])
        norm = PowerNorm(0.5, vmin=0)
        mesh = axes.pcolormesh(grid.columns, grid.index, grid / scale, cmap="viridis", norm=norm, rasterized=True)
        figure.colorbar(mesh, ax=axes, label=unit, pad=0.02, fraction=0.14, ticks=MaxNLocator(4))
        axes.set(title=group_name(sex, stage).capitalize(), ylabel="size, mm")
        drawing.year_axis(axes, years)
    return figure
