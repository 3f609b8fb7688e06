"""The spatial model's data and rates, as checked arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from instar._spatial.arrays import previous_year, share_of
from instar._spatial.mesh import Mesh

#: The index of one latent value in an array that runs (year, knot, latent value).
Place = tuple[int, int, int]


@dataclass(frozen=True)
class ClassRates:
    """The rates of each size class, which are taken as known. Year t runs from survey t to survey t + 1.

    m: (year, stage, class) natural mortality per year. There is one stage, or immature and mature.
    growth: (class after, class before) for immature crab. recruit_shares: (class,).
    mature_share: (year, class) at the survey. Two stages need it only for the first year and the smallest class.
    terminal_molt: (year, class after the molt), used with two stages.
    selectivity: (year, class) of the survey. fishery_time: the share of M before the fishery.
    """

    m: np.ndarray
    growth: np.ndarray
    recruit_shares: np.ndarray
    mature_share: np.ndarray
    terminal_molt: np.ndarray
    selectivity: np.ndarray
    fishery_time: float

    @property
    def stages(self) -> int:
        return self.m.shape[1]

    @property
    def maturity(self) -> np.ndarray:
        """(year, class): the mature share with one stage, and the probability of a terminal molt with two."""
        return self.mature_share if self.stages == 1 else self.terminal_molt


class Hauls(NamedTuple):
    """The survey. year, knot: (haul,) indices on those axes. density: (haul, class) crab caught per km² swept."""

    year: np.ndarray
    knot: np.ndarray
    density: np.ndarray

    def cell_sums(self, by_haul: np.ndarray, years: int, knots: int) -> np.ndarray:
        """(year, knot, class): the sum over each cell's hauls of a (haul, class) array."""
        sums = np.zeros((years, knots, by_haul.shape[1]))
        np.add.at(sums, (self.year, self.knot), by_haul)
        return sums


class HaulSums(NamedTuple):
    """The sufficient statistics of each cell's hauls, by class.

    zeros, positives: how many hauls are empty, and how many hold crab. total, mean_log: of the positive densities.
    sum_of_squares: of their logarithms about `mean_log`.
    """

    zeros: np.ndarray
    positives: np.ndarray
    total: np.ndarray
    mean_log: np.ndarray
    sum_of_squares: np.ndarray


@dataclass(frozen=True)
class Model:
    """All that the likelihood takes as given.

    A cell is a knot in a year. Its latent values (random effects) are the log density of each class, then with two
    stages the logit of each class's mature share, and then log F of each fished class. `z` holds them as
    (year, knot, latent value), and `u` is the vector of those that exist.

    catch: (year, knot, class) crab, taken after that year's survey; 0 where there was no fishing.
    profiled: the latent values that are estimated as parameters, and not integrated out.
    """

    years: np.ndarray
    classes: tuple[str, ...]
    mesh: Mesh
    rates: ClassRates
    hauls: Hauls
    catch: np.ndarray
    catch_sd: float
    distribution: Literal["gamma", "lognormal"]
    gaps: Literal["bridge", "restart"]
    recruit_sd: float
    year_effects: bool = False
    profiled: tuple[Place, ...] = ()

    @property
    def states(self) -> int:
        """How many of a cell's latent values have the spatiotemporal process error: all but log F."""
        return self.rates.stages * len(self.classes)

    @property
    def axes(self) -> dict[str, np.ndarray | tuple[str, ...]]:
        """The labels of (year, knot, class), by the names of their columns in a table."""
        return {"year": self.years, "knot": self.mesh.knot_labels, "size_class": self.classes}

    def latent_name(self, year: int, knot: int, value: int) -> str:
        """The name that users see for the latent value at these indices."""
        kinds = ["log_density", "logit_mature"][: self.rates.stages]
        values = [(kind, name) for kind in kinds for name in self.classes]
        kind, name = [*values, *(("log_F", name) for name in self.fished_names)][value]
        return f"{kind}[year {self.years[year]} knot {self.mesh.labels[knot]} class {name}]"

    def by_cell(self, u: np.ndarray) -> np.ndarray:
        """`z` from `u`, with 0 for a latent value that does not exist. Further axes of `u` are kept."""
        z = np.zeros(self.present.shape + u.shape[1:])
        z[self.present] = u
        return z

    @cached_property
    def fished_classes(self) -> np.ndarray:
        """The indices of the classes that have any catch."""
        return np.flatnonzero(self.catch.any(axis=(0, 1)))

    @property
    def fished_names(self) -> list[str]:
        return [self.classes[j] for j in self.fished_classes]

    @cached_property
    def fished(self) -> np.ndarray:
        """(year, knot, fished class): marks where there is catch."""
        return self.catch[..., self.fished_classes] > 0

    @cached_property
    def catch_density(self) -> np.ndarray:
        """(year, knot, fished class) crab per km², and 1 where there was no fishing."""
        return np.where(self.fished, self.catch[..., self.fished_classes] / self.mesh.areas[:, None], 1)

    @cached_property
    def has_log_f(self) -> np.ndarray:
        """(year, knot, fished class): where log F exists. A bridged one runs on through a gap, and kills nothing."""
        if self.gaps == "restart":
            return self.fished
        return np.logical_or.accumulate(self.fished) & np.logical_or.accumulate(self.fished[::-1])[::-1]

    @cached_property
    def present(self) -> np.ndarray:
        """(year, knot, latent value): marks those that exist."""
        return np.concatenate([np.ones((*self.catch.shape[:2], self.states), bool), self.has_log_f], axis=2)

    @cached_property
    def linked(self) -> np.ndarray:
        """(year, knot, fished class): where log F follows that of the year before, as an AR(1)."""
        return self.has_log_f & previous_year(self.has_log_f)

    @cached_property
    def sums(self) -> HaulSums:
        """Each statistic is (year, knot, class)."""
        year, knot, density = self.hauls

        def summed(by_haul: np.ndarray) -> np.ndarray:
            return self.hauls.cell_sums(by_haul, len(self.years), self.mesh.knots)

        positive = density > 0
        count, logs = summed(positive), np.log(np.where(positive, density, 1))
        mean = share_of(summed(logs), count)
        squares = summed(positive * (logs - mean[year, knot]) ** 2)
        return HaulSums(summed(~positive), count, summed(density), mean, squares)

    @property
    def surveyed(self) -> np.ndarray:
        """(year,): marks the years that have hauls."""
        return np.bincount(self.hauls.year, minlength=len(self.years)) > 0
