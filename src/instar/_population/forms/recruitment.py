"""The forms of recruitment: the sizes at which recruits arrive, and the stock-recruit curve.

A form of sizes takes the `edges` of the two or more bins that recruits enter, its parameters, each (1, 1), and `least`,
the smallest value that the last of them can take. It returns each bin's share, (bin, 1).
A stock-recruit curve takes mature biomass over its unfished level, (1, n), and its parameters. It returns recruits over
their unfished level.
"""

import math

import numpy as np

from instar._population import ops
from instar._population.forms.entry import Defaults, FormParameter, Forms, SizeGrid
from instar._population.forms.growth import rescaled
from instar._population.ops import Array
from instar._population.special import gamma_between

RECRUIT_SIZES, STOCK_RECRUIT = Forms(), Forms()
#: The trait of a form that is given the edges of all bins. The recruits' last bin takes its shares of the larger ones.
KEEPS_TAIL = "keeps tail"


def _ratios(grid: SizeGrid) -> dict[int, Defaults]:
    return {number: Defaults(1 / number, 0, 100, step=0.3) for number in range(2, len(grid.edges))}


@RECRUIT_SIZES.add("ratios", recruit_ratio=FormParameter(_ratios))
def free_ratios(edges: np.ndarray, *ratios: Array, least: float) -> Array:
    """Each later bin gets a free multiple of the recruits of the first."""
    return ops.proportions(ops.vstack(np.ones((1, 1)), *ratios))


def _log_mean_size(grid: SizeGrid) -> Defaults:
    middle = math.log(grid.midpoints.mean())
    return Defaults(middle, middle - 1, middle + 1, step=0.05)


@RECRUIT_SIZES.add(
    "gamma",
    log_recruit_size=FormParameter(_log_mean_size),
    log_recruit_scale=FormParameter(lambda _: Defaults(0, -3, 3, step=0.5)),
)
def gamma_sizes(edges: np.ndarray, log_mean: Array, log_scale: Array, *, least: float) -> Array:
    """A gamma distribution with that mean size and scale, cut to the recruits' bins and rescaled."""
    which = np.zeros(len(edges) - 1, dtype=int)
    narrowest = math.sqrt(SizeGrid(edges).midpoints[0, 0] * math.exp(max(least, -20))) / 2
    return rescaled(gamma_between(ops.exp(log_mean), ops.exp(log_scale), which, edges[:-1], edges[1:], narrowest))


def _log_variance(grid: SizeGrid) -> Defaults:
    middle = 2 * math.log(grid.span / 4)
    return Defaults(middle, middle - 4, middle + 4, step=0.5)


def _log_scale_from_edge(grid: SizeGrid) -> Defaults:
    middle = math.log(grid.span / 8)
    return Defaults(middle, middle - 3, middle + 3, step=0.5)


@RECRUIT_SIZES.add(
    "gamma density",
    KEEPS_TAIL,
    log_recruit_variance=FormParameter(_log_variance),
    log_recruit_scale=FormParameter(_log_scale_from_edge),
)
def gamma_density_sizes(edges: np.ndarray, log_variance: Array, log_scale: Array, *, least: float) -> Array:
    """A gamma density with that variance and scale, of the distance from half a step under the first midpoint, so
    that the mean distance is variance / scale. It is read at the midpoints and rescaled, and the recruits' last bin
    takes all larger ones, as in the Tanner crab assessment.
    """
    sizes = SizeGrid(edges).midpoints
    distance = sizes - sizes[0] + (sizes[1] - sizes[0]) / 2
    log_density = np.log(distance) * (ops.exp(log_variance - 2 * log_scale) - 1) - distance * ops.exp(-log_scale)
    return ops.proportions(ops.exp(log_density - ops.largest(log_density)))


@STOCK_RECRUIT.add("beverton-holt", steepness=FormParameter(lambda _: Defaults(0.75, 0.2, 1, step=0.1)))
def beverton_holt_curve(depletion: Array, steepness: Array) -> Array:
    """4 h d / (1 − h + (5 h − 1) d), where d is mature biomass over its unfished level. The steepness h is the share of
    unfished recruitment that is left at d = 0.2.
    """
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def beverton_holt(share: np.ndarray, steepness: np.ndarray) -> np.ndarray:
    """Equilibrium recruitment over its unfished level, where `share` of unfished biomass per recruit is left."""
    surplus = 4 * steepness * share - (1 - steepness)
    return np.maximum(0.0, surplus / ((5 * steepness - 1) * np.maximum(share, 1e-300)))
