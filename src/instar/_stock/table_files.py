"""Finds a stock's tables: each in a file of its own, or as the sheets of a workbook that have their names."""

import difflib
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from instar._errors import Faults, InputError, listing, refuse
from instar._formats.hashes import file_hash
from instar._formats.parsing.header import header_name
from instar._formats.table import (
    OTHER_SPREADSHEETS,
    SUFFIXES,
    Contents,
    Table,
    find_table,
    parse_table,
    read_contents,
    read_workbook,
)
from instar._phrases import MISNAMED_TABLE
from instar._stock.source import Source
from instar._stock.tables import COLUMNS, OPTIONAL

#: Words that a file's name gains as it is copied and revised.
_ADDED_WORDS = {"copy", "of", "new", "old", "final", "v", "csv", "tsv", "txt", "xlsx", "data", "table"}
_OTHER_FORMS = {"index": "indices", "indexes": "indices", "comps": "compositions"}
_WORKBOOKS = (".xlsx", *OTHER_SPREADSHEETS)
_LIKE_A_TABLE = (*SUFFIXES, *OTHER_SPREADSHEETS, ".cvs", ".dat", "")

#: The tables that the settings call for, each with the reason; or None if the settings are too faulty to tell.
Needed = Mapping[str, str] | None


class TableSource(NamedTuple):
    """A table before it is parsed. file: for messages, with any sheet's name. path: on disk, if it is there.

    contents: what was read, or rows that already have their types.
    """

    file: str
    contents: str | Contents | pd.DataFrame
    path: Path | None = None


@dataclass
class TableFiles:
    """The tables that a stock uses, by name, and notes on the files and sheets that it does not."""

    sources: dict[str, TableSource] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def hashes(self) -> dict[str, str]:
        """The SHA-256 of each file on disk that holds a table, by its name."""
        paths = dict.fromkeys(source.path for source in self.sources.values())
        return {path.name: file_hash(path) for path in paths if path}

    def parse(self, faults: Faults) -> dict[str, Table]:
        """The typed rows of each table, in the order of `COLUMNS`. One that cannot be read at all is left out."""
        tables = {}
        for name in (name for name in COLUMNS if name in self.sources):
            file, contents, _ = self.sources[name]
            with faults.collecting():
                is_typed = isinstance(contents, pd.DataFrame)
                tables[name] = Table(file, contents) if is_typed else parse_table(file, contents, COLUMNS[name], faults)
        return tables


def _is_wanted(name: str, needed: Needed) -> bool:
    return needed is None or name in needed or name in OPTIONAL


def unused_note(file: object) -> str:
    """The note on a table that is there, and that the settings do not call for."""
    return f"{file} is not used, since no setting calls for it."


def _missing_table(file: object, reason: str, *, kind: str = "file", hint: str = "") -> InputError:
    """The error for a needed table that is absent. reason: why it is needed. hint: where it may be."""
    fix = f"{hint}. Otherwise add it, or change that" if hint else "Add it, or change that"
    return refuse(file, None, f"there is no such {kind}, but {reason}", fix)


def _sheet_label(workbook: Path, sheet: str) -> str:
    return f"{workbook}, sheet {sheet!r}"


def _resembles(title: str, name: str, *, loosely: bool) -> bool:
    """Whether a file's stem or a sheet's title is a table's name with a number or a word such as "copy" added.

    loosely: also if it is misspelled, or has other words around it.
    """
    words = [_OTHER_FORMS.get(word, word) for word in re.findall(r"[a-z]+", title.lower()) if word not in _ADDED_WORDS]
    bare = "_".join(words)
    if bare in COLUMNS or not loosely:
        return bare == name
    return bool(difflib.get_close_matches(name, [word for word in (bare, *words) if word[:1] == name[0]], cutoff=0.8))


def _files_in(folder: Path) -> list[Path]:
    """The files of a folder, less those that Excel and macOS keep beside a user's."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith(("~$", ".")) and path.is_file())


def _sheet_titles(workbooks: Iterable[Path]) -> dict[Path, list[str]]:
    """The titles of each workbook's sheets. One that cannot be opened is left out: it may not be the stock's."""
    titles = {}
    for path in workbooks:
        with Faults().collecting():
            titles[path] = [sheet.name for sheet in read_workbook(path, only=())]
    return titles


def _read_sheets(path: Path, titles: Mapping[str, str]) -> dict[str, TableSource]:
    """The tables of one workbook. titles: the sheet of each table."""
    sheets = {sheet.name: sheet for sheet in read_workbook(path, only=set(titles.values()))}
    return {name: TableSource(_sheet_label(path, title), sheets[title], path) for name, title in titles.items()}


class _Places(NamedTuple):
    """Where tables may be. files: by table. sheets: the titles of each workbook. others: the remaining files.

    refused: the tables whose files have a fault, such as two files for one table.
    """

    files: dict[str, Path]
    sheets: dict[Path, list[str]]
    others: list[Path]
    refused: set[str]

    def sheets_named(self, name: str) -> list[tuple[Path, str]]:
        """The workbook and title of each sheet named as a table, less any in the table's own file."""
        books = (path for path in self.sheets if path != self.files.get(name))
        return [(path, title) for path in books for title in self.sheets[path] if header_name(title) == name]

    def near_misses(self, name: str, workbooks: Collection[Path], *, loosely: bool) -> list[str]:
        """The files, and the sheets of `workbooks`, whose names resemble that of a table."""
        titles = [(str(path), path.stem) for path in self.others if path not in workbooks]
        titles += [(_sheet_label(path, title), title) for path in workbooks for title in self.sheets[path]]
        return [label for label, title in titles if _resembles(title, name, loosely=loosely)]


def _places(place: Path, faults: Faults) -> _Places:
    if not place.is_dir():
        return _Places({}, {place: [sheet.name for sheet in read_workbook(place, only=())]}, [], set())
    files, refused = {}, set(COLUMNS)
    for name in COLUMNS:
        with faults.collecting():
            if path := find_table(place, name):
                files[name] = path
            refused.remove(name)
    paths = [path for path in _files_in(place) if path.suffix.lower() in _LIKE_A_TABLE]
    sheets = _sheet_titles(path for path in paths if path.suffix.lower() == ".xlsx")
    return _Places(files, sheets, [path for path in paths if path not in files.values()], refused)


def _absent(place: Path, places: _Places, workbooks: Collection[Path], name: str, reason: str | None) -> list[str]:
    """Notes on what may have been meant for a table that is absent. With a `reason` to need it, that is refused."""
    like = [_sheet_label(*sheet) for sheet in places.sheets_named(name)]
    like += places.near_misses(name, workbooks, loosely=bool(reason) or name in OPTIONAL)
    fix = f"If it is that table, {f'name it {name!r}' if workbooks else f'save it as {name}.csv'}"
    if reason is None:
        return [f"{label} {MISNAMED_TABLE} the table of {name}. {fix}." for label in like]
    closed = [path for path in places.others if path.suffix.lower() in _WORKBOOKS and path not in places.sheets]
    hint = f"{listing(like)} is not used. {fix}" if like else ""
    if closed and not hint:
        hint = f"{listing(path.name for path in closed)} cannot be read: if the table is there, save it anew as .xlsx"
    if not place.is_dir():
        raise _missing_table(_sheet_label(place, name), reason, kind="sheet", hint=hint)
    raise _missing_table(place / f"{name}.csv", reason, kind="file or sheet" if workbooks else "file", hint=hint)


def find_tables(place: Path, needed: Needed, faults: Faults) -> TableFiles:
    """The tables in a folder, or in one workbook.

    A workbook in the folder is the stock's if it has a needed table that has no file. Any other may be an old copy.
    """
    places = _places(place, faults)
    lacking = [name for name in needed or () if name not in places.files and name not in places.refused]
    workbooks = {path for name in lacking for path, _ in places.sheets_named(name)} if place.is_dir() else {place}
    for name, path in list(places.files.items()):  # catch.xlsx may be the workbook of all the tables
        if path in workbooks and name in map(header_name, places.sheets[path]):
            del places.files[name]
    tables, to_read = TableFiles(), dict[Path, dict[str, str]]()
    for name in (name for name in COLUMNS if name not in places.refused):
        file, named = places.files.get(name), places.sheets_named(name)
        sheets = [(path, title) for path, title in named if path in workbooks]
        labels = ([str(file)] if file else []) + [_sheet_label(*sheet) for sheet in sheets]
        spare = [_sheet_label(*sheet) for sheet in named if sheet not in sheets]
        with faults.collecting():
            if (labels or spare) and not _is_wanted(name, needed):
                tables.notes += map(unused_note, labels + spare)
            elif not labels:
                tables.notes += _absent(place, places, sorted(workbooks), name, (needed or {}).get(name))
            elif len(labels) > 1:
                cause = f"the table is there more than once, also as {listing(labels[1:])}"
                raise refuse(labels[0], None, cause, 'Move the others, or name the one workbook: data = "NAME.xlsx"')
            else:
                tables.notes += [f"{labels[0]} is read, and not {label}." for label in spare]
                if file:
                    tables.sources[name] = TableSource(str(file), read_contents(file), file)
                else:
                    to_read.setdefault(sheets[0][0], {})[name] = sheets[0][1]
    for path, titles in to_read.items():
        with faults.collecting():
            tables.sources |= _read_sheets(path, titles)
    return tables


def tables_in_memory(files: Mapping[str, str | pd.DataFrame], needed: Needed, source: Source) -> TableFiles:
    """The tables among CSV texts or typed rows, by file name. Messages place them beside the settings of `source`."""
    tables = TableFiles()
    for name in COLUMNS:
        file, contents = str(Path(source.file).with_name(f"{name}.csv")), files.get(f"{name}.csv")
        with source.faults.collecting():
            if contents is None:
                if needed and name in needed:
                    raise _missing_table(file, needed[name])
            elif _is_wanted(name, needed):
                tables.sources[name] = TableSource(file, contents)
            else:
                tables.notes.append(unused_note(file))
    return tables
