"""The section on equilibrium yield and the maximin F, which can also be a page by itself."""

from collections.abc import Iterator, Sequence

from instar._advice.maximin import Maximin, varied_axes
from instar._report.blocks import Block, Concerns, Grid, Notes, Page, Picture, Text, section
from instar._report.wording import maximin_table
from instar._report.yields import figures
from instar._wording import number, percent, shown


def _hypotheses(maximin: Maximin, varied: Sequence[str]) -> Grid:
    """MSY under each hypothesis. varied: the columns in which the hypotheses differ."""
    rows = [
        (
            *(row[axis] for axis in varied),
            shown(number(row.f_msy) + "+" * row.peak_at_last_f, row.f_msy, still_rising=bool(row.peak_at_last_f)),
            *map(number, (row.msy, row[f"b_msy_{row.driver}"])),
            percent(row.given_up, 1),
            f"F is {row.binds}" if row.binds else "",
        )
        for _, row in maximin.hypotheses.iterrows()
    ]
    caption = (
        f"Each hypothesis, in {maximin.unit}. B_MSY is in the currency of the driver. A + marks yield that still "
        "rises at the highest F tried. The hypotheses that bind are those that give up most on either side."
    )
    header = [axis.replace("_", " ").capitalize() for axis in varied]
    header += ["F_MSY", "MSY", "B_MSY", "Yield given up at the joint F", "Binds"]
    align = "<" * len(varied) + ">>>><"
    return Grid("hypotheses", caption, header, rows, align, folded=len(rows) > 24, unit=maximin.unit)


@section("Yield and maximin")
def yield_analysis(maximin: Maximin, concerns: Sequence[str] = ()) -> Iterator[Block]:
    """concerns: those to open with, on a page that has no summary."""
    hypotheses, joint = maximin.hypotheses, maximin.joint
    varied = varied_axes(maximin) or ["driver"]
    yield Concerns(concerns)
    yield Text(
        f"Long-run yield depends on things that the data cannot settle. Each of these {len(hypotheses)} hypotheses "
        f"differs in {' or '.join(varied).replace('_', ' ')}. The driver is the biomass on which recruitment depends, "
        "and steepness is the share of recruitment left when that biomass is at a fifth of its unfished "
        f"level. Functional males are mature and at least {maximin.functional_size:g} mm. Whichever hypothesis "
        f"is true, F = {number(joint['f'])} gives at least {percent(joint['relative_yield'])} of the best "
        f"possible yield. It leaves {percent(joint['functional_share'])} of functional and "
        f"{percent(joint['morphometric_share'])} of morphometric biomass per recruit."
    )
    yield Notes(maximin.messages)
    caption = "Relative yield under each hypothesis. Darker lines have higher steepness."
    yield Picture("maximin", caption, figures.maximin_curves, maximin)
    caption = (
        "The maximin F of each group of hypotheses and of all together, with the share of unfished biomass per "
        "recruit that it leaves."
    )
    yield Grid("maximin", caption, *maximin_table(maximin))
    yield _hypotheses(maximin, varied)
    caption = "Equilibrium yield of the directed fishery against F and against each currency."
    yield Picture("yield-curves", caption, figures.yield_curves, maximin)
    caption = "Yield and biomass per recruit. The line and the ring mark the joint maximin F."
    yield Picture("per-recruit", caption, figures.per_recruit, maximin)


def maximin_page(maximin: Maximin) -> Page:
    """The yield analysis alone, under its concerns."""
    return Page("Reference points under several uncertainties", "", [yield_analysis(maximin, maximin.concerns)])
