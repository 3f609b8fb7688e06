"""The observations of the .dat file: catches, indices, size compositions and molt increments."""

from dataclasses import dataclass, replace
from typing import Literal

from instar._gmacs.reading import word_headers
from instar._gmacs.reading.dimensions import Dimensions, Maturity, Sex, Shell, read_dimensions, read_year
from instar._gmacs.reading.environment import EnvironmentalSeries, read_environment
from instar._gmacs.reading.growth_data import GrowthData, read_growth_data
from instar._gmacs.reading.layouts import FileLayout
from instar._gmacs.reading.tokens import Tokens

Fate = Literal["total", "retained", "discarded"]
Units = Literal["biomass", "numbers"]

_SEXES: dict[int, Sex] = {0: "both", 1: "male", 2: "female"}
_MATURITIES: dict[int, Maturity] = {0: "both", 1: "mature", 2: "immature"}
_SHELLS: dict[int, Shell] = {0: "both", 1: "new", 2: "old"}
_FATES: dict[int, Fate] = {0: "total", 1: "retained", 2: "discarded"}
_UNITS: dict[int, Units] = {1: "biomass", 2: "numbers"}
_INDEX_FATES: dict[int, Fate] = {1: "total", 2: "retained"}


@dataclass(frozen=True)
class Row:
    """The line of a catch, an index or a composition, and the four values with which each begins."""

    line: int
    year: int
    season: int
    fleet: int
    sex: Sex


@dataclass(frozen=True)
class CatchRow(Row):
    """One catch. The fleet fishes in this year and season, also if value and effort are both 0.

    With value 0 and effort above 0 the effort is fitted. With both 0 the residual is 0, so that
    the row adds only ln(2π)/2 + ln(sd) to its series.
    """

    value: float  # already multiplied by the file's multiplier
    cv: float
    fate: Fate
    units: Units
    effort: float
    handling_mortality: float  # the same in all rows of a fleet and year


@dataclass(frozen=True)
class IndexRow(Row):
    """An index, once a share `timing` of its season's mortality has passed. Year T + 1 has the start of season 1."""

    fate: Fate  # total is capture, and retained is capture × retention
    maturity: Maturity
    value: float
    cv: float
    units: Units
    timing: float = 0.0
    extra_cv_of: int | None = None  # the index, from 0, whose extra CV it has, if the row names another


@dataclass(frozen=True)
class CompositionRow(Row):
    """Numbers or proportions as written, from class 1. The last value includes all larger classes.

    Maturity and shell are "both" wherever GMACS takes no notice of the file's code.
    """

    fate: Fate
    shell: Shell
    maturity: Maturity
    sample_size: float
    values: tuple[float, ...]


Observation = CatchRow | IndexRow | CompositionRow


@dataclass(frozen=True)
class DataFile:
    """The .dat file, before the .ctl says how its series are fitted. Observations are by series, then by row."""

    tokens: Tokens
    dimensions: Dimensions
    catches: list[list[CatchRow]]
    indices: list[list[IndexRow]]
    compositions: list[list[CompositionRow]]
    growth: GrowthData
    environment: list[EnvironmentalSeries]


def read_data(tokens: Tokens, layout: FileLayout, peeled: int) -> DataFile:
    dims = read_dimensions(tokens, peeled)
    has_words = _has_word_headers(tokens, layout, "catches")
    if layout.effort_flag and tokens.flag("the method of effort extrapolation"):
        tokens.unsupported("effort extrapolation by the method of TCSAM02", "Use method 0")
    catches = _catches(word_headers.catches_as_numbers(tokens, dims, layout) if has_words else tokens, dims)
    has_words = _has_word_headers(tokens, layout, "indices")
    indices = _indices(word_headers.indices_as_numbers(tokens, dims, layout) if has_words else tokens, dims, layout)
    has_words = _has_word_headers(tokens, layout, "compositions")
    compositions = _compositions(word_headers.compositions_as_numbers(tokens, dims) if has_words else tokens, dims)
    growth = read_growth_data(tokens, dims)
    if layout.maturity_data_flag and tokens.flag("the flag for male maturity data"):
        raise tokens.stop("male maturity data", "Remove them, and set their flag to 0")
    environment = read_environment(tokens, layout.environment_flag)
    tokens.close()
    return DataFile(tokens, dims, catches, indices, compositions, growth, environment)


def _has_word_headers(tokens: Tokens, layout: FileLayout, section: str) -> bool:
    return layout.section_flags and tokens.flag(f"the layout flag of the {section}")


def _when_and_who(tokens: Tokens, dims: Dimensions, of: str) -> Row:
    year = read_year(tokens, dims, f"the year of {of}")
    line = tokens.line
    season = tokens.integer(f"the season of {of}", 1, len(dims.continuous))
    fleet = tokens.integer(f"the fleet of {of}", 1, len(dims.fleet_names)) - 1
    if not dims.has_females:
        tokens.integer(f"the sex of {of} in a model of one sex", 0, 1)
        return Row(line, year, season, fleet, "male")
    return Row(line, year, season, fleet, tokens.code(f"the sex of {of}", _SEXES))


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
    dying = tokens.number("the handling mortality", 0, 1)
    return CatchRow(**vars(start), value=value, cv=cv, fate=fate, units=units, effort=effort, handling_mortality=dying)


def _is_modeled(tokens: Tokens, dims: Dimensions, row: Row) -> bool:
    """Whether an index or a composition falls within the model's time. If not, it is warned of."""
    if row.year in dims.years or (row.year, row.season) == (dims.last_year + 1, 1):
        return True
    cause = f"year {row.year}, season {row.season} is outside the model, so the row is not fitted"
    if not dims.is_peeled(row.year):
        tokens.warn(cause, "Correct or remove the row", row.line)
    return False


def _indices(tokens: Tokens, dims: Dimensions, layout: FileLayout) -> list[list[IndexRow]]:
    count = tokens.integer("the number of indices", 0, 999)
    fates = [tokens.code("the type of an index", _INDEX_FATES) for _ in range(count)]
    series: list[list[IndexRow]] = [[] for _ in range(count)]
    for _ in range(tokens.count("index rows", each=10)):
        number = tokens.integer("the series of an index row", 1, count)
        start = _when_and_who(tokens, dims, "an index")
        maturity = tokens.code("the maturity of an index", _MATURITIES)
        value, cv = tokens.positive("an index"), tokens.positive("the cv of an index")
        units = tokens.code("the units of an index", _UNITS)
        row = IndexRow(**vars(start), fate=fates[number - 1], maturity=maturity, value=value, cv=cv, units=units)
        row = replace(row, timing=tokens.number("the timing of an index within its season", 0))
        if layout.index_series_ids:
            extra_cv_of, number = number - 1, tokens.integer("the series at the end of an index row", 1, count)
            row = replace(row, fate=fates[number - 1], extra_cv_of=None if extra_cv_of == number - 1 else extra_cv_of)
        if _is_modeled(tokens, dims, row):
            series[number - 1].append(row)
    if layout.index_end_mark:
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
    start = _when_and_who(tokens, dims, "a composition")
    fate = tokens.code("the type of a composition", _FATES)
    shell = tokens.code("the shell condition of a composition", _SHELLS)
    if len(dims.shells) == 1:
        if shell == "old":
            tokens.unsupported("an old-shell composition in a model of one shell condition", "Use shell 0")
        shell = "both"
    if shell != "both" and dims.has_stages and start.sex != "both":
        option = "a composition of one sex by shell condition in a model of two stages, where GMACS ignores the shell"
        tokens.unsupported(option, "Pool the shells, and use shell 0")
    maturity = tokens.code("the maturity of a composition", _MATURITIES)
    if maturity != "both" and (not dims.has_stages or start.sex == "both"):
        cause = f"this composition of {maturity} crab is compared with crab of every maturity"
        tokens.warn(cause, "Use maturity 0, or give one sex in a model of two stages")
        maturity = "both"
    sample_size = tokens.number("the sample size of a composition", 0)
    values = tuple(tokens.number("a value of a composition", 0) for _ in range(width))
    if not any(values):
        raise tokens.error("every value of this composition is 0", "Remove the row and lower the count", start.line)
    return CompositionRow(
        **vars(start), fate=fate, shell=shell, maturity=maturity, sample_size=sample_size, values=values
    )
