"""Invented GMACS stocks through the whole model, against the plain simulation that made their data."""

import random
import shutil

import numpy as np
import pytest
from helpers.common import command
from helpers.gmacs_stock import Simulation, Stock
from helpers.gmacs_writer import locate, mutations, write_stock

import instar
from instar._estimation.objective import terms
from instar._model.state import state_at

KING = {"stages": 1, "growth": "gamma increment", "molt": "logistic"}
CASES = [
    *((layout, {}) for layout in ("2.20.32", "2.20.31", "2.20.22", "January 2024", "2023")),
    ("2.20.32", {"instantaneous": True, "free_survey": True, "spliced": True}),
    ("2.20.32", {"likelihood": 1, "effort": True, "blocks": False}),
    ("2.20.32", {"likelihood": 6, "sexes": 1}),
    ("2.20.32", KING | {"scaled": True}),
    ("2.20.32", KING | {"shells": 2}),
    ("2.20.31", KING | {"growth": "given", "molt": "given", "sexes": 1}),
]


def slow_except(cases, *quick):
    """The cases as parameters, marked slow but for those at the positions `quick`."""
    return [pytest.param(*case, marks=() if j in quick else pytest.mark.slow) for j, case in enumerate(cases)]


@pytest.mark.parametrize(("layout", "options"), slow_except(CASES, 4, 5, 7, 9))
def test_the_true_parameters_give_the_simulated_data_and_the_fit_improves_on_them(
    tmp_path, layout, options, monkeypatch
):
    folder = write_stock(tmp_path / "gmacs", layout, **options)
    at_truth = instar.fit(folder, parameters=folder / "gmacs.par", estimate=False)
    monkeypatch.setattr(Simulation, "_noisy", lambda self, value, cv: value)
    exact, fits = Simulation(Stock(**options), not layout.startswith("2.20")), at_truth.fits
    indices = [row[5] for rows in exact.indices.values() for row in rows]
    np.testing.assert_allclose(fits.query("kind == 'index'").predicted, indices, rtol=1e-6)
    catches = np.array([row[4] for rows in exact.catches.values() for row in rows])
    np.testing.assert_allclose(fits.query("kind == 'catch'").predicted[catches > 0], catches[catches > 0], rtol=1e-6)
    run = instar.fit(folder)
    assert run.converged
    assert run.objective < at_truth.objective


@pytest.mark.slow
def test_assess_takes_a_gmacs_folder_and_an_import_has_the_same_optimum(tmp_path):
    folder = write_stock(tmp_path / "gmacs")
    direct = command("assess", folder, "--out", tmp_path / "run", "--json").json
    assert direct["ofl_killed"] > direct["ofl"] > 0
    assert {"catch_1", "index_2", "size_1", "penalties", "priors"} <= set(direct["components"])
    assert command("import", "gmacs", folder, "--out", tmp_path / "native").status == 0
    assert instar.fit(tmp_path / "native").objective == pytest.approx(direct["objective"], abs=1e-6)


def test_an_import_reads_the_parameter_files_of_its_gmacs_run(tmp_path):
    folder = write_stock(tmp_path / "gmacs")
    assert command("import", "gmacs", folder, "--out", tmp_path / "native").status == 0
    par = shutil.copy(folder / "gmacs.par", tmp_path)
    stored = instar.fit(folder / "crab.ctl", parameters=par, estimate=False).objective
    shutil.rmtree(folder)
    assert instar.fit(tmp_path / "native", parameters=par, estimate=False).objective == pytest.approx(stored, abs=1e-9)


def test_the_pin_file_is_the_start_whatever_the_flag_in_gmacs_dat(tmp_path):
    for flag in (0, 1):
        folder = write_stock(tmp_path / str(flag), edits={"pin flag": flag})
        (folder / "gmacs.par").rename(folder / "gmacs.pin")
        starts = instar.read_stock(folder).parameters.query("name == 'recruit_dev'").start
        np.testing.assert_allclose(starts, Simulation(Stock()).recruit_deviations, atol=1e-10)


def test_functional_maturity_is_the_currency_but_leaves_the_others_as_they_are(tmp_path):
    def table(folder):
        run = instar.fit(folder, parameters=folder / "gmacs.par", estimate=False)
        return instar.advise(run), instar.advise(run, currency="morphometric")

    plain = table(write_stock(tmp_path / "off"))[0]
    functional, morphometric = table(write_stock(tmp_path / "on", edits={"functional maturity": 1}))
    assert (functional.currency, morphometric.mmb) == ("ogive", plain.mmb)
    assert functional.mmb < 0.95 * plain.mmb


def test_a_fault_found_after_translation_points_to_the_gmacs_line(tmp_path):
    folder = write_stock(tmp_path, edits={("catch 3", 4): 0, ("catch 3", 9): 5})
    with pytest.raises(instar.InputError, match="effort cannot stand in") as caught:
        instar.read_stock(folder)
    assert (caught.value.faults[0].file, caught.value.faults[0].row) == locate(folder, "catch 3")


@pytest.mark.parametrize(("seed", "case"), slow_except(enumerate(CASES), 10))
def test_a_spoiled_file_gives_a_clear_error_or_a_model_with_an_objective(tmp_path, seed, case):
    layout, options = case
    folder, models = write_stock(tmp_path, layout, **options), 0
    for change in mutations(folder, random.Random(seed), 40):
        try:
            problem = instar.read_stock(folder)._problem
        except instar.InputError as error:
            assert all(fault.file.startswith(str(folder)) and fault.fix for fault in error.faults), change
        else:
            with np.errstate(all="ignore"):
                assert np.isfinite(list(terms(state_at(problem.inputs, problem.start), problem.data).values())).all(), (
                    change
                )
            models += 1
    assert 0 < models < 40
