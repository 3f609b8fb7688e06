"""Fitting a stock by maximum likelihood, and the `Run` that results."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._api import run_folder
from instar._api.concerns import fit_concerns
from instar._api.out_folder import RUN, OutFolder
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.read_only import ReadOnly
from instar._api.run_state import RunState
from instar._api.stock import Stock, StockState, stock_state
from instar._api.stored_fit import fit_summary, read_fit, read_gmacs_copy
from instar._diagnostics.near_optima import near_optima_notes
from instar._diagnostics.not_applicable import not_applicable
from instar._errors import refuse
from instar._estimation.fit import prepare
from instar._estimation.results import Results, results
from instar._estimation.verdict import Verdict
from instar._formats.table import read_contents
from instar._formats.text import Text
from instar._stock.climate.inputs import Climate
from instar._stock.parameter_table import merge_starts, parameter_values

if TYPE_CHECKING:
    from instar._gmacs.translation.translate import Translation

_TO_CHANGE_ANALYSES = "An analysis is kept with a run by running it, and removed by deleting its folder"


class Run:
    """A fitted stock. Get one from `fit` or `read_run`. Its tables are copies, so changing one is safe."""

    def __init__(self, _results: Results, _origin: Mapping[str, Any], _climate: Climate | None = None) -> None:
        self._results, self._origin, self._climate = _results, _origin, _climate
        self._state = RunState(_results, _origin, _climate)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<Run of {self.stock.name!r}: objective {self.objective:.4f}, {state}>"

    @property
    def stock(self) -> Stock:
        return Stock(self._results.estimate.inputs, climate=self._climate)

    @property
    def objective(self) -> float:
        """The negative log likelihood, with priors and penalties."""
        return self._results.objective

    @property
    def components(self) -> dict[str, float]:
        """The parts of the objective, by name."""
        return self._results.components

    @property
    def stated_objectives(self) -> list[dict[str, Any]]:
        """For each gmacs.par or Gmacsall.out of its GMACS files: the objective that it states, and instar's there."""
        return [objective.to_dict() for objective in self._results.stated]

    @property
    def converged(self) -> bool:
        return self.verdict.converged

    @property
    def max_gradient(self) -> float:
        return self.verdict.max_gradient

    @property
    def verdict(self) -> Verdict:
        return self._results.verdict

    @property
    def concerns(self) -> tuple[str, ...]:
        """What stands against this fit, worst first, with its diagnostics so far. Its advice may have more."""
        return fit_concerns(self._state)

    @property
    def notes(self) -> list[str]:
        """What should be known about the inputs."""
        return list(self._results.notes)

    @property
    def parameters(self) -> pd.DataFrame:
        """Estimates with standard errors, starts, bounds and gradients."""
        return self._results.tables["parameters"].copy()

    @property
    def timeseries(self) -> pd.DataFrame:
        """Numbers, mature biomass, recruits, M, F, catch and indices by year, with 95% intervals."""
        return self._results.tables["timeseries"].copy()

    @property
    def numbers(self) -> pd.DataFrame:
        """Numbers at size at the start of each year."""
        return self._results.tables["numbers"].copy()

    @property
    def curves(self) -> pd.DataFrame:
        """Selectivity, retention and molting at size."""
        return self._results.tables["curves"].copy()

    @property
    def fits(self) -> pd.DataFrame:
        """Observed and predicted indices and catches."""
        return self._results.tables["fits"].copy()

    @property
    def composition_fits(self) -> pd.DataFrame:
        """Observed and predicted proportions at size."""
        return self._results.tables["composition_fits"].copy()

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of the estimates, from the Hessian. It is NaN for those with no standard error."""
        estimate = self._results.estimate
        spread, labels = estimate.uncertainty, estimate.coordinates.labels
        known = np.where(spread.undetermined | spread.on_bound, np.nan, 1.0)
        root = spread.root[:, ~spread.flat] * (known * estimate.coordinates.slopes(estimate.x))[:, None]
        return pd.DataFrame(root @ root.T, index=labels, columns=labels)

    @property
    def diagnostics(self) -> dict[str, Analysis]:
        """The latest result of each diagnostic that has been run, by name."""
        return ReadOnly(self._state.analyses(run_folder.DIAGNOSTICS), _TO_CHANGE_ANALYSES)

    @property
    def climate(self) -> dict[str, Analysis]:
        """The latest results of `drivers` and `project`, as "drivers", "projection" and "harvest_levels"."""
        return ReadOnly(self._state.analyses(run_folder.CLIMATE), _TO_CHANGE_ANALYSES)

    def to_dict(self) -> dict[str, Any]:
        """The objective, its components, the verdict and the concerns."""
        return fit_summary(self._results) | {"concerns": list(self.concerns)}

    def save(self, folder: StrPath, *, overwrite: bool = False) -> None:
        """Write the run folder, all or nothing.

        `overwrite` lets it replace an earlier run, whose analyses stay if it is the same fit. A folder that holds an
        input of this fit, or any file that is not as instar wrote it, is refused.
        """
        self._state.save(as_path(folder, "folder"), {}, overwrite)


def run_state(run: Run | StrPath) -> RunState:
    """The state behind a run, which is read first if it is given as the path of its folder."""
    opened = run if isinstance(run, Run) else read_run(as_path(run, "run", "a Run, or the path of its folder"))
    return vars(opened)["_state"]


def at_optimum(run: Run | StrPath) -> RunState:
    """The state behind a run, for an analysis that needs a fit. It is refused unless the run is at an optimum."""
    state = run_state(run)
    if not state.results.is_at_optimum:
        cause = "the run is not at an optimum, so there is no fit to test"
        raise not_applicable(state.folder or "run", cause, "Fit it until it converges, without --no-estimate")
    return state


class _Given(NamedTuple):
    """The values in a file of parameters, and notes on them. translation: by which it was read, if it is GMACS's."""

    values: np.ndarray
    notes: list[str]
    translation: "Translation | None" = None


def _read_values(stock: StockState, path: Path) -> _Given:
    """The values in a parameter table or in one of GMACS's files."""
    contents = read_contents(path)
    head = contents.text[:2000].lower() if isinstance(contents, Text) else None
    if (
        head is None
        or path.suffix.lower() in (".csv", ".tsv")
        or re.search(r"\bname\b.*\bestimate\b|\bestimate\b.*[,;\t].*\bname\b", head)
    ):
        return _Given(*parameter_values(str(path), contents, stock.inputs.parameters))
    from instar._gmacs.reading import is_gmacs_folder
    from instar._gmacs.translation.translate import translate

    folder = stock.gmacs or path.parent
    if not is_gmacs_folder(folder):
        cause = "this is no table with the columns name and estimate, and no GMACS input files are beside it"
        raise refuse(path, None, cause, "Give a run's parameters.csv, or keep a GMACS file with its inputs")
    translation = stock.translation or translate(folder)
    return _Given(*translation.read_values(path, stock.inputs.parameters), translation)


def fit(stock: Stock | StrPath, *, parameters: StrPath | None = None, estimate: bool = True) -> Run:
    """Fit a stock, with standard errors. Look at the run's `concerns` before using it.

    `parameters` has values to start from: a run's parameters.csv, or a gmacs.par, gmacs.pin or Gmacsall.out.
    Without `estimate` the model is evaluated at the starting values.
    """
    return _fit(stock_state(stock), optional_path(parameters, "parameters"), estimate)


def fit_for(folder: Path, stock: StockState, parameters: Path | None, estimate: bool, overwrite: bool) -> Run:
    """Fit a stock that is to be saved in `folder`. A folder that it could not be saved to is refused before the fit."""
    rounded = run_folder.rounded_tables(folder) if run_folder.repeats(folder, stock.input_hashes(parameters)) else []
    OutFolder(folder, RUN, overwrite, (*stock.sources, parameters)).check(undecided=rounded)
    return _fit(stock, parameters, estimate)


def _fit(stock: StockState, parameters: Path | None, estimate: bool) -> Run:
    stock = stock.as_read_by(parameters) if parameters else stock
    inputs, start, notes, complete = stock.inputs, None, list[str](), False
    by_gmacs = None
    if parameters is not None:
        values, on_reading, by_gmacs = _read_values(stock, parameters)
        start, on_merging = merge_starts(inputs.parameters, values, str(parameters), complete=not estimate)
        notes, complete = on_reading + on_merging, not np.isnan(values[inputs.parameters.free]).any()
    problem = prepare(inputs, start, from_estimates=complete)
    proofs = stock._replace(translation=by_gmacs).proofs(parameters) if by_gmacs else stock.proofs()
    fitted = results(problem, estimated=estimate, notes=[*notes, *proofs.notes, *stock.climate_notes])
    fitted = replace(fitted, stated=proofs.objectives, notes=(*near_optima_notes(fitted), *fitted.notes))
    run = Run(fitted, run_folder.provenance(stock.seed, stock.input_hashes(parameters)), stock.climate)
    run_state(run).gmacs_files = stock.gmacs_files()
    run_state(run).sources = (*stock.sources, *([parameters.resolve()] if parameters else []))
    return run


def read_run(folder: StrPath) -> Run:
    """Open a run folder. It needs nothing outside itself."""
    path = as_path(folder, "folder", "the path of a run folder")
    run = Run(*read_fit(path))
    run_state(run).folder, run_state(run).gmacs_files = path.resolve(), read_gmacs_copy(path)
    return run
