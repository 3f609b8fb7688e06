import gc
import os
import shutil
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(50_000)  # with every library loaded, the usual 700 costs a twelfth of the run


@pytest.fixture(scope="session")
def shared():
    """The reference data beside the project. They carry no licence, so they are not part of it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        if os.environ.get("CI"):
            pytest.fail("CI needs the reference data in ../shared")
        pytest.skip("the reference data in ../shared are absent")
    return folder


@pytest.fixture(scope="session")
def example_fit():
    import instar

    return instar.fit(instar.example_stock())


@pytest.fixture
def example_run(example_fit):
    """A run of its own for each test, since saving and diagnosing leave their mark on one."""
    return type(example_fit)(example_fit._results, example_fit._origin)


@pytest.fixture(scope="session")
def example_folder(tmp_path_factory):
    import instar

    folder = tmp_path_factory.mktemp("example") / "stock"
    instar.example_stock().save(folder)
    return folder


@pytest.fixture
def stock(example_folder, tmp_path):
    """A copy of the example stock's folder, to edit."""
    return Path(shutil.copytree(example_folder, tmp_path / "stock"))


@pytest.fixture(scope="session")
def saved_run(example_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved") / "run"
    example_fit.save(folder)
    return folder


@pytest.fixture
def tutorial(tmp_path):
    """The folder of the tutorial's small stock."""
    from helpers.common import write_tutorial

    return write_tutorial(tmp_path / "mystock")


@pytest.fixture(scope="session")
def _small_project(tmp_path_factory):
    from helpers.common import write_tutorial

    import instar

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
