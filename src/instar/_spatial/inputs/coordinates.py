"""Checks latitudes and longitudes, and chooses the projection."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from instar._formats.table import Table
from instar._spatial.geography import Projection, centered_crs, on_sphere
from instar._spatial.inputs.reader import Reader

_GAP = 300.0  # km, that parts one ground from another
_ROUNDING = 40.0  # km
_FEWEST_PLACES = 5
_MOST_DISTORTION = 0.1


def _grounds(points: np.ndarray) -> np.ndarray:
    """The number of each point's ground: a cluster of points, in km on the sphere, that no wide gap parts."""
    cube, cubes = pd.MultiIndex.from_arrays((points / _ROUNDING).round().T).factorize()
    tree = KDTree(np.array(cubes.tolist()) * _ROUNDING)
    return connected_components(tree.sparse_distance_matrix(tree, _GAP), directed=False)[1][cube]


def _strays(rows: pd.DataFrame, ground: np.ndarray, main: np.ndarray, mirrored: np.ndarray) -> np.ndarray:
    """Marks the hauls away from the main ground, unless they are a survey of a ground of their own.

    That has several stations, and several years. If a sign or a swap would explain it, it must share most years.
    """
    stray, years = ~main, set(rows.year[main])
    for number in np.unique(ground[stray]):
        hauls = rows[ground == number]
        shared = len(years & set(hauls.year)) > len(years) / 2
        stations = len(hauls[["lat", "lon"]].round(2).drop_duplicates())
        if stations >= _FEWEST_PLACES and hauls.year.nunique() > 1 and (shared or not mirrored[ground == number].all()):
            stray[ground == number] = False
    return stray


def check_coordinates(reader: Reader, table: Table, hauls: Table | None = None) -> None:
    """Refuse impossible positions, and those far from `hauls`. Without them, the table is that of the hauls."""
    lat, lon = table.rows.lat.to_numpy(), table.rows.lon.to_numpy()
    place = "lat {lat:g}, lon {lon:g}"
    swap = "Swap lat and lon"
    reader.refuse_rows(table, (abs(lat) > 90) & (abs(lat) <= 360) & (abs(lon) <= 90), f"{place} is impossible", swap)
    fix = "Give decimal degrees, with west and south negative"
    reader.refuse_rows(table, (abs(lat) > 90) | (lon < -180) | (lon > 360), f"{place} is no position", fix)
    fix = "Give the true position, or delete the row"
    reader.refuse_rows(table, (lat == 0) & (lon == 0), f"{place} stands for a missing position", fix)
    points = on_sphere(lat, lon)
    if hauls is None:
        ground = _grounds(points)
        if (main := ground == np.bincount(ground).argmax()).all():
            return
    crowd = points[main] if hauls is None else on_sphere(hauls.rows.lat.to_numpy(), hauls.rows.lon.to_numpy())
    tree = KDTree(pd.DataFrame(crowd.round(-1)).drop_duplicates())

    def within(reach: float, north: np.ndarray, east: np.ndarray) -> np.ndarray:
        return np.isfinite(tree.query(on_sphere(north, east), distance_upper_bound=reach)[0])

    if (near := within(_GAP, lat, lon)).all():
        return
    mends = {
        swap: within(_GAP, lon, lat),
        "Change the sign of lon: west is negative": within(_GAP, lat, -lon),
        "Change the sign of lat: south is negative": within(_GAP, -lat, lon),
    }
    if hauls is None:
        far = _strays(table.rows, ground, main, np.any(list(mends.values()), axis=0))
    else:
        far = ~within(max(_GAP, float(np.ptp(crowd, axis=0).max())), lat, lon) if near.mean() > 0.5 else ~near
    cause = f"{place} lies more than {_GAP:,.0f} km from {'the other hauls' if hauls is None else 'any haul'}"
    for fix, mended in mends.items():
        reader.refuse_rows(table, far & mended, cause, fix)
    reader.refuse_rows(table, far, cause, "Correct it, or delete the row")


def choose_projection(reader: Reader, hauls: Table) -> Projection:
    """The projection of mesh.crs, or else an equal-area one about the hauls. It must keep their distances."""
    lat, lon = hauls.rows[["lat", "lon"]].drop_duplicates().to_numpy().T
    crs, keys = reader.settings.mesh.crs or centered_crs(lat, lon), ("mesh", "crs")
    try:
        projection = Projection(crs)
    except ValueError:
        reader.refuse_setting(
            keys, f"{crs!r} is not a map projection", 'Give a code such as "EPSG:32602", or remove it'
        )
    if projection.distortion(lat, lon) > _MOST_DISTORTION:
        cause = f"the projection {crs!r} is more than {_MOST_DISTORTION:.0%} out in distances among the hauls"
        reader.refuse_setting(keys, cause, "Choose one for this region, and check the hauls' lat and lon")
    return projection
