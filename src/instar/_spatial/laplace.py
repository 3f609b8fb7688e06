"""The marginal objective by the Laplace approximation: the inner optimization, and the exact outer gradient.

It is the approximation of `_estimation/laplace.py`. That one takes a product with the Hessian for each
random effect, which suits tens of them. Here there are tens of thousands, and the Hessian's blocks are used.
"""

from typing import NamedTuple

import numpy as np

from instar._estimation.optimizer import Point
from instar._population.special import HALF_LOG_2PI
from instar._spatial.arrays import next_year, previous_year, share_of
from instar._spatial.cholesky import BlockCholesky
from instar._spatial.inner_hessian import InnerHessian, SparsityPattern
from instar._spatial.joint import InnerPoint, Joint, Structure, back_through_errors, through_errors
from instar._spatial.model import Model

_SETTLED = 1e-17  # the Newton decrement squared: the squared distance to the mode, in standard deviations
_NEAR = 1e-6  # nearer than this, the fall of a step is lost in rounding
_LONGEST_MOVE = 2.0  # in log units
_STEPS = 25  # with one Cholesky factor, which costs about as much
_FACTORS, _FIRST_FACTORS = 60, 300  # a start from the hauls lies far from a covariance that is nearly singular


class Mode(NamedTuple):
    """The result of the inner optimization: the minimum of `joint` over the latent values, and its Hessian there."""

    joint: Joint
    point: InnerPoint
    hessian: InnerHessian

    @property
    def terms(self) -> dict[str, float]:
        """The components that sum to the marginal objective: those of the joint one, and the Laplace correction."""
        correction = self.hessian.cholesky.half_log_determinant - len(self.point.u) * HALF_LOG_2PI
        return self.joint.terms(self.point) | {"laplace": float(correction) - self.joint.outer_vertex_term}


class Marginal(NamedTuple):
    """The marginal objective (negative log likelihood) at some parameters, with its gradient by all of them.

    bias: (year, knot, value), the mode less the mean of each latent value, to first order.
    sd: of each latent value, given the parameters.
    """

    mode: Mode
    value: float
    gradient: np.ndarray
    bias: np.ndarray
    sd: np.ndarray

    @property
    def skew(self) -> np.ndarray:
        """The bias in standard deviations. The Laplace approximation takes it for 0, and needs it to be only a few."""
        return share_of(np.abs(self.bias), self.sd)

    def outer_point(self, free: np.ndarray) -> Point:
        """As the outer optimizer sees it: among the parameters that are marked `free`."""
        return Point(self.mode.joint.theta[free], self.value, self.gradient[free])


def _line_search(joint: Joint, point: InnerPoint, move: np.ndarray) -> InnerPoint | None:
    """Backtrack along `move` to Armijo's condition, or near the mode until the slope is small. None if it fails."""
    fall = -point.gradient @ move
    length = min(1.0, _LONGEST_MOVE / np.abs(move).max())
    for _ in range(25):
        new = joint.at(point.u + length * move)
        slope = new.gradient @ move
        is_lower = new.value <= point.value - 1e-4 * length * fall if fall > _NEAR else slope < 0.9 * fall
        if is_lower and np.isfinite(new.value + slope):
            return new
        length /= 2
    return None


def _lbfgs(joint: Joint, point: InnerPoint, cholesky: BlockCholesky) -> InnerPoint:
    """Limited-memory BFGS steps, preconditioned by the Cholesky factor of a nearby Hessian."""
    memory: list[tuple[np.ndarray, np.ndarray, float]] = []
    for _ in range(_STEPS):
        move, shares = -point.gradient, []
        for step, change, product in reversed(memory):
            shares.append(step @ move / product)
            move = move - shares[-1] * change
        move = cholesky.solve(move)
        for (step, change, product), share in zip(memory, reversed(shares), strict=True):
            move = move + (share - change @ move / product) * step
        if -point.gradient @ move < _SETTLED / 10 or (new := _line_search(joint, point, move)) is None:
            break
        step, change = new.u - point.u, new.gradient - point.gradient
        if step @ change > 0:
            memory.append((step, change, step @ change))
        point = new
    return point


def _inner_optimum(pattern: SparsityPattern, joint: Joint, u: np.ndarray, factor: BlockCholesky | None) -> Mode | None:
    """Minimize the joint objective over the latent values, from `u`; None if no minimum is reached.

    It is Newton's method, with quasi-Newton steps between factorizations. factor: of a nearby Hessian, to start with.
    """
    point, decrement = joint.at(u), np.inf
    if not np.isfinite(point.value):
        return None
    for _ in range(_FIRST_FACTORS if factor is None else _FACTORS):
        if factor is not None:
            before, point = point, _lbfgs(joint, point, factor)
            if point is before and np.isfinite(decrement):
                return None
        try:
            hessian, exact = InnerHessian(pattern, joint, point), True
        except np.linalg.LinAlgError:
            hessian, exact = InnerHessian(pattern, joint, point, convex=True), False
        factor = hessian.cholesky
        decrement = float(np.square(factor.forward_solve(point.gradient)).sum())
        if exact and decrement < _SETTLED * 100:
            return Mode(joint, point, hessian)
    return None


def _marginal(mode: Mode) -> Marginal:
    """The Laplace approximation at a mode, and its total derivative by the parameters.

    ln det H moves with the parameters directly, and through the mode. The implicit function theorem gives the latter
    by one solve with H. w is W e, the weighted process errors.
    """
    joint, point, hessian = mode
    model, tape, inverse = joint.model, joint.structure.tape, hessian.inverse_parts()
    cell = (point.z, joint.cell_parameters, next_year(point.weighted_errors))
    by_z, by_p, by_next_w = tape.trace_gradient(*cell, inverse.cells, inverse.by_jacobian)
    by_w = previous_year(by_next_w)
    by_z += back_through_errors(point.jacobian, joint.precision_times(by_w))
    bias = model.by_cell(hessian.cholesky.solve(by_z[model.present]))
    by_w -= through_errors(point.jacobian, bias)
    by_errors = joint.precision_times(by_w)
    by_p += tape.parameter_gradient(*cell, next_year(by_errors), bias)[0]
    moments = inverse.errors + joint.moments(point.errors + 2 * by_w, point.errors)
    gradient = joint.parameter_gradient(by_p, point.weighted_errors + by_errors, moments, joint.slack(point.z - bias))
    sd = np.sqrt(np.diagonal(inverse.cells, axis1=2, axis2=3))
    return Marginal(mode, sum(mode.terms.values()), gradient, bias, sd)


class Laplace:
    """A model's marginal objective, as a function of its parameters."""

    def __init__(self, model: Model) -> None:
        self.structure, self._pattern = Structure(model), SparsityPattern(model)

    def evaluate(self, theta: np.ndarray, start: np.ndarray | Mode) -> Marginal | None:
        """The objective and its gradient, or None where the inner optimization fails.

        start: latent values to search from, or for a warm start the mode at nearby parameters.
        """
        u, factor = (start.point.u, start.hessian.cholesky) if isinstance(start, Mode) else (start, None)
        with np.errstate(all="ignore"):
            try:
                mode = _inner_optimum(self._pattern, Joint(self.structure, theta), u, factor)
            except np.linalg.LinAlgError:
                return None
            marginal = _marginal(mode) if mode else None
        return marginal if marginal and np.isfinite(marginal.value + marginal.gradient.sum()) else None
