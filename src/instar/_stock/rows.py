"""Checks the rows of a table, and sets aside those with a fault."""

from collections.abc import Sequence

import pandas as pd

from instar._errors import Faults
from instar._formats.table import Table
from instar._population.rates import Season
from instar._stock.layout import Layout
from instar._stock.settings import Fishery, Survey


class Rows:
    """A table under examination. A row with a fault is reported once, and then set aside.

    rows: those that remain, indexed by their line in `file`. whole: none has been set aside.
    """

    def __init__(self, table: Table, faults: Faults) -> None:
        self.file, self.rows, self.whole, self.faults = table.file, table.rows.copy(), table.whole, faults

    def where(self, wanted: pd.Series) -> "Rows":
        """The rows that are marked `wanted`, to be examined apart from the others."""
        return Rows(Table(self.file, self.rows[wanted], self.whole), self.faults)

    def fault(self, row: int | None, cause: str, fix: str) -> None:
        """Report a fault of the table, and set no row aside."""
        self.faults.add(self.file, row, cause, fix)

    def reject(self, bad: pd.Series, cause: str, fix: str, *, once_per: Sequence[str] = ()) -> None:
        """Report the rows marked `bad` and set them aside. `cause` and `fix` may name their columns in braces.

        once_per: of the rows that agree in these columns, only the first is reported.
        """
        if not bad.any():
            return
        rows = self.rows[bad].drop_duplicates(list(once_per)) if once_per else self.rows[bad]
        self.faults.add_rows(self.file, rows, cause, fix)
        self.rows, self.whole = self.rows[~bad].copy(), False

    def reject_repeats(self, keys: Sequence[str], what: str, fix: str = "Delete one of the two rows") -> None:
        """Reject each row that agrees with an earlier one in the columns `keys`. what: names it in the message."""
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
        """With two sexes every row must name its own. With males alone, all rows become theirs."""
        if "female" not in layout.calendar.sexes:
            fix = "Delete the rows of females, or add them to population.sexes"
            self.reject(self.rows.sex == "female", "the stock has no females", fix, once_per=["sex"])
            self.rows["sex"] = "male"
        else:
            cause = "the column 'sex' is missing, and the stock has two sexes"
            self.reject(self.rows.sex == "", cause, "Add it, with male, female or all", once_per=["sex"])


def _default_season(fleet: Fishery | Survey, seasons: tuple[Season, ...]) -> int | None:
    """The season, from 0, of a fleet's rows that name none; or None if they must name one."""
    if fleet.season is not None:
        return fleet.season - 1
    if isinstance(fleet, Survey) or len(seasons) == 1:
        return 0
    pulses = [j for j, season in enumerate(seasons) if season.pulse]
    return pulses[0] if len(pulses) == 1 else None


def seasons_of(layout: Layout, rows: pd.DataFrame) -> pd.Series:
    """The season, from 0, of rows as their table has them: the one named, or else the fleet's. NaN without either."""
    defaults = {name: _default_season(fleet, layout.calendar.seasons) for name, fleet in layout.fleets.items()}
    return (rows.season - 1).fillna(rows.fleet.map(defaults).astype(float))


def closures(catch: pd.DataFrame, seasons: pd.Series) -> pd.Series:
    """Marks the rows of a closed fishery, all of whose catches in that year and season are 0."""
    return (catch.value == 0).groupby([catch.fleet, catch.year, seasons], dropna=False).transform("all").astype(bool)
