"""Normal, power and von Bertalanffy growth, against SciPy, simulated crab and plain sums."""

import casadi as ca
import numpy as np
import pytest
from scipy import stats

from instar._population.forms.growth import GROWTH, INCREMENTS, gamma_gains

UNEVEN = np.array([60.0, 70, 85, 95, 115, 125])
EVEN = np.arange(60.0, 121, 10)
VARYING = {"k": (0.3,), "linf": (0.1,), "both": (0.1, 0.3)}


def matrix(form, edges, *values):
    return GROWTH[form].function(edges, *(np.full((1, 1), x) for x in values))


def test_a_normal_gain_is_cut_at_the_crabs_own_bin_and_at_the_last():
    sizes = (UNEVEN[1:] + UNEVEN[:-1]) / 2
    found = GROWTH["normal increment"].function(UNEVEN, 20 - 0.15 * sizes[:, None], np.full((1, 1), 6.0))
    for j, size in enumerate(sizes):
        below = stats.norm.cdf([-np.inf, *UNEVEN[j + 1 : -1], np.inf], 20 + 0.85 * size, 6)
        np.testing.assert_allclose(found[:, j], [*[0] * j, *np.diff(below)], atol=1.5e-7)


def test_a_power_curve_is_a_line_between_logarithms():
    sizes = np.array([[25.0], [50.0], [100.0]])
    after = sizes + INCREMENTS["power two points"].function(sizes, 25.0, 32.0, 100.0, 128 / 1.1025)
    np.testing.assert_allclose(after[:, 0], [32, 64 / 1.05, 128 / 1.1025])
    np.testing.assert_allclose(INCREMENTS["power"].function(sizes, np.log(12), 0.5)[[0, 2], 0], [35, 20])


def test_gamma_gains_have_the_density_of_scipy():
    gains, means = np.array([[3.0], [14.0]]), np.array([[5.0], [12.0]])
    np.testing.assert_allclose(gamma_gains(gains, means, 0.8), -stats.gamma.logpdf(gains, means / 0.8, scale=0.8))


@pytest.mark.parametrize("varying", VARYING)
@pytest.mark.parametrize("linf", [103.0, 170.0])
def test_von_bertalanffy_growth_is_that_of_simulated_crab(varying, linf):
    found = matrix(f"von bertalanffy {varying}", EVEN, linf, 0.2, *VARYING[varying])
    rng, count = np.random.default_rng(1), 100_000
    for j in range(len(EVEN) - 2):
        size = rng.uniform(EVEN[j], EVEN[j + 1], count)
        k = 0.2 * np.exp(0.3 * (varying != "linf") * rng.standard_normal(count))
        limit = np.maximum(linf, size)
        if varying != "k":
            limit = linf * np.exp(0.1 * stats.norm.isf(rng.uniform(0, stats.norm.sf(np.log(size / linf) / 0.1))))
        after = np.minimum(size + (limit - size) * -np.expm1(-k), EVEN[-1])
        np.testing.assert_allclose(found[:, j], np.histogram(after, EVEN)[0] / count, atol=0.01)
    assert found[-1, -1] == 1


@pytest.mark.parametrize("edges", [UNEVEN, np.arange(100.0, 131, 5)], ids=["wide", "narrow"])
def test_fewer_nodes_give_the_sums_of_32_on_every_axis(edges):
    nodes, weights = (np.trunc(1e5 * x) / 1e5 for x in np.polynomial.legendre.leggauss(32))
    nodes, of_linf, of_k = (nodes + 1) / 2, stats.lognorm(0.1, scale=190), stats.lognorm(0.2, scale=0.18)
    k = nodes * (0.18 + 15 * of_k.std())
    bounds, bins = np.append(edges, edges[-1] + np.diff(edges)[-1] * np.arange(1, 21)), len(edges) - 1
    sums = np.zeros((bins, bins))
    sums[-1, -1] = 1
    for j in range(bins - 1):
        size = (edges[j] + nodes * (edges[j + 1] - edges[j]))[:, None]
        for i in range(j, len(bounds) - 1):
            low, high = (size + np.maximum(edge - size, 0) / -np.expm1(-k) for edge in bounds[i : i + 2])
            chances = of_linf.pdf(low[..., None] + (high - low)[..., None] * nodes) @ weights * (high - low)
            total = weights @ (chances / of_linf.sf(size)) @ (weights * of_k.pdf(k))
            sums[min(i, bins - 1), j] += total * (bounds[i + 1] - bounds[i])
    found = matrix("von bertalanffy both", edges, 190, 0.18, 0.1, 0.2)
    np.testing.assert_allclose(found, sums / sums.sum(axis=0), atol=1e-6)


@pytest.mark.parametrize("varying", VARYING)
def test_von_bertalanffy_growth_has_the_slopes_of_its_differences(varying):
    form, edges, values = f"von bertalanffy {varying}", EVEN[:4], np.array([150, 0.15, *VARYING[varying]])
    x, direction = ca.MX.sym("x", len(values)), values * np.linspace(1, 2, len(values))
    traced = GROWTH[form].function(edges, *ca.vertsplit(x))
    slopes = ca.Function("f", [x], [ca.jtimes(ca.vec(traced), x, ca.MX(direction))])(values).full()
    up, down = (matrix(form, edges, *(values + step * direction)) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(slopes[:, 0], (up - down).ravel(order="F") / 2e-6, atol=1e-7)
