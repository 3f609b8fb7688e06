"""Parameters that GMACS estimates and no prediction depends on. A native stock leaves them out."""

import math

from instar._errors import listing, refuse
from instar._gmacs.reading.parameters import Parameter, normal_term
from instar._gmacs.translation.placement import Placement


def left_out(placement: Placement) -> list[Parameter]:
    """The estimated parameters that have no place, once all others have theirs."""
    return [p for key, p in placement.files.parameters.items() if p.estimated and key not in placement.label_of]


def resting_values(placement: Placement) -> dict[str, float]:
    """By key, where those with a prior are held: at the pin's value, or else at the prior's mode."""
    at_start = {p.key for growth in placement.files.growth for p in growth.parameters}  # for any increment data
    return {
        p.key: p.start if p.is_pinned or p.key in at_start else _mode(p) for p in left_out(placement) if p.has_prior
    }


def prior_constant(placement: Placement) -> float:
    """What their priors add to the objective."""
    total = 0.0
    for key, value in resting_values(placement).items():
        parameter = placement.files.parameters[key]
        total += _prior_term(parameter, value)
        if not math.isfinite(total):
            cause = f"{key} affects no prediction, and its {parameter.prior} prior has no finite value at {value:g}"
            raise refuse(placement.files.run.control_file, parameter.line, cause, "Make its phase negative")
    return total


def idle_notes(placement: Placement) -> list[str]:
    """A note on those that are left out, and one on their priors."""
    keys, held = [p.key for p in left_out(placement)], resting_values(placement)
    notes = [f"Estimated in GMACS but without effect on the stock, and left out: {listing(keys)}."] * bool(keys)
    if held:
        values = listing(f"{key} = {value:g}" for key, value in held.items())
        notes.append(f"The priors of those left out are a constant of the objective, taken at {values}.")
    return notes


def _mode(parameter: Parameter) -> float:
    """The most probable value within the bounds. A beta without a peak has its start."""
    a, b, lower, upper = parameter.p1, parameter.p2, parameter.lower, parameter.upper
    if parameter.prior == "beta":
        return lower + (upper - lower) * (a - 1) / (a + b - 2) if min(a, b) > 1 else parameter.start
    mode = {"normal": a, "lognormal": a * math.exp(-(b**2)), "gamma": (a - 1) / b}[parameter.prior]
    return min(max(mode, lower), upper)


def _prior_term(parameter: Parameter, value: float) -> float:
    """The negative log density of a parameter's prior, at a value of the .ctl's scale."""
    from scipy import stats  # slow to import, and seldom needed

    a, b = parameter.p1, parameter.p2
    if parameter.prior == "normal":
        return normal_term(value - a, b)
    if parameter.prior == "lognormal":
        return -float(stats.lognorm.logpdf(value, b, scale=a))
    if parameter.prior == "gamma":
        return -float(stats.gamma.logpdf(value, a, scale=1 / b))
    return -float(stats.beta.logpdf((value - parameter.lower) / (parameter.upper - parameter.lower), a, b))
