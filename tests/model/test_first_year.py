"""Starts from an unfished equilibrium or from no crab, and recruit sizes by a gamma density."""

import math

import numpy as np
import pytest
from helpers.bare_stock import DEVIATIONS, GROWTH, MOLT, RECRUITS, M, bare_inputs, bare_state
from scipy import stats

import instar


def test_an_unfished_start_is_the_closed_form_at_mean_recruitment():
    year = (GROWTH * MOLT + np.diag(1 - MOLT)) * math.exp(-M)
    expected = np.linalg.solve(np.eye(4) - year, [RECRUITS, 0, 0, 0])
    (numbers,) = bare_state().numbers[0].values()
    np.testing.assert_allclose(numbers[:, 0], expected, rtol=1e-12)
    (halved,) = bare_state(population={"equilibrium_factor": 0.5}).numbers[0].values()
    np.testing.assert_allclose(halved[:, 0], expected / 2, rtol=1e-12)


@pytest.mark.parametrize("stages", [["all"], ["new", "old"], ["immature", "mature"]])
def test_an_unfished_start_of_two_sexes_stays_put_until_it_is_fished(stages):
    parameters = {"recruit_dev": {"fixed": 0.0}, "recruit_male_logit": {"fixed": 0.4}}
    state = bare_state(population={"sexes": ["male", "female"], "stages": stages}, parameters=parameters)
    for numbers in state.numbers[0].values():
        np.testing.assert_allclose(numbers[:, 3], numbers[:, 0], rtol=1e-12, atol=1e-9)
    total = sum(numbers[:, 0].sum() for numbers in state.numbers[0].values())
    assert total == pytest.approx(2 * RECRUITS / (1 - math.exp(-M)), rel=1e-12)


def test_an_empty_start_has_only_the_recruits_of_the_first_year_in_the_second():
    (numbers,) = bare_state(population={"first_year": "empty"}).numbers[0].values()
    np.testing.assert_allclose(numbers[:, :2].T, [[0] * 4, [RECRUITS * math.exp(DEVIATIONS[0]), 0, 0, 0]], rtol=1e-12)


def test_tier_4_after_an_empty_start_is_doubted_if_it_averages_the_years_of_filling():
    run = instar.fit(instar.Stock(bare_inputs(population={"first_year": "empty"})), estimate=False)

    def is_doubted(**options):
        return any("still filling" in concern for concern in instar.advise(run, tier=4, **options).concerns)

    assert (is_doubted(), is_doubted(biomass_years=(2004, 2009))) == (True, False)


def test_recruit_sizes_by_density_put_the_tail_in_their_last_bin():
    parameters = {"log_recruit_variance": {"fixed": math.log(120)}, "log_recruit_scale": {"fixed": math.log(6)}}
    state = bare_state(recruitment={"bins": 3, "sizes": "gamma density"}, parameters=parameters)
    gamma = stats.gamma(120 / 36, scale=6)
    assert gamma.var() == pytest.approx(120)
    density = gamma.pdf([5, 15, 25, 35])
    expected = np.array([*density[:2], density[2:].sum(), 0]) / density.sum()
    np.testing.assert_allclose(state.rates.biology["male"].recruit_sizes[:, 0], expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"recruitment": {"deviations": False}}, "needs a mean recruitment"),
        ({"population": {"first_year": "empty", "equilibrium_factor": 0.5}}, "equilibrium_factor has no effect"),
        ({"parameters": {"log_n0": {"start": 3.0}}}, 'only with first_year = "free" or "scaled"'),
    ],
)
def test_settings_that_do_not_go_with_the_first_year_are_refused(sections, words):
    with pytest.raises(instar.InputError, match=words):
        bare_inputs(**sections)
