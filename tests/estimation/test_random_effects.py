"""The Laplace approximation against exact integrals."""

import casadi as ca
import numpy as np
import pytest
from helpers.common import edit_table, replace_in, series
from scipy import optimize, stats

import instar
from instar._estimation.densities import autoregression
from instar._estimation.effects import other_starts, weak_effects
from instar._estimation.fit import prepare
from instar._estimation.laplace import Marginal, minimize_marginal
from instar._estimation.optimizer import Region

YEARS = np.array([1, 2, 3, 5, 6, 9, 10, 11, 12, 13, 14, 15, 16, 17])
NOISE = 0.3


def ar1_covariance(sd, rho):
    return sd**2 / (1 - rho**2) * rho ** np.abs(YEARS[:, None] - YEARS)


@pytest.mark.parametrize("rho", [0.0, 0.7, -0.5])
def test_the_ar1_density_with_gaps_is_the_multivariate_normal(rho):
    x = np.random.default_rng(0).normal(size=(len(YEARS), 1))
    ours = autoregression(x, YEARS, np.full((1, 1), 0.4), np.full((1, 1), rho)).sum() + len(x) * np.log(2 * np.pi) / 2
    assert ours == pytest.approx(-stats.multivariate_normal.logpdf(x[:, 0], cov=ar1_covariance(0.4, rho)))


class NoisyAr1:
    """y = mean + u + noise, with u an AR(1) series. The coordinates are the mean, log sd, rho, and u."""

    def __init__(self, y):
        x, v = ca.MX.sym("x", 3 + len(y)), ca.MX.sym("v", 3 + len(y))
        value = ca.sumsqr((y - x[0] - x[3:]) / NOISE) / 2 + ca.sum1(autoregression(x[3:], YEARS, ca.exp(x[1]), x[2]))
        hessian, gradient = ca.hessian(value, x)
        self._first, self._second = ca.Function("f", [x], [value, gradient]), ca.Function("h", [x], [hessian])
        self._third = ca.Function("t", [x, v], [ca.gradient(v.T @ hessian @ v, x)])

    def __call__(self, x):
        value, gradient = self._first(x)
        return float(value), gradient.full()[:, 0]

    def hessian(self, x):
        return self._second(x).full()

    def hessian_times(self, x, directions):
        return self.hessian(x) @ directions

    def curvature_gradient(self, x, directions):
        return sum(self._third(x, v).full()[:, 0] for v in directions.T)


def test_a_gaussian_model_is_integrated_exactly():
    count, rng = len(YEARS), np.random.default_rng(2)
    y = rng.multivariate_normal(np.full(count, 2.0), ar1_covariance(0.8, 0.5) + NOISE**2 * np.eye(count))

    def exact(t):
        covariance = ar1_covariance(np.exp(t[1]), t[2]) + NOISE**2 * np.eye(count)
        return (
            -stats.multivariate_normal.logpdf(y, np.full(count, t[0]), covariance)
            - count * np.log(2 * np.pi * NOISE**2) / 2
        )

    random = np.arange(3 + count) >= 3
    reach = np.where(np.arange(3 + count) == 2, 0.99, 20.0)
    region = Region(-reach, reach, np.where(reach < 1, 0.2, 1.0), np.zeros((0, 3 + count)), np.zeros(0))
    marginal, t = Marginal(NoisyAr1(y), region, random, np.zeros(3 + count)), np.array([1.0, -0.5, 0.3])
    value, gradient = marginal(t)
    assert value == pytest.approx(exact(t), abs=1e-10)
    np.testing.assert_allclose(gradient, [(exact(t + h) - exact(t - h)) / 2e-6 for h in 1e-6 * np.eye(3)], atol=1e-7)

    variances = np.isin(np.arange(3 + count), [1, 2])
    best = minimize_marginal(NoisyAr1(y), region, random, np.zeros(3 + count), None, variances=variances, exact=True)
    theirs = optimize.minimize(exact, t, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13}).x
    np.testing.assert_allclose(best.x[:3], theirs, atol=1e-6)
    h = 1e-4 * np.eye(3)
    curvature = [
        [sum(a * b * exact(theirs + a * i + b * j) for a in (1, -1) for b in (1, -1)) / 4e-8 for i in h] for j in h
    ]
    np.testing.assert_allclose(np.linalg.inv(best.hessian)[:3, :3], np.linalg.inv(curvature), rtol=1e-3, atol=1e-6)


@pytest.fixture
def random_stock(stock):
    """The last 16 years of the example, with random recruitment and F."""
    path = stock / "stock.toml"
    replace_in(path, "years = [1991, 2025]", "years = [2010, 2025]")
    replace_in(path, "bins = 3", "deviations = true")
    replace_in(path, "discard_mortality = 0.3", "discard_mortality = 0.3\nf_deviations = true")
    random = 'recruit_dev = { random = "ar1" }\nf_dev = { random = "independent" }'
    replace_in(path, "retention_l50 = { blocks = [1991, 2008] }", random)
    for name in ("indices", "catch", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[t.year >= 2010])
    return stock


def test_the_marginal_gradient_of_a_stock_agrees_with_finite_differences(random_stock):
    replace_in(
        random_stock / "stock.toml",
        "m_dev_mature = { prior = { mean = 0, sd = 0.3 } }",
        'm_dev_mature = { random = "ar1" }',
    )
    problem = prepare(instar.read_stock(random_stock)._inputs)
    coordinates = problem.tape.coordinates
    x = coordinates.of(problem.start)
    marginal, t = Marginal(problem.tape, coordinates.region, coordinates.random, x), x[~coordinates.random]
    gradient = marginal(t)[1]
    for move in 1e-5 * marginal.outer_region.step * np.random.default_rng(0).standard_normal((3, len(t))):
        assert gradient @ move == pytest.approx((marginal(t + move)[0] - marginal(t - move)[0]) / 2, rel=1e-5)


def test_a_stock_estimates_its_variances_and_can_be_diagnosed(random_stock, tmp_path):
    run = instar.fit(random_stock)
    estimates = run.parameters.groupby("name").first()
    assert run.converged
    assert estimates.note["f_dev"] == "random effect"
    # F is known closely here, so the sd of its deviations is close to their own, with a little more for their errors.
    f = series(run, "f").estimate
    assert np.exp(estimates.estimate["f_dev_log_sd"]) == pytest.approx(np.log(f[f > 0]).std(ddof=0), rel=0.15)
    assert estimates.se["f_dev_log_sd"] == pytest.approx(1 / np.sqrt(2 * 14), rel=0.3)
    assert estimates.estimate["recruit_dev_rho"] > 0.3
    run.save(tmp_path / "run")
    found = instar.jitter(tmp_path / "run", runs=1, sd=0.2, progress=False)
    assert found.summary["optima"][0]["objective"] == pytest.approx(run.objective, abs=1e-6)
    assert instar.advise(tmp_path / "run").se["ofl"] == pytest.approx(instar.advise(run).se["ofl"], rel=1e-6)


@pytest.mark.slow
def test_a_weak_effect_is_searched_from_other_starts_and_noted(stock):
    """The usual start ends at 1012.825, with an OFL that is a sixth higher."""
    replace_in(
        stock / "stock.toml", "m_dev_mature = { prior = { mean = 0, sd = 0.3 } }", 'm_dev_mature = { random = "ar1" }'
    )
    run = instar.fit(stock)
    assert (run.converged, run.objective) == (True, pytest.approx(1010.990, abs=1e-3))
    messages = " ".join(run.verdict.messages)
    assert "several optima" in messages
    assert "m_dev_mature is poorly determined: its rho is near -1" in messages
    assert ("m_dev_mature_log_sd", "m_dev_mature_rho") in run.verdict.poorly_determined


@pytest.mark.parametrize(
    ("label", "value", "weak", "starts"),
    [
        ("recruit_dev_rho", 0.6, [], 0),
        ("recruit_dev_rho", 0.95, ["recruit_dev"], 3),
        ("recruit_dev_log_sd", -3.6, ["recruit_dev"], 3),
        ("f_dev_log_sd", -5, ["f_dev"], 2),
    ],
)
def test_only_an_effect_near_a_limit_is_weak(random_stock, label, value, weak, starts):
    problem = prepare(instar.read_stock(random_stock)._inputs)
    coordinates = problem.tape.coordinates
    x = coordinates.of(problem.start)
    x[coordinates.labels.index(label)] = value
    assert [effect.name for effect in weak_effects(coordinates, x)] == weak
    assert len(list(other_starts(coordinates, x))) == starts


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('log_recruits = { random = "ar1" }', "not a set of yearly deviations"),
        ('m_dev_mature = { random = "ar1", sum = 0 }', "Remove sum"),
        ('m_dev_mature = { random = "ar1", fixed = 0 }', "under two free elements"),
    ],
)
def test_random_is_refused_where_it_makes_no_sense(stock, entry, words):
    replace_in(stock / "stock.toml", "m_dev_mature = { prior = { mean = 0, sd = 0.3 } }", entry)
    with pytest.raises(instar.InputError, match=words):
        instar.read_stock(stock)
