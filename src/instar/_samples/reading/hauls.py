"""The tidy table of survey hauls, with a row for each haul and size class."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import MOST_FAULTS, Faults, listing, refuse
from instar._formats.table import Column, Table, read_table

HAUL_COLUMNS = {
    "haul_id": Column("label"),
    "year": Column("integer"),
    "station": Column("text", optional=True, blank=True),
    "date": Column("text", optional=True, blank=True),
    "lat": Column("number"),
    "lon": Column("number"),
    "depth_m": Column("number", optional=True, blank=True),
    "area_swept_km2": Column("number", positive=True),
    "bottom_temp": Column("number", optional=True, blank=True),
    "stratum": Column("label", optional=True, blank=True),
    "size_class": Column("label", heads="count"),
    "count": Column("number", least=0),
}
STRATUM_COLUMNS = {"year": Column("integer"), "stratum": Column("label"), "area_km2": Column("number", positive=True)}

_OF_THE_HAUL = ["lat", "lon", "area_swept_km2", "stratum"]
_FEW_HAULS = 3


def read_hauls(path: Path) -> Table:
    """Hauls in which every class has one row. A haul is known by its year and its `haul_id`."""
    faults = Faults()
    table = read_table(path, HAUL_COLUMNS, faults)
    faults.raise_any()
    rows = table.rows
    if rows.empty:
        faults.add(table.file, None, "the table has no hauls", "Add a row for each haul and size class")
    _check_repeats(table.file, rows, faults)
    faults.raise_any()
    _check_zeros(table.file, rows, faults)
    faults.raise_any()
    _check_total(table.file, rows)
    return table


def _check_repeats(file: str, rows: pd.DataFrame, faults: Faults) -> None:
    for row in rows[rows.duplicated(["year", "haul_id", "size_class"])].head(MOST_FAULTS).itertuples():
        cause = f"haul {row.haul_id} of {row.year} already has a row for class {row.size_class}"
        faults.add(file, row.Index, cause, "Delete one row, or give each haul its own haul_id")
    first = rows.groupby(["year", "haul_id"])[_OF_THE_HAUL].transform("first")
    for name in _OF_THE_HAUL:
        for row in rows[rows[name] != first[name]].head(MOST_FAULTS).itertuples():
            cause = f"{name} differs from that on the first row of haul {row.haul_id} of {row.year}"
            faults.add(file, row.Index, cause, "Correct it, or give each haul its own haul_id")


def _check_zeros(file: str, rows: pd.DataFrame, faults: Faults) -> None:
    classes = set(rows.size_class)
    short = rows[rows.groupby(["year", "haul_id"]).size_class.transform("size") < len(classes)]
    for (year, haul), present in itertools.islice(short.groupby(["year", "haul_id"]), MOST_FAULTS):
        cause = f"haul {haul} of {year} has no row for class {listing(sorted(classes - set(present.size_class)))}"
        faults.add(file, present.index[0], cause, "Add the row, with a count of 0 if the haul held no such crab")


def _check_total(file: str, rows: pd.DataFrame) -> None:
    """A class that is the sum of the others, in more hauls than chance allows, would count each crab twice."""
    hauls = rows.groupby(["year", "haul_id"]).ngroup().to_numpy()
    totals, classes_seen = (np.bincount(hauls, weights)[hauls] for weights in (rows["count"], rows["count"] > 0))
    is_sum = pd.Series(np.isclose(2 * rows["count"], totals, rtol=1e-3), rows.index).groupby(rows.size_class).all()
    for name in is_sum.index[is_sum]:
        in_class = (rows.size_class == name).to_numpy()
        if (classes_seen[in_class] > 2).sum() > _FEW_HAULS:
            cause = f"class {name} is the sum of the other classes in every haul"
            raise refuse(file, rows.index[in_class][0], cause, "Delete it: a crab can be in only one class")
