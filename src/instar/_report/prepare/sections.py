"""The page that reports on a preparation of raw samples."""

from collections.abc import Iterator

from instar._analysis import Analysis
from instar._report.blocks import Block, Finding, Grid, Notes, Page, Picture, section
from instar._report.html_page import render
from instar._report.main_tables import main_table
from instar._report.prepare import figures
from instar._wording import formatted, number

_TITLES = {
    "survey": "Survey indices",
    "maturity": "Maturity from chela height",
    "growth": "Growth",
    "selectivity": "Survey selectivity",
}


def _pictures(preparation: Analysis) -> Iterator[Picture]:
    """The figure of each table that the preparation made."""
    tables, intervals = preparation.tables, "with lognormal 95% intervals"
    if "estimates" in tables:
        yield Picture("indices", f"Area-swept estimates, {intervals}.", figures.indices, preparation)
    if "compositions" in tables:
        caption = "Size compositions. Any earlier years are gray."
        yield Picture("compositions", caption, figures.compositions, preparation)
    if "design_index" in tables:
        caption = f"Numbers in each class of the haul table, {intervals}."
        yield Picture("classes", caption, figures.classes, preparation)
    if "troughs" in tables:
        caption = "The cutline should run between two clouds of crab, and through the dip in the histogram."
        yield Picture("cutline", caption, figures.cutline, preparation)
    if "terminal_molt" in tables:
        caption = (
            "The probability that a molt to each size is the last. A model year's values are from the next year's "
            "survey."
        )
        yield Picture("terminal_molt", caption, figures.terminal_molt, preparation)
    if "growth" in tables:
        caption = (
            "The table's mean should follow the line, until the last bin stops it. A circle's area is its probability."
        )
        yield Picture("growth", caption, figures.growth, preparation)
    if "survey_selectivity" in tables:
        caption = "Catch ratios, and the prior's mean with two SDs on each side."
        yield Picture("selectivity", caption, figures.selectivity, preparation)


@section("What was found")
def _findings(preparation: Analysis) -> Iterator[Block]:
    yield Finding("Result", preparation.passed, preparation.verdict)
    yield Notes(preparation.summary["warnings"], warning=True)
    yield from _pictures(preparation)
    if table := main_table(preparation):
        yield Grid("estimates", "The estimates.", *table, folded=len(table.rows) > 12)


def _sample_sizes(preparation: Analysis) -> Iterator[Block]:
    table = preparation.tables["sample_sizes"]
    if table.crab.notna().any():
        caption = "The crab that each net caught, summed over tows. The ratios also allow for the areas swept."
    else:
        caption = (
            "What each net caught, as the table gives it: raised to a common area. It does not say how many crab were "
            "counted."
        )
    yield Picture("sample_sizes", caption, figures.sample_sizes, preparation)
    rows = [
        (
            row.sex,
            row.gear,
            formatted(row.year, ".0f"),
            formatted(row.size, "g"),
            *(formatted(count, ",.0f") for count in (row.tows, row.crab)),
            number(row.value),
        )
        for row in table.itertuples()
    ]
    raised = f"Raised numbers, {table.unit.iloc[0]}".removesuffix(", ")
    header = ("Sex", "Net", "Year", "Size (mm)", "Tows", "Crab counted", raised)
    yield Grid("sample_sizes", "What each net caught, as in sample_sizes.csv.", header, rows, "<<>", folded=True)


def _yearly_selectivity(preparation: Analysis) -> Iterator[Block]:
    caption = (
        "Selectivity by year: the catch ratios, and a smooth of that year alone with two standard errors on each side. "
        "The prior takes all years to share one curve."
    )
    yield Picture("yearly_selectivity", caption, figures.yearly_selectivity, preparation)
    rows = [
        (
            row.sex,
            formatted(row.year, ".0f"),
            formatted(row.size, "g"),
            *(formatted(share, ".3f") for share in (row.selectivity, row.smooth, row.se)),
        )
        for row in preparation.tables["yearly_selectivity"].itertuples()
    ]
    header = ("Sex", "Year", "Size (mm)", "Ratio", "Smooth", "SE")
    yield Grid("yearly_selectivity", "Selectivity by year, as in yearly_selectivity.csv.", header, rows, folded=True)


@section("The tows")
def _tows(preparation: Analysis) -> Iterator[Block]:
    """The sample sizes of side-by-side tows and their selectivity by year, as far as the table gives them."""
    if "sample_sizes" in preparation.tables:
        yield from _sample_sizes(preparation)
    if "yearly_selectivity" in preparation.tables:
        yield from _yearly_selectivity(preparation)


@section("How it was made")
def _method(preparation: Analysis) -> Iterator[Block]:
    yield Notes([note for note in preparation.summary["notes"] if not note.startswith("Left out ")])
    rows = [
        (step["reason"], step["file"], f"{step['rows']:,}", step["first_row"], number(step["crab_caught"], 1))
        for step in preparation.summary["left_out"]
    ]
    header = ("Left out", "File", "Rows", "First row", "Crab caught")
    yield Grid("left-out", "What was left out, in this order.", header, rows, "<<>")


def prepared_files(preparation: Analysis) -> dict[str, str]:
    """The figures of a preparation and its report, by file name."""
    tows = _tows(preparation)
    sections = [_findings(preparation), *[tows] * bool(tows.blocks), _method(preparation)]
    page = Page(_TITLES[preparation.name], "", sections)
    return {f"{picture.name}.svg": picture.svg for picture in page.blocks_of(Picture)} | {"report.html": render(page)}
