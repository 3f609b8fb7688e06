"""Minimizes a smooth function inside bounds and under exact sums.

Quasi-Newton steps are cheap, and exact Hessians dear. So BFGS does the walking, and starts afresh from
an exact Hessian now and then. Every step solves the quadratic model inside a box: no parameter moves
far at once, which keeps log numbers from being thrown out to where the objective is flat.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

GRADIENT_LIMIT = 1e-4  # a fit has converged under this

_GRADIENT_AIM = 1e-6
_LEAST_CURVATURE = 1e-6  # per step squared
_ON_BOUND = 1e-6  # in steps; other programs stop just short of a bound
_LONGEST_MOVE = 1.0  # in steps
_NEAR_ENOUGH = 1e-6
_ROUGHEST_VALUE = 1e-6  # rounding in an objective, at worst, as in sums of large log-gammas
_UPDATES_AT_ONCE = 16
_ACTIVE_SETS = 15
_ROUNDS = 30
_ROUND = 200


class Gradient(Protocol):
    def __call__(self, x: np.ndarray, /) -> tuple[float, np.ndarray]: ...


class Function(Gradient, Protocol):
    def hessian(self, x: np.ndarray, /) -> np.ndarray: ...


@dataclass(frozen=True)
class Region:
    """Where x may lie: lower <= x <= upper, and sums @ x = totals. step: a large change in each coordinate."""

    lower: np.ndarray
    upper: np.ndarray
    step: np.ndarray
    sums: np.ndarray
    totals: np.ndarray

    def holding(self, held: np.ndarray, x: np.ndarray) -> "Region":
        """The same region, with the coordinates marked `held` kept at `x`."""
        return replace(self, lower=np.where(held, x, self.lower), upper=np.where(held, x, self.upper))

    def nearest(self, x: np.ndarray) -> np.ndarray:
        """A point of the region near `x`: each sum is met by equal shifts of its members."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        for _ in range(200 if len(self.sums) else 0):
            gaps = self.totals - self.sums @ x
            if np.abs(gaps).max() < 1e-12:
                break
            for row, total in zip(self.sums, self.totals, strict=True):
                gap = total - row @ x
                movable = row * (x < self.upper if gap > 0 else x > self.lower)
                if movable.any():
                    x = np.clip(x + gap * movable / (movable @ movable), self.lower, self.upper)
        return x

    def on_bound(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(x - self.lower, self.upper - x) <= _ON_BOUND * self.step

    @cached_property
    def _multipliers(self) -> np.ndarray:
        return np.linalg.pinv(self.sums.T)

    def held_by_sums(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The part of the gradient that the sums hold back."""
        if not len(self.sums):
            return np.zeros(len(x))
        inside = self.sums * ~self.on_bound(x)
        if np.array_equal(inside, self.sums):
            return self.sums.T @ (self._multipliers @ gradient)
        return self.sums.T @ np.linalg.lstsq(inside @ inside.T, inside @ gradient)[0]

    def slope(self, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The gradient, without the parts that the sums and the bounds hold back."""
        gradient = gradient - self.held_by_sums(x, gradient)
        room = np.where(gradient > 0, x - self.lower, self.upper - x)
        return np.where(room <= _ON_BOUND * self.step, 0.0, gradient)

    def basis(self, moving: np.ndarray) -> np.ndarray:
        """Directions, each one step long, that span the moves of the `moving` coordinates within the sums."""
        basis = np.diag(self.step)[:, moving]
        sums = self.sums @ basis
        if not sums.any():
            return basis
        _, singular, rotation = np.linalg.svd(sums)
        return basis @ rotation[np.sum(singular > 1e-9 * singular[0]) :].T


@dataclass(frozen=True)
class Point:
    """The objective and its gradient at `x`. hessian: the exact one, if it was computed there."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray | None = None


def inverse_curvature(hessian: np.ndarray, region: Region, least: float = _LEAST_CURVATURE) -> np.ndarray:
    """A positive inverse of the Hessian within the region: its eigenvalues count by their size alone."""
    basis = region.basis(region.lower < region.upper)
    eigenvalues, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    root = (basis @ vectors) / np.sqrt(np.maximum(np.abs(eigenvalues), least))
    return root @ root.T


def _cautious_inverse(region: Region, point: Point) -> np.ndarray:
    """A first guess at the inverse Hessian, under which the steepest coordinate moves by one step."""
    basis = region.basis(region.lower < region.upper)
    return basis @ basis.T / np.abs(region.slope(point.x, point.gradient) * region.step).max(initial=1.0)


def approach(function: Function, region: Region, x: np.ndarray, iterations: int) -> Point:
    """Go some way towards the minimum, and stop once the steps promise next to nothing."""
    point = Point(x, *function(x))
    return descend(function, region, point, _cautious_inverse(region, point), iterations, enough=_NEAR_ENOUGH)


def minimize(
    function: Function,
    region: Region,
    x: np.ndarray,
    hessian: np.ndarray | None = None,
    *,
    exact: bool = True,
    inverse: np.ndarray | None = None,
) -> Point:
    """Search from `x`, to a gradient near 0 or as far as progress goes.

    hessian, or its `inverse`: that of a like problem, to start with. exact: end with the exact Hessian,
    and use it to leave a saddle or a plateau. Otherwise stop as soon as the gradient is small.
    """
    x = region.nearest(x)
    point, aim = Point(x, *function(x)), _GRADIENT_AIM if exact else GRADIENT_LIMIT / 2
    if inverse is None:
        inverse = _cautious_inverse(region, point) if hessian is None else inverse_at(region, point, hessian)
    for _ in range(_ROUNDS):
        before = point
        point = descend(function, region, point, inverse, _ROUND, aim=aim)
        flat = steepest(region, point) < aim
        if (flat and not exact) or (point is before and point.hessian is not None):
            break
        hessian = function.hessian(point.x)
        point = replace(point, hessian=hessian)
        if not np.isfinite(hessian).all():
            break
        moved = _escape(function, region, point, hessian) if flat or point.value > before.value - 1e-3 else point
        if flat and moved is point:
            break
        point = moved
        inverse = inverse_at(region, point, hessian)
    return point if point.hessian is not None or not exact else replace(point, hessian=function.hessian(point.x))


def inverse_at(region: Region, point: Point, hessian: np.ndarray) -> np.ndarray:
    """The inverse Hessian to start BFGS with at a point.

    Curvature across a bound may be negative at a minimum, and must not distort the rest.
    """
    if not np.isfinite(hessian).all():
        return _cautious_inverse(region, point)
    held = region.on_bound(point.x) & (region.slope(point.x, point.gradient) == 0)
    across = (held[:, None] | held[None, :]) & ~np.eye(len(held), dtype=bool)
    return inverse_curvature(np.where(across, 0.0, hessian), region)


class Inverse:
    """The BFGS inverse Hessian. Updates are added to the matrix several at a time, which spares the cache."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix, self._count = matrix, 0
        self._left, self._right = np.empty((2, 2 * _UPDATES_AT_ONCE, len(matrix)))

    @property
    def matrix(self) -> np.ndarray:
        return self.rows(np.arange(len(self._matrix)))

    def times(self, vector: np.ndarray) -> np.ndarray:
        return self._matrix @ vector + (self._right[: self._count] @ vector) @ self._left[: self._count]

    def rows(self, which: np.ndarray) -> np.ndarray:
        return self._matrix[which] + self._left[: self._count, which].T @ self._right[: self._count]

    def update(self, move: np.ndarray, change: np.ndarray, foreseen: np.ndarray) -> None:
        """Learn from a change in gradient, with Powell's damping towards the one that the model foresaw."""
        seen, expected = move @ change, move @ foreseen
        if expected > 0 and seen < 0.2 * expected:
            share = 0.8 * expected / (expected - seen)
            change, seen = share * change + (1 - share) * foreseen, 0.2 * expected
        if seen <= 0:
            return
        if self._count == len(self._left):
            self._matrix, self._count = self._matrix + self._left.T @ self._right, 0
        image, j = self.times(change), self._count
        self._left[j] = self._right[j + 1] = move
        self._right[j] = self._left[j + 1] = ((1 + change @ image / seen) / 2 * move - image) / seen
        self._count += 2


def steepest(region: Region, point: Point) -> float:
    """The largest gradient that no bound or sum holds back."""
    return float(np.abs(region.slope(point.x, point.gradient)).max(initial=0))


def descend(
    function: Gradient,
    region: Region,
    point: Point,
    inverse: np.ndarray | Inverse,
    iterations: int,
    *,
    aim: float = _GRADIENT_AIM,
    enough: float = 0.0,
) -> Point:
    """Up to `iterations` BFGS steps: until the gradient is under `aim`, or a step promises less than `enough`.

    An `Inverse` is updated in place, so that the caller can go on with it.
    """
    model, reach = inverse if isinstance(inverse, Inverse) else Inverse(inverse), _LONGEST_MOVE * region.step
    pinned, side = region.lower >= region.upper, np.zeros(len(point.x))
    held, promise, length = np.zeros(len(point.x)), 0.0, 1.0
    for _ in range(iterations):
        # Near the minimum, rounding in what the sums hold back would swamp the rest.
        if promise < 1e-4 and len(region.sums):
            held = region.held_by_sums(point.x, point.gradient)
        gradient = point.gradient - held
        lower, upper = np.maximum(region.lower - point.x, -reach), np.minimum(region.upper - point.x, reach)
        move, foreseen, side = _boxed_step(model, gradient, lower, upper, side, pinned)
        promise = -gradient @ move
        if promise < aim / 1000 and steepest(region, point) < aim:
            break
        taken = _line_search(function, region, point, move, held, min(1.0, 2 * length)) if promise > enough else None
        if taken is None:
            break
        length, new = taken
        model.update(new.x - point.x, new.gradient - point.gradient, length * foreseen)
        point = new
    return point


def _on_faces(
    inverse: Inverse, gradient: np.ndarray, side: np.ndarray, face: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The minimum of the quadratic model with the coordinates that have a `side` moved to their `face`.

    Returns the move, and the force with which each face pushes back.
    """
    active, pull = np.flatnonzero(side), gradient * (side != 0)
    move = inverse.times(pull - gradient)
    if len(active):
        rows = inverse.rows(active)
        block = rows[:, active]
        block.flat[:: len(active) + 1] = block.diagonal() * (1 + 1e-12) + 1e-300
        force = np.linalg.solve(block, face[active] - move[active])
        move += force @ rows
        move[active] = face[active]
        pull[active] += force
    return move, pull


def _boxed_step(
    inverse: Inverse,
    gradient: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    side: np.ndarray,
    pinned: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The minimum of the quadratic model in lower <= move <= upper, by an active-set search.

    side: -1 or 1 for coordinates that rest on a face of the box; those that the last step left on a
    bound are tried first. Returns the move, the change in gradient that the model foresees, and the new sides.
    """
    side = side * (np.where(side < 0, lower, upper) == 0)
    for _ in range(_ACTIVE_SETS):
        move, pull = _on_faces(inverse, gradient, side, np.where(side < 0, lower, upper))
        outside, released = ((move > upper) * 1.0 - (move < lower)) * ~pinned, side * pull > 0
        if not (outside.any() or released.any()):
            return np.where(pinned, 0.0, move), pull - gradient, side
        side = np.where(released, 0, side + outside)
    # With strongly correlated coordinates that search can wander. Hold only what rests on a bound, and
    # shorten the step to fit, which always leads downhill.
    side = np.zeros(len(side))
    while True:
        move, pull = _on_faces(inverse, gradient, side, np.zeros(len(side)))
        blocked = ((move > 0) & (upper == 0) & ~pinned) * 1.0 - ((move < 0) & (lower == 0) & ~pinned)
        if not blocked.any():
            break
        side += blocked
    move[pinned] = 0
    share = np.min(np.where(move > 0, upper, lower)[move != 0] / move[move != 0], initial=1.0)
    return share * move, share * (pull - gradient), side


def _line_search(
    function: Gradient, region: Region, point: Point, move: np.ndarray, held: np.ndarray, length: float
) -> tuple[float, Point] | None:
    """A lower point along `move`, and the share of it taken. `length` is the share to try first."""
    slope, noise = (point.gradient - held) @ move, 1e-13 * max(100.0, abs(point.value))
    noise = max(noise, _ROUGHEST_VALUE) if -slope < _ROUGHEST_VALUE else noise
    for _ in range(20):
        x = region.nearest(point.x + length * move)
        value, gradient = function(x)
        rise, new_slope = value - point.value - held @ (x - point.x), (gradient - held) @ move
        if not np.isfinite(rise + new_slope):
            length /= 10
            continue
        # Near the minimum the fall is lost in rounding, and only the slope shows progress.
        if rise <= 1e-4 * length * slope - noise or (rise <= noise and new_slope < -0.9 * slope):
            return length, Point(x, value, gradient)
        if rise > noise:
            guess = -slope * length / (2 * (rise - length * slope))
        else:
            guess = slope / (slope - new_slope) if new_slope > 0 else 0.5
        length *= min(0.5, max(0.1, guess))
    return None


def _escape(function: Function, region: Region, point: Point, hessian: np.ndarray) -> Point:
    """A lower point along a direction of negative curvature, or `point` itself.

    A log number that has sunk far has next to no gradient, even if the data want it back, so such
    coordinates are walked one at a time.
    """
    slope = region.slope(point.x, point.gradient)
    alone = ~region.sums.any(axis=0) & (np.diag(hessian) < 0) & (slope != 0)
    directions = [-np.sign(slope[j]) * region.step * (np.arange(len(slope)) == j) for j in np.flatnonzero(alone)]
    basis = region.basis(~region.on_bound(point.x))
    eigenvalues, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    if len(eigenvalues) and eigenvalues[0] < -_LEAST_CURVATURE:
        directions += [sign * size * basis @ vectors[:, 0] for size in (1, 0.03) for sign in (1, -1)]
    best = point
    for direction in directions:
        trial = best
        for _ in range(60):
            x = region.nearest(trial.x + direction)
            new = Point(x, *function(x))
            if not new.value < trial.value + 1e-10 or np.array_equal(x, trial.x):
                break
            trial = new
        if trial.value < best.value - 1e-7:
            best = trial
    return best
