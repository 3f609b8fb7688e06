"""Tail compression: the sparse sizes at each end of a size composition are pooled with the nearest that is not."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from instar._population import ops
from instar._population.ops import Array

_ROUNDING = 1e-12  # a share that equals the threshold does not exceed it


class Tails(NamedTuple):
    """Marks of 0 or 1, each (cell, year): the cells below a part's lower limit and above its upper one, and the two."""

    below: Array
    lower_limit: Array
    above: Array
    upper_limit: Array

    @property
    def emptied(self) -> Array:
        return self.below + self.above


def find_tails(observed: np.ndarray, bins: Sequence[int], thresholds: Sequence[float | None]) -> Tails:
    """The tails of `observed`, (cell, year), whose cells are those of spliced parts with these numbers of `bins`.

    A limit is the first size, from its end, at which the cumulative share of the part is over the part's threshold,
    which is under a half. A part without a threshold, or without crab in a year, has no tails.
    """
    marks = []
    for part, threshold in zip(np.split(observed, np.cumsum(bins)[:-1]), thresholds, strict=True):
        total, size = part.sum(axis=0), np.arange(len(part))[:, None]
        least = -1.0 if threshold is None else (threshold + _ROUNDING) * total
        lower = np.argmax(np.cumsum(part, axis=0) > least, axis=0)
        upper = len(part) - 1 - np.argmax(np.cumsum(part[::-1], axis=0) > least, axis=0)
        marks.append([size < lower, size == lower, size > upper, size == upper])
    return Tails(*np.concatenate(marks, axis=1).astype(float))


def pooled(proportions: Array, bins: Sequence[int], tails: Tails) -> Array:
    """`proportions`, (cell, year), with each tail added to its limit. The cells of the tails stay, as zeros."""
    in_part = np.repeat(np.eye(len(bins)), bins, axis=1)

    def sums(marks: Array) -> Array:
        """Each part's sum over the marked cells, in all its cells."""
        return ops.transform([in_part.T], ops.transform([in_part], proportions * marks))

    kept = proportions * (1 - tails.emptied)
    return kept + sums(tails.below) * tails.lower_limit + sums(tails.above) * tails.upper_limit
