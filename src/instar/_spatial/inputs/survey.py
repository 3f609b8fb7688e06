"""Reads the size classes, and the survey's hauls in those classes."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._formats.parsing.header import header_name
from instar._formats.table import Column, Table, parse_table, read_contents, read_grid, read_table
from instar._limits import MAX_CLASSES, MAX_YEARS
from instar._samples.reading.hauls import read_hauls
from instar._spatial.inputs.coordinates import check_coordinates
from instar._spatial.inputs.reader import Reader
from instar._spatial.inputs.tables import COLUMNS

HAUL = ["year", "haul_id"]
_BIN = re.compile(r"n_(\d+)_(\d+)")
_FEWEST_POSITIVE = 10
_FEWEST_YEARS = 3
_COLDEST, _WARMEST = -3, 35  # °C
_LEAST_SWEPT, _MOST_SWEPT = 1e-4, 0.5  # km²


class Survey(NamedTuple):
    """The checked survey, and the model's years and size classes.

    hauls: a row for each haul and class, in order of year, haul and class. tows: a row for each haul.
    """

    hauls: Table
    tows: Table
    years: np.ndarray
    classes: list[str]


def read_classes(reader: Reader) -> Table:
    """The size classes, from the smallest. A class runs up to the next one's min_mm, and the last has no end."""
    table = reader.read("size_classes", "it defines the classes")
    reader.refuse_repeats(table, "size_class")
    reader.refuse_repeats(table, "min_mm")
    if len(table.rows) > MAX_CLASSES:
        raise refuse(table.file, None, f"there are {len(table.rows)} classes", f"Use at most {MAX_CLASSES}")
    table = replace(table, rows=table.rows.sort_values("min_mm"))
    gap = table.rows.min_mm.shift(-1) - table.rows.max_mm
    cause = "class {size_class} ends at {max_mm:g} mm, which is not where the next one starts"
    reader.refuse_rows(table, (gap < 0) | (gap > 1), cause, "Leave no gap and no overlap between classes")
    if np.isfinite(last := table.rows.max_mm.iloc[-1]):
        reader.note(f"{table.file}: the largest class is taken to hold all larger crab, not to end at {last:g} mm.")
    return table


def _regrouped(reader: Reader, hauls: Table, classes: Table) -> Table:
    """The hauls with their counts taken from a table that has a column such as n_25_30 for each narrow bin."""
    path = reader.required_path("haul_sizes")
    contents, columns = read_contents(path), COLUMNS["haul_sizes"]
    header = list(map(header_name, read_grid(str(path), contents, columns, reader.faults).header))
    for name in (name for name in header if re.match(r"n_\d", name) and not _BIN.fullmatch(name)):
        fix = "Name it by its limits in whole mm, such as n_25_30, or n_135_999 for a last bin with no end"
        raise refuse(path, None, f"the column {name!r} is no bin of size", fix)
    bins = {name: (int(match[1]), int(match[2])) for name in header if (match := _BIN.fullmatch(name))}
    lower, upper = np.reshape(list(bins.values()), (-1, 2)).T
    if not bins or np.any(np.sort(lower)[1:] != np.sort(upper)[:-1]):
        cause = "the columns are not bins of size that follow each other"
        raise refuse(path, None, cause, "Name them by their limits in mm, such as n_25_30 and n_30_35")
    columns = columns | dict.fromkeys(bins, Column("number", least=0)) | {"station": Column("text").extra}
    sizes = reader.accept("haul_sizes", path, parse_table(str(path), contents, columns, reader.faults))
    reader.refuse_repeats(sizes, *HAUL)
    limits = classes.rows.min_mm.to_numpy()
    on_edge = np.isin(limits, lower) | ((limits < lower.min()) & (np.arange(len(limits)) == 0))
    cause = f"min_mm is {{min_mm:g}}, which does not start a bin of {path.name}"
    reader.refuse_rows(classes, ~on_edge, cause, f"Use one of {listing(sorted(lower), 40)}")
    tows = hauls.rows.drop_duplicates(HAUL)
    known, measured = (pd.MultiIndex.from_frame(rows[HAUL]) for rows in (tows, sizes.rows))
    cause = f"haul {{haul_id}} of {{year}} is not in {hauls.file}"
    reader.refuse_rows(sizes, ~measured.isin(known), cause, "Add it there, or delete the row")
    class_of_bin = (lower[:, None] >= limits).sum(axis=1) - 1
    counts = sizes.rows[list(bins)].to_numpy() @ (class_of_bin[:, None] == np.arange(len(limits)))
    row = measured.get_indexer(known)
    if (class_of_bin < 0).any():
        reader.note(f"{path}: crab under {limits[0]:g} mm are in no class, and are left out.")
    if (row < 0).any():
        years = listing(np.unique(tows.year[row < 0]))
        reader.warn_lasting(f"{(row < 0).sum():,} hauls of {years} have no row in {path.name}, and are left out.")
    parts = [
        tows[row >= 0].assign(size_class=name, count=by_haul[row[row >= 0]])
        for name, by_haul in zip(classes.rows.size_class, counts.T, strict=True)
    ]
    return replace(hauls, rows=pd.concat(parts))


def _check_units(reader: Reader, hauls: Table) -> None:
    """Refuse temperatures that cannot be in °C, and warn of areas swept that seem not to be in km²."""
    temperature, cause = hauls.rows.bottom_temp, "bottom_temp is {bottom_temp:g}, which no sea has"
    impossible = ((temperature < _COLDEST) | (temperature > _WARMEST)) & ~hauls.rows.duplicated(HAUL)
    reader.refuse_rows(hauls, impossible, cause, "Give it in °C, and leave it empty if it is unknown")
    if not _LEAST_SWEPT < (swept := hauls.rows.area_swept_km2.median()) < _MOST_SWEPT:
        reader.warn(
            f"{hauls.file}: the median area_swept_km2 is {swept:.3g}, which is unlike a trawl's. It must be in km², "
            "and not in hectares or m²."
        )


def _check_limits(reader: Reader, classes: Table, path: Path) -> None:
    """Refuse class limits other than those that `instar prepare survey` wrote beside its hauls, to `path`."""
    if not path.is_file() or path.samefile(classes.file):
        return
    rows = read_table(path, COLUMNS["size_classes"], reader.faults, others_expected=True).rows
    reader.faults.raise_any()
    counted = classes.rows.size_class.map(dict(zip(rows.size_class, rows.min_mm, strict=True))).astype(float)
    cause = f"class {{size_class}} starts at {{min_mm:g}} mm, but the hauls' own {path.name} has {{counted:g}}"
    fix = "Give that as min_mm, or prepare the hauls again with other --classes"
    differs = counted.notna() & (counted != classes.rows.min_mm)
    reader.refuse_rows(replace(classes, rows=classes.rows.assign(counted=counted)), differs, cause, fix)


def read_survey(reader: Reader, classes: Table) -> Survey:
    """The hauls of the model's years, which must be enough to estimate each class."""
    path = reader.required_path("hauls", "the model is fitted to it")
    table = reader.accept("hauls", path, read_hauls(path))
    check_coordinates(reader, table)
    _check_units(reader, table)
    if reader.path("haul_sizes"):
        table = _regrouped(reader, table, classes)
    else:
        _check_limits(reader, classes, path.with_name("size_classes.csv"))
    names = classes.rows.size_class.tolist()
    rank = reader.indices(table, "size_class", names)
    first, last = reader.settings.years or (table.rows.year.min(), table.rows.year.max())
    if not _FEWEST_YEARS <= last - first + 1 <= MAX_YEARS:
        cause = f"the years run from {first} to {last}"
        fix = f"Give hauls and years that span {_FEWEST_YEARS} to {MAX_YEARS} years"
        raise refuse(reader.source.file if reader.settings.years else path, reader.source.line(("years",)), cause, fix)
    years = np.arange(first, last + 1)
    table = reader.in_years(replace(table, rows=table.rows.assign(rank=rank).sort_values([*HAUL, "rank"])), years)
    rows = table.rows.drop(columns="rank")
    if first not in rows.year.to_numpy():
        reader.source.fault(("years",), f"the first year, {first}, has no hauls", "Start in a year that was surveyed")
    elif rows.year.nunique() < 2:
        cause = f"only {first} has hauls, so nothing shows how the crab change"
        reader.faults.add(table.file, None, cause, "Give the hauls of more years")
    positives = (rows["count"] > 0).groupby(rows.size_class).sum().reindex(names, fill_value=0)
    for name, count in positives[positives < _FEWEST_POSITIVE].items():
        cause = f"{count} hauls hold crab of class {name}, and at least {_FEWEST_POSITIVE} must"
        reader.faults.add(table.file, None, cause, "Join the class to its neighbor")
    reader.faults.raise_any()
    return Survey(Table(table.file, rows), Table(table.file, rows.drop_duplicates(HAUL)), years, names)
