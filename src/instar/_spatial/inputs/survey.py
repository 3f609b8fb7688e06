"""The size classes, and the hauls in those classes."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._formats.parsing.header import header_name
from instar._formats.table import Column, Table, parse_table, read_contents, read_grid, read_table
from instar._limits import MAX_CLASSES, MAX_YEARS
from instar._samples.reading.hauls import read_hauls
from instar._spatial.inputs.coordinates import check_coordinates
from instar._spatial.inputs.tables import COLUMNS, Shelf

HAUL = ["year", "haul_id"]
_BIN = re.compile(r"n_(\d+)_(\d+)")
_FEWEST_POSITIVE = 10
_FEWEST_YEARS = 3
_COLDEST, _WARMEST = -3, 35  # °C
_LEAST_SWEPT, _MOST_SWEPT = 1e-4, 0.5  # km²


def read_classes(shelf: Shelf) -> Table:
    """From the smallest to the largest. A class runs up to the next one's min_mm, and the last has no end."""
    table = shelf.read("size_classes", "it defines the classes")
    shelf.once(table, ["size_class"])
    shelf.once(table, ["min_mm"])
    if len(table.rows) > MAX_CLASSES:
        raise refuse(table.file, None, f"there are {len(table.rows)} classes", f"Use at most {MAX_CLASSES}")
    table = replace(table, rows=table.rows.sort_values("min_mm"))
    gap = table.rows.min_mm.shift(-1) - table.rows.max_mm
    cause = "class {size_class} ends at {max_mm:g} mm, which is not where the next one starts"
    shelf.refuse_rows(table, (gap < 0) | (gap > 1), cause, "Leave no gap and no overlap between classes")
    if np.isfinite(last := table.rows.max_mm.iloc[-1]):
        shelf.notes.append(
            f"{table.file}: the largest class is taken to hold all larger crab, not to end at {last:g} mm."
        )
    return table


def _regrouped(shelf: Shelf, hauls: Table, classes: Table) -> Table:
    """The hauls with their counts taken from a table that has a column such as n_25_30 for each narrow bin."""
    path = shelf.needed("haul_sizes", "")
    contents, columns = read_contents(path), COLUMNS["haul_sizes"]
    header = list(map(header_name, read_grid(str(path), contents, columns, shelf.faults).header))
    for name in (own for own in header if re.match(r"n_\d", own) and not _BIN.fullmatch(own)):
        fix = "Name it by its limits in whole mm, such as n_25_30, or n_135_999 for a last bin with no end"
        raise refuse(path, None, f"the column {name!r} is no bin of size", fix)
    bins = {name: (int(found[1]), int(found[2])) for name in header if (found := _BIN.fullmatch(name))}
    lower, upper = np.reshape(list(bins.values()), (-1, 2)).T
    if not bins or np.any(np.sort(lower)[1:] != np.sort(upper)[:-1]):
        cause = "the columns are not bins of size that follow each other"
        raise refuse(path, None, cause, "Name them by their limits in mm, such as n_25_30 and n_30_35")
    columns = columns | dict.fromkeys(bins, Column("number", least=0)) | {"station": Column("text", True, True)}
    sizes = shelf.kept("haul_sizes", path, parse_table(str(path), contents, columns, shelf.faults))
    shelf.once(sizes, HAUL)
    limits = classes.rows.min_mm.to_numpy()
    on_edge = np.isin(limits, lower) | ((limits < lower.min()) & (np.arange(len(limits)) == 0))
    cause = f"min_mm is {{min_mm:g}}, which does not start a bin of {path.name}"
    shelf.refuse_rows(classes, ~on_edge, cause, f"Use one of {listing(sorted(lower), 40)}")
    tows = hauls.rows.drop_duplicates(HAUL)
    known, measured = (pd.MultiIndex.from_frame(own[HAUL]) for own in (tows, sizes.rows))
    cause = f"haul {{haul_id}} of {{year}} is not in {hauls.file}"
    shelf.refuse_rows(sizes, ~measured.isin(known), cause, "Add it there, or delete the row")
    which = (lower[:, None] >= limits).sum(axis=1) - 1
    counts = sizes.rows[list(bins)].to_numpy() @ (which[:, None] == np.arange(len(limits)))
    row = measured.get_indexer(known)
    if (which < 0).any():
        shelf.notes.append(f"{path}: crab under {limits[0]:g} mm are in no class, and are left out.")
    if (row < 0).any():
        years = listing(np.unique(tows.year[row < 0]))
        shelf.warn_for_good(f"{(row < 0).sum():,} hauls of {years} have no row in {path.name}, and are left out.")
    parts = [
        tows[row >= 0].assign(size_class=name, count=own[row[row >= 0]])
        for name, own in zip(classes.rows.size_class, counts.T, strict=True)
    ]
    return replace(hauls, rows=pd.concat(parts))


def _check_units(shelf: Shelf, hauls: Table) -> None:
    temperature, cause = hauls.rows.bottom_temp, "bottom_temp is {bottom_temp:g}, which no sea has"
    impossible = ((temperature < _COLDEST) | (temperature > _WARMEST)) & ~hauls.rows.duplicated(HAUL)
    shelf.refuse_rows(hauls, impossible, cause, "Give it in °C, and leave it empty if it is unknown")
    if not _LEAST_SWEPT < (swept := hauls.rows.area_swept_km2.median()) < _MOST_SWEPT:
        shelf.warnings.append(
            f"{hauls.file}: the median area_swept_km2 is {swept:.3g}, which is unlike a trawl's. It must be in km², "
            "and not in hectares or m²."
        )


def _check_limits(shelf: Shelf, classes: Table, path: Path) -> None:
    """`instar prepare survey` numbers its classes, and writes their limits beside the hauls, to `path`."""
    if not path.is_file() or path.samefile(classes.file):
        return
    rows = read_table(path, COLUMNS["size_classes"], shelf.faults, others_expected=True).rows
    shelf.faults.raise_any()
    counted = classes.rows.size_class.map(dict(zip(rows.size_class, rows.min_mm, strict=True))).astype(float)
    cause = f"class {{size_class}} starts at {{min_mm:g}} mm, but the hauls' own {path.name} has {{counted:g}}"
    fix = "Give that as min_mm, or prepare the hauls again with other --classes"
    differs = counted.notna() & (counted != classes.rows.min_mm)
    shelf.refuse_rows(replace(classes, rows=classes.rows.assign(counted=counted)), differs, cause, fix)


def read_survey(shelf: Shelf, classes: Table) -> tuple[Table, np.ndarray]:
    """The hauls, in order of year, haul and class; and the model's years."""
    path = shelf.needed("hauls", "the model is fitted to it")
    table = shelf.kept("hauls", path, read_hauls(path))
    check_coordinates(shelf, table)
    _check_units(shelf, table)
    if shelf.path("haul_sizes"):
        table = _regrouped(shelf, table, classes)
    else:
        _check_limits(shelf, classes, path.with_name("size_classes.csv"))
    names = classes.rows.size_class.tolist()
    rank = shelf.positions(table, "size_class", names, "size classes")
    first, last = shelf.settings.years or (table.rows.year.min(), table.rows.year.max())
    if not _FEWEST_YEARS <= last - first + 1 <= MAX_YEARS:
        cause = f"the years run from {first} to {last}"
        fix = f"Give hauls and years that span {_FEWEST_YEARS} to {MAX_YEARS} years"
        raise refuse(shelf.source.file if shelf.settings.years else path, shelf.source.line(("years",)), cause, fix)
    years = np.arange(first, last + 1)
    table = shelf.in_years(replace(table, rows=table.rows.assign(rank=rank).sort_values([*HAUL, "rank"])), years)
    rows = table.rows.drop(columns="rank")
    if first not in rows.year.to_numpy():
        shelf.source.fault(("years",), f"the first year, {first}, has no hauls", "Start in a year that was surveyed")
    elif rows.year.nunique() < 2:
        cause = f"only {first} has hauls, so nothing shows how the crab change"
        shelf.faults.add(table.file, None, cause, "Give the hauls of more years")
    positives = (rows["count"] > 0).groupby(rows.size_class).sum().reindex(names, fill_value=0)
    for name, count in positives[positives < _FEWEST_POSITIVE].items():
        cause = f"{count} hauls hold crab of class {name}, and at least {_FEWEST_POSITIVE} must"
        shelf.faults.add(table.file, None, cause, "Join the class to its neighbor")
    shelf.faults.raise_any()
    return replace(table, rows=rows), years
