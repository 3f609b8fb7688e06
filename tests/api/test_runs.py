"""A run through the API and the commands: it is saved, opened, reported on, and replaced only when asked."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import two_sex_stock
from helpers.common import command, contents, edit_table, replace_in, set_cell

import instar


def test_every_public_name_exists():
    assert all(getattr(instar, name) is not None for name in instar.__all__)


def test_new_check_fit_and_advice_give_what_the_api_gives(tmp_path, example_run):
    assert command("new", tmp_path / "mystock").status == 0
    assert "SIMULATED" in (tmp_path / "mystock" / "stock.toml").read_text(encoding="utf-8")
    assert "composition_retained" in command("check", tmp_path / "mystock").out
    fitted = command("fit", tmp_path / "mystock", "--out", tmp_path / "run", "--json").json
    assert fitted["objective"] == pytest.approx(example_run.objective, abs=1e-8)
    shutil.rmtree(tmp_path / "mystock")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    assert command("advice", moved, "--json").json["ofl"] == pytest.approx(instar.advise(example_run).ofl)


def test_a_run_opens_as_it_was_saved(example_run, saved_run):
    opened = instar.read_run(saved_run)
    assert opened.verdict == example_run.verdict
    assert opened.components == example_run.components
    for name in ("parameters", "timeseries", "numbers", "curves", "fits", "composition_fits", "covariance"):
        pd.testing.assert_frame_equal(getattr(opened, name), getattr(example_run, name))
    record = json.loads((saved_run / "run.json").read_text(encoding="utf-8"))
    assert {"format", "versions", "input_hashes", "seed", "converged"} <= set(record)


@pytest.mark.slow
def test_a_stock_with_most_options_survives_saving_and_gets_a_report(tmp_path):
    stock = two_sex_stock.simulated()[0]
    assessment = instar.assess(stock, tmp_path / "run")
    again = instar.fit(tmp_path / "run" / "stock", parameters=tmp_path / "run" / "parameters.csv", estimate=False)
    assert again.objective == pytest.approx(assessment.run.objective, abs=1e-9)
    assert again.converged
    assert "The OFL by fleet" in assessment.report.read_text(encoding="utf-8")


def test_tables_can_come_from_another_folder(stock, tmp_path, example_folder, example_run):
    edit_table(stock / "indices.csv", lambda t: t.assign(value=2 * t.value))
    run = instar.fit(instar.read_stock(example_folder, data=stock))
    np.testing.assert_allclose(*(r.fits.query("kind == 'index'").observed * k for r, k in ((run, 1), (example_run, 2))))


def test_a_parameter_table_must_fit_the_stock(stock, saved_run, tmp_path):
    path = Path(shutil.copy(saved_run / "parameters.csv", tmp_path))
    edit_table(path, lambda t: t[t.name != "survey_l50"])
    assert "no value for survey_l50" in instar.fit(stock, parameters=path).notes[0]
    with pytest.raises(instar.InputError, match="no value for survey_l50"):
        instar.fit(stock, parameters=path, estimate=False)
    set_cell(path, 2, "estimate", 99)
    set_cell(path, 3, "name", "log_n0_imature")
    with pytest.raises(instar.InputError, match=r"(?s)row 2: .* outside its bounds.*row 3: .*Did you mean"):
        instar.fit(stock, parameters=path)


def test_a_stock_without_weights_gets_its_fit_and_is_told_what_advice_needs(tutorial, tmp_path):
    (tutorial / "weight.csv").unlink()
    replace_in(tutorial / "stock.toml", 'name = "Tutorial king crab"', 'name = "<script>alert(1)</script> $x^$"')
    outcome = command("assess", tutorial, "--out", tmp_path / "run", "--json")
    assert (outcome.status, outcome.json["converged"], outcome.json["ofl"]) == (0, True, None)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "Add weight.csv" in outcome.err
    assert "Add weight.csv" in page
    assert "<script>" not in page
    advice = command("advice", tmp_path / "run")
    assert advice.status == 2
    assert "Add weight.csv" in advice.err
    (tmp_path / "run" / "report.html").unlink()
    assert command("report", tmp_path / "run").status == 0
    assert (tmp_path / "run" / "report.html").read_text(encoding="utf-8") == page


def test_nothing_is_replaced_unless_asked_and_then_only_a_run(project):
    stock, run = project / "mystock", project / "run"
    before = contents(project)
    assert "--overwrite" in command("fit", stock, "--out", run).err
    assert command("fit", stock, "--out", stock, "--overwrite").status == 2
    assert command("new", stock).status == 2
    assert command("report", run, "--out", run / "parameters.csv").status == 2
    assert contents(project) == before
    assert command("fit", stock, "--out", run, "--overwrite", "--no-estimate").status == 0
    assert not instar.read_run(run).converged
    assert sorted(path.name for path in project.iterdir()) == ["mystock", "run"]


def test_a_changed_or_newer_run_is_refused_but_new_line_endings_are_not(saved_run, tmp_path):
    run = Path(shutil.copytree(saved_run, tmp_path / "run"))
    for path in run.rglob("*.*"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert instar.read_run(run).converged
    set_cell(run / "stock" / "weight.csv", 5, "kg", 9)
    assert "weight.csv: the file has changed since the fit" in command("advice", run).err
    replace_in(run / "run.json", '"format": 1', '"format": 2')
    assert "Upgrade instar" in command("advice", run).err
    (run / "run.json").write_text("{")
    assert "damaged" in command("advice", run).err


def test_a_fit_never_takes_on_the_analyses_of_another(tutorial, tmp_path):
    first = instar.fit(tutorial)
    first.save(tmp_path / "run")
    instar.residuals(first)
    shutil.copytree(tmp_path / "run" / "diagnostics", tmp_path / "diagnostics")
    replace_in(tutorial / "stock.toml", "fixed = -1.61", "fixed = -1.5")
    instar.fit(tutorial).save(tmp_path / "run", overwrite=True)
    for action in (instar.residuals, instar.write_report):
        with pytest.raises(instar.InputError, match="no longer holds this fit"):
            action(first)
    assert instar.read_run(tmp_path / "run").diagnostics == {}

    first.save(tmp_path / "elsewhere")
    assert list(instar.read_run(tmp_path / "elsewhere").diagnostics) == ["residuals"]

    shutil.copytree(tmp_path / "diagnostics", tmp_path / "run" / "diagnostics")
    assert "belongs to another fit" in command("report", tmp_path / "run").err
