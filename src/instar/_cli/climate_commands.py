"""The commands for GAMs, drivers and projections."""

from pathlib import Path
from typing import Annotated

import instar
from instar._api.paths import optional_path
from instar._cli.analyses import finish_analysis, finish_kept
from instar._cli.options import Json, Overwrite, RunPath, Seed, argument, listed, option, words
from instar._cli.terminal import finish, table, working
from instar._errors import refuse
from instar._wording import number

Settings = Annotated[Path | None, option("FILE", "Climate settings. Default: the stock's climate.toml.")]


def gam(
    path: Annotated[Path, argument("TABLE", "A table: CSV or .xlsx.")],
    formula: Annotated[str, argument("FORMULA", 'Such as "y ~ s(x, k=5) + group".')],
    family: Annotated[str, option("F", "gaussian, gamma, binomial, tweedie, negative_binomial or beta.")] = "gaussian",
    weights: Annotated[str | None, option("COLUMN", "Prior weights; for the binomial, trials.")] = None,
    as_json: Json = False,
) -> None:
    """Fit one generalized additive model."""
    with working("Fitting", as_json):
        model = instar.gam(path, formula, family=family, weights=weights)
    terms = [(row.term, number(row.edf)) for row in model.terms.itertuples()]
    lines = [
        f"{model.formula} ({model.family}): {model.deviance_explained:.1%} of deviance explained; AIC "
        f"{model.aic_uncorrected:.2f}.",
        *table(("Term", "edf"), [*terms, ("Total", number(model.edf_total))], "<>"),
    ]
    finish(as_json, model.to_dict(), lines, model.messages, converged=model.converged)


def drivers(
    runs: Annotated[list[Path], argument("RUN...", "One run, or several with --temperature.")],
    settings: Settings = None,
    temperature: Annotated[Path | None, option("TABLE", "Compare stocks: stock, year, temperature.")] = None,
    names: Annotated[str | None, listed("The runs' stocks in that table. Default: their folders' names.")] = None,
    formula: Annotated[str | None, option("TERMS", 'To compare by, such as "s(temperature, k=3) + ice".')] = None,
    covariates: Annotated[list[Path] | None, option("TABLE", "More columns for it, by year. Repeatable.")] = None,
    out: Annotated[Path | None, option("DIR", "Write the comparison's tables and figure here.")] = None,
    overwrite: Overwrite = False,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Link mortality, recruitment and maturity to climate and density."""
    with working("Fitting the links", as_json):
        from instar._api.out_folder import COMPARISON, checked_folder

        if temperature is None:
            if formula is not None or covariates:
                fix = "Add --temperature, or give the terms of one stock's links in its climate settings"
                raise refuse("drivers", None, "--formula and --covariates are for a comparison of stocks", fix)
            if len(runs) > 1 or names or out:
                raise refuse("drivers", None, "a comparison of stocks needs their temperatures", "Add --temperature")
            analysis = instar.drivers(runs[0], settings, seed=seed)
        else:
            labels = words(names) or [run.resolve().name for run in runs]
            if settings:
                fix = "Leave out --settings, and give the terms with --formula"
                raise refuse("drivers", None, "a comparison of stocks takes no settings", fix)
            if len(set(labels)) != len(runs) or len(labels) != len(runs):
                cause = f"a comparison takes one name for each run, and has {', '.join(labels)} for {len(runs)}"
                raise refuse("drivers", None, cause, "Give --names a different name for each run")
            out = optional_path(out, "--out")
            folder = checked_folder(out, COMPARISON, overwrite, *runs, temperature, *covariates or ())
            named = dict(zip(labels, runs, strict=True))
            analysis = instar.compare_stocks(
                named, temperature, formula=formula, covariates=covariates or (), seed=seed
            )
            if folder:
                from instar._api.stored_analysis import analysis_files
                from instar._report.climate.across_stocks import stocks_page
                from instar._report.files import report_files

                folder.write(analysis_files(analysis), report_files(stocks_page(analysis)))
    if temperature is None:
        finish_kept(analysis, runs[0], "climate", as_json)
    else:
        last_line = f"Report: {out / 'report.html'}" if out else "--out DIR writes the figure."
        finish_analysis(analysis, out, [last_line], analysis.summary["notes"], as_json)


def project(
    run: RunPath,
    settings: Settings = None,
    last_year: Annotated[int | None, option("YEAR", "Default: 30 years ahead.")] = None,
    replicates: Annotated[int | None, option("N", "For each scenario. Default: 1,000.")] = None,
    harvest: Annotated[str | None, option("HOW", "none, constant or rule.")] = None,
    f: Annotated[float | None, option("F", "The constant F. Default: the recent mean.", "--f")] = None,
    links: Annotated[str | None, listed("The processes to link, or none.")] = None,
    uncertainty: Annotated[str | None, listed("Any of fit, coefficients and residuals; or none.")] = None,
    unlinked: Annotated[str | None, option("HOW", "mean or resample.")] = None,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Project the stock, and at any levels of F in its .prj or settings. Options replace [projection]."""
    chosen, drawn = ([] if text == "none" else words(text) for text in (links, uncertainty))
    with working("Projecting", as_json):
        analysis = instar.project(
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
    finish_kept(analysis, run, "climate", as_json)
