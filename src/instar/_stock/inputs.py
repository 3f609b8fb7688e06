"""Reads a stock in one pass, which reports every fault.

The steps are: source, settings with their layout, tables, roles, given rates and observations, and parameters. Each
uses only the results of those before it, and changes none.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from instar._errors import refuse
from instar._formats.hashes import file_hash, text_hashes
from instar._formats.table import Table
from instar._stock.effects.designs import declare_with_effects, in_units_of_covariates, lay_out_effects
from instar._stock.given_rates import GivenRates, given_rates
from instar._stock.layout import Layout
from instar._stock.observations import Observations
from instar._stock.parameters import Parameters, check_fixed_values, make_parameters
from instar._stock.roles import decide_roles
from instar._stock.series.absent_sizes import with_zeros
from instar._stock.series.reading import check_series_options, check_some_index, read_observations
from instar._stock.settings import Settings
from instar._stock.settings_checks import check_discard_mortality, usable_layout
from instar._stock.source import Source, parse_toml, read_source, validate
from instar._stock.spawners import check_spawners
from instar._stock.table_files import Needed, TableFiles, find_tables, tables_in_memory
from instar._stock.tables import required

SETTINGS_FILE = "stock.toml"

_SPATIAL = "For a spatial model, use `instar spatial check` or `instar spatial fit`"


@dataclass(frozen=True)
class Inputs:
    """A checked stock.

    file: its settings file, for messages. data: what it is fitted to. hashes: SHA-256 of each file read, by name.
    notes: what is legal, but should be known.
    """

    file: str
    layout: Layout
    tables: Mapping[str, Table]
    given: GivenRates
    data: Observations
    parameters: Parameters
    hashes: Mapping[str, str]
    notes: tuple[str, ...]

    @property
    def settings(self) -> Settings:
        return self.layout.settings


def read_inputs(path: Path, data: Path | None = None) -> Inputs:
    """Read a settings file, or a folder with a stock.toml. `data` replaces the place of its tables."""
    if path.is_dir() and not (path / SETTINGS_FILE).exists():
        fix = "Name the settings file, or start a stock with `instar new`"
        if (path / "spatial.toml").exists():
            fix = _SPATIAL
        raise refuse(path, None, f"the folder has no {SETTINGS_FILE}, and no GMACS input files", fix)
    path = path / SETTINGS_FILE if path.is_dir() else path
    source = read_source(path)

    def find(folder: str, needed: Needed) -> TableFiles:
        place = data or (path.parent / folder)
        if not place.exists():
            row = None if data else source.line(("data",))
            kind = "workbook" if place.suffix.lower() == ".xlsx" else "folder"
            raise refuse(data or path, row, f"the {kind} of tables {str(place)!r} does not exist", "Check the path")
        return find_tables(place, needed, source.faults)

    return _one_pass(source, parse_toml(source), find, {path.name: file_hash(path)}, stored=False)


def inputs_from_text(files: Mapping[str, str], folder: str = "") -> Inputs:
    """Check a stock that instar wrote, from the texts of its files by name. Messages place them in `folder`."""
    source = Source(str(Path(folder, SETTINGS_FILE)), files[SETTINGS_FILE])
    return inputs_in_memory(source, parse_toml(source), files, text_hashes(files))


def inputs_in_memory(
    source: Source, raw: dict[str, Any], files: Mapping[str, str | pd.DataFrame], hashes: Mapping[str, str]
) -> Inputs:
    """Check a stock that instar made. raw: its settings, as `parse_toml` gives them.

    files: its tables by file name, each as CSV text or as the typed rows of a `Table`.
    """
    return _one_pass(source, raw, lambda _, needed: tables_in_memory(files, needed, source), hashes, stored=True)


def _one_pass(
    source: Source,
    raw: dict[str, Any],
    find: Callable[[str, Needed], TableFiles],
    hashes: Mapping[str, str],
    *,
    stored: bool,
) -> Inputs:
    """Check a stock whose parsed settings are `raw`, and raise all its faults together.

    find: the tables, from the setting `data` and those that are needed. hashes: of all but the files that it reads.
    stored: instar wrote this stock, perhaps in an earlier release and beside a fit, and it must open as such.
    """
    faults = source.faults

    # Settings, and the layout that they define
    if "mesh" in raw or Path(source.file).name == "spatial.toml":
        raise refuse(source.file, None, "these are not the settings of a stock", _SPATIAL)
    layout = None
    with faults.collecting():
        layout = usable_layout(validate(raw, source, Settings), source)
    settings_faults = len(faults)

    # Tables, whose cells are checked even if the settings are faulty
    needed, files = required(layout) if layout else None, TableFiles()
    with faults.collecting():
        files = find(folder if isinstance(folder := raw.get("data"), str) else ".", needed)
    tables = files.parse(faults)
    if layout is None or needed is None:
        raise faults.error()

    # The roles of the fisheries
    layout, on_roles = decide_roles(layout, tables, fitted=stored)
    settings = layout.settings

    # Given rates and observations
    if settings.compositions.absent_sizes == "zero" and "compositions" in tables:
        tables = tables | {"compositions": with_zeros(layout, tables["compositions"])}
    given = given_rates(layout, tables, faults)
    observed = read_observations(layout, tables, faults)
    if not stored:
        check_some_index(tables, faults)
    tables_are_sound = len(faults) == settings_faults

    # Parameters, with the other settings that are for one fleet or series
    if not stored:
        check_fixed_values(settings, source)
    check_discard_mortality(settings, source)
    check_spawners(layout, given if tables_are_sound else None, source)
    if tables_are_sound:
        check_series_options(layout, observed, source)
    elif any(name not in tables or tables[name].rows.empty for name in needed.keys() & {"indices", "catch"}):
        faults.raise_any()  # without these series, the names of their parameters would seem wrong too
    declarations = declare_with_effects(layout, observed)
    effects = lay_out_effects(layout, declarations, tables, source)
    declarations = in_units_of_covariates(declarations, effects)
    parameters = make_parameters(layout, declarations, effects, source, check_elements=tables_are_sound)
    faults.raise_any()

    notes = [*source.notes(raw), *(note for table in tables.values() for note in table.notes), *files.notes]
    notes += [*on_roles, *given.notes, *map(str, given.doubts), *observed.notes]
    return Inputs(source.file, layout, tables, given, observed, parameters, {**hashes, **files.hashes()}, tuple(notes))
