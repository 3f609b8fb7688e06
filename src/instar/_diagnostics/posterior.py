"""The posterior on an unbounded scale, whitened for sampling.

The density is exp(-objective) over the parameters' own values, flat within their bounds. A prior that is
stated `on` the exponential or logarithm of a parameter is a density of that, and gets its Jacobian here.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from instar._estimation.optimizer import Function, Region, inverse_curvature, minimize
from instar._estimation.tape import Coordinates

_INSIDE = 1e-3  # of the range between the bounds
_LEAST_CURVATURE = 0.25  # that of a flat posterior between bounds is 1/2 at its center


@dataclass(frozen=True)
class Tilt:
    """The log Jacobian of the coordinates x: linear @ x + exponential @ exp(x) - reciprocal @ ln(x)."""

    linear: np.ndarray
    exponential: np.ndarray
    reciprocal: np.ndarray

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        exp_x, positive_x = np.exp(np.where(self.exponential > 0, x, 0)), np.where(self.reciprocal > 0, x, 1)
        value = self.linear @ x + self.exponential @ exp_x - self.reciprocal @ np.log(positive_x)
        return float(value), self.linear + self.exponential * exp_x - self.reciprocal / positive_x


def tilt_of(coordinates: Coordinates) -> Tilt:
    """The log Jacobian that leads from each coordinate to the scale on which its prior is stated."""
    priors = [coordinates.parameters.priors.get(j) for j in coordinates.free.tolist()]
    on_exp, on_log = (np.array([prior is not None and prior.on == on for prior in priors]) for on in ("exp", "log"))
    logged = coordinates.logged
    return Tilt(1.0 * (logged & ~on_log) + (on_exp & ~logged), 1.0 * (on_exp & logged), 1.0 * (on_log & ~logged))


class Unbounded:
    """The negative log posterior of y, the logit of each independent coordinate between its bounds.

    Each exact sum determines one coordinate from the others. Outside that one's bounds the density is 0.
    """

    def __init__(self, objective: Function, region: Region, tilt: Tilt, x: np.ndarray) -> None:
        self.objective, self.region, self.tilt = objective, region, tilt
        # Rounded, so that a tie for the most room is not settled by the last bits of one computer's estimates.
        room = np.round(np.minimum(x - region.lower, region.upper - x) / region.step, 3) + 1e-6
        order = linalg.qr(region.sums * room, pivoting=True, mode="r")[1] if len(region.sums) else np.arange(len(x))
        rank = np.linalg.matrix_rank(region.sums) if len(region.sums) else 0
        self.dependent, self.independent = order[:rank], np.sort(order[rank:])
        solved = np.linalg.pinv(region.sums[:, self.dependent]) if rank else np.zeros((0, len(region.sums)))
        self._offset, self._follow = solved @ region.totals, -solved @ region.sums[:, self.independent]
        self._lower, self._width = region.lower[self.independent], (region.upper - region.lower)[self.independent]

    def y_of(self, x: np.ndarray) -> np.ndarray:
        share = (x[self.independent] - self._lower) / self._width
        margin = np.minimum(_INSIDE, 0.01 * self.region.step[self.independent] / self._width)
        return special.logit(np.clip(share, margin, 1 - margin))

    def x_of(self, y: np.ndarray) -> np.ndarray:
        x = np.empty(len(self.region.lower))
        x[self.independent] = self._lower + self._width * special.expit(y)
        x[self.dependent] = self._offset + self._follow @ x[self.independent]
        return x

    def _slope(self, y: np.ndarray) -> tuple[float, np.ndarray]:
        """The objective less the tilt, and its gradient by the independent coordinates."""
        x = self.x_of(y)
        if np.any(x < self.region.lower) or np.any(x > self.region.upper):
            return np.inf, np.zeros(len(y))
        (value, gradient), (tilt, tilt_gradient) = self.objective(x), self.tilt(x)
        gradient = gradient - tilt_gradient
        return value - tilt, gradient[self.independent] + gradient[self.dependent] @ self._follow

    def __call__(self, y: np.ndarray) -> tuple[float, np.ndarray]:
        (value, slope), share = self._slope(y), special.expit(y)
        jacobian = np.sum(special.log_expit(y) + special.log_expit(-y))
        return value - jacobian, slope * self._width * share * (1 - share) - (1 - 2 * share)

    def curvature(self, y: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """The Hessian in y, from one in x. The tilt's slight curvature is left out."""
        share = special.expit(y)
        stretch = self._width * share * (1 - share)
        moves = np.zeros((len(hessian), len(y)))
        moves[self.independent], moves[self.dependent] = np.diag(stretch), self._follow * stretch
        bend = self._slope(y)[1] * stretch * (1 - 2 * share) + 2 * share * (1 - share)
        return moves.T @ hessian @ moves + np.diag(bend)

    def hessian(self, y: np.ndarray) -> np.ndarray:
        return self.curvature(y, self.objective.hessian(self.x_of(y)))

    def whitening(self, x: np.ndarray, precision: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """A center and a matrix such that y = center + matrix @ z makes z about standard normal.

        The center is the mode in y. With random effects that is no guide, and the `precision` at `x` is used.
        """
        y, far = self.y_of(x), np.full(len(self.independent), 40.0)
        step = np.minimum(1.0, 4 * self.region.step[self.independent] / self._width)
        free = Region(-far, far, step, np.zeros((0, len(y))), np.zeros(0))
        if precision is None:
            y = minimize(self, free, y, self.hessian(y), exact=False).x
        curvature = self.hessian(y) if precision is None else self.curvature(y, precision)
        unit = Region(-far, far, np.ones(len(y)), free.sums, free.totals)
        return y, np.linalg.cholesky(inverse_curvature(curvature, unit, _LEAST_CURVATURE))


def improper(objective: Function, region: Region, x: np.ndarray) -> np.ndarray:
    """Marks the coordinates along which the posterior levels off, at a height that matters, before a bound.

    Only the bound then keeps it finite, and the results for them depend on where that bound is.
    """
    base, levels_off = objective(x)[0], np.zeros(len(x), bool)
    for j in np.flatnonzero(~region.sums.any(axis=0) & (region.upper - region.lower > 8 * region.step)):
        for bound in (region.lower[j], region.upper[j]):
            value, gradient = objective(np.where(np.arange(len(x)) == j, bound, x))
            levels_off[j] |= value - base < 5 and abs(gradient[j]) * region.step[j] < 0.01
    return levels_off
