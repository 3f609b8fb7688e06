"""A GMACS file as a stream of values, in which every read says what it expects."""

import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from instar._errors import Fault, InputError, refuse
from instar._formats.text import read_text

T = TypeVar("T")

LARGEST = 1e30
_MOST_CHARACTERS = 20_000_000
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
# A spreadsheet puts quotes around a comment that holds a comma.
_COMMENT = re.compile(r'"?#.*')
_SLIPPED = "Look at this line and above it for a mistyped, missing or extra value, or a wrong count"


@lru_cache(maxsize=2**14)  # each layout that is tried reads the same words
def as_number(word: str) -> float | None:
    """The value of a word, or None unless it is a decimal number of a workable size."""
    if len(word) > 400 or not _NUMBER.fullmatch(word):
        return None
    value = float(word)
    return value if abs(value) <= LARGEST else None


def quoted(word: str) -> str:
    return repr(word if len(word) <= 40 else word[:37] + "...")


def frozen(values: object) -> np.ndarray:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def _span(low: float, high: float) -> str:
    if high >= LARGEST:
        return "" if low <= -LARGEST else f" of {low:g} or more"
    return f" from {low:g} to {high:g}"


class Words(NamedTuple):
    """The words of a file without its comments, and the line of each."""

    path: Path
    words: list[str]
    lines: list[int]


def read_words(path: Path) -> Words:
    text = read_text(path, only_ascii_matters=True)
    if len(text) > _MOST_CHARACTERS:
        raise refuse(path, None, "the file is too large for GMACS", "Check that it is the right file")
    words: list[str] = []
    lines: list[int] = []
    for number, line in enumerate(text.split("\n"), 1):
        on_line = _COMMENT.sub("", line).split()
        words += on_line
        lines += [number] * len(on_line)
    return Words(path, words, lines)


class Tokens:
    """The values of one file, with their lines and the refusals and warnings raised on the way.

    An unsupported option is noted and reading goes on where it can, so that all are reported at
    once and the option is not mistaken for a sign of another layout.
    """

    def __init__(self, file: Words) -> None:
        self.path, self._words, self._lines = file
        self.position = 0
        self.refusals: list[Fault] = []
        self.warnings: list[Fault] = []

    @property
    def left(self) -> int:
        """The number of values not yet read."""
        return len(self._words) - self.position

    @property
    def line(self) -> int:
        """The line of the value read last."""
        return self._lines[max(self.position - 1, 0)] if self._lines else 1

    def copy(self) -> "Tokens":
        """The file as it has been read so far, with refusals and warnings that can be added to apart from these."""
        twin = Tokens(Words(self.path, self._words, self._lines))
        twin.position, twin.refusals, twin.warnings = self.position, list(self.refusals), list(self.warnings)
        return twin

    def rewritten(self, words: list[str], lines: list[int]) -> "Tokens":
        """Other words that stand for a part of this file. Their refusals and warnings count as its own."""
        part = Tokens(Words(self.path, words, lines))
        part.refusals, part.warnings = self.refusals, self.warnings
        return part

    def peek(self, ahead: int = 0) -> str:
        return self._words[self.position + ahead] if ahead < self.left else ""

    def error(self, cause: str, fix: str = _SLIPPED, line: int | None = None) -> InputError:
        return refuse(self.path, line or self.line, cause, fix)

    def unexpected(self, what: str, kind: str) -> InputError:
        """The error for the value read last."""
        return self.error(f"found {quoted(self._words[self.position - 1])} where {what} was expected ({kind})")

    def warn(self, cause: str, fix: str, line: int | None = None) -> None:
        self.warnings.append(Fault(str(self.path), line or self.line, cause, fix))

    def reject(self, cause: str, fix: str, line: int | None = None) -> None:
        """Record a fault that refuses the run once the files have been read."""
        self.refusals.append(Fault(str(self.path), line or self.line, cause, fix))

    def unsupported(self, option: str, fix: str, line: int | None = None) -> None:
        self.reject(f"instar does not support {option}", fix, line)

    def stop(self, option: str, fix: str) -> InputError:
        """The error for an unsupported option that changes what follows it in the file."""
        self.unsupported(option, fix)
        return InputError(*self.refusals)

    def switched_off(self, option: str, highest: int = 1) -> None:
        """Read the code of an option that must be 0."""
        if self.integer(f"the code for {option}", 0, highest):
            self.unsupported(option, "Set it to 0")

    def need(self, count: int, what: str) -> None:
        if count > self.left:
            cause = f"{count} values are needed for {what}, but the file has only {self.left} more"
            raise self.error(cause, "Check the count, and that the file is whole")

    def word(self, what: str) -> str:
        if not self.left:
            raise self.error(f"the file ends where {what} was expected", "Check that the file is whole")
        self.position += 1
        return self._words[self.position - 1]

    def number(self, what: str, low: float = -LARGEST, high: float = LARGEST) -> float:
        value = as_number(self.word(what))
        if value is None or not low <= value <= high:
            raise self.unexpected(what, f"a number{_span(low, high)}")
        return value

    def positive(self, what: str) -> float:
        value = as_number(self.word(what))
        if value is None or value < 1 / LARGEST:
            raise self.unexpected(what, "a number above 0")
        return value

    def integer(self, what: str, low: int, high: int) -> int:
        value = as_number(self.word(what))
        if value is None or not low <= value <= high or not value.is_integer():
            raise self.unexpected(what, f"{low}" if low == high else f"a whole number{_span(low, high)}")
        return int(value)

    def count(self, what: str, low: int = 0, each: int = 1) -> int:
        """A number of things that take at least `each` values apiece."""
        count = self.integer(f"the number of {what}", low, 10_000_000)
        self.need(count * each, f"{count} {what}")
        return count

    def code(self, what: str, meanings: Mapping[int, T]) -> T:
        """Read a code, and return its meaning."""
        value = as_number(self.word(what))
        if value is None or value not in meanings:
            raise self.unexpected(what, ", ".join(f"{code} for {word}" for code, word in meanings.items()))
        return meanings[int(value)]

    def takes(self, code: int) -> bool:
        """Whether the next value is `code`. If so, it is read."""
        is_next = as_number(self.peek()) == code
        self.position += is_next
        return is_next

    def flag(self, what: str) -> bool:
        return bool(self.integer(what, 0, 1))

    def array(self, what: str, shape: tuple[int, ...], low: float = 0, high: float = LARGEST) -> np.ndarray:
        size = int(np.prod(shape, dtype=object))
        self.need(size, what)
        label = f"a value of {what}"
        return frozen([self.number(label, low, high) for _ in range(size)]).reshape(shape)

    def skip(self, what: str, count: int = 1) -> None:
        """Pass over numbers that have no bearing on the result."""
        self.array(what, (count,), -LARGEST)

    def close(self) -> None:
        """Read the 9999 with which every input file ends."""
        if as_number(self.word("the closing 9999")) != 9999:
            raise self.unexpected("the closing 9999", "everything before it has been read")
        if self.left:
            line = self._lines[self.position]
            self.warn("values after the closing 9999 are not read", "Remove them", line)
