"""GAMs, the links of a stock to climate and density, and its projection."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._api import run_folder
from instar._api.advice import with_concerns
from instar._api.checks import check_seed
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.run import Run, at_optimum, read_run, run_state
from instar._api.run_state import RunState
from instar._errors import InputError, refuse
from instar._estimation.fit import one_thread
from instar._formats.table import read_any_table
from instar._phrases import PRJ_REFUSED
from instar._stock.climate.inputs import Climate, check_climate, no_climate, read_climate
from instar._stock.climate.settings import ClimateSettings
from instar._stock.misnamed import check_name
from instar._stock.source import Source, validate

if TYPE_CHECKING:
    from instar._gam import Gam


def gam(table: pd.DataFrame | StrPath, formula: str, *, family: str = "gaussian", weights: str | None = None) -> "Gam":
    """Fit a GAM by REML, with a formula such as "m ~ s(ice, k=4) + s(mature, k=4)".

    family: gaussian, gamma, binomial, tweedie, negative_binomial or beta. weights: the name of a column.
    """
    from instar._gam import fit_gam, parse_formula

    file, notes = "table", ()
    if not isinstance(table, pd.DataFrame):
        parsed = parse_formula(formula)
        path = as_path(table, "table", "a data frame, or the path of a table")
        file, table = str(path), read_any_table(path, [parsed.response, *parsed.covariates, *filter(None, [weights])])
        notes = table.attrs["notes"]
    with one_thread():
        return fit_gam(table, formula, family=family, weights=weights, file=file, notes=notes)


def _climate(state: RunState, settings: StrPath | None, result: str) -> Climate:
    """The settings for the analysis named `result`, which is refused at once if it could not be kept."""
    path = optional_path(settings, "settings")
    state.check_room(run_folder.CLIMATE, result, path)
    if path is None:
        return state.climate or no_climate()
    check_name(path)
    return read_climate(path)


def drivers(run: Run | StrPath, settings: StrPath | None = None, *, seed: int = 1) -> Analysis:
    """Link mortality, recruitment and the terminal molt to covariates and density, and compare every subset of terms.

    settings: a climate settings file. By default it is the climate.toml that the stock had.
    """
    from instar._projection.drivers import drivers

    seed = check_seed(seed)
    state = at_optimum(run)
    with one_thread():
        return state.keep(run_folder.CLIMATE, drivers(state.results, _climate(state, settings, "drivers"), seed))


def _with_options(climate: Climate, options: Mapping[str, Any], first_year: int) -> Climate:
    """The climate with those `options` that are not None in place of its [projection] settings, checked again."""
    raw, source = climate.settings.model_dump(exclude_unset=True), Source("project")
    given = {key: x.item() if isinstance(x, np.generic) else x for key, x in options.items() if x is not None}
    kept = raw.get("projection", {})
    if given.get("harvest", "constant") != "constant":
        kept.pop("f", None)
    for course in (course for future in kept.get("futures", {}).values() for course in future.values()):
        if "last_year" in given and course.get("kind") == "trend":  # another horizon must not change the climate
            course.setdefault("end_year", climate.settings.projection.horizon(first_year))
    implied = {"harvest": "constant"} if "f" in given else {}
    if raw.get("harvest_levels"):
        raw["harvest_levels"] |= {key: given[key] for key in ("last_year", "replicates") if key in given}
    settings = validate(raw | {"projection": kept | implied | given}, source, ClimateSettings)
    check_climate(settings, source)
    source.faults.raise_any()
    return replace(climate, settings=settings)


def _beside(levels: Analysis, projection: Analysis) -> Analysis:
    """A projection by the settings [projection], together with the one at the levels of [harvest_levels]."""
    notes = [*levels.summary["notes"], *projection.summary["notes"]]
    summary = {**projection.summary, levels.name: levels.summary[levels.name], "notes": notes}
    verdict = f"{levels.verdict} A second projection, by [projection], draws on the recent years. {projection.verdict}"
    return replace(projection, verdict=verdict, summary=summary, tables={**projection.tables, **levels.tables})


def _refused_prj(state: RunState) -> list[str]:
    """The note, if the run has one, on why the projection of its .prj file is not followed."""
    return [note for note in state.results.notes if PRJ_REFUSED in note]


def _keep_levels(state: RunState, climate: Climate, seed: int) -> Analysis:
    from instar._projection.levels import project_levels

    with one_thread():
        return state.keep(run_folder.CLIMATE, project_levels(state.results, climate, seed))


def _keep_projection(run: Run, climate: Climate, seed: int, notes: Sequence[str]) -> Analysis:
    """notes: to stand before the projection's own."""
    from instar._projection.project import project

    state = at_optimum(run)
    with one_thread():
        projection = project(state.results, climate, seed)
    summary = {**projection.summary, "notes": [*notes, *projection.summary["notes"]]}
    return state.keep(run_folder.CLIMATE, replace(projection, summary=summary))


def project(
    run: Run | StrPath,
    settings: StrPath | None = None,
    *,
    last_year: int | None = None,
    replicates: int | None = None,
    harvest: str | None = None,
    f: float | None = None,
    links: Sequence[Sequence[str]] | None = None,
    uncertainty: Sequence[str] | None = None,
    unlinked: str | None = None,
    seed: int = 1,
) -> Analysis:
    """Project the stock under each future and set of links. Options replace those of [projection].

    settings: as for `drivers`. A run without any is projected with no links.

    If the settings have [harvest_levels], as a .prj file gives them, and no option but last_year, replicates or seed
    is given, the result also has the table and the summary entry "harvest_levels". A run that is not at an optimum
    gets those alone.
    """
    seed = check_seed(seed)
    run = run if isinstance(run, Run) else read_run(as_path(run, "run", "a Run, or the path of its folder"))
    state = run_state(run)
    options: dict[str, Any] = {"last_year": last_year, "replicates": replicates, "harvest": harvest, "f": f}
    options |= {"unlinked": unlinked, "links": links and list(map(list, links)), "uncertainty": uncertainty}
    options = {key: list(x) if isinstance(x, tuple) else x for key, x in options.items()}
    first_year = int(state.inputs.layout.years[-1])
    climate = _with_options(_climate(state, settings, "projection"), options, first_year)
    is_plain = all(option is None for option in (harvest, f, links, uncertainty, unlinked))
    if is_plain and climate.settings.harvest_levels:
        state.check_room(run_folder.CLIMATE, "harvest_levels", optional_path(settings, "settings"))
        levels = _keep_levels(state, climate, seed)
        if not state.results.is_at_optimum:
            return with_concerns(state, levels)
        return with_concerns(state, _beside(levels, _keep_projection(run, climate, seed, ())))
    refused = _refused_prj(state) if is_plain and settings is None else []
    if refused and not state.results.is_at_optimum:
        fix = "instar's own projection needs a run that is at an optimum"
        raise refuse(state.folder or "run", None, refused[0].removesuffix("."), fix)
    notes = [f"This is instar's own projection, and not GMACS's. {note}" for note in refused]
    return with_concerns(state, _keep_projection(run, climate, seed, notes))


def compare_stocks(
    runs: Mapping[str, Run | StrPath],
    temperature: StrPath,
    *,
    formula: str | None = None,
    covariates: StrPath | Sequence[StrPath] = (),
    seed: int = 1,
) -> Analysis:
    """Relate natural mortality to temperature, density and size, stock by stock and pooled, and judge each term.

    runs: by the name that each has in the table `temperature`, whose columns are stock, year, temperature
    and optionally maturity.
    formula: other terms, such as "s(temperature, k=3) + s(ice_lag1, k=3)". They can use abundance and mean_size,
    which come from each fit, and the columns of the tables.
    covariates: the path of a further table, or several, with the column year and optionally stock and maturity.
    """
    from instar._projection.across.compare import compare_stocks

    table = as_path(temperature, "temperature", "the path of a table")
    paths = covariates if isinstance(covariates, list | tuple) else [covariates]
    others, seed = [as_path(path, "covariates", "the path of a table") for path in paths], check_seed(seed)
    if not isinstance(formula, str | None):
        raise refuse("formula", None, f"it is of type {type(formula).__name__}", 'Give text, such as "s(ice, k=3)"')
    if not isinstance(runs, Mapping):
        raise refuse("runs", None, f"it is of type {type(runs).__name__}", "Give a dictionary of runs by name")
    if not runs:
        raise refuse("drivers", None, "there are no runs to compare", "Give one or more")
    with one_thread():
        fits = {name: at_optimum(run).results for name, run in runs.items()}
        return compare_stocks(fits, table, formula, others, seed)


def run_climate(run: Run, seed: int) -> list[str]:
    """Keep the drivers and projections of the stock's own climate settings. Returns why any could not be had."""
    from instar._projection.drivers import drivers
    from instar._projection.links import Links
    from instar._projection.project import project

    state = run_state(run)
    climate, left_out = state.climate or no_climate(), []
    if climate.settings.harvest_levels:
        try:
            _keep_levels(state, climate, seed)
        except InputError as error:
            left_out.append(f"The harvest levels could not be had: {error.faults[0].cause}. {error.faults[0].fix}.")
    if climate.settings.has_only_levels:
        return left_out
    shared = Links(state.results, climate)
    steps = {"drivers": drivers, "projection": project} if climate.settings.processes else {"projection": project}
    for name, step in steps.items():
        try:
            with one_thread():
                state.keep(run_folder.CLIMATE, step(at_optimum(run).results, climate, seed, shared))
        except InputError as error:
            left_out.append(f"The {name} could not be had: {error.faults[0].cause}. {error.faults[0].fix}.")
    return left_out
