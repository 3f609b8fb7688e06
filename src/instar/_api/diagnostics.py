"""Diagnostics of a run. Each is kept with the run, and shown in its report."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from instar._analysis import Analysis
from instar._api import run_folder
from instar._api.advice import with_concerns
from instar._api.checks import as_list, check_range, check_seed, check_workers, is_number
from instar._api.paths import StrPath
from instar._api.progress import progress_display
from instar._api.run import Run, at_optimum, run_state
from instar._api.run_state import RunState
from instar._diagnostics.not_applicable import NotApplicableError
from instar._errors import refuse
from instar._formats.plain_json import json_text
from instar._refits.batch import Workers

_LEVELS = ((0.05, 0.03), (0.10, 0.05), (0.30, 0.10))


@contextmanager
def _team(state: RunState, name: str, workers: int | None, scheduler: str | None, progress: bool) -> Iterator[Workers]:
    """The workers for the refits of the diagnostic `name`, which is refused at once if it could not be kept."""
    state.check_room(run_folder.DIAGNOSTICS, name)
    count, folder = check_workers(workers), state.checked_folder()
    with progress_display(progress) as show:
        yield Workers(count, scheduler, folder and folder / run_folder.REPLICATES, show)


def _keep(state: RunState, diagnostic: Analysis) -> Analysis:
    """Keep a diagnostic with its run, and return it with its summary as a saved run would give it back.

    That is in plain values, with None for a number that does not exist.
    """
    return state.keep(run_folder.DIAGNOSTICS, replace(diagnostic, summary=json.loads(json_text(diagnostic.summary))))


def _checked_values(given: Any) -> list[float]:
    """The values at which a profile holds its parameter."""
    values = as_list(given)
    if not (values and all(map(is_number, values))):
        raise refuse("values", None, f"they are {values}", "Give one or more finite numbers")
    return [float(value) for value in values]


def _checked_levels(levels: Any) -> list[tuple[float, float] | None]:
    """The distinct pairs of index CV and catch CV of a self-test. None stands for the stock's own CVs."""
    pairs = [None if level is None else as_list(level) for level in as_list(levels)]
    given = [pair for pair in pairs if pair is not None]
    if not pairs or not all(len(pair) == 2 and all(is_number(cv) and 0 < cv < 10 for cv in pair) for pair in given):
        fix = "Give pairs of index CV and catch CV, each above 0 and under 10"
        raise refuse("levels", None, f"they are {as_list(levels)}", fix)
    return list(dict.fromkeys(None if pair is None else (float(pair[0]), float(pair[1])) for pair in pairs))


def jitter(
    run: Run | StrPath,
    *,
    runs: int = 100,
    sd: float = 0.5,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Analysis:
    """Refit from starts scattered around the estimates by `sd` steps, and group the results into optima.

    workers: processes to use; by default, all cores. scheduler: the address of a Dask cluster to use in
    their place. The results depend on neither. If the run has a folder, each refit is saved as it ends,
    and a later call does only what is missing.
    """
    from instar._diagnostics.jitter import jitter

    runs, seed = check_range("runs", runs, 1), check_seed(seed)
    sd = check_range("sd", sd, 1e-6, 10, whole=False)
    state = at_optimum(run)
    with _team(state, "jitter", workers, scheduler, progress) as team:
        return _keep(state, jitter(state.estimate, state.results.objective, runs, sd, seed, team))


def retrospective(
    run: Run | StrPath,
    *,
    peels: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Analysis:
    """Refit without the last 1 to `peels` years, and give Mohn's rho. Other options are as for `jitter`."""
    from instar._diagnostics.retrospective import retrospective

    peels = check_range("peels", peels, 1)
    state = at_optimum(run)
    with _team(state, "retro", workers, scheduler, progress) as team:
        return _keep(state, retrospective(state.estimate, state.results.tables["timeseries"], peels, team))


def hindcast(
    run: Run | StrPath,
    *,
    peels: int = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Analysis:
    """Forecast each index a year ahead from each peel, and give the mean absolute scaled error (MASE).

    Other options are as for `jitter`.
    """
    from instar._diagnostics.hindcast import hindcast

    peels = check_range("peels", peels, 1)
    state = at_optimum(run)
    with _team(state, "hindcast", workers, scheduler, progress) as team:
        return _keep(state, hindcast(state.estimate, peels, team))


def profile(
    run: Run | StrPath,
    parameter: str | None = None,
    *,
    values: Sequence[float] | None = None,
    points: int = 11,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Analysis:
    """A likelihood profile: refit with one parameter, estimated or fixed, held at each of `values`.

    By default it is the log M of mature males, at `points` values across three standard errors each way.
    Other options are as for `jitter`.
    """
    from instar._diagnostics.profile import default_parameter, profile, profile_name

    points, values = check_range("points", points, 3, 1000), None if values is None else _checked_values(values)
    if parameter is not None and not isinstance(parameter, str):
        raise refuse("parameter", None, f"it is {parameter!r}", "Give one name, and call again for each other")
    state = at_optimum(run)
    parameter = parameter or default_parameter(state.estimate)
    with _team(state, profile_name(state.estimate, parameter), workers, scheduler, progress) as team:
        return _keep(state, profile(state.estimate, parameter, values, points, team))


def selftest(
    run: Run | StrPath,
    *,
    replicates: int = 100,
    levels: Sequence[tuple[float, float] | None] = _LEVELS,
    intervals: int = 15,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Analysis:
    """Simulate data from the fit, refit them, and give the correlation, bias and coverage of the estimates.

    levels: pairs of index and catch CV, or None for the stock's own. intervals: how many replicates of each
    level also get standard errors, which cost most of the time. Other options are as for `jitter`.
    """
    from instar._diagnostics.selftest import selftest

    replicates, intervals = check_range("replicates", replicates, 1), check_range("intervals", intervals, 0)
    seed, pairs = check_seed(seed), _checked_levels(levels)
    state = at_optimum(run)
    with _team(state, "selftest", workers, scheduler, progress) as team:
        return _keep(state, selftest(state.estimate, pairs, replicates, intervals, seed, team))


def residuals(run: Run | StrPath, *, seed: int = 1) -> Analysis:
    """Pearson and one-step-ahead residuals, tests of them, and each observation's part in the objective."""
    from instar._diagnostics.residuals import residuals

    seed, state = check_seed(seed), run_state(run)
    state.check_room(run_folder.DIAGNOSTICS, "residuals")
    return _keep(state, residuals(state.results, seed))


def reweight(run: Run | StrPath, *, iterations: int = 20) -> Analysis:
    """Refit with Francis weights on the compositions until they settle. The run itself is left as it is."""
    from instar._diagnostics.reweight import reweight

    iterations = check_range("iterations", iterations, 1, 100)
    state = at_optimum(run)
    state.check_room(run_folder.DIAGNOSTICS, "reweight")
    return _keep(state, reweight(state.estimate, iterations))


def sample(
    run: Run | StrPath,
    *,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 500,
    target_accept: float = 0.9,
    p_star: float = 0.49,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Analysis:
    """Sample the posterior by NUTS, with `draws` in each chain, and give the distribution of the advice.

    p_star: the accepted chance that the ABC exceeds the true OFL. Other options are as for `jitter`.
    """
    from instar._diagnostics.mcmc import sample

    chains, p_star = check_range("chains", chains, 2, 100), check_range("p_star", p_star, 0.001, 0.999, whole=False)
    options = {
        "draws": check_range("draws", draws, 10),
        "warmup": check_range("warmup", warmup, 20),
        "target_accept": check_range("target_accept", target_accept, 0.5, 0.999, whole=False),
        "seed": check_seed(seed),
    }
    state = at_optimum(run)
    with _team(state, "sample", workers, scheduler, progress) as team:
        return with_concerns(state, _keep(state, sample(state.estimate, chains, p_star, options, team)))


def run_usual(run: Run, seed: int, **team: Any) -> list[str]:
    """Run the usual diagnostics, and say why any does not apply to this stock. Any other error is raised."""
    steps: dict[str, Callable[[], Analysis]] = {
        "residuals": lambda: residuals(run, seed=seed),
        "jitter": lambda: jitter(run, seed=seed, **team),
        "retrospective": lambda: retrospective(run, **team),
        "hindcast": lambda: hindcast(run, workers=team["workers"], scheduler=team["scheduler"], progress=False),
        "profile": lambda: profile(run, **team),
        "self-test": lambda: selftest(run, seed=seed, **team),
        "reweighting": lambda: reweight(run),
    }
    skipped = []
    for name, step in steps.items():
        try:
            step()
        except NotApplicableError as error:
            skipped.append(f"There is no {name}, since {error.faults[0].cause}.")
    return skipped
