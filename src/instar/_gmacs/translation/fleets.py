"""The native settings and parameters of each fleet: its selectivity, its retention and its F."""

import math
from functools import partial

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.fleets import FishingRate, Fleet
from instar._gmacs.reading.forms import ZERO
from instar._gmacs.reading.selectivity import Curve
from instar._gmacs.translation.names import Names
from instar._gmacs.translation.placement import Options, Placement, estimated, smoothing
from instar._gmacs.translation.refusals import unsupported
from instar._population.special import HALF_LOG_2PI
from instar._stock.declarations import fleet_curve
from instar._stock.parameters import event_elements


def fleet_settings(files: GmacsFiles, names: Names, fleet: Fleet) -> Options:
    """The settings of a fishery or a survey, apart from its part in advice."""
    settings: Options = {} if fleet.nested_in is None else {"within": names.fleets[fleet.nested_in]}
    if not fleet.fishes:
        return settings | _curves(files, "selectivity", fleet.capture)
    settings |= _curves(files, "capture", fleet.capture) | _curves(files, "retention", fleet.acting_retention)
    if fleet.female_f.times and fleet.female_f.log_mean.estimated:
        settings["female_f_deviations"] = True
    return settings | {
        "discard_mortality": fleet.handling_mortality,
        "closed_discard_mortality": 0.0,
        "f_deviations": True,
    }


def _curves(files: GmacsFiles, key: str, by_sex: tuple[Curve, ...]) -> Options:
    male, female = by_sex[0], by_sex[-1]
    settings: Options = {key: male.form.native} | ({f"female_{key}": female.form.native} if female != male else {})
    divided = {curve.divided_by_last_class for curve in by_sex if curve.parameters}
    if len(divided) > 1:
        option = "scaling the curve of one sex to 1 and not that of the other"
        raise unsupported(files.run.control_file, female.parameters[0].line, option, "Scale both, or neither")
    return settings | ({f"{key}_one_at": float(files.dimensions.sizes[-1])} if True in divided else {})


def place_fleets(placement: Placement) -> None:
    """Add each fleet's curves, once where the sexes share them, and each fishery's F."""
    for k, fleet in enumerate(placement.files.fleets):
        roles = {"capture": fleet.capture} | ({"retention": fleet.acting_retention} if fleet.fishes else {})
        for role, curves in roles.items():
            for sex, curve in zip(placement.dims.sexes, dict.fromkeys(curves), strict=False):
                _place_curve(placement, k, role, sex, curve)
        if fleet.fishes:
            _place_f(placement, k, fleet)


def _years_seen(files: GmacsFiles, k: int) -> set[int]:
    """The years in which the curves of fleet `k` bear on a result."""
    users = [j for j, fleet in enumerate(files.fleets) if k in (j, fleet.nested_in)]
    seen = {row.year for series in files.indices for row in series.rows if row.fleet in users}
    seen |= {row.year for series in files.compositions for row in series.rows if row.fleet in users}
    return seen.union(files.dimensions.years if any(files.fleets[j].fishes for j in users) else ())


def _place_curve(placement: Placement, k: int, role: str, sex: str, curve: Curve) -> None:
    """Add the capture or retention curve of fleet `k`, with a block at 1 for the years that no period covers."""
    uncovered = _years_seen(placement.files, k).intersection(curve.uncovered_years)
    if uncovered and (curve.form == ZERO or role == "retention"):
        first = next(iter(curve.parameters), None)
        raise placement.refuse(first, f"a {role} curve that leaves {min(uncovered)} uncovered")
    names, bins = fleet_curve(placement.layout, placement.names.fleets[k], role, sex).names, placement.layout.bins(sex)
    for j, (name, at_one) in enumerate(zip(names, curve.form.at_one, strict=True)):
        place = partial(
            placement.place, name, years=placement.dims.years_and_next, overrides=dict.fromkeys(uncovered, at_one)
        )
        if not curve.form.by_class:
            place([curve.parameters[j]])
            continue
        weight = placement.files.penalties.selectivity_smoothing
        if bins < len(curve.parameters) and (weight or curve.divided_by_last_class):
            option = "smoothing or scaling a free curve past the last class of females"
            raise placement.refuse(curve.parameters[bins], option)
        periods = place(curve.parameters[:bins], by_size=True, **smoothing(weight, on="log"))
        in_gmacs = 1 + max(len(parameter.blocks) for parameter in curve.parameters)
        placement.offsets["penalty_constants"] += weight * (bins - 1) * HALF_LOG_2PI * (in_gmacs - periods)


def _place_f(placement: Placement, k: int, fleet: Fleet) -> None:
    """Add the mean log F of fleet `k`, its female ratio, and the deviations of both."""
    name, penalties = partial(placement.layout.name, fleet=placement.names.fleets[k]), placement.files.penalties
    placement.place(name("log_f"), [fleet.f.log_mean])
    if placement.dims.has_females:
        placement.place(name("log_f_female_ratio"), [fleet.female_f.log_mean])
    _place_deviations(placement, name("f_dev"), fleet.f, penalties.mean_f_deviation[k])
    if placement.layout.settings.fisheries[placement.names.fleets[k]].female_f_deviations:
        _place_deviations(placement, name("female_f_dev"), fleet.female_f, penalties.mean_female_f_deviation[k])


def _place_deviations(placement: Placement, name: str, rate: FishingRate, weight: float) -> None:
    """Add the deviations of log F. GMACS's penalty, weight × their mean², is a normal one on their sum."""
    elements = event_elements(name, [(year, season - 1) for year, season in rate.times])
    mean, bounds = rate.log_mean, list(rate.deviation_bounds)
    options = estimated(mean.phase, bounds=bounds) if mean.estimated else {"fixed": sum(bounds) / 2}
    whole = (
        {"sum_prior": {"mean": 0, "sd": len(elements) / math.sqrt(2 * weight), "constants": False}} if weight else {}
    )
    placement.place_deviations(name, dict(zip(elements, rate.deviation_keys, strict=True)), options, **whole)
