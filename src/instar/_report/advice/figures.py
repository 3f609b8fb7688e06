"""Figures of status, yield and the maximin."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from instar._advice.advice import Advice
from instar._advice.control_rule import control_rule
from instar._advice.maximin import CURRENCIES, Maximin
from instar._report import drawing as d
from instar._report.wording import biomass_name, reference_names
from instar._stock.settings import AdviceSettings

_MOST_CURVES = 300


def _history(axes: Axes, advice: Advice, band: pd.DataFrame | None) -> None:
    rows = advice.history
    upper = rows.biomass if band is None else band.upper
    top = d.ceiling(np.append(rows.biomass, advice.b_ref or 0), upper.to_numpy())
    scale, unit = d.in_multiples(top, advice.unit)
    if band is not None:
        axes.fill_between(band.year, band.lower / scale, band.upper / scale, color=d.BLUE, alpha=0.2, lw=0)
    axes.plot(rows.year, rows.biomass / scale, color=d.BLUE, label="Biomass")
    if advice.projected_mmb is not None:
        axes.plot(
            advice.year,
            advice.projected_mmb / scale,
            "o",
            color=d.BLUE,
            mfc="white",
            ms=5,
            label="Projected" if advice.mmb_timing == "before" else "Projected at F_OFL",
        )
    if advice.b_ref is not None and advice.msst is not None:
        axes.axhline(advice.b_ref / scale, color=d.GREEN, ls="--", lw=1.2, label=reference_names(advice)[0])
        axes.axhline(advice.msst / scale, color=d.ORANGE, ls=":", label="MSST")
    axes.set(ylabel=unit, ylim=(0, top / scale))
    d.year_axis(axes, np.append(rows.year, advice.year))


def status(advice: Advice, band: pd.DataFrame | None) -> str:
    """band: the 95% interval of the biomass by year, if it is known."""
    figure, (axes,) = d.panels(1, height=3.2, legend=True)
    _history(axes, advice, band)
    axes.set_title(biomass_name(advice).capitalize())
    d.top_legend(figure, axes)
    return d.svg(figure)


def status_by_currency(rows: Sequence[Advice]) -> str:
    figure, all_axes = d.panels(len(rows), 3, 2.3, legend=True)
    for axes, advice in zip(all_axes, rows, strict=True):
        _history(axes, advice, None)
        axes.set_title(advice.currency.capitalize())
    d.top_legend(figure, max(all_axes, key=lambda axes: len(axes.lines)))
    return d.svg(figure)


def status_against_status(first: Advice, second: Advice) -> str:
    figure, (axes,) = d.panels(1, height=3.8)
    x, y, years = first.history.status, second.history.status, first.history.year
    axes.plot(x, y, color=d.PALE, lw=0.8, zorder=1)
    dots = axes.scatter(x, y, 24, years, cmap="viridis", zorder=2)
    figure.colorbar(dots, ax=axes, pad=0.02, fraction=0.08, format="%d")
    for j in (0, -1):
        box = {"color": "white", "alpha": 0.8, "pad": 0.5}
        axes.annotate(str(years.iloc[j]), (x.iloc[j], y.iloc[j]), xytext=(-10, 6), textcoords="offset points", bbox=box)
    for draw, advice in ((axes.axvline, first), (axes.axhline, second)):
        draw(1, color=d.GREEN, ls="--", lw=1)
        draw((advice.msst or 0) / (advice.b_ref or 1), color=d.ORANGE, ls=":", lw=1.2)
    axes.set(
        xlabel=f"status: {first.currency}",
        ylabel=f"status: {second.currency}",
        xlim=(0, None),
        ylim=(0, None),
    )
    return d.svg(figure)


def _rule(axes: Axes, advice: Advice, f: pd.Series, settings: AdviceSettings, per_unit: float) -> None:
    assert advice.f_ref is not None
    x, years = advice.history.status.to_numpy(), advice.history.year.to_numpy()
    y, right = f.loc[years].to_numpy(), 1.08 * max(1.5, x.max(), advice.projected_status or 0)
    grid = np.r_[0, settings.beta, np.linspace(np.nextafter(settings.beta, 1), 1), right]
    axes.plot(grid, per_unit * advice.f_ref * control_rule(grid, settings), color=d.INK, lw=1.8, label="Control rule")
    axes.axvline(settings.msst_share, color=d.ORANGE, ls=":", label="MSST")
    axes.plot(x, y, "o-", color=d.SKY, mfc=d.BLUE, mew=0, ms=4, lw=0.7, clip_on=False, label="Past years")
    for j, marker in ((0, "s"), (-1, "D")):
        axes.plot(x[j], y[j], marker, color=d.INK, mfc=d.YELLOW, ms=7, clip_on=False, zorder=4, label=str(years[j]))
    if advice.f_ofl is not None:
        point = advice.projected_status or 0, per_unit * advice.f_ofl
        axes.plot(
            *point, "*", color=d.INK, mfc="white", ms=13, clip_on=False, zorder=5, label=f"{advice.year} at F_OFL"
        )
    low, high = sorted((y.max(), per_unit * advice.f_ref))
    axes.set(title=f"Tier {advice.tier}", xlabel=f"biomass / {reference_names(advice)[0]}", ylabel="directed F")
    axes.set(xlim=(0, right), ylim=(0, 1.08 * high or 1))
    if high > 5 * low > 0:  # on a plain scale the lower of the two would lie on the axis
        axes.set_yscale("symlog", linthresh=(step := 10 ** np.floor(np.log10(low))))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.set(ylabel=f"directed F, logarithmic above {step:g}", ylim=(0, 1.5 * high))


def f_against_biomass(rows: Sequence[Advice], f: pd.Series, settings: AdviceSettings, per_unit: float) -> str:
    """A panel for each advice. f: directed F by year. per_unit: a year's F for each unit of F_OFL."""
    figure, all_axes = d.panels(len(rows), height=3.8, legend=1)
    for axes, advice in zip(all_axes, rows, strict=True):
        _rule(axes, advice, f, settings, per_unit)
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def _overlay(axes: Axes, found: Maximin, x: str, y: str, scales: tuple[float, float] = (1, 1)) -> None:
    """A line for each hypothesis: colored by its driver, and darker with its steepness."""
    hypotheses = found.hypotheses
    points = found.curves[[x, y]].to_numpy().reshape(len(hypotheses), -1, 2) / scales
    shown = (hypotheses.index % -(-len(hypotheses) // _MOST_CURVES) == 0) | (hypotheses.binds != "")
    low, span = hypotheses.steepness.min(), np.ptp(hypotheses.steepness)
    for j, (driver, own) in enumerate(hypotheses[shown].groupby("driver", sort=False)):
        alpha = (0.3 + 0.7 * (own.steepness - low) / span if span else np.ones(len(own))) * min(1, 6 / len(own) ** 0.5)
        lines = LineCollection(list(points[own.index]), colors=d.COLORS[j], linestyles=d.DASHES[j], linewidths=1.1)
        lines.set_alpha(list(alpha))
        axes.add_collection(lines)
        axes.plot([], [], color=d.COLORS[j], ls=d.DASHES[j], label=f"Driven by {driver} biomass")
    axes.autoscale()
    axes.set(xlim=(0, None), ylim=(0, None))


def maximin_curves(found: Maximin) -> str:
    figure, (axes,) = d.panels(1, height=3.6, legend=True)
    _overlay(axes, found, "f", "relative_yield")
    lowest, joint = found.curves.groupby("f").relative_yield.min(), found.joint
    axes.plot(lowest.index, lowest, color=d.INK, lw=2.2, label="Lowest of all")
    axes.plot(joint["f"], joint["relative_yield"], "o", color=d.INK, mfc="white", ms=8, mew=2, label="Maximin")
    axes.set(xlabel="directed F", ylabel="yield / its maximum", ylim=(0, 1.03), xlim=(0, lowest.index[-1]))
    d.top_legend(figure, axes)
    return d.svg(figure)


def yield_curves(found: Maximin) -> str:
    """Yield and relative yield against F and against each currency."""
    across = ("f", *CURRENCIES)
    figure, all_axes = d.panels(2 * len(across), 2, height=2.3, legend=True)
    scale, unit = d.in_multiples(found.curves["yield"].max(), found.unit)
    for j, x in enumerate(across):
        x_scale, x_unit = d.in_multiples(found.curves[x].max(), found.unit) if j else (1.0, "")
        raw, relative = all_axes[2 * j : 2 * j + 2]
        _overlay(raw, found, x, "yield", (x_scale, scale))
        _overlay(relative, found, x, "relative_yield", (x_scale, 1))
        label = f"{x} biomass, {x_unit}" if j else "directed F"
        raw.set(xlabel=label, ylabel=unit, title="" if j else "Yield")
        relative.set(xlabel=label, ylabel="share of its maximum", title="" if j else "Relative yield")
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def per_recruit(found: Maximin) -> str:
    figure, (by_f, by_share, left, against) = d.panels(4, height=2.6)
    rows, joint = found.per_recruit, found.joint
    power = 10.0 ** np.floor(np.log10(rows["yield"].max())) if rows["yield"].max() < 1e-3 else 1
    unit = found.per_recruit_unit + ("" if power == 1 else f" × {power:g}")
    by_f.plot(rows.f, rows["yield"] / power, color=d.INK)
    for j, name in enumerate(CURRENCIES):
        look: dict[str, Any] = {"color": d.COLORS[j + 2], "ls": d.DASHES[j], "label": name.capitalize()}
        by_share.plot(rows[f"{name}_share"], rows["yield"] / power, **look)
        left.plot(rows.f, rows[f"{name}_share"], **look)
    against.plot(rows.morphometric_share, rows.functional_share, color=d.INK)
    against.plot([0, 1], [0, 1], color=d.PALE, lw=0.8, zorder=0)
    against.plot(joint["morphometric_share"], joint["functional_share"], "o", color=d.INK, mfc="white", ms=7, mew=2)
    for axes in (by_f, left):
        axes.axvline(joint["f"], color=d.GRAY, lw=0.8)
    by_f.set(title="Yield per recruit", xlabel="directed F", ylabel=unit, xlim=(0, None), ylim=(0, None))
    by_share.set(
        title="Yield per recruit",
        xlabel="share of unfished biomass",
        ylabel=unit,
        xlim=(0, 1),
        ylim=(0, None),
    )
    left.set(
        title="Biomass per recruit",
        xlabel="directed F",
        ylabel="share of unfished",
        xlim=(0, None),
        ylim=(0, 1.02),
    )
    against.set(title="One currency against another", xlabel="morphometric share", ylabel="functional share")
    against.set(xlim=(0, 1), ylim=(0, 1))
    left.legend()
    return d.svg(figure)
