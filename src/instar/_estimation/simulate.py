"""Draws new data from a model, with the errors that its likelihoods assume."""

from dataclasses import replace

import numpy as np
import pandas as pd

from instar._estimation import objective
from instar._model.state import State
from instar._stock.inputs import Inputs
from instar._stock.observations import Composition, Observations, Totals


def simulate(state: State, rng: np.random.Generator) -> Observations:
    """The stock's data with new values, in the same years and with the same precision.

    Indices and catches are lognormal with the prediction as their median.
    """
    data = state.inputs.data
    return replace(
        data,
        totals=[_totals(state, series, rng) for series in data.totals],
        compositions=[_composition(state, series, rng) for series in data.compositions],
    )


def _totals(state: State, series: Totals, rng: np.random.Generator) -> Totals:
    rows = series.rows
    sd = objective.log_sd(state, series, objective.log_variance(state.inputs, series))[0]
    value = state.total(series)[0] * np.exp(sd * rng.standard_normal(len(rows)))
    return replace(series, rows=rows.assign(value=np.where(rows.value > 0, value, rows.value)))


def _composition(state: State, series: Composition, rng: np.random.Generator) -> Composition:
    options, expected = state.layout.settings.series_options(series.name), state.composition(series).T
    size = objective.effective_sample_size(state, series)[0]
    if options.likelihood == "dirichlet-multinomial":
        size = series.sample_size * options.precision
        concentration = size * objective.sample_size_factor(state, series).item()
        expected = np.array([rng.dirichlet(p * c + 1e-12) for p, c in zip(expected, concentration, strict=True)])
    draws = np.maximum(1, np.rint(size)).astype(int)
    counts = rng.multinomial(draws, expected / expected.sum(axis=1, keepdims=True))
    return replace(series, observed=counts.T / draws)


def tables_with(inputs: Inputs, data: Observations) -> dict[str, pd.DataFrame]:
    """The stock's tables, with the values of `data` in place of its own."""
    tables = {name: table.rows.copy() for name, table in inputs.tables.items()}
    for series in data.totals:
        tables["indices" if series.kind == "index" else "catch"].loc[series.rows.index, "value"] = series.rows.value
    for composition in data.compositions:
        tables["compositions"].loc[composition.rows.ravel(), "value"] = composition.observed.ravel()
    return tables
