"""A fitted spatial model, and standard errors by the generalized delta method, as in TMB's `sdreport`."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from instar._estimation.optimizer import Region
from instar._estimation.uncertainty import uncertainty
from instar._spatial.joint import Joint
from instar._spatial.laplace import Marginal

_DIFFERENCE = 1e-5

Function = Callable[[np.ndarray], np.ndarray]


class WithError(NamedTuple):
    """Estimates and their standard errors, of one shape."""

    estimate: np.ndarray
    se: np.ndarray


def _jacobian(function: Function, x: np.ndarray, axis: int) -> np.ndarray:
    """Central differences by each position on the last axis of `x`, stacked along `axis`."""
    changes = [function(x + move) - function(x - move) for move in _DIFFERENCE * np.eye(x.shape[-1])]
    return np.stack(changes, axis) / (2 * _DIFFERENCE)


class Fit:
    """The parameters `theta`, the mode `z` of the latent values, (year, knot, latent value), and the errors of both.

    free: marks the estimated parameters. region, hessian: the bounds and the outer Hessian among those. There is no
    Hessian if the model was only evaluated. is_minimum: whether the Hessian is positive definite.
    """

    def __init__(self, best: Marginal, free: np.ndarray, region: Region, hessian: np.ndarray | None) -> None:
        self.best, self.free, self.region, self.hessian = best, free, region, hessian
        self.mode, self.point, joint = best.mode, best.outer_point(free), best.mode.joint
        self.model, self.layout = joint.model, joint.structure.layout
        self.theta, self.z = joint.theta, self.mode.point.z
        self.uncertainty = None if hessian is None else uncertainty(hessian, region, self.point.x)
        self.is_minimum = self.uncertainty is not None and not self.uncertainty.flat.any()

    @cached_property
    def root(self) -> np.ndarray:
        """(parameter, direction): the parameters' covariance is root @ root.T. It is NaN if they have none."""
        if self.uncertainty is None or not self.is_minimum:
            return np.full((len(self.theta), 1), np.nan)
        root = np.zeros((len(self.theta), self.uncertainty.root.shape[1]))
        root[self.free] = self.uncertainty.root
        return root

    @cached_property
    def latent_root(self) -> np.ndarray:
        """(year, knot, latent value, direction): how the mode moves along each column of `root`.

        By the implicit function theorem, that is -H^-1 times the change in the inner gradient.
        """
        joint, point, hessian = self.mode
        if not self.is_minimum:
            return self.model.by_cell(np.full((len(point.u), 1), np.nan))
        changes = _jacobian(lambda theta: -Joint(joint.structure, theta).at(point.u).gradient, self.theta, 0)
        return self.model.by_cell(hessian.cholesky.solve(changes.T) @ self.root)

    @cached_property
    def latent_se(self) -> np.ndarray:
        """(year, knot, latent value): standard errors that include the uncertainty of the parameters."""
        return np.sqrt(self.best.sd**2 + np.square(self.latent_root).sum(axis=3))

    def of_parameters(self, function: Function) -> WithError:
        """A vector function of the parameters, with its standard errors by the delta method."""
        along = _jacobian(function, self.theta, 1) @ self.root
        return WithError(function(self.theta), np.linalg.norm(along, axis=1))

    def summed_over_knots(self, function: Function) -> tuple[np.ndarray, np.ndarray]:
        """Sums over the knots, (year, quantity), and their covariance within each year, by the delta method.

        function: from the latent values to (year, knot, quantity), each cell by its own values alone.
        The covariance has two parts: that of the latent values at given parameters, and that of the parameters.
        """
        jacobian, present = _jacobian(function, self.z, 2), self.model.present
        along = np.einsum("tkvq,tkvd->tqd", jacobian, self.latent_root, optimize=True)
        covariance = along @ along.swapaxes(1, 2)
        for t, block, _ in self.mode.hessian.cholesky.selected_inverse() if self.is_minimum else ():
            covariance[t] += jacobian[t][present[t]].T @ block @ jacobian[t][present[t]]
        return function(self.z).sum(axis=1), covariance
