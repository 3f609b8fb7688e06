"""The one writer of tables."""

import csv
import io
import math
import re
from collections.abc import Iterable

import pandas as pd

# A spreadsheet that is set to another delimiter starts a cell after a semicolon, a tab or a line break too.
_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"""(?=[' "]*+[=+\-@])"""
_UNGUARDED, _GUARDED = re.compile(_CELL_START + _FORMULA), re.compile(f"{_CELL_START}'{_FORMULA}")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")  # such as many of NOAA's haul numbers


def guarded(text: str) -> str:
    """Text with an apostrophe before whatever a spreadsheet would run as a formula. A number is none."""
    return text if _NEGATIVE_NUMBER.fullmatch(text) else _UNGUARDED.sub(r"\1'", text)


def unguarded(text: str) -> str:
    """Text without the apostrophes that `guarded` puts before formulas."""
    return _GUARDED.sub(r"\1", text) if "'" in text else text


def csv_text(header: Iterable[str], columns: Iterable[Iterable[str]]) -> str:
    """CSV of cells that are already text."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(zip(*columns, strict=True))
    return out.getvalue()


def table_text(frame: pd.DataFrame) -> str:
    """CSV with numbers in full. Text that a spreadsheet would run as a formula is kept as text."""
    header = [guarded(name) if isinstance(name, str) else name for name in frame.columns]
    return csv_text(header, (_cells(column) for _, column in frame.items()))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype == float:
        return ["" if text == "nan" else text.removesuffix(".0") for text in map(repr, column.tolist())]
    values = column.tolist()
    texts = {value: _cell(value) for value in {value for value in values if isinstance(value, str)}}
    return [texts[value] if isinstance(value, str) else _cell(value) for value in values]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, str):
        return guarded(value.replace("\r\n", "\n").replace("\r", "\n"))
    return "" if value is None or value is pd.NA else str(value)
