"""The native settings and parameters of each fleet: its selectivity, its retention and its F."""

import math
from functools import partial

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.fleets import FishingRate, Fleet
from instar._gmacs.reading.series import CatchSeries
from instar._gmacs.translation.curves import curve_settings, place_curves
from instar._gmacs.translation.names import Names
from instar._gmacs.translation.placement import Options, Placement, estimated
from instar._stock.parameters import event_elements

_MEAN_F_PENALTIES = ("mean_f_penalty", "female_mean_f_penalty")


def fleet_settings(files: GmacsFiles, names: Names, fleet: Fleet) -> Options:
    """The settings of a fishery or a survey, apart from its part in advice."""
    settings = curve_settings(files, names, next(k for k, other in enumerate(files.fleets) if other is fleet))
    if not fleet.fishes:
        return settings
    is_pinned = any(files.pinned.get(key) for key in fleet.female_f.deviation_keys)
    if fleet.female_f.times and (fleet.female_f.log_mean.estimated or is_pinned):
        settings["female_f_deviations"] = True
    if any(_has_pooled_effort(series) and files.fleets[series.rows[0].fleet] is fleet for series in files.catches):
        settings["effort_follows"] = "mean f"
    for key, rate, _ in zip(_MEAN_F_PENALTIES, (fleet.f, fleet.female_f), files.dimensions.sexes, strict=False):
        if files.penalties.mean_f and rate.penalty_f:
            settings[key] = {"f": rate.penalty_f, "log_sd": rate.penalty_sd, "weight": files.penalties.mean_f}
    return settings | {
        "discard_mortality": fleet.handling_mortality,
        "closed_discard_mortality": 0.0,
        "f_deviations": True,
    }


def _has_pooled_effort(series: CatchSeries) -> bool:
    """Whether effort stands in for a catch of the series, and is given for both sexes together."""
    with_effort = [row for row in series.rows if row.effort]
    return not all(row.value for row in with_effort) and any(row.sex == "both" for row in with_effort)


def place_fleets(placement: Placement) -> None:
    """Add each fleet's curves, once where the sexes share them, and each fishery's F."""
    for k, fleet in enumerate(placement.files.fleets):
        place_curves(placement, k)
        if fleet.fishes:
            _place_f(placement, k, fleet)


def _place_f(placement: Placement, k: int, fleet: Fleet) -> None:
    """Add the mean log F of fleet `k`, its female ratio, and the deviations of both."""
    name, penalties = partial(placement.layout.name, fleet=placement.names.fleets[k]), placement.files.penalties
    placement.place(name("log_f"), [fleet.f.log_mean])
    if placement.dims.has_females:
        placement.place(name("log_f_female_ratio"), [fleet.female_f.log_mean])
    _place_deviations(placement, name("f_dev"), fleet.f, penalties.mean_f_deviation[k], penalties.f_deviations[k])
    if placement.layout.settings.fisheries[placement.names.fleets[k]].female_f_deviations:
        on_mean, on_squares = penalties.mean_female_f_deviation[k], penalties.female_f_deviations[k]
        _place_deviations(placement, name("female_f_dev"), fleet.female_f, on_mean, on_squares)


def _place_deviations(placement: Placement, name: str, rate: FishingRate, weight: float, shrinkage: float) -> None:
    """Add the deviations of log F. GMACS's penalty, weight × their mean², is a normal one on their sum."""
    elements = event_elements(name, [(year, season - 1) for year, season in rate.times])
    mean, bounds = rate.log_mean, list(rate.deviation_bounds)
    options = estimated(mean.phase, bounds=bounds) if mean.estimated else {"fixed": sum(bounds) / 2}
    whole: Options = (
        {"sum_prior": {"mean": 0, "sd": len(elements) / math.sqrt(2 * weight), "constants": False}} if weight else {}
    )
    whole |= {"shrinkage": float(f"{shrinkage:.14g}")} if shrinkage else {}
    placement.place_deviations(name, dict(zip(elements, rate.deviation_keys, strict=True)), options, **whole)
