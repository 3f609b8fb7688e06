"""Fitting the spatial model."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._api import run_folder
from instar._api.checks import check_seed
from instar._api.out_folder import RUN, OutFolder
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.run import run_state
from instar._api.spatial_run import INPUTS, SpatialRun, SpatialState
from instar._api.stored_tables import csv_files
from instar._errors import refuse
from instar._estimation.fit import one_thread
from instar._formats.hashes import file_hash, text_hash
from instar._formats.plain_json import json_text
from instar._formats.table import table_text
from instar._spatial import verdict
from instar._spatial.checkpoint import Checkpoint
from instar._spatial.example import simulated_example
from instar._spatial.fit import Fit
from instar._spatial.inputs.reading import SpatialInputs, read_inputs
from instar._spatial.inputs.settings import SETTINGS_FILE
from instar._spatial.inputs.values import read_estimates
from instar._spatial.inputs.writing import resolved_files
from instar._spatial.model import Model
from instar._spatial.results import result_tables
from instar._spatial.search import NoMode, Progress, Search
from instar._spatial.starts import latent_start
from instar._stock.misnamed import check_name, unread_twins
from instar._version import __version__


def read_spatial_inputs(settings: StrPath) -> SpatialInputs:
    """Read and check a spatial.toml or its folder, with the run of a stock if it names one."""
    path = as_path(settings, "settings")
    file = path / SETTINGS_FILE if path.is_dir() else path
    check_name(file)
    inputs = read_inputs(path, lambda folder: run_state(folder).results)
    return replace(inputs, notes=(*inputs.notes, *unread_twins(file)))


def _sources(inputs: SpatialInputs, parameters: Path | None) -> tuple[Path, ...]:
    """The files and folders that a fit reads."""
    settings, file = inputs.settings, Path(inputs.file)
    folder, run = file.parent / settings.data, settings.population.run
    tables = [folder / name for name in settings.tables.values() if name]
    paths = [file, folder, *tables, file.parent / run if run else None, parameters]
    return tuple(path.resolve() for path in paths if path)


def model_summary(inputs: SpatialInputs) -> dict[str, Any]:
    """The size and the main choices of a spatial model, as plain values."""
    model, settings = inputs.model, inputs.settings
    return {
        "years": [int(model.years[0]), int(model.years[-1])],
        "classes": dict(zip(model.classes, inputs.classes.min_mm.tolist(), strict=True)),
        "hauls": len(model.hauls.year),
        "knots": model.mesh.knots,
        "knot_spacing_km": model.mesh.spacing,
        "area_km2": float(model.mesh.areas.sum()),
        "crs": inputs.region.projection.crs,
        "distribution": model.distribution,
        "maturity": settings.population.maturity,
        "exploitable": inputs.exploitable.tolist(),
        "catch_by_rule": inputs.landings.by_rule,
        "random_effects": int(model.present.sum()),
        "estimated_parameters": int(inputs.free.sum()),
    }


def _search(
    inputs: SpatialInputs, model: Model, start: Progress, checkpoint: Checkpoint | None, estimate: bool, shown: bool
) -> tuple[Fit, int]:
    """The fit and its count of evaluations, from the checkpoint if there is one. shown: whether to print progress."""

    def say(line: str) -> None:
        if shown:
            print(line, file=sys.stderr, flush=True)

    def report(progress: Progress, line: str) -> None:
        if checkpoint:
            checkpoint.save(progress)
        if len(progress.hessian_rows) % 10 == 0:
            say(line)

    if checkpoint and (earlier := checkpoint.load()):
        start = earlier
        say(f"Going on from {checkpoint.path}, after step {start.steps}")
    try:
        search = Search(model, start, report)
    except NoMode:
        cause = "no best value of the densities and F was found at the starting parameters"
        fix = "Check the given starts and fixed values, and the catch's unit"
        raise refuse(inputs.file, None, cause, fix) from None
    hessian = search.run() if estimate else None
    return Fit(search.best, search.progress.free, search.region, hessian), search.progress.evaluations


def _record(inputs: SpatialInputs, fit: Fit, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The entries of a run.json that describe the model and its fit."""
    settings = inputs.settings
    return {
        "format": run_folder.FORMAT_VERSION,
        "kind": run_folder.SPATIAL,
        "stock": settings.name,
        "description": settings.description,
        "simulated": settings.simulated,
        "estimated": fit.hessian is not None,
        "objective": fit.best.value,
        "components": fit.best.mode.terms,
        **run_folder.verdict_entries(verdict.judge(fit)),
        "warnings": [*inputs.warnings, *verdict.cautions(fit, tables)],
        "model": model_summary(inputs),
    }


def _files(inputs: SpatialInputs, fit: Fit, tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The texts of a run's tables, its Hessian if it was estimated, and its inputs, by their paths in its folder."""
    files = csv_files(tables)
    if fit.hessian is not None:
        names = np.array(fit.layout.names)[fit.free]
        files["hessian.csv"] = table_text(pd.DataFrame(fit.hessian, names, names).reset_index(names="name"))
    return files | {INPUTS + name: text for name, text in resolved_files(inputs).items()}


def fit_spatial(
    settings: StrPath,
    out: StrPath | None = None,
    *,
    parameters: StrPath | None = None,
    estimate: bool = True,
    overwrite: bool = False,
    seed: int = 1,
    progress: bool = True,
) -> SpatialRun:
    """Fit the spatial model of a spatial.toml or its folder, with standard errors. Read the run's `warnings`.

    With `out` it writes that run folder. Until then it keeps a checkpoint beside it, from which the same call
    goes on after an interruption. `parameters` is a table to start from, such as a run's parameters.csv.
    Without `estimate` the model is evaluated at the starting values. `seed` is that of the residuals.
    """
    seed = check_seed(seed)
    folder, given = optional_path(out, "out"), optional_path(parameters, "parameters")
    inputs = read_spatial_inputs(settings)
    sources = _sources(inputs, given)
    if folder:
        OutFolder(folder, RUN, overwrite, sources).check()
    model, theta, notes, hashes = inputs.model, inputs.start, list[str](), dict(inputs.hashes)
    if given is not None:
        model, theta, notes = read_estimates(given, model, theta, inputs.free, complete=not estimate)
        hashes["parameters"] = file_hash(given)
    free, checkpoint = np.append(inputs.free, np.ones(len(model.profiled), bool)), None
    if folder and estimate:
        place = folder.resolve().with_name(f"{folder.resolve().name}.checkpoint")
        checkpoint = Checkpoint(place, text_hash(json_text([__version__, hashes])))
    start = Progress(theta, free, latent_start(model)[model.present], model.profiled)
    with one_thread():
        fit, evaluations = _search(inputs, model, start, checkpoint, estimate, progress)
        tables = result_tables(inputs, fit, theta, seed)
    record = _record(inputs, fit, tables) | {"notes": [*inputs.notes, *notes], "evaluations": evaluations}
    record |= run_folder.provenance(seed, hashes)
    run = SpatialRun(SpatialState(record, _files(inputs, fit, tables), sources=sources))
    if folder:
        run.save(folder, overwrite=overwrite)
    if checkpoint:
        checkpoint.path.unlink(missing_ok=True)
    return run


def write_spatial_example(folder: StrPath, *, seed: int = 1) -> None:
    """Write a small simulated spatial model, commented, to a new or empty folder."""
    seed = check_seed(seed)
    OutFolder(as_path(folder, "folder")).write(simulated_example(seed).files)
