"""One seed must give the same draws whichever eigenvectors the linear algebra library chooses."""

import numpy as np
import pytest
from scipy import linalg, stats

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
