import shutil

import pytest
from helpers.common import replace_in

import instar


@pytest.fixture(scope="session")
def reported(saved_run, tmp_path_factory):
    """The example's run folder, with its report."""
    folder = tmp_path_factory.mktemp("reported") / "run"
    shutil.copytree(saved_run, folder, ignore=shutil.ignore_patterns("diagnostics", "climate", "report*"))
    instar.write_report(folder)
    return folder


@pytest.fixture(scope="session")
def variant(example_folder, reported, tmp_path_factory):
    """Makes a run of the example with one text of stock.toml replaced, or its tables edited."""

    def make(old="[year]", new="[year]", tables=lambda folder: None, estimate=True):
        folder = shutil.copytree(example_folder, tmp_path_factory.mktemp("variant") / "stock")
        (folder / "climate.toml").unlink()
        replace_in(folder / "stock.toml", old, new)
        tables(folder)
        return instar.fit(folder, parameters=reported / "parameters.csv", estimate=estimate)

    return make
