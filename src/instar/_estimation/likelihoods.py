"""Negative log likelihoods and priors, as pure functions.

A composition likelihood has two halves. `prepare` reduces the data to the arrays that the
likelihood needs, once. `evaluate` takes those arrays, the predicted proportions (cell, year) and a
factor on the sample sizes, and returns each year's value, (1, year).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from instar._population import ops
from instar._population.ops import Array
from instar._population.special import HALF_LOG_2PI, log_gamma
from instar._stock.settings import Prior

TINY = 1e-100  # keeps the logarithm of a prediction of exactly 0 finite, in cells that have no weight
_ROBUST_FLOOR = 1e-8


def normal(error: Array, sd: Array, *, log_sd: bool = False, log_2pi: bool = False) -> Array:
    """error^2 / (2 sd^2), with the constants asked for. An estimated sd always needs `log_sd`."""
    value = 0.5 * (error / sd) ** 2
    if log_sd:
        value = value + ops.log(sd)
    return value + HALF_LOG_2PI if log_2pi else value


def on_scale(x: Array, prior: Prior) -> Array:
    return {"value": lambda same: same, "exp": ops.exp, "log": ops.log}[prior.on](x)


def prior_density(x: Array, prior: Prior, lower: np.ndarray, upper: np.ndarray, *, constants: bool) -> Array:
    """The negative log density at each `x`. It and the bounds are already on the prior's scale."""
    if prior.distribution == "uniform":
        return np.log(upper - lower) * constants
    if prior.distribution in ("normal", "lognormal"):
        assert prior.mean is not None
        if prior.distribution == "normal":
            return normal(x - prior.mean, prior.sd, log_sd=constants, log_2pi=constants)
        return normal(ops.log(x / prior.mean), prior.sd, log_sd=constants, log_2pi=constants) + ops.log(x)
    assert prior.shape is not None
    a, b = prior.shape
    if prior.distribution == "gamma":
        return b * x - (a - 1) * ops.log(x) + (math.lgamma(a) - a * math.log(b)) * constants
    share = ops.clip((x - lower) / (upper - lower), 1e-15, 1 - 1e-15)
    constant = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return -(a - 1) * ops.log(share) - (b - 1) * ops.log(1 - share) + constant * constants


def autoregression(x: Array, years: np.ndarray, sd: Array, rho: Array) -> Array:
    """Each value's negative log density given the one before, in a stationary AR(1) series about 0.

    x: (n, 1) values in `years`, which may have gaps. Two values of one year count as a year apart.
    sd: of one year's innovation. The 2 pi is left out.
    """
    distinct, which = np.unique(np.maximum(np.diff(years), 1), return_inverse=True)
    powers = (math.prod([rho] * int(gap)) for gap in distinct)
    carried = ops.gather(ops.vstack(np.zeros((1, 1)), *powers), np.append(0, which + 1)[:, None])
    before = ops.vstack(np.zeros((1, 1)), x)[:-1, :]
    return normal(x - carried * before, sd * ops.sqrt((1 - carried**2) / (1 - rho**2)), log_sd=True)


def differences(x: Array, order: int = 1) -> Array:
    """Differences down the rows of `x`, or along its one row."""
    x = x.T if x.shape[0] == 1 else x
    for _ in range(order):
        x = x[1:, :] - x[:-1, :]
    return x


class CompositionLikelihood(NamedTuple):
    """prepare(observed, sample_size, counted): proportions (cell, year), sizes (1, year), and which
    cells the multinomial counts.
    """

    prepare: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
    evaluate: Callable[..., Array]


def _prepare_multinomial(observed: np.ndarray, size: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, ...]:
    counts = size * observed * counted
    return counts, ops.over_sizes(counts * np.log(observed + TINY))


def _multinomial(counts: Array, at_best: Array, predicted: Array, factor: Array) -> Array:
    """n sum o ln(o / p): zero for a perfect fit."""
    return at_best - ops.over_sizes(counts * ops.log(predicted + TINY))


def _prepare_counts(observed: np.ndarray, size: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, ...]:
    return size * observed, size, (observed > 0).astype(float)


def _multinomial_lgamma(counts: Array, size: Array, seen: Array, predicted: Array, factor: Array) -> Array:
    """The multinomial with GMACS's constant, ln Gamma(x) in place of ln x!, and its floor under p."""
    counts = counts * factor
    cells = seen * log_gamma(counts + (1 - seen)) - counts * ops.log(predicted + _ROBUST_FLOOR)
    return ops.over_sizes(cells) - log_gamma(size * factor)


def _dirichlet_multinomial(counts: Array, size: Array, seen: Array, predicted: Array, factor: Array) -> Array:
    """The full probability of the counts, with concentrations factor * n * p."""
    total = size * factor
    alpha = ops.times(predicted, total) + 1e-30
    cells = log_gamma(counts + 1) + log_gamma(alpha) - log_gamma(counts + alpha)
    return ops.over_sizes(cells) - log_gamma(size + 1) - log_gamma(total) + log_gamma(size + total)


def _floored(proportions: Array) -> Array:
    return (proportions + _ROBUST_FLOOR) / (1 + proportions.shape[0] * _ROBUST_FLOOR)


def _prepare_robust(observed: np.ndarray, size: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, ...]:
    observed = _floored(observed)
    variance = (observed * (1 - observed) + 0.1 / len(observed)) / size
    return observed, -0.5 / variance, 0.5 * ops.over_sizes(np.log(variance))


def scaled_robust(observed: Array, slope: Array, constant: Array, factor: Array) -> tuple[Array, Array, Array]:
    """The robust multinomial's prepared arrays, for sample sizes `factor` times as large."""
    return observed, slope * factor, constant - 0.5 * observed.shape[0] * ops.log(factor)


def _robust_multinomial(observed: Array, slope: Array, constant: Array, predicted: Array, factor: Array) -> Array:
    """Fournier's normal approximation, with a floor of 0.01 that limits the pull of an outlier."""
    if ops.is_traced(factor) or np.any(factor != 1):
        observed, slope, constant = scaled_robust(observed, slope, constant, factor)
    return constant - ops.over_sizes(ops.log(ops.exp(slope * (_floored(predicted) - observed) ** 2) + 0.01))


COMPOSITIONS = {
    "multinomial": CompositionLikelihood(_prepare_multinomial, _multinomial),
    "multinomial lgamma": CompositionLikelihood(_prepare_counts, _multinomial_lgamma),
    "dirichlet-multinomial": CompositionLikelihood(_prepare_counts, _dirichlet_multinomial),
    "robust multinomial": CompositionLikelihood(_prepare_robust, _robust_multinomial),
}
