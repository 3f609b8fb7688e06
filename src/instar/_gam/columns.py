"""Takes the columns that a model uses out of a table, as numbers or as text, and refuses gaps."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from instar._errors import Faults, refuse, suggest

Columns = Mapping[str, np.ndarray]


def read_columns(table: pd.DataFrame, kinds: Mapping[str, str], file: str) -> dict[str, np.ndarray]:
    """Float or text arrays. `kinds` says of each column whether it is "number", "text" or "either"."""
    faults, columns = Faults(), {}
    for name, kind in kinds.items():
        with faults.collecting():
            columns[name] = _read_column(table, name, kind, file)
    faults.raise_any()
    return columns


def is_text(values: np.ndarray) -> bool:
    return values.dtype.kind == "U"


def refuse_rows(index: pd.Index, bad: np.ndarray, values: np.ndarray, file: str, cause: str, fix: str) -> None:
    """Raise one fault for each row in the mask `bad`, with its value in place of "<value>" in `cause`."""
    faults = Faults()
    for position in np.flatnonzero(bad):
        label, value = index[position], values[position]
        shown = f"{value:g}" if isinstance(value, float) else repr(str(value))
        row = label if isinstance(label, int | np.integer) else position + 1
        faults.add(file, int(row), cause.replace("<value>", shown), fix)
    faults.raise_any()


def _read_column(table: pd.DataFrame, name: str, kind: str, file: str) -> np.ndarray:
    if name not in table.columns:
        raise refuse(file, None, f"there is no column {name!r}", suggest(name, map(str, table.columns)))
    column = table[name]
    if column.ndim > 1:
        raise refuse(file, None, f"several columns are named {name!r}", "Rename or delete all but one")
    numeric = column.dtype.kind in "fiu"
    values = column.to_numpy(dtype=float, na_value=np.nan) if numeric else column.to_numpy(dtype=object)
    missing = column.isna().to_numpy()
    if not numeric:
        missing = missing | np.isin(np.char.strip(values.astype(str)), ["", "NA", "NaN", "nan"])
    refuse_rows(table.index, missing, values, file, f"{name} is missing", "Fill in the value, or delete the row")
    if kind == "text" or (kind == "either" and column.dtype.name in ("category", "bool", "boolean")):
        return column.to_numpy(dtype=object).astype(str)
    numbers = values if numeric else pd.to_numeric(values, errors="coerce").astype(float)
    # A column of numbers with a slip of the keyboard must not pass for a factor.
    if kind == "either" and 2 * np.isnan(numbers).sum() >= max(len(numbers), 1):
        return values.astype(str)
    cause = f"{name} is <value>, which is not a finite number"
    refuse_rows(table.index, ~np.isfinite(numbers), values, file, cause, "Correct it, or delete the row")
    return np.array(numbers)
