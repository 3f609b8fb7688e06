"""Refits by which the judge tries a suspicion before it states it."""

import numpy as np

from instar._estimation.objective import Observed
from instar._estimation.optimizer import Point, Region, descend, inverse_at
from instar._estimation.results import Results
from instar._estimation.search import settle
from instar._estimation.tape import Tape

#: The evidence that the judge asks of a test, in standard deviations. A refit gives it by lowering the objective by
#: half its square. One test passes this by chance once in 2,000 times.
CLEAR_SDS = 3.5
_ITERATIONS = 150
_ENOUGH = 0.002  # a step that promises less than this fall in the objective is not taken


def short_search(tape: Tape, region: Region, x: np.ndarray, hessian: np.ndarray) -> Point:
    """Towards the optimum nearest `x`, guided by the Hessian of a like problem, until little is left to gain."""
    with np.errstate(all="ignore"):
        x = region.nearest(x)
        start = Point(x, *tape(x))
        return descend(tape, region, start, inverse_at(region, start, hessian), _ITERATIONS, enough=_ENOUGH)


class Trials:
    """Refits from the estimate. They stop early, so the objective at the true optimum of each may be lower still."""

    def __init__(self, results: Results) -> None:
        self.results, self.estimate = results, results.estimate

    @property
    def are_possible(self) -> bool:
        """Whether the fit is at an optimum, with which a refit can be compared."""
        is_minimum = self.estimate.uncertainty.is_minimum
        return bool(len(self.estimate.x)) and is_minimum and self.results.verdict.max_gradient < 0.1

    def refit(self, x: np.ndarray, *, held: np.ndarray | None = None, data: Observed | None = None) -> Point:
        """From `x`, with the coordinates marked `held` kept there, and with other `data` in place of the stock's."""
        tape, coordinates, hessian = self.estimate.problem.tape, self.estimate.coordinates, self.estimate.hessian
        region = coordinates.region if held is None else coordinates.region.holding(held, x)
        tape.set_data(data or self.estimate.problem.data)
        if coordinates.random.any():
            with np.errstate(all="ignore"):
                return settle(tape, region, x, hessian, exact=False)
        return short_search(tape, region, x, hessian)
