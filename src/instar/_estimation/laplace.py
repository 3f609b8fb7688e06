"""Integrates random effects out of an objective by the Laplace approximation.

With u the random effects and t the other coordinates, the marginal objective is

    L(t) = f(t, u*) + ln det H / 2

where u* minimizes f at t, and H is the Hessian of f in u there. The 2 pi of the integral cancels that of
the effects' own density. The gradient of ln det H is exact, from third derivatives of f.
"""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from instar._estimation.optimizer import Function, Point, Region, descend, inverse_curvature, minimize

_DIFFERENCE = 1e-5  # in steps
_INNER_ROUNDS = 5
_INNER_ITERATIONS = 200


class Joint(Function, Protocol):
    def hessian_times(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """H @ directions."""

    def curvature_gradient(self, x: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """The gradient of the sum of v' H v over the columns v of `directions`."""


class _Determinant(NamedTuple):
    """value: ln det H / 2. slope: its derivative by t, with u following. follow: du*/dt."""

    value: float
    slope: np.ndarray
    follow: np.ndarray
    inverse: np.ndarray


class Marginal:
    """The marginal objective L, as a function of the fixed effects t.

    It remembers the last mode u* of the random effects, from which the next inner search starts.
    """

    def __init__(self, joint: Joint, region: Region, random: np.ndarray, x: np.ndarray) -> None:
        self.joint, self.region, self.random = joint, region, random
        self._units = np.eye(len(x))[:, random]
        self._inner = replace(region, sums=region.sums[:0], totals=region.totals[:0])
        self._x, self._last = x.copy(), self._determinant(x)
        self.last_precision: np.ndarray | None = None

    @property
    def outer_region(self) -> Region:
        r, outer = self.region, ~self.random
        return Region(r.lower[outer], r.upper[outer], r.step[outer], r.sums[:, outer], r.totals)

    def _determinant(self, x: np.ndarray) -> _Determinant | None:
        """The log determinant of the effects' Hessian, with its slope; None where they are at no minimum."""
        columns = self.joint.hessian_times(x, self._units)
        try:
            lower = np.linalg.cholesky(columns[self.random])
        except np.linalg.LinAlgError:
            return None
        root = np.linalg.inv(lower).T
        inverse = root @ root.T
        follow = -inverse @ columns[~self.random].T
        partial = self.joint.curvature_gradient(x, self._units @ root) / 2
        slope = partial[~self.random] + partial[self.random] @ follow
        return _Determinant(float(np.log(np.diag(lower)).sum()), slope, follow, inverse)

    def _moved(self, t: np.ndarray) -> np.ndarray:
        """All coordinates, with u moved as far as its last derivative says."""
        x = self._x.copy()
        if self._last is not None:
            reach = self.region.step[self.random]
            x[self.random] += np.clip(self._last.follow @ (t - x[~self.random]), -reach, reach)
        x[~self.random] = t
        return np.clip(x, self.region.lower, self.region.upper)

    def _mode(self, t: np.ndarray) -> Point:
        x = self._moved(t)
        region, point = self._inner.holding(~self.random, x), Point(x, *self.joint(x))
        for attempt in range(_INNER_ROUNDS):
            if attempt or self._last is None:
                columns = self.joint.hessian_times(point.x, self._units)
                if not np.isfinite(columns).all():
                    break
                inverse = inverse_curvature(self._units @ columns.T, region)
            else:
                inverse = self._units @ self._last.inverse @ self._units.T
            point = descend(self.joint, region, point, inverse, _INNER_ITERATIONS, aim=1e-9)
            if np.abs(region.slope(point.x, point.gradient)).max() < 1e-6:
                break
        return point

    def __call__(self, t: np.ndarray) -> tuple[float, np.ndarray]:
        mode = self._mode(t)
        determinant = self._determinant(mode.x) if np.isfinite(mode.value) else None
        if determinant is None or not np.isfinite(determinant.slope).all():
            return np.inf, np.full(len(t), np.nan)
        self._x, self._last = mode.x, determinant
        slope = mode.gradient[~self.random] + mode.gradient[self.random] @ determinant.follow
        return mode.value + determinant.value, slope + determinant.slope

    def precision(self, t: np.ndarray, columns: np.ndarray | None = None) -> np.ndarray:
        """The inverse covariance of t and u together: the Hessian of f, plus that of ln det H / 2 in t.

        The second part is by differences of its exact gradient, and only in `columns` if they are given.
        """
        outer = np.flatnonzero(~self.random)
        if not np.isfinite(self(t)[0]) or self._last is None:
            return np.full((len(self.random),) * 2, np.nan)
        added, which = np.zeros((len(t), len(t))), np.arange(len(t)) if columns is None else np.flatnonzero(columns)
        for j in which:
            x, move = self._x.copy(), _DIFFERENCE * self.region.step[outer[j]]
            x[outer[j]] += move
            x[self.random] += move * self._last.follow[:, j]
            moved = self._determinant(x)
            added[:, j] = np.nan if moved is None else (moved.slope - self._last.slope) / move
        shared = added[np.ix_(which, which)]
        added[which] = added[:, which].T
        added[np.ix_(which, which)] = (shared + shared.T) / 2
        precision = self.joint.hessian(self._x)
        precision[np.ix_(outer, outer)] += added
        return precision

    def reduced(self, precision: np.ndarray) -> np.ndarray:
        """The Hessian of L, from the precision of t and u together."""
        u, t = self.random, ~self.random
        if not np.isfinite(precision).all():
            return precision[np.ix_(t, t)]
        across = precision[np.ix_(u, t)]
        return precision[np.ix_(t, t)] - across.T @ np.linalg.solve(precision[np.ix_(u, u)], across)

    def hessian(self, t: np.ndarray) -> np.ndarray:
        self.last_precision = self.precision(t)
        return self.reduced(self.last_precision)

    def whole(self, t: np.ndarray, precision: np.ndarray | None) -> Point:
        """The point in all coordinates. An effect on its bound keeps its gradient, since u* is then no mode."""
        value, slope = self(t)
        x = self._moved(t)
        gradient = np.abs(self.joint(x)[1])
        gradient *= np.where(self.region.upper - x < x - self.region.lower, 1, -1)
        gradient[~self.random] = slope
        return Point(x, value, gradient, precision)


def minimize_marginal(
    joint: Joint,
    region: Region,
    random: np.ndarray,
    x: np.ndarray,
    precision: np.ndarray | None,
    *,
    variances: np.ndarray,
    exact: bool,
) -> Point:
    """Minimize L from `x`. The point's Hessian is the precision of all coordinates together.

    precision: that of a like problem, if there is one. variances: marks the coordinates of the effects'
    own distribution, whose curvature comes mostly from the determinant.
    """
    x = region.nearest(x)
    marginal, t = Marginal(joint, region, random, x), x[~random]
    if precision is None:
        precision = marginal.precision(t, variances[~random])
    best = minimize(marginal, marginal.outer_region, t, marginal.reduced(precision), exact=exact)
    return marginal.whole(best.x, marginal.last_precision if exact else None)
