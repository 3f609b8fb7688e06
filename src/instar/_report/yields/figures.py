"""Figures of equilibrium yield, yield per recruit and the maximin."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from instar._advice.maximin import CURRENCIES, Maximin
from instar._report import drawing
from instar._report.style import GRAY, INK, PALE, line_look, series_color

_MOST_CURVES = 300


def _overlay(axes: Axes, maximin: Maximin, x: str, y: str, scales: tuple[float, float] = (1, 1)) -> None:
    """A line of the curves' column `y` against `x` for each hypothesis: colored by driver, darker with steepness."""
    hypotheses = maximin.hypotheses
    points = maximin.curves[[x, y]].to_numpy().reshape(len(hypotheses), -1, 2) / scales
    shown = (hypotheses.index % -(-len(hypotheses) // _MOST_CURVES) == 0) | (hypotheses.binds != "")
    low, span = hypotheses.steepness.min(), np.ptp(hypotheses.steepness)
    for j, (driver, rows) in enumerate(hypotheses[shown].groupby("driver", sort=False)):
        darkness = 0.3 + 0.7 * (rows.steepness - low) / span if span else np.ones(len(rows))
        lines = LineCollection(list(points[rows.index]), **line_look(j), linewidths=1.1)
        lines.set_alpha(list(darkness * min(1, 6 / len(rows) ** 0.5)))
        axes.add_collection(lines)
        axes.plot([], [], **line_look(j), label=f"Driven by {driver} biomass")
    axes.autoscale()
    axes.set(xlim=(0, None), ylim=(0, None))


def maximin_curves(maximin: Maximin) -> Figure:
    """Relative yield against F under each hypothesis, with the lowest of them and its peak."""
    figure, (axes,) = drawing.panels(1, height=3.6, legend=1)
    _overlay(axes, maximin, "f", "relative_yield")
    lowest, joint = maximin.curves.groupby("f").relative_yield.min(), maximin.joint
    axes.plot(lowest.index, lowest, color=INK, lw=2.2, label="Lowest of all")
    axes.plot(joint["f"], joint["relative_yield"], "o", color=INK, mfc="white", ms=8, mew=2, label="Maximin")
    axes.set(xlabel="directed F", ylabel="yield / its maximum", ylim=(0, 1.03), xlim=(0, lowest.index[-1]))
    return drawing.with_legend(figure)


def yield_curves(maximin: Maximin) -> Figure:
    """Yield and relative yield against F and against each currency."""
    across = ("f", *CURRENCIES)
    figure, all_axes = drawing.panels(2 * len(across), 2, height=2.3, legend=1)
    scale, unit = drawing.in_multiples(maximin.curves["yield"].max(), maximin.unit)
    for j, x in enumerate(across):
        x_scale, x_unit = drawing.in_multiples(maximin.curves[x].max(), maximin.unit) if j else (1.0, "")
        raw, relative = all_axes[2 * j : 2 * j + 2]
        _overlay(raw, maximin, x, "yield", (x_scale, scale))
        _overlay(relative, maximin, x, "relative_yield", (x_scale, 1))
        label = f"{x} biomass, {x_unit}" if j else "directed F"
        raw.set(xlabel=label, ylabel=unit, title="" if j else "Yield")
        relative.set(xlabel=label, ylabel="share of its maximum", title="" if j else "Relative yield")
    return drawing.with_legend(figure)


def per_recruit(maximin: Maximin) -> Figure:
    """Yield per recruit, and biomass per recruit in each currency as a share of the unfished."""
    figure, (by_f, by_share, biomass, against) = drawing.panels(4)
    rows, joint = maximin.per_recruit, maximin.joint
    power = 10.0 ** np.floor(np.log10(rows["yield"].max())) if rows["yield"].max() < 1e-3 else 1
    unit = maximin.per_recruit_unit + ("" if power == 1 else f" × {power:g}")
    by_f.plot(rows.f, rows["yield"] / power, color=INK)
    for j, name in enumerate(CURRENCIES):
        look = line_look(j)
        look.update(color=series_color(j + 2), label=name.capitalize())
        by_share.plot(rows[f"{name}_share"], rows["yield"] / power, **look)
        biomass.plot(rows.f, rows[f"{name}_share"], **look)
    against.plot(rows.morphometric_share, rows.functional_share, color=INK)
    against.plot([0, 1], [0, 1], color=PALE, lw=0.8, zorder=0)
    against.plot(joint["morphometric_share"], joint["functional_share"], "o", color=INK, mfc="white", ms=7, mew=2)
    for axes in (by_f, biomass):
        axes.axvline(joint["f"], color=GRAY, lw=0.8)
        axes.set(xlabel="directed F", xlim=(0, None))
    for axes in (by_f, by_share):
        axes.set(title="Yield per recruit", ylabel=unit, ylim=(0, None))
    by_share.set(xlabel="share of unfished biomass", xlim=(0, 1))
    biomass.set(title="Biomass per recruit", ylabel="share of unfished", ylim=(0, 1.02))
    against.set(title="One currency against another", xlabel="morphometric share", ylabel="functional share")
    against.set(xlim=(0, 1), ylim=(0, 1))
    biomass.legend()
    return figure
