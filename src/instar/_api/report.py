"""The report of a run, or of several compared."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from instar._advice.advice import Advice
from instar._advice.maximin.result import Maximin
from instar._analysis import Analysis
from instar._api import run_folder
from instar._api.advice import advice_under, stated_advice
from instar._api.maximin import maximin
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.run import Run, read_run, run_state
from instar._api.run_state import RunState
from instar._api.spatial_run import SpatialRun, read_spatial_run, spatial_state
from instar._errors import InputError, refuse
from instar._report.blocks import Concerns, Page
from instar._report.climate.across_stocks import stocks_page
from instar._report.comparison.content import Compared
from instar._report.comparison.sections import comparison_page
from instar._report.content import AdviceContent, Content
from instar._report.files import check_page, write_page
from instar._report.run_page import run_page
from instar._report.yields.sections import maximin_page

AnyRun = Run | SpatialRun | StrPath
Reportable = AnyRun | Maximin | Analysis | Sequence[AnyRun] | Mapping[str, AnyRun]


class Report(NamedTuple):
    """A report that has been written. concerns: the list that it opens with, if it has one."""

    path: Path
    concerns: list[str]


def _currencies(state: RunState, large: float) -> list[str | float]:
    """The currencies to compare: the stock's list, or else the named ones and sizes around that of `large` males."""
    inputs = state.inputs
    if inputs.settings.advice.compare_currencies is not None:
        return list(inputs.settings.advice.compare_currencies)
    edges = inputs.layout.edges[1:-1]
    near = sorted(sorted(edges.tolist(), key=lambda edge: (abs(edge - large), edge))[:4])
    has_ogive = "mature" in inputs.layout.calendar.stages and inputs.given.maturity is not None
    return ["morphometric", *["ogive"] * has_ogive, *near, "vulnerable"]


def _varied(state: RunState, main: Advice, setting: str, values: Sequence[Any]) -> tuple[list[Advice], list[str]]:
    """The advice at each of the `values` of one [advice] setting, and why any is left out. `main` is used again."""
    stated, rows, skipped = getattr(state.inputs.settings.advice, setting), [], list[str]()
    for value in values:
        try:
            rows.append(main if value == stated else advice_under(state, {setting: value}, judged=False))
        except InputError as error:
            skipped += [f"Left out, since {fault.cause}." for fault in error.faults]
    return rows, skipped


def _advice_content(run: Run, main: Advice) -> AdviceContent:
    """The `main` advice beside that of other tiers, currencies and targets, and the yield analysis."""
    state = run_state(run)
    other_currencies = _currencies(state, main.large_size) if main.large_size is not None else ()
    other_targets = state.inputs.settings.advice.compare_targets if main.tier == 3 else ()
    tiers, skipped_tiers = _varied(state, main, "tier", (3, 4, 5))
    currencies, skipped_currencies = _varied(state, main, "currency", other_currencies)
    targets, skipped_targets = _varied(state, main, "target", other_targets)
    skipped = [*skipped_tiers, *skipped_currencies, *skipped_targets]
    if currencies:
        currencies = [main, *(row for row in currencies if row.currency != main.currency)]
    try:
        yields = maximin(run, refine=True)
    except InputError as error:
        yields = None
        skipped += [f"There is no yield analysis, since {fault.cause}." for fault in error.faults]
    return AdviceContent(main, tiers, currencies, targets, yields, tuple(dict.fromkeys(skipped)))


def run_content(run: Run) -> Content:
    """All that the report of a run shows: its fit, its advice, its analyses and its concerns."""
    state = run_state(run)
    stated = stated_advice(state)
    advice = _advice_content(run, stated.advice) if stated.advice else None
    return Content(state.results, state.origin, advice, stated.messages, run.diagnostics, run.climate, stated.concerns)


def with_new_analyses(content: Content, run: Run) -> Content:
    """The content of the same fit, with the run's latest diagnostics and projections, and the concerns they add."""
    stated = stated_advice(run_state(run))
    advice = replace(content.advice, main=stated.advice) if content.advice and stated.advice else None
    return replace(content, advice=advice, diagnostics=run.diagnostics, climate=run.climate, concerns=stated.concerns)


def open_run(run: AnyRun) -> Run | SpatialRun:
    """A run of either kind, which is read first if it is given as the path of its folder."""
    if isinstance(run, Run | SpatialRun):
        return run
    folder = as_path(run, "source", "a run, or the path of its folder")
    return read_spatial_run(folder) if run_folder.is_spatial(run_folder.read_record(folder)) else read_run(folder)


def _folder_of(run: Run | SpatialRun) -> Path | None:
    return (run_state(run) if isinstance(run, Run) else spatial_state(run)).folder


def _labels(states: Sequence[RunState]) -> list[str]:
    """The name of each run's folder, with as many of its parents as tell it from the others."""
    folders = [state.folder for state in states if state.folder]

    def label(folder: Path) -> str:
        if folders.count(folder) > 1:
            raise refuse(folder, None, "the run is given twice", "Give each run once")
        depth = 1
        while sum(other.parts[-depth:] == folder.parts[-depth:] for other in folders) > 1:
            depth += 1
        return Path(*folder.parts[-depth:]).as_posix()

    return [label(state.folder) if state.folder else f"run {j}" for j, state in enumerate(states, start=1)]


def _comparison(runs: Sequence[Run | SpatialRun], names: Sequence[str] | None) -> Page:
    """The page that compares runs with the first."""
    for spatial in (run for run in runs if isinstance(run, SpatialRun)):
        fix = "Compare the runs of stocks, and report on each spatial run alone"
        raise refuse(_folder_of(spatial) or "report", None, "a spatial run cannot be compared", fix)
    states = [run_state(run) for run in runs if isinstance(run, Run)]
    labels = _labels(states) if names is None else [str(name).strip() for name in names]
    if not all(labels) or len(set(labels)) < len(labels):
        raise refuse("report", None, f"the runs are named {labels}", "Give each a name of its own")
    models = [Compared(name, state.results, *stated_advice(state)) for name, state in zip(labels, states, strict=True)]
    return comparison_page(models)


def _page(subject: Run | SpatialRun | Maximin | Analysis) -> Page:
    """The page of one result."""
    if isinstance(subject, Run):
        return run_page(run_content(subject))
    if isinstance(subject, SpatialRun):
        return spatial_state(subject).page()
    if isinstance(subject, Maximin):
        return maximin_page(subject)
    if subject.kind != "stocks":
        raise refuse("report", None, f"the {subject.kind} is shown in the report of its run", "Give that run")
    return stocks_page(subject)


def write_report(source: Reportable, path: StrPath | None = None) -> Path:
    """Write one self-contained HTML page, and return its path. For one run, the default is its report.html.

    source: a run, a maximin, or the result of `compare_stocks`. A list of runs, or a dictionary of them by
    name, gives their comparison with the first.

    Beside NAME.html, the folder NAME-files gets each table as a CSV and each figure as an SVG. An earlier
    page and its files are replaced, and other files in that folder stay. Any other page at `path` is refused.
    """
    return report_on(source, optional_path(path, "path")).path


def report_on(source: Reportable, path: Path | None) -> Report:
    """The work of `write_report`, which also returns the concerns that it found."""
    if path is not None and path.suffix.lower() not in (".html", ".htm"):
        raise refuse(path, None, "a report is an HTML file", "Give a name that ends in .html")
    subject: Run | SpatialRun | Maximin | Analysis | None
    if isinstance(source, Maximin | Analysis):
        subject, runs = source, []
    else:
        given = [source] if isinstance(source, str) or not isinstance(source, Sequence | Mapping) else source
        runs = [open_run(run) for run in (given.values() if isinstance(given, Mapping) else given)]
        if not runs:
            raise refuse("report", None, "there are no runs to report on", "Give one or more")
        subject = runs[0] if len(runs) == 1 else None
    if path is None:
        folder = _folder_of(subject) if isinstance(subject, Run | SpatialRun) else None
        if folder is None:
            raise refuse("report", None, "there is no one run folder to write the report in", "Give a path for it")
        path = folder / run_folder.REPORT
    else:
        check_page(path)
    names = list(source) if isinstance(source, Mapping) else None
    page = _comparison(runs, names) if subject is None else _page(subject)
    write_page(path, page)
    return Report(path, [concern for block in page.blocks_of(Concerns) for concern in block.items])
