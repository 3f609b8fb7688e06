"""Latitude and longitude to km and back, and the area that a survey covers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyproj
from scipy.spatial import Delaunay, KDTree

from instar._spatial.mesh import spacing_of

_EARTH_RADIUS = 6371.0  # km
_MOST_CELLS = 40_000
_MOST_OBLONG = 12  # a cell's length over its width
_SAMPLED = 500
_SPARSER = 1.4


def on_sphere(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """(point, 3): Cartesian coordinates in km from the earth's center, in which 180° is no edge."""
    north, east = np.radians(lat), np.radians(lon)
    return _EARTH_RADIUS * np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def centered_crs(lat: np.ndarray, lon: np.ndarray) -> str:
    """Lambert's equal-area projection about the whole degree nearest to the middle of the points."""
    x, y, z = on_sphere(lat, lon).mean(axis=0)
    north, east = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    return f"+proj=laea +lat_0={round(north)} +lon_0={round(east)} +datum=WGS84"


class Projection:
    """Converts between decimal degrees and km. Raises ValueError unless `crs` names a map projection."""

    def __init__(self, crs: str) -> None:
        try:
            target = pyproj.CRS.from_user_input(crs)
        except pyproj.exceptions.CRSError as error:
            raise ValueError(crs) from error
        if not target.is_projected:
            raise ValueError(crs)
        self.crs, self._km = crs, target.axis_info[0].unit_conversion_factor / 1000
        self._transformer = pyproj.Transformer.from_crs("EPSG:4326", target, always_xy=True)

    def to_km(self, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
        """(point, 2): km east and north."""
        east = (np.asarray(lon, float) + 180) % 360 - 180
        return np.column_stack(self._transformer.transform(east.tolist(), np.asarray(lat).tolist())) * self._km

    def to_degrees(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The latitude, and the longitude from -180 to 180, of (point, 2) positions in km."""
        east, north = (positions.T / self._km).tolist()
        lon, lat = self._transformer.transform(east, north, direction="INVERSE")
        return np.array(lat), np.array(lon)

    def distortion(self, lat: np.ndarray, lon: np.ndarray) -> float:
        """The largest relative error in a short distance at these points."""
        here, step = self.to_km(lat, lon), 0.01
        moves = ((lat - np.sign(lat + 1e-9) * step, lon), (lat, lon + step))
        with np.errstate(all="ignore"):
            on_map = np.array([np.linalg.norm(self.to_km(*moved) - here, axis=1) for moved in moves])
            true = np.array([np.linalg.norm(on_sphere(*moved) - on_sphere(lat, lon), axis=1) for moved in moves])
            return float(np.nan_to_num(np.abs(on_map / true - 1), nan=np.inf).max())


@dataclass(frozen=True)
class Footprint:
    """The surveyed area as small cells: an extrapolation grid. positions: (cell, 2) in km. areas: (cell,) in km²."""

    positions: np.ndarray
    areas: np.ndarray

    @cached_property
    def spacing(self) -> float:
        return spacing_of(self.positions)

    @property
    def cell_area(self) -> float:
        """The median area that the positions leave to a cell, from its nearest neighbors along and across its row."""
        points, count = self.positions @ [1, 1j], min(2 * _MOST_OBLONG + 2, len(self.positions))
        sample = slice(None, None, 1 + len(points) // _SAMPLED)
        steps = points[KDTree(self.positions).query(self.positions[sample], count)[1][:, 1:]] - points[sample, None]
        spanned = np.abs((steps * steps[:, :1].conj()).imag)
        across = spanned > np.abs(steps * steps[:, :1]) / 2
        areas = np.where(across.any(axis=1), spanned[np.arange(len(steps)), across.argmax(axis=1)], np.nan)
        return float(np.median(np.where(np.isnan(areas), np.abs(steps[:, 0]) ** 2, areas)))

    def outside(self, positions: np.ndarray) -> np.ndarray:
        """How many km outside the footprint each position lies.

        Cells may be oblong, as on a grid of degrees, and of several sizes. Each size is taken apart, since the
        nearest center to a place in a large cell may be that of a small one.
        """
        beyond, sides = np.full(len(positions), np.inf), np.maximum(np.sqrt(self.areas), self.spacing)
        sizes = np.log2(sides / np.median(sides)).round()
        for size in np.unique(sizes):
            centers, side, area = (by_cell[sizes == size] for by_cell in (self.positions, sides, self.areas))
            tree = KDTree(centers)
            distance, cell = tree.query(positions)
            beyond = np.minimum(beyond, np.maximum(distance - 0.75 * side[cell], 0))
            if len(centers) > 1 and (left := beyond > 0).any():
                cell = cell[left]
                row = (centers[tree.query(centers[cell], 2)[1][:, 1]] - centers[cell]) @ [1, 1j]
                width = np.clip(np.abs(row), 1e-9, side[cell])
                length = np.minimum(area[cell] / width, _MOST_OBLONG * width)
                offset = (positions[left] - centers[cell]) @ [1, 1j] * np.exp(-1j * np.angle(row))
                beyond[left] *= (np.abs(offset.real) > 0.6 * width) | (np.abs(offset.imag) > 0.55 * length)
        return beyond


def _station_spacing(positions: np.ndarray, years: np.ndarray, places: np.ndarray) -> tuple[float, np.ndarray]:
    """The usual distance between one year's hauls; and that around each of `places`, where it is much longer."""
    by_year = [np.unique(positions[years == year], axis=0) for year in np.unique(years)]
    by_year = [stations for stations in by_year if len(stations) > 2]
    if not by_year:
        return spacing_of(places), np.full(len(places), spacing_of(places))
    gaps, around = [], []
    for stations in by_year:
        distances, neighbors = KDTree(stations).query(stations, min(9, len(stations)))
        gaps.append(distances[:, 2])
        around.append(np.median(gaps[-1][neighbors], axis=1))
    usual = float(np.median(np.concatenate(gaps)))
    nearest = KDTree(np.vstack(by_year)).query(places, list(range(1, len(by_year) + 1)))[1]
    local = np.median(np.concatenate(around)[nearest], axis=1)
    return usual, np.where(local > _SPARSER * usual, local, usual)


def footprint_of_hauls(positions: np.ndarray, years: np.ndarray) -> Footprint:
    """The area between neighboring hauls, with a margin of half the distance between one year's hauls."""
    places = np.unique(positions.round(2), axis=0)
    usual, spacing = _station_spacing(positions, years, places)
    low, high = ((places - spacing[:, None]).min(axis=0), (places + spacing[:, None]).max(axis=0))
    side = max(usual / 8, float(np.sqrt(np.prod(high - low) / _MOST_CELLS)))
    cells = np.mgrid[low[0] : high[0] : side, low[1] : high[1] : side].reshape(2, -1).T
    triangles = Delaunay(places, qhull_options="QJ")
    corners = places[triangles.simplices]
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    short = longest < 2.2 * spacing[triangles.simplices].max(axis=1)
    distance, nearest = KDTree(places).query(cells)
    inside = np.append(short, False)[triangles.find_simplex(cells)] | (distance < spacing[nearest] / 2)
    return Footprint(cells[inside], np.full(inside.sum(), side**2))
