"""Public runs of several versions, and the small faulty inputs that users met, against what GMACS wrote for each."""

import json
import shutil

import pytest

import instar

PUBLIC = ["bbrkc-2024-v2.20.14", "bbrkc-2026-v2.20.37", "snow-2025-v2.20.34", "tanner-2025-v2.20.31"]


def stored(folder, parameters="gmacs.par"):
    return instar.fit(folder, parameters=folder / parameters, estimate=False)


def said(run, words):
    return any(words in note for note in run.notes)


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_run_has_the_components_and_the_ofl_of_gmacs(shared, name):
    folder = shared / "gmacs" / "wild" / name
    expected = json.loads((folder / "expected.json").read_text())
    run = stored(folder, expected.get("parameters", "gmacs.par"))
    theirs = {name: value for name, value in expected["components"].items() if value is not None}
    assert {name: run.components.get(name, 0.0) for name in theirs} == pytest.approx(theirs, abs=1e-4)
    if expected["objective"]:
        assert run.objective == pytest.approx(expected["objective"], abs=1e-4)
    if expected["ofl"]:
        assert instar.advise(run).ofl == pytest.approx(expected["ofl"], rel=1e-5)
    assert said(run, "extra ln 2") == said(run, "its run had a pin") == name.startswith("tanner")
    assert said(run, "weights the sexes of splice 5 by their F") == name.endswith("2.20.37")


@pytest.mark.slow
def test_a_run_of_2_20_17_is_told_that_its_splices_had_another_rule(shared):
    run = stored(shared / "gmacs" / "wild" / "bbrkc-2024-v2.20.17")
    assert run.objective == pytest.approx(-27019.24020, abs=1e-4)
    assert any("27118.1" in concern.replace(",", "") and "2.20.15 to 2.20.19" in concern for concern in run.concerns)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "objective"), [("23.1", -23715.610611), ("23.2", -25638.679231)])
def test_the_other_models_of_the_currencies_paper(shared, model, objective):
    assert stored(shared / "gmacs" / "wild" / f"snow-2023-model-{model}").objective == pytest.approx(
        objective, abs=1e-4
    )


@pytest.mark.slow
def test_a_report_whose_labels_a_size_break_has_shifted_is_read_by_count(shared):
    assert stored(shared / "gmacs" / "nsrkc-2025", "Gmacsall.out").objective == pytest.approx(4182.608506, abs=1e-4)


@pytest.mark.parametrize("version", ["2.20.14", "2.20.34"])
def test_st_matthew_is_the_same_in_the_layouts_of_2024_and_2026(shared, version):
    run = stored(shared / "faults" / "field" / f"gmacs-{version}")
    assert (run.objective, instar.advise(run).ofl) == pytest.approx((-410.26684, 129.455), rel=1e-5)


def test_splice_numbers_with_a_gap_give_the_objective_of_those_without(shared):
    run = instar.fit(shared / "faults" / "field" / "gmacs-splice-gaps", estimate=False)
    assert run.objective == pytest.approx(30037.177, abs=1e-3)


def test_a_spliced_part_with_crab_and_no_sample_size_is_a_concern(shared):
    concerns = instar.read_stock(shared / "faults" / "field" / "gmacs-empty-splice").concerns
    assert any("has crab but a sample size of 0" in concern for concern in concerns)


def test_a_value_that_the_user_has_fixed_anew_is_not_undone_by_an_old_par_file(shared, tmp_path):
    """The par file's own M would give its stated objective, but nothing in it shows that its run had a pin."""
    folder = shutil.copytree(
        shared / "faults" / "field" / "gmacs-2.20.34", tmp_path / "run", copy_function=shutil.copyfile
    )
    control = (folder / "sm24.ctl").read_text()
    row = next(
        line
        for line in control.splitlines()
        if len(line.split()) == 7 and line.startswith("0.2") and line.endswith("-4")
    )
    (folder / "sm24.ctl").write_text(control.replace(row, " ".join(["0.3", *row.split()[1:]])))
    run = stored(folder)
    assert abs(run.objective + 410.26684) > 1
    assert not said(run, "its run had a pin")


@pytest.mark.slow
def test_the_extra_ln_2_is_named_where_the_par_file_only_lies_beside_the_run(shared, tmp_path):
    source = shared / "gmacs" / "wild" / "tanner-2025-v2.20.31"
    folder = shutil.copytree(source, tmp_path / "run", copy_function=shutil.copyfile)
    shutil.copyfile(folder / "gmacs.par", tmp_path / "run" / "gmacs.pin")
    assert any("The cause is an extra ln 2" in concern for concern in instar.read_stock(folder).concerns)
