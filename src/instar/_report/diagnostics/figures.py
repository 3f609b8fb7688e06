"""Figures of the diagnostics."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from scipy import special

from instar._analysis import Analysis
from instar._diagnostics.profile_verdict import RISE_95
from instar._report import drawing as d
from instar._report.wording import quantity_heading

_COMPONENTS = 6
_QQ_POINTS = 300


def _headline(table: pd.DataFrame, summary: Mapping[str, Any]) -> tuple[pd.Series, str]:
    """The OFL, or else the last numbers, scaled for an axis; and that axis's label."""
    has_ofl = "ofl" in table and table.ofl.notna().any()
    values, name = (table.ofl, "OFL") if has_ofl else (table.numbers, "last numbers")
    scale, unit = d.in_multiples(values.max(), summary["biomass_unit" if has_ofl else "numbers_unit"])
    return values / scale, f"{name}, {unit}"


def jitter(found: Analysis) -> str:
    runs = found.tables["runs"][found.tables["runs"].converged]
    figure, (ranked, advice) = d.panels(2, height=2.8)
    rise = runs.objective - found.summary["base_objective"]
    ranked.plot(np.arange(len(rise)) + 1, np.sort(rise), "o", color=d.BLUE, ms=3)
    ranked.axhline(0, color=d.GRAY, lw=0.8)
    margin = max(0.5, 0.05 * np.ptp(rise))
    limits = (min(rise.min(), 0) - margin, max(rise.max(), 0) + margin)
    ranked.set(title="Objective", xlabel="runs, from best to worst", ylabel="minus the fit's", ylim=limits)
    values, label = _headline(runs, found.summary)
    advice.plot(rise, values, "o", color=d.BLUE, ms=4, alpha=0.5)
    advice.axvline(0, color=d.GRAY, lw=0.8)
    advice.set(title="What each gives", xlabel="objective minus the fit's", ylabel=label, xlim=limits)
    advice.set_ylim(0, 1.1 * values.max() or 1)
    return d.svg(figure)


def retrospective(found: Analysis, years: np.ndarray) -> str:
    series, rho = found.tables["timeseries"], found.tables["rho"].set_index("quantity").rho
    figure, all_axes = d.panels(len(rho), legend=True)
    for axes, (quantity, value) in zip(all_axes, rho.items(), strict=True):
        rows = series[series.quantity == quantity]
        scale, unit = d.in_multiples(rows.estimate.max(), rows.unit.iloc[0])
        for peel, own in rows.groupby("peel"):
            color = colormaps["viridis"](0.15 + 0.7 * peel / max(series.peel.max(), 1)) if peel else d.INK
            label = f"To {years[-1] - peel}" if series.peel.max() < 6 or peel in (0, 1, series.peel.max()) else None
            axes.plot(
                own.year,
                own.estimate / scale,
                color=color,
                lw=1.1,
                marker="o",
                ms=4,
                markevery=[-1],
                label=label,
                zorder=2 + (not peel),
            )
        axes.set(
            title=quantity_heading(quantity) + (f" (rho {value:+.2f})" if np.isfinite(value) else ""),
            ylabel=unit,
            ylim=(0, None),
        )
        d.year_axis(axes, years)
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def hindcast(found: Analysis, fits: pd.DataFrame) -> str:
    parts = list(found.tables["forecasts"].groupby(["series", "sex", "stage"], sort=False))
    figure, all_axes = d.panels(len(parts), legend=True)
    for axes, ((name, sex, stage), own) in zip(all_axes, parts, strict=True):
        series = fits[fits.series == name]
        seen = series[(series.sex == sex) & (series.stage == stage) & (series.year >= own.year.min() - 8)]
        scale, unit = d.in_multiples(max(seen.observed.max(), own.predicted.max()), seen.unit.iloc[0])
        axes.plot(
            *d.broken(seen.year.to_numpy(), seen.observed.to_numpy() / scale),
            "o-",
            color=d.INK,
            ms=3,
            lw=0.8,
            label="Observed",
        )
        axes.plot(own.year, own.predicted / scale, "D", color=d.BLUE, ms=5, label="Forecast")
        axes.plot(own.year, own.naive / scale, "x", color=d.ORANGE, ms=6, label="Last value repeated")
        axes.set(title=d.title(name) + (f", {sex}" if series.sex.nunique() > 1 else ""), ylabel=unit, ylim=(0, None))
        d.year_axis(axes, seen.year.to_numpy())
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def profile(found: Analysis) -> str:
    points, components = found.tables["profile"][found.tables["profile"].converged], found.tables["components"]
    figure, (rises, advice) = d.panels(2, height=3.0, legend=2)
    rises.plot(points.value, points.rise, "o-", color=d.INK, lw=2, ms=3, label="Total")
    strongest = components.groupby("component").rise.max().nlargest(_COMPONENTS).index
    for j, name in enumerate(strongest):
        own = components[components.component == name]
        rises.plot(own.value, own.rise, **d.look(j), ms=3, lw=1.2, label=d.title(name))
    if found.summary.get("falling_at") is None:
        rises.axhline(RISE_95, color=d.GRAY, lw=0.8)
    else:
        rises.set_title("Still falling at the edge")
    rises.set(xlabel=found.summary["parameter"], ylabel="rise above its lowest point", ylim=(0, None))
    values, label = _headline(points, found.summary)
    advice.plot(points.value, values, "o-", color=d.INK, ms=3)
    advice.set(xlabel=found.summary["parameter"], ylabel=label, ylim=(0, 1.1 * values.max() or 1))
    for axes in (rises, advice):
        axes.axvline(found.summary["estimate"], color=d.PALE, lw=1, zorder=0)
    d.top_legend(figure, rises, 4)
    return d.svg(figure)


def selftest(found: Analysis, years: np.ndarray) -> str:
    """The noisiest level, which is the last by default."""
    series = found.tables["timeseries"]
    parts = list(series[series.level == series.level.iloc[-1]].groupby("quantity", sort=False))
    figure, all_axes = d.panels(len(parts), legend=True)
    for axes, (quantity, own) in zip(all_axes, parts, strict=True):
        top = d.ceiling(own.truth.to_numpy(), own.upper.to_numpy())
        scale, unit = d.in_multiples(top, own.unit.iloc[0])
        axes.fill_between(
            own.year, own.lower / scale, own.upper / scale, color=d.BLUE, alpha=0.2, lw=0, label="95% of refits"
        )
        axes.plot(own.year, own["median"] / scale, color=d.BLUE, label="Their median")
        axes.plot(own.year, own.truth / scale, color=d.INK, ls="--", lw=1.1, label="Truth")
        axes.set(title=quantity_heading(quantity), ylabel=unit, ylim=(0, top / scale))
        d.year_axis(axes, years)
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def quantiles(cells: pd.DataFrame) -> str:
    parts = list(cells.dropna(subset="residual").groupby("series", sort=False))
    figure, all_axes = d.panels(len(parts), 2 if len(parts) in (2, 4) else 3, 2.3)
    for axes, (name, own) in zip(all_axes, parts, strict=True):
        ordered = np.sort(own.residual)
        normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        shown = np.unique(
            np.searchsorted(normal, np.linspace(normal[0], normal[-1], _QQ_POINTS)).clip(0, len(normal) - 1)
        )
        axes.axline((0, 0), slope=1, color=d.GRAY, lw=0.8)
        axes.plot(normal[shown], ordered[shown], ".", color=d.BLUE, ms=3)
        axes.set(title=d.title(name.split("_", 1)[1]), xlabel="standard normal", ylabel="residual")
    return d.svg(figure)


def _histogram(axes: Axes, values: pd.Series, label: str) -> None:
    axes.hist(values.dropna(), 40, color=d.PALE)
    axes.set(xlabel=label, ylabel="draws")


def posterior(found: Analysis, msst_share: float) -> str:
    draws = found.tables["draws"]
    has_status = "status" in draws
    figure, all_axes = d.panels(2 + has_status, 3, 2.6)
    values, label = _headline(draws, found.summary)
    _histogram(all_axes[0], values, label)
    if found.summary["abc"] is not None and draws.ofl.max() > 0:
        all_axes[0].axvline(found.summary["abc"] * values.max() / draws.ofl.max(), color=d.BLUE)
    if has_status:
        _histogram(all_axes[1], draws.status, "status")
        all_axes[1].axvline(1, color=d.GREEN, ls="--", lw=1.2)
        all_axes[1].axvline(msst_share, color=d.ORANGE, ls=":")
    for j, (_, own) in enumerate(draws.groupby("chain")):
        all_axes[-1].plot(
            own.draw, values[own.index], color=d.COLORS[j % len(d.COLORS)], lw=0.3, alpha=0.7, rasterized=True
        )
    all_axes[-1].set(xlabel="draw of each chain", ylabel=label)
    return d.svg(figure)
