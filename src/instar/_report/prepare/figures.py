"""Figures with which to check a preparation by eye."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._analysis import Analysis
from instar._report import drawing
from instar._report.style import BLUE, GRAY, INK, ORANGE, PALE, marked_look, point_look
from instar._report.wording import group_name
from instar._samples.mature_shares import OBSERVED
from instar._wording import counted

_SIZE = "size (mm)"
_DPI = 130  # of clouds of points, which are stored as images to keep the file small
_MOST_PANELS = 48


def _totals(axes: Axes, years: pd.Series, estimate: pd.Series, cv: pd.Series, unit: str, title: str) -> None:
    """Yearly estimates with lognormal 95% intervals."""
    scale, label = drawing.in_multiples(estimate.max(), unit)
    middle = estimate.to_numpy() / scale
    spread = np.exp(1.96 * np.sqrt(np.log1p(cv.fillna(0).to_numpy() ** 2)))
    axes.vlines(years, middle / spread, middle * spread, color=PALE)
    axes.plot(*drawing.broken(years, middle), "o-", color=BLUE, ms=3, lw=1, clip_on=False)
    drawing.year_axis(axes, years)
    axes.set(title=title, ylabel=label, ylim=(0, 1.05 * np.nanmax(middle * spread, initial=0) or 1))


def indices(preparation: Analysis) -> Figure:
    """Area-swept numbers and biomass by year, for each sex and maturity."""
    table = preparation.tables["estimates"]
    measures = [("numbers", "numbers", "crab")]
    if table.biomass_t.notna().any():
        measures.append(("biomass", "biomass_t", "t"))
    groups = table.groupby(["sex", "maturity"], sort=False)
    figure, panels = drawing.facets((((key, kind), rows) for key, rows in groups for kind in measures), height=2.2)
    for axes, (key, (measure, column, unit)), rows in panels:
        _totals(axes, rows.year, rows[column], rows[f"{measure}_cv"], unit, f"{group_name(*key)}: {measure}")
    return figure


def classes(preparation: Analysis) -> Figure:
    """The design-based index of each size class, by year."""
    by_class = dict(list(preparation.tables["design_index"].groupby("size_class", sort=False)))
    names = sorted(by_class, key=int) if all(str(name).isdigit() for name in by_class) else list(by_class)
    figure, panels = drawing.facets(((name, by_class[name]) for name in names[:_MOST_PANELS]), height=2.2)
    for axes, name, rows in panels:
        _totals(axes, rows.year, rows.abundance, rows.cv, "crab", f"class {name}")
    return figure


def compositions(preparation: Analysis) -> Figure:
    """Each year's size composition, for each sex and maturity. The last year stands out."""
    figure, panels = drawing.facets(preparation.tables["compositions"].groupby(["sex", "maturity"], sort=False))
    for axes, key, rows in panels:
        wide = rows.pivot(index="size", columns="year", values="value")
        shares = wide / wide.sum()
        axes.plot(shares.index, shares.to_numpy(), color=PALE, lw=0.7)
        axes.plot(shares.index, shares.iloc[:, -1], "o-", color=BLUE, ms=3, label=str(shares.columns[-1]))
        axes.set(title=group_name(*key), xlabel=_SIZE, ylabel="share of the year's crab", ylim=(0, None))
        axes.legend()
    return figure


def cutline(preparation: Analysis) -> Figure:
    """Relative chela height against carapace width, with the cutline; and each crab's distance from that line."""
    crab, troughs, line = preparation.tables["crab"], preparation.tables["troughs"], preparation.summary["cutline"]
    figure, (axes, side) = drawing.panels(2, height=4.2, legend=1)
    figure.set_dpi(_DPI)
    alpha = float(np.clip(4000 / len(crab), 0.12, 0.8))
    ratio = crab.chela_height / crab.carapace_width
    for mature, color, name in ((False, BLUE, "immature"), (True, ORANGE, "mature")):
        in_stage = crab.mature == mature
        axes.plot(crab.carapace_width[in_stage], ratio[in_stage], ".", color=color, ms=2, alpha=alpha, rasterized=True)
        axes.plot([], [], "o", color=color, ms=4, label=name)
    widths = np.linspace(crab.carapace_width.min(), crab.carapace_width.max(), 100)
    axes.plot(widths, np.exp(line["intercept"]) * widths ** (line["slope"] - 1), color=INK, lw=1, label="cutline")
    for used, marker, name in ((True, "o", "trough"), (False, "x", "trough left out")):
        if len(rows := troughs[troughs.used == used]):
            place = np.exp(rows.ln_width), np.exp(rows.ln_height - rows.ln_width)
            axes.plot(*place, marker, color=INK, ms=3.5, label=name)
    axes.set_ylim(0.9 * ratio.quantile(0.001), 1.1 * ratio.quantile(0.999))
    axes.set(title="new-shell males", xlabel="carapace width (mm)", ylabel="chela height over width")
    distance = np.log(crab.chela_height) - line["intercept"] - line["slope"] * np.log(crab.carapace_width)
    side.hist(distance, 48, range=(-0.6, 0.6), color=GRAY)
    side.axvline(0, color=INK, lw=1)
    side.set(title="distance from the cutline", xlabel="ln chela height, less the cutline", ylabel="crab measured")
    return drawing.with_legend(figure)


def terminal_molt(preparation: Analysis) -> Figure:
    """The probability of the terminal molt: by size, and as a heat map by year and size."""
    table = preparation.tables["shares"]
    seen = table.source == OBSERVED
    shares = table.pivot(index="size", columns="year", values="share")
    figure, (axes, side) = drawing.panels(2, height=3.6, legend=1)
    observed = table.assign(share=table.share.where(seen)).pivot(index="size", columns="year", values="share")
    axes.plot(observed.index, observed.to_numpy(), ".-", color=PALE, lw=0.7, ms=2)
    axes.plot([], [], color=PALE, label="a year's observations")
    axes.plot(shares.index, shares.mean(axis=1), color=BLUE, lw=2, label="mean of the table")
    axes.plot([], [], ".", color=ORANGE, ms=4, label="not observed")
    axes.set(title="by size", xlabel="size after the molt (mm)", ylabel="terminal-molt probability", ylim=(-0.02, 1.02))
    drawing.probability_map(side, shares)
    side.plot(table.year[~seen], table["size"][~seen], ".", color=ORANGE, ms=2.5)
    side.set(title="by year", xlabel="model year", ylabel=_SIZE)
    figure.set_dpi(_DPI)
    return drawing.with_legend(figure)


def growth(preparation: Analysis) -> Figure:
    """For each sex: the molt increments with their line, and the size transition matrix."""
    lines, all_molts, table = (preparation.tables[name] for name in ("lines", "molts", "growth"))
    figure, all_axes = drawing.panels(2 * len(lines), height=3.2, legend=1)
    for axes, side, line in zip(all_axes[::2], all_axes[1::2], lines.itertuples(), strict=True):
        molts, moves = all_molts[all_molts.sex == line.sex], table[table.sex == line.sex]
        span = np.array([min(line.smallest, moves.from_size.min()), max(line.largest, moves.from_size.max())])
        gain = line.intercept + (line.slope - 1) * span
        drawing.band(axes, span, gain - 2 * line.sd, gain + 2 * line.sd, alpha=0.15, label="2 SD")
        axes.plot(span, gain, color=BLUE, label="line")
        axes.plot(molts.premolt_mm, molts.postmolt_mm - molts.premolt_mm, "o", color=INK, ms=3, label="measured molt")
        mean = ((moves.to_size - moves.from_size) * moves.probability).groupby(moves.from_size).sum()
        axes.plot(mean.index, mean, "x", color=ORANGE, ms=4, label="mean of the table")
        axes.set(title=f"{line.sex}s: increment", xlabel="size before the molt (mm)", ylabel="mm gained")
        drawing.transitions(side, moves)
        side.set(title=f"{line.sex}s: transition table", xlabel="size before the molt (mm)", ylabel="size after (mm)")
    return drawing.with_legend(figure)


def selectivity(preparation: Analysis) -> Figure:
    """For each sex: the catch ratios of side-by-side tows by year, and the prior on survey selectivity."""
    priors = preparation.tables["survey_selectivity"].groupby("sex", sort=False)
    figure, panels = drawing.facets(priors, height=3.4, legend=1)
    for axes, sex, prior in panels:
        drawing.band(axes, prior["size"], prior["mean"] - 2 * prior.sd, prior["mean"] + 2 * prior.sd, GRAY)
        axes.plot(prior["size"], prior["mean"], color=INK)
        axes.axhline(1, color=PALE, lw=1)
        for j, (year, both_sexes) in enumerate(preparation.tables["ratios"].groupby("year", dropna=False)):
            ratios, label = both_sexes[both_sexes.sex == sex], "ratio" if np.isnan(year) else f"{year:.0f}"
            axes.plot(ratios["size"], ratios.selectivity, **point_look(j), ms=4, label=label, clip_on=False)
        axes.set(title=f"{sex}s", xlabel=_SIZE, ylabel="survey catch over reference catch", ylim=(0, None))
    return drawing.with_legend(figure, 12)


def _sex_and_year(sex: str, year: float) -> str:
    return f"{sex}s" + ("" if np.isnan(year) else f", {year:.0f}")


def sample_sizes(preparation: Analysis) -> Figure:
    """For each sex and year of side-by-side tows: what each net caught at size, as counted or else as raised."""
    table = preparation.tables["sample_sizes"]
    raised = f"raised numbers, {table.unit.iloc[0]}".removesuffix(", ")
    column, label = ("crab", "crab counted") if table.crab.notna().any() else ("value", raised)
    figure, panels = drawing.small_facets(table.groupby(["sex", "year"], dropna=False), 2.4, legend=1)
    for axes, key, rows in panels:
        for j, (gear, caught) in enumerate(rows.groupby("gear")):
            axes.plot(caught["size"], caught[column], **marked_look(j), ms=3, lw=1, clip_on=False, label=gear)
        tows = f": {counted(int(rows.tows.max()), 'tow')}" if rows.tows.notna().any() else ""
        axes.set(title=_sex_and_year(*key) + tows, xlabel=_SIZE, ylabel=label, ylim=(0, None))
        axes.yaxis.set_major_formatter(lambda tick, _: f"{tick:,.12g}")
    return drawing.with_legend(figure)


def yearly_selectivity(preparation: Analysis) -> Figure:
    """For each sex and year: the catch ratios and their own smooth, beside the prior's mean from all years."""
    table, priors = preparation.tables["yearly_selectivity"], preparation.tables["survey_selectivity"]
    figure, panels = drawing.small_facets(table.groupby(["sex", "year"]), 2.6, legend=1)
    for axes, (sex, year), rows in panels:
        prior, of_sex = priors[priors.sex == sex], table[table.sex == sex]
        axes.axhline(1, color=PALE, lw=1)
        axes.plot(rows["size"], rows.selectivity, "o", color=INK, ms=3, clip_on=False, label="ratio")
        drawing.band(axes, rows["size"], rows.smooth - 2 * rows.se, rows.smooth + 2 * rows.se)
        axes.plot(rows["size"], rows.smooth, color=BLUE, label="that year's smooth")
        axes.plot(prior["size"], prior["mean"], "--", color=ORANGE, label="prior, from all years")
        top = drawing.ceiling([1, *of_sex.selectivity], of_sex.smooth + 2 * of_sex.se)
        axes.set(title=_sex_and_year(sex, year), xlabel=_SIZE, ylabel="selectivity", ylim=(0, top))
        axes.update_datalim([(of_sex["size"].min(), 0), (of_sex["size"].max(), 0)])
    return drawing.with_legend(figure)
