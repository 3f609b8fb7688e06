"""States in an analysis's tables the units of their amounts, since a table is often mailed without its summary."""

from dataclasses import replace

import pandas as pd

from instar._analysis import Analysis
from instar._estimation.results import Results
from instar._model.quantities import unit_label

#: They are in the files alone: in Python a table of numbers stays one, and the summary has its units.
UNIT_COLUMNS = ("biomass_unit", "numbers_unit", "value_unit")
#: The columns, or the values of a column `name`, that are amounts of each kind.
_AMOUNTS = {
    "biomass": {"mmb", "mmb_last", "b_ref", "msst", "ofl", "retained"},
    "numbers": {"numbers", "start_numbers"},
}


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
