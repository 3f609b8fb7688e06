"""The section on equilibrium yield and the maximin target, which can also be a page by itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from instar._advice.maximin.result import Maximin, currencies_of, varied_axes, what_counts
from instar._report.blocks import Block, Concerns, Grid, Notes, Page, Picture, Text, section
from instar._report.wording import advice_rows, maximin_table
from instar._report.yields import figures
from instar._report.yields.curves import drawn
from instar._wording import number, percent, shown

_MOST_ROWS = 400  # of the table of curves


def _target_word(maximin: Maximin) -> str:
    return "F" if maximin.criterion == "f" else "share"


def _heading(column: str) -> str:
    return column.replace("_", " ").capitalize()


def _hypotheses(maximin: Maximin, varied: Sequence[str]) -> Grid:
    """MSY under each hypothesis. varied: the columns in which the hypotheses differ."""
    target, by_share = _target_word(maximin), maximin.criterion == "biomass"
    rows = [
        (
            *(row[axis] for axis in varied),
            shown(number(row.f_msy) + "+" * row.peak_at_last_f, row.f_msy, still_rising=bool(row.peak_at_last_f)),
            *map(number, (row.msy, row[f"b_msy_{row.driver}"])),
            *[number(row.f_at_target)] * by_share,
            percent(row.given_up, 1),
            f"{target.capitalize()} is {row.binds}" if row.binds else "",
        )
        for _, row in maximin.hypotheses.iterrows()
    ]
    caption = (
        f"Each hypothesis, in {maximin.unit}. B_MSY is in the currency of the driver. A + marks yield that still "
        "rises at the highest F tried. The hypotheses that bind are those that give up most on either side."
    )
    header = list(map(_heading, varied))
    header += ["F_MSY", "MSY", "B_MSY", *["F at the joint share"] * by_share]
    header += [f"Yield given up at the joint {target}", "Binds"]
    align = "<" * len(varied) + ">" * (4 + by_share) + "<"
    return Grid("hypotheses", caption, header, rows, align, folded=len(rows) > 24, unit=maximin.unit)


def _some_f(maximin: Maximin, most: int) -> np.ndarray:
    """At most `most` places in the grid of F, closer together at low F, where the curves bend."""
    count = len(maximin.per_recruit)
    return np.arange(count) if count <= most else np.unique(np.geomspace(1, count, most).round().astype(int)) - 1


def _curves(maximin: Maximin, varied: Sequence[str]) -> Grid:
    """Points of the curves that the figures draw. varied: the columns in which the hypotheses differ."""
    hypotheses, currencies = drawn(maximin, _MOST_ROWS // 20), currencies_of(maximin)
    f = maximin.per_recruit.f.iloc[_some_f(maximin, _MOST_ROWS // len(hypotheses))]
    points = hypotheses[["hypothesis", *varied]].merge(maximin.curves[maximin.curves.f.isin(f)])
    amounts = {"f": "F", "yield": "Yield", "relative_yield": "Relative yield"} | {c: _heading(c) for c in currencies}
    amounts |= {f"relative_{c}": f"{_heading(c)} / unfished" for c in currencies}
    amounts |= {f"{c}_share": f"{_heading(c)} per recruit / unfished" for c in currencies}
    rows = [
        (*levels, *map(number, values))
        for levels, values in zip(points[list(varied)].to_numpy(), points[list(amounts)].to_numpy(), strict=True)
    ]
    caption = (
        f"Points of the yield curves, in {maximin.unit}: {len(hypotheses)} of {len(maximin.hypotheses)} hypotheses "
        f"at {len(f)} of {len(maximin.per_recruit)} values of F. A folder of results has all in yield_curves.csv."
    )
    header, align = [*map(_heading, varied), *amounts.values()], "<" * len(varied) + ">"
    return Grid("yield-curves", caption, header, rows, align, folded=True, unit=maximin.unit)


def _per_recruit(maximin: Maximin) -> Iterator[Block]:
    marks = " The line and the ring mark the joint maximin F." * (maximin.criterion == "f")
    yield Picture("per-recruit", f"Yield and biomass per recruit.{marks}", figures.per_recruit, maximin)
    table, unit = maximin.per_recruit.iloc[_some_f(maximin, 101)], maximin.per_recruit_unit
    rows = [list(map(number, row)) for row in table.to_numpy()]
    caption = f"Yield and biomass per recruit in {unit}, and each biomass as a share of its unfished level."
    yield Grid("per-recruit", caption, list(map(_heading, table)), rows, ">", folded=True, unit=unit)


def _life_history(maximin: Maximin) -> Iterator[Block]:
    caption = "The life history of males as given, by size. Growth stops at the last size."
    yield Picture("life-history", caption, figures.life_history, maximin)
    table, unit = maximin.life_history, maximin.per_recruit_unit
    rows = [(f"{size:g}", *map(number, rates)) for size, *rates in table.to_numpy()]
    caption = f"The life history of males, with sizes in mm and unfished biomass per recruit in {unit}."
    caption += f" {what_counts(maximin)}" * (maximin.spawning_shares != {"male": 1})
    yield Grid("life-history", caption, list(map(_heading, table)), rows, ">", folded=True, unit=unit)


def _introduction(maximin: Maximin, varied: Sequence[str]) -> str:
    return (
        f"Long-run yield depends on things that the data cannot settle. Each of these {len(maximin.hypotheses)} "
        f"hypotheses differs in {' or '.join(varied).replace('_', ' ')}. The driver is the biomass on which "
        "recruitment depends, and steepness, h, is the share of recruitment left when that biomass is at a fifth of "
        f"its unfished level. {what_counts(maximin)}"
    )


def _one_f(maximin: Maximin, varied: Sequence[str], in_full: bool) -> Iterator[Block]:
    """The maximin F, with its figures and its table. in_full: with the figures by steepness."""
    joint = maximin.joint
    yield Text(
        f"{_introduction(maximin, varied)} Whichever hypothesis is true, F = {number(joint['f'])} gives at least "
        f"{percent(joint['relative_yield'])} of the best possible yield. It leaves "
        f"{percent(joint['functional_share'])} of functional and {percent(joint['morphometric_share'])} of "
        "morphometric biomass per recruit. Clark's criterion, which lets F differ between the hypotheses and chooses "
        "one share of unfished biomass, gives another target: see instar maximin --criterion biomass."
    )
    yield Notes(maximin.messages)
    caption = "Relative yield under each hypothesis. Darker lines have higher steepness."
    yield Picture("maximin", caption, figures.maximin_curves, maximin)
    caption = (
        "The maximin F of each group of hypotheses and of all together, with the share of unfished biomass per "
        "recruit that it leaves."
    )
    yield Grid("maximin", caption, *maximin_table(maximin))
    for currency in ("functional", "morphometric")[: 1 + in_full]:
        caption = (
            f"Relative yield against the share of unfished {currency} biomass per recruit that is left. Solutions are "
            "marked at their share under the life history as given."
        )
        yield Picture(f"maximin-{currency}", caption, figures.against_share, maximin, currency, each_driver=in_full)
    if in_full:
        caption = (
            "Equilibrium status in one currency against the other, as F rises from 0 at the top right. Status is "
            "biomass over the share of its unfished level that the joint F leaves per recruit. Dots mark a half."
        )
        yield Picture("status-by-currency", caption, figures.status_against_status, maximin)


def _one_share(maximin: Maximin, varied: Sequence[str]) -> Iterator[Block]:
    """The maximin share of unfished biomass, with its figures, its table and any advice at that target."""
    joint = maximin.joint
    yield Text(
        f"{_introduction(maximin, varied)} Whichever hypothesis is true, a stock held at "
        f"{percent(joint['biomass_share'], 1)} of its unfished {joint['currency']} biomass gives at least "
        f"{percent(joint['relative_yield'])} of the best possible yield. This is Clark's criterion. The F that holds "
        f"it there is from {number(joint['lowest_f'])} to {number(joint['highest_f'])}, by the hypothesis."
    )
    yield Notes(maximin.messages)
    caption = f"Equilibrium yield against biomass, for F from 0 to {maximin.per_recruit.f.max():g}, by steepness."
    yield Picture("clark", caption, figures.clark, maximin)
    if maximin.hypotheses.driver.nunique() > 1 or varied != ["steepness"]:
        caption = "All hypotheses in the currency of the joint target. Darker lines have higher steepness."
        yield Picture("maximin", caption, figures.clark_joint, maximin)
    caption = "The maximin share of unfished biomass of each group of hypotheses and of all together."
    yield Grid("maximin", caption, *maximin_table(maximin))
    if advice := maximin.advice:
        caption = f"Tier 3 advice for {advice.year}, with the joint share as its target."
        yield Grid("advice", caption, ("Quantity", "Estimate", "SE", "Unit"), advice_rows(advice), "<>><")


@section("Yield and maximin")
def yield_analysis(maximin: Maximin, *, alone: bool = False) -> Iterator[Block]:
    """alone: it is a page by itself, so it opens with its concerns and has every figure."""
    varied = varied_axes(maximin) or ["driver"]
    yield Concerns(maximin.concerns if alone else ())
    yield from _one_f(maximin, varied, alone) if maximin.criterion == "f" else _one_share(maximin, varied)
    yield _hypotheses(maximin, varied)
    caption = "Equilibrium yield of the directed fishery against F and against each currency."
    yield Picture("yield-curves", caption, figures.yield_curves, maximin)
    yield _curves(maximin, varied)
    yield from _per_recruit(maximin)
    if alone:
        yield from _life_history(maximin)


def maximin_page(maximin: Maximin) -> Page:
    """The yield analysis alone, under its concerns."""
    return Page("Reference points under several uncertainties", "", [yield_analysis(maximin, alone=True)])
