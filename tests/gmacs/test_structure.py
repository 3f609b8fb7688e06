"""The options of the first year, the stages, the stock-recruit curve and mature biomass that GMACS gets wrong."""

import pytest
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
