"""Makes a table of typed rows from a grid of cells."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import Faults
from instar._formats.parsing import values
from instar._formats.parsing.cells import Grid, Merged, as_text, too_many
from instar._formats.parsing.columns import Column, Table
from instar._formats.parsing.header import Header
from instar._formats.parsing.numerals import find_notation, readings
from instar._formats.text import code_page_note
from instar._limits import MAX_ROWS

_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


class _Field(NamedTuple):
    """A column to read, and its name in messages."""

    name: str
    column: Column


#: The columns to read, by their position in the grid.
Wanted = dict[int, _Field]


def _wanted(header: Header, columns: Mapping[str, Column]) -> Wanted:
    wanted = {j: _Field(name, columns[name]) for name, j in header.places.items()}
    for name, column in columns.items():
        if column.heads:
            under = replace(columns[column.heads], blank=True)
            wanted |= {j: _Field(f"{column.heads} at {name} {size}", under) for j, size in header.sizes.items()}
    return wanted


def _unmerged(grid: Grid, wanted: Wanted) -> Grid:
    """A year or a label that is merged over several rows holds for each. An amount would be counted twice."""
    columns = list(grid.columns)
    for j, (name, column) in wanted.items():
        if (not column.numeric or name == "year") and any(isinstance(cell, Merged) for cell in columns[j].distinct):
            columns[j] = columns[j].unmerged()
            grid = grid.noting(f"merged cells of {name} give their value to each row that they cover.")
    return replace(grid, columns=columns)


def _check_total(grid: Grid, wanted: Wanted, read: Mapping[int, np.ndarray], faults: Faults) -> None:
    """A last row that is called a total and holds a sum would pass for data where nothing reads its name."""
    free = [cells for j, cells in enumerate(grid.columns) if j not in wanted or not wanted[j].column.choices]
    if len(grid.rows) > 2 and any(_TOTAL.fullmatch(as_text(cells.cell(-1))) for cells in free):
        amounts = [np.nan_to_num(read[j], posinf=0, neginf=0) for j in wanted if wanted[j].column.numeric]
        if any(x[-1] and np.count_nonzero(x) > 2 and np.isclose(x[:-1].sum(), x[-1], 1e-3, 0) for x in amounts):
            faults.add(grid.file, grid.rows[-1], "the row is the total of those above it", "Delete it")


def _long(
    grid: Grid, header: Header, columns: Mapping[str, Column], read: Mapping[int, np.ndarray], kept: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The position in the grid of each row of the long layout, and its columns. An empty wide cell gives no row."""
    rows, spread = np.flatnonzero(kept), {}
    if header.sizes:
        block = np.column_stack([read[j][rows] for j in header.sizes])
        line, size = np.nonzero(~np.isnan(block))
        if len(line) > MAX_ROWS:
            raise too_many(grid.file, "rows once each size has its own", MAX_ROWS)
        name, column = next((name, column) for name, column in columns.items() if column.heads)
        sizes: np.ndarray = np.array(list(header.sizes.values()), object).astype(column.dtype)
        rows, spread = rows[line], {name: sizes[size], column.heads: block[line, size]}
    return rows, spread | {name: read[j][rows] for name, j in header.places.items()}


def typed_table(grid: Grid, header: Header, columns: Mapping[str, Column], faults: Faults, *, usable: bool) -> Table:
    """Give each cell the type of its column, and leave out the rows with a fault.

    `faults` holds only those of this table. With a header that is not `usable`, cells are checked but not kept.
    """
    wanted = _wanted(header, columns)
    grid = _unmerged(grid, wanted)
    numerals = {j: readings(grid.columns[j]) for j in wanted if wanted[j].column.numeric}
    spare = (j for j, name in enumerate(grid.header) if name and j not in wanted)
    notation = find_notation(grid, numerals, spare, header.sizes)
    notes, read, kept = [notation.note] if notation.note else [], {}, np.full(len(grid.rows), usable)
    for j, (name, column) in wanted.items():
        cells, codes = grid.columns[j]
        typed = (
            values.numbers(name, column, cells, numerals[j], notation)
            if column.numeric
            else values.words(name, column, cells, notation)
        )
        faults.add_each(grid.file, grid.rows, typed.bad[codes], typed.objection, codes)
        read[j] = typed.values[codes]
        kept &= ~typed.bad[codes]
        notes += typed.notes
    if header.sizes:
        hollow = kept & np.isnan([read[j] for j in header.sizes]).all(axis=0)
        objection = "every size is empty", "Fill them in, or delete the row"
        faults.add_each(grid.file, grid.rows, hollow, lambda _: objection)
    _check_total(grid, wanted, read, faults)
    rows, by_name = _long(grid, header, columns, read, kept)
    index = pd.Index(grid.rows[rows])
    filled = {name: pd.Series(by_name.get(name, c.empty), index).astype(c.dtype) for name, c in columns.items()}
    reading = grid.noting(*dict.fromkeys(notes)).notes
    if grid.code_page:
        words = (word for j in wanted if wanted[j].column.dtype is object for word in read[j])
        if sample := next((word for word in words if not word.isascii()), ""):
            reading += (code_page_note(grid.file, sample),)
    return Table(grid.file, pd.DataFrame(filled, index), not faults, reading, tuple(header.unused))
