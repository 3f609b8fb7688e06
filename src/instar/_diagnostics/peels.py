"""Fits of the stock with its last years removed, and their forecasts. The retrospective and hindcast share them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from instar._advice.advice import own_advice
from instar._diagnostics.batch import Workers, run_batch
from instar._diagnostics.job import Result
from instar._diagnostics.refit import not_applicable
from instar._estimation.fit import Estimate, prepare
from instar._estimation.optimizer import GRADIENT_LIMIT, minimize
from instar._estimation.results import Results, results
from instar._model.state import state_at
from instar._stock.declarations import RECRUITS
from instar._stock.inputs import Inputs
from instar._stock.layout import Layout
from instar._stock.observations import SAMPLE
from instar._stock.shorten import counterparts, departures, names_in, shortened
from instar._wording import counted

_LEAST_YEARS = 5


class Peel:
    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.estimate = estimate

    def __call__(self, key: str) -> Result:
        inputs, peel = self.estimate.inputs, int(key)
        fitted = _fit(self.estimate, peel)
        own, series = fitted.estimate, fitted.tables["timeseries"]
        # A peel that ends in a year without a survey may not know its last recruits, but still knows the rest.
        known = series.assign(estimate=series.estimate.where(series.se.notna()))
        known["quantity"] = known.quantity.replace(_f_names(own.inputs.layout, inputs.layout))
        whole = fitted.verdict.converged
        unaided = _unaided(own, inputs, peel) if whole else None
        longer = shortened(inputs, inputs.parameters.start, peel - 1)
        return {
            "converged": fitted.verdict.max_gradient < GRADIENT_LIMIT and own.uncertainty.is_minimum,
            "objective": fitted.objective,
            "advice": own_advice(own) if whole else {},
            "timeseries": known[["quantity", "year", "estimate"]].to_dict("list"),
            "forecasts": forecasts(unaided, longer) if unaided else None,
            "notes": departures(own.inputs, inputs),
        }


def _f_names(short: Layout, full: Layout) -> dict[str, str]:
    """What the full stock calls each F of a peel, which may have fewer fisheries."""
    kinds = [{"fleet": fleet, "sex": sex} for fleet in short.settings.fisheries for sex in short.calendar.sexes]
    return {short.name("f", **kind): full.name("f", **kind) for kind in kinds}


def _unseen(estimate: Estimate) -> np.ndarray:
    """Marks the elements that have no effect on the objective, such as those of a block without data yet."""
    p = estimate.inputs.parameters
    return np.isin(p.source, p.free[~estimate.hessian.any(axis=0)])


def _named(estimate: Estimate, stems: tuple[str, ...]) -> np.ndarray:
    return np.array([element.name.startswith(stems) for element in estimate.inputs.parameters.elements])


def _fit(full: Estimate, peel: int) -> Results:
    """Recruits that the peel has not seen go to the mean. Left near 0 by the full fit, they would pass for known."""
    fitted = results(prepare(shortened(full.inputs, full.values, peel), from_estimates=True))
    own = fitted.estimate
    values, unseen = own.values.copy(), _unseen(own)
    for name in RECRUITS:
        recruits = _named(own, (name,)) & np.array([e.year is not None for e in own.inputs.parameters.elements])
        if (recruits & unseen).any():
            values[recruits & unseen] = np.log(np.exp(values[recruits & ~unseen]).mean())
    if not fitted.verdict.converged or np.array_equal(values, own.values):
        return fitted
    return results(prepare(own.inputs, values, from_estimates=True))


def _unaided(peeled: Estimate, inputs: Inputs, peel: int) -> Estimate | None:
    """The peel, refitted from the stock's own starts in the elements that it cannot tell apart. None if that fails.

    They would otherwise stay where the full fit put them, and bring what it knows into the forecast. Log numbers are
    left alone: in a peel that determines its numbers, they are flat only where there are next to no crab.
    """
    p, spread, unseen = peeled.inputs.parameters, peeled.uncertainty, _unseen(peeled)
    loose = np.isin(p.source, p.free[np.isnan(spread.errors(spread.root))])
    loose &= ~unseen & ~_named(peeled, ("log_n0", *RECRUITS))
    if not loose.any():
        return peeled
    starts = shortened(inputs, inputs.parameters.start, peel).parameters.start
    fitted = results(prepare(peeled.inputs, np.where(loose | unseen, starts, peeled.values), from_estimates=True))
    return fitted.estimate if fitted.verdict.converged else None


def _carried_forward(peeled: Estimate, longer: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The peel's estimates as values of the stock that is a year longer, and which of them are the new year's F.

    Recruitment is at its mean, other deviations are 0, and F or a new block continues the one before it. What has
    nothing before it, such as a new fishery, keeps the start that `longer` gives it, which may be NaN.
    """
    p, short = longer.parameters, peeled.inputs
    names = {name: own for own, name in names_in(longer.layout, short.layout, short.data).items()}
    same = counterparts(p, short.parameters, names)
    known = (same >= 0) & ~_unseen(peeled)[same]
    values, fishing = np.where(known, peeled.values[same], p.start), np.zeros(len(same), bool)
    heirs = known & ~known[p.source]
    values[p.source[heirs]] = values[heirs]
    unknown = ~(np.isin(p.source, p.source[known]) | p.fixed[p.source])
    for name, parameter in p.by_name.items():
        index, periods = parameter.index, parameter.period_of_year
        for j in np.flatnonzero(unknown[index].any(axis=0)):
            rows = unknown[index[:, j]]
            new = index[rows, j]
            if periods is None:
                fishing[new] = same[new] < 0
                earlier = [k for k in index[0, :j] if known[k]]
                alike = [k for k in earlier if p.elements[k].season == p.elements[new[0]].season] or earlier
                values[new] = values[alike[-1]] if alike else values[new]
            elif name in RECRUITS:
                values[new] = np.log(np.exp(peeled.values[short.parameters.by_name[name].index]).mean())
            elif name.startswith("m_dev") or name == "recruit_male_logit":
                values[new] = 0.0
            elif first := int(np.argmax(periods == j)):
                values[new] = values[p.source[index[rows, periods[first - 1]]]]
    return values[p.source], fishing


def forecasts(peeled: Estimate, longer: Inputs) -> list[dict[str, Any]]:
    """What a peel predicts for the index rows of the next year, given only that year's catches.

    `longer` must start from the stock's own starts, and not from a fit that has seen that year.
    """
    values, fishing = _carried_forward(peeled, longer)
    problem = prepare(longer, values)
    tape, catches = problem.tape, {series.name for series in longer.data.catches}
    tape.set_data({name: (own[0] * (name in catches), *own[1:]) for name, own in problem.data.items()})
    region, x = tape.coordinates.region, tape.coordinates.of(problem.start)
    region = replace(region, sums=region.sums[:0], totals=region.totals[:0]).holding(~fishing[tape.coordinates.free], x)
    state = state_at(longer, tape.coordinates.values(minimize(tape, region, x, exact=False).x))
    known, found = {series.name: series.rows for series in peeled.inputs.data.indices}, []
    for series in longer.data.indices:
        rows = series.rows.assign(predicted=state.total(series)[0])
        for kind, own in rows[rows.use].groupby([*SAMPLE, "unit"]) if series.name in known else ():
            seen = known[series.name].set_index([*SAMPLE, "unit"]).sort_index().loc[kind:kind]
            seen = seen[seen.use].sort_values(["year", "season"])
            for row in own.itertuples() if len(seen) else ():
                if (row.year, row.season) > (seen.year.iloc[-1], seen.season.iloc[-1]):
                    who = {"series": series.name, "sex": row.sex, "stage": row.stage, "year": row.year}
                    found.append(
                        who | {"observed": row.value, "predicted": row.predicted, "naive": seen.value.iloc[-1]}
                    )
    return found


def fit_peels(estimate: Estimate, peels: int, workers: Workers) -> list[Result]:
    most = len(estimate.inputs.layout.years) - _LEAST_YEARS
    if peels > most:
        cause = f"{counted(peels, 'peel')} would leave under {_LEAST_YEARS} years"
        fix = f"Ask for at most {most}" if most > 0 else "The stock is too short for this"
        raise not_applicable("peels", cause, fix)
    return run_batch("peels", Peel, estimate, {}, [str(k + 1) for k in range(peels)], workers)
