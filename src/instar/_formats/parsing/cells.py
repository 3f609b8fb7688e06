"""The cells of a table as they are in its file, held by column, before anything is known of their meaning."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from instar._errors import InputError, refuse
from instar._limits import MAX_CELLS

_ROWS_AT_ONCE = 200
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c"))


@dataclass(frozen=True)
class Date:
    """A workbook's date or time, in ISO form."""

    text: str


@dataclass(frozen=True)
class Percent:
    """A workbook's number that is shown as a percentage. `value` is 0.25 for 25%."""

    value: float


@dataclass(frozen=True)
class Merged:
    """A cell that is covered by `top`, the cell above it."""

    top: "Cell"


@dataclass(frozen=True)
class Unreadable:
    """A workbook's cell without a usable value. In a message, `cause` follows the name of its column."""

    cause: str
    fix: str


#: A float is a workbook's number. A number in a text file is still a str.
Cell = str | float | Date | Percent | Merged | Unreadable
Record = tuple[int, Sequence[Cell]]


@dataclass
class Sheet:
    """One sheet of a workbook.

    rows: the cells that are not empty, by row from 1 and column from 0. merged: ranges such as "A2:A5".
    """

    name: str
    hidden: bool = False
    rows: dict[int, dict[int, Cell]] = field(default_factory=dict)
    merged: list[str] = field(default_factory=list)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)


def trimmed(text: str) -> str:
    """Text without surrounding spaces and invisible characters."""
    return (text if text.isascii() else text.translate(_INVISIBLE)).strip()


def as_text(cell: Cell) -> str:
    """What a cell says, or nothing if it has no value of its own."""
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Percent):
        cell = cell.value
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return cell.text if isinstance(cell, Date) else ""


class Coded(NamedTuple):
    """A column as its distinct cells, and each row's place among them. Each distinct cell is then parsed once."""

    distinct: list[Cell]
    codes: np.ndarray

    def cell(self, position: int) -> Cell:
        return self.distinct[self.codes[position]]

    def marks(self, test: Callable[[Cell], object]) -> np.ndarray:
        """Marks the rows whose cell passes `test`."""
        return np.array([bool(test(cell)) for cell in self.distinct], bool)[self.codes]

    def filled(self) -> np.ndarray:
        return self.marks(lambda cell: cell != "")

    def map(self, change: Callable[[Cell], Cell]) -> "Coded":
        """The column with `change` made to every cell."""
        return Coded([change(cell) for cell in self.distinct], self.codes)

    def unmerged(self) -> "Coded":
        """The column with the value of a merged cell in each row that it covers."""
        return self.map(lambda cell: cell.top if isinstance(cell, Merged) else cell)

    def texts(self) -> list[str]:
        return np.array([as_text(cell) for cell in self.distinct], object)[self.codes].tolist()

    def take(self, rows: np.ndarray) -> "Coded":
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return Coded([self.distinct[j] for j in used.tolist()], codes)


@dataclass(frozen=True)
class Grid:
    """A header and the rows under it. `columns` has one more than `header`, for a header that is a cell short.

    rows: their numbers in the file. lengths: their counts of cells. spilled: whether each has anything past `columns`.
    header_length: its count of cells, with any empty ones at its end. delimiter: empty for a workbook.
    first_line: the text of the first row, with its quotation marks.
    """

    file: str
    header_row: int
    header: list[str]
    header_length: int
    rows: np.ndarray
    columns: list[Coded]
    lengths: np.ndarray
    spilled: np.ndarray
    delimiter: str = ""
    first_line: str = ""
    code_page: bool = False
    notes: tuple[str, ...] = ()

    def keep(self, wanted: np.ndarray) -> "Grid":
        """The grid with only the rows marked `wanted`."""
        if wanted.all():
            return self
        columns = [column.take(wanted) for column in self.columns]
        return replace(
            self, rows=self.rows[wanted], columns=columns, lengths=self.lengths[wanted], spilled=self.spilled[wanted]
        )

    def noting(self, *notes: str) -> "Grid":
        """The grid with further notes, each after the name of its file."""
        return replace(self, notes=(*self.notes, *(f"{self.file}: {note}" for note in notes)))


def too_many(file: str, counted: str, most: int, row: int | None = None) -> InputError:
    """The error for a table that has over `most` of what is `counted`, such as "rows"."""
    cause = f"the table has more than {most:,} {counted}"
    return refuse(file, row, cause, "Check that it is the right file, and delete the rows and columns not needed")


def make_grid(file: str, header_row: int, header: Sequence[Cell], records: Iterator[Record], count: int) -> Grid:
    """Turn rows into columns a batch at a time, so that a cell that is repeated is held once. Blank rows go.

    count: the most rows that `records` can have.
    """
    names = [trimmed(as_text(cell)) for cell in header]
    width = 2 + max((j for j, name in enumerate(names) if name), default=-1)
    if count * (width - 1) > MAX_CELLS:
        raise too_many(file, "cells", MAX_CELLS)
    seen = [defaultdict[Cell, int](itertools.count().__next__) for _ in range(width)]
    blocks, rows, lengths, spilled = [np.zeros((width, 0), np.int32)], list[int](), list[int](), list[bool]()
    while batch := list(itertools.islice(records, _ROWS_AT_ONCE)):
        numbers, lines = zip(*batch, strict=True)
        rows += numbers
        lengths += map(len, lines)
        spilled += [
            len(line) > width and any(not isinstance(x, str) or x.strip() for x in line[width:]) for line in lines
        ]
        by_column = itertools.chain(itertools.zip_longest(*lines, fillvalue=""), itertools.repeat([""] * len(lines)))
        blocks.append(np.array([[*map(code_of.__getitem__, next(by_column))] for code_of in seen], np.int32))
    columns = [
        Coded([trimmed(cell) if isinstance(cell, str) else cell for cell in distinct], codes)
        for distinct, codes in zip(seen, np.hstack(blocks), strict=True)
    ]
    counts, past = np.array(lengths, int), np.array(spilled, bool)
    grid = Grid(file, header_row, names[: width - 1], len(names), np.array(rows, int), columns, counts, past)
    return grid.keep(np.any([past, *(column.filled() for column in columns)], axis=0))
