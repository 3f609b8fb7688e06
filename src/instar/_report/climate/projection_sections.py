"""The sections on projections: under each future and set of links, and under several harvests."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from instar._analysis import Analysis
from instar._report.blocks import Block, Grid, Notes, Picture, Text, section
from instar._report.climate import findings, projection_figures
from instar._wording import number, percent, shown

_SOURCES = {
    "fit": "the fit's parameters",
    "coefficients": "the links' coefficients",
    "residuals": "the links' residuals",
}
_BIOMASS = "Biomass: the median, with 50% and 95% of the replicates."


def _method(summary: Mapping[str, Any], *, linked: bool) -> Text:
    drawn = ["the climate"] * linked + [_SOURCES[name] for name in summary["uncertainty"] if linked or name == "fit"]
    processes = "Processes without a link" if linked else "Nothing is linked to climate: recruitment, M and maturing"
    unlinked = "take their mean over" if summary["unlinked"] == "mean" else "are drawn from"
    return Text(
        f"Each scenario has {summary['replicates']:,} replicates"
        + f", which draw {', '.join(drawn)}" * bool(drawn)
        + f". {processes} {unlinked} the last {summary['recent_years']} years. Status is against today's "
        f"Tier {summary['tier']} B_ref, in the currency {summary['currency']}, and bycatch goes on at its mean F."
    )


def _extrapolation(outside: pd.DataFrame) -> Grid:
    rows = [
        (
            *(row.future, row.links, row.process, row.variable),
            shown(f"{number(row.least)} to {number(row.most)}", row.least, to=row.most),
            percent(row.share_outside),
            "held at the edge" if row.held_in_range else "extended",
        )
        for row in outside.itertuples()
    ]
    header = ("Future", "Linked", "Process", "Covariate", "Range of the data", "Years beyond it", "The smooth is then")
    caption = "How often each link is used beyond its data."
    return Grid("projection-beyond-data", caption, header, rows, "<<<<>><", folded=len(rows) > 12)


def _from_the_past(projection: Analysis) -> Iterator[Block]:
    """The figure that runs on from the fit, and its numbers."""
    caption = (
        "The fit, and then each set of links: the median, with half of the replicates. Numbers are at the start of the "
        "year. The terminal molt is the chance that a male's molt is its last, as a mean over the size bins."
    )
    yield Picture("projection-links", caption, projection_figures.from_the_past, projection)
    past = projection.tables["past"].rename(columns={"estimate": "median"}).assign(future="past", links="")
    table = pd.concat([past, projection.tables["trajectories"]])
    rows = [
        (row.quantity, row.future, row.links, row.unit, row.year, *map(number, (row.median, row.q25, row.q75)))
        for quantity in projection_figures.continued_quantities(projection)
        for row in table[table.quantity == quantity].itertuples()
    ]
    header = ("Quantity", "Future", "Linked", "Unit", "Year", "Estimate or median", "25%", "75%")
    yield Grid("projection-links", "The numbers of that figure.", header, rows, "<<<<>", folded=True)


@section("Projection")
def scenarios(projection: Analysis, drivers: Analysis | None) -> Iterator[Block]:
    """Biomass, risks and rates under each future and set of links. drivers: the run's, if the report shows any."""
    linked = not projection.tables["outside"].empty
    yield from findings.verdict(projection)
    yield _method(projection.summary, linked=linked)
    caption = (
        f"Median status and chances in {projection.summary['last_year']}. Tmin is the years until half of the "
        "replicates have reached B_ref without directed fishing, and Tmax the most that a rebuilding plan may take. "
        "A dash, or no such column, means not by then, or not needed."
    )
    yield from findings.notes_and_table(projection, caption)
    yield Picture("projection-biomass", _BIOMASS, projection_figures.biomass_by_links, projection)
    caption = "The chance in each year. Closure is what the rule would decide, whatever the harvest."
    yield Picture("projection-risks", caption, projection_figures.risks, projection)
    if "past" in projection.tables:  # a stored projection may lack it
        yield from _from_the_past(projection)
    caption = "Catch, rates and covariates under the last set of links." if linked else "Catch and rates."
    yield Picture("projection-processes", caption, projection_figures.processes, projection)
    yield _extrapolation(projection.tables["outside"])
    yield from findings.prior_shares(projection, drivers)


@section("Projection under several harvests")
def harvests(projection: Analysis) -> Iterator[Block]:
    summary, unit = projection.summary, projection.summary["biomass_unit"]
    yield from findings.verdict(projection)
    yield Text(
        f"Each harvest has the same {summary['replicates']:,} replicates, with no link to climate or density. "
        f"Recruitment and M follow the last {summary['recent_years']} years, which may be better or worse than the "
        f"years behind B_ref. Status is against today's Tier {summary['tier']} B_ref, and bycatch goes on."
    )
    yield Notes(summary["notes"])
    yield Picture("harvests", _BIOMASS, projection_figures.biomass_by_harvest, projection)
    rows = []
    for row in projection.tables["years"].itertuples():
        if row.year - summary["first_year"] in (0, 1, 4) or row.year == summary["last_year"]:
            chances = map(percent, (row.p_overfished, row.p_above_b_ref))
            rows.append((row.harvest, row.year, number(row.status, 2), number(row.retained), *chances))
    header = ("Harvest", "Year", "Status", "Retained catch", "Chance of being overfished", "Chance of B_ref or more")
    caption = (
        f"Median status and catch, in {unit}. A stock is approaching an overfished condition if it is more likely "
        "than not to be under the MSST within two years."
    )
    yield Grid("harvests", caption, header, rows, unit=unit)
