"""Fitting a stock, and the result."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._api import run_folder
from instar._api.concerns import fit_concerns
from instar._api.out_folder import ANALYSIS, RECORD, RUN, OutFolder, under, with_record
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.read_only import ReadOnly
from instar._api.stock import Stock, as_stock
from instar._api.table_units import with_units
from instar._errors import InputError, refuse
from instar._estimation.fit import prepare
from instar._estimation.results import Results, results
from instar._estimation.verdict import Verdict
from instar._formats.table import read_contents
from instar._formats.text import Text
from instar._stock.climate import Climate
from instar._stock.inputs import file_hash
from instar._stock.parameter_table import merge_starts, parameter_values


class Run:
    """A fitted stock. Get one from `fit` or `read_run`. Its tables are copies, so changing one is safe."""

    def __init__(
        self,
        _results: Results,
        _origin: Mapping[str, Any],
        _climate: Climate | None = None,
        _folder: Path | None = None,
        _sources: tuple[Path, ...] = (),
    ) -> None:
        """_sources: the files that it was fitted from, which saving it must not replace."""
        self._results, self._origin, self._folder = _results, _origin, _folder
        self._climate, self._sources = _climate, _sources
        self._kept: dict[str, dict[str, Analysis]] = {shelf: {} for shelf in run_folder.SHELVES}

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<Run of {self.stock.name!r}: objective {self.objective:.4f}, {state}>"

    @property
    def stock(self) -> Stock:
        return Stock(self._results.estimate.inputs, _climate=self._climate)

    @property
    def objective(self) -> float:
        """The negative log likelihood, with priors and penalties."""
        return self._results.objective

    @property
    def components(self) -> dict[str, float]:
        """The parts of the objective, by name."""
        return self._results.components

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
        return fit_concerns(self)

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
        """Of the estimated parameters. It is NaN for those that have no standard error."""
        estimate = self._results.estimate
        spread, labels = estimate.uncertainty, estimate.coordinates.labels
        known = np.where(np.isnan(spread.errors(spread.root)) | spread.on_bound, np.nan, 1.0)
        root = spread.root[:, ~spread.flat] * (known * estimate.coordinates.slopes(estimate.x))[:, None]
        return pd.DataFrame(root @ root.T, index=labels, columns=labels)

    @property
    def diagnostics(self) -> dict[str, Analysis]:
        """The latest result of each diagnostic that has been run, by name."""
        return self._analyses(run_folder.DIAGNOSTICS)

    @property
    def climate(self) -> dict[str, Analysis]:
        """The latest results of `drivers` and `project`, as "drivers" and "projection"."""
        return self._analyses(run_folder.CLIMATE)

    @property
    def _digest(self) -> str:
        return run_folder.fit_digest(self._origin["input_hashes"], self.objective)

    @property
    def _home(self) -> Path | None:
        """The run's folder, which must still hold this fit."""
        if self._folder and not run_folder.holds(self._folder, self._digest):
            fix = "Open the folder again, or save this run elsewhere"
            raise refuse(self._folder, None, "the folder no longer holds this fit", fix)
        return self._folder

    def _analyses(self, shelf: str) -> dict[str, Analysis]:
        home = self._home
        found = self._kept[shelf] | (run_folder.read_analyses(home / shelf, self._digest) if home else {})
        return ReadOnly(found, "An analysis is kept with a run by running it, and removed by deleting its folder")

    def _check_room(self, shelf: str, name: str, *inputs: Path | None) -> None:
        """Before the work of an analysis: refuse if to keep it would lose one of its inputs, or a user's file."""
        if home := self._home:
            OutFolder(home / shelf / name, ANALYSIS, overwrite=True, inputs=inputs).check()

    def _keep(self, shelf: str, analysis: Analysis) -> Analysis:
        """It replaces the last result of its name. Any replicates behind that one stay."""
        if home := self._home:
            files = run_folder.analysis_files(with_units(analysis, self._results), self._digest)
            OutFolder(home / shelf / analysis.name, ANALYSIS, overwrite=True).write(files)
        self._kept[shelf][analysis.name] = analysis
        return analysis

    def _inherit(self, folder: Path) -> bool:
        """Whether `folder` holds this very fit, by the same release. If so, take on the analyses missing here."""
        is_same = run_folder.repeats(folder, self._origin) and run_folder.holds(folder, self._digest)
        if not is_same or not (folder / RECORD).is_file():  # only an earlier release wrote runs without a record
            return False
        for shelf, kept in self._kept.items():
            for subfolder in run_folder.analysis_folders(folder / shelf):
                with suppress(InputError):  # one that is damaged is not kept
                    kept.setdefault(subfolder.name, run_folder.read_analysis(subfolder, self._digest))
        return True

    def to_dict(self) -> dict[str, Any]:
        """The objective, its components, the verdict and the concerns."""
        return run_folder.summary(self._results) | {"concerns": list(self.concerns)}

    def save(self, folder: StrPath, *, overwrite: bool = False) -> None:
        """Write the run folder, all or nothing.

        `overwrite` lets it replace an earlier run, whose analyses stay if it is the same fit. A folder that holds an
        input of this fit, or any file that is not as instar wrote it, is refused.
        """
        self._save(as_path(folder, "folder"), {}, overwrite)

    def _save(self, folder: Path, parts: Mapping[str, str], overwrite: bool) -> None:
        """parts: the report and the advice, with their records."""
        if self._folder and not run_folder.holds(self._folder, self._digest):
            self._folder = None
        is_same_fit, parts = overwrite and self._inherit(folder), dict(parts)
        for shelf in self._kept:
            for name, analysis in self._analyses(shelf).items():
                files = run_folder.analysis_files(with_units(analysis, self._results), self._digest)
                parts |= under(f"{shelf}/{name}", with_record(ANALYSIS, files))
        files = run_folder.run_files(self._results, self._origin, self._climate)
        out = OutFolder(folder, RUN, overwrite, self._sources)
        out.write(files, parts, keep=run_folder.REPLICATES if is_same_fit else None)
        self._folder = folder.resolve()


def input_hashes(stock: Stock, parameters: Path | None) -> dict[str, str]:
    """Of each file that a fit is made from, by name."""
    return stock._hashes | ({parameters.name: file_hash(parameters)} if parameters and parameters.is_file() else {})


def check_run_folder(folder: Path, stock: Stock, parameters: Path | None, overwrite: bool) -> None:
    """Before a fit: refuse a folder that it could not be saved to."""
    origin = run_folder.provenance(None, input_hashes(stock, parameters))
    rounded = run_folder.rounded_tables(folder) if run_folder.repeats(folder, origin) else []
    OutFolder(folder, RUN, overwrite, (*stock._sources, parameters)).check(undecided=rounded)


def _read_values(stock: Stock, path: Path) -> tuple[np.ndarray, list[str]]:
    """The values in a parameter table or in one of GMACS's files, and notes on them."""
    contents = read_contents(path)
    head = contents.text[:2000].lower() if isinstance(contents, Text) else None
    if (
        head is None
        or path.suffix.lower() in (".csv", ".tsv")
        or re.search(r"\bname\b.*\bestimate\b|\bestimate\b.*[,;\t].*\bname\b", head)
    ):
        return parameter_values(str(path), contents, stock._inputs.parameters)
    from instar._gmacs.reading import is_gmacs_folder
    from instar._gmacs.translation.translate import translate

    folder = stock._gmacs or path.parent
    if not is_gmacs_folder(folder):
        cause = "this is no table with the columns name and estimate, and no GMACS input files are beside it"
        raise refuse(path, None, cause, "Give a run's parameters.csv, or keep a GMACS file with its inputs")
    return translate(folder).read_values(path, stock._inputs.parameters)


def fit(stock: Stock | StrPath, *, parameters: StrPath | None = None, estimate: bool = True) -> Run:
    """Fit a stock, with standard errors. Look at the run's `concerns` before using it.

    `parameters` has values to start from: a run's parameters.csv, or a gmacs.par, gmacs.pin or Gmacsall.out.
    Without `estimate` the model is evaluated at the starting values.
    """
    stock, path = as_stock(stock), optional_path(parameters, "parameters")
    inputs, start, notes, complete = stock._inputs, None, list[str](), False
    if path is not None:
        values, notes = _read_values(stock, path)
        start, more = merge_starts(inputs.parameters, values, str(path), complete=not estimate)
        notes, complete = notes + more, not np.isnan(values[inputs.parameters.free]).any()
    notes += stock._climate.notes if stock._climate else ()
    found = results(prepare(inputs, start, from_estimates=complete), estimated=estimate, notes=notes)
    origin = run_folder.provenance(stock._seed, input_hashes(stock, path))
    return Run(found, origin, stock._climate, _sources=(*stock._sources, *([path.resolve()] if path else [])))


def read_run(folder: StrPath) -> Run:
    """Open a run folder. It needs nothing outside itself."""
    path = as_path(folder, "folder", "the path of a run folder")
    return Run(*run_folder.read_folder(path), path.resolve())


def as_run(run: Run | StrPath) -> Run:
    return run if isinstance(run, Run) else read_run(as_path(run, "run", "a Run, or the path of its folder"))
