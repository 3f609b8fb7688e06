"""The section of the .ctl file on molting, growth and maturation."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from instar._gmacs.reading.dimensions import Dimensions, Sex, Years
from instar._gmacs.reading.forms import ALWAYS, GIVEN, GROWTH, INCREMENTS, LINEAR, MOLTS, Form, choices
from instar._gmacs.reading.parameters import Control, Parameter, Style
from instar._gmacs.reading.recruits import read_recruit_classes
from instar._gmacs.reading.tokens import frozen

_STYLE = Style("growth")
_STYLE_2023 = Style("growth", phase_first=True, uniform_over="p1 to p2")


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
    parameters: tuple[Parameter, ...]  # those of the increment, and last the scale of the gamma distribution
    matrices: Given | None  # conditional on molting; rows as written, not rescaled
    maturation: Given | None  # with two stages: chance that a molt is terminal, at the size after it
    molt: Form = ALWAYS  # with two stages, of the immatures only
    molt_parameters: tuple[Parameter, ...] = ()
    molt_table: Given | None = None


class _Options(NamedTuple):
    """One sex's row of options for growth, molting or maturation. The blocks matter only to a given table."""

    form: Form
    increment: Form | None
    spans: list[Years]


def _growth_type(ctl: Control) -> tuple[Form, Form | None]:
    """Read the form of growth, and that of the increment."""
    code = ctl.integer("the growth type", 1, 8)
    if code not in GROWTH:
        name = {2: "a given size-transition matrix", 8: "normal growth"}.get(code, "von Bertalanffy growth")
        raise ctl.stop(f"{name} (growth type {code})", f"Use growth type {choices(GROWTH)}")
    kind = ctl.integer("the increment type, 1 for linear and 2 or 3 for by class", -9 if code == 1 else 1, 5)
    if kind > 0 and kind not in INCREMENTS:
        raise ctl.stop(f"power-law increments (type {kind})", f"Use increment type {choices(INCREMENTS)}")
    return GROWTH[code], INCREMENTS.get(kind)


def _molt_type(ctl: Control) -> Form:
    code = ctl.integer("the molt type, 0 for given, 1 for always and 2 for logistic", 0, 3)
    if code not in MOLTS:
        raise ctl.stop("a molt probability estimated by class (type 3)", f"Use molt type {choices(MOLTS)}")
    return MOLTS[code]


def _maturation_type(ctl: Control) -> Form:
    if code := ctl.integer("the maturation type, 0 for given", 0, 3):
        raise ctl.stop(f"maturation other than from a table (type {code})", "Give a table, as type 0")
    return GIVEN


def _growth_keys(dims: Dimensions, sex: Sex, increment: Form | None) -> list[str]:
    return [*increment.keys(f"growth.{sex}", dims.classes), f"growth.{sex}.scale"] if increment else []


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
            blocks = [next((s for s in options.spans if s.covers(year)), None) for year in ctl.dims.years_and_next]
            order = list(dict.fromkeys(blocks))
            tables[x] = _given(ctl, x, what, [order.index(block) for block in blocks], len(order))
    return tables


def read_growth(ctl: Control) -> tuple[Growth, ...]:
    """Read each sex's growth in the 2.20 layouts."""
    dims, sexes = ctl.dims, ctl.dims.sexes
    growths = [_Options(*_growth_type(ctl), ctl.block_group(f"{sex} growth")) for sex in sexes]
    molts = [_Options(_molt_type(ctl), None, ctl.block_group(f"{sex} molting")) for sex in sexes]
    maturing = sexes if dims.has_stages else ()
    maturations = [_Options(_maturation_type(ctl), None, ctl.block_group(f"{sex} maturation")) for sex in maturing]
    rows = [ctl.parameter_set(_growth_keys(dims, sex, growths[x].increment), _STYLE) for x, sex in enumerate(sexes)]
    molt_rows = [
        ctl.parameter_set(molts[x].form.keys(f"molt.{sex}", dims.classes), _STYLE) for x, sex in enumerate(sexes)
    ]
    matrices = _given_by_block(ctl, "growth", growths)
    molting = _given_by_block(ctl, "molt probability", molts)
    terminal = _given_by_block(ctl, "maturation", maturations)
    return tuple(
        Growth(form, increment, rows[x], matrices.get(x), terminal.get(x), molts[x].form, molt_rows[x], molting.get(x))
        for x, (form, increment, _) in enumerate(growths)
    )


def _changes(ctl: Control, what: str) -> list[list[int]]:
    """Read, by sex, the first year of each period after the first."""
    dims = ctl.dims
    most = len(dims.years_and_next)
    counts = [ctl.integer(f"the number of {sex} {what} periods", 1, most) for sex in dims.sexes]
    return [ctl.ascending_years(f"a year in which {what} changes", n - 1, dims.first_year + 1) for n in counts]


def _given_by_period(ctl: Control, what: str, changes: list[list[int]]) -> dict[int, Given]:
    """Read each sex's tables: one for the first period, and one from each year of `changes`."""
    return {
        x: _given(ctl, x, what, [bisect_right(years, year) for year in ctl.dims.years], len(years) + 1)
        for x, years in enumerate(changes)
    }


def read_growth_2023(ctl: Control) -> tuple[tuple[Growth, ...], tuple[int, ...]]:
    """Read each sex's growth in the layouts before 2.20, and its last class of recruits, which stands within it."""
    dims = ctl.dims
    form, increment = _growth_type(ctl)
    _maturation_type(ctl)  # with a terminal molt, the "molt" table holds maturation
    recruit_classes = read_recruit_classes(ctl)
    changes = _changes(ctl, "growth")
    if increment == LINEAR and any(changes):
        # These versions compute linear increments for one period only.
        ctl.unsupported(f"periods of linear growth in the {ctl.layout.name} layout", "Use a 2.20 layout")
    maturation_changes = _changes(ctl, "maturation")
    scale_is_relative = ctl.flag("the flag for relative growth scales")
    rows = []
    for sex, years in zip(dims.sexes, changes, strict=True):
        keys = _growth_keys(dims, sex, increment)
        bases = [ctl.row(key, _STYLE_2023) for key in keys]
        ends = [year - 1 for year in years[1:]] + [max([dims.last_year, *years])]
        periods = [
            [ctl.block(key, span, _STYLE_2023, relative=scale_is_relative and key == keys[-1]) for key in keys]
            for span in map(Years, years, ends)
        ]
        rows.append(tuple(ctl.with_blocks(base, blocks) for base, *blocks in zip(bases, *periods, strict=True)))
    matrices = _given_by_period(ctl, "growth", changes) if form == GIVEN else {}
    terminal = _given_by_period(ctl, "maturation", maturation_changes)
    return tuple(Growth(form, increment, rows[x], matrices.get(x), terminal[x]) for x in terminal), recruit_classes
