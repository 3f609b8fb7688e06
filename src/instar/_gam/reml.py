"""Laplace-approximate REML (Wood 2011), minimized by Newton's method.

The outer parameters are the log smoothing parameters followed by the family's theta. At each of
their values an inner Newton iteration finds the penalized coefficients b. The criterion is

    loss(b) + b'Sb / 2 + ln|H + S| / 2 - ln|S|+ / 2

with S the total penalty, which is diagonal, and H the observed information.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from instar._gam.likelihoods import Likelihood

_TOLERANCE = 1e-5  # on the gradient of the criterion
_ROUNDING_TOLERANCE = 1e-2  # on the gradient, once rounding hides any further descent
_LAST_STEP = 1e-3  # after so short a Newton step the gradient is about its square
_LONGEST_STEP = 4.0
_SMOOTHING_RANGE = 30.0
_THETA_STEP = 5e-4
_SHIFTS = (-3.0, -6.0, 3.0)  # of every log smoothing parameter from the usual start
_WIGGLY, _FLAT = -3.0, 5.0  # from the mean and from the greatest log smoothing parameter that halves a coefficient
_SAME_CRITERION = 1e-3


class Point(NamedTuple):
    """The penalized fit at some outer parameters. `factor` is the lower Cholesky factor of H + S."""

    outer: np.ndarray
    coefficients: np.ndarray
    factor: np.ndarray
    criterion: float


class Solution(NamedTuple):
    """Where a search for the outer parameters ended."""

    coefficients: np.ndarray
    log_smoothing: np.ndarray
    theta: np.ndarray
    converged: bool
    criterion: float


class _Start(NamedTuple):
    """Where a search starts: the outer parameters with their lower and upper bounds, and the coefficients."""

    outer: np.ndarray
    low: np.ndarray
    high: np.ndarray
    coefficients: np.ndarray


class Reml:
    """One fitting problem: a matrix (rows, coefficients) and diagonal penalties (penalties, coefficients)."""

    def __init__(self, matrix: np.ndarray, penalties: np.ndarray, y: np.ndarray, w: np.ndarray, family: Likelihood):
        self.matrix, self.penalties, self.y, self.w, self.family = matrix, penalties, y, w, family
        self.smooths = len(penalties)
        self.penalized = penalties.any(axis=0)

    def solve(self, near: Solution | None = None) -> Solution | None:
        """The optimum, sought from `near` if given. None if not even the starting point can be fitted."""
        with np.errstate(all="ignore"):
            return self._solve_from(self._start(near))

    def _solve_from(self, start: _Start) -> Solution | None:
        # Trial steps may overflow. Their criterion is then not finite, and they are shortened.
        point = self.at(np.clip(start.outer, start.low, start.high), start.coefficients)
        if point is None:
            return None
        point, converged = self._descend(point, start.low, start.high)
        smoothing, theta = np.split(point.outer, [self.smooths])
        return Solution(point.coefficients, smoothing, theta, converged, float(point.criterion))

    def optima(self) -> list[Solution]:
        """The distinct local optima that several starts lead to, the lowest first.

        If no search converges, it is the end of the first one alone; and it is empty if that has none.
        All smoothing parameters are first shifted together. Then each smooth of the best fit is in turn made
        wiggly or flat, until that finds nothing lower: the criterion often has an optimum for either.
        """
        with np.errstate(all="ignore"):
            usual = self._start(None)
            first = self._solve_from(usual)
            optima = _with_optimum([], first)
            is_smoothing = np.arange(len(usual.outer)) < self.smooths
            for shift in _SHIFTS if self.smooths else ():
                shifted = usual._replace(outer=usual.outer + shift * is_smoothing)
                optima = _with_optimum(optima, self._solve_from(shifted))
            best = None
            while self.smooths > 1 and optima and optima[0] is not best:
                best = optima[0]
                for outer in self._switched(best):
                    switched = usual._replace(outer=outer, coefficients=best.coefficients)
                    optima = _with_optimum(optima, self._solve_from(switched))
        return optima or ([first] if first else [])

    def _switched(self, solution: Solution) -> Iterator[np.ndarray]:
        """The solution's outer parameters, with one smooth at a time made wiggly or flat if it is not so already."""
        information, _ = self._normal_equations(solution.theta)
        for j, (now, values) in enumerate(zip(solution.log_smoothing, self._halving(information), strict=True)):
            wiggly, flat = np.mean(values) + _WIGGLY, values.max() + _FLAT
            for other in [wiggly] * bool(now > np.mean(values)) + [flat] * bool(now < flat):
                outer = np.append(solution.log_smoothing, solution.theta)
                outer[j] = other
                yield outer

    def _normal_equations(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two sides of the unpenalized normal equations at a first guess at the means."""
        eta = self.family.link(self.family.first_mean(self.y))
        weighted = self.matrix.T * self.family.information(self.w, eta, theta)
        return weighted @ self.matrix, weighted @ eta

    def _halving(self, information: np.ndarray) -> list[np.ndarray]:
        """For each penalty, the log smoothing parameter at which it would halve each of its coefficients."""
        floor = 1e-8 * information[0, 0]
        return [np.log((np.diag(information)[row > 0] + floor) / row[row > 0]) for row in self.penalties]

    def _start(self, near: Solution | None) -> _Start:
        """A start at `near`, or else where each penalty about halves its coefficients."""
        theta, low, high = np.array(self.family.start(self.y, self.w)).reshape(-1, 3).T
        if near:
            theta = np.clip(near.theta, low, high)
        information, pull = self._normal_equations(theta)
        halving = self._halving(information)
        smoothing = np.array([np.mean(values) for values in halving])
        low, high = np.append(smoothing - _SMOOTHING_RANGE, low), np.append(smoothing + _SMOOTHING_RANGE, high)
        if near:
            # A smooth that was flattened starts where the criterion still has a slope to follow.
            smoothing = np.minimum(near.log_smoothing, [values.max() + _FLAT for values in halving])
            coefficients = near.coefficients
        else:
            coefficients = np.linalg.solve(information + np.diag(np.exp(smoothing) @ self.penalties), pull)
        return _Start(np.append(smoothing, theta), low, high, coefficients)

    def _descend(self, point: Point, low: np.ndarray, high: np.ndarray) -> tuple[Point, bool]:
        """Newton's method within bounds, with step halving. Returns the last point, and whether it converged."""
        for _ in range(200):
            gradient, hessian, sensitivity = self.derivatives(point)
            if not np.isfinite(hessian).all():
                break
            held = ((point.outer <= low) & (gradient > 0)) | ((point.outer >= high) & (gradient < 0))
            gradient[held] = 0
            steepest = np.abs(gradient).max(initial=0)
            if steepest < _TOLERANCE:
                return point, True
            step = _newton_step(gradient, hessian, ~held & (np.abs(gradient) + np.abs(np.diag(hessian)) > _TOLERANCE))
            for trial_step in (self._hasten(step, gradient, hessian), *(step / 2**i for i in range(1, 20))):
                outer = np.clip(point.outer + trial_step, low, high)
                moved = outer - point.outer
                guess = point.coefficients + sensitivity @ moved / max(1, np.abs(moved).max())
                trial = self.at(outer, guess)
                if trial and trial.criterion < point.criterion:
                    if np.abs(step).max() < _LAST_STEP and np.array_equal(outer, point.outer + step):
                        return trial, True
                    point = trial
                    break
                if steepest < _ROUNDING_TOLERANCE and -gradient @ trial_step < 1e-8:
                    return point, True
            else:
                return point, bool(steepest < _ROUNDING_TOLERANCE)
        return point, False

    def _hasten(self, step: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """A longer step for smooths that flatten: the criterion then decays like exp(-x), and Newton's step is 1."""
        decaying = (np.abs(gradient + np.diag(hessian)) < -0.1 * gradient) & (gradient > -0.05) & (step > 0)
        decaying[self.smooths :] = False
        return np.where(decaying, _LONGEST_STEP, step)

    def at(self, outer: np.ndarray, coefficients: np.ndarray) -> Point | None:
        """The penalized fit from a first guess at the coefficients, or None if there is none."""
        matrix, theta = self.matrix, outer[self.smooths :]
        penalty = np.exp(outer[: self.smooths]) @ self.penalties

        def evaluate(b: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            loss = self.family.loss(self.y, self.w, matrix @ b, theta, 2)
            return loss[0].sum() + penalty @ b**2 / 2, matrix.T @ loss[1] + penalty * b, loss[2]

        value, gradient, curvature = evaluate(coefficients)
        settled = False
        for _ in range(100):
            factor, indefinite = lapack.dpotrf((matrix.T * curvature) @ matrix + np.diag(penalty), lower=True)
            if indefinite:
                expected = self.family.information(self.w, matrix @ coefficients, theta)
                factor, failed = lapack.dpotrf((matrix.T * expected) @ matrix + np.diag(penalty), lower=True)
                if failed:
                    return None
            step = -lapack.dpotrs(factor, gradient, lower=True)[0]
            gain = -gradient @ step
            if not np.isfinite(gain + value):
                return None
            if not indefinite and (settled or gain < 1e-18):
                value += self.family.constant(self.y, self.w, theta).sum()
                value += np.log(np.diag(factor)).sum() - np.log(penalty[self.penalized]).sum() / 2
                return Point(outer, coefficients, factor, value) if np.isfinite(value) else None
            settled = gain < 1e-9
            for _ in range(40):
                trial = evaluate(coefficients + step)
                if trial[0] <= value or (gain < 1e-5 and np.isfinite(trial[0])):
                    break
                step /= 2
            else:
                return None
            coefficients = coefficients + step
            value, gradient, curvature = trial
        return None

    def _loss_by_theta(self, eta: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The loss and four derivatives by eta (5, rows), and their central differences by theta.

        The first differences are (theta, 5, rows) and the second (theta, theta, 5, rows).
        """

        def table(shift: np.ndarray) -> np.ndarray:
            loss = np.array(self.family.loss(self.y, self.w, eta, theta + shift, 4))
            loss[0] += self.family.constant(self.y, self.w, theta + shift)
            return loss

        shifts = _THETA_STEP * np.eye(len(theta))
        center = table(0 * theta)
        first, second = np.empty((len(theta), *center.shape)), np.empty((len(theta), len(theta), *center.shape))
        for i, shift in enumerate(shifts):
            up, down = table(shift), table(-shift)
            first[i], second[i, i] = (up - down) / (2 * _THETA_STEP), (up + down - 2 * center) / _THETA_STEP**2
        for i, j in combinations(range(len(theta)), 2):
            both = (table(shifts[i] + shifts[j]) + table(-shifts[i] - shifts[j]) - 2 * center) / _THETA_STEP**2
            second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2
        return center, first, second

    def derivatives(self, point: Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The criterion's gradient and Hessian, and the derivatives (coefficients, outer) of the coefficients."""
        matrix, b, m, size = self.matrix, point.coefficients, self.smooths, len(point.outer)
        loss, by_theta, by_theta_twice = self._loss_by_theta(matrix @ b, point.outer[m:])
        # Pad both to one row for each outer parameter, so that one expression serves both kinds.
        penalty, direct = np.zeros((size, len(b))), np.zeros((5, size, len(matrix)))
        penalty[:m] = np.exp(point.outer[:m, None]) * self.penalties
        direct[:, m:] = by_theta.swapaxes(0, 1)
        share = penalty[:, self.penalized] / penalty[:, self.penalized].sum(axis=0)

        root = lapack.dtrtri(point.factor, lower=True)[0]
        inverse, whitened = root.T @ root, matrix @ root.T
        leverage = (whitened * whitened).sum(axis=1)
        push = penalty * b + direct[1] @ matrix
        b_slope = -push @ inverse
        eta_slope = b_slope @ matrix.T
        weight_slope = loss[3] * eta_slope + direct[2]
        of_penalty = (penalty @ (b**2 + np.diag(inverse)) - share.sum(axis=1)) / 2
        gradient = of_penalty + direct[0].sum(axis=1) + weight_slope @ leverage / 2

        # The second derivatives of b enter only through one inner product, so an adjoint replaces them.
        adjoint = inverse @ (matrix.T @ (leverage * loss[3]))
        eta_adjoint = matrix @ adjoint
        changes = np.empty((size, len(b) ** 2))
        for j in range(size):
            changes[j] = ((whitened.T * weight_slope[j]) @ whitened + (root * penalty[j]) @ root.T).ravel()
        cross = (leverage * direct[3] - eta_adjoint * direct[2]) @ eta_slope.T - (penalty * adjoint) @ b_slope.T
        log_determinant = (eta_slope * (leverage * loss[4] - eta_adjoint * loss[3])) @ eta_slope.T
        log_determinant += cross + cross.T - changes @ changes.T - np.diag(penalty @ (adjoint * b))
        log_determinant[m:, m:] += by_theta_twice[:, :, 2] @ leverage - by_theta_twice[:, :, 1] @ eta_adjoint
        hessian = np.diag(of_penalty) + push @ b_slope.T + (log_determinant + share @ share.T) / 2
        hessian[m:, m:] += by_theta_twice[:, :, 0].sum(axis=2)
        return gradient, hessian, b_slope.T


def _with_optimum(optima: list[Solution], other: Solution | None) -> list[Solution]:
    """`optima` and `other` if it is a new one, the lowest first. Of two that tie the earlier stays, on any computer."""
    if not (other and other.converged) or any(abs(o.criterion - other.criterion) < _SAME_CRITERION for o in optima):
        return optima
    return sorted([*optima, other], key=lambda optimum: optimum.criterion)


def _newton_step(gradient: np.ndarray, hessian: np.ndarray, free: np.ndarray) -> np.ndarray:
    """A step of limited length in the free parameters, which goes downhill whatever the curvature."""
    values, vectors = np.linalg.eigh(hessian[np.ix_(free, free)])
    along = vectors.T @ gradient[free]
    step = np.zeros(len(gradient))
    step[free] = -vectors @ (along / np.maximum(np.abs(values), np.abs(along) / _LONGEST_STEP + 1e-12))
    return step
