"""The commands that write, import, check, fit and assess a stock."""

import itertools
from pathlib import Path
from typing import Annotated

import instar
from instar._api.paths import as_path, optional_path
from instar._cli import summaries
from instar._cli.options import (
    Json,
    NewFolder,
    NoEstimate,
    Out,
    Overwrite,
    Processes,
    RunPath,
    Scheduler,
    Seed,
    argument,
    flag,
    is_sound,
    option,
)
from instar._cli.terminal import finish, working

StockPath = Annotated[Path, argument("STOCK", "A stock.toml, its folder, or a folder of GMACS input files.")]
Data = Annotated[Path | None, option("DIR", "Take the tables from this folder.")]
Parameters = Annotated[
    Path | None, option("FILE", "Start from a parameters.csv, gmacs.par, gmacs.pin or Gmacsall.out.")
]


def _finish_assessment(assessment: "instar.Assessment", as_json: bool) -> None:
    """Print the fit, the advice and the verdict of each analysis."""
    run, advice = assessment.run, assessment.advice
    lines = summaries.fit_lines(run) + (summaries.advice_lines(advice) if advice else [])
    lines += [summaries.finding(analysis) for analysis in (run.climate | run.diagnostics).values()]
    notes = (*assessment.messages, *run.verdict.messages, *run.notes)
    finish(as_json, assessment.to_dict(), [*lines, f"Report: {assessment.report}"], notes, converged=is_sound(run))


def demo(
    out: Annotated[Path | None, option("RUN", "Default: a new folder, instar-demo.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Assess the bundled simulated stock."""
    names = (Path("instar-demo" if number == 1 else f"instar-demo-{number}") for number in itertools.count(1))
    with working("Assessing the simulated stock", as_json):
        folder = out or next(name for name in names if overwrite or not name.exists())
        assessment = instar.assess(instar.example_stock(), folder, overwrite=overwrite)
    _finish_assessment(assessment, as_json)


def new(folder: NewFolder, as_json: Json = False) -> None:
    """Write the simulated stock, commented, to edit."""
    with working("Simulating", as_json):
        instar.example_stock().save(folder)
    lines = [
        f"Wrote a simulated stock to {folder}.",
        f"Edit stock.toml and the tables, then run: instar check {folder}",
    ]
    finish(as_json, {"stock": str(folder)}, lines)


def check(stock: StockPath, data: Data = None, as_json: Json = False) -> None:
    """Read and validate a stock, and list what it holds."""
    with working("Checking", as_json):
        checked = instar.read_stock(stock, data=data)
        parameters, notes, concerns = checked.parameters, checked.notes, checked.concerns
    result = {"stock": checked.name, "years": [checked.years[0], checked.years[-1]], "sizes": checked.sizes}
    counts = {"series": checked.series.to_dict("records"), "estimated_parameters": int((parameters.note == "").sum())}
    result |= {"stated_objectives": checked.stated_objectives} if checked.stated_objectives else {}
    lines = summaries.stock_lines(checked, parameters, concerns)
    finish(as_json, {**result, **counts, "notes": notes, "concerns": list(concerns)}, lines, notes)


def fit(
    stock: StockPath,
    out: Out,
    data: Data = None,
    parameters: Parameters = None,
    no_estimate: NoEstimate = False,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit a stock, with standard errors."""
    with working("Fitting", as_json):
        from instar._api.run import fit_for
        from instar._api.stock import stock_state

        checked = stock_state(instar.read_stock(stock, data=data))
        folder, start = as_path(out, "--out"), optional_path(parameters, "--parameters")
        run = fit_for(folder, checked, start, estimate=not no_estimate, overwrite=overwrite)
        run.save(out, overwrite=overwrite)
        result = run.to_dict()
    lines, notes = [*summaries.fit_lines(run), f"Run: {out}"], (*run.verdict.messages, *run.notes)
    finish(as_json, result | {"run": str(out)}, lines, notes, converged=is_sound(run))


def assess(
    stock: StockPath,
    out: Out,
    data: Data = None,
    parameters: Parameters = None,
    no_estimate: NoEstimate = False,
    overwrite: Overwrite = False,
    diagnostics: Annotated[bool, flag("--diagnostics", "Add diagnostics and projections.")] = False,
    seed: Seed = 1,
    workers: Processes = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Fit a stock, derive its catch advice, and write the report."""
    with working("" if diagnostics else "Assessing", as_json):
        assessment = instar.assess(
            instar.read_stock(stock, data=data),
            out,
            parameters=parameters,
            estimate=not no_estimate,
            overwrite=overwrite,
            diagnostics=diagnostics,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
        )
    _finish_assessment(assessment, as_json)


def gmacs(
    folder: Annotated[Path, argument("DIR", "A folder of GMACS input files.")],
    out: Annotated[Path, option("DIR", "A new or empty folder.")],
    as_json: Json = False,
) -> None:
    """Write a commented native stock that gives the same objective."""
    with working("Translating", as_json):
        notes = instar.import_gmacs(folder, out).notes
    finish(as_json, {"stock": str(out), "notes": notes}, [f"Wrote the stock to {out}."], notes)


def export_gmacs(
    run: RunPath, out: Annotated[Path, option("DIR", "A new or empty folder.")], as_json: Json = False
) -> None:
    """Write the estimates as a gmacs.pin, beside the run's GMACS input files."""
    with working("Exporting", as_json):
        export = instar.export_gmacs(run, out)
    lines = [
        f"Wrote {export.pin}, and the input files beside it.",
        f"Run GMACS in that folder. At the pin its objective should be {export.objective:.4f}.",
    ]
    finish(as_json, export.to_dict(), lines, export.notes)
