"""What a population's year is made of, and the rates that drive it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from instar._population import ops
from instar._population.ops import Array

MATURITIES, SHELLS = ("immature", "mature"), ("new", "old")


class Group(NamedTuple):
    """Crab of one sex in one stage: "all", a maturity, a shell condition, or both, as in "mature_old"."""

    sex: str
    stage: str

    @property
    def maturity(self) -> str:
        """Whether it is "immature" or "mature"; or "all" in a stock without those stages."""
        first, *_ = self.stage.split("_")
        return first if first in MATURITIES else "all"

    def is_in(self, stage: str) -> bool:
        """Whether it belongs to `stage`, as "mature_old" does to "mature", "old" and "all"."""
        return stage in ("all", self.stage, *self.stage.split("_"))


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

    stages: ("all",), the `MATURITIES`, the `SHELLS`, or both in that order, and then each maturity has both shells.
    molts_when_mature: mature crab go on molting, so that the molt to maturity is not terminal.
    """

    sexes: tuple[str, ...]
    stages: tuple[str, ...]
    seasons: tuple[Season, ...]
    recruits_can_mature: bool = False
    molts_when_mature: bool = False

    @property
    def groups(self) -> list[Group]:
        return [group for sex in self.sexes for group in self.groups_of(sex)]

    def groups_of(self, sex: str) -> list[Group]:
        """The groups of one sex, by maturity and then by shell. Recruits join the first."""
        if self.stages == (*MATURITIES, *SHELLS):
            return [Group(sex, f"{maturity}_{shell}") for maturity in MATURITIES for shell in SHELLS]
        return [Group(sex, stage) for stage in self.stages]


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
        """A gear from its two curves and its discard mortality, (1, n): the share of released crab that die."""
        return cls(capture, retention, capture * (1 - ops.times(1 - retention, 1 - discard_mortality)))


@dataclass(frozen=True)
class Fishery:
    """A fleet that kills crab.

    gear: by sex. f: fully selected F, (1, n), by season (from 0) and sex, where it fishes.
    """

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

    @property
    def recruits(self) -> Array:
        """The recruits of all sexes together, (1, n)."""
        return ops.add_up([biology.recruits for biology in self.biology.values()])


def map_arrays(change: Callable[..., Any], change_growth: Callable[..., Any], *records: Any) -> Any:
    """A record like those given, such as `Rates`, with `change` of their arrays in each place, in a fixed order.

    change_growth: takes their lists of growth matrices, which have no axis of columns.
    """
    first = records[0]

    def mapped(parts: Any, name: str = "") -> Any:
        return change_growth(*parts) if name == "growth" else map_arrays(change, change_growth, *parts)

    if isinstance(first, Mapping):
        return {key: mapped(record[key] for record in records) for key in first}
    if isinstance(first, list):
        return [mapped(parts) for parts in zip(*records, strict=True)]
    if is_dataclass(first) and not isinstance(first, type):
        names = [field.name for field in fields(first)]
        return replace(first, **{name: mapped((getattr(record, name) for record in records), name) for name in names})
    return change(*records) if ops.is_traced(first) or isinstance(first, np.ndarray) else first


def in_column(rates: Rates, column: int) -> Rates:
    """The rates of one column, such as one year."""
    return map_arrays(lambda x: ops.take(x, [column]), lambda matrices: [matrices[column % len(matrices)]], rates)


def joined(columns: Sequence[Rates]) -> Rates:
    """Rates of one column each, side by side. What they all share stays a single column."""

    def side_by_side(*parts: Array) -> Array:
        if all(part is parts[0] for part in parts):
            return parts[0]
        rows = max(part.shape[0] for part in parts)
        return ops.hstack(*(ops.spread(part, rows, 1) for part in parts))

    def matrices(*lists: Sequence[Array]) -> list[Array]:
        each = [matrix for (matrix,) in lists]
        return each[:1] if all(matrix is each[0] for matrix in each) else each

    return map_arrays(side_by_side, matrices, *columns)
