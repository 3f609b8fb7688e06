"""A series of several fleets, or with a year twice, has the likelihood of its rows given as series apart."""

import pytest
from helpers.gmacs_writer import locate, write_stock

import instar
from instar._errors import InputError


def components(folder, edits=None, **options):
    write_stock(folder, sexes=1, edits=edits, **options)
    return instar.fit(folder, estimate=False).components


@pytest.fixture(scope="module")
def apart(tmp_path_factory):
    return components(tmp_path_factory.mktemp("apart"))


def test_series_that_hold_several_fleets_add_up_their_rows(tmp_path, apart):
    """Pot discards are joined with those of the trawl: their catches, and their compositions."""
    edits = {"catch series": 2, "catch rows": "10 20", "catch emphases": "1 1"}
    edits |= {"composition series": 4, "composition rows": "10 20 11 11", "composition columns": "6 6 6 6"}
    edits |= dict.fromkeys(["tail compression", "thresholds", "composition q"], "0 0 0 0")
    edits |= dict.fromkeys(["lambdas", "composition emphases"], "1 1 1 1")
    edits |= {"likelihoods": "2 2 2 2", "splices": "1 2 3 4", "kinds": "1 1 2 2", "multiplier 5": ""}
    joined = components(tmp_path, edits)
    assert joined["catch_2"] == pytest.approx(apart["catch_2"] + apart["catch_3"], abs=1e-9)
    assert joined["size_2"] == pytest.approx(apart["size_2"] + apart["size_3"], abs=1e-9)
    assert sum(joined.values()) == pytest.approx(sum(apart.values()), abs=1e-8)


def test_an_index_given_twice_over_counts_twice_with_one_catchability(tmp_path, apart):
    lines = (write_stock(tmp_path, sexes=1) / "crab.dat").read_text().splitlines()
    rows = [line.partition("#")[0] for line in lines if line.rpartition("# index ")[2].isdigit()]
    twice = components(tmp_path, {"index rows": 22, "end of indices": " ".join([*rows, "999"])})
    assert twice["index_1"] == pytest.approx(2 * apart["index_1"], abs=1e-9)
    assert twice["priors"] == pytest.approx(apart["priors"], abs=1e-9)
    assert f"already has 2001 on line {locate(tmp_path, 'index 1')[1]}" in " ".join(instar.read_stock(tmp_path).notes)


def test_effort_cannot_stand_for_a_catch_in_a_series_of_several_fleets(tmp_path):
    with pytest.raises(InputError, match="effort in place of a catch in a series that holds several fleets"):
        components(tmp_path, {"catch series": 2, "catch rows": "10 20", "catch emphases": "1 1"}, effort=True)
