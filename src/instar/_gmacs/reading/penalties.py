"""The weights of GMACS's thirteen numbered penalties, with which the .ctl file ends."""

from collections.abc import Sequence
from dataclasses import dataclass

from instar._gmacs.reading.fleets import Fleet
from instar._gmacs.reading.parameters import Control, Parameter
from instar._gmacs.reading.recruits import Deviations


@dataclass(frozen=True)
class Penalties:
    """Weights of penalties, each 0 where it does not act. Δ is a first difference, with sd 1."""

    mean_f_deviation: tuple[float, ...]  # no. 1 × each fleet's weight, on the squared mean of its deviations
    mean_female_f_deviation: tuple[float, ...]  # no. 1 × each fleet's weight for its female deviations
    mean_f: float  # no. 2, normal on the log of each fleet's mean F, by sex and season
    f_deviations: tuple[float, ...]  # no. 11 × each fleet's weight, on the sum of its squared deviations
    female_f_deviations: tuple[float, ...]  # no. 12 × each fleet's weight, on that of its female deviations
    mortality_deviations: float  # no. 3, normal about 0 on each of the following, fixed or not
    mortality_deviation_parameters: tuple[Parameter, ...]
    mortality_deviation_sd: float
    recruitment_smoothing: float  # no. 6, on Δ of the deviations of all years to T
    sex_ratio: float  # no. 7
    maturation_smoothing: float  # no. 8, on Δ of an estimated terminal molt within each sex
    selectivity_smoothing: (
        float  # no. 9 × the times it is counted, on Δ ln of each free curve or spline in each of its periods
    )
    initial_numbers_smoothing: float  # no. 10, on Δ of the log numbers within each group
    walks: float  # no. 13, normal about 0 on the deviations of each walk


def read_penalties(ctl: Control, fleets: Sequence[Fleet], deviations: Deviations, m_sd: float = 1.0) -> Penalties:
    """Read the fleets' weights and the penalties' weights, and close the file. m_sd: of the changes in M."""
    by_fleet = ctl.array("the four penalty weights of each fleet", (len(fleets), 4))
    on_mean, on_female_mean, on_size, on_female_size = by_fleet.T.tolist()
    weights, lines = {}, {}
    for number in range(1, 14):
        weights[number], lines[number] = ctl.number(f"the weight of penalty {number}", 0), ctl.line
    ctl.close()
    # Penalties 4 and 5 are 0 unless an option that is refused is switched on.
    if weights[2]:
        _check_mean_f(ctl, fleets, lines[2])
    if weights[9] and not ctl.layout.is_2_20:
        _check_smoothing(ctl, fleets, lines[9])
    changes_in_m = tuple(ctl.parameters[key] for key in ctl.stored_order.get("mortality_deviation", ()))
    return Penalties(
        mean_f_deviation=tuple(weights[1] * weight for weight in on_mean),
        mean_female_f_deviation=tuple(weights[1] * weight for weight in on_female_mean),
        mean_f=weights[2],
        f_deviations=tuple(weights[11] * weight for weight in on_size),
        female_f_deviations=tuple(weights[12] * weight for weight in on_female_size),
        mortality_deviations=weights[3] if changes_in_m else 0.0,
        mortality_deviation_parameters=changes_in_m,
        mortality_deviation_sd=m_sd,
        recruitment_smoothing=weights[6] if deviations.phase > 0 else 0.0,
        sex_ratio=weights[7] if ctl.dims.has_females else 0.0,
        maturation_smoothing=weights[8],
        selectivity_smoothing=weights[9] * (1 if ctl.layout.is_2_20 else len(ctl.dims.sexes)),
        initial_numbers_smoothing=weights[10],
        walks=weights[13],
    )


def _check_mean_f(ctl: Control, fleets: Sequence[Fleet], line: int) -> None:
    """Penalty 2 needs an sd, and for females the ratio that the versions before 2.20 leave unused.

    Those versions also look at season 2 alone.
    """
    seasons = {season for fleet in fleets for _, season in fleet.f.times}
    if not ctl.layout.is_2_20 and (ctl.dims.has_females or seasons != {2}):
        option = (
            f"penalty 2, on mean F, with two sexes or with catches outside season 2 in the {ctl.layout.name} layout"
        )
        ctl.unsupported(option, "Set its weight to 0, or use a 2.20 layout", line)
    for fleet in fleets:
        if fleet.fishes and (fleet.f.penalty_f or ctl.dims.has_females) and fleet.f.penalty_sd <= 0:
            cause = f"penalty 2 has a weight, and the second penalty sd of {fleet.name} is {fleet.f.penalty_sd:g}"
            ctl.reject(cause, "Make it positive, or set the weight to 0", fleet.f.log_mean.line)


def _check_smoothing(ctl: Control, fleets: Sequence[Fleet], line: int) -> None:
    """For each free curve the versions before 2.20 smooth the fleet's first-year capture, once for each sex.

    That is each curve counted once per sex, provided that the fleet is as plain as is checked here.
    """
    for fleet in fleets:
        free = [curve for curve in fleet.capture if curve.form.is_smoothed and not curve.mirrors]
        is_plain = len(free) == len(fleet.capture) and fleet.nested_in is None
        varies = any(c.parameters[0].blocks or ctl.dims.first_year in c.uncovered_years for c in free)
        if (free and (varies or not is_plain)) or any(c.form.is_smoothed and not c.mirrors for c in fleet.retention):
            option = (
                f"penalty 9 in the {ctl.layout.name} layout on the free curves of {fleet.name}, which are"
                " nested, in periods, for one sex only or for retention"
            )
            ctl.unsupported(option, "Set its weight to 0, or use a 2.20 layout", line)
