"""Reads the recaptures of tagged crab, and sorts them into the groups that share a predicted distribution of sizes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._errors import suggest
from instar._stock.layout import Layout
from instar._stock.observations import TagGroup, Tags
from instar._stock.rows import Rows

_SIZES = {"release_size": "release_bin", "recapture_size": "recapture_bin"}


def read_tags(layout: Layout, table: Rows) -> Tags | None:
    """The recaptures, or None if there are none. Rows with a fault are left out."""
    table.check_sexes(layout)
    table.reject(table.rows.sex == "all", "a tagged crab has one sex", "Write male or female", once_per=["sex"])
    for fleet in sorted(set(table.rows.fleet) - set(layout.fleets)):
        cause = "fleet {fleet!r} is not a fishery or a survey of the stock"
        table.reject(table.rows.fleet == fleet, cause, suggest(fleet, layout.fleets), once_per=["fleet"])
    _check_years(layout, table)
    _bin_sizes(layout, table)
    rows = table.rows[table.rows["count"] > 0]
    if rows.empty:
        return None
    of_row = list(_groups(rows))
    column_of = {group: j for j, group in enumerate(dict.fromkeys(of_row))}
    counts = np.zeros((len(layout.sizes), len(column_of)))
    np.add.at(counts, (rows.recapture_bin.to_numpy(), [column_of[group] for group in of_row]), rows["count"].to_numpy())
    return Tags(list(column_of), counts)


def _check_years(layout: Layout, table: Rows) -> None:
    first, last = int(layout.years[0]), layout.last_year
    cause = "year {year:.0f} is outside the model, which has no selectivity for it"
    fix = f"Give the year of recapture, or another with the same selectivity, from {first} to {last}"
    table.reject(~table.rows.year.between(first, last), cause, fix, once_per=["year"])
    for column in ("growth_year", "molt_year"):
        outside = table.rows[column].notna() & ~table.rows[column].between(first, last - 1)
        cause = f"{column} {{{column}:.0f}} has no molt in the model"
        table.reject(outside, cause, f"Give a year from {first} to {last - 1}, or leave it empty", once_per=[column])


def _bin_sizes(layout: Layout, table: Rows) -> None:
    """A bin holds its lower edge, and the last bin of a sex holds all larger crab."""
    lowest = layout.edges[0]
    for column, into in _SIZES.items():
        cause = f"{column} {{{column}:g}} is under the first size bin, which starts at {lowest:g} mm"
        table.reject(table.rows[column] < lowest, cause, "Remove the row, or give sizes in mm")
        last = np.array([layout.bins(sex) - 1 for sex in table.rows.sex], dtype=int)
        table.rows[into] = np.minimum(np.searchsorted(layout.edges, table.rows[column], side="right") - 1, last)


def _groups(rows: pd.DataFrame) -> Iterator[TagGroup]:
    for row in rows.itertuples():
        years = (None if pd.isna(year) else int(year) for year in (row.growth_year, row.molt_year))
        yield TagGroup(row.sex, row.fleet, int(row.year), int(row.years_at_liberty), int(row.release_bin), *years)
