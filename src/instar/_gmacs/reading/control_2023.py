"""Reads the .ctl file of the 2023 and January 2024 layouts."""

from bisect import bisect_right
from dataclasses import replace

from instar._gmacs.reading import fitting
from instar._gmacs.reading import population as biology
from instar._gmacs.reading.control import Sections, assemble
from instar._gmacs.reading.data import YEAR_MARGIN
from instar._gmacs.reading.folder import read_stopping_rules
from instar._gmacs.reading.records import Block, GmacsFiles, Growth, Mortality, Parameter, Run
from instar._gmacs.reading.rows import Control, Style, block_key
from instar._gmacs.reading.selectivity import read_selectivity_by_period

_LEADING = Style("leading", phase_first=True, uniform_over="p1 to p2")
_GROWTH = replace(_LEADING, section="growth")
_OFFSET = Style("immature_offset", phase_first=True, odd_priors=("beta",))


def read_control_2023(ctl: Control, run: Run) -> GmacsFiles:
    """The record's `run.last_phase` is that of the .ctl in the 2023 layout, and is not yet applied."""
    tokens, dims = ctl.tokens, ctl.dims
    if len(dims.maturities) == 1:
        # These versions then measure recruitment residuals on males alone, and the first from R0.
        tokens.word("the number of leading parameters")
        option = f"a model without a terminal molt in the {ctl.layout} layout"
        raise tokens.stop(option, "Convert the files to a 2.20 layout")
    cells = len(biology.group_names(dims)) * dims.classes
    free = len(dims.sexes) + len(biology.recruitment_names(dims)) + cells
    count = tokens.count("leading parameters", each=7)
    if count == free - cells or count == free - cells + len(dims.fleet_names) < free - 1:
        raise tokens.stop("an equilibrium start", "Use option 2 or 3, with a row for each size class")
    if count not in (free, free - 1):
        raise tokens.unexpected("the number of leading parameters", f"{free}, or {free - 1} if scaled")
    bases = [ctl.row(f"mortality.{sex}.mature", _LEADING) for sex in dims.sexes]
    leading = biology.read_leading(ctl, lambda key: ctl.row(key, _LEADING), None if count == free else 1)
    sizes = biology.read_sizes(ctl)
    functional = ctl.layout != "2023" and tokens.flag("the functional-maturity flag")
    growth, recruit_classes = _growth(ctl)
    selectivity, indices = read_selectivity_by_period(ctl), fitting.read_linked_indices(ctl)
    fishing, compositions = fitting.read_fishing(ctl), fitting.read_compositions(ctl, indices)
    is_relative, sd, blocks = _mortality_deviations(ctl)
    emphasis = fitting.read_increment_emphasis(ctl)
    mortality = _mortality(ctl, bases, blocks, female_is_relative=is_relative)

    deviations = biology.read_deviations(ctl)
    if tokens.integer("the phase of the initial recruitment deviations", -9999, 1000) > 0:
        tokens.unsupported("estimated initial recruitment deviations", "Make their phase negative")
    tokens.skip("the verbosity", int(ctl.layout == "2023"))
    if biology.read_is_scaled(ctl) != (count != free):
        raise tokens.error(f"this option does not go with {count} leading parameters", "Correct one of them")
    biology.read_spawning_options(ctl)
    if ctl.layout == "2023":
        run = replace(run, last_phase=read_stopping_rules(tokens))
    biology.read_equilibrium_options(ctl)
    weights = fitting.read_weights(ctl, fishing)

    recruitment = biology.build_recruitment(leading, deviations, recruit_classes, None)
    model = (recruitment, leading.initial_numbers, growth, mortality, selectivity)
    files = assemble(ctl, run, Sections(sizes, functional, *model, indices, compositions, emphasis, weights))
    _check_smoothing(ctl, files, weights.lines[9])
    penalized = tuple(ctl.parameters[key] for key in files.stored_order.get("mortality_deviation", ()))
    penalties = replace(
        files.penalties,
        selectivity_smoothing_count=len(dims.sexes),
        mortality_deviations=weights.penalties[3] if penalized else 0.0,
        mortality_deviation_parameters=penalized,
        mortality_deviation_sd=sd,
    )
    return replace(files, penalties=penalties)


def _ascending_years(ctl: Control, what: str, count: int, earliest: int) -> list[int]:
    years: list[int] = []
    for _ in range(count):
        lowest = years[-1] + 1 if years else earliest
        years.append(ctl.tokens.integer(what, lowest, ctl.dims.last_year + YEAR_MARGIN))
    return years


def _changes(ctl: Control, what: str) -> list[list[int]]:
    """By sex, the first year of each period after the first."""
    dims = ctl.dims
    most = len(dims.years) + 1
    counts = [ctl.tokens.integer(f"the number of {sex} {what} periods", 1, most) for sex in dims.sexes]
    return [_ascending_years(ctl, f"a year in which {what} changes", n - 1, dims.first_year + 1) for n in counts]


def _growth(ctl: Control) -> tuple[tuple[Growth, ...], tuple[int, ...]]:
    tokens, dims = ctl.tokens, ctl.dims
    form, increment = biology.read_growth_types(ctl)
    biology.read_maturation_type(ctl)  # with a terminal molt, the "molt" table holds maturation
    recruit_classes = biology.read_recruit_classes(ctl)
    changes = _changes(ctl, "growth")
    if increment == "linear" and any(changes):
        # These versions compute linear increments for one period only.
        tokens.unsupported(f"periods of linear growth in the {ctl.layout} layout", "Use a 2.20 layout")
    maturation_changes = _changes(ctl, "maturation")
    scale_is_relative = tokens.flag("the flag for relative growth scales")
    sets = []
    for sex, years in zip(dims.sexes, changes, strict=True):
        keys = biology.growth_keys(dims, sex, increment)
        bases = [ctl.row(key, _GROWTH) for key in keys]
        ends = [year - 1 for year in years[1:]] + [max([dims.last_year, *years])]
        periods = [
            [ctl.block(key, span, _GROWTH, relative=scale_is_relative and key == keys[-1]) for key in keys]
            for span in zip(years, ends, strict=False)
        ]
        sets.append(tuple(ctl.with_blocks(base, blocks) for base, *blocks in zip(bases, *periods, strict=True)))
    matrices, tables = (
        [
            biology.read_given(ctl, x, what, [bisect_right(years, y) for y in dims.years], len(years) + 1)
            for x, years in enumerate(by_sex)
        ]
        for what, by_sex in (
            ("growth", changes if form == "given" else []),
            ("maturation", maturation_changes),
        )
    )
    growth = tuple(
        Growth(
            form,
            increment,
            parameters[:-1],
            parameters[-1] if parameters else None,
            matrices[x] if matrices else None,
            "always",
            (),
            None,
            tables[x],
        )
        for x, parameters in enumerate(sets)
    )
    return growth, recruit_classes


def _mortality_deviations(ctl: Control) -> tuple[bool, float, list[list[Block]]]:
    """Whether female M is relative to male M, the sd of the deviations, and each group's blocks."""
    tokens, dims = ctl.tokens, ctl.dims
    kind = tokens.integer("the type of change in natural mortality, 0 for none and 6 for blocks", 0, 6)
    if kind not in (0, 6):
        raise tokens.stop(f"change in natural mortality of type {kind}", "Use type 0 or 6")
    is_relative = len(dims.sexes) == 2 and tokens.flag("the flag for female M relative to male M")
    default_phase = ctl.phase("the changes in natural mortality")
    what = "the sd of the changes in natural mortality"
    sd = tokens.positive(what) if kind else tokens.number(what)
    counts = [tokens.count(f"years in which {sex} natural mortality changes") for sex in dims.sexes]
    nodes = [_ascending_years(ctl, "a year in which M changes", count, dims.first_year) for count in counts]
    if tokens.integer("the number of size breaks in natural mortality", 0, dims.classes):
        raise tokens.stop("natural mortality by size", "Remove the size breaks")
    has_rows = tokens.flag("the flag for rows of changes in natural mortality")
    blocks = []
    for sex, years in zip(dims.sexes, nodes, strict=True):
        for maturity in dims.maturities:
            keys = [block_key(f"mortality.{sex}.{maturity}", year) for year in years if kind]
            rows = [_deviation(ctl, key, None if has_rows else default_phase) for key in keys]
            # The last year only ends the block before it.
            ctl.idle += rows[-1:]
            blocks.append([Block(years[i], years[i + 1] - 1, p, "multiply by exp") for i, p in enumerate(rows[:-1])])
    return is_relative, sd if kind else 1.0, blocks


def _deviation(ctl: Control, key: str, default_phase: int | None) -> Parameter:
    tokens = ctl.tokens
    if default_phase is None:
        initial, line = tokens.number(f"the initial value of {key}"), tokens.line
        parameter = Parameter(key, initial, *ctl.bounds(key), "uniform", 0, 0, ctl.phase(key), line)
        if tokens.integer(f"the mirror of {key}", -9999, 9999) < 0:
            tokens.unsupported("a mirrored change in natural mortality", "Set the row's last value to 0")
    else:
        parameter = Parameter(key, 0, -3, 3, "uniform", 0, 0, default_phase, tokens.line)
    return ctl.add(parameter, Style("mortality_deviation"))


def _mortality(
    ctl: Control, bases: list[Parameter], blocks: list[list[Block]], *, female_is_relative: bool
) -> tuple[Mortality, ...]:
    has_offsets = ctl.tokens.flag("the flag for immature natural mortality")
    line = ctl.tokens.line
    groups = []
    for x, sex in enumerate(ctl.dims.sexes):
        offset = ctl.row(f"mortality.{sex}.immature", _OFFSET)
        if not has_offsets:
            ctl.idle.append(offset)
            offset = Parameter(f"{offset.key}.no_offset", 0, -1, 1, "none", 0, 0, -1, line)
        mature = ctl.with_blocks(bases[x], blocks[2 * x])
        groups.append(Mortality(sex, "mature", mature, 0 if x and female_is_relative else None))
        groups.append(Mortality(sex, "immature", ctl.with_blocks(offset, blocks[2 * x + 1]), 2 * x))
    return tuple(groups)


def _check_smoothing(ctl: Control, files: GmacsFiles, line: int) -> None:
    """For each free curve these versions smooth the fleet's first-year capture, once for each sex.

    That is each curve counted once per sex, provided that the fleet is as plain as is checked here.
    """
    for fleet in files.fleets if files.penalties.selectivity_smoothing else ():
        free = [curve for curve in fleet.capture if curve.form == "free"]
        is_plain = len(free) == len(fleet.capture) and fleet.nested_in is None
        varies = any(c.parameters[0].blocks or ctl.dims.first_year in c.uncovered_years for c in free)
        if (free and (varies or not is_plain)) or any(curve.form == "free" for curve in fleet.retention):
            option = (
                f"penalty 9 in the {ctl.layout} layout on the free curves of {fleet.name}, which are"
                " nested, in periods, for one sex only or for retention"
            )
            ctl.tokens.unsupported(option, "Set its weight to 0, or use a 2.20 layout", line)
