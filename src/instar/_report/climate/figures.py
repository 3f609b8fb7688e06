"""Figures of links and projections."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from instar._analysis import Analysis
from instar._estimation.uncertainty import Z95
from instar._report import drawing as d
from instar._report.wording import quantity_heading

_RISKS = {"p_overfished": "Overfished", "p_closed": "Closed by the rule", "p_rebuilt": "Has reached B_ref"}
_ACROSS = {"temperature": "temperature", "abundance": "numbers / their highest", "size": "mean size / its average"}


def _label(rows: pd.DataFrame, axis: str) -> str:
    return ", ".join(filter(None, (rows[f"{axis}_name"].iloc[0], rows[f"{axis}_unit"].iloc[0])))


def _smooth(axes: Axes, rows: pd.DataFrame, color: str) -> None:
    axes.fill_between(rows.x, rows.effect - Z95 * rows.se, rows.effect + Z95 * rows.se, color=color, alpha=0.2, lw=0)
    axes.axhline(0, color=d.PALE, lw=0.8, zorder=0)


def effects(found: Analysis) -> str:
    terms, data = list(found.tables["effects"].groupby(["process", "term"], sort=False)), found.tables["data"]
    figure, all_axes = d.panels(len(terms), 2 if len(terms) in (2, 4) else 3, 2.4)
    for axes, ((process, _), rows) in zip(all_axes, terms, strict=True):
        seen, x, z = data[data.process == process], rows.x_name.iloc[0], rows.z_name.iloc[0]
        if z:
            grid = rows.pivot(index="z", columns="x", values="effect")
            lines = axes.contour(grid.columns, grid.index, grid, 6, colors=d.BLUE, linewidths=0.9)
            axes.clabel(lines, fontsize=7)
            axes.plot(seen[x], seen[z], ".", color=d.INK, ms=3)
        else:
            _smooth(axes, rows, d.BLUE)
            axes.plot(rows.x, rows.effect, color=d.BLUE)
            axes.plot(
                seen[x].unique(),
                np.zeros(seen[x].nunique()),
                "|",
                color=d.INK,
                ms=7,
                transform=axes.get_xaxis_transform(),
            )
        scale = "logit" if process == "terminal_molt" else "log"
        axes.set(
            title=d.title(process),
            xlabel=_label(rows, "x"),
            ylabel=_label(rows, "z") if z else f"effect on the {scale}",
        )
    return d.svg(figure)


def link_fits(found: Analysis) -> str:
    """For each process: its years, its residuals' quantiles, and its residuals against the prediction."""
    processes = list(found.tables["fits"].groupby("process", sort=False))
    figure, all_axes = d.panels(3 * len(processes), 3, 2.2, legend=1)
    for j, (process, rows) in enumerate(processes):
        by_year, ranked, against = all_axes[3 * j : 3 * j + 3]
        yearly = rows.groupby("year")[["estimate", "fitted", "left_out"]].mean()
        scale, unit = d.in_multiples(yearly.estimate.max(), "numbers")
        years = yearly.index.to_numpy()
        by_year.plot(years, yearly.estimate / scale, "o", color=d.INK, ms=2.5, label="The stock's fit")
        by_year.plot(*d.broken(years, yearly.fitted.to_numpy() / scale), color=d.BLUE, lw=1.2, label="The link")
        by_year.plot(years, yearly.left_out / scale, "x", color=d.ORANGE, ms=3, label="The link, without that year")
        label = {"recruits": unit, "terminal_molt": "mean over sizes"}.get(process, "per year")
        by_year.set(
            title=d.title(process),
            ylabel=label,
            ylim=(0, d.ceiling(yearly.estimate.to_numpy(), yearly.left_out.to_numpy()) / scale),
        )
        d.year_axis(by_year, years, 4)
        ranked.plot([0, 1], [0, 1], color=d.GRAY, lw=0.8)
        ranked.plot((np.arange(len(rows)) + 0.5) / len(rows), np.sort(rows.residual), ".", color=d.BLUE, ms=3)
        ranked.set(xlabel="uniform quantile", ylabel="residual")
        against.plot(rows.fitted.rank(pct=True), rows.residual, ".", color=d.BLUE, ms=3)
        against.hlines([0.25, 0.5, 0.75], 0, 1, color=d.PALE, lw=0.8, zorder=0)
        against.set(xlabel="rank of the prediction", ylabel="residual", ylim=(0, 1))
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def _band(axes: Axes, rows: pd.DataFrame, scale: float, j: int, label: str) -> None:
    color = d.COLORS[j % len(d.COLORS)]
    axes.fill_between(rows.year, rows.lower / scale, rows.upper / scale, color=color, alpha=0.13, lw=0)
    axes.fill_between(rows.year, rows.q25 / scale, rows.q75 / scale, color=color, alpha=0.22, lw=0)
    axes.plot(rows.year, rows["median"] / scale, color=color, ls=d.DASHES[j % len(d.DASHES)], label=d.title(label))


def biomass(found: Analysis) -> str:
    """A panel for each set of links, with each future in it."""
    table = found.tables["trajectories"]
    return _biomass(found, table.assign(panel=table.links.map(_links)))


def harvests(found: Analysis) -> str:
    table = found.tables["trajectories"]
    return _biomass(found, table.assign(panel=table.harvest, future="Projected"))


def _links(links: str) -> str:
    return "No links to climate" if links == "none" else f"Linked: {d.title(links)}"


def _biomass(found: Analysis, table: pd.DataFrame) -> str:
    table, past = table[table.quantity == "mmb"], found.tables["history"]
    sets = list(table.groupby("panel", sort=False))
    top = d.ceiling(np.append(past.mmb, table.q75), table.upper.to_numpy())
    scale, unit = d.in_multiples(top, found.summary["biomass_unit"])
    figure, all_axes = d.panels(len(sets), height=3.2 if len(sets) == 1 else 2.7, legend=1)
    for axes, (heading, rows) in zip(all_axes, sets, strict=True):
        axes.plot(past.year, past.mmb / scale, color=d.INK, lw=1.2, label="Fit")
        for j, (future, own) in enumerate(rows.groupby("future", sort=False)):
            _band(axes, own, scale, j, future)
        axes.axhline(past.b_ref[0] / scale, color=d.GRAY, ls="--", lw=1, label="B_ref")
        axes.axhline(past.msst[0] / scale, color=d.GRAY, ls=":", lw=1.2, label="MSST")
        axes.set(title=heading, ylabel=unit, ylim=(0, top / scale))
        d.year_axis(axes, np.array([past.year[0], table.year.max()]))
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def _process_heading(quantity: str) -> str:
    if quantity in ("f", "m", "recruits") or quantity.startswith(("m_male", "m_female", "m_mature", "m_immature")):
        return quantity_heading(quantity)
    return {"retained_biomass": "Retained catch", "mature": "Numbers: mature"}.get(quantity, d.title(quantity))


def processes(found: Analysis) -> str:
    """The rates and covariates behind the last set of links."""
    table = found.tables["trajectories"]
    table = table[
        (table.links == table.links.iloc[-1])
        & ~table.quantity.isin(["mmb", "status", "dead_biomass", "numbers", "small", "large"])
    ]
    parts = list(table.groupby("quantity", sort=False))
    figure, all_axes = d.panels(len(parts), 3, 2.2, legend=1)
    for axes, (quantity, rows) in zip(all_axes, parts, strict=True):
        top = d.ceiling(rows.q75.to_numpy(), rows.upper.to_numpy())
        scale, unit = d.in_multiples(top, rows.unit.iloc[0])
        for j, (future, own) in enumerate(rows.groupby("future", sort=False)):
            _band(axes, own, scale, j, future)
        axes.set(title=_process_heading(quantity), ylabel=unit)
        if rows.lower.min() >= 0:
            axes.set_ylim(0, top / scale)
        d.year_axis(axes, np.sort(rows.year.unique()), 4)
    d.top_legend(figure, all_axes[0])
    return d.svg(figure)


def risks(found: Analysis) -> str:
    """A row for each future, with a line for each set of links."""
    futures = list(found.tables["risks"].groupby("future", sort=False))
    figure, all_axes = d.panels(3 * len(futures), 3, 2.1, legend=2)
    for k, (future, rows) in enumerate(futures):
        for axes, (column, heading) in zip(all_axes[3 * k : 3 * k + 3], _RISKS.items(), strict=True):
            for j, (links, own) in enumerate(rows.groupby("links", sort=False)):
                axes.plot(own.year, own[column], **d.look(j), ms=3, markevery=5, label=_links(links))
            axes.set(title=heading + f": {d.title(future)}" * (len(futures) > 1), ylabel="chance", ylim=(-0.02, 1.02))
            d.year_axis(axes, np.sort(rows.year.unique()), 4)
    d.top_legend(figure, all_axes[0], 2)
    return d.svg(figure)


def stocks(found: Analysis) -> str:
    """A row for each group, with its three smooths. Sizes are relative, so that the rows can be compared."""
    table, data = found.tables["effects"], found.tables["data"]
    groups = list(table.groupby("group", sort=False))
    figure, all_axes = d.panels(3 * len(groups), 3, 1.65)
    reach = min(3.0, float((table.effect.abs() + table.se).max()))
    spans = {"temperature": data.temperature, "abundance": data.abundance, "size": data.relative_size}
    for k, (group, rows) in enumerate(groups):
        color, seen = (d.BLUE, data[data.group == group]) if group in set(data.group) else (d.ORANGE, data)
        for axes, (key, label) in zip(all_axes[3 * k : 3 * k + 3], _ACROSS.items(), strict=True):
            own = rows[rows.x_name.str.endswith(key)]
            own = own.assign(x=own.x / seen.mean_size.mean()) if own.x_name.iloc[0] == "mean_size" else own
            _smooth(axes, own, color)
            axes.plot(own.x, own.effect, color=color)
            axes.set(
                xlim=(spans[key].min(), spans[key].max()),
                ylim=(-reach, reach),
                xlabel=label if k == len(groups) - 1 else "",
            )
        all_axes[3 * k].set(title=d.title(group), ylabel="effect")
    return d.svg(figure)
