"""Reads climate.toml and the covariate tables that it names."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import Faults, listing, refuse, suggest
from instar._formats.covariates import MONTH, read_covariate
from instar._formats.table import Column, Contents, Table, read_contents, table_text
from instar._formats.text import Text
from instar._limits import MAX_CELLS, MAX_YEARS
from instar._stock.climate.settings import ClimateSettings, Covariate
from instar._stock.climate.stray_values import find_strays
from instar._stock.rows import Rows
from instar._stock.source import Source, parse_toml, read_source, validate
from instar._stock.write import settings_text

CLIMATE_FILE = "climate.toml"
DENSITIES = ("numbers", "mature", "small", "large")

_TAKEN = (*DENSITIES, "year", "size", "response", "process", "f", "m", "mmb", "status", "recruits", "retained_biomass")
_MEMBER = {"member": Column("label", optional=True)}
_FOR_KIND = {
    "resample": {"years"},
    "trend": {"years", "start", "end", "end_year", "sd", "cv"},
    "table": {"file", "column"},
}
_FAR_OUTSIDE = "is far outside"


@dataclass(frozen=True)
class Climate:
    """observed: each covariate by year, scaled, without its missing years.

    futures: the user's tables by future and covariate, each with a row for each year and a column for each member.
    """

    file: str
    settings: ClimateSettings
    observed: Mapping[str, pd.Series]
    futures: Mapping[tuple[str, str], pd.DataFrame]
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        """The notes that put a link or a projection in doubt."""
        return [note for note in self.notes if _FAR_OUTSIDE in note]


def split_lag(name: str) -> tuple[str, int]:
    """The series and the lag that a term's variable, such as ice_lag3, stands for."""
    found = re.fullmatch(r"(.+)_lag(\d{1,3})", name)
    return (found[1], int(found[2])) if found else (name, 0)


def no_climate() -> Climate:
    return Climate(CLIMATE_FILE, ClimateSettings(), {}, {})


class _Series(NamedTuple):
    """The values of a covariate's table, and notes on how they were read."""

    values: pd.DataFrame
    notes: list[str]


def _values(table: Table, column: str, covariate: Covariate, faults: Faults, *, stored: bool) -> _Series:
    """The rows that have a value. stored: instar wrote the table, so it must open whatever values it has."""
    first, last = table.rows.year.min(), table.rows.year.max()
    if last - first >= MAX_YEARS:
        cause = f"the years run from {first:.0f} to {last:.0f}, which is more than {MAX_YEARS:,} years"
        raise refuse(table.file, None, cause, "Correct a mistyped year, or delete the years that are not needed")
    rows, monthly = Rows(table, faults), "month" in table.rows
    when = "month {month:.0f} of {year:.0f}" if monthly else "year {year:.0f}"
    rows.reject_repeats(list(table.rows.columns.drop("value")), when)
    rows.rows = rows.rows[rows.rows.value.notna()]
    in_percent = covariate.scale == 1 and bool(re.search("%|per ?cent", covariate.unit.lower()))
    strays = find_strays(rows.rows.value.to_numpy(), in_percent=in_percent)
    rest = "" if np.isnan(strays.low) else f"the rest of {column}, which runs from {strays.low:g} to {strays.high:g}"
    if not stored:
        coded = rows.rows.value.isin(strays.codes)
        if monthly:  # a month that is not averaged does no harm
            coded &= rows.rows.month.isin(covariate.months or ())
        cause = f"{{value:g}} in {when} looks like a code for a missing value" + f", beside {rest}" * bool(rest)
        rows.reject(coded, cause, "Leave the cell empty, or delete the row")
    notes, far = list(table.reading), rows.rows[rows.rows.value.isin([*strays.codes, *strays.doubtful])]
    if len(far) and rest:
        places = dict.fromkeys(f"{row.value:g} in {row.year} (row {row.Index})" for row in far.itertuples())
        notes.append(
            f"{table.file}: {listing(places)} {_FAR_OUTSIDE} {rest}. If that is a slip or a code for a missing value, "
            "correct it or leave the cell empty."
        )
    if rows.rows.empty and rows.whole:
        rows.fault(None, f"there are no values of {column!r}", "Check the column")
    return _Series(rows.rows, notes)


def _yearly(series: _Series, name: str, file: str, months: list[int] | None) -> _Series:
    """A column of values by year: the mean over `months`, in the years that have them all."""
    rows, notes = series
    if not months:
        return _Series(rows.set_index("year")[["value"]].sort_index(), notes)
    turn = next((j for j in range(1, len(months)) if months[j] < months[j - 1]), 0)
    rows = rows[rows.month.isin(months)].reset_index(drop=True)
    grouped = rows.value.groupby(rows.year + rows.month.isin(months[:turn]))
    whole = grouped.size() == len(months)
    if len(series.values) and not whole.any():
        cause = f"no year has a value in each of the months {listing(months, 12)}"
        raise refuse(file, None, cause, f"Add the months that are missing, or change the months of {name!r}")
    if not whole.all():
        lacking = listing(whole.index[~whole])
        notes = [*notes, f"{name} is missing in {lacking}, since {file} lacks some of its months."]
    return _Series(grouped.mean()[whole].rename_axis("year").to_frame("value"), notes)


def _by_member(rows: pd.DataFrame, file: str) -> pd.DataFrame:
    if rows.year.nunique() * rows.member.nunique() > MAX_CELLS:
        raise refuse(file, None, f"the years times the members come to over {MAX_CELLS:,}", "Use fewer members")
    return rows.pivot(index="year", columns="member", values="value")


def check_climate(settings: ClimateSettings, source: Source) -> None:
    for name, covariate in settings.covariates.items():
        if name in _TAKEN or name.startswith("m_") or split_lag(name)[0] != name:
            source.fault(("covariates", name), f"{name!r} cannot name a covariate", "Choose another name")
        months = covariate.months or []
        if len(set(months)) < len(months) or sum(b < a for a, b in itertools.pairwise(months)) > 1:
            source.fault(("covariates", name), f"the months of {name!r} are {months}", "List each once, in order")
    for name, process in settings.processes.items():
        if (process.family == "beta") != (name == "terminal_molt") and process.family:
            fix = "Use beta for terminal_molt, and another family for a rate"
            source.fault(("processes", name, "family"), f"{name} cannot have the family {process.family}", fix)
        if process.family == "negative_binomial" and name != "recruits":
            cause = f"{name} is not a count, and a negative binomial would give it far too much noise"
            source.fault(("processes", name, "family"), cause, "Use gamma or tweedie")
        if name == "terminal_molt" and process.scale != 1:
            source.fault(("processes", name, "scale"), "a probability cannot be scaled", "Remove scale")
    projection = settings.projection
    for name in sorted({name for links in projection.links or () for name in links} - set(settings.processes)):
        source.fault(("projection", "links"), f"{name!r} is not among the processes", suggest(name, settings.processes))
    if projection.f is not None and projection.harvest != "constant":
        source.fault(("projection", "f"), f'f has no effect, since harvest is "{projection.harvest}"', "Remove it")
    for title, courses in projection.futures.items():
        for name, future in courses.items():
            keys = ("projection", "futures", title, name)
            if name not in settings.covariates:
                source.fault(keys, f"{name!r} is not a covariate", suggest(name, settings.covariates))
            for option in sorted(future.model_fields_set - _FOR_KIND[future.kind] - {"kind"}):
                source.fault(
                    keys, f'{option} has no effect with kind = "{future.kind}"', "Remove it, or change the kind"
                )
            if future.kind == "table" and not future.file:
                source.fault(keys, f"the table of {name!r} has no file", "Name it")
            if future.sd is not None and future.cv is not None:
                source.fault(keys, f"the trend of {name!r} has both sd and cv", "Keep one")


def _parse(source: Source, load: Callable[[str], tuple[str, Contents]], *, stored: bool = False) -> Climate:
    raw = parse_toml(source)
    faults, notes = source.faults, source.notes(raw)
    settings = validate(raw, source, ClimateSettings)
    if settings is None:
        faults.raise_any()
    assert settings is not None
    check_climate(settings, source)

    def read(file: str, column: str, keys: Mapping[str, Column], covariate: Covariate) -> tuple[str, _Series]:
        table = read_covariate(*load(file), column.lower(), keys, faults)
        return table.file, _values(table, column.lower(), covariate, faults, stored=stored)

    observed, futures = {}, {}
    for name, covariate in settings.covariates.items():
        with faults.collecting():
            keys = {"month": MONTH} if covariate.months else {}
            file, series = read(covariate.file, covariate.column or name, keys, covariate)
            series = _yearly(series, name, file, covariate.months)
            observed[name] = series.values.value * covariate.scale
            notes += series.notes
        for title, courses in settings.projection.futures.items():
            if (future := courses.get(name)) and future.file:
                with faults.collecting():
                    file, series = read(future.file, future.column or name, _MEMBER, covariate)
                    futures[title, name] = _by_member(series.values, file) * covariate.scale
                    notes += series.notes
    for title in settings.projection.futures:
        members = {tuple(table) for (own, _), table in futures.items() if own == title and table.shape[1] > 1}
        if len(members) > 1:
            fix = "Give each table the same members, so that a replicate takes all its covariates from one"
            source.fault(("projection", "futures", title), f"the tables of {title!r} have different members", fix)
    faults.raise_any()
    return Climate(source.file, settings, observed, futures, tuple(dict.fromkeys(notes)))


def read_climate(path: Path) -> Climate:
    return _parse(read_source(path), lambda n: (str(path.parent / n), read_contents(path.parent / n)))


def climate_from_text(files: Mapping[str, str], folder: str = "") -> Climate:
    """From the files that `climate_files` gives."""
    source = Source(str(Path(folder, CLIMATE_FILE)), files[CLIMATE_FILE], Faults())
    return _parse(source, lambda name: (name, Text(files[name])), stored=True)


def climate_files(climate: Climate) -> dict[str, str]:
    """The settings with tables of their own, yearly and already scaled, so that they need nothing else."""
    raw, files = climate.settings.model_dump(exclude_unset=True), {}
    for name, covariate in climate.settings.covariates.items():
        raw["covariates"][name] = {"file": "covariates.csv"} | ({"unit": covariate.unit} if covariate.unit else {})
    if climate.observed:
        files["covariates.csv"] = table_text(
            pd.DataFrame(climate.observed).sort_index().rename_axis("year").reset_index()
        )
    for (title, name), table in climate.futures.items():
        file = f"future-{title}-{name}.csv"
        raw["projection"]["futures"][title][name] = {"kind": "table", "file": file}
        members = table.set_axis([f"m{j:06d}" for j in range(table.shape[1])], axis=1).rename_axis(columns="member")
        files[file] = table_text(members.stack().dropna().rename(name).reset_index())
    return files | {CLIMATE_FILE: settings_text(ClimateSettings.model_validate(raw))}
