"""The parametric bootstrap: draws new data from a model, with the errors that its likelihoods assume."""

from dataclasses import replace

import numpy as np
import pandas as pd

from instar._estimation import objective
from instar._estimation.growth_terms import STRAY_TAGS
from instar._model.state import State
from instar._model.tags import recapture_shares
from instar._stock.declarations import extra_cv_name, sample_size_name
from instar._stock.inputs import Inputs
from instar._stock.observations import Observations, Tags, Totals


class Simulator:
    """New data in the same years and with the same precision as a stock's own.

    Indices and catches are lognormal with the prediction as their median. A series' weight counts as precision.
    Compositions are drawn at every size, so that each set of data has its own limits of tail compression.
    """

    def __init__(self, state: State) -> None:
        self.inputs, data = state.inputs, state.inputs.data
        self._totals = [
            (
                series,
                state.total(series)[0],
                objective.log_sd(state, series, objective.log_variance(self.inputs, series))[0]
                / np.sqrt(_weight(state, series.name, extra_cv_name(series.name))),
            )
            for series in data.totals
        ]
        self._compositions = [
            (s, state.composition(s), objective.sampling(state, s, _weight(state, s.name, sample_size_name(s.name))))
            for s in data.compositions
        ]
        self._recaptures = recapture_shares(state, data.tags.groups) + STRAY_TAGS if data.tags else None

    def _tags(self, rng: np.random.Generator | None) -> Tags | None:
        """As many recaptures in each group as it has, at multinomial sizes; or without `rng`, at the expected ones."""
        tags, shares = self.inputs.data.tags, self._recaptures
        if tags is None or shares is None:
            return None
        totals, shares = tags.counts.sum(axis=0), shares / shares.sum(axis=0)
        if rng:
            draws = np.maximum(1, np.rint(totals * (self.inputs.settings.tags.weight or 1.0))).astype(int)
            shares = rng.multinomial(draws, shares.T).T / draws
        return replace(tags, counts=totals * shares)

    def expected(self) -> Observations:
        """Data that are free of noise."""
        totals = [_with_values(series, median) for series, median, _ in self._totals]
        compositions = [replace(series, observed=predicted) for series, predicted, _ in self._compositions]
        return replace(self.inputs.data, totals=totals, compositions=compositions, tags=self._tags(None))

    def draw(self, rng: np.random.Generator) -> Observations:
        totals = [_with_values(s, median * np.exp(sd * rng.standard_normal(len(sd)))) for s, median, sd in self._totals]
        compositions = [replace(s, observed=error.draw(predicted, rng)) for s, predicted, error in self._compositions]
        return replace(self.inputs.data, totals=totals, compositions=compositions, tags=self._tags(rng))


def _weight(state: State, name: str, spread: str) -> float:
    """1 for a series that estimates its own `spread`, since that estimate is of the data's scatter at any weight."""
    estimated = spread in state.values and state.values.varies(spread)
    return 1.0 if estimated else objective.weight_as_precision(state.inputs, name)


def _with_values(series: Totals, values: np.ndarray) -> Totals:
    """An index or catch with other values. Rows that had no value get none."""
    observed = series.rows.value.to_numpy()
    return replace(series, rows=series.rows.assign(value=np.where(observed > 0, values, observed)))


def tables_with(inputs: Inputs, data: Observations) -> dict[str, pd.DataFrame]:
    """The stock's tables, with the indices, catches and compositions of `data` in place of its own."""
    tables = {name: table.rows.copy() for name, table in inputs.tables.items()}
    for series in data.totals:
        tables["indices" if series.kind == "index" else "catch"].loc[series.rows.index, "value"] = series.rows.value
    for composition in data.compositions:
        tables["compositions"].loc[composition.rows.ravel(), "value"] = composition.observed.ravel()
    return tables
