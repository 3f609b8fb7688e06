"""Peels against the same stock truncated on disk, and forecasts against data that they must not see."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.common import edit_table, replace_in, series

import instar
from instar._diagnostics import peels
from instar._diagnostics.forecast import _carried_forward, _taking_the_catch
from instar._diagnostics.retrospective import _on_rho
from instar._stock.shorten import departures, shortened

ALONE = {"workers": 1, "progress": False}
TRAWL = '[fisheries.trawl]\ndirected = false\ncapture = "all"\nretention = "none"\ndiscard_mortality = 0.8\n\n'


def add_parameters(stock, *lines):
    replace_in(stock / "stock.toml", "[parameters]\n", "\n".join(["[parameters]", *lines, ""]))


def pins(years, value=0, name="m_dev_mature"):
    return [f'"{name}[{year}]" = {{ fixed = {value} }}' for year in years]


def truncate(stock, last):
    path = stock / "stock.toml"
    replace_in(path, "[2014, 2025]", f"[2014, {last}]")
    lines = path.read_text(encoding="utf-8").split("\n")
    kept = [line for line in lines if not any(f'[{year}]" =' in line for year in range(last + 1, 2026))]
    path.write_text("\n".join(kept), encoding="utf-8")
    for name in ("indices", "catch", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[(t.year < last) | ((t.year == last) & (t.fleet == "survey"))])


def fixed(inputs):
    p = inputs.parameters
    return {p.labels[j]: p.start[j] for j in np.flatnonzero(p.fixed)}


def scale_indices(stock, year, factor):
    edit_table(stock / "indices.csv", lambda t: t.assign(value=t.value * np.where(t.year == year, factor, 1)))


def drop_survey(stock, year):
    for name in ("indices", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[(t.year != year) | (t.fleet != "survey")])


@pytest.mark.parametrize(
    "lines",
    [
        pins(year for year in range(2014, 2026) if year not in (2018, 2019)),
        pins(year for year in range(2014, 2026) if year not in (2022, 2023, 2024)),
        pins(range(2023, 2026)),
        pins([2025], 0.5),
        pins([2025]) + pins([2022], 0.5),
        [*pins([2025]), '"m_dev_mature[2018]" = { tied_to = "m_dev_mature[2022]" }'],
        pins([2024], 19, "log_recruits"),
    ],
)
def test_fixed_values_that_are_no_terminal_pin_stay_in_their_years(short_stock, lines):
    add_parameters(short_stock, *lines)
    problem = instar.read_stock(short_stock)._problem
    peel = shortened(problem.inputs, problem.start, 3)
    truncate(short_stock, 2022)
    assert fixed(peel) == fixed(instar.read_stock(short_stock)._problem.inputs)
    assert not departures(peel, problem.inputs)


def test_a_terminal_pin_moves_and_the_verdict_says_so(short_stock):
    add_parameters(short_stock, *pins([2024, 2025]))
    problem = instar.read_stock(short_stock)._problem
    held = [label for label in fixed(shortened(problem.inputs, problem.start, 3)) if label.startswith("m_dev")]
    assert held == ["m_dev_mature[2021]", "m_dev_mature[2022]"]
    retro = instar.retrospective(instar.fit(short_stock), peels=1, **ALONE)
    (note,) = retro.summary["notes"]
    assert "m_dev_mature[2024], m_dev_mature[2025] moved" in note
    assert note in retro.verdict


@pytest.mark.slow
def test_a_fishery_that_starts_later_is_left_out_of_a_peel(short_stock):
    path = short_stock / "stock.toml"
    plain, catch = path.read_text(encoding="utf-8"), pd.read_csv(short_stock / "catch.csv")
    replace_in(path, "[surveys.survey]", TRAWL + "[series.catch_pot_discarded]\nweight = 0.3\n\n[surveys.survey]")
    add_parameters(short_stock, "log_f_pot = { smoothing = 0.5 }")
    late = catch[(catch.year >= 2023) & (catch.fate == "discarded")].assign(fleet="trawl", value=1e5)
    pd.concat([catch, late]).to_csv(short_stock / "catch.csv", index=False)
    full = instar.fit(short_stock)
    retro, hindcast = (diagnose(full, peels=2, **ALONE) for diagnose in (instar.retrospective, instar.hindcast))
    assert (retro.summary["failed"], hindcast.summary["unscored"]) == (0, [])
    assert "trawl, in 2023" in retro.verdict

    path.write_text(plain + "\n[series.catch_discarded]\nweight = 0.3\n", encoding="utf-8")
    add_parameters(short_stock, "log_f = { smoothing = 0.5 }")
    catch.to_csv(short_stock / "catch.csv", index=False)
    without = instar.hindcast(instar.fit(short_stock), peels=2, **ALONE).tables["forecasts"]
    # The trawl takes about a ten-thousandth of the stock.
    np.testing.assert_allclose(hindcast.tables["forecasts"].predicted, without.predicted, rtol=1e-3)
    truncate(short_stock, 2023)
    short, peel = instar.fit(short_stock), retro.tables["timeseries"].query("peel == 2")
    assert retro.tables["advice"].ofl[2] == pytest.approx(instar.advise(short).ofl, rel=1e-6)
    np.testing.assert_allclose(peel.estimate[peel.quantity == "f_pot"], series(short, "f").estimate, rtol=1e-6)


def test_a_failed_peel_fails_the_hindcast(tutorial, monkeypatch):
    def forecasts(peeled, longer):
        if longer.layout.years[-1] == 2024:
            raise ValueError("broken")
        return [{"series": "a", "year": 2025, "observed": 1, "predicted": 1, "naive": 2}]

    monkeypatch.setattr(peels, "forecasts", forecasts)
    run = instar.fit(tutorial)
    assert instar.hindcast(run, peels=1, **ALONE).passed
    hindcast = instar.hindcast(run, peels=2, **ALONE)
    assert (hindcast.passed, hindcast.summary["failed"], hindcast.summary["unscored"]) == (False, 1, [2024])


def unused_catch(stock):
    edit_table(stock / "catch.csv", lambda t: t.assign(use=t.year != 2024))


def block_in_the_last_year_of_the_peel(stock):
    add_parameters(stock, "capture_l50 = { blocks = [2014, 2024] }")


def deviations_without_a_prior(stock):
    replace_in(stock / "stock.toml", "m_dev_mature = { prior = { mean = 0, sd = 0.3 } }", "")


def two_parameters_that_the_peel_cannot_tell_apart(stock):
    def with_new_survey(table):
        return pd.concat([table, table[(table.year >= 2024) & (table.maturity == "mature")].assign(fleet="new")])

    edit_table(stock / "indices.csv", with_new_survey)
    replace_in(stock / "stock.toml", "[surveys.survey]", "[surveys.new]\n\n[surveys.survey]")
    replace_in(stock / "stock.toml", "survey_q =", "survey_q_new = { start = 1 }\nsurvey_q_survey =")
    add_parameters(stock, "survey_slope_new = { fixed = 0.1 }", "survey_l50_new = { start = 60 }")
    edit_table(
        stock / "compositions.csv",
        lambda t: pd.concat([t, t[(t.year == 2025) & (t.maturity == "mature")].assign(fleet="new")]),
    )


@pytest.mark.parametrize(
    "change",
    [
        unused_catch,
        pytest.param(block_in_the_last_year_of_the_peel, marks=pytest.mark.slow),
        pytest.param(deviations_without_a_prior, marks=pytest.mark.slow),
        pytest.param(two_parameters_that_the_peel_cannot_tell_apart, marks=pytest.mark.slow),
    ],
)
def test_a_forecast_does_not_depend_on_the_survey_that_it_predicts(short_stock, change):
    def forecast():
        return instar.hindcast(instar.fit(short_stock), peels=1, **ALONE).tables["forecasts"].predicted

    change(short_stock)
    before = forecast()
    assert len(before) >= 2
    scale_indices(short_stock, 2025, 0.6)
    np.testing.assert_allclose(forecast(), before, rtol=1e-5)


def peel_and_longer(stock):
    """The fit of the stock to 2024, and the stock that it is to forecast."""
    longer = instar.read_stock(stock)._inputs
    truncate(stock, 2024)
    return instar.fit(stock)._results.estimate, longer


@pytest.mark.parametrize(
    "settings",
    [
        "m_dev_mature = { prior = { mean = 0, sd = 0.3 }, sum = 0 }",
        "m_dev_mature = { step_prior = { mean = 0, sd = 0.2 }, sum_prior = { mean = 2, sd = 0.1 } }",
        "m_dev_mature = { prior = { mean = 0, sd = 0.3 }, smoothing = 2 }",
    ],
)
def test_a_forecast_takes_no_deviation_of_m_that_only_a_penalty_or_a_sum_has_set(short_stock, settings):
    replace_in(short_stock / "stock.toml", "m_dev_mature = { prior = { mean = 0, sd = 0.3 } }", settings)
    peel, longer = peel_and_longer(short_stock)
    fitted = dict(zip(peel.inputs.parameters.labels, peel.values, strict=True))
    assert abs(fitted["m_dev_mature[2024]"]) > 1e-3
    used = dict(zip(longer.parameters.labels, _carried_forward(peel, longer).values, strict=True))
    changed = {label for label, value in fitted.items() if abs(used[label] - value) > 1e-6}
    assert (changed, used["m_dev_mature[2024]"]) == ({"m_dev_mature[2024]"}, 0)


def test_a_yearly_block_that_only_a_smoothing_has_set_continues_the_one_before(short_stock):
    add_parameters(short_stock, 'capture_l50 = { blocks = "yearly", smoothing = 1 }')
    peel, longer = peel_and_longer(short_stock)
    fitted = dict(zip(peel.inputs.parameters.labels, peel.values, strict=True))
    used = dict(zip(longer.parameters.labels, _carried_forward(peel, longer).values, strict=True))
    assert used["capture_l50[2024]"] == fitted["capture_l50[2023]"] != pytest.approx(fitted["capture_l50[2024]"])


def test_a_forecast_takes_the_catch_whatever_the_penalties_on_f(short_stock):
    replace_in(short_stock / "stock.toml", "[fisheries.pot]", "[fisheries.pot]\nf_deviations = true")
    add_parameters(short_stock, "f_dev = { sum_prior = { mean = 0, sd = 0.01 } }")
    edit_table(short_stock / "catch.csv", lambda t: t[(t.year < 2024) | (t.fate == "retained")])
    peel, longer = peel_and_longer(short_stock)
    landings = next(series for series in longer.data.catches if series.name == "catch_retained")
    state = _taking_the_catch(longer, _carried_forward(peel, longer))
    assert state.total(landings)[0, -1] == pytest.approx(landings.rows.value.iloc[-1], rel=1e-6)


@pytest.mark.slow
def test_recruits_that_only_a_penalty_has_set_give_no_term_of_rho_and_are_forecast_at_the_mean(short_stock):
    replace_in(short_stock / "stock.toml", "bins = 3", "bins = 3\ndeviations = true")
    add_parameters(short_stock, "recruit_dev = { sum = 0 }")
    drop_survey(short_stock, 2024)
    terms = (
        instar.retrospective(instar.fit(short_stock), peels=1, **ALONE).tables["terms"].set_index("quantity").difference
    )
    assert np.isnan(terms["recruits"])
    assert np.isfinite(terms[["mmb", "f"]]).all()
    peel, longer = peel_and_longer(short_stock)
    seen = peel.state.rates.biology["male"].recruits[0, :-2]
    state = _taking_the_catch(longer, _carried_forward(peel, longer))
    np.testing.assert_allclose(state.rates.biology["male"].recruits[0, -3:-1], seen.mean())


@pytest.mark.slow
def test_the_hindcast_names_the_years_that_it_did_not_score(short_stock):
    drop_survey(short_stock, 2023)
    hindcast = instar.hindcast(instar.fit(short_stock), peels=3, **ALONE)
    assert set(hindcast.tables["forecasts"].year) == {2025}
    assert hindcast.summary["unscored"] == [2023, 2024]
    assert "was observed: 2023." in hindcast.verdict
    assert "undetermined: 2024." in hindcast.verdict


@pytest.mark.slow
def test_recruits_that_a_peel_has_not_seen_are_unknown_even_if_the_full_fit_has_none(short_stock):
    drop_survey(short_stock, 2024)
    full = instar.fit(short_stock)._results.estimate
    values = np.where(np.array(full.inputs.parameters.labels) == "log_recruits[2023]", -14, full.values)
    peel = peels.Peel(replace(full, values=values), {})("1")
    numbers = pd.DataFrame(peel["timeseries"]).query("quantity == 'numbers'").set_index("year").estimate
    assert numbers.index[numbers.isna()].tolist() == [2024]
    assert (peel["forecasts"], peel["advice"]) == (None, {})


@pytest.mark.parametrize(
    "kind", ["tier 3", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("tier 5", "no weights"))]
)
def test_a_poor_forecast_is_laid_to_the_ofl_only_if_that_rests_on_one(short_stock, kind):
    def repeated(table):
        return pd.concat([table[table.year < 2025], table[table.year == 2024].assign(year=2025)])

    edit_table(short_stock / "indices.csv", repeated)
    scale_indices(short_stock, 2025, 1.0001)
    if kind == "tier 5":
        replace_in(short_stock / "stock.toml", "tier = 3", "tier = 5")
    elif kind == "no weights":
        (short_stock / "weight.csv").unlink()
    verdict = instar.hindcast(instar.fit(short_stock), peels=1, **ALONE).verdict
    assert "no better" in verdict
    assert ("OFL" in verdict) == (kind == "tier 3")


@pytest.mark.slow
def test_tier_5_peels_give_the_advice_of_the_truncated_stock(short_stock):
    replace_in(short_stock / "stock.toml", "tier = 3", "tier = 5")
    full = instar.fit(short_stock)
    table = instar.retrospective(full, peels=1, **ALONE).tables["advice"]
    truncate(short_stock, 2024)
    for row, advice in zip(table.itertuples(), map(instar.advise, (full, instar.fit(short_stock))), strict=True):
        assert (row.ofl, row.mmb) == pytest.approx((advice.ofl, advice.mmb), rel=1e-6)


def test_the_verdict_counts_only_the_peels_that_have_a_term():
    def verdict(*differences):
        years = 2024 - np.arange(len(differences))
        return _on_rho(pd.DataFrame({"year": years, "difference": differences}), "biomass", "the OFL is").verdict

    assert "+0.15 over 2 peels:" in verdict(0.1, np.nan, 0.2)
    assert "no term for 2023" in verdict(0.1, np.nan, 0.2)
    assert "+0.00 over 1 peel: past assessments would have been within 1% of it" in verdict(-0.001)
    assert verdict(np.nan).startswith("No peel determines")
