"""One seed must give the same draws whichever eigenvectors the linear algebra library chooses."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import instar
from instar._estimation.optimizer import Region
from instar._estimation.uncertainty import uncertainty

STEP = np.array([1.0, 10.0, 0.1, 2.0])


def spread_of(curvatures, sums=(), noise=0.0):
    """The uncertainty of four coordinates whose Hessian, per step squared, has these eigenvalues."""
    axes = stats.ortho_group.rvs(4, random_state=1)
    rounding = noise * np.random.default_rng(2).normal(size=(4, 4))
    hessian = (axes @ np.diag(curvatures) @ axes.T + rounding + rounding.T) / np.outer(STEP, STEP)
    region = Region(np.full(4, -99.0), np.full(4, 99.0), STEP, np.reshape(sums, (-1, 4)), np.zeros(len(sums)))
    return uncertainty(hessian, region, np.zeros(4)), hessian


def test_the_unique_root_is_the_matrix_square_root_in_steps():
    spread, hessian = spread_of([0.5, 2, 3, 40])
    expected = STEP[:, None] * linalg.sqrtm(np.linalg.inv(hessian * np.outer(STEP, STEP)))
    assert spread.unique_root() == pytest.approx(expected)


def test_draws_through_the_unique_root_keep_a_sum():
    spread, hessian = spread_of([0.5, 2, 3, 40], sums=[[1.0, 1, 1, 0]])
    root, covariance, row = spread.unique_root(), np.linalg.inv(hessian), np.array([1.0, 1, 1, 0])
    given_the_sum = covariance - np.outer(covariance @ row, covariance @ row) / (row @ covariance @ row)
    assert root @ root.T == pytest.approx(given_the_sum)


@pytest.mark.parametrize("curvatures", [[2, 2, 2, 7], [0.04, 0.04, 1, 7]], ids=["a tie", "a tie at the widest"])
def test_rounding_does_not_change_the_unique_root(curvatures):
    first, second = (spread_of(curvatures, noise=noise)[0] for noise in (1e-11, -1e-11))
    assert not np.allclose(first.root, second.root, atol=0.01)
    assert first.unique_root(5.0) == pytest.approx(second.unique_root(5.0), abs=1e-5)


def test_directions_that_are_too_wide_or_curve_down_are_left_out():
    root = spread_of([-3, 0.01, 1, 4])[0].unique_root(5.0)
    assert np.linalg.eigvalsh(root / STEP[:, None]) == pytest.approx([0, 0, 0.5, 1], abs=1e-9)


@pytest.fixture
def other_library(monkeypatch):
    """A switch after which eigenvectors come with other signs, as they may on another computer."""
    usual = np.linalg.eigh

    def flipped(matrix):
        values, vectors = usual(matrix)
        return values, vectors * np.where(np.arange(len(values)) % 3, 1, -1)

    return lambda: monkeypatch.setattr(np.linalg, "eigh", flipped)


def test_a_gams_draws_have_its_errors_and_do_not_depend_on_its_basis(other_library):
    rng = np.random.default_rng(4)
    table = pd.DataFrame(rng.random((60, 3)), columns=["x", "u", "v"])
    table["y"] = np.sin(6 * table.x) + table.u * table.v + rng.normal(0, 0.2, 60)
    new = pd.DataFrame({"x": [0.1, 0.5, 1.3], "u": [0.2, 0.9, 0.5], "v": [-0.2, 0.4, 0.8]})

    def drawn():
        gam = instar.gam(table, "y ~ s(x, k=6) + te(u, v, k=3)")
        design = gam._model.design.matrix({name: column.to_numpy() for name, column in new.items()})
        return gam, gam._model.coefficient_draws(4000, np.random.default_rng(1)) @ design.T

    gam, here = drawn()
    other_library()
    other, there = drawn()
    assert not np.allclose(gam._model.coefficients, other._model.coefficients, atol=0.01)
    assert there == pytest.approx(here, abs=1e-5)
    assert here.std(axis=0) == pytest.approx(gam.predict(new).link_se.to_numpy(), rel=0.04)


def test_a_projection_does_not_depend_on_the_signs_of_eigenvectors(example_fit, other_library):
    def medians():
        results = replace(example_fit._results, estimate=replace(example_fit._results.estimate))
        run = type(example_fit)(results, example_fit._origin, example_fit._climate)
        return instar.project(run, replicates=20, last_year=2028).tables["trajectories"]["median"].to_numpy()

    here = medians()
    other_library()
    assert medians() == pytest.approx(here, rel=1e-6)
