"""The report of a run, or of several compared."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from instar._advice.advice import Advice
from instar._advice.maximin import Maximin
from instar._analysis import Analysis
from instar._api import run_folder
from instar._api.advice import advise, maximin, unjudged_advice
from instar._api.concerns import fit_concerns, stated_concerns
from instar._api.paths import StrPath, as_path
from instar._api.run import Run, read_run
from instar._api.spatial_run import SpatialRun, read_spatial_run
from instar._errors import InputError, refuse
from instar._judge.concern import of_several
from instar._report.comparison.sections import comparison_page
from instar._report.content import AdviceContent, Compared, Content
from instar._report.files import check_page, write_page
from instar._report.page import Page, maximin_page, run_page, stocks_page

AnyRun = Run | SpatialRun | StrPath


class _Judged(NamedTuple):
    """messages: those of the advice, or why there is none. concerns: of the advice, or else of the fit."""

    advice: Advice | None
    messages: tuple[str, ...]
    concerns: tuple[str, ...]


def _stated_advice(run: Run) -> _Judged:
    """The advice by the stock's settings."""
    try:
        main = advise(run)
    except InputError as error:
        reasons = tuple(f"There is no catch advice: {fault.cause}. {fault.fix}." for fault in error.faults)
        return _Judged(None, reasons, fit_concerns(run))
    return _Judged(main, main.messages, main.concerns)


def _currencies(run: Run, large: float) -> list[str | float]:
    """The stock's own list, or else the two named currencies and some sizes around that of large males."""
    inputs = run._results.estimate.inputs
    if inputs.settings.advice.compare_currencies is not None:
        return list(inputs.settings.advice.compare_currencies)
    edges = inputs.layout.edges[1:-1]
    near = sorted(sorted(edges.tolist(), key=lambda edge: (abs(edge - large), edge))[:4])
    has_ogive = "mature" in inputs.layout.calendar.stages and inputs.given.maturity is not None
    return ["morphometric", *["ogive"] * has_ogive, *near, "vulnerable"]


def _attempt(rows: list[Advice], skipped: list[str], run: Run, main: Advice, **options: Any) -> None:
    """Add the advice under `options`, which may be those of the `main` advice, or else why there is none."""
    stated = run._results.estimate.inputs.settings.advice
    try:
        is_main = all(getattr(stated, key) == value for key, value in options.items())
        rows.append(main if is_main else unjudged_advice(run, options))
    except InputError as error:
        skipped += [f"Left out, since {fault.cause}." for fault in error.faults]


def run_content(run: Run) -> Content:
    results = run._results
    main, messages, concerns = _stated_advice(run)
    if main is None:
        return Content(results, run._origin, None, messages, run.diagnostics, run.climate, concerns)
    settings = results.estimate.inputs.settings.advice
    tiers: list[Advice] = []
    currencies: list[Advice] = []
    targets: list[Advice] = []
    skipped: list[str] = []
    for tier in (3, 4, 5):
        _attempt(tiers, skipped, run, main, tier=tier)
    for currency in _currencies(run, main.large_size) if main.large_size is not None else ():
        _attempt(currencies, skipped, run, main, currency=currency)
    if currencies:
        currencies = [main, *(row for row in currencies if row.currency != main.currency)]
    for target in settings.compare_targets if main.tier == 3 else ():
        _attempt(targets, skipped, run, main, target=target)
    try:
        yields = maximin(run, refine=True)
    except InputError as error:
        yields = None
        skipped += [f"There is no yield analysis, since {fault.cause}." for fault in error.faults]
    content = AdviceContent(main, tiers, currencies, targets, yields, tuple(dict.fromkeys(skipped)))
    return Content(results, run._origin, content, messages, run.diagnostics, run.climate, concerns)


def with_new_analyses(content: Content, run: Run) -> Content:
    """The content of the same fit, with the diagnostics and projections that the run has now, and their concerns."""
    main, _, concerns = _stated_advice(run)
    advice = replace(content.advice, main=main) if content.advice and main else None
    return replace(content, advice=advice, diagnostics=run.diagnostics, climate=run.climate, concerns=concerns)


def open_run(run: AnyRun) -> Run | SpatialRun:
    if isinstance(run, Run | SpatialRun):
        return run
    folder = as_path(run, "source", "a run, or the path of its folder")
    return read_spatial_run(folder) if run_folder.is_spatial(folder) else read_run(folder)


def _labels(runs: Sequence[Run]) -> list[str]:
    """The name of each run's folder, with as many of its parents as tell it from the others."""
    folders = [run._folder for run in runs if run._folder]

    def label(folder: Path) -> str:
        if folders.count(folder) > 1:
            raise refuse(folder, None, "the run is given twice", "Give each run once")
        depth = 1
        while sum(other.parts[-depth:] == folder.parts[-depth:] for other in folders) > 1:
            depth += 1
        return Path(*folder.parts[-depth:]).as_posix()

    return [label(run._folder) if run._folder else f"run {j}" for j, run in enumerate(runs, start=1)]


def report_concerns(opened: Sequence[Run | SpatialRun], names: Sequence[str] | None) -> list[str]:
    """The list that the report of these runs opens with."""
    runs = [run for run in opened if isinstance(run, Run)]
    return of_several(list(zip(names or _labels(runs), map(stated_concerns, runs), strict=True)))


def _comparison(opened: Sequence[Run | SpatialRun], names: Sequence[str] | None) -> Page:
    for spatial in (run for run in opened if isinstance(run, SpatialRun)):
        fix = "Compare the runs of stocks, and report on each spatial run alone"
        raise refuse(spatial._folder or "report", None, "a spatial run cannot be compared", fix)
    runs = [run for run in opened if isinstance(run, Run)]
    labels = _labels(runs) if names is None else [str(name).strip() for name in names]
    if not all(labels) or len(set(labels)) < len(labels):
        raise refuse("report", None, f"the runs are named {labels}", "Give each a name of its own")
    return comparison_page(
        [Compared(label, run._results, *_stated_advice(run)) for label, run in zip(labels, runs, strict=True)]
    )


def _page(subject: Run | SpatialRun | Maximin | Analysis) -> Page:
    if isinstance(subject, Run):
        return run_page(run_content(subject))
    if isinstance(subject, SpatialRun):
        return subject._page()
    if isinstance(subject, Maximin):
        return maximin_page(subject)
    if subject.kind != "stocks":
        raise refuse("report", None, f"the {subject.kind} is shown in the report of its run", "Give that run")
    return stocks_page(subject)


def write_report(
    source: AnyRun | Maximin | Analysis | Sequence[AnyRun] | Mapping[str, AnyRun], path: StrPath | None = None
) -> Path:
    """Write one self-contained HTML page, and return its path. For one run, the default is its report.html.

    source: a run, a maximin, or the result of `compare_stocks`. A list of runs, or a dictionary of them by
    name, gives their comparison with the first.

    Beside NAME.html, the folder NAME-files gets each table as a CSV and each figure as an SVG. An earlier
    page and its files are replaced, and other files in that folder stay. Any other page at `path` is refused.
    """
    path = None if path is None else as_path(path, "path")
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
        if not isinstance(subject, Run | SpatialRun) or subject._folder is None:
            raise refuse("report", None, "there is no one run folder to write the report in", "Give a path for it")
        path = subject._folder / run_folder.REPORT
    else:
        check_page(Path(path))
    names = list(source) if isinstance(source, Mapping) else None
    write_page(Path(path), _comparison(runs, names) if subject is None else _page(subject))
    return Path(path)
