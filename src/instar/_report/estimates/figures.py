"""Figures of what the model estimates. Their tables are the fit's `timeseries`, `curves` and `numbers`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from instar._report import drawing
from instar._report.style import BLUE, line_look, marked_look, series_color
from instar._report.wording import group_name, quantity_heading

_CURVE_TITLES = {
    "capture": "Selectivity",
    "retention": "Retention",
    "survey": "Selectivity × q",
    "molt": "Chance of molting",
}
_UNMARKED_LINES = 4  # after which the dashes repeat


def timeseries(table: pd.DataFrame, quantities: Sequence[str], years: np.ndarray) -> Figure:
    """A panel for each of the yearly `quantities`, with its 95% interval."""
    figure, panels = drawing.facets((quantity, table[table.quantity == quantity]) for quantity in quantities)
    for axes, quantity, rows in panels:
        scale = drawing.amount_axis(axes, rows.estimate, rows.upper, rows.unit.iloc[0])
        drawing.yearly_band(axes, rows, scale)
        axes.plot(rows.year, rows.estimate / scale, color=BLUE)
        axes.set_title(quantity_heading(quantity))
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
        axes.set(title=f"Recruits {lag} years later", xlabel=f"biomass, {x_unit}", ylabel=y_unit)
        axes.set(xlim=(0, None), ylim=(0, None))
    return figure


def curves(table: pd.DataFrame) -> Figure:
    """A panel for each curve of selectivity, retention or molting, with a line for each sex and period."""
    figure, panels = drawing.small_facets(table.groupby(["curve", "fleet"], sort=False), 2.4)
    for axes, (curve, fleet), rows in panels:
        lines = list(rows.groupby(["sex", "from_year"], sort=False))
        for j, ((sex, year), line) in enumerate(lines):
            words = [sex] * (rows.sex.nunique() > 1) + [f"from {year}"] * (rows.from_year.nunique() > 1)
            upper = line.upper.clip(upper=max(1, line.estimate.max()))
            drawing.band(axes, line["size"], line.lower, upper, series_color(j))
            look = line_look(j) if j < _UNMARKED_LINES else marked_look(j)
            axes.plot(line["size"], line.estimate, **look, ms=3, label=" ".join(words))
        heading = _CURVE_TITLES[curve] + (f": {drawing.title(fleet)}" if fleet else "")
        axes.set(title=heading, xlabel="size, mm", ylim=(0, 1.05 * max(1, rows.estimate.max())))
        if 1 < len(lines) <= 6:
            axes.legend()
        elif len(lines) > 6:
            axes.text(0.03, 0.97, f"{len(lines)} curves: see curves.csv", va="top", transform=axes.transAxes)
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
