"""The parts of the .ctl on recruitment, initial numbers, weight, growth and natural mortality."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from instar._gmacs.reading.records import (
    Dimensions,
    Given,
    Growth,
    GrowthForm,
    InitialNumbers,
    Maturity,
    Mortality,
    Parameter,
    Recruitment,
    Sex,
    Years,
)
from instar._gmacs.reading.rows import Control, Style
from instar._gmacs.reading.tokens import as_number, frozen

Increment = Literal["linear", "by class"] | None
Molt = Literal["always", "logistic", "given"]

_GROWTH_FORMS: dict[int, GrowthForm] = {1: "given", 3: "gamma increment", 4: "gamma size"}
_MOLTS: dict[int, Molt] = {0: "given", 1: "always", 2: "logistic"}


@dataclass(frozen=True)
class Deviations:
    """The six settings with which the general controls of every layout begin."""

    years: Years
    phase: int
    sex_ratio_phase: int
    male_share: float


@dataclass(frozen=True)
class Leading:
    """The leading parameters, by the last part of their keys, and the numbers in the first year."""

    recruitment: dict[str, Parameter]
    initial_numbers: InitialNumbers


def read_deviations(ctl: Control) -> Deviations:
    tokens, dims = ctl.tokens, ctl.dims
    is_zero = as_number(tokens.peek()) == 0
    low, high = (0, 0) if is_zero else (dims.first_year, dims.last_year)
    first = tokens.integer("the first year of recruitment deviations", low, high) or dims.first_year
    last = tokens.integer("the last year of recruitment deviations", first, dims.last_year)
    if tokens.flag("the terminal-molt flag") != (len(dims.maturities) == 2):
        if len(dims.maturities) == 1:
            raise tokens.error("a terminal molt needs two maturity stages", "Set the flag to 0")
        tokens.unsupported("two maturity stages without a terminal molt", "Set the flag to 1")
    phase = ctl.phase("the recruitment deviations")
    sex_ratio_phase = ctl.phase("the sex ratio of recruits")
    share = tokens.number("the initial share of males among recruits", 1e-9, 1 - 1e-9)
    return Deviations((first, last), phase, sex_ratio_phase if len(dims.sexes) == 2 else -1, share)


def read_is_scaled(ctl: Control) -> bool:
    """Read the option for the first year: whether its numbers are scaled to a total."""
    option = ctl.tokens.integer("the option for the first year, 2 for free and 3 for scaled", 0, 3)
    if option < 2:
        raise ctl.tokens.stop("an equilibrium start", "Use option 2 or 3, with a row for each size class")
    return option == 3


def read_spawning_options(ctl: Control) -> None:
    if ctl.tokens.number("the weight of males in mature biomass", 0, 1) != 1:
        ctl.tokens.unsupported("female weight in mature male biomass", "Set the weight of males to 1")
    ctl.tokens.switched_off("a stock-recruit curve")


def read_equilibrium_options(ctl: Control) -> None:
    ctl.tokens.flag("the flag for the mean sex ratio")  # acts only with a stock-recruit curve
    if ctl.tokens.integer("the number of years to equilibrium", 1, 10**6) < 100:
        cause = "GMACS may not reach equilibrium in so few years, while instar solves for it"
        ctl.tokens.warn(cause, "Expect other reference points, or raise it to 200")


def group_names(dims: Dimensions) -> list[str]:
    return [
        group_name(sex, maturity) + ("" if shell == "both" else f".{shell}_shell")
        for sex in dims.sexes
        for maturity in dims.maturities
        for shell in dims.shells
    ]


def group_name(sex: Sex, maturity: Maturity) -> str:
    return sex if maturity == "both" else f"{sex}.{maturity}"


def recruitment_names(dims: Dimensions) -> list[str]:
    female = ["female_size_mean_offset", "female_size_scale_offset"] if len(dims.sexes) == 2 else []
    sizes = ["size_mean", "size_scale", *female]
    return ["log_unfished", "log_initial", "log_mean", *sizes, "log_sigma", "steepness", "autocorrelation"]


def read_leading(ctl: Control, row: Callable[[str], Parameter], reference: int | None) -> Leading:
    """`reference` counts through all groups, from 1, to the class held at 0 in a scaled first year."""
    dims = ctl.dims
    found = {name: row(f"recruitment.{name}") for name in recruitment_names(dims)}
    numbers = tuple(
        tuple(
            None if position * dims.classes + size == reference else row(f"initial.{group}.class_{size}")
            for size in range(1, dims.classes + 1)
        )
        for position, group in enumerate(group_names(dims))
    )
    total = found["log_initial"] if reference else None
    ctl.idle += [found["log_unfished"], found["steepness"], *([] if total else [found["log_initial"]])]
    return Leading(found, InitialNumbers(numbers, total))


def build_recruitment(
    leading: Leading, deviations: Deviations, last_class: tuple[int, ...], bias: tuple[float, float] | None
) -> Recruitment:
    """Without `bias`, the version never computes the residuals."""
    found = leading.recruitment
    return Recruitment(
        found["log_mean"],
        found["log_sigma"],
        found["autocorrelation"],
        found["size_mean"],
        found["size_scale"],
        tuple(parameter for name, parameter in found.items() if name.startswith("female")),
        last_class,
        deviations.years,
        deviations.phase,
        deviations.sex_ratio_phase,
        deviations.male_share,
        bias or (0.0, 0.0),
        residuals_are_zero=bias is None,
    )


def read_recruit_classes(ctl: Control) -> tuple[int, ...]:
    return tuple(
        ctl.tokens.integer(f"the last size class of {sex} recruits", 1, ctl.dims.classes) for sex in ctl.dims.sexes
    )


def read_sizes(ctl: Control) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weight, proportion mature and proportion legal at size."""
    tokens, dims = ctl.tokens, ctl.dims
    sexes, years = len(dims.sexes), len(dims.years) + 1
    stages = 1 if ctl.layout == "2023" else len(dims.maturities)
    form = tokens.integer("the form of the weights, 2 for constant and 3 for yearly", 1, 3)
    if form == 1:
        raise tokens.stop("weights from a power curve (form 1)", "Give the weight of each class, as form 2")
    if form == 3 and sexes == 2 and ctl.layout == "2023":
        # That version reads the female rows and then uses the male ones.
        tokens.unsupported("yearly weights of two sexes in the 2023 layout", "Use form 2 or a later layout")
    weights = tokens.array("the weights at size", (sexes, stages, years if form == 3 else 1, dims.classes))
    mature = tokens.array("the proportion mature", (sexes, dims.classes), 0, 1)
    legal = tokens.array("the proportion legal", (sexes, dims.classes), 0, 1)
    return np.broadcast_to(weights, (sexes, len(dims.maturities), years, dims.classes)), mature, legal


def read_growth_types(ctl: Control) -> tuple[GrowthForm, Increment]:
    tokens = ctl.tokens
    code = tokens.integer("the growth type", 1, 8)
    if code not in _GROWTH_FORMS:
        name = {2: "a given size-transition matrix", 8: "normal growth"}.get(code, "von Bertalanffy growth")
        raise tokens.stop(f"{name} (growth type {code})", "Use growth type 1, 3 or 4")
    kind = tokens.integer("the increment type, 1 for linear and 2 or 3 for by class", -9 if code == 1 else 1, 5)
    if kind > 3:
        raise tokens.stop(f"power-law increments (type {kind})", "Use increment type 1, 2 or 3")
    return _GROWTH_FORMS[code], None if kind < 1 else "linear" if kind == 1 else "by class"


def growth_keys(dims: Dimensions, sex: Sex, increment: Increment) -> list[str]:
    if increment is None:
        return []
    by_class = [f"increment_{size}" for size in range(1, dims.classes + 1)]
    return [f"growth.{sex}.{name}" for name in [*(["a", "b"] if increment == "linear" else by_class), "scale"]]


def read_given(ctl: Control, sex: int, what: str, period_of_year: Sequence[int], periods: int) -> Given:
    """Read the rows of a table, or the growth matrices, of one sex."""
    size, classes = ctl.dims.last_class[sex], ctl.dims.classes
    axes = 2 if what == "growth" else 1
    line = ctl.tokens.line
    values = ctl.tokens.array(f"the given {ctl.dims.sexes[sex]} {what}", (periods, *[size] * axes), 0, 1)
    if what == "growth":
        values = values.transpose(0, 2, 1)
        if np.abs(values.sum(axis=2) - 1).max() > 0.01:
            cause = "a column of the growth matrix that follows does not sum to 1"
            ctl.tokens.warn(cause, "Check that each column holds the fate of one size class", line)
    padded = np.pad(values, [(0, 0)] + [(0, classes - size)] * axes)
    return Given(frozen(padded), tuple(period_of_year[: len(ctl.dims.years)]))


def _given_by_block(ctl: Control, sex: int, what: str, spans: list[Years]) -> Given:
    # There is a table for the base and for each block only if it has a year, in order of first use.
    years = range(ctl.dims.first_year, ctl.dims.last_year + 2)
    blocks = [next((span for span in spans if span[0] <= year <= span[1]), None) for year in years]
    order = list(dict.fromkeys(blocks))
    return read_given(ctl, sex, what, [order.index(block) for block in blocks], len(order))


def _molt_type(ctl: Control) -> Molt:
    code = ctl.tokens.integer("the molt type, 0 for given, 1 for always and 2 for logistic", 0, 3)
    if code not in _MOLTS:
        raise ctl.tokens.stop("a molt probability estimated by class (type 3)", "Use molt type 0, 1 or 2")
    return _MOLTS[code]


def read_maturation_type(ctl: Control) -> None:
    if code := ctl.tokens.integer("the maturation type, 0 for given", 0, 3):
        raise ctl.tokens.stop(f"maturation other than from a table (type {code})", "Give a table, as type 0")


def read_growth(ctl: Control) -> tuple[Growth, ...]:
    """The growth section of the 2.20 layouts. A type's block group matters only to given tables."""
    dims, style = ctl.dims, Style("growth")
    kinds = [(*read_growth_types(ctl), ctl.block_group(f"{sex} growth")) for sex in dims.sexes]
    molts = [(_molt_type(ctl), ctl.block_group(f"{sex} molting")) for sex in dims.sexes]
    maturation_spans = []
    for sex in dims.sexes if len(dims.maturities) == 2 else ():
        read_maturation_type(ctl)
        maturation_spans.append(ctl.block_group(f"{sex} maturation"))
    sets = [ctl.parameter_set(growth_keys(dims, sex, kinds[x][1]), style) for x, sex in enumerate(dims.sexes)]
    molt_sets = [
        ctl.parameter_set([f"molt.{sex}.mu", f"molt.{sex}.cv"] if molts[x][0] == "logistic" else [], style)
        for x, sex in enumerate(dims.sexes)
    ]
    matrices = [
        _given_by_block(ctl, x, "growth", spans) if form == "given" else None
        for x, (form, _, spans) in enumerate(kinds)
    ]
    molt_tables = [
        _given_by_block(ctl, x, "molt probability", spans) if molt == "given" else None
        for x, (molt, spans) in enumerate(molts)
    ]
    maturation = [_given_by_block(ctl, x, "maturation", spans) for x, spans in enumerate(maturation_spans)]
    return tuple(
        Growth(
            *kinds[x][:2],
            sets[x][:-1],
            sets[x][-1] if sets[x] else None,
            matrices[x],
            molts[x][0],
            molt_sets[x],
            molt_tables[x],
            maturation[x] if maturation else None,
        )
        for x in range(len(dims.sexes))
    )


def read_mortality(ctl: Control) -> tuple[Mortality, ...]:
    """The natural mortality section of the 2.20 layouts."""
    tokens, style = ctl.tokens, Style("mortality")
    groups = [(sex, maturity) for sex in ctl.dims.sexes for maturity in ctl.dims.maturities]
    options = []
    for earlier, group in enumerate(groups):
        key = f"mortality.{group_name(*group)}"
        relative_to = tokens.integer(f"the earlier group to which {key} is relative", 0, earlier)
        if tokens.flag(f"the type of {key}"):
            raise tokens.stop("natural mortality as a spline with knots", "Use type 0, with blocks")
        tokens.integer(f"the number of knots of {key}", 0, 999)  # idle without a spline
        if tokens.integer(f"the number of size breaks of {key}", 0, ctl.dims.classes):
            raise tokens.stop("natural mortality by size", "Remove the size breaks")
        mirror = tokens.integer(f"the earlier group that {key} mirrors", 0, earlier)
        spans = ctl.block_group(key)
        relative = tokens.flag(f"the block function of {key}")
        ctl.no_links_or_walks(key)
        follows = tokens.integer(f"the earlier group whose pattern over time {key} copies", 0, earlier)
        if follows and spans and not mirror:
            raise tokens.error(f"{key} has blocks and also copies another group", "Set one of them to 0")
        options.append((key, relative_to, mirror, spans, relative, follows))
    found = []
    for group, (key, relative_to, mirror, spans, relative, follows) in zip(groups, options, strict=True):
        if mirror:
            found.append(Mortality(*group, None, mirror - 1, mirror - 1))
            continue
        base = ctl.row(key, style)
        base = ctl.with_blocks(base, [ctl.block(key, span, style, relative=relative) for span in spans])
        found.append(Mortality(*group, base, position(relative_to), position(follows)))
    return tuple(found)


def position(number: int) -> int | None:
    """The position, from 0, of what a file counts from 1 with 0 for none."""
    return number - 1 if number else None
