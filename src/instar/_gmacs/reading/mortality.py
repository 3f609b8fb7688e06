"""The section of the .ctl file on natural mortality, M."""

from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import NamedTuple

from instar._gmacs.reading.dimensions import Maturity, Sex, Years, group_name
from instar._gmacs.reading.parameters import Block, Control, Parameter, Style, block_key, position
from instar._gmacs.reading.variation import Variation, check_links, read_changes, read_variation

_OFFSET = Style("immature_offset", phase_first=True, odd_priors=("beta",))
_STYLE, _DEVIATION = Style("mortality"), Style("mortality_deviation")


class SizeBreak(NamedTuple):
    """From the class `first`, counted from 0, M is `parameter`, or in a relative group is multiplied by its exp."""

    first: int
    parameter: Parameter


class Knot(NamedTuple):
    """A year of a spline, and the logarithm of the factor on M in it."""

    year: int
    parameter: Parameter


@dataclass(frozen=True)
class Mortality:
    """M of one sex and maturity stage, per year. Its blocks, link and walk are those of `parameter`.

    The base M is `parameter`, or the base M of group `relative_to` × exp(`parameter`), or without
    a parameter that base M itself. It includes the size breaks. Another group's changes over time are
    inherited only if `follows` names it: then M / base M is in every year that of the group followed. Both point to
    earlier groups.
    """

    sex: Sex
    maturity: Maturity
    parameter: Parameter | None
    relative_to: int | None
    follows: int | None = None
    size_breaks: tuple[SizeBreak, ...] = ()
    spline: tuple[Knot, ...] = ()


class _Options(NamedTuple):
    """One group's row of options in the 2.20 layouts. Other groups are given by their position."""

    relative_to: int | None
    knots: int
    size_breaks: int
    mirror: int | None
    variation: Variation
    follows: int | None


class Changes(NamedTuple):
    """How M changes over time in the layouts before 2.20.

    female_is_relative: female M is relative to male M. sd: of the penalty on the blocks. blocks: by sex and stage.
    """

    female_is_relative: bool
    sd: float
    blocks: dict[tuple[Sex, Maturity], list[Block]]


def _options(ctl: Control, key: str, earlier: int) -> _Options:
    """Read the options of a group that has `earlier` groups before it."""
    relative_to = ctl.integer(f"the earlier group to which {key} is relative", 0, earlier)
    is_spline = ctl.flag(f"the type of {key}")
    knots = ctl.integer(f"the number of knots of {key}", 2 * is_spline, 999) * is_spline
    size_breaks = ctl.integer(f"the number of size breaks of {key}", 0, ctl.dims.classes)
    mirror = ctl.integer(f"the earlier group that {key} mirrors", 0, earlier)
    variation = read_variation(ctl, key, _STYLE.section)
    follows = ctl.integer(f"the earlier group whose pattern over time {key} copies", 0, earlier)
    if ctl.dims.has_stages and len(ctl.dims.shells) > 1 and max(relative_to, mirror, follows) > 1:
        option = f"{key} pointing to a group other than 1 with two shells and two stages, where GMACS miscounts them"
        ctl.unsupported(option, "Point to group 1, or give it an M of its own")
    if follows and not mirror and (variation.varies or knots):
        raise ctl.error(f"{key} changes over time and also copies another group", "Set one of them to 0")
    if mirror and (variation.walk or size_breaks):
        raise ctl.stop(f"a walk or size breaks on {key}, which mirrors another group", "Set them to 0")
    return _Options(position(relative_to), knots, size_breaks, position(mirror), variation, position(follows))


def _first_classes(ctl: Control, options: _Options) -> list[int]:
    """Read the classes at which a group's M changes, and return them counted from 0."""
    classes = [0]
    for _ in range(options.size_breaks):
        classes.append(ctl.integer(f"a size break of {options.variation.key}", classes[-1] + 1, ctl.dims.classes))
    return [number - 1 for number in classes[1:]]


def _spline(ctl: Control, key: str, count: int) -> tuple[Knot, ...]:
    """Read a row for the year of each knot, and then one for the value at each."""
    rows = [ctl.row(f"{key}.knot_{number + 1}", _STYLE) for number in range(count)]
    ctl.idle.update(row.key for row in rows)
    for earlier, row in zip([None, *rows], rows, strict=False):
        if row.initial % 1 or (earlier and row.initial <= earlier.initial):
            raise ctl.error(f"a knot of {key} is at {row.initial:g}", "Give whole years in rising order", row.line)
    return tuple(Knot(int(row.initial), ctl.row(f"{key}.at_{row.initial:g}", _STYLE)) for row in rows)


def _group(ctl: Control, sex: Sex, maturity: Maturity, options: _Options, first_classes: list[int]) -> Mortality:
    """Read the parameter rows that a group's options call for."""
    if options.mirror is not None:
        return Mortality(sex, maturity, None, options.mirror, options.mirror)
    key = options.variation.key
    base = ctl.row(key, _STYLE)
    size_breaks = tuple(SizeBreak(first, ctl.row(f"{key}.from_class_{first + 1}", _STYLE)) for first in first_classes)
    spline = _spline(ctl, key, options.knots)
    parameter = read_changes(ctl, base, options.variation, _STYLE)
    return Mortality(sex, maturity, parameter, options.relative_to, options.follows, size_breaks, spline)


def read_mortality(ctl: Control) -> tuple[Mortality, ...]:
    """Read each group's M in the 2.20 layouts."""
    groups = enumerate(product(ctl.dims.sexes, ctl.dims.maturities))
    by_group = {group: _options(ctl, f"mortality.{group_name(*group)}", earlier) for earlier, group in groups}
    breaks = {group: _first_classes(ctl, options) for group, options in by_group.items()}
    mortality = tuple(_group(ctl, *group, options, breaks[group]) for group, options in by_group.items())
    check_links(ctl, [group.parameter for group in mortality if group.parameter])
    return mortality


def read_changes_2023(ctl: Control) -> Changes:
    """Read the years and parameters of the changes in M, in the layouts before 2.20."""
    dims = ctl.dims
    kind = ctl.integer("the type of change in natural mortality, 0 for none and 6 for blocks", 0, 6)
    if kind not in (0, 6):
        raise ctl.stop(f"change in natural mortality of type {kind}", "Use type 0 or 6")
    is_relative = dims.has_females and ctl.flag("the flag for female M relative to male M")
    default_phase = ctl.phase("the changes in natural mortality")
    what = "the sd of the changes in natural mortality"
    sd = ctl.positive(what) if kind else ctl.number(what)
    counts = [ctl.count(f"years in which {sex} natural mortality changes") for sex in dims.sexes]
    nodes = [ctl.ascending_years("a year in which M changes", count, dims.first_year) for count in counts]
    if ctl.integer("the number of size breaks in natural mortality", 0, dims.classes):
        raise ctl.stop("natural mortality by size in the layouts before 2.20", "Use a 2.20 layout")
    has_rows = ctl.integer("the flag for rows of changes in natural mortality", 0, 99) == 1
    blocks = {}
    for sex, years in zip(dims.sexes, nodes, strict=True):
        for maturity in dims.maturities:
            keys = [block_key(f"mortality.{group_name(sex, maturity)}", year) for year in years if kind]
            rows = [_deviation(ctl, key, None if has_rows else default_phase) for key in keys]
            # The last year only ends the block before it.
            ctl.idle.update(keys[-1:])
            spans = [Years(first, following - 1) for first, following in pairwise(years)]
            blocks[sex, maturity] = [Block(span, row, relative=True) for span, row in zip(spans, rows, strict=False)]
    return Changes(is_relative, sd if kind else 1.0, blocks)


def _deviation(ctl: Control, key: str, default_phase: int | None) -> Parameter:
    """Read the row of one change in M. With a `default_phase` the file has none, and GMACS's defaults hold."""
    if default_phase is None:
        initial, line = ctl.number(f"the initial value of {key}"), ctl.line
        parameter = Parameter(key, initial, *ctl.bounds(key), "uniform", 0, 0, ctl.phase(key), line)
        earlier = ctl.stored_order["mortality_deviation"]
        mirror = ctl.integer(f"the earlier change that {key} mirrors, as a negative number", -len(earlier), 9999)
        if mirror < 0 and (mirrored := earlier[-mirror - 1]) not in ctl.idle:
            ctl.add(replace(parameter, phase=-1), _DEVIATION)  # still stored, and in penalty 3
            ctl.idle.add(key)
            return ctl.parameters[mirrored]
        if mirror < 0:
            ctl.unsupported("a mirror of a change in M that itself has no effect", "Set the row's last value to 0")
    else:
        parameter = Parameter(key, 0, -3, 3, "uniform", 0, 0, default_phase, ctl.line)
    return ctl.add(parameter, _DEVIATION)


def read_mortality_2023(ctl: Control, mature_m: list[Parameter], changes: Changes) -> tuple[Mortality, ...]:
    """Read the immature offsets of the layouts before 2.20, and join them with each sex's M and its changes."""
    has_offsets = ctl.flag("the flag for immature natural mortality")
    line = ctl.line
    groups = []
    for x, sex in enumerate(ctl.dims.sexes):
        offset = ctl.row(f"mortality.{sex}.immature", _OFFSET)
        relative_to = 0 if x and changes.female_is_relative else None
        if not ctl.dims.has_stages:
            ctl.idle.add(offset.key)
            groups.append(
                Mortality(sex, "both", ctl.with_blocks(mature_m[x], changes.blocks[sex, "both"]), relative_to)
            )
            continue
        if not has_offsets:
            ctl.idle.add(offset.key)
            offset = Parameter(f"{offset.key}.no_offset", 0, -1, 1, "none", 0, 0, -1, line)
        mature = ctl.with_blocks(mature_m[x], changes.blocks[sex, "mature"])
        groups.append(Mortality(sex, "mature", mature, relative_to))
        groups.append(Mortality(sex, "immature", ctl.with_blocks(offset, changes.blocks[sex, "immature"]), 2 * x))
    return tuple(groups)
