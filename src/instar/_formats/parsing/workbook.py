"""Finds a table among the sheets of a workbook."""

import bisect
from collections.abc import Collection, Mapping
from pathlib import Path

from openpyxl.utils.cell import get_column_letter, range_boundaries

from instar._errors import listing, refuse
from instar._formats.parsing.cells import Cell, Grid, Merged, Sheet, Unreadable, make_grid, too_many
from instar._formats.parsing.header import header_name, known_in, under_title
from instar._formats.parsing.xlsx import read_sheets
from instar._limits import MAX_ROWS, MAX_ROWS_ABOVE_HEADER

_ACROSS = Unreadable("is merged with a cell to its left", "Unmerge the cells, and give each its own value")


def _header_row(sheet: Sheet, names: Collection[str]) -> int:
    """The number of the row near the top that holds most of `names`."""
    near_top = sorted(sheet.rows)[: MAX_ROWS_ABOVE_HEADER + 1]
    return max(near_top, key=lambda row: known_in(sheet.rows[row].values(), names))


def _choose(file: str, sheets: list[Sheet], names: Collection[str]) -> Sheet:
    """The one sheet with such a table; or of several, the one in sight, or else the one with the name of the file."""
    scores = [known_in(sheet.rows[_header_row(sheet, names)].values(), names) for sheet in sheets]
    rivals = [sheet for sheet, score in zip(sheets, scores, strict=True) if 2 * score > max(scores)] or sheets[:1]
    if any(score == max(scores) and not sheet.hidden for sheet, score in zip(sheets, scores, strict=True)):
        rivals = [sheet for sheet in rivals if not sheet.hidden] or rivals
    stem = Path(file).stem
    named = [sheet for sheet in rivals if header_name(sheet.name) == header_name(stem)]
    if len(named or rivals) > 1:
        cause = f"several sheets hold such a table: {listing(repr(sheet.name) for sheet in rivals)}"
        raise refuse(file, None, cause, f"Name the one to use {stem!r}, or move the others to another workbook")
    return (named or rivals)[0]


def _cover(file: str, sheet: Sheet, rows: list[int], width: int) -> None:
    """Mark the cells of `rows` that a merged cell covers. Any values that they keep are out of the user's sight."""
    covered = 0
    for place in sheet.merged:
        try:
            left, top, right, bottom = map(int, range_boundaries(place))
        except (TypeError, ValueError):
            raise refuse(file, None, f"the merged cells {place[:40]!r} are damaged", "Unmerge them") from None
        above = Merged(sheet.rows.get(top, {}).get(left - 1, ""))
        spanned = rows[bisect.bisect_left(rows, top) : bisect.bisect(rows, bottom)]
        columns = range(left - 1, min(right, width))
        covered += len(spanned) * max(1, len(columns))
        if covered > MAX_ROWS:
            raise too_many(file, "merged cells", MAX_ROWS)
        for row in spanned if above.top != "" else ():
            sheet.rows[row] |= dict.fromkeys(columns[1:], _ACROSS) | ({left - 1: above} if row > top else {})


def _line(cells: Mapping[int, Cell], width: int) -> list[Cell]:
    """The first `width` cells of a row, and then any others without their gaps."""
    return [cells.get(j, "") for j in range(width)] + [cell for j, cell in cells.items() if j >= width]


def workbook_grid(file: str, source: bytes | Sheet, names: Collection[str]) -> Grid:
    """The table whose header has most of `names`, in a whole workbook or in one of its sheets."""
    sheets = [sheet for sheet in (read_sheets(file, source) if isinstance(source, bytes) else [source]) if sheet.rows]
    if not sheets:
        return make_grid(file, 0, [], iter(()), 0)
    sheet = _choose(file, sheets, names)
    top = _header_row(sheet, names)
    rows, width = sorted(row for row in sheet.rows if row > top), max(sheet.rows[top]) + 1
    for cell in sheet.rows[top].values():
        if isinstance(cell, Unreadable):
            raise refuse(file, top, f"a cell of the header {cell.cause}", cell.fix)
    _cover(file, sheet, rows, width)
    records = ((row, _line(sheet.rows[row], width)) for row in rows)
    grid = make_grid(file, top, _line(sheet.rows[top], width), records, len(rows))
    if len(sheets) > 1:
        others = listing(repr(other.name) + " (hidden)" * other.hidden for other in sheets if other is not sheet)
        grid = grid.noting(f"the sheet {sheet.name!r} is read, and not {others}.")
    if sheet.hidden:
        grid = grid.noting(f"the sheet {sheet.name!r} is hidden, and is read all the same. Unhide it to check it.")
    grid = under_title(grid, [(row, _line(sheet.rows[row], width)) for row in sorted(sheet.rows) if row < top], names)
    if hidden := sorted(set(sheet.hidden_rows).intersection(rows)):
        grid = grid.noting(f"hidden rows are read like the others: {listing(hidden)}.")
    if hidden := [j for j in sorted(sheet.rows[top]) if any(j in span for span in sheet.hidden_columns)]:
        letters = listing(get_column_letter(j + 1) for j in hidden)
        grid = grid.noting(f"hidden columns count like the others: {letters}.")
    return grid
