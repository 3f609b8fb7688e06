"""Figures of equilibrium yield, yield per recruit and the maximin F."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from instar._advice.maximin.result import Maximin, currencies_of
from instar._report import drawing
from instar._report.style import GRAY, INK, PALE, line_look, series_color
from instar._report.yields.curves import RING, by_driver, by_steepness, drivers_of, legend_of, mark_groups


def currency_look(j: int) -> dict[str, Any]:
    """The color and dash of the currency `j`, which differ from those of the drivers."""
    return line_look(j) | {"color": series_color(j + 2)}


def maximin_curves(maximin: Maximin) -> Figure:
    """Relative yield against F under each hypothesis, with the lowest of them and its peak."""
    figure, (axes,) = drawing.panels(1, height=3.6, legend=1)
    by_driver(axes, maximin, "f", "relative_yield")
    lowest, joint = maximin.curves.groupby("f").relative_yield.min(), maximin.joint
    axes.plot(lowest.index, lowest, color=INK, lw=2.2, label="Lowest of all")
    axes.plot(joint["f"], joint["relative_yield"], **RING, label="Maximin")
    axes.set(xlabel="directed F", ylabel="yield / its maximum", ylim=(0, 1.03), xlim=(0, lowest.index[-1]))
    return drawing.with_legend(figure)


def yield_curves(maximin: Maximin) -> Figure:
    """Yield and relative yield against F and against each currency."""
    across = ("f", *currencies_of(maximin))
    figure, all_axes = drawing.panels(2 * len(across), 2, height=2.3, legend=1)
    scale, unit = drawing.in_multiples(maximin.curves["yield"].max(), maximin.unit)
    for j, x in enumerate(across):
        x_scale, x_unit = drawing.in_multiples(maximin.curves[x].max(), maximin.unit) if j else (1.0, "")
        raw, relative = all_axes[2 * j : 2 * j + 2]
        by_driver(raw, maximin, x, "yield", (x_scale, scale))
        by_driver(relative, maximin, x, "relative_yield", (x_scale, 1))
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
    for j, name in enumerate(currencies_of(maximin)):
        look: dict[str, Any] = currency_look(j) | {"label": name.capitalize()}
        by_share.plot(rows[f"{name}_share"], rows["yield"] / power, **look)
        biomass.plot(rows.f, rows[f"{name}_share"], **look)
    against.plot(rows.morphometric_share, rows.functional_share, color=INK)
    against.plot([0, 1], [0, 1], color=PALE, lw=0.8, zorder=0)
    if maximin.criterion == "f":
        against.plot(joint["morphometric_share"], joint["functional_share"], **RING)
    for axes in (by_f, biomass):
        if maximin.criterion == "f":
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


def against_share(maximin: Maximin, currency: str, *, each_driver: bool) -> Figure:
    """Relative yield against the share of unfished biomass per recruit, with each group's solution and the joint one.

    each_driver: the overlay of all hypotheses is preceded by a panel for each driver, with a line for each steepness.
    """
    x, drivers = f"{currency}_share", drivers_of(maximin) if each_driver else []
    figure, all_axes = drawing.panels(
        len(drivers) + 1, 2 if len(drivers) == 3 else 3, height=3.3, legend=2 if drivers else 1
    )
    for axes, driver in zip(all_axes, drivers, strict=False):
        by_steepness(axes, maximin, driver, x, "relative_yield")
        for _, row in maximin.solutions[maximin.solutions.group == driver].iterrows():
            axes.plot(row[x], row.relative_yield, **RING)
        axes.set(title=f"Driven by {driver} biomass")
    by_driver(all_axes[-1], maximin, x, "relative_yield")
    mark_groups(all_axes[-1], maximin.solutions, x)
    all_axes[-1].set(title="All hypotheses" if drivers else "")
    for axes in all_axes:
        axes.set(xlabel=f"{currency} per recruit / unfished", xlim=(0, 1), ylim=(0, 1.05))
        axes.set(ylabel="yield / its maximum")
    return legend_of(figure, [all_axes[0], all_axes[-1]])


def status_against_status(maximin: Maximin) -> Figure:
    """Equilibrium status in functional biomass against that in morphometric, with the joint F's shares as targets."""
    joint, drivers = maximin.joint, drivers_of(maximin)
    figure, all_axes = drawing.panels(len(drivers), 3, height=3.3, legend=1)
    targets = (joint["morphometric_share"], joint["functional_share"])
    for axes, driver in zip(all_axes, drivers, strict=True):
        by_steepness(axes, maximin, driver, "relative_morphometric", "relative_functional", targets)
        for status, dashes in ((1, "-"), (0.5, ":")):
            axes.axhline(status, color=GRAY, lw=0.8, ls=dashes, zorder=0)
            axes.axvline(status, color=GRAY, lw=0.8, ls=dashes, zorder=0)
        axes.set(title=f"Driven by {driver} biomass", xlabel="morphometric status", ylabel="functional status")
    return legend_of(figure, all_axes[:1])


def life_history(maximin: Maximin) -> Figure:
    """Growth, molting, capture, retention, and the unfished biomass that each currency counts, by size."""
    figure, (growth, molting, gear, biomass) = drawing.panels(4)
    rows = maximin.life_history
    sizes = rows["size"]
    growth.plot(sizes, rows.size_after_molt - sizes, color=INK)
    growth.set(title="Mean gain of a molt", ylabel="mm", ylim=(0, None))
    for axes, title, names in (
        (molting, "Molting", {"molt_probability": "Molts in a year", "terminal_molt": "A molt to here is the last"}),
        (gear, "The directed fishery", {"capture": "Capture", "retention": "Retention"}),
    ):
        for j, name in enumerate(name for name in names if name in rows):
            axes.plot(sizes, rows[name], **line_look(j), label=names[name])
        axes.set(title=title, ylabel="share")
        axes.set_ylim(0, max(1.03, axes.get_ylim()[1]))
    currencies = currencies_of(maximin)
    total = rows[currencies].to_numpy().sum(axis=0).max()
    for j, name in enumerate(currencies):
        biomass.plot(sizes, rows[name] / total, **currency_look(j), label=name.capitalize())
    biomass.set(title="Unfished biomass in each currency", ylabel="share of the largest currency", ylim=(0, None))
    for axes in figure.axes:
        axes.set(xlabel="size, mm")
    for axes in (molting, gear, biomass):
        axes.legend()
    return figure


def clark(maximin: Maximin) -> Figure:
    """For each driver, yield against biomass by steepness: as it is, and with both scaled to 1 and the target marked.

    Biomass is in the currency of the driver's own solution, if the hypotheses are grouped by driver.
    """
    drivers, solutions = drivers_of(maximin), maximin.solutions.set_index("group")
    figure, all_axes = drawing.panels(2 * len(drivers), 2, height=3.0, legend=1)
    scale, unit = drawing.in_multiples(maximin.curves["yield"].max(), maximin.unit)
    for driver, raw, scaled in zip(drivers, all_axes[::2], all_axes[1::2], strict=True):
        solution = solutions.loc[driver if driver in solutions.index else "joint"]
        currency = str(solution.currency)
        x_scale, x_unit = drawing.in_multiples(maximin.curves[currency].max(), maximin.unit)
        by_steepness(raw, maximin, driver, currency, "yield", (x_scale, scale))
        raw.set(title=f"Driven by {driver} biomass", xlabel=f"{currency} biomass, {x_unit}", ylabel=f"yield, {unit}")
        by_steepness(scaled, maximin, driver, f"relative_{currency}", "relative_yield")
        scaled.axvline(solution.biomass_share, color=GRAY, lw=0.8, zorder=0)
        scaled.plot(solution.biomass_share, solution.relative_yield, **RING, label="Maximin")
        scaled.set(title="Both scaled to 1", xlabel=f"{currency} biomass / unfished", ylabel="yield / its maximum")
        scaled.set(xlim=(0, 1), ylim=(0, 1.05))
    return legend_of(figure, all_axes[1:2])


def clark_joint(maximin: Maximin) -> Figure:
    """Relative yield against the share of unfished biomass in the joint target's currency, for every hypothesis."""
    figure, (axes,) = drawing.panels(1, height=3.6, legend=1)
    joint = maximin.joint
    by_driver(axes, maximin, f"relative_{joint['currency']}", "relative_yield")
    axes.axvline(joint["biomass_share"], color=GRAY, lw=0.8, zorder=0)
    mark_groups(axes, maximin.solutions[maximin.solutions.currency == joint["currency"]], "biomass_share")
    axes.set(
        xlabel=f"{joint['currency']} biomass / unfished", ylabel="yield / its maximum", xlim=(0, 1), ylim=(0, 1.05)
    )
    return legend_of(figure, [axes])
