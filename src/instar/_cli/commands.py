"""The subcommands and their options."""

import itertools
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

import instar
from instar._api.paths import as_path, optional_path
from instar._cli import climate_commands, diagnostic_commands, prepare_commands, spatial_commands, summaries
from instar._cli.options import (
    Data,
    Json,
    NoEstimate,
    Out,
    Overwrite,
    Parameters,
    Processes,
    RunPath,
    Scheduler,
    Seed,
    StockPath,
    is_sound,
    listed,
    numbers,
    words,
)
from instar._cli.terminal import finish, working
from instar._cli.usage import Commands
from instar._errors import refuse
from instar._judge.concern import of_several
from instar._wording import counted

app = typer.Typer(
    cls=Commands,
    help="Size-structured stock assessment for crab: fit, catch advice and report.",
    epilog="Exit status: 0 done, 2 bad input or usage, 3 finished and saved but not converged.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"instar {instar.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    pass


def _finish_assessment(found: "instar.Assessment", as_json: bool) -> None:
    lines = summaries.fit_lines(found.run) + (summaries.advice_lines(found.advice) if found.advice else [])
    lines += [summaries.finding(diagnostic) for diagnostic in (found.run.climate | found.run.diagnostics).values()]
    notes = (*found.messages, *found.run.verdict.messages, *found.run.notes)
    finish(as_json, found.to_dict(), [*lines, f"Report: {found.report}"], notes, converged=is_sound(found.run))


@app.command()
def demo(
    out: Annotated[Path | None, typer.Option(metavar="RUN", help="Default: a new folder, instar-demo.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Assess the bundled simulated stock."""
    names = (Path("instar-demo" if number == 1 else f"instar-demo-{number}") for number in itertools.count(1))
    with working("Assessing the simulated stock", as_json):
        folder = out or next(name for name in names if overwrite or not name.exists())
        found = instar.assess(instar.example_stock(), folder, overwrite=overwrite)
    _finish_assessment(found, as_json)


@app.command()
def new(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    as_json: Json = False,
) -> None:
    """Write the simulated stock, commented, to edit."""
    with working("Simulating", as_json):
        instar.example_stock().save(folder)
    lines = [
        f"Wrote a simulated stock to {folder}.",
        f"Edit stock.toml and the tables, then run: instar check {folder}",
    ]
    finish(as_json, {"stock": str(folder)}, lines)


@app.command()
def check(stock: StockPath, data: Data = None, as_json: Json = False) -> None:
    """Read and validate a stock, and list what it holds."""
    with working("Checking", as_json):
        found = instar.read_stock(stock, data=data)
        parameters, notes, concerns = found.parameters, found.notes, found.concerns
    result = {"stock": found.name, "years": [found.years[0], found.years[-1]], "sizes": found.sizes}
    counts = {
        "series": found.series.to_dict("records"),
        "estimated_parameters": int((parameters.note == "").sum()),
    }
    lines = summaries.stock_lines(found, parameters, concerns)
    finish(as_json, {**result, **counts, "notes": notes, "concerns": list(concerns)}, lines, notes)


@app.command()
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
        from instar._api.run import check_run_folder
        from instar._api.stock import stock_state

        found = instar.read_stock(stock, data=data)
        check_run_folder(
            as_path(out, "--out"), stock_state(found), optional_path(parameters, "--parameters"), overwrite
        )
        run = instar.fit(found, parameters=parameters, estimate=not no_estimate)
        run.save(out, overwrite=overwrite)
        result = run.to_dict()
    lines, notes = [*summaries.fit_lines(run), f"Run: {out}"], (*run.verdict.messages, *run.notes)
    finish(as_json, result | {"run": str(out)}, lines, notes, converged=is_sound(run))


@app.command()
def assess(
    stock: StockPath,
    out: Out,
    data: Data = None,
    parameters: Parameters = None,
    no_estimate: NoEstimate = False,
    overwrite: Overwrite = False,
    diagnostics: Annotated[bool, typer.Option("--diagnostics", help="Add diagnostics and projections.")] = False,
    seed: Seed = 1,
    workers: Processes = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Fit a stock, derive its catch advice, and write the report."""
    with working("" if diagnostics else "Assessing", as_json):
        found = instar.read_stock(stock, data=data)
        done = instar.assess(
            found,
            out,
            parameters=parameters,
            estimate=not no_estimate,
            overwrite=overwrite,
            diagnostics=diagnostics,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
        )
    _finish_assessment(done, as_json)


def _assignments(pairs: list[str]) -> dict[str, Any]:
    settings = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        try:
            settings[key.strip()] = tomllib.loads(f"x = {value}")["x"]
        except (ValueError, RecursionError):
            fix = "Write it as in stock.toml, such as gamma=0.8 or f_years=[2015,2020]"
            raise refuse("--set", None, f"{pair!r} is not a setting", fix) from None
    return settings


@app.command()
def advice(
    run: RunPath,
    tier: Annotated[int | None, typer.Option(metavar="N", help="3, 4 or 5.")] = None,
    currency: Annotated[str | None, listed("morphometric, vulnerable, or a size in mm; or a list.", "NAME|MM")] = None,
    target: Annotated[str | None, listed("Share of unfished biomass, such as 0.35; or a list.", "SHARE")] = None,
    mmb_season: Annotated[int | None, typer.Option(metavar="N", help="Take biomass at this season's start.")] = None,
    buffer: Annotated[float | None, typer.Option(metavar="SHARE", help="ABC = (1 - buffer) OFL.")] = None,
    setting: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Any other [advice] setting.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write the tables to this folder.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Reference points and catch limits. Options replace the stock's own [advice] settings."""
    with working("Solving for the reference points", as_json):
        from instar._api.advice import advice_files, advise_each
        from instar._api.out_folder import ADVICE, OutFolder

        given = {
            key: x for key, x in {"tier": tier, "mmb_season": mmb_season, "buffer": buffer}.items() if x is not None
        }
        fitted, options = instar.read_run(run), _assignments(setting or []) | given
        if out := optional_path(out, "--out"):
            OutFolder(out, ADVICE, overwrite).check()
        rows = advise_each(fitted, words(currency), numbers("--target", target), options)
        if out is not None:
            OutFolder(out, ADVICE, overwrite).write(advice_files(rows))
    if len(rows) == 1:
        result, lines, notes = rows[0].to_dict(), summaries.advice_lines(rows[0])[1:], list(rows[0].messages)
    else:
        labels = [f"{row.currency}{f' at {row.target:g}' if target else ''}" for row in rows]
        concerns = of_several(list(zip(labels, (row.concerns for row in rows), strict=True)))
        result = rows[0].to_dict() | {"concerns": concerns, "rows": [row.to_dict() for row in rows]}
        lines = summaries.comparison_lines(rows)
        notes = [f"{label}: {message}" for label, row in zip(labels, rows, strict=True) for message in row.messages]
    finish(as_json, result, lines, notes, converged=is_sound(fitted))


@app.command()
def maximin(
    source: Annotated[Path, typer.Argument(metavar="SOURCE", help="A run, or a folder with life_history.csv.")],
    steepness: Annotated[str | None, listed("Default: 0.4 to 0.9 by 0.1.")] = None,
    drivers: Annotated[str | None, listed("Biomass that drives recruitment. Default: functional,morphometric.")] = None,
    natural_mortality: Annotated[str | None, listed("Factors on M.")] = None,
    growth: Annotated[str | None, listed("Factors on the gain of a molt.")] = None,
    selectivity: Annotated[str | None, listed("Shifts of the capture curve, in mm.")] = None,
    discard_mortality: Annotated[str | None, listed("Default: the run's own, or 0.3 for a table.")] = None,
    functional_size: Annotated[float | None, typer.Option(metavar="MM", help="Default: where half are landed.")] = None,
    f_step: Annotated[float, typer.Option(metavar="S", help="Step of the grid of F.")] = 0.05,
    f_max: Annotated[float, typer.Option(metavar="F", help="End of the grid of F.")] = 5.0,
    refine: Annotated[bool, typer.Option("--refine", help="Search between the points of the grid.")] = False,
    group_by: Annotated[str, typer.Option(metavar="AXIS", help="Also solve for each value of this axis.")] = "driver",
    fishery_time: Annotated[float | None, typer.Option(metavar="SHARE", help="For a table. Default: 7/12.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write tables and a report to this folder.")] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """The F that gives up least yield under the worst of several hypotheses."""
    with working("Solving the equilibria", as_json):
        from instar._api.out_folder import MAXIMIN, OutFolder
        from instar._formats.folders.atomic import restore

        lists = {"steepness": steepness, "natural_mortality": natural_mortality, "growth": growth}
        lists |= {"selectivity": selectivity, "discard_mortality": discard_mortality}
        axes: dict[str, Any] = {name: numbers(f"--{name.replace('_', '-')}", text) for name, text in lists.items()}
        axes["drivers"] = words(drivers)
        source = as_path(source, "SOURCE")
        restore(source)
        run = instar.read_run(source) if (source / "run.json").exists() else None
        if out := optional_path(out, "--out"):
            OutFolder(out, MAXIMIN, overwrite).check()
        found = instar.maximin(
            run or source,
            **{name: x for name, x in axes.items() if x is not None},
            functional_size=functional_size,
            f_step=f_step,
            f_max=f_max,
            refine=refine,
            group_by=group_by.replace("-", "_"),
            fishery_time=fishery_time,
        )
        if out is not None:
            from instar._api.maximin import maximin_files
            from instar._report.files import report_files
            from instar._report.page import maximin_page

            OutFolder(out, MAXIMIN, overwrite).write(maximin_files(found), report_files(maximin_page(found)))
    lines = summaries.maximin_lines(found)
    finish(as_json, found.to_dict(), lines, found.messages, converged=run is None or is_sound(run))


importers = typer.Typer(help="Rewrite another program's input files as a native stock.", no_args_is_help=True)
app.add_typer(importers, name="import")
app.add_typer(prepare_commands.app, name="prepare")


@importers.command()
def gmacs(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder of GMACS input files.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    as_json: Json = False,
) -> None:
    """Write a commented native stock that gives the same objective."""
    with working("Translating", as_json):
        notes = instar.import_gmacs(folder, out).notes
    finish(as_json, {"stock": str(out), "notes": notes}, [f"Wrote the stock to {out}."], notes)


@app.command()
def report(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="One run, or several to compare with the first.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: report.html in the run, or comparison.html here.")
    ] = None,
    names: Annotated[str | None, listed("What to call the runs compared. Default: their folders.", "A,B")] = None,
    as_json: Json = False,
) -> None:
    """Write a run's report or compare several runs, with each table as a CSV and each figure as an SVG."""
    with working("Drawing the report", as_json):
        from instar._api.report import open_run, report_on
        from instar._formats.folders.report_record import folder_of

        labels = words(names)
        if labels is not None and not len(set(labels)) == len(labels) == len(runs) > 1:
            cause = f"{names!r} does not name the {counted(len(runs), 'run')} of a comparison"
            raise refuse("--names", None, cause, "Give two or more runs, and a different name for each")
        opened = [open_run(run) for run in runs]
        out = out or (Path("comparison.html") if len(runs) > 1 else None)
        source = dict(zip(labels, opened, strict=True)) if labels else opened
        path, concerns = report_on(source, optional_path(out, "path"))
    unsound = [
        f"The fit in {run} did not converge." for run, own in zip(runs, opened, strict=True) if not is_sound(own)
    ]
    lines = [f"Report: {path}", f"Tables and figures: {folder_of(path)}"]
    result = {"report": str(path), "files": str(folder_of(path)), "concerns": concerns}
    finish(as_json, result, lines, unsound, converged=not unsound)


app.add_typer(spatial_commands.app, name="spatial")
for command in (*diagnostic_commands.COMMANDS, *climate_commands.COMMANDS):
    app.command()(command)
