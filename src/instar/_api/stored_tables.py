"""Tables of results as CSV text and back, with the types of their columns and the units of their amounts.

A table of an analysis states its units because it is often mailed without its summary.
"""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from instar._analysis import Analysis
from instar._estimation.results import Results
from instar._formats.resaved import parse_written
from instar._formats.table import table_text
from instar._model.quantities import unit_label

_INTEGER_COLUMNS = (
    "year",
    "from_year",
    "last_year",
    "season",
    "peel",
    "run",
    "optimum",
    "count",
    "replicate",
    "chain",
    "draw",
    "iteration",
    "forecasts",
    "intervals",
)
_TEXT_COLUMNS = (
    "name",
    "note",
    "term",
    "component",
    "quantity",
    "unit",
    "sex",
    "stage",
    "curve",
    "fleet",
    "series",
    "fate",
    "level",
    "parameter",
    "separated_by",
    "error",
    "finding",
    "process",
    "terms",
    "future",
    "links",
    "variable",
    "group",
    "x_name",
    "z_name",
    "x_unit",
    "z_unit",
)
#: They are in the files alone: in Python a table of numbers stays one, and the summary has its units.
UNIT_COLUMNS = ("biomass_unit", "numbers_unit", "value_unit")
#: The columns, or the values of a column `name`, that are amounts of each kind.
_AMOUNTS = {
    "biomass": {"mmb", "mmb_last", "b_ref", "msst", "ofl", "retained"},
    "numbers": {"numbers", "start_numbers"},
}


def csv_files(tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The text of NAME.csv for each table by NAME."""
    return {f"{name}.csv": table_text(table) for name, table in tables.items()}


def parse_stored(text: str) -> pd.DataFrame:
    """A stored table of a fit or of an analysis, with the types that its columns had."""
    return parse_written(text, _TEXT_COLUMNS, _INTEGER_COLUMNS)


def _with_units(table: pd.DataFrame, results: Results) -> pd.DataFrame:
    if "unit" in table:
        return table
    layout = results.estimate.inputs.layout
    if {"series", "observed"} <= set(table):
        return table.assign(value_unit=table.series.map(results.tables["fits"].groupby("series").unit.first()))
    if "process" in table and {"response", "estimate"} & set(table):
        by_stem = {"recruits": unit_label(layout, "numbers"), "m": "per year"}
        return table.assign(value_unit=[by_stem.get(process.split("_")[0], "probability") for process in table.process])
    named = {*table, *table.get("name", ())}
    return table.assign(**{f"{kind}_unit": unit_label(layout, kind) for kind in _AMOUNTS if named & _AMOUNTS[kind]})


def with_units(analysis: Analysis, results: Results) -> Analysis:
    """The analysis of a fit as its files have it, with some of UNIT_COLUMNS last in each table of amounts."""
    return replace(analysis, tables={name: _with_units(table, results) for name, table in analysis.tables.items()})
