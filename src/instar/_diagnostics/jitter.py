"""The jitter: refits from scattered starts, to find other optima."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._advice.at_parameters import limits_at
from instar._analysis import Analysis
from instar._diagnostics.headline import ALMOST_AS_GOOD, Headline
from instar._diagnostics.outputs import parameters_file, refit_table, units
from instar._diagnostics.verdicts import Sentences, joined, on_failures
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._estimation.hopping import DISTINCT
from instar._estimation.search import is_rugged, smoothed_start
from instar._refits.batch import Workers, numbered, run_batch
from instar._refits.job import Result
from instar._refits.refit import Refitter
from instar._wording import counted

_BEST_FILE = "best_parameters.csv"
_SAME_NUMBERS = 0.01  # the relative difference in last year's numbers within one optimum
_SEPARATING = 5  # parameters named for each optimum


class Jitter:
    """The task of one run. Each estimate is moved by a normal draw of `sd` steps, and reflected at its bounds."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.refitter, self.options = Refitter(estimate), options

    def __call__(self, key: str) -> Result:
        refitter, region = self.refitter, self.refitter.region
        draws = np.random.default_rng([self.options["seed"], int(key)]).standard_normal(len(region.step))
        start = refitter.estimate.x + self.options["sd"] * region.step * draws
        start = region.nearest(2 * np.clip(start, region.lower, region.upper) - start)
        x = smoothed_start(refitter.tape, refitter.data, start) if is_rugged(refitter.tape) else start
        return refitter.refit(x)._asdict() | {"start": start}


def group_optima(objective: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """The optimum of each run, numbered from 1 by objective. Runs share one if their objectives and numbers agree."""
    groups, firsts = np.zeros(len(objective), int), list[int]()
    for j in np.argsort(objective, kind="stable"):
        alike = (
            number
            for number, first in enumerate(firsts, start=1)
            if objective[j] - objective[first] < DISTINCT and abs(numbers[j] / numbers[first] - 1) < _SAME_NUMBERS
        )
        groups[j] = next(alike, len(firsts) + 1)
        if groups[j] > len(firsts):
            firsts.append(j)
    return groups


def _separating(estimate: Estimate, points: Sequence[np.ndarray]) -> pd.DataFrame:
    """For each optimum but the best, the parameters that differ most from it, in the base fit's standard errors."""
    coordinates, sds, rows = estimate.coordinates, estimate.uncertainty.sds, []
    scale = np.where(sds > 0, sds, coordinates.region.step)
    for number, x in enumerate(points[1:], start=2):
        best, other = (coordinates.values(point)[coordinates.free] for point in (points[0], x))
        distance = np.abs(x - points[0]) / scale
        rows += [
            (number, coordinates.labels[j], best[j], other[j], distance[j])
            for j in np.argsort(-distance, kind="stable")[:_SEPARATING]
        ]
    return pd.DataFrame(rows, columns=["optimum", "parameter", "at_best", "at_this", "standard_errors_apart"])


def _spread(estimate: Estimate, starts: np.ndarray) -> pd.DataFrame:
    """How far the starts really lay from the estimates, for each parameter, on its own scale."""
    coordinates = estimate.coordinates
    moved = np.array([coordinates.values(x) - estimate.values for x in starts])[:, coordinates.free]
    elements = pd.DataFrame(
        {
            "parameter": coordinates.names.tolist(),
            "rms_move": np.mean(moved**2, axis=0),
            "rms_move_in_steps": np.mean(((starts - estimate.x) / coordinates.region.step) ** 2, axis=0),
        }
    )
    return np.sqrt(elements.groupby("parameter", sort=False).mean()).reset_index()


def jitter(estimate: Estimate, base_objective: float, runs: int, sd: float, seed: int, workers: Workers) -> Analysis:
    """Refit from `runs` scattered starts, group the ends into optima, and compare them with the fit's objective."""
    results = run_batch("jitter", Jitter, estimate, {"sd": sd, "seed": seed}, numbered(runs), workers)
    table = refit_table(estimate, results)
    table.insert(0, "run", table.index + 1)
    done = table[table.converged]
    table["optimum"] = pd.Series(group_optima(done.objective.to_numpy(), done.numbers.to_numpy()), done.index, "Int64")
    started = [j for j, result in enumerate(results) if "start" in result]
    starts = np.reshape([results[j]["start"] for j in started], (len(started), len(estimate.x)))
    table["start_numbers"] = limits_at(estimate, starts, with_limits=False).numbers.set_axis(started)
    best = table[table.converged].sort_values("objective", kind="stable").groupby("optimum").head(1)
    points = [np.array(results[j]["x"]) for j in best.index]
    separating = _separating(estimate, points)
    optima = best[["optimum", "objective", "numbers", "mmb", "b_ref", "status", "ofl"]].reset_index(drop=True)
    optima.insert(2, "count", optima.optimum.map(table.optimum.value_counts()).astype(int))
    optima["separated_by"] = [listing(separating.parameter[separating.optimum == k], 3) for k in optima.optimum]
    tables = {"optima": optima, "runs": table, "separating": separating}
    if len(starts):
        tables["starts"] = _spread(estimate, starts)
    better = len(optima) > 0 and optima.objective[0] < base_objective - DISTINCT
    files = {_BEST_FILE: parameters_file(estimate, points[0])} if better else {}
    failures = on_failures(results, "runs", 0.5, "Try a smaller sd.")
    said = joined(_on_optima(table, base_objective, Headline(estimate)), failures)
    summary = {"optima": optima.to_dict("records"), "failed": runs - len(done), "runs": runs, "sd": sd, "seed": seed}
    summary |= {"base_objective": base_objective, "found_better": bool(better), **units(estimate.inputs)}
    return Analysis("jitter", said.passed, said.verdict, summary, tables, files)


def _on_optima(runs: pd.DataFrame, base: float, headline: Headline) -> Sentences:
    """The verdict on the table of `runs`. base: the fit's objective.

    Ranges are over runs, which may differ within one optimum.
    """
    done = runs[runs.converged].sort_values("objective", kind="stable")
    if done.empty:
        return Sentences(["No run converged, so the jitter shows nothing."])
    values, optima, gain = done[headline.column], done.optimum.nunique(), base - done.objective.iloc[0]
    reached = "one optimum" if optima == 1 else f"{optima} optima"
    converged = counted(len(done), "run")
    overall = f"Over the {converged} that converged, to {reached}, {headline.name} is {headline.span(values)}."
    if gain > DISTINCT:
        best = values[done.optimum == 1]
        finding = (
            f"The fit is not the best optimum: {len(best)} of {len(runs)} runs reached one that is {gain:.2f} lower, "
            f"where {headline.change_to(best)}. To make the best one the base, fit again with --parameters and the "
            f"jitter's {_BEST_FILE}."
        )
        return Sentences([finding], [overall] * (optima > 1))
    back, near = int((done.objective < base + DISTINCT).sum()), values[done.objective < base + ALMOST_AS_GOOD]
    findings, remarks = [], [overall]
    if headline.differs(near):
        findings.append(
            f"Runs that fit almost as well give another answer: within {ALMOST_AS_GOOD:g} of the fit's objective, "
            f"{headline.name} is {headline.span(near)}, against the fit's {headline.amount}. Fix, or give a prior "
            "to, what the fit calls poorly determined or the jitter's separating.csv names."
        )
    if back:
        remarks.insert(0, f"No run found a better optimum, and {back} of {len(runs)} came back to the fit's objective.")
    else:
        findings.append(
            f"None of {counted(len(runs), 'run')} came back to the fit's objective, and the best ended {-gain:.2f} "
            "higher, so the jitter does not confirm the fit. Try more runs, or a smaller sd."
        )
    return Sentences(findings, remarks)
