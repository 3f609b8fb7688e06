"""Notes of reading a stock that are grounds for a concern. A run keeps its notes, but not the files it did not use."""

import re
from collections.abc import Iterator, Sequence

from instar._judge.concern import Concern, doubtful, serious
from instar._phrases import (
    ANOTHER_ANSWER,
    EMPTY_SPLICE,
    MISNAMED_TABLE,
    NO_PERIOD,
    NOT_FITTED,
    OFF_SCALE,
    PIN_NOT_USED,
    TRANSPOSED,
)
from instar._stock.table_files import unused_note
from instar._stock.tables import READ_WHEN

_SERIOUS = (TRANSPOSED, NO_PERIOD.format(curve="selectivity"), MISNAMED_TABLE, EMPTY_SPLICE)


def grave_notes(notes: Sequence[str]) -> Iterator[Concern]:
    """A transposed, misnamed or unfitted table, a year without selectivity, a weightless splice part, a stray pin."""
    for note in notes:
        if any(phrase in note for phrase in _SERIOUS):
            yield serious(note)
        if NOT_FITTED in note:
            yield doubtful(f"{note} If it should count, set use to true in its rows.")
        if PIN_NOT_USED in note:
            yield doubtful(f"{note} Replace it, or move it out of the folder.")


def other_optima(notes: Sequence[str]) -> Iterator[Concern]:
    """Optima that the fit met, which fit almost as well and give another OFL."""
    return (doubtful(note) for note in notes if note.startswith(ANOTHER_ANSWER))


def off_scale_at_start(notes: Sequence[str]) -> Iterator[Concern]:
    """Catches that look to be in another unit than the indices, at the starting values."""
    return (serious(note) for note in notes if OFF_SCALE in note)


def unused_tables(notes: Sequence[str]) -> Iterator[Concern]:
    """A table that lies among a stock's, and that no setting calls for."""
    ending = unused_note("")
    for place in (note.removesuffix(ending) for note in notes if note.endswith(ending)):
        file = re.split(r"[/\\]", place)[-1]
        name = next((name for name in sorted(READ_WHEN, key=len, reverse=True) if name in file.lower()), None)
        when = f" It is read when {READ_WHEN[name]}." if name else ""
        yield serious(f"{unused_note(file)}{when} Change the settings so that it is, or remove it.")
