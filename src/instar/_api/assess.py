"""The whole assessment: fit, advice and report."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from instar._advice.advice import Advice, as_table
from instar._api import run_folder
from instar._api.advice import advice_files
from instar._api.checks import check_seed, check_workers
from instar._api.climate import project, run_climate
from instar._api.diagnostics import run_usual
from instar._api.maximin import maximin_files
from instar._api.out_folder import ADVICE, OutFolder, add_missing, under, with_record
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.report import run_content, with_new_analyses
from instar._api.run import Run, at_optimum, fit_for, read_run, run_state
from instar._api.stock import Stock, StockState, stock_state
from instar._api.stored_analysis import analysis_folders
from instar._api.stored_tables import csv_files
from instar._errors import InputError
from instar._estimation.fit import one_thread
from instar._report.content import AdviceContent
from instar._report.files import check_page, report_files, write_page
from instar._report.run_page import run_page
from instar._stock.climate.inputs import no_climate

_ADVICE_KEYS = ("mmb", "b_ref", "f_ref", "f_ofl", "ofl", "abc", "status")


@dataclass(frozen=True)
class Assessment:
    """What `assess` gives: the run, its advice, and the path of its report.

    advice: None if the stock lacks what advice needs, which `messages` then explains.
    concerns: those of the advice, or else of the fit, worst first.
    """

    run: Run
    advice: Advice | None
    report: Path
    messages: tuple[str, ...]
    concerns: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The entries of the run and of its advice, with a summary of each analysis, as plain values."""
        advice = self.advice.to_dict() if self.advice else dict.fromkeys(_ADVICE_KEYS)
        diagnostics = {name: diagnostic.to_dict() for name, diagnostic in self.run.diagnostics.items()}
        climate = {name: analysis.to_dict() for name, analysis in self.run.climate.items()}
        remarks = {"concerns": list(self.concerns), "messages": list(self.messages), "report": str(self.report)}
        return self.run.to_dict() | advice | {"diagnostics": diagnostics, "climate": climate} | remarks


def _advice_files(content: AdviceContent) -> dict[str, str]:
    """The CSV files of a run's `advice` folder, by name."""
    comparisons = {"tiers": content.tiers, "currencies": content.currencies, "targets": content.targets}
    files = advice_files([content.main])
    # These rows have not been judged, which an empty column of concerns would hide.
    files |= csv_files({name: as_table(rows).drop(columns="concerns") for name, rows in comparisons.items() if rows})
    files["biomass_history.csv"] = advice_files([content.main, *content.currencies])["biomass_history.csv"]
    return files | (maximin_files(content.yields) if content.yields else {})


def _renew_advice(folder: Path, files: Mapping[str, str]) -> None:
    """Rewrite the advice, to which diagnostics can add concerns. If the user has changed the folder, its files stay."""
    try:
        OutFolder(folder, ADVICE, overwrite=True).write(files)
    except InputError:
        add_missing(folder, ADVICE, files)


def _project(run: Run, seed: int) -> list[str]:
    """Project under several harvests, and by the defaults if the run has no projection; or say why not."""
    from instar._projection.harvests import harvests

    state = run_state(run)
    try:
        if (state.climate is None or state.climate.settings.has_only_levels) and "projection" not in run.climate:
            project(run, harvest="constant", seed=seed)
        with one_thread():
            state.keep(run_folder.CLIMATE, harvests(at_optimum(run).results, state.climate or no_climate(), seed))
    except InputError as error:
        return [f"There is no projection under several harvests, since {error.faults[0].cause}."]
    return []


def _earlier_fit(stock: StockState, folder: Path, parameters: Path | None, estimate: bool) -> Run | None:
    """The run in `folder`, if this release made it from the same files. Refused if to go on would lose a file."""
    if not run_folder.repeats(folder, stock.input_hashes(parameters)):
        return None
    run = read_run(folder)
    if run_state(run).results.estimated != estimate:
        return None
    check_page(folder / run_folder.REPORT)
    for shelf in run_folder.SHELVES:
        for subfolder in analysis_folders(folder / shelf):
            run_state(run).check_room(shelf, subfolder.name)
    return run


def assess(
    stock: Stock | StrPath,
    out: StrPath,
    *,
    parameters: StrPath | None = None,
    estimate: bool = True,
    overwrite: bool = False,
    diagnostics: bool = False,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Assessment:
    """Fit a stock, derive its advice, and write the run folder `out` with its report, all or nothing.

    A stock with a climate.toml also gets its drivers and its projection.

    With `diagnostics` it goes on to the residuals, jitter, retrospective, hindcast, a profile of M, the
    self-test, Francis reweighting and projections; the last four options are theirs, as for `jitter`. If
    `out` already holds the fit of these very inputs, it takes up those diagnostics where they stopped.
    """
    seed = check_seed(seed)
    check_workers(workers)
    folder, checked, start = as_path(out, "out"), stock_state(stock), optional_path(parameters, "parameters")
    earlier = _earlier_fit(checked, folder, start, estimate) if diagnostics and not overwrite else None
    run = earlier or fit_for(folder, checked, start, estimate, overwrite)
    state = run_state(run)
    left_out = run_climate(run, seed) if state.climate else []
    if overwrite:
        state.inherit(folder)  # so that the report shows the analyses that stay
    content = run_content(run)
    content = replace(content, messages=(*content.messages, *left_out))
    if earlier is None:
        parts = under(run_folder.ADVICE, with_record(ADVICE, _advice_files(content.advice))) if content.advice else {}
        state.save(folder, parts | report_files(run_page(content), run_folder.REPORT), overwrite)
    if diagnostics:
        run = read_run(folder)  # as a later call would find it, to the last bit
        skipped = run_usual(run, seed, workers=workers, scheduler=scheduler, progress=progress)
        skipped += _project(run, seed) if content.advice else []
        content = replace(with_new_analyses(content, run), messages=(*content.messages, *skipped))
        if content.advice:
            _renew_advice(folder / run_folder.ADVICE, _advice_files(content.advice))
        write_page(folder / run_folder.REPORT, run_page(content))
    advice = content.advice.main if content.advice else None
    return Assessment(run, advice, folder / run_folder.REPORT, content.messages, content.concerns)
