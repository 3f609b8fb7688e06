"""Figures of the diagnostics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._analysis import Analysis
from instar._diagnostics.profile_verdict import RISE_95
from instar._report import drawing
from instar._report.style import BLUE, GRAY, GREEN, INK, ORANGE, PALE, marked_look, series_color
from instar._report.wording import quantity_heading

_COMPONENTS = 6
_QQ_POINTS = 300


def _headline(table: pd.DataFrame, summary: Mapping[str, Any]) -> tuple[pd.Series, str]:
    """The OFL, or else the last numbers, scaled for an axis; and that axis's label."""
    has_ofl = "ofl" in table and table.ofl.notna().any()
    values, name = (table.ofl, "OFL") if has_ofl else (table.numbers, "last numbers")
    scale, unit = drawing.in_multiples(values.max(), summary["biomass_unit" if has_ofl else "numbers_unit"])
    return values / scale, f"{name}, {unit}"


def jitter(analysis: Analysis) -> Figure:
    """The objective of each jittered refit that converged: by rank, and against its OFL."""
    runs = analysis.tables["runs"][lambda runs: runs.converged]
    figure, (ranked, advice) = drawing.panels(2, height=2.8)
    rise = runs.objective - analysis.summary["base_objective"]
    ranked.plot(np.arange(len(rise)) + 1, np.sort(rise), "o", color=BLUE, ms=3)
    ranked.axhline(0, color=GRAY, lw=0.8)
    margin = max(0.5, 0.05 * np.ptp(rise))
    limits = (min(rise.min(), 0) - margin, max(rise.max(), 0) + margin)
    ranked.set(title="Objective", xlabel="runs, from best to worst", ylabel="minus the fit's", ylim=limits)
    values, label = _headline(runs, analysis.summary)
    advice.plot(rise, values, "o", color=BLUE, ms=4, alpha=0.5)
    advice.axvline(0, color=GRAY, lw=0.8)
    advice.set(title="What each gives", xlabel="objective minus the fit's", ylabel=label, xlim=limits)
    advice.set_ylim(0, 1.1 * values.max() or 1)
    return figure


def retrospective(analysis: Analysis, years: np.ndarray) -> Figure:
    """Each peel's estimates, in a panel for each quantity with its Mohn's rho."""
    series = analysis.tables["timeseries"]
    peels = series.peel.max()
    figure, panels = drawing.facets(analysis.tables["rho"].set_index("quantity").rho.items(), legend=1)
    for axes, quantity, rho in panels:
        rows = series[series.quantity == quantity]
        scale, unit = drawing.in_multiples(rows.estimate.max(), rows.unit.iloc[0])
        for peel, line in rows.groupby("peel"):
            color = colormaps["viridis"](0.15 + 0.7 * peel / max(peels, 1)) if peel else INK
            label = f"To {years[-1] - peel}" if peels < 6 or peel in (0, 1, peels) else None
            x, y = line.year, line.estimate / scale
            axes.plot(x, y, "o-", color=color, lw=1.1, ms=4, markevery=[-1], label=label, zorder=2 + (not peel))
        heading = quantity_heading(quantity) + (f" (rho {rho:+.2f})" if np.isfinite(rho) else "")
        axes.set(title=heading, ylabel=unit, ylim=(0, None))
        drawing.year_axis(axes, years)
    return drawing.with_legend(figure)


def hindcast(analysis: Analysis, fits: pd.DataFrame) -> Figure:
    """Each index, with its forecasts one year ahead and the naive forecasts of the MASE."""
    groups = analysis.tables["forecasts"].groupby(["series", "sex", "stage"], sort=False)
    figure, panels = drawing.facets(groups, legend=1)
    for axes, (name, sex, stage), forecasts in panels:
        series = fits[fits.series == name]
        seen = series[(series.sex == sex) & (series.stage == stage) & (series.year >= forecasts.year.min() - 8)]
        scale, unit = drawing.in_multiples(max(seen.observed.max(), forecasts.predicted.max()), seen.unit.iloc[0])
        axes.plot(*drawing.broken(seen.year, seen.observed / scale), "o-", color=INK, ms=3, lw=0.8, label="Observed")
        axes.plot(forecasts.year, forecasts.predicted / scale, "D", color=BLUE, ms=5, label="Forecast")
        axes.plot(forecasts.year, forecasts.naive / scale, "x", color=ORANGE, ms=6, label="Last value repeated")
        axes.set(title=drawing.title(name) + f", {sex}" * (series.sex.nunique() > 1), ylabel=unit, ylim=(0, None))
        drawing.year_axis(axes, seen.year)
    return drawing.with_legend(figure)


def profile(analysis: Analysis) -> Figure:
    """A likelihood profile with the components that change most, and the OFL along it."""
    points, components = analysis.tables["profile"][lambda points: points.converged], analysis.tables["components"]
    figure, (rises, advice) = drawing.panels(2, height=3.0, legend=2)
    rises.plot(points.value, points.rise, "o-", color=INK, lw=2, ms=3, label="Total")
    for j, name in enumerate(components.groupby("component").rise.max().nlargest(_COMPONENTS).index):
        rows = components[components.component == name]
        rises.plot(rows.value, rows.rise, **marked_look(j), ms=3, lw=1.2, label=drawing.title(name))
    if analysis.summary.get("falling_at") is None:
        rises.axhline(RISE_95, color=GRAY, lw=0.8)
    else:
        rises.set_title("Still falling at the edge")
    rises.set(xlabel=analysis.summary["parameter"], ylabel="rise above its lowest point", ylim=(0, None))
    values, label = _headline(points, analysis.summary)
    advice.plot(points.value, values, "o-", color=INK, ms=3)
    advice.set(xlabel=analysis.summary["parameter"], ylabel=label, ylim=(0, 1.1 * values.max() or 1))
    for axes in (rises, advice):
        axes.axvline(analysis.summary["estimate"], color=PALE, lw=1, zorder=0)
    return drawing.with_legend(figure, 4)


def selftest(series: pd.DataFrame, years: np.ndarray) -> Figure:
    """The refits of a self-test against the truth. series: the rows of its `timeseries` for one level of noise."""
    figure, panels = drawing.facets(series.groupby("quantity", sort=False), legend=1)
    for axes, quantity, rows in panels:
        scale = drawing.amount_axis(axes, rows.truth, rows.upper, rows.unit.iloc[0])
        drawing.yearly_band(axes, rows, scale, label="95% of refits")
        axes.plot(rows.year, rows["median"] / scale, color=BLUE, label="Their median")
        axes.plot(rows.year, rows.truth / scale, color=INK, ls="--", lw=1.1, label="Truth")
        axes.set_title(quantity_heading(quantity))
        drawing.year_axis(axes, years)
    return drawing.with_legend(figure)


def quantiles(cells: pd.DataFrame) -> Figure:
    """A normal Q-Q plot of the column `residual`, for each series of size compositions."""
    figure, panels = drawing.small_facets(cells.dropna(subset="residual").groupby("series", sort=False).residual, 2.3)
    for axes, name, residuals in panels:
        axes.axline((0, 0), slope=1, color=GRAY, lw=0.8)
        axes.plot(*drawing.normal_quantiles(residuals, _QQ_POINTS), ".", color=BLUE, ms=3)
        axes.set(title=drawing.title(name.split("_", 1)[1]), xlabel="standard normal", ylabel="residual")
    return figure


def _histogram(axes: Axes, values: pd.Series, label: str) -> None:
    axes.hist(values.dropna(), 40, color=PALE)
    axes.set(xlabel=label, ylabel="draws")


def posterior(analysis: Analysis, msst_share: float) -> Figure:
    """Histograms of the MCMC draws of the OFL and of status, and a trace plot of each chain."""
    draws = analysis.tables["draws"]
    figure, (headline, *status, traces) = drawing.panels(2 + ("status" in draws), 3)
    values, label = _headline(draws, analysis.summary)
    _histogram(headline, values, label)
    if analysis.summary["abc"] is not None and draws.ofl.max() > 0:
        headline.axvline(analysis.summary["abc"] * values.max() / draws.ofl.max(), color=BLUE)
    for axes in status:
        _histogram(axes, draws.status, "status")
        axes.axvline(1, color=GREEN, ls="--", lw=1.2)
        axes.axvline(msst_share, color=ORANGE, ls=":")
    for j, (_, chain) in enumerate(draws.groupby("chain")):
        traces.plot(chain.draw, values[chain.index], color=series_color(j), lw=0.3, alpha=0.7, rasterized=True)
    traces.set(xlabel="draw of each chain", ylabel=label)
    return figure
