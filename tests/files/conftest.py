import shutil
from pathlib import Path

import pytest
from helpers import write_tutorial

import instar


@pytest.fixture(scope="session")
def _small_project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    run = instar.fit(write_tutorial(folder / "mystock"))
    run.save(folder / "run")
    instar.residuals(run)
    instar.retrospective(run, peels=1, workers=1, progress=False)
    return folder


@pytest.fixture
def project(_small_project, tmp_path, monkeypatch):
    """The working directory, with the tutorial's stock as `mystock` and its fit with two diagnostics as `run`."""
    folder = Path(shutil.copytree(_small_project, tmp_path / "project"))
    monkeypatch.chdir(folder)
    return folder
