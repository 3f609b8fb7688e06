"""The blocks that the sections on drivers and on projections share."""

from collections.abc import Iterator

import pandas as pd

from instar._analysis import Analysis
from instar._report.blocks import Block, Grid, Notes, Text
from instar._report.main_tables import main_table
from instar._wording import percent


def verdict(analysis: Analysis) -> list[Block]:
    """The findings, and under them the warnings with which the verdict ends."""
    warnings = analysis.summary.get("warnings", [])
    findings = analysis.verdict.removesuffix(" ".join(warnings)).strip()
    if analysis.passed or warnings:
        return [Text(findings), Notes(warnings, warning=True)]
    return [Notes([findings], warning=True)]


def notes_and_table(analysis: Analysis, caption: str) -> Iterator[Block]:
    """The notes of an analysis, and its `main_table`."""
    yield Notes(analysis.summary["notes"])
    if table := main_table(analysis):
        yield Grid(analysis.name, caption, *table)


def prior_shares(analysis: Analysis, shown_for: Analysis | None = None) -> Iterator[Block]:
    """How much priors shrink each yearly rate, unless the report has the same table for the analysis `shown_for`."""
    shares = analysis.tables.get("prior_shares", pd.DataFrame())
    if shares.empty or not shares.prior_share.any():
        return
    if shown_for and shares.equals(shown_for.tables.get("prior_shares")):
        return
    by_year = shares.pivot(index="year", columns="process", values="prior_share")
    rows = [(year, *map(percent, row)) for year, *row in by_year.itertuples()]
    caption = (
        "The share of each yearly estimate that comes from its prior: how much of a true departure of that year from "
        "the others the fit would not show."
    )
    yield Grid(f"{analysis.name}-prior-shares", caption, ("Year", *by_year.columns), rows, ">", folded=True)
