"""Tells a misspelled column from one that holds something else, and says what to do about it."""

import difflib
from collections.abc import Iterable

#: Ordinary columns of survey and catch tables whose names lie close to one that instar reads.
_REAL_WORDS = frozenset(
    """se sem species gear near date rate state site side reason session serial user shelf sheet country county
    station section sample comment source mature_size unique""".split()  # noqa: SIM905
)
#: A known name with one of these after it is a column about that one.
_ABOUT = frozenset(("se", "sd", "cv", "var", "lower", "upper", "source", "note", "notes", "comment"))
_UNITS = frozenset(
    """mm cm in m km nm nmi ft fm m2 km2 nm2 nmi2 mi2 ha g kg lb lbs t mt kt tons tonnes
    c f k pct percent thousands millions""".split()  # noqa: SIM905
)
#: The units that docs/stocks.md and docs/prepare.md give to columns whose names state none.
_UNSTATED = {
    "weight": "units of biomass per unit of numbers (the column 'kg' takes kg per crab)",
    "value": "the stock's [units]",
    "bottom_temp": "degrees Celsius",
    **dict.fromkeys(("area_swept", "total_area"), "nm2"),
    **dict.fromkeys(("size", "from_size", "to_size", "increment", "carapace_width", "chela_height"), "mm"),
    **dict.fromkeys(("release_size", "recapture_size"), "mm"),
    **dict.fromkeys(("probability", "proportion", "share", "discard_mortality", "selectivity"), "shares of 1"),
}


def _unit(name: str) -> str:
    stem, _, last = name.rpartition("_")
    return last if stem and last in _UNITS else ""


def _is_another_word(word: str, known: str) -> bool:
    """Whether it is neither a slip of the keys for `known`, nor a shorter or longer form of it."""
    related = word.startswith(known) or known.startswith(word) or sorted(word) == sorted(known)
    return len(word) > 3 and not related and difflib.SequenceMatcher(None, word, known).ratio() < 0.6


def _is_slip(name: str, known: str) -> bool:
    if name in _REAL_WORDS or (name.startswith(f"{known}_") and name.removeprefix(f"{known}_") in _ABOUT):
        return False
    words, known_words = name.split("_"), known.split("_")
    if len(words) == len(known_words) > 1 and not _unit(known) and _is_another_word(words[-1], known_words[-1]):
        return False
    return sorted(name) == sorted(known) or difflib.SequenceMatcher(None, known, name).ratio() >= 0.75


def meant_column(name: str, absent: Iterable[str]) -> str | None:
    """The one among the `absent` columns of which `name` is a misspelling, if any."""
    slips = [known for known in absent if known != "note" and _is_slip(name, known)]
    return max(slips, key=lambda known: difflib.SequenceMatcher(None, known, name).ratio(), default=None)


def renaming(name: str, meant: str) -> str:
    """The fix for a column `name` that stands for `meant`. Renaming alone must not change a unit unseen."""
    given, wanted = _unit(name), _unit(meant) or _UNSTATED.get(meant, "")
    if given and given != wanted:
        return (
            f"If it stands for {meant!r}, convert it from {given} to {wanted or 'the unit of that'} and then rename it"
        )
    if _unit(meant) and not given:
        return f"Did you mean {meant!r}? If so, check that it is in {wanted}, and correct it"
    return f"Did you mean {meant!r}? If so, correct it"
