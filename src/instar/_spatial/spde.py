"""The anisotropic Matérn field as a Gaussian Markov random field (GMRF), by the SPDE approach.

The finite elements are those of Lindgren, Rue and Lindström (2011), and the anisotropy is as in VAST and sdmTMB.
"""

from typing import NamedTuple

import numpy as np

from instar._spatial.mesh import Mesh


class Precision(NamedTuple):
    """The precision matrix of the field at the knots, with the outer vertices integrated out.

    matrix: (knot, knot). derivatives: (3, knot, knot), by h1, h2 and log_kappa.
    outer_log_determinant: that of the precision matrix of the outer vertices, given the knots.
    """

    matrix: np.ndarray
    derivatives: np.ndarray
    outer_log_determinant: float


class Ranges(NamedTuple):
    """The Matérn range: the km at which the correlation is 0.14. bearing: of the longest, in degrees east of north."""

    mean: float
    longest: float
    shortest: float
    bearing: float


def _anisotropy(h1: float, h2: float) -> np.ndarray:
    """The anisotropy matrix, of determinant 1. Along an eigenvector, the range is times the eigenvalue's root."""
    return np.array([[np.exp(h1), h2], [h2, (1 + h2**2) * np.exp(-h1)]])


def ranges(h1: float, h2: float, log_kappa: float) -> Ranges:
    stretch, axes = np.linalg.eigh(_anisotropy(h1, h2))
    mean = np.sqrt(8) / np.exp(log_kappa)
    shortest, longest = mean * np.sqrt(stretch)
    return Ranges(mean, longest, shortest, np.degrees(np.arctan2(*axes[:, 1])) % 180)


class Spde:
    """A mesh's lumped mass matrix C and stiffness matrix G, which give a field of about unit variance."""

    def __init__(self, mesh: Mesh) -> None:
        self._knots, vertices = mesh.knots, len(mesh.points)
        corners, areas = mesh.points[mesh.triangles], mesh.triangle_areas
        edges = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)  # each faces its corner
        normals = edges[..., ::-1] * [1, -1]
        self._mass = np.bincount(mesh.triangles.ravel(), np.repeat(areas / 3, 3), vertices)
        self._stiffness = np.zeros((vertices, vertices, 2, 2))  # for each element of the anisotropy matrix
        by_triangle = np.einsum("tia,tjb,t->tijab", normals, normals, 1 / (4 * areas))
        np.add.at(self._stiffness, (mesh.triangles[:, :, None], mesh.triangles[:, None, :]), by_triangle)

    def precision(self, h1: float, h2: float, log_kappa: float) -> Precision:
        """Q = (kappa² C + G) C^-1 (kappa² C + G) / (4 pi kappa²), reduced to the knots by its Schur complement.

        The outer vertices have no data and nothing moves, so that integrates them out exactly. The result is dense.
        """
        n, kappa2, h = self._knots, np.exp(2 * log_kappa), _anisotropy(h1, h2)
        mass, scale = np.diag(self._mass), 4 * np.pi * kappa2
        operator = kappa2 * mass + np.tensordot(self._stiffness, h)
        h_derivatives = (np.diag([h[0, 0], -h[1, 1]]), np.array([[0, 1], [1, 2 * h2 * np.exp(-h1)]]))
        changes = [*(np.tensordot(self._stiffness, change) for change in h_derivatives), 2 * kappa2 * mass]
        q = operator / self._mass @ operator / scale
        to_vertices = np.vstack([np.eye(n), -np.linalg.solve(q[n:, n:], q[n:, :n])])
        root = operator @ to_vertices
        weighted = root.T / (self._mass * scale)
        matrix, halves = weighted @ root, np.array([weighted @ change @ to_vertices for change in changes])
        derivatives = halves + halves.transpose(0, 2, 1)
        derivatives[2] -= 2 * matrix
        return Precision((matrix + matrix.T) / 2, derivatives, np.linalg.slogdet(q[n:, n:]).logabsdet)
