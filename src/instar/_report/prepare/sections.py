"""The report of a preparation."""

from instar._analysis import Analysis
from instar._report import drawing
from instar._report.content import Block, Finding, Grid, Notes, Picture, Section
from instar._report.prepare import figures as prepare_figures
from instar._report.wording import main_table
from instar._wording import number

TITLES = {
    "survey": "Survey indices",
    "maturity": "Maturity from chela height",
    "growth": "Growth",
    "selectivity": "Survey selectivity",
}

_INTERVALS = "with lognormal 95% intervals"
#: By name: the table that calls for a figure, its function, and its caption.
_FIGURES = {
    "indices": ("estimates", prepare_figures.indices, f"Area-swept estimates, {_INTERVALS}."),
    "compositions": ("compositions", prepare_figures.compositions, "Size compositions. Any earlier years are gray."),
    "classes": ("design_index", prepare_figures.classes, f"Numbers in each class of the haul table, {_INTERVALS}."),
    "cutline": (
        "troughs",
        prepare_figures.cutline,
        "The cutline should run between two clouds of crab, and through the dip in the histogram.",
    ),
    "terminal_molt": (
        "terminal_molt",
        prepare_figures.terminal_molt,
        "The probability that a molt to each size is the last. A model year's values are from the next year's survey.",
    ),
    "growth": (
        "growth",
        prepare_figures.growth,
        "The table's mean should follow the line, until the last bin stops it. A circle's area is its probability.",
    ),
    "selectivity": (
        "survey_selectivity",
        prepare_figures.selectivity,
        "Catch ratios, and the prior's mean with two SDs on each side.",
    ),
}


def pictures(found: Analysis) -> dict[str, Picture]:
    return {
        name: Picture(name, caption, drawing.svg(draw(found)))
        for name, (table, draw, caption) in _FIGURES.items()
        if table in found.tables
    }


def sections(found: Analysis, drawn: dict[str, Picture]) -> list[Section]:
    summary = found.summary
    blocks: list[Block] = [Finding("Result", found.passed, found.verdict), Notes(summary["warnings"], warning=True)]
    blocks += drawn.values()
    if main := main_table(found):
        blocks.append(Grid("estimates", "The estimates.", *main, folded=len(main[1]) > 12))
    left_out = [
        (own["reason"], own["file"], f"{own['rows']:,}", own["first_row"], number(own["crab_caught"], 1))
        for own in summary["left_out"]
    ]
    header = ("Left out", "File", "Rows", "First row", "Crab caught")
    notes = [note for note in summary["notes"] if not note.startswith("Left out ")]
    account: list[Block] = [
        Notes(notes),
        Grid("left-out", "What was left out, in this order.", header, left_out, "<<>>>"),
    ]
    return [Section("What was found", blocks), Section("How it was made", account)]
