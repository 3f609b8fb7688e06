"""Cases in which a diagnostic must not pass, or must not state a number."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import edit_table
from scipy import stats

import instar
from instar._diagnostics import jitter, selftest
from instar._diagnostics.profile import falling_edge
from instar._diagnostics.refit import Headline
from instar._diagnostics.residuals import mean_test, sign_test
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
    for one, other in zip(weight.totals, precision.totals, strict=True):
        np.testing.assert_allclose(one.rows.value, other.rows.value, rtol=1e-5)
    for one, other in zip(weight.compositions, precision.compositions, strict=True):
        np.testing.assert_allclose(one.observed, other.observed)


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
    for stage, residuals in (("immature", immature), ("mature", mature)):
        fits.loc[fits.maturity == stage, "residual"] = residuals
    values = fits[["year", "maturity"]].assign(value=fits.predicted * np.exp(fits.residual * fits.log_sd))
    edit_table(
        stock / "indices.csv", lambda t: t.drop(columns="value").merge(values).sort_values("year").assign(series="both")
    )
    found = instar.residuals(instar.fit(stock, parameters=saved_run / "parameters.csv", estimate=False))
    assert found.tables["series"].query("kind == 'index'").finding.tolist() == [finding]
    assert found.passed == (not finding)


def test_a_profile_is_falling_only_at_an_edge_that_is_no_known_minimum():
    values, rise = np.arange(3.0), np.array([5.0, 2, 0])
    assert falling_edge(values, rise, None) == falling_edge(values, rise, 1.0) == 2
    assert falling_edge(values, rise[::-1], None) == 0
    assert falling_edge(values, rise, 2.0) is None
    assert falling_edge(values, np.array([1.0, 0, 1]), None) is None
    assert falling_edge(values, np.zeros(3), None) is None


def test_a_profile_that_still_falls_at_its_edge_gives_no_interval(shared, tmp_path):
    run = instar.fit(shared / "gmacs" / "smbkc-2024")
    run.save(tmp_path / "run")
    found = instar.profile(run, points=5, **ALONE)
    assert (found.passed, found.summary["interval"]) == (False, [None, None])
    assert found.summary["falling_at"] == found.tables["profile"].value.max()
    assert "still falling" in found.verdict
    assert "95%" not in found.verdict
    assert "OFL" not in found.verdict
    page = instar.write_report(tmp_path / "run").read_text(encoding="utf-8")
    assert "so there is no interval" in page
    assert "bounds the 95% interval" not in page


def test_a_profile_to_one_side_of_an_estimate_keeps_that_limit(example_run):
    row = example_run.parameters.query("name == 'log_m_mature'").iloc[0]
    found = instar.profile(example_run, "log_m_mature", values=[row.estimate + 3 * row.se], **ALONE)
    assert found.summary["falling_at"] is None
    assert found.summary["interval"] == [None, pytest.approx(row.estimate + 1.96 * row.se, abs=0.2 * row.se)]
    assert "the part of it that was profiled" in found.verdict


def test_verdicts_read_well_with_one_optimum_and_a_negative_error(example_run):
    headline = Headline(example_run._results.estimate)
    optima = pd.DataFrame({"objective": [5.0], "count": 3, "ofl": headline.value})
    for base, better in ((9.0, True), (1.0, False)):
        assert "1 optima" not in jitter._judge(optima, base, 3, headline, better)[1]
    advice = pd.DataFrame({"level": ["a", "b"], "quantity": "ofl", "bias": [0.02, -0.11], "lower": -0.2, "upper": 0.1})
    passed, verdict = selftest._judge(pd.DataFrame({"coverage": [np.nan]}), advice, headline)
    assert not passed
    assert "a median error of -11% at the worst level" in verdict
