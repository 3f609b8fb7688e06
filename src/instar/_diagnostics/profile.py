"""The likelihood profile: the objective, and the advice, as one parameter is held at a range of values."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._analysis import Analysis
from instar._diagnostics.headline import Headline
from instar._diagnostics.not_applicable import not_applicable
from instar._diagnostics.outputs import refit_table, units
from instar._diagnostics.profile_verdict import RISE_95, Shape, on_pulls
from instar._diagnostics.verdicts import Sentences, joined, on_failures
from instar._errors import listing, refuse
from instar._estimation.fit import Estimate
from instar._estimation.hopping import DISTINCT
from instar._estimation.results import terms_at
from instar._model.state import state_at
from instar._refits.batch import Workers, numbered, run_batch
from instar._refits.job import Result
from instar._refits.refit import Refitter, with_freed
from instar._stock.conditional_parameters import unknown_parameter_fix
from instar._stock.declarations import adult_log_m
from instar._wording import number

_REACH = 3.0  # standard errors
_FLAT = 1e-6  # a rise within the accuracy of the refits


def _position_of(estimate: Estimate, label: str) -> int:
    """The position of the element that a user's `label` names. One that cannot be profiled is refused."""
    parameters, label = estimate.inputs.parameters, label.replace(" ", "")
    labels = parameters.labels
    if label not in labels and label in parameters.by_name:
        elements = [labels[j] for j in parameters.by_name[label].positions]
        if len(elements) > 1:
            cause = f"{label} has {len(elements)} elements"
            raise refuse("profile", None, cause, f"Name one of: {listing(elements)}")
        label = elements[0]
    if label not in labels:
        fix = unknown_parameter_fix(label, [*parameters.by_name, *labels])
        raise refuse("profile", None, f"the stock has no parameter {label!r}", fix)
    j = labels.index(label)
    if parameters.tied[j]:
        raise refuse("profile", None, f"{label} is tied to {labels[parameters.source[j]]}", "Profile that one")
    if parameters.by_name[parameters.elements[j].name].settings.random:
        raise not_applicable("profile", f"{label} is a random effect", "Profile the sd of its distribution")
    return j


def default_parameter(estimate: Estimate) -> str:
    """The label of the base log M of mature males, which is profiled unless another is named."""
    parameters = estimate.inputs.parameters
    return parameters.labels[parameters.source[parameters.by_name[adult_log_m(estimate.inputs.layout)].positions[0]]]


def _check_values(estimate: Estimate, j: int, values: Sequence[float]) -> None:
    """Refuse values that element `j` cannot have. They may pass its bounds, by as much as those lie apart."""
    parameters, fitted = estimate.inputs.parameters, estimate.values[j]
    parameter = parameters.by_name[parameters.elements[j].name]
    lower, upper = min(parameters.lower[j], fitted), max(parameters.upper[j], fitted)
    usual, is_offset = parameter.declaration.defaults, parameter.relative_to is not None
    if not is_offset:
        lower, upper = min(lower, usual.lower), max(upper, usual.upper)
    least, most = 2 * lower - upper, 2 * upper - lower
    if lower >= 0 and not is_offset:
        least = lower / 100 if usual.on_log_scale else max(least, 0)
    if outside := [x for x in values if not least <= x <= most]:
        bounds = f"its bounds are {parameters.lower[j]:g} to {parameters.upper[j]:g}"
        fix = f"Give values on the scale of parameters.csv, where it is {number(fitted)}"
        raise refuse("values", None, f"{parameters.labels[j]} cannot be {listing(outside)}: {bounds}", fix)


def _freed(estimate: Estimate, j: int, values: Sequence[float]) -> Estimate:
    """The estimate with element `j` among the coordinates, and bounds that admit `values`."""
    parameters = estimate.inputs.parameters
    reach = [*values, estimate.values[j], parameters.lower[j], parameters.upper[j]]
    return with_freed(estimate, j, min(reach), max(reach), keep_prior=not parameters.fixed[j])


class Profile:
    """The task of one point. It is approached from the estimate in short moves, so that it stays in the same valley."""

    def __init__(self, estimate: Estimate, options: Mapping[str, Any]) -> None:
        self.element, self.values = options["element"], options["values"]
        self.refitter = Refitter(_freed(estimate, self.element, self.values))

    def __call__(self, key: str) -> Result:
        estimate, coordinates = self.refitter.estimate, self.refitter.coordinates
        values, x = estimate.values.copy(), estimate.x
        values[self.element] = self.values[int(key) - 1]
        held, distance = coordinates.free == self.element, coordinates.of(values) - estimate.x
        moves = int(np.clip(np.ceil(np.abs(distance / coordinates.region.step)[held].item()), 1, 10))
        for share in np.arange(1, moves + 1) / moves:
            refit = self.refitter.refit(np.where(held, estimate.x + share * distance, x), held=held)
            x = refit.x
        state, components = state_at(estimate.inputs, coordinates.values(x)), defaultdict[str, float](float)
        for term, value in terms_at(state, self.refitter.data, refit.objective).items():
            components[estimate.inputs.settings.objective.component_of(term)] += value
        return refit._asdict() | {"components": components}


def _default_values(estimate: Estimate, j: int, points: int) -> list[float]:
    """Values of element `j` over three standard errors each way, or a step if it has none, within its bounds."""
    parameters, value = estimate.inputs.parameters, estimate.values[j]
    reach, logged = parameters.step[j], parameters.on_log_scale[j] and value > 0
    if not parameters.fixed[j]:
        se = estimate.uncertainty.errors(estimate.uncertainty.root[parameters.free == j]).item()
        reach = min(_REACH * se, _REACH * reach) if se > 0 else reach
    moves = np.linspace(-reach, reach, points)
    values = value * np.exp(moves) if logged else value + moves
    return np.clip(values, min(parameters.lower[j], value), max(parameters.upper[j], value)).tolist()


def limits(values: np.ndarray, rise: np.ndarray) -> list[float | None]:
    """Where the profile crosses the 95% line on each side of its minimum, or None if it does not.

    The root of the rise is interpolated, which is exact for a parabola.
    """
    best, ends = int(rise.argmin()), list[float | None]()
    for side in (slice(best, None, -1), slice(best, None)):
        past = int(np.argmax(rise[side] > RISE_95))
        around = slice(past - 1, past + 1)
        root = np.sqrt(rise[side][around])
        ends.append(float(np.interp(np.sqrt(RISE_95), root, values[side][around])) if past else None)
    return ends


def falling_edge(values: np.ndarray, rise: np.ndarray, optimum: float | None) -> float | None:
    """The end of the profile at which it is lowest, if it is. Its minimum, and so its 95% line, are then unknown.

    optimum: a value known to be a minimum, which needs no point beyond it.
    """
    if not len(values) or rise.max() < _FLAT or (rise[values == optimum] <= DISTINCT).any():
        return None
    best = int(rise.argmin())
    return float(values[best]) if best in (0, len(values) - 1) else None


def profile_name(estimate: Estimate, label: str) -> str:
    """The name under which a run keeps the profile of a parameter."""
    full = estimate.inputs.parameters.labels[_position_of(estimate, label)]
    return "profile-" + re.sub(r"[^\w.]+", "_", full).strip("_")


def profile(estimate: Estimate, label: str, values: Sequence[float] | None, points: int, workers: Workers) -> Analysis:
    """Refit with the parameter `label` held at each of `values`, or else at `points` values around the fit's."""
    parameters, j = estimate.inputs.parameters, _position_of(estimate, label)
    label, fitted = parameters.labels[j], float(estimate.values[j])
    _check_values(estimate, j, values or ())
    wanted = _default_values(estimate, j, points) if values is None else values
    grid = sorted({fitted, *(float(x) for x in wanted if abs(x - fitted) > 1e-9 * max(abs(fitted), 1e-9))})
    results = run_batch("profile", Profile, estimate, {"element": j, "values": grid}, numbered(len(grid)), workers)
    table = refit_table(_freed(estimate, j, grid), results)
    table.insert(0, "value", grid)
    table.insert(3, "rise", table.objective[table.converged] - table.objective[table.converged].min())
    done = table[table.converged]
    parts = pd.DataFrame([results[k]["components"] for k in done.index], index=pd.Index(done.value, name="value"))
    components = parts.reset_index().melt("value", var_name="component", value_name="objective")
    components["rise"] = components.objective - components.groupby("component").objective.transform("min")
    reached, rise, fixed = done.value.to_numpy(), done.rise.to_numpy(), parameters.fixed[j]
    is_minimum = not fixed and not estimate.uncertainty.on_bound[parameters.free == j].any()
    edge = falling_edge(reached, rise, fitted if is_minimum else None)
    interval = limits(reached, rise) if len(done) and edge is None else [None, None]
    if fitted not in parts.index:
        said = Sentences([f"The profile of {label} has no point at the fit's own value."])
    else:
        shape = Shape(label, fitted, done, interval, edge, Headline(estimate))
        said = joined(shape.on_fixed() if fixed else shape.on_estimate(), on_pulls(fitted, parts))
    said = joined(said, on_failures(results, "points", 0, "Profile again with values nearer the fit's."))
    summary = {"parameter": label, "estimate": fitted, "interval": interval, "falling_at": edge}
    summary |= {"failed": len(table) - len(done), "points": table.drop(columns="error").to_dict("records")}
    summary |= units(estimate.inputs)
    tables = {"profile": table, "components": components}
    return Analysis(profile_name(estimate, label), said.passed, said.verdict, summary, tables)
