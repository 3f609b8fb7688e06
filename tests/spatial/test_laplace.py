"""The block computations against dense ones on a model that is written out again here."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from helpers.common import edit_table
from helpers.spatial_world import simulate
from scipy.special import gammaln, k1

from instar._api.spatial import read_spatial_inputs
from instar._spatial import quantities, starts
from instar._spatial.cholesky import BlockCholesky
from instar._spatial.fit import Fit
from instar._spatial.joint import Joint
from instar._spatial.laplace import Laplace
from instar._spatial.mesh import Mesh, triangulate
from instar._spatial.parameters import ParameterLayout
from instar._spatial.spde import Spde, ranges

CASES = {
    "gamma": (1, ""),
    "lognormal, restarted": (1, 'survey.distribution = "lognormal"\ncatch.gaps = "restart"'),
    "two stages, year effects": (2, "catch.year_effects = true"),
}


def test_block_algebra_agrees_with_dense():
    random, sizes = np.random.default_rng(1), [3, 5, 2, 4]
    block = np.repeat(np.arange(4), sizes)
    root = np.tril(random.normal(size=(14, 14))) * (np.abs(block[:, None] - block) <= 1) + 4 * np.eye(14)
    dense = root @ root.T

    def part(matrix, i, j):
        return matrix[np.ix_(block == i, block == j)]

    factor = BlockCholesky((part(dense, t, t), part(dense, t + 1, t) if t < 3 else None) for t in range(4))
    b, inverse = random.normal(size=(14, 2)), np.linalg.inv(dense)
    assert factor.solve(b) == pytest.approx(inverse @ b)
    assert factor.solve(b[:, 0]) == pytest.approx(inverse @ b[:, 0])
    assert 2 * factor.half_log_determinant == pytest.approx(np.linalg.slogdet(dense)[1])
    assert factor.back_solve(np.eye(14)) @ factor.back_solve(np.eye(14)).T == pytest.approx(inverse)
    for t, diagonal, below in factor.selected_inverse():
        assert diagonal == pytest.approx(part(inverse, t, t))
        assert t == 3 or below == pytest.approx(part(inverse, t + 1, t))
    with pytest.raises(np.linalg.LinAlgError):
        BlockCholesky([(np.eye(2), 2 * np.eye(2)), (np.eye(2), None)])


def test_a_fine_mesh_gives_the_anisotropic_matern():
    knots = 10.0 * (np.indices((21, 21)).reshape(2, -1).T - 10)
    points, triangles = triangulate(knots)
    mesh, parameters = Mesh(points, triangles, np.ones(441), np.arange(len(points))), (0.3, 0.4, np.log(8**0.5 / 90))
    covariance = np.linalg.inv(Spde(mesh).precision(*parameters).matrix)[220]
    _, longest, shortest, bearing = ranges(*parameters)
    along = np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    scaled = 8**0.5 * np.hypot(knots @ along / longest, knots @ [along[1], -along[0]] / shortest) + 1e-9
    assert covariance[220] == pytest.approx(1, abs=0.1)
    assert np.delete(covariance, 220) == pytest.approx(np.delete(scaled * k1(scaled), 220), abs=0.05)


def whole_precision(mesh, h1, h2, log_kappa):
    count, kappa2 = len(mesh.points), np.exp(2 * log_kappa)
    mass, stiffness = np.zeros(count), np.zeros((count, count))
    adjugate = np.array([[(1 + h2**2) * np.exp(-h1), -h2], [-h2, np.exp(h1)]])
    for triangle in mesh.triangles:
        a, b, c = mesh.points[triangle]
        edges, area = np.array([c - b, a - c, b - a]), abs(np.linalg.det([b - a, c - a])) / 2
        mass[triangle] += area / 3
        stiffness[np.ix_(triangle, triangle)] += edges @ adjugate @ edges.T / (4 * area)
    operator = kappa2 * np.diag(mass) + stiffness
    return operator @ np.diag(1 / mass) @ operator / (4 * np.pi * kappa2)


def normal(error, sd):
    return error**2 / (2 * sd**2) + np.log(sd * np.sqrt(2 * np.pi))


def haul_density(model, p, x, t, y, j):
    sigma, name = np.exp(p[f"log_sigma_{j + 1}"]), f"omega_{j + 1}"
    seen = model.rates.selectivity[t, j] * ca.exp(x)
    chance = 1 - ca.exp(-seen * np.exp(p[name]))
    if y == 0:
        return seen * np.exp(p[name])
    if model.distribution == "lognormal":
        return normal(np.log(y) - ca.log(seen / chance), sigma) + np.log(y) - ca.log(chance)
    shape, scale = sigma**-2, sigma**2 * seen / chance
    return gammaln(shape) + shape * ca.log(scale) - (shape - 1) * np.log(y) + y / scale - ca.log(chance)


def dense_joint(model, p):
    """The joint density haul by haul, as a function of the latent values that exist."""
    rates, knots, states = model.rates, model.mesh.knots, model.states
    u = ca.SX.sym("u", int(model.present.sum()))
    z = np.zeros(model.present.shape, object)
    z[model.present] = ca.vertsplit(u)
    lam = np.array([[p.get(f"Lam_{i}{j}", 0) for j in "123"] for i in "123"])
    theta = np.exp(2 * p.get("log_sigma_maturity", 0)) * np.eye(states)
    theta[:3, :3] = lam @ lam.T + 1e-6 * np.eye(3)
    field = np.linalg.inv(whole_precision(model.mesh, p["h1"], p["h2"], p["log_kappa"]))[:knots, :knots]
    covariance, w = np.kron(field, theta), rates.mature_share
    expected = [ca.DM([p["R_2001"], p["phi_2"], p["phi_3"], *np.log(w[0] / (1 - w[0]))][:states])] * knots
    total = sum(normal(p[f"R_{year}"] - p["Rbar"], 2) for year in model.years)
    for t, k, y in zip(*model.hauls, strict=True):
        total += sum(haul_density(model, p, z[t, k, j], t, y[j], j) for j in range(3))
    for t, year in enumerate(model.years):
        error = ca.vertcat(*z[t, :, :states].ravel()) - ca.vertcat(*expected)
        total += (ca.bilin(np.linalg.inv(covariance), error) + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
        for k in range(knots):
            f = ca.vertcat(0, 0, ca.exp(z[t, k, -1]) * (model.catch[t, k, 2] > 0))
            if model.catch[t, k, 2] > 0:
                caught = model.mesh.areas[k] * (1 - ca.exp(-f[2])) * ca.exp(z[t, k, 2] - 0.6 * 0.3)
                total += normal(np.log(model.catch[t, k, 2]) - ca.log(caught), 0.05)
            if model.present[t, k, -1] and t and model.present[t - 1, k, -1]:
                c = p.get("c", p.get(f"c_{year}", p.get(f"c_{year + 1}")))
                total += normal(z[t, k, -1] - p["rho"] * z[t - 1, k, -1] - c, np.exp(p["log_sigma_F_3"]))
            elif model.present[t, k, -1]:
                total += normal(z[t, k, -1], 2)
            alive = ca.exp(ca.vertcat(*z[t, k, :3]) - 0.3 - f)
            share = ca.DM(w[t]) if states == 3 else 1 / (1 + ca.exp(-ca.vertcat(*z[t, k, 3:6])))
            grown = ca.DM(rates.growth) @ (alive * (1 - share))
            mature = alive * share + grown * rates.terminal_molt[t]
            after = grown + alive * share + np.exp(p.get(f"R_{year + 1}", 0)) * np.array([1, 0, 0])
            odds = ca.vertcat(w[0, 0] / (1 - w[0, 0]), (mature / (after - mature))[1:])
            expected[k] = ca.log(ca.vertcat(after, odds))[:states]
    hessian, gradient = ca.hessian(total, u)
    return ca.Function("joint", [u], [total, gradient, hessian])


@pytest.fixture(scope="module", params=CASES)
def case(request, tmp_path_factory):
    """It has a year with no survey, a year with no catch, and knots that are fished late, with a gap, or never."""
    stages, settings = CASES[request.param]
    world = simulate(tmp_path_factory.mktemp("dense"), shape=(3, 2), years=5, tows=2, stages=stages, settings=settings)
    edit_table(world.folder / "hauls.csv", lambda t: t[t.year != 2004])
    unfished = "year == 2003 or area == 0 or (area == 1 and year < 2003) or (area == 2 and year == 2002)"
    edit_table(world.folder / "catch_area.csv", lambda t: t.query(f"not ({unfished})"))
    inputs = read_spatial_inputs(world.folder)
    model, laplace = inputs.model, Laplace(inputs.model)
    theta = inputs.start + np.random.default_rng(1).normal(0, 0.1, len(inputs.start))
    return model, laplace, theta, laplace.evaluate(theta, starts.latent_start(model)[model.present])


def dense(model, theta, u):
    return [
        output.full() for output in dense_joint(model, dict(zip(ParameterLayout(model).names, theta, strict=True)))(u)
    ]


def test_the_marginal_objective_is_the_dense_one(case):
    model, _, theta, marginal = case
    value, gradient, hessian = dense(model, theta, marginal.mode.point.u)
    assert np.abs(gradient).max() < 1e-6
    assert marginal.value == pytest.approx(value.item() + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2, abs=1e-7)


def test_log_f_exists_only_where_it_is_needed(case):
    model = case[0]
    years_with_f = sorted(model.present[..., -1].sum(axis=0))
    assert years_with_f == {"bridge": [0, 2, 5, 5, 5, 5], "restart": [0, 2, 3, 4, 4, 4]}[model.gaps]


@pytest.mark.parametrize("profiled", [(), ((0, 4, -1), (3, 2, 0))], ids=["plain", "profiled"])
def test_the_gradient_is_exact(case, profiled):
    model, _, theta, marginal = case
    places = tuple((t, k, value % model.present.shape[2]) for t, k, value in profiled)
    laplace = Laplace(replace(model, profiled=places))
    theta = np.append(theta, [marginal.mode.point.z[place] + 0.1 for place in places])
    marginal = laplace.evaluate(theta, marginal.mode.point.u)
    steps = 1e-5 * np.eye(len(theta))
    up, down = ([laplace.evaluate(theta + sign * step, marginal.mode).value for step in steps] for sign in (1, -1))
    assert marginal.gradient == pytest.approx(np.subtract(up, down) / 2e-5, abs=2e-4)


def test_integrating_over_a_profiled_value_gives_back_the_objective(case):
    model, _, theta, marginal = case
    place = (1, 3, 1)
    laplace, step = Laplace(replace(model, profiled=(place,))), 0.7 * np.hypot(marginal.sd[place], 0.05)
    values = marginal.mode.point.z[place] + step * np.arange(-7, 8)
    objectives = np.array([laplace.evaluate(np.append(theta, x), marginal.mode.point.u).value for x in values])
    # With two hauls a cell, the Laplace approximation is itself about 2% low for each value, as Stirling's is.
    assert step * np.exp(marginal.value - objectives).sum() == pytest.approx(1.02, abs=0.02)


def test_standard_errors_are_the_dense_delta_method(case):
    model, laplace, theta, marginal = case
    layout, u, random = ParameterLayout(model), marginal.mode.point.u, np.random.default_rng(2)
    root = random.normal(0, 0.03, (len(theta), len(theta))) + 0.2 * np.eye(len(theta))
    fit = Fit(marginal, np.ones(len(theta), bool), starts.region(layout), np.linalg.inv(root @ root.T))

    def derived(parameters, latent):
        z = model.by_cell(latent)
        crab, areas = np.exp(z[..., :3]) * model.mesh.areas[:, None], model.mesh.areas
        caught = crab[..., 2] * np.exp(-0.18) * (1 - np.exp(-np.exp(z[..., -1]))) * (model.catch[..., 2] > 0)
        errors = Joint(laplace.structure, parameters).at(latent).errors[..., 0]
        share = model.rates.recruit_shares[0]
        stayed = np.exp(z[..., 0] - errors) - share * np.exp(layout.split(parameters)["R"][:, None])
        recruits = (np.exp(z[..., 0]) - stayed * np.exp(np.minimum(errors, 0))) @ areas / share
        north = crab[..., 1] @ model.mesh.positions[:, 1] / crab[..., 1].sum(axis=1)
        return np.concatenate(
            [crab[..., 0].sum(axis=1), caught.sum(axis=1) / crab[..., 2].sum(axis=1), north, recruits]
        )

    by_latent = np.array([derived(theta, u + step) - derived(theta, u - step) for step in 1e-5 * np.eye(len(u))]) / 2e-5

    def at_mode(parameters):
        return derived(parameters, laplace.evaluate(parameters, marginal.mode).mode.point.u)

    by_theta = np.array([at_mode(theta + step) - at_mode(theta - step) for step in 1e-4 * root.T]) / 2e-4
    given_parameters = (by_latent * np.linalg.solve(dense(model, theta, u)[2], by_latent)).sum(axis=0)
    variance = given_parameters + (by_theta**2).sum(axis=0)
    totals = quantities.Totals(fit, np.array([0, 0, 1]))
    ours = [
        totals.total(("abundance", "1")).se,
        totals.ratio(("catch", "3"), ("abundance", "3")).se,
        totals.center(("abundance", "2")).se[:, 1],
        quantities.Recruits(fit).total().se,
    ]
    assert np.concatenate(ours) == pytest.approx(np.sqrt(variance), rel=1e-4)
