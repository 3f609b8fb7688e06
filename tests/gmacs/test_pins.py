"""A gmacs.pin that lies in the folder, and one that is exported."""

import math
import re

import numpy as np
import pytest
from helpers.common import command, edit_table, replace_in
from helpers.gmacs_cases import copy_case
from helpers.gmacs_writer import write_stock

import instar
from instar._gmacs.pin_text import pin_text
from instar._gmacs.reading import read_gmacs, read_gmacs_parameters


def sections(text):
    """Each heading of a parameter file with its numbers."""
    return [(name, np.array(body.split(), float)) for name, body in re.findall(r"# (\S+):\s*\n([^#]*)", text)]


@pytest.fixture
def king(shared, tmp_path):
    copy_case(shared, "base-king", tmp_path / "king")
    return tmp_path / "king"


def test_fixed_deviations_come_from_the_pin_and_stay_in_the_imported_stock(shared, tmp_path):
    expected = copy_case(shared, "fixed-deviations", folder := tmp_path / "gmacs")
    notes = instar.import_gmacs(folder, tmp_path / "native").notes
    assert any("fixed at the pin's values" in note for note in notes)
    run = instar.fit(tmp_path / "native", estimate=False)
    assert run.objective == pytest.approx(expected["objective"], abs=1e-4)
    deviations = run.parameters.query("name == 'recruit_dev'")
    assert (set(deviations.note), deviations.estimate.iloc[0]) == ({"fixed"}, -0.0759)


def test_a_fixed_parameter_of_the_pin_acts_as_if_the_control_file_had_it(tmp_path):
    """In 2023 sigma R gives only a constant of the objective."""
    edited = write_stock(tmp_path / "edited", "2023", edits={("log sigma", 0): -0.2})
    pinned = write_stock(tmp_path / "pinned", "2023")
    (pinned / "gmacs.pin").write_text((pinned / "gmacs.par").read_text())
    usual = instar.fit(pinned, estimate=False).objective
    replace_in(pinned / "gmacs.pin", "\n-0.7", "\n-0.2")
    objective = instar.fit(pinned, estimate=False).objective
    assert objective == pytest.approx(instar.fit(edited, parameters=edited / "gmacs.par", estimate=False).objective)
    assert abs(objective - usual) > 1


def test_a_pin_of_another_model_is_refused_only_if_gmacs_dat_asks_for_it(king):
    (king / "gmacs.pin").write_text("1 2 3")
    with pytest.raises(instar.InputError, match=r"gmacs\.pin.*holds 3 values"):
        instar.read_stock(king)
    replace_in(king / "gmacs.dat", "1  # pin flag", "0")
    assert any("gmacs.pin does not suit" in concern for concern in instar.read_stock(king).concerns)


@pytest.mark.parametrize(
    "file", ["smbkc-2024/gmacs.par", "snow-2023/gmacs.par", "wild/snow-2025-v2.20.34/gmacs.par", "nsrkc-2025/gmacs.par"]
)
def test_a_pin_has_the_headings_and_the_numbers_of_the_file_that_admb_wrote(shared, file):
    path = shared / "gmacs" / file
    files = read_gmacs(path.parent)
    ours, theirs = sections(pin_text(files, read_gmacs_parameters(path, files).values, "")), sections(path.read_text())
    assert [(name, len(numbers)) for name, numbers in ours] == [(name, len(numbers)) for name, numbers in theirs]
    for (name, numbers), (_, stored) in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(numbers, stored, rtol=1e-8, atol=1e-8, err_msg=name)


def test_estimates_on_a_bound_are_written_just_inside_it(king):
    files = read_gmacs(king)
    estimated = {key: parameter for key, parameter in files.parameters.items() if parameter.estimated}
    for side in ("lower", "upper"):
        bounds = {key: getattr(parameter, side) for key, parameter in estimated.items()}
        (king / "gmacs.pin").write_text(pin_text(files, bounds, ""))
        values = read_gmacs_parameters(king / "gmacs.pin", files).values
        assert [key for key, p in estimated.items() if not p.lower < values[key] < p.upper] == []
        assert {key: values[key] for key in bounds} == pytest.approx(bounds, rel=1e-8, abs=1e-9)


@pytest.mark.slow
def test_a_stored_fit_is_exported_without_its_inputs_and_is_an_optimum_when_read_back(king, tmp_path):
    (king / "gmacs.pin").unlink()
    fitted = command("fit", king, "--out", tmp_path / "run", "--json").json
    king.rename(tmp_path / "gone")
    exported = command("export", "gmacs", tmp_path / "run", "--out", tmp_path / "out", "--json").json
    again = instar.fit(tmp_path / "out", estimate=False)
    assert (exported["objective"], again.objective) == pytest.approx((fitted["objective"],) * 2, abs=1e-6)
    assert (again.converged, exported["notes"]) == (True, [])


def test_a_changed_fixed_value_is_exported_and_changed_data_are_refused(king, tmp_path):
    instar.import_gmacs(king, native := tmp_path / "native")
    replace_in(native / "stock.toml", "recruit_dev_log_sd = { fixed = -0.5", "recruit_dev_log_sd = { fixed = -0.1")
    pin = instar.export_gmacs(instar.fit(native, estimate=False), tmp_path / "out").pin
    assert dict(sections(pin.read_text()))["T_pars_est[8]"] == [-0.1]
    edit_table(native / "indices.csv", lambda table: table.assign(value=table.value * math.e))
    with pytest.raises(instar.InputError, match=r"not that of its GMACS files.*differs from them in indices\.csv"):
        instar.export_gmacs(instar.fit(native, estimate=False), tmp_path / "refused")
    assert not (tmp_path / "refused").exists()


def test_a_native_run_and_a_folder_in_use_are_refused(example_run, king, tmp_path):
    with pytest.raises(instar.InputError, match="no intact copy of GMACS input files"):
        instar.export_gmacs(example_run, tmp_path / "out")
    with pytest.raises(instar.InputError, match="already holds other files"):
        instar.export_gmacs(example_run, king)
