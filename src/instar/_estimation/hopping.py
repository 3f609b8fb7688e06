"""Basin hopping, for an objective with many optima that lie close together.

The robust multinomial gives up on a cell that is far off. Its optima differ in which cells they give up on, and those
choices are nearly independent: one in a year's recruits, another in the first year's numbers. So a search that starts
halfway between two optima often ends with the better choice of each.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from instar._estimation.optimizer import Gradient, Point, Region, descend, inverse_at

DISTINCT = 0.01  # objectives that differ by more belong to different optima


class Hop(NamedTuple):
    """A move away from the best optimum so far.

    sds: the size of a random move, in standard errors. tempering: a factor on the robust sample sizes, at which some
    steps are then taken. Under 1 it lets the fit take up cells that it had given up on.
    """

    sds: float
    tempering: float = 1.0


_ROUND = (Hop(1, 0.1), Hop(1, 0.3), Hop(1, 0.5), Hop(1.5), Hop(1.5))
_MOST_ROUNDS = 4
_WORTH_CROSSING = 10.0  # an optimum that is higher by more has little to lend
_DIFFERENCE = 1e-6  # in steps
_TEMPERED_STEPS, _STEPS = 25, 200
# A descent stops once a step promises less than this.
_ENOUGH_TEMPERED, _ENOUGH_TO_COMPARE, _ENOUGH_TO_AGREE = 0.1, 5e-4, 1e-5


def lowest_first(ends: Sequence[Point]) -> list[Point]:
    """The ends of searches by their objective. One that has none comes last."""
    return sorted(ends, key=lambda end: end.value if np.isfinite(end.value) else np.inf)


def _rough_hessian(function: Gradient, region: Region, point: Point) -> np.ndarray:
    """The Hessian by one-sided differences of the gradient, at under half the cost of the exact one."""
    moves = _DIFFERENCE * region.step * np.where(region.upper - point.x < point.x - region.lower, -1, 1)
    changes = np.array([function(point.x + move)[1] - point.gradient for move in np.diag(moves)]) / moves[:, None]
    return (changes + changes.T) / 2


class Landscape:
    """The optima around a point. They are alike in curvature, so its `hessian` leads to each in a few steps.

    temper: sets the factor on the robust sample sizes in `function`. That is 1 before and after each call here.
    """

    def __init__(self, function: Gradient, temper: Callable[[float], None], region: Region, point: Point) -> None:
        self._function, self._temper, self._region, self._point = function, temper, region, point
        self.hessian = _rough_hessian(function, region, point)
        self._inverse = inverse_at(region, point, self.hessian)

    def _descend(self, x: np.ndarray, steps: int, enough: float) -> Point:
        x = self._region.nearest(x)
        return descend(self._function, self._region, Point(x, *self._function(x)), self._inverse, steps, enough=enough)

    def _spread(self) -> np.ndarray:
        """The symmetric root of the covariance, (coordinate, draw), with no sd over one step."""
        region = self._region
        basis = region.basis(~region.on_bound(self._point.x))
        eigenvalues, vectors = np.linalg.eigh(basis.T @ self.hessian @ basis)
        directions = basis @ vectors
        return (directions / np.sqrt(np.maximum(np.abs(eigenvalues), 1))) @ (directions.T / region.step)

    def _hop(self, x: np.ndarray, tempering: float) -> Point:
        if tempering < 1:
            self._temper(tempering)
            x = self._descend(x, _TEMPERED_STEPS, _ENOUGH_TEMPERED).x
            self._temper(1)
        return self._descend(x, _STEPS, _ENOUGH_TO_COMPARE)

    def _between(self, one: Point, other: Point) -> list[Point]:
        """The optimum from halfway between two others, unless they are the same or far apart in the objective."""
        if not DISTINCT < abs(one.value - other.value) < _WORTH_CROSSING:
            return []
        return [self._descend((one.x + other.x) / 2, _STEPS, _ENOUGH_TO_COMPARE)]

    def explore(self, starts: Sequence[np.ndarray]) -> list[Point]:
        """The ends of the searches from `starts`, lowest first, and if they disagree those of hops from the best.

        Rounds of hops go on until one finds nothing lower. The random moves are the same in every fit.
        """
        ends = lowest_first([self._descend(x, _STEPS, _ENOUGH_TO_AGREE) for x in starts])
        if ends[-1].value < ends[0].value + DISTINCT or not np.isfinite(self.hessian).all():
            return ends
        for other in ends[1:]:
            ends = lowest_first(ends + self._between(ends[0], other))
        spread, random = self._spread(), np.random.default_rng(0)
        for _ in range(_MOST_ROUNDS):
            before = ends[0]
            for hop in _ROUND:
                end = self._hop(ends[0].x + hop.sds * spread @ random.standard_normal(len(spread)), hop.tempering)
                ends = lowest_first([*ends, end, *self._between(ends[0], end)])
            if ends[0].value > before.value - DISTINCT:
                break
        return ends
