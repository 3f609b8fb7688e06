"""The commands that test a run. Each keeps its result in the run's folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import instar
from instar._cli.analyses import finish_kept
from instar._cli.options import Json, Processes, RunPath, Scheduler, Seed, listed, numbers, option, words
from instar._cli.terminal import working
from instar._errors import listing, refuse

Peels = Annotated[int, option("N", "How many years to take off, one at a time.")]


def _show(run: Path, as_json: bool, compute: Callable[[], "instar.Analysis"]) -> None:
    """Compute a diagnostic, and print it. `compute` also reads the options, so that bad ones are reported."""
    with working("", as_json):
        diagnostic = compute()
    finish_kept(diagnostic, run, "diagnostics", as_json)


def jitter(
    run: RunPath,
    runs: Annotated[int, option("N", "How many refits.")] = 100,
    sd: Annotated[float, option("STEPS", "Scatter of the starts; a step is 1 in a log number.")] = 0.5,
    seed: Seed = 1,
    workers: Processes = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Refit from scattered starts, to find other optima."""
    _show(run, as_json, lambda: instar.jitter(run, runs=runs, sd=sd, seed=seed, workers=workers, scheduler=scheduler))


def retro(
    run: RunPath, peels: Peels = 5, workers: Processes = None, scheduler: Scheduler = None, as_json: Json = False
) -> None:
    """Refit without the last years, for Mohn's rho."""
    _show(run, as_json, lambda: instar.retrospective(run, peels=peels, workers=workers, scheduler=scheduler))


def hindcast(
    run: RunPath, peels: Peels = 5, workers: Processes = None, scheduler: Scheduler = None, as_json: Json = False
) -> None:
    """Forecast each index a year ahead, for the MASE."""
    _show(run, as_json, lambda: instar.hindcast(run, peels=peels, workers=workers, scheduler=scheduler))


def profile(
    run: RunPath,
    parameter: Annotated[list[str] | None, option("NAME", "One at a time. Default: the log M of mature males.")] = None,
    values: Annotated[str | None, listed("Default: three standard errors each way.")] = None,
    points: Annotated[int, option("N", "How many values, if they are not given.")] = 11,
    workers: Processes = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """The objective and the OFL along one parameter."""
    team: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    _show(
        run,
        as_json,
        lambda: instar.profile(run, _only(parameter), values=numbers("--values", values), points=points, **team),
    )


def _only(parameters: list[str] | None) -> str | None:
    """The one parameter to profile, or None for the default. A repeated option is refused."""
    if parameters and len(parameters) > 1:
        cause = f"it is given {len(parameters)} times ({listing(parameters)}), and a profile is of one parameter"
        raise refuse("--parameter", None, cause, "Run the command once for each; every profile is kept")
    return parameters[0] if parameters else None


def _levels(text: str | None) -> dict[str, Any]:
    """The keyword `levels` of a self-test from the text of --levels; empty if that was not given."""
    try:
        levels = [None if word == "own" else tuple(map(float, word.split(":"))) for word in words(text) or ()]
    except ValueError:
        raise refuse("--levels", None, f"{text!r} is not a list of levels", "Write it as 0.1:0.05,0.3:0.1") from None
    return {"levels": levels} if levels else {}


def selftest(
    run: RunPath,
    replicates: Annotated[int, option("N", "Simulations at each level.")] = 100,
    levels: Annotated[
        str | None, listed("Index:catch CVs, or own for the stock's. Default: 0.05:0.03,0.1:0.05,0.3:0.1.", "CV:CV,...")
    ] = None,
    intervals: Annotated[int, option("N", "How many at each level also get standard errors.")] = 15,
    seed: Seed = 1,
    workers: Processes = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Simulate data from the fit, and see how well refits recover it."""
    options: dict[str, Any] = {"intervals": intervals, "seed": seed, "workers": workers, "scheduler": scheduler}
    _show(run, as_json, lambda: instar.selftest(run, replicates=replicates, **_levels(levels), **options))


def residuals(run: RunPath, seed: Seed = 1, as_json: Json = False) -> None:
    """One-step-ahead residuals, and the observations that fit worst."""
    _show(run, as_json, lambda: instar.residuals(run, seed=seed))


def reweight(run: RunPath, iterations: Annotated[int, option("N", "Most refits.")] = 20, as_json: Json = False) -> None:
    """Francis weights for the compositions, and the advice under them."""
    _show(run, as_json, lambda: instar.reweight(run, iterations=iterations))


def sample(
    run: RunPath,
    chains: Annotated[int, option("N", "How many chains.")] = 4,
    draws: Annotated[int, option("N", "Draws kept from each chain.")] = 1000,
    warmup: Annotated[int, option("N", "Draws that tune each chain first.")] = 500,
    target_accept: Annotated[float, option("P", "Higher is slower, with fewer divergences.")] = 0.9,
    p_star: Annotated[float, option("P", "Accepted chance that the ABC exceeds the OFL.")] = 0.49,
    seed: Seed = 1,
    workers: Processes = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """MCMC: the distribution of status and the OFL."""
    options: dict[str, Any] = {"target_accept": target_accept, "p_star": p_star, "seed": seed}
    options |= {"workers": workers, "scheduler": scheduler}
    _show(run, as_json, lambda: instar.sample(run, chains=chains, draws=draws, warmup=warmup, **options))
