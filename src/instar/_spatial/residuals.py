"""Randomized quantile residuals, which are standard normal if the model is right.

The mode of the latent values is drawn towards the data, so residuals from it would be too small. They are
taken from one random draw of the latent values given the data instead (Waagepetersen 2006).
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from instar._spatial.cell import Encounter, poisson_link
from instar._spatial.fit import Fit
from instar._spatial.model import Model
from instar._spatial.quantities import cells_at

_DIFFERENCE = 1e-4
_LEAST_TAIL = 1e-300


class Residuals(NamedTuple):
    """expected, survey: (haul, class), the mean density at the mode and the residual. catch: (year, knot, class)."""

    expected: np.ndarray
    survey: np.ndarray
    catch: np.ndarray


def _survey_residuals(model: Model, encounter: Encounter, sigma: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """(haul, class) quantile residuals. uniform: draws that place each empty haul within the probability of one."""
    positive = model.hauls.density > 0
    density = np.where(positive, model.hauls.density, 1)
    if model.distribution == "lognormal":
        score = (np.log(density) - encounter.log_level) / sigma
        below, above = special.ndtr(score), special.ndtr(-score)
    else:
        shape, x = sigma**-2, density * np.exp(-encounter.log_level) / sigma**2
        below, above = special.gammainc(shape, x), special.gammaincc(shape, x)
    empty, chance = np.exp(-encounter.rate), np.exp(encounter.log_chance)
    below, above = np.where(positive, empty + chance * below, uniform * empty), np.where(positive, chance * above, 1)
    return special.ndtri(np.maximum(np.minimum(below, above), _LEAST_TAIL)) * np.where(below < above, 1, -1)


def residuals(fit: Fit, seed: int) -> Residuals:
    """The residuals of the hauls and of the catch, at the one draw of the latent values that `seed` gives."""
    model, random = fit.model, np.random.default_rng(seed)
    move = model.by_cell(fit.mode.hessian.cholesky.back_solve(random.standard_normal(len(fit.mode.point.u))))
    families, (year, knot, density), size = fit.layout.split(fit.theta), model.hauls, len(model.classes)
    sigma, available = np.exp(families["log_sigma"]), fit.z[year, knot, :size] + np.log(model.rates.selectivity[year])
    encounter = poisson_link(available + move[year, knot, :size], families["omega"])
    survey = _survey_residuals(model, encounter, sigma, random.random(density.shape))
    # The draw is normal, and the catch ties density to F along a curve, so its effect is taken to first order.
    fished = model.catch > 0
    at_mode, moved = (np.log(cells_at(model, fit.z + step).catch[fished]) for step in (0, _DIFFERENCE * move))
    catch = np.full(fished.shape, np.nan)
    catch[fished] = (np.log(model.catch[fished]) - at_mode - (moved - at_mode) / _DIFFERENCE) / model.catch_sd
    return Residuals(np.exp(available + (model.distribution == "lognormal") * sigma**2 / 2), survey, catch)
