"""The options of the first year, the stages, the stock-recruit curve and mature biomass that GMACS gets wrong."""

import pytest
from helpers.common import line_of, replace_in
from helpers.gmacs_cases import copy_case

import instar


@pytest.mark.parametrize(
    ("case", "file", "words"),
    [
        ("start-fished", "model.ctl", "fished equilibrium"),
        ("shell-composition", "model.dat", "GMACS ignores the shell"),
        ("shell-no-terminal-moult", "model.ctl", "GMACS adds each recruit twice"),
        ("exploitation-season", "model.dat", "exploitation rates"),
    ],
)
def test_what_gmacs_gets_wrong_is_refused_by_name_and_line(shared, tmp_path, case, file, words):
    copy_case(shared, f"faulty-{case}", tmp_path / "run")
    with pytest.raises(instar.InputError) as refusal:
        instar.read_stock(tmp_path / "run")
    fault = refusal.value.faults[0]
    assert (fault.file.endswith(file), bool(fault.row), words in fault.cause) == (True, True, True), fault


def test_with_shells_and_stages_m_may_point_only_to_the_first_group(shared, tmp_path):
    copy_case(shared, "shell-and-stages", tmp_path / "run")
    control, rest = tmp_path / "run" / "model.ctl", " 0 0 0 0 0 0 0 0 0 0 0.3 0\n"
    replace_in(control, f"1{rest}0.27", f"3{rest}0.27")
    with pytest.raises(instar.InputError, match="pointing to a group other than 1") as refusal:
        instar.read_stock(tmp_path / "run")
    assert refusal.value.faults[0].row == line_of(control, "0.27 ") - 1
