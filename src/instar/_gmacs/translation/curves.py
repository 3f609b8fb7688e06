"""The native settings, parameters and table of the fleets' selectivity and retention."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.data import Observation
from instar._gmacs.reading.forms import FREE, ONE, PRESPECIFIED, ZERO
from instar._gmacs.reading.parameters import Parameter
from instar._gmacs.reading.selectivity import REACHING_ONE, Curve
from instar._gmacs.translation.effects import Target, place_blocks
from instar._gmacs.translation.names import Names
from instar._gmacs.translation.placement import Options, Placement, smoothing
from instar._gmacs.translation.refusals import unsupported
from instar._population.forms.growth import are_uneven
from instar._population.special import HALF_LOG_2PI
from instar._stock.declarations import fleet_curve

_LEAST = 1e-10  # GMACS keeps a given curve this far from 0 and 1


def has_retention(files: GmacsFiles, k: int) -> bool:
    """Whether the native fleet `k` has a retention: if it fishes, or has rows that count only some of what it sees."""
    fleet, rows = files.fleets[k], list[Observation](row for index in files.indices for row in index.rows)
    rows += [row for series in files.compositions for row in series.rows]
    return fleet.fishes or any(
        fleet.retention[x].form != (ZERO if row.fate == "discarded" else ONE)
        for row in rows
        if row.fleet == k and row.fate != "total"
        for x in files.dimensions.sexes_in(row.sex)
    )


def _acting(files: GmacsFiles, k: int) -> dict[str, tuple[Curve, ...]]:
    """By role and sex, the curves that the native fleet has."""
    fleet = files.fleets[k]
    retention = fleet.acting_retention if fleet.fishes else fleet.retention
    return {"capture": fleet.capture} | ({"retention": retention} if has_retention(files, k) else {})


def _outer_fleets(files: GmacsFiles, k: int) -> list[int]:
    """The fleets whose own curves multiply the capture of fleet `k`. GMACS nests the fleets in their order."""
    outer = files.fleets[k].nested_in
    return [] if outer is None else [outer, *(_outer_fleets(files, outer) if outer < k else ())]


def curve_settings(files: GmacsFiles, names: Names, k: int) -> Options:
    """The settings of the curves of fleet `k`."""
    fleet, settings = files.fleets[k], Options()
    if fleet.nested_in is not None:
        outer = [names.fleets[j] for j in _outer_fleets(files, k)]
        settings["within"] = outer[0] if files.fleets[fleet.nested_in].nested_in is None else outer
    for role, by_sex in _acting(files, k).items():
        key = role if fleet.fishes or role == "retention" else "selectivity"
        scaled = {curve.one_in_class for curve in by_sex if curve.parameters and not curve.mirrors}
        alike = scaled.pop() if len(scaled) == 1 else None
        entries = [_entry(files, names, k, role, sex, is_scaled=bool(alike)) for sex in range(len(by_sex))]
        settings[key] = entries[0]
        if not _is_shared(by_sex):
            settings[f"female_{key}"] = entries[1]
        if alike:
            settings[f"{key}_one_at"] = float(files.dimensions.sizes[alike - 1])
    return settings


def _is_shared(by_sex: tuple[Curve, ...]) -> bool:
    """Whether one native setting serves both sexes."""
    male, female = by_sex[0], by_sex[-1]
    if male.mirrors and female.mirrors:
        return (male.mirrors.fleet, male.mirrors.sex, len(by_sex) - 1) == (female.mirrors.fleet, 0, female.mirrors.sex)
    return male == female


def _entry(files: GmacsFiles, names: Names, k: int, role: str, sex: int, *, is_scaled: bool) -> str | Options:
    """The setting of one curve: a word, or its options. is_scaled: the fleet's own key scales it to 1."""
    dims, curve = files.dimensions, _acting(files, k)[role][sex]
    if mirror := curve.mirrors:
        copied = _acting(files, mirror.fleet).get(role)
        if copied is None or copied[mirror.sex].form == ZERO:
            option = f"mirroring the retention of {files.fleets[mirror.fleet].name}, which lands nothing"
            raise unsupported(files.run.control_file, curve.line, option, "Give the curve to a fleet that uses it")
        other_sex = {"same_as_sex": dims.sexes[mirror.sex]} if mirror.sex != sex else {}
        return {"same_as": names.fleets[mirror.fleet]} | other_sex
    options, free = Options(), _free_classes(files, k, role, sex)
    if curve.knots:
        options |= {"knots": list(curve.knots)} | ({"even_sizes": True} if are_uneven(dims.edges) else {})
    if free and (curve.form.native != "free" or free != _last_class(files, k, role, sex)):
        options["free_to"] = float(dims.sizes[free - 1])
    if curve.one_in_class and not is_scaled:
        options["one_at"] = float(dims.sizes[curve.one_in_class - 1])
    if curve.maximum or (role == "retention" and curve.form.native in REACHING_ONE):
        options["maximum"] = True
    if _step_weight(files, curve) and not _is_plainly_free(curve):
        options["step_weight"] = _step_weight(files, curve)
    return {"form": curve.form.native} | options if options else curve.form.native


def _last_class(files: GmacsFiles, k: int, role: str, sex: int) -> int:
    """How many classes the crab reach for which a curve is set."""
    return files.dimensions.last_class[0 if _is_shared(_acting(files, k)[role]) else sex]


def _free_classes(files: GmacsFiles, k: int, role: str, sex: int) -> int:
    """How many classes of a curve have a native value each. Those that females never reach count only if they act."""
    curve = _acting(files, k)[role][sex]
    pooled = any(row.sex == "both" and row.fleet in _users(files, k, role) for s in files.indices for row in s.rows)
    all_act = _step_weight(files, curve) or curve.one_in_class or pooled
    return len(curve.by_class) if all_act else min(len(curve.by_class), _last_class(files, k, role, sex))


def _step_weight(files: GmacsFiles, curve: Curve) -> float:
    return files.penalties.selectivity_smoothing if curve.form.is_smoothed else 0.0


def _is_plainly_free(curve: Curve) -> bool:
    """Whether the curve is its parameter in every class and year, so that a prior on the steps of that smooths it."""
    return curve.form == FREE and not any(parameter.varies for parameter in curve.parameters)


def _users(files: GmacsFiles, k: int, role: str) -> list[int]:
    """The fleets that use a curve of fleet `k`: as their own, as a mirror, or by being nested."""
    fleets = range(len(files.fleets))
    mirrors = {j: [curve.mirrors for curve in getattr(files.fleets[j], role)] for j in fleets}
    having = {k, *(j for j in fleets if any(mirror and mirror.fleet == k for mirror in mirrors[j]))}
    return [j for j in fleets if having & {j, *(_outer_fleets(files, j) if role == "capture" else ())}]


def _years_seen(files: GmacsFiles, k: int, role: str) -> set[int]:
    """The years in which a curve of fleet `k` bears on a result."""
    users = _users(files, k, role)
    seen = {row.year for series in files.indices for row in series.rows if row.fleet in users}
    seen |= {row.year for series in files.compositions for row in series.rows if row.fleet in users}
    return seen.union(files.dimensions.years if any(files.fleets[j].fishes for j in users) else ())


def place_curves(placement: Placement, k: int) -> None:
    """Add the parameters of the curves of fleet `k`, once where the sexes share them."""
    files, acting = placement.files, _acting(placement.files, k)
    for role, by_sex in acting.items():
        for sex, curve in enumerate(by_sex[:1] if _is_shared(by_sex) else by_sex):
            if curve.mirrors:
                _check_mirror(placement, k, role, curve)
            else:
                _place_curve(placement, k, role, sex)
    _check_nesting(placement, k)
    for curve in files.fleets[k].retention:
        if curve not in acting.get("retention", ()) and not curve.mirrors and _step_weight(files, curve):
            raise placement.refuse(curve.parameters[0], "penalty 9 on a retention curve that lands nothing")


def _check_nesting(placement: Placement, k: int) -> None:
    """In the layouts before 2.20 a fleet is nested only in the years of its own periods."""
    files = placement.files
    for sex, curve in enumerate(files.fleets[k].capture):
        for outer in (files.fleets[j].capture[sex] for j in _outer_fleets(files, k)):
            gaps = _years_seen(files, k, "capture").intersection(curve.uncovered_years) - {*outer.uncovered_years}
            if gaps and outer.form != ONE:
                option = f"the nested capture of {files.fleets[k].name}, which leaves {min(gaps)} uncovered"
                raise placement.refuse(next(iter(curve.parameters), None), option)


def _check_mirror(placement: Placement, k: int, role: str, curve: Curve) -> None:
    """In the layouts before 2.20 a mirror may lack years that the curve which it copies has."""
    assert curve.mirrors
    files = placement.files
    copied = getattr(files.fleets[curve.mirrors.fleet], role)[curve.mirrors.sex]
    if lacking := _years_seen(files, k, role).intersection(curve.uncovered_years) - {*copied.uncovered_years}:
        option = f"a mirrored {role} curve that this layout leaves at 1 in {min(lacking)}"
        raise unsupported(files.run.control_file, curve.line, option, "Give the fleet a curve of its own")


def _place_curve(placement: Placement, k: int, role: str, sex: int) -> None:
    """Add the capture or retention curve of fleet `k`, with a block at 1 for the years that no period covers."""
    files, years = placement.files, placement.dims.years_and_next
    curve = _acting(files, k)[role][sex]
    uncovered = _years_seen(files, k, role).intersection(curve.uncovered_years)
    if uncovered and (curve.form.at_one is None or role == "retention"):
        first = next(iter(curve.parameters), None)
        raise placement.refuse(first, f"a {role} curve that leaves {min(uncovered)} uncovered")
    form, names = fleet_curve(placement.layout, placement.names.fleets[k], role, placement.dims.sexes[sex])
    rows, weight = curve.by_stem, _step_weight(files, curve)
    for row in curve.parameters if weight else ():
        if len({block.parameter.key for block in row.blocks}) < len(row.blocks) and files.layout.is_2_20:
            raise placement.refuse(row, "penalty 9 on a curve with a block that lies inside another")
    for stem, name in zip(form.parameters, names, strict=True):
        at_one = {year: dict(curve.form.at_one or ())[stem] for year in uncovered}
        place = partial(placement.place, name, years=years, overrides=at_one)
        if stem != "at_size":
            place([rows.get(stem, 1.0) if stem == "maximum" else rows[stem]])
            continue
        free = curve.by_class[: _free_classes(files, k, role, sex)]
        if weight and files.layout.is_2_20 and _returns(curve, years):
            _place_as_effects(placement, name, free)
            continue
        periods = place(free, by_size=True, **smoothing(weight if _is_plainly_free(curve) else 0, on="log"))
        if weight:
            _check_periods(placement, curve, periods, is_uncovered=bool(uncovered))


def _runs(curve: Curve, years: Sequence[int]) -> list[tuple[str, ...]]:
    """For each run of years in which they stay the same, the keys of the rows that give a curve's classes."""
    return [keys for keys, _ in itertools.groupby(tuple(row.in_year(y).key for row in curve.by_class) for y in years)]


def _returns(curve: Curve, years: Sequence[int]) -> bool:
    """Whether a curve comes back to the rows of an earlier block, which native blocks would count as a new period."""
    in_blocks = [keys for keys in _runs(curve, years) if keys != tuple(row.key for row in curve.by_class)]
    return len(set(in_blocks)) < len(in_blocks)


def _place_as_effects(placement: Placement, name: str, rows: Sequence[Parameter]) -> None:
    """Add a parameter by size whose blocks are effects, each on its own class."""
    years = placement.dims.years_and_next
    rest = [replace(row, blocks=tuple(block for block in row.blocks if block.relative)) for row in rows]
    placement.place(name, rest, by_size=True, years=years)
    for size, row in enumerate(rows):
        replacing = [block for block in row.blocks if not block.relative]
        place_blocks(placement, Target(name, years, "value", size), replacing, "replace")


def _check_periods(placement: Placement, curve: Curve, periods: int, *, is_uncovered: bool) -> None:
    """Penalty 9 counts each of GMACS's curves once, and the native penalty each of the native `periods`."""
    runs = _runs(curve, placement.dims.years_and_next)
    if is_uncovered:  # the block at 1 has no steps, but has their constants
        steps = len(curve.by_class) - 1
        weight = placement.files.penalties.selectivity_smoothing
        placement.offsets["penalty_constants"] -= weight * steps * HALF_LOG_2PI * (periods - len(set(runs)))
    elif periods > len(set(runs)):
        raise placement.refuse(curve.by_class[0], "penalty 9 on a curve that returns to the values of an earlier block")


def given_curves(files: GmacsFiles, names: Names) -> Iterator[dict[str, Any]]:
    """The rows of the native table of curves."""
    dims = files.dimensions
    for k, fleet in enumerate(names.fleets):
        for role, by_sex in _acting(files, k).items():
            for sex, curve in zip(dims.sexes, by_sex, strict=True):
                if curve.form != PRESPECIFIED or curve.mirrors:
                    continue
                cells = {"fleet": fleet, "curve": "selectivity" if role == "capture" else role, "sex": sex}
                for year, by_class in zip(dims.years_and_next, curve.given, strict=False):
                    for size, value in zip(dims.sizes, by_class, strict=True):
                        yield cells | {"year": year, "size": size, "value": min(max(value, _LEAST), 1 - _LEAST)}
