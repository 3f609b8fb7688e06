"""NUTS against posteriors that are known."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import replace_in
from scipy import stats

import instar
from instar._diagnostics.mcmc import describe, draw_chain
from instar._diagnostics.posterior import Tilt, Unbounded
from instar._estimation.optimizer import Region

#: A beta on its bounds; a normal cut off at its mode; a gamma searched as its logarithm; and a Dirichlet.
KNOWN = [stats.beta(2, 5), stats.halfnorm(), stats.loggamma(3), *(stats.beta(a, 12 - a) for a in (3, 4, 5))]


class Known:
    def __call__(self, x):
        powers = np.array([1, 0, 0, 2, 3, 4])
        logs = np.log(np.where(powers > 0, x, 1))
        value = -powers @ logs - 4 * np.log(1 - x[0]) + x[1] ** 2 / 2 + np.exp(x[2]) - 2 * x[2]
        return value, -powers / np.exp(logs) + [4 / (1 - x[0]), x[1], np.exp(x[2]) - 2, 0, 0, 0]

    def hessian(self, x):
        return np.array([(self(x + h)[1] - self(x - h)[1]) / 2e-7 for h in 1e-7 * np.eye(6)])


def test_nuts_draws_a_known_posterior_through_bounds_logarithms_and_a_sum():
    lower, upper = np.array([0, 0, -15, 0, 0, 0.0]), np.array([1, 30, 10, 1, 1, 1.0])
    region = Region(lower, upper, np.array([0.2, 1, 1, 0.2, 0.2, 0.2]), np.array([[0, 0, 0, 1, 1, 1.0]]), np.ones(1))
    mode = np.array([0.2, 0, np.log(2), 2 / 9, 3 / 9, 4 / 9])
    density = Unbounded(Known(), region, Tilt(np.eye(6)[2], np.zeros(6), np.zeros(6)), mode)
    options = {"draws": 3000, "warmup": 300, "target_accept": 0.9}
    chains = [draw_chain(density, *density.whitening(mode), np.random.default_rng(k), options)[0] for k in range(2)]
    draws = np.concatenate(chains)
    mixing = describe(pd.DataFrame(draws), 2)
    assert mixing.rhat.max() < 1.01
    np.testing.assert_allclose(draws[:, 3:].sum(axis=1), 1)
    for marginal, known, effective in zip(draws.T, KNOWN, mixing.ess, strict=True):
        assert stats.kstest(marginal, known.cdf).statistic < 1.95 / np.sqrt(
            min(effective, len(draws))
        )  # the 0.1% point


def test_chains_that_disagree_have_a_high_rhat():
    draws = np.random.default_rng(0).normal(size=(2, 500)) + np.array([[0], [2]])
    assert describe(pd.DataFrame({"x": draws.ravel()}), 2).rhat[0] > 1.4


@pytest.mark.slow
def test_the_posterior_of_a_stock_agrees_with_its_standard_errors_and_its_priors(short_stock):
    """No datum bears on M in the last year, so its posterior is its prior: here a gamma on exp(m_dev)."""
    prior = '"m_dev_mature[2025]" = { prior = { distribution = "gamma", shape = [2, 3], on = "exp" } }\nsurvey_q ='
    replace_in(short_stock / "stock.toml", "survey_q =", prior)
    run = instar.fit(short_stock)
    # At the default acceptance a few draws diverge, or none, as the rounding falls.
    posterior = instar.sample(run, chains=2, draws=600, warmup=200, target_accept=0.98, p_star=0.3, progress=False)
    advice = instar.advise(run)
    summary, draws = posterior.summary, posterior.tables["draws"]
    assert (summary["converged"], summary["divergences"], summary["improper"]) == (True, 0, [])
    for name in ("status", "ofl"):
        assert abs(summary[name]["median"] - getattr(advice, name)) < 0.5 * advice.se[name]
        assert summary[name]["sd"] == pytest.approx(advice.se[name], rel=0.2)
    assert (draws.ofl <= summary["abc"]).mean() == pytest.approx(0.3, abs=1e-3)
    assert summary["p_overfished"] == (draws.status <= 0.5).mean()
    assert stats.kstest(np.exp(draws["m_dev_mature[2025]"]), stats.gamma(2, scale=1 / 3).cdf).statistic < 0.08


def test_a_parameter_with_an_improper_posterior_is_named_and_short_chains_are_not_trusted(short_stock):
    replace_in(short_stock / "stock.toml", "log_n0_mature = { smoothing = 1 }", "")
    posterior = instar.sample(instar.fit(short_stock), chains=2, draws=10, warmup=20, workers=1, progress=False)
    assert "log_n0_mature[32.5]" in posterior.summary["improper"]
    assert not any(name.startswith(("capture", "log_n0_immature")) for name in posterior.summary["improper"])
    assert (posterior.passed, posterior.summary["converged"]) == (False, False)
    assert "NOT converged" in posterior.verdict


def test_a_missing_extra_names_what_to_install(example_run, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(instar.InputError, match=r"pip install .nutpie"):
        instar.sample(example_run)
