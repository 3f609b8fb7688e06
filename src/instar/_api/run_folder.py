"""A run as a folder of text files, and back."""

import json
import platform
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._api.input_warning import InputWarning
from instar._api.rebuilt import DERIVED, rebuilt
from instar._api.table_units import UNIT_COLUMNS
from instar._api.unrecorded import json_record
from instar._errors import Faults, InputError, refuse
from instar._estimation.fit import Estimate
from instar._estimation.results import Results
from instar._estimation.tape import Coordinates
from instar._estimation.verdict import Verdict
from instar._formats.atomic import restore
from instar._formats.ownership import plain_text, refusing_unreadable
from instar._formats.plain_json import json_text
from instar._formats.resaved import as_written, may_be_rounded, parse_written
from instar._formats.table import table_text
from instar._formats.text import read_text
from instar._stock.climate import CLIMATE_FILE, Climate, climate_files, climate_from_text
from instar._stock.inputs import inputs_from_text, text_hash
from instar._stock.parameter_table import parameter_values
from instar._stock.write import files_of
from instar._version import __version__

FORMAT_VERSION = 1
MARKER = "run.json"
REPORT = "report.html"
DIAGNOSTICS = "diagnostics"
CLIMATE = "climate"
SHELVES = (DIAGNOSTICS, CLIMATE)
ADVICE = "advice"
SPATIAL = "spatial"
ORIGIN = ("created", "versions", "input_hashes", "seed")
REPLICATES = f"{DIAGNOSTICS}/replicates"

_PACKAGES = ("casadi", "numpy", "pandas", "scipy")
_HESSIAN = "hessian.csv"
_STOCK = "stock/"
_ROUNDING = " (Excel and R round numbers when they save a table)"
_INTEGER_COLUMNS = (
    "year",
    "from_year",
    "last_year",
    "season",
    "peel",
    "run",
    "optimum",
    "count",
    "replicate",
    "chain",
    "draw",
    "iteration",
    "forecasts",
    "intervals",
)
SUMMARY = "summary.json"
_TEXT_COLUMNS = (
    "name",
    "note",
    "term",
    "component",
    "quantity",
    "unit",
    "sex",
    "stage",
    "curve",
    "fleet",
    "series",
    "fate",
    "level",
    "parameter",
    "separated_by",
    "error",
    "finding",
    "process",
    "terms",
    "future",
    "links",
    "variable",
    "group",
    "x_name",
    "z_name",
    "x_unit",
    "z_unit",
)


def provenance(seed: int | None, hashes: Mapping[str, str]) -> dict[str, Any]:
    """Where a fit came from."""
    versions = {"instar": __version__, "python": platform.python_version()}
    return {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions | {name: metadata.version(name) for name in _PACKAGES},
        "input_hashes": dict(hashes),
        "seed": seed,
    }


def summary(results: Results) -> dict[str, Any]:
    verdict = results.verdict
    return {
        "stock": results.estimate.inputs.settings.name,
        "estimated": results.estimated,
        "objective": results.objective,
        "components": results.components,
        "converged": verdict.converged,
        "max_gradient": verdict.max_gradient,
        "verdict": asdict(verdict),
        "notes": list(results.notes),
    }


def fit_digest(input_hashes: Mapping[str, str], objective: float) -> str:
    """Tells one fit from another, so that neither takes on the other's analyses."""
    return text_hash(json_text([sorted(input_hashes.items()), objective]))


def holds(folder: Path, fit: str) -> bool:
    restore(folder)
    record = read_record(folder) if (folder / MARKER).is_file() else {}
    return fit_digest(record.get("input_hashes", {}), record.get("objective", 0.0)) == fit


def repeats(folder: Path, origin: Mapping[str, Any]) -> bool:
    """Whether `folder` holds a run that was made from the same files as `origin` says, and by the same release."""
    restore(folder)
    with refusing_unreadable(folder):
        record = json_record(folder / MARKER, format=int, input_hashes=dict, versions=dict)
    is_same_release = record.get("versions", {}).get("instar") == origin["versions"]["instar"]
    return is_same_release and record["format"] == FORMAT_VERSION and record["input_hashes"] == origin["input_hashes"]


def rounded_tables(folder: Path) -> list[str]:
    """The tables of a run that a spreadsheet may have saved, as their short numbers suggest."""
    names = [name for name in read_record(folder).get("files", ()) if name.endswith(".csv")]
    with refusing_unreadable(folder):
        return [name for name in names if may_be_rounded(plain_text(folder / name))]


def _result_files(results: Results) -> dict[str, str]:
    estimate = results.estimate
    slopes, labels = estimate.coordinates.slopes(estimate.x), estimate.coordinates.labels
    hessian = pd.DataFrame(estimate.hessian / np.outer(slopes, slopes), columns=labels)
    hessian.insert(0, "parameter", labels)
    files = {f"{name}.csv": table_text(table) for name, table in results.tables.items()}
    return files | {_HESSIAN: table_text(hessian)}


def run_files(results: Results, origin: Mapping[str, Any], climate: Climate | None) -> dict[str, str]:
    estimate, files = results.estimate, _result_files(results)
    files |= {
        _STOCK + name: text
        for name, text in (files_of(estimate.inputs) | (climate_files(climate) if climate else {})).items()
    }
    digests = {name: text_hash(text) for name, text in files.items()}
    return files | {MARKER: json_text({"format": FORMAT_VERSION, **summary(results), **origin, "files": digests})}


def read_record(folder: Path) -> dict[str, Any]:
    restore(folder)
    path = folder / MARKER
    if not path.is_file():
        raise refuse(folder, None, f"this is not a run: it has no {MARKER}", "Name a folder that `instar fit` wrote")
    try:
        record = json.loads(read_text(path))
        version = record["format"]
    except (ValueError, KeyError, TypeError):
        raise refuse(path, None, "the file is damaged", "Restore it, or fit the stock again") from None
    if version != FORMAT_VERSION:
        cause = f"the run has format {version}, and this release reads up to {FORMAT_VERSION}"
        raise refuse(path, None, cause, "Upgrade instar")
    return record


def _inside(folder: Path, name: str) -> Path:
    """A file that a run's own records name, which must not lead out of it."""
    if not (folder / name).resolve().is_relative_to(folder.resolve()):
        raise KeyError(name)
    return folder / name


def _as_written(folder: Path, name: str, digest: str) -> str | None:
    return as_written(_inside(folder, name), lambda text: text_hash(text) == digest)


def _what_became_of(path: Path) -> str:
    if not path.exists():
        return "the file is missing"
    return f"the file has changed since the fit{_ROUNDING * (path.suffix == '.csv')}"


def _changed(folder: Path, name: str) -> InputError:
    fix = "Restore it, or delete it and repeat the fit with overwrite=True, which keeps the analyses of the same fit"
    if "/" in name:
        fix = f"Restore it; to change the model, copy {(folder / name).parent} and fit the copy"
    return refuse(folder / name, None, _what_became_of(folder / name), fix)


def read_files(folder: Path, digests: Mapping[str, str], spare: Collection[str] = ()) -> dict[str, str]:
    """The files of a run, whose values must be as they were written: results rest on all of them together.

    spare: files that are left out, and not refused, if they have changed or cannot be read.
    """
    faults, texts = Faults(), {}
    for name, digest in digests.items():
        with suppress(InputError) if name in spare else faults.collecting():
            if (text := _as_written(folder, name, digest)) is None:
                raise _changed(folder, name)
            texts[name] = text
    faults.raise_any()
    return texts


def _parse(text: str) -> pd.DataFrame:
    return parse_written(text, _TEXT_COLUMNS, _INTEGER_COLUMNS)


@contextmanager
def undamaged(folder: Path) -> Iterator[None]:
    """Inside, a missing or mistyped entry of the run's record is refused."""
    try:
        yield
    except (KeyError, TypeError, AttributeError):
        raise refuse(folder / MARKER, None, "the file is damaged", "Restore it, or fit the stock again") from None


def verdict_from(found: Mapping[str, Any]) -> Verdict:
    lists = {key: tuple(found[key]) for key in ("on_bound", "messages")}
    return Verdict(**{**found, **lists, "poorly_determined": tuple(map(tuple, found["poorly_determined"]))})


def is_spatial(folder: Path) -> bool:
    return read_record(folder).get("kind") == SPATIAL


def _rebuilt_note(path: Path) -> str:
    return f"{path}: {_what_became_of(path)}, so the table was worked out again from the estimates."


def _rebuilt_files(folder: Path, names: Collection[str], results: Results | None) -> dict[str, str]:
    """The texts of the tables `names` from `results`, with a warning of each. Their files stay as they are."""
    if results is None:
        raise InputError(*(fault for name in names for fault in _changed(folder, name).faults))
    for name in names:
        warnings.warn(_rebuilt_note(folder / name), InputWarning, stacklevel=1)
    return {name: text for name, text in _result_files(results).items() if name in names}


def read_folder(folder: Path) -> tuple[Results, dict[str, Any], Climate | None]:
    """The results in a run folder, their provenance, and the stock's climate settings."""
    record = read_record(folder)
    if record.get("kind") == SPATIAL:
        raise refuse(folder, None, "this is a spatial run", "Name the run of a stock; in Python, use read_spatial_run")
    with undamaged(folder):
        texts = read_files(folder, record["files"], spare=DERIVED)
        lost = [name for name in record["files"] if name not in texts]
        stock = {name.removeprefix(_STOCK): texts.pop(name) for name in list(texts) if name.startswith(_STOCK)}
        inputs = inputs_from_text(stock, str(folder / _STOCK))
        values = parameter_values(str(folder / "parameters.csv"), texts["parameters.csv"], inputs.parameters)[0]
        texts |= _rebuilt_files(folder, lost, rebuilt(inputs, values, record, lost)) if lost else {}
        hessian = _parse(texts.pop(_HESSIAN)).set_index("parameter")
        tables = {name.removesuffix(".csv"): _parse(texts[name]) for name in record["files"] if name in texts}
        tables["parameters"] = tables["parameters"].astype({"year": "Int64", "season": "Int64"})
        verdict, origin = verdict_from(record["verdict"]), {key: record[key] for key in ORIGIN}
        notes, estimated = (*record["notes"], *(_rebuilt_note(folder / name) for name in lost)), record["estimated"]
    coordinates = Coordinates(inputs.parameters, values)
    slopes = coordinates.slopes(coordinates.of(values))
    curvature = hessian.loc[coordinates.labels, coordinates.labels].to_numpy(dtype=float) * np.outer(slopes, slopes)
    climate = climate_from_text(stock, str(folder / _STOCK)) if CLIMATE_FILE in stock else None
    return Results(Estimate(inputs, values, curvature), verdict, tables, notes, estimated), origin, climate


def analysis_files(analysis: Analysis, fit: str | None = None) -> dict[str, str]:
    record: dict[str, Any] = {"format": FORMAT_VERSION, "fit": fit, "name": analysis.name, "passed": analysis.passed}
    record |= {
        "verdict": analysis.verdict,
        "summary": analysis.summary,
        "tables": list(analysis.tables),
        "files": list(analysis.files),
    }
    tables = {f"{name}.csv": table_text(table) for name, table in analysis.tables.items()}
    record["digests"] = {name: text_hash(text) for name, text in tables.items()}
    return {**tables, **analysis.files, SUMMARY: json_text(record)}


def _analysis_table(folder: Path, name: str, digests: Mapping[str, str] | None) -> pd.DataFrame:
    """Without `digests` nothing can vouch for a table that was saved again, which shows in its header."""
    text = read_text(_inside(folder, name)) if digests is None else _as_written(folder, name, digests[name])
    if text is None or (digests is None and re.match(r'[^\n]*[;\t]|"",', text)):
        fix = f"Restore it, or delete {folder} and run that again"
        raise refuse(folder / name, None, f"the file has changed since it was written{_ROUNDING}", fix)
    return _parse(text).drop(columns=list(UNIT_COLUMNS), errors="ignore")


def analysis_folders(shelf: Path) -> list[Path]:
    """The subfolders of `shelf` that hold an analysis."""
    with refusing_unreadable(shelf):
        folders = sorted(shelf.glob("[!.]*"))
        for folder in folders:
            restore(folder)
        return [folder for folder in folders if (folder / SUMMARY).exists()]


def read_analysis(folder: Path, fit: str) -> Analysis:
    """fit: the digest of the fit that it must belong to."""
    try:
        record = json.loads(read_text(folder / SUMMARY))
        is_of_this_fit = record["fit"] == fit
        tables = {name: _analysis_table(folder, f"{name}.csv", record.get("digests")) for name in record["tables"]}
        files = {name: read_text(_inside(folder, name)) for name in record["files"]}
        found = Analysis(record["name"], record["passed"], record["verdict"], record["summary"], tables, files)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise refuse(folder, None, "this result is damaged", "Delete its folder, and run it again") from None
    if not is_of_this_fit:
        raise refuse(folder, None, "this result belongs to another fit", "Delete its folder, and run it again")
    return found


def read_analyses(shelf: Path, fit: str) -> dict[str, Analysis]:
    """Those in the subfolders of `shelf`, by name."""
    return {folder.name: read_analysis(folder, fit) for folder in analysis_folders(shelf)}
