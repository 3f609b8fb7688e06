"""A command does not repeat its dear steps."""

from unittest import mock

from helpers.common import command

from instar._advice import advice
from instar._api import report, stock


def test_check_runs_the_checks_of_the_inputs_once(tutorial):
    with mock.patch.object(stock, "check_inputs", wraps=stock.check_inputs) as checks:
        assert command("check", tutorial).status == 0
    assert checks.call_count == 1


def test_a_comparison_solves_the_advice_of_each_run_once(project, monkeypatch):
    assert command("fit", "mystock", "--out", "other").status == 0
    monkeypatch.setattr(report, "comparison_page", lambda models: None)
    monkeypatch.setattr(report, "write_page", lambda path, page: None)
    with mock.patch.object(advice, "advise", wraps=advice.advise) as solver:
        assert command("report", "run", "other").status == 0
    assert solver.call_count == 2
