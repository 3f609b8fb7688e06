"""Gives the cells of a column their type, or says what is wrong with them."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from instar._errors import suggest
from instar._formats.parsing.cells import Cell, Date, Merged, Percent, Unreadable, as_text
from instar._formats.parsing.columns import Column
from instar._formats.parsing.header import header_name
from instar._formats.parsing.numerals import COMMA, MISSING, Notation
from instar._formats.writer import unguarded

#: A spreadsheet saves TRUE and FALSE in its own language.
_FLAGS = {
    **dict.fromkeys(("true", "t", "yes", "1", "vrai", "wahr", "verdadero", "sann", "sand", "истина"), True),
    **dict.fromkeys(("false", "f", "no", "0", "faux", "falsch", "falso", "usann", "falsk", "ложь"), False),
}
_CRAB_YEAR = re.compile(r"(\d{4}) ?[/–-] ?(\d{2}|\d{4})", re.ASCII)
_DECIMAL = re.compile(r"(\d+)\.(\d+)")
_ERROR = re.compile(r"#(DIV/0|VALUE|REF|NAME|NUM|NULL|SPILL|CALC)[!?]|#{3,}")
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_MADE_A_DATE = re.compile(rf"\d\d?-{_MONTH}|{_MONTH}-\d\d", re.IGNORECASE)
_DATE_FIX = "Excel makes dates of entries such as 2011/12 and 1-2: format the column as text, and type them again"
_NO_DATUM = "Correct it, or delete the row if it is no datum"

Objection = tuple[str, str]


class Typed(NamedTuple):
    """A column with its type.

    values and bad: for each distinct cell. objection: the cause and the fix of a bad one, by its position.
    """

    values: np.ndarray
    bad: np.ndarray
    objection: Callable[[int], Objection]
    notes: list[str]


def is_year(name: str) -> bool:
    """Whether a column's name says that it holds years."""
    return "year" in header_name(name).split("_")


def _unusable(name: str, cell: Cell) -> Objection | None:
    """What is wrong with a cell, whatever its column should hold."""
    if isinstance(cell, Unreadable):
        return f"{name} {cell.cause}", cell.fix
    if isinstance(cell, Merged):
        return f"{name} is merged with the cell above", "Unmerge the cells, and give each row its own value"
    if isinstance(cell, Date):
        return f"{name} is the date {cell.text}", _DATE_FIX
    if isinstance(cell, str) and _ERROR.fullmatch(cell):
        return f"{name} is {cell[:40]}, which is a spreadsheet's error", "Correct the cell in the spreadsheet"
    return None


def _empty(name: str) -> Objection:
    return f"{name} is empty", "Fill it in, or delete the row: a year without data has no row"


def _not_a_number(name: str, text: str) -> Objection:
    if is_year(name) and (years := _CRAB_YEAR.fullmatch(text)):
        first = int(years[1])
        fix = f"Write {first}/{(first + 1) % 100:02d} or {first}"
        return f"{name} is {text!r}, but a crab year ends in the next", fix
    fix = "Correct it"
    if text.endswith("%"):
        fix = "Write it without the percent sign: a share of 25% is 0.25"
    elif _MADE_A_DATE.fullmatch(text):
        fix = _DATE_FIX
    elif text.lower() in ("nan", "null", "none", "-", "."):
        fix = "Correct it, or leave the cell empty if the value is missing"
    return f"{name} is {text[:40]!r}, which is not a number", fix


def _crab_year(text: str) -> float:
    """The year in which 2019/20 starts, or NaN."""
    years = _CRAB_YEAR.fullmatch(text)
    return float(years[1]) if years and str(int(years[1]) + 1).endswith(years[2]) else np.nan


def _rules(column: Column, x: np.ndarray) -> list[tuple[np.ndarray, str, str]]:
    """The values that break each rule of the column, with the end of the cause and the fix."""
    not_whole = ((x != np.floor(x)) | (np.abs(x) > 1e9)) & ~np.isnan(x)
    limit = "cannot be negative" if column.least == 0 else f"must be at least {column.least:g}"
    return [
        (np.isinf(x), "which is not a number that can be held", "Correct it"),
        (not_whole & (column.kind == "integer"), "which is not a whole number of a usual size", "Correct it"),
        ((x <= 0) & column.positive, "but must be above 0", _NO_DATUM),
        (x < column.least, f"but {limit}", _NO_DATUM),
        (x > column.most, f"but must be at most {column.most:g}", "Correct it; shares are not percents"),
    ]


def numbers(name: str, column: Column, cells: list[Cell], readings: np.ndarray, notation: Notation) -> Typed:
    """Type the distinct cells of a column of numbers. readings: their values under each decimal mark."""
    values, notes = notation.read(readings), list[str]()
    bad, years = np.isnan(values), is_year(name)
    for k in np.flatnonzero(bad).tolist():
        if isinstance(cell := cells[k], str):
            if years and not np.isnan(year := _crab_year(cell)):
                values[k], bad[k] = year, False
                notes = notes or [f"a crab year is read as the year in which it starts, {cell} as {year:g}."]
            elif column.blank and cell.lower() in MISSING:
                bad[k] = False
    if any(isinstance(cell, Percent) for cell in cells):
        notes.append("cells that are shown in percent are read as shares, 25% as 0.25.")
    rules = _rules(column, values)

    def objection(k: int) -> Objection:
        text = as_text(cells[k])
        for broken, cause, fix in rules:
            if broken[k]:
                return f"{name} is {text[:40]}, {cause}", fix
        if not np.isnan(readings[:, k]).all():
            cause, fix = notation.objection(readings[:, k])
            return f"{name} is {text[:40]!r}, {cause}", fix
        return _unusable(name, cells[k]) or (_empty(name) if text.lower() in MISSING else _not_a_number(name, text))

    return Typed(values, np.any([bad, *(broken for broken, _, _ in rules)], axis=0), objection, notes)


def _word(name: str, column: Column, cell: Cell, mark: str) -> Any:
    """The value of a label, a flag or a text; or an Objection. mark: the file's decimal mark."""
    kept = column.kind == "text" and (isinstance(cell, Date) or (name == "note" and isinstance(cell, str)))
    if not kept and (objection := _unusable(name, cell)):
        return objection
    text = unicodedata.normalize("NFC", unguarded(as_text(cell).replace("\u00a0", " ")))
    if column.kind == "text":
        return "" if column.blank and text in ("NA", "#N/A") else text
    word = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    if word in MISSING:
        return column.empty if column.blank else _empty(name)
    if number := _DECIMAL.fullmatch(word.replace(mark, ".")):  # a class or an id that was held as a number
        word = number[1] if number[2] == "0" else f"{number[1]}.{number[2]}"
    if column.kind == "flag":
        return _FLAGS.get(word, (f"{name} is {text[:40]!r}", "Write true or false"))
    if column.choices and word not in column.choices:
        return f"{name} {text[:40]!r} is unknown", suggest(word[:40], column.choices)
    return word


def words(name: str, column: Column, cells: list[Cell], notation: Notation) -> Typed:
    """Type the distinct cells of a column of labels, flags or text."""
    read = [_word(name, column, cell, "," if notation.mark == COMMA else ".") for cell in cells]
    values = np.array([column.empty if isinstance(value, tuple) else value for value in read], object)
    dates = (cell for cell in cells if isinstance(cell, Date) or _MADE_A_DATE.fullmatch(as_text(cell)))
    date = None if re.search("date|time|day|month|note", name.lower()) else next(dates, None)
    notes = [f"{name} holds the date {as_text(date)}, which Excel may have made of a label."] if date else []
    return Typed(values, np.array([isinstance(value, tuple) for value in read], bool), read.__getitem__, notes)
