"""Rewrites a section of the .dat file that has word headers as the rows of numbers that say the same.

Each function reads a whole section, from its number of series, and returns it as if its layout flag had been 0.
Every value keeps its line, and one that comes from a header has the line of the row that it joins.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from instar._gmacs.reading.dimensions import Dimensions, read_year
from instar._gmacs.reading.layouts import FileLayout
from instar._gmacs.reading.tokens import Tokens

_UNITS = {"biomass": 1, "abundance": 2}
_FATES = {"total": 0, "retained": 1, "discard": 2, "discarded": 2}
_INDEX_FATES = {"sel": 1, "sel+ret": 2}
_SEXES = {"undetermined": 0, "male": 1, "males": 1, "female": 2, "females": 2}
_MATURITIES = {"undetermined": 0, "mature": 1, "immature": 2}
_SHELLS = {"undetermined": 0, "new_shell": 1, "old_shell": 2}


class _Line(NamedTuple):
    """Values, and the line of the file that they stand for."""

    number: int
    values: Sequence[float]


class _Crab(NamedTuple):
    """The codes for the four words that every header has."""

    fleet: int
    sex: int
    maturity: int
    shell: int


def _code(tokens: Tokens, what: str, codes: Mapping[str, int]) -> int:
    if (word := tokens.word(what).lower()) not in codes:
        raise tokens.unexpected(what, ", ".join(codes))
    return codes[word]


def _crab(tokens: Tokens, dims: Dimensions, of: str) -> _Crab:
    if (fleet := tokens.word(f"the fleet of {of}")) not in dims.fleet_names:
        raise tokens.unexpected(f"the fleet of {of}", ", ".join(dims.fleet_names))
    return _Crab(
        dims.fleet_names.index(fleet) + 1,
        _code(tokens, f"the sex of {of}", {word: code for word, code in _SEXES.items() if code <= len(dims.sexes)}),
        _code(tokens, f"the maturity of {of}", _MATURITIES),
        _code(tokens, f"the shell condition of {of}", _SHELLS),
    )


def _when(tokens: Tokens, dims: Dimensions, of: str) -> list[float]:
    return [
        read_year(tokens, dims, f"the year of {of}"),
        tokens.integer(f"the season of {of}", 1, len(dims.continuous)),
    ]


def _numbers(tokens: Tokens, of: str, count: int) -> list[float]:
    return [tokens.number(f"a value of {of}", 0) for _ in range(count)]


def _as_tokens(tokens: Tokens, lines: Iterable[_Line]) -> Tokens:
    placed = [(repr(value), line.number) for line in lines for value in line.values]
    return tokens.rewritten([word for word, _ in placed], [number for _, number in placed])


def catches_as_numbers(tokens: Tokens, dims: Dimensions, layout: FileLayout) -> Tokens:
    count = _Line(tokens.line, [series := tokens.count("catch series", 1, each=7)])
    lengths, rows = [], []
    for number in range(1, series + 1):
        of = f"catch series {number}"
        units, fate = _code(tokens, f"the units of {of}", _UNITS), _code(tokens, f"the type of {of}", _FATES)
        crab = _crab(tokens, dims, of)
        if (crab.maturity and dims.has_stages) or (crab.shell and len(dims.shells) > 1):
            tokens.warn(f"{of} is compared with crab of every maturity and shell condition", "Write undetermined")
        lengths.append(_Line(tokens.line, [length := tokens.count("catch rows", each=7)]))
        for _ in range(length):
            when, line = _when(tokens, dims, "a catch"), tokens.line
            value, cv, multiplier, effort = _numbers(tokens, "a catch row", 4)
            tokens.skip("the flag for averaging effort", int(layout.effort_flag))  # idle in the usual method
            dying = tokens.number("the handling mortality", 0, 1)
            rows.append(_Line(line, [*when, crab.fleet, crab.sex, value, cv, fate, units, multiplier, effort, dying]))
    return _as_tokens(tokens, [count, *lengths, *rows])


def indices_as_numbers(tokens: Tokens, dims: Dimensions, layout: FileLayout) -> Tokens:
    count = _Line(tokens.line, [series := tokens.count("indices", each=7)])
    fates, rows = [], []
    for number in range(1, series + 1):
        of = f"index {number}"
        units, header_line = _code(tokens, f"the units of {of}", _UNITS), tokens.line
        fates.append(_Line(header_line, [_code(tokens, f"the type of {of}", _INDEX_FATES)]))
        crab = _crab(tokens, dims, of)
        if crab.shell and len(dims.shells) > 1:
            tokens.warn(f"{of} is compared with crab of both shell conditions", "Write undetermined")
        for _ in range(tokens.count("index rows", each=7)):
            first_id, line = tokens.integer("the id of an index row", 1, 999), tokens.line
            when = _when(tokens, dims, "an index")
            value, cv, row_units, timing = _numbers(tokens, "an index row", 4)
            if row_units != units:
                cause = f"the header of {of} gives other units than its rows, whose code is the one that counts"
                tokens.warn(cause, "Make them agree: 1 is biomass and 2 is abundance", header_line)
            values = [first_id, *when, crab.fleet, crab.sex, crab.maturity, value, cv, row_units, timing]
            rows.append(_Line(line, values + [number] * layout.index_series_ids))
    end = _Line(tokens.line, [999] * layout.index_end_mark)
    return _as_tokens(tokens, [count, *fates, _Line(count.number, [len(rows)]), *rows, end])


def compositions_as_numbers(tokens: Tokens, dims: Dimensions) -> Tokens:
    """Columns past the last class of a series' sex are dropped."""
    count = _Line(tokens.line, [series := tokens.count("composition series", each=7)])
    lengths, widths, rows = [], [], []
    for number in range(1, series + 1):
        of = f"composition {number}"
        fate, crab = _code(tokens, f"the type of {of}", _FATES), _crab(tokens, dims, of)
        if not crab.sex:
            cause = f"GMACS cannot run {of}, whose sex is undetermined, so the result is not GMACS's"
            tokens.warn(cause, "Name the sex, or write the compositions as rows of numbers")
        lengths.append(_Line(tokens.line, [length := tokens.count("composition rows", 1, each=4)]))
        columns = tokens.count("columns of a composition", 1)
        kept = min(columns, dims.last_class[crab.sex - 1] if crab.sex else dims.classes)
        widths.append(_Line(tokens.line, [kept]))
        for _ in range(length):
            when, line = _when(tokens, dims, "a composition"), tokens.line
            sample_size, *values = _numbers(tokens, "a composition", 1 + columns)
            if any(values[kept:]):
                cause = f"{of} has crab past size class {kept}, the last of their sex, and they are left out"
                tokens.warn(cause, "Add them to that class", widths[-1].number)
            who = [crab.fleet, crab.sex, fate, crab.shell, crab.maturity]
            rows.append(_Line(line, [*when, *who, sample_size, *values[:kept]]))
    return _as_tokens(tokens, [count, *lengths, *widths, *rows])
