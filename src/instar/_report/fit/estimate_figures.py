"""Figures of what the model estimates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from instar._report import drawing as d

_CURVE_TITLES = {
    "capture": "Selectivity",
    "retention": "Retention",
    "survey": "Selectivity × q",
    "molt": "Chance of molting",
}


def _with_band(axes: Axes, x: pd.Series, rows: pd.DataFrame, scale: float, j: int, label: str = "") -> None:
    look = d.look(j) | ({"marker": ""} if j < len(d.DASHES) else {"ms": 3})
    axes.fill_between(x, rows.lower / scale, rows.upper / scale, color=look["color"], alpha=0.2, lw=0)
    axes.plot(x, rows.estimate / scale, **look, label=label)


def timeseries(table: pd.DataFrame, headings: Mapping[str, str], years: np.ndarray) -> str:
    """A panel for each quantity in `headings`."""
    figure, all_axes = d.panels(len(headings))
    for axes, (quantity, heading) in zip(all_axes, headings.items(), strict=True):
        rows = table[table.quantity == quantity]
        top = d.ceiling(rows.estimate.to_numpy(), rows.upper.to_numpy())
        scale, unit = d.in_multiples(top, rows.unit.iloc[0])
        _with_band(axes, rows.year, rows, scale, 0)
        axes.set(title=heading, ylabel=unit, ylim=(0, top / scale))
        d.year_axis(axes, years)
    return d.svg(figure)


def stock_and_recruits(biomass: pd.DataFrame, recruits: pd.DataFrame, lags: Sequence[int]) -> str:
    figure, all_axes = d.panels(len(lags), 3, 2.6)
    (x_scale, x_unit), (y_scale, y_unit) = (
        d.in_multiples(rows.estimate.max(), rows.unit.iloc[0]) for rows in (biomass, recruits)
    )
    for axes, lag in zip(all_axes, lags, strict=True):
        pairs = biomass.assign(year=biomass.year + lag).merge(recruits, on="year")
        axes.plot(pairs.estimate_x / x_scale, pairs.estimate_y / y_scale, "o", color=d.BLUE, ms=3.5)
        axes.set(title=f"Recruits {lag} years later", xlabel=f"biomass, {x_unit}", ylabel=y_unit)
        axes.set(xlim=(0, None), ylim=(0, None))
    return d.svg(figure)


def curves(table: pd.DataFrame) -> str:
    """A panel for each curve that varies with size, with a line for each sex and period."""
    groups = [(key, rows) for key, rows in table.groupby(["curve", "fleet"], sort=False) if rows.estimate.nunique() > 1]
    if not groups:
        return ""
    figure, all_axes = d.panels(len(groups), 2 if len(groups) in (2, 4) else 3, 2.4)
    for axes, ((curve, fleet), rows) in zip(all_axes, groups, strict=True):
        lines = list(rows.groupby(["sex", "from_year"], sort=False))
        for j, ((sex, year), own) in enumerate(lines):
            words = [sex] * (rows.sex.nunique() > 1) + [f"from {year}"] * (rows.from_year.nunique() > 1)
            _with_band(
                axes,
                own["size"],
                own.assign(upper=own.upper.clip(upper=max(1, own.estimate.max()))),
                1,
                j,
                " ".join(words),
            )
        heading = _CURVE_TITLES[curve] + (f": {fleet.replace('_', ' ')}" if fleet else "")
        axes.set(title=heading, xlabel="size, mm", ylim=(0, 1.05 * max(1, rows.estimate.max())))
        if 1 < len(lines) <= 6:
            axes.legend()
        elif len(lines) > 6:
            axes.text(0.03, 0.97, f"{len(lines)} curves: see curves.csv", va="top", transform=axes.transAxes)
    return d.svg(figure)


def numbers_at_size(table: pd.DataFrame, years: np.ndarray) -> str:
    groups = list(table.groupby(["sex", "stage"], sort=False))
    figure, all_axes = d.panels(len(groups), height=2.9)
    for axes, ((sex, stage), rows) in zip(all_axes, groups, strict=True):
        grid = rows.pivot(index="size", columns="year", values="estimate")
        scale, unit = d.in_multiples(grid.max().max(), rows.unit.iloc[0])
        mesh = axes.pcolormesh(
            grid.columns,
            grid.index,
            grid / scale,
            cmap="viridis",
            norm=PowerNorm(0.5, vmin=0),
            rasterized=True,
        )
        figure.colorbar(mesh, ax=axes, label=unit, pad=0.02, fraction=0.14, ticks=MaxNLocator(4))
        axes.set(
            title=f"{sex}s".capitalize() if stage == "all" else f"{stage} {sex}s".capitalize(),
            ylabel="size, mm",
        )
        d.year_axis(axes, years)
    return d.svg(figure)
