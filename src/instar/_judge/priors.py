"""Where a prior is centered, and estimates that are at odds with theirs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._errors import listing
from instar._estimation.densities import bounds_on_scale
from instar._estimation.results import Results
from instar._judge.concern import Concern, serious
from instar._judge.evidence import CLEAR_SDS, capped_exp
from instar._stock.parameters import Parameters

#: One of many yearly deviations needs more evidence than a single parameter.
_DEVIATION_SDS = 4.0
#: The share of a prior's variance that the data remove is taken as at least this, since less is mostly error.
_LEAST_INFORMATION = 0.3
_OF_SCALE = ("log_m", "m_dev", "survey_q", "q_", "cpue_q")


class Moments(NamedTuple):
    """A prior's mean and sd, on the scale that it is `on`. For a lognormal: its median, and the sd of the logarithm."""

    center: float
    sd: float


def prior_moments(parameters: Parameters, position: int) -> Moments | None:
    """The moments of an element's prior, with its weight; None if it has none that says anything."""
    prior = parameters.priors.get(position)
    if prior is None or prior.distribution == "uniform" or not prior.weight:
        return None
    center, sd = prior.mean, prior.sd
    if prior.shape is not None:
        a, b = prior.shape
        center, sd = a / b, math.sqrt(a) / b
        if prior.distribution == "beta":
            lower, upper = bounds_on_scale(parameters.lower[position], parameters.upper[position], prior)
            center = lower + (upper - lower) * a / (a + b)
            sd = (upper - lower) * math.sqrt(a * b / (a + b + 1)) / (a + b)
    assert center is not None and sd is not None
    return Moments(center, sd / math.sqrt(prior.weight))


def prior_center(parameters: Parameters, position: int) -> float | None:
    """The element's value at the center of its prior, if there is such a value."""
    if (moments := prior_moments(parameters, position)) is None:
        return None
    on = parameters.priors[position].on
    if on == "exp":
        return math.log(moments.center) if moments.center > 0 else None
    if on == "complement":
        return 1 - moments.center
    return moments.center if on == "value" else capped_exp(moments.center)


class PriorGap(NamedTuple):
    """How far an estimate lies from the center of its prior.

    sds: in the prior's standard deviations. information: the share of the prior's variance that the data remove.
    The prior pulls the estimate in, so the gap itself has only that share of the prior's variance.
    """

    sds: float
    information: float

    @property
    def surprise(self) -> float:
        """The gap in its own standard deviations, as far as the Hessian can be trusted to say."""
        return abs(self.sds) / math.sqrt(max(self.information, _LEAST_INFORMATION) if self.information > 0 else 1)

    @property
    def greatest_surprise(self) -> float:
        """The gap in its own standard deviations, with the Hessian believed however little the data seem to say."""
        return abs(self.sds) / math.sqrt(max(self.information, 1e-6))


def prior_gap(results: Results, position: int) -> PriorGap | None:
    """How far an estimated element lies from its prior's center, if it has a prior that says anything."""
    parameters = results.estimate.inputs.parameters
    if (moments := prior_moments(parameters, position)) is None:
        return None
    prior, value, (center, sd) = parameters.priors[position], results.estimate.values[position], moments
    se = results.tables["parameters"].se.iloc[position]
    if prior.on == "exp":
        value, se = math.exp(value), se * math.exp(value)
    elif prior.on == "log":
        value, se = math.log(value), se / value
    elif prior.on == "complement":
        value = 1 - value
    if prior.distribution == "lognormal":
        value, se, center = math.log(value), se / value, math.log(center)
    return PriorGap((value - center) / sd, float(np.nan_to_num(1 - (se / sd) ** 2)))


def prior_conflicts(results: Results) -> Iterator[Concern]:
    """Priors of M and catchability that the data dispute. Those parameters set the scale of the advice."""
    parameters, sds = results.estimate.inputs.parameters, {}  # the gap of each disputed element
    of_scale = [parameter for name, parameter in parameters.by_name.items() if name.startswith(_OF_SCALE)]
    coefficients = {name for parameter in of_scale for effect in parameter.effects for name in effect.coefficients}
    for j in parameters.free.tolist():
        name = parameters.elements[j].name
        gap = prior_gap(results, j) if name.startswith(_OF_SCALE) or name in coefficients else None
        is_yearly = name.startswith("m_dev") or parameters.by_name[name].declaration.effect == "deviations"
        if gap and gap.surprise > (_DEVIATION_SDS if is_yearly else CLEAR_SDS):
            sds[parameters.labels[j]] = gap.sds
    if sds:
        gaps = [
            f"{label} lies {abs(sds[label]):.1f} prior sds {'above' if sds[label] > 0 else 'below'} its center"
            for label in sorted(sds, key=lambda label: -abs(sds[label]))
        ]
        is_near = min(map(abs, sds.values())) < CLEAR_SDS
        pulled = " That is beyond chance, since a prior pulls its estimate in." * bool(is_near)
        yield serious(
            f"The data dispute a prior that sets the scale of the stock: {listing(gaps, 4)}.{pulled} Either the prior "
            "is wrong, or the fit is making up for another error, such as a wrong unit or q. Fit again with a wider "
            "prior, or run `instar profile` on it, and compare the advice."
        )
