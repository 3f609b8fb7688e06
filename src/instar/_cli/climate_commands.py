"""The commands for GAMs, drivers and projections."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import instar
from instar._api.paths import optional_path
from instar._cli import summaries
from instar._cli.options import Json, Overwrite, RunPath, Seed, listed, words
from instar._cli.terminal import finish, table, working
from instar._errors import refuse
from instar._wording import number

Settings = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Climate settings. Default: the stock's climate.toml.")
]


def gam(
    path: Annotated[Path, typer.Argument(metavar="TABLE", help="A table: CSV or .xlsx.")],
    formula: Annotated[str, typer.Argument(metavar="FORMULA", help='Such as "y ~ s(x, k=5) + group".')],
    family: Annotated[
        str, typer.Option(metavar="F", help="gaussian, gamma, binomial, tweedie, negative_binomial or beta.")
    ] = "gaussian",
    weights: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Prior weights; for the binomial, trials.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit one generalized additive model."""
    with working("Fitting", as_json):
        found = instar.gam(path, formula, family=family, weights=weights)
    lines = [
        f"{found.formula} ({found.family}): {found.deviance_explained:.1%} of deviance explained; AIC "
        f"{found.aic_uncorrected:.2f}.",
        *table(
            ("Term", "edf"),
            [*((row.term, number(row.edf)) for row in found.terms.itertuples()), ("Total", number(found.edf_total))],
            "<>",
        ),
    ]
    finish(as_json, found.to_dict(), lines, found.messages, converged=found.converged)


def _show(found: "instar.Analysis", folder: Path | None, last_line: str, as_json: bool) -> None:
    result = found.to_dict() | {"folder": folder and str(folder)}
    finish(as_json, result, [*summaries.diagnostic_lines(found), last_line], found.summary["notes"])


def _show_kept(found: "instar.Analysis", run: Path, as_json: bool) -> None:
    folder = run / "climate" / found.name
    _show(found, folder, f"Tables: {folder}. `instar report {run}` adds the figures.", as_json)


def drivers(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="One run, or several with --temperature.")],
    settings: Settings = None,
    temperature: Annotated[
        Path | None, typer.Option(metavar="TABLE", help="Compare stocks: stock, year, temperature.")
    ] = None,
    names: Annotated[str | None, listed("The runs' stocks in that table. Default: their folders' names.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the comparison's tables and figure here.")
    ] = None,
    overwrite: Overwrite = False,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Link mortality, recruitment and maturity to climate and density."""
    with working("Fitting the links", as_json):
        from instar._api.out_folder import COMPARISON, OutFolder

        if temperature is None:
            if len(runs) > 1 or names or out:
                raise refuse("drivers", None, "a comparison of stocks needs their temperatures", "Add --temperature")
            found = instar.drivers(runs[0], settings, seed=seed)
        else:
            labels = words(names) or [run.resolve().name for run in runs]
            if len(set(labels)) != len(runs) or len(labels) != len(runs) or settings:
                fix = "Give --names a different name for each run, and leave out --settings"
                raise refuse("drivers", None, "a comparison takes one name for each run, and no settings", fix)
            if out := optional_path(out, "--out"):
                OutFolder(out, COMPARISON, overwrite, [*runs, temperature]).check()
            found = instar.compare_stocks(dict(zip(labels, runs, strict=True)), temperature)
            if out is not None:
                from instar._api.stored_analysis import analysis_files
                from instar._report.files import report_files
                from instar._report.page import stocks_page

                OutFolder(out, COMPARISON, overwrite).write(analysis_files(found), report_files(stocks_page(found)))
    if temperature is None:
        _show_kept(found, runs[0], as_json)
    else:
        _show(found, out, f"Report: {out / 'report.html'}" if out else "--out DIR writes the figure.", as_json)


def project(
    run: RunPath,
    settings: Settings = None,
    last_year: Annotated[int | None, typer.Option(metavar="YEAR", help="Default: 30 years ahead.")] = None,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="For each scenario. Default: 1,000.")] = None,
    harvest: Annotated[str | None, typer.Option(metavar="HOW", help="none, constant or rule.")] = None,
    f: Annotated[
        float | None, typer.Option("--f", metavar="F", help="The constant F. Default: the recent mean.")
    ] = None,
    links: Annotated[str | None, listed("The processes to link, or none.")] = None,
    uncertainty: Annotated[str | None, listed("Any of fit, coefficients and residuals; or none.")] = None,
    unlinked: Annotated[str | None, typer.Option(metavar="HOW", help="mean or resample.")] = None,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Project the stock. Options replace the [projection] settings."""
    chosen, drawn = ([] if text == "none" else words(text) for text in (links, uncertainty))
    with working("Projecting", as_json):
        found = instar.project(
            run,
            settings,
            last_year=last_year,
            replicates=replicates,
            harvest=harvest,
            f=f,
            links=None if chosen is None else [chosen],
            uncertainty=drawn,
            unlinked=unlinked,
            seed=seed,
        )
    _show_kept(found, run, as_json)


COMMANDS: list[Callable[..., None]] = [gam, drivers, project]
