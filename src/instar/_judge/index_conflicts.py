"""Indices that conflict with the rest of the data and settings, above all in the last years.

A flexible model bends towards an index that is wrong, so its residuals understate the conflict. Each index therefore
gets a score test (Rao) for another level, a step or a trend in its catchability, which allows for that bending. The
clearest pattern is then tried in a refit, and the likelihood ratio decides.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._estimation.results import Results
from instar._judge.concern import Concern, Rank, serious
from instar._judge.evidence import CLEAR_SDS, can_refit
from instar._judge.misfit import LEAST_SHIFT, against, fitted_totals, is_recent
from instar._model.quantities import mature_shares
from instar._model.state import State, state_at
from instar._population import ops
from instar._refits.refit import Refitter
from instar._wording import number, span

_STEPS, _TRENDS = (1, 2, 3, 4, 6, 9), (6, 10, 15)  # surveys from the end
#: A pattern that the model can absorb almost wholly is beyond the quadratic approximation behind the score test.
_LEAST_UNABSORBED = 0.05
_LARGEST_TRIAL_SHIFT = 1.0
#: A last stock of this many times its median, and the evidence that is asked for a rise in q in its place.
_BOOM, _SUGGESTIVE_SDS = 1.7, 2.1
#: The median size of a standard normal residual is 0.67. Up to this it may be larger by chance.
_USUAL_RESIDUAL = 0.85


class _Pattern(NamedTuple):
    """A way in which ln q of an index might differ from what the model has.

    kind: "level", "step" or "trend". shape: (row of the table of totals,), each row's share of the change.
    score, information: the first and second derivative of the log likelihood by the change, with all else held.
    unabsorbed: the share of that information which is left when the other parameters follow.
    scatter: how many times noisier than its CVs the index is apart from this pattern, and at least 1.
    """

    name: str
    kind: str
    shape: np.ndarray
    score: float
    information: float
    unabsorbed: float
    scatter: float

    @property
    def residual_sds(self) -> float:
        """The evidence of the residuals alone."""
        return abs(self.score) / math.sqrt(self.information)

    @property
    def sds(self) -> float:
        """The score test's evidence."""
        return self.residual_sds / math.sqrt(self.unabsorbed) / self.scatter

    @property
    def shift(self) -> float:
        """The change in ln q that the score test points to."""
        return self.score / self.information / self.unabsorbed


def _shapes(years: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    """The kind of each pattern to test on rows with these `years`, and each row's share of the change."""
    distinct = np.unique(years)
    yield "level", np.ones(len(years))
    for count in _STEPS:
        if count < len(distinct) - 2:
            yield "step", (years >= distinct[-count]) * 1.0
    for count in dict.fromkeys((*_TRENDS, len(distinct) - 1)):
        if 2 < count < len(distinct):
            start = distinct[-count - 1]
            yield "trend", np.clip((years - start) / (distinct[-1] - start), 0, 1)


def _patterns(name: str, rows: pd.DataFrame, leverage: np.ndarray) -> Iterator[_Pattern]:
    """The score test of each pattern in `rows`, a part of the table of totals. leverage: for the whole table."""
    precision, miss = rows.precision.to_numpy(), rows.miss.to_numpy()
    for kind, shape in _shapes(rows.year.to_numpy()):
        score, information = (precision * shape) @ miss, precision @ shape**2
        unabsorbed = 1 - np.sum(((precision * shape) @ leverage[rows.index]) ** 2) / information
        unabsorbed = max(unabsorbed, _LEAST_UNABSORBED) if unabsorbed > _LEAST_UNABSORBED / 5 else 1.0
        rest = np.sqrt(precision) * np.abs(miss - shape * score / information)
        whole = np.zeros(len(leverage))
        whole[rows.index] = shape
        yield _Pattern(name, kind, whole, score, information, unabsorbed, max(1.0, np.median(rest) / _USUAL_RESIDUAL))


def _leverage(results: Results, count: int) -> np.ndarray:
    """The derivative of ln(predicted) of each index row along each column of the covariance's root, (row, direction).

    The indices are the first of the `count` rows. It is 0 away from an optimum, where the root means nothing.
    """
    if not can_refit(results):
        return np.zeros((count, 1))
    estimate = results.estimate
    predictions = [ops.log(estimate.recording.state.total(series)) for series in estimate.inputs.data.indices]
    leverage = estimate.recording.outputs(predictions).derivatives(estimate.x, estimate.uncertainty.root)
    return np.pad(leverage, ((0, count - len(leverage)), (0, 0)))


class _Trial(NamedTuple):
    """A refit with ln q changed by `shift` in some pattern. fall: of the objective. x: its coordinates."""

    fall: float
    shift: float
    x: np.ndarray


def _tried(results: Results, rows: pd.DataFrame, pattern: _Pattern) -> _Trial:
    """The better of two refits: at the score test's shift, and at the top of the parabola through that."""
    refitter = Refitter(results.estimate)

    def at(shift: float, start: np.ndarray) -> _Trial:
        data = dict(refitter.data)
        for name in rows.series[pattern.shape > 0].unique():
            weight, log_value, variance = data[name]
            data[name] = (weight, log_value - shift * pattern.shape[rows.series == name], variance)
        refit = refitter.refit(start, data=data, stop_early=True)
        return _Trial(float(np.nan_to_num(results.objective - refit.objective, nan=-np.inf)), shift, refit.x)

    first = at(float(np.clip(pattern.shift, -_LARGEST_TRIAL_SHIFT, _LARGEST_TRIAL_SHIFT)), results.estimate.x)
    promised = pattern.score * first.shift
    factor = min(2.0, max(0.2, promised / max(2 * (promised - first.fall), 1e-9)))
    if abs(factor - 1) < 0.25:
        return first
    second = at(factor * first.shift, first.x if factor > 0.5 else results.estimate.x)
    return second if second.fall > first.fall else first


class _Adults(NamedTuple):
    """The adult stock as nearly as the inputs define it. amount: (year,), at the start of each year."""

    name: str
    amount: np.ndarray


def _adults(state: State) -> _Adults:
    weight, mature = state.inputs.given.weight, mature_shares(state.inputs)
    counted = mature or dict.fromkeys(state.layout.groups("male"), np.ones(1))
    parts = [state.numbers[0][g] * share * (weight[g] if weight else 1.0) for g, share in counted.items()]
    name = f"the {'biomass' if weight else 'number'} of {'mature ' * bool(mature)}males"
    return _Adults(name, np.sum(parts, axis=(0, 1)))


def _refit_in_words(results: Results, rows: pd.DataFrame, pattern: _Pattern, least_sds: float) -> str:
    """A sentence on a refit with the pattern, or nothing if the refit gives less evidence than `least_sds`."""
    estimate, trial = results.estimate, _tried(results, rows, pattern)
    if 2 * trial.fall < (least_sds * pattern.scatter) ** 2 or abs(trial.shift) < LEAST_SHIFT:
        return ""
    adults, refitted = _adults(estimate.state), _adults(state_at(estimate.inputs, estimate.coordinates.values(trial.x)))
    years = span(rows.year[pattern.shape > 0], str)
    when = {"level": "in all years", "step": f"in {years}", "trend": f"by a steady drift over {years}"}[pattern.kind]
    return (
        f"A refit with its catchability {against(trial.shift, 'what the model has')}, {when}, lowers the objective by "
        f"{trial.fall:.1f}, and puts {adults.name} in {estimate.inputs.layout.last_year} "
        f"{against(math.log(refitted.amount[-1] / adults.amount[-1]), 'this estimate')}."
    )


def _clear_conflict(results: Results, rows: pd.DataFrame, patterns: list[_Pattern]) -> Concern | None:
    """The clearest of a fleet's patterns, if its residuals or a refit bear it out."""
    clear = [pattern for pattern in patterns if pattern.sds > CLEAR_SDS and abs(pattern.shift) > LEAST_SHIFT]
    if not clear:
        return None
    plain = [pattern for pattern in clear if pattern.residual_sds / pattern.scatter > CLEAR_SDS]
    pattern = max(plain or clear, key=lambda pattern: pattern.sds)
    inside = rows[pattern.shape > 0]
    if plain:
        miss = against(np.average(inside.miss, weights=inside.precision), "the fit")
        finding = (
            f"The fit misses {pattern.name} in {span(inside.year, str)}: the observations are {miss} on average, and "
            f"their pattern is {pattern.residual_sds:.1f} standard errors from what chance would give."
        )
    elif refit := _refit_in_words(results, rows, pattern, CLEAR_SDS):
        finding = f"The other data and settings conflict with {pattern.name}. {refit}"
    else:
        return None
    is_current = is_recent(results, inside).any()
    if pattern.kind == "level" or not is_current:
        fix = "Check the units of the indices and catches, the survey's q and selectivity, and M."
    else:
        fix = (
            "Check the unit of those rows. Then let M vary in those years if crab may have died, or q if the survey "
            "has changed, and compare the advice."
        )
    return Concern(Rank.SERIOUS if is_current else Rank.DOUBTFUL, f"{finding} {fix}")


def _doubtful_boom(results: Results, rows: pd.DataFrame, patterns: list[_Pattern]) -> Concern | None:
    """A boom that may be a slow rise in q. A boom is rare in itself, so less evidence is asked against one."""
    adults = _adults(results.estimate.state)
    boom = adults.amount[-1] / np.median(adults.amount)
    recent = is_recent(results, rows).to_numpy()
    rising = [pattern for pattern in patterns if pattern.kind != "level" and pattern.score > 0]
    pattern = max((rise for rise in rising if rise.shape[recent].any()), key=lambda rise: rise.sds, default=None)
    if boom < _BOOM or pattern is None or pattern.sds < _SUGGESTIVE_SDS or not can_refit(results):
        return None
    if not (refit := _refit_in_words(results, rows, pattern, _SUGGESTIVE_SDS)):
        return None
    return serious(
        f"The fit has {adults.name} at {number(boom, 2)} times its median, and the other data do not fully bear out "
        f"that rise in {pattern.name}. {refit} Ask whether the survey has changed, and compare the advice with blocks "
        "on q."
    )


def index_conflicts(results: Results) -> Iterator[Concern]:
    """At most one conflict for each fleet, in any one of its indices or in all of them together."""
    if not results.estimate.inputs.data.indices:
        return
    rows = fitted_totals(results)
    leverage, by_fleet = _leverage(results, len(rows)), []
    for fleet, of_fleet in rows[(rows.kind == "index") & (rows.precision > 0)].groupby("fleet"):
        groups = dict(list(of_fleet.groupby("series")))
        groups |= {f"the whole index of {fleet}": of_fleet} if len(groups) > 1 else {}
        by_fleet.append([pattern for name, group in groups.items() for pattern in _patterns(name, group, leverage)])
    for patterns in sorted(by_fleet, key=lambda patterns: -max(pattern.sds for pattern in patterns)):
        if concern := _clear_conflict(results, rows, patterns) or _doubtful_boom(results, rows, patterns):
            yield concern
