"""A GMACS folder as a checked native stock, and its stored estimates as native values."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from instar._errors import Fault, Faults, InputError, listing, refuse
from instar._formats.hashes import file_hash
from instar._formats.text import read_text
from instar._gmacs import COPY_FOLDER
from instar._gmacs.reading import read_gmacs, read_gmacs_parameters
from instar._gmacs.reading.records import GmacsEstimates, GmacsFiles
from instar._gmacs.translation.parameters import Translator, has_m_deviations
from instar._gmacs.translation.structure import structure
from instar._gmacs.translation.tables import Tables
from instar._stock.inputs import Inputs, inputs_from_text
from instar._stock.layout import Layout, make_layout
from instar._stock.parameter_table import merge_starts, outside_bounds
from instar._stock.parameters import Parameters
from instar._stock.settings import Settings
from instar._stock.source import Source, validate
from instar._stock.write import files_of, stock_files

HEADING = (
    "Translated from GMACS input files; it gives the same objective. The tables hold the data and the given "
    "rates. State the [units] to have results labeled with them. [objective] only keeps the totals comparable "
    "with GMACS, and can be removed without changing any estimate."
)


@dataclass(frozen=True)
class Translation:
    inputs: Inputs
    files: GmacsFiles
    stored: Mapping[str, Callable[[GmacsEstimates], float]]

    @property
    def paths(self) -> list[Path]:
        """The files that were read."""
        run = self.files.run
        index = [path for path in run.data_file.parent.iterdir() if path.name.lower() == "gmacs.dat"]
        return [*index, run.data_file, run.control_file, *filter(None, [run.projection_file])]

    def check_reads(self, place: Path) -> None:
        """Refuse a file by which the user named the run, unless it is among those that were read."""
        if place.is_file() and not any(map(place.samefile, self.paths)):
            raise refuse(place, None, "gmacs.dat names other files than this one", "Edit it, or name the folder")

    def imported_files(self) -> dict[str, str]:
        """The text of each file of the native stock, by name, with a copy of the GMACS input files."""
        folder = f"{self.files.run.data_file.parent}{os.sep}"
        heading = " ".join([HEADING, *(f"Note: {note.removeprefix(folder)}" for note in self.inputs.notes)])
        copies = {f"{COPY_FOLDER}/{path.name}": read_text(path, only_ascii_matters=True) for path in self.paths}
        return files_of(self.inputs, heading) | copies

    def read_values(self, path: Path, parameters: Parameters) -> tuple[np.ndarray, list[str]]:
        """The values of `parameters` in a par, pin or Gmacsall.out file, NaN where it has none; and notes."""
        estimates, faults = read_gmacs_parameters(path, self.files), Faults()
        values = np.array(
            [self.stored[label](estimates) if label in self.stored else np.nan for label in parameters.labels]
        )
        for j in np.flatnonzero(~np.isnan(values)).tolist():
            if cause := outside_bounds(parameters, j, values[j]):
                faults.add(str(path), None, cause, "Check that the file belongs to these inputs, or widen the bounds")
        faults.raise_any()
        return values, [str(warning) for warning in estimates.warnings]


def _components(tables: Tables, translator: Translator) -> dict[str, list[str]]:
    """GMACS's components. A term goes to the first that matches it."""
    found = {}
    for number, name in enumerate(tables.catches, start=1):
        idle = f"unfitted_rows_{number}"
        found[f"catch_{number}"] = [name] * bool(name) + [idle] * bool(translator.offsets[idle])
    for stem, names in (("index", tables.indices), ("size", tables.compositions)):
        found |= {f"{stem}_{number}": [name] * bool(name) for number, name in enumerate(names, start=1)}
    return found | {
        "recruitment": ["process_recruit_dev"],
        "sex_ratio": ["prior_recruit_male_logit"],
        "growth": ["increments"],
        "initial_numbers": translator.initial_terms,
        "penalties": ["prior_*_step", "prior_*_sum", "sex_balance", "penalty_constants", *translator.penalties],
        "priors": ["prior_*"],
    }


@contextmanager
def _blaming_the_source(files: GmacsFiles, tables: Tables) -> Iterator[None]:
    """Point the faults of the translated stock to the GMACS files that they came from."""

    def moved(fault: Fault) -> Fault:
        name = Path(fault.file).stem
        frame = tables.frames.get(name)
        if frame is not None and frame.index.name == "line":
            line = int(frame.index[fault.row - 2]) if fault.row and fault.row > 1 else None
            return replace(fault, file=str(files.run.data_file), row=line)
        in_data = name in ("season_shares", "catch", "indices", "compositions")
        where = "the model's settings" if name == "stock" else f"the {name.replace('_', ' ')} table"
        return Fault(
            str(files.run.data_file if in_data else files.run.control_file),
            None,
            f"in {where}, {fault.cause}",
            fault.fix,
        )

    try:
        yield
    except InputError as error:
        raise InputError(*dict.fromkeys(map(moved, error.faults))) from None


def _layout(raw: dict[str, Any]) -> Layout:
    source = Source("stock.toml", "", Faults())
    settings = validate(raw, source, Settings)
    layout = make_layout(settings, source) if settings else None
    source.faults.raise_any()
    assert layout is not None
    return layout


def translate(folder: Path) -> Translation:
    files = read_gmacs(folder)
    tables, notes = Tables(files), [str(warning) for warning in files.warnings]
    raw = structure(files, tables, notes) | {"natural_mortality": {"deviations": has_m_deviations(files)}}
    with _blaming_the_source(files, tables):
        layout = _layout(raw)
    translator = Translator(files, tables, layout)
    for parameter in translator.unused:
        if parameter.prior not in ("none", "uniform"):
            raise translator.refuse(
                parameter, f"a {parameter.prior} prior on an estimated parameter that has no effect"
            )
    if translator.unused:
        notes.append(
            f"Estimated in GMACS but without effect, and left out: {listing(p.key for p in translator.unused)}."
        )
    offsets = {name: value for name, value in translator.offsets.items() if abs(value) > 1e-12}
    raw["objective"] = {"constants": "gmacs", "offsets": offsets, "components": _components(tables, translator)}
    raw["parameters"] = translator.placement.settings
    with _blaming_the_source(files, tables):
        inputs = inputs_from_text(stock_files(_layout(raw).settings, tables.frames))
    translation = Translation(inputs, files, translator.placement.stored)
    hashes = {path.name: file_hash(path) for path in translation.paths}
    for doubt in inputs.given.doubts:
        notes.append(f"{files.run.control_file}: {doubt.cause}. Give each size before the molt a column.")
    inputs = replace(inputs, file=str(files.run.control_file), hashes=hashes, notes=tuple(notes))
    return _with_pin(replace(translation, inputs=inputs), folder)


def _with_pin(translation: Translation, folder: Path) -> Translation:
    """Start from gmacs.pin where gmacs.dat asks for that, as GMACS does."""
    inputs, pin = translation.inputs, next((p for p in folder.iterdir() if p.name.lower() == "gmacs.pin"), None)
    if not translation.files.run.starts_from_pin or pin is None:
        return translation
    values, notes = translation.read_values(pin, inputs.parameters)
    start, more = merge_starts(inputs.parameters, values, str(pin), complete=False)
    notes = [*inputs.notes, f"The fit starts from {pin}, as gmacs.dat asks.", *notes, *more]
    hashes = {**inputs.hashes, pin.name: file_hash(pin)}
    inputs = replace(inputs, parameters=replace(inputs.parameters, start=start), hashes=hashes, notes=tuple(notes))
    return replace(translation, inputs=inputs)
