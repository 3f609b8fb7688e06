"""Streams the sheets out of an .xlsx file, which is a zip archive of XML parts.

openpyxl's streaming mode cannot tell of merged cells, hidden rows or formulas that lack a value, and its full mode
takes memory without bound. So the parts are walked here, and openpyxl interprets number formats and dates.
"""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Mapping
from datetime import datetime
from typing import NamedTuple
from xml.parsers import expat

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format
from openpyxl.utils.cell import column_index_from_string, range_boundaries
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from instar._errors import InputError, refuse
from instar._formats.parsing.cells import Cell, Date, Percent, Sheet, Unreadable, too_many, trimmed
from instar._limits import MAX_CELL_CHARACTERS, MAX_COLUMNS, MAX_ROWS, MAX_UNPACKED_BYTES

_CHUNK_BYTES = 8_000_000
_DEEPEST = 100
_MOST_ARRAYS = 100  # side by side; the first cell of a further one is still checked
_TRUE = ("1", "true")
_ASIAN_DATE_FORMATS = {*range(27, 37), *range(50, 59)}
_ESCAPE = re.compile(r"_x(?!0000|[dD][89a-fA-F])([0-9a-fA-F]{4})_")
_NO_VALUE = Unreadable(
    "is a formula that has not been calculated", "Open the workbook in Excel and save it, or paste the values"
)

Attributes = Mapping[str, str]


class _Element(NamedTuple):
    """An XML element. parent: the name of the element that it lies in."""

    parent: str
    name: str
    attributes: Attributes


def _text(parts: list[str]) -> str:
    text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), "".join(parts))
    return trimmed(text.replace("\r\n", "\n").replace("\r", "\n"))


class _Archive:
    """The zip archive of a workbook, whose parts may together unpack to only so many bytes."""

    def __init__(self, file: str, raw: bytes) -> None:
        self.file, self.zip = file, zipfile.ZipFile(io.BytesIO(raw))
        members = self.zip.infolist()
        # A deflated part is never unpacked past the size that it states.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise ValueError("a compression that workbooks do not use")
        self.budget = MAX_UNPACKED_BYTES
        if sum(member.file_size for member in members) > self.budget:
            raise self._too_large()

    def _too_large(self) -> InputError:
        cause = f"the workbook unpacks to more than {MAX_UNPACKED_BYTES / 1e6:g} MB"
        return refuse(self.file, None, cause, "Save the one sheet that is needed as CSV")

    def walk(self, part: str, start: Callable[[str, Attributes], None], end: Callable[[str, list[str]], None]) -> None:
        """Call `start` and `end` with each element's local name. `end` gets the text since the last start."""
        self.budget -= self.zip.getinfo(part).file_size
        if self.budget < 0:
            raise self._too_large()
        text, depth = list[str](), 0

        def opened(name: str, attributes: Attributes) -> None:
            nonlocal depth
            depth += 1
            if depth > _DEEPEST:
                raise ValueError("elements nested too deeply")
            text.clear()
            start(name.rpartition(":")[2], attributes)

        def closed(name: str) -> None:
            nonlocal depth
            depth -= 1
            end(name.rpartition(":")[2], text)

        def no_entities(*_: object) -> None:
            raise ValueError("a document type, whose entities could unpack without end")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text.append, no_entities
        with self.zip.open(part) as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                parser.Parse(chunk, False)
        parser.Parse(b"", True)

    def children(self, part: str, *parents: str) -> list[_Element]:
        """Each element of a part that lies directly in one of `parents`."""
        elements, path = [], [""]

        def start(name: str, attributes: Attributes) -> None:
            if path[-1] in parents:
                elements.append(_Element(path[-1], name, attributes))
                if len(elements) > MAX_ROWS // 10:
                    raise ValueError("more sheets or styles than a workbook can have")
            path.append(name)

        self.walk(part, start, lambda *_: path.__delitem__(-1))
        return elements

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that `part` refers to, by its id."""
        folder, name = posixpath.split(part)
        links = {}
        for _, _, link in self.children(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationships"):
            link_id, kind = link["Id"], link["Type"].rpartition("/")[2]
            links[link_id] = kind, posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/")
        return links


class _Walker:
    """Collects shared strings, and then the cells of each sheet."""

    def __init__(self, file: str, settings: Attributes, shown_as: list[str]) -> None:
        self.file, self.shown_as = file, shown_as
        self.epoch = MAC_EPOCH if settings.get("date1904") in _TRUE else WINDOWS_EPOCH
        # Programs that cannot calculate store 0 for each formula, and ask Excel to calculate on opening.
        self.uncalculated = settings.get("fullCalcOnLoad") in _TRUE
        self.strings, self.parts, self.phonetic, self.formula = list[str](), list[str](), False, False
        self.cell: Attributes = {}
        self.has_value = False
        self.begin(Sheet(""))

    def begin(self, sheet: Sheet) -> None:
        self.sheet, self.row, self.column = sheet, 0, -1
        #: The rows and columns that each array formula fills. Only its first cell holds the formula.
        self.arrays: list[tuple[range, range]] = []

    def start(self, name: str, attributes: Attributes) -> None:
        if name == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self.column = column_index_from_string(letters) - 1 if letters else self.column + 1
            self.cell, self.parts, self.has_value = attributes, [], False
            self.formula = any(self.column in columns and self.row in rows for rows, columns in self.arrays)
            if self.column >= MAX_COLUMNS:
                raise too_many(self.file, "columns", MAX_COLUMNS, self.row)
        elif name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), -1
            self.arrays = [(rows, columns) for rows, columns in self.arrays if self.row < rows.stop]
            if self.row > MAX_ROWS + 1:
                raise too_many(self.file, "rows", MAX_ROWS)
            if attributes.get("hidden") in _TRUE:
                self.sheet.hidden_rows.append(self.row)
        elif name == "f":
            self.formula = True
            if attributes.get("t") == "array" and ":" in attributes.get("ref", ""):
                left, top, right, bottom = range_boundaries(attributes["ref"])
                if len(self.arrays) < _MOST_ARRAYS:
                    self.arrays.append(
                        (range(top or 1, (bottom or MAX_ROWS) + 1), range((left or 1) - 1, right or MAX_COLUMNS))
                    )
        elif name in ("v", "is"):
            self.has_value = True
        elif name == "si":
            self.parts = []
        elif name == "rPh":
            self.phonetic = True
        elif name == "mergeCell":
            self.sheet.merged.append(attributes["ref"])
        elif name == "col" and attributes.get("hidden") in _TRUE:
            self.sheet.hidden_columns.append(range(int(attributes["min"]) - 1, int(attributes["max"])))

    def end(self, name: str, text: list[str]) -> None:
        if name == "v" or (name == "t" and not self.phonetic):
            self.parts += text
        elif name == "c":
            if (value := self._value()) != "":
                cells = self.sheet.rows.setdefault(self.row, {})
                if self.column in cells:
                    raise ValueError("two cells in one place")
                cells[self.column] = value
        elif name == "si":
            self.strings.append(self._string())
        elif name == "rPh":
            self.phonetic = False

    def _string(self) -> str:
        if sum(map(len, self.parts)) > MAX_CELL_CHARACTERS:
            raise too_many(self.file, "characters in one cell", MAX_CELL_CHARACTERS, self.row or None)
        return _text(self.parts)

    def _value(self) -> Cell:
        kind = self.cell.get("t", "n")
        if not self.parts:
            gave_empty_text = kind == "str" and self.has_value and not self.uncalculated
            return _NO_VALUE if self.formula and not gave_empty_text else ""
        if kind not in ("n", "s"):
            text = self._string()
            if kind == "e" and text != "#N/A":
                return Unreadable(f"is {text[:40]}, which is a spreadsheet's error", "Correct the cell in the workbook")
            return Date(text) if kind == "d" else str(text in _TRUE).upper() if kind == "b" else text
        stored = "".join(self.parts)
        if kind == "s":
            return self.strings[int(stored)]
        number = float(stored)
        if self.formula and self.uncalculated and number == 0:
            return _NO_VALUE
        shown = self.shown_as[int(self.cell.get("s", 0))]
        return self._date(number) if shown == "date" else Percent(number) if shown == "percent" else number

    def _date(self, serial: float) -> Cell:
        try:
            moment = from_excel(serial, self.epoch)
        except (OverflowError, ValueError):
            return Unreadable(f"is {serial:g} in the format of a date", "Give the cell the format of a number")
        return Date(str(moment).removesuffix(" 00:00:00") if isinstance(moment, datetime) else str(moment))


def _shown_as(archive: _Archive, part: str | None) -> list[str]:
    """For each style of cell, whether it shows a number as a "date", a "percent" or a "number"."""
    elements = archive.children(part, "numFmts", "cellXfs") if part else []
    custom = {int(form["numFmtId"]): form["formatCode"][:255] for parent, _, form in elements if parent == "numFmts"}
    kinds = dict.fromkeys(_ASIAN_DATE_FORMATS, "date")
    for number, code in (BUILTIN_FORMATS | custom).items():
        percent = "%" in re.sub(r'"[^"]*"|[\\_*].', "", code)
        kinds[number] = "date" if is_date_format(code) else "percent" if percent else "number"
    styles = [int(style.get("numFmtId", 0)) for parent, _, style in elements if parent == "cellXfs"]
    return [kinds.get(number, "number") for number in styles] or ["number"]


def _sheets(archive: _Archive, only: Collection[str] | None) -> list[Sheet]:
    book = dict(archive.links("").values())["officeDocument"]
    links, elements = archive.links(book), archive.children(book, "workbook", "sheets")
    parts = dict(links.values())
    settings = dict(pair for e in elements if e.name in ("workbookPr", "calcPr") for pair in e.attributes.items())
    walker, sheets = _Walker(archive.file, settings, _shown_as(archive, parts.get("styles"))), []
    if "sharedStrings" in parts and (only is None or only):
        archive.walk(parts["sharedStrings"], walker.start, walker.end)
    for tab in (e.attributes for e in elements if e.name == "sheet"):
        kind, part = links[{key.rpartition(":")[2]: value for key, value in tab.items()}["id"]]
        if kind == "worksheet":
            sheets.append(Sheet(tab["name"], hidden=tab.get("state", "visible") != "visible"))
            if only is None or tab["name"] in only:
                walker.begin(sheets[-1])
                archive.walk(part, walker.start, walker.end)
    return sheets


def read_sheets(file: str, raw: bytes, only: Collection[str] | None = None) -> list[Sheet]:
    """Every sheet of a workbook. Those whose names are not among `only` are left without their cells."""
    try:
        return _sheets(_Archive(file, raw), only)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, RuntimeError, ValueError) as error:
        cause = f"this is not an .xlsx workbook, or it is damaged ({str(error)[:100]})"
        raise refuse(file, None, cause, "Open it in Excel, and save it as .xlsx or CSV") from None
