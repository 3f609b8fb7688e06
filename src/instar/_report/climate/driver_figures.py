"""Figures of the GAMs that link rates to climate and density."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._analysis import Analysis
from instar._estimation.uncertainty import Z95
from instar._report import drawing
from instar._report.style import BLUE, GRAY, INK, ORANGE, PALE


def _label(rows: pd.DataFrame, axis: str) -> str:
    return ", ".join(filter(None, (rows[f"{axis}_name"].iloc[0], rows[f"{axis}_unit"].iloc[0])))


def smooth(axes: Axes, rows: pd.DataFrame, color: str) -> None:
    """A partial effect of one covariate, with its 95% interval."""
    drawing.band(axes, rows.x, rows.effect - Z95 * rows.se, rows.effect + Z95 * rows.se, color)
    axes.axhline(0, color=PALE, lw=0.8, zorder=0)
    axes.plot(rows.x, rows.effect, color=color)


def contours(axes: Axes, rows: pd.DataFrame, color: str) -> None:
    """A partial effect of two covariates."""
    grid = rows.pivot(index="z", columns="x", values="effect")
    axes.clabel(axes.contour(grid.columns, grid.index, grid, 6, colors=color, linewidths=0.9), fontsize=7)


def effects(drivers: Analysis) -> Figure:
    """The partial effect of each chosen term: a curve over a rug, or contours for a term of two covariates."""
    observations = drivers.tables["data"]
    figure, panels = drawing.small_facets(drivers.tables["effects"].groupby(["process", "term"], sort=False), 2.4)
    for axes, (process, _), rows in panels:
        seen, x, z = observations[observations.process == process], rows.x_name.iloc[0], rows.z_name.iloc[0]
        if z:
            contours(axes, rows, BLUE)
            axes.plot(seen[x], seen[z], ".", color=INK, ms=3)
        else:
            smooth(axes, rows, BLUE)
            rug = seen[x].unique()
            axes.plot(rug, np.zeros(len(rug)), "|", color=INK, ms=7, transform=axes.get_xaxis_transform())
        effect = f"effect on the {'logit' if process == 'terminal_molt' else 'log'}"
        axes.set(title=drawing.title(process), xlabel=_label(rows, "x"), ylabel=_label(rows, "z") if z else effect)
    return figure


def link_fits(drivers: Analysis) -> Figure:
    """For each process: its years, its residuals' quantiles, and its residuals against the prediction."""
    processes = list(drivers.tables["fits"].groupby("process", sort=False))
    figure, all_axes = drawing.panels(3 * len(processes), 3, 2.2, legend=1)
    for j, (process, rows) in enumerate(processes):
        by_year, ranked, against = all_axes[3 * j : 3 * j + 3]
        yearly = rows.groupby("year")[["estimate", "fitted", "left_out"]].mean()
        scale, unit = drawing.in_multiples(yearly.estimate.max(), "numbers")
        years, top = yearly.index, drawing.ceiling(yearly.estimate, yearly.left_out)
        by_year.plot(years, yearly.estimate / scale, "o", color=INK, ms=2.5, label="The stock's fit")
        by_year.plot(*drawing.broken(years, yearly.fitted / scale), color=BLUE, lw=1.2, label="The link")
        by_year.plot(years, yearly.left_out / scale, "x", color=ORANGE, ms=3, label="The link, without that year")
        label = {"recruits": unit, "terminal_molt": "mean over sizes"}.get(process, "per year")
        by_year.set(title=drawing.title(process), ylabel=label, ylim=(0, top / scale))
        drawing.year_axis(by_year, years, 4)
        ranked.plot([0, 1], [0, 1], color=GRAY, lw=0.8)
        ranked.plot((np.arange(len(rows)) + 0.5) / len(rows), np.sort(rows.residual), ".", color=BLUE, ms=3)
        ranked.set(xlabel="uniform quantile", ylabel="residual")
        against.plot(rows.fitted.rank(pct=True), rows.residual, ".", color=BLUE, ms=3)
        against.hlines([0.25, 0.5, 0.75], 0, 1, color=PALE, lw=0.8, zorder=0)
        against.set(xlabel="rank of the prediction", ylabel="residual", ylim=(0, 1))
    return drawing.with_legend(figure)
