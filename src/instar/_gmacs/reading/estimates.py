"""Matches the values that a GMACS run stored with the parameters of its input files."""

import math
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from instar._errors import Fault, InputError, refuse
from instar._gmacs.reading.records import FishingEstimates, GmacsEstimates, GmacsFiles, Parameter
from instar._gmacs.reading.stored import Stored, Value, read_stored

Times = tuple[tuple[int, int], ...]

_PLACEHOLDERS = ("par_devs", "slx_env_pars", "sel_devs", "rec_ini")
# Gmacsall.out has eight decimals, and the other files more.
_ROUNDING = 1e-8


def read_gmacs_parameters(path: Path, files: GmacsFiles) -> GmacsEstimates:
    """Read a gmacs.par, gmacs.pin or Gmacsall.out that belongs to `files`."""
    stored = read_stored(path)
    sections = _sections(path, stored, files)
    warnings: list[Fault] = []
    values = {key: parameter.start for key, parameter in files.parameters.items()}
    for section, keys in files.stored_order.items():
        for key, value in zip(keys, sections.get(section, ()), strict=False):
            values[key] = _on_control_scale(path, files.parameters[key], value, warnings)
    if "immature_offset" in files.stored_order and "immature_offset" not in sections:
        values |= _offsets_from_mortality(path, stored, files, values, warnings)
    fishing = [fleet.fishing for fleet in files.fleets]
    male = _by_fleet(path, sections.get("log_fdev", []), [f.times for f in fishing])
    female = _by_fleet(path, sections.get("log_fdov", []), [f.female_times for f in fishing])
    first, last = files.recruitment.deviation_years
    deviations, logits = (
        {year: value.number for year, value in zip(range(first, last + 1), sections[name], strict=True)}
        for name in ("rec_dev_est", "logit_rec_prop_est")
    )
    by_fleet = tuple(
        FishingEstimates(values[f.log_mean.key], male[k], values[f.log_female_offset.key], female[k])
        for k, f in enumerate(fishing)
    )
    return GmacsEstimates(values, by_fleet, deviations, logits, stored.objective, tuple(warnings))


def _mismatch(path: Path, line: int | None, cause: str) -> InputError:
    return refuse(path, line, cause, "Give the parameter file that GMACS wrote for these input files")


def _expected_sizes(files: GmacsFiles, *, has_placeholders: bool) -> dict[str, int]:
    """The length of each section, in the order of a parameter file."""
    first, last = files.recruitment.deviation_years
    fishing = [fleet.fishing for fleet in files.fleets]
    sizes = {name: len(keys) for name, keys in files.stored_order.items()} | {
        "log_fdev": sum(max(len(f.times), has_placeholders) for f in fishing),
        "log_fdov": sum(max(len(f.female_times), has_placeholders) for f in fishing),
        "rec_dev_est": last - first + 1,
        "logit_rec_prop_est": last - first + 1,
        **dict.fromkeys(_PLACEHOLDERS, 1),
        "rec_ini": files.dimensions.classes,
    }
    if files.layout.startswith("2.20"):
        order = """leading growth mortality selectivity log_fbar log_fdev log_foff log_fdov rec_dev_est
            logit_rec_prop_est multiplier q extra_cv par_devs"""
    else:
        order = """leading growth selectivity slx_env_pars sel_devs log_fbar log_fdev log_foff log_fdov
            rec_ini rec_dev_est logit_rec_prop_est mortality_deviation immature_offset multiplier q
            extra_cv"""
    return {name: sizes.get(name, 0) for name in order.split()}


def _sections(path: Path, stored: Stored, files: GmacsFiles) -> dict[str, list[Value]]:
    """The stored sections, each of the length that the input files call for."""
    found = stored.sections
    if not found:
        raise _mismatch(path, None, "the file holds no parameter values")
    # Only the 2.20 Gmacsall.out leaves out the placeholder of a fleet without deviations.
    is_labeled = any(value.time for value in found.get("log_fdev", []))
    sizes = _expected_sizes(files, has_placeholders=not is_labeled)
    if not any(name in sizes for name in found):  # a pin file needs no headings
        values = sorted((value for section in found.values() for value in section), key=lambda v: v.line)
        if len(values) != sum(sizes.values()):
            cause = f"the file holds {len(values)} values, but the input files call for {sum(sizes.values())}"
            raise _mismatch(path, None, cause)
        stream = iter(values)
        return {name: list(islice(stream, size)) for name, size in sizes.items()}
    for name in sizes | dict.fromkeys(found):
        section, size = found.get(name, []), sizes.get(name, 0)
        is_optional = name in _PLACEHOLDERS or (name == "immature_offset" and stored.is_report)
        if len(section) != size and (section or not is_optional):
            cause = f"the file holds {len(section)} values for {name!r}, but the input files call for {size}"
            raise _mismatch(path, section[0].line if section else None, cause)
    return found


def _by_fleet(path: Path, values: list[Value], times: Sequence[Times]) -> list[dict[tuple[int, int], float]]:
    has_placeholders = len(values) > sum(map(len, times))
    stream = iter(values)
    found = []
    for fleet, own in enumerate(times, 1):
        taken = list(islice(stream, max(len(own), has_placeholders)))
        for value, time in zip(taken, own, strict=False):
            if value.fleet not in (None, fleet) or value.time not in (None, time):
                cause = f"the F deviations do not match the catches of fleet {fleet} in {time[0]}"
                raise _mismatch(path, value.line, cause)
        found.append({time: value.number for time, value in zip(own, taken, strict=False)})
    return found


def _on_control_scale(path: Path, parameter: Parameter, stored: Value, warnings: list[Fault]) -> float:
    key, value = parameter.key, stored.number
    if parameter.on_log_scale:
        if abs(value) > 100:
            raise _mismatch(path, stored.line, f"{value:g} cannot be the logarithm of {key}")
        value = math.exp(value)
    slack = _ROUNDING * (value if parameter.on_log_scale else max(1.0, abs(value)))
    if not parameter.estimated:
        if abs(value - parameter.start) <= slack:
            return parameter.start  # the .ctl has the digits that the stored value lost
        cause = f"{key} is fixed at {parameter.start:g} in the .ctl but stored as {value:g}"
    elif parameter.lower - slack <= value <= parameter.upper + slack:
        return min(max(value, parameter.lower), parameter.upper)
    else:
        cause = f"{key} is stored as {value:g}, outside its bounds {parameter.lower:g} to {parameter.upper:g}"
    warnings.append(Fault(str(path), stored.line, cause, "Check that the file belongs to these input files"))
    return value


def _offsets_from_mortality(
    path: Path, stored: Stored, files: GmacsFiles, values: dict[str, float], warnings: list[Fault]
) -> dict[str, float]:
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
        year, largest = max(zip(years, immature, strict=True), key=lambda pair: pair[1].number)
        effect = sum(values[b.parameter.key] for b in parameter.blocks if b.first_year <= year <= b.last_year)
        base = _log_base(files, position - 1, values)
        if base is None:
            raise _mismatch(path, None, "the natural mortality of mature crab is not above 0")
        offsets[parameter.key] = math.log(largest.number) - effect - base
        cause = f"{parameter.key} is not stored, and was worked out from an M of four decimals"
        warnings.append(Fault(str(path), largest.line, cause, "Use gmacs.par for its exact value"))
    return offsets


def _log_base(files: GmacsFiles, position: int, values: dict[str, float]) -> float | None:
    """ln of a group's base M, or None if it has none."""
    group = files.mortality[position]
    own = values[group.parameter.key] if group.parameter else 0.0
    if group.relative_to is None:
        return math.log(own) if own > 0 else None
    base = _log_base(files, group.relative_to, values)
    return None if base is None else base + own
