"""Figures with which to check a preparation by eye."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from instar._analysis import Analysis
from instar._report import drawing
from instar._report.drawing import BLUE, GRAY, INK, ORANGE, PALE
from instar._samples.mature_shares import OBSERVED

_SIZE = "size (mm)"
_DPI = 130  # of clouds of points, which are stored as images to keep the file small
_MOST_PANELS = 48


def _series_name(sex: str, maturity: str) -> str:
    return f"{maturity} {sex}s".removeprefix("all ")


def _totals(ax: Axes, years: pd.Series, value: pd.Series, cv: pd.Series, unit: str, title: str) -> None:
    scale, label = drawing.in_multiples(value.max(), unit)
    middle = value.to_numpy() / scale
    spread = np.exp(1.96 * np.sqrt(np.log1p(cv.fillna(0).to_numpy() ** 2)))
    ax.vlines(years, middle / spread, middle * spread, color=PALE)
    ax.plot(*drawing.broken(years.to_numpy(), middle), "o-", color=BLUE, markersize=3, linewidth=1, clip_on=False)
    drawing.year_axis(ax, years.to_numpy())
    ax.set(title=title, ylabel=label, ylim=(0, 1.05 * np.nanmax(middle * spread, initial=0) or 1))


def indices(found: Analysis) -> Figure:
    table = found.tables["estimates"]
    kinds = [("numbers", "numbers_cv", "crab")]
    if table.biomass_t.notna().any():
        kinds.append(("biomass_t", "biomass_cv", "t"))
    series = [(key, own, kind) for key, own in table.groupby(["sex", "maturity"], sort=False) for kind in kinds]
    figure, axes = drawing.panels(len(series), height=2.2)
    for ax, (key, own, (value, cv, unit)) in zip(axes, series, strict=True):
        _totals(ax, own.year, own[value], own[cv], unit, f"{_series_name(*key)}: {value.removesuffix('_t')}")
    return figure


def classes(found: Analysis) -> Figure:
    series = list(found.tables["design_index"].groupby("size_class", sort=False))
    if all(str(name).isdigit() for name, _ in series):
        series.sort(key=lambda item: int(item[0]))
    figure, axes = drawing.panels(min(len(series), _MOST_PANELS), height=2.2)
    for ax, (name, own) in zip(axes, series, strict=False):
        _totals(ax, own.year, own.abundance, own.cv, "crab", f"class {name}")
    return figure


def compositions(found: Analysis) -> Figure:
    table = found.tables["compositions"]
    series = list(table.groupby(["sex", "maturity"], sort=False))
    figure, axes = drawing.panels(len(series), height=2.6)
    for ax, (key, own) in zip(axes, series, strict=True):
        wide = own.pivot(index="size", columns="year", values="value")
        shares = wide / wide.sum()
        ax.plot(shares.index, shares.to_numpy(), color=PALE, linewidth=0.7)
        ax.plot(shares.index, shares.iloc[:, -1], "o-", color=BLUE, markersize=3, label=str(shares.columns[-1]))
        ax.set(title=_series_name(*key), xlabel=_SIZE, ylabel="share of the year's crab", ylim=(0, None))
        ax.legend()
    return figure


def cutline(found: Analysis) -> Figure:
    crab, troughs, line = found.tables["crab"], found.tables["troughs"], found.summary["cutline"]
    figure, (ax, side) = drawing.panels(2, height=4.2, legend=1)
    figure.set_dpi(_DPI)
    alpha = float(np.clip(4000 / len(crab), 0.12, 0.8))
    ratio = crab.chela_height / crab.carapace_width
    for mature, color, name in ((False, BLUE, "immature"), (True, ORANGE, "mature")):
        own = crab[crab.mature == mature]
        ax.plot(own.carapace_width, ratio[own.index], ".", color=color, markersize=2, alpha=alpha, rasterized=True)
        ax.plot([], [], "o", color=color, markersize=4, label=name)
    widths = np.linspace(crab.carapace_width.min(), crab.carapace_width.max(), 100)
    ax.plot(widths, np.exp(line["intercept"]) * widths ** (line["slope"] - 1), color=INK, linewidth=1, label="cutline")
    for used, marker, name in ((True, "o", "trough"), (False, "x", "trough left out")):
        if len(own := troughs[troughs.used == used]):
            place = np.exp(own.ln_width), np.exp(own.ln_height - own.ln_width)
            ax.plot(*place, marker, color=INK, markersize=3.5, label=name)
    ax.set_ylim(0.9 * ratio.quantile(0.001), 1.1 * ratio.quantile(0.999))
    ax.set(title="new-shell males", xlabel="carapace width (mm)", ylabel="chela height over width")
    distance = np.log(crab.chela_height) - line["intercept"] - line["slope"] * np.log(crab.carapace_width)
    side.hist(distance, 48, range=(-0.6, 0.6), color=GRAY)
    side.axvline(0, color=INK, linewidth=1)
    side.set(title="distance from the cutline", xlabel="ln chela height, less the cutline", ylabel="crab measured")
    drawing.top_legend(figure, ax)
    return figure


def terminal_molt(found: Analysis) -> Figure:
    table = found.tables["shares"]
    seen = table.source == OBSERVED
    shares = table.pivot(index="size", columns="year", values="share")
    figure, (ax, side) = drawing.panels(2, height=3.6, legend=1)
    observed = table.assign(share=table.share.where(seen)).pivot(index="size", columns="year", values="share")
    ax.plot(observed.index, observed.to_numpy(), ".-", color=PALE, linewidth=0.7, markersize=2)
    ax.plot([], [], color=PALE, label="a year's observations")
    ax.plot(shares.index, shares.mean(axis=1), color=BLUE, linewidth=2, label="mean of the table")
    ax.plot([], [], ".", color=ORANGE, markersize=4, label="not observed")
    ax.set(title="by size", xlabel="size after the molt (mm)", ylabel="terminal-molt probability", ylim=(-0.02, 1.02))
    years = np.append(shares.columns, shares.columns[-1] + 1) - 0.5
    sizes = shares.index.to_numpy()
    edges = np.interp(np.arange(len(sizes) + 1) - 0.5, np.arange(len(sizes)), sizes)
    edges[[0, -1]] = 2 * sizes[[0, -1]] - edges[[1, -2]]
    mesh = side.pcolormesh(years, edges, shares.to_numpy(), cmap="Blues", vmin=0, vmax=1, rasterized=True)
    side.plot(table.year[~seen], table["size"][~seen], ".", color=ORANGE, markersize=2.5)
    drawing.year_axis(side, shares.columns.to_numpy())
    side.set(title="by year", xlabel="model year", ylabel=_SIZE)
    figure.colorbar(mesh, ax=side, fraction=0.08, pad=0.02, aspect=30)
    figure.set_dpi(_DPI)
    drawing.top_legend(figure, ax)
    return figure


def growth(found: Analysis) -> Figure:
    lines, molts, table = (found.tables[name] for name in ("lines", "molts", "growth"))
    figure, axes = drawing.panels(2 * len(lines), height=3.2, legend=1)
    for ax, side, line in zip(axes[::2], axes[1::2], lines.itertuples(), strict=True):
        own, moves = molts[molts.sex == line.sex], table[table.sex == line.sex]
        span = np.array([min(line.smallest, moves.from_size.min()), max(line.largest, moves.from_size.max())])
        gain = line.intercept + (line.slope - 1) * span
        ax.fill_between(span, gain - 2 * line.sd, gain + 2 * line.sd, color=BLUE, alpha=0.15, linewidth=0, label="2 SD")
        ax.plot(span, gain, color=BLUE, label="line")
        ax.plot(own.premolt_mm, own.postmolt_mm - own.premolt_mm, "o", color=INK, markersize=3, label="measured molt")
        mean = ((moves.to_size - moves.from_size) * moves.probability).groupby(moves.from_size).sum()
        ax.plot(mean.index, mean, "x", color=ORANGE, markersize=4, label="mean of the table")
        ax.set(title=f"{line.sex}s: increment", xlabel="size before the molt (mm)", ylabel="mm gained")
        side.axline((moves.from_size.min(),) * 2, slope=1, color=PALE, linewidth=1)
        area = moves.probability * (170 / moves.from_size.nunique()) ** 2
        side.scatter(moves.from_size, moves.to_size, area.clip(upper=300), BLUE, linewidths=0, clip_on=False)
        side.set(title=f"{line.sex}s: transition table", xlabel="size before the molt (mm)", ylabel="size after (mm)")
    drawing.top_legend(figure, axes[0])
    return figure


def selectivity(found: Analysis) -> Figure:
    priors, ratios = list(found.tables["survey_selectivity"].groupby("sex", sort=False)), found.tables["ratios"]
    figure, axes = drawing.panels(len(priors), height=3.4, legend=1)
    for ax, (sex, prior) in zip(axes, priors, strict=True):
        lower, upper = (prior["mean"] + sign * 2 * prior.sd for sign in (-1, 1))
        ax.fill_between(prior["size"], lower, upper, color=GRAY, alpha=0.2, linewidth=0)
        ax.plot(prior["size"], prior["mean"], color=INK)
        ax.axhline(1, color=PALE, linewidth=1)
        for j, (year, both) in enumerate(ratios.groupby("year", dropna=False)):
            own = both[both.sex == sex]
            color, marker = drawing.COLORS[j % len(drawing.COLORS)], "os^Dv"[j % 5]
            label = "ratio" if np.isnan(year) else f"{year:.0f}"
            ax.plot(own["size"], own.selectivity, marker, color=color, markersize=4, label=label, clip_on=False)
        ax.set(title=f"{sex}s", xlabel=_SIZE, ylabel="survey catch over reference catch", ylim=(0, None))
    drawing.top_legend(figure, axes[0], columns=12)
    return figure
