"""GMACS's options for indices and compositions, beyond the cases for which its answers are stored."""

import shutil

import numpy as np
import pytest
from helpers.gmacs_cases import copy_case

import instar
from instar._errors import InputError
from instar._gmacs.translation.translate import translate
from instar._model.state import state_at


def faulty(shared, base, name, folder):
    copy_case(shared, base, folder)
    shutil.copytree(shared / "gmacs" / "options" / f"faulty-{name}", folder, dirs_exist_ok=True)
    return folder


def edited(shared, name, folder, file, *replacements):
    """A case with pieces of the text of one file replaced."""
    copy_case(shared, name, folder)
    text = (folder / file).read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    (folder / file).write_text(text)


@pytest.mark.parametrize(
    ("base", "name", "words"),
    [
        ("base-smbkc", "analytic-q", r"line \d+: .*analytic catchability"),
        ("base-king", "tail-compression-dm", r"line \d+: .*tail compression with the Dirichlet-multinomial"),
    ],
)
def test_what_gmacs_cannot_compute_is_refused(shared, tmp_path, base, name, words):
    with pytest.raises(InputError, match=words):
        translate(faulty(shared, base, name, tmp_path / "gmacs"))


def test_a_mature_index_of_both_sexes_is_said_not_to_be_that_of_gmacs(shared, tmp_path):
    inputs = translate(faulty(shared, "base-snow", "mature-index-both-sexes", tmp_path / "gmacs")).inputs
    assert sum("line 74" in note and "not GMACS's" in note for note in inputs.notes) == 1


def test_a_survey_of_type_2_has_its_retention(shared, tmp_path):
    """With a retention like its selectivity, the survey sees that curve squared."""
    folder, row = tmp_path / "gmacs", "3 0.5 60 0 0.5 60 3 0 0 0 0 0 0 0.3  # retention width\n"
    rows = "96 20 200 0 20 200 -3 0 0 0 0 0 0 0.3\n7 0.5 60 0 0.5 60 -3 0 0 0 0 0 0 0.3\n"
    edited(shared, "base-king", folder, "model.ctl", ("2 5 5 5  #", "2 5 5 2  #"), (row, row + rows))
    (folder / "model.dat").write_text((folder / "model.dat").read_text().replace("1 1 1  # types", "1 1 2  # types"))
    (folder / "gmacs.pin").unlink()
    inputs = translate(folder).inputs
    state, index = state_at(inputs, np.nan_to_num(inputs.parameters.start)), inputs.data.indices[2]
    curve, first = 1 / (1 + np.exp((96 - inputs.layout.sizes) / 7)), index.rows.iloc[0]
    numbers = next(iter(state.numbers[first.season].values()))[:, first.year - 2001]
    assert first.unit == "numbers"
    assert state.total(index)[0, 0] == pytest.approx(0.002 * numbers @ curve**2)


def test_the_first_id_of_a_row_selects_its_extra_cv(shared, tmp_path):
    edited(shared, "base-king", folder := tmp_path / "gmacs", "model.dat", ("\n1 2005 1 3 1 ", "\n3 2005 1 3 1 "))
    run = instar.fit(folder, parameters=folder / "gmacs.pin", estimate=False)
    extra = run.parameters.set_index("name").estimate["extra_cv_pot_survey_male"]
    rows = run.fits.query("series == 'index_survey_male'")
    expected = np.log1p(0.2**2) + np.log1p(np.where(rows.year == 2005, extra, 1e-4) ** 2)
    np.testing.assert_allclose(rows.log_sd**2, expected, rtol=1e-9)
