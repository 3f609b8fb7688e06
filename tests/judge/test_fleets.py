"""Advice takes each fleet as the fit had it, and a role that its data contradict is mended or named."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import edit_table, replace_in, series

import instar

M = "log_m = { fixed = -1.61 }"


def with_bycatch(folder, settings, fate="discarded", crab=20.0):
    replace_in(folder / "stock.toml", "[surveys.trawl]", f"[fisheries.net]\n{settings}\n[surveys.trawl]")
    rows = pd.DataFrame({"year": range(2016, 2025), "fleet": "net", "sex": "male", "fate": fate, "value": crab})
    edit_table(folder / "catch.csv", lambda t: pd.concat([t, rows.assign(cv=0.1)]))
    return folder


def test_a_fleet_that_lands_nothing_stays_at_its_mean_f_while_the_fishery_is_closed(tutorial):
    with_bycatch(tutorial, 'capture = "all"\nretention = "none"\ndiscard_mortality = 0.8')
    edit_table(tutorial / "catch.csv", lambda t: t[(t.fleet == "net") | (t.year < 2020)])
    edit_table(tutorial / "compositions.csv", lambda t: t[(t.fleet == "trawl") | (t.year < 2020)])
    run = instar.fit(tutorial)
    advice = instar.advise(run, tier=4)
    by_fleet = advice.by_fleet.set_index("fleet")
    crab = run.numbers.query("year == 2025").estimate.to_numpy() * np.exp(-0.3 * np.exp(-1.61))
    biomass = crab @ run.stock.tables["weight"].kg.to_numpy()
    assert by_fleet.f_ref["pot"] == pytest.approx(np.exp(-1.61))
    assert by_fleet.ofl["net"] == pytest.approx(0.8 * series(run, "f_net").estimate[-5:].mean() * biomass, rel=0.1)
    assert any("net lands nothing" in note for note in run.notes)

    replace_in(tutorial / "stock.toml", "[fisheries.net]", "[fisheries.net]\ndirected = true")
    assert 'net has retention = "none" but is directed' in instar.read_stock(tutorial).concerns[0]


def test_a_fleet_with_discards_alone_lands_nothing(tutorial, tmp_path):
    run = instar.fit(with_bycatch(tutorial, 'capture = "all"\ndiscard_mortality = 0.8'))
    assert not series(run, "retained_biomass_net").estimate.any()
    assert any("net has rows of discards alone" in note for note in run.notes)
    run.save(tmp_path / "run")
    replace_in(tutorial / "stock.toml", "[fisheries.net]", '[fisheries.net]\nretention = "none"\ndirected = false')
    stated = instar.advise(instar.fit(tutorial))
    assert instar.advise(tmp_path / "run").ofl == pytest.approx(stated.ofl, rel=1e-9)
    assert stated.concerns == ()


def test_landings_that_no_row_reports_are_a_concern(tutorial):
    with_bycatch(
        tutorial, 'capture = "all"\nretention = "logistic"\ndirected = false\ndiscard_mortality = 0.8', crab=60
    )
    replace_in(tutorial / "stock.toml", M, f"{M}\nretention_l50_net.fixed = 110\nretention_slope_net.fixed = 0.3")
    run = instar.fit(tutorial)
    recent = run.timeseries.query("year >= 2020").groupby("quantity").estimate.sum()
    share = recent.retained_biomass_net / (recent.dead_biomass_net + recent.dead_biomass_pot)
    (concern,) = [concern for concern in run.concerns if "has net land males" in concern]
    assert f"They are {share:.0%} of all" in concern


def test_a_bycatch_fleet_that_lands_most_of_the_catch(tutorial):
    with_bycatch(tutorial, 'capture = "all"\nretention = "all"\ndirected = false', "retained", crab=550)
    assert any("net is bycatch" in concern for concern in instar.fit(tutorial).concerns)


@pytest.fixture
def two_sexes(tutorial):
    """Females are surveyed as males are, and the pots discard ever fewer of them."""
    replace_in(tutorial / "stock.toml", "bin_width = 10", 'bin_width = 10\nsexes = ["male", "female"]')
    fleet = 'female_retention = "none"\ndiscard_mortality = 0.5\nfemale_f_deviations = true'
    replace_in(tutorial / "stock.toml", 'retention = "all"', f'{fleet}\nretention = "all"')
    replace_in(tutorial / "stock.toml", M, "log_m_male.fixed = -1.61\nlog_m_female.fixed = -1.61")
    for name in ("indices", "compositions"):
        edit_table(tutorial / f"{name}.csv", lambda t: pd.concat([t, t[t.fleet == "trawl"].assign(sex="female")]))
    females = {"sex": "female", "fate": "discarded", "value": np.geomspace(80, 5, 9)}
    edit_table(tutorial / "catch.csv", lambda t: pd.concat([t, t.assign(**females)]))
    for name in ("growth", "weight"):
        edit_table(tutorial / f"{name}.csv", lambda t: t.assign(sex="all"))
    return tutorial


def test_females_are_fished_at_their_fitted_f(two_sexes):
    run = instar.fit(two_sexes)
    advice = instar.advise(run, tier=4)
    ratio = series(run, "f_female").estimate[-5:].mean() / series(run, "f_male").estimate[-5:].mean()
    females = run.numbers.query("year == 2025 and sex == 'female'").estimate.to_numpy() * np.exp(-0.3 * np.exp(-1.61))
    capture = run.curves.query("curve == 'capture' and sex == 'female'").estimate.to_numpy()
    caught = females * -np.expm1(-ratio * advice.f_ofl * capture)
    assert ratio < 0.1
    assert advice.ofl - advice.ofl_retained == pytest.approx(0.5 * caught @ run.stock.tables["weight"].kg, rel=1e-9)

    as_in_gmacs = instar.advise(run, tier=4, female_f="ratio")
    assert as_in_gmacs.ofl > 1.3 * advice.ofl
    assert any(f"At that F the OFL is {advice.ofl:,.0f} t" in concern for concern in as_in_gmacs.concerns)


def test_fleets_whose_names_would_share_a_curve(two_sexes):
    replace_in(two_sexes / "stock.toml", "[surveys.trawl]", '[surveys.trawl]\nfemale_selectivity = "logistic"')
    replace_in(two_sexes / "stock.toml", "[parameters]", "[surveys.trawl_female]\n[parameters]")
    edit_table(two_sexes / "indices.csv", lambda t: pd.concat([t, t.assign(fleet="trawl_female")]))
    assert "share survey_l50_trawl_female" in instar.read_stock(two_sexes).concerns[0]


def test_the_sex_whose_weights_are_in_grams_is_named(two_sexes):
    edit_table(
        two_sexes / "weight.csv", lambda t: pd.concat([t.assign(sex="male"), t.assign(sex="female", kg=1000 * t.kg)])
    )
    (concern,) = instar.read_stock(two_sexes).concerns
    assert "a female of 135 mm weighs 1,960 kg" in concern
