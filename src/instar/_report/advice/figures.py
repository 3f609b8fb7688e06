"""Figures of stock status and the control rule."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._advice.advice import Advice
from instar._advice.control_rule import control_rule
from instar._report import drawing
from instar._report.style import BLUE, GREEN, INK, ORANGE, PALE, SKY, YELLOW, marked_look
from instar._report.wording import biomass_name, reference_name
from instar._stock.settings import AdviceSettings
from instar._wording import counted, exact_percent


def _history(axes: Axes, advice: Advice, heading: str, interval: pd.DataFrame | None = None) -> None:
    rows = advice.history
    upper = rows.biomass if interval is None else interval.upper
    scale = drawing.amount_axis(axes, np.append(rows.biomass, advice.b_ref or 0), upper, advice.unit)
    if interval is not None:
        drawing.yearly_band(axes, interval, scale)
    axes.plot(rows.year, rows.biomass / scale, color=BLUE, label="Biomass")
    if advice.projected_mmb is not None:
        label = "Projected" if advice.mmb_timing == "before" else "Projected at F_OFL"
        axes.plot(advice.year, advice.projected_mmb / scale, "o", color=BLUE, mfc="white", ms=5, label=label)
    if advice.b_ref is not None and advice.msst is not None:
        axes.axhline(advice.b_ref / scale, color=GREEN, ls="--", lw=1.2, label=reference_name(advice))
        axes.axhline(advice.msst / scale, color=ORANGE, ls=":", label="MSST")
    axes.set_title(heading.capitalize())
    drawing.year_axis(axes, np.append(rows.year, advice.year))


def status(advice: Advice, interval: pd.DataFrame | None) -> Figure:
    """Biomass by year against B_ref and the MSST. interval: its 95% interval by year, if that is known."""
    figure, (axes,) = drawing.panels(1, height=3.2, legend=1)
    _history(axes, advice, biomass_name(advice), interval)
    return drawing.with_legend(figure)


def status_by_currency(currencies: Sequence[Advice]) -> Figure:
    """Biomass by year against B_ref and the MSST, in a panel for each currency."""
    figure, panels = drawing.facets(((advice.currency, advice) for advice in currencies), 3, 2.3, legend=1)
    for axes, currency, advice in panels:
        _history(axes, advice, currency)
    return drawing.with_legend(figure, source=max(figure.axes, key=lambda axes: len(axes.lines)))


def status_by_target(targets: Sequence[Advice]) -> Figure:
    """Past biomass by year, against the MSST of each target. They are in one currency, and so share that biomass."""
    rows, thresholds = targets[0].history, [advice.msst or 0 for advice in targets]
    figure, (axes,) = drawing.panels(1, height=3.4, legend=math.ceil((len(targets) + 1) / 4))
    scale = drawing.amount_axis(axes, [*rows.biomass, *thresholds], rows.biomass, targets[0].unit)
    axes.plot(rows.year, rows.biomass / scale, color=INK, lw=2, zorder=3, label="Biomass")
    for j, (advice, msst) in enumerate(zip(targets, thresholds, strict=True)):
        label = f"MSST at {exact_percent(advice.target)} ({counted(int((rows.biomass <= msst).sum()), 'year')})"
        axes.plot(rows.year.iloc[[0, -1]], [msst / scale] * 2, **marked_look(j), lw=1.1, ms=4, label=label)
    axes.set_title(biomass_name(targets[0]).capitalize())
    drawing.year_axis(axes, rows.year)
    return drawing.with_legend(figure, 4)


def status_against_status(first: Advice, second: Advice) -> Figure:
    """Each year's status in the currency of `second` against that in the currency of `first`."""
    figure, (axes,) = drawing.panels(1, height=3.8)
    x, y, years = first.history.status, second.history.status, first.history.year
    axes.plot(x, y, color=PALE, lw=0.8, zorder=1)
    dots = axes.scatter(x, y, 24, years, cmap="viridis", zorder=2)
    figure.colorbar(dots, ax=axes, pad=0.02, fraction=0.08, format="%d")
    for j in (0, -1):
        box = {"color": "white", "alpha": 0.8, "pad": 0.5}
        axes.annotate(str(years.iloc[j]), (x.iloc[j], y.iloc[j]), xytext=(-10, 6), textcoords="offset points", bbox=box)
    for draw, advice in ((axes.axvline, first), (axes.axhline, second)):
        draw(1, color=GREEN, ls="--", lw=1)
        draw((advice.msst or 0) / (advice.b_ref or 1), color=ORANGE, ls=":", lw=1.2)
    axes.set(xlabel=f"status: {first.currency}", ylabel=f"status: {second.currency}", xlim=(0, None), ylim=(0, None))
    return figure


def _rule(axes: Axes, advice: Advice, f: pd.Series, settings: AdviceSettings, per_unit: float) -> None:
    assert advice.f_ref is not None
    x, years = advice.history.status.to_numpy(), advice.history.year.to_numpy()
    y, right = f.loc[years].to_numpy(), 1.08 * max(1.5, x.max(), advice.projected_status or 0)
    grid = np.r_[0, settings.beta, np.linspace(np.nextafter(settings.beta, 1), 1), right]
    axes.plot(grid, per_unit * advice.f_ref * control_rule(grid, settings), color=INK, lw=1.8, label="Control rule")
    axes.axvline(settings.msst_share, color=ORANGE, ls=":", label="MSST")
    axes.plot(x, y, "o-", color=SKY, mfc=BLUE, mew=0, ms=4, lw=0.7, clip_on=False, label="Past years")
    for j, marker in ((0, "s"), (-1, "D")):
        axes.plot(x[j], y[j], marker, color=INK, mfc=YELLOW, ms=7, clip_on=False, zorder=4, label=str(years[j]))
    if advice.f_ofl is not None:
        point = advice.projected_status or 0, per_unit * advice.f_ofl
        axes.plot(*point, "*", color=INK, mfc="white", ms=13, clip_on=False, zorder=5, label=f"{advice.year} at F_OFL")
    low, high = sorted((y.max(), per_unit * advice.f_ref))
    axes.set(title=f"Tier {advice.tier}", xlabel=f"biomass / {reference_name(advice)}", ylabel="directed F")
    axes.set(xlim=(0, right), ylim=(0, 1.08 * high or 1))
    if high > 5 * low > 0:  # on a plain scale the lower of the two would lie on the axis
        axes.set_yscale("symlog", linthresh=(step := 10 ** np.floor(np.log10(low))))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.set(ylabel=f"directed F, logarithmic above {step:g}", ylim=(0, 1.5 * high))


def f_against_biomass(tiers: Sequence[Advice], f: pd.Series, settings: AdviceSettings, per_unit: float) -> Figure:
    """A phase (Kobe) plot with the control rule, for each tier.

    f: directed F by year. per_unit: a year's F for each unit of F_OFL.
    """
    figure, all_axes = drawing.panels(len(tiers), height=3.8, legend=1)
    for axes, advice in zip(all_axes, tiers, strict=True):
        _rule(axes, advice, f, settings, per_unit)
    return drawing.with_legend(figure)
