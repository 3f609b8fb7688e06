"""The forms of growth: the mean gain of a molt, and the distribution of sizes around it.

A form of increment takes the midpoints, (size, 1), and its parameters, and gives the mean gain in mm, (size, 1).
A form of distribution takes the size + 1 `edges` of the bins, that increment, its one parameter of spread, and the
smallest value that the spread can take. It gives the growth matrix, (size after, size before), for a crab that
molts; each column sums to 1.
"""

import math
from typing import NamedTuple

import numpy as np

from instar._population import ops
from instar._population.forms.entry import FROM_DATA, Defaults, FormParameter, Forms, SizeGrid, positive
from instar._population.ops import Array
from instar._population.special import gamma_below, gamma_between

INCREMENTS, GROWTH = Forms(), Forms()
#: The trait of an increment that is a function of any size, not only the midpoints, so observed gains can inform it.
AT_ANY_SIZE = "at any size"
#: The traits of a distribution: its matrix is lower triangular; it needs bins of one width.
NEVER_SHRINKS, EVEN_BINS = "never shrinks", "even bins"

# Given to the last bin, so that a crab whose whole distribution lies past the grid ends up there.
_TRACE = 1e-100
_LEAST_INCREMENT = 1e-6


class GainsSeen(NamedTuple):
    """What the starts of an increment are guessed from: the line of the observed gain on the size before, in mm."""

    intercept: float
    slope: float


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
