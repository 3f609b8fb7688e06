"""The commands of the spatial model."""

from pathlib import Path
from typing import Annotated, Any

import typer

import instar
from instar._cli.options import Json, NewFolder, NoEstimate, Out, Overwrite, argument, is_sound, listed, numbers, option
from instar._cli.terminal import finish, table, working
from instar._errors import listing
from instar._wording import number

app = typer.Typer(help="Fit the spatiotemporal model to survey hauls, and map it.", no_args_is_help=True)

SettingsPath = Annotated[Path, argument("SETTINGS", "A spatial.toml, or its folder.")]


def _model_lines(name: str, model: dict[str, Any]) -> list[str]:
    """The size of a spatial model. model: its `model_summary`."""
    first, last = model["years"]
    return [
        f"{name}: {model['hauls']:,} hauls from {first} to {last}, in classes {listing(model['classes'], 30)}",
        f"{model['knots']} knots, {model['knot_spacing_km']:,.0f} km apart, on {model['area_km2']:,.0f} km²",
        f"{model['estimated_parameters']} parameters and {model['random_effects']:,} random effects",
    ]


def _cold_pool_lines(correlations: list[dict[str, Any]]) -> list[str]:
    """How the smallest class follows the cold pool, if that is known. correlations: the rows of that table."""
    if not correlations:
        return []
    median, total = correlations[:2]
    return [
        f"Class {median['size_class']} against the cold pool of the year before: r = {median['correlation']:z.2f} for "
        f"the median knot, and {total['correlation']:z.2f} for the total"
    ]


@app.command()
def new(folder: NewFolder, as_json: Json = False) -> None:
    """Write a small simulated spatial model, commented, to fit or to edit."""
    with working("Simulating", as_json):
        instar.write_spatial_example(folder)
    lines = [f"Wrote a simulated spatial model to {folder}.", f"To fit it, run: instar spatial fit {folder} --out RUN"]
    finish(as_json, {"settings": str(folder)}, lines)


@app.command()
def check(settings: SettingsPath, as_json: Json = False) -> None:
    """Read and validate a spatial model, and build its mesh."""
    with working("Checking", as_json):
        from instar._api.spatial import model_summary, read_spatial_inputs

        inputs = read_spatial_inputs(settings)
    name, model = inputs.settings.name, model_summary(inputs)
    result = {"stock": name, "model": model, "warnings": inputs.warnings, "notes": inputs.notes}
    finish(as_json, result, _model_lines(name, model), (*inputs.warnings, *inputs.notes))


@app.command()
def fit(
    settings: SettingsPath,
    out: Out,
    parameters: Annotated[Path | None, option("FILE", "Start from a parameters.csv.")] = None,
    no_estimate: NoEstimate = False,
    overwrite: Overwrite = False,
    seed: Annotated[int, option("N", "The seed of the quantile residuals.")] = 1,
    as_json: Json = False,
) -> None:
    """Fit the spatial model, and write its tables and maps. If it is stopped, the same command goes on with it."""
    with working("", as_json):
        run = instar.fit_spatial(
            settings, out, parameters=parameters, estimate=not no_estimate, overwrite=overwrite, seed=seed
        )
    result, last = run.to_dict(), run.tables["abundance"].groupby("size_class", sort=False).tail(1)
    state = "Not estimated" if no_estimate else "Converged" if run.converged else "NOT CONVERGED"
    rows = [(row.size_class, number(row.abundance / 1e6), number(row.se / 1e6)) for row in last.itertuples()]
    cold_pool = run.tables.get("cold_pool_correlations")
    result["cold_pool_correlations"] = [] if cold_pool is None else cold_pool.to_dict("records")
    lines = [
        *_model_lines(result["stock"], result["model"]),
        f"{state}: objective {run.objective:.4f}, largest gradient {run.max_gradient:.2g}",
        *table(["Class", f"Million crab in {last.year.iloc[0]}", "SE"], rows, "<>>"),
        *_cold_pool_lines(result["cold_pool_correlations"]),
        f"Report: {out / 'report.html'}",
    ]
    notes = (*run.verdict.messages, *run.warnings, *run.notes)
    finish(as_json, result | {"run": str(out)}, lines, notes, converged=is_sound(run))


@app.command("map")
def map_years(
    run: Annotated[Path, argument("RUN", "A folder that spatial fit wrote.")],
    years: Annotated[str, listed("The years to map, such as 2010,2018.")],
    out: Annotated[Path, option("FILE", "The HTML page to write.")] = Path("maps.html"),
    as_json: Json = False,
) -> None:
    """Map any years of a spatial run, without fitting it again: density, fishing, core areas and the catch's moves."""
    with working("Drawing", as_json):
        fitted, asked = instar.read_spatial_run(run), numbers("--years", years) or []
        page = instar.write_spatial_maps(fitted, asked, out)
    result = {"maps": str(page), "years": sorted(set(map(int, asked))), "converged": fitted.converged}
    notes = (*fitted.verdict.messages, *fitted.warnings)
    finish(as_json, result | {"warnings": fitted.warnings}, [f"Maps: {page}"], notes, converged=is_sound(fitted))
