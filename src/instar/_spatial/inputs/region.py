"""The footprint and the mesh: made from the hauls, or read from tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from instar._errors import refuse
from instar._formats.table import Table
from instar._limits import MAX_KNOTS
from instar._spatial.catch import missed_knots
from instar._spatial.geography import Footprint, Projection, footprint_of_hauls
from instar._spatial.inputs.coordinates import check_coordinates, choose_projection
from instar._spatial.inputs.reader import Reader
from instar._spatial.inputs.survey import HAUL, Survey
from instar._spatial.mesh import SLIVER, Mesh, extent_of, place_knots, smallest_angles, triangulate
from instar._spatial.model import Hauls

_CROWDED = 0.1  # of the usual distance between knots
_FAR_OUTSIDE = 0.1  # of the hauls' extent


class Region(NamedTuple):
    """The survey in space.

    haul_positions: (haul, 2) in km. missed: (year, knot), marking where a year's survey did not go.
    coastline: part, lat and lon.
    """

    projection: Projection
    footprint: Footprint
    mesh: Mesh
    haul_positions: np.ndarray
    hauls: Hauls
    missed: np.ndarray
    coastline: pd.DataFrame | None


def _footprint(reader: Reader, tows: Table, positions: np.ndarray, projection: Projection) -> Footprint:
    """The surveyed area from its table, checked against the hauls; or else drawn around them."""
    table = reader.optional("footprint")
    if table is None:
        drawn = footprint_of_hauls(positions, tows.rows.year.to_numpy())
        if not reader.path("knots"):
            reader.warn_lasting(
                f"There is no footprint table, so the survey area was drawn around the hauls: {drawn.areas.sum():,.0f} "
                "km². Abundance is in proportion to that area."
            )
        return drawn
    reader.refuse_repeats(table, "lat", "lon")
    if (table.rows.area_km2 > 0).sum() < 10:
        cause = "the footprint has under 10 cells with an area"
        raise refuse(table.file, None, cause, "Cover the survey area with small cells")
    table = Table(table.file, table.rows[table.rows.area_km2 > 0])
    check_coordinates(reader, table, tows)
    given = Footprint(projection.to_km(table.rows.lat, table.rows.lon), table.rows.area_km2.to_numpy())
    if not 0.5 < np.median(given.areas) / given.cell_area < 3:
        reader.warn(
            f"{table.file}: the cells' positions leave each about {given.cell_area:,.3g} km², but their median area is "
            f"{np.median(given.areas):,.3g}. Areas must be in km²; a square nautical mile is 3.43 km²."
        )
    outside, too_far = given.outside(positions), _FAR_OUTSIDE * extent_of(given.positions)
    cause = f"haul {{haul_id}} of {{year}} lies over {too_far:,.0f} km outside the footprint"
    reader.refuse_rows(tows, outside > too_far, cause, "Correct or delete it, or extend the footprint")
    if outside.any():
        reader.note(
            f"{(outside > 0).sum():,} hauls lie outside the footprint, by up to {outside.max():.2g} km. "
            "They count at their nearest knots."
        )
    beyond = given.areas[KDTree(positions).query(given.positions)[0] > too_far].sum() / given.areas.sum()
    if beyond > 0.01:
        reader.warn(
            f"{beyond:.0%} of the footprint lies over {too_far:,.0f} km from any haul, and takes the "
            "density of its nearest knot. Trim the footprint to the area that was surveyed."
        )
    return given


def _made_mesh(reader: Reader, positions: np.ndarray, footprint: Footprint) -> Mesh:
    """A mesh whose knots are the k-means centers of the hauls."""
    settings, keys = reader.settings.mesh, ("mesh", "knots")
    reader.note_unused(["triangles", "haul_knot"], "there is no knots table")
    if (places := len(np.unique(positions.round(3), axis=0))) < settings.knots:
        cause = f"the hauls lie at {places} places, too few for {settings.knots} knots"
        reader.refuse_setting(keys, cause, "Use fewer knots")
    knots = place_knots(positions, settings.knots, settings.seed)
    gaps = KDTree(knots).query(knots, [2])[0]
    points, triangles = triangulate(knots)
    if gaps.min() < _CROWDED * np.quantile(gaps, 0.75) or smallest_angles(points, triangles).min() < SLIVER:
        cause = f"with {settings.knots} knots some lie only {gaps.min():.2g} km apart, which makes slivers of triangles"
        reader.source.fault(keys, cause, "Use fewer knots than there are stations, or another mesh.seed")
    areas = np.bincount(KDTree(knots).query(footprint.positions)[1], footprint.areas, len(knots))
    if not areas.all():
        cause = f"{(areas == 0).sum()} of the {settings.knots} knots are nearest to no cell of the footprint"
        reader.source.fault(keys, cause, "Use fewer knots, or a footprint with smaller cells that covers all hauls")
    reader.faults.raise_any()
    return Mesh(points, triangles, areas, np.arange(len(points)))


def _check_triangles(reader: Reader, knots: Table, table: Table, mesh: Mesh) -> None:
    """Refuse slivers, triangles that overlap, and vertices that are not joined to the rest."""
    cause = f"the triangle {{v0}}, {{v1}}, {{v2}} is a sliver, with an angle under {SLIVER:g}°"
    slivers = smallest_angles(mesh.points, mesh.triangles) < SLIVER
    reader.refuse_rows(table, slivers, cause, "Delete it if it lies on the edge, or else move a vertex")
    sides = np.sort(np.stack([mesh.triangles, np.roll(mesh.triangles, 1, axis=1)], axis=2)).reshape(-1, 2)
    _, side, uses = np.unique(sides, axis=0, return_inverse=True, return_counts=True)
    twice = pd.DataFrame(np.sort(mesh.triangles)).duplicated().to_numpy()
    overlapping = twice if twice.any() else (uses[side.ravel()] > 2).reshape(-1, 3).any(axis=1)
    reader.refuse_rows(table, overlapping, "the triangle {v0}, {v1}, {v2} overlaps another", "Delete one of them")
    part = connected_components(coo_array((np.ones(len(sides)), sides.T), (len(mesh.points),) * 2), directed=False)[1]
    cause, fix = "vertex {knot} is not joined to the rest by triangles", "Add its triangles, or delete it"
    reader.refuse_rows(knots, part != np.bincount(part).argmax(), cause, fix)


def _given_mesh(reader: Reader, positions: np.ndarray, footprint: Footprint) -> Mesh:
    """The mesh of the tables of knots and triangles. Vertices with an area are knots, and are put first."""
    settings, table = reader.settings.mesh, reader.read("knots")
    for name in sorted({"knots", "seed"} & settings.model_fields_set):
        fix = "Remove the setting, or set knots = false under [tables]"
        reader.source.fault(("mesh", name), f"mesh.{name} is set, but {table.file} gives the mesh", fix)
    if settings.crs is None:
        reader.source.fault(("mesh",), f"{table.file} is in km, but in what projection is not said", "Set mesh.crs")
    reader.refuse_repeats(table, "knot")
    reader.refuse_repeats(table, "x_km", "y_km")
    is_knot = table.rows.area_km2 > 0
    if not 4 <= is_knot.sum() <= MAX_KNOTS or len(is_knot) > 3 * MAX_KNOTS:
        cause = f"{is_knot.sum()} of the {len(is_knot)} vertices have an area"
        raise refuse(table.file, None, cause, f"Give 4 to {MAX_KNOTS} knots, and at most {3 * MAX_KNOTS} vertices")
    table = Table(table.file, pd.concat([table.rows[is_knot], table.rows[~is_knot]]))
    labels, triangles = table.rows.knot.tolist(), reader.read("triangles", "the knots need their triangles")
    corners = np.column_stack([reader.indices(triangles, column, labels, "knots") for column in ("v0", "v1", "v2")])
    areas = table.rows.area_km2.to_numpy()[: is_knot.sum()]
    mesh = Mesh(table.rows[["x_km", "y_km"]].to_numpy(), corners, areas, np.array(labels))
    _check_triangles(reader, table, triangles, mesh)
    if (usual := np.median(KDTree(mesh.positions).query(positions)[0])) > mesh.spacing:
        cause = f"half of the hauls lie over {usual:,.0f} km from any knot"
        raise refuse(table.file, None, cause, "Give positions in km, and their projection as mesh.crs")
    if not 0.8 < areas.sum() / footprint.areas.sum() < 1.25:
        reader.warn(
            f"{table.file}: the knots' areas sum to {areas.sum():,.0f} km², and the footprint's to "
            f"{footprint.areas.sum():,.0f}. Abundance uses the knots'."
        )
    return mesh


def knot_indices(reader: Reader, table: Table, mesh: Mesh) -> np.ndarray:
    """The index of the knot that each row of `table` names."""
    return reader.indices(table, "knot", mesh.knot_labels.tolist(), "knots that have an area")


def _given_knots(reader: Reader, table: Table, tows: Table, positions: np.ndarray, mesh: Mesh) -> np.ndarray:
    """(haul,): the knot that the table haul_knot gives to each, which must be about the nearest."""
    keys = HAUL if table.rows.year.notna().all() else ["haul_id"]
    reader.refuse_repeats(table, *keys)
    knots = knot_indices(reader, table, mesh)
    row = pd.MultiIndex.from_frame(table.rows[keys]).get_indexer(pd.MultiIndex.from_frame(tows.rows[keys]))
    reader.refuse_rows(tows, row < 0, f"haul {{haul_id}} of {{year}} is not in {table.file}", "Add it there")
    given, nearest = np.linalg.norm(positions - mesh.points[[knots[row], mesh.nearest(positions)]], axis=2)
    cause = f"{table.file} puts haul {{haul_id}} of {{year}} at a knot far from it"
    fix = "Check that it numbers the knots as their table does"
    reader.refuse_rows(tows, given > nearest + mesh.spacing, cause, fix)
    return knots[row]


def read_region(reader: Reader, survey: Survey) -> Region:
    """Project the hauls, make or read the footprint and the mesh, and give each haul its knot."""
    tows, counts = survey.tows, survey.hauls.rows
    projection = choose_projection(reader, tows)
    positions = projection.to_km(tows.rows.lat, tows.rows.lon)
    if len(np.unique(positions.round(2), axis=0)) < 4:
        raise refuse(tows.file, None, "the hauls lie at fewer than 4 places", "Check lat and lon")
    footprint, is_given = _footprint(reader, tows, positions, projection), reader.path("knots") is not None
    mesh = (_given_mesh if is_given else _made_mesh)(reader, positions, footprint)
    assigned = reader.optional("haul_knot") if is_given else None
    knots = _given_knots(reader, assigned, tows, positions, mesh) if assigned else mesh.nearest(positions)
    coast = reader.optional("coastline")
    if coast:
        reader.refuse_rows(coast, coast.rows.lat.abs() > 90, "lat {lat:g} is impossible", "Swap lat and lon")
    density = (counts["count"] / counts.area_swept_km2).to_numpy().reshape(-1, len(survey.classes))
    hauls = Hauls(tows.rows.year.to_numpy() - survey.years[0], knots, density)
    missed = missed_knots(hauls, positions, mesh, len(survey.years))
    return Region(projection, footprint, mesh, positions, hauls, missed, coast.rows if coast else None)
