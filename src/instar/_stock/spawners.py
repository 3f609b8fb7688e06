"""Checks the settings and tables behind mature biomass: the sexes that it counts, and a stock-recruit curve on it."""

from collections.abc import Iterator
from typing import NamedTuple

from instar._stock.given_rates import GivenRates
from instar._stock.layout import Layout
from instar._stock.source import Source

_SHARES, _CURVE = ("population", "spawning_shares"), ("recruitment", "curve")


class _Fault(NamedTuple):
    keys: tuple[str, ...]
    cause: str
    fix: str


def check_spawners(layout: Layout, given: GivenRates | None, source: Source) -> None:
    """Leave any faults in `source`. given: the stock's rates, or None if its tables have faults of their own."""
    for fault in (*_share_faults(layout, given), *_curve_faults(layout, given)):
        source.fault(fault.keys, fault.cause, fault.fix)


def _share_faults(layout: Layout, given: GivenRates | None) -> Iterator[_Fault]:
    shares, calendar = layout.spawning_shares, layout.calendar
    if not shares:
        yield _Fault(_SHARES, "spawning_shares counts no crab", "Give a sex a share above 0")
    elif "female" in shares and "female" not in calendar.sexes:
        fix = "Remove them, or add females to population.sexes"
        yield _Fault(_SHARES, "spawning_shares counts females, and the stock has none", fix)
    elif "female" in shares and "mature" not in calendar.stages and given and given.female_maturity is None:
        fix = "Give maturity.csv with the column sex and rows of each sex, in place of any mature_size"
        yield _Fault(_SHARES, "spawning_shares counts females, and nothing says which of them are mature", fix)


def _curve_faults(layout: Layout, given: GivenRates | None) -> Iterator[_Fault]:
    recruitment, has_stages = layout.settings.recruitment, "mature" in layout.calendar.stages
    if recruitment.curve == "none":
        return
    if not (recruitment.deviations and recruitment.deviation_penalty):
        cause = "a stock-recruit curve acts through the penalty on recruit_dev, which the stock lacks"
        yield _Fault(_CURVE, cause, "Set deviations = true, and leave deviation_penalty true")
    if recruitment.curve_lag is None:
        fix = "Set curve_lag to the years from mating until crab enter the first size bins"
        yield _Fault(_CURVE, "a stock-recruit curve needs its lag", fix)
    elif recruitment.curve_lag >= len(layout.years) - 1:
        cause = f"with a curve_lag of {recruitment.curve_lag}, no recruits come from biomass within the model's years"
        yield _Fault(("recruitment", "curve_lag"), cause, "Use a shorter lag or more years, or remove the curve")
    if layout.settings.population.first_year == "empty":
        cause = "a stock-recruit curve gives no recruits to a stock that starts empty"
        yield _Fault(_CURVE, cause, "Choose another population.first_year")
    if recruitment.curve_convention == "gmacs":
        keys, deviations = ("recruitment", "curve_convention"), layout.settings.parameters.get("recruit_dev")
        if has_stages:
            yield _Fault(keys, "GMACS has no stock-recruit curve for a stock with a mature stage", "Remove this key")
        if deviations and deviations.random:
            yield _Fault(keys, "GMACS's stock-recruit curve is a penalty, and recruit_dev is random", "Remove this key")
    if given and not given.weight:
        yield _Fault(_CURVE, "a stock-recruit curve needs biomass, and the stock has no weights", "Add weight.csv")
    if given and not has_stages and given.maturity is None:
        cause = "a stock-recruit curve needs mature biomass, and the stock does not say which crab are mature"
        yield _Fault(_CURVE, cause, "Set population.mature_size, or add maturity.csv")
