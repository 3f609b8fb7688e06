"""Makes series of size compositions, as proportions by size and year."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._stock.layout import Layout
from instar._stock.observations import SAMPLE, Composition, Part, Sample
from instar._stock.rows import Rows
from instar._stock.series.parts import with_options
from instar._stock.time_variation import Event

_EVERY_SIZE = (
    "Give every size a value, with 0 where no crab were seen. "
    'If the table leaves out its zeros, add [compositions] with absent_sizes = "zero" to the settings'
)


def composition_series(layout: Layout, table: Rows, fishing: Mapping[str, list[Event]]) -> list[Composition]:
    """The series of a table that `in_series` has named. fishing: when fisheries are open, if that is known."""
    table.bin_sizes(layout)
    cause = "size {size:g} is past the largest size of females"
    past = (table.rows.sex == "female") & (table.rows["bin"] >= layout.bins("female"))
    table.reject(past, cause, "Add these crab to the last bin, or raise largest_female_size", once_per=["size"])
    table.reject_repeats(["name", "year", *SAMPLE, "bin"], "size {size:g} in {year} of {name}")
    for column, keys in (("sample_size", []), ("use", []), ("season", SAMPLE)):
        first = table.rows.groupby(["name", "year", *keys])[column].transform("first")
        cause = f"{column} differs from that of the first size in {{year}} of {{name}}"
        table.reject(table.rows[column] != first, cause, "Give all sizes of a year the same", once_per=["name", "year"])
    compositions = [_composition(layout, table, name, rows) for name, rows in table.rows.groupby("name", sort=False)]
    if not compositions and table.whole:
        table.fault(None, "the table has no rows", "Add size compositions")
    for series in compositions:
        if series.fleet in fishing and layout.settings.series_options(series.name).predicted_from in (None, "catch"):
            _check_caught(table, series, fishing[series.fleet])
    return compositions


def _check_caught(table: Rows, series: Composition, events: list[Event]) -> None:
    """The sizes of a catch must be of a year and season in which its fishery is open."""
    for part in series.parts:
        for year, season in zip(series.years.tolist(), part.seasons.tolist(), strict=True):
            if season >= 0 and (year, season) not in events:
                lines = table.rows.index[(table.rows["name"] == series.name) & (table.rows.year == year)]
                cause = f"{series.name} has sizes for {year}, when {series.fleet!r} has no catch"
                table.fault(lines[0], cause, "Add that year's catch, or delete these rows")


def bins_of_part(layout: Layout, name: str, rows: pd.DataFrame) -> int:
    """How many bins a part of the series `name` has: up to its plus group, or else all that its sex reaches."""
    has_plus_group = layout.settings.series_options(name).plus_group
    return int(rows["bin"].max()) + 1 if has_plus_group else layout.bins(rows.sex.iloc[0])


def _composition(layout: Layout, table: Rows, name: str, rows: pd.DataFrame) -> Composition:
    by_year = rows.drop_duplicates("year").sort_values("year")
    years = by_year.year.to_numpy()
    parts, blocks, lines = [], [], []
    for key, of_part in rows.groupby(SAMPLE, sort=False):
        sample, bins = Sample(*key), bins_of_part(layout, name, of_part)
        block, seasons = np.full((bins, len(years)), np.nan), np.full(len(years), -1)
        at_size, in_year = of_part["bin"].to_numpy(), np.searchsorted(years, of_part.year.to_numpy())
        block[at_size, in_year] = of_part.value.to_numpy()
        lines.append(np.zeros(block.shape, int))
        lines[-1][at_size, in_year] = of_part.index
        seasons[in_year] = of_part.season.to_numpy()
        for j in np.flatnonzero(np.isnan(block).any(axis=0) & table.whole):
            missing = listing(layout.sizes[:bins][np.isnan(block[:, j])])
            cause = f"{name} has no row for size {missing} in {years[j]}{layout.name('', sex=f' ({sample.sex})')}"
            table.fault(by_year.index[j], cause, _EVERY_SIZE)
        parts.append(Part(sample, bins, seasons))
        blocks.append(np.nan_to_num(block))
    observed = np.vstack(blocks)
    sums = observed.sum(axis=0)
    for j in np.flatnonzero((sums == 0) & table.whole):
        table.fault(by_year.index[j], f"{name} is 0 at every size in {years[j]}", "Delete that year's rows")
    proportions = observed / np.where(sums > 0, sums, 1)
    sample_size, use = by_year.sample_size.to_numpy(), by_year.use.to_numpy()
    parts = with_options(parts, layout.settings.series_options(name))
    return Composition(name, parts, years, proportions, sample_size, use, np.vstack(lines))
