"""Fits of the stock with its last years removed, and their forecasts. The retrospective and hindcast share them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from instar._advice.advice import limits_at_estimate
from instar._diagnostics.forecast import forecasts
from instar._diagnostics.not_applicable import not_applicable
from instar._diagnostics.unseen import known_series, without_effect
from instar._diagnostics.verdicts import Sentences, joined, on_failures
from instar._estimation.fit import Estimate, prepare
from instar._estimation.optimizer import GRADIENT_LIMIT
from instar._estimation.results import Results, results
from instar._refits.batch import Workers, numbered, run_batch
from instar._refits.job import Result
from instar._stock.declarations import LOG_NUMBERS, RECRUITS
from instar._stock.inputs import Inputs
from instar._stock.layout import Layout
from instar._stock.shorten import departures, shortened
from instar._wording import counted

_LEAST_YEARS = 5


class Peel:
    """The task of fitting a peel. Its key is the number of years removed."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.estimate = estimate

    def __call__(self, key: str) -> Result:
        inputs, peel = self.estimate.inputs, int(key)
        fitted = _fit(self.estimate, peel)
        peeled = fitted.estimate
        # A peel that ends in a year without a survey may not know its last recruits, but still knows the rest.
        known = known_series(peeled, fitted.tables["timeseries"])
        known["quantity"] = known.quantity.replace(_f_names(peeled.inputs.layout, inputs.layout))
        is_determined = fitted.verdict.converged
        unaided = _unaided(peeled, inputs, peel) if is_determined else None
        longer = shortened(inputs, inputs.parameters.start, peel - 1)
        return {
            "converged": fitted.verdict.max_gradient < GRADIENT_LIMIT and peeled.uncertainty.is_minimum,
            "objective": fitted.objective,
            "advice": limits_at_estimate(peeled) if is_determined else {},
            "timeseries": known.to_dict("list"),
            "forecasts": list(forecasts(unaided, longer)) if unaided else None,
            "notes": departures(peeled.inputs, inputs),
        }


def _f_names(short: Layout, full: Layout) -> dict[str, str]:
    """What the full stock calls each F of a peel, which may have fewer fisheries."""
    kinds = [{"fleet": fleet, "sex": sex} for fleet in short.settings.fisheries for sex in short.calendar.sexes]
    return {short.name("f", **kind): full.name("f", **kind) for kind in kinds}


def _named(estimate: Estimate, stems: tuple[str, ...]) -> np.ndarray:
    """Marks the elements whose names start with one of `stems`."""
    return np.array([element.name.startswith(stems) for element in estimate.inputs.parameters.elements])


def _fit(full: Estimate, peel: int) -> Results:
    """Fit the stock without its last `peel` years, from the estimates of the full fit.

    Recruits that the peel has not seen go to the mean. Left near 0 by the full fit, they would pass for known.
    """
    fitted = results(prepare(shortened(full.inputs, full.values, peel), from_estimates=True))
    peeled = fitted.estimate
    values, idle = peeled.values.copy(), without_effect(peeled)
    for name in RECRUITS:
        recruits = _named(peeled, (name,)) & np.array([e.year is not None for e in peeled.inputs.parameters.elements])
        if (recruits & idle).any():
            values[recruits & idle] = np.log(np.exp(values[recruits & ~idle]).mean())
    if not fitted.verdict.converged or np.array_equal(values, peeled.values):
        return fitted
    return results(prepare(peeled.inputs, values, from_estimates=True))


def _unaided(peeled: Estimate, inputs: Inputs, peel: int) -> Estimate | None:
    """The peel, refitted from the stock's own starts in the elements that it cannot tell apart. None if that fails.

    They would otherwise stay where the full fit put them, and bring what it knows into the forecast. Log numbers are
    left alone: in a peel that determines its numbers, they are flat only where there are next to no crab.
    """
    parameters, idle = peeled.inputs.parameters, without_effect(peeled)
    loose = np.isin(parameters.source, parameters.free[peeled.uncertainty.undetermined])
    loose &= ~idle & ~_named(peeled, LOG_NUMBERS)
    if not loose.any():
        return peeled
    starts = shortened(inputs, inputs.parameters.start, peel).parameters.start
    fitted = results(prepare(peeled.inputs, np.where(loose | idle, starts, peeled.values), from_estimates=True))
    return fitted.estimate if fitted.verdict.converged else None


class Peels(NamedTuple):
    """The fits of a stock's peels.

    converged: the result of each peel that converged, by the years that it removes. notes: how the peels differ from
    the stock, besides having fewer years. sentences: on the peels that failed, and then those notes.
    """

    converged: dict[int, Result]
    notes: list[str]
    sentences: Sentences


def fit_peels(estimate: Estimate, count: int, workers: Workers) -> Peels:
    """Fit the stock without its last 1 to `count` years."""
    most = len(estimate.inputs.layout.years) - _LEAST_YEARS
    if count > most:
        cause = f"{counted(count, 'peel')} would leave under {_LEAST_YEARS} years"
        fix = f"Ask for at most {most}" if most > 0 else "The stock is too short for this"
        raise not_applicable("peels", cause, fix)
    fits = run_batch("peels", Peel, estimate, {}, numbered(count), workers)
    converged = {peel: fit for peel, fit in enumerate(fits, start=1) if fit.get("converged")}
    notes = list(dict.fromkeys(note for fit in fits for note in fit.get("notes", ())))
    remedy = "Use fewer peels, or give a prior to what only the last years determine."
    failures = on_failures(fits, "peel" if count == 1 else "peels", 0, remedy)
    return Peels(converged, notes, joined(failures, Sentences(remarks=notes)))
