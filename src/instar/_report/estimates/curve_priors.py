"""The priors on a stock's curves of selectivity and retention, on the scale of the curves themselves."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import betaincinv, gammaincinv, ndtri

from instar._estimation.densities import on_scale
from instar._estimation.fit import Estimate
from instar._estimation.uncertainty import Z95
from instar._judge.priors import Moments, prior_moments
from instar._model.fleet_curves import FleetCurves
from instar._model.quantities import times_q
from instar._model.values import DrawnValues
from instar._stock.inputs import Inputs
from instar._stock.parameters import Parameters

#: The columns that tell one curve from another, in the fit's table `curves`.
CURVE = ["curve", "fleet", "sex", "from_year"]
#: The kinds of prior: that of survey_selectivity.csv, and that which follows from the priors of a curve's parameters.
FROM_TABLE, FROM_PARAMETERS = "Prior", "Prior of parameters"

_COLUMNS = [*CURVE, "size", "kind", "center", "lower", "upper"]
_DRAWS = 2020  # so that 2.5% and 97.5% are among the levels
_LEVELS = (np.arange(_DRAWS) + 0.5) / _DRAWS


def _quantiles(parameters: Parameters, position: int, moments: Moments) -> np.ndarray:
    """An element's value at the center of its prior and then at each of `_LEVELS`, cut at its bounds, (1 + draw,)."""
    prior = parameters.priors[position]
    with np.errstate(divide="ignore", over="ignore"):
        bounds = np.array([parameters.lower[position], parameters.upper[position]])
        lower, upper = np.sort(on_scale(bounds.clip(min=0 if prior.on == "log" else -math.inf), prior))
        if prior.shape is None:
            steps = moments.sd * ndtri(_LEVELS)
            spread = moments.center + steps if prior.distribution == "normal" else moments.center * np.exp(steps)
        else:  # a weight raises the density to its power
            a, b = (1 + prior.weight * (shape - 1) for shape in prior.shape)
            if prior.distribution == "gamma":
                spread = gammaincinv(a, _LEVELS) / (prior.weight * prior.shape[1])
            else:
                spread = lower + (upper - lower) * betaincinv(a, b, _LEVELS)
        cut = np.append(moments.center, spread).clip(lower, upper)
        return {"value": cut, "exp": np.log(cut.clip(min=0)), "log": np.exp(cut), "complement": 1 - cut}[prior.on]


def _prior_draws(estimate: Estimate) -> np.ndarray:
    """Every element at the center of its prior and then in a Latin hypercube of the priors, (element, 1 + draw).

    An element that has no prior, or a uniform one, keeps its estimate.
    """
    parameters, rng = estimate.inputs.parameters, np.random.default_rng(0)
    draws = np.repeat(estimate.values[:, None], 1 + _DRAWS, axis=1)
    for position in parameters.free.tolist():
        if moments := prior_moments(parameters, position):
            draws[position] = _quantiles(parameters, position, moments)
            rng.shuffle(draws[position, 1:])
    return draws[parameters.source]


def _curve_at(inputs: Inputs, values: DrawnValues, year: int, curve: str, fleet: str, sex: str) -> np.ndarray:
    """A fleet's "capture", "retention" or "survey" curve, (size, draw), or (size, 1) if it has no parameter.

    year: the column of the year that `values` are of.
    """
    at_size = FleetCurves(inputs, values, year).at_size(fleet, "retention" if curve == "retention" else "capture", sex)
    at_size = times_q(inputs.layout, values, fleet, at_size) if curve == "survey" else at_size
    return at_size[: inputs.layout.bins(sex)]


def _priors(estimate: Estimate, curves: pd.DataFrame) -> Iterator[pd.DataFrame]:
    inputs, layout, draws = estimate.inputs, estimate.inputs.layout, _prior_draws(estimate)
    for line in (
        curves[curves.curve.isin(["capture", "retention", "survey"])][CURVE].drop_duplicates().to_dict("records")
    ):
        if (table := inputs.given.selectivity_priors.get((line["fleet"], line["sex"]))) is not None:
            mean, reach = table["mean"].to_numpy(), Z95 * table.sd.to_numpy()
            at_size = {"size": layout.sizes[table["bin"]], "center": mean, "lower": mean - reach, "upper": mean + reach}
            yield pd.DataFrame(line | at_size | {"kind": FROM_TABLE})
        year = line["from_year"] - layout.years[0]
        drawn = _curve_at(
            inputs, DrawnValues(inputs.parameters, draws, year), year, line["curve"], line["fleet"], line["sex"]
        )
        if len(bins := np.flatnonzero(np.ptp(drawn, axis=1))):
            lower, upper = np.quantile(drawn[bins, 1:], [0.025, 0.975], axis=1, method="hazen")
            at_size = {"size": layout.sizes[bins], "center": drawn[bins, 0], "lower": lower, "upper": upper}
            yield pd.DataFrame(line | at_size | {"kind": FROM_PARAMETERS})


def curve_priors(estimate: Estimate, curves: pd.DataFrame) -> pd.DataFrame:
    """The center and 95% interval of each kind of prior on the fit's `curves`, at the sizes on which it bears.

    Columns: those of `CURVE`, size (mm), kind, center, lower and upper.
    """
    priors = [prior[_COLUMNS] for prior in _priors(estimate, curves)]
    return pd.concat(priors, ignore_index=True) if priors else pd.DataFrame(columns=_COLUMNS)
