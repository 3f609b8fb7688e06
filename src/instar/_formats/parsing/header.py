"""Finds a table's header, and matches its cells to the columns that are asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from instar._errors import Faults, listing, refuse
from instar._formats.parsing.cells import Cell, Grid, Record, as_text, trimmed
from instar._formats.parsing.columns import Column
from instar._formats.parsing.spelling import meant_column, renaming
from instar._formats.writer import unguarded
from instar._limits import MAX_ROWS_ABOVE_HEADER

#: 27.5, 27,5, 2.75E+01 or 27.5 mm; a last size of 132.5+; and what R makes of these, such as X27.5.
_SIZE = re.compile(r"x?(\d+)(?:[.,_](\d+))?(e[+-]?\d\d?)?(?:_?mm)?[+_]?", re.ASCII)
#: What R, readr and pandas call a column of row names that they have read back: X.1, ...1 and Unnamed: 0.
_ROW_NAMES = re.compile(r"x?_\d+|unnamed:_\d+(_\d+)?")
_CORNER = re.compile(r"|x|size|(from|pre_?-?molt)(_?size)?([\W_]+(to|post_?-?molt)(_?size)?)?")
_NUMERAL = re.compile(r"[-+−]?[.,]?\d[\d.,/\s'eE+-]*$")


class Header(NamedTuple):
    """Where a table has its columns.

    places: the position of each known column. sizes: in a wide table, the size at each of the other positions.
    unused: the names of the rest.
    """

    places: dict[str, int]
    sizes: dict[int, str]
    unused: list[str]


@lru_cache(maxsize=1024)
def header_name(cell: str) -> str:
    """A header's cell in lower case, with an underscore for spaces and for the points that R puts in their place."""
    return re.sub(r"[\s.]+", "_", unicodedata.normalize("NFKC", unguarded(trimmed(cell))).lower())


def known_in(cells: Iterable[Cell], names: Collection[str]) -> int:
    """How many of `names` a row holds."""
    return len({header_name(cell) for cell in set(cells) if isinstance(cell, str)} & set(map(header_name, names)))


def _shape(cells: Sequence[Cell], places: Iterable[int]) -> list[bool | None]:
    """Whether each cell is like a number, or None if it is empty."""
    texts = (trimmed(as_text(cells[j])) if j < len(cells) else "" for j in places)
    return [bool(_NUMERAL.match(text)) if text else None for text in texts]


def _are_alike(shape: list[bool | None], usual: list[bool | None]) -> bool:
    """Whether two rows have numbers and words in the same places, and share most of those that they fill."""
    both = [(a, b) for a, b in zip(shape, usual, strict=True) if a is not None and b is not None]
    most = max(len(row) - row.count(None) for row in (shape, usual))
    return len(both) > max(1, most / 2) and any(a for a, _ in both) and all(a == b for a, b in both)


def under_title(grid: Grid, above: Sequence[Record], names: Collection[str]) -> Grid:
    """The grid with a note of the rows `above` its header. Pasting or sorting can put data there, which is refused."""
    if not above:
        return grid
    places = [j for j, cell in enumerate(grid.header) if known_in([cell], names)]
    first = [column.cell(0) for column in grid.columns] if len(grid.rows) else []
    usual = _shape(first, places)
    for row, cells in above:
        if row != above[-1][0] and known_in(cells, names) > max(1, len(places) / 2):
            cause = f"there is a header here, with rows under it, and another on row {grid.header_row}"
            raise refuse(grid.file, row, cause, "Join the two tables under one header, or delete one of them")
        if _are_alike(_shape(cells, places), usual):
            cause = f"the row looks like data, but lies above the header on row {grid.header_row}"
            raise refuse(grid.file, row, cause, "Move the header above it, or delete it if it is a title")
    return grid.noting(f"the header is on row {grid.header_row}; the rows above it are not used.")


def _spread(columns: Mapping[str, Column]) -> set[str]:
    """The two columns that a wide table spreads out: its sizes, and the values under them."""
    return {part for name, column in columns.items() if column.heads for part in (name, column.heads)}


def _sizes(names: list[str], columns: Mapping[str, Column]) -> dict[int, str]:
    """The sizes that head the columns of a wide table."""
    if not _spread(columns) or not _spread(columns).isdisjoint(names):
        return {}
    matches = {j: _SIZE.fullmatch(name) for j, name in enumerate(names) if name not in columns}
    sizes = {j: as_text(float(f"{size[1]}.{size[2] or 0}{size[3] or ''}")) for j, size in matches.items() if size}
    return sizes if len(sizes) > 1 else {}


def with_corner(grid: Grid, columns: Mapping[str, Column]) -> Grid:
    """A matrix whose corner is empty, or says only "size" or "from", with the name of its rows' column there."""
    name = next((name for name, column in columns.items() if column.corner), None)
    names = list(map(header_name, grid.header))
    sizes = _sizes(names, columns) if name and name not in names else {}
    j = min(sizes, default=0) - 1
    if name is None or j < 0 or not (_CORNER.fullmatch(names[j]) or _ROW_NAMES.fullmatch(names[j])):
        return grid
    note = f"the sizes down column {j + 1} are read as {name}."
    return replace(grid, header=[*grid.header[:j], name, *grid.header[j + 1 :]]).noting(note)


def match_header(grid: Grid, columns: Mapping[str, Column], faults: Faults, *, others_expected: bool) -> Header:
    """Match a header to `columns`, and report its faults.

    others_expected: a column like an optional one is no misspelling.
    """
    known = {header_name(name): name for name in columns}
    names = [known.get(name, name) for name in map(header_name, grid.header)]
    sizes = _sizes(names, columns)
    names = [sizes.get(j, name) for j, name in enumerate(names)]
    counts = Counter(filter(None, names))
    present = counts.keys() | (_spread(columns) if sizes else set())
    absent = [name for name in columns if name not in present and not (others_expected and columns[name].optional)]
    unused = []
    for name, j in {name: j for j, name in enumerate(names) if name}.items():
        shown = grid.header[j][:60]
        if counts[name] > 1:
            faults.add(grid.file, grid.header_row, f"the column {name!r} is there twice", "Delete or rename one")
        elif name in columns or j in sizes:
            continue
        elif meant := meant_column(name, absent):
            absent.remove(meant)
            fix = renaming(name, meant)
            if columns[meant].optional:
                fix += ". If it holds something else, give it a name less like that one"
            faults.add(grid.file, grid.header_row, f"the column {shown!r} is unknown", fix)
        elif sizes and re.search(r"\d", name) and not _ROW_NAMES.fullmatch(name):
            fix = "Head it with one number, such as the midpoint of its bin; or with no digit, if it is of no size"
            faults.add(grid.file, grid.header_row, f"the column {shown!r} is not named by a size", fix)
        else:
            unused.append(shown.lower())
    for name in absent:
        if not columns[name].optional:
            has = listing((cell[:60] for cell in grid.header), 12) or "nothing"
            fix = "Add it, or correct the header"
            if not columns.keys() & counts.keys():
                fix += f", which may have at most {MAX_ROWS_ABOVE_HEADER} rows above it"
            elif columns[name].heads:
                fix += ", or head a column with each size as one number"
            cause = f"the column {name!r} is missing (the header has {has})"
            faults.add(grid.file, grid.header_row, cause, fix)
    return Header({name: j for j, name in enumerate(names) if name in columns}, sizes, unused)
