"""Matches the values that a GMACS run stored with the parameters of its input files."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from instar._errors import Fault, InputError, refuse
from instar._gmacs.reading.files import GmacsFiles
from instar._gmacs.reading.fleets import FishingRate
from instar._gmacs.reading.parameters import Parameter
from instar._gmacs.reading.stored import Stored, Value, read_stored

YEARLY = ("rec_dev_est", "logit_rec_prop_est")
_PLACEHOLDERS = ("par_devs", "slx_env_pars", "sel_devs", "rec_ini")
# Gmacsall.out has eight decimals, and the other files more.
_ROUNDING = 1e-8


class GmacsEstimates(NamedTuple):
    """What a run stored. values: by the key of each parameter and each deviation, on the scale of the .ctl."""

    values: Mapping[str, float]
    objective: float | None
    warnings: tuple[Fault, ...]


class _Reading(NamedTuple):
    """A parameter's value on the scale of the .ctl, with any doubt about it."""

    value: float
    warning: Fault | None = None


def read_gmacs_parameters(path: Path, files: GmacsFiles) -> GmacsEstimates:
    """Read a gmacs.par, gmacs.pin or Gmacsall.out that belongs to `files`."""
    stored = read_stored(path)
    sections = _sections(path, stored, files)
    readings = {
        key: _on_control_scale(path, files.parameters[key], value)
        for section, keys in files.stored_order.items()
        for key, value in zip(keys, sections.get(section, ()), strict=False)
    }
    values = {key: readings[key].value if key in readings else p.start for key, p in files.parameters.items()}
    if "immature_offset" in files.stored_order and "immature_offset" not in sections:
        readings |= _offsets_from_mortality(path, stored, files, values)
        values |= {key: reading.value for key, reading in readings.items()}
    for section, rates in fishing_rates(files).items():
        values |= _f_deviations(path, sections.get(section, []), rates)
    for section in YEARLY:
        yearly = files.recruitment.deviations.keys(section).values()
        values |= {key: value.number for key, value in zip(yearly, sections[section], strict=True)}
    return GmacsEstimates(values, stored.objective, tuple(r.warning for r in readings.values() if r.warning))


def fishing_rates(files: GmacsFiles) -> dict[str, list[FishingRate]]:
    """By the section that stores their deviations, the F of each fleet."""
    return {"log_fdev": [fleet.f for fleet in files.fleets], "log_fdov": [fleet.female_f for fleet in files.fleets]}


def deviations(files: GmacsFiles) -> dict[str, Parameter]:
    """By key, the deviations of F and of recruitment, which have no rows in the .ctl, each as a parameter."""
    yearly, share = files.recruitment.deviations, files.recruitment.deviations.initial_male_share
    found = {}

    def add(keys: Iterable[str], start: float, bounds: tuple[float, float], phase: int) -> None:
        for key in keys:
            found[key] = Parameter(key, files.pinned.get(key, start), *bounds, "none", 0, 0, phase, 0, is_pinned=True)

    for rate in (rate for rates in fishing_rates(files).values() for rate in rates):
        add(rate.deviation_keys, sum(rate.deviation_bounds) / 2, rate.deviation_bounds, rate.log_mean.phase)
    add(yearly.keys("rec_dev_est").values(), 0.0, (-12, 12), yearly.phase)
    add(yearly.keys("logit_rec_prop_est").values(), math.log(share / (1 - share)), (-100, 100), yearly.sex_ratio_phase)
    return found


def _mismatch(path: Path, line: int | None, cause: str) -> InputError:
    return refuse(path, line, cause, "Give the parameter file that GMACS wrote for these input files")


def expected_sizes(files: GmacsFiles, *, has_placeholders: bool) -> dict[str, int]:
    """The length of each section, in the order of a parameter file."""
    sizes = {name: len(keys) for name, keys in files.stored_order.items()}
    for name, rates in fishing_rates(files).items():
        sizes[name] = sum(max(len(rate.times), has_placeholders) for rate in rates)
    sizes |= {name: len(files.recruitment.deviations.keys(name)) for name in YEARLY}
    sizes |= {name: sizes.get(name, 1) for name in _PLACEHOLDERS} | {"rec_ini": files.dimensions.classes}
    if files.layout.is_2_20:
        order = """leading growth mortality selectivity log_fbar log_fdev log_foff log_fdov rec_dev_est
            logit_rec_prop_est multiplier q extra_cv par_devs"""
    else:
        order = """leading growth selectivity asymret slx_env_pars sel_devs log_fbar log_fdev log_foff log_fdov
            rec_ini rec_dev_est logit_rec_prop_est mortality_deviation immature_offset multiplier q
            extra_cv"""
    return {name: sizes.get(name, 0) for name in order.split()}


def _sections(path: Path, stored: Stored, files: GmacsFiles) -> dict[str, list[Value]]:
    """The stored sections, each of the length that the input files call for."""
    sections = stored.sections
    if not sections:
        raise _mismatch(path, None, "the file holds no parameter values")
    # Only the 2.20 Gmacsall.out leaves out the placeholder of a fleet without deviations.
    is_labeled = any(value.time for value in sections.get("log_fdev", []))
    sizes = expected_sizes(files, has_placeholders=not is_labeled)
    if not any(name in sizes for name in sections):  # a pin file needs no headings
        values = sorted((value for section in sections.values() for value in section), key=lambda v: v.line)
        if len(values) != sum(sizes.values()):
            cause = f"the file holds {len(values)} values, but the input files call for {sum(sizes.values())}"
            raise _mismatch(path, None, cause)
        stream = iter(values)
        return {name: list(islice(stream, size)) for name, size in sizes.items()}
    if stored.is_report and files.layout.is_2_20:
        sections = _by_position(sections, sizes)
    for name in sizes | dict.fromkeys(sections):
        section, size = sections.get(name, []), sizes.get(name, 0)
        is_optional = (name in _PLACEHOLDERS and name not in files.stored_order) or (
            name == "immature_offset" and stored.is_report
        )
        if len(section) != size and (section or not is_optional):
            cause = f"the file holds {len(section)} values for {name!r}, but the input files call for {size}"
            raise _mismatch(path, section[0].line if section else None, cause)
    return sections


def _by_position(sections: dict[str, list[Value]], sizes: Mapping[str, int]) -> dict[str, list[Value]]:
    """The sections of a Gmacsall.out, by count where a size break in M has shifted the labels after it."""
    names = ("leading", "growth", "mortality", "selectivity", "multiplier")
    values = sorted((value for name in names for value in sections.get(name, ())), key=lambda value: value.line)
    if len(sections.get("mortality", ())) >= sizes["mortality"] or len(values) != sum(sizes[name] for name in names):
        return sections
    stream = iter(values)
    return sections | {name: list(islice(stream, sizes[name])) for name in names}


def _f_deviations(path: Path, section: list[Value], rates: list[FishingRate]) -> dict[str, float]:
    """The stored deviations of all fleets, by key. A fleet without any may have a placeholder."""
    has_placeholders = len(section) > sum(len(rate.times) for rate in rates)
    stream, deviations = iter(section), {}
    for fleet, rate in enumerate(rates, 1):
        taken = list(islice(stream, max(len(rate.times), has_placeholders)))
        for value, key, (year, season) in zip(taken, rate.deviation_keys, rate.times, strict=False):
            if value.fleet not in (None, fleet) or value.time not in (None, (year, season)):
                cause = f"the F deviations do not match the catches of fleet {fleet} in {year}"
                raise _mismatch(path, value.line, cause)
            deviations[key] = value.number
    return deviations


def _on_control_scale(path: Path, parameter: Parameter, stored: Value) -> _Reading:
    key, value = parameter.key, stored.number
    if parameter.on_log_scale:
        if abs(value) > 100:
            raise _mismatch(path, stored.line, f"{value:g} cannot be the logarithm of {key}")
        value = math.exp(value)
    slack = _ROUNDING * (value if parameter.on_log_scale else max(1.0, abs(value)))
    if not parameter.estimated:
        if abs(value - parameter.start) <= slack:
            return _Reading(parameter.start)  # the .ctl has the digits that the stored value lost
        cause = f"{key} is fixed at {parameter.start:g} in the .ctl but stored as {value:g}"
    elif parameter.lower - slack <= value <= parameter.upper + slack:
        return _Reading(min(max(value, parameter.lower), parameter.upper))
    else:
        cause = f"{key} is stored as {value:g}, outside its bounds {parameter.lower:g} to {parameter.upper:g}"
    return _Reading(value, Fault(str(path), stored.line, cause, "Check that the file belongs to these input files"))


def _offsets_from_mortality(
    path: Path, stored: Stored, files: GmacsFiles, values: dict[str, float]
) -> dict[str, _Reading]:
    """The 2023 Gmacsall.out omits the immature offsets, but prints M by group and year."""
    years = files.dimensions.years
    offsets = {}
    for position, group in enumerate(files.mortality):
        parameter = group.parameter
        if group.maturity != "immature" or parameter is None or not parameter.estimated:
            continue
        table = stored.mortality_table
        mature, immature = (table[i * len(years) : (i + 1) * len(years)] for i in (position - 1, position))
        if len(table) != len(files.mortality) * len(years) or min(v.number for v in mature + immature) <= 0:
            raise _mismatch(path, None, f"the file holds neither {parameter.key} nor a full table of M")
        # The largest M has the most digits.
        largest = max(immature, key=lambda m: m.number)
        year = years[immature.index(largest)]
        effect = sum(values[b.parameter.key] for b in parameter.blocks if b.years.covers(year))
        base = _log_base(files, position - 1, values)
        if base is None:
            raise _mismatch(path, None, "the natural mortality of mature crab is not above 0")
        cause = f"{parameter.key} is not stored, and was worked out from an M of four decimals"
        warning = Fault(str(path), largest.line, cause, "Use gmacs.par for its exact value")
        offsets[parameter.key] = _Reading(math.log(largest.number) - effect - base, warning)
    return offsets


def _log_base(files: GmacsFiles, position: int, values: dict[str, float]) -> float | None:
    """ln of a group's base M, or None if it has none."""
    group = files.mortality[position]
    value = values[group.parameter.key] if group.parameter else 0.0
    if group.relative_to is None:
        return math.log(value) if value > 0 else None
    base = _log_base(files, group.relative_to, values)
    return None if base is None else base + value
