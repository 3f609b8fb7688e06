"""The Cholesky factor of a block-tridiagonal matrix, with its solves and its selected inverse.

The cost is linear in the number of blocks, and cubic in their width.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy.linalg import blas, lapack


class BlockCholesky:
    """The factor L of a symmetric H = L L'. Raises LinAlgError unless H is positive definite.

    blocks: for each t, the dense H[t, t] and H[t + 1, t], the last of which is None. They are overwritten.
    """

    def __init__(self, blocks: Iterable[tuple[np.ndarray, np.ndarray | None]]) -> None:
        self._diagonal: list[np.ndarray] = []  # L[t, t]
        self._above: list[np.ndarray] = []  # L[t + 1, t]'
        for diagonal, below in blocks:
            schur = diagonal.T  # LAPACK's order, without a copy
            if self._above:
                schur = blas.dsyrk(-1.0, self._above[-1], 1.0, schur, trans=1, lower=1, overwrite_c=1)
            factor, failed = lapack.dpotrf(schur, lower=1, overwrite_a=1)
            if failed or not np.isfinite(factor.diagonal()).all():
                raise np.linalg.LinAlgError("not positive definite")
            self._diagonal.append(factor)
            if below is not None:
                self._above.append(blas.dtrsm(1.0, factor, below.T, lower=1, overwrite_b=1))
        self._ends = np.cumsum([len(factor) for factor in self._diagonal])[:-1]

    @property
    def half_log_determinant(self) -> float:
        """ln det H / 2."""
        return float(sum(np.log(factor.diagonal()).sum() for factor in self._diagonal))

    def _triangular_solve(self, t: int, b: np.ndarray, transposed: bool) -> np.ndarray:
        if b.ndim == 1:
            return blas.dtrsv(self._diagonal[t], b, lower=1, trans=transposed)
        return blas.dtrsm(1.0, self._diagonal[t], b, lower=1, trans_a=transposed)

    def forward_solve(self, b: np.ndarray) -> np.ndarray:
        """L^-1 b, for a vector or for columns. Its squared length is b' H^-1 b."""
        solved: list[np.ndarray] = []
        for t, rows in enumerate(np.split(b, self._ends)):
            solved.append(self._triangular_solve(t, rows - self._above[t - 1].T @ solved[-1] if t else rows, False))
        return np.concatenate(solved)

    def back_solve(self, b: np.ndarray) -> np.ndarray:
        """L'^-1 b. For a standard normal b, it is a draw from the normal whose precision matrix is H."""
        solved: list[np.ndarray] = []
        for t, rows in reversed(list(enumerate(np.split(b, self._ends)))):
            solved.append(self._triangular_solve(t, rows - self._above[t] @ solved[-1] if solved else rows, True))
        return np.concatenate(solved[::-1])

    def solve(self, b: np.ndarray) -> np.ndarray:
        """H^-1 b, for a vector or for columns."""
        return self.back_solve(self.forward_solve(b))

    def selected_inverse(self) -> Iterator[tuple[int, np.ndarray, np.ndarray | None]]:
        """The selected inverse (inverse subset), by Takahashi's recursion: H^-1 only where H has a block.

        Yields t and the blocks [t, t] and [t + 1, t], from the last t, which has no block below, to the first.
        """
        later = None
        for t in reversed(range(len(self._diagonal))):
            lower = lapack.dpotri(self._diagonal[t], lower=1)[0]
            diagonal, above = np.add(lower, lower.T, order="F"), None
            np.fill_diagonal(diagonal, lower.diagonal())
            if later is not None:
                gain = blas.dtrsm(1.0, self._diagonal[t], self._above[t], lower=1, trans_a=1)
                above = blas.dgemm(-1.0, gain, later)
                diagonal = blas.dgemm(-1.0, above, gain, 1.0, diagonal, trans_b=1, overwrite_c=1)
            yield t, diagonal.T, None if above is None else above.T
            later = diagonal
