"""What a caller asks of a table, and what it gets."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import pandas as pd


@dataclass(frozen=True)
class Column:
    """What a column holds. An `optional` one may be left out, and a `blank` one may have empty cells.

    heads: the table may be laid out wide, with this column's sizes as headers over the values of the column named.
    corner: in that layout this column has the sizes of a matrix's rows, and need not be named.
    """

    kind: Literal["integer", "number", "label", "flag", "text"]
    optional: bool = False
    blank: bool = False
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    choices: tuple[str, ...] = ()
    heads: str = ""
    corner: bool = False

    @property
    def extra(self) -> "Column":
        """This column as one that may be left out, or left empty in some rows."""
        return replace(self, optional=True, blank=True)

    @property
    def empty(self) -> Any:
        return {"flag": True, "label": "", "text": ""}.get(self.kind, math.nan)

    @property
    def numeric(self) -> bool:
        return self.kind in ("integer", "number")

    @property
    def dtype(self) -> type:
        if not self.numeric:
            return bool if self.kind == "flag" else object
        return int if self.kind == "integer" and not (self.optional or self.blank) else float


@dataclass(frozen=True)
class Table:
    """Typed rows, indexed by their line in `file`, with every known column present.

    A row with a fault is left out of `rows`, and `whole` is then false. The rows from one line of a wide table
    share its number. reading: notes on how the file was read. unused: the columns that nothing reads.
    """

    file: str
    rows: pd.DataFrame
    whole: bool = True
    reading: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()

    @property
    def notes(self) -> tuple[str, ...]:
        return (*(f"{self.file}: the column {name!r} is not used." for name in self.unused), *self.reading)
