"""Likelihoods, derivatives, the optimizer and the verdict."""

import numpy as np
import pytest
from helpers import two_sex_stock
from helpers.common import command, edit_table, replace_in, series
from scipy import optimize, stats

import instar
from instar._api.example import simulated_example
from instar._estimation import objective
from instar._estimation.densities import prior_density
from instar._estimation.fit import prepare
from instar._estimation.optimizer import Region, minimize
from instar._model.quantities import yearly
from instar._model.state import state_at
from instar._population.forms.likelihoods import LIKELIHOODS
from instar._stock.settings import Prior

COUNTS = np.array([[3.0, 0], [0, 6], [9, 1], [8, 3]])
PREDICTED = np.array([[0.1, 0.2], [0.2, 0.3], [0.3, 0.1], [0.4, 0.4]])


def likelihood(name, predicted, factor=1.0):
    form, size = LIKELIHOODS[name], COUNTS.sum(axis=0, keepdims=True)
    return form.evaluate(*form.prepare(COUNTS / size, size, COUNTS > 0), predicted, np.full((1, 1), factor))[0]


def test_the_multinomials_differ_from_scipy_by_a_constant():
    def exact(p):
        return -stats.multinomial.logpmf(COUNTS.T, COUNTS.sum(axis=0), p.T)

    best = COUNTS / COUNTS.sum(axis=0)
    np.testing.assert_allclose(likelihood("multinomial", PREDICTED), exact(PREDICTED) - exact(best))
    gap = likelihood("multinomial lgamma", PREDICTED) - exact(PREDICTED)
    np.testing.assert_allclose(gap, np.log([20 / (3 * 9 * 8), 10 / (6 * 1 * 3)]), atol=1e-5)


def test_the_dirichlet_multinomial_matches_scipy():
    size = COUNTS.sum(axis=0)
    exact = stats.dirichlet_multinomial.logpmf(COUNTS.T, (0.7 * size * PREDICTED).T, size)
    np.testing.assert_allclose(likelihood("dirichlet-multinomial", PREDICTED, 0.7), -exact)


def test_the_robust_multinomial_is_a_normal_with_a_floor():
    size = COUNTS.sum(axis=0)
    observed = COUNTS / size
    sd = np.sqrt((observed * (1 - observed) + 0.1 / 4) / (2 * size))
    density = np.sqrt(2 * np.pi) * stats.norm.pdf(PREDICTED, observed, sd) + 0.01 / sd
    np.testing.assert_allclose(likelihood("robust multinomial", PREDICTED, 2), -np.log(density).sum(axis=0), atol=1e-5)


@pytest.mark.parametrize(
    ("prior", "exact"),
    [
        (Prior(mean=1.0, sd=0.4), stats.norm(1, 0.4)),
        (Prior(distribution="lognormal", mean=1.5, sd=0.4), stats.lognorm(0.4, scale=1.5)),
        (Prior(distribution="gamma", shape=[2.5, 3.0]), stats.gamma(2.5, scale=1 / 3)),
        (Prior(distribution="beta", shape=[2.5, 3.0]), stats.beta(2.5, 3, loc=0.25)),
        (Prior(distribution="uniform"), stats.uniform(0.25)),
    ],
)
def test_priors_match_scipy(prior, exact):
    x, lower = np.array([[0.3], [1.1]]), np.full((2, 1), 0.25)
    np.testing.assert_allclose(prior_density(x, prior, lower, lower + 1, constants=True), -exact.logpdf(x), atol=1e-14)


@pytest.fixture(scope="module", params=["example", "two sexes"])
def problem(request):
    return prepare(simulated_example(1)[0] if request.param == "example" else two_sex_stock.simulated()[0]._inputs)


def test_the_gradient_and_hessian_agree_with_finite_differences(problem):
    """The differences are of the objective in NumPy, which does not pass through the recording."""
    tape, rng = problem.tape, np.random.default_rng(0)
    region = tape.coordinates.region
    x = region.nearest(tape.coordinates.of(problem.start) + 0.05 * region.step * rng.standard_normal(len(region.step)))

    def plain(at):
        terms = objective.terms(state_at(problem.inputs, tape.coordinates.values(at)), problem.data)
        return sum(term.item() for term in terms.values())

    value, gradient = tape(x)
    assert value == pytest.approx(plain(x), rel=1e-12)
    moves = 1e-5 * np.diag(region.step)
    for move in rng.standard_normal((6, len(x))) @ moves:
        assert gradient @ move == pytest.approx((plain(x + move) - plain(x - move)) / 2, rel=1e-6)
    each = np.array([(tape(x + move)[0] - tape(x - move)[0]) / 2e-5 for move in moves])
    np.testing.assert_allclose(gradient * region.step, each, rtol=1e-6, atol=1e-6)
    second = np.array([(tape(x + move)[1] - tape(x - move)[1]) / (2 * move.max()) for move in moves])
    np.testing.assert_allclose(tape.hessian(x), second, rtol=1e-5, atol=1e-8 * np.abs(second).max())


class Bowl:
    """A quadratic with a quartic rim, and curvatures that span six orders of magnitude."""

    def __init__(self, rng, count):
        rotation = np.linalg.qr(rng.standard_normal((count, count)))[0]
        self.matrix, self.center = rotation * np.geomspace(1e-2, 1e4, count) @ rotation.T, rng.normal(0, 2, count)

    def __call__(self, x):
        off = x - self.center
        return off @ self.matrix @ off / 2 + np.sum(off**4), self.matrix @ off + 4 * off**3

    def hessian(self, x):
        return self.matrix + np.diag(12 * (x - self.center) ** 2)


@pytest.mark.parametrize("seed", range(15))
def test_the_optimizer_matches_scipy_inside_bounds_and_a_sum(seed):
    rng, count = np.random.default_rng(seed), 12
    bowl, sums = Bowl(rng, count), (np.arange(count) < 6)[None, :] * 1.0
    region = Region(np.full(count, -1.5), np.full(count, 2.0), np.ones(count), sums, np.array([1.0]))
    ours = minimize(bowl, region, rng.uniform(-1.5, 2, count))
    theirs = optimize.minimize(
        lambda x: [part / 1e3 for part in bowl(x)],
        np.zeros(count),
        jac=True,
        method="SLSQP",
        bounds=optimize.Bounds(-1.5, 2),
        constraints=optimize.LinearConstraint(sums, 1, 1),
        options={"ftol": 1e-15, "maxiter": 2000},
    )
    np.testing.assert_allclose(ours.x, theirs.x, atol=1e-4)
    assert np.abs(region.slope(ours.x, ours.gradient)).max() < 1e-6


def test_a_recruitment_that_starts_at_next_to_nothing_comes_back(stock, example_run):
    replace_in(stock / "stock.toml", "[parameters]\n", '[parameters]\n"log_recruits[2000]" = { start = -14 }\n')
    assert instar.fit(stock).objective == pytest.approx(example_run.objective, abs=1e-6)


@pytest.mark.parametrize("which", ["example", "two sexes"])
def test_a_fit_recovers_the_simulated_population(which, example_run):
    if which == "example":
        run, (inputs, truth) = example_run, simulated_example(1)
    else:
        stock, truth = two_sex_stock.simulated()
        run, inputs = instar.fit(stock), stock._inputs
    assert run.converged
    for quantity in yearly(state_at(inputs, truth)):
        if quantity.name in ("numbers", "mmb"):
            fitted = series(run, quantity.name)
            errors = (fitted.estimate - quantity.value[0]) / fitted.se
            assert errors.abs().max() < 3.5
            assert (fitted.se / fitted.estimate).median() < 0.15


def test_a_standard_error_matches_the_curvature_of_the_profile(stock, example_run):
    row = example_run.parameters.set_index("name").loc["capture_slope"]
    text = (stock / "stock.toml").read_text(encoding="utf-8")
    rises = []
    for side in (-0.2, 0.2):
        held = f"[parameters]\ncapture_slope = {{ fixed = {row.estimate + side * row.se} }}\n"
        (stock / "stock.toml").write_text(text.replace("[parameters]\n", held), encoding="utf-8")
        rises.append(instar.fit(stock).objective - example_run.objective)
    assert np.mean(rises) == pytest.approx(0.2**2 / 2, rel=0.01)
    assert example_run.covariance.loc["capture_slope", "capture_slope"] == pytest.approx(row.se**2)


def test_ties_sums_pins_and_closures_hold_exactly(stock):
    path = stock / "stock.toml"
    replace_in(path, "m_dev_mature = {", "m_dev_mature = { sum = 1.5,")
    replace_in(
        path, "m_dev_immature = { prior = { mean = 0, sd = 0.3 } }", 'm_dev_immature = { tied_to = "m_dev_mature" }'
    )
    replace_in(path, "[parameters]\n", '[parameters]\n"m_dev_mature[2020]" = { fixed = 0.25 }\n')
    run = instar.fit(stock)
    mature, immature = (run.parameters.query(f"name == 'm_dev_{s}'").set_index("year") for s in ("mature", "immature"))
    assert run.converged
    assert mature.estimate.sum() == pytest.approx(1.5, abs=1e-11)
    assert mature.estimate[2020] == 0.25
    assert immature.estimate.tolist() == mature.estimate.tolist()
    assert series(run, "f").estimate[2021] == 0
    assert 2020 not in set(run.fits.query("kind == 'index'").year)


def test_a_cv_alone_sets_the_log_sd_and_a_log_sd_overrides_it(stock):
    edit_table(stock / "indices.csv", lambda t: t.assign(log_sd=np.where(t.year == 1991, 0.4, np.nan)))
    fits = instar.fit(stock, estimate=False).fits.query("kind == 'index'")
    np.testing.assert_allclose(fits.log_sd, np.where(fits.year == 1991, 0.4, np.sqrt(np.log(1 + 0.15**2))))
    np.testing.assert_allclose(fits.objective, np.log(fits.observed / fits.predicted) ** 2 / (2 * fits.log_sd**2))


def test_a_parameter_on_its_bound_is_named(stock):
    replace_in(stock / "stock.toml", "[parameters]\n", "[parameters]\ncapture_l50 = { bounds = [50, 95] }\n")
    run = instar.fit(stock)
    assert run.converged
    assert run.verdict.on_bound == ("capture_l50",)
    assert "upper bound: capture_l50" in run.verdict.messages[0]


def test_parameters_that_cannot_be_told_apart_are_named_and_the_rest_keep_their_errors(stock, example_run):
    offset = 'survey_l50 = { relative_to = "retention_l50[1991]", start = -50 }\nretention_slope = { start = 0.3 }\n'
    replace_in(stock / "stock.toml", "[parameters]\n", "[parameters]\n" + offset)
    assert instar.fit(stock).objective == pytest.approx(example_run.objective, abs=1e-6)
    replace_in(stock / "stock.toml", "discard_mortality = 0.3", "discard_mortality = 0.3\nf_deviations = true")
    run = instar.fit(stock)
    assert run.converged
    assert run.verdict.hessian == "nearly singular"
    assert "together: log_f, f_dev" in run.verdict.messages[0]
    assert run.parameters.query("name == 'log_f'").se.isna().all()
    np.testing.assert_allclose(series(run, "f").se, series(example_run, "f").se, rtol=1e-4)


def test_a_fit_that_leaves_abundance_undetermined_is_saved_and_exits_with_3(stock, tmp_path):
    edit_table(stock / "indices.csv", lambda t: t[t.year < 2025])
    edit_table(stock / "compositions.csv", lambda t: t[t.year < 2025])
    outcome = command("fit", stock, "--out", tmp_path / "run", "--json")
    assert outcome.status == 3
    assert outcome.json["converged"] is False
    assert "do not determine the numbers of crab in 2025" in outcome.err
    assert "log_recruits[2024]" in outcome.err
    advice = command("advice", tmp_path / "run")
    assert advice.status == 3
    assert "did not converge" in advice.out


def test_starting_values_are_not_called_converged(stock, tmp_path):
    outcome = command("fit", stock, "--out", tmp_path / "run", "--no-estimate", "--json")
    assert (outcome.status, outcome.json["converged"], outcome.json["estimated"]) == (0, False, False)
    assert outcome.json["max_gradient"] > 1


def test_one_curve_in_two_forms_gives_one_fit(tutorial):
    """By the second, the first search ends with the survey's curve as a step."""
    plain = instar.fit(tutorial)
    replace_in(tutorial / "stock.toml", "[fisheries.pot]", '[fisheries.pot]\ncapture = "logistic l95"')
    assert instar.fit(tutorial).objective == pytest.approx(plain.objective, abs=1e-6)


def test_an_unused_row_that_the_model_cannot_produce_leaves_the_fit_alone(tutorial):
    before = instar.fit(tutorial)

    def with_discards(rows):
        """The fleet keeps all that it catches."""
        rows = rows.assign(use=True)
        rows.loc[len(rows)] = rows.assign(fate="discarded", use=False).iloc[0]
        return rows

    edit_table(tutorial / "catch.csv", with_discards)
    after = instar.fit(tutorial)
    assert after.converged
    assert after.objective == pytest.approx(before.objective, abs=1e-8)


def test_a_guessed_l95_starts_above_a_given_l50(stock):
    replace_in(stock / "stock.toml", 'capture = "logistic"', 'capture = "logistic l95"')
    replace_in(stock / "stock.toml", "[parameters]", "[parameters]\ncapture_l50 = { start = 125 }")
    starts = instar.fit(stock, estimate=False).parameters.set_index("name").start
    assert starts["capture_l95"] > starts["capture_l50"] == 125
