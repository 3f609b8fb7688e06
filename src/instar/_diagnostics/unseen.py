"""The parameters of a fit that no data bear on, and the estimates that rest on them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._estimation import objective
from instar._estimation.fit import Estimate
from instar._model.quantities import main_quantities, yearly
from instar._model.state import State
from instar._model.tags import recapture_shares
from instar._population.ops import Array

_ROUNDING = 1e-13  # a slope of a log total or a proportion that is 0 but for rounding


def without_effect(estimate: Estimate) -> np.ndarray:
    """Marks the elements that have no effect on the objective, such as those of a block without data yet."""
    parameters = estimate.inputs.parameters
    return np.isin(parameters.source, parameters.free[~estimate.hessian.any(axis=0)])


def _predictions(state: State) -> Iterator[Array]:
    """What the model predicts for every observation that is fitted."""
    inputs = state.inputs
    for totals in inputs.data.totals:
        if inputs.settings.series_options(totals.name).weight and (used := np.flatnonzero(totals.rows.use).tolist()):
            yield objective.log_residual(state, totals, np.zeros((1, len(totals.rows))))[:, used]
    for series in inputs.data.compositions:
        if inputs.settings.series_options(series.name).weight and series.use.any():
            yield series.compressed(state.composition(series))[:, np.flatnonzero(series.use).tolist()]
    if inputs.data.tags and inputs.settings.tags.weight:
        yield recapture_shares(state, inputs.data.tags.groups)


def unseen(estimate: Estimate) -> np.ndarray:
    """Marks the elements without effect, and the estimated values of years or blocks that move no fitted observation.

    A prior, a smoothing, a distribution of random effects or a sum may give such a value an estimate and a standard
    error, but that is no knowledge of its year. Under a sum it takes up the slack of all the other years.
    """
    parameters, recording = estimate.inputs.parameters, estimate.recording
    dated = np.flatnonzero([parameters.elements[j].year is not None for j in parameters.free])
    predictions = recording.outputs(list(_predictions(recording.state)))
    slopes = predictions.derivatives(estimate.x, np.eye(len(parameters.free))[:, dated])
    is_moved = (np.abs(slopes) > _ROUNDING).any(axis=0)
    return without_effect(estimate) | np.isin(parameters.source, parameters.free[dated[~is_moved]])


def known_series(estimate: Estimate, timeseries: pd.DataFrame) -> pd.DataFrame:
    """The main quantities of `timeseries`, with NaN for each estimate that the data do not determine.

    Such an estimate has no standard error, or owes most of its variance to elements that are `unseen`.
    """
    recording = estimate.recording
    quantities = yearly(recording.state)
    names = main_quantities(quantity.name for quantity in quantities)
    quantities = [quantity for quantity in quantities if quantity.name in names]
    errors = np.diag(estimate.uncertainty.sds)[:, unseen(estimate)[estimate.inputs.parameters.free]]
    along = recording.outputs([quantity.value for quantity in quantities]).derivatives(estimate.x, errors)
    years = estimate.inputs.layout.years
    places = [(quantity.name, year) for quantity in quantities for year in years[: quantity.value.shape[1]]]
    table = pd.DataFrame(places, columns=["quantity", "year"]).assign(unseen_variance=(along**2).sum(axis=1))
    table = table.merge(timeseries)
    is_known = table.unseen_variance <= table.se**2 / 2
    return table.assign(estimate=table.estimate.where(is_known))[["quantity", "year", "estimate"]]
