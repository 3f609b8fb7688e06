"""Maps of chosen years, and the numbers behind the figures of a spatial report."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.common import STORED, command, edit_table, replace_in
from helpers.report_checks import check_files
from helpers.spatial_world import KM_PER_DEGREE, MATURE, simulate

import instar
from instar._api.spatial_run import spatial_state
from instar._report.blocks import Grid, Picture
from instar._report.spatial.year_sections import maps_page


def test_a_run_of_the_first_release_is_mapped_and_has_medians(tmp_path):
    shutil.unpack_archive(STORED / "spatial-format-1.zip", tmp_path)
    done = command("spatial", "map", tmp_path / "run", "--years", "2004", "--out", tmp_path / "maps.html", "--json")
    assert (done.status, done.json["years"]) == (0, [2004])
    check_files(tmp_path / "maps.html")
    assert "does not hold the catch of each area" in (tmp_path / "maps.html").read_text(encoding="utf-8")
    cells = pd.read_csv(tmp_path / "run" / "cells.csv").query("year == 2004 and size_class == 3")
    for name, column in {"density": "density", "map-f": "f", "map-exploitation-rate": "exploitation_rate"}.items():
        drawn = pd.read_csv(tmp_path / "maps-files" / f"{name}.csv")
        assert drawn["Class 3"].to_numpy() == pytest.approx(cells[column].to_numpy())
    series = instar.read_spatial_run(tmp_path / "run").tables["knot_series"].query("year == 2004 and size_class == '3'")
    series, rates = series.set_index("quantity"), pd.read_csv(tmp_path / "run" / "exploitation.csv").set_index("year")
    assert series["median"].to_dict() == pytest.approx(cells[series.index].median().to_dict())
    assert series.total.tolist() == pytest.approx([cells.abundance.sum(), rates.f[2004], rates.rate[2004]])


@pytest.mark.parametrize(
    ("years", "cause"),
    [([2003, 1999, 2007], "no map of 1999, 2007"), (2002.5, "no map of 2002.5"), ([], "no year"), ("2003", "'2003'")],
)
def test_a_year_without_a_map_is_refused_with_the_choices(small_fit, tmp_path, years, cause):
    with pytest.raises(instar.InputError, match=f"{cause}.*2001 to 2006"):
        instar.write_spatial_maps(small_fit[1], years, tmp_path / "maps.html")
    assert list(tmp_path.iterdir()) == []


def test_maps_replace_no_other_file_and_need_a_spatial_run(small_fit, saved_run, tmp_path):
    (tmp_path / "mine.html").write_text("<p>Mine", encoding="utf-8")
    for run, years, out, cause in [
        (small_fit[2], "2003", "mine.html", "not a report of instar's"),
        (small_fit[2], "2003", "maps.png", "ends in .html"),
        (small_fit[2], "2030", "maps.html", "no map of 2030"),
        (saved_run, "2003", "maps.html", "not a spatial run. Name the folder that `instar spatial fit` wrote"),
    ]:
        done = command("spatial", "map", run, "--years", years, "--out", tmp_path / out)
        assert (done.status, cause in done.err) == (2, True)


def test_every_year_asked_for_is_mapped(small_fit):
    page = maps_page(spatial_state(small_fit[1]).content(), range(2001, 2007))
    pictures = [picture for picture in page.blocks_of(Picture) if picture.name == "map-f"]
    mapped = [[year for year in range(2001, 2007) if f"<!-- {year} -->" in picture.svg] for picture in pictures]
    assert mapped == [[2001, 2002, 2003, 2004, 2005], [2006]]


def test_a_class_with_the_name_of_a_kind_keeps_its_own_column(world):
    def renamed(table):
        return table.astype(str).replace({name: {"3": "mature"} for name in ("size_class", "from_class", "to_class")})

    for name in ("hauls", "size_classes", "growth", "maturity", "catch_area"):
        edit_table(world.folder / f"{name}.csv", renamed)
    page = maps_page(spatial_state(instar.fit_spatial(world.folder, estimate=False)).content(), [2002])
    (grid,) = [grid for grid in page.blocks_of(Grid) if grid.name == "density"]
    first = dict(zip(grid.header, grid.rows[0], strict=True))
    by_class = [first[heading].value for heading in ("Class 1", "Class 2", "Mature")]
    assert first["Mature (kind)"].value == pytest.approx(MATURE @ by_class)


def test_centers_in_degrees_have_the_errors_of_their_km(small_fit):
    """On the equator, where a degree is as long in both directions."""
    centers = pd.read_csv(small_fit[2] / "report-files" / "centers.csv").query("`Center of` != 'Recruits'")
    assert {"Exploitable", "F"} < set(centers["Center of"])
    in_km = centers[["SE of °E", "SE of °N"]].to_numpy() * KM_PER_DEGREE
    assert in_km == pytest.approx(centers[["SE of x", "SE of y"]].to_numpy(), rel=0.01)


@pytest.mark.slow
def test_a_shifted_catch_is_drawn_step_by_step_across_the_date_line(tmp_path):
    """With warm and cold years from an index alone, and a last year without a survey."""
    folder = simulate(tmp_path / "model", east=180, settings="years = [2001, 2006]").folder
    replace_in(folder / "spatial.toml", "shift = false", "shift = true")
    edit_table(folder / "hauls.csv", lambda hauls: hauls[hauls.year < 2006].drop(columns="bottom_temp"))
    index = pd.DataFrame({"year": range(2000, 2006), "area_le2c_km2": [900, 100, 200, 800, 100, 0]})
    index.to_csv(folder / "cold_pool.csv", index=False)
    done = command("spatial", "fit", folder, "--no-estimate", "--out", tmp_path / "run")
    assert "Class 1 against the cold pool" in done.out
    check_files(tmp_path / "run" / "report.html")
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "Cold: 2001, 2004. Warm: 2002, 2003, 2005, 2006." in page
    assert "that is the mean shift" in page
    steps = pd.read_csv(tmp_path / "run" / "report-files" / "catch-steps.csv")
    steps = steps.assign(east=steps["°E"] % 360).groupby("Step")
    move = pd.read_csv(tmp_path / "run" / "catch_moves.csv").iloc[-1]
    assert steps.Crab.sum().tolist() == pytest.approx([move.catch] * 4)
    reported, shifted, *_ = (np.average(rows[["east", "°N"]], axis=0, weights=rows.Crab) for _, rows in steps)
    assert (shifted - reported) * KM_PER_DEGREE == pytest.approx([move.shift_x_km, move.shift_y_km], rel=0.02)
