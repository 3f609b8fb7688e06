import pytest
from helpers.spatial_world import simulate

import instar


@pytest.fixture
def world(tmp_path):
    """A small simulated stock, to edit."""
    return simulate(tmp_path / "model")


@pytest.fixture(scope="session")
def small_fit(tmp_path_factory):
    """That stock, its fit, and the fit's folder."""
    folder = tmp_path_factory.mktemp("spatial")
    truth = simulate(folder / "model", seed=3)
    return truth, instar.fit_spatial(truth.folder, folder / "run", progress=False), folder / "run"


@pytest.fixture
def without_report(monkeypatch):
    """Runs are saved with no report, whose maps cost more than a small fit."""
    monkeypatch.setattr("instar._report.files.report_files", lambda _: {})
    monkeypatch.setattr("instar._api.spatial_run.SpatialState.page", lambda _: None)
