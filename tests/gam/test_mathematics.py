"""The engine against closed forms, brute force and simulated truths."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import gam_distributions
from scipy import integrate, interpolate, special, stats

from instar._gam import fit_gam
from instar._gam.families import Tweedie
from instar._gam.special import polygammas

FAMILIES = ["gaussian", "gamma", "binomial", "tweedie", "negative_binomial", "beta"]


def simulated(family, repeats=12, seed=3):
    """Twenty-five values of x, each in every block, and a response that follows sin(5x) on the link scale."""
    rng = np.random.default_rng(seed)
    x = np.tile(np.linspace(0, 1, 25), repeats)
    eta = np.sin(5 * x)
    mean, p = np.exp(eta), special.expit(eta)
    y = {
        "gaussian": rng.normal(eta, 0.3),
        "gamma": rng.gamma(5, mean / 5),
        "binomial": rng.binomial(10, p) / 10,
        "tweedie": rng.gamma(rng.poisson(2 * mean**0.5), 0.5 * mean**0.5),
        "negative_binomial": rng.negative_binomial(3, 3 / (3 + mean)),
        "beta": rng.beta(15 * p, 15 * (1 - p)),
    }[family]
    columns = {"x": x, "z": rng.random(len(x)), "block": np.arange(len(x)) // 25, "eta": eta, "y": y}
    return pd.DataFrame(columns).assign(w=10 if family == "binomial" else 1, g=rng.choice(list("abc"), len(x)))


def fit(table, formula, family="gaussian"):
    return fit_gam(table, formula, family=family, weights="w")


def test_linear_and_factor_terms_are_weighted_least_squares():
    table = simulated("gaussian").assign(w=lambda t: 1 + t["block"])
    gam = fit(table, "y ~ x + g")
    matrix = np.column_stack([np.ones(300), table["x"], table["g"] == "b", table["g"] == "c"])
    w, y = table["w"].to_numpy(), table["y"].to_numpy()
    hat = matrix @ np.linalg.solve((matrix.T * w) @ matrix, matrix.T)
    mean = hat @ (w * y)
    squares = w @ (y - mean) ** 2
    np.testing.assert_allclose(gam.fitted, mean, atol=1e-10)
    np.testing.assert_allclose(gam.predict(table)["link_se"], np.sqrt(np.diag(hat) * squares / 296), rtol=1e-5)
    assert gam.aic_uncorrected == pytest.approx(10 - 2 * stats.norm.logpdf(y, mean, np.sqrt(squares / 300 / w)).sum())


@pytest.mark.parametrize("family", FAMILIES[:-1])
def test_an_intercept_alone_is_the_mean(family):
    table = simulated(family)
    gam = fit(table, "y ~ 1", family)
    np.testing.assert_allclose(gam.predict(table[["x"]])["response"], table["y"].mean())
    assert gam._model.design.matrix({"x": np.zeros(7)}).shape == (7, 1)
    assert gam.converged and gam.terms.empty and gam.partial_effects().empty


def test_balanced_random_intercepts_shrink_as_in_the_analysis_of_variance():
    rng = np.random.default_rng(1)
    y = rng.normal(size=(8, 1)) + rng.normal(size=(8, 5))
    gam = fit_gam(pd.DataFrame({"y": y.ravel(), "g": np.repeat(list("abcdefgh"), 5)}), "y ~ s(g, bs='re')")
    kept = 1 - y.var(axis=1, ddof=1).mean() / (5 * y.mean(axis=1).var(ddof=1))
    np.testing.assert_allclose(gam.partial_effects()["effect"], kept * (y.mean(axis=1) - y.mean()), atol=1e-5)


@pytest.mark.parametrize("basis", ["tp", "cr"])
def test_a_smooth_of_full_rank_is_a_natural_spline_and_linear_beyond(basis):
    table = simulated("gaussian")
    gam = fit(table, f"y ~ s(x, k=25, bs='{basis}')")
    spline = interpolate.CubicSpline(table["x"][:25], gam.fitted[:25], bc_type="natural")
    predicted = gam.predict(pd.DataFrame({"x": [-1, 0.33, 1, 3]}))
    np.testing.assert_allclose(
        predicted["link"], [*spline([0, 0.33, 1]), spline(1)] + spline([0, 0, 0, 1], 1) * [-1, 0, 0, 2]
    )
    assert predicted["outside"].tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    "family", [pytest.param(name, marks=[pytest.mark.slow] * (name in ("tweedie", "beta"))) for name in FAMILIES]
)
def test_a_known_smooth_is_recovered_with_uniform_residuals(family):
    covered, residuals = [], []
    for seed in range(12):
        table = simulated(family, 8, seed)
        gam = fit(table, "y ~ s(x) + s(z)", family)
        predicted = gam.predict(table)
        assert gam.converged and predicted["link_se"].mean() < 0.25
        covered.append(np.abs(predicted["link"] - table["eta"]) < 1.96 * predicted["link_se"])
        residuals.extend(gam.quantile_residuals(seed + 100))
    assert 0.9 < np.mean(covered) < 0.995
    assert stats.kstest(residuals, "uniform").pvalue > 0.01


def test_residuals_expose_a_wrong_family_and_follow_the_seed():
    gam = fit(simulated("tweedie", 20), "y ~ s(x)")
    assert stats.kstest(gam.quantile_residuals(), "uniform").pvalue < 1e-3
    np.testing.assert_array_equal(gam.quantile_residuals(2), gam.quantile_residuals(2))
    assert np.all(gam.quantile_residuals(2) != gam.quantile_residuals(3))


@pytest.mark.parametrize("family", FAMILIES)
def test_derivatives_of_the_criterion_match_finite_differences(family):
    gam = fit(simulated(family, 4), "y ~ te(x, z, k=c(4, 3)) + s(g, bs='re')", family)
    problem = gam._model.problem(np.ones(100, bool))
    outer = np.append([-2.0, 0.0, 1.0], gam._model.solution.theta - 0.2)
    gradient, hessian, _ = problem.derivatives(problem.at(outer, gam._model.coefficients))
    for i, shift in enumerate(1e-3 * np.eye(len(outer))):
        up, down = (problem.at(outer + sign * shift, gam._model.coefficients) for sign in (1, -1))
        assert (up.criterion - down.criterion) / 2e-3 == pytest.approx(gradient[i], abs=1e-4)
        slope = (problem.derivatives(up)[0] - problem.derivatives(down)[0]) / 2e-3
        np.testing.assert_allclose(slope, hessian[i], atol=1e-3)


def test_polygammas_match_scipy():
    x = np.logspace(-8, 8, 200)
    np.testing.assert_allclose(polygammas(x, 3), special.polygamma([[1], [2], [3]], x), rtol=1e-10)


@pytest.mark.parametrize(("scale", "power"), [(0.5, 1.1), (2.0, 1.5), (0.01, 1.5), (0.2, 1.99)])
def test_the_tweedie_density_has_the_right_mass_and_moments(scale, power):
    family, theta = Tweedie(np.ones(1)), np.log([scale, power - 1])
    y = np.exp(np.linspace(-25, 4.5, 6001))
    ones = np.ones(len(y))
    density = np.exp(-family.loss(y, ones, np.log(2 * ones), theta, 0)[0] - family.constant(y, ones, theta))
    at_zero = np.exp(-(2 ** (2 - power)) / (scale * (2 - power)))
    moments = [integrate.trapezoid(density * y ** (i + 1), np.log(y)) for i in range(3)]
    np.testing.assert_allclose(moments, [1 - at_zero, 2, 4 + scale * 2**power], rtol=1e-7)
    mass = at_zero + integrate.cumulative_simpson(density * y, x=np.log(y), initial=0)
    np.testing.assert_allclose(gam_distributions.Tweedie(2, scale, power).cdf(y[::20]), mass[::20], atol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
def test_draws_and_deviances_are_those_of_the_distribution(family):
    gam = fit(simulated(family), "y ~ s(x)", family)
    draws = gam._model.simulate(np.full(20_000, 0.6), np.random.default_rng(0))
    y = np.quantile(draws, [0.05, 0.3, 0.7, 0.95], method="inverted_cdf")
    near, far = (gam_distributions.distribution(gam, mean) for mean in (0.6, 0.4))
    assert draws.mean() == pytest.approx(0.6, abs=0.02)
    np.testing.assert_allclose(near.cdf(y), (draws[:, None] <= y).mean(axis=0), atol=0.015)
    gain = near.logpmf(y) - far.logpmf(y) if hasattr(near, "logpmf") else near.logpdf(y) - far.logpdf(y)
    scale, (at_near, at_far) = gam.to_dict()["family_parameters"].get("scale", 1), np.outer([0.6, 0.4], np.ones(4))
    np.testing.assert_allclose(gam._model.deviance(y, at_far) - gam._model.deviance(y, at_near), 2 * scale * gain)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_refit_equals_a_fit_to_the_smaller_table(family):
    table = simulated(family, 5)
    gam, left_out = fit(table, "y ~ g + s(x)", family), (table["block"] == 2).to_numpy()
    smaller = fit(table[~left_out], "y ~ g + s(x)", family)
    np.testing.assert_allclose(
        gam._model.predict_left_out(left_out), smaller.predict(table[left_out])["response"], atol=1e-4
    )


def test_a_refit_bends_a_smooth_that_the_full_fit_flattened():
    x = np.tile(np.linspace(-1, 1, 20), 2)
    first = np.arange(40) < 20
    y = np.where(first, x**2, -(x**2)) + np.tile(np.random.default_rng(0).normal(0, 0.05, 20), 2) * (2 * first - 1)
    gam = fit_gam(pd.DataFrame({"x": x, "y": y}), "y ~ s(x, k=5)")
    assert gam.edf_total == pytest.approx(2, abs=1e-3)
    np.testing.assert_allclose(gam._model.predict_left_out(~first), x[first] ** 2, atol=0.15)


@pytest.mark.parametrize("family", ["gaussian", "gamma", "tweedie"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(family, unit):
    table = simulated(family)
    rescaled = fit(table.assign(y=table["y"] * unit, x=table["x"] * unit), "y ~ s(x)", family)
    assert rescaled.converged
    np.testing.assert_allclose(rescaled.fitted / unit, fit(table, "y ~ s(x)", family).fitted, atol=1e-4)


def test_partial_effects_add_up_to_predictions():
    table = simulated("gaussian").assign(v=lambda t: t["z"].to_numpy()[::-1])
    gam = fit(table, "y ~ g + s(x, by=g, k=5) + te(z, v)")
    effects = gam.partial_effects(25)
    assert list(effects.columns) == ["term", "level", "x_name", "x", "z_name", "z", "effect", "se"]
    level, curve = (effects.query("term == @t and level == 'b'", local_dict={"t": t}) for t in ("g", "s(x)"))
    surface = effects.query("z_name == 'v'").iloc[20:45]
    rows = pd.DataFrame({"g": "b", "x": curve["x"].array, "z": surface["x"].array, "v": surface["z"].array})
    total = gam._model.coefficients[0] + level["effect"].item() + curve["effect"].array + surface["effect"].array
    np.testing.assert_allclose(gam.predict(rows)["link"], total)
    assert gam.terms["edf"].sum() + 1 == pytest.approx(gam.edf_total)
    assert gam.predict(rows[:0]).empty
    assert json.loads(json.dumps(gam.to_dict(), allow_nan=False)) == pickle.loads(pickle.dumps(gam)).to_dict()


def test_a_long_table_is_fitted_on_a_sample_of_knots():
    rng = np.random.default_rng(0)
    x = rng.random(2500)
    gam = fit_gam(pd.DataFrame({"x": x, "y": rng.normal(np.sin(5 * x), 0.05)}), "y ~ s(x)")
    np.testing.assert_allclose(gam.fitted, np.sin(5 * x), atol=0.04)
    assert "built on a sample" in gam.messages[0]
