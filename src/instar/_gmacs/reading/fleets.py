"""The table of F options in the .ctl file, and the record of a fleet."""

import math
from dataclasses import dataclass

from instar._gmacs.reading.forms import ZERO
from instar._gmacs.reading.parameters import Control, Parameter, Style
from instar._gmacs.reading.selectivity import Curve, Selectivity


@dataclass(frozen=True)
class FishingRate:
    """ln F of males, or what females add to it: log_mean + a deviation.

    The deviations are estimated in the phase of `log_mean`, and start midway between their bounds.
    """

    log_mean: Parameter
    deviation_bounds: tuple[float, float]
    times: tuple[tuple[int, int], ...]  # (year, season) of each deviation, in time order
    penalty_f: float = 0.0  # the mean F toward which penalty 2 draws, or 0 if it does not act
    penalty_sd: float = 1.0  # the sd of that penalty in the last phase

    @property
    def deviation_keys(self) -> list[str]:
        """The keys of the deviations' stored values, in time order."""
        return [f"{self.log_mean.key}.{year}.{season}" for year, season in self.times]


@dataclass(frozen=True)
class Fleet:
    """A fishery, or a survey, which is a fleet without catches."""

    name: str
    capture: tuple[Curve, ...]  # by sex
    retention: tuple[Curve, ...]  # by sex
    retains: tuple[bool, ...]  # by sex. If False, retention is 0 in mortality, but not in predicted data
    nested_in: int | None  # capture is multiplied by that of this fleet, with its nesting if it comes earlier
    f: FishingRate
    female_f: FishingRate
    handling_mortality: float  # in its latest year

    @property
    def fishes(self) -> bool:
        return bool(self.f.times)

    @property
    def acting_retention(self) -> tuple[Curve, ...]:
        """By sex, the retention that acts on mortality."""
        return tuple(curve if is_on else Curve(ZERO) for curve, is_on in zip(self.retention, self.retains, strict=True))


def read_fleets(ctl: Control, curves: Selectivity) -> tuple[Fleet, ...]:
    """Read each fleet's row of F options, and join it with the fleet's curves and catches."""
    return tuple(_fleet(ctl, curves, k, name) for k, name in enumerate(ctl.dims.fleet_names))


def _fleet(ctl: Control, curves: Selectivity, k: int, name: str) -> Fleet:
    stem = f"fishing.fleet_{k + 1}"
    initial, line = ctl.number(f"the initial F of {name}", 0), ctl.line
    ratio = ctl.number(f"the initial ratio of female to male F of {name}", 0)
    mean, offset = math.log(initial + 1e-14), math.log(ratio + 1e-14)
    ctl.skip(f"the penalty sd of {name} before the last phase")
    sd = ctl.number(f"the penalty sd of {name} in the last phase")
    phase, female_phase = ctl.phase(f"the F of {name}"), ctl.phase(f"the female F of {name}")
    bounds, deviation_bounds = ctl.bounds(f"ln F of {name}"), ctl.bounds(f"the F deviations of {name}")
    offset_bounds = ctl.bounds(f"the female offset of {name}")
    if not ctl.layout.is_2_20:  # these versions leave the ratio unused
        offset = sum(offset_bounds) / 2
    log_mean = Parameter(f"{stem}.log_mean", mean, *bounds, "none", 0, 0, phase, line)
    log_offset = Parameter(f"{stem}.log_female_offset", offset, *offset_bounds, "none", 0, 0, female_phase, line)
    rows = [row for series in ctl.dat.catches for row in series if row.fleet == k and row.year in ctl.dims.years]
    times = sorted({(row.year, row.season) for row in rows})
    female_times = sorted({(row.year, row.season) for row in rows if row.sex == "female"})
    f = FishingRate(ctl.add(log_mean, Style("log_fbar")), deviation_bounds, tuple(times), initial, sd)
    female_f = FishingRate(ctl.add(log_offset, Style("log_foff")), (-10, 10), tuple(female_times), ratio or 1e-14, sd)
    dying = max(rows, key=lambda row: row.year).handling_mortality if rows else 0.0
    return Fleet(
        name, curves.capture[k], curves.retention[k], curves.retains[k], curves.nested_in[k], f, female_f, dying
    )
