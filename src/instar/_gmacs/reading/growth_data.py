"""The growth data of the .dat file: measured molts, or the recaptures of tagged crab."""

from bisect import bisect_right
from dataclasses import dataclass

from instar._gmacs.reading.dimensions import Dimensions, Sex, read_year
from instar._gmacs.reading.tokens import Tokens

_LOGNORMAL, _TAGS_BY_SIZE, _TAGS_BY_CLASS, _GAMMA = 1, 2, 3, 4


@dataclass(frozen=True)
class IncrementRow:
    """A measured molt. It is fitted with the first year's mean increment, `cv` being the sd of the log."""

    line: int
    size: float
    sex: Sex
    increment: float
    cv: float


@dataclass(frozen=True)
class TagRow:
    """Recaptures. The classes, the fleet and the period of growth count from 0. year: of the fleet's selectivity."""

    line: int
    release_class: int
    sex: Sex
    recapture_class: int
    years_at_liberty: int
    period: int
    fleet: int
    year: int
    count: int


@dataclass(frozen=True)
class GrowthData:
    """One of the two kinds of rows. are_gamma: the increments are gamma, and their cv is unused.

    weight: on their likelihood, which the .ctl gives.
    """

    increments: tuple[IncrementRow, ...] = ()
    are_gamma: bool = False
    tags: tuple[TagRow, ...] = ()
    weight: float = 1.0


def read_growth_data(tokens: Tokens, dims: Dimensions) -> GrowthData:
    kind = tokens.integer("the type of growth data, 0 for none, 1 or 4 for increments and 2 or 3 for tags", 0, 4)
    line, are_increments = tokens.line, kind in (_LOGNORMAL, _GAMMA)
    count = tokens.count("rows of growth data", each=4 if are_increments else 8)
    if are_increments:
        return GrowthData(tuple(_increment(tokens, dims, kind) for _ in range(count)), kind == _GAMMA)
    if kind:
        return GrowthData(tags=tuple(_tag(tokens, dims, kind) for _ in range(count)))
    tokens.skip("the tagging data", 8 * count)
    if count:
        tokens.warn("the growth data are not fitted, as their type is 0", "Remove them", line)
    return GrowthData()


def _sex(tokens: Tokens, dims: Dimensions, of: str) -> Sex:
    return dims.sexes[tokens.integer(f"the sex of {of}", 1, len(dims.sexes)) - 1]


def _increment(tokens: Tokens, dims: Dimensions, kind: int) -> IncrementRow:
    size, line = tokens.positive("the size before a molt"), tokens.line
    sex, increment = _sex(tokens, dims, "a growth increment"), tokens.positive("a growth increment")
    cv = (tokens.number if kind == _GAMMA else tokens.positive)("the cv of a growth increment")
    return IncrementRow(line, size, sex, increment, cv)


def _size_class(tokens: Tokens, dims: Dimensions, kind: int, event: str) -> int:
    """The class of a tagged crab. A size outside the edges gives -1, or one past the last class."""
    if kind == _TAGS_BY_CLASS:
        return tokens.integer(f"the size class at {event}", 1, dims.classes) - 1
    return bisect_right(list(dims.edges), tokens.positive(f"the size at {event}")) - 1


def _tag(tokens: Tokens, dims: Dimensions, kind: int) -> TagRow:
    release, line = _size_class(tokens, dims, kind, "release"), tokens.line
    return TagRow(
        line,
        release,
        _sex(tokens, dims, "a tagged crab"),
        _size_class(tokens, dims, kind, "recapture"),
        tokens.integer("the years at liberty", 0, 100),
        tokens.integer("the growth period of a tagged crab", 0, 1000) - 1,
        tokens.integer("the fleet of a recapture", 1, len(dims.fleet_names)) - 1,
        read_year(tokens, dims, "the year of a recapture"),
        tokens.integer("the number of recaptures", 0, 10**9),
    )
