"""The self-test: simulates data from the fit and refits them, to see whether the model can recover a known truth."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from instar._analysis import Analysis
from instar._diagnostics.headline import Headline
from instar._diagnostics.outputs import refit_table, units
from instar._diagnostics.residuals import sign_test
from instar._diagnostics.selftest_verdict import AS_FITTED, on_recovery
from instar._diagnostics.verdicts import joined, on_failures
from instar._estimation.fit import Estimate
from instar._estimation.objective import terms
from instar._estimation.simulate import Simulator
from instar._estimation.uncertainty import interval, uncertainty
from instar._model.quantities import Quantity, main_quantities, yearly
from instar._model.state import State, state_at
from instar._refits.batch import Workers, numbered, run_batch
from instar._refits.job import Result
from instar._refits.refit import Refitter
from instar._stock.inputs import Inputs
from instar._stock.observations import log_sd_of

_PULL = 0.1  # the least fall in a prior or penalty for it to be named


class Level(NamedTuple):
    """A level of noise in the simulated data. Where a level is None, each observation keeps its CV."""

    index_cv: float
    catch_cv: float


def _tested(state: State) -> list[Quantity]:
    """The yearly quantities whose recovery is scored."""
    by_name = {quantity.name: quantity for quantity in yearly(state)}
    return [by_name[name] for name in main_quantities(by_name)]


def _at_level(inputs: Inputs, level: Level | None) -> Inputs:
    if level is None:
        return inputs
    sd = dict(zip(("index", "catch"), log_sd_of(np.array(level)), strict=True))
    totals = [replace(series, rows=series.rows.assign(log_sd=sd[series.kind])) for series in inputs.data.totals]
    return replace(inputs, data=replace(inputs.data, totals=totals))


class SelfTest:
    """The task of simulating one set of data and refitting it, from the truth.

    A key is a level's number and a replicate's, as "2-17". Replicate 0 has no noise.
    """

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.truth, self.refitter, self.options = estimate, Refitter(estimate), options
        tape = self.refitter.tape
        self.series = tape.outputs([quantity.value for quantity in _tested(tape.state)])
        self._level = cache(self._prepare)

    def _prepare(self, number: int) -> tuple[Simulator, np.ndarray | None]:
        """A level's simulator, and the guide of its refits, which is that for data without noise."""
        inputs = _at_level(self.truth.inputs, self.options["levels"][number - 1])
        simulator = Simulator(state_at(inputs, self.truth.values))
        return simulator, self.refitter.guide_for(self.refitter.data_of(replace(inputs, data=simulator.expected())))

    def __call__(self, key: str) -> Result:
        number, replicate = map(int, key.split("-"))
        refitter, (simulator, guide) = self.refitter, self._level(number)
        rng = np.random.default_rng([self.options["seed"], number, replicate])
        drawn = simulator.draw(rng) if replicate else simulator.expected()
        data = refitter.data_of(replace(simulator.inputs, data=drawn))
        refit = refitter.refit(self.truth.x, data=data, guide=guide)
        result = refit._asdict() | {"series": self.series.values(refit.x)}
        if not replicate:
            at_truth = terms(state_at(simulator.inputs, self.truth.values), data)
            at_refit = terms(state_at(simulator.inputs, refitter.coordinates.values(refit.x)), data)
            result["falls"] = {name: (at_truth[name] - at_refit[name]).item() for name in at_truth if name not in data}
        elif refit.converged and replicate <= self.options["intervals"]:
            spread = uncertainty(refitter.hessian(refit.x, data), refitter.region, refit.x)
            result["se"] = spread.errors(self.series.derivatives(refit.x, spread.root))
        return result


def coverage_chance(covered: np.ndarray, exists: np.ndarray) -> float:
    """The chance that 95% intervals hold the truth so seldom. The arguments mark intervals, (replicate, year).

    The years of one replicate tend to miss together. So the binomial test takes as its number of trials that of
    independent intervals whose coverage would vary as much as it does between the replicates.
    """
    hits, counts = (marks.sum(axis=1)[exists.any(axis=1)] for marks in (covered & exists, exists))
    if not len(counts):
        return np.nan
    share = hits.sum() / counts.sum()
    variance = np.sum((hits - share * counts) ** 2) / counts.sum() ** 2
    trials = np.clip(share * (1 - share) / variance, len(counts), counts.sum()) if variance > 0 else len(counts)
    return float(special.betainc(trials * (1 - share), trials * share + 1, 0.05)) if share < 1 else 1.0


def recovery(truth: np.ndarray, estimates: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    """How well one quantity is recovered: its correlation with the truth, its bias, and the coverage of its intervals.

    truth: (year,). estimates, errors: (replicate, year), with NaN rows for replicates that have no errors.
    Years in which the truth is 0, such as F in a closure, are left out. Coverage is of the intervals that exist.
    """
    kept = truth > 0
    truth, estimates, errors = truth[kept], estimates[:, kept], errors[:, kept]
    varying = estimates[np.ptp(estimates, axis=1) > 0] if np.ptp(truth) > 0 else estimates[:0]
    correlations = [np.corrcoef(truth, replicate)[0, 1] for replicate in varying]
    low, middle, high = np.quantile(correlations, [0.05, 0.5, 0.95]) if correlations else [np.nan] * 3
    lower, upper = interval(estimates, errors)
    holds = (lower <= truth) & (truth <= upper)
    covered = holds[errors > 0]
    return {
        "correlation": middle,
        "correlation_5": low,
        "correlation_95": high,
        "bias": np.median(estimates / truth - 1),
        "coverage": covered.mean() if len(covered) else np.nan,
        "intervals": len(covered),
        "coverage_p": coverage_chance(holds, errors > 0),
    }


def _judged(inputs: Inputs, levels: Sequence[Level | None]) -> list[bool]:
    """Marks the levels that bear on the stock: all but those with noisier indices than the one nearest its own."""
    cvs = [level.index_cv for level in levels if level is not None]
    fitted = [series.rows.log_sd[series.rows.use] for series in inputs.data.indices]
    if not cvs or not sum(map(len, fitted)):
        return [True] * len(levels)
    nearest = cvs[np.argmin(np.abs(np.log(log_sd_of(np.array(cvs)) / np.median(np.concatenate(fitted)))))]
    return [level is None or level.index_cv <= nearest for level in levels]


def _pulls(names: Sequence[str], noise_free: Sequence[Result]) -> pd.DataFrame:
    """For each level, how far each prior and penalty falls from the truth to the refit without noise, largest first."""
    rows = [
        (name, term, fall)
        for name, result in zip(names, noise_free, strict=True)
        if result.get("converged")
        for term, fall in Counter[str](result["falls"]).most_common()
        if fall > _PULL
    ]
    return pd.DataFrame(rows, columns=["level", "term", "fall"])


def selftest(
    estimate: Estimate,
    cvs: Sequence[tuple[float, float] | None],
    replicates: int,
    intervals: int,
    seed: int,
    workers: Workers,
) -> Analysis:
    """Refit `replicates` simulated sets of data at each level, the first `intervals` of them with standard errors.

    cvs: for each level, the CV of the indices and of the catches; or None for the stock's own.
    """
    levels = [None if pair is None else Level(*pair) for pair in cvs]
    keys = [f"{number}-{k}" for number in numbered(len(levels)) for k in range(replicates + 1)]
    options = {"levels": levels, "intervals": intervals, "seed": seed}
    results, headline = run_batch("selftest", SelfTest, estimate, options, keys, workers), Headline(estimate)
    noise_free = results[:: replicates + 1]
    del results[:: replicates + 1]
    names = [AS_FITTED if level is None else f"{level.index_cv:g} and {level.catch_cv:g}" for level in levels]
    runs, exact = refit_table(estimate, results), refit_table(estimate, noise_free).set_axis(names)
    judged = dict(zip(names, _judged(estimate.inputs, levels), strict=True))
    runs.insert(0, "level", np.repeat(names, replicates))
    runs.insert(1, "replicate", np.tile(np.arange(replicates) + 1, len(levels)))
    truths, years = _tested(estimate.state), estimate.inputs.layout.years
    ends = np.cumsum([quantity.value.size for quantity in truths])[:-1]
    scores, bands, advice = [], [], []
    for level, refits in runs[runs.converged].groupby("level", sort=False):
        values = np.array([results[j]["series"] for j in refits.index])
        errors = np.array([results[j].get("se", values[0] * np.nan) for j in refits.index], dtype=float)
        for quantity, fitted, se in zip(truths, np.hsplit(values, ends), np.hsplit(errors, ends), strict=True):
            labels, truth = {"level": level, "quantity": quantity.name}, quantity.value[0]
            scores.append(labels | recovery(truth, fitted, se) | {"judged": judged[level]})
            lower, median, upper = np.quantile(fitted, [0.025, 0.5, 0.975], axis=0)
            band = {"year": years[: len(truth)], "truth": truth, "lower": lower, "median": median, "upper": upper}
            bands.append(pd.DataFrame(labels | band | {"unit": quantity.unit}))
        for column in ("numbers", "mmb", "status", "ofl"):
            if headline.base[column] > 0:
                error = refits[column] / headline.base[column] - 1
                lower, median, upper = error.quantile([0.025, 0.5, 0.975])
                row = {"level": level, "quantity": column, "bias": median, "lower": lower, "upper": upper}
                row |= {"without_noise": exact[column][level] / headline.base[column] - 1}
                advice.append(row | {"bias_p": sign_test(error.to_numpy()), "judged": judged[level]})
    summary = {"replicates": replicates, "seed": seed, "failed": int((~runs.converged).sum()), **units(estimate.inputs)}
    failures = on_failures(results, "refits", 0.1, "Fix, or give a prior to, what the fit calls poorly determined.")
    if not scores:
        return Analysis("selftest", False, f"{failures.verdict} The self-test shows nothing.", summary, {"runs": runs})
    tables = {
        "recovery": pd.DataFrame(scores),
        "advice": pd.DataFrame(advice),
        "timeseries": pd.concat(bands),
        "runs": runs,
        "pulls": _pulls(names, noise_free),
    }
    said = joined(on_recovery(tables["recovery"], tables["advice"], tables["pulls"], headline), failures)
    summary |= {"recovery": scores, "advice": advice}
    return Analysis("selftest", said.passed, said.verdict, summary, tables)
