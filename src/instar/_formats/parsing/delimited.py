"""Splits text into the cells of a table, at commas, semicolons, tabs or spaces."""

import csv
import re
from collections.abc import Collection, Iterator
from dataclasses import replace

from instar._errors import refuse
from instar._formats.parsing.cells import Grid, make_grid, too_many
from instar._formats.parsing.header import known_in, under_title
from instar._formats.text import Text
from instar._limits import MAX_CELL_CHARACTERS, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, MAX_ROWS_ABOVE_HEADER

_DELIMITERS = ",;\t"
_EXCEL_HINT = re.compile(r'"?sep=([^\w"])"?[,;\s]*', re.IGNORECASE)


def _find_header(lines: list[str], start: int, delimiters: str, names: Collection[str]) -> tuple[int, str]:
    """The line, from 0, and the delimiter that together give most of `names`; or else most cells on the first line."""

    def cells(line: int, delimiter: str) -> list[str]:
        return [cell.strip().strip('"') for cell in lines[line].split(delimiter, MAX_COLUMNS) if len(cell) < 200]

    near_top = [j for j in range(start, min(len(lines), MAX_ROWS_ABOVE_HEADER + 1)) if lines[j].strip(" ,;\t")]
    if not near_top:
        return start, delimiters[0]
    order = sorted(delimiters, key=lambda delimiter: -lines[near_top[0]].count(delimiter))
    line, delimiter = max(((j, d) for j in near_top for d in order), key=lambda at: known_in(cells(*at), names))
    # Spaces come last, since a title may hold the names as words.
    words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', lines[near_top[0]][:MAX_CELL_CHARACTERS])]
    if not known_in(cells(line, delimiter), names) and known_in(words, names) > 1:
        return near_top[0], " "
    return line, delimiter if delimiter in lines[line] else delimiters[0]


def _closed_up(text: str, delimiter: str) -> str:
    """The text without spaces after a closing quotation mark, which the csv module does not allow."""
    mark = re.escape(delimiter)
    if delimiter == " " or not re.search(rf'" ++(?:{mark}|$)', text, re.MULTILINE):
        return text
    return re.sub(rf'((?:^|{mark}) *+"[^"]*+(?:""[^"]*+)*+") *+', r"\1", text, flags=re.MULTILINE)


def _are_rows(lines: list[str], delimiter: str) -> bool:
    """Whether the lines of one record are rows of their own, which two stray quotation marks have joined."""
    count = lines[0].count(delimiter)
    return all(
        line.count(delimiter) == count and any(re.fullmatch(r"[\d.]+", cell) for cell in line.split(delimiter))
        for line in lines
    )


def _records(file: str, lines: list[str], top: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the number of its first line. `lines` start after line `top` of the file."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True, strict=True)
    done, too_long = 0, f"a cell has more than {MAX_CELL_CHARACTERS:,} characters"
    try:
        for cells in reader:
            row, spans = top + done + 1, reader.line_num - done > 1
            if spans and _are_rows(lines[done : reader.line_num], delimiter):
                cause = f"a quotation mark joins this row and those down to row {top + reader.line_num} into one"
                raise refuse(file, row, cause, "Remove it, or close it on the same row")
            if (spans or len(lines[done]) > MAX_CELL_CHARACTERS) and max(map(len, cells)) > MAX_CELL_CHARACTERS:
                raise csv.Error(too_long)
            if len(cells) > MAX_COLUMNS:
                raise too_many(file, "columns", MAX_COLUMNS, row)
            if any(cells):
                yield row, cells
            done = reader.line_num
    except csv.Error as error:
        cause = too_long if "field limit" in str(error) else str(error)
        raise refuse(file, top + done + 1, f"the row cannot be read ({cause})", "Check its quotation marks") from None


def _loose_cells(line: str, delimiter: str) -> list[str]:
    """The cells of a line that need not be a row of the table, and so may have stray quotation marks."""
    return next(csv.reader([line[:MAX_CELL_CHARACTERS]], delimiter=delimiter, skipinitialspace=True))


def delimited_grid(file: str, contents: Text, names: Collection[str], header: list[str] | None = None) -> Grid:
    """The table whose header has most of `names`. header: the columns of comma-separated text that names none."""
    text = contents.text
    if text.count("\n") > MAX_ROWS + 1:
        raise too_many(file, "rows", MAX_ROWS)
    lines = text.split("\n")
    hint = None if header else _EXCEL_HINT.fullmatch(lines[0])
    start = int(bool(hint))
    top, delimiter = (0, ",") if header else _find_header(lines, start, hint[1] if hint else _DELIMITERS, names)
    for row, line in enumerate(lines[top:], top + 1):
        if len(line) >= MAX_COLUMNS and line.count(delimiter) >= MAX_COLUMNS + MAX_CELL_CHARACTERS * ('"' in line):
            raise too_many(file, "columns", MAX_COLUMNS, row)
    if text.count(delimiter) > MAX_CELLS:
        raise too_many(file, "cells", MAX_CELLS)
    body = _closed_up("\n".join(lines[top:]), delimiter).split("\n") if '" ' in text else lines[top:]
    records = _records(file, body, top, delimiter)
    header_row, cells = (0, header) if header else next(records, (0, []))
    grid = make_grid(file, header_row, cells, records, len(body) - body.count(""))
    first_line = lines[grid.rows[0] - 1].strip(" ") if len(grid.rows) else ""
    grid = replace(grid, delimiter=delimiter, first_line=first_line, code_page=contents.code_page)
    above = [(j + 1, _loose_cells(lines[j], delimiter)) for j in range(start, top) if lines[j].strip(" ,;\t")]
    return under_title(grid, above, names)
