"""Reads the .dat file: the model's dimensions and the observations."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from instar._gmacs.reading.records import (
    CatchRow,
    CompositionRow,
    Dimensions,
    Fate,
    IncrementRow,
    IndexRow,
    Layout,
    Maturity,
    Sex,
    Shell,
    Units,
)
from instar._gmacs.reading.tokens import Tokens, as_number, frozen, quoted

# A year this far outside the model is taken for a slip in the file.
YEAR_MARGIN = 200

_SEXES: dict[int, Sex] = {0: "both", 1: "male", 2: "female"}
_MATURITIES: dict[int, Maturity] = {0: "both", 1: "mature", 2: "immature"}
_SHELLS: dict[int, Shell] = {0: "both", 1: "new", 2: "old"}
_FATES: dict[int, Fate] = {0: "total", 1: "retained", 2: "discarded"}
_UNITS: dict[int, Units] = {1: "biomass", 2: "numbers"}
_INDEX_FATES: dict[int, Literal["total", "retained"]] = {1: "total", 2: "retained"}


@dataclass(frozen=True)
class Data:
    """The .dat file, before the .ctl says how its series are fitted."""

    tokens: Tokens
    dimensions: Dimensions
    catches: list[list[CatchRow]]
    index_fates: list[Literal["total", "retained"]]
    indices: list[list[IndexRow]]
    compositions: list[list[CompositionRow]]
    increments: list[IncrementRow]
    tagging_line: int | None


def read_data(tokens: Tokens, layout: Layout) -> Data:
    dims = _dimensions(tokens)
    _layout_flag(tokens, layout, "catches")
    catches = _catches(tokens, dims)
    _layout_flag(tokens, layout, "indices")
    count = tokens.integer("the number of indices", 0, 999)
    fates = [tokens.code("the type of an index", _INDEX_FATES) for _ in range(count)]
    indices = _indices(tokens, dims, count, has_series_id=layout in ("2.20.31", "2.20.32"))
    _layout_flag(tokens, layout, "compositions")
    compositions = _compositions(tokens, dims)
    increments, tagging_line = _growth_data(tokens, dims)
    _pass_environment(tokens, has_flag=layout.startswith("2.20"))
    tokens.close()
    return Data(tokens, dims, catches, fates, indices, compositions, increments, tagging_line)


def read_year(tokens: Tokens, dims: Dimensions, what: str, zero: int | None = None) -> int:
    """A year in or near the model's years. If `zero` is given, 0 stands for it."""
    if zero is not None and as_number(tokens.peek()) == 0:
        tokens.word(what)
        return zero
    return tokens.integer(what, dims.first_year - YEAR_MARGIN, dims.last_year + YEAR_MARGIN)


def _dimensions(tokens: Tokens) -> Dimensions:
    first = tokens.integer("the first year", 1, 3000)
    last = tokens.integer("the last year", first + 1, first + 499)
    seasons = tokens.integer("the number of seasons", 1, 100)
    fleets = tokens.integer("the number of fleets", 1, 200)
    sexes = tokens.integer("the number of sexes", 1, 2)
    shells = tokens.integer("the number of shell conditions", 1, 2)
    stages = tokens.integer("the number of maturity stages", 1, 2)
    if shells == stages == 2:
        tokens.unsupported("two shell conditions together with two maturity stages", "Pool the shells")
    classes = tokens.integer("the number of size classes", 2, 200)
    roles = [
        tokens.integer(f"the season of {role}", 1, seasons)
        for role in ("recruitment", "growth", "mature male biomass", "numbers output")
    ]
    last_class = tuple(tokens.integer("the last size class of a sex", 1, classes) for _ in range(sexes))
    if max(last_class) != classes:
        raise tokens.error(f"no sex reaches size class {classes}", "Correct the last class of each sex")
    edges = [tokens.number("the lowest size edge", 0, 1e6)]
    for _ in range(classes):
        edges.append(tokens.number("a size edge above the one before", edges[-1] + 1e-6, 1e6))
    shares = _season_shares(tokens, last - first + 1, seasons)
    names = _fleet_names(tokens, fleets)
    kinds = []
    for _ in range(seasons):
        kinds.append(tokens.integer("the kind of a season, 1 if continuous and 0 if instantaneous", 0, 2))
        if kinds[-1] == 2:
            tokens.unsupported("seasons with exploitation rates (kind 2)", "Use kind 0 or 1")
    return Dimensions(
        first,
        last,
        ("male", "female") if sexes == 2 else ("male",),
        ("mature", "immature") if stages == 2 else ("both",),
        ("new", "old") if shells == 2 else ("both",),
        frozen(edges),
        last_class,
        names,
        tuple(kind != 0 for kind in kinds),
        shares,
        *roles,
    )


def _season_shares(tokens: Tokens, years: int, seasons: int) -> np.ndarray:
    by_year = tokens.integer("the form of the season shares, 1 for one row and 2 for one a year", 1, 2) == 2
    rows = []
    for _ in range(years if by_year else 1):
        rows.append(tokens.array("the season shares of natural mortality", (seasons,), 0, 1))
        if abs(rows[-1].sum() - 1) > 1e-5:
            raise tokens.error(f"the season shares of natural mortality sum to {rows[-1].sum():g}, not 1")
    return np.broadcast_to(frozen(rows), (years, seasons))


def _fleet_names(tokens: Tokens, count: int) -> tuple[str, ...]:
    names: list[str] = []
    for _ in range(count):
        name = tokens.word("the name of a fleet")
        if as_number(name) is not None:
            raise tokens.unexpected("the name of a fleet", "a word")
        if name in names:
            raise tokens.error(f"two fleets are named {quoted(name)}", "Give each fleet its own name")
        names.append(name)
    return tuple(names)


def _layout_flag(tokens: Tokens, layout: Layout, section: str) -> None:
    # A word after the flag and the count tells a flag of 1 from a count of 1 in the 2023 layout.
    if as_number(tokens.peek()) == 1 and tokens.peek(2).isalpha():
        tokens.word("the layout flag")
        raise tokens.stop(f"{section} with word headers (layout flag 1)", "Write them as rows of numbers")
    if layout != "2023":
        tokens.integer(f"the layout flag of the {section}", 0, 0)


def _when_and_who(tokens: Tokens, dims: Dimensions, of: str) -> tuple[int, int, int, int, Sex]:
    """Line, year, season, fleet and sex, with which every row of observations begins."""
    year = read_year(tokens, dims, f"the year of {of}")
    line = tokens.line
    season = tokens.integer(f"the season of {of}", 1, len(dims.continuous))
    fleet = tokens.integer(f"the fleet of {of}", 1, len(dims.fleet_names)) - 1
    if len(dims.sexes) == 1:
        tokens.integer(f"the sex of {of} in a model of one sex", 0, 1)
        return line, year, season, fleet, "male"
    return line, year, season, fleet, tokens.code(f"the sex of {of}", _SEXES)


def _catches(tokens: Tokens, dims: Dimensions) -> list[list[CatchRow]]:
    lengths = [tokens.count("catch rows", each=11) for _ in range(tokens.count("catch series", 1))]
    tokens.need(11 * sum(lengths), f"{sum(lengths)} catch rows")
    return [[_catch(tokens, dims) for _ in range(length)] for length in lengths]


def _catch(tokens: Tokens, dims: Dimensions) -> CatchRow:
    start = _when_and_who(tokens, dims, "a catch")
    value, cv = tokens.number("a catch", 0), tokens.positive("the cv of a catch")
    fate, units = tokens.code("the type of a catch", _FATES), tokens.code("the units of a catch", _UNITS)
    value *= tokens.number("the multiplier of a catch", 0)
    effort = tokens.number("the effort of a catch", 0)
    return CatchRow(*start, value, cv, fate, units, effort, tokens.number("the handling mortality", 0, 1))


def _is_modeled(tokens: Tokens, dims: Dimensions, row: IndexRow | CompositionRow) -> bool:
    if row.year in dims.years or (row.year, row.season) == (dims.last_year + 1, 1):
        return True
    cause = f"year {row.year}, season {row.season} is outside the model, so the row is not fitted"
    tokens.warn(cause, "Correct or remove the row", row.line)
    return False


def _indices(tokens: Tokens, dims: Dimensions, count: int, *, has_series_id: bool) -> list[list[IndexRow]]:
    series: list[list[IndexRow]] = [[] for _ in range(count)]
    for _ in range(tokens.count("index rows", each=10)):
        number = tokens.integer("the series of an index row", 1, count)
        start = _when_and_who(tokens, dims, "an index")
        maturity = tokens.code("the maturity of an index", _MATURITIES)
        if maturity != "both" and len(dims.maturities) == 1:
            tokens.unsupported(f"an index of {maturity} crab in a model of one stage", "Use maturity 0")
        value, cv = tokens.positive("an index"), tokens.positive("the cv of an index")
        row = IndexRow(*start, maturity, value, cv, tokens.code("the units of an index", _UNITS))
        timing = tokens.number("the timing of an index within its season", 0, 1)
        if has_series_id and tokens.integer("the series at the end of an index row", 1, count) != number:
            option = "an index row whose extra-CV id differs from its series id"
            tokens.unsupported(option, "Make them equal, and share the extra CV by a mirror in the .ctl")
        if _is_modeled(tokens, dims, row):
            series[number - 1].append(row)
            if timing:
                tokens.unsupported("index timing within a season", "Set it to 0, or split the season")
    if has_series_id:
        tokens.integer("the 999 that ends the indices", 999, 999)
    return series


def _compositions(tokens: Tokens, dims: Dimensions) -> list[list[CompositionRow]]:
    count = tokens.count("composition series", each=2)
    lengths = [tokens.count("composition rows", 1, each=9) for _ in range(count)]
    widths = [tokens.integer("the number of columns of a composition", 1, dims.classes) for _ in range(count)]
    shapes = list(zip(lengths, widths, strict=True))
    tokens.need(sum(length * (8 + width) for length, width in shapes), f"{sum(lengths)} composition rows")
    series = [[_composition(tokens, dims, width) for _ in range(length)] for length, width in shapes]
    for row in (row for rows in series for row in rows if row.year < dims.first_year):
        # GMACS fits such a row with made-up flat proportions.
        tokens.unsupported("a composition from before the first year", "Remove the row", row.line)
    return [[row for row in rows if _is_modeled(tokens, dims, row)] for rows in series]


def _composition(tokens: Tokens, dims: Dimensions, width: int) -> CompositionRow:
    line, year, season, fleet, sex = _when_and_who(tokens, dims, "a composition")
    fate = tokens.code("the type of a composition", _FATES)
    shell = tokens.code("the shell condition of a composition", _SHELLS)
    if len(dims.shells) == 1:
        if shell == "old":
            tokens.unsupported("an old-shell composition in a model of one shell condition", "Use shell 0")
        shell = "both"
    maturity = tokens.code("the maturity of a composition", _MATURITIES)
    if maturity != "both" and (len(dims.maturities) == 1 or sex == "both"):
        cause = f"this composition of {maturity} crab is compared with crab of every maturity"
        tokens.warn(cause, "Use maturity 0, or give one sex in a model of two stages")
        maturity = "both"
    sample_size = tokens.number("the sample size of a composition", 0)
    values = tuple(tokens.number("a value of a composition", 0) for _ in range(width))
    if not any(values):
        raise tokens.error("every value of this composition is 0", "Remove the row and lower the count", line)
    return CompositionRow(line, year, season, fleet, sex, fate, shell, maturity, sample_size, values)


def _growth_data(tokens: Tokens, dims: Dimensions) -> tuple[list[IncrementRow], int | None]:
    """The increments, and the line of the tagging data if there are any."""
    kind = tokens.integer("the type of growth data, 0 for none and 1 for increments", 0, 3)
    line = tokens.line
    count = tokens.count("rows of growth data", each=4 if kind == 1 else 8)
    if kind != 1:
        tokens.skip("the tagging data", 8 * count)
        if count and kind == 0:
            tokens.warn("the growth data are not fitted, as their type is 0", "Remove them", line)
        return [], line if count and kind else None
    rows = []
    for _ in range(count):
        size, line = tokens.positive("the size before a molt"), tokens.line
        sex = dims.sexes[tokens.integer("the sex of a growth increment", 1, len(dims.sexes)) - 1]
        increment = tokens.positive("a growth increment")
        rows.append(IncrementRow(line, size, sex, increment, tokens.positive("the cv of a growth increment")))
    return rows, None


def _pass_environment(tokens: Tokens, *, has_flag: bool) -> None:
    """Environmental series act only through links, and those are refused in the .ctl."""
    named = has_flag and tokens.flag("the layout flag of the environmental data")
    rows = 0
    for _ in range(tokens.count("environmental series", each=5)):
        tokens.skip("the number of an environmental series", int(named))
        first = tokens.integer("the first year of an environmental series", 1, 4000)
        rows += tokens.integer("the last year of an environmental series", first, 4000) - first + 1
        if named:
            tokens.word("the name of an environmental series")
    for _ in range(rows):
        tokens.skip("the environmental data", 3)
        if named:
            tokens.word("the name of an environmental series")
