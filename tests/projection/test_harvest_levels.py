"""Projections at given levels of F, from native settings and from a .prj file."""

import numpy as np
import pytest
from helpers.common import command, replace_in
from helpers.gmacs_cases import check_projection, copy_case

import instar
from instar._api.run import run_state
from instar._projection.levels import project_levels
from instar._stock.climate.inputs import climate_from_text


def levels_of(run, settings, seed=1):
    climate = climate_from_text({"climate.toml": f"[harvest_levels]\n{settings}"})
    return project_levels(run_state(run).results, climate, seed).tables["harvest_levels"]


def test_the_first_year_at_f_ofl_is_the_advice_and_f_ref_leads_to_b_ref(example_run):
    advice = instar.advise(example_run)
    table = levels_of(example_run, f"f = [{advice.f_ofl}]\nlast_year = {advice.year}")
    first = table[["ofl", "abc", "dead", "retained", "mmb"]].iloc[0]
    expected = [advice.ofl, advice.abc, advice.ofl, advice.ofl_retained, advice.projected_mmb]
    np.testing.assert_allclose(first, expected, rtol=1e-8)
    table = levels_of(example_run, f"f = [{advice.f_ref}]\nlast_year = {advice.year + 60}")
    assert table.mmb.iloc[-1] == pytest.approx(advice.b_ref, rel=1e-3)


def test_the_cap_lowers_only_an_f_that_would_exceed_the_abc(example_run):
    year = example_run.stock.years[-1]
    table = levels_of(example_run, f"f = [0.01, 500]\ncap_at_abc = true\nlast_year = {year + 2}")
    low, high = (rows for _, rows in table.groupby("harvest_level"))
    assert (low.f == 0.01).all()
    assert (low.dead < low.abc).all()
    np.testing.assert_allclose(high.dead, high.abc, rtol=1e-8)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("", "neither f nor f_multiples"),
        ("f = [1]\nf_multiples = [1]", "both f and f_multiples"),
        ("f = [1, 1]", "a level twice"),
        ("f = [1]\nrecruits = 5\nrecruits_drawn_from = [2000, 2001]", "both recruits and"),
        ("f = [1]\nrecruits_drawn_from = [1800, 2001]", r"recruits_drawn_from is \[1800, 2001\]"),
        ("f = [1]\nlast_year = 1999", "ends in 1999"),
    ],
)
def test_faulty_settings_are_refused(example_run, settings, message):
    with pytest.raises(instar.InputError, match=message):
        levels_of(example_run, settings)


def test_a_run_at_an_optimum_keeps_its_usual_projection_beside_the_levels(example_run, tmp_path):
    (tmp_path / "levels.toml").write_text("[harvest_levels]\nf_multiples = [1]")
    options = {"last_year": example_run.stock.years[-1] + 1, "replicates": 5, "seed": 3}
    usual, both = (instar.project(example_run, file, **options) for file in (None, tmp_path / "levels.toml"))
    assert both.tables["trajectories"].equals(usual.tables["trajectories"])
    assert len(both.to_dict()["harvest_levels"]) == 2
    assert "harvest_levels" not in instar.project(example_run, tmp_path / "levels.toml", f=0.1, **options).tables


@pytest.fixture(scope="module")
def king(shared, tmp_path_factory):
    """A run with a bycatch fleet and two sexes, and what GMACS computed for it."""
    folder = tmp_path_factory.mktemp("king") / "gmacs"
    expected = copy_case(shared, "projection-f", folder)
    return instar.fit(folder, estimate=False), expected


def test_a_stored_run_gives_the_numbers_of_gmacs_with_one_command(king, tmp_path):
    run, expected = king
    check_projection(run, expected)
    run.save(tmp_path / "run")
    rows = command("project", tmp_path / "run", "--last-year", 2017, "--json").json["harvest_levels"]
    ofls = [row["ofl"] for row in rows if row["harvest_level"] == 0.9]
    assert ofls == pytest.approx(expected["projection"]["level 0.9"]["OFL"][:2], rel=1e-4)
    assert (tmp_path / "run" / "climate" / "harvest_levels" / "harvest_levels.csv").is_file()


def test_without_bycatch_nothing_dies_at_no_fishing_but_the_ofl_still_counts_it(king):
    run, expected = king
    row = levels_of(run, "f = [0]\nbycatch = false\nlast_year = 2016").iloc[0]
    assert (row.dead, row.ofl) == (0, pytest.approx(expected["reference_points"]["OFL"], rel=1e-4))


def test_recruits_drawn_from_two_years_span_those_of_each_year_alone(king):
    def second_year(first, last):
        return levels_of(king[0], f"f = [0.3]\nlast_year = 2017\nrecruits_drawn_from = [{first}, {last}]").iloc[-1]

    drawn, alone = second_year(2002, 2003), sorted(second_year(year, year).mmb for year in (2002, 2003))
    assert [drawn.mmb_lower, drawn.mmb_upper] == pytest.approx(alone, rel=1e-10)
    assert alone[0] < alone[1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1 5 2012 2012", "2 5 2012 2012", "line 24: instar does not support recruits from a Ricker curve"),
        ("0 0  # cap", "1 1  # cap", "line 25: instar does not support the state's harvest rule"),
        ("1 0  # last draw, diagnostics\n9999", "", "the file has only 0 more"),
        ("1 1 -1  # bycatch on", "1 1  # bycatch on", "was expected"),
    ],
)
def test_a_projection_that_cannot_be_followed_is_a_note_and_no_fault(shared, tmp_path, old, new, cause):
    copy_case(shared, "projection-f", folder := tmp_path / "gmacs")
    replace_in(folder / "model.prj", old, new)
    (note,) = (note for note in instar.import_gmacs(folder, tmp_path / "native").notes if "is refused" in note)
    assert cause in note
    assert not (tmp_path / "native" / "climate.toml").exists()


def test_ricker_recruits_refuse_the_projection_and_leave_the_advice(shared, tmp_path):
    expected = copy_case(shared, "base-king", folder := tmp_path / "gmacs")
    (folder / "model.prj").write_bytes((shared / "gmacs/options/faulty-projection-ricker/model.prj").read_bytes())
    run = instar.fit(folder, estimate=False)
    assert instar.advise(run).ofl == pytest.approx(expected["reference_points"]["OFL"], rel=1e-4)
    with pytest.raises(instar.InputError, match=r"model\.prj.*Ricker"):
        instar.project(run)


def test_each_of_two_directed_fleets_gets_the_whole_level(shared, king, tmp_path):
    """At the bycatch fleet's own mean F, it makes no difference to the catch whether that fleet is directed."""
    run, _ = king
    rates = run_state(run).estimate.state.rates
    (by_sex,) = list(rates.fisheries.values())[1].f.values()
    settings = f"f = [{by_sex['male'][0, -6:-1].mean()}]\nf_of_each_fleet = true\nlast_year = 2017"
    copy_case(shared, "projection-f", folder := tmp_path / "gmacs")
    replace_in(folder / "model.prj", "0 1 1 1  # 0 directed", "0 0 1 1  # 0 directed")
    one, two = (levels_of(fitted, settings) for fitted in (run, instar.fit(folder, estimate=False)))
    np.testing.assert_allclose(two[["mmb", "dead"]], one[["mmb", "dead"]], rtol=1e-10)
