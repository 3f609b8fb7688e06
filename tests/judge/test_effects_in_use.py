"""What [effects] do to Tier 4, to the search and to links, and the slips that they invite."""

import numpy as np
import pandas as pd
import pytest
from helpers.bare_stock import KG, MATURING, YEARS, M, bare_inputs, bare_state
from helpers.common import replace_in

import instar
from instar._advice.basis import basis
from instar._estimation.fit import prepare
from instar._estimation.suspects import impossible_effects
from instar._judge.judge import check_inputs
from instar._model.quantities import adult_m

ON_ICE = {"parameter": "log_m", "covariates": [{"name": "ice"}]}


def ice(values):
    return {"environment": pd.DataFrame({"year": YEARS, "covariate": "ice", "value": values})}


def concerns(effect, tables=None, **sections):
    return " ".join(concern.text for concern in check_inputs(bare_inputs(tables, effects={"odd": effect}, **sections)))


def test_tier_4_takes_the_m_of_the_sizes_that_mature_males_have():
    effects = {"large": {"parameter": "log_m", "size_breaks": [60]}}
    state = bare_state(effects=effects, parameters={"effect_large": {"fixed": np.log(0.5)}})
    (numbers,), settings = state.numbers[0].values(), state.inputs.settings.advice
    expected = np.average(M * np.array([1, 1, 0.5, 0.5]), weights=numbers.sum(axis=1) * KG * MATURING)
    assert basis(state, settings).m.item() == pytest.approx(expected)
    assert adult_m(state) == pytest.approx(expected)
    assert basis(state, settings.model_copy(update={"m_by_size": "base"})).m.item() == pytest.approx(M)


@pytest.mark.parametrize(
    ("parameter", "how", "u", "expected"),
    [
        ("log_m", "multiply", 3, np.log(3 * M)),
        ("log_m", "multiply by exp", np.log(3), np.log(3 * M)),
        ("log_m", "replace", -2, -2),
        ("survey_q", "multiply", 3, 3),
        ("survey_q", "multiply by exp", np.log(3), 3),
        ("survey_q", "replace", 0.5, 0.5),
    ],
)
def test_a_factor_multiplies_the_quantity_and_not_its_logarithm(parameter, how, u, expected):
    effect = {"parameter": parameter, "blocks": [[2003, 2003]], "how": how}
    state = bare_state(effects={"odd": effect}, parameters={"effect_odd": {"fixed": u}})
    assert state.values.by_year(parameter)[0, 2] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("parameter", "on", "words"),
    [("log_m", "exp", "log_m is the logarithm of a negative number"), ("survey_q", "value", "survey_q is 0 or neg")],
)
def test_an_effect_that_makes_a_rate_negative_is_refused_by_name(parameter, on, words):
    effect = {"parameter": parameter, "blocks": [[2005, 2006]], "on": on}
    with pytest.raises(instar.InputError, match=rf"\(odd\), {words}.* in 2005, 2006\."):
        prepare(bare_inputs(effects={"odd": effect}, parameters={"effect_odd": {"fixed": -1.2}}))


@pytest.mark.parametrize(("u", "told"), [(0.05, 0), (0.3, 1)])
def test_an_effect_that_takes_a_share_over_1_is_found(u, told):
    state = bare_state(
        population={"stages": ["immature", "mature"]},
        growth={"terminal_molt": "free"},
        effects={"odd": {"parameter": "terminal_molt_at_size", "blocks": [[2005, 2005]]}},
        parameters={"terminal_molt_at_size": {"fixed": MATURING.tolist()}, "effect_odd": {"fixed": u}},
    )
    assert sum(cause.endswith("a share outside 0 to 1 in 2005") for cause in impossible_effects(state)) == told


def test_an_unfished_start_in_an_unusual_year_is_a_concern():
    warm_first, usual_first = ice([2, 0, 1, -1, 0, 1, -1, 0, -2, 0]), ice([0, 2, 1, -1, 0, 1, -1, 0, -2, 0])
    assert "1.7 sds from its mean" in concerns(ON_ICE, warm_first)
    assert "unfished" not in concerns(ON_ICE, usual_first)
    assert "unfished" not in concerns(ON_ICE | {"years": [[2002, 2010]]}, warm_first)
    assert "unfished" not in concerns(ON_ICE | {"parameter": "survey_q"}, warm_first)
    assert "unfished" not in concerns(ON_ICE, warm_first, population={"first_year": "free"})


def test_a_walk_without_a_prior_and_a_spline_beyond_its_knots_are_concerns():
    walk = {"parameter": "survey_q", "deviations": "walk"}
    assert "freely in each of 10 years" in concerns(walk)
    assert "freely" not in concerns(walk, parameters={"effect_odd": {"prior": {"mean": 0, "sd": 0.1}}})
    assert "beyond its knots, in 2008, 2009." in concerns({"parameter": "log_m", "knots": [2001, 2006]})
    assert "beyond" not in concerns({"parameter": "log_m", "knots": [2001, 2009]})


@pytest.mark.parametrize("unit", [1e-3, 500])
def test_a_coefficient_steps_in_the_unit_of_its_covariate(unit):
    def of_coefficient(unit):
        parameters = bare_inputs(ice(unit * (-1.0) ** YEARS), effects={"odd": ON_ICE}).parameters
        return parameters.step[-1] * unit, parameters.upper[-1] * unit

    (step, reach), (usual_step, usual_reach) = of_coefficient(unit), of_coefficient(1)
    assert step == pytest.approx(usual_step)
    assert reach > 0.999 * usual_reach


@pytest.mark.slow
def test_a_raw_covariate_is_fitted_and_tier_4_and_links_are_warned(stock, tmp_path):
    years = np.arange(1980, 2026)
    table = pd.DataFrame({"year": years, "covariate": "ice", "value": 500 + 50 * np.sin(years)})
    table.to_csv(stock / "environment.csv", index=False)
    effect = '[effects]\ncold = { parameter = "log_m_mature", covariates = [{ name = "ice" }] }\n'
    replace_in(stock / "stock.toml", "[parameters]\n", f"{effect}[parameters]\n")
    free = instar.fit(stock)
    assert free.converged
    replace_in(stock / "stock.toml", "[parameters]\n", "[parameters]\neffect_cold_ice = { fixed = 0.0005 }\n")
    fixed = instar.fit(stock)
    assert free.objective < fixed.objective
    assert any("F_ref rests on an M" in concern for concern in instar.advise(fixed, tier=4).concerns)
    (tmp_path / "climate.toml").write_text('[processes.m_mature]\nterms = ["mature"]\n', encoding="utf-8")
    links = instar.drivers(free, settings=tmp_path / "climate.toml")
    assert not links.passed
    assert "[effects] (cold) shaped the yearly estimates of m_mature" in links.verdict
    table = pd.DataFrame({"year": years, "stock": "crab", "temperature": np.sin(years)})
    table.to_csv(tmp_path / "temperatures.csv", index=False)
    across = instar.compare_stocks({"crab": free}, tmp_path / "temperatures.csv")
    assert not across.passed
    assert "(cold) shaped the yearly estimates of M of crab, mature" in across.verdict
