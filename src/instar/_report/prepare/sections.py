"""The page that reports on a preparation of raw samples."""

from collections.abc import Iterator

from instar._analysis import Analysis
from instar._report.blocks import Block, Finding, Grid, Notes, Page, Picture, section
from instar._report.html_page import render
from instar._report.main_tables import main_table
from instar._report.prepare import figures
from instar._wording import number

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
    page = Page(_TITLES[preparation.name], "", [_findings(preparation), _method(preparation)])
    return {f"{picture.name}.svg": picture.svg for picture in page.blocks_of(Picture)} | {"report.html": render(page)}
