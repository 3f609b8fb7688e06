"""GMACS's options of growth: where versions differ, and where GMACS itself goes wrong."""

import pytest
from helpers.common import line_of, replace_in
from helpers.gmacs_cases import copy_case
from helpers.gmacs_writer import write_stock

import instar
from instar._gmacs.reading import read_gmacs


def case(shared, tmp_path, name, edits=()):
    copy_case(shared, name, folder := tmp_path / name)
    for file, old, new in edits:
        replace_in(folder / file, old, new)
    return folder


@pytest.mark.parametrize(
    ("name", "edits", "words"),
    [
        ("faulty-moult-by-class", (), "every class the first parameter"),
        ("faulty-maturation-by-class", (), "every class the first parameter"),
        ("faulty-maturation-logistic", (), "the mean for the cv"),
        ("faulty-maturation-always", (), "no crab matures"),
        ("base-smbkc", [("model.ctl", "1 -1 0  # growth type", "2 -1 0 #")], "any other molt type"),
        ("growth-normal-tags", [("model.dat", "8 8  # last class", "8 7 #")], "whose largest GMACS loses"),
        ("growth-normal-tags", [("model.dat", "68 1 72 1 1 1 2007", "68 1 72 1 2 1 2007")], "males have 1"),
        ("growth-normal-tags", [("model.dat", "68 1 72 1 1 1 2007", "64 1 72 1 1 1 2007")], "outside the 8 size"),
        ("growth-normal-tags", [("model.dat", "68 1 72 1 1 1 2007", "68 1 72 1 1 1 2017")], "year 2017 is outside"),
        ("version-32b", [("model.dat", "8 8  # last class", "8 7 #")], "stop short of the last class"),
        (
            "base-king",
            [("model.ctl", "  # recruit-size option", " 1  #")],
            "in the last year only",
        ),
    ],
)
def test_what_gmacs_gets_wrong_is_refused_with_its_line(shared, tmp_path, name, edits, words):
    with pytest.raises(instar.InputError) as caught:
        read_gmacs(case(shared, tmp_path, name, edits))
    assert any(words in fault.cause and fault.row for fault in caught.value.faults), caught.value.faults


@pytest.mark.parametrize(
    ("name", "line"), [("faulty-moult-table", "0 0  # moult type"), ("faulty-growth-matrix-blocks", "1 -1 2  # growth")]
)
def test_what_gmacs_cannot_run_is_said_not_to_be_its_result(shared, tmp_path, name, line):
    folder = case(shared, tmp_path, name)
    rows = [warning.row for warning in read_gmacs(folder).warnings if "not GMACS's" in warning.cause]
    assert rows == [line_of(folder / "model.ctl", line)]


@pytest.mark.parametrize(
    ("layout", "factor"), [("2.20.31", 1), ("2.20.22", 3), pytest.param("2023", 3, marks=pytest.mark.slow)]
)
def test_only_older_versions_weight_increments_by_the_tagging_emphasis(tmp_path, layout, factor):
    folders = [write_stock(tmp_path / str(x), layout, edits={"tagging emphasis": x}) for x in (1, 3)]
    once, thrice = (instar.fit(folder, estimate=False).components["growth"] for folder in folders)
    assert thrice == pytest.approx(factor * once)


@pytest.mark.slow
def test_increments_of_females_that_grow_as_males_are_a_constant(tmp_path):
    fixed = {(f"female {name}", 6): -1 for name in "ab"}
    own, shared = (write_stock(tmp_path / str(x), "2.20.34", edits=fixed | {"shared growth": x}) for x in (0, 1))
    terms = [instar.fit(folder, estimate=False).components["growth"] for folder in (own, shared)]
    assert terms[1] == pytest.approx(terms[0])
    free = instar.fit(write_stock(tmp_path / "free", "2.20.34", edits={"shared growth": 1}), estimate=False)
    assert free.components["growth"] == pytest.approx(terms[0])
    assert any("left out: growth.female" in note for note in free.notes)


def test_tags_take_the_growth_of_their_period_and_the_molting_of_the_first_year(shared, tmp_path):
    edits = [
        ("model.dat", "68 1 72 1 1 1 2007 3", "68 1 72 1 2 1 2007 3"),
        (
            "model.ctl",
            "4.2 0.1 20 0 0.1 5 4 0 0 0 0 0 0 0.3",
            "4.2 0.1 20 0 0.1 5 4 1 0 0 0 0 0 0.3 5 0.1 20 0 0 0 -1 0",
        ),
    ]
    folder = case(shared, tmp_path, "growth-normal-tags", edits)
    (folder / "gmacs.pin").unlink()
    (block,) = read_gmacs(folder).growth[0].parameters[-1].blocks
    instar.import_gmacs(folder, tmp_path / "native")
    _, first, second, *_ = (tmp_path / "native" / "tags.csv").read_text(encoding="utf-8").splitlines()
    assert (first.split(",")[-2:], second.split(",")[-2:]) == ([str(block.years.first), "2001"], ["2001", "2001"])


@pytest.mark.slow
def test_an_estimated_terminal_molt_gives_the_stored_objective_of_snow_crab_model_23_1(shared):
    folder = shared / "gmacs" / "wild" / "snow-2023-model-23.1"
    run = instar.fit(folder, parameters=folder / "gmacs.par", estimate=False)
    assert run.objective == pytest.approx(-23715.610611, abs=1e-4)


def test_a_retrospective_run_that_ends_before_a_recapture_is_refused(shared, tmp_path):
    folder = case(shared, tmp_path, "growth-normal-tags", [("gmacs.dat", "0  # retrospective", "6 #")])
    with pytest.raises(instar.InputError, match="2011 is outside the model as the retrospective years leave it"):
        read_gmacs(folder)
