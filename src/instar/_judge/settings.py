"""Settings that are legal and absurd on their natural scale. None of these checks needs a fit."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._errors import listing
from instar._estimation.densities import on_scale
from instar._judge.concern import Concern, Rank
from instar._stock.declarations import fleet_curve, q_name
from instar._stock.inputs import Inputs
from instar._stock.parameters import Parameter, Parameters
from instar._wording import number

#: The usual M of a stock, per year. Assessed crab and lobsters lie between 0.1 and 0.95.
LOWEST_M, HIGHEST_M = 0.03, 1.0
#: A survey's q is the share of the crab in its path that it counts, which herding can raise a little over 1.
HIGHEST_SURVEY_Q = 4.0


class _Given(NamedTuple):
    """A value that the settings give an element. how: "is fixed at", "starts at" or "has a prior centered on"."""

    position: int
    how: str
    value: float


class Moments(NamedTuple):
    """Of a prior, on the scale that it is `on`. For a lognormal: its median, and the sd of the logarithm."""

    center: float
    sd: float


def prior_moments(parameters: Parameters, position: int) -> Moments | None:
    """Of an element's prior, with its weight; None if it has none that says anything."""
    prior = parameters.priors.get(position)
    if prior is None or prior.distribution == "uniform" or not prior.weight:
        return None
    center, sd = prior.mean, prior.sd
    if prior.shape is not None:
        a, b = prior.shape
        center, sd = a / b, math.sqrt(a) / b
        if prior.distribution == "beta":
            lower, upper = on_scale(np.array([parameters.lower[position], parameters.upper[position]]), prior)
            center, sd = (
                lower + (upper - lower) * a / (a + b),
                (upper - lower) * math.sqrt(a * b / (a + b + 1)) / (a + b),
            )
    assert center is not None and sd is not None
    return Moments(center, sd / math.sqrt(prior.weight))


def _prior_center(parameters: Parameters, position: int) -> float | None:
    """The element's value at the center of its prior, if there is such a value."""
    if (moments := prior_moments(parameters, position)) is None:
        return None
    on = parameters.priors[position].on
    if on == "exp":
        return math.log(moments.center) if moments.center > 0 else None
    return moments.center if on == "value" else math.exp(min(moments.center, 700))


def _given(inputs: Inputs, parameter: Parameter) -> Iterator[_Given]:
    p, settings = inputs.parameters, inputs.settings.parameters
    for j in parameter.positions[~p.tied[parameter.positions]].tolist():
        keys = [settings[key] for key in (parameter.name, p.elements[j].label) if key in settings]
        if p.fixed[j]:
            yield from [_Given(j, "is fixed at", p.start[j])] * any(key.fixed is not None for key in keys)
        elif (center := _prior_center(p, j)) is not None:
            yield _Given(j, "has a prior centered on", center)
        elif any(key.start is not None for key in keys):
            yield _Given(j, "starts at", p.start[j])


def _is_usual(parameter: Parameter, position: int) -> bool:
    """Whether an element holds in half of the years or more, and so is no passing event."""
    assert parameter.period_of_year is not None
    return bool(np.mean(parameter.index[0, parameter.period_of_year] == position) >= 0.5)


def given_mortality(inputs: Inputs) -> Iterator[Concern]:
    """An M that was written where its logarithm belongs, or is otherwise beyond belief."""
    p = inputs.parameters
    for name, parameter in p.by_name.items():
        if not name.startswith("log_m") or parameter.relative_to is not None:
            continue
        for j, how, log_m in _given(inputs, parameter):
            m = math.exp(min(log_m, 700))
            if LOWEST_M <= m <= HIGHEST_M or not _is_usual(parameter, j):
                continue
            fix = f"If an M of {log_m:g} was meant, write {math.log(log_m):.2f}" if 0 < log_m <= 1 else "Correct it"
            yield Concern(
                Rank.DOUBTFUL if how == "starts at" else Rank.UNUSABLE,
                f"{p.labels[j]} {how} {log_m:g}, which makes M {number(m)} a year: {math.exp(-m):.0%} of crab would "
                f"live through a year without fishing. That parameter is the natural logarithm of M. {fix}.",
            )


def is_not_in_mm(size: float, edges: np.ndarray) -> bool:
    """Whether a size lies far under the model's, and would lie among them as centimeters or inches."""
    return size < edges[0] / 2 and any(edges[0] < size * mm < edges[-1] for mm in (10, 25.4))


def given_values(inputs: Inputs) -> Iterator[Concern]:
    """Sizes in another unit than mm, shares as percentages, and numbers where their logarithms belong."""
    p, edges = inputs.parameters, inputs.layout.edges
    for name, parameter in p.by_name.items():
        defaults = parameter.declaration.defaults
        for j, how, value in _given(inputs, parameter) if parameter.relative_to is None else ():
            if defaults.is_size and is_not_in_mm(value, edges) and how != "starts at":
                doubt = f"but the smallest crab are {edges[0]:g} mm. Give it in mm"
            elif name.startswith("survey_q") and value > HIGHEST_SURVEY_Q:
                doubt = "so the survey would count each crab that many times. Write 80% as 0.8"
            elif name.startswith(("log_n0", "log_recruits", "log_f")) and value > defaults.upper:
                doubt = "but is a natural logarithm. Give the logarithm of that value"
            else:
                continue
            yield Concern(Rank.SERIOUS, f"{p.labels[j]} {how} {value:,g}, {doubt}.")
            break
    if (size := inputs.settings.population.mature_size) is not None and is_not_in_mm(size, edges):
        yield Concern(
            Rank.SERIOUS,
            f"population.mature_size is {size:g}, but the smallest crab are {edges[0]:g} mm, so all count as mature. "
            "Give it in mm.",
        )


def shared_curves(inputs: Inputs) -> Iterator[Concern]:
    """Fleets such as pot and pot_female, whose curves get the same names, and so the same parameters."""
    layout, users = inputs.layout, dict[str, dict[str, None]]()
    for fleet, role, sex in itertools.product(layout.fleets, ("capture", "retention"), layout.calendar.sexes):
        for name in fleet_curve(layout, fleet, role, sex).names:
            users.setdefault(name, {})[fleet] = None
    if shared := [name for name, fleets in users.items() if len(fleets) > 1]:
        yield Concern(
            Rank.SERIOUS,
            f"The fleets {' and '.join(users[shared[0]])} share {listing(shared)}, only because their names combine "
            "alike with those of the sexes. Rename one of the fleets.",
        )


def _observed_years(inputs: Inputs, fleet: str) -> list[int]:
    data = inputs.data
    years = {year for series in data.totals if series.fleet == fleet for year in series.rows.year[series.rows.use]}
    return sorted(
        years | {y for series in data.compositions if series.fleet == fleet for y in series.years[series.use]}
    )


def short_blocks(inputs: Inputs) -> Iterator[Concern]:
    """A block of a fleet's curve or q that covers its last years but one, which then falls back to the base value."""
    layout, p = inputs.layout, inputs.parameters
    for fleet in layout.fleets:
        names = [q_name(layout, series) for series in inputs.data.indices if series.fleet == fleet]
        for role in ("capture", "retention"):
            names += [name for sex in layout.calendar.sexes for name in fleet_curve(layout, fleet, role, sex).names]
        years, short = _observed_years(inputs, fleet)[-3:], []
        for name in dict.fromkeys(names) if len(years) == 3 else ():
            parameter = p.by_name[name]
            assert parameter.period_of_year is not None
            *earlier, last = parameter.index[0, parameter.period_of_year[np.array(years) - layout.years[0]]]
            if p.elements[last].is_base and earlier[0] == earlier[1] != last:
                short.append(name)
        if short:
            yield Concern(
                Rank.SERIOUS,
                f"The last block of {' and '.join(short)} covers {years[1]} but not {years[2]}, the last year with "
                f"data of {fleet}, so that year alone goes back to the base value. Unless that is meant, end the block "
                f"in {years[2]}.",
            )
