"""A run's estimates as a gmacs.pin beside its GMACS input files, so that GMACS itself can confirm them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from instar._api.gmacs_proof import TOLERANCE, components_at
from instar._api.out_folder import OutFolder
from instar._api.paths import StrPath, as_path
from instar._api.run import Run, run_state
from instar._errors import InputError, listing, refuse
from instar._estimation.results import Results
from instar._gmacs import INDEX_FILE, PIN_FILE
from instar._gmacs.pin_text import pin_text
from instar._gmacs.reading.files import with_doubled_recruits
from instar._gmacs.translation.placement import unconverted
from instar._gmacs.translation.translate import Translation, translate, translate_files
from instar._stock.inputs import SETTINGS_FILE, Inputs
from instar._stock.write import files_of

_NOT_OF_THE_MODEL = {"format", "name", "description", "simulated", "data", "units"}


@dataclass(frozen=True)
class GmacsExport:
    """What `export_gmacs` wrote. objective: what the GMACS files give at the pin, which GMACS should confirm."""

    pin: Path
    objective: float
    notes: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return {"pin": str(self.pin), "objective": self.objective, "notes": list(self.notes)}


def _model_settings(inputs: Inputs) -> dict[str, Any]:
    """Each setting of the model by its dotted name. The values of parameters, which a pin sets, are left out."""
    flat = {}
    for section, entries in inputs.settings.model_dump(exclude=_NOT_OF_THE_MODEL).items():
        for key, value in entries.items() if isinstance(entries, dict) else [("", entries)]:
            if section == "parameters":
                value = value | {"start": None, "phase": None, "fixed": value["fixed"] is not None}
            flat[f"{section}.{key}".rstrip(".")] = value
    return flat


def _changes(stock: Inputs, of_gmacs: Inputs) -> list[str]:
    """The names of the tables and settings in which a stock differs from that of its GMACS files."""
    ours, theirs = (files_of(inputs) | {SETTINGS_FILE: ""} | _model_settings(inputs) for inputs in (stock, of_gmacs))
    return [name for name in ours | theirs if ours.get(name) != theirs.get(name)]


def _pin(results: Results, translation: Translation) -> str:
    estimates = dict(zip(results.estimate.inputs.parameters.labels, results.estimate.values.tolist(), strict=True))
    values = dict(translation.resting) | {
        key: unconverted(estimates[label], scale)
        for label, (key, scale) in translation.stored.items()
        if label in estimates
    }
    return pin_text(translation.files, values, f"Written by instar, whose objective here is {results.objective:.8f}")


def _read_back(results: Results, texts: Mapping[str, str], place: Path | str) -> tuple[str, Translation]:
    """The pin of a fit, and the stock that the GMACS files make with it. texts: of those files, by name."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in texts.items():
            (folder / file).write_text(text, encoding="utf-8")
        try:
            pin = _pin(results, translate(folder))
            for earlier in (folder / file for file in texts if file.lower() == PIN_FILE):
                earlier.unlink()
            (folder / PIN_FILE).write_text(pin, encoding="utf-8")
            return pin, _as_fitted(translate(folder, needs_pin=True), results.estimate.inputs)
        except (InputError, ValueError) as error:
            cause = error.faults[0].cause if isinstance(error, InputError) else "a value that GMACS logs is not above 0"
            fix = "Make the same change in the GMACS files, and fit those"
            raise refuse(place, None, f"the run's GMACS files cannot take its estimates: {cause}", fix) from None


def _objective(inputs: Inputs) -> float:
    return sum(components_at(inputs, inputs.parameters.start).values())


def _as_fitted(translation: Translation, stock: Inputs) -> Translation:
    """The translation with the extra ln 2 of some builds of GMACS, if the stock has that; and otherwise itself."""
    if stock.settings.recruitment != translation.inputs.settings.recruitment:
        with suppress(InputError):
            doubled = with_doubled_recruits(translation.files)
            if (
                doubled
                and (other := translate_files(doubled)).inputs.settings.recruitment == stock.settings.recruitment
            ):
                return other
    return translation


def export_gmacs(run: Run | StrPath, out: StrPath) -> GmacsExport:
    """Write a run's estimates as a gmacs.pin in the new folder `out`, beside copies of its GMACS input files.

    The run must be of GMACS files, or of a stock imported from them. It is refused unless those files give the run's
    objective when the pin is read back.
    """
    target, state = OutFolder(as_path(out, "out")), run_state(run)
    results, place = state.results, state.folder or "run"
    target.check()
    if not state.gmacs_files:
        fix = (
            "Fit the GMACS folder, or an imported stock that has its gmacs folder. To keep these estimates, add "
            "--parameters with the run's parameters.csv, and --no-estimate"
        )
        raise refuse(place, None, "the run holds no intact copy of GMACS input files", fix)
    pin, translation = _read_back(results, state.gmacs_files, place)
    objective, changes = _objective(translation.inputs), _changes(state.inputs, translation.inputs)
    if not abs(objective - results.objective) <= TOLERANCE / 10:
        cause = (
            f"the run's model is not that of its GMACS files, which would give {objective:.4f} at its estimates and "
            f"not {results.objective:.4f}" + f". The stock differs from them in {listing(changes)}" * bool(changes)
        )
        raise refuse(place, None, cause, "Undo the changes; or make them in the GMACS files, and fit those")
    copies, notes = {name: text for name, text in state.gmacs_files.items() if name.lower() != PIN_FILE}, []
    if changes:
        notes.append(
            f"The stock differs from its GMACS files in {listing(changes)}. The objective at the pin is the same, but "
            "GMACS may find another optimum, or give other advice."
        )
    if translation.files.layout.doubles_recruits:
        notes.append("Only a build of GMACS with the extra ln 2 in its recruitment residuals gives this objective.")
    if not results.is_at_optimum:
        notes.append("The run is not at an optimum, so GMACS will move from the pin if it estimates.")
    if INDEX_FILE not in map(str.lower, copies):
        notes.append(f"The inputs had no {INDEX_FILE}. GMACS needs one, which names the other files.")
    target.write(copies | {PIN_FILE: pin})
    return GmacsExport(target.path / PIN_FILE, objective, tuple(notes))
