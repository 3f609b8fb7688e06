"""Indices, catches and size compositions, checked and grouped into named series."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from instar._errors import Faults, listing, suggest
from instar._formats.table import Table
from instar._phrases import NOT_FITTED
from instar._stock.layout import Layout
from instar._stock.rows import Rows


class Sample(NamedTuple):
    """The crab that a row is about. Sex and stage may be "all"; a survey's fate is "total"."""

    fleet: str
    sex: str
    stage: str
    fate: str


SAMPLE = list(Sample._fields)
_EVERY_SIZE = (
    "Give every size a value, with 0 where no crab were seen. "
    'If the table leaves out its zeros, add [compositions] with absent_sizes = "zero" to the settings'
)


@dataclass(frozen=True)
class Totals:
    """A series of indices or catches.

    rows: the columns of a Sample, year, season (from 0), unit, value, log_sd and use. A catch also
    has effort; where its value is NaN, effort stands in for it.
    """

    name: str
    kind: str
    rows: pd.DataFrame

    @property
    def fleet(self) -> str:
        return self.rows.fleet.iloc[0]


class Part(NamedTuple):
    """One stretch of a composition: `bins` bins from the first, taken in `seasons`, one for each year."""

    sample: Sample
    bins: int
    seasons: np.ndarray


@dataclass(frozen=True)
class Composition:
    """A series of size compositions. Several parts, such as the two sexes, may be spliced into one.

    observed: (cell, year) proportions; the cells are the parts' bins in turn, and each year sums to 1.
    rows: (cell, year), the row of the table that each came from. A wide row gives several.
    """

    name: str
    parts: list[Part]
    years: np.ndarray
    observed: np.ndarray
    sample_size: np.ndarray
    use: np.ndarray
    rows: np.ndarray

    @property
    def fleet(self) -> str:
        return self.parts[0].sample.fleet


@dataclass
class Observations:
    """fishing: the (year, season) pairs in which each fishery is open; female_fishing: those with a
    catch of females. discard_mortality: (1, year) for each fishery.
    """

    totals: list[Totals] = field(default_factory=list)
    compositions: list[Composition] = field(default_factory=list)
    increments: pd.DataFrame | None = None
    fishing: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    female_fishing: dict[str, list[tuple[int, int]]] = field(default_factory=dict)
    discard_mortality: dict[str, np.ndarray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def indices(self) -> list[Totals]:
        return [series for series in self.totals if series.kind == "index"]

    @property
    def catches(self) -> list[Totals]:
        return [series for series in self.totals if series.kind == "catch"]


def log_sd_of(cv: Any) -> Any:
    """The log-scale standard deviation of a lognormal with this coefficient of variation."""
    return np.sqrt(np.log1p(cv**2))


def observations(layout: Layout, tables: Mapping[str, Table], faults: Faults) -> Observations:
    found = Observations()
    for fleet in layout.settings.fisheries:
        found.fishing[fleet], found.female_fishing[fleet] = [], []
    catch_is_whole = False
    if "indices" in tables:
        table = in_series(layout, Rows(tables["indices"], faults), "index")
        found.totals += _totals(table, "index", has_weights="weight" in tables)
    if "catch" in tables:
        table = in_series(layout, Rows(tables["catch"], faults), "catch")
        _fishing(layout, table, found)
        found.totals += _totals(table, "catch", has_weights="weight" in tables)
        catch_is_whole = table.whole
    if "compositions" in tables:
        table = in_series(layout, Rows(tables["compositions"], faults), "composition")
        found.compositions = _compositions(layout, table, found.fishing if catch_is_whole else None)
    if "increments" in tables:
        found.increments = _increments(layout, Rows(tables["increments"], faults))
    found.notes += _idle_data(layout, tables, found)
    return found


def check_some_index(tables: Mapping[str, Table], faults: Faults) -> None:
    """A table of indices with nothing to fit, as after a filter that matched nothing, leaves the scale to chance."""
    table = tables.get("indices")
    if table is None or not table.whole or table.rows.use.any():
        return
    if table.rows.empty:
        fix = "Add the indices; or for a stock without any, remove the table and the surveys"
        faults.add(table.file, None, "the table has no rows", fix)
    else:
        fix = "Set it to true in the rows to fit; or to fit no index on purpose, give each weight = 0 under [series]"
        faults.add(table.file, None, "use is false in every row, so the stock has no index", fix)


def _idle_data(layout: Layout, tables: Mapping[str, Table], found: Observations) -> list[str]:
    """Notes on the tables and the surveys that give the fit nothing."""
    notes = []
    for name, table in tables.items():
        if (name == "increments" and table.rows.empty) or ("use" in table.rows and not table.rows.use.any()):
            reason = "it has no rows" if table.rows.empty else "use is false in every row"
            notes.append(f"{table.file} {NOT_FITTED} {reason}.")
    fitted = {series.fleet for series in found.indices if series.rows.use.any()}
    if fitted and (idle := [survey for survey in layout.settings.surveys if survey not in fitted]):
        notes.append(f"{tables['indices'].file} has no fitted index of the survey {listing(idle)}.")
    return notes


def in_series(layout: Layout, table: Rows, kind: str) -> Rows:
    """Check who, when and what a row is about, and add its stage, season and series name."""
    settings = layout.settings
    fleets = list(settings.fisheries if kind == "catch" else layout.fleets)
    for fleet in sorted(set(table.rows.fleet) - set(fleets)):
        cause = "{fleet!r} is not a " + ("fishery" if kind == "catch" else "fleet") + " of the stock's settings"
        fix = f"{suggest(fleet, fleets)}, or add it to the settings" if fleets else "Add it to the settings"
        table.reject(table.rows.fleet == fleet, cause, fix, once_per=["fleet"])
    table.check_sexes(layout)
    table.rows["stage"] = "all"
    for column in ("maturity", "shell"):
        if column in table.rows:
            known = ["", "all", *layout.calendar.stages]
            cause = f"{column} is {{{column}!r}}, which is not a stage of the stock"
            fix = "Write all, or change population.stages"
            table.reject(~table.rows[column].isin(known), cause, fix, once_per=[column])
            table.rows["stage"] = table.rows.stage.where(table.rows[column].isin(["", "all"]), table.rows[column])
    is_survey = table.rows.fleet.isin(list(settings.surveys))
    table.reject(
        is_survey & ~table.rows.fate.isin(["", "total"]),
        "fate is {fate!r}, but {fleet!r} is a survey",
        "Leave fate empty",
        once_per=["fleet", "fate"],
    )
    table.reject(
        table.rows.fleet.isin(list(settings.fisheries)) & (table.rows.fate == ""),
        "fate is empty, but {fleet!r} is a fishery",
        "Write retained, discarded or total",
        once_per=["fleet", "year"],
    )
    table.rows["fate"] = table.rows.fate.replace("", "total")
    _check_times(layout, table, kind)
    labels = [label for label in set(table.rows.series) if label and not re.fullmatch(r"[a-z0-9_]+", label)]
    fix = "Use letters, digits and underscores"
    table.reject(table.rows.series.isin(labels), "{series!r} cannot name a series", fix, once_per=["series"])
    keys = list(zip(*(table.rows[column].tolist() for column in ["series", *SAMPLE]), strict=True))
    names = {key: f"{kind}_{key[0] or _series_label(layout, kind, Sample(*key[1:]))}" for key in set(keys)}
    table.rows["name"] = pd.Series([names[key] for key in keys], index=table.rows.index, dtype=object)
    first_fleet = table.rows.groupby("name").fleet.transform("first")
    cause = "the series {name} already belongs to another fleet"
    table.reject(table.rows.fleet != first_fleet, cause, "Name it apart in the column 'series'", once_per=["name"])
    return table


def _series_label(layout: Layout, kind: str, sample: Sample) -> str:
    fleet, sex, stage, fate = sample
    if fleet in layout.settings.surveys:
        named = kind == "composition" or len(layout.settings.surveys) > 1
        return "_".join(part for part in (fleet if named else "", layout.name("", sex=sex), stage) if part)
    who = (
        layout.name(fleet, sex=sex, stage=stage)
        if kind == "index"
        else layout.name("", fleet=fleet, sex=sex, stage=stage)
    )
    return f"{who}_{fate}".lstrip("_")


def _check_times(layout: Layout, table: Rows, kind: str) -> None:
    defaults = {fleet: layout.default_season(fleet) for fleet in layout.fleets}
    table.rows["season"] = (table.rows.season - 1).fillna(table.rows.fleet.map(defaults).astype(float))
    fix = "Set the fleet's season in the settings, or add a column 'season'"
    table.reject(table.rows.season.isna(), "the season of {fleet!r} is not given", fix, once_per=["fleet"])
    count = len(layout.calendar.seasons)
    cause = f"the season is past the year's last, which is {count}"
    table.reject(table.rows.season >= count, cause, "Correct it", once_per=["year", "fleet"])
    table.rows["season"] = table.rows.season.astype(int)
    first, last = layout.years[0], layout.years[-1]
    table.reject(
        ~table.rows.year.between(first, last),
        f"year {{year}} is outside the model's years, {first} to {last}",
        "Correct the year, delete its rows, or change population.years",
        once_per=["year", "fleet"],
    )
    table.reject(
        (table.rows.year == last) & ((table.rows.season > 0) | (kind == "catch")),
        f"the model ends at the start of {last}, before this row's season",
        f"Delete the rows, or let population.years end in {last + 1}",
        once_per=["fleet"],
    )


def _fishing(layout: Layout, table: Rows, found: Observations) -> None:
    """Find when each fishery is open, and set aside the zero catches that mark a closure."""
    rows = table.rows
    table.reject(
        rows.value.isna() & rows.effort.isna() & rows.use,
        "value is empty",
        "Give the catch, or its effort; or delete the row if the fishery was closed",
    )
    table.reject(
        (table.rows.value == 0) & table.rows.effort.notna(),
        "the catch is 0 although there was effort",
        "Leave value empty to have the catch follow from effort, or empty the effort if the fishery was closed",
    )
    rows = table.rows
    closed = (rows.value == 0).groupby([rows.fleet, rows.year, rows.season]).transform("all").astype(bool)
    for fleet, own in rows[closed].groupby("fleet"):
        found.notes.append(f"{table.file}: {fleet} has a catch of 0 in {listing(sorted(set(own.year)))}, so F is 0.")
    table.rows = rows[~closed].copy()
    table.reject(
        (table.rows.value == 0) & table.rows.use,
        "the {fate} catch of {year} is 0 in an open fishery, and a lognormal likelihood cannot take 0",
        "Give a small catch with a large cv; or if the catch is unknown, delete the row to have it estimated",
    )
    for fleet, settings in layout.settings.fisheries.items():
        own = table.rows[table.rows.fleet == fleet]
        if own.empty and table.whole:
            table.fault(None, f"{fleet!r} has no catch", "Add its catches, or remove the fishery from the settings")
        for pairs, part in ((found.fishing, own), (found.female_fishing, own[own.sex == "female"])):
            pairs[fleet] = sorted(set(zip(part.year.tolist(), part.season.tolist(), strict=True)))
        mortality = np.full((1, len(layout.years)), settings.discard_mortality or 0.0)
        if settings.closed_discard_mortality is not None:
            mortality[0, ~np.isin(layout.years, own.year)] = settings.closed_discard_mortality
        given = own[own.discard_mortality.notna()]
        for number in given.index[
            given.discard_mortality != given.groupby("year").discard_mortality.transform("first")
        ]:
            table.fault(
                number,
                "discard_mortality differs from an earlier row of this fleet and year",
                "Make them agree",
            )
        mortality[0, given.year.to_numpy() - layout.years[0]] = given.discard_mortality.to_numpy()
        found.discard_mortality[fleet] = mortality


def _totals(table: Rows, kind: str, *, has_weights: bool) -> list[Totals]:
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
    series = [
        Totals(name, kind, own.sort_values([*SAMPLE, "year", "season"]))
        for name, own in table.rows.groupby("name", sort=False)
    ]
    for one in series:
        own = one.rows[one.rows.use]
        if kind == "catch" and own.value.isna().any() and not (own.value.notna() & own.effort.notna()).any():
            cause = f"no row of {one.name} has both catch and effort, so effort cannot stand in for catch"
            table.fault(own.index[own.value.isna()][0], cause, "Give effort in years with a catch too")
    return series


def _compositions(
    layout: Layout, table: Rows, fishing: Mapping[str, list[tuple[int, int]]] | None
) -> list[Composition]:
    table.bin_sizes(layout)
    cause = "size {size:g} is past the largest size of females"
    past = (table.rows.sex == "female") & (table.rows["bin"] >= layout.bins("female"))
    table.reject(past, cause, "Add these crab to the last bin, or raise largest_female_size", once_per=["size"])
    table.reject_repeats(["name", "year", *SAMPLE, "bin"], "size {size:g} in {year} of {name}")
    for column, keys in (("sample_size", []), ("use", []), ("season", SAMPLE)):
        first = table.rows.groupby(["name", "year", *keys])[column].transform("first")
        cause = f"{column} differs from that of the first size in {{year}} of {{name}}"
        table.reject(table.rows[column] != first, cause, "Give all sizes of a year the same", once_per=["name", "year"])
    found = [_composition(layout, table, name, rows) for name, rows in table.rows.groupby("name", sort=False)]
    if not found and table.whole:
        table.fault(None, "the table has no rows", "Add size compositions")
    for series in found:
        of_catch = layout.settings.series_options(series.name).predicted_from in (None, "catch")
        if fishing is not None and series.fleet in fishing and of_catch:
            for part in series.parts:
                for year, season in zip(series.years.tolist(), part.seasons.tolist(), strict=True):
                    if season >= 0 and (year, season) not in fishing[series.fleet]:
                        own = table.rows[(table.rows["name"] == series.name) & (table.rows.year == year)]
                        cause = f"{series.name} has sizes for {year}, when {series.fleet!r} has no catch"
                        table.fault(own.index[0], cause, "Add that year's catch, or delete these rows")
    return found


def _composition(layout: Layout, table: Rows, name: str, rows: pd.DataFrame) -> Composition:
    by_year = rows.drop_duplicates("year").sort_values("year")
    years = by_year.year.to_numpy()
    parts, blocks, places = [], [], []
    for key, own in rows.groupby(SAMPLE, sort=False):
        sample = Sample(*key)
        short = layout.settings.series_options(name).plus_group
        bins = int(own["bin"].max()) + 1 if short else layout.bins(sample.sex)
        block, seasons = np.full((bins, len(years)), np.nan), np.full(len(years), -1)
        columns = np.searchsorted(years, own.year.to_numpy())
        block[own["bin"].to_numpy(), columns] = own.value.to_numpy()
        places.append(np.zeros(block.shape, int))
        places[-1][own["bin"].to_numpy(), columns] = own.index
        seasons[columns] = own.season.to_numpy()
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
    return Composition(name, parts, years, proportions, sample_size, use, np.vstack(places))


def _increments(layout: Layout, table: Rows) -> pd.DataFrame:
    table.check_sexes(layout)
    growth = {sex: layout.settings.growth_of(sex) for sex in layout.calendar.sexes}
    linear = [sex for sex, g in growth.items() if g.model != "table" and g.increment == "linear"]
    cause = "increments inform a growth line, and sex {sex!r} has none"
    fix = "Choose another growth.model, or remove the rows"
    table.reject(~table.rows.sex.isin(linear), cause, fix, once_per=["sex"])
    return table.rows
