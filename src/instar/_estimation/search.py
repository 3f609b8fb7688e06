"""The way from a cold start to the best optimum."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from instar._estimation.objective import Observed, tempered
from instar._estimation.optimizer import Point, approach, minimize
from instar._estimation.tape import Tape

DISTINCT = 0.01  # objectives that differ by more belong to different optima


class Route(NamedTuple):
    """iterations: in each phase. tempering: factors on the robust sample sizes, applied in turn."""

    iterations: int
    tempering: Sequence[float] = ()


_DIRECT = Route(100)
# The robust multinomial gives up on a cell that is far off, so it has many optima. Smaller sample
# sizes smooth them out at first. Which route ends lowest varies from stock to stock.
_RUGGED = (Route(20, (0.1, 0.3)), Route(50, (0.1, 0.3)), Route(20, (0.3,)), Route(50, (0.3,)), _DIRECT)
_SETTLING = 500


def _follow(tape: Tape, data: Observed, x: np.ndarray, route: Route) -> np.ndarray:
    """Release the parameters phase by phase.

    F is at first kept moderate. Once a year's F takes nearly every crab, more changes little, and the
    search can settle there in a false optimum.
    """
    coordinates = tape.coordinates
    region, parameters = coordinates.region, coordinates.parameters
    phases, x = parameters.phase[coordinates.free], region.nearest(x)
    moderate = replace(region, upper=np.minimum(region.upper, np.maximum(parameters.usual_upper[coordinates.free], x)))
    tape.set_data(tempered(tape.inputs, data, next(iter(route.tempering), 1)))
    for phase in np.unique(phases):
        x = approach(tape, moderate.holding(phases > phase, x), x, route.iterations).x
    for factor in route.tempering:
        tape.set_data(tempered(tape.inputs, data, factor))
        x = approach(tape, region, x, _DIRECT.iterations).x
    tape.set_data(data)
    return x


def search(tape: Tape, data: Observed, x: np.ndarray, *, near: bool = False) -> tuple[Point, list[float]]:
    """The lowest optimum found, with its Hessian, and the objective at which each route ended.

    near: `x` is an earlier estimate, whose own optimum is wanted.
    """
    region, options = tape.coordinates.region, tape.inputs.settings.series.values()
    tape.set_data(data)
    if near or not any(option.likelihood == "robust multinomial" and option.weight for option in options):
        point = minimize(tape, region, x if near else _follow(tape, data, x, _DIRECT))
        return point, [point.value]
    ends = [approach(tape, region, _follow(tape, data, x, route), _SETTLING) for route in _RUGGED]
    ends.sort(key=lambda end: end.value if np.isfinite(end.value) else np.inf)
    point = minimize(tape, region, ends[0].x, tape.hessian(ends[0].x))
    return point, [point.value, *(end.value for end in ends[1:])]
