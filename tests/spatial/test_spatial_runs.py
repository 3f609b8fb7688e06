"""A spatial run's folder, its checkpoint, and a search that meets a spike."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.common import command, edit_table, replace_in, set_cell
from helpers.report_checks import check_files
from helpers.spatial_world import GROWTH, MATURE, M

import instar
from instar._spatial import checkpoint, search


def test_a_moved_run_opens_whole_and_holds_its_model(small_fit, tmp_path):
    _, run, folder = small_fit
    moved = shutil.copytree(folder, tmp_path / "moved")
    again = instar.read_spatial_run(moved)
    assert again.to_dict()["objective"] == run.objective == pytest.approx(sum(run.components.values()))
    assert again.verdict == run.verdict
    for name, table in run.tables.items():
        pd.testing.assert_frame_equal(again.tables[name], table)
    page = (moved / "report.html").read_bytes()
    (moved / "report.html").unlink()
    assert command("report", moved).status == 0
    assert (moved / "report.html").read_bytes() == page
    check_files(moved / "report.html")
    assert "a spatial run cannot be compared" in command("report", moved, folder, "--out", tmp_path / "both.html").err
    stored = instar.fit_spatial(moved / "inputs", parameters=moved / "parameters.csv", estimate=False)
    assert stored.objective == pytest.approx(run.objective, abs=1e-7)
    assert stored.max_gradient < 1e-4


def test_recruits_that_come_in_one_patch_are_counted(world):
    """Only the eastern half has small crab, so R alone would count next to none."""
    edit_table(world.folder / "hauls.csv", lambda t: t.assign(count=t["count"] * ((t.lon > -30) | (t.size_class > 1))))
    tables = instar.fit_spatial(world.folder, progress=False).tables
    cells = tables["cells"].query("size_class == '1'").pivot(index="year", columns="knot")
    staying = np.exp(-M) * (MATURE[0] + (1 - MATURE[0]) * GROWTH[0, 0])
    stayed = staying * cells.abundance.shift(fill_value=0) * np.exp(cells.process_error.clip(upper=0))
    recruits = tables["timeseries"].query("quantity == 'recruits'").estimate.to_numpy()
    assert recruits == pytest.approx((cells.abundance - stayed).sum(axis=1).to_numpy(), rel=1e-6)
    assert recruits[1:].sum() > 0.6 * cells.abundance.to_numpy()[1:].sum()


def test_what_is_skipped_in_given_parameters_is_noted(small_fit, tmp_path):
    world, run, _ = small_fit
    (tmp_path / "start.csv").write_text("Last spring\n" + run.tables["parameters"].to_csv(index=False), "utf-8")
    again = instar.fit_spatial(world.folder, parameters=tmp_path / "start.csv", estimate=False)
    assert any("start.csv" in note and "row 2" in note for note in again.notes)


def test_a_run_is_not_replaced_changed_or_mistaken_in_silence(small_fit, saved_run, tmp_path):
    world, _, folder = small_fit
    assert "earlier run" in command("spatial", "fit", world.folder, "--out", folder).err
    assert "this is a spatial run" in command("advice", folder).err
    assert all(
        "instar spatial fit" in command("check", path).err for path in (world.folder, world.folder / "spatial.toml")
    )
    with pytest.raises(instar.InputError, match="not a spatial run"):
        instar.read_spatial_run(saved_run)
    set_cell(shutil.copytree(folder, tmp_path / "run") / "abundance.csv", 2, "abundance", 1)
    with pytest.raises(instar.InputError, match=r"abundance.csv: the file has changed"):
        instar.read_spatial_run(tmp_path / "run")
    replace_in(tmp_path / "run" / "run.json", "+proj=laea", "+proj=none")
    assert "run.json: the file has changed" in command("report", tmp_path / "run").err


@pytest.mark.usefixtures("without_report")
@pytest.mark.parametrize("stop", [8, pytest.param(50, marks=pytest.mark.slow)], ids=["in the search", "in the Hessian"])
def test_a_stopped_fit_goes_on_from_its_checkpoint(small_fit, tmp_path, monkeypatch, stop):
    world, whole, _ = small_fit
    evaluate, calls = search.Laplace.evaluate, []

    def counted(*arguments):
        calls.append(1)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return evaluate(*arguments)

    monkeypatch.setattr(checkpoint, "_EVERY", -1)
    monkeypatch.setattr(search.Laplace, "evaluate", counted)
    with pytest.raises(KeyboardInterrupt):
        instar.fit_spatial(world.folder, tmp_path / "run")
    assert [path.name for path in tmp_path.iterdir()] == ["run.checkpoint"]
    other = shutil.copytree(world.folder, tmp_path / "other")
    set_cell(other / "hauls.csv", 2, "count", 77)
    with pytest.raises(instar.InputError, match="other inputs"):
        instar.fit_spatial(other, tmp_path / "run")
    resumed = instar.fit_spatial(world.folder, tmp_path / "run")
    assert len(calls) <= whole.to_dict()["evaluations"] + 6
    assert resumed.objective == pytest.approx(whole.objective, abs=1e-7)
    assert resumed.tables["abundance"].se.to_numpy() == pytest.approx(whole.tables["abundance"].se, rel=1e-3)
    assert not (tmp_path / "run.checkpoint").exists()


@pytest.mark.parametrize(("whole", "damaged"), [("[0.25, ", "["), ("0.25", "0.35"), ('"steps": 0', '"steps": null')])
def test_a_damaged_checkpoint_is_refused(tmp_path, whole, damaged):
    kept = checkpoint.Checkpoint(tmp_path / "run.checkpoint", "inputs")
    kept.save(search.Progress(np.array([0.25, 1 / 3]), np.ones(2, bool), np.zeros(3), ((0, 1, 2),)))
    assert kept.load().theta.tolist() == [0.25, 1 / 3]
    replace_in(kept.path, whole, damaged)
    with pytest.raises(instar.InputError, match="damaged"):
        kept.load()


def test_a_fit_cut_short_is_saved_but_not_converged(world, tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 1)
    monkeypatch.setattr(search, "_HESSIANS", 0)
    done = command("spatial", "fit", world.folder, "--out", tmp_path / "run", "--json")
    assert (done.status, done.json["converged"]) == (3, False)
    assert "Not converged" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("without_report")
def test_profiled_values_change_little_and_are_stored(small_fit, tmp_path, monkeypatch):
    world, plain, _ = small_fit
    for name, value in {"TOO_SKEWED": 0.1, "_HARMLESS_SKEW": 0, "_MOST_PROFILED": 2}.items():
        monkeypatch.setattr(search, name, value)
    run = instar.fit_spatial(world.folder, tmp_path, progress=False)
    assert run.converged
    assert len(run.tables["parameters"]) == len(plain.tables["parameters"]) + 2
    assert any("Each is estimated as a parameter" in warning for warning in run.warnings)
    ours, theirs = run.tables["abundance"], plain.tables["abundance"]
    assert np.abs((ours.abundance - theirs.abundance) / theirs.se).max() < 0.3
    again = instar.fit_spatial(world.folder, parameters=tmp_path / "parameters.csv", estimate=False)
    assert again.objective == pytest.approx(run.objective, abs=1e-7)


@pytest.mark.slow
def test_a_bare_model_fits_and_reports(world, tmp_path):
    """One class, with no catch, strata, temperatures or maturity, and a name that is markup."""
    edit_table(world.folder / "hauls.csv", lambda t: t[t.size_class == 1].drop(columns=["stratum", "bottom_temp"]))
    edit_table(world.folder / "size_classes.csv", lambda t: t.head(1))
    edit_table(world.folder / "growth.csv", lambda t: t.head(1).assign(prob=1))
    (world.folder / "coastline.csv").write_text(
        "lat,lon,part\n-1,-31,a\n1,-30.9,a\n0,-29,b\n0.5,-29,b\n", encoding="utf-8"
    )
    replace_in(world.folder / "spatial.toml", '"Test"', '"<b>$x$"\ntables = {catch_area = false, maturity = false}')
    run = instar.fit_spatial(world.folder, tmp_path / "run", progress=False)
    assert run.converged
    assert set(run.tables["timeseries"].quantity) == {"total", "exploitable", "recruits"}
    assert "There is no catch" in run.warnings[0]
    assert "&lt;b&gt;$x$" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "warm and cold years are not told apart" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    maps = instar.write_spatial_maps(run, 2002, tmp_path / "maps.html").read_text(encoding="utf-8")
    assert "No haul of 2001 has a temperature" in maps
