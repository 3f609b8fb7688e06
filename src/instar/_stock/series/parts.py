"""Names the parts of a spliced size composition, and gives each the options that are set for it."""

from collections.abc import Collection, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

from instar._errors import suggest
from instar._stock.observations import Part
from instar._stock.settings import SeriesSettings


class OptionFault(NamedTuple):
    """A fault in the option `key` of a series."""

    key: str
    cause: str
    fix: str


def part_names(samples: Sequence[Sequence[str]]) -> list[str]:
    """Each part's name: those of its sex, stage and fate in which the parts differ, as "female_mature"."""
    differs = [len(set(words)) > 1 for words in zip(*samples, strict=True)]
    return ["_".join(compress(sample, differs)) for sample in samples]


def with_options(parts: Sequence[Part], options: SeriesSettings) -> list[Part]:
    """The parts, each with its threshold of tail compression and its index."""
    tails = options.tail_compression
    return [
        part._replace(tail=tails.get(name) if isinstance(tails, dict) else tails, q_of=options.q_of.get(name))
        for part, name in zip(parts, part_names([part.sample for part in parts]), strict=True)
    ]


def part_faults(parts: Sequence[Part], options: SeriesSettings, indices: Collection[str]) -> Iterator[OptionFault]:
    """Options for parts that the series lacks, and the q of anything but one of the `indices`."""
    if options.discard_floor and all(part.sample.fate != "discarded" for part in parts):
        yield OptionFault("discard_floor", "discard_floor has no effect, since the series has no discards", "Remove it")
    names = part_names([part.sample for part in parts])
    for key, by_part in (("tail_compression", options.tail_compression), ("q_of", options.q_of)):
        if not isinstance(by_part, dict) or not by_part:
            continue
        if len(parts) == 1:
            fix = "Remove it, since one q cancels in proportions" if key == "q_of" else "Give one number"
            yield OptionFault(key, f"{key} names parts, and the series is not spliced", fix)
            continue
        for name in (name for name in by_part if name not in names):
            yield OptionFault(key, f"{key} names the part {name!r}, which the series lacks", suggest(name, names))
    for index in (index for index in options.q_of.values() if index not in indices):
        fix = suggest(index, indices) if indices else "Remove q_of"
        yield OptionFault("q_of", f"q_of names {index!r}, and the tables have no such index", fix)
