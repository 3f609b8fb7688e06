"""The forms of growth: the mean gain of a molt, and the distribution of sizes around it.

A form of increment takes the midpoints, (size, 1), and its parameters, and gives the mean gain in mm, (size, 1).
A form of distribution takes the size + 1 `edges` of the bins, that increment, its one parameter of spread, and the
smallest value that the spread can take. It gives the growth matrix, (size after, size before), for a crab that
molts; each column sums to 1. One that has its `OWN_MEAN` takes only the edges and its parameters.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from instar._population import ops, von_bertalanffy
from instar._population.forms.entry import FROM_DATA, Defaults, Form, FormParameter, Forms, SizeGrid, positive
from instar._population.ops import Array
from instar._population.special import gamma_below, gamma_between, log_gamma, normal_below

INCREMENTS, GROWTH = Forms(), Forms()
#: The trait of an increment that is a function of any size, not only the midpoints, so observed gains can inform it.
AT_ANY_SIZE = "at any size"
#: The traits of a distribution: its matrix is lower triangular; it needs bins of one width.
NEVER_SHRINKS, EVEN_BINS = "never shrinks", "even bins"
#: The traits of a distribution: it needs no form of increment; on uneven bins it sends too many crab to the wide ones.
OWN_MEAN, FAVORS_WIDE_BINS = "own mean", "favors wide bins"

# Given to the last bin, so that a crab whose whole distribution lies past the grid ends up there.
_TRACE = 1e-100
_LEAST_INCREMENT = 1e-6


class GainsSeen(NamedTuple):
    """What the starts of growth are guessed from: the line of the observed gain on the size before, in mm.

    grid: the bins of the sex. earlier: the starts of the form's earlier parameters, given or guessed.
    """

    intercept: float
    slope: float
    grid: SizeGrid
    earlier: Mapping[str, float]

    def after(self, size: float) -> float:
        """The size after a molt, by that line, with a gain of at least a hundredth of the grid."""
        return size + max(self.intercept + self.slope * size, self.grid.span / 100)

    @property
    def ends(self) -> tuple[float, float]:
        """The first and the last midpoint."""
        return float(self.grid.midpoints[0, 0]), float(self.grid.midpoints[-1, 0])

    @property
    def exponent(self) -> float:
        """That of the power curve which meets the line at both ends."""
        small, large = self.ends
        return math.log(self.after(large) / self.after(small)) / math.log(large / small)


def rescaled(weights: Array) -> Array:
    """Each column of (size, n) weights as shares. One that is all 0 goes to the last bin."""
    trace = np.zeros(weights.shape)
    trace[-1] = _TRACE
    return ops.proportions(weights + trace)


def _matrix(entries: Array, after: np.ndarray, before: np.ndarray, count: int) -> Array:
    """A square matrix that holds `entries` at (after, before), and 0 elsewhere."""
    index = np.full((count, count), len(after))
    index[after, before] = np.arange(len(after))
    return ops.gather(ops.vstack(entries, np.zeros((1, 1))), index)


@INCREMENTS.add(
    "linear",
    AT_ANY_SIZE,
    intercept=FormParameter(
        lambda grid: Defaults(FROM_DATA, -grid.span, grid.span, step=grid.span / 100), lambda seen: seen.intercept
    ),
    slope=FormParameter(
        lambda _: Defaults(FROM_DATA, 0.5, 2, step=0.02, can_flatten=True), lambda seen: 1 + seen.slope
    ),
)
def linear_increment(sizes: np.ndarray, intercept: Array, slope: Array) -> Array:
    """The mean size after a molt is intercept + slope z."""
    return intercept + (slope - 1) * sizes


@INCREMENTS.add(
    "by size",
    increment=FormParameter(lambda grid: Defaults(grid.span / 10, 0, grid.span, step=grid.span / 50, by_size=True)),
)
def increment_by_size(sizes: np.ndarray, increment: Array) -> Array:
    """A mean gain for each size."""
    return increment


@INCREMENTS.add(
    "power",
    AT_ANY_SIZE,
    log_coefficient=FormParameter(
        lambda _: Defaults(FROM_DATA, -3, 4, step=0.05),
        lambda seen: math.log(seen.after(seen.ends[0])) - seen.exponent * math.log(seen.ends[0]),
    ),
    exponent=FormParameter(lambda _: Defaults(FROM_DATA, 0.2, 1.5, step=0.01), lambda seen: seen.exponent),
)
def power_increment(sizes: np.ndarray, log_coefficient: Array, exponent: Array) -> Array:
    """The mean size after a molt is exp(log_coefficient) z^exponent."""
    return ops.exp(log_coefficient + exponent * np.log(sizes)) - sizes


def _size_before(end: int) -> FormParameter:
    """A size that anchors a curve. It is fixed, by default at the midpoint of the bin `end`."""
    return FormParameter(lambda grid: Defaults(float(grid.midpoints[end, 0]), 1e-3, 2 * grid.edges[-1], fixed=True))


def _size_after(before: str) -> FormParameter:
    return FormParameter(
        lambda grid: Defaults(FROM_DATA, grid.span / 100, 2 * grid.edges[-1], step=grid.span / 100),
        lambda seen: seen.after(seen.earlier[before]),
    )


@INCREMENTS.add(
    "power two points",
    AT_ANY_SIZE,
    small_before=_size_before(0),
    small_after=_size_after("small_before"),
    large_before=_size_before(-1),
    large_after=_size_after("large_before"),
)
def power_through_points(
    sizes: np.ndarray, small_before: Array, small_after: Array, large_before: Array, large_after: Array
) -> Array:
    """The power curve on which a crab of size small_before molts to small_after, and one of large_before to
    large_after. The two sizes before are fixed.
    """
    exponent = ops.log(large_after / small_after) / ops.log(large_before / small_before)
    return power_increment(sizes, ops.log(small_after) - exponent * ops.log(small_before), exponent)


def gamma_gains(gains: Array, mean: Array, scale: Array) -> Array:
    """The negative log density of measured gains that are gamma, with the means `mean` and one scale, in mm."""
    shape = ops.maximum(mean, _LEAST_INCREMENT) / scale
    return log_gamma(shape) + shape * ops.log(scale) - (shape - 1) * np.log(gains) + gains / scale


def are_uneven(edges: np.ndarray) -> bool:
    """Whether the bins differ in width."""
    return bool(np.ptp(np.diff(edges)) > 1e-6)


def _sd(grid: SizeGrid) -> Defaults:
    return positive(max(grid.bin_width / 2, grid.span / 40), grid.bin_width / 10, grid.span, can_flatten=True)


def _gamma_scale(start: float) -> FormParameter:
    return FormParameter(lambda _: positive(start, 0.02, 20, can_flatten=True))


@GROWTH.add("normal", EVEN_BINS, sd=FormParameter(_sd))
def normal_growth(edges: np.ndarray, increment: Array, sd: Array, least_sd: float = 0.0) -> Array:
    """The normal density around the mean size, read at every midpoint and rescaled. It needs bins of one width."""
    sizes = SizeGrid(edges).midpoints
    mean = (sizes + increment).T
    beyond = mean - ops.clip(mean, sizes[0, 0], sizes[-1, 0])
    # Measuring from the nearest point of the grid keeps a mean far outside it from underflowing.
    excess = ops.plus(ops.plus(sizes, -mean) ** 2, -(beyond**2))
    return rescaled(ops.exp(-excess / (2 * sd**2)))


@GROWTH.add("gamma size", NEVER_SHRINKS, scale=_gamma_scale(0.25))
def gamma_size_growth(edges: np.ndarray, increment: Array, scale: Array, least_scale: float) -> Array:
    """The size after the molt is gamma, cut to the crab's own bin and above, and rescaled."""
    sizes = SizeGrid(edges).midpoints
    after, before = np.tril_indices(len(sizes))
    mean = ops.maximum(sizes + increment, _LEAST_INCREMENT)
    narrowest = math.sqrt(sizes[0, 0] * least_scale)
    entries = gamma_between(mean, scale, before, edges[after], edges[after + 1], narrowest)
    return rescaled(_matrix(entries, after, before, len(sizes)))


@GROWTH.add("gamma increment", NEVER_SHRINKS, scale=_gamma_scale(1.0))
def gamma_increment_growth(edges: np.ndarray, increment: Array, scale: Array, least_scale: float) -> Array:
    """The gain from the bin's midpoint is gamma. The last bin takes all that would grow past it."""
    sizes = SizeGrid(edges).midpoints
    count = len(sizes)
    mean = ops.maximum(increment, _LEAST_INCREMENT)
    stay = gamma_below(mean, scale, edges[1:, None] - sizes, least_scale)
    diagonal = np.arange(count - 1)
    moves = _matrix(stay[: count - 1, :], diagonal, diagonal, count)
    after, before = np.tril_indices(count - 1, -1)
    if len(after):
        lower, upper = edges[after] - sizes[before, 0], edges[after + 1] - sizes[before, 0]
        narrowest = math.sqrt(lower.min() * least_scale) / 2
        entries = gamma_between(mean, scale, before, lower, upper, narrowest)
        moves = moves + _matrix(entries, after, before, count)
    return ops.vstack(moves[: count - 1, :], ops.maximum(1 - ops.over_sizes(moves), 0.0))


@GROWTH.add("normal increment", NEVER_SHRINKS, sd=FormParameter(_sd))
def normal_increment_growth(edges: np.ndarray, increment: Array, sd: Array, least_sd: float = 0.0) -> Array:
    """The gain from the bin's midpoint is normal. A crab that would shrink stays in its bin, and the last bin takes
    all that would grow past it.
    """
    count = len(edges) - 1
    mean = (SizeGrid(edges).midpoints + increment).T
    below = normal_below(ops.plus(edges[1:-1, None], -mean) / sd) * np.tri(count - 1, count)
    return ops.vstack(below, np.ones((1, count))) - ops.vstack(np.zeros((1, count)), below)


def _k(seen: GainsSeen) -> float:
    """That which gives the middle size its gain."""
    size = sum(seen.ends) / 2
    gain = seen.after(size) - size
    return -math.log1p(-gain / max(seen.earlier["linf"] - size, 2 * gain))


_LINF = FormParameter(
    lambda grid: Defaults(grid.edges[-1] + grid.span / 2, grid.edges[1], 20 * grid.edges[-1], 0.1, on_log_scale=True)
)
_K = FormParameter(lambda _: positive(FROM_DATA, 1e-3, 3), _k)
_K_SIGMA = FormParameter(lambda _: positive(0.25, 0.02, 1, can_flatten=True))
_LINF_SIGMA = FormParameter(lambda _: positive(0.1, 0.02, 1, can_flatten=True))
_VON_BERTALANFFY = (NEVER_SHRINKS, OWN_MEAN, FAVORS_WIDE_BINS)


@GROWTH.add("von bertalanffy k", *_VON_BERTALANFFY, linf=_LINF, k=_K, k_sigma=_K_SIGMA)
def growth_by_k(edges: np.ndarray, linf: Array, k: Array, k_sigma: Array) -> Array:
    """A crab of size s, uniform in its bin, gains (linf − s)(1 − exp(−k)). Among crab, ln k is normal with the sd
    k_sigma. It has no `increment`.
    """
    return von_bertalanffy.k_varies(edges, linf, k, k_sigma)


@GROWTH.add("von bertalanffy linf", *_VON_BERTALANFFY, linf=_LINF, k=_K, linf_sigma=_LINF_SIGMA)
def growth_by_linf(edges: np.ndarray, linf: Array, k: Array, linf_sigma: Array) -> Array:
    """The same gain, where ln linf is normal with the sd linf_sigma, given that linf is above s."""
    return von_bertalanffy.linf_varies(edges, linf, k, linf_sigma)


@GROWTH.add("von bertalanffy both", *_VON_BERTALANFFY, linf=_LINF, k=_K, linf_sigma=_LINF_SIGMA, k_sigma=_K_SIGMA)
def growth_by_both(edges: np.ndarray, linf: Array, k: Array, linf_sigma: Array, k_sigma: Array) -> Array:
    """The same gain, where k and linf both vary. It is the slowest form to estimate."""
    return von_bertalanffy.both_vary(edges, linf, k, linf_sigma, k_sigma)


def with_log_spread(form: Form) -> Form:
    """A form of distribution whose parameter is the logarithm of its spread, as log_scale or log_sd."""
    ((stem, spread),) = form.parameters.items()

    def defaults(grid: SizeGrid) -> Defaults:
        usual = form.defaults(grid)[stem]
        start, lower, upper = map(math.log, (usual.start, usual.lower, usual.upper))
        return Defaults(start, lower, upper, step=usual.step, can_flatten=True)

    def function(edges: np.ndarray, increment: Array, log_spread: Array, least: float) -> Array:
        return form.function(edges, increment, ops.exp(log_spread), least)

    return Form(function, {f"log_{stem}": spread._replace(defaults=defaults)}, form.traits)
