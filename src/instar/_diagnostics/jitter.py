"""Refits from scattered starts, to find other optima."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._advice.advice import advice_at
from instar._analysis import Analysis
from instar._diagnostics.batch import Workers, run_batch
from instar._diagnostics.job import Result
from instar._diagnostics.refit import Headline, Refitter, failures, outcome, units, with_advice
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._estimation.results import element_table
from instar._estimation.search import DISTINCT, is_rugged, smoothed_start
from instar._formats.table import table_text

BEST = "best_parameters.csv"

_SAME_NUMBERS = 0.01
_SEPARATING = 5


class Jitter:
    """Each estimate is moved by a normal draw of `sd` steps, and reflected at its bounds."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.refitter, self.options = Refitter(estimate), options
        self.guide = self.refitter.guide()

    def __call__(self, key: str) -> Result:
        refitter, region = self.refitter, self.refitter.region
        draws = np.random.default_rng([self.options["seed"], int(key)]).standard_normal(len(refitter.x))
        start = refitter.x + self.options["sd"] * region.step * draws
        start = region.nearest(2 * np.clip(start, region.lower, region.upper) - start)
        x = smoothed_start(refitter.tape, refitter.problem.data, start) if is_rugged(refitter.tape) else start
        return outcome(refitter.fit(x, self.guide), region) | {"start": start}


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
    coordinates, rows = estimate.coordinates, []
    scale = np.linalg.norm(estimate.uncertainty.root, axis=1)
    scale = np.where(scale > 0, scale, coordinates.region.step)
    for number, x in enumerate(points[1:], start=2):
        best, own = (coordinates.values(point)[coordinates.free] for point in (points[0], x))
        distance = np.abs(x - points[0]) / scale
        rows += [
            (number, coordinates.labels[j], best[j], own[j], distance[j]) for j in np.argsort(-distance)[:_SEPARATING]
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
    results = run_batch(
        "jitter", Jitter, estimate, {"sd": sd, "seed": seed}, [str(k + 1) for k in range(runs)], workers
    )
    table, headline = with_advice(estimate, results), Headline(estimate)
    table.insert(0, "run", table.index + 1)
    done = table[table.converged]
    table["optimum"] = pd.Series(group_optima(done.objective.to_numpy(), done.numbers.to_numpy()), done.index, "Int64")
    started = [j for j, result in enumerate(results) if "start" in result]
    starts = np.reshape([results[j]["start"] for j in started], (len(started), len(estimate.x)))
    table["start_numbers"] = advice_at(estimate, starts, with_limits=False).numbers.set_axis(started)
    best = table[table.converged].sort_values("objective", kind="stable").groupby("optimum").head(1)
    points = [np.array(results[j]["x"]) for j in best.index]
    separating = _separating(estimate, points)
    optima = best[["optimum", "objective", "numbers", "mmb", "b_ref", "status", "ofl"]].reset_index(drop=True)
    optima.insert(2, "count", optima.optimum.map(table.optimum.value_counts()).astype(int))
    optima["separated_by"] = [
        listing(separating.parameter[separating.optimum == k], 3) if k > 1 else "" for k in optima.optimum
    ]
    tables = {"optima": optima, "runs": table, "separating": separating}
    if len(starts):
        tables["starts"] = _spread(estimate, starts)
    better = len(optima) > 0 and optima.objective[0] < base_objective - DISTINCT
    files = {}
    if better:
        values = estimate.coordinates.values(points[0])
        files[BEST] = table_text(
            element_table(estimate.inputs.parameters, values).rename(columns={"start": "estimate"})
        )
    passed, verdict = _judge(optima, base_objective, runs, headline, bool(better))
    summary = {
        "optima": optima.to_dict("records"),
        "failed": int((~table.converged).sum()),
        "runs": runs,
        "sd": sd,
        "seed": seed,
    }
    summary |= {"base_objective": base_objective, "found_better": bool(better), **units(estimate.inputs)}
    return Analysis("jitter", passed, verdict + failures(results, "runs"), summary, tables, files)


def _judge(optima: pd.DataFrame, base: float, runs: int, headline: Headline, better: bool) -> tuple[bool, str]:
    if optima.empty:
        return False, "No run converged, so the jitter shows nothing. Try a smaller sd."
    best, values = optima.iloc[0], optima[headline.column]
    if better:
        others = f" Over the {len(optima)} optima found, it is {headline.span(values)}." if len(optima) > 1 else ""
        return False, (
            f"The fit is not the best optimum. {best['count']} of {runs} runs reached one that is "
            f"{base - best.objective:.2f} lower, where {headline.name} is {headline.amount(values[0])} in place of "
            f"{headline.amount(headline.value)}.{others} To make the best one the base, fit again with --parameters "
            f"and the jitter's {BEST}."
        )
    same = int(optima["count"][optima.objective < base + DISTINCT].sum())
    near = values[optima.objective < base + 2]
    verdict = f"No run found a better optimum, and {same} of {runs} came back to the fit's objective."
    if len(optima) > 1 or not same:
        where = f"Over the {len(optima)} optima" if len(optima) > 1 else "At the one optimum"
        verdict += f" {where} found, {headline.name} is {headline.span(values)}."
    if headline.differs(near):
        verdict += " Some that fit almost as well give another answer."
    return same > 0 and not headline.differs(near) and 2 * optima["count"].sum() >= runs, verdict
