"""What a population's year is made of, and the rates that drive it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from instar._population.ops import Array, times


class Group(NamedTuple):
    """Crab of one sex in one stage."""

    sex: str
    stage: str


#: Numbers of crab in each group, each (size, n).
Numbers = dict[Group, Array]


@dataclass(frozen=True)
class Season:
    """One step of the year: mortality, then the molt if there is one, then recruitment.

    Fishing is continuous beside natural mortality, or a `pulse` that takes no time.
    """

    pulse: bool = False
    molt: bool = False
    recruitment: bool = False


@dataclass(frozen=True)
class Calendar:
    """The groups and the order of events. One season has the molt, and one has recruitment.

    `stages` is ("all",), ("immature", "mature") or the shell conditions ("new", "old").
    """

    sexes: tuple[str, ...]
    stages: tuple[str, ...]
    seasons: tuple[Season, ...]
    recruits_can_mature: bool = False

    @property
    def groups(self) -> list[Group]:
        return [Group(sex, stage) for sex in self.sexes for stage in self.stages]


@dataclass(frozen=True)
class Gear:
    """What a fleet does to one sex at each size, each (size, n).

    `lethal` is the share killed, landed or not. It is held apart, since in an average year it is
    the mean of a product.
    """

    capture: Array
    retention: Array
    lethal: Array

    @classmethod
    def of(cls, capture: Array, retention: Array, discard_mortality: Array) -> "Gear":
        """discard_mortality: (1, n), the share of released crab that die."""
        return cls(capture, retention, capture * (1 - times(1 - retention, 1 - discard_mortality)))


@dataclass(frozen=True)
class Fishery:
    """gear: by sex. f: fully selected F, (1, n), by season (from 0) and sex, where the fleet fishes."""

    gear: Mapping[str, Gear]
    f: Mapping[int, Mapping[str, Array]]


@dataclass(frozen=True)
class Biology:
    """Molting and recruitment of one sex.

    molt_probability: (size, n), by the size before the molt.
    growth: (size after, size before) matrices: one for all columns, or one for each.
    terminal_molt: (size, n), the chance that a molt to this size is the last.
    recruits: (1, n) numbers a year. recruit_sizes: (size, n) shares that sum to 1.
    """

    molt_probability: Array
    growth: Sequence[Array]
    terminal_molt: Array
    recruits: Array
    recruit_sizes: Array


@dataclass(frozen=True)
class Rates:
    """Everything that moves a population through a year.

    m: natural mortality per year, (1, n) or (size, n). m_shares: each season's share of it, (1, n).
    """

    m: Mapping[Group, Array]
    m_shares: Sequence[Array]
    biology: Mapping[str, Biology]
    fisheries: Mapping[str, Fishery]
