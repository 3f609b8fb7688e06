"""Spline bases, each rotated so that its penalties are diagonal.

A basis maps points (n, covariates) to columns (n, coefficients). Its `penalties` are
(smoothing parameters, coefficients), each row the diagonal of one penalty. The constant is left out:
no penalty sees it, so centering the other columns imposes the sum-to-zero constraint exactly.
"""

import numpy as np
from scipy import linalg

MOST_KNOTS = 2000
_DENSE_KNOTS = 300
_KERNEL_CELLS = 250_000


class ThinPlate:
    """A thin-plate regression spline (Wood 2003) of rank k, on distinct points in one or two dimensions."""

    def __init__(self, points: np.ndarray, k: int) -> None:
        # No rescaling, even by a common factor: in two dimensions that changes which eigenvectors lead.
        self.center = points.mean(axis=0)
        most = max(MOST_KNOTS, k)
        if len(points) > most:
            points = points[np.random.default_rng(0).choice(len(points), most, replace=False)]
        self.knots = points - self.center
        values, vectors = _leading_eigenpairs(self._kernel(self.knots), k)
        flat = np.column_stack([np.ones(len(points)), self.knots])
        free = np.linalg.qr(vectors.T @ flat, mode="complete")[0][:, flat.shape[1] :]
        roughness, rotation = np.linalg.eigh(free.T @ (values[:, None] * free))
        self.loadings = vectors @ free @ rotation
        roughness = np.maximum(roughness, 1e-16 * np.abs(values).max())
        self.penalties = np.concatenate([roughness, np.zeros(points.shape[1])])[None]

    def _kernel(self, points: np.ndarray) -> np.ndarray:
        first = points[:, :1] - self.knots[:, 0]
        squared = first * first
        if points.shape[1] == 1:
            return squared * np.abs(first) / 12
        squared += (points[:, 1:] - self.knots[:, 1]) ** 2
        return squared * np.log(np.maximum(squared, 1e-300)) / (16 * np.pi)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = points - self.center
        pieces = np.array_split(points, 1 + len(points) * len(self.knots) // _KERNEL_CELLS)
        return np.hstack([np.vstack([self._kernel(piece) @ self.loadings for piece in pieces]), points])


def _leading_eigenpairs(matrix: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
    """The k eigenvalues of largest magnitude, and their vectors."""
    if len(matrix) > max(_DENSE_KNOTS, 5 * k):
        from scipy.sparse.linalg import eigsh

        return eigsh(matrix, k, v0=np.random.default_rng(0).normal(size=len(matrix)))
    values, vectors = np.linalg.eigh(matrix)
    kept = np.argsort(-np.abs(values))[:k]
    return values[kept], vectors[:, kept]


class _CubicMargin:
    """Natural cubic splines with knots at quantiles. The first is constant and the second linear."""

    def __init__(self, x: np.ndarray, k: int) -> None:
        self.knots = np.quantile(np.unique(x), np.linspace(0, 1, k))
        gaps = np.diff(self.knots)
        bends = np.diff(np.diff(np.eye(k), axis=0) / gaps[:, None], axis=0)
        overlap = np.diag(gaps[:-1] + gaps[1:]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
        second = linalg.solve(overlap, bends)
        axes = np.linalg.qr(np.column_stack([np.ones(k), self.knots - self.knots.mean()]), mode="complete")[0]
        roughness, rotation = np.linalg.eigh(axes[:, 2:].T @ bends.T @ second @ axes[:, 2:])
        self.roughness = np.concatenate([[0, 0], np.maximum(roughness / roughness.max(), 1e-16)])
        self.heights = np.hstack([axes[:, :2], axes[:, 2:] @ rotation])
        self.curvatures = np.pad(second, ((1, 1), (0, 0))) @ self.heights

    def __call__(self, x: np.ndarray) -> np.ndarray:
        left = np.clip(np.searchsorted(self.knots, x) - 1, 0, len(self.knots) - 2)
        gap = np.diff(self.knots)[left, None]
        along = (x - self.knots[left])[:, None] / gap
        columns = np.zeros((len(x), len(self.knots)))
        for share, knot in ((1 - along, left), (along, left + 1)):
            # Beyond the end knots a negative share has no cubic part, and an end knot has no curvature.
            bend = (np.maximum(share, 0) ** 3 - share) * gap**2 / 6
            columns += share * self.heights[knot] + bend * self.curvatures[knot]
        return columns


class CubicProduct:
    """A cubic regression spline of one covariate, or the tensor product of two, with a penalty for each."""

    def __init__(self, points: np.ndarray, k: tuple[int, ...]) -> None:
        self.margins = [_CubicMargin(x, size) for x, size in zip(points.T, k, strict=True)]
        grids = np.meshgrid(*(margin.roughness for margin in self.margins), indexing="ij")
        self.penalties = np.array([grid.ravel()[1:] for grid in grids])

    def __call__(self, points: np.ndarray) -> np.ndarray:
        columns = np.ones((len(points), 1))
        for margin, x in zip(self.margins, points.T, strict=True):
            width = columns.shape[1] * len(margin.knots)
            columns = (columns[:, :, None] * margin(x)[:, None, :]).reshape(len(points), width)
        return columns[:, 1:]
