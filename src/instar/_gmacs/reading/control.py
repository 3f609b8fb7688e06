"""Reads the .ctl file of the 2.20 layouts, and joins the sections of any layout into one record."""

from dataclasses import dataclass

import numpy as np

from instar._gmacs.reading import fitting
from instar._gmacs.reading import population as biology
from instar._gmacs.reading.records import (
    Composition,
    Fleet,
    GmacsFiles,
    Growth,
    IndexSeries,
    InitialNumbers,
    Mortality,
    Parameter,
    Penalties,
    Recruitment,
    Run,
)
from instar._gmacs.reading.rows import Control, Style
from instar._gmacs.reading.selectivity import Selectivity, read_selectivity


@dataclass(frozen=True)
class Sections:
    """What every layout's .ctl holds, in whichever order."""

    sizes: tuple[np.ndarray, np.ndarray, np.ndarray]
    functional_maturity: bool
    recruitment: Recruitment
    initial_numbers: InitialNumbers
    growth: tuple[Growth, ...]
    mortality: tuple[Mortality, ...]
    selectivity: Selectivity
    indices: tuple[IndexSeries, ...]
    compositions: tuple[Composition, ...]
    increment_emphasis: float
    weights: fitting.Weights


def read_control(ctl: Control, run: Run) -> GmacsFiles:
    tokens, dims = ctl.tokens, ctl.dims
    ctl.read_block_groups()
    if ctl.layout == "2.20.32" and tokens.integer("the number of environmental treatments", 0, 99):
        raise tokens.stop("environmental treatments", "Set their number to 0 and remove their rows")
    deviations = biology.read_deviations(ctl)
    is_scaled = biology.read_is_scaled(ctl)
    cells = len(biology.group_names(dims)) * dims.classes
    reference = tokens.integer("the reference size class", *((1, cells) if is_scaled else (-999, 999)))
    biology.read_spawning_options(ctl)
    biology.read_equilibrium_options(ctl)
    tokens.integer("the phase of random walks", -9999, 1000)  # idle, as they are refused
    ramp = [tokens.integer("a year of the bias-correction ramp", 0, 9999) for _ in range(4)]
    if ctl.layout != "2.20.22":
        tokens.switched_off("the Tanner crab form of recruit sizes")
    leading = biology.read_leading(ctl, lambda key: _leading_row(ctl, key), reference if is_scaled else None)
    sizes = biology.read_sizes(ctl)
    recruit_classes = biology.read_recruit_classes(ctl)
    functional = tokens.flag("the functional-maturity flag")
    bias = _bias(dims.first_year, ramp), _bias(dims.first_year + 1, ramp)
    recruitment = biology.build_recruitment(leading, deviations, recruit_classes, bias)
    growth, mortality = biology.read_growth(ctl), biology.read_mortality(ctl)
    selectivity, indices = read_selectivity(ctl), fitting.read_indices(ctl)
    fishing, compositions = fitting.read_fishing(ctl), fitting.read_compositions(ctl, indices)
    emphasis, weights = fitting.read_increment_emphasis(ctl), fitting.read_weights(ctl, fishing)
    model = (recruitment, leading.initial_numbers, growth, mortality, selectivity)
    return assemble(ctl, run, Sections(sizes, functional, *model, indices, compositions, emphasis, weights))


def _leading_row(ctl: Control, key: str) -> Parameter:
    if ctl.layout != "2.20.32":
        return ctl.row(key, Style("leading", phase_first=True))
    parameter, spans = ctl.wide_row(key, Style("leading"))
    if spans:
        raise ctl.tokens.stop(f"blocks on a leading parameter, here {key}", "Set its block group to 0")
    return parameter


def _bias(year: int, ramp: list[int]) -> float:
    start, full, last_full, end = ramp
    if year <= start:
        return 0.0
    if year <= full:
        return (year - start) / (full - start)
    if year <= last_full:
        return 1.0
    return (end - year) / (end - last_full) if year <= end else 0.0


def assemble(ctl: Control, run: Run, sections: Sections) -> GmacsFiles:
    """The record of a run, as yet without its projection and warnings."""
    dims, curves, weights = ctl.dims, sections.selectivity, sections.weights
    fleets = tuple(
        Fleet(name, curves.capture[k], curves.retention[k], curves.retains[k], curves.nested_in[k], fishing)
        for k, (name, fishing) in enumerate(zip(dims.fleet_names, weights.fishing, strict=True))
    )
    penalties = Penalties(
        recruitment_smoothing=weights.penalties[6] if sections.recruitment.deviation_phase > 0 else 0.0,
        sex_ratio=weights.penalties[7] if len(dims.sexes) == 2 else 0.0,
        selectivity_smoothing=weights.penalties[9],
        selectivity_smoothing_count=1,
        initial_numbers_smoothing=weights.penalties[10],
    )
    increments = tuple(ctl.data.increments)
    if increments and sections.growth[0].increment != "linear":
        cause = "the growth increments are not fitted, as male increments are not linear"
        ctl.data.tokens.warn(cause, "Remove them, or use increment type 1", increments[0].line)
        increments = ()
    return GmacsFiles(
        ctl.layout,
        run,
        dims,
        weights.catches,
        sections.indices,
        sections.compositions,
        increments,
        sections.increment_emphasis,
        *sections.sizes,
        mmb_uses_proportion_mature=sections.functional_maturity or len(dims.maturities) == 1,
        recruitment=sections.recruitment,
        initial_numbers=sections.initial_numbers,
        growth=sections.growth,
        mortality=sections.mortality,
        fleets=fleets,
        penalties=penalties,
        projection=None,
        parameters=ctl.parameters,
        idle_parameters=tuple(ctl.idle),
        stored_order={name: tuple(keys) for name, keys in ctl.stored_order.items()},
        warnings=(),
    )
