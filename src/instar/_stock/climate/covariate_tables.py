"""Checks the tables of covariates, and makes yearly series of them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from instar._errors import Faults, listing, refuse
from instar._formats.covariates import MONTH, read_covariate
from instar._formats.table import Column, Contents, Table
from instar._limits import MAX_CELLS, MAX_YEARS
from instar._stock.climate.settings import Covariate
from instar._stock.climate.stray_values import find_strays
from instar._stock.rows import Rows

#: The phrase by which a note on a stray value is known.
FAR_OUTSIDE = "is far outside"


@dataclass(frozen=True)
class CovariateFiles:
    """The tables that climate settings name.

    load: from a file's name in the settings, its name for messages and its contents.
    stored: instar wrote the tables, so they must open whatever values they have.
    """

    load: Callable[[str], tuple[str, Contents]]
    faults: Faults
    stored: bool

    def observed(self, name: str, covariate: Covariate) -> tuple[pd.Series, tuple[str, ...]]:
        """A covariate's scaled values by year, and notes. With months, their mean in the years that have them all."""
        months = covariate.months
        table = self._read(covariate.file, covariate.column or name, {"month": MONTH} if months else {}, covariate)
        if not months:
            return table.rows.set_index("year").value.sort_index() * covariate.scale, table.reading
        turn = next((j for j in range(1, len(months)) if months[j] < months[j - 1]), 0)
        rows = table.rows[table.rows.month.isin(months)].reset_index(drop=True)
        grouped = rows.value.groupby(rows.year + rows.month.isin(months[:turn]))
        whole, notes = grouped.size() == len(months), table.reading
        if len(table.rows) and not whole.any():
            cause = f"no year has a value in each of the months {listing(months, 12)}"
            raise refuse(table.file, None, cause, f"Add the months that are missing, or change the months of {name!r}")
        if lacking := listing(whole.index[~whole]):
            notes += (f"{name} is missing in {lacking}, since {table.file} lacks some of its months.",)
        return grouped.mean()[whole].rename_axis("year") * covariate.scale, notes

    def future(self, file: str, column: str, covariate: Covariate) -> tuple[pd.DataFrame, tuple[str, ...]]:
        """A covariate's scaled future values, with a row for each year and a column for each member; and notes."""
        table = self._read(file, column, {"member": Column("label", optional=True)}, covariate)
        if table.rows.year.nunique() * table.rows.member.nunique() > MAX_CELLS:
            cause = f"the years times the members come to over {MAX_CELLS:,}"
            raise refuse(table.file, None, cause, "Use fewer members")
        return table.rows.pivot(index="year", columns="member", values="value") * covariate.scale, table.reading

    def _read(self, file: str, column: str, keys: Mapping[str, Column], covariate: Covariate) -> Table:
        """The rows that have a value. A code for a missing value is refused, and another stray value gets a note."""
        table = read_covariate(*self.load(file), column := column.lower(), keys, self.faults)
        first, last = table.rows.year.min(), table.rows.year.max()
        if last - first >= MAX_YEARS:
            cause = f"the years run from {first:.0f} to {last:.0f}, which is more than {MAX_YEARS:,} years"
            raise refuse(table.file, None, cause, "Correct a mistyped year, or delete the years that are not needed")
        rows, monthly = Rows(table, self.faults), "month" in table.rows
        when = "month {month:.0f} of {year:.0f}" if monthly else "year {year:.0f}"
        rows.reject_repeats(list(table.rows.columns.drop("value")), when)
        rows.rows = rows.rows[rows.rows.value.notna()]
        in_percent = covariate.scale == 1 and bool(re.search("%|per ?cent", covariate.unit.lower()))
        strays = find_strays(rows.rows.value.to_numpy(), in_percent=in_percent)
        rest = f"the rest of {column}, which runs from {strays.low:g} to {strays.high:g}"
        rest = "" if np.isnan(strays.low) else rest
        if not self.stored:
            coded = rows.rows.value.isin(strays.codes)
            if monthly:  # a month that is not averaged does no harm
                coded &= rows.rows.month.isin(covariate.months or ())
            cause = f"{{value:g}} in {when} looks like a code for a missing value" + f", beside {rest}" * bool(rest)
            rows.reject(coded, cause, "Leave the cell empty, or delete the row")
        notes, far = table.reading, rows.rows[rows.rows.value.isin([*strays.codes, *strays.doubtful])]
        if len(far) and rest:
            places = dict.fromkeys(f"{row.value:g} in {row.year} (row {row.Index})" for row in far.itertuples())
            fix = "If that is a slip or a code for a missing value, correct it or leave the cell empty"
            notes += (f"{table.file}: {listing(places)} {FAR_OUTSIDE} {rest}. {fix}.",)
        if rows.rows.empty and rows.whole:
            rows.fault(None, f"there are no values of {column!r}", "Check the column")
        return replace(table, rows=rows.rows, reading=notes)
