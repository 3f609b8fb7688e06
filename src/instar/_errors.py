"""How bad input is reported: where it is, what is wrong and how to mend it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_SHOWN_PER_FILE = 25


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
        is_table = self.file.lower().endswith(".csv")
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
            own = sorted((f for f in self.faults if f.file == file), key=lambda f: f.row or 0)
            lines += [str(fault) for fault in own[:_SHOWN_PER_FILE]]
            if len(own) > _SHOWN_PER_FILE:
                lines.append(f"{file}: and {len(own) - _SHOWN_PER_FILE} more faults.")
        return "\n".join(lines)


class Faults:
    """Collects faults, so that one pass reports them all."""

    def __init__(self) -> None:
        self._found: dict[Fault, None] = {}

    def __len__(self) -> int:
        return len(self._found)

    def add(self, file: str, row: int | None, cause: str, fix: str) -> None:
        self._found[Fault(file, None if row is None else int(row), cause, fix)] = None

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the faults of an InputError raised inside, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self._found.update(dict.fromkeys(error.faults))

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*self._found)


def refuse(file: object, row: int | None, cause: str, fix: str) -> InputError:
    """An error with a single fault. `cause` and `fix` are written without a closing period."""
    return InputError(Fault(str(file), row, cause, fix))


def suggest(word: str, known: Iterable[str]) -> str:
    """A fix for an unknown word: the nearest known one, or else the choices."""
    choices = list(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}? If so, correct it"
    return f"Use one of: {listing(choices, 20)}" if choices else "Remove it"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items joined by commas, with a count in place of those past `most`."""
    words = [f"{item:g}" if isinstance(item, float) else str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def missing_extra(feature: str, packages: str) -> InputError:
    return refuse(feature, None, "this needs a package that is not installed", f"Run: python -m pip install {packages}")
