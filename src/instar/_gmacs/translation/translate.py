"""A GMACS folder as a checked native stock, and its stored estimates as native values."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import Fault, Faults, InputError, refuse
from instar._formats.hashes import file_hash
from instar._gmacs import COPY_FOLDER
from instar._gmacs.reading import GmacsFiles, read_gmacs, read_gmacs_parameters
from instar._gmacs.reading.folder import input_texts
from instar._gmacs.reading.pins import with_pin
from instar._gmacs.translation import (
    advice,
    fleets,
    growth,
    growth_data,
    indices,
    mortality,
    population,
    recruitment,
    series,
)
from instar._gmacs.translation.effects import environment_table, notes_on_environment
from instar._gmacs.translation.idle import idle_notes, resting_values
from instar._gmacs.translation.levels import projection_notes, projection_settings
from instar._gmacs.translation.names import Names, native_names
from instar._gmacs.translation.objective import objective_settings
from instar._gmacs.translation.placement import Options, Placement, StoredAs, converted
from instar._gmacs.translation.refusals import check_series
from instar._gmacs.translation.splitting import split_series
from instar._gmacs.translation.tables import native_tables
from instar._phrases import PIN_NOT_USED
from instar._stock.checked import checked_layout, checked_settings
from instar._stock.climate.inputs import Climate, climate_files
from instar._stock.inputs import SETTINGS_FILE, Inputs, inputs_from_text
from instar._stock.parameter_table import outside_bounds
from instar._stock.parameters import Parameters
from instar._stock.write import files_of, stock_files

HEADING = (
    "Translated from GMACS input files; it gives the same objective. The tables hold the data and the given "
    "rates. State the [units] to have results labeled with them. [objective] only keeps the totals comparable "
    "with GMACS, and can be removed without changing any estimate."
)


@dataclass(frozen=True)
class Translation:
    """inputs: the native stock. files: the run that it came from. stored: by label, where GMACS stores each element.

    resting: by GMACS's key, the value at which a parameter that the stock leaves out has its prior counted.
    """

    inputs: Inputs
    files: GmacsFiles
    stored: Mapping[str, StoredAs]
    resting: Mapping[str, float]

    @property
    def climate(self) -> Climate | None:
        """The settings of the projection that the .prj file asks for, if any."""
        return projection_settings(self.files)

    def check_reads(self, place: Path) -> None:
        """Refuse a file by which the user named the run, unless it is among those that were read."""
        if place.is_file() and not any(map(place.samefile, self.files.run.input_files)):
            raise refuse(place, None, "gmacs.dat names other files than this one", "Edit it, or name the folder")

    def imported_files(self) -> dict[str, str]:
        """The text of each file of the native stock, by name, with a copy of the GMACS input files."""
        run = self.files.run
        folder = f"{run.data_file.parent}{os.sep}"
        heading = " ".join([HEADING, *(f"Note: {note.removeprefix(folder)}" for note in self.inputs.notes)])
        copies = {f"{COPY_FOLDER}/{name}": text for name, text in input_texts(run.data_file.parent).items()}
        return files_of(self.inputs, heading) | (climate_files(self.climate) if self.climate else {}) | copies

    def read_values(self, path: Path, parameters: Parameters) -> tuple[np.ndarray, list[str]]:
        """The values of `parameters` in a par, pin or Gmacsall.out file, NaN where it has none; and notes."""
        return _read_values(self.files, self.stored, path, parameters)


def translate(folder: Path, *, needs_pin: bool = False) -> Translation:
    """Read the GMACS input files in `folder` with any pin, and make the native stock that has the same objective.

    A pin that does not suit them is refused if gmacs.dat asks for it or with `needs_pin`, and otherwise left out.
    """
    files = read_gmacs(folder)
    if not (pin := files.run.pin_file):
        return translate_files(files)
    try:
        return translate_files(*with_pin(files))
    except InputError as error:
        if needs_pin or files.run.asks_for_pin:
            raise
        note = f"{pin} {PIN_NOT_USED} {error.faults[0].cause}. GMACS reads it whenever it is in the folder."
        return translate_files(files, [note])


def translate_files(files: GmacsFiles, on_pin: Sequence[str] = ()) -> Translation:
    """The native stock of a run that has been read. on_pin: notes on its pin."""
    files = split_series(files)
    check_series(files)
    indices.check_indices(files)
    names = native_names(files)
    tables, for_advice = native_tables(files, names), advice.advice_settings(files, names)
    settings = _settings(files, names, for_advice)
    with _blaming_the_source(files, tables):
        placement = Placement(files, names, checked_layout(settings, SETTINGS_FILE))
    population.place_first_year(placement)
    recruitment.place_recruitment(placement)
    mortality.place_mortality(placement)
    growth.place_growth(placement)
    fleets.place_fleets(placement)
    series.place_series(placement)
    notes = [*map(str, files.warnings), *indices.index_notes(files), *for_advice.notes, *idle_notes(placement)]
    notes += [*notes_on_environment(placement), *growth_data.increment_notes(files)]
    settings |= {"effects": placement.effects} if placement.effects else {}
    tables |= environment_table(placement)
    settings |= {"parameters": placement.settings, "objective": objective_settings(placement)}
    with _blaming_the_source(files, tables):
        native = inputs_from_text(stock_files(checked_settings(settings, SETTINGS_FILE), tables))

    run, notes = files.run, [*notes, *projection_notes(files), *on_pin]
    notes += [f"{run.control_file}: {d.cause}. Give each size before the molt a column." for d in native.given.doubts]
    hashes = {path.name: file_hash(path) for path in (*run.input_files, run.pin_file if files.pinned else None) if path}
    inputs = replace(native, file=str(run.control_file), hashes=hashes, notes=tuple(notes))
    return Translation(inputs, files, placement.stored, resting_values(placement))


def _settings(files: GmacsFiles, names: Names, for_advice: advice.Advice) -> Options:
    """The settings of the stock, apart from [parameters] and [objective]."""
    run, roles = files.run, for_advice.roles
    by_fleet = {names.fleets[k]: fleets.fleet_settings(files, names, fleet) for k, fleet in enumerate(files.fleets)}
    return {
        "name": (run.stock_name or run.data_file.resolve().parent.name).replace("_", " "),
        "description": f"From the GMACS files {run.data_file.name} and {run.control_file.name}. Results are in "
        "the model's own units, which those files do not state reliably.",
        "population": population.population_settings(files),
        "units": {"numbers": "unstated", "biomass": "unstated"},
        "year": {"seasons": population.season_settings(files.dimensions)},
        "growth": growth.growth_settings(files),
        "natural_mortality": mortality.mortality_settings(files),
        "recruitment": recruitment.recruitment_settings(files),
        "fisheries": {name: by_fleet[name] | role for name, role in roles.items()},
        "surveys": {name: survey for name, survey in by_fleet.items() if name not in roles},
        **growth_data.tag_settings(files),
        "series": series.series_settings(files, names),
        "advice": for_advice.settings,
    }


def _read_values(
    files: GmacsFiles, stored: Mapping[str, StoredAs], path: Path, parameters: Parameters
) -> tuple[np.ndarray, list[str]]:
    """The values of `parameters` in a parameter file of the run `files`, and notes. Any out of bounds is refused."""
    estimates, faults = read_gmacs_parameters(path, files), Faults()
    by_label = {label: converted(estimates.values[key], scale) for label, (key, scale) in stored.items()}
    values = np.array([by_label.get(label, np.nan) for label in parameters.labels])
    for j in np.flatnonzero(~np.isnan(values)).tolist():
        if cause := outside_bounds(parameters, j, values[j]):
            faults.add(str(path), None, cause, "Check that the file belongs to these inputs, or widen the bounds")
    faults.raise_any()
    return values, [str(warning) for warning in estimates.warnings]


@contextmanager
def _blaming_the_source(files: GmacsFiles, tables: Mapping[str, pd.DataFrame]) -> Iterator[None]:
    """Point the faults of the translated stock to the GMACS files that they came from."""

    def moved(fault: Fault) -> Fault:
        name = Path(fault.file).stem
        frame = tables.get(name)
        if frame is not None and frame.index.name == "line":
            line = int(frame.index[fault.row - 2]) if fault.row and fault.row > 1 else None
            return replace(fault, file=str(files.run.data_file), row=line)
        in_data = name in ("season_shares", "catch", "indices", "compositions")
        where = "the model's settings" if name == "stock" else f"the {name.replace('_', ' ')} table"
        file = files.run.data_file if in_data else files.run.control_file
        return Fault(str(file), None, f"in {where}, {fault.cause}", fault.fix)

    try:
        yield
    except InputError as error:
        raise InputError(*dict.fromkeys(map(moved, error.faults))) from None
