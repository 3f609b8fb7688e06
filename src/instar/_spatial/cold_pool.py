"""The core area of the crab, and the cold pool."""

import numpy as np
from scipy.spatial import KDTree

from instar._spatial.arrays import share_of
from instar._spatial.catch import holding_most
from instar._spatial.geography import Footprint
from instar._spatial.mesh import Mesh

COLD = 2.0  # °C
_CORE_SHARE = 0.95
_LEAST_COVER = 0.9
_REACH = 0.1  # of the mesh's extent


def core(abundance: np.ndarray, areas: np.ndarray) -> np.ndarray:
    """(year, knot): marks the core area, which is the densest knots that together hold 95% of the crab.

    abundance: (year, knot) crab. areas: (knot,) km².
    """
    return np.array([holding_most(crab, _CORE_SHARE, crab / areas) for crab in abundance])


def cold_areas(
    footprint: Footprint, mesh: Mesh, positions: np.ndarray, year: np.ndarray, temperature: np.ndarray, years: int
) -> np.ndarray:
    """(year, knot) km² with a bottom temperature of 2 °C or less. Each place takes that of its nearest haul.

    positions, year, temperature: those of each haul. years: how many the model has.
    It is NaN in a year when over a tenth of the footprint is far from any haul with a temperature.
    """
    knot, cold = mesh.nearest(footprint.positions), np.full((years, mesh.knots), np.nan)
    whole = np.bincount(knot, footprint.areas, mesh.knots)
    for t in np.unique(year[np.isfinite(temperature)]):
        measured = (year == t) & np.isfinite(temperature)
        distance, haul = KDTree(positions[measured]).query(footprint.positions)
        if np.average(distance < _REACH * mesh.extent, weights=footprint.areas) >= _LEAST_COVER:
            area = np.bincount(knot, footprint.areas * (temperature[measured][haul] <= COLD), mesh.knots)
            cold[t] = share_of(mesh.areas * area, whole)
    return cold
