"""How a parameter of the .ctl changes over time: its blocks, its environmental link and its random walk."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from instar._gmacs.reading.dimensions import Years
from instar._gmacs.reading.environment import Term
from instar._gmacs.reading.parameters import (
    Block,
    Control,
    How,
    Link,
    Parameter,
    Prior,
    Style,
    Walk,
    block_key,
    overlap,
)

_HOW: dict[int, How] = {1: "add", 2: "multiply", 3: "multiply by exp"}
_SELECTIVITY_WALKS: dict[int, How] = {1: "multiply by exp", 2: "add"}
_WALK_CODES = (0, 1, 2, 3, 11, 12, 13)
_DEVIATIONS = Style("par_devs")
_ONLY_UNIFORM: tuple[Prior, ...] = ("normal", "lognormal", "beta", "gamma")
#: The blocks and links of ln R-bar, whose logarithms GMACS stores. Its other priors on them have no reference.
_OF_MEAN_RECRUITS = Style("leading", on_log_scale=True, uniform_over="log bounds", odd_priors=_ONLY_UNIFORM)


class Variation(NamedTuple):
    """A parameter's options for change over time. spans: of its blocks. active: the years of its link and its walk.

    link: how that acts, and terms: its treatment. line: of these options.
    """

    key: str
    spans: list[Years]
    is_relative: bool
    link: How | None
    terms: tuple[Term, ...]
    walk: Walk | None
    active: tuple[Years, ...]
    line: int

    @property
    def varies(self) -> bool:
        return bool(self.spans or self.link or self.walk)


def read_variation(ctl: Control, key: str, section: str, *, has_function: bool = True) -> Variation:
    """Read the options with which a row of the .ctl ends, from its block group on. section: of the parameter."""
    spans = ctl.block_group(key, may_overlap=True)
    is_relative = has_function and ctl.flag(f"the block function of {key}")
    link = ctl.integer(f"the environmental link of {key}", 0, 3)
    if link and not ctl.layout.treatments:
        raise ctl.stop(f"an environmental link in a layout without treatments, here on {key}", "Use that of 2.20.32")
    if link and not ctl.treatments:
        raise ctl.error(f"{key} has an environmental link, but there is no treatment", "Add one, or set the link to 0")
    treatment = ctl.integer(f"the treatment of {key}", *((1, len(ctl.treatments)) if link else (0, 999)))
    code = ctl.integer(f"the random-walk code of {key}", 0, 13)
    if code not in _WALK_CODES:
        raise ctl.unexpected(f"the random-walk code of {key}", "0 to 3, or 11 to 13")
    what = f"the block group in which the link or the walk of {key} acts"
    group = ctl.integer(what, *((1, len(ctl.block_groups)) if link or code else (0, 999)))
    active = tuple(ctl.block_groups[group - 1]) if link or code else ()
    sd = ctl.positive(f"the random-walk sd of {key}") if code else ctl.number(f"the random-walk sd of {key}")
    if overlap(list(active)) or list(active) != sorted(active):
        ctl.unsupported(f"a link or walk on {key} in blocks that overlap or are out of order", "Use another group")
    walk = _walk(ctl, key, section, code, active, sd) if code else None
    terms = ctl.treatments[treatment - 1] if link else ()
    return Variation(key, spans, is_relative, _HOW.get(link), terms, walk, active, ctl.line)


def _walk(ctl: Control, key: str, section: str, code: int, spans: tuple[Years, ...], sd: float) -> Walk:
    """Enter the deviations of a walk among the parameters, and refuse a walk that GMACS gets wrong."""
    how = _HOW[code % 10]
    if section == "selectivity":
        how = _SELECTIVITY_WALKS.get(code, how)
        if code not in _SELECTIVITY_WALKS or (code == 2 and not ctl.layout.recruit_size_flag):  # both came in 2.20.29
            ctl.unsupported(f"a walk of code {code} on selectivity, here {key}", "Use code 1")
    elif section in ("growth", "extra_cv"):
        ctl.unsupported(
            f"a walk on {key}, at which GMACS itself stops", "Use blocks, or [effects] in an imported stock"
        )
    elif not ctl.layout.treatments:
        option = f"a walk on {key} in a layout without treatments, as GMACS 2.20.22 sums its deviations wrongly"
        ctl.unsupported(option, "Use the layout of 2.20.32")
    years = [year for span in spans for year in range(span.first, span.last + 1)]
    rows = (Parameter(f"{key}.deviation_{year}", 0, -12, 12, "none", 0, 0, ctl.walk_phase, ctl.line) for year in years)
    return Walk(how, code > 10, tuple(ctl.add(row, _DEVIATIONS) for row in rows), spans, sd)


def check_walks(ctl: Control) -> None:
    """Refuse a walk on M or q where GMACS would take other deviations than its own."""
    walking = [parameter for parameter in ctl.parameters.values() if parameter.walk]
    for section in ("mortality", "q"):
        keys = ctl.stored_order.get(section, [])
        for parameter in (parameter for parameter in walking if parameter.key in keys):
            has_more_rows = any(key.startswith(f"{parameter.key}.") for key in keys)
            if len(walking) > 1 or parameter.key != keys[0] or has_more_rows:
                option = (
                    f"this walk on {parameter.key}, which GMACS can give the wrong deviations: it must be the only "
                    "walk, on the first such parameter, and without blocks or a link"
                )
                ctl.unsupported(option, "Remove it, import the stock, and add it under [effects]", parameter.line)


def _later_wins(blocks: Sequence[Block]) -> list[Block]:
    """The blocks, each cut to the years that no later one covers."""
    if not overlap([block.years for block in blocks]):
        return list(blocks)
    winner = {year: block for block in blocks for year in range(block.years.first, block.years.last + 1)}
    runs = itertools.groupby(enumerate(sorted(winner)), lambda pair: (pair[1] - pair[0], winner[pair[1]]))
    spans = [(block, [year for _, year in run]) for (_, block), run in runs]
    return [replace(block, years=Years(years[0], years[-1])) for block, years in spans]


def _row(ctl: Control, key: str, style: Style, *, is_flagged: bool) -> tuple[Parameter, bool]:
    """Read a row of seven values, and if it `is_flagged` the relative flag that follows them."""
    return ctl.row(key, style), is_flagged and ctl.flag(f"the relative flag of {key}")


def _block_keys(options: Variation) -> list[str]:
    """A key for each block, by its first year, and by its place too if an earlier one starts in that year."""
    firsts = [span.first for span in options.spans]
    return [block_key(options.key, year) + f".{j + 1}" * (year in firsts[:j]) for j, year in enumerate(firsts)]


def _link(ctl: Control, options: Variation, style: Style, *, is_flagged: bool) -> Link | None:
    """Read the rows of a link's coefficients."""
    if options.link is None:
        return None
    keys = (f"{options.key}.link_{number + 1}" for number in range(sum(term.degree for term in options.terms)))
    rows = tuple(_row(ctl, key, style, is_flagged=is_flagged)[0] for key in keys)
    return Link(options.link, options.terms, rows, options.active)


def read_changes(
    ctl: Control, base: Parameter, options: Variation, style: Style, *, is_flagged: bool = False
) -> Parameter:
    """Read the rows of the blocks and the link of M, q, an extra CV or ln R-bar, and return the parameter with them.

    The block function says whether blocks are relative. is_flagged: each row ends in a flag, which has no effect.
    """
    rows = [_row(ctl, key, style, is_flagged=is_flagged)[0] for key in _block_keys(options)]
    blocks = [Block(span, row, options.is_relative) for span, row in zip(options.spans, rows, strict=True)]
    link = _link(ctl, options, style, is_flagged=is_flagged)
    return ctl.with_blocks(base, blocks if options.is_relative else _later_wins(blocks), link, options.walk)


def check_links(ctl: Control, parameters: Sequence[Parameter]) -> None:
    """Refuse a link of several coefficients on any but the last of the groups of M, or of the indices."""
    distinct = list(dict.fromkeys(parameters))
    for parameter in distinct[:-1]:
        if parameter.link and len(parameter.link.coefficients) > 1:
            option = f"a link of several coefficients on {parameter.key}, which GMACS reads rightly only in the last"
            ctl.unsupported(option, "Use one coefficient, or [effects] in an imported stock", parameter.line)


def read_leading_changes(ctl: Control, options: Sequence[Variation], mean: str, *, acts: bool) -> Parameter:
    """Read the rows that follow all the leading parameters. Returns the one with the key `mean`, with its changes.

    GMACS lets no other vary, so the rows of any other are in no prediction. Nor are its own unless it `acts`.
    """
    for variation in (variation for variation in options if variation.varies):
        base = ctl.parameters[variation.key]
        read_changes(ctl, base, variation, _OF_MEAN_RECRUITS, is_flagged=True)
        if variation.key == mean and acts:
            continue
        ctl.with_blocks(base, ())
        ctl.idle.update(key for key in ctl.parameters if key.startswith(f"{variation.key}."))
        if variation.walk:
            ctl.unsupported(f"a walk on {variation.key}, which GMACS does not apply", "Set it to 0", variation.line)
        else:
            cause = f"{variation.key} does not vary in GMACS, whatever its blocks and link, and so does not here"
            if variation.key == mean:
                cause = f"the blocks and link of {mean} have no effect, as ln R0 takes its place with an unfished start"
            ctl.warn(cause, "Remove them", variation.line)
    return ctl.parameters[mean]


def read_set(ctl: Control, keys: Sequence[str], style: Style) -> tuple[Parameter, ...]:
    """Read the wide rows of one curve of growth, molting or selectivity, and then those of its blocks and links."""
    wide = [(ctl.row(key, style), read_variation(ctl, key, style.section)) for key in keys]
    return tuple(_with_changes(ctl, base, options, style) for base, options in wide)


def _with_changes(ctl: Control, base: Parameter, options: Variation, style: Style) -> Parameter:
    """One parameter of a set. Each block's own flag says whether it is relative, whatever the block function."""
    rows = [_row(ctl, key, style, is_flagged=True) for key in _block_keys(options)]
    blocks = _later_wins([Block(span, *row) for span, row in zip(options.spans, rows, strict=True)])
    link = _link(
        ctl, options, replace(style, on_log_scale=False, uniform_over="bounds", odd_priors=()), is_flagged=True
    )
    if options.link and (options.spans or options.walk):
        ctl.unsupported(f"a link beside blocks or a walk, on {base.key}", "Keep one of them", options.line)
    if options.walk and overlap([*options.active, *(block.years for block in blocks)]):
        ctl.unsupported(f"a walk and a block in the same year, on {base.key}", "Give each its own years", options.line)
    is_relative = options.link or options.walk or any(block.relative for block in blocks)
    if is_relative and any(span.covers(ctl.dims.first_year) for span in options.spans):
        option = f"a change relative to {base.key} while a block covers the first year, which GMACS takes as the base"
        ctl.unsupported(option, "Start the blocks later", options.line)
    return ctl.with_blocks(base, blocks, link, options.walk)
