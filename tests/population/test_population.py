"""The population's mathematics against closed forms, brute force and SciPy."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy import integrate, special, stats

from instar._population.equilibrium import equilibrium
from instar._population.forms import curves, growth, recruitment
from instar._population.history import history
from instar._population.rates import Biology, Calendar, Fishery, Gear, Group, Rates, Season
from instar._population.special import log_gamma
from instar._population.year import Year, molt

STAGES = [("all",), ("immature", "mature"), ("new", "old"), ("immature", "mature", "new", "old")]
SIZES = 7


def one(x):
    return np.full((1, 1), float(x))


def random_year(rng, stages, columns=1, *, shrinking=False):
    """Two sexes; two fleets in a continuous season and again in a pulse."""

    def biology():
        matrix = rng.random((SIZES, SIZES)) if shrinking else np.tril(rng.random((SIZES, SIZES)))
        shares = rng.dirichlet(np.ones(SIZES))[:, None]
        molting, terminal = rng.random((2, SIZES, columns))
        return Biology(molting, [matrix / matrix.sum(axis=0)], terminal, rng.uniform(1, 9, (1, columns)), shares)

    def fishery():
        gear = {sex: Gear.of(*rng.random((2, SIZES, columns)), rng.random((1, columns))) for sex in sexes}
        return Fishery(gear, {j: {sex: rng.uniform(0, 3, (1, columns)) for sex in sexes} for j in (0, 1)})

    sexes = ("male", "female")
    seasons = (Season(), Season(pulse=True), Season(molt=True), Season(recruitment=True))
    calendar = Calendar(sexes, stages, seasons, recruits_can_mature=bool(rng.integers(2)))
    m = {group: rng.uniform(0.2, 0.6, (1, columns)) for group in calendar.groups}
    shares = [one(x) for x in (0.4, 0, 0.35, 0.25)]
    return calendar, Rates(m, shares, {sex: biology() for sex in sexes}, {"a": fishery(), "b": fishery()})


def random_numbers(rng, calendar, columns=1):
    return {group: rng.uniform(0, 100, (SIZES, columns)) for group in calendar.groups}


def test_two_molts_split_a_cohort_by_the_product_of_its_chances():
    one_bin_up = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 1]])
    biology = Biology(one(1), [one_bin_up], np.array([[0.0], [0.25], [0.6]]), None, None)
    numbers = [np.array([[80.0], [0], [0]]), np.zeros((3, 1))]
    for _ in range(2):
        numbers = molt(("immature", "mature"), numbers, biology)
    np.testing.assert_allclose(numbers[0][:, 0], [0, 0, 80 * 0.75 * 0.4])
    np.testing.assert_allclose(numbers[1][:, 0], [0, 80 * 0.25, 80 * 0.75 * 0.6])


def test_crab_that_skip_a_molt_get_an_old_shell_and_do_not_grow():
    biology = Biology(np.array([[0.7], [0.0]]), [np.array([[0.0, 0], [1, 1]])], one(0), None, None)
    new, old = molt(("new", "old"), [np.array([[10.0], [5]]), np.array([[20.0], [1]])], biology)
    np.testing.assert_allclose(new[:, 0], [0, 21])
    np.testing.assert_allclose(old[:, 0], [9, 6])


@pytest.mark.parametrize("stages", STAGES)
@pytest.mark.parametrize("seed", range(10))
def test_the_molt_conserves_crab(seed, stages):
    rng = np.random.default_rng(seed)
    _, rates = random_year(rng, stages, 4)
    before = list(rng.uniform(0, 1e6, (len(stages), SIZES, 4)))
    after = molt(stages, before, rates.biology["male"])
    assert np.min(after) >= 0
    np.testing.assert_allclose(np.sum(after, axis=(0, 1)), np.sum(before, axis=(0, 1)), rtol=1e-13)


@pytest.mark.parametrize("stages", STAGES)
@pytest.mark.parametrize("seed", range(10))
def test_every_crab_survives_a_fishery_or_is_counted_dead(seed, stages):
    rng = np.random.default_rng(seed)
    calendar, rates = random_year(rng, stages, 3)
    year = Year(calendar, replace(rates, m=dict.fromkeys(rates.m, one(0))))
    path = year.steps.advance(random_numbers(rng, calendar, 3))
    for season in (0, 1):
        for group in calendar.groups:
            taken = {
                fate: sum(year.catch(path[season], season, fleet, group, fate) for fleet in "ab")
                for fate in ("total", "retained", "discarded", "dead discards")
            }
            dead = taken["retained"] + taken["dead discards"]
            np.testing.assert_allclose(path[season + 1][group] + dead, path[season][group], rtol=1e-12)
            np.testing.assert_allclose(taken["retained"] + taken["discarded"], taken["total"], rtol=1e-12)


def single_fleet(pulse, f):
    calendar = Calendar(("male",), ("all",), (Season(pulse=pulse), Season(molt=True, recruitment=True)))
    gear = Gear.of(one(0.5), one(0.6), one(0.25))
    biology = Biology(one(1), [one(1)], one(0), one(0), one(1))
    shares = [one(0), one(1)] if pulse else [one(1), one(0)]
    fishery = Fishery({"male": gear}, {0: {"male": one(f)}})
    year = Year(calendar, Rates({Group("male", "all"): one(0.3)}, shares, {"male": biology}, {"pot": fishery}))
    numbers = {Group("male", "all"): one(1000)}
    caught = year.catch(numbers, 0, "pot", Group("male", "all"), "total").item()
    return caught, year.steps.advance(numbers)[1][Group("male", "all")].item()


@pytest.mark.parametrize("f", [0.0, 0.8, 1e6])
def test_a_pulse_catches_each_crab_once_and_returns_the_discards_that_live(f):
    caught = 1000 * (1 - np.exp(-0.5 * f))
    assert single_fleet(True, f) == pytest.approx((caught, 1000 - caught + 0.75 * 0.4 * caught), rel=1e-12)


def test_a_continuous_season_solves_its_differential_equation():
    def change(_, y):
        return [-(0.3 + 0.8 * 0.5 * (0.6 + 0.4 * 0.25)) * y[0], 0.8 * 0.5 * y[0]]

    left, caught = integrate.solve_ivp(change, (0, 1), [1000, 0], rtol=1e-11, atol=1e-11).y[:, -1]
    assert single_fleet(False, 0.8) == pytest.approx((caught, left), rel=1e-9)


@pytest.mark.parametrize("stages", STAGES)
@pytest.mark.parametrize(("columns", "shrinking"), [(1, False), (20, False), (20, True)])
def test_a_long_projection_lands_on_the_solved_equilibrium(stages, columns, shrinking):
    rng = np.random.default_rng(columns)
    calendar, rates = random_year(rng, stages, columns, shrinking=shrinking)
    steps, numbers = Year(calendar, rates).steps, random_numbers(rng, calendar, columns)
    for _ in range(250):
        path = steps.advance(numbers)
        numbers = path[-1]
    for solved, projected in zip(equilibrium(steps), path, strict=True):
        for group in calendar.groups:
            np.testing.assert_allclose(solved[group], projected[group], rtol=1e-10, atol=1e-13)


def test_history_gives_each_year_its_own_column_of_rates():
    rng = np.random.default_rng(0)
    calendar, rates = random_year(rng, STAGES[1], 5)
    year, first = Year(calendar, rates), random_numbers(rng, calendar)
    starts = history(year, first, 5).numbers[0]
    ends = year.steps.advance(starts)[-1]
    for group in calendar.groups:
        np.testing.assert_allclose(starts[group][:, 1:], ends[group][:, :-1], rtol=1e-13)


def test_log_gamma_and_its_derivative_match_scipy():
    x = np.geomspace(1e-25, 1e9, 300)
    np.testing.assert_allclose(log_gamma(x), special.gammaln(x), rtol=1e-13, atol=2e-14)
    symbol = ca.MX.sym("x")
    slope = ca.Function("slope", [symbol], [ca.gradient(log_gamma(symbol), symbol)])
    np.testing.assert_allclose(slope(x[None, :]).full()[0], special.digamma(x), rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("width", [2.0, 5.0, 15.0])
@pytest.mark.parametrize("scale", [0.05, 0.25, 1.0, 4.0])
def test_gamma_growth_matches_scipy(scale, width):
    edges = np.arange(25.0, 140.0, width)
    sizes = edges[:-1] + width / 2
    gain = 0.4 + 0.15 * (sizes - 25)

    by_size = np.tril(np.diff(stats.gamma.cdf(edges[:, None], (sizes + gain) / scale, scale=scale), axis=0))
    ours = growth.gamma_size_growth(edges, gain[:, None], one(scale), scale)
    np.testing.assert_allclose(ours, by_size / by_size.sum(axis=0), atol=2e-9)

    below = stats.gamma.cdf(edges[:, None] - sizes, gain / scale, scale=scale)
    below[-1] = 1
    ours = growth.gamma_increment_growth(edges, gain[:, None], one(scale), scale)
    np.testing.assert_allclose(ours, np.diff(below, axis=0), atol=2e-9)


def test_gamma_recruit_sizes_match_scipy():
    edges = np.arange(65.0, 105.0, 5)
    shares = np.diff(stats.gamma.cdf(edges, 72.5 / 0.7, scale=0.7))
    np.testing.assert_allclose(
        recruitment.gamma_sizes(edges, *np.log([one(72.5), one(0.7)]), least=-1.2)[:, 0], shares / shares.sum()
    )


def test_normal_growth_is_a_rescaled_density_even_far_past_the_grid():
    edges = np.arange(30.0, 140.0, 5)
    sizes = edges[:-1, None] + 2.5
    ours = growth.normal_growth(edges, growth.linear_increment(sizes, 2.0, 1.6), one(1.7))
    np.testing.assert_allclose(
        ours, special.softmax(stats.norm.logpdf(sizes, 2 + 1.6 * sizes.T, 1.7), axis=0), atol=1e-14
    )


def test_curves_pass_through_their_named_points():
    sizes = np.array([[80.0], [95.0]])
    np.testing.assert_allclose(curves.logistic_l95(sizes, one(80), one(95))[:, 0], [0.5, 0.95])
    np.testing.assert_allclose(curves.logistic_width(sizes, one(80), one(15))[:, 0], special.expit([0, 1]))
    np.testing.assert_allclose(curves.logistic_cv(sizes, one(80), one(15 / 80))[:, 0], special.expit([0, 1]))
    mixture = curves.logistic_mixture(sizes, one(0.3), one(80), one(20), one(95), one(20))
    np.testing.assert_allclose(mixture[:, 0], [0.15, 0.3 + 0.35])
    knife_edge = curves.logistic(sizes, one(87), one(1e4))
    assert 0 < knife_edge[0, 0] < 1e-30
    assert 1 - 1e-14 < knife_edge[1, 0] < 1


def test_the_double_normal_is_half_a_normal_density_on_each_side_of_its_peak():
    sizes = np.array([[5.0], [60], [80], [90], [100], [150], [2000]])
    dome = curves.double_normal(sizes, np.array([[90.0, 100]]), one(10), np.array([[30.0, 2]]))
    for period, (peak, fall_sd) in enumerate([(90, 30), (100, 2)]):
        normal = stats.norm(peak, np.where(sizes[:, 0] < peak, 10, fall_sd))
        np.testing.assert_allclose(dome[:, period], normal.pdf(sizes[:, 0]) / normal.pdf(peak), atol=1e-14)
    assert (dome > 0).all()
