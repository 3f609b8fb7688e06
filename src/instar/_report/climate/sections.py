"""The report's sections on drivers and projections."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from instar._analysis import Analysis
from instar._errors import listing
from instar._report.climate import figures as climate_figures
from instar._report.climate.projected_links import projected_models, same_links
from instar._report.content import Block, Grid, Notes, Picture, Section, Text
from instar._report.wording import main_table
from instar._wording import number, percent, shown

_SOURCES = {
    "fit": "the fit's parameters",
    "coefficients": "the links' coefficients",
    "residuals": "the links' residuals",
}


def _verdict(found: Analysis) -> list[Block]:
    """The findings, and under them the warnings with which the verdict ends."""
    warnings = found.summary.get("warnings", [])
    findings = found.verdict.removesuffix(" ".join(warnings)).strip()
    if found.passed or warnings:
        return [Text(findings), Notes(warnings, warning=True)]
    return [Notes([findings], warning=True)]


def _main(found: Analysis, caption: str) -> list[Block]:
    table = main_table(found)
    return [Notes(found.summary["notes"]), *([Grid(found.name, caption, *table)] if table else [])]


def _prior_shares(found: Analysis) -> list[Block]:
    shares = found.tables.get("prior_shares", pd.DataFrame())
    if shares.empty or not shares.prior_share.any():
        return []
    by_year = shares.pivot(index="year", columns="process", values="prior_share")
    rows = [(year, *map(percent, row)) for year, *row in by_year.itertuples()]
    caption = (
        "The share of each yearly estimate that comes from its prior: how much of a true departure of that year from "
        "the others the fit would not show."
    )
    header = ("Year", *by_year.columns)
    return [Grid(f"{found.name}-prior-shares", caption, header, rows, ">" * len(header), folded=True)]


def _same_shares(found: Analysis, other: Analysis) -> bool:
    return found.tables.get("prior_shares", pd.DataFrame()).equals(other.tables.get("prior_shares"))


def _drivers(found: Analysis, projection: Analysis | None) -> Section:
    """The table marks the models that `projection` used, which may not be those that the drivers chose."""
    models, marked, differences = found.tables["models"], found, []
    if projection:
        marked = replace(found, tables={"models": models.assign(chosen=projected_models(found, projection))})
        if not same_links(found, projection):
            differences.append(
                "The drivers and the projection come from different settings. The table marks the terms that the "
                "projection used, where it has them; the words and figures here are of the drivers' own links. Run "
                "`instar drivers` and `instar project` with the same settings to make them agree."
            )
        elif len(unused := models.process[models.chosen & (models.terms != "none") & ~marked.tables["models"].chosen]):
            differences.append(f"The projection did not link {listing(unused)}.")
    caption = (
        "Every subset of each process's terms, fitted to the same years. Skill is the share by which it cuts the "
        "deviance of predictions for left-out years, against no link. The fit's yearly estimates are taken as data."
    )
    blocks = [Notes(differences, warning=True), *_verdict(found), *_main(marked, caption), *_prior_shares(found)]
    if len(found.tables["effects"]):
        caption = "The smooths of the drivers' chosen links, with 95% intervals. Marks show where there are data."
        blocks.append(Picture("driver-effects", caption, climate_figures.effects(found)))
    caption = "The fit of each link. Its simulated quantile residuals are uniform, at every prediction, if it is right."
    return Section("Drivers", [*blocks, Picture("driver-fits", caption, climate_figures.link_fits(found))])


def _projection(found: Analysis, drivers: Analysis | None) -> Section:
    summary, outside = found.summary, found.tables["outside"]
    linked = bool(len(outside))
    drawn = ["the climate"] * linked + [_SOURCES[name] for name in summary["uncertainty"] if linked or name == "fit"]
    processes = "Processes without a link" if linked else "Nothing is linked to climate: recruitment, M and maturing"
    unlinked = "take their mean over" if summary["unlinked"] == "mean" else "are drawn from"
    method = Text(
        f"Each scenario has {summary['replicates']:,} replicates"
        + f", which draw {', '.join(drawn)}" * bool(drawn)
        + f". {processes} {unlinked} the last {summary['recent_years']} years. Status is against today's "
        f"Tier {summary['tier']} B_ref, in the currency {summary['currency']}, and bycatch goes on at its mean F."
    )
    main = _main(
        found,
        f"Median status and chances in {summary['last_year']}. Tmin is the years until half of the replicates have "
        "reached B_ref without directed fishing, and Tmax the most that a rebuilding plan may take. A dash, or no such "
        "column, means not by then, or not needed.",
    )
    rows = [
        (
            row.future,
            row.links,
            row.process,
            row.variable,
            shown(f"{number(row.least)} to {number(row.most)}", row.least, to=row.most),
            percent(row.share_outside),
            "held at the edge" if row.held_in_range else "extended",
        )
        for row in outside.itertuples()
    ]
    header = ("Future", "Linked", "Process", "Covariate", "Range of the data", "Years beyond it", "The smooth is then")
    return Section(
        "Projection",
        [
            *_verdict(found),
            method,
            *main,
            Picture(
                "projection-biomass",
                "Biomass: the median, with 50% and 95% of the replicates.",
                climate_figures.biomass(found),
            ),
            Picture(
                "projection-risks",
                "The chance in each year. Closure is what the rule would decide, whatever the harvest.",
                climate_figures.risks(found),
            ),
            Picture(
                "projection-processes",
                "Catch, rates and covariates under the last set of links." if linked else "Catch and rates.",
                climate_figures.processes(found),
            ),
            Grid(
                "projection-beyond-data",
                "How often each link is used beyond its data.",
                header,
                rows,
                "<<<<>><",
                folded=len(rows) > 12,
            ),
            *([] if drivers and _same_shares(found, drivers) else _prior_shares(found)),
        ],
    )


def _harvests(found: Analysis) -> Section:
    summary = found.summary
    rows = [
        (
            row.harvest,
            row.year,
            number(row.status, 2),
            number(row.retained),
            *map(percent, (row.p_overfished, row.p_above_b_ref)),
        )
        for row in found.tables["years"].itertuples()
        if row.year - summary["first_year"] in (0, 1, 4) or row.year == summary["last_year"]
    ]
    header = ("Harvest", "Year", "Status", "Retained catch", "Chance of being overfished", "Chance of B_ref or more")
    caption = (
        f"Median status and catch, in {summary['biomass_unit']}. A stock is approaching an overfished condition if it "
        "is more likely than not to be under the MSST within two years."
    )
    method = (
        f"Each harvest has the same {summary['replicates']:,} replicates, with no link to climate or density. "
        f"Recruitment and M follow the last {summary['recent_years']} years, which may be better or worse than the "
        f"years behind B_ref. Status is against today's Tier {summary['tier']} B_ref, and bycatch goes on."
    )
    return Section(
        "Projection under several harvests",
        [
            *_verdict(found),
            Text(method),
            Notes(summary["notes"]),
            Picture(
                "harvests", "Biomass: the median, with 50% and 95% of the replicates.", climate_figures.harvests(found)
            ),
            Grid("harvests", caption, header, rows, "<>>>>>", unit=found.summary["biomass_unit"]),
        ],
    )


def sections(found: Mapping[str, Analysis]) -> list[Section]:
    drivers, projection, harvests = (found.get(name) for name in ("drivers", "projection", "harvests"))
    parts = [
        drivers and _drivers(drivers, projection),
        projection and _projection(projection, drivers),
        harvests and _harvests(harvests),
    ]
    return [part for part in parts if part]


def stocks(found: Analysis) -> Section:
    main = _main(
        found,
        "The change in the logit of the yearly share that dies, as each covariate goes from its 10th to its 90th "
        "percentile. Each year is weighted by the inverse of the standard error of its log M.",
    )
    caption = (
        "Effects on that logit, with 95% intervals: for the males of each stock and stage, and pooled with a random "
        "intercept for each."
    )
    return Section(
        "Temperature, density and size",
        [*_verdict(found), *main, Picture("stocks", caption, climate_figures.stocks(found))],
    )
