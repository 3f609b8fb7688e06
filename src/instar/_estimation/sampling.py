"""The sampling error that the likelihood of a size composition assumes."""

from typing import NamedTuple

import numpy as np


class Sampling(NamedTuple):
    """Each is (1, year). size: the crab that are counted, or None for proportions that are Dirichlet themselves.

    concentration: the total of the Dirichlet from which each year's chances are drawn, or None for a multinomial.
    """

    size: np.ndarray | None
    concentration: np.ndarray | None

    @property
    def effective_size(self) -> np.ndarray:
        """The size of a multinomial sample with the same variance, (1, year)."""
        if self.concentration is None:
            assert self.size is not None
            return self.size
        if self.size is None:
            return 1 + self.concentration
        return self.size * (1 + self.concentration) / (self.size + self.concentration)

    def draw(self, predicted: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Observed proportions about `predicted`, both (cell, year)."""
        chances = predicted.T
        if self.concentration is not None:
            chances = np.array([rng.dirichlet(alpha + 1e-12) for alpha in (predicted * self.concentration).T])
        if self.size is None:
            return chances.T
        draws = np.maximum(1, np.rint(self.size[0])).astype(int)
        return rng.multinomial(draws, chances / chances.sum(axis=1, keepdims=True)).T / draws
