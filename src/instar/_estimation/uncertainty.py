"""Standard errors from the Hessian, by the delta method."""

from dataclasses import dataclass

import numpy as np

from instar._estimation.optimizer import Region

#: A direction with less curvature than this, per step squared, is flat: a move of 1,000 steps along
#: it changes the quadratic model by under 1/2.
FLAT = 1e-6

_FADING = 0.1  # the last part of the way to the widest standard error, over which a direction fades out

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of the coordinates, as root @ root.T. Coordinates on a bound are held there.

    root: (coordinate, direction). curvature: the Hessian's eigenvalue for each direction, per step
    squared, rising. A flat direction enters as if its curvature were FLAT, so that whatever moves along
    it is seen to be undetermined, and whatever does not keeps its error. step: a large change in each coordinate.

    The signs and the order of the columns of `root` depend on the linear algebra library, so random draws
    must go through `unique_root`.
    """

    root: np.ndarray
    curvature: np.ndarray
    on_bound: np.ndarray
    step: np.ndarray

    @property
    def is_minimum(self) -> bool:
        """Whether no direction curves down by more than rounding and a gradient near 0 explain."""
        return bool(np.all(self.curvature > -100 * FLAT))

    @property
    def flat(self) -> np.ndarray:
        return self.curvature < FLAT

    @property
    def sds(self) -> np.ndarray:
        """The standard deviation of each coordinate. Unlike `errors`, it counts flat directions, as very wide ones."""
        return np.linalg.norm(self.root, axis=1)

    @property
    def undetermined(self) -> np.ndarray:
        """Marks the coordinates that have no standard error."""
        return np.isnan(self.errors(self.root))

    def errors(self, along: np.ndarray) -> np.ndarray:
        """Standard errors, from derivatives along each column of `root`, (quantity, direction).

        NaN where most of the variance lies along flat directions, or the point is no minimum.
        """
        if not self.is_minimum:
            return np.full(len(along), np.nan)
        undetermined, determined = (
            np.einsum("qd,qd,d->q", along, along, part * 1.0) for part in (self.flat, ~self.flat)
        )
        return np.where(undetermined > determined, np.nan, np.sqrt(determined))

    def unique_root(self, widest: float = np.inf) -> np.ndarray:
        """The root of the covariance that is symmetric when counted in steps, (coordinate, coordinate).

        With z standard normal, `z @ unique_root().T` are the same draws on every computer: this root is a
        continuous function of the Hessian, whatever eigenvectors were chosen for it.
        widest: if given, directions with a larger standard error, in steps, are left out, and so are those
        that curve down. Those just under it fade out, so that rounding cannot switch one on or off.
        """
        in_steps = self.root / self.step[:, None]
        errors = np.linalg.norm(in_steps, axis=0)
        kept = np.clip((1 - errors / widest) / _FADING, 0, 1) * ((self.curvature > 0) | np.isinf(widest))
        return (self.root * kept) @ (in_steps / errors).T


def uncertainty(hessian: np.ndarray, region: Region, x: np.ndarray) -> Uncertainty:
    on_bound = region.on_bound(x)
    basis = region.basis(~on_bound)
    if not np.isfinite(hessian).all():
        return Uncertainty(basis, np.full(basis.shape[1], -np.inf), on_bound, region.step)
    curvature, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    root = basis @ vectors / np.sqrt(np.maximum(np.abs(curvature), FLAT))
    return Uncertainty(root, curvature, on_bound, region.step)


def interval(estimate: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lognormal 95% interval of a quantity that cannot be negative."""
    cv = np.divide(se, estimate, out=0 * se, where=estimate > 0)
    factor = np.exp(Z95 * np.sqrt(np.log1p(np.minimum(cv, 1e100) ** 2)))
    return estimate / factor, estimate * factor
