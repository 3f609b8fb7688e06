"""Fits of the stock with its last years removed, and their forecasts. The retrospective and hindcast share them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from instar._advice.advice import advice_at
from instar._diagnostics.batch import Result, Workers, run_batch
from instar._errors import refuse
from instar._estimation.fit import Estimate, prepare
from instar._estimation.optimizer import GRADIENT_LIMIT, minimize
from instar._estimation.results import results
from instar._model.state import state_at
from instar._stock.inputs import Inputs
from instar._stock.observations import SAMPLE
from instar._stock.shorten import counterparts, shortened

_LEAST_YEARS = 5


class Peel:
    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.estimate = estimate

    def __call__(self, key: str) -> Result:
        inputs, values, peel = self.estimate.inputs, self.estimate.values, int(key)
        fitted = results(prepare(shortened(inputs, values, peel), from_estimates=True))
        own, series = fitted.estimate, fitted.tables["timeseries"]
        # A peel that ends in a year without a survey may not know its last recruits, but still knows the rest.
        known = series.assign(estimate=series.estimate.where(series.se.notna()))
        whole = fitted.verdict.converged
        return {
            "converged": fitted.verdict.max_gradient < GRADIENT_LIMIT and own.uncertainty.is_minimum,
            "objective": fitted.objective,
            "advice": advice_at(own, own.x[None, :]).iloc[0].to_dict() if whole else {},
            "timeseries": known[["quantity", "year", "estimate"]].to_dict("list"),
            "forecasts": forecasts(own, shortened(inputs, values, peel - 1)) if whole else [],
        }


def _carried_forward(peeled: Estimate, longer: Inputs) -> tuple[np.ndarray, np.ndarray]:
    """The peel's estimates as values of the stock that is a year longer, and which of them are the new year's F.

    Recruitment is at its mean, other deviations are 0, and a new block continues the one before it.
    """
    p, old = longer.parameters, peeled.inputs.parameters
    same = counterparts(p, old)
    values, fishing = np.where(same >= 0, peeled.values[same], p.start), np.zeros(len(same), bool)
    for name, parameter in p.by_name.items():
        for j in np.flatnonzero((same[parameter.index] < 0).any(axis=0)) if name in old.by_name else ():
            new, past, periods = (
                parameter.index[:, j],
                peeled.values[old.by_name[name].index],
                old.by_name[name].period_of_year,
            )
            if periods is None:
                fishing[new] = True
            elif name in ("log_recruits", "recruit_dev"):
                values[new] = np.log(np.exp(past).mean())
            elif name.startswith("m_dev") or name == "recruit_male_logit":
                values[new] = 0.0
            else:
                values[new] = past[:, periods[-1]]
    return np.where(p.fixed, p.start, values)[p.source], fishing


def forecasts(peeled: Estimate, longer: Inputs) -> list[dict[str, Any]]:
    """What a peel predicts for the index rows of the next year, given only that year's catches."""
    values, fishing = _carried_forward(peeled, longer)
    problem = prepare(longer, values)
    tape, catches = problem.tape, {series.name for series in longer.data.catches}
    tape.set_data({name: (own[0] * (name in catches), *own[1:]) for name, own in problem.data.items()})
    region, x = tape.coordinates.region, tape.coordinates.of(values)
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
        cause = f"{peels} peels would leave under {_LEAST_YEARS} years"
        raise refuse("peels", None, cause, f"Ask for at most {most}" if most > 0 else "The stock is too short for this")
    return run_batch("peels", Peel, estimate, {}, [str(k + 1) for k in range(peels)], workers)
