"""Negative log densities of errors, priors and autoregressive processes, as pure functions."""

import math

import numpy as np

from instar._population import ops
from instar._population.ops import Array
from instar._population.special import HALF_LOG_2PI
from instar._stock.settings import Prior
from instar._stock.time_variation import SCALES


def normal(error: Array, sd: Array, *, log_sd: bool = False, log_2pi: bool = False) -> Array:
    """error^2 / (2 sd^2), with the constants asked for. An estimated sd always needs `log_sd`."""
    value = 0.5 * (error / sd) ** 2
    if log_sd:
        value = value + ops.log(sd)
    return value + HALF_LOG_2PI if log_2pi else value


def on_scale(x: Array, prior: Prior) -> Array:
    """What a prior applies to: `x` itself, its exponential, its logarithm or 1 minus it."""
    return SCALES[prior.on].to(x)


def bounds_on_scale(lower: Array, upper: Array, prior: Prior) -> tuple[Array, Array]:
    """The lower and the upper bound of what a prior applies to."""
    first, second = on_scale(lower, prior), on_scale(upper, prior)
    return (second, first) if prior.on == "complement" else (first, second)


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
