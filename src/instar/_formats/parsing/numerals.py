"""Reads numbers as people write them, and decides from the whole file whether 1,234 is above or below a thousand."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from instar._formats.parsing.cells import Cell, Coded, Grid, Percent

POINT, COMMA = 0, 1
MISSING = ("", "na", "n/a", "#n/a")

_SEVERAL = 3
_MARK_NAMES = ("point", "comma")
_SPACES = " \u00a0\u2007\u2009\u202f'\u2019\u02bc"


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
    grouped = rf"[1-9]\d{{0,2}}([{other}{_SPACES}])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?"
    return re.compile(rf"[+-]?(?:{plain}|{grouped})", re.ASCII)


_WITH_POINT, _WITH_COMMA = _pattern(".", ","), _pattern(",", ".")
#: Most numbers, which need no second look.
_USUAL = re.compile(r"-?\d++(?:\.(?!\d{3}$)\d++)?", re.ASCII)


def _value(text: str, pattern: re.Pattern[str]) -> float:
    match = pattern.fullmatch(text)
    if not match:
        return math.nan
    return float((text.replace(match[1], "") if match[1] else text).replace(",", "."))


def _both(cell: Cell) -> tuple[float, float]:
    if isinstance(cell, str):
        if _USUAL.fullmatch(cell):
            return float(cell), math.nan if "." in cell else float(cell)
        text = cell.replace("−", "-")
        return _value(text, _WITH_POINT), _value(text, _WITH_COMMA)
    value = cell.value if isinstance(cell, Percent) else cell if isinstance(cell, float) else math.nan
    return value, value


def readings(column: Coded) -> np.ndarray:
    """(mark, distinct cell): its value if the decimal mark is a POINT, and if it is a COMMA. NaN if it has none."""
    return np.array([_both(cell) for cell in column.distinct], float).reshape(-1, 2).T


def _only(values: np.ndarray, mark: int) -> np.ndarray:
    """Marks the cells that are numbers only with this decimal mark."""
    return ~np.isnan(values[mark]) & np.isnan(values[1 - mark])


def _either(values: np.ndarray) -> np.ndarray:
    """Marks the cells whose value depends on the decimal mark."""
    return ~np.isnan(values).any(axis=0) & (values[POINT] != values[COMMA])


class _Example(NamedTuple):
    """The first of `cells` cells of one kind."""

    cells: int
    row: int
    text: str
    values: np.ndarray

    def __str__(self) -> str:
        return f"{self.text[:40]!r} on row {self.row}"


def _example(grid: Grid, values: Mapping[int, np.ndarray], mark: int | None) -> _Example | None:
    """An example of the cells that only `mark` can read; or without a mark, of those that the two read differently."""
    count, first = 0, list[tuple[int, int]]()
    for j, both in values.items():
        chosen = (_either(both) if mark is None else _only(both, mark))[grid.columns[j].codes]
        count += int(chosen.sum())
        first += [(int(chosen.argmax()), j)] if chosen.any() else []
    if not first:
        return None
    position, j = min(first)
    column = grid.columns[j]
    return _Example(count, int(grid.rows[position]), str(column.cell(position)), values[j][:, column.codes[position]])


def _all_numbers(cells: Sequence[Cell], values: np.ndarray) -> bool:
    return all(str(cells[k]).lower() in MISSING for k in np.flatnonzero(np.isnan(values).all(axis=0)).tolist())


class Notation(NamedTuple):
    """A file's decimal mark.

    mark: POINT or COMMA, or None if the file does not tell. reason: the evidence, or why there is none.
    """

    mark: int | None
    reason: str = ""
    note: str = ""

    def read(self, values: np.ndarray) -> np.ndarray:
        """The value of each distinct cell, from its `readings`."""
        return np.where(_either(values), np.nan, np.fmax(*values)) if self.mark is None else values[self.mark].copy()

    def objection(self, values: np.ndarray) -> tuple[str, str]:
        """The cause and the fix, for a cell with these two readings, that `read` gave no value."""
        if self.mark is not None:
            name = _MARK_NAMES[self.mark]
            cause = f"but the file has a decimal {name}, as in {self.reason}"
            return cause, f"Write every number with a decimal {name}"
        low, high = sorted(values.tolist(), key=abs)
        cause = f"which is ambiguous: it is {low:g} with a decimal mark or {high:g} with a thousands separator"
        return f"{cause}, and {self.reason}", f"Write {high:g} without the separator, or add a decimal, as in {low:.4f}"


def _pooled(values: Mapping[int, np.ndarray]) -> np.ndarray:
    return np.hstack([np.zeros((2, 0)), *values.values()])


def _are_counts(values: Mapping[int, np.ndarray]) -> bool:
    """Whether several cells are plain whole numbers, so that three digits after a mark are unlikely to be decimals."""
    both = _pooled(values)
    return len(np.unique(both[POINT, both[POINT] == both[COMMA]])) >= _SEVERAL


def _in_header(grid: Grid, wide: Mapping[int, np.ndarray], mark: int) -> _Example | None:
    """A size that only `mark` can read. A point is weak evidence: as text, it survives in any locale."""
    if mark == COMMA or grid.delimiter == "," or _are_counts(wide):
        for text in (grid.header[j] for j in wide):
            if _only(values := np.array(_both(text)), mark):
                return _Example(1, grid.header_row, text, values)
    return None


def _with_commas(values: Mapping[int, np.ndarray]) -> dict[int, np.ndarray]:
    """The readings with NaN for cells such as 1.234, which leaves those such as 1,234."""
    return {j: np.where(np.abs(both[POINT]) > np.abs(both[COMMA]), both, np.nan) for j, both in values.items()}


def _by_point(grid: Grid, values: Mapping[int, np.ndarray], sizes: Collection[int], evidence: str) -> Notation:
    """The notation of a file with evidence of a decimal point.

    1.234 needs no note between commas, or beside other decimals in its column. Among counts it is in doubt.
    """
    doubt = _example(grid, _with_commas(values), None)
    groups = [{j: values[j] for j in sizes}, *({j: values[j]} for j in values if j not in sizes)]
    for group in groups if grid.delimiter != "," else ():
        both = _pooled(group)
        if (np.abs(both[POINT]) < np.abs(both[COMMA])).any() and not _only(both, POINT).any():
            lone = _example(grid, group, None)
            if _are_counts(group):
                return Notation(None, f"{lone} lies among whole numbers")
            doubt = doubt or lone
    return _decided(POINT, evidence, doubt)


def _decided(mark: int, evidence: str, doubt: _Example | None) -> Notation:
    note = doubt and f"{doubt} is read as {doubt.values[mark]:g}, since {evidence} has a decimal {_MARK_NAMES[mark]}."
    return Notation(mark, evidence, note or "")


def find_notation(
    grid: Grid, values: Mapping[int, np.ndarray], spare: Iterable[int], sizes: Collection[int]
) -> Notation:
    """Decide whether a table has a decimal point or a decimal comma.

    values: the `readings` of the columns of numbers, by position. spare: the columns that nothing reads.
    sizes: the columns of a wide table that are headed by a number.

    A number such as 0,5 or 1.234.567 shows the decimal mark. If the columns in use do not tell, the sizes in the
    header are asked, and then the spare columns that hold nothing but numbers.
    Commas between cells speak for 1.234 as it stands.
    """
    doubt = _example(grid, values, None)
    point, comma = (_example(grid, values, mark) for mark in (POINT, COMMA))
    if doubt and not (point or comma):
        point, comma = (_in_header(grid, {j: values[j] for j in sizes}, mark) for mark in (POINT, COMMA))
    if doubt and not (point or comma):
        others = {j: readings(grid.columns[j]) for j in spare}
        others = {j: both for j, both in others.items() if _all_numbers(grid.columns[j].distinct, both)}
        point, comma = (_example(grid, others, mark) for mark in (POINT, COMMA))
        as_written = grid.delimiter == "," and not any(
            "," in str(grid.columns[j].distinct[k]) for j in values for k in np.flatnonzero(_either(values[j]))
        )
        if comma and (point or as_written):
            other = f"a point, as in {point}" if point else "commas between cells"
            return Notation(None, f"the file has both a decimal comma, as in {comma}, and {other}")
        if not (point or comma):
            return Notation(POINT) if as_written else Notation(None, "no other number in the file shows which")
    if comma and (not point or comma.cells > point.cells):
        return _decided(COMMA, str(comma), doubt)
    return _by_point(grid, values, sizes, str(point))
