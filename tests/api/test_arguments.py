"""Slips in calling instar, from Python and from the command line."""

import copy
import os
import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers.common import STORED, command

import instar
from instar._api.stock import stock_state

CLIMATE = "[projection]\nreplicates = 20\n"


def test_what_is_no_path_is_bad_input(project):
    run, frame = instar.read_run("run"), pd.DataFrame({"year": [2020]})
    calls = [instar.read_stock, instar.fit, instar.read_run, instar.read_spatial_run, instar.fit_spatial, run.save]
    calls += [run.stock.save, instar.write_spatial_example, instar.prepare_growth]
    calls += [instar.prepare_survey, lambda x: instar.project(run, x), lambda x: instar.compare_stocks(x, "t.csv")]
    calls += [lambda x: instar.fit("mystock", parameters=x), lambda x: instar.read_stock("mystock", data=x)]
    calls += [lambda x: instar.assess("mystock", x), lambda x: instar.import_gmacs(x, "out")]
    for call in calls:
        for given in (frame, run, 3):
            with pytest.raises(instar.InputError, match=f"it is of type {type(given).__name__}"):
                call(given)
    for call in (instar.advise, instar.jitter, instar.project):
        with pytest.raises(instar.InputError, match=r"of type Stock\. Give a Run"):
            call(run.stock)


def test_a_tilde_is_the_home_folder(project, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    run = instar.read_run("run")
    run.save("~/run")
    run.stock.save(Path("~/stock"))
    again = instar.fit(instar.read_stock("~/stock", data="~/run/stock"), parameters="~/run/parameters.csv")
    assert again.objective == pytest.approx(instar.read_run("~/run").objective)
    assert command("advice", "~/run", "--out=~/advice").status == 0
    assert sorted(path.name for path in (tmp_path / "home").iterdir()) == ["advice", "run", "stock"]
    assert not Path("~").exists()


def test_a_change_that_would_have_no_effect_raises(project):
    run = instar.read_run("run")
    for entries in (run.stock.tables, run.diagnostics, run.climate):
        with pytest.raises(TypeError, match="no effect"):
            entries["indices"] = None
        with pytest.raises(TypeError, match="no effect"):
            entries.update(indices=None)
        assert isinstance(entries, dict)
        for plain in (entries.copy(), entries | {}, copy.deepcopy(entries), pickle.loads(pickle.dumps(entries))):
            plain["new"] = None
            assert list(plain) == [*entries, "new"]


def test_results_can_be_sent_between_processes_after_any_call(project):
    stock = instar.read_stock("mystock")
    run = instar.fit(stock)
    advice, notes = instar.advise(run), stock.notes
    instar.project(run, replicates=10)
    assessment = instar.Assessment(run, advice, Path("report.html"), ())
    shutil.unpack_archive(STORED / "spatial-format-1.zip", "spatial")
    spatial = instar.read_spatial_run("spatial/run")
    for copied in (copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))):
        assert instar.advise(copied(assessment).run).se == advice.se
        assert copied(advice) == advice
        assert copied(stock).notes == notes
        pd.testing.assert_frame_equal(spatial.tables["cells"], copied(spatial).tables["cells"])


@pytest.mark.parametrize("name", ["climate.toml.txt", "Climate.TOML", "climate.txt", "climate.tml"])
def test_climate_settings_under_nearly_their_name_are_refused(tutorial, name):
    (tutorial / name).write_text(CLIMATE, encoding="utf-8")
    if (tutorial / "climate.toml").exists():  # this file system ignores case
        assert stock_state(tutorial).climate
    else:
        with pytest.raises(instar.InputError, match=f"{name}: there is no climate.toml"):
            instar.read_stock(tutorial)


def test_other_settings_under_nearly_their_name_are_refused(tutorial):
    (tutorial / "stock.toml").rename(tutorial / "Stock.toml.txt")
    (tutorial / "spatial.toml.txt").write_text("", encoding="utf-8")
    for place in (tutorial, tutorial / "stock.toml"):
        assert "Stock.toml.txt: there is no stock.toml" in command("check", place).err
    assert "Notepad has added .txt" in command("spatial", "check", tutorial).err


def test_settings_that_are_passed_over_are_noted_and_a_table_named_climate_is_not(tutorial):
    def unread(place):
        notes = [note for note in instar.read_stock(place).notes if " is not read" in note]
        return [note.removeprefix(f"{tutorial}{os.sep}").split()[0] for note in notes]

    (tutorial / "climate.txt").write_text("year,ice\n2020,0.3\n", encoding="utf-8")
    assert unread(tutorial) == []
    (tutorial / "climat.toml").write_text(CLIMATE, encoding="utf-8")
    shutil.copy(tutorial / "stock.toml", tutorial / "stock.toml.txt")
    assert unread(tutorial) == ["stock.toml.txt", "climat.toml"]
    (tutorial / "climat.toml").rename(tutorial / "climate.toml")
    assert unread((tutorial / "stock.toml.txt").rename(tutorial / "base.toml")) == ["climate.toml"]
