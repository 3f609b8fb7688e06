"""How bad input is reported: where it is, what is wrong and how to mend it."""

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

_SHOWN_PER_FILE = 25
#: The most faults of one kind that are listed for one table. To list a million would take minutes.
MOST_FAULTS = 1000
_FIELD = re.compile(r"\{(\w+)(!r|:[,.\d]*[dfg%])?\}")


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with an input.

    `row` is the line of the file, counted from 1, or None if the fault has no one place.
    """

    file: str
    row: int | None
    cause: str
    fix: str

    def __str__(self) -> str:
        is_table = self.file.lower().endswith((".csv", ".tsv", ".txt", ".xlsx")) or ", sheet " in self.file
        place = self.file if self.row is None else f"{self.file}, {'row' if is_table else 'line'} {self.row}"
        return f"{place}: {self.cause}. {self.fix}."


class InputError(ValueError):
    """The input cannot be used. `faults` lists everything found wrong with it."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = []
        for file in dict.fromkeys(fault.file for fault in self.faults):
            in_file = sorted((fault for fault in self.faults if fault.file == file), key=lambda fault: fault.row or 0)
            lines += [str(fault) for fault in in_file[:_SHOWN_PER_FILE]]
            if len(in_file) > _SHOWN_PER_FILE:
                lines.append(f"{file}: and {len(in_file) - _SHOWN_PER_FILE} more faults.")
        return "\n".join(lines)


class InputWarning(UserWarning):
    """A note that must be seen whatever is then done with the input.

    Python shows it as a warning, and every command prints it as a note.
    """


def _filled(text: str, row: Mapping[str, Any]) -> str:
    """The text with each {column} filled in from `row`. Other braces stay: it may quote a user's path or label."""
    return _FIELD.sub(lambda field: field[0].format_map(row) if field[1] in row else field[0], text)


class Faults:
    """Collects faults, so that one pass reports them all."""

    def __init__(self) -> None:
        self._faults: dict[Fault, None] = {}

    def __len__(self) -> int:
        return len(self._faults)

    def add(self, file: str, row: int | None, cause: str, fix: str) -> None:
        self._faults[Fault(file, None if row is None else int(row), cause, fix)] = None

    def add_each(
        self, file: str, rows: Any, bad: Any, describe: Callable[[int], tuple[str, str]], keys: Any = None
    ) -> None:
        """Add a fault for each of the array `rows` that the mask `bad` marks.

        `describe` gives the cause and the fix from the row's position, or from its entry in `keys`.
        """
        positions = bad.nonzero()[0]
        for position in positions[:MOST_FAULTS].tolist():
            self.add(file, rows[position], *describe(position if keys is None else keys[position]))
        self.add_rest(file, len(positions))

    def add_rows(self, file: str, rows: Any, cause: str, fix: str) -> None:
        """Add a fault for each row of a frame indexed by line. `cause` and `fix` may name its columns in braces."""
        for line, row in rows.head(MOST_FAULTS).astype(object).iterrows():
            self.add(file, line, _filled(cause, row), _filled(fix, row))
        self.add_rest(file, len(rows))

    def add_rest(self, file: str, count: int) -> None:
        """Stand in for those of `count` faults of one kind that are past the most that are listed."""
        if count > MOST_FAULTS:
            cause = f"{count:,} rows have the same kind of fault, and only the first {MOST_FAULTS:,} are counted"
            self.add(file, None, cause, "Correct them all")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of an InputError raised inside, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self._faults.update(dict.fromkeys(error.faults))

    def error(self) -> InputError:
        """One error with all the faults so far, for a step that cannot go on."""
        return InputError(*self._faults)

    def raise_any(self) -> None:
        """Raise one InputError with all the faults so far, if there are any."""
        if self._faults:
            raise self.error()


def refuse(file: object, row: int | None, cause: str, fix: str) -> InputError:
    """An error with a single fault. `cause` and `fix` are written without a closing period."""
    return InputError(Fault(str(file), None if row is None else int(row), cause, fix))


def suggest(word: str, known: Iterable[str]) -> str:
    """A fix for an unknown word: the known ones that extend it, the nearest one, or else the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    fuller = [choice for choice in choices if choice.startswith(f"{word}_")]
    if len(fuller) > 1 and f"{word}s" not in nearest:
        return f"Give its full name: {listing(fuller)}"
    if nearest:
        return f"Did you mean {nearest[0]!r}? If so, correct it"
    return f"Use one of: {listing(choices, 20)}" if choices else "Remove it"


def listing(values: Iterable[object], most: int = 8) -> str:
    """Values joined by commas, with a count in place of those past `most`."""
    words = [f"{value:g}" if isinstance(value, float) else str(value) for value in values]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def missing_extra(feature: str, packages: str) -> InputError:
    """The error for a feature whose optional `packages` are not installed."""
    return refuse(feature, None, "this needs a package that is not installed", f"Run: python -m pip install {packages}")
