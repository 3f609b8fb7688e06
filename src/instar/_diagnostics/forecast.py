"""What a peel predicts for the year after its last, knowing only that year's catches."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from instar._diagnostics.unseen import unseen
from instar._estimation import objective
from instar._estimation.fit import Estimate
from instar._estimation.starts import starting_values
from instar._model.state import State, state_at
from instar._stock.declarations import RECRUITS
from instar._stock.inputs import Inputs
from instar._stock.observations import SAMPLE
from instar._stock.shorten import counterparts, names_in


class _Carried(NamedTuple):
    """A peel's estimates as `values` of the longer stock, (element,). new_f: marks those of the new year's F."""

    values: np.ndarray
    new_f: np.ndarray


def _carried_forward(peeled: Estimate, longer: Inputs) -> _Carried:
    """The peel's estimates as values of the stock that is a year longer.

    Where the peel's data saw nothing, recruitment and its sex ratio are at the mean of the years that they saw, any
    other yearly deviation is 0, an effect changes nothing, and F, a knot or a block continues the one before it. What
    has nothing before it, such as a new fishery, keeps the start that `longer` gives it, which may be NaN.
    """
    parameters, short = longer.parameters, peeled.inputs
    names = {name: in_peel for in_peel, name in names_in(longer.layout, short.layout, short.data).items()}
    counterpart = counterparts(parameters, short.parameters, names)
    known = (counterpart >= 0) & ~unseen(peeled)[counterpart]
    values, new_f = np.where(known, peeled.values[counterpart], parameters.start), np.zeros(len(known), bool)
    heirs = known & ~known[parameters.source]
    values[parameters.source[heirs]] = values[heirs]
    unknown = ~(np.isin(parameters.source, parameters.source[known]) | parameters.fixed[parameters.source])
    for name, parameter in parameters.by_name.items():
        index, periods = parameter.index, parameter.period_of_year
        seen = values[index[known[index]]]
        for j in np.flatnonzero(unknown[index].any(axis=0)):
            rows = unknown[index[:, j]]
            new = index[rows, j]
            if periods is None:
                new_f[new] = counterpart[new] < 0
                earlier = [k for k in index[0, :j] if known[k]]
                season = parameters.elements[new[0]].season
                alike = [k for k in earlier if parameters.elements[k].season == season] or earlier
                values[new] = values[alike[-1]] if alike else values[new]
            elif name in RECRUITS and len(seen):
                values[new] = np.log(np.exp(seen).mean())
            elif name == "recruit_male_logit" and len(seen):
                values[new] = seen.mean()
            elif parameter.declaration.deviates_from:
                values[new] = 0.0
            elif parameter.declaration.effect not in (None, "knots"):
                values[new] = np.nan_to_num(parameter.declaration.defaults.start, nan=values[new])
            elif first := int(np.argmax(periods == j)):
                values[new] = values[parameters.source[index[rows, periods[first - 1]]]]
    return _Carried(values[parameters.source], new_f)


def _taking_the_catch(longer: Inputs, carried: _Carried) -> State:
    """The state in which the new year's F fits that year's catches. No prior, penalty or sum has a say in it."""
    from scipy.optimize import least_squares

    parameters, values = longer.parameters, starting_values(longer, carried.values)
    free, data = parameters.free[carried.new_f[parameters.free]], objective.observed(longer, {})

    def state_with(log_f: np.ndarray) -> State:
        values[free] = log_f
        return state_at(longer, values[parameters.source])

    def residuals(log_f: np.ndarray) -> np.ndarray:
        state, parts = state_with(log_f), []
        for series in longer.data.catches:
            weight, log_value, variance = data[series.name]
            rows = (weight > 0) & (series.rows.year.to_numpy() == longer.layout.years[-2])
            parts.append((objective.log_residual(state, series, log_value) * np.sqrt(weight / variance))[rows])
        return np.concatenate(parts)

    bounds = parameters.lower[free], parameters.upper[free]
    start = np.clip(values[free], *bounds)
    if not len(free) or not len(residuals(start)):
        return state_with(start)
    return state_with(least_squares(residuals, start, bounds=bounds, ftol=1e-12).x)


def forecasts(peeled: Estimate, longer: Inputs) -> Iterator[dict[str, Any]]:
    """What a peel predicts for the index rows of the next year, given only that year's catches.

    Each row also has the naive forecast, which is the last value that the peel saw of the same crab.
    `longer` must start from the stock's own starts, and not from a fit that has seen that year.
    """
    state = _taking_the_catch(longer, _carried_forward(peeled, longer))
    known = {series.name: series.rows for series in peeled.inputs.data.indices}
    for series in longer.data.indices:
        rows = series.rows.assign(predicted=state.total(series)[0])
        for sample, alike in rows[rows.use].groupby([*SAMPLE, "unit"]) if series.name in known else ():
            seen = known[series.name].set_index([*SAMPLE, "unit"]).sort_index().loc[sample:sample]
            seen = seen[seen.use].sort_values(["year", "season"])
            for row in alike.itertuples() if len(seen) else ():
                if (row.year, row.season) > (seen.year.iloc[-1], seen.season.iloc[-1]):
                    labels = {"series": series.name, "sex": row.sex, "stage": row.stage, "year": row.year}
                    yield labels | {"observed": row.value, "predicted": row.predicted, "naive": seen.value.iloc[-1]}
