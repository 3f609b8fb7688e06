"""Figures of projections."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._analysis import Analysis
from instar._report import drawing
from instar._report.style import GRAY, INK, PALE, line_look, marked_look, series_color
from instar._report.wording import quantity_heading

_RISKS = {"p_overfished": "Overfished", "p_closed": "Closed by the rule", "p_rebuilt": "Has reached B_ref"}
_HEADINGS = {
    "retained_biomass": "Retained catch",
    "mature": "Numbers: mature",
    "numbers": "Numbers: all males",
    "terminal_molt": "Terminal molt",
}
_NOT_PROCESSES = ("mmb", "status", "dead_biomass", "numbers", "small", "large", "terminal_molt")


def _links_heading(links: str) -> str:
    return "No links to climate" if links == "none" else f"Linked: {drawing.title(links)}"


def _fans(axes: Axes, trajectories: pd.DataFrame, scale: float) -> None:
    """For each future: the median by year, with 50% and 95% of the replicates."""
    for j, (future, rows) in enumerate(trajectories.groupby("future", sort=False)):
        drawing.yearly_band(axes, rows, scale, color=series_color(j), alpha=0.13)
        drawing.band(axes, rows.year, rows.q25 / scale, rows.q75 / scale, series_color(j), 0.22)
        axes.plot(rows.year, rows["median"] / scale, **line_look(j), label=drawing.title(future))


def _biomass(projection: Analysis, trajectories: pd.DataFrame) -> Figure:
    """Past and projected biomass against B_ref and the MSST, in a panel for each value of the column `heading`."""
    table, past = trajectories[trajectories.quantity == "mmb"], projection.tables["history"]
    height = 3.2 if table.heading.nunique() == 1 else 2.7
    figure, panels = drawing.facets(table.groupby("heading", sort=False), height=height, legend=1)
    for axes, heading, rows in panels:
        unit = projection.summary["biomass_unit"]
        scale = drawing.amount_axis(axes, np.append(past.mmb, table.q75), table.upper, unit)
        axes.plot(past.year, past.mmb / scale, color=INK, lw=1.2, label="Fit")
        _fans(axes, rows, scale)
        axes.axhline(past.b_ref[0] / scale, color=GRAY, ls="--", lw=1, label="B_ref")
        axes.axhline(past.msst[0] / scale, color=GRAY, ls=":", lw=1.2, label="MSST")
        axes.set_title(heading)
        drawing.year_axis(axes, np.append(past.year, table.year))
    return drawing.with_legend(figure)


def biomass_by_links(projection: Analysis) -> Figure:
    """Projected biomass in a panel for each set of links, with each future in it."""
    table = projection.tables["trajectories"]
    return _biomass(projection, table.assign(heading=table.links.map(_links_heading)))


def biomass_by_harvest(projection: Analysis) -> Figure:
    """Projected biomass in a panel for each harvest."""
    table = projection.tables["trajectories"]
    return _biomass(projection, table.assign(heading=table.harvest, future="Projected"))


def _process_heading(quantity: str) -> str:
    if quantity in ("f", "m", "recruits") or quantity.startswith(("m_male", "m_female", "m_mature", "m_immature")):
        return quantity_heading(quantity)
    return _HEADINGS.get(quantity, drawing.title(quantity))


def processes(projection: Analysis) -> Figure:
    """The projected catch, rates and covariates under the last set of links."""
    table = projection.tables["trajectories"]
    table = table[(table.links == table.links.iloc[-1]) & ~table.quantity.isin(_NOT_PROCESSES)]
    figure, panels = drawing.facets(table.groupby("quantity", sort=False), 3, 2.2, legend=1)
    for axes, quantity, rows in panels:
        top = drawing.ceiling(rows.q75, rows.upper)
        scale, unit = drawing.in_multiples(top, rows.unit.iloc[0])
        _fans(axes, rows, scale)
        axes.set(title=_process_heading(quantity), ylabel=unit)
        if rows.lower.min() >= 0:
            axes.set_ylim(0, top / scale)
        drawing.year_axis(axes, rows.year, 4)
    return drawing.with_legend(figure)


def continued_quantities(projection: Analysis) -> list[str]:
    """The quantities that are drawn on from the past: abundance, recruits, each M and any terminal molt."""
    saved = projection.tables["past"].quantity.unique().tolist()
    rates = [name for name in saved if name == "m" or name.startswith("m_")]
    return [name for name in ("numbers", "recruits", *rates, "terminal_molt") if name in saved]


def from_the_past(projection: Analysis) -> Figure:
    """The past and each set of links together: a row for each quantity, with a panel for each future on one scale."""
    table, past = projection.tables["trajectories"], projection.tables["past"]
    futures, sets = table.future.unique(), table.links.nunique()
    groups = [
        ((quantity, future), table[table.quantity == quantity])
        for quantity in continued_quantities(projection)
        for future in futures
    ]
    columns = len(futures) if 1 < len(futures) <= 4 else 2 if len(groups) == 4 else 3
    figure, panels = drawing.facets(groups, columns, 2.1, legend=sets // 2 + 1)
    for axes, (quantity, future), rows in panels:
        fitted = past[past.quantity == quantity]
        scale = drawing.amount_axis(axes, np.append(fitted.estimate, rows["median"]), rows.q75, rows.unit.iloc[0])
        if quantity == "terminal_molt":  # its changes are small beside its level
            axes.set_ylim(0.9 * min(fitted.estimate.min(), rows.q25.min()), None)
        axes.plot(fitted.year, fitted.estimate / scale, color=INK, lw=1.1, label="Fit")
        axes.axvline(rows.year.min() - 0.5, color=PALE, lw=0.8, zorder=0)
        for j, (links, line) in enumerate(rows[rows.future == future].groupby("links", sort=False)):
            drawing.band(axes, line.year, line.q25 / scale, line.q75 / scale, series_color(j), 0.15)
            years = np.append(fitted.year.iloc[-1], line.year)
            medians = np.append(fitted.estimate.iloc[-1], line["median"]) / scale
            staggered = (1 + 2 * j, 2 * max(sets, 3))  # so that lines which coincide can all be seen
            axes.plot(years, medians, **marked_look(j), ms=3, lw=1.2, markevery=staggered, label=_links_heading(links))
        axes.set_title(_process_heading(quantity) + f" ({drawing.title(future)})" * (len(futures) > 1))
        drawing.year_axis(axes, np.append(fitted.year, rows.year))
    return drawing.with_legend(figure, 2)


def risks(projection: Analysis) -> Figure:
    """The chances of being overfished, closed and rebuilt: a row for each future, with a line for each set of links."""
    futures = list(projection.tables["risks"].groupby("future", sort=False))
    groups = (((future, risk), rows) for future, rows in futures for risk in _RISKS)
    figure, panels = drawing.facets(groups, 3, 2.1, legend=2)
    for axes, (future, risk), rows in panels:
        for j, (links, line) in enumerate(rows.groupby("links", sort=False)):
            axes.plot(line.year, line[risk], **marked_look(j), ms=3, markevery=5, label=_links_heading(links))
        heading = _RISKS[risk] + f": {drawing.title(future)}" * (len(futures) > 1)
        axes.set(title=heading, ylabel="chance", ylim=(-0.02, 1.02))
        drawing.year_axis(axes, rows.year, 4)
    return drawing.with_legend(figure, 2)
