"""The test of terms against chance, and how often a comparison of stocks claims an effect, falsely or rightly."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import mortality_studies as studies
from scipy import linalg, special, stats

from instar._projection.across import chance


def test_the_shocks_are_those_of_generalized_least_squares_at_the_reml_autocorrelation():
    rng, years = np.random.default_rng(1), np.delete(np.arange(1990, 2025), [7, 20, 21])
    known, apart = np.column_stack([np.ones(len(years)), years - 2000]), np.abs(years[:, None] - years)
    response = linalg.cholesky(0.6**apart, lower=True) @ rng.standard_normal(len(years))

    def reml(autocorrelation):
        correlation = autocorrelation**apart
        root = linalg.cholesky(correlation, lower=True)
        x, y = linalg.solve(root, known), linalg.solve(root, response)
        shocks = y - x @ linalg.lstsq(x, y)[0]
        determinants = np.linalg.slogdet(correlation)[1] + np.linalg.slogdet(x.T @ x)[1]
        return (len(years) - 2) * np.log(shocks @ shocks) + determinants, shocks.tolist()

    expected = min(map(reml, chance._AUTOCORRELATIONS))[1]
    assert chance.yearly_shocks(years, response, known) == pytest.approx(expected)


def test_p_is_that_of_trying_every_order_of_the_years():
    rng, years = np.random.default_rng(2), np.arange(7)
    columns = rng.normal(size=(7, 2))
    shocks = stats.zscore(columns[:, 0] + 0.6 * rng.normal(size=7))
    unit = stats.zscore(columns) / np.sqrt(7)
    compared = [chance.Comparison([years], shocks, unit[:, [j]], np.full((7, 1), 7**-0.5)) for j in range(2)]
    assert compared[0].nominal_p() == pytest.approx(stats.pearsonr(columns[:, 0], shocks).pvalue)
    strongest = np.abs(np.array(list(itertools.permutations(shocks))) @ unit).max(axis=1)
    exact = [(strongest >= observed - 1e-12).mean() for observed in np.abs(shocks @ unit)]
    assert chance.adjusted_p(compared, chance.Shuffles(years, 40_000, rng)) == pytest.approx(exact, abs=0.008)


def test_a_group_with_fewer_years_gets_every_order_alike_and_follows_the_others():
    years, some = np.arange(2000, 2006), np.array([2000, 2003, 2004])
    shuffles = chance.Shuffles(years, 6000, np.random.default_rng(3))
    orders, counts = np.unique(shuffles.of(some), axis=0, return_counts=True)
    assert orders.tolist() == list(map(list, itertools.permutations(range(3))))
    assert stats.chisquare(counts).pvalue > 0.01
    sent = years[shuffles.of(years)[:, some - 2000]]
    assert (some[shuffles.of(some)] == sent)[np.isin(sent, some)].all()


@pytest.mark.parametrize(
    ("shape", "curve"),
    [("rises", lambda x: x), ("falls", lambda x: -x), ("dips", lambda x: x**2), ("peaks", lambda x: -(x**2))],
)
def test_a_curve_is_judged_whole_and_one_that_all_years_show_rests_on_none(shape, curve):
    rng = np.random.default_rng(4)
    temperature = pd.Series(rng.uniform(1, 3, 22), studies.YEARS[:22])
    rows = studies.group_rows("crab", curve(temperature - 2) + rng.normal(0, 0.1, 22), temperature, rng)
    (effect,) = studies.claims(rows, 1, "s(temperature, k=4)")
    truth = special.logit(-np.expm1(-0.25 * np.exp(curve(temperature - 2))))
    assert (effect.curve.shape, effect.dependence.years) == (shape, ())
    assert effect.curve.change == pytest.approx(np.ptp(truth), abs=3 * effect.curve.change_se)


def test_an_effect_of_two_hot_years_is_found_and_rests_on_them():
    rng, hot = np.random.default_rng(5), studies.YEARS.isin([1994, 2011])
    temperature = pd.Series(rng.normal(2, 0.5, 50) + 3 * hot, studies.YEARS)
    rows = studies.group_rows("crab", pd.Series(rng.normal(0, 0.2, 50) + 1.5 * hot, studies.YEARS), temperature, rng)
    (effect,) = studies.claims(rows, 1, "s(temperature, k=3)")
    assert (effect.term.label, effect.curve.shape, effect.dependence.years) == ("s(temperature)", "rises", (1994, 2011))


def test_two_trends_are_no_evidence_though_the_gam_favors_the_term():
    rng, trend = np.random.default_rng(6), pd.Series(np.linspace(-1, 1, 50), studies.YEARS)
    rows = studies.group_rows("crab", trend + rng.normal(0, 0.2, 50), 2 + trend + rng.normal(0, 0.2, 50), rng)
    (evidence,) = studies.weigh(studies.gams_of(rows, studies.read_terms("temperature")), 1)
    assert evidence.aic_gain > 20
    assert evidence.finding == "could be chance"


@pytest.mark.slow
def test_at_most_one_verdict_in_ten_claims_an_effect_among_series_without_one():
    verdicts = [
        studies.claims(studies.series_study(seed, case), seed)
        for j, case in enumerate(studies.CASES.values())
        for seed in range(1000 + 10 * j, 1010 + 10 * j)
    ]
    assert np.mean(list(map(bool, verdicts))) <= 0.1


@pytest.mark.slow
def test_a_strong_effect_in_one_of_nine_groups_is_mostly_found():
    case = studies.CASES["white"]
    assert sum(studies.finds_effect(studies.series_study(seed, case, 0.4), seed) for seed in range(4)) >= 3


@pytest.mark.slow
def test_fitted_stocks_seldom_get_a_false_claim_and_mostly_a_true_one(tmp_path):
    case = studies.CASES["all"]
    stocks = [studies.fitted_rows(tmp_path / str(seed), seed, case) for seed in range(300, 310)]
    assert np.mean([bool(studies.claims(studies.fitted_study(seed, stocks, case), seed)) for seed in range(30)]) <= 0.1
    found = 0
    for seed in range(320, 324):
        first = studies.fitted_rows(tmp_path / str(seed), seed, studies.CASES["white"], 0.8)
        found += studies.finds_effect(studies.fitted_study(seed, stocks, case, first), seed)
    assert found >= 2
