"""Every small run of ../shared/gmacs/options against what GMACS computed for it."""

from pathlib import Path

import pytest
from helpers.gmacs_cases import check_case, copy_case

import instar

_FOLDER = Path(__file__).resolve().parents[3] / "shared" / "gmacs" / "options"
_NAMES = sorted(path.parent.name for path in _FOLDER.glob("*/expected.json"))
_QUICK = ("relative-blocks", "index-both-sexes", "links-polynomial")
CASES = [name for name in _NAMES if not name.startswith("faulty-")]


def test_all_the_cases_are_there(shared):
    assert len(CASES) >= 54


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in _QUICK else pytest.mark.slow) for name in CASES]
)
def test_a_case_gives_the_results_of_gmacs(shared, tmp_path, name):
    check_case(shared, name, tmp_path)


@pytest.mark.parametrize("name", [name for name in _NAMES if name not in CASES])
def test_what_gmacs_gets_wrong_is_refused_with_its_line_or_has_a_note(shared, tmp_path, name):
    expected = copy_case(shared, name, tmp_path / "faulty")
    try:
        notes = instar.read_stock(tmp_path / "faulty").notes
    except instar.InputError as error:
        faults = error.faults
    else:
        copy_case(shared, expected["base"], tmp_path / "base")
        usual = {note.replace("base", "faulty") for note in instar.read_stock(tmp_path / "base").notes}
        assert any("GMACS" in note or "is refused" in note for note in set(notes) - usual)
        return
    assert all(fault.row and "does not support" in fault.cause for fault in faults)
