"""No command deletes or replaces a file that instar did not write."""

import json
import os
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers.common import ROOT, command, contents, replace_in

import instar
from instar._api.out_folder import ADVICE, RECORD, RUN, OutFolder, add_missing
from instar._api.run_state import RunState

REFIT = ("fit", "mystock", "--out", "run", "--overwrite")


def put(path, text="the user's own\n"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")


def refusal(*arguments):
    """The message of a command that must be refused and change nothing."""
    before = contents(Path.cwd())
    outcome = command(*arguments)
    assert outcome.status == 2
    assert contents(Path.cwd()) == before
    return outcome.err.replace("\\", "/")


def without_records(folder):
    for record in list(Path(folder).rglob(RECORD)):
        record.unlink()


def round_numbers(path, digits):
    text = Path(path).read_text(encoding="utf-8")
    put(path, re.sub(r"\d+\.\d+(e-\d+)?", lambda number: f"{float(number[0]):.{digits}G}", text))


@pytest.fixture
def no_fit(monkeypatch):
    """Whatever is refused is refused before the work."""
    monkeypatch.setattr("instar._api.run.results", None)


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize(
    "name",
    [
        "notes.docx",
        "report.html",
        "stock/readme.txt",
        "advice/advice.csv",
        "report-files/contents.csv",
        "diagnostics/retro/plot.R",
        "diagnostics/mine/summary.json",
        "diagnostics/replicates/peels-0123456789ab/notes.json",
    ],
)
def test_a_run_with_a_file_of_the_users_is_refused_by_its_name(project, no_fit, name, recorded):
    put(f"run/{name}", "{}")
    if not recorded:
        without_records("run")
    assert name in refusal(*REFIT)
    assert "overwrite" not in refusal("assess", "mystock", "--out", "run")


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("name", ["stock/stock.toml", "stock/catch.csv", "timeseries.csv", "diagnostics/retro/rho.csv"])
def test_a_file_that_was_edited_is_the_users(project, name, recorded):
    put(f"run/{name}", Path("run", name).read_text(encoding="utf-8") + "# checked on Monday\n")
    if not recorded:
        without_records("run")
    assert f"run/{name}: the file has changed" in refusal(*REFIT)


def test_inputs_and_other_runs_in_the_folder_are_refused(project, no_fit):
    assert "holds the input" in refusal("fit", "run/stock", "--out", "run", "--overwrite")
    assert "holds the input" in refusal(*REFIT, "--data", "run/stock")
    assert "holds the input" in refusal("assess", *REFIT[1:], "--parameters", project / "run" / "parameters.csv")
    shutil.copytree("run", "low-q")
    shutil.move("low-q", "run/low-q")
    assert "low-q/" in refusal(*REFIT)


def test_a_fit_is_not_saved_over_its_own_stock(project):
    with pytest.raises(instar.InputError, match="holds the input"):
        instar.fit("run/stock", parameters="run/parameters.csv", estimate=False).save("run", overwrite=True)


def test_a_link_is_never_followed_or_replaced(project, no_fit):
    shutil.move("run/stock", "elsewhere")
    try:
        Path("run/stock").symlink_to(project / "elsewhere", target_is_directory=True)
        Path("run/stock").readlink()
    except OSError:
        pytest.skip("this user may not make links")
    assert "did not write: stock" in refusal(*REFIT)


def test_a_record_cannot_claim_a_file_outside_its_folder(project):
    OutFolder(Path("out"), ADVICE).write({"advice.csv": "same"})
    put("mine.csv", "same")
    record = json.loads(Path("out", RECORD).read_text(encoding="utf-8"))
    record["files"] |= dict.fromkeys(["../mine.csv", str(project / "mine.csv")], record["files"]["advice.csv"])
    put(Path("out", RECORD), json.dumps(record))
    OutFolder(Path("out"), ADVICE, overwrite=True).write({"advice.csv": "other"})
    assert Path("mine.csv").exists()


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("advice.csv", ("advice", "run")),
        ("maximin.csv", ("maximin", "run")),
        ("run.json", ("fit", "mystock")),
        ("summary.json", ("drivers", "run", "--temperature", "t.csv")),
        ("summary.json", ("prepare", "growth", "molts.csv")),
    ],
)
def test_a_name_alone_does_not_make_a_folder_ours(project, name, arguments):
    put(f"council/{name}", "year,ofl\n2024,310\n" if name.endswith(".csv") else '{"format": 1, "files": {}}')
    assert name in refusal(*arguments, "--out", "council", "--overwrite")


def test_a_diagnostic_is_not_repeated_over_a_script(project):
    put("run/diagnostics/residuals/plot.R")
    assert "plot.R" in refusal("residuals", "run")
    assert "plot.R" in refusal("assess", "mystock", "--out", "run", "--diagnostics")


@pytest.mark.parametrize(
    ("name", "folder"),
    [("jitter", "diagnostics/jitter"), ("profile", "diagnostics/profile-log_m"), ("project", "climate/projection")],
)
def test_an_analysis_that_could_not_be_kept_is_refused_before_its_work(project, monkeypatch, name, folder):
    monkeypatch.setattr(RunState, "keep", None)
    put(f"run/{folder}/plot.R")
    assert "plot.R" in refusal(name, "run")


def test_another_fit_replaces_all_of_ours_and_leaves_droppings(project):
    droppings = [".DS_Store", "stock/Thumbs.db", "diagnostics/retro/desktop.ini", "~$timeseries.csv"]
    for name in droppings:
        put(f"run/{name}")
    replace_in(project / "mystock" / "stock.toml", "Tutorial", "Another")
    assert command(*REFIT).status == 0
    assert command("fit", "mystock", "--out", "fresh").status == 0
    assert set(contents(Path("run"))) == {*contents(Path("fresh")), *map(Path, droppings)}
    assert instar.read_run("run").diagnostics == {}


def test_folders_without_a_record_are_known_by_their_contents(tutorial, tmp_path, monkeypatch):
    """Release 0.1.0 wrote these from the tutorial's stock. The figures and the longest table have been taken out."""
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(ROOT / "tests" / "stored" / "results-0.1.0.zip", tmp_path)
    for path in tmp_path.rglob("*"):
        os.utime(path, (1e9, 1e9))
    for name in ("advice/advice.csv", "run/advice/fleets.csv", "run/report.html"):
        text = Path(name).read_text(encoding="utf-8")
        put(name, text.replace("1", "2"))
        again = ("advice", "run", "--out", "advice", "--overwrite") if name[0] == "a" else REFIT
        assert f"{name}: the file has changed" in refusal(*again)
        put(name, text)
        os.utime(name, (1e9, 1e9))
    assert command("advice", "run", "--out", "advice", "--overwrite").status == 0
    OutFolder(Path("run"), RUN, overwrite=True).write({"run.json": "{}"})
    assert sorted(path.name for path in Path("run").iterdir()) == [RECORD, "run.json"]


def test_tables_that_are_added_later_are_on_record_and_edits_stay(tmp_path):
    out = OutFolder(tmp_path / "advice", ADVICE, overwrite=True)
    add_missing(out.path, ADVICE, {"advice.csv": "a"})
    put(out.path / "advice.csv", "annotated")
    add_missing(out.path, ADVICE, {"advice.csv": "a", "tiers.csv": "b"})
    with pytest.raises(instar.InputError, match=r"^\S+advice.csv: the file has changed[^\n]*$"):
        out.check()


@pytest.mark.parametrize("digits", [15, 9])
@pytest.mark.parametrize("name", ["timeseries.csv", "parameters.csv"])
def test_the_same_fit_replaces_a_rounded_table_and_keeps_its_analyses(project, name, digits):
    before = contents(project / "run")
    round_numbers(f"run/{name}", digits)
    assert command(*REFIT).status == 0
    after = contents(project / "run")
    assert set(after) == set(before)
    assert after[Path(name)] == before[Path(name)]
    assert set(instar.read_run("run").diagnostics) == {"residuals", "retro"}


def test_the_analyses_of_an_earlier_release_are_not_kept(project):
    without_records("run")
    assert command(*REFIT).status == 0
    assert not Path("run/diagnostics").exists()


def test_a_rounded_table_with_an_edit_is_not_replaced(project):
    round_numbers("run/timeseries.csv", 15)
    replace_in(project / "run" / "timeseries.csv", "mmb,20", "mmb,19")
    assert "timeseries.csv: the file has changed" in refusal(*REFIT)


def test_tables_that_follow_from_the_estimates_are_worked_out_again(project):
    whole, advice = instar.read_run("run"), command("advice", "run", "--json").json
    for name in ("timeseries", "hessian", "objective"):
        round_numbers(f"run/{name}.csv", 3)
    Path("run/fits.csv").unlink()
    before = contents(project)
    with pytest.warns(UserWarning, match="worked out again"):
        opened = instar.read_run("run")
    for name in ("timeseries", "fits", "covariance"):
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(whole, name), rtol=1e-6)
    assert set(opened.diagnostics) == {"residuals", "retro"}
    again = command("advice", "run", "--json")
    assert again.json["se"] == pytest.approx(advice["se"], rel=1e-6)
    assert "timeseries.csv: the file has changed since" in again.err
    assert contents(project) == before
    round_numbers("run/parameters.csv", 3)
    assert "parameters.csv: the file has changed" in refusal("advice", "run")


def test_a_table_is_not_worked_out_again_by_a_model_that_gives_another_objective(project):
    record = json.loads(Path("run/run.json").read_text(encoding="utf-8"))
    put("run/run.json", json.dumps(record | {"objective": record["objective"] + 0.01}))
    round_numbers("run/timeseries.csv", 3)
    assert "timeseries.csv: the file has changed" in refusal("advice", "run")
