"""A covariate's table, in the layouts of the agencies that publish them. docs/files.md lists these."""

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from instar._errors import Faults, InputError, listing, refuse
from instar._formats.parsing.alignment import aligned
from instar._formats.parsing.cells import Cell, Grid, as_text
from instar._formats.parsing.header import header_name
from instar._formats.parsing.numerals import MISSING, readings
from instar._formats.table import Column, Contents, Table, grid_table, unaligned_grid
from instar._formats.text import Text
from instar._limits import MAX_ROWS, MAX_ROWS_ABOVE_HEADER

MONTH = Column("integer", least=1, most=12)

_YEAR, _VALUE = Column("integer"), Column("number", blank=True)
_MONTH_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTHS = {"sept": 9} | {word: j for j, name in enumerate(_MONTH_NAMES, 1) for word in (name, name[:3])}
#: 1 and 01, R's X1, and m1 or month_1.
_NUMBERED = re.compile(r"(?:x|m|month)?_?(\d\d?)")


def _headerless_as_csv(contents: Contents) -> Text | None:
    """NOAA's rows of year, month and value, without a header; or None for any other text."""
    text = contents.text if isinstance(contents, Text) else ""
    if not re.match(r"\s*+\d{4}[ \t]+\d{1,2}[ \t]+\S+[ \t]*(\n|$)", text) or text.count("\n") > MAX_ROWS + 1:
        return None
    return Text("\n".join(",".join(f'"{cell}"' for cell in line.split(maxsplit=3)) for line in text.split("\n")))


def _spaced_as_csv(contents: Contents) -> Contents:
    """Months across that are parted by spaces, as CSV on the same lines. Other contents stay as they are.

    The header may lack its "Year", and the last row the months that are yet to come.
    """
    lines = contents.text.rstrip().split("\n") if isinstance(contents, Text) else []
    for top, line in enumerate(lines[: MAX_ROWS_ABOVE_HEADER + 1]):
        words = line.split()
        if not re.search("[,;\t]", line) and sum(header_name(word.strip('"')) in _MONTHS for word in words) == 12:
            header = ["year"] * (header_name(words[0].strip('"')) in _MONTHS) + words
            rows = [header, *(line.split() for line in lines[top + 1 :])]
            rows[-1] = rows[-1] + [""] * (len(header) - len(rows[-1]))
            quoted = (",".join('"' + cell.strip('"') + '"' for cell in row) for row in rows)
            return Text("\n".join([*lines[:top], *quoted]))
    return contents


def _months_in(header: list[str]) -> dict[int, int]:
    """The month that heads each column, by position."""
    names = dict(enumerate(map(header_name, header)))
    months = {j: _MONTHS[name] for j, name in names.items() if name in _MONTHS}
    numbers = {j: int(match[1]) for j, name in names.items() if (match := _NUMBERED.fullmatch(name))}
    return months or (numbers if all(1 <= number <= 12 for number in numbers.values()) else {})


def _positions(grid: Grid, names: Collection[str]) -> list[int]:
    return [j for j, cell in enumerate(grid.header) if header_name(cell) in map(header_name, names)]


def _without_units(grid: Grid, columns: Mapping[str, Column]) -> Grid:
    """The grid less a first row that has words in place of numbers. An index without a unit may have 1 there."""
    numeric = _positions(grid, [name for name, column in columns.items() if column.numeric])
    if len(grid.rows) < 2:
        return grid
    first = {header_name(grid.header[j]): grid.columns[j].take(np.array([0])) for j in numeric}
    texts = {name: as_text(column.cell(0)) for name, column in first.items()}
    words = [
        text for name, text in texts.items() if np.isnan(readings(first[name])).all() and text.lower() not in MISSING
    ]
    rest = [text for text in texts.values() if text not in words and text.lower() not in (*MISSING, "1")]
    if not words or rest or re.search(r"\d", texts.get("year", "0")):
        return grid
    note = f"row {grid.rows[0]} is taken for a row of units ({listing(dict.fromkeys(words))}), and is passed over."
    return grid.keep(np.arange(len(grid.rows)) > 0).noting(note)


def _is_nan(cell: Cell) -> bool:
    return as_text(cell).lower().lstrip("+-") == "nan"


def _respelled(grid: Grid, columns: Mapping[str, Column]) -> Grid:
    """The grid with an empty cell for each NaN among the values, and a number for each name of a month."""
    cells, gaps = list(grid.columns), set[int]()
    for j in _positions(grid, [name for name, column in columns.items() if column is _VALUE]):
        gaps.update(grid.rows[cells[j].marks(_is_nan)].tolist())
        cells[j] = cells[j].map(lambda cell: "" if _is_nan(cell) else cell)
    for j in _positions(grid, columns.keys() & {"month"}):
        cells[j] = cells[j].map(lambda cell: str(_MONTHS.get(as_text(cell).lower(), "")) or cell)
    grid = replace(grid, columns=cells)
    return grid.noting(f"NaN is read as a missing value, on row {listing(sorted(gaps))}.") if gaps else grid


def _typed(grid: Grid, columns: Mapping[str, Column], faults: Faults) -> Table:
    of_table = Faults()
    grid = _respelled(aligned(_without_units(grid, columns), columns, of_table), columns)
    table = grid_table(grid, columns, of_table, others_expected=True)
    with faults.collecting():
        of_table.raise_any()
    return table


def _grid_across(file: str, contents: Contents, column: str) -> Grid | None:
    """The table with a column for each month, if the file has one and no column of the covariate's own."""
    with Faults().collecting():
        if {"year", column} <= set(map(header_name, unaligned_grid(file, contents, ["year", column]).header)):
            return None
    try:
        grid = unaligned_grid(file, _spaced_as_csv(contents), ["year", *_MONTHS])
    except InputError:
        return None
    return grid if len(_months_in(grid.header)) > 1 else None


def _read_across(grid: Grid, faults: Faults) -> Table:
    """The rows of year, month and value of a table with a column for each month."""
    months = _months_in(grid.header)
    steps = [later - earlier for earlier, later in itertools.pairwise(months.values())]
    if -11 in steps and set(steps) <= {1, -11}:
        cause = "the months run from one year into the next, so it is not clear which year each is of"
        raise refuse(grid.file, grid.header_row, cause, "Give each calendar year a row, with January first")
    names = {month: _MONTH_NAMES[month - 1] for month in months.values()}
    header = [names[months[j]] if j in months else cell for j, cell in enumerate(grid.header)]
    grid = replace(grid, header=header).noting("each column that is headed by a month is read as that month's values.")
    table = _typed(grid, {"year": _YEAR} | dict.fromkeys(names.values(), _VALUE), faults)
    parts = [table.rows[["year"]].assign(month=month, value=table.rows[name]) for month, name in names.items()]
    return replace(table, rows=pd.concat(parts).sort_index(kind="stable"))


def read_covariate(file: str, contents: Contents, column: str, keys: Mapping[str, Column], faults: Faults) -> Table:
    """A covariate's rows of year, `keys` and value, which is NaN where it is missing.

    column: the file's name for the values. A table with months needs the key "month". The rows from one line of months
    across share its number.
    """
    if column in ("year", *keys):
        raise refuse(file, None, f"the column {column!r} cannot hold a covariate", "Name the column of its values")
    headerless = _headerless_as_csv(contents)
    across = None if headerless else _grid_across(file, contents, header_name(column))
    if "month" not in keys and (headerless or (across and set(map(header_name, across.header)) & _MONTHS.keys())):
        fix = "Give it a row for each year" if keys else "Give the months to average, as in months = [1, 2, 3]"
        raise refuse(file, None, "the file is monthly", fix)
    if across and "month" in keys:
        return _read_across(across, faults)
    columns = {"year": _YEAR, **keys, column: _VALUE}
    grid = unaligned_grid(file, headerless or contents, columns, list(columns) if headerless else None)
    table = _typed(grid, columns, faults)
    return replace(table, rows=table.rows.rename(columns={column: "value"}))
