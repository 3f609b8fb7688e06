"""The section of the .ctl file on molting, growth and maturation."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from instar._gmacs.reading.dimensions import Sex, Years
from instar._gmacs.reading.forms import (
    ALWAYS,
    FREE_MATURATION,
    GIVEN,
    GROWTH,
    INCREMENTS,
    LINEAR,
    MOLTS,
    NORMAL,
    Form,
    choices,
)
from instar._gmacs.reading.parameters import Control, Parameter, Style
from instar._gmacs.reading.recruits import read_recruit_classes
from instar._gmacs.reading.tokens import frozen

_STYLE = Style("growth")
_STYLE_2023 = Style("growth", phase_first=True, uniform_over="p1 to p2")
_FAULTY_MATURATION = {
    1: "with which no crab matures in GMACS",
    2: "in which GMACS takes the mean for the cv too",
    3: "in which GMACS gives every class the first parameter",
}


@dataclass(frozen=True, eq=False)
class Given:
    """Values given by period. Classes past a sex's last class hold 0."""

    values: np.ndarray  # (period, class), or (period, from, to) for growth
    period_of_year: tuple[int, ...]  # (year to T,): position in `values`


@dataclass(frozen=True, eq=False)
class Growth:
    """Molting, growth and maturation of one sex."""

    form: Form
    increment: Form | None  # a given matrix needs none, and does not use one
    parameters: tuple[Parameter, ...]  # those of the form; or of the increment, and last the spread around it
    matrices: Given | None  # conditional on molting; rows as written, not rescaled
    maturation: Given | None  # with two stages: chance that a molt is terminal, at the size after it
    molt: Form = ALWAYS  # with two stages, of the immatures only
    molt_parameters: tuple[Parameter, ...] = ()
    molt_table: Given | None = None
    maturation_parameters: tuple[Parameter, ...] = ()  # in place of its table, one for each class
    takes_males: bool = False  # females grow and molt as males do, whatever their own rows say

    @property
    def parameters_act(self) -> bool:
        """Whether `parameters` make the growth matrix of this sex."""
        return self.form != GIVEN and not self.takes_males

    def period_of_year(self, years: Sequence[int]) -> list[int]:
        """For each year, the number of its growth matrix. They count from 0, in the order of first use."""
        if self.matrices:
            return list(self.matrices.period_of_year)
        rows = [tuple(_acting_rows(parameter, year) for parameter in self.parameters) for year in years]
        order = list(dict.fromkeys(rows))
        return [order.index(of_year) for of_year in rows]


def _acting_rows(parameter: Parameter, year: int) -> object:
    """What tells a parameter's value in `year` from its others: the year if it is linked then, or else its block."""
    if parameter.link and any(span.covers(year) for span in parameter.link.spans):
        return year
    return next((block.parameter.key for block in reversed(parameter.blocks) if block.years.covers(year)), None)


class _Options(NamedTuple):
    """One sex's row of options for growth, molting or maturation. The blocks matter only to a given table."""

    form: Form
    increment: Form | None
    spans: list[Years]
    code: int
    line: int


def _growth_type(ctl: Control) -> _Options:
    """Read the form of growth and that of the increment, and in the 2.20 layouts the block group."""
    code, line = ctl.integer("the growth type", 1, 12), ctl.line
    if code not in GROWTH:
        raise ctl.stop(f"the growth of TCSAM02 (growth type {code})", "Use growth type 3 or 4")
    form = GROWTH[code]
    needs_increment = form != GIVEN and not form.parameters
    what = "the increment type, 1 for linear, 2 or 3 for by class and 4 or 5 for a power law"
    kind = ctl.integer(what, 1 if needs_increment else -9, 5)
    if not ctl.layout.is_2_20 and (code == 2 or form.parameters or kind > 3):
        option = f"growth type {code} with increment type {kind} in the {ctl.layout.name} layout"
        raise ctl.stop(option, "Convert the files to a 2.20 layout")
    spans = ctl.block_group("growth") if ctl.layout.is_2_20 else []
    return _Options(form, None if form.parameters else INCREMENTS.get(kind), spans, code, line)


def _molt_type(ctl: Control, sex: Sex, growth: _Options) -> _Options:
    code, line = ctl.integer("the molt type, 0 for given, 1 for always and 2 for logistic", 0, 3), ctl.line
    if code not in MOLTS:
        option = "a molt probability estimated by class (type 3), in which GMACS gives every class the first parameter"
        raise ctl.stop(option, f"Use molt type {choices(MOLTS)}")
    if MOLTS[code] == GIVEN:
        cause = "GMACS 2.20.22 and 2.20.32 never finish reading a given molt probability (type 0)"
        ctl.warn(f"{cause}, so this result is not GMACS's", "Use molt type 1 or 2 to compare the two")
    if growth.code == 2 and MOLTS[code] != ALWAYS:
        cause = "a given size-transition matrix (growth type 2) takes in the chance of molting"
        ctl.reject(f"{cause}, and GMACS stops at any other molt type than 1", "Use molt type 1, or growth type 1")
    return _Options(MOLTS[code], None, ctl.block_group(f"{sex} molting"), code, line)


def _maturation_type(ctl: Control) -> _Options:
    code, line = ctl.integer("the maturation type, 0 for given", 0, 3), ctl.line
    if code == 3 and not ctl.layout.is_2_20:
        return _Options(FREE_MATURATION, None, [], code, line)
    if code:
        fault = f", {_FAULTY_MATURATION[code]}" if ctl.layout.is_2_20 else ""
        fix = "Give a table, as type 0. To estimate it, import the files and set growth.terminal_molt"
        raise ctl.stop(f"maturation other than from a table (type {code}){fault}", fix)
    return _Options(GIVEN, None, ctl.block_group("maturation") if ctl.layout.is_2_20 else [], code, line)


def _growth_keys(ctl: Control, sex: Sex, options: _Options) -> list[str]:
    dims, stem = ctl.dims, f"growth.{sex}"
    if options.form == NORMAL and dims.last_class[dims.sexes.index(sex)] < dims.classes:
        option = f"normal growth (type 8) for {sex}s that stop short of the last class, whose largest GMACS loses"
        ctl.unsupported(option, "Give them every class, or use growth type 3", options.line)
    if options.increment:
        return [*options.increment.keys(stem, dims.classes), f"{stem}.scale"]
    return options.form.keys(stem, dims.classes)


def _given(ctl: Control, sex: int, what: str, period_of_year: Sequence[int], periods: int) -> Given:
    """Read the rows of a table, or the growth matrices, of one sex."""
    size, classes = ctl.dims.last_class[sex], ctl.dims.classes
    axes = 2 if what == "growth" else 1
    line = ctl.line
    values = ctl.array(f"the given {ctl.dims.sexes[sex]} {what}", (periods, *[size] * axes), 0, 1)
    if what == "growth":
        values = values.transpose(0, 2, 1)
        if np.abs(values.sum(axis=2) - 1).max() > 0.01:
            cause = "a column of the growth matrix that follows does not sum to 1"
            ctl.warn(cause, "Check that each column holds the fate of one size class", line)
    padded = np.pad(values, [(0, 0)] + [(0, classes - size)] * axes)
    return Given(frozen(padded), tuple(period_of_year[: len(ctl.dims.years)]))


def _given_by_block(ctl: Control, what: str, by_sex: list[_Options]) -> dict[int, Given]:
    """Read the tables of the sexes whose form is given.

    There is one for the base and for each block only if it has a year, in order of first use.
    """
    tables = {}
    for x, options in enumerate(by_sex):
        if options.form == GIVEN:
            blocks = [next((s for s in options.spans if s.covers(year)), None) for year in ctl.dims.written_years]
            order = list(dict.fromkeys(blocks))
            if what == "growth" and len(order) > 1:
                cause = "GMACS 2.20.32 aborts on blocks of given growth matrices, so this result is not GMACS's"
                ctl.warn(cause, "Set the block group to 0 to compare the two", options.line)
            tables[x] = _given(ctl, x, what, [order.index(block) for block in blocks], len(order))
    return tables


def _taking_the_males(ctl: Control, males: Growth, females: Growth, growth_line: int, molt_line: int) -> Growth:
    """The females' growth under the flag that gives them the males'. What GMACS copies only in part is refused."""
    dims, option = ctl.dims, "females that take the growth of males"
    if females.molt == ALWAYS and males.molt != ALWAYS:
        option_with_fault = (
            f"{option} and have molt type 1, to whom GMACS gives the males' molting in the last year only"
        )
        ctl.unsupported(option_with_fault, "Give females the males' molt type, with fixed rows", molt_line)
    if females.period_of_year(dims.years) != males.period_of_year(dims.years):
        option_with_fault = f"{option} in other periods than theirs, which GMACS matches by number and not by year"
        ctl.unsupported(option_with_fault, "Give the females' rows the males' blocks", growth_line)
    if dims.last_class[1] < dims.classes:
        ctl.unsupported(f"{option} and stop short of the last class", "Give them every class", growth_line)
    return replace(females, takes_males=True)


def read_growth(ctl: Control, females_share_growth: bool) -> tuple[Growth, ...]:
    """Read each sex's growth in the 2.20 layouts."""
    dims, sexes = ctl.dims, ctl.dims.sexes
    growths = [_growth_type(ctl) for _ in sexes]
    molts = [_molt_type(ctl, sex, growths[x]) for x, sex in enumerate(sexes)]
    maturations = [_maturation_type(ctl) for _ in sexes if dims.has_stages]
    rows = [ctl.parameter_set(_growth_keys(ctl, sex, growths[x]), _STYLE) for x, sex in enumerate(sexes)]
    molt_rows = [
        ctl.parameter_set(molts[x].form.keys(f"molt.{sex}", dims.classes), _STYLE) for x, sex in enumerate(sexes)
    ]
    matrices = _given_by_block(ctl, "growth", growths)
    molting = _given_by_block(ctl, "molt probability", molts)
    terminal = _given_by_block(ctl, "maturation", maturations)
    by_sex = tuple(
        Growth(form, increment, rows[x], matrices.get(x), terminal.get(x), molts[x].form, molt_rows[x], molting.get(x))
        for x, (form, increment, *_) in enumerate(growths)
    )
    if females_share_growth and dims.has_females:
        return by_sex[0], _taking_the_males(ctl, by_sex[0], by_sex[1], growths[1].line, molts[1].line)
    return by_sex


def _changes(ctl: Control, what: str) -> list[list[int]]:
    """Read, by sex, the first year of each period after the first."""
    dims = ctl.dims
    most = len(dims.written_years)
    counts = [ctl.integer(f"the number of {sex} {what} periods", 1, most) for sex in dims.sexes]
    return [ctl.ascending_years(f"a year in which {what} changes", n - 1, dims.first_year + 1) for n in counts]


def _given_by_period(ctl: Control, what: str, changes: list[list[int]]) -> dict[int, Given]:
    """Read each sex's tables: one for the first period, and one from each year of `changes`."""
    return {
        x: _given(ctl, x, what, [bisect_right(years, year) for year in ctl.dims.years], len(years) + 1)
        for x, years in enumerate(changes)
    }


def _rows_by_period(
    ctl: Control, keys: Sequence[str], changes: list[int], relative_key: str = ""
) -> tuple[Parameter, ...]:
    """Read a row for each key, and again for the period from each year of `changes`. Those become its blocks."""
    bases = [ctl.row(key, _STYLE_2023) for key in keys]
    ends = [year - 1 for year in changes[1:]] + [max([ctl.dims.last_year, *changes])]
    periods = [
        [ctl.block(key, span, _STYLE_2023, relative=key == relative_key) for key in keys]
        for span in map(Years, changes, ends)
    ]
    return tuple(ctl.with_blocks(base, blocks) for base, *blocks in zip(bases, *periods, strict=True))


def _molt_form_2023(ctl: Control) -> Form:
    """Read the type of the "molt" probability, which with two stages is that of maturing."""
    if ctl.dims.has_stages:
        return _maturation_type(ctl).form
    code = ctl.integer("the molt type, 0 for given, 1 for always and 2 for logistic", 0, 3)
    if code not in MOLTS:
        raise ctl.stop("a molt probability estimated by class (type 3)", f"Use molt type {choices(MOLTS)}")
    return MOLTS[code]


def read_growth_2023(ctl: Control) -> tuple[tuple[Growth, ...], tuple[int, ...]]:
    """Read each sex's growth in the layouts before 2.20, and its last class of recruits, which stands within it."""
    dims, layout = ctl.dims, ctl.layout
    options, molt_form, recruit_classes = _growth_type(ctl), _molt_form_2023(ctl), read_recruit_classes(ctl)
    form, increment, changes = options.form, options.increment, _changes(ctl, "growth")
    if increment == LINEAR and any(changes) and not layout.section_flags:
        option = f"periods of linear growth in the {layout.name} layout, in which GMACS computes only the first"
        ctl.unsupported(option, "Use a later layout")
    stem, what = ("maturation", "maturation") if dims.has_stages else ("molt", "molt probability")
    molt_changes = _changes(ctl, what)
    if molt_form == FREE_MATURATION and (any(molt_changes) or min(dims.last_class) < dims.classes):
        option = "an estimated terminal molt that has periods, or females that stop short of the last class"
        raise ctl.stop(option, "Give a table, as type 0")
    if molt_form.parameters and max(map(len, molt_changes)) > 1:
        option = "more than two periods of logistic molting, of which GMACS uses the first and the last"
        ctl.unsupported(f"{option} in the {layout.name} layout", "Use a 2.20 layout")
    scale_is_relative = ctl.flag("the flag for relative growth scales") and increment != LINEAR
    rows = [
        _rows_by_period(ctl, _growth_keys(ctl, sex, options), years, f"growth.{sex}.scale" * scale_is_relative)
        for sex, years in zip(dims.sexes, changes, strict=True)
    ]
    molt_rows = [
        _rows_by_period(ctl, molt_form.keys(f"{stem}.{sex}", dims.classes), years)
        for sex, years in zip(dims.sexes, molt_changes, strict=True)
    ]
    matrices = _given_by_period(ctl, "growth", changes) if form == GIVEN else {}
    tables = _given_by_period(ctl, what, molt_changes) if molt_form == GIVEN else {}
    by_sex = tuple(
        Growth(form, increment, rows[x], matrices.get(x), tables.get(x), maturation_parameters=molt_rows[x])
        if dims.has_stages
        else Growth(form, increment, rows[x], matrices.get(x), None, molt_form, molt_rows[x], tables.get(x))
        for x in range(len(dims.sexes))
    )
    return by_sex, recruit_classes
