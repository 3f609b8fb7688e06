"""Tables of raw samples: chela heights, measured molts, side-by-side tows, and shares of males that are mature."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from instar._errors import Faults, listing, refuse
from instar._formats.table import Column, Table, read_table
from instar._samples.reading.crabpack import LABEL, MEASURE, SHELL, check_sampling_factors, species_of, unusual_notes

_SIZE = Column("number", positive=True)
_AMOUNT = Column("number", optional=True, least=0)
_SHARE = Column("number", optional=True, least=0, most=1)
_SEX_NAMES = {"male": "male", "m": "male", "1": "male", "female": "female", "f": "female", "2": "female"}
_SEX = Column("label", optional=True, choices=tuple(_SEX_NAMES))
_NOTE = {"note": Column("text", optional=True, blank=True)}

_CHELA_COLUMNS = {
    "year": Column("integer"),
    "carapace_width": MEASURE,
    "size": MEASURE,
    "chela_height": Column("number", blank=True, least=0),
    "shell": SHELL,
    "shell_condition": SHELL,
    "sampling_factor": MEASURE,
    "sex": Column("label", optional=True, blank=True, choices=(*_SEX_NAMES, "3", "4")),
    **dict.fromkeys(("species", "species_code", "region", "district"), LABEL),
}
_MOLT_COLUMNS = {
    "sex": _SEX,
    "species": LABEL,
    "premolt_mm": Column("number", blank=True, positive=True),
    "postmolt_mm": MEASURE,
    "increment_mm": Column("number", optional=True, blank=True),
}
_TOW_COLUMNS = {
    "year": Column("integer", optional=True),
    "size": _SIZE,
    "sex": _SEX,
    **dict.fromkeys(("gear", "tow", "maturity", "shell"), Column("label", optional=True)),
    "species": LABEL,
    **dict.fromkeys(("value", "millions", "count", "selectivity"), _AMOUNT),
    "area_swept_km2": Column("number", optional=True, positive=True),
}
_MATURITY_COLUMNS = {
    "year": Column("integer", optional=True),
    "sex": Column("label", optional=True, choices=("male", "female", "all")),
    "size": _SIZE,
    "probability": _SHARE,
    "proportion": _SHARE,
}
_LARGEST_ROUNDING = 1.0  # mm


def _read(path: Path, columns: Mapping[str, Column]) -> Table:
    faults = Faults()
    table = read_table(path, {**columns, **_NOTE}, faults)
    faults.raise_any()
    if table.rows.empty:
        raise refuse(path, None, "the table has no rows", "Add them")
    return replace(table, rows=table.rows.assign(sex=table.rows.sex.replace(_SEX_NAMES)))


def _one_of(table: Table, names: Sequence[str]) -> str:
    """The one among these columns that the table has."""
    filled = [name for name in names if table.rows[name].notna().any()]
    if len(filled) != 1:
        cause = f"the table needs one of the columns {listing(map(repr, names))}, and has {listing(filled) or 'none'}"
        raise refuse(table.file, None, cause, "Correct the header, so that it has just one")
    return filled[0]


def read_chelae(path: Path) -> tuple[Table, list[str]]:
    """Columns year, size, chela_height, shell, sampling_factor, sex, species, region and district; and notes.

    The table may be a crabpack specimen export.
    """
    table, faults = _read(path, _CHELA_COLUMNS), Faults()
    rows, notes = table.rows, unusual_notes(table)
    rows["size"] = rows[_one_of(table, ("carapace_width", "size"))]
    rows["shell"] = rows[_one_of(table, ("shell", "shell_condition"))]
    rows["species"] = species_of(rows)
    if rows.sampling_factor.isna().all():
        rows["sampling_factor"] = 1.0
        notes.append(f"{table.file} has no sampling_factor, so each crab counts once.")
    check_sampling_factors(table, rows.chela_height.notna(), faults)
    faults.raise_any()
    return table, notes


def read_molts(path: Path) -> Table:
    """Columns sex, species, premolt_mm and postmolt_mm, which follows from increment_mm where only that is given."""
    table, faults = _read(path, _MOLT_COLUMNS), Faults()
    rows = table.rows
    implied = rows.premolt_mm + rows.increment_mm
    for row in rows[(implied - rows.postmolt_mm).abs() > _LARGEST_ROUNDING].itertuples():
        cause = f"{row.premolt_mm:g} mm and an increment of {row.increment_mm:g} do not make {row.postmolt_mm:g} mm"
        faults.add(table.file, row.Index, cause, "Correct the one that is wrong")
    rows["postmolt_mm"] = rows.postmolt_mm.fillna(implied)
    if rows.postmolt_mm.isna().all():
        faults.add(table.file, None, "no row has a size after the molt", "Add the column postmolt_mm or increment_mm")
    faults.raise_any()
    return table


def read_side_by_side(path: Path) -> Table:
    """Either ratios, in `selectivity`, or each gear's crab for a common area, in `value`. The other is all NaN."""
    table = _read(path, _TOW_COLUMNS)
    rows = table.rows
    amount, has_area = _one_of(table, ("value", "millions", "count", "selectivity")), rows.area_swept_km2.notna().any()
    if (amount == "count") != has_area:
        cause = "the columns 'count' and 'area_swept_km2' go together, since two nets sweep different areas"
        raise refuse(path, None, cause, "Give both; or give 'value' alone, for numbers raised to a common area")
    if amount != "selectivity":
        if (rows.gear == "").all():
            raise refuse(path, None, "the column 'gear' is missing", "Add it, with the net that each row is from")
        rows["value"] = rows[amount] / (rows.area_swept_km2 if has_area else 1)
    _refuse_repeats(table, ["species", "year", "tow", "gear", "sex", "maturity", "shell", "size"])
    return table


def read_male_maturity(path: Path) -> tuple[Table, str]:
    """The males of a terminal_molt.csv or a maturity.csv, and which of `probability` and `proportion` it gives."""
    table = _read(path, _MATURITY_COLUMNS)
    table = replace(table, rows=table.rows[table.rows.sex != "female"])
    _refuse_repeats(table, ["year", "size"])
    return table, _one_of(table, ("probability", "proportion"))


def _refuse_repeats(table: Table, keys: list[str]) -> None:
    """Refuse each row that has the same `keys` as an earlier one."""
    rows, faults = table.rows, Faults()
    first = pd.Series(rows.index, rows.index).groupby([rows[key] for key in keys], dropna=False).transform("first")
    given = [key for key in keys if (rows[key].notna() & (rows[key] != "")).any()]
    for number, earlier in first[first != rows.index].items():
        cause = f"row {earlier} has the same {listing(given)}"
        faults.add(table.file, number, cause, "Delete one of the two, or add a column that tells them apart")
    faults.raise_any()
