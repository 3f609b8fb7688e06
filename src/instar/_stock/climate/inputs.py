"""Reads climate.toml and the covariate tables that it names."""

import itertools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from instar._errors import suggest
from instar._formats.table import Contents, read_contents, table_text
from instar._formats.text import Text
from instar._stock.climate.covariate_tables import FAR_OUTSIDE, CovariateFiles
from instar._stock.climate.settings import ClimateSettings, HarvestLevels
from instar._stock.source import Source, parse_toml, read_source, validate
from instar._stock.write import settings_text

CLIMATE_FILE = "climate.toml"
DENSITIES = ("numbers", "mature", "small", "large")

_TAKEN = (*DENSITIES, "year", "size", "response", "process", "f", "m", "mmb", "status", "recruits", "retained_biomass")
_FOR_KIND = {
    "resample": {"years"},
    "trend": {"years", "start", "end", "end_year", "sd", "cv"},
    "table": {"file", "column"},
}


@dataclass(frozen=True)
class Climate:
    """Checked climate settings with their covariates.

    observed: each covariate by year, scaled, without its missing years.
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
        return [note for note in self.notes if FAR_OUTSIDE in note]


def split_lag(name: str) -> tuple[str, int]:
    """The series and the lag that a term's variable, such as ice_lag3, stands for."""
    lagged = re.fullmatch(r"(.+)_lag(\d{1,3})", name)
    return (lagged[1], int(lagged[2])) if lagged else (name, 0)


def no_climate() -> Climate:
    """The climate of a stock without a climate.toml: no covariates, and the default projection."""
    return Climate(CLIMATE_FILE, ClimateSettings(), {}, {})


def _check_levels(levels: HarvestLevels, source: Source) -> None:
    def fault(key: str, cause: str, fix: str) -> None:
        source.fault(("harvest_levels", key), cause, fix)

    if (levels.f is None) == (levels.f_multiples is None):
        fault("f", f"[harvest_levels] has {'both f and' if levels.f else 'neither f nor'} f_multiples", "Give one")
    for key, given in (("f", levels.f), ("f_multiples", levels.f_multiples)):
        if given and len(set(given)) < len(given):
            fault(key, f"{key} has a level twice", "List each once")
    if levels.f_of_each_fleet and levels.f_multiples:
        fault("f_of_each_fleet", "f_of_each_fleet has no effect with f_multiples", "Remove it")
    if levels.recruits is not None and levels.recruits_drawn_from:
        fault("recruits", "[harvest_levels] has both recruits and recruits_drawn_from", "Keep one")
    if levels.sex_ratio_years and levels.recruits is None:
        fault("sex_ratio_years", "sex_ratio_years has no effect without recruits", "Remove it")


def check_climate(settings: ClimateSettings, source: Source) -> None:
    """Check climate settings against one another. Faults go to `source`."""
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
    if settings.harvest_levels:
        _check_levels(settings.harvest_levels, source)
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
                cause = f'{option} has no effect with kind = "{future.kind}"'
                source.fault(keys, cause, "Remove it, or change the kind")
            if future.kind == "table" and not future.file:
                source.fault(keys, f"the table of {name!r} has no file", "Name it")
            if future.sd is not None and future.cv is not None:
                source.fault(keys, f"the trend of {name!r} has both sd and cv", "Keep one")


def _parse(source: Source, load: Callable[[str], tuple[str, Contents]], *, stored: bool = False) -> Climate:
    raw = parse_toml(source)
    faults, notes = source.faults, source.notes(raw)
    settings = validate(raw, source, ClimateSettings)
    check_climate(settings, source)

    files, observed, futures = CovariateFiles(load, faults, stored), {}, {}
    for name, covariate in settings.covariates.items():
        with faults.collecting():
            observed[name], on_reading = files.observed(name, covariate)
            notes += on_reading
        for title, courses in settings.projection.futures.items():
            if (future := courses.get(name)) and future.file:
                with faults.collecting():
                    futures[title, name], on_reading = files.future(future.file, future.column or name, covariate)
                    notes += on_reading
    for title in settings.projection.futures:
        tables = [futures[title, name] for name in settings.covariates if (title, name) in futures]
        members = {tuple(table) for table in tables if table.shape[1] > 1}
        if len(members) > 1:
            fix = "Give each table the same members, so that a replicate takes all its covariates from one"
            source.fault(("projection", "futures", title), f"the tables of {title!r} have different members", fix)
    faults.raise_any()
    return Climate(source.file, settings, observed, futures, tuple(dict.fromkeys(notes)))


def read_climate(path: Path) -> Climate:
    """Read a climate.toml, and the tables that it names from its folder."""
    return _parse(read_source(path), lambda name: (str(path.parent / name), read_contents(path.parent / name)))


def climate_from_text(files: Mapping[str, str], folder: str = "") -> Climate:
    """Read climate settings from the texts that `climate_files` gives. Messages place them in `folder`."""
    source = Source(str(Path(folder, CLIMATE_FILE)), files[CLIMATE_FILE])
    return _parse(source, lambda name: (name, Text(files[name])), stored=True)


def climate_files(climate: Climate) -> dict[str, str]:
    """The texts of a climate.toml and its tables, yearly and already scaled, so that they need nothing else."""
    raw, files = climate.settings.model_dump(exclude_unset=True), {}
    for name, covariate in climate.settings.covariates.items():
        raw["covariates"][name] = {"file": "covariates.csv"} | ({"unit": covariate.unit} if covariate.unit else {})
    if climate.observed:
        by_year = pd.DataFrame(climate.observed).sort_index().rename_axis("year")
        files["covariates.csv"] = table_text(by_year.reset_index())
    for (title, name), table in climate.futures.items():
        file = f"future-{title}-{name}.csv"
        raw["projection"]["futures"][title][name] = {"kind": "table", "file": file}
        members = table.set_axis([f"m{j:06d}" for j in range(table.shape[1])], axis=1).rename_axis(columns="member")
        files[file] = table_text(members.stack().dropna().rename(name).reset_index())
    return files | {CLIMATE_FILE: settings_text(ClimateSettings.model_validate(raw))}
