"""Unsupported options, malformed files and settings that look unintended."""

import contextlib
import random

import pytest
from helpers.gmacs_writer import LAYOUTS, locate, mutations, write_stock

from instar._errors import InputError
from instar._gmacs.reading import read_gmacs, read_gmacs_parameters

# Each case is the words expected, the edits, and any options of the stock. The first edit is on the
# line that must be reported.
UNSUPPORTED_IN_ALL = [
    ("exploitation rates", {("season kinds", 1): 2}),
    ("before the first year", {("composition 1", 0): 1999}),
    ("old-shell composition", {("composition 1", 5): 2}),
    ("negative weight of males", {"male weight": -1}),
    ("stock-recruit curve with two maturity stages", {"stock recruit": 1}),
    ("fished equilibrium", {"start": 1}),
    ("selectivity type 7", {("capture types 1", 1): 7}),
    ("selectivity type 15", {("capture types 1", 1): 15}),
    ("nested in itself", {"nested": "0 3 2"}),
]
UNSUPPORTED_IN_2_20 = [
    ("estimated by class", {("molt types 1", 0): 3}),
    ("other than from a table", {("maturation types 1", 0): 2}),
    ("maximum retention with type", {("maximum retention 1", 1): 1}),
    ("beta prior", {("trawl 1", 3): 3}),
    ("normal prior", {"multiplier 1": "1 0.1 10 1 1 2 3"}),
    ("analytic", {("q options 1", 0): 1}),
]
UNSUPPORTED_IN_2023 = [
    ("two maturity stages without a terminal molt", {"terminal molt": 0}),
    ("fished equilibrium", {"leading count": 15}),
    (
        "more than two periods",
        {"maturation changes": "2003 2005", "maturation periods": 3},
        {"sexes": 1, "stages": 1, "molt": "logistic"},
    ),
    (
        "periods of linear growth",
        {"growth periods": "1 2 2005", ("female scale", 6): "5" + " 1 0 2 -1 0 0 0" * 3},
    ),
    ("other than from a table", {"maturation type": 2}),
    ("yearly weights", {"weight form": 3, "weights 1": "1 " * 126}),
    ("maximum retention", {"asymptotes": "1 1 1 2003 0.04 0 1 -3"}),
    ("environmental link", {("trawl 1", 13): 1}),
    ("random walk", {("trawl 1", 15): 1}),
    ("overlapping", {("later retention 2", 11): 2006, ("later retention 1", 11): 2006}),
    ("analytic", {("q 1", 7): 1}),
    ("of type 1", {("M type", 0): 1}),
    ("by size", {"size breaks": 1}),
    ("mirror of a change", {("male immature M change 1", 4): -2}),
    ("initial recruitment deviations", {("initial deviation phase", 0): 2}),
    ("penalty 9", {"penalty 9": 1, "nested": "0 0 2"}, {"free_survey": True}),
]
MALFORMED = [
    ("'nan' where a catch was", {("catch 2", 4): "nan"}),
    ("'inf' where an index was", {("index 2", 6): "inf"}),
    ("'1e999' where the initial value of", {("log mean", 0): "1e999"}),
    ("'1_0' where", {"tagging emphasis": "1_0"}),
    ("where the last year was", {"last year": 10**9}),
    ("'-3' where the number of catch rows", {("catch rows", 0): -3}),
    ("but the file has only", {"index rows": 9_000_000}),
    ("but the file has only", {"catch rows": "90 90 90 90"}),
    ("where the closing 9999", {"end of crab.ctl": "0 9999"}),
    ("the file ends where", {"penalty 13": 0, "end of crab.ctl": ""}),
    ("where the name of a fleet", {"season kinds": "1 1 1", "fleet names": "Pot Trawl"}),
    ("two fleets are named", {"fleet names": "Pot Pot Survey"}),
    ("sum to 1.1", {"shares": "0.6 0.1 0.4"}),
    ("size edge above", {("edges", 2): 45}),
    ("where the year of a catch", {("catch 3", 0): "0.25 2003"}),
    ("another handling mortality", {("catch 11", 10): 0.5}),
    ("every value of this composition", {"composition 1": "2001 2 1 1 1 0 0 100 0 0 0 0 0 0"}),
    ("sample size is 0", {("composition 1", 7): 0}),
    ("after the last year", {"composition 10": "2011 1 1 1 1 0 0 100 1 1 1 1 1 1"}),
    ("in the same place", {("composition 62", 0): 2002}, {"spliced": True}),
    ("do not form runs", {("splices", 2): 1}),
    ("upper bound of", {("log mean", 2): -1}),
    ("where the tier", {"tier": 5}),
    ("last year for mean F", {"fishing years": "2006 2005"}),
    ("is not in this folder", {"control file": "other.ctl"}),
]
UNINTENDED = [
    ("GMACS fixes it at -1", {("log sigma", 0): 1}),
    ("GMACS starts it at 48.9", {("trawl 1", 0): 130}),
    ("affects no prediction", {("steepness", 6): 2}),
    ("F is fixed", {("fishing 2", 4): -1}),
    ("outside the model", {("catch 1", 0): 2000}),
    ("outside the model", {("index 11", 2): 2}),
    ("neither catch nor effort", {("catch 1", 4): 0}),
    ("fitted to the effort itself", {("catch 1", 4): 0, ("catch 1", 9): 5}),
    (
        "leave no discarded crab",
        {("catch 31", 0): 2001, ("retention types 1", 1): 6, ("retention types 2", 1): 6},
    ),
    ("no retention flag", {("catch 1", 0): 2001, ("retention flags 1", 0): 0}),
    ("ends just before 2011", {("index 11", 3): 1, ("index types", 0): 2, "later years": "2007 0"}),
    ("several seasons", {"fishing years": "0 0", ("catch 1", 1): 3}),
    ("jitter", {("jitter", 0): 1}),
    ("after the closing 9999", {"end of crab.dat": "9999 1"}),
]
HARMLESS = [
    {("tail compression", 0): 1, ("composition emphases", 0): 0},
    {("likelihoods", 0): 0, ("composition 1", 7): 0},
    {"penalty 11": 5, "penalty 12": 5, "penalty 4": 5, "penalty 8": 5, "penalty 13": 5},
    {("class set to 1 1", 0): 4},
    {("composition q", 0): 1},
    {("capture types 2", 1): 4},
    {"environment": "0 1 2001 2002 1 2001 0.5 1 2002 -0.5"},
    {"environment": "1 1 1 2001 2001 ice 1 2001 0.5 ice"},
]


def cases(layouts, table):
    return [pytest.param(layout, case, id=f"{layout}: {case[0]}") for layout in layouts for case in table]


def written(folder, layout, case):
    words, edits, *options = case
    write_stock(folder, layout, edits=edits, **(options[0] if options else {}))
    first = next(iter(edits))
    return words, locate(folder, first[0] if isinstance(first, tuple) else first)


def assert_reported(faults, words, place):
    assert place in [(fault.file, fault.row) for fault in faults if words in fault.cause], faults


@pytest.mark.parametrize(
    ("layout", "case"),
    cases(["2.20.32", "2023"], UNSUPPORTED_IN_ALL)
    + cases(["2.20.32"], UNSUPPORTED_IN_2_20)
    + cases(["2023"], UNSUPPORTED_IN_2023),
)
def test_an_unsupported_option_is_refused_by_name_and_line(tmp_path, layout, case):
    expected = written(tmp_path, layout, case)
    with pytest.raises(InputError, match="does not support") as caught:
        read_gmacs(tmp_path)
    assert_reported(caught.value.faults, *expected)


@pytest.mark.parametrize(("layout", "case"), cases(["2.20.32", "2.20.22", "2023"], MALFORMED))
def test_a_malformed_file_is_reported_at_its_first_senseless_value(tmp_path, layout, case):
    expected = written(tmp_path, layout, case)
    with pytest.raises(InputError) as caught:
        read_gmacs(tmp_path)
    assert_reported(caught.value.faults, *expected)


@pytest.mark.parametrize(("layout", "case"), cases(["2.20.32"], UNINTENDED))
def test_what_looks_unintended_is_warned_of(tmp_path, layout, case):
    expected = written(tmp_path, layout, case)
    assert_reported(read_gmacs(tmp_path).warnings, *expected)


@pytest.mark.parametrize("edits", HARMLESS)
def test_an_option_that_cannot_act_is_accepted(tmp_path, edits):
    assert read_gmacs(write_stock(tmp_path, edits=edits)).warnings == ()


def test_several_unsupported_options_are_reported_together(tmp_path):
    write_stock(tmp_path, edits={("q options 1", 0): 1, ("composition 1", 0): 1999, ("composition 2", 5): 2})
    with pytest.raises(InputError) as caught:
        read_gmacs(tmp_path)
    assert len(caught.value.faults) == 3


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_lost_value_is_reported_nearby_in_the_right_layout(tmp_path, layout):
    write_stock(tmp_path, layout, edits={("trawl 1", 5): ""})
    with pytest.raises(InputError, match=f"as layout [^:]*{layout}[^:]*Look") as caught:
        read_gmacs(tmp_path)
    (fault,) = caught.value.faults
    assert fault.row - locate(tmp_path, "trawl 1")[1] in (0, 1)


@pytest.mark.parametrize("layout", LAYOUTS[::2])
def test_spoiled_files_give_records_or_an_input_error(tmp_path, layout):
    files = read_gmacs(write_stock(tmp_path, layout, spliced=True, effort=True))
    source, refused = random.Random(layout), []
    for description in mutations(tmp_path, source, 80):
        print(description)
        try:
            read_gmacs(tmp_path)
        except InputError as error:
            refused += error.faults[:1]
    assert 40 < len(refused) < 80
    assert all(fault.row and fault.fix for fault in refused)
    for _ in mutations(tmp_path, source, 40, ["gmacs.par"]):
        with contextlib.suppress(InputError):
            read_gmacs_parameters(tmp_path / "gmacs.par", files)
