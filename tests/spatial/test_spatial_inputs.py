"""Bad spatial input is refused with its place, and rates collapse from a fitted run."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.common import command, edit_table, replace_in, set_cell

import instar
from instar._api.spatial import read_spatial_inputs


def one_haul(**changes):
    return lambda table: table.assign(
        **{name: table[name].where(table.haul_id != 4, new(table)) for name, new in changes.items()}
    )


TABLE_FAULTS = {
    "swapped": ("hauls", one_haul(lat=lambda t: t.lon, lon=lambda t: t.lat), 14, "Swap lat and lon"),
    "impossible": ("hauls", lambda t: t.assign(lat=t.lon - 100, lon=t.lat), 2, "Swap lat and lon"),
    "sign": ("hauls", one_haul(lon=lambda t: -t.lon), 14, "Change the sign"),
    "zeros": ("hauls", one_haul(lat=lambda t: 0, lon=lambda t: 0), 14, "missing position"),
    "blank": ("hauls", one_haul(lat=lambda t: np.nan), 14, "lat is empty"),
    "meters": ("hauls", lambda t: t.assign(lat=6e6, lon=5e5), 2, "decimal degrees"),
    "a year's sign": ("hauls", lambda t: t.assign(lon=t.lon.where(t.year < 2005, -t.lon)), 434, "Change the sign"),
    "no temperature": ("hauls", one_haul(bottom_temp=lambda t: -9999), 14, "leave it empty if it is unknown"),
    "unknown class": ("hauls", lambda t: t.replace({"size_class": {3: 9}}), 4, "9 is not among the size classes"),
    "empty class": ("hauls", lambda t: t.assign(count=t["count"] * (t.size_class != 1)), None, "0 hauls hold crab"),
    "other footprint": ("footprint", lambda t: t.assign(lat=t.lon, lon=t.lat), 2, "Swap lat and lon"),
    "transposed": ("growth", lambda t: t.assign(from_class=t.to_class, to_class=t.from_class), 3, "crab shrink"),
    "leaking": ("growth", lambda t: t.assign(prob=t.prob * 0.9), None, "sums to 0.9"),
    "stranded": ("growth", lambda t: t.assign(prob=1.0 * (t.from_class == t.to_class)), 3, "no crab recruit or grow"),
    "maturity year": ("maturity", lambda t: t[t.year != 2003], None, "missing for a class in 2003"),
    "no rates": ("size_classes", lambda t: t.drop(columns="natural_mortality"), None, "are not all given"),
    "overlap": ("size_classes", lambda t: t.assign(max_mm=[70, 89, np.nan]), 2, "not where the next one starts"),
    "unknown area": ("catch_area", lambda t: t.replace({"area": {1: 99}}), 3, "99 is not among the areas"),
    "repeated catch": ("catch_area", lambda t: pd.concat([t, t.head(1)]), 74, "is already on row 2"),
}
SETTING_FAULTS = {
    "tables.haul = 'x.csv'": "Did you mean 'hauls'",
    "tables.hauls = 'absent.csv'": "no such file",
    "mesh.crs = 'EPSG:4326'": "not a map projection",
    "mesh.crs = 'EPSG:3338'": "out in distances",
    "starts.Lam_14 = 1": "no parameter 'Lam_14'",
    "catch.classes = [5]": "no class '5'",
    "catch.discard_mortality = 0.3": "has no discards",
    "years = [2000, 2006]": "2000, has no hauls",
    "survey.distribution = 'normal'": "'gamma' or 'lognormal'",
}


@pytest.mark.parametrize("case", TABLE_FAULTS)
def test_a_faulty_table_is_refused_with_its_row(world, case):
    name, change, row, words = TABLE_FAULTS[case]
    edit_table(world.folder / f"{name}.csv", change)
    done = command("spatial", "check", world.folder, "--json")
    fault = done.json["errors"][0]
    assert (done.status, fault["row"]) == (2, row)
    assert words in f"{fault['cause']}. {fault['fix']}"


@pytest.mark.parametrize("name", ["{draft}", "a{b", "{0}"])
def test_a_refusal_quotes_a_path_with_braces(world, name):
    folder = world.folder.rename(world.folder.with_name(name))
    tows = pd.read_csv(folder / "hauls.csv")[["haul_id", "year"]].drop_duplicates()
    counts = tows.assign(n_25_50=1, n_50_75=1, n_75_100=1, n_100_125=1)
    pd.concat([counts, counts.head(1).assign(haul_id=9999)]).to_csv(folder / "haul_sizes.csv", index=False)
    edit_table(folder / "size_classes.csv", lambda table: table.assign(min_mm=[25, 50, 100], max_mm=np.nan))
    with pytest.raises(instar.InputError) as error:
        read_spatial_inputs(folder)
    assert error.value.faults[0].cause == f"haul 9999 of 2001 is not in {folder / 'hauls.csv'}"


def test_every_faulty_row_is_counted(world):
    rows = len(pd.read_csv(world.folder / "hauls.csv"))
    edit_table(world.folder / "hauls.csv", lambda table: table.assign(lat=0, lon=0))
    with pytest.raises(instar.InputError) as error:
        read_spatial_inputs(world.folder)
    assert len(error.value.faults) == rows > 100


@pytest.mark.parametrize("line", SETTING_FAULTS)
def test_a_faulty_setting_is_refused(world, line):
    replace_in(world.folder / "spatial.toml", "mesh.knots", f"{line}\nmesh.knots")
    with pytest.raises(instar.InputError, match=SETTING_FAULTS[line]):
        read_spatial_inputs(world.folder)


@pytest.mark.parametrize(("knots", "words"), [(13, "lie at 12 places"), (1001, "less than or equal to 1000")])
def test_too_many_knots_are_refused(world, knots, words):
    replace_in(world.folder / "spatial.toml", "knots = 12", f"knots = {knots}")
    with pytest.raises(instar.InputError, match=words):
        read_spatial_inputs(world.folder)


def test_more_knots_than_stations_are_refused(world):
    edit_table(world.folder / "hauls.csv", lambda table: table.assign(lat=table.lat + 0.002 * (table.year - 2001)))
    replace_in(world.folder / "spatial.toml", "knots = 12", "knots = 14")
    with pytest.raises(instar.InputError, match="slivers"):
        read_spatial_inputs(world.folder)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("catch_area", lambda t: t.assign(retained=t.retained / 1000), "not in thousands"),
        ("catch_area", lambda t: t[t.year < 2006], "no rows for 2006"),
        ("catch_area", lambda t: t.assign(size_class=3 - (t.year == 2004)), "no rows of class 3 for 2004"),
        ("footprint", lambda t: t.assign(area_km2=t.area_km2 / 3.43), "square nautical mile"),
        ("strata", lambda t: t.assign(area_km2=t.area_km2 / 3.43), "are of different areas"),
        ("hauls", lambda t: t.assign(area_swept_km2=5), "not in hectares"),
    ],
)
def test_what_is_legal_but_suspect_is_warned_of(world, name, change, words):
    assert read_spatial_inputs(world.folder).warnings == ()
    edit_table(world.folder / f"{name}.csv", change)
    assert words in " ".join(read_spatial_inputs(world.folder).warnings)


@pytest.mark.parametrize("label", ["Maturity", "F_3"])
def test_a_class_cannot_give_two_parameters_one_name(world, label):
    renamed = {column: {1: label} for column in ("size_class", "from_class", "to_class")}
    for name in ("hauls", "size_classes", "growth", "maturity"):
        edit_table(world.folder / f"{name}.csv", lambda table: table.replace(renamed))
    with pytest.raises(instar.InputError, match=f"row 2: the class {label.lower()} would give two parameters"):
        read_spatial_inputs(world.folder)


def test_a_start_that_is_overruled_is_noted(world):
    lines = "starts = {R_2003 = 4, omega = -3, h = 0}\nfixed = {R = 5, omega_1 = -4, h = 0}"
    replace_in(world.folder / "spatial.toml", "mesh.knots", f"{lines}\nmesh.knots")
    assert [note.split(",")[0] for note in read_spatial_inputs(world.folder).notes] == ["starts.R_2003 has no effect"]


def test_one_surveyed_year_is_refused(world):
    edit_table(world.folder / "hauls.csv", lambda table: table[table.year == 2001])
    replace_in(world.folder / "spatial.toml", "mesh.knots", "years = [2001, 2006]\nmesh.knots")
    with pytest.raises(instar.InputError, match="only 2001 has hauls"):
        read_spatial_inputs(world.folder)


def test_the_classes_must_be_those_of_prepared_hauls(world):
    path = shutil.copytree(world.folder, world.folder.parent / "survey") / "size_classes.csv"
    replace_in(world.folder / "spatial.toml", "mesh.knots", 'tables.hauls = "../survey/hauls.csv"\nmesh.knots')
    assert read_spatial_inputs(world.folder).notes == ()
    set_cell(path, 4, "min_mm", 102)
    with pytest.raises(instar.InputError, match=r"row 4: class 3 starts at 90 mm.* has 102"):
        read_spatial_inputs(world.folder)


@pytest.mark.parametrize("last", ["n_120_plus", "n_120+", "n_120_122.5"])
def test_a_misnamed_bin_is_not_left_out(world, last):
    hauls = pd.read_csv(world.folder / "hauls.csv")[["haul_id", "year"]].drop_duplicates()
    bins = dict.fromkeys(("n_30_60", "n_60_90", "n_90_120", last), 2)
    hauls.assign(**bins).to_csv(world.folder / "haul_sizes.csv", index=False)
    with pytest.raises(instar.InputError, match="is no bin of size"):
        read_spatial_inputs(world.folder)


def test_narrow_bins_are_summed_into_the_classes(world):
    hauls = pd.read_csv(world.folder / "hauls.csv")[["haul_id", "year"]].drop_duplicates()
    bins = {"n_20_30": 1, "n_30_45": 2, "n_45_60": 4, "n_60_90": 8, "n_90_100": 16, "n_100_999": 32}
    hauls.assign(**bins).to_csv(world.folder / "haul_sizes.csv", index=False)
    inputs = read_spatial_inputs(world.folder)
    assert inputs.hauls["count"].tolist() == [2 + 4, 8, 16 + 32] * len(hauls)
    assert any("under 30 mm" in note for note in inputs.notes)


def test_a_given_mesh_is_checked(small_fit, tmp_path):
    def refused(name, edit, words):
        folder = shutil.copytree(small_fit[2] / "inputs", tmp_path / words)
        edit(folder / name)
        with pytest.raises(instar.InputError, match=words):
            read_spatial_inputs(folder)

    refused(
        "triangles.csv", lambda path: edit_table(path, lambda t: t.assign(v0=t.v0.where(t.index > 0, t.v1))), "sliver"
    )
    refused("triangles.csv", lambda path: edit_table(path, lambda t: pd.concat([t, t.head(1)])), "overlaps")
    refused("triangles.csv", lambda path: edit_table(path, lambda t: t[(t != 0).all(axis=1)]), "not joined")
    refused("knots.csv", lambda path: edit_table(path, lambda t: t.assign(x_km=t.x_km + 900)), "from any knot")
    refused("haul_knot.csv", lambda path: set_cell(path, 2, "knot", 11), "far from it")
    refused("spatial.toml", lambda path: replace_in(path, "[mesh]", "[mesh]\nknots = 9"), "gives the mesh")


def test_a_mesh_too_coarse_for_the_range_is_warned_of(world):
    replace_in(world.folder / "spatial.toml", "mesh.knots", "fixed = {log_kappa = -3, h = 0}\nmesh.knots")
    run = instar.fit_spatial(world.folder, progress=False)
    assert "The mesh is too coarse: the range is as short as 57 km, and knots lie 50 km" in run.warnings[0]
    assert run.tables["parameters"].set_index("name").note[["h1", "h2", "log_kappa"]].tolist() == ["fixed"] * 3


@pytest.mark.parametrize("maturity", ["share", "stages"])
def test_rates_collapsed_from_a_run_carry_its_numbers(world, saved_run, example_fit, maturity):
    limits, first = [0, 55, 95], example_fit.stock.years[0]
    edit_table(world.folder / "size_classes.csv", lambda table: table[["size_class"]].assign(min_mm=limits))
    edit_table(world.folder / "hauls.csv", lambda t: t.assign(year=t.year - 2001 + first, stratum=""))
    (world.folder / "catch_area.csv").unlink()
    replace_in(world.folder / "spatial.toml", "fishery_time = 0.6", f'run = "{saved_run.as_posix()}"')
    replace_in(world.folder / "spatial.toml", '"share"', f'"{maturity}"')
    rates = read_spatial_inputs(world.folder).model.rates
    numbers = example_fit.numbers.query(f"year < {first + 7}")
    numbers = numbers.assign(size_class=np.digitize(numbers["size"], limits))
    crab = numbers.groupby(["stage", "year", "size_class"]).estimate.sum().to_numpy().reshape(2, 7, 3)
    assert rates.mature_share[0] == pytest.approx(crab[1, 0] / crab[:, 0].sum(axis=0), abs=1e-4)
    assert rates.growth.sum(axis=0) == pytest.approx(1)
    assert np.triu(rates.growth, 1).max() == 0
    if maturity == "stages":  # the middle class is hardly fished, and gets no recruits
        grown = (crab[0, :-1] * np.exp(-rates.m[:, 0])) @ rates.growth.T
        mature = crab[1, :-1] * np.exp(-rates.m[:, 1]) + grown * rates.terminal_molt
        assert mature[:, 1].sum() == pytest.approx(crab[1, 1:, 1].sum(), rel=0.05)
        assert (grown * (1 - rates.terminal_molt))[:, 1].sum() == pytest.approx(crab[0, 1:, 1].sum(), rel=0.05)
    predicted = example_fit.fits.query(f"year == {first} and series.str.startswith('index') and unit != 't'").predicted
    assert rates.selectivity[0] @ crab[:, 0].sum(axis=0) == pytest.approx(predicted.sum(), rel=1e-6)


def test_a_model_too_large_for_memory_is_refused_before_it_is_built(world, monkeypatch):
    monkeypatch.setattr("instar._spatial.inputs.reading.MAX_SPATIAL_BYTES", 100_000)
    with pytest.raises(instar.InputError, match="GB of memory"):
        read_spatial_inputs(world.folder)
