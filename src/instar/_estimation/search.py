"""Maximum likelihood from a cold start: phases, tempering, restarts and hops, which guard against local optima."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from instar._estimation.effects import other_starts
from instar._estimation.hopping import DISTINCT, Landscape, lowest_first
from instar._estimation.laplace import Marginal, minimize_marginal
from instar._estimation.objective import Observed, tempered
from instar._estimation.optimizer import GRADIENT_LIMIT, Point, Region, approach, minimize, steepest
from instar._estimation.tape import Tape
from instar._estimation.uncertainty import uncertainty
from instar._estimation.verdict import is_poorly_determined


class Optimum(NamedTuple):
    """The lowest point that the searches found, and by how much each other search ended higher.

    others: the ends of those other searches that minimized the same objective, with any random effects integrated out.
    """

    point: Point
    gaps: Sequence[float] = ()
    others: Sequence[Point] = ()


class Route(NamedTuple):
    """A way through the phases. iterations: in each. tempering: factors on the robust sample sizes, used in turn."""

    iterations: int
    tempering: Sequence[float] = ()


_DIRECT = Route(100)
# The robust multinomial gives up on a cell that is far off, so it has many optima. Smaller sample
# sizes smooth them out at first. Which route ends lowest varies from stock to stock.
_RUGGED = (Route(20, (0.1, 0.3)), Route(20, (0.3,)), _DIRECT)
_SETTLING = 500
# BFGS learns the curvature of a small model by itself, so each route settles alone, and more of them end apart. In a
# larger one a route takes only these steps before a shared Hessian guides it.
_SMALL_MODEL, _UNGUIDED = 250, 120


def _follow(tape: Tape, data: Observed, region: Region, x: np.ndarray, route: Route) -> np.ndarray:
    """Release the parameters phase by phase.

    F is at first kept moderate. Once a year's F takes nearly every crab, more changes little, and the
    search can settle there in a false optimum.
    """
    free, parameters = tape.coordinates.free, tape.coordinates.parameters
    phases, x = parameters.phase[free], region.nearest(x)
    moderate = replace(region, upper=np.minimum(region.upper, np.maximum(parameters.usual_upper[free], x)))
    tape.set_data(tempered(tape.inputs, data, next(iter(route.tempering), 1)))
    for phase in np.unique(phases) if route.iterations else ():
        x = approach(tape, moderate.holding(phases > phase, x), x, route.iterations).x
    for factor in route.tempering:
        tape.set_data(tempered(tape.inputs, data, factor))
        x = approach(tape, region, x, _DIRECT.iterations).x
    tape.set_data(data)
    return x


def is_rugged(tape: Tape) -> bool:
    """Whether the objective has a likelihood with many optima, such as the robust multinomial."""
    return any(options.likelihood_form.tempered and options.weight for options in tape.inputs.settings.series.values())


def smoothed_start(tape: Tape, data: Observed, x: np.ndarray) -> np.ndarray:
    """From a disturbed estimate, a start that is past the robust multinomial's worst false optima."""
    return _follow(tape, data, _with_known_variances(tape, x), x, Route(0, _RUGGED[0].tempering))


def _with_known_variances(tape: Tape, x: np.ndarray) -> Region:
    """The region with the variances of random effects held at `x`.

    Unless the effects are integrated out, the objective falls without end as their variance goes to 0.
    """
    return tape.coordinates.region.holding(tape.coordinates.variances, x)


def settle(
    tape: Tape, region: Region, x: np.ndarray, hessian: np.ndarray | None = None, *, exact: bool = True
) -> Point:
    """The optimum nearest `x`, with any random effects integrated out. See `minimize` for the options."""
    coordinates = tape.coordinates
    if coordinates.random.any():
        return minimize_marginal(
            tape, region, coordinates.random, x, hessian, variances=coordinates.variances, exact=exact
        )
    return minimize(tape, region, x, hessian, exact=exact)


def evaluate(tape: Tape, x: np.ndarray) -> Point:
    """The objective and its derivatives at `x`. Random effects are moved to their mode."""
    random = tape.coordinates.random
    if not random.any():
        return Point(x, *tape(x), tape.hessian(x))
    marginal = Marginal(tape, tape.coordinates.region, random, x)
    return marginal.whole(x[~random], marginal.precision(x[~random]))


def _restarted(tape: Tape, first: Point) -> Optimum:
    """The best of `first` and the optima from other starts of its weak random effects; and the others' gaps."""
    region, ends = tape.coordinates.region, [first]
    for start in other_starts(tape.coordinates, first.x):
        x = approach(tape, _with_known_variances(tape, region.nearest(start)), region.nearest(start), _SETTLING).x
        end = settle(tape, region, x, exact=False)
        if np.isfinite(end.value) and steepest(region, end) < GRADIENT_LIMIT:
            ends.append(end)
    lowest, *others = sorted(ends, key=lambda end: end.value)
    if lowest.value < first.value - DISTINCT:
        return Optimum(settle(tape, region, lowest.x), [end.value - lowest.value for end in others], others)
    return Optimum(first, [end.value - first.value for end in ends[1:]], ends[1:])


def _off_the_flat(tape: Tape, first: Point, start: np.ndarray) -> Point:
    """The lower of `first` and the optimum with its undetermined curves back at their `start`.

    A curve that has turned into a step between two bins has no gradient to bring it back. Nor has a spread of
    growth that has become so narrow that all crab of one size molt to the same bin.
    """
    region, names = tape.coordinates.region, tape.coordinates.names
    if first.hessian is None or tape.coordinates.random.any():
        return first
    by_name = tape.inputs.parameters.by_name
    can_flatten = np.array([by_name[name].declaration.defaults.can_flatten for name in names], bool)
    flat = can_flatten & is_poorly_determined(uncertainty(first.hessian, region, first.x), region)
    if not flat.any():
        return first
    x = region.nearest(np.where(flat, start, first.x))
    end = settle(tape, region, approach(tape, region.holding(~flat, x), x, _DIRECT.iterations).x)
    return end if end.value < first.value - DISTINCT and steepest(region, end) < GRADIENT_LIMIT else first


def search(tape: Tape, data: Observed, x: np.ndarray, *, near: bool = False) -> Optimum:
    """The lowest optimum found, with its Hessian; and how much higher each other search ended.

    near: `x` is an earlier estimate, whose own optimum is wanted.
    """
    region, early = tape.coordinates.region, _with_known_variances(tape, x)
    tape.set_data(data)
    if near:
        return Optimum(settle(tape, region, x))
    if not is_rugged(tape):
        start, x = x, _follow(tape, data, early, x, _DIRECT)
        x = approach(tape, early, x, _SETTLING).x if tape.coordinates.random.any() else x
        return _restarted(tape, _off_the_flat(tape, settle(tape, region, x), start))
    steps = _SETTLING if len(x) <= _SMALL_MODEL else _UNGUIDED
    routes = lowest_first([approach(tape, early, _follow(tape, data, early, x, route), steps) for route in _RUGGED])
    landscape = Landscape(tape, lambda factor: tape.set_data(tempered(tape.inputs, data, factor)), early, routes[0])
    best, *others = landscape.explore([end.x for end in routes])
    if tape.coordinates.random.any():
        found = _restarted(tape, settle(tape, region, best.x))
        return found._replace(gaps=[*(end.value - best.value for end in others), *found.gaps])
    point = settle(tape, region, best.x, landscape.hessian)
    return Optimum(point, [end.value - best.value for end in others], others)
