"""Special functions that the likelihoods need."""

import numpy as np
from scipy import special

_SHIFT = 8
_BERNOULLI = np.array([1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6])
_EVEN = 2.0 * np.arange(1, len(_BERNOULLI) + 1)
_SERIES = (_BERNOULLI, _BERNOULLI * (_EVEN + 1), _BERNOULLI * (_EVEN + 1) * (_EVEN + 2))


def polygammas(x: np.ndarray, count: int) -> list[np.ndarray]:
    """The first `count` (at most 3) derivatives of the digamma function at x (n,) > 0.

    A recurrence and an asymptotic series, which is several times as fast as SciPy's general routine.
    """
    steps = 1 / (x + np.arange(_SHIFT)[:, None])
    inverse = 1 / (x + _SHIFT)
    square, powers, lead = inverse * inverse, steps, np.ones_like(x)
    derivatives = []
    for order, (first, factorial) in enumerate([(1, 1), (1, 2), (2, 6)][:count]):
        powers, lead = powers * steps, lead * inverse
        tail = np.zeros_like(x)
        for coefficient in _SERIES[order][::-1]:
            tail = (tail + coefficient) * square
        value = factorial * powers.sum(axis=0) + lead * (first + factorial / 2 * inverse + tail)
        derivatives.append(-value if order % 2 else value)
    return derivatives


def _window(peak: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices (n, terms) and weights that sum a bell-shaped series over 1, 2, 3, ...

    The bell has its `peak` and standard deviation `width`.
    A wide one is sampled at a stride, which is exact to rounding and bounds the work.
    """
    stride = np.where(width < 6, 1, np.floor(width / 1.5))[:, None]
    reach = int(np.max(9 * width / stride[:, 0], initial=0)) + 8
    first = np.maximum(np.round(peak)[:, None] - reach * stride, 1)
    return first + stride * np.arange(2 * reach + 1), stride


def tweedie_log_series(y: np.ndarray, scale: float, power: float) -> np.ndarray:
    """The part of the Tweedie log density at y > 0 that is free of the mean: a sum over Poisson counts."""
    shape = (2 - power) / (power - 1)
    peak = y ** (2 - power) / (scale * (2 - power))
    width = np.sqrt(peak * (power - 1))
    counts, stride = _window(peak, width)
    slope = shape * np.log(y / (scale * (power - 1))) - np.log(scale * (2 - power))
    terms = counts * slope[:, None] - special.gammaln(counts + 1) - special.gammaln(counts * shape)
    top = terms.max(axis=1)
    return top + np.log((stride * np.exp(terms - top[:, None])).sum(axis=1) / y)
