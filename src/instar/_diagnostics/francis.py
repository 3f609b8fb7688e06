"""The Francis factor: how closely a fit follows a composition's mean sizes, beside what its sample sizes imply."""

from typing import NamedTuple

import numpy as np
from scipy import special

from instar._estimation import objective
from instar._estimation.fit import Estimate
from instar._model.state import State
from instar._stock.observations import Composition


class _Samples(NamedTuple):
    """A composition's fitted years. sizes: (cell,), mm. observed, predicted: (cell, year). sample_size: (year,)."""

    sizes: np.ndarray
    observed: np.ndarray
    predicted: np.ndarray
    sample_size: np.ndarray


def _samples(state: State, series: Composition) -> _Samples:
    sizes = np.concatenate([state.layout.sizes[: part.bins] for part in series.parts])
    size = objective.effective_sample_size(state, series, objective.weight_as_precision(state.inputs, series.name))
    observed, predicted = series.compressed(series.observed), series.compressed(state.composition(series))
    return _Samples(sizes, *(array[..., series.use] for array in (observed, predicted, size[0])))


def _variance_of_mean(sizes: np.ndarray, predicted: np.ndarray, sample_size: np.ndarray) -> np.ndarray:
    return (sizes**2 @ predicted - (sizes @ predicted) ** 2) / sample_size


def francis_factor(sizes: np.ndarray, observed: np.ndarray, predicted: np.ndarray, sample_size: np.ndarray) -> float:
    """The factor on the sample sizes that gives the standardized residuals of mean size a variance of 1.

    This is method TA1.8 of Francis (2011). sizes: (cell,). observed, predicted: (cell, year) proportions.
    """
    standardized = sizes @ (observed - predicted) / np.sqrt(_variance_of_mean(sizes, predicted, sample_size))
    return float(1 / np.var(standardized, ddof=1))


def factor_of(state: State, series: Composition) -> float:
    """The Francis factor of a series, with its weight counted as precision."""
    return francis_factor(*_samples(state, series))


def chance_of_larger_factor(estimate: Estimate, series: Composition) -> float:
    """The chance of a Francis factor above the series' own, if its sample sizes are right.

    The squared residuals of mean size are then about chi-squared. Each year has one degree of freedom, less its
    leverage: the variance of its fitted mean size over that of its observed one.
    """
    samples, recording, spread = _samples(estimate.state, series), estimate.recording, estimate.uncertainty
    means = recording.outputs([samples.sizes[None, :] @ series.compressed(recording.state.composition(series))])
    fitted = (means.derivatives(estimate.x, spread.root[:, ~spread.flat])[series.use] ** 2).sum(axis=1)
    leverage = np.minimum(fitted / _variance_of_mean(samples.sizes, samples.predicted, samples.sample_size), 1)
    years = len(leverage)
    freedom = (years - 1) * max(1 - leverage.mean(), 1 / years)
    return float(special.chdtr(freedom, (years - 1) / francis_factor(*samples)))
