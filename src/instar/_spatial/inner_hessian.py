"""The inner Hessian H: that of the joint objective in the latent values, which is their posterior precision matrix.

H = D' W D + K, where D is the Jacobian of the process errors, W their precision matrix, and K each cell's Hessian.
It has one dense block for each year, and one between each year and the next. Between two latent values,
the spatial part is the field's precision between their knots times a number that depends on the two
values alone, so a block is an elementwise product of a field factor and a class factor that are cheap to make.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._spatial.arrays import next_year
from instar._spatial.cholesky import BlockCholesky
from instar._spatial.joint import TIE_SD, InnerPoint, Joint, Moments
from instar._spatial.model import Model


class _Pairs:
    """The pairs of latent values that share a knot, as flat indices into a block and into (knot, value, value).

    rows, columns: (knot, value), marking the latent values that exist in the block's two years.
    """

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        row, column = (exists.cumsum().reshape(exists.shape) - 1 for exists in (rows, columns))
        both = rows[:, :, None] & columns[:, None, :]
        self.in_block = (row[:, :, None] * columns.sum() + column[:, None, :])[both]
        self.in_cells = np.flatnonzero(both)


class SparsityPattern:
    """Where each latent value lies in its year's block. It is worked out once, and each attribute runs by year.

    knot, value: those of each row of the block. knot_starts: the first row of each knot.
    within, between: the pairs that share a knot in the blocks [t, t] and [t + 1, t].
    """

    def __init__(self, model: Model) -> None:
        self.knot, self.value = zip(*map(np.nonzero, model.present), strict=True)
        self.knot_starts = [np.searchsorted(knots, np.arange(model.mesh.knots)) for knots in self.knot]
        self.within = [_Pairs(exists, exists) for exists in model.present]
        self.between = [_Pairs(later, earlier) for earlier, later in itertools.pairwise(model.present)]


class InverseParts(NamedTuple):
    """What the derivative of ln det H needs of the inverse S of H.

    cells: S within each cell, (year, knot, value, value). errors: D S D'. by_jacobian: W D S within each cell.
    """

    cells: np.ndarray
    errors: Moments
    by_jacobian: np.ndarray


class InnerHessian:
    """H at one point, with its Cholesky factor. Raises LinAlgError unless it is positive definite.

    convex: leave out each cell's negative eigenvalues, so that it is.
    """

    def __init__(self, pattern: SparsityPattern, joint: Joint, point: InnerPoint, *, convex: bool = False) -> None:
        self._pattern, self._joint, self._jacobian = pattern, joint, point.jacobian
        self._states, self._last_year = joint.model.states, len(point.z) - 1
        (cells,) = joint.structure.tape.hessian(point.z, joint.cell_parameters, next_year(point.weighted_errors))
        cells = cells.reshape(point.jacobian.shape)
        if not np.isfinite(cells).all():
            raise np.linalg.LinAlgError("not finite")
        if convex:
            eigenvalues, axes = np.linalg.eigh(cells)
            cells = (axes * np.maximum(eigenvalues, 0)[..., None, :]) @ axes.swapaxes(-1, -2)
        for year, knot, value in joint.model.profiled:
            cells[year, knot, value, value] += TIE_SD**-2
        self.cholesky = BlockCholesky(self._blocks(cells))

    def _effects(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """(state, latent value of year t): its effect on its knot's process errors in that year, and in the next."""
        knot, value = self._pattern.knot[t], self._pattern.value[t]
        now = (value == np.arange(self._states)[:, None]) * 1.0
        return now, -self._jacobian[t, knot, : self._states, value].T * (t < self._last_year)

    def _field_factor(self, row_year: int, column_year: int) -> np.ndarray:
        """The field's precision between the knots of two years' latent values."""
        knot = self._pattern.knot
        return self._joint.field_precision.matrix[:, knot[column_year]].take(knot[row_year], axis=0)

    def _class_factors(self, t: int) -> tuple[np.ndarray, np.ndarray | None]:
        """What multiplies the field factor in the blocks [t, t] and [t + 1, t]."""
        (now, later), precision = self._effects(t), self._joint.class_precision
        diagonal = np.vstack([now, later]).T @ np.vstack([precision @ now, precision @ later])
        return diagonal, self._effects(t + 1)[0].T @ (precision @ later) if t < self._last_year else None

    def _blocks(self, cells: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """H[t, t] and H[t + 1, t] for each year. cells: K, (year, knot, value, value)."""
        pattern, weights = self._pattern, np.zeros(cells.shape[:3])
        weights[..., self._states :] = self._joint.log_f_precision
        between = -next_year(weights)[..., None] * self._jacobian
        within = cells - self._jacobian.swapaxes(-1, -2) @ between + weights[..., None] * np.eye(cells.shape[2])
        for t in range(len(cells)):
            diagonal, below = self._class_factors(t)
            diagonal *= self._field_factor(t, t)
            diagonal.ravel()[pattern.within[t].in_block] += within[t].take(pattern.within[t].in_cells)
            if below is not None:
                below *= self._field_factor(t + 1, t)
                below.ravel()[pattern.between[t].in_block] += between[t].take(pattern.between[t].in_cells)
            yield diagonal, below

    def inverse_parts(self) -> InverseParts:
        """Reduces the selected inverse a year at a time, so that it is never held whole."""
        pattern, joint, jacobian, states = self._pattern, self._joint, self._jacobian, self._states
        cells, lagged, by_jacobian = np.zeros((3, *jacobian.shape))
        field, classes = np.zeros_like(joint.field_precision.matrix), np.zeros((states, states))

        def knot_sums(block: np.ndarray, row_year: int, column_year: int) -> np.ndarray:
            rows = np.add.reduceat(block, pattern.knot_starts[row_year])
            return np.add.reduceat(rows, pattern.knot_starts[column_year], axis=1)

        for t, diagonal, below in self.cholesky.selected_inverse():
            (now, later), (class_diagonal, class_below) = self._effects(t), self._class_factors(t)
            cells[t].ravel()[pattern.within[t].in_cells] = diagonal.take(pattern.within[t].in_block)
            field += knot_sums(class_diagonal * diagonal, t, t)
            of_now, of_later = np.split(np.vstack([now, later]) @ (diagonal * self._field_factor(t, t)), 2)
            classes += of_now @ now.T + of_later @ later.T
            if below is not None:
                lagged[t].ravel()[pattern.between[t].in_cells] = below.take(pattern.between[t].in_block)
                field += 2 * knot_sums(class_below * below, t + 1, t)
                of_next = self._effects(t + 1)[0] @ (below * self._field_factor(t + 1, t))
                classes += 2 * of_next @ later.T
                weighted = joint.class_precision @ (of_next + of_later)
                by_jacobian[t, pattern.knot[t], :states, pattern.value[t]] = weighted.T
        of_log_f = (lagged - jacobian @ cells)[..., states:, :]
        by_jacobian[..., states:, :] = next_year(joint.log_f_precision)[..., None] * of_log_f
        log_f = np.diagonal(cells, axis1=2, axis2=3)[..., states:].copy()
        log_f[1:] -= ((of_log_f + lagged[..., states:, :]) * jacobian[..., states:, :]).sum(axis=3)[:-1]
        return InverseParts(cells, Moments.symmetric(field, classes, log_f), by_jacobian)
