"""Numbers as text for readers, in messages, tables and reports."""

import math
from collections.abc import Callable, Mapping
from typing import Any

ABSENT = "–"


class Shown(str):
    """A cell's text for readers, which keeps its value for a CSV. more: further columns there, by name."""

    value: object
    more: dict[str, object]


def shown(text: str, value: object, **more: object) -> str:
    """`text` as a `Shown` cell, which keeps the `value` behind it."""
    cell = Shown(text)
    cell.value, cell.more = value, more
    return cell


def number(x: float | None, digits: int = 3) -> str:
    """A number to `digits` significant figures, but with all those before the decimal point; a dash if absent."""
    return shown(_significant(x, digits), x)


def _significant(x: float | None, digits: int) -> str:
    if x is None or not math.isfinite(x):
        return ABSENT
    if x == 0:
        return "0"
    power = math.floor(math.log10(abs(float(f"{x:.{digits}g}"))))
    return f"{x:,.{max(0, digits - 1 - power)}f}" if -5 <= power < 12 else f"{x:.{digits - 1}e}"


def formatted(x: float | None, form: str) -> str:
    """A number by a format specification, such as ",.2f"; a dash if it is absent or not finite."""
    return shown(ABSENT if x is None or not math.isfinite(x) else format(x, form), x)


def percent(x: float | None, decimals: int = 0) -> str:
    return formatted(x, f"z.{decimals}%")


def exact_percent(x: float | None) -> str:
    """A percentage with all its digits, for a share that is set and not estimated, such as a buffer of 12.5%."""
    return shown(ABSENT if x is None else f"{100 * x:g}%", x)


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "2,000 runs"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def span(values: Any, form: Callable[[float], str] = number) -> str:
    """The least and the greatest of an array or series, or one figure if they read alike."""
    least, most = values.min(), values.max()
    return shown(" to ".join(dict.fromkeys((form(least), form(most)))), least, to=most)


def spawners(shares: Mapping[str, float]) -> str:
    """The crab that biomass counts, from each sex's share: "males", or "70% of males and 30% of females"."""
    return " and ".join(f"{sex}s" if x == 1 else f"{exact_percent(x)} of {sex}s" for sex, x in shares.items())


def spawning_biomass(shares: Mapping[str, float], kind: str = "mature") -> str:
    """Such as "mature male biomass", or "mature biomass (70% of males and 30% of females)"."""
    is_one_sex = list(shares.values()) == [1]
    return f"{kind} {next(iter(shares))} biomass" if is_one_sex else f"{kind} biomass ({spawners(shares)})"
