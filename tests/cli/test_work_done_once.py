"""A command does not repeat its dear steps."""

from unittest import mock

from helpers.common import command

from instar._advice import advice
from instar._api import report, stock
from instar._judge.judge import Judge
from instar._report.blocks import Page


def test_check_runs_the_checks_of_the_inputs_once(tutorial):
    with mock.patch.object(stock, "check_inputs", wraps=stock.check_inputs) as checks:
        assert command("check", tutorial).status == 0
    assert checks.call_count == 1


def test_a_comparison_solves_the_advice_of_each_run_once(project, monkeypatch):
    assert command("fit", "mystock", "--out", "other").status == 0
    monkeypatch.setattr(report, "comparison_page", lambda models: Page("", "", []))
    monkeypatch.setattr(report, "write_page", lambda path, page: None)
    with mock.patch.object(advice, "advise", wraps=advice.advise) as solver:
        assert command("report", "run", "other").status == 0
    assert solver.call_count == 2


def test_the_exit_status_of_a_comparison_does_not_judge_a_fit_again(project, monkeypatch):
    assert command("fit", "mystock", "--out", "other", "--no-estimate").status == 0
    monkeypatch.setattr(report, "write_page", lambda path, page: None)
    with mock.patch.object(Judge, "of_the_fit") as judged_without_advice:
        assert command("report", "run", "other").status == 0
    judged_without_advice.assert_not_called()
