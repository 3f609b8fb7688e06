"""Simulates data from the fit and refits them, to see whether the model can recover a known truth."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._diagnostics.batch import Workers, run_batch
from instar._diagnostics.job import Result
from instar._diagnostics.refit import Headline, Refitter, failures, outcome, units, with_advice
from instar._estimation.fit import Estimate
from instar._estimation.objective import observed
from instar._estimation.search import evaluate
from instar._estimation.simulate import Simulator
from instar._estimation.uncertainty import interval, uncertainty
from instar._model.quantities import Quantity, main_quantities, yearly
from instar._model.state import State, state_at
from instar._stock.inputs import Inputs
from instar._stock.observations import log_sd_of

#: The CV of the indices and of the catches. None keeps each observation's own.
Level = tuple[float, float] | None

_BIAS_LIMIT = 0.1
_COVERAGE_LIMIT = 0.85


def _tested(state: State) -> list[Quantity]:
    quantities = yearly(state)
    names = main_quantities(quantity.name for quantity in quantities)
    return sorted((q for q in quantities if q.name in names), key=lambda q: names.index(q.name))


def _at_level(inputs: Inputs, level: Level) -> Inputs:
    if level is None:
        return inputs
    sd = dict(zip(("index", "catch"), log_sd_of(np.array(level)), strict=True))
    totals = [replace(series, rows=series.rows.assign(log_sd=sd[series.kind])) for series in inputs.data.totals]
    return replace(inputs, data=replace(inputs.data, totals=totals))


class SelfTest:
    """A key is a level's number and a replicate's. Refits start at the truth."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.refitter, self.options = Refitter(estimate), options
        tape = self.refitter.tape
        self.series = tape.outputs([quantity.value for quantity in _tested(tape.state)])
        self._level = cache(self._prepare)

    def _prepare(self, number: int) -> tuple[Simulator, np.ndarray | None]:
        """The level's simulator, and the curvature for data that are free of noise."""
        refitter = self.refitter
        inputs = _at_level(refitter.estimate.inputs, self.options["levels"][number])
        simulator = Simulator(state_at(inputs, refitter.estimate.values))
        refitter.tape.set_data(observed(replace(inputs, data=simulator.expected()), refitter.problem.impossible))
        return simulator, refitter.guide(refitter.x)

    def __call__(self, key: str) -> Result:
        number, replicate = map(int, key.split("-"))
        refitter, (simulator, guide) = self.refitter, self._level(number - 1)
        data = simulator.draw(np.random.default_rng([self.options["seed"], number, replicate]))
        refitter.tape.set_data(observed(replace(simulator.inputs, data=data), refitter.problem.impossible))
        point = refitter.fit(refitter.x, guide)
        result = outcome(point, refitter.region) | {"series": self.series.values(point.x)}
        if result["converged"] and replicate <= self.options["intervals"]:
            own = evaluate(refitter.tape, point.x).hessian
            assert own is not None
            spread = uncertainty(own, refitter.region, point.x)
            result["se"] = spread.errors(self.series.derivatives(point.x, spread.root))
        return result


def recovery(truth: np.ndarray, estimates: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    """truth: (year,). estimates, errors: (replicate, year), with NaN rows for replicates that have no errors.

    Years in which the truth is 0, such as F in a closure, are left out. Coverage is of the intervals that exist.
    """
    kept = truth > 0
    truth, estimates, errors = truth[kept], estimates[:, kept], errors[:, kept]
    varying = estimates[np.ptp(estimates, axis=1) > 0] if np.ptp(truth) > 0 else estimates[:0]
    correlations = [np.corrcoef(truth, own)[0, 1] for own in varying]
    low, middle, high = np.quantile(correlations, [0.05, 0.5, 0.95]) if correlations else [np.nan] * 3
    lower, upper = interval(estimates, errors)
    covered = ((lower <= truth) & (truth <= upper))[errors > 0]
    return {
        "correlation": middle,
        "correlation_5": low,
        "correlation_95": high,
        "bias": np.median(estimates / truth - 1),
        "coverage": covered.mean() if len(covered) else np.nan,
        "intervals": len(covered),
    }


def selftest(
    estimate: Estimate, levels: Sequence[Level], replicates: int, intervals: int, seed: int, workers: Workers
) -> Analysis:
    keys = [f"{level + 1}-{k + 1}" for level in range(len(levels)) for k in range(replicates)]
    options = {"levels": [level and list(level) for level in levels], "intervals": intervals, "seed": seed}
    results, headline = run_batch("selftest", SelfTest, estimate, options, keys, workers), Headline(estimate)
    names = ["as fitted" if level is None else f"{level[0]:g} and {level[1]:g}" for level in levels]
    runs = with_advice(estimate, results)
    runs.insert(0, "level", np.repeat(names, replicates))
    runs.insert(1, "replicate", np.tile(np.arange(replicates) + 1, len(levels)))
    truths, years = _tested(estimate.state), estimate.inputs.layout.years
    ends = np.cumsum([quantity.value.size for quantity in truths])[:-1]
    scores, bands, advice = [], [], []
    for level, own in runs[runs.converged].groupby("level", sort=False):
        values = np.array([results[j]["series"] for j in own.index])
        errors = np.array([results[j].get("se", values[0] * np.nan) for j in own.index], dtype=float)
        for quantity, fitted, se in zip(truths, np.hsplit(values, ends), np.hsplit(errors, ends), strict=True):
            who, truth = {"level": level, "quantity": quantity.name}, quantity.value[0]
            scores.append(who | recovery(truth, fitted, se))
            quantiles = dict(
                zip(("lower", "median", "upper"), np.quantile(fitted, [0.025, 0.5, 0.975], axis=0), strict=True)
            )
            bands.append(
                pd.DataFrame(who | {"year": years[: len(truth)], "truth": truth, **quantiles, "unit": quantity.unit})
            )
        for column in ("numbers", "mmb", "status", "ofl"):
            if headline.base[column] > 0:
                low, middle, high = (own[column] / headline.base[column] - 1).quantile([0.025, 0.5, 0.975])
                advice.append({"level": level, "quantity": column, "bias": middle, "lower": low, "upper": high})
    summary = {"replicates": replicates, "seed": seed, "failed": int((~runs.converged).sum()), **units(estimate.inputs)}
    if not scores:
        return Analysis(
            "selftest", False, "The self-test shows nothing." + failures(results, "refits"), summary, {"runs": runs}
        )
    tables = {
        "recovery": pd.DataFrame(scores),
        "advice": pd.DataFrame(advice),
        "timeseries": pd.concat(bands),
        "runs": runs,
    }
    passed, verdict = _judge(tables["recovery"], tables["advice"], headline)
    passed &= bool(runs.converged.mean() >= 0.9)
    summary |= {"recovery": scores, "advice": advice}
    return Analysis("selftest", passed, verdict + failures(results, "refits"), summary, tables)


def _judge(scores: pd.DataFrame, advice: pd.DataFrame, headline: Headline) -> tuple[bool, str]:
    own = advice[advice.quantity == (headline.column if headline.value > 0 else "numbers")]
    worst, widest = own.loc[own.bias.abs().fillna(np.inf).idxmax()], own.loc[(own.upper - own.lower).fillna(0).idxmax()]
    name = headline.name if headline.value > 0 else "the latest number of crab"
    which = " at the worst level" if len(own) > 1 else ""
    verdict = (
        f"In data simulated from the fit, {name} is recovered with a median error of {worst.bias:+.0%}{which}. With "
        f"CVs {'as fitted' if widest.level == 'as fitted' else f'of {widest.level}'}, 95% of its errors lie from "
        f"{widest.lower:+.0%} to {widest.upper:+.0%}."
    )
    short = scores[scores.coverage < _COVERAGE_LIMIT]
    if scores.coverage.notna().any():
        verdict += (
            f" The 95% intervals hold the truth {scores.coverage.min():.0%} to {scores.coverage.max():.0%} of the time"
        )
        verdict += (
            f"; they are too narrow or off center for {', '.join(short.quantity.unique())}." if len(short) else "."
        )
    return bool(abs(worst.bias) <= _BIAS_LIMIT) and short.empty, verdict
