"""An M that the settings impose and the data reject. F_ref and the scale of the stock follow M."""

import math
from collections.abc import Iterator

import numpy as np

from instar._estimation.results import Results
from instar._judge.concern import Concern, serious
from instar._judge.evidence import CLEAR_SDS, HIGHEST_M, LOWEST_M, can_refit
from instar._judge.priors import prior_gap
from instar._refits.refit import Refitter, with_freed
from instar._stock.declarations import adult_log_m
from instar._wording import number

_MATERIAL = math.log(1.5)
_WORTH_A_REFIT = 2.5  # sds


def _is_imposed(results: Results, position: int) -> bool:
    """Whether an element is fixed, or has a prior so tight that it hides how hard the data pull."""
    parameters = results.estimate.inputs.parameters
    if parameters.fixed[position]:
        return True
    gap = prior_gap(results, position)
    return gap is not None and gap.surprise <= CLEAR_SDS and gap.greatest_surprise > _WORTH_A_REFIT


def fixed_mortality(results: Results) -> Iterator[Concern]:
    """Free the M that mature males have in most years, refit, and let the likelihood ratio decide.

    Random effects count as penalized parameters here, with their variances held.
    """
    estimate = results.estimate
    inputs, parameters = estimate.inputs, estimate.inputs.parameters
    parameter = parameters.by_name[adult_log_m(inputs.layout)]
    position = int(parameters.source[np.bincount(parameter.position_of_year).argmax()])
    log_m, least, most = float(estimate.values[position]), math.log(LOWEST_M), math.log(HIGHEST_M)
    if parameter.relative_to is not None or not least <= log_m <= most or not can_refit(results):
        return
    if not _is_imposed(results, position):
        return
    refitter = Refitter(with_freed(estimate, position, least, most, keep_prior=False))
    tape, coordinates, x = refitter.tape, refitter.coordinates, refitter.estimate.x
    is_m, others = coordinates.free == position, estimate.coordinates.free != position
    hessian = np.empty((len(x), len(x)))
    hessian[np.ix_(~is_m, ~is_m)] = estimate.hessian[np.ix_(others, others)]
    hessian[is_m, :] = tape.hessian_times(x, is_m[:, None] * 1.0).T
    hessian[:, is_m] = hessian[is_m, :].T
    with np.errstate(all="ignore"):
        point = refitter.short_search(coordinates.region.holding(coordinates.variances, x), x, hessian)
    fall, preferred = tape(x)[0] - point.value, point.x[is_m].item()
    if 2 * fall > CLEAR_SDS**2 and abs(preferred - log_m) > _MATERIAL:
        imposed = "is fixed at" if parameters.fixed[position] else "its prior holds at"
        stop = ", the end of the plausible range" * (not least < preferred < most)
        yield serious(
            f"The data dispute the M that {imposed} {number(math.exp(log_m))} a year. A refit with "
            f"{parameters.labels[position]} free takes it to {number(math.exp(preferred))}{stop}, and lowers the "
            f"objective by {fall:.0f}. Either M is wrong, or it is making up for another error, such as a wrong unit "
            "or q. Run `instar profile` to see how far the advice moves."
        )
