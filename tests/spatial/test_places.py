"""From hauls to a mesh, and from catch by area to the knots."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import edit_table, replace_in
from helpers.spatial_world import SIDE, degrees, simulate
from scipy.spatial import ConvexHull

import instar
from instar._api.spatial import read_spatial_inputs
from instar._report.spatial.knot_maps import Chart
from instar._spatial.catch import StatisticalAreas, missed_knots
from instar._spatial.geography import Footprint, footprint_of_hauls
from instar._spatial.mesh import Mesh, place_knots, smallest_angles, triangulate
from instar._spatial.model import Hauls


def shapes(random):
    square = random.uniform(-1, 1, (1500, 2))
    angle = random.uniform(0, 5, 1500)
    return {
        "square": 300 * square,
        "strip": square * [900, 15],
        "line": square * [500, 0],
        "horseshoe": np.column_stack([np.cos(angle), np.sin(angle)]) * random.uniform(250, 300, (1500, 1)),
        "two banks": 60 * square + np.outer(random.integers(2, size=1500), [700, 200]),
    }


@pytest.mark.parametrize("count", [5, 40, 150])
@pytest.mark.parametrize("shape", shapes(np.random.default_rng(0)))
def test_meshes_have_no_slivers_and_no_holes(shape, count):
    hauls = shapes(np.random.default_rng(count))[shape]
    knots = place_knots(hauls, count, 1)
    assert np.array_equal(knots, place_knots(hauls[::-1], count, 1))
    points, triangles = triangulate(knots)
    assert smallest_angles(points, triangles).min() > 3
    assert set(triangles.ravel()) == set(range(len(points)))
    assert Mesh(points, triangles, None, None).triangle_areas.sum() == pytest.approx(
        ConvexHull(points).volume, rel=0.05
    )


def test_a_survey_across_180_degrees_is_the_same_survey(tmp_path):
    runs = [instar.fit_spatial(simulate(tmp_path / str(east), east=east).folder, estimate=False) for east in (-30, 180)]
    assert runs[1].objective == pytest.approx(runs[0].objective, abs=1e-4)
    assert set(np.sign(runs[1].tables["knots"].lon)) == {-1, 1}
    assert (runs[1].tables["centers"].lon.abs() > 179).all()
    edit_table(tmp_path / "180" / "hauls.csv", lambda table: table.assign(lon=table.lon % 360))
    assert instar.fit_spatial(tmp_path / "180", estimate=False).objective == pytest.approx(runs[0].objective, abs=1e-4)


def test_without_a_footprint_the_area_is_drawn_around_the_hauls(tmp_path):
    world = simulate(tmp_path, shape=(8, 6), years=3)
    (tmp_path / "footprint.csv").unlink()
    inputs = read_spatial_inputs(tmp_path)
    assert inputs.model.mesh.areas.sum() == pytest.approx(len(world.stations) * SIDE**2, rel=0.08)
    assert "There is no footprint table" in inputs.warnings[0]


@pytest.fixture
def migrating(tmp_path):
    """Crab lie in one round patch, and winter 115 km west and 65 km south, where a tenth of each place's are caught."""
    world = simulate(tmp_path, shape=(9, 7), years=3, tows=1)
    replace_in(tmp_path / "spatial.toml", "catch.shift = false", "")
    places = SIDE * (np.indices((20, 16)).reshape(2, -1).T - [9.3, 7.3])
    pd.DataFrame({"area": np.arange(320), **degrees(places, -30)}).to_csv(tmp_path / "areas.csv", index=False)

    def write(center, width):
        crab = 1000 * np.exp(-np.square(world.stations - center).sum(axis=1) / (2 * width**2))
        edit_table(tmp_path / "hauls.csv", lambda table: table.assign(count=0.05 * crab[table.haul_id % len(crab)]))
        area = np.linalg.norm((world.stations - [115, 65])[:, None] - places, axis=2).argmin(axis=1)
        rows = [{"year": year, "area": area, "size_class": 3, "retained": 250 * crab} for year in (2001, 2002, 2003)]
        pd.concat(map(pd.DataFrame, rows)).to_csv(tmp_path / "catch_area.csv", index=False)
        return 250 * crab.sum()

    return tmp_path, write


def test_winter_catch_is_moved_back_to_the_summer_positions(migrating):
    folder, write = migrating
    total = write([50, 0], 35)
    inputs = read_spatial_inputs(folder)
    moves, model = inputs.landings.moves, inputs.model
    assert moves[["shift_x_km", "shift_y_km"]].to_numpy() == pytest.approx(np.tile([115, 65], (3, 1)), abs=1)
    catch = model.catch[0, :, 2]
    assert catch.sum() + moves.outside[0] == pytest.approx(total)
    assert moves.outside_share[0] < 0.01
    assert catch @ model.mesh.positions / catch.sum() == pytest.approx([50, 0], abs=30)
    assert catch.max() < 0.25 * total  # shared out: the middle place held a third
    steps = inputs.landings.steps.query("year == 2001")
    assert steps[["reported", "moved"]].sum().tolist() == pytest.approx([total, total], rel=0.01)
    before, after = (np.average(steps[["x_km", "y_km"]], axis=0, weights=steps[step]) for step in ("reported", "moved"))
    assert before == pytest.approx([-65, -65], abs=2)
    assert after == pytest.approx([50, 0], abs=15)


def test_catch_outside_the_footprint_is_reported_and_can_be_kept(migrating):
    folder, write = migrating
    total = write([200, 150], 20)
    edit_table(folder / "hauls.csv", lambda table: table[table.year != 2002])
    inputs = read_spatial_inputs(folder)
    assert inputs.landings.moves.outside_share.between(0.4, 0.8).all()
    assert inputs.model.catch.sum(axis=(1, 2)) + inputs.landings.moves.outside.to_numpy() == pytest.approx(total)
    assert any("of the catch falls outside the footprint" in warning for warning in inputs.warnings)
    assert any("2002, so its catch takes the mean shift" in note for note in inputs.notes)
    replace_in(folder / "spatial.toml", "mesh.knots", 'catch.outside = "keep"\nmesh.knots')
    assert read_spatial_inputs(folder).model.catch.sum(axis=(1, 2)) == pytest.approx(total)


@pytest.mark.usefixtures("without_report")
def test_an_even_catch_in_large_areas_is_warned_of_or_spread_evenly(tmp_path):
    simulate(tmp_path, shape=(6, 4), years=3, tows=1)
    centers = lattice((-150, 150), (-100, 100), (75, 100))
    pd.DataFrame({"area": np.arange(8), **degrees(centers, -30)}).to_csv(tmp_path / "areas.csv", index=False)
    rows = [{"year": year, "area": range(8), "size_class": 3, "retained": 7500 * 20} for year in (2001, 2002, 2003)]
    pd.concat(map(pd.DataFrame, rows)).to_csv(tmp_path / "catch_area.csv", index=False)
    run = instar.fit_spatial(tmp_path, tmp_path / "run", estimate=False)
    assert "67% of the catch lies over others" in run.warnings[0]
    assert list(read_spatial_inputs(tmp_path / "run" / "inputs").warnings) == run.warnings[:1]
    replace_in(tmp_path / "spatial.toml", "mesh.knots", 'catch.to_knots = "overlap"\nmesh.knots')
    inputs = read_spatial_inputs(tmp_path)
    assert inputs.warnings == ()
    assert inputs.model.catch_density == pytest.approx(20)


def test_a_table_of_only_the_fished_areas_is_refused(migrating):
    folder, write = migrating
    write([50, 0], 35)
    edit_table(folder / "catch_area.csv", lambda table: table[table.retained > 1e4])
    edit_table(folder / "areas.csv", lambda table: table[table.area.isin(pd.read_csv(folder / "catch_area.csv").area)])
    with pytest.raises(instar.InputError, match="List every area"):
        read_spatial_inputs(folder)


@pytest.mark.slow
def test_annual_totals_are_spread_by_a_rule_that_the_report_states(world, tmp_path):
    totals = pd.read_csv(world.folder / "catch_area.csv").groupby(["year", "size_class"], as_index=False).retained.sum()
    totals.assign(discarded=totals.retained).to_csv(world.folder / "catch_annual.csv", index=False)
    (world.folder / "catch_area.csv").unlink()
    replace_in(world.folder / "spatial.toml", "catch.shift = false", "catch.discard_mortality = 0.25")
    run = instar.fit_spatial(world.folder, tmp_path / "run", estimate=False)
    assert run.tables["abundance"].groupby("year").catch.sum().to_numpy() == pytest.approx(1.25 * totals.retained)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("only reflect that rule", "0.9 times its share", "not where the fleet fished")
    )
    assert "only reflect that rule" in read_spatial_inputs(tmp_path / "run" / "inputs").warnings[0]


def lattice(east, north, sides):
    """The centers of the cells, of these sides, that fill a box."""
    axes = [np.arange(low + side / 2, high, side) for (low, high), side in zip((east, north), sides, strict=True)]
    return np.stack(np.meshgrid(*axes), axis=2).reshape(-1, 2)


def test_the_drawn_area_holds_sparse_stations_beside_dense_ones():
    hauls = np.vstack([lattice((0, 600), (0, 400), (40, 40)), lattice((100, 150), (100, 150), (2, 2))])
    assert footprint_of_hauls(hauls, np.zeros(len(hauls))).areas.sum() == pytest.approx(600 * 400, rel=0.08)


@pytest.mark.parametrize("sides", [[(8, 25)], [(50, 10)], [(5, 5), (25, 25)], [(4, 10), (20, 50)]])
def test_cells_that_are_oblong_or_unequal_leave_no_holes(sides):
    parts = [lattice((0, 200), (100 * j, 100 * j + 100), size) for j, size in enumerate(sides)]
    areas = np.concatenate([np.full(len(cells), np.prod(size)) for cells, size in zip(parts, sides, strict=True)])
    footprint, random = Footprint(np.vstack(parts), areas), np.random.default_rng(1)
    assert not footprint.outside(random.uniform(0, [200, 100 * len(sides)], (2000, 2))).any()
    assert footprint.outside(np.array([[-20.0, 50], [100, -15]])).all()
    assert footprint.cell_area == pytest.approx(np.prod(sides[0]))


def test_large_areas_offshore_of_small_ones_are_not_taken_for_unlisted():
    centers = np.vstack([lattice((0, 50), (0, 300), (10, 10)), lattice((50, 350), (0, 300), (60, 60))])
    cells = lattice((0, 350), (0, 300), (10, 10))
    areas = StatisticalAreas(
        centers, Mesh(centers, None, np.ones(len(centers)), None), Footprint(cells, 100 + 0 * cells[:, 0])
    )
    moved = areas.move(np.eye(len(centers))[-13], np.array([25.0, 25]))
    assert (moved.by_knot.sum(), moved.unlisted) == (1, 0)


@pytest.mark.parametrize("gap", [0, 8], ids=["a long tail", "a ground apart"])
def test_real_hauls_far_from_the_middle_are_accepted(tmp_path, gap):
    """Most hauls lie at one end of a strip across 180°, where a change of sign would bring the rest near them."""
    simulate(tmp_path, shape=(30, 2), years=3, tows=1, east=180, settings="tables.catch_area = false")
    replace_in(tmp_path / "spatial.toml", "knots = 60", "knots = 12")

    def crowded(hauls):
        column = hauls.haul_id % 60 // 2
        more = [hauls[column > 26].assign(haul_id=hauls.haul_id + 1000 * j) for j in range(1, 40)]
        return pd.concat([hauls[(column < 10) | (column >= 10 + gap)], *more])

    edit_table(tmp_path / "hauls.csv", crowded)
    assert read_spatial_inputs(tmp_path).tows.lon.between(173, 174).any()


@pytest.mark.parametrize("source", ["catch_area", "catch_annual"])
def test_catch_is_not_drawn_into_the_half_that_was_surveyed(migrating, source):
    folder, write = migrating
    total = write([0, 0], 70)
    if source == "catch_annual":
        (folder / "catch_area.csv").unlink()
        annual = pd.DataFrame({"year": [2001, 2002, 2003], "size_class": 3, "retained": total})
        annual.to_csv(folder / "catch_annual.csv", index=False)
    whole = read_spatial_inputs(folder)
    edit_table(folder / "hauls.csv", lambda table: table[(table.year != 2002) | (table.lon > -30.1)])
    half = read_spatial_inputs(folder)
    assert half.model.catch == pytest.approx(whole.model.catch)
    assert set(half.warnings) - set(whole.warnings) == {half.warnings[-1]}
    assert "The survey missed up to 44% of the area in 2002." in half.warnings[-1]


def test_random_stations_miss_no_part_of_the_area():
    positions, year = np.random.default_rng(1).uniform(0, 400, (600, 2)), np.repeat(np.arange(10), 60)
    mesh = Mesh(place_knots(positions, 80, 1), None, np.ones(80), None)
    assert not missed_knots(Hauls(year, mesh.nearest(positions), None), positions, mesh, 10).any()


@pytest.mark.parametrize("box", [(30, 1200), (1200, 30)])
def test_the_map_of_a_thin_survey_has_room_for_its_labels(box):
    cells = lattice((0, box[0]), (0, box[1]), (10, 10))
    chart = Chart("+proj=laea +lon_0=-30", pd.DataFrame(degrees(cells, -30)).assign(area_km2=100), cells[:4], None)
    assert 0.4 < chart.aspect < 1.6
