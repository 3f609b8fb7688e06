"""The comparison with the objective that a par file or Gmacsall.out states."""

import re
import shutil

import pytest
from helpers.common import command, replace_in

import instar


@pytest.fixture
def smbkc(shared, tmp_path):
    return shutil.copytree(shared / "gmacs" / "smbkc-2024", tmp_path / "smbkc", copy_function=shutil.copyfile)


def gaps(concerns):
    return [concern for concern in concerns if "states an objective" in concern]


def test_a_sound_run_shows_both_values_for_each_file_and_has_no_gap(smbkc):
    checked = command("check", smbkc, "--json").json
    assert [(stated["file"], stated["version"]) for stated in checked["stated_objectives"]] == [
        ("gmacs.par", None),
        ("Gmacsall.out", "2.20.17"),
    ]
    assert [stated["computed"] for stated in checked["stated_objectives"]] == pytest.approx([-410.26683877] * 2)
    assert gaps(checked["concerns"]) == []
    assert "states an objective of -410.2668. At its parameters instar gets -410.2668" in command("check", smbkc).out


def test_changed_data_are_a_concern_that_names_the_component_and_stays_with_the_run(shared, smbkc, tmp_path):
    shutil.copyfile(shared / "faults" / "field" / "gmacs-stored-objective" / "sm24.dat", smbkc / "sm24.dat")
    instar.fit(smbkc, estimate=False).save(tmp_path / "run")  # at the starts, and not at GMACS's estimates
    shutil.rmtree(smbkc)
    run = instar.read_run(tmp_path / "run")
    of_par, of_report = run.stated_objectives
    assert (of_par["stated"], of_par["computed"]) == pytest.approx((-410.2668, -394.2731), abs=1e-4)
    assert list(of_report["components"]) == ["index_1"]
    assert re.search(r"GMACS 2\.20\.17.*-410\.2668.*-394\.2731.*index_1 \(\+15\.99", gaps(run.concerns)[1])


def test_few_digits_give_no_false_concern_and_hide_no_real_one(smbkc):
    par = smbkc / "gmacs.par"
    head, body = par.read_text().split("\n", 1)
    rounded = re.sub(r"-?\d+\.\d+(e-?\d+)?", lambda found: f"{float(found[0]):.6g}", body)
    for stated, agrees in (("-410.27", True), ("-410.29", False)):
        par.write_text(f"{head.replace('-410.266838769593', stated)}\n{rounded}")
        assert instar.read_stock(smbkc).stated_objectives[0]["agrees"] is agrees


@pytest.mark.parametrize("text", [None, "# Objective function value = 1.5\nnan nan", ""])
def test_a_foreign_or_broken_par_file_stops_nothing(shared, smbkc, text):
    foreign = (shared / "gmacs" / "snow-2023" / "gmacs.par").read_text()
    (smbkc / "gmacs.par").write_text(foreign if text is None else text)
    stock = instar.read_stock(smbkc)
    assert [stated["file"] for stated in stock.stated_objectives] == ["Gmacsall.out"]
    assert text == "" or any("gmacs.par could not be used" in note for note in stock.notes)


def test_other_fixed_values_are_named_as_the_cause(smbkc):
    replace_in(smbkc / "gmacs.par", "# survey_q[1]:\n1.00000000000", "# survey_q[1]:\n0.9")
    replace_in(smbkc / "gmacs.par", "-410.266838769593", "-400.000000")
    (gap,) = gaps(instar.read_stock(smbkc).concerns)
    assert re.search(r"other values for \S*q\S*, which these inputs fix\. With those too, the gap is", gap)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cause"),
    [("bbrkc-2024-v2.20.17", "scaled to sum to its sample size"), ("tanner-2025-v2.20.31", "an extra ln 2")],
)
def test_the_gap_of_a_version_that_computes_otherwise_is_explained(shared, name, cause):
    (gap,) = gaps(instar.read_stock(shared / "gmacs" / "wild" / name).concerns)
    assert cause in gap


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aigkc-eag-2025", "nsrkc-2025", "bbrkc-2025", "snow-2023", "snow-2024-v2.20.22"])
def test_every_component_of_an_official_run_agrees_if_only_the_total_is_wrong(shared, tmp_path, name):
    folder = shutil.copytree(shared / "gmacs" / name, tmp_path / name, copy_function=shutil.copyfile)
    assert {stated["agrees"] for stated in instar.read_stock(folder).stated_objectives} == {True}
    report = folder / "Gmacsall.out"
    report.write_bytes(re.sub(rb"(Total *:) \S+", rb"\1 1.0", report.read_bytes(), count=1))
    stated = instar.read_stock(folder).stated_objectives[-1]
    assert (stated["file"], stated["agrees"], stated["components"]) == ("Gmacsall.out", False, {})
