"""The fit of a stock as the text files of a run folder, and back."""

import math
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._api import run_folder
from instar._api.stored_tables import csv_files, parse_stored
from instar._errors import InputError, InputWarning, refuse
from instar._estimation.fit import Estimate, prepare
from instar._estimation.results import Results, results
from instar._estimation.stated import StatedObjective
from instar._estimation.tape import Coordinates
from instar._formats.hashes import text_hashes
from instar._formats.plain_json import json_text
from instar._gmacs import COPY_FOLDER
from instar._stock.climate.inputs import CLIMATE_FILE, Climate, climate_files, climate_from_text
from instar._stock.inputs import Inputs, inputs_from_text
from instar._stock.parameter_table import parameter_values
from instar._stock.write import files_of

_HESSIAN = "hessian.csv"
_STOCK = "stock/"
_GMACS = f"{_STOCK}{COPY_FOLDER}/"
#: The files of a run that follow from its stock and its parameters.csv, and so can be worked out again.
_DERIVED = tuple(
    f"{name}.csv" for name in ("timeseries", "numbers", "curves", "fits", "composition_fits", "objective", "hessian")
)


def fit_summary(fitted: Results) -> dict[str, Any]:
    """The objective, its components, the verdict and the notes, as plain values."""
    return {
        "stock": fitted.estimate.inputs.settings.name,
        "estimated": fitted.estimated,
        "objective": fitted.objective,
        "components": fitted.components,
        **({"stated_objectives": [stated.to_dict() for stated in fitted.stated]} if fitted.stated else {}),
        **run_folder.verdict_entries(fitted.verdict),
        "notes": list(fitted.notes),
    }


def _result_files(fitted: Results) -> dict[str, str]:
    """The tables of a fit, and its Hessian by the parameters themselves and not by the coordinates of the search."""
    estimate = fitted.estimate
    slopes, labels = estimate.coordinates.slopes(estimate.x), estimate.coordinates.labels
    hessian = pd.DataFrame(estimate.hessian / np.outer(slopes, slopes), columns=labels)
    hessian.insert(0, "parameter", labels)
    return csv_files({**fitted.tables, "hessian": hessian})


def fit_files(
    fitted: Results, origin: Mapping[str, Any], climate: Climate | None, gmacs_files: Mapping[str, str]
) -> dict[str, str]:
    """The texts of a fit's tables, its stock, any GMACS files and its record, by their paths in the run folder."""
    stock_files = files_of(fitted.estimate.inputs) | (climate_files(climate) if climate else {})
    files = _result_files(fitted) | {_STOCK + name: text for name, text in stock_files.items()}
    files |= {_GMACS + name: text for name, text in gmacs_files.items()}
    record = {"format": run_folder.FORMAT_VERSION, **fit_summary(fitted), **origin, "files": text_hashes(files)}
    return files | {run_folder.MARKER: json_text(record)}


def _rebuilt_note(path: Path) -> str:
    return f"{path}: {run_folder.what_became_of(path)}, so the table was worked out again from the estimates."


def _rebuilt_files(
    folder: Path, lost: Collection[str], inputs: Inputs, values: np.ndarray, objective: float
) -> dict[str, str]:
    """The texts of the `lost` tables, worked out again at the estimates `values`, with a warning of each.

    The files stay as they are. They are refused unless the model gives the recorded `objective` there. The objective
    tells a fit from others, so it must agree exactly if its own table is among those lost.
    """
    rebuilt = results(prepare(inputs, values, from_estimates=True), estimated=False)
    if not math.isclose(rebuilt.objective, objective, rel_tol=0 if "objective.csv" in lost else 1e-9):
        raise InputError(*(fault for name in lost for fault in run_folder.changed_file(folder, name).faults))
    for name in lost:
        warnings.warn(_rebuilt_note(folder / name), InputWarning, stacklevel=1)
    return {name: text for name, text in _result_files(rebuilt).items() if name in lost}


def read_gmacs_copy(folder: Path) -> dict[str, str]:
    """The texts of the GMACS input files in a run folder, by name. Empty if any is missing or has changed."""
    digests = {name: x for name, x in run_folder.read_record(folder)["files"].items() if name.startswith(_GMACS)}
    with run_folder.undamaged(folder):
        texts = run_folder.read_files(folder, digests, spare=digests)
    return {Path(name).name: text for name, text in texts.items()} if len(texts) == len(digests) else {}


def read_fit(folder: Path) -> tuple[Results, Mapping[str, Any], Climate | None]:
    """The fit in a run folder, its provenance, and its stock's climate settings if there are any.

    A table that follows from the estimates is worked out again if its file has changed.
    """
    record = run_folder.read_record(folder)
    if run_folder.is_spatial(record):
        raise refuse(folder, None, "this is a spatial run", "Name the run of a stock; in Python, use read_spatial_run")
    with run_folder.undamaged(folder):
        digests = {name: digest for name, digest in record["files"].items() if not name.startswith(_GMACS)}
        texts = run_folder.read_files(folder, digests, spare=_DERIVED)
        lost = [name for name in digests if name not in texts]
        stated = tuple(map(StatedObjective.from_dict, record.get("stated_objectives", ())))
        stock = {name.removeprefix(_STOCK): texts.pop(name) for name in list(texts) if name.startswith(_STOCK)}
        inputs = inputs_from_text(stock, str(folder / _STOCK))
        values, _ = parameter_values(str(folder / "parameters.csv"), texts["parameters.csv"], inputs.parameters)
        texts |= _rebuilt_files(folder, lost, inputs, values, record["objective"]) if lost else {}
        hessian = parse_stored(texts.pop(_HESSIAN)).set_index("parameter")
        tables = {name.removesuffix(".csv"): parse_stored(texts[name]) for name in record["files"] if name in texts}
        tables["parameters"] = tables["parameters"].astype({"year": "Int64", "season": "Int64"})
        verdict, origin = run_folder.verdict_of(record), {key: record[key] for key in run_folder.ORIGIN}
        notes, estimated = (*record["notes"], *(_rebuilt_note(folder / name) for name in lost)), record["estimated"]
    coordinates = Coordinates(inputs.parameters, values)
    slopes = coordinates.slopes(coordinates.of(values))
    curvature = hessian.loc[coordinates.labels, coordinates.labels].to_numpy(dtype=float) * np.outer(slopes, slopes)
    climate = climate_from_text(stock, str(folder / _STOCK)) if CLIMATE_FILE in stock else None
    return Results(Estimate(inputs, values, curvature), verdict, tables, notes, estimated, stated), origin, climate
