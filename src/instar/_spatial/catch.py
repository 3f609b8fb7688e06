"""Puts catch on the knots: from statistical areas, or from annual totals by a rule."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from instar._spatial.arrays import share_of
from instar._spatial.geography import Footprint
from instar._spatial.mesh import Mesh
from instar._spatial.model import Hauls

_SHARED_AMONG = 4
_TOO_FAR = 1.5  # times the distance between the areas around, from any listed area
_REACH = 1.2  # times the distance to the next area: the corner of one that is twice as long as wide
_FISHED_SHARE = 0.95
_MOST_MISSED = 0.1  # of the area
_MISSED, _FAR_FROM_HAULS = 0.9, 1.7  # times the distance between a year's hauls
_WEIGHT_OF_YEAR = 0.9

RULE = (
    "The knots that hold 95% of the largest fished class, on average, are fished. A knot's share of a year's "
    "catch is 0.9 times its share of the class in that year's survey, plus 0.1 times its mean share."
)


def haul_abundance(hauls: Hauls, mesh: Mesh) -> np.ndarray:
    """(haul, class): crab in the area that a haul stands for, which is an equal part of its knot's in that year."""
    _, cell, count = np.unique(hauls.year * mesh.knots + hauls.knot, return_inverse=True, return_counts=True)
    return hauls.density * (mesh.areas[hauls.knot] / count[cell])[:, None]


def missed_knots(hauls: Hauls, positions: np.ndarray, mesh: Mesh, years: int) -> np.ndarray:
    """(year, knot): marks where a year's survey did not go, if it left out much of the area.

    positions: (haul, 2). A knot that is only between that year's hauls is not missed.
    """
    gaps = np.zeros((years, mesh.knots))
    for t in np.unique(hauls.year):
        tree = KDTree(np.unique(positions[hauls.year == t], axis=0))
        spacing = np.median(tree.query(tree.data, 3)[0][:, 2]) if tree.n > 2 else 0
        gaps[t] = tree.query(mesh.positions)[0] / max(spacing, mesh.spacing / 2)
    gaps[hauls.year, hauls.knot] = 0
    return (gaps > _MISSED) & ((gaps > _FAR_FROM_HAULS) @ mesh.areas > _MOST_MISSED * mesh.areas.sum())[:, None]


def missed_crab(hauls: Hauls, mesh: Mesh, missed: np.ndarray) -> np.ndarray:
    """(year, knot, class) crab at the `missed` knots, if they held their usual share of the year's."""
    seen = hauls.cell_sums(haul_abundance(hauls, mesh), *missed.shape)
    covered = ~missed & np.isin(np.arange(len(missed)), hauls.year)[:, None]
    usual = seen.sum(axis=0) / np.maximum(covered.sum(axis=0), 1)[:, None]
    expected = covered @ usual
    level = np.divide(seen.sum(axis=1), expected, out=np.zeros(expected.shape), where=expected > 0)
    return missed[..., None] * usual * level[:, None]


def holding_most(amounts: np.ndarray, share: float, ranks: np.ndarray | None = None) -> np.ndarray:
    """Marks the fewest places that hold `share` of the total, taken from the highest rank down, or else amount."""
    order = np.argsort(-(amounts if ranks is None else ranks), kind="stable")
    before = np.cumsum(amounts[order]) - amounts[order]
    return (before < share * amounts.sum())[np.argsort(order)]


def allocate(totals: np.ndarray, hauls: Hauls, mesh: Mesh, unseen: np.ndarray | float = 0.0) -> np.ndarray:
    """(year, knot, class) catch from (year, class) totals, by RULE. A year without a survey takes the mean shares.

    unseen: crab that the survey did not see, by year, knot and class.
    """
    seen = hauls.cell_sums(haul_abundance(hauls, mesh), len(totals), mesh.knots) + unseen
    fished = holding_most(seen[..., np.flatnonzero(totals.any(axis=0))[-1]].sum(axis=0), _FISHED_SHARE)
    seen[:, ~fished] = 0
    total = seen.sum(axis=1, keepdims=True)
    shares = share_of(seen, total)
    mean = share_of(shares.sum(axis=0), (total > 0).sum(axis=0))
    return totals[:, None] * np.where(total > 0, _WEIGHT_OF_YEAR * shares + (1 - _WEIGHT_OF_YEAR) * mean, mean)


class Moved(NamedTuple):
    """Where one year's catch of a class lands after its shift, in crab. The arrays are (knot,), but for `by_area`.

    by_knot: the catch inside the footprint, at its area's nearest knot. by_overlap: that catch, spread evenly over
    its area. outside: the rest, at the nearest knot. unlisted: what lands inside, but far from every listed area.
    by_area: (area,) the catch of each area once it is shifted and shared.
    """

    by_knot: np.ndarray
    by_overlap: np.ndarray
    outside: np.ndarray
    unlisted: float
    by_area: np.ndarray


class StatisticalAreas:
    """The areas by which catch is reported. centers: (area, 2) in km. One is inside the footprint if its center is."""

    def __init__(self, centers: np.ndarray, mesh: Mesh, footprint: Footprint) -> None:
        self._centers, self._mesh, self._footprint = centers, mesh, footprint
        self._tree, self._knot = KDTree(centers), mesh.nearest(centers)
        self._gaps = self._tree.query(centers, 2)[0][:, 1]
        self._inside = footprint.outside(centers) == 0
        self._overlap = self._shares_of_knots()

    def _shares_of_knots(self) -> csr_array:
        """(knot, area): the share of each area that each knot overlaps.

        An area has the footprint's cells that are nearest to its center, unless they are far from it.
        One that is too small to have a cell goes to its nearest knot.
        """
        cells, count = self._footprint, len(self._centers)
        distance, area = self._tree.query(cells.positions)
        held = cells.areas * (distance <= _REACH * np.minimum(self._gaps, 2 * np.median(self._gaps))[area])
        sizes = np.bincount(area, held, count)
        shares = np.append(share_of(held, sizes[area]), sizes == 0)
        places = np.append(self._mesh.nearest(cells.positions), self._knot), np.append(area, np.arange(count))
        return csr_array((shares, places), (self._mesh.knots, count))

    def move(self, catch: np.ndarray, shift: np.ndarray | None) -> Moved:
        """Shift one year's catch of a class, (area,), and share it among the four nearest areas; or leave it be."""
        stray: np.ndarray = np.zeros(self._mesh.knots)
        unlisted = 0.0
        if shift is not None:
            landed, count = self._centers + shift, min(_SHARED_AMONG, len(catch))
            distance, nearest = self._tree.query(landed, list(range(1, count + 1)))
            far = distance[:, 0] > _TOO_FAR * np.maximum(np.median(self._gaps), np.median(self._gaps[nearest], axis=1))
            stray = np.bincount(self._mesh.nearest(landed), catch * far, self._mesh.knots)
            unlisted = float(catch[far & (self._footprint.outside(landed) == 0)].sum())
            catch = np.bincount(nearest.ravel(), np.repeat(catch * ~far / count, count), len(catch))
        inside = catch * self._inside
        by_knot, outside = (np.bincount(self._knot, part, self._mesh.knots) for part in (inside, catch - inside))
        return Moved(by_knot, self._overlap @ inside, outside + stray, unlisted, catch)
