"""A fixed M that the data reject. F_ref and the scale of the stock follow M, and no standard error shows it."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from instar._estimation.tape import Tape
from instar._judge.concern import Concern, Rank
from instar._judge.settings import HIGHEST_M, LOWEST_M
from instar._judge.trials import CLEAR_SDS, Trials, short_search
from instar._stock.declarations import adult_log_m
from instar._wording import number

_MATERIAL = math.log(1.5)


def fixed_mortality(trials: Trials) -> Iterator[Concern]:
    """Free the base M of mature males, refit, and let the likelihood ratio decide."""
    estimate = trials.estimate
    inputs, p = estimate.inputs, estimate.inputs.parameters
    parameter = p.by_name[adult_log_m(inputs.layout)]
    position = int(p.source[parameter.positions[0]])
    log_m = float(estimate.values[position])
    is_plain = parameter.relative_to is None and not estimate.coordinates.random.any()
    if not (p.fixed[position] and is_plain and trials.are_possible) or not LOWEST_M <= math.exp(log_m) <= HIGHEST_M:
        return
    is_freed = np.arange(len(p.fixed)) == position
    freed = replace(
        p,
        fixed=p.fixed & ~is_freed,
        lower=np.where(is_freed, math.log(LOWEST_M), p.lower),
        upper=np.where(is_freed, math.log(HIGHEST_M), p.upper),
        priors={j: prior for j, prior in p.priors.items() if j != position},
    )
    tape = Tape(replace(inputs, parameters=freed), estimate.values, trials.problem.data)
    x, is_m = tape.coordinates.of(estimate.values), tape.coordinates.free == position
    hessian = np.empty((len(x), len(x)))
    hessian[np.ix_(~is_m, ~is_m)] = estimate.hessian
    hessian[is_m, :] = tape.hessian_times(x, is_m[:, None] * 1.0).T
    hessian[:, is_m] = hessian[is_m, :].T
    point = short_search(tape, tape.coordinates.region, x, hessian)
    fall, preferred = tape(x)[0] - point.value, point.x[is_m].item()
    if 2 * fall > CLEAR_SDS**2 and abs(preferred - log_m) > _MATERIAL:
        stop = ", the end of the plausible range" * int(tape.coordinates.region.on_bound(point.x)[is_m].item())
        yield Concern(
            Rank.SERIOUS,
            f"The data dispute the fixed M of {number(math.exp(log_m))} a year. A refit with {p.labels[position]} free "
            f"takes it to {number(math.exp(preferred))}{stop}, and lowers the objective by {fall:.0f}. Either M is "
            "wrong, or it is making up for another error, such as a wrong unit or q. Run `instar profile` to see how "
            "far the advice moves.",
        )
