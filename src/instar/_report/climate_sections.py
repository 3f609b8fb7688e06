"""The report's sections on drivers and projections."""

from collections.abc import Mapping

from instar._analysis import Analysis
from instar._report import climate_figures
from instar._report.content import Block, Grid, Notes, Picture, Section, Text
from instar._wording import main_table, number, percent

_SOURCES = {
    "fit": "the fit's parameters",
    "coefficients": "the links' coefficients",
    "residuals": "the links' residuals",
}


def _opening(found: Analysis, caption: str) -> list[Block]:
    table = main_table(found)
    verdict: Block = Text(found.verdict) if found.passed else Notes([found.verdict], warning=True)
    return [verdict, Notes(found.summary["notes"]), *([Grid(caption, *table)] if table else [])]


def _drivers(found: Analysis) -> Section:
    blocks = _opening(
        found,
        "Every subset of each process's terms, fitted to the same years. Skill is the share by which it cuts the "
        "deviance of predictions for left-out years, against no link. The fit's yearly estimates are taken as data.",
    )
    if len(found.tables["effects"]):
        caption = "The smooths of the projected links, with 95% intervals. Marks show where there are data."
        blocks.append(Picture(caption, climate_figures.effects(found)))
    caption = "The fit of each link. Its simulated quantile residuals are uniform, at every prediction, if it is right."
    return Section("Drivers", [*blocks, Picture(caption, climate_figures.link_fits(found))])


def _projection(found: Analysis) -> Section:
    summary, outside = found.summary, found.tables["outside"]
    drawn = ["the climate", *(_SOURCES[name] for name in summary["uncertainty"])]
    unlinked = "take their mean over" if summary["unlinked"] == "mean" else "are drawn from"
    method = Text(
        f"Each scenario has {summary['replicates']:,} replicates, which draw {', '.join(drawn)}. Processes without a "
        f"link {unlinked} the last {summary['recent_years']} years. Status is against today's Tier {summary['tier']} "
        f"B_ref, in the currency {summary['currency']}, and bycatch goes on at its mean F."
    )
    opening = _opening(
        found,
        f"Median status and chances in {summary['last_year']}. Tmin is the years until half of the replicates have "
        "reached B_ref without directed fishing, and Tmax the most that a rebuilding plan may take. A dash means not "
        "by then, or not needed.",
    )
    rows = [
        (
            row.future,
            row.links,
            row.process,
            row.variable,
            f"{number(row.least)} to {number(row.most)}",
            percent(row.share_outside),
            "held at the edge" if row.held_in_range else "extended",
        )
        for row in outside.itertuples()
    ]
    header = ("Future", "Linked", "Process", "Covariate", "Range of the data", "Years beyond it", "The smooth is then")
    return Section(
        "Projection",
        [
            opening[0],
            method,
            *opening[1:],
            Picture("Biomass: the median, with 50% and 95% of the replicates.", climate_figures.biomass(found)),
            Picture(
                "The chance in each year. Closure is what the rule would decide, whatever the harvest.",
                climate_figures.risks(found),
            ),
            Picture("Catch, rates and covariates under the last set of links.", climate_figures.processes(found)),
            Grid("How often each link is used beyond its data.", header, rows, "<<<<>><", folded=len(rows) > 12),
        ],
    )


def sections(found: Mapping[str, Analysis]) -> list[Section]:
    return [
        section(found[name]) for name, section in (("drivers", _drivers), ("projection", _projection)) if name in found
    ]


def stocks(found: Analysis) -> Section:
    opening = _opening(
        found,
        "The change in the logit of the yearly share that dies, as each covariate goes from its 10th to its 90th "
        "percentile. Each year is weighted by the inverse of the standard error of its log M.",
    )
    caption = (
        "Effects on that logit, with 95% intervals: for the males of each stock and stage, and pooled with a random "
        "intercept for each."
    )
    return Section("Temperature, density and size", [*opening, Picture(caption, climate_figures.stocks(found))])
