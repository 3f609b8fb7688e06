"""Puts each cell under its header. A cell that has slipped into the next column would be a silent wrong answer."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from instar._errors import Faults, listing, refuse
from instar._formats.parsing.cells import Coded, Grid, as_text
from instar._formats.parsing.columns import Column
from instar._formats.parsing.header import header_name
from instar._formats.parsing.numerals import MISSING

_BEFORE_COMMA, _AFTER_COMMA = r"[+-]?\d+", r"\d+|\d{3}\.\d+"


def _matches(column: Coded, pattern: str) -> np.ndarray:
    return column.marks(lambda cell: re.fullmatch(pattern, as_text(cell)))


def _may_be_split(grid: Grid) -> np.ndarray:
    """The rows with two neighbors that could be one number, cut in two at a comma or space without quotation marks."""
    pairs = itertools.pairwise(grid.columns) if grid.delimiter in (",", " ") else ()
    cuts = [_matches(left, _BEFORE_COMMA) & _matches(right, _AFTER_COMMA) for left, right in pairs]
    return np.any([np.zeros(len(grid.rows), bool), *cuts], axis=0)


def _counts_rows(names: list[str]) -> bool:
    """Whether `names` are the row numbers of R, from 1, or of pandas, from 0."""
    return any(names == [str(first + j) for j in range(len(names))] for first in (1, 0))


def _are_row_numbers(names: list[str]) -> bool:
    """Whether `names` are distinct whole numbers, as those of rows are after sorting or picking some out."""
    return all(map(str.isdigit, names)) and len(set(names)) == len(names)


def _lacks_cell_for_row_names(grid: Grid) -> bool:
    """Whether the rows start with a name that has no cell in the header, as R's write.table has it.

    Rows are also a cell too long if each has a decimal comma or ends in a delimiter, or if the last column has no name.
    """
    width = len(grid.header)
    if not (grid.delimiter and len(grid.rows) and grid.header_length == width and np.all(grid.lengths == width + 1)):
        return False
    names, quoted = grid.columns[0].texts(), grid.first_line.startswith('"')
    ends_empty = not grid.columns[-1].filled().any() and not grid.first_line.endswith('""')
    like_names = len(set(names)) == len(names) and (quoted or _counts_rows(names))
    if ends_empty and not like_names:
        return False
    if like_names and not ends_empty:
        # R quotes the names of rows but not numbers, so quoted digits among bare cells are names.
        all_quoted = grid.first_line.count('"') >= 2 * (width + 1)
        numbered = _counts_rows(names) and (quoted or header_name(grid.header[0]) == "year")
        if numbered or (quoted and not all_quoted and _are_row_numbers(names)):
            return True
        has_points = any(_matches(column, r"[+-]?\d*\.\d+").any() for column in grid.columns)
        if not all_quoted and (has_points or not _may_be_split(grid).all()):
            return True
    cause = (
        f"every row has {width + 1} cells, but the header has {width}, and it is not clear which cell has no name: "
        "the cause may be R's row names, a decimal comma or a stray delimiter"
    )
    fix = f"For row names, start the header with {grid.delimiter!r}; otherwise name the column or mend the rows"
    raise refuse(grid.file, grid.header_row or None, cause, fix)


def _misaligned(grid: Grid, columns: Mapping[str, Column]) -> np.ndarray:
    """Marks the rows whose cells do not fit the header."""
    width, last = len(grid.header), header_name(grid.header[-1])
    bad = grid.spilled | grid.columns[width].filled()
    if not grid.delimiter:  # a workbook's cells cannot slip
        return bad
    short = grid.lengths < width
    bad |= grid.lengths < width - (last == "note")
    # An empty last cell, or a note that was left off, makes room for the second half of a number.
    roomy = (grid.lengths > grid.header_length) | (last == "note" and short.any())
    if roomy.any() and (last not in columns or columns[last].blank):
        bad |= roomy & _matches(grid.columns[width - 1], r"[\d.eE+-]+") & _may_be_split(grid)
    return bad


def _without_empty_rows(grid: Grid) -> Grid:
    """The grid less the blank rows of a spreadsheet, which R writes as NA in every column after a row name."""
    empty = np.ones(len(grid.rows), bool)
    for name, column in zip(grid.header, grid.columns, strict=True):
        if name and empty.any():
            empty &= column.marks(lambda cell: isinstance(cell, str) and cell.lower() in MISSING)
    note = f"rows with no value in any named column are passed over: {listing(grid.rows[empty])}."
    return grid.keep(~empty).noting(note) if empty.any() else grid


def aligned(grid: Grid, columns: Mapping[str, Column], faults: Faults) -> Grid:
    """The grid with a column for each cell of the header. Rows that do not fit it are reported and left out."""
    if _lacks_cell_for_row_names(grid):
        grid = _without_empty_rows(replace(grid, columns=grid.columns[1:]))
        return grid.noting("the header is one cell short, so the first cell of each row is taken as R's row name.")
    width, bad = len(grid.header), _misaligned(grid, columns)

    def describe(position: int) -> tuple[str, str]:
        if not grid.delimiter:
            return "the row has a cell to the right of the header's last", "Give its column a name, or clear it"
        cause = f"the row has {grid.lengths[position]} cells, but the header has {width}"
        if grid.lengths[position] == width:
            cause = "the note is a number, and other rows have none, so a delimiter may have cut a number in two"
        return cause, "Look for a missing cell, a stray delimiter, or a comma in a number without quotation marks"

    faults.add_each(grid.file, grid.rows, bad, describe)
    grid = grid.keep(~bad)
    unnamed = [j for j, name in enumerate(grid.header) if not name and grid.columns[j].filled().any()]
    if unnamed[:1] == [0] and _are_row_numbers(grid.columns[0].texts()):
        del unnamed[0]
    grid = grid.noting(*(f"column {j + 1} has no name, and is not used." for j in unnamed))
    return _without_empty_rows(replace(grid, columns=grid.columns[:width]))
