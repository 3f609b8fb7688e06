"""Mature biomass that counts females, and a stock-recruit curve on it, against sums made by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers.bare_stock import DEVIATIONS, GROWTH, KG, MATURING, MOLT, RECRUITS, SIZES, M, bare_inputs, bare_state
from helpers.common import series
from scipy import stats

import instar
from instar._estimation import objective
from instar._model.stock_recruit import log_curve_recruits
from instar._report.wording import biomass_name

OF_FEMALES = np.array([0.1, 0.6, 1.0, 1.0])
OGIVES = {
    "maturity": pd.DataFrame(
        {"sex": np.repeat(["male", "female"], 4), "size": np.tile(SIZES, 2), "proportion": [*MATURING, *OF_FEMALES]}
    )
}
CURVE = {"curve": "beverton-holt", "curve_lag": 2}
UNFISHED = np.linalg.solve(np.eye(4) - (GROWTH * MOLT + np.diag(1 - MOLT)) * math.exp(-M), [RECRUITS, 0, 0, 0])


def two_sexes(**shares):
    return {"sexes": ["male", "female"], "spawning_shares": shares}


@pytest.fixture(scope="module")
def run():
    parameters = {"log_f_female_ratio": {"fixed": -1.0}}
    inputs = bare_inputs(OGIVES, population=two_sexes(male=0.7, female=0.3), parameters=parameters)
    return instar.fit(instar.Stock(inputs), estimate=False)


@pytest.mark.parametrize(
    ("currency", "of_males", "of_females"),
    [
        ("morphometric", MATURING, OF_FEMALES),
        (60, MATURING * (SIZES > 60), OF_FEMALES * (SIZES > 60)),
        ("vulnerable", 1, 1),
    ],
)
def test_every_currency_counts_its_share_of_each_sex(run, currency, of_males, of_females):
    advice = instar.advise(run, currency=currency, mmb_season=1, tier=4)
    by_size = run.numbers[run.numbers.year == 2009].pivot(index="size", columns="sex", values="estimate")
    assert advice.mmb == pytest.approx(KG @ (0.7 * of_males * by_size.male + 0.3 * of_females * by_size.female))
    per_recruit = UNFISHED * KG @ np.broadcast_to(0.7 * of_males + 0.3 * of_females, 4)
    assert advice.b0 == pytest.approx(per_recruit * np.exp(DEVIATIONS).mean())
    assert "(70% of males and 30% of females)" in biomass_name(advice)


def test_the_series_of_a_run_is_the_biomass_of_its_advice(run):
    np.testing.assert_allclose(series(run, "mmb").estimate, instar.advise(run).history.biomass, rtol=1e-12)


def test_females_alone_can_be_the_spawners():
    parameters = {"steepness": {"fixed": 0.6}}
    state = bare_state(OGIVES, population=two_sexes(female=1), recruitment=CURVE, parameters=parameters)
    biomass = KG * OF_FEMALES @ state.numbers[1]["female", "all"]
    depletion = biomass[:7] / (KG * OF_FEMALES @ UNFISHED)
    expected = RECRUITS * 2.4 * depletion / (0.4 + 2 * depletion)
    np.testing.assert_allclose(np.exp(log_curve_recruits(state)[0]), [RECRUITS, RECRUITS, *expected], rtol=1e-12)


def test_the_penalty_is_an_autoregression_about_the_curve():
    parameters = {"steepness": {"fixed": 0.6}, "recruit_dev_rho": {"fixed": 0.4}, "recruit_dev_log_sd": {"fixed": -0.5}}
    state = bare_state(recruitment=CURVE, parameters=parameters)
    b0, sd = KG * MATURING @ UNFISHED, math.exp(-0.5)
    biomass = np.array([b0, b0, *(KG * MATURING @ state.numbers[1]["male", "all"])[:7]])
    curve = 0.8 * RECRUITS * 0.6 * biomass / (0.2 * b0 * 0.4 + 0.4 * biomass)  # Mace and Doonan's form
    off = np.log(RECRUITS * np.exp(DEVIATIONS) / curve)
    about = stats.norm(0.4 * np.append(0, off[:-1]) - sd**2 / 2, sd)
    found = objective.terms(state, objective.observed(state.inputs, {}))["process_recruit_dev"].item()
    assert found == pytest.approx((about.logpdf(about.mean()) - about.logpdf(off)).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"population": {"spawning_shares": {"female": 1}}}, "the stock has none"),
        ({"population": two_sexes(male=0)}, "counts no crab"),
        ({"population": two_sexes(male=1, female=1)}, "nothing says which of them are mature"),
        ({"recruitment": {"curve": "beverton-holt"}}, "needs its lag"),
        ({"recruitment": {"curve_lag": 3}}, "curve_lag has no effect"),
        ({"recruitment": CURVE | {"curve_lag": 9}}, "no recruits come from biomass within"),
        ({"recruitment": CURVE | {"deviation_penalty": False}}, "acts through the penalty"),
        ({"recruitment": CURVE, "population": {"first_year": "empty"}}, "starts empty"),
        ({"parameters": {"steepness": {"fixed": 0.6}}}, 'only with curve = "beverton-holt"'),
    ],
)
def test_spawners_or_a_curve_that_the_stock_cannot_have_are_refused(sections, words):
    with pytest.raises(instar.InputError, match=words):
        bare_inputs(**sections)
