"""The environmental series of the .dat file, and the treatments of the .ctl that combine them."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from instar._gmacs.reading.dimensions import Years
from instar._gmacs.reading.tokens import Tokens


@dataclass(frozen=True, eq=False)
class EnvironmentalSeries:
    """name: as a stock would write it. years: its first and last. values: by year."""

    name: str
    years: Years
    values: dict[int, float]


class Term(NamedTuple):
    """One series of a treatment, standardized over the `reference` years, with each power up to `degree`."""

    series: EnvironmentalSeries
    degree: int
    reference: Years


def read_environment(tokens: Tokens, has_flag: bool) -> list[EnvironmentalSeries]:
    """Read the environmental series. has_flag: they open with a flag that says whether they are named."""
    named = has_flag and tokens.flag("the layout flag of the environmental data")
    series: list[EnvironmentalSeries] = []
    for number in range(1, tokens.count("environmental series", each=5) + 1):
        tokens.skip("the number of an environmental series", int(named))
        first = tokens.integer("the first year of an environmental series", 1, 4000)
        last = tokens.integer("the last year of an environmental series", first, 4000)
        name = re.sub(r"[^a-z0-9]+", "_", tokens.word("the name of an environmental series").lower()) if named else ""
        is_usable = name[:1].isalpha() and name not in [earlier.name for earlier in series] and "series" not in name
        series.append(EnvironmentalSeries(name if is_usable else f"series{number}", Years(first, last), {}))
    for _ in range(sum(entry.years.last - entry.years.first + 1 for entry in series)):
        values = series[tokens.integer("the series of an environmental value", 1, len(series)) - 1].values
        year = tokens.integer("the year of an environmental value", 1, 4000)
        if year in values:
            tokens.warn(f"this environmental series has {year} twice, and the later value holds", "Correct the year")
        values[year] = tokens.number("an environmental value")
        if named:
            tokens.word("the name of an environmental series")
    return series


def read_treatments(tokens: Tokens, series: list[EnvironmentalSeries]) -> list[tuple[Term, ...]]:
    """Read the treatments, each with its terms."""

    def term() -> Term:
        if not series:
            raise tokens.error("a treatment needs an environmental series", "Add one to the .dat file, or remove it")
        chosen = series[tokens.integer("the environmental series of a treatment", 1, len(series)) - 1]
        degree = tokens.integer("the degree of a treatment's term", 1, 9)
        first = tokens.integer("the first reference year of a treatment", 1, 4000)
        return Term(chosen, degree, Years(first, tokens.integer("its last reference year", first + 1, 4000)))

    counts = [
        tokens.integer("the number of terms of a treatment", 1, 99) for _ in range(tokens.count("treatments", each=5))
    ]
    return [tuple(term() for _ in range(count)) for count in counts]
