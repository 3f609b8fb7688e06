"""The forms of a curve over size: selectivity, retention and the chance of not molting.

Sizes z are (size, 1), in mm, and parameters (1, n), one value for each period. A curve is (size, n). One with
parameters is never exactly 0, so that no start makes a size impossible to catch. A retention must also stay clear of 1.
If a dome's peak met a midpoint, no crab would be discarded there, and observed discards would bar the search's way.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from instar._population import ops
from instar._population.forms.entry import FROM_DATA, Defaults, FormParameter, Forms, SizeGrid, positive
from instar._population.ops import Array
from instar._population.special import expit
from instar._population.splines import clamped_spline

CURVES = Forms()
#: The traits of a curve, which say what it may be used for. The curve of molting is the chance of not molting.
SELECTIVITY, RETENTION, MOLT = "selectivity", "retention", "molt"
#: It reaches 1, and so is a retention only under a maximum.
UNDER_MAXIMUM = "under a maximum"
#: Its one parameter has a value at each knot, and its function takes the `knots`.
KNOTS = "knots"


class SizesSeen(NamedTuple):
    """What a curve's starts are guessed from.

    l50, slope: of a logistic that suits the fleet's observed sizes. large: a size above most of them, in mm.
    sizes: the midpoints of the bins, (size, 1). earlier: the starts of the form's earlier parameters, given or guessed.
    """

    l50: float
    slope: float
    large: float
    sizes: np.ndarray
    earlier: Mapping[str, float]


def size(guess: Callable[[SizesSeen], float] = lambda seen: seen.l50) -> FormParameter:
    """A size in mm, which may lie half the grid's span outside it."""

    def defaults(grid: SizeGrid) -> Defaults:
        lower, upper = max(grid.edges[0] - grid.span / 2, grid.span / 100), grid.edges[-1] + grid.span / 2
        return Defaults(FROM_DATA, lower, upper, step=grid.span / 20, can_flatten=True, is_size=True)

    return FormParameter(defaults, guess)


def width(guess: Callable[[SizesSeen], float] = lambda seen: 1 / seen.slope) -> FormParameter:
    """A distance in mm over which a curve rises or falls."""
    return FormParameter(lambda grid: positive(FROM_DATA, grid.span / 2000, 100 * grid.span, can_flatten=True), guess)


_SLOPE = FormParameter(
    lambda grid: positive(FROM_DATA, 0.01 / grid.span, 2000 / grid.span, can_flatten=True), lambda seen: seen.slope
)


@CURVES.add("logistic", SELECTIVITY, RETENTION, MOLT, l50=size(), slope=_SLOPE)
def logistic(sizes: np.ndarray, l50: Array, slope: Array) -> Array:
    """expit(slope (z − l50))"""
    return expit(ops.times(ops.plus(sizes, -l50), slope))


@CURVES.add("logistic width", SELECTIVITY, RETENTION, l50=size(), width=width())
def logistic_width(sizes: np.ndarray, l50: Array, width: Array) -> Array:
    """expit((z − l50) / width)"""
    return logistic(sizes, l50, 1 / width)


def _l95(seen: SizesSeen) -> float:
    """Above the l50, even one that was given: a search cannot turn a falling curve around."""
    return max(seen.l50, seen.earlier["l50"]) + math.log(19) / seen.slope


@CURVES.add("logistic l95", SELECTIVITY, RETENTION, l50=size(), l95=size(_l95))
def logistic_l95(sizes: np.ndarray, l50: Array, l95: Array) -> Array:
    """expit(ln 19 (z − l50) / (l95 − l50))"""
    return logistic(sizes, l50, math.log(19) / (l95 - l50))


@CURVES.add("logistic cv", MOLT, l50=size(), cv=FormParameter(lambda _: positive(0.1, 1e-3, 10, can_flatten=True)))
def logistic_cv(sizes: np.ndarray, l50: Array, cv: Array) -> Array:
    """expit((z − l50) / (l50 cv))"""
    return logistic(sizes, l50, 1 / (l50 * cv))


_AT_LAST_SIZE = math.log(999)


def _anchored_slope(seen: SizesSeen) -> float:
    return _AT_LAST_SIZE / max(seen.sizes[-1, 0] - seen.l50, 1 / seen.slope)


@CURVES.add("anchored logistic", SELECTIVITY, RETENTION, slope=_SLOPE._replace(guess=_anchored_slope))
def anchored_logistic(sizes: np.ndarray, slope: Array) -> Array:
    """expit(ln 999 + slope (z − the last midpoint)), which is 0.999 in the last bin."""
    return expit(_AT_LAST_SIZE + ops.times(sizes - sizes[-1], slope))


@CURVES.add("falling logistic", SELECTIVITY, RETENTION, l50=size(lambda seen: seen.large), slope=_SLOPE)
def falling_logistic(sizes: np.ndarray, l50: Array, slope: Array) -> Array:
    """expit(−slope (z − l50)). With `free_to` it is a dome."""
    return logistic(sizes, l50, -slope)


_MIX = FormParameter(lambda _: Defaults(0.5, 0, 1, step=0.2))


@CURVES.add(
    "logistic mixture",
    SELECTIVITY,
    RETENTION,
    mix=_MIX,
    l50=size(lambda seen: seen.large),
    slope=_SLOPE,
    l50_2=size(),
    slope_2=_SLOPE,
)
def logistic_mixture(sizes: np.ndarray, mix: Array, l50: Array, slope: Array, l50_2: Array, slope_2: Array) -> Array:
    """mix expit(slope (z − l50)) + (1 − mix) expit(slope_2 (z − l50_2)). The two halves can swap names without
    changing the fit.
    """
    first, second = logistic(sizes, l50, slope), logistic(sizes, l50_2, slope_2)
    return second + ops.times(first - second, mix)


@CURVES.add(
    "logistic mixture width",
    SELECTIVITY,
    RETENTION,
    mix=_MIX,
    l50=size(lambda seen: seen.large),
    width=width(),
    l50_2=size(),
    width_2=width(),
)
def mixture_by_width(sizes: np.ndarray, mix: Array, l50: Array, width: Array, l50_2: Array, width_2: Array) -> Array:
    """mix expit((z − l50) / width) + (1 − mix) expit((z − l50_2) / width_2)"""
    return logistic_mixture(sizes, mix, l50, 1 / width, l50_2, 1 / width_2)


@CURVES.add(
    "ascending normal",
    SELECTIVITY,
    UNDER_MAXIMUM,
    peak=size(lambda seen: seen.l50 + 2 / seen.slope),
    rise_sd=width(lambda seen: 2 / seen.slope),
)
def ascending_normal(sizes: np.ndarray, peak: Array, rise_sd: Array) -> Array:
    """The double normal under its peak, and 1 above it. It can be a retention only with `maximum`."""
    past_peak = ops.plus(sizes, -peak)
    above = expit(5 * past_peak)
    return above + (1 - above) * ops.exp(-0.5 * ops.times(past_peak, 1 / rise_sd) ** 2)


@CURVES.add(
    "double normal",
    SELECTIVITY,
    UNDER_MAXIMUM,
    peak=size(lambda seen: seen.l50 + 2 / seen.slope),
    rise_sd=width(lambda seen: 2 / seen.slope),
    fall_sd=width(lambda seen: 2 / seen.slope),  # from a wider start, the peak can drift past the last bin
)
def double_normal(sizes: np.ndarray, peak: Array, rise_sd: Array, fall_sd: Array) -> Array:
    """A dome: exp(−(z − peak)² / (2 sd²)), with rise_sd under the peak and fall_sd above it. The two halves are
    joined smoothly over about 1 mm, by expit(5 (z − peak)), as in GMACS.
    """
    past_peak = ops.plus(sizes, -peak)
    rise, fall = (ops.exp(-0.5 * ops.times(past_peak, 1 / sd) ** 2) for sd in (rise_sd, fall_sd))
    above = expit(5 * past_peak)
    return (above + (1 - above) * rise) * (1 - above + above * fall)


def _share_seen(seen: SizesSeen) -> np.ndarray:
    return np.clip(logistic(seen.sizes, seen.l50, seen.slope), 0.05, 0.9)


_AT_KNOT = FormParameter(lambda _: positive(FROM_DATA, 1e-5, 1), _share_seen)


@CURVES.add("spline", SELECTIVITY, KNOTS, at_knot=_AT_KNOT)
def spline(sizes: np.ndarray, at_knot: Array, *, knots: np.ndarray) -> Array:
    """exp(S(z)), where the cubic spline S goes through the logarithms of `at_knot_1`, `at_knot_2` and so on at the
    `knots`. It has no slope at the first and the last knot, and is level beyond them.
    """
    return extended_spline(sizes.clip(knots[0], knots[-1]), at_knot, knots=knots)


@CURVES.add("extended spline", SELECTIVITY, KNOTS, at_knot=_AT_KNOT)
def extended_spline(sizes: np.ndarray, at_knot: Array, *, knots: np.ndarray) -> Array:
    """The spline, with its first and last cubic continued beyond the knots, where they can rise far over 1."""
    return ops.exp(ops.transform([clamped_spline(knots, sizes[:, 0])], ops.log(at_knot)))


@CURVES.add(
    "free",
    SELECTIVITY,
    RETENTION,
    at_size=FormParameter(lambda _: positive(FROM_DATA, 1e-5, 1, by_size=True), _share_seen),
)
def free(sizes: np.ndarray, at_size: Array) -> Array:
    """A value for each size. With `free_to`, larger sizes take the last value."""
    missing = len(sizes) - at_size.shape[0]
    return ops.vstack(at_size, ops.spread(at_size[-1:, :], missing, at_size.shape[1])) if missing else at_size


@CURVES.add("all", SELECTIVITY, RETENTION)
def all_sizes(sizes: np.ndarray) -> Array:
    """1 at every size."""
    return np.ones_like(sizes)


@CURVES.add("none", SELECTIVITY, RETENTION)
def no_size(sizes: np.ndarray) -> Array:
    """0 at every size."""
    return np.zeros_like(sizes)
