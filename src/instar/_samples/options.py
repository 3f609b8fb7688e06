"""The options that the preparations share: their checks, and the rows that they choose."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from instar._errors import refuse, suggest
from instar._formats.table import Table
from instar._samples.cutline import Cutline
from instar._samples.ledger import Labels, Ledger

SEXES = ("male", "female")


class Choice(NamedTuple):
    """The labels of the rows to use, each one label or several. None leaves the choice to the table."""

    species: Labels
    region: Labels
    district: Labels


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def check_positive(**options: float | None) -> None:
    for name, value in options.items():
        if value is not None and not 0 < value < math.inf:
            raise refuse(_flag(name), None, f"it is {value:g}, but must be a number above 0", "Correct it")


def check_unused(reason: str, **options: Any) -> None:
    """Refuse the options that are given, since they would have no effect."""
    for name, value in options.items():
        if value is not None and value is not False:
            raise refuse(_flag(name), None, f"it has no effect {reason}", "Leave it out")


def check_fleet(fleet: str | None) -> None:
    if fleet is not None and not re.fullmatch(r"[a-z][a-z0-9_]*", fleet):
        fix = "Give the survey's name in stock.toml: lower-case letters, digits and underscores"
        raise refuse("--fleet", None, f"{fleet!r} cannot name a survey", fix)


def one_of(name: str, word: str, choices: Sequence[str]) -> str:
    """The value of the option `name` in lower case. It is refused unless it is among `choices`."""
    if (plain := word.strip().lower()) not in choices:
        raise refuse(_flag(name), None, f"{word!r} is unknown", suggest(plain, choices))
    return plain


def pair(name: str, values: Sequence[float], meaning: str) -> tuple[float, float]:
    """The two finite numbers of the option `name`. `meaning` says what they are, for the refusal."""
    if len(values) != 2 or not np.isfinite(values).all():
        raise refuse(_flag(name), None, "it takes two numbers", f"Give {meaning}")
    return float(values[0]), float(values[1])


def as_cutline(values: Sequence[float] | None) -> Cutline | None:
    return None if values is None else Cutline(*pair("cutline", values, "A,B of ln height = A + B ln width"))


def stated_sex(sex: str | None, file: str, ledger: Ledger) -> str:
    """The sex of the crab in a table that does not give one."""
    if sex is None:
        ledger.warn(f"{Path(file).name} gives no sex, so its crab are written as male. --sex states it.")
    return one_of("sex", sex or "male", SEXES)


def choose_sex(table: Table, sex: str | None, ledger: Ledger) -> Table:
    """The rows of one sex, or by default of both. A table that gives no sex takes the stated one."""
    if (table.rows.sex == "").all():
        return replace(table, rows=table.rows.assign(sex=stated_sex(sex, table.file, ledger)))
    if sex is None and table.rows.sex.nunique() > 1:
        ledger.note("The tables hold both sexes. For a stock of males only, add --sex male.")
    return table if sex is None else ledger.choose(table, "sex", [one_of("sex", sex, SEXES)])
