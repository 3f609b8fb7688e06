"""Makes series of indices and catches, and finds from the catches when a fishery is open."""

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._stock.layout import Layout
from instar._stock.observations import SAMPLE, Totals, log_sd_of
from instar._stock.rows import Rows, closures
from instar._stock.time_variation import Event


def set_closures_aside(table: Rows) -> list[str]:
    """Take from a table of catches the zeros that mark a closure, and return notes on them.

    Any other catch that is 0 or empty is rejected, unless effort stands in for it or it is not fitted.
    """
    fix = "Give the catch, or its effort; or delete the row if the fishery was closed"
    table.reject(table.rows.value.isna() & table.rows.effort.isna() & table.rows.use, "value is empty", fix)
    fix = "Leave value empty to have the catch follow from effort, or empty the effort if the fishery was closed"
    table.reject((table.rows.value == 0) & table.rows.effort.notna(), "the catch is 0 although there was effort", fix)
    is_closed = closures(table.rows, table.rows.season)
    closed, table.rows = table.rows[is_closed], table.rows[~is_closed].copy()
    cause = "the {fate} catch of {year} is 0 in an open fishery, and a lognormal likelihood cannot take 0"
    fix = "Give a small catch with a large cv; or if the catch is unknown, delete the row to have it estimated"
    table.reject((table.rows.value == 0) & table.rows.use, cause, fix)
    return [
        f"{table.file}: {fleet} has a catch of 0 in {listing(sorted(set(years)))}, so F is 0."
        for fleet, years in closed.groupby("fleet").year
    ]


def fishing_events(catch: pd.DataFrame) -> list[Event]:
    """The years and seasons of the rows of a catch, in order."""
    return sorted(set(zip(catch.year.tolist(), catch.season.tolist(), strict=True)))


def discard_mortality(layout: Layout, table: Rows, fleet: str) -> np.ndarray:
    """(1, year): the share of a fishery's released crab that die, from its catches or else from its settings."""
    fishery, catch = layout.settings.fisheries[fleet], table.rows[table.rows.fleet == fleet]
    mortality = np.full((1, len(layout.years)), fishery.discard_mortality or 0.0)
    if fishery.closed_discard_mortality is not None:
        mortality[0, ~np.isin(layout.years, catch.year)] = fishery.closed_discard_mortality
    given = catch[catch.discard_mortality.notna()]
    for row in given.index[given.discard_mortality != given.groupby("year").discard_mortality.transform("first")]:
        table.fault(row, "discard_mortality differs from an earlier row of this fleet and year", "Make them agree")
    mortality[0, given.year.to_numpy() - layout.years[0]] = given.discard_mortality.to_numpy()
    return mortality


def total_series(table: Rows, kind: str, *, has_weights: bool) -> list[Totals]:
    """The series of a table that `in_series` has named, each row with its unit and its log-scale sd."""
    rows = table.rows
    rows["unit"] = rows.unit.replace("", "numbers")
    rows["log_sd"] = rows.log_sd.fillna(log_sd_of(rows.cv))
    lacking = rows.log_sd.isna() & rows.use
    if len(rows) > 1 and lacking.all():
        table.fault(1, "the column 'cv' is missing or empty, and so is 'log_sd'", "Give one of the two")
    else:
        table.reject(lacking, "the row has neither cv nor log_sd", "Give one of the two")
    if not has_weights:
        cause = "the row is in biomass, but the stock has no weight.csv"
        table.reject(table.rows.unit == "biomass", cause, "Add the weights", once_per=["unit"])
    fix = "Delete one row, or name it apart in the column 'series' if it is a separate series"
    table.reject_repeats(["name", "year", "season", *SAMPLE], "year {year} of {name}", fix)
    totals = []
    for name, rows in table.rows.groupby("name", sort=False):
        totals.append(Totals(name, kind, in_order := rows.sort_values([*SAMPLE, "year", "season"])))
        fitted = in_order[in_order.use]
        if kind == "catch" and fitted.value.isna().any() and not (fitted.value.notna() & fitted.effort.notna()).any():
            cause = f"no row of {name} has both catch and effort, so effort cannot stand in for catch"
            table.fault(fitted.index[fitted.value.isna()][0], cause, "Give effort in years with a catch too")
    return totals
