"""The growth that a fitted model uses, as tables: the mean gain of a molt, its fit to measured molts, its spread."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from instar._estimation.fit import Estimate
from instar._estimation.growth_terms import gain_scale
from instar._estimation.uncertainty import Z95
from instar._model.values import DrawnValues
from instar._population.forms.growth import AT_ANY_SIZE
from instar._stock.declarations import ChosenForm, growth_forms

_STEP = 1e-6  # of the finite differences, in a parameter's own unit


class Growth(NamedTuple):
    """The growth of one sex. Sizes are before the molt, and they and gains are in mm.

    gains: columns from_year, size, estimate, lower and upper, for each period with a growth of its own.
    molts: the measured ones, with columns size, increment, predicted, log_sd and residual. It may have no rows.
    transitions: of the last period, with columns from_size, to_size and probability.
    is_table: growth is given as a table. from_matrix: the estimate is the mean gain between bin midpoints.
    """

    sex: str
    gains: pd.DataFrame
    molts: pd.DataFrame
    transitions: pd.DataFrame
    is_table: bool
    from_matrix: bool


def _at_size(estimate: Estimate, chosen: ChosenForm, sizes: np.ndarray, draws: np.ndarray, year: int) -> np.ndarray:
    """A form of the stock at `sizes`, (size, draw). draws: (element, draw). year: its column."""
    values = DrawnValues(estimate.inputs.parameters, draws, year)
    return chosen.form.function(sizes[:, None], *map(values.by_year, chosen.names))


def with_interval(estimate: Estimate, chosen: ChosenForm, sizes: np.ndarray, year: int) -> dict[str, np.ndarray]:
    """A form at `sizes` with its 95% interval by the delta method, which is NaN where it has no error."""
    parameters, spread = estimate.inputs.parameters, estimate.uncertainty
    steps = _STEP * (parameters.source[:, None] == np.append(-1, parameters.free))
    curves = _at_size(estimate, chosen, sizes, estimate.values[:, None] + steps, year)
    slopes = (curves[:, 1:] - curves[:, :1]) / _STEP * estimate.coordinates.slopes(estimate.x)
    se = spread.errors(slopes @ spread.root)
    reach = Z95 * np.where(se > 0, se, np.nan)
    return {"estimate": curves[:, 0], "lower": curves[:, 0] - reach, "upper": curves[:, 0] + reach}


def _fitted_molts(estimate: Estimate, sex: str) -> pd.DataFrame:
    """The measured molts of one sex beside the first year's mean gain, to which the objective fits them."""
    inputs, measured = estimate.inputs, estimate.inputs.data.increments
    if measured is None or not (measured.sex == sex).any():
        return pd.DataFrame(columns=["size", "increment", "predicted", "log_sd", "residual"], dtype=float)
    molts, (increment, _) = measured[measured.sex == sex].sort_values("size"), growth_forms(inputs.layout, sex)
    predicted = _at_size(estimate, increment, molts["size"].to_numpy(), estimate.values[:, None], 0)[:, 0]
    error = np.log(molts.increment / predicted)
    if inputs.settings.growth.increment_likelihood == "gamma":
        shape = predicted / gain_scale(estimate.state, sex).item()
        molts = molts.assign(log_sd=np.sqrt(special.polygamma(1, shape)))
        error -= special.digamma(shape) - np.log(shape)
    return molts.assign(predicted=predicted, residual=error / molts.log_sd)


def growth_of(estimate: Estimate, sex: str) -> Growth:
    """The growth of one sex in the years that have a molt, which are all but the last."""
    layout, molts = estimate.inputs.layout, _fitted_molts(estimate, sex)
    bins, forms = layout.bins(sex), growth_forms(layout, sex)
    has_increment = len(forms) > 1
    midpoints = sizes = layout.sizes[:bins]
    if forms and AT_ANY_SIZE in forms[0].form.traits and len(molts):
        ends = molts["size"].iloc[[0, -1]]
        sizes = np.union1d(midpoints, ends[~ends.between(midpoints[0], midpoints[-1])])
    matrices = [matrix[:bins, :bins] for matrix in estimate.state.rates.biology[sex].growth[: len(layout.years) - 1]]
    periods = [j for j, matrix in enumerate(matrices) if j == 0 or not np.array_equal(matrix, matrices[j - 1])]
    gains = []
    for j in periods:
        if has_increment:
            gain = with_interval(estimate, forms[0], sizes, j)
        else:
            gain = {"estimate": (matrices[j] * (midpoints[:, None] - midpoints)).sum(axis=0)}
        gains.append(
            pd.DataFrame({"from_year": layout.years[j], "size": sizes, "lower": np.nan, "upper": np.nan} | gain)
        )
    moves = {"from_size": np.repeat(midpoints, bins), "to_size": np.tile(midpoints, bins)}
    transitions = pd.DataFrame(moves | {"probability": matrices[-1].ravel(order="F")})
    return Growth(sex, pd.concat(gains, ignore_index=True), molts, transitions, not forms, not has_increment)
