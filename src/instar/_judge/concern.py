"""A concern, and the order in which concerns are told."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

#: Opens the list of a result that has a concern of the worst rank.
DO_NOT_USE = "Do not use these results."


class Rank(IntEnum):
    """How grave a concern is, worst first."""

    UNUSABLE = 0
    SERIOUS = 1
    DOUBTFUL = 2


class Concern(NamedTuple):
    """What stands against a result. text: plain sentences with the finding and its evidence, then what to try."""

    rank: Rank
    text: str


def unusable(text: str) -> Concern:
    """A concern that the results cannot be right, or cannot be relied on at all."""
    return Concern(Rank.UNUSABLE, text)


def serious(text: str) -> Concern:
    """A concern that the advice may be far off."""
    return Concern(Rank.SERIOUS, text)


def doubtful(text: str) -> Concern:
    """A concern that a reviewer should look at."""
    return Concern(Rank.DOUBTFUL, text)


def worst_first(concerns: Iterable[Concern]) -> list[Concern]:
    """The distinct concerns by rank, and within a rank as they were found."""
    return sorted(dict.fromkeys(concerns), key=lambda concern: concern.rank)


def told(concerns: Iterable[Concern]) -> tuple[str, ...]:
    """The concerns of a result as its reader gets them."""
    return tuple(
        f"{DO_NOT_USE} {text}" if place == 0 and rank == Rank.UNUSABLE else text
        for place, (rank, text) in enumerate(worst_first(concerns))
    )


def bar_use(concerns: Sequence[str]) -> bool:
    """Whether a list of concerns says that the results are not to be used."""
    return any(DO_NOT_USE in concern for concern in concerns)


def not_among(concerns: Sequence[str], notes: Iterable[str]) -> list[str]:
    """The notes that no concern quotes, each once."""
    return [note for note in dict.fromkeys(notes) if not any(note in concern for concern in concerns)]


def of_several(labeled: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """One list for several results. A concern that they do not all share starts with its result's label."""
    merged = [
        concern if all(concern in others for _, others in labeled) else f"{label}: {concern}"
        for label, concerns in labeled
        for concern in concerns
    ]
    return sorted(dict.fromkeys(merged), key=lambda concern: DO_NOT_USE not in concern)
