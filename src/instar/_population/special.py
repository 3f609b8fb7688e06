"""Special functions (the logistic, log gamma, the normal and the gamma), in operations that can be differentiated."""

import math

import numpy as np

from instar._population import ops
from instar._population.ops import Array

HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)
TINY = 1e-100  # keeps the logarithm of a prediction of exactly 0 finite, in cells that have no weight

_SHIFT = 8
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)
_NORMAL_TAIL = (1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530)
_MOST_NODES = 48
_MOST_TERMS = 600


def expit(x: Array) -> Array:
    """1 / (1 + exp(-x)), held just inside 0 and 1, so that it and its complement have a logarithm."""
    return 1 / (1 + ops.exp(-ops.clip(x, -100.0, 34.0)))


def normal_below(x: Array) -> Array:
    """The standard normal distribution function, to 7.5e-8: formula 26.2.17 of Abramowitz and Stegun, as in GMACS."""
    is_above = 1.0 * (x >= 0)
    sign = 2 * is_above - 1
    t = 1 / (1 + 0.2316419 * sign * x)
    series: Array = 0.0
    for coefficient in _NORMAL_TAIL:
        series = (series + coefficient) * t
    return is_above - sign * series * ops.exp(-0.5 * x * x - HALF_LOG_2PI)


def log_gamma(x: Array) -> Array:
    """ln Gamma(x) for 0 < x < 1e30, to about 1e-14: Stirling's series at x + 8, stepped back down."""
    steps = x
    for k in range(1, _SHIFT):
        steps = steps * (x + k)
    y = x + _SHIFT
    inverse_square = 1 / (y * y)
    series: Array = _STIRLING[-1]
    for coefficient in _STIRLING[-2::-1]:
        series = series * inverse_square + coefficient
    return (y - 0.5) * ops.log(y) - y + HALF_LOG_2PI + series / y - ops.log(steps)


def gamma_between(
    mean: Array, scale: Array, which: np.ndarray, lower: np.ndarray, upper: np.ndarray, narrowest: float
) -> Array:
    """Gamma probabilities of intervals above zero, by Gauss-Legendre quadrature.

    A difference of two distribution functions would lose the tails, which matter when a growth row
    lies mostly beyond the size grid.

    mean: (k, 1) means of k distributions. scale: (1, 1), shared by them.
    which, lower, upper: (p,) each interval's distribution and its ends.
    narrowest: the smallest standard deviation that must be integrated well; it sets the number of
        nodes, which is enough for intervals up to 25 standard deviations wide.
    Returns (p, 1).
    """
    half = (upper - lower)[:, None] / 2
    nodes, weights = np.polynomial.legendre.leggauss(min(_MOST_NODES, 7 + int(3.5 * half.max() / narrowest)))
    at = lower[:, None] + half * (nodes + 1)
    shape = mean / scale
    constant = shape * ops.log(scale) + log_gamma(shape)
    rows = which[:, None]
    log_density = ops.gather(shape - 1, rows) * np.log(at) - ops.gather(constant, rows) - at / scale
    return (ops.exp(log_density) @ weights[:, None]) * half


def gamma_below(mean: Array, scale: Array, upper: np.ndarray, least_scale: float) -> Array:
    """The gamma distribution function, by its power series.

    mean, upper: (k, 1). scale: (1, 1), not under `least_scale`, which sets the number of terms.
    Exact to rounding while upper / scale is under 400.
    """
    reach = float(upper.max()) / least_scale
    count = min(_MOST_TERMS, int(reach + 8 * math.sqrt(reach)) + 15)
    shape, x = mean / scale, upper / scale
    power = ops.plus(shape, np.arange(count, dtype=float)[None, :])
    log_terms = power * ops.log(x) - x - log_gamma(power + 1)
    return ops.exp(log_terms) @ np.ones((count, 1))
