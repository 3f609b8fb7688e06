"""Curves over size: selectivity, retention and the chance of molting.

Sizes are (size, 1) and parameters (1, n), one value for each period; a curve is (size, n).
"""

import math
from collections.abc import Callable

import numpy as np

from instar._population import ops
from instar._population.ops import Array


def expit(x: Array) -> Array:
    """1 / (1 + exp(-x)), held just inside 0 and 1, so that it and its complement have a logarithm."""
    return 1 / (1 + ops.exp(-ops.clip(x, -100.0, 34.0)))


def logistic(sizes: np.ndarray, l50: Array, slope: Array) -> Array:
    return expit(ops.times(ops.plus(sizes, -l50), slope))


def logistic_width(sizes: np.ndarray, l50: Array, width: Array) -> Array:
    return logistic(sizes, l50, 1 / width)


def logistic_l95(sizes: np.ndarray, l50: Array, l95: Array) -> Array:
    return logistic(sizes, l50, math.log(19) / (l95 - l50))


def logistic_cv(sizes: np.ndarray, l50: Array, cv: Array) -> Array:
    return logistic(sizes, l50, 1 / (l50 * cv))


def logistic_mixture(sizes: np.ndarray, mix: Array, l50: Array, slope: Array, l50_2: Array, slope_2: Array) -> Array:
    first, second = logistic(sizes, l50, slope), logistic(sizes, l50_2, slope_2)
    return second + ops.times(first - second, mix)


def free(sizes: np.ndarray, at_size: Array) -> Array:
    """A value for each size. Sizes past the last given value take that value."""
    missing = len(sizes) - at_size.shape[0]
    return ops.vstack(at_size, ops.spread(at_size[-1:, :], missing, at_size.shape[1])) if missing else at_size


#: Each form's function. Its arguments after `sizes` are the parameters that the stock declares for it.
FORMS: dict[str, Callable[..., Array]] = {
    "logistic": logistic,
    "logistic width": logistic_width,
    "logistic l95": logistic_l95,
    "logistic cv": logistic_cv,
    "logistic mixture": logistic_mixture,
    "free": free,
    "all": np.ones_like,
    "none": np.zeros_like,
}
