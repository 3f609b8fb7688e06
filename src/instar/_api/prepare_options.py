"""Checks on the options that the preparations share."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._errors import Faults, refuse, suggest
from instar._formats.table import Table
from instar._samples.bins import Bins
from instar._samples.cutline import Cutline
from instar._samples.ledger import Ledger
from instar._stock.layout import make_layout
from instar._stock.settings import Population, Settings
from instar._stock.source import Source, validate

SEXES = ("male", "female")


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
    if (plain := word.strip().lower()) not in choices:
        raise refuse(_flag(name), None, f"{word!r} is unknown", suggest(plain, choices))
    return plain


def pair(name: str, values: Sequence[float], meaning: str) -> tuple[float, float]:
    if len(values) != 2 or not np.isfinite(values).all():
        raise refuse(_flag(name), None, "it takes two numbers", f"Give {meaning}")
    return float(values[0]), float(values[1])


def as_cutline(values: Sequence[float] | None) -> Cutline | None:
    return None if values is None else Cutline(*pair("cutline", values, "A,B of ln height = A + B ln width"))


def as_labels(words: str | Sequence[str] | None) -> Sequence[str] | None:
    return [words] if isinstance(words, str) else words


def stated_sex(sex: str | None, file: str, ledger: Ledger) -> str:
    """The sex of the crab in a table that does not give one."""
    if sex is None:
        ledger.warnings.append(f"{Path(file).name} gives no sex, so its crab are written as male. --sex states it.")
    return one_of("sex", sex or "male", SEXES)


def choose_sex(table: Table, sex: str | None, ledger: Ledger) -> Table:
    """The rows of one sex, or by default of both."""
    if (table.rows.sex == "").all():
        return replace(table, rows=table.rows.assign(sex=stated_sex(sex, table.file, ledger)))
    if sex is None and table.rows.sex.nunique() > 1:
        ledger.notes.append("The tables hold both sexes. For a stock of males only, add --sex male.")
    return table if sex is None else ledger.choose(table, "sex", [one_of("sex", sex, SEXES)])


def size_bins(
    sizes: Sequence[float] | None,
    bin_width: float | None,
    size_edges: Sequence[float] | None,
    largest_female_size: float | None,
    observed: pd.Series,
    ledger: Ledger,
) -> Bins:
    """The bins that these keys of a stock's [population] define. By default they span the sizes `observed`."""
    check_positive(bin_width=bin_width, largest_female_size=largest_female_size)
    width = float(bin_width or Population.model_fields["bin_width"].default)
    if size_edges is not None:
        check_unused("beside --size-edges", bin_width=bin_width, sizes=sizes)
    elif sizes is None:
        first, last = np.floor(observed.agg(["min", "max"]) / width)
        sizes = [(first + 0.5) * width, (max(last, first + 1) + 0.5) * width]
        ledger.notes.append(
            f"The bins span the data: {width:g} mm wide, with midpoints from {sizes[0]:g} to {sizes[1]:g}. "
            "--sizes gives those of a stock."
        )
    population = {
        "years": [1, 3],
        "sexes": list(SEXES),
        "sizes": None if sizes is None else list(pair("sizes", sizes, "the first and last midpoint")),
        **({"bin_width": width} if size_edges is None else {"size_edges": [float(edge) for edge in size_edges]}),
        "largest_female_size": largest_female_size and float(largest_female_size),
    }
    # The least stock with these bins, so that they are laid out and checked by the stock's own rules.
    raw = {"name": "", "population": population, "year": {"fishery_time": 0.5}, "recruitment": {"bins": 1}}
    source = Source("size bins", "", Faults())
    settings = validate(raw | {"surveys": {"survey": {}}}, source, Settings)
    layout = make_layout(settings, source) if settings else None
    source.faults.raise_any()
    assert layout is not None
    return Bins(layout.edges, layout.bins("female"))
