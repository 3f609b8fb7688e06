"""Coordinates for quick refits, in which a number of crab can reach zero.

Where the data want no crab, the objective is about linear in the number N. In ln N that is an endless
slope, down which quasi-Newton steps creep. In u = ln(1 + N / c) it is a short one that ends at a bound,
while numbers well above c stay on the log scale.
"""

from dataclasses import replace

import numpy as np

from instar._estimation.optimizer import Function, Point, Region, inverse_at, minimize
from instar._estimation.tape import Coordinates

_SMALL = 0.5  # c, as a share of the parameter's median number


def log_scales(coordinates: Coordinates, x: np.ndarray) -> np.ndarray:
    """ln c for each log number that nothing but the data holds up, and NaN for the other coordinates."""
    p, scales = coordinates.parameters, np.full(len(x), np.nan)
    for name, parameter in p.by_name.items():
        settings, members = parameter.settings, np.isin(coordinates.free, parameter.positions)
        has_penalty = settings.smoothing or settings.shrinkage or settings.step_prior
        held_up = has_penalty or any(j in p.priors for j in parameter.positions.tolist())
        if name.startswith(("log_n0", "log_recruits")) and members.sum() > 1 and not held_up:
            scales[members] = np.median(x[members]) + np.log(_SMALL)
    return np.where(coordinates.region.sums.any(axis=0), np.nan, scales)


class NearZero:
    """A function of x as one of u. scales: ln c, or NaN where u is x."""

    def __init__(self, function: Function, scales: np.ndarray) -> None:
        self.function, self.which = function, np.flatnonzero(~np.isnan(scales))
        self.scales = scales[self.which]

    def u_of(self, x: np.ndarray) -> np.ndarray:
        u = x.copy()
        u[self.which] = np.logaddexp(0, x[self.which] - self.scales)
        return u

    def x_of(self, u: np.ndarray) -> np.ndarray:
        x = u.copy()
        x[self.which] = self.scales + np.log(np.expm1(u[self.which]))
        return x

    def _slopes(self, u: np.ndarray) -> np.ndarray:
        """dx/du."""
        slopes = np.ones(len(u))
        slopes[self.which] = -1 / np.expm1(-u[self.which])
        return slopes

    def __call__(self, u: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.function(self.x_of(u))
        return value, gradient * self._slopes(u)

    def _curvature(self, u: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        slopes = self._slopes(u)
        return hessian * np.outer(slopes, slopes) + np.diag(self(u)[1] * (1 - slopes))

    def hessian(self, u: np.ndarray) -> np.ndarray:
        return self._curvature(u, self.function.hessian(self.x_of(u)))

    def _region(self, region: Region) -> Region:
        return replace(region, lower=self.u_of(region.lower), upper=self.u_of(region.upper))

    def inverse(self, region: Region, x: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """The inverse curvature in u, for `minimize`, from the Hessian in x."""
        u = self.u_of(x)
        return inverse_at(self._region(region), Point(u, *self(u)), self._curvature(u, hessian))

    def minimize(self, region: Region, x: np.ndarray, inverse: np.ndarray) -> Point:
        """The nearest optimum, in x and without its Hessian."""
        best = minimize(self, self._region(region), self.u_of(x), exact=False, inverse=inverse)
        return Point(
            np.clip(self.x_of(best.x), region.lower, region.upper), best.value, best.gradient / self._slopes(best.x)
        )
