"""Growth matrices of crab that follow von Bertalanffy curves, whose k or L∞ is lognormal among individuals.

A crab of size s, uniform in its bin, molts to s + (L∞ − s)(1 − exp(−k)). The integrals are those of GMACS, by its
rule of 32 nodes, so that its results are matched. Parameters are (1, 1), and a matrix is (size after, size before).
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from instar._population import ops
from instar._population.ops import Array
from instar._population.special import HALF_LOG_2PI, normal_below

_NODES = 32
_NEAR_LINF = 0.001  # mm: no crab comes closer to an L∞ that all share
_K_REACH = 15  # standard deviations of k on either side of its median
_NONE = 1e-30  # stands in for 0 under a logarithm or in a divisor


class _Rule(NamedTuple):
    """A quadrature over 0 to 1. nodes, weights: (node,)."""

    nodes: np.ndarray
    weights: np.ndarray


@cache
def _rule(count: int = _NODES) -> _Rule:
    """Gauss-Legendre with 32 nodes, cut to five decimals; or fewer nodes that give the same sums of polynomials.

    The fewer are the Gauss rule of those 32 weighted points, by the Lanczos method, and agree up to degree 2 count − 1.
    """
    nodes, weights = (np.trunc(1e5 * x) / 1e5 for x in np.polynomial.legendre.leggauss(_NODES))
    if count < _NODES:
        basis, _ = np.linalg.qr(np.sqrt(weights)[:, None] * np.polynomial.legendre.legvander(nodes, count - 1))
        nodes, vectors = np.linalg.eigh(basis.T @ (nodes[:, None] * basis))
        weights = weights.sum() * vectors[0] ** 2
    return _Rule((nodes + 1) / 2, weights / 2)


class _Moves(NamedTuple):
    """Molts from points in each bin but the last, to that bin and the larger ones. Arrays are (move, 1).

    size: before the molt. lower, upper: the edges of the target. cell: the position in the matrix, by columns.
    weight: that of the point, times the width of the target.
    """

    size: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    weight: np.ndarray
    cell: np.ndarray

    def summed(self, chances: Array, bins: int) -> Array:
        """The weighted chances of the moves, (move, 1), added up in the cells of the matrix."""
        return ops.sum_into(chances * self.weight, self.cell, (bins, bins))


def _moves(edges: np.ndarray, bounds: np.ndarray, points: _Rule, first_target: int = 0) -> _Moves:
    """bounds: the edges of the targets, which go on past the last bin. Those past it count as that bin."""
    bins = len(edges) - 1
    before, target, point = np.indices((bins - 1, len(bounds) - 1, len(points.nodes))).reshape(3, -1)
    before, target, point = (x[target >= np.maximum(before, first_target)] for x in (before, target, point))
    size = edges[before] + np.diff(edges)[before] * points.nodes[point]
    weight = points.weights[point] * np.diff(edges)[np.minimum(target, bins - 1)]
    cell = before * bins + np.minimum(target, bins - 1)
    return _Moves(size[:, None], bounds[target, None], bounds[target + 1, None], weight[:, None], cell)


def _extended(edges: np.ndarray, count: int) -> np.ndarray:
    """The edges, with `count` more bins as wide as the last."""
    return np.append(edges, edges[-1] + (edges[-1] - edges[-2]) * np.arange(1, count + 1))


def _shares(sums: Array) -> Array:
    """Each column as shares. Crab that reach no target stay where they are, as do those of the last bin."""
    return ops.proportions(sums + _NONE * np.eye(sums.shape[0]))


def _lognormal(x: Array, median: Array, sigma: Array) -> Array:
    """The lognormal density, as a normal one in ln x whose mean and constant take in the factor 1 / x."""
    away = (ops.log(x) - (ops.log(median) - sigma**2)) * (1 / sigma)
    return ops.exp((sigma**2 / 2 - ops.log(median * sigma) - HALF_LOG_2PI) - 0.5 * away**2)


def _lognormal_between(lower: Array, upper: Array, median: Array, sigma: Array, rule: _Rule) -> Array:
    """The chance of each interval, (interval, 1), by quadrature. Nodes at or under 0 count for nothing."""
    at = ops.hstack(lower, upper) @ np.vstack([1 - rule.nodes, rule.nodes])
    return (_lognormal(ops.maximum(at, _NONE), median, sigma) @ rule.weights[:, None]) * (upper - lower)


def _lognormal_above(x: Array, median: Array, sigma: Array) -> Array:
    return normal_below((ops.log(median) - ops.log(x)) / sigma)


def k_varies(edges: np.ndarray, linf: Array, k: Array, k_sigma: Array) -> Array:
    """The matrix of crab that share L∞. Those that have reached it stay in their bin."""
    moves = _moves(edges, _extended(edges, 20), _rule())
    room, *left = (ops.log(ops.maximum(linf - size, _NEAR_LINF)) for size in (moves.size, moves.lower, moves.upper))
    chances = _lognormal_between(room - left[0], room - left[1], k, k_sigma, _rule())
    return _shares(moves.summed(chances, len(edges) - 1))


def _by_linf(moves: _Moves, linf: Array, sigma: Array, k: Array, rule: _Rule | None) -> Array:
    """The chance of each move at each k, (move, k), for an L∞ that is above the crab's size.

    k: (1, k). rule: of the integral over L∞, or None for the closed form, on the scale of the rule's weights.
    """
    gains = (np.maximum(edge - moves.size, 0) for edge in (moves.lower, moves.upper))
    lower, upper = (ops.plus(gain @ (-1 / ops.expm1(-k)), moves.size) for gain in gains)
    if rule is None:
        chances = (_lognormal_above(lower, linf, sigma) - _lognormal_above(upper, linf, sigma)) * _rule().weights.sum()
    else:
        lowest, highest = (ops.reshaped(x, (math.prod(x.shape), 1)) for x in (lower, upper))
        chances = ops.reshaped(_lognormal_between(lowest, highest, linf, sigma, rule), lower.shape)
    return chances / (_lognormal_above(moves.size, linf, sigma) + _NONE)


def linf_varies(edges: np.ndarray, linf: Array, k: Array, linf_sigma: Array) -> Array:
    """The matrix of crab that share k."""
    moves = _moves(edges, _extended(edges, 10), _rule())
    return _shares(moves.summed(_by_linf(moves, linf, linf_sigma, k, _rule()), len(edges) - 1))


def both_vary(edges: np.ndarray, linf: Array, k: Array, linf_sigma: Array, k_sigma: Array) -> Array:
    """The matrix of crab whose k and L∞ vary independently.

    32 nodes on each of three axes would make a fit take hours. So narrow bins get fewer over size and L∞, and the
    targets more than three bins past the last are integrated as one, in closed form.
    """
    bins, bounds = len(edges) - 1, _extended(edges, 20)
    count = int(np.clip(math.ceil(160 * np.diff(edges).max() / edges[-1]), 8, _NODES))
    reach = _K_REACH * k * ops.sqrt(ops.exp(k_sigma**2) * ops.expm1(k_sigma**2))
    least = ops.maximum(k - reach, 0.0)
    each_k = least + (k + reach - least) * _rule().nodes[None, :]
    weights = (_lognormal(each_k, k, k_sigma) * _rule().weights[None, :]).T
    near = _moves(edges, bounds[: bins + 4], _rule(count))
    far = _moves(edges, np.append(bounds[: bins + 4], bounds[-1]), _rule(count), first_target=bins + 3)
    sums = [
        moves.summed(_by_linf(moves, linf, linf_sigma, each_k, rule) @ weights, bins)
        for moves, rule in ((near, _rule(min(2 * count, _NODES))), (far, None))
    ]
    return _shares(ops.add_up(sums))
