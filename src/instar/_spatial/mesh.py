"""The SPDE mesh: knots, their areas, and the triangles that join them. Positions are (east, north) in km."""

from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial import ConvexHull, Delaunay, KDTree

SLIVER = 1.0  # degrees
_CLUSTERINGS = 5
_ROUNDS = 100
_MOST_CLUSTERED = 20_000


@dataclass(frozen=True)
class Mesh:
    """A triangulation whose vertices are the knots and, around them, outer vertices that have no data.

    points: (vertex, 2), the knots first. triangles: (triangle, 3) indices into `points`.
    areas: (knot,) km² of the footprint that lie nearest to each. labels: (vertex,) numbers that users see.
    """

    points: np.ndarray
    triangles: np.ndarray
    areas: np.ndarray
    labels: np.ndarray

    @property
    def knots(self) -> int:
        return len(self.areas)

    @property
    def positions(self) -> np.ndarray:
        """(knot, 2): where the knots lie."""
        return self.points[: self.knots]

    @property
    def knot_labels(self) -> np.ndarray:
        return self.labels[: self.knots]

    @property
    def triangle_areas(self) -> np.ndarray:
        a, b, c = self.points[self.triangles].transpose(1, 2, 0)
        return np.abs((b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])) / 2

    @cached_property
    def spacing(self) -> float:
        return spacing_of(self.positions)

    @property
    def extent(self) -> float:
        return extent_of(self.positions)

    def nearest(self, positions: np.ndarray) -> np.ndarray:
        """The index of the knot that is nearest to each position."""
        return KDTree(self.positions).query(positions)[1]


def extent_of(positions: np.ndarray) -> float:
    """The diagonal of the bounding box of some points."""
    return float(np.hypot(*np.ptp(positions, axis=0)))


def spacing_of(positions: np.ndarray) -> float:
    """The median distance from a point to its nearest neighbor."""
    return float(np.median(KDTree(positions).query(positions, 2)[0][:, 1]))


def smallest_angles(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The smallest angle of each triangle, in degrees."""
    corners = (points @ [1, 1j])[triangles]
    before, after = (np.roll(corners, shift, axis=1) - corners for shift in (1, -1))
    return np.degrees(np.abs(np.angle(before * after.conj()))).min(axis=1)


def _k_means(positions: np.ndarray, count: int, random: np.random.Generator) -> tuple[float, np.ndarray]:
    """The sum of squares and the centers of Lloyd's k-means, from a k-means++ start."""
    centers, gaps = np.empty((count, 2)), np.full(len(positions), 1e30)
    for j in range(count):
        centers[j] = positions[random.choice(len(positions), p=gaps / gaps.sum())]
        gaps = np.minimum(gaps, np.square(positions - centers[j]).sum(axis=1))
    for _ in range(_ROUNDS):
        cluster, distances = vq(positions, centers, check_finite=False)
        members = np.bincount(cluster, minlength=count)[:, None]
        sums = np.column_stack([np.bincount(cluster, coordinate, count) for coordinate in positions.T])
        before, centers = centers, np.where(members > 0, sums / np.maximum(members, 1), centers)
        if np.array_equal(before, centers):
            break
    return float(np.square(distances).sum()), centers


def place_knots(positions: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The k-means centers of the hauls, from south to north. The order of the hauls does not matter.

    The hauls must lie at `count` different places or more.
    """
    random, places = np.random.default_rng(seed), np.unique(positions.round(3), axis=0)
    if len(places) > _MOST_CLUSTERED:
        places = places[random.choice(len(places), _MOST_CLUSTERED, replace=False)]
    _, centers = min((_k_means(places, count, random) for _ in range(_CLUSTERINGS)), key=itemgetter(0))
    return centers[np.lexsort(centers.T)].round(3)


def _ring(knots: np.ndarray, distance: float, spacing: float) -> np.ndarray:
    """Points evenly along the line that lies `distance` outside the knots' convex hull."""
    turn = np.exp(2j * np.pi * np.arange(48) / 48)
    around = ((knots @ [1, 1j])[:, None] + distance * turn).ravel()
    line = around[ConvexHull(np.column_stack([around.real, around.imag])).vertices]
    line = np.roll(line, -np.argmin(line.real))
    line = np.append(line, line[0])
    along = np.append(0, np.abs(np.diff(line)).cumsum())
    ring = np.interp(np.linspace(0, along[-1], max(8, round(along[-1] / spacing)), endpoint=False), along, line)
    return np.column_stack([ring.real, ring.imag])


def _fill(points: np.ndarray, spacing: float) -> np.ndarray:
    """Vertices for the gaps among `points`, such as a bay or an island, so that no long triangle spans one."""
    low, high = points.min(axis=0), points.max(axis=0)
    spacing = max(spacing, float(np.sqrt(np.prod(high - low) / (4 * len(points)))))
    grid = np.mgrid[low[0] : high[0] : spacing, low[1] : high[1] : spacing * np.sqrt(0.75)]
    grid[0, :, 1::2] += spacing / 2
    lattice = grid.reshape(2, -1).T
    return lattice[(Delaunay(points).find_simplex(lattice) >= 0) & (KDTree(points).query(lattice)[0] > 0.8 * spacing)]


def triangulate(knots: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All vertices, and their Delaunay triangles.

    The field's variance doubles at the edge of a mesh, so two rings of outer vertices keep that edge away.
    Neighbors on the outermost can lie in line, and the slivers that they would make are left out.
    """
    spacing, extent = spacing_of(knots), extent_of(knots)
    near = max(1.3 * spacing, extent / 40)
    far = max(3 * near, extent / 4)
    inner = np.vstack([knots, _ring(knots, near, 1.2 * near)])
    inner = np.vstack([inner, _fill(inner, 1.2 * near)])
    points = np.vstack([inner, _ring(knots, far, far - near)]).round(3)
    triangles = Delaunay(points).simplices
    return points, triangles[(triangles < len(inner)).any(axis=1)]
