"""REML with several optima, against a search of its own over a closed form."""

import numpy as np
import pandas as pd
import pytest

from instar._gam import fit_gam


def ripples(seed, height):
    """A line with a ripple about as large as the noise, so that a flat smooth and a wiggly one both fit."""
    x = np.linspace(0, 1, 50)
    return pd.DataFrame({"x": x, "y": x + height * np.sin(22 * x) + np.random.default_rng(seed).normal(0, 1, 50)})


def on_a_grid(gam, y):
    """Gaussian REML with the scale profiled out, and the fitted values, at each of many smoothing parameters."""
    matrix, penalty = gam._model.rows.matrix, gam._model.design.penalties[0]
    criteria, fits = [], []
    for weight in np.exp(np.arange(-20, 20, 0.02)):
        inner = matrix.T @ matrix + np.diag(weight * penalty)
        fits.append(matrix @ np.linalg.solve(inner, matrix.T @ y))
        determinants = np.linalg.slogdet(inner)[1] - np.count_nonzero(penalty) * np.log(weight)
        criteria.append(((len(y) - 2) * np.log(y @ (y - fits[-1])) + determinants) / 2)
    return np.array(criteria), np.array(fits)


@pytest.mark.parametrize("seed", range(8))
def test_the_lowest_optimum_is_found_and_a_near_one_is_named(seed):
    table = ripples(seed, 0.9)
    gam = fit_gam(table, "y ~ s(x, k=12)")
    criteria, fits = on_a_grid(gam, table.y.to_numpy())
    assert gam.fitted == pytest.approx(fits[criteria.argmin()], abs=0.01)
    peaks = np.flatnonzero((np.diff(criteria)[:-1] > 1e-7) & (np.diff(criteria)[1:] < 0)) + 1
    near = any(abs(criteria[:peak].min() - criteria[peak:].min()) < 2 for peak in peaks)
    assert any("another optimum" in message for message in gam.messages) == near


def test_a_fit_of_three_stocks_ends_where_mgcv_does(shared):
    table = pd.read_csv(shared / "climate" / "stock_mortality_covariates.csv").dropna(subset="m")
    rows = table[table.group.isin(["tanner_imm", "smbkc", "pibkc"])]
    gam = fit_gam(rows, "m ~ group + s(year, by=group, k=7)", family="gamma")
    assert gam.edf_total == pytest.approx(17.794, abs=0.01)
    assert "only 0.49 above" in gam.messages[0]
