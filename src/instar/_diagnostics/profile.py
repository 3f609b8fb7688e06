"""The objective, and the advice, as one parameter is held at a range of values."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._diagnostics.batch import Workers, run_batch
from instar._diagnostics.job import Result
from instar._diagnostics.refit import Headline, Refitter, failures, not_applicable, outcome, units, with_advice
from instar._errors import listing, refuse, suggest
from instar._estimation.fit import Estimate
from instar._estimation.results import terms_at
from instar._estimation.search import DISTINCT
from instar._model.state import state_at
from instar._stock.declarations import adult_log_m
from instar._stock.inputs import component_of
from instar._wording import number

RISE_95 = 1.920729410347062  # half the 95% point of chi-squared with one degree of freedom

_REACH = 3.0  # standard errors
_FLAT = 1e-6  # a rise within the accuracy of the refits
_PULL = 2.0  # the fall in a component, away from the estimate, that counts as a conflict


def find_element(estimate: Estimate, label: str) -> int:
    p, label = estimate.inputs.parameters, label.replace(" ", "")
    labels = p.labels
    if label not in labels and label in p.by_name:
        own = [labels[j] for j in p.by_name[label].positions]
        if len(own) > 1:
            raise refuse("profile", None, f"{label} has {len(own)} elements", f"Name one of: {listing(own)}")
        label = own[0]
    if label not in labels:
        raise refuse("profile", None, f"the stock has no parameter {label!r}", suggest(label, [*p.by_name, *labels]))
    j = labels.index(label)
    if p.tied[j]:
        raise refuse("profile", None, f"{label} is tied to {labels[p.source[j]]}", "Profile that one")
    if p.by_name[p.elements[j].name].settings.random:
        raise not_applicable("profile", f"{label} is a random effect", "Profile the sd of its distribution")
    return j


def default_parameter(estimate: Estimate) -> str:
    """The base log M of mature males."""
    p = estimate.inputs.parameters
    return p.labels[p.source[p.by_name[adult_log_m(estimate.inputs.layout)].positions[0]]]


def _freed(estimate: Estimate, j: int, values: Sequence[float]) -> Estimate:
    """The estimate with element `j` among the coordinates, and bounds that admit `values`. It has no Hessian yet."""
    p = estimate.inputs.parameters
    fixed, lower, upper = p.fixed.copy(), p.lower.copy(), p.upper.copy()
    reach = [*values, estimate.values[j]]
    fixed[j], lower[j], upper[j] = False, min(lower[j], *reach), max(upper[j], *reach)
    priors = {k: prior for k, prior in p.priors.items() if k != j or not p.fixed[j]}
    freed = replace(p, fixed=fixed, lower=lower, upper=upper, priors=priors, on_log_scale=p.on_log_scale & (lower > 0))
    return Estimate(replace(estimate.inputs, parameters=freed), estimate.values, np.empty((0, 0)))


class Profile:
    """Each point is approached from the estimate in short moves, so that it stays in the same valley."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.element, self.values = options["element"], options["values"]
        self.refitter = Refitter(_freed(estimate, self.element, self.values))
        self.guide = self.refitter.guide(self.refitter.x)

    def __call__(self, key: str) -> Result:
        refitter, values = self.refitter, self.refitter.estimate.values.copy()
        coordinates, x = refitter.tape.coordinates, refitter.x
        values[self.element] = self.values[int(key) - 1]
        held, target = coordinates.free == self.element, coordinates.of(values)
        moves = int(np.clip(np.ceil(np.abs((target - x) / refitter.region.step)[held].item()), 1, 10))
        for share in np.arange(1, moves + 1) / moves:
            region = refitter.region.holding(held, refitter.x + share * (target - refitter.x))
            point = refitter.fit(x, self.guide, region)
            x = point.x
        inputs, components = refitter.estimate.inputs, defaultdict[str, float](float)
        for term, value in terms_at(
            state_at(inputs, coordinates.values(x)), refitter.problem.data, point.value
        ).items():
            components[component_of(inputs.settings, term)] += value
        return outcome(point, region) | {"components": components}


def default_values(estimate: Estimate, j: int, points: int) -> list[float]:
    """Three standard errors each way, or a step for a parameter that has none, within its bounds."""
    p, value = estimate.inputs.parameters, estimate.values[j]
    reach, logged = p.step[j], p.on_log_scale[j] and value > 0
    if not p.fixed[j]:
        se = estimate.uncertainty.errors(estimate.uncertainty.root[p.free == j]).item()
        reach = min(_REACH * se, _REACH * reach) if se > 0 else reach
    moves = np.linspace(-reach, reach, points)
    values = value * np.exp(moves) if logged else value + moves
    return np.clip(values, min(p.lower[j], value), max(p.upper[j], value)).tolist()


def limits(values: np.ndarray, rise: np.ndarray) -> list[float | None]:
    """Where the profile crosses the 95% line on each side of its minimum, or None if it does not.

    The root of the rise is interpolated, which is exact for a parabola.
    """
    best, found = int(rise.argmin()), list[float | None]()
    for side in (slice(best, None, -1), slice(best, None)):
        own, root = values[side], np.sqrt(rise[side])
        past = int(np.argmax(rise[side] > RISE_95))
        found.append(
            float(np.interp(np.sqrt(RISE_95), root[past - 1 : past + 1], own[past - 1 : past + 1])) if past else None
        )
    return found


def falling_edge(values: np.ndarray, rise: np.ndarray, optimum: float | None) -> float | None:
    """The end of the profile at which it is lowest, if it is. Its minimum, and so its 95% line, are then unknown.

    optimum: a value known to be a minimum, which needs no point beyond it.
    """
    if not len(values) or rise.max() < _FLAT or (rise[values == optimum] <= DISTINCT).any():
        return None
    best = int(rise.argmin())
    return float(values[best]) if best in (0, len(values) - 1) else None


def profile(estimate: Estimate, label: str, values: Sequence[float] | None, points: int, workers: Workers) -> Analysis:
    j = find_element(estimate, label)
    label, fitted = estimate.inputs.parameters.labels[j], float(estimate.values[j])
    wanted = default_values(estimate, j, points) if values is None else values
    grid = sorted({fitted, *(float(x) for x in wanted if abs(x - fitted) > 1e-9 * max(abs(fitted), 1e-9))})
    keys = [str(k + 1) for k in range(len(grid))]
    results = run_batch("profile", Profile, estimate, {"element": j, "values": grid}, keys, workers)
    table = with_advice(_freed(estimate, j, grid), results)
    table.insert(0, "value", grid)
    done = table[table.converged]
    table.insert(3, "rise", done.objective - done.objective.min())
    parts = pd.DataFrame([results[k]["components"] for k in done.index], index=pd.Index(done.value, name="value"))
    components = parts.reset_index().melt("value", var_name="component", value_name="objective")
    components["rise"] = components.objective - components.groupby("component").objective.transform("min")
    done, p = table[table.converged], estimate.inputs.parameters
    fixed, curve = bool(p.fixed[j]), (done.value.to_numpy(), done.rise.to_numpy())
    edge = falling_edge(*curve, None if fixed or estimate.uncertainty.on_bound[p.free == j].any() else fitted)
    interval = limits(*curve) if len(done) and edge is None else [None, None]
    if fitted not in parts.index:
        passed, verdict = False, f"The profile of {label} has no point at the fit's own value."
    elif edge is not None:
        passed, verdict = False, _still_falling(label, fitted, fixed, done, edge) + _pulls(fitted, parts)
    else:
        passed, verdict = _judge(label, fitted, fixed, done, interval, Headline(estimate))
        verdict += _pulls(fitted, parts)
    summary = {"parameter": label, "estimate": fitted, "interval": interval, "falling_at": edge}
    summary |= {"failed": len(table) - len(done)}
    summary |= {"points": table.drop(columns="error").to_dict("records"), **units(estimate.inputs)}
    name = "profile-" + re.sub(r"[^\w.]+", "_", label).strip("_")
    tables = {"profile": table, "components": components}
    return Analysis(name, passed and len(done) == len(table), verdict + failures(results, "points"), summary, tables)


def _still_falling(label: str, fitted: float, fixed: bool, done: pd.DataFrame, edge: float) -> str:
    rise = float(done.rise[done.value == fitted].iloc[0])
    verdict = f"The objective is still falling at the edge of the profile, where {label} is {number(edge)}."
    if rise > DISTINCT:
        verdict += (
            f" It is {rise:.2f} lower there than at the {'fixed' if fixed else 'fitted'} value, {number(fitted)}."
        )
    side = "below" if edge == done.value.iloc[0] else "above"
    return verdict + f" With no minimum there is no interval. Profile again with --values that reach {side} that edge."


def _judge(
    label: str,
    fitted: float,
    fixed: bool,
    done: pd.DataFrame,
    interval: Sequence[float | None],
    headline: Headline,
) -> tuple[bool, str]:
    ends = [done.value.iloc[k] if end is None else end for k, end in zip((0, -1), interval, strict=True)]
    shown = [("at most " if k == 0 else "at least ") * (interval[k] is None) + number(ends[k]) for k in (0, 1)]
    along = pd.Series(
        [*np.interp(ends, done.value, done[headline.column]), *done[headline.column][done.rise <= RISE_95]]
    )
    over = "the part of it that was profiled" if None in interval else "it"
    verdict = (
        f"The 95% interval of {label} runs from {shown[0]} to {shown[1]}. Over {over}, {headline.name} is "
        f"{headline.span(along)}."
    )
    rise = float(done.rise[done.value == fitted].iloc[0])
    off = rise > (RISE_95 if fixed else DISTINCT)
    if off and fixed:
        verdict += f" The fixed value, {number(fitted)}, lies outside it."
    elif off:
        verdict += f" The profile found an optimum that is {rise:.2f} lower than the fit's."
    return not off and None not in interval, verdict


def _pulls(fitted: float, parts: pd.DataFrame) -> str:
    """A sentence on the components that pull opposite ways, or nothing."""
    falls = parts.loc[fitted] - parts.min()
    lower, higher = (
        [name for name in parts if falls[name] > _PULL and side * (parts[name].idxmin() - fitted) > 0]
        for side in (-1, 1)
    )
    if not (lower and higher):
        return ""
    return f" The parameter is pulled down by {listing(lower, 3)}, and up by {listing(higher, 3)}."
