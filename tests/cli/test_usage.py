"""A slip on the command line exits with 2, and is told in the command line's own terms."""

from pathlib import Path

import pytest
from helpers.common import command

import instar


@pytest.mark.parametrize(
    "arguments",
    [
        ("fit", "mystock"),
        ("jitter", "run", "--runs", "many"),
        ("advise", "run"),
        ("--tier", 3),
        ("spatial", "fit", "--knots", 3),
        ("advice", "run", "--set", "run=1"),
        ("advice", "run", "--set", "currency=[95]"),
        ("advice", "x" * 5000),
        ("fit", "mystock", "--out", "run/run.json/below"),
        ("new", "nul\0"),
    ],
    ids=lambda arguments: " ".join(map(str, arguments))[:30].strip("\0"),
)
def test_bad_usage_exits_with_2_and_gives_its_errors(project, arguments):
    outcome = command(*arguments, "--json")
    assert outcome.status == 2
    assert set(outcome.json["errors"][0]) == {"file", "row", "cause", "fix"}
    assert outcome.err
    assert command(*arguments).out == ""


def test_any_refusal_by_the_system_is_bad_input(project, monkeypatch):
    def closed(path):
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr(Path, "read_bytes", closed)
    outcome = command("check", "mystock", "--json")
    assert outcome.status == 2
    assert "Permission denied" in outcome.json["errors"][0]["cause"]


def test_an_error_names_the_option_as_its_reader_writes_it(project):
    assert "add --overwrite." in command("fit", "mystock", "--out", "run").err
    with pytest.raises(instar.InputError, match=r"add overwrite=True\."):
        instar.read_run("run").save("run")


@pytest.mark.parametrize("factor", ["1e-320", "1e-17"])
def test_a_factor_that_leaves_no_natural_mortality_is_refused(project, factor):
    outcome = command("maximin", "run", "--natural-mortality", factor)
    assert outcome.status == 2
    assert f"natural_mortality is {factor}, at which unfished crab would never die" in outcome.err
