"""Cases in which a diagnostic must not pass, or must not state a number."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.common import edit_table, replace_in
from scipy import stats

import instar
from instar._diagnostics import hindcast, jitter, selftest
from instar._diagnostics.headline import Headline
from instar._diagnostics.profile import falling_edge
from instar._diagnostics.residuals import mean_test, sign_test
from instar._diagnostics.selftest import Level
from instar._diagnostics.verdicts import FALSE_ALARMS
from instar._estimation.simulate import Simulator

ALONE = {"workers": 1, "progress": False}


def with_series(stock, entries):
    with (stock / "stock.toml").open("a", encoding="utf-8") as file:
        file.writelines(f"\n[series.{name}]\n{entry}\n" for name, entry in entries.items())
    return stock


@pytest.fixture(scope="module")
def overweighted(example_folder, tmp_path_factory):
    """The same fit twice: with weight = 10 on every series, and with precision = 10."""
    names, folder = instar.read_stock(example_folder).series.series, tmp_path_factory.mktemp("overweighted")
    return [
        instar.fit(with_series(shutil.copytree(example_folder, folder / key), dict.fromkeys(names, f"{key} = 10")))
        for key in ("weight", "precision")
    ]


def test_residuals_count_weight_as_precision(overweighted):
    weight, precision = map(instar.residuals, overweighted)
    assert (weight.passed, weight.verdict) == (False, precision.verdict)
    for name in ("series", "compositions", "contributions"):
        pd.testing.assert_frame_equal(weight.tables[name], precision.tables[name], atol=1e-4)
    np.testing.assert_allclose(overweighted[0].fits.residual * np.sqrt(10), overweighted[1].fits.residual, atol=1e-4)


def test_francis_weights_count_weight_as_precision(overweighted, tmp_path):
    overweighted[0].save(tmp_path / "run")
    weight, precision = map(instar.reweight, overweighted)
    assert (weight.passed, weight.verdict) == (precision.passed, precision.verdict)
    assert weight.summary["factors"] == pytest.approx(precision.summary["factors"], rel=1e-4)
    again = instar.reweight(instar.fit(tmp_path / "run" / "diagnostics" / "reweight" / "stock"))
    assert list(again.summary["factors"].values()) == pytest.approx([1] * 4, abs=0.01)
    assert "sample sizes by 1.0. " in again.verdict


def test_simulated_data_count_weight_as_precision(overweighted):
    weight, precision = (Simulator(run._results.estimate.state).draw(np.random.default_rng(0)) for run in overweighted)
    for by_weight, by_precision in zip(weight.totals, precision.totals, strict=True):
        np.testing.assert_allclose(by_weight.rows.value, by_precision.rows.value, rtol=1e-5)
    for by_weight, by_precision in zip(weight.compositions, precision.compositions, strict=True):
        np.testing.assert_allclose(by_weight.observed, by_precision.observed)


def test_a_series_of_weight_zero_is_not_judged(stock):
    off = dict.fromkeys(("index_immature", "composition_discarded"), "weight = 0")
    run = instar.fit(with_series(stock, off))
    assert not set(off) & set(instar.residuals(run).tables["series"].series)
    assert "composition_discarded" not in instar.reweight(run, iterations=1).summary["factors"]
    drawn = Simulator(run._results.estimate.state).draw(np.random.default_rng(0))
    assert all(np.isfinite(series.rows.value).all() for series in drawn.totals)


def test_the_mean_and_sign_tests_by_hand():
    assert mean_test(np.full(9, 0.8)) == pytest.approx(2 * stats.norm.sf(2.4))
    wide = np.array([5.0, -3, 4, 1])
    assert mean_test(wide) == pytest.approx(stats.ttest_1samp(wide, 0).pvalue)
    assert sign_test(np.ones(10)) == pytest.approx(2 / 2**10)
    assert sign_test(np.zeros(10)) == 1


@pytest.mark.parametrize(
    ("immature", "mature", "finding"),
    [
        (0.8, 0.8, "off center"),
        (0.1, 0.1, "off center"),
        (0.8, -0.8, "off center"),
        (np.resize([1.7, -0.1], 34), np.resize([1.0, -1], 34), "off center"),
        (np.repeat([0.8, -0.8], 17), np.repeat([-0.8, 0.8], 17), "runs"),
        (np.resize([1.0, -1], 34), np.resize([1.0, -1], 34), ""),
    ],
)
def test_an_index_fails_if_any_of_its_stages_is_one_sided(stock, saved_run, example_run, immature, mature, finding):
    """Both stages are one series here, with the residuals given."""
    fits = example_run.fits.query("kind == 'index'").rename(columns={"stage": "maturity"})
    for stage, given in (("immature", immature), ("mature", mature)):
        fits.loc[fits.maturity == stage, "residual"] = given
    values = fits[["year", "maturity"]].assign(value=fits.predicted * np.exp(fits.residual * fits.log_sd))
    edit_table(
        stock / "indices.csv", lambda t: t.drop(columns="value").merge(values).sort_values("year").assign(series="both")
    )
    residuals = instar.residuals(instar.fit(stock, parameters=saved_run / "parameters.csv", estimate=False))
    assert residuals.tables["series"].query("kind == 'index'").finding.tolist() == [finding]
    assert residuals.passed == (not finding)


def test_a_profile_is_falling_only_at_an_edge_that_is_no_known_minimum():
    values, rise = np.arange(3.0), np.array([5.0, 2, 0])
    assert falling_edge(values, rise, None) == falling_edge(values, rise, 1.0) == 2
    assert falling_edge(values, rise[::-1], None) == 0
    assert falling_edge(values, rise, 2.0) is None
    assert falling_edge(values, np.array([1.0, 0, 1]), None) is None
    assert falling_edge(values, np.zeros(3), None) is None


@pytest.mark.slow
def test_a_profile_that_still_falls_at_its_edge_gives_no_interval(shared, tmp_path):
    run = instar.fit(shared / "gmacs" / "smbkc-2024")
    run.save(tmp_path / "run")
    profile = instar.profile(run, points=5, **ALONE)
    assert (profile.passed, profile.summary["interval"]) == (False, [None, None])
    assert profile.summary["falling_at"] == profile.tables["profile"].value.max()
    assert "still falling" in profile.verdict
    assert "95%" not in profile.verdict
    assert "OFL" not in profile.verdict
    page = instar.write_report(tmp_path / "run").read_text(encoding="utf-8")
    assert "so there is no interval" in page
    assert "bounds the 95% interval" not in page


def test_a_profile_to_one_side_of_an_estimate_keeps_that_limit(example_run):
    row = example_run.parameters.query("name == 'log_m_mature'").iloc[0]
    profile = instar.profile(example_run, "log_m_mature", values=[row.estimate + 3 * row.se], **ALONE)
    assert profile.summary["falling_at"] is None
    assert profile.summary["interval"] == [None, pytest.approx(row.estimate + 1.96 * row.se, abs=0.2 * row.se)]
    assert "the part of it that was profiled" in profile.verdict


def jittered(example_run, *runs):
    """The verdict on runs, each given as its objective above the fit's, its OFL over the fit's, and its optimum."""
    headline = Headline(example_run._results.estimate)
    table = pd.DataFrame(runs, columns=["objective", "ofl", "optimum"]).assign(converged=True)
    return jitter._on_optima(table.assign(ofl=table.ofl * headline.value), 0.0, headline), headline


def test_the_jitter_s_range_holds_every_run_even_within_one_optimum(example_run):
    said, headline = jittered(example_run, (0, 1, 1), (0.001, 1.5, 1), (0.002, 0.5, 1))
    assert not said.passed
    assert f"is {0.5 * headline.value:,.0f} to {1.5 * headline.value:,.0f} t" in said.verdict.split(". ")[0]
    said, _ = jittered(example_run, (0, 1, 1), (30, 2, 2), (30.001, 3, 2))
    assert said.passed
    assert f"to {3 * headline.value:,.0f} t" in said.verdict


@pytest.mark.parametrize(("objective", "opening"), [(-4, "4.00 lower"), (4, "4.00 higher")])
def test_a_jitter_that_never_returns_to_the_fit_says_so_first(example_run, objective, opening):
    said, _ = jittered(example_run, (objective, 1, 1))
    assert not said.passed
    assert opening in said.verdict.split(". ")[0]
    assert "1 optima" not in said.verdict


def test_a_fixed_value_needs_attention_only_if_the_data_reject_it(tutorial):
    run = instar.fit(tutorial)
    near = instar.profile(run, "log_m", values=[-1.62, -1.6], **ALONE)
    assert (near.passed, near.summary["interval"]) == (True, [None, None])
    replace_in(tutorial / "stock.toml", "fixed = -1.61", "fixed = -0.5")
    far = instar.profile(instar.fit(tutorial), "log_m", values=[-3, -1.61], **ALONE)
    assert not far.passed
    assert f"{far.tables['profile'].rise.iloc[-1]:.2f} lower" in far.verdict.split(". ")[0]


def test_few_sound_forecasts_are_called_worse_than_naive_and_most_bad_ones_are():
    """The stock is a random walk, so that not even the true model forecasts much better than the last index."""
    rng, count = np.random.default_rng(0), 1000
    before, now, change = rng.normal(0, [[[0.15]], [[0.15]], [[0.2]]], (3, count, 5))

    def scores(error):
        logs = {"observed": change + now, "naive": before, "predicted": np.full((count, 5), error)}
        table = pd.DataFrame({name: np.exp(values.ravel()) for name, values in logs.items()})
        return hindcast.mase(table.assign(series=np.repeat(np.arange(count), 5)))

    assert (scores(0).mase >= 1).mean() > 0.15
    assert (scores(0).worse_p < FALSE_ALARMS).mean() < 0.01
    assert (scores(1).worse_p < FALSE_ALARMS).mean() > 0.9


def test_the_test_of_coverage_counts_years_that_miss_together_once():
    together = np.repeat(np.arange(15)[:, None] >= 3, 30, axis=1)
    every = np.ones_like(together)
    assert selftest.coverage_chance(together, every) == pytest.approx(stats.binom.cdf(12, 15, 0.95))
    apart = np.random.default_rng(0).random(together.shape) < 0.8
    assert selftest.coverage_chance(apart, every) < 1e-10
    assert selftest.coverage_chance(every, every) == 1


def test_a_self_test_lays_a_bias_to_the_prior_that_causes_it(tutorial):
    """Without a prior, data that have no noise give back the truth."""
    options = {"replicates": 5, "intervals": 0, "levels": [(0.05, 0.03)], **ALONE}
    plain = instar.selftest(instar.fit(tutorial), **options)
    assert plain.tables["advice"].without_noise.abs().max() < 1e-4
    assert plain.tables["pulls"].empty
    with (tutorial / "stock.toml").open("a", encoding="utf-8") as file:
        file.write('\n"log_recruits[2023]" = { prior = { mean = 11, sd = 0.4 } }\n')
    pulled = instar.selftest(instar.fit(tutorial), **options | {"levels": [None]})
    assert not pulled.passed
    assert "the cause is in the model" in pulled.verdict
    assert "gain most are prior_log_recruits." in pulled.verdict


@pytest.mark.parametrize(
    ("cv", "judged"), [(0.15, [True, True, False]), (0.25, [True] * 3), (0.02, [True, False, False])]
)
def test_a_self_test_judges_no_level_far_noisier_than_the_stock(stock, cv, judged):
    edit_table(stock / "indices.csv", lambda t: t.assign(cv=cv))
    inputs = instar.read_stock(stock)._inputs
    assert selftest._judged(inputs, [Level(0.05, 0.03), Level(0.1, 0.05), Level(0.3, 0.1)]) == judged
    assert selftest._judged(inputs, [Level(0.6, 0.1), None]) == [True, True]


def test_reweighting_says_why_it_skips_a_series_and_what_a_large_factor_claims(stock):
    def change(table):
        table = table[(table.fate != "discarded") | (table.year > 2021)]
        return table.assign(sample_size=table.sample_size / np.where(table.fate == "retained", 10, 1))

    edit_table(stock / "compositions.csv", change)
    reweighting = instar.reweight(instar.fit(stock))
    assert not reweighting.passed
    assert "composition_retained (" in reweighting.verdict.split(". ")[0]
    assert "claims more than was sampled" in reweighting.verdict
    assert "composition_discarded is left as it was, since it has 3 years" in reweighting.verdict


def test_a_large_factor_that_the_model_s_freedom_explains_is_stated_but_is_no_finding(tutorial):
    """Ten years of mean sizes are easy to follow with a free recruitment in each."""
    reweighting = instar.reweight(instar.fit(tutorial))
    assert reweighting.tables["factors"].factor.max() > 2
    assert reweighting.passed
    assert "claims more than was sampled" in reweighting.verdict
