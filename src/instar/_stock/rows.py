"""Checks the rows of a table."""

from collections.abc import Sequence

import pandas as pd

from instar._errors import Faults
from instar._formats.table import Table
from instar._stock.layout import Layout


class Rows:
    """A table under examination. A row with a fault is reported once, and then set aside."""

    def __init__(self, table: Table, faults: Faults) -> None:
        self.file, self.rows, self.whole, self.faults = table.file, table.rows.copy(), table.whole, faults

    def fault(self, row: int | None, cause: str, fix: str) -> None:
        self.faults.add(self.file, row, cause, fix)

    def reject(self, bad: pd.Series, cause: str, fix: str, *, once_per: Sequence[str] = ()) -> None:
        """Report the rows marked `bad`. `cause` and `fix` may name their columns in braces."""
        if not bad.any():
            return
        rows = self.rows[bad].drop_duplicates(list(once_per)) if once_per else self.rows[bad]
        self.faults.add_rows(self.file, rows, cause, fix)
        self.rows, self.whole = self.rows[~bad].copy(), False

    def reject_repeats(self, keys: Sequence[str], what: str, fix: str = "Delete one of the two rows") -> None:
        if (repeated := self.rows.duplicated(list(keys))).any():
            numbers = self.rows.index.to_series()
            first = numbers.groupby([self.rows[key] for key in keys], dropna=False).transform("first")
            self.rows["first_row"] = first.astype(object)
            self.reject(repeated, what + " is repeated: it is already on row {first_row}", fix)

    def bin_sizes(self, layout: Layout, column: str = "size", into: str = "bin") -> None:
        """Add each size's bin, and reject sizes off the grid."""
        self.rows[into] = layout.bin_of(self.rows[column].to_numpy())
        cause = f"{column} {{{column}:g}} is not on the size grid"
        self.reject(self.rows[into] < 0, cause, layout.grid_hint(), once_per=[column])

    def check_sexes(self, layout: Layout) -> None:
        if "female" not in layout.calendar.sexes:
            fix = "Delete the rows of females, or add them to population.sexes"
            self.reject(self.rows.sex == "female", "the stock has no females", fix, once_per=["sex"])
            self.rows["sex"] = "male"
        else:
            cause = "the column 'sex' is missing, and the stock has two sexes"
            self.reject(self.rows.sex == "", cause, "Add it, with male, female or all", once_per=["sex"])
