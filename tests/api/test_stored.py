"""Stocks and runs of every format version still open, and mean what they did. They hold simulated data."""

import json
import shutil

import pytest
from helpers.common import STORED

import instar
from instar._api.run_folder import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    shutil.unpack_archive(STORED / f"format-{request.param}.zip", tmp_path)
    return tmp_path


def test_a_stored_stock_gives_the_fit_that_it_gave(stored):
    objective = json.loads((stored / "run" / "run.json").read_text(encoding="utf-8"))["objective"]
    for folder in (stored / "stock", stored / "run" / "stock"):
        assert instar.fit(folder).objective == pytest.approx(objective, abs=1e-6)


def test_a_stored_run_opens_whole(stored):
    run = instar.read_run(stored / "run")
    reweighting, projection = run.diagnostics["reweight"], run.climate["projection"]
    assert run.converged
    assert f"in place of {instar.advise(run).ofl:,.0f} t" in reweighting.verdict
    page = instar.write_report(run).read_text(encoding="utf-8")
    assert all(words in page for words in ("Francis", "warming"))
    again = instar.project(run, replicates=20)
    assert again.tables["history"].to_numpy() == pytest.approx(projection.tables["history"].to_numpy())
    assert again.tables["scenarios"].future.tolist() == projection.tables["scenarios"].future.tolist()


def test_a_stored_spatial_run_opens_whole_and_gives_the_objective_that_it_gave(tmp_path):
    shutil.unpack_archive(STORED / "spatial-format-1.zip", tmp_path)
    run = instar.read_spatial_run(tmp_path / "run")
    assert run.converged
    assert "Centers of gravity" in instar.write_report(run).read_text(encoding="utf-8")
    for model in (tmp_path / "model", tmp_path / "run" / "inputs"):
        again = instar.fit_spatial(model, parameters=tmp_path / "run" / "parameters.csv", estimate=False)
        assert again.objective == pytest.approx(run.objective, abs=1e-6)
        assert again.tables["cells"].f.to_numpy() == pytest.approx(run.tables["cells"].f, rel=1e-5)
