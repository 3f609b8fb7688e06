"""Reads back the tables that instar wrote, even if another program has saved them since."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterator
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import Faults, InputError
from instar._formats.parsing.cells import Coded, as_text
from instar._formats.parsing.numerals import COMMA, POINT, readings
from instar._formats.table import read_contents, read_grid
from instar._formats.text import Text
from instar._formats.writer import csv_text, unguarded

_SPELLINGS = {"NA": "", "True": "TRUE", "False": "FALSE"}
_NUMBER = re.compile(r"-?\d*\.?\d+(e[-+]?\d{1,3})?", re.IGNORECASE)
_SPREADSHEET_DIGITS = 15


def _rewritten(column: Coded, mark: int | None) -> list[str]:
    """The cells as instar writes them, if `mark` is the decimal mark. A column with any words is left as it is."""
    texts = [_SPELLINGS.get(text, text) for text in map(as_text, column.distinct)]
    if mark is not None:
        values = readings(column)[mark]
        if not any(text and np.isnan(value) for text, value in zip(texts, values, strict=True)):
            texts = [as_text(value) if text else "" for text, value in zip(texts, values.tolist(), strict=True)]
    return np.array(texts, object)[column.codes].tolist()


def _possible_texts(path: Path) -> Iterator[str]:
    """What instar may have written to `path`: its text, and a table's without each other way to save it."""
    contents = read_contents(path)
    if isinstance(contents, Text):
        yield contents.text
    if path.suffix != ".csv":
        return
    try:
        faults = Faults()
        grid = read_grid(str(path), contents, {}, faults)
        faults.raise_any()
    except InputError:
        return
    first = int(not grid.header[0])  # R's row names
    for mark in (POINT, COMMA, None):
        yield csv_text(grid.header[first:], (_rewritten(column, mark) for column in grid.columns[first:]))


def as_written(path: Path, is_original: Callable[[str], bool]) -> str | None:
    """The text that was written to `path`, or None if its values have changed.

    Another encoding, delimiter, decimal mark or quoting is undone. `is_original` checks a digest, so no guess can pass.
    """
    return next(filter(is_original, _possible_texts(path)), None)


def _is_rounding(cell: str, exact: str) -> bool:
    if cell == exact or not (_NUMBER.fullmatch(cell) and _NUMBER.fullmatch(exact)):
        return cell == exact
    last_place = 10.0 ** min(int(Decimal(cell).as_tuple().exponent), 0) if "e" not in cell.lower() else np.inf
    return abs(float(cell) - float(exact)) <= min(last_place, 0.005 * abs(float(exact)) + 1e-9)


def is_rounded_from(path: Path, text: str) -> bool:
    """Whether the table at `path` is `text` with fewer digits, as a spreadsheet saves it."""

    def matches(saved: str) -> bool:
        rows, exact = (list(csv.reader(io.StringIO(table))) for table in (saved, text))
        is_alike = list(map(len, rows)) == list(map(len, exact))
        return is_alike and all(all(map(_is_rounding, *pair)) for pair in zip(rows, exact, strict=True))

    try:
        return path.suffix == ".csv" and not path.is_symlink() and as_written(path, matches) is not None
    except (InputError, csv.Error):
        return False


def may_be_rounded(text: str) -> bool:
    """Whether no number in a table has more digits than a spreadsheet keeps."""
    return not re.search(rf"[1-9](\.?\d){{{_SPREADSHEET_DIGITS}}}", text)


def parse_written(text: str, text_columns: Collection[str], integer_columns: Collection[str]) -> pd.DataFrame:
    """The data frame of which `table_text` made `text`, which must be just as it was written."""
    kinds = dict.fromkeys(text_columns, str)
    table = pd.read_csv(io.StringIO(text), dtype=kinds, keep_default_na=False, na_values=[""])
    whole = [name for name in table.select_dtypes("integer") if name not in integer_columns]
    table = table.astype(dict.fromkeys(whole, float))  # sizes such as 45 were written without a decimal point
    if "'" in text:
        for name in table.select_dtypes(exclude=["number", "bool"]).dropna(axis=1, how="all"):
            table[name] = table[name].map(lambda cell: unguarded(cell) if isinstance(cell, str) else cell)
        table = table.rename(columns=unguarded)
    return table.fillna({name: "" for name in text_columns if name in table})
