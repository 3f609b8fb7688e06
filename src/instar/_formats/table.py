"""The one reader of tables. docs/files.md lists the forms that it takes."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from instar._errors import Faults, listing, refuse
from instar._formats.parsing.alignment import aligned
from instar._formats.parsing.cells import Coded, Grid, Sheet, as_text
from instar._formats.parsing.columns import Column as Column
from instar._formats.parsing.columns import Table as Table
from instar._formats.parsing.delimited import delimited_grid
from instar._formats.parsing.header import header_name as header_name
from instar._formats.parsing.header import match_header, with_corner
from instar._formats.parsing.numerals import MISSING
from instar._formats.parsing.typed import typed_table
from instar._formats.parsing.values import is_year
from instar._formats.text import Text, decode, read_bytes
from instar._formats.writer import table_text as table_text

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
OTHER_SPREADSHEETS = (".xls", ".xlsb", ".xlsm", ".ods", ".numbers")
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LIKE_A_NUMBER = re.compile(r"(?=.*\d)[-−+\d.,eE\s'\u2019%:]+")
_RANGE = re.compile(r"[\d.,]+\s*(?:-\s*[\d.,]+|\+)")

#: The text of a table, the bytes of a workbook, or one of its sheets.
Contents = Text | bytes | Sheet


def find_table(folder: Path, name: str) -> Path | None:
    """The file `name`.csv, .tsv, .txt or .xlsx in `folder`, in any letter case.

    Two such files are refused, and so is a lone near miss such as `name`.xls, which must not pass for no table.
    """

    def with_suffix(suffixes: Sequence[str]) -> list[Path]:
        wanted = {name.lower() + suffix for suffix in suffixes}
        return sorted(path for path in folder.iterdir() if path.name.lower() in wanted) if folder.is_dir() else []

    paths = with_suffix(SUFFIXES)
    if len(paths) > 1:
        cause = f"the table is there more than once, as {listing(path.name for path in paths)}"
        raise refuse(paths[0], None, cause, "Keep the one to use, and move or rename the others")
    if paths:
        return paths[0]
    for path in with_suffix(OTHER_SPREADSHEETS):
        _refuse_other_spreadsheet(path)
    for path in with_suffix([first + second for first in SUFFIXES for second in SUFFIXES]):
        raise refuse(path, None, "the name has two extensions", f"Rename the file {name}{path.suffix}")
    return None


def _refuse_other_spreadsheet(path: Path) -> None:
    if path.suffix.lower() in OTHER_SPREADSHEETS:
        raise refuse(path, None, f"{path.suffix.lower()} files are not read", "Open it, and save it as .xlsx or CSV")


def read_contents(path: Path) -> Contents:
    """The decoded text of a table's file, or the bytes of a workbook. Other spreadsheets are refused."""
    raw = read_bytes(path)
    _refuse_other_spreadsheet(path)
    if raw.startswith(_COMPOUND_FILE):
        cause = "this is an old .xls workbook, or one with a password"
        raise refuse(path, None, cause, "Open it, and save it as .xlsx without a password, or as CSV")
    return raw if raw.startswith(_ZIP) or path.suffix.lower() == ".xlsx" else decode(str(path), raw)


def read_workbook(path: Path, only: Collection[str]) -> list[Sheet]:
    """Every sheet of an .xlsx file, with its cells if its name is among `only`."""
    from instar._formats.parsing.xlsx import read_sheets  # openpyxl is slow to import

    contents = read_contents(path)
    if not isinstance(contents, bytes):
        raise refuse(path, None, "this is neither a folder nor an .xlsx workbook", "Name the place of all the tables")
    return read_sheets(str(path), contents, only)


def unaligned_grid(file: str, contents: Contents, names: Collection[str], header: list[str] | None = None) -> Grid:
    """The cells under the header that has most of `names`. header: that of comma-separated text without one."""
    if not isinstance(contents, Text):
        from instar._formats.parsing.workbook import workbook_grid  # openpyxl is slow to import

        grid = workbook_grid(file, contents, names)
    else:
        grid = delimited_grid(file, contents, names, header)
    if not grid.header:
        raise refuse(file, None, "the file is empty", f"Give it the columns {listing(names, 12)}")
    return grid


def read_grid(file: str, contents: Contents, columns: Mapping[str, Column], faults: Faults) -> Grid:
    """The cells under the header that has most of `columns`, each in its column, without a type."""
    return aligned(with_corner(unaligned_grid(file, contents, columns), columns), columns, faults)


def grid_table(grid: Grid, columns: Mapping[str, Column], faults: Faults, *, others_expected: bool) -> Table:
    """The typed rows of an aligned grid. `faults` holds only those of this table."""
    before = len(faults)
    header = match_header(grid, columns, faults, others_expected=others_expected)
    return typed_table(grid, header, columns, faults, usable=len(faults) == before)


def parse_table(
    file: str, text: str | Contents, columns: Mapping[str, Column], faults: Faults, *, others_expected: bool = False
) -> Table:
    """Parse text, or what `read_contents` gave, adding every fault of the header and of each cell to `faults`.

    others_expected: the table serves other purposes too, so a column that resembles an optional one is no misspelling.
    """
    of_table = Faults()
    grid = read_grid(file, Text(text) if isinstance(text, str) else text, columns, of_table)
    table = grid_table(grid, columns, of_table, others_expected=others_expected)
    with faults.collecting():
        of_table.raise_any()
    return table


def read_table(path: Path, columns: Mapping[str, Column], faults: Faults, *, others_expected: bool = False) -> Table:
    """The typed rows of the table at `path`, as `parse_table` gives them."""
    return parse_table(str(path), read_contents(path), columns, faults, others_expected=others_expected)


def _like_a_number(name: str, text: str) -> bool:
    if is_year(name):
        return bool(_LIKE_A_NUMBER.fullmatch(text.replace("/", "-").replace("–", "-")))
    return bool(_LIKE_A_NUMBER.fullmatch(text)) and not _RANGE.fullmatch(text)


def _share_of_numbers(name: str, column: Coded) -> float:
    """The share of a column's filled cells that look like numbers. A dash or a point alone may stand for a gap."""
    filled = column.marks(lambda cell: (text := as_text(cell)).lower() not in MISSING and any(map(str.isalnum, text)))
    return column.marks(lambda cell: _like_a_number(name, as_text(cell))).sum() / max(1, filled.sum())


def _one_spelling(file: str, labels: pd.Series) -> tuple[pd.Series, list[str]]:
    """The labels in their usual spelling, with NaN for gaps; and a note if any were changed.

    Spellings of one label differ only in letter case, spacing or a closing period.
    """
    first, spelling = dict[str, str](), {}
    for label in labels.value_counts().index:
        if label.lower() not in MISSING:
            spelling[label] = first.setdefault(" ".join(normalize("NFKC", label).lower().rstrip(".").split()), label)
    changed = listing(f"{label!r} as {same!r}" for label, same in spelling.items() if label != same)
    note = f"{file}: {labels.name} has levels that are spelled in two ways, and reads {changed}."
    return labels.map(spelling).astype(object), [note] if changed else []


def read_any_table(path: Path, names: Sequence[str]) -> pd.DataFrame:
    """The named columns of a table whose types are not known, indexed by line.

    A column is of numbers if most of its cells are, and otherwise of text. The frame's attrs["notes"] tell how the file
    was read.
    """
    faults, keys = Faults(), {name: header_name(name) for name in names}
    columns = dict.fromkeys(keys.values(), Column("text", blank=True))
    grid = read_grid(str(path), read_contents(path), columns, faults)
    for key, cells in zip(map(header_name, grid.header), grid.columns, strict=True):
        share = _share_of_numbers(key, cells.unmerged()) if key in columns else 0
        if share > 0.5:
            columns[key] = Column("number", blank=True)
        elif share:
            grid = grid.noting(f"{key} is read as levels and not as numbers, since only {share:.0%} of it is numbers.")
    table = grid_table(grid, columns, faults, others_expected=True)
    faults.raise_any()
    notes, rows = list(table.reading), table.rows
    for key in (key for key, column in columns.items() if not column.numeric):
        rows[key], on_spelling = _one_spelling(table.file, rows[key])
        notes += on_spelling
    frame = pd.DataFrame({name: rows[key] for name, key in keys.items()}, rows.index)
    frame.attrs["notes"] = tuple(notes)
    return frame
