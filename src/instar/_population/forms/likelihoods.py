"""The forms of the negative log likelihood of size compositions.

o and p are the observed and predicted proportions, (cell, year), n is the sample size, (1, year), and K is the number
of cells. A likelihood returns each year's value, (1, year).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from instar._population import ops
from instar._population.forms.entry import Defaults, positive
from instar._population.ops import Array
from instar._population.special import TINY, log_gamma

_FLOOR = 1e-8
DIRICHLET_FLOOR = 1e-10


class Likelihood(NamedTuple):
    """The entry of a composition likelihood.

    evaluate: takes the prepared arrays, p, and a factor on n, and uses only `ops`.
    prepare: reduces the data to those arrays once, in NumPy. It takes o, n, and which cells are counted.
    factor: the defaults of the parameter that multiplies n. informs_factor: the data can estimate it.
    is_overdispersed: the factor times n is a Dirichlet's concentration, so the parameter is always there.
    is_continuous: the proportions are themselves Dirichlet, with that concentration, and are not counts.
    leaves_out_cells: it skips proportions at or under `min_proportion`, and those predicted as exactly 0.
    tempered: for a likelihood with many optima, takes the prepared arrays and a factor, and gives those of samples
        that many times as large. The search then starts with smaller samples, which smooth the optima out.
    """

    evaluate: Callable[..., Array]
    prepare: Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, ...]]
    factor: Defaults = positive(1, 1e-3, 1e3)
    informs_factor: bool = True
    is_overdispersed: bool = False
    is_continuous: bool = False
    leaves_out_cells: bool = False
    tempered: Callable[..., tuple[Array, ...]] | None = None


LIKELIHOODS: dict[str, Likelihood] = {}


def likelihood(name: str, **entry: Any) -> Callable[[Callable[..., Array]], Likelihood]:
    """A decorator that enters a function as the `evaluate` of the likelihood `name`."""
    return lambda evaluate: LIKELIHOODS.setdefault(name, Likelihood(evaluate, **entry))


def _counts_and_best(observed: np.ndarray, size: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, ...]:
    counts = size * observed * counted
    return counts, ops.over_sizes(counts * np.log(observed + TINY))


@likelihood("multinomial", prepare=_counts_and_best, informs_factor=False, leaves_out_cells=True)
def multinomial(counts: Array, at_best: Array, predicted: Array, factor: Array) -> Array:
    """n Σ o ln(o / p), without cells where o ≤ `min_proportion` or the model predicts exactly 0. The rest are not
    rescaled, and a note lists observed crab that are left out for the second reason.
    """
    return at_best - ops.over_sizes(counts * ops.log(predicted + TINY))


def _counts(observed: np.ndarray, size: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, ...]:
    return size * observed, size, (observed > 0).astype(float)


@likelihood("multinomial lgamma", prepare=_counts)
def multinomial_lgamma(counts: Array, size: Array, seen: Array, predicted: Array, factor: Array) -> Array:
    """Σ ln Γ(n o) − ln Γ(n) − Σ n o ln(p + 1e-8), over cells with o > 0: the multinomial as GMACS has it."""
    counts = counts * factor
    cells = seen * log_gamma(counts + (1 - seen)) - counts * ops.log(predicted + _FLOOR)
    return ops.over_sizes(cells) - log_gamma(size * factor)


def _floored(proportions: Array) -> Array:
    return (proportions + _FLOOR) / (1 + proportions.shape[0] * _FLOOR)


def _robust_terms(observed: np.ndarray, size: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, ...]:
    observed = _floored(observed)
    variance = (observed * (1 - observed) + 0.1 / len(observed)) / size
    return observed, -0.5 / variance, 0.5 * ops.over_sizes(np.log(variance))


def _robust_terms_scaled(observed: Array, slope: Array, constant: Array, factor: Array) -> tuple[Array, ...]:
    return observed, slope * factor, constant - 0.5 * observed.shape[0] * ops.log(factor)


@likelihood("robust multinomial", prepare=_robust_terms, tempered=_robust_terms_scaled)
def robust_multinomial(observed: Array, slope: Array, constant: Array, predicted: Array, factor: Array) -> Array:
    """Σ ½ ln(V / n) − ln(exp(−n (p − o)² / (2 V)) + 0.01), with V = o (1 − o) + 0.1 / K: Fournier's normal
    approximation, whose floor limits the pull of an outlier.
    """
    if ops.is_traced(factor) or np.any(factor != 1):
        observed, slope, constant = _robust_terms_scaled(observed, slope, constant, factor)
    return constant - ops.over_sizes(ops.log(ops.exp(slope * (_floored(predicted) - observed) ** 2) + 0.01))


def _logs(observed: np.ndarray, size: np.ndarray, counted: np.ndarray) -> tuple[np.ndarray, ...]:
    return np.log(observed + DIRICHLET_FLOOR), size, 1.0 - counted


@likelihood("dirichlet", prepare=_logs, is_continuous=True)
def dirichlet(log_observed: Array, size: Array, skipped: Array, predicted: Array, factor: Array) -> Array:
    """Σ ln Γ(n p) − ln Γ(n) − Σ (n p − 1) ln(o + 1e-10): the density of the proportions, whose variance is
    p (1 − p) / (n + 1). An observed 0 pulls its prediction down hard, so pool sparse sizes by `tail_compression`.
    """
    total = size * factor
    alpha = ops.times(predicted, total) + skipped + 1e-30  # a concentration of 1 adds nothing
    return ops.over_sizes(log_gamma(alpha) - (alpha - 1) * log_observed) - log_gamma(total)


@likelihood("dirichlet-multinomial", prepare=_counts, is_overdispersed=True)
def dirichlet_multinomial(counts: Array, size: Array, seen: Array, predicted: Array, factor: Array) -> Array:
    """The full negative log probability of counts n o, with concentrations θ n p. θ is `sample_size_factor`."""
    total = size * factor
    alpha = ops.times(predicted, total) + 1e-30
    cells = log_gamma(counts + 1) + log_gamma(alpha) - log_gamma(counts + alpha)
    return ops.over_sizes(cells) - log_gamma(size + 1) - log_gamma(total) + log_gamma(size + total)
