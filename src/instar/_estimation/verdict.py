"""Whether a fit can be trusted: which check failed, for which parameter, and what to try."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from instar._errors import listing
from instar._estimation.effects import weak_effects
from instar._estimation.optimizer import GRADIENT_LIMIT, Point, Region
from instar._estimation.tape import Coordinates
from instar._estimation.uncertainty import FLAT, Uncertainty
from instar._stock.declarations import LOG_NUMBERS

POORLY_DETERMINED = 5.0  # a standard error of this many steps
NEAR_OPTIMUM = 0.1  # a gradient that the rounding of stored estimates can leave
_NEGLIGIBLE_FALL = 1e-3
_TOGETHER = 0.9  # correlation
_NEAR_ZERO = 3.0  # log units below the parameter's median


@dataclass(frozen=True)
class Verdict:
    """What the checks of a fit found.

    converged: the largest gradient is under 1e-4, no direction curves down, and the data determine
        the size of the population. Given values may have a larger gradient, if a search from them would
        lower the objective by under 0.001.
    hessian: "positive definite", "nearly singular" or "not positive definite".
    poorly_determined: sets of parameters that the data say little about, each moving together.
    messages: each finding in words, with what to try.
    """

    converged: bool
    max_gradient: float
    max_gradient_parameter: str
    hessian: str
    on_bound: tuple[str, ...]
    poorly_determined: tuple[tuple[str, ...], ...]
    messages: tuple[str, ...]


def largest_gradient(region: Region, point: Point, labels: np.ndarray) -> tuple[float, str]:
    """The largest gradient that no bound or sum holds back, and the label of its coordinate."""
    slope = np.abs(region.slope(point.x, point.gradient))
    return (float(slope.max()), labels[slope.argmax()]) if len(slope) else (0.0, "")


def is_poorly_determined(spread: Uncertainty, region: Region) -> np.ndarray:
    return spread.sds > POORLY_DETERMINED * region.step


def _promised_fall(region: Region, point: Point, spread: Uncertainty) -> float:
    """By how much a Newton step would lower the objective, if it moved at most one step along each direction."""
    along = np.abs(spread.root.T @ region.slope(point.x, point.gradient))
    one_step = np.sqrt(np.maximum(np.abs(spread.curvature), FLAT))
    leaving_bounds = np.abs(region.slope(point.x, point.gradient) * region.step)[spread.on_bound]
    return float(np.minimum(along**2 / 2, along * one_step).sum() + leaving_bounds.sum())


def check_convergence(
    coordinates: Coordinates, point: Point, spread: Uncertainty, undetermined_years: Sequence[int], *, given: bool
) -> Verdict:
    """undetermined_years: those whose total numbers move along a flat direction.

    given: the values were read and not searched for. Their rounding alone leaves a gradient, so they are at an
    optimum if a search from them promises next to nothing.
    """
    labels = np.array(coordinates.labels, dtype=object)
    largest, steepest = largest_gradient(coordinates.region, point, labels)
    messages = []
    is_near = given and largest < NEAR_OPTIMUM
    is_rounded = is_near and _promised_fall(coordinates.region, point, spread) < _NEGLIGIBLE_FALL
    if not (largest < GRADIENT_LIMIT or is_rounded):
        messages.append(
            f"The gradient is {largest:.2g} for {steepest}, and should be under {GRADIENT_LIMIT:g}, so this is "
            "not the best fit. Fit again from these estimates, or give that parameter a better start or a prior."
        )
    if not spread.is_minimum:
        loadings = np.abs(spread.root[:, 0] / coordinates.region.step)
        leading = [labels[j] for j in np.argsort(-loadings)[:4] if loadings[j] > 0.3 * loadings.max()]
        messages.append(
            f"The objective curves downward along {listing(leading)}, so this is no minimum and has no "
            "standard errors. Fit again from other starts, or fix or put a prior on those parameters."
        )
    elif undetermined_years:
        messages.append(
            f"The data do not determine the numbers of crab in {listing(undetermined_years)}: other values fit just "
            "as well. Fix or put a prior on the poorly determined parameters below. If the last year has no survey "
            "of recruits, set recruitment.deviations = true, or end population.years earlier."
        )
    converged = not messages
    groups = _poorly_determined(coordinates, point.x, spread) if spread.is_minimum else []
    messages += _on_bound(coordinates, point.x, spread) + [message for _, message in groups]
    hessian = "nearly singular" if spread.curvature.min(initial=1) < POORLY_DETERMINED**-2 else "positive definite"
    return Verdict(
        converged,
        largest,
        steepest,
        hessian if spread.is_minimum else "not positive definite",
        tuple(labels[spread.on_bound]),
        tuple(tuple(labels[members]) for members, _ in groups),
        tuple(messages),
    )


def near_zero_crab(coordinates: Coordinates, x: np.ndarray) -> np.ndarray:
    """The log numbers that lie far under the rest of their parameter."""
    names, empty = coordinates.names, np.zeros(len(x), bool)
    for name in set(names):
        if name.startswith(LOG_NUMBERS):
            empty |= (names == name) & (x < np.quantile(x[names == name], 0.75) - _NEAR_ZERO)
    return empty


def _on_bound(coordinates: Coordinates, x: np.ndarray, spread: Uncertainty) -> list[str]:
    region, labels = coordinates.region, np.array(coordinates.labels, dtype=object)
    upper, empty = region.upper - x < x - region.lower, near_zero_crab(coordinates, x)
    messages = []
    if (emptied := spread.on_bound & empty & ~upper).any():
        messages.append(f"On the lower bound, at next to no crab: {listing(labels[emptied])}.")
    of_m = np.array([name.startswith(("log_m", "m_dev")) for name in coordinates.names], bool)
    for side, held in (("lower", spread.on_bound & ~upper & ~empty), ("upper", spread.on_bound & upper)):
        for members, fix in (
            (held & of_m, "Give it a prior, and look for a conflict in the data"),
            (held & ~of_m, "Widen the bound if such a value is possible; if not, look for a conflict in the data"),
        ):
            if members.any():
                messages.append(
                    f"On the {side} bound: {listing(labels[members])}. The data pull further, and the standard errors "
                    f"take the value as known. {fix}."
                )
    return messages


def _poorly_determined(coordinates: Coordinates, x: np.ndarray, spread: Uncertainty) -> list[tuple[np.ndarray, str]]:
    """Sets of poorly determined coordinates, each with its message."""
    labels, names = np.array(coordinates.labels, dtype=object), coordinates.names
    poor = is_poorly_determined(spread, coordinates.region)
    groups = []
    for effect in weak_effects(coordinates, x):
        groups.append((np.flatnonzero(effect.log_sd | effect.rho), effect.message))
        poor &= ~(effect.log_sd | effect.rho)
    if (empty := poor & near_zero_crab(coordinates, x)).any():
        message = (
            f"Poorly determined, since the estimate tends to zero crab: {listing(labels[empty])}. A smoothing or "
            "a prior on the parameter would settle it, and would show whether other results depend on it."
        )
        groups.append((np.flatnonzero(empty), message))
    rest = np.flatnonzero(poor & ~empty)
    unit = spread.root[rest] / spread.sds[rest, None]
    linked = np.abs(unit @ unit.T) > _TOGETHER
    alone: dict[str, list[int]] = {}
    waiting = np.ones(len(rest), bool)
    while waiting.any():
        members = linked[waiting.argmax()] & waiting
        waiting &= ~members
        if members.sum() == 1:
            alone.setdefault(names[rest[members][0]], []).append(rest[members][0])
            continue
        shown = listing(dict.fromkeys(names[rest[members]] if members.sum() > 6 else labels[rest[members]]))
        message = (
            f"Poorly determined together: {shown}. The data cannot tell them apart; fix one or give it a prior, unless "
            "`instar jitter` finds a better optimum."
        )
        groups.append((rest[members], message))
    for lone in alone.values():
        message = f"Poorly determined: {listing(labels[lone])}. The data say little; fix the value or give it a prior."
        groups.append((np.array(lone), message))
    return groups
