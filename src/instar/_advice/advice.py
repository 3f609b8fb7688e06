"""Catch advice from a fit, with standard errors and in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from instar._advice.average_year import AverageYear, Basis, Currency, currency_name
from instar._advice.basis import BasisFunction, average_year, basis, check_needs, past_biomass, windows
from instar._advice.cautions import on_limits, on_precision
from instar._advice.ofl import solve_ofl
from instar._advice.removals import removals
from instar._errors import InputError, refuse, suggest
from instar._estimation.fit import Estimate
from instar._model.quantities import unit_label
from instar._population import ops
from instar._stock.given_rates import landed_from
from instar._stock.inputs import Inputs
from instar._stock.layout import advice_faults
from instar._stock.settings import AdviceSettings

WITH_ERRORS = (
    "mmb",
    "b0",
    "b_ref",
    "msst",
    "f_ref",
    "f_ofl",
    "ofl",
    "ofl_retained",
    "ofl_killed",
    "abc",
    "status",
    "projected_status",
)

_DIFFERENCE = 1e-5  # in steps
_ONE_TIER = {"target": 3, "gamma": 4, "m": 4, "biomass_years": 4, "catch_years": 5}
_AT_POINTS = ["numbers", "mmb", "b_ref", "status", "f_ofl", "ofl", "closed"]
_POINTS_AT_ONCE = 500
_BY_FLEET = ("f_ref", "f_ofl", "ofl", "ofl_retained", "ofl_killed")


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Reference points and catch limits. Biomass is in `unit`; a quantity that does not exist is None.

    year: the year for which the limits hold. mmb, status: in the year before it.
    ofl: total dead catch by the official equation. ofl_killed: the biomass that F_OFL kills in the
        model, which is more where discards survive a continuous fishery.
    projected_mmb, projected_status: in `year`, under fishing at F_OFL.
    mmb_timing: whether biomass is taken "before", "during" or "after" the directed fishery.
    closed: no directed fishing. overfished: mmb is at or under the MSST.
    lowest_share: Tier 3, the share of unfished biomass left at the highest F.
    large_males_removed: the share of males from `large_size` up that directed fishing at F_OFL kills.
    se: standard errors by quantity. years: the first and last year of each average.
    concerns: what stands against this advice, worst first; empty if nothing was found. messages: what else to know.
    by_fleet: F and the OFL for each fleet. history: biomass by year against B_ref and the MSST.
    """

    tier: int
    currency: str
    target: float | None
    year: int
    unit: str
    buffer: float
    mmb_season: int
    mmb_timing: str = "after"
    mmb: float | None = None
    b0: float | None = None
    b_ref: float | None = None
    msst: float | None = None
    status: float | None = None
    f_ref: float | None = None
    f_ofl: float | None = None
    ofl: float | None = None
    ofl_retained: float | None = None
    ofl_killed: float | None = None
    abc: float | None = None
    projected_mmb: float | None = None
    projected_status: float | None = None
    closed: bool | None = None
    overfished: bool | None = None
    lowest_share: float | None = None
    m: float | None = None
    large_size: float | None = None
    large_males_removed: float | None = None
    large_males_removed_at_f_ref: float | None = None
    se: Mapping[str, float | None] = field(default_factory=dict)
    years: Mapping[str, list[int]] = field(default_factory=dict)
    messages: tuple[str, ...] = ()
    concerns: tuple[str, ...] = ()
    by_fleet: pd.DataFrame = field(repr=False, compare=False)
    history: pd.DataFrame = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the history, as plain values that JSON can hold."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("by_fleet", "history")}
        fleets = self.by_fleet.set_index("fleet")
        by_fleet = {name: {key: _number(x) for key, x in row.items()} for name, row in fleets.iterrows()}
        return plain | {"messages": list(self.messages), "concerns": list(self.concerns), "by_fleet": by_fleet}


def as_table(rows: Sequence[Advice]) -> pd.DataFrame:
    """A row for each advice. Standard errors are in columns that end in _se."""
    records = []
    for advice in rows:
        record = {k: x for k, x in advice.to_dict().items() if not isinstance(x, Mapping | list)}
        errors = {f"{name}_se": se for name, se in advice.se.items()}
        records.append(
            {k: math.nan if x is None else x for k, x in (record | errors).items()}
            | {"note": " ".join(advice.messages), "concerns": " ".join(advice.concerns)}
        )
    return pd.DataFrame(records)


def _number(x: float) -> float | None:
    return float(x) if math.isfinite(x) else None


def parse_currency(currency: Currency) -> Currency:
    """A currency as typed: its name, or a size such as 95 or "95mm"."""
    if not isinstance(currency, str):
        return float(currency) if isinstance(currency, Real) else currency  # anything else is refused by its setting
    try:
        return float(currency.lower().removesuffix("mm"))
    except ValueError:
        return currency.strip().lower()


def advice_settings(inputs: Inputs, options: Mapping[str, Any]) -> AdviceSettings:
    """The stock's [advice] settings, with those `options` that are not None in their place."""
    given: dict[str, Any] = {key: list(x) if isinstance(x, tuple) else x for key, x in options.items() if x is not None}
    if "currency" in given:
        given["currency"] = parse_currency(given["currency"])
    for key in given.keys() - AdviceSettings.model_fields.keys():
        raise refuse("advice", None, f"the option {key!r} is unknown", suggest(key, AdviceSettings.model_fields))
    try:
        settings = AdviceSettings.model_validate(inputs.settings.advice.model_dump() | given, strict=False)
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        demands = ", or ".join(e["msg"].removeprefix("Input should be ") for e in error.errors() if e["loc"][0] == key)
        raise refuse("advice", None, f"{key} is {given[key]!r}, but must be {demands}", "Correct it") from None
    for _, cause, fix in advice_faults(inputs.layout, settings):
        raise refuse("advice", None, cause, fix)
    for key, tier in _ONE_TIER.items():
        if key in given and settings.tier != tier:
            raise refuse(
                "advice", None, f"{key} is for Tier {tier}, and this is Tier {settings.tier}", f"Ask for Tier {tier}"
            )
    return settings


def large_size(year: AverageYear, settings: AdviceSettings) -> float:
    """The setting, or else the lower edge of the first bin in which half of the males caught are landed."""
    if settings.large_size is not None:
        return settings.large_size
    retention = sum(year.rates.fisheries[name].gear["male"].retention * share for name, share in year.directed.items())
    return landed_from(year.edges, np.asarray(retention)[:, 0])


def check_currency(file: str, year: AverageYear, currency: Currency) -> None:
    if currency == "morphometric" and year.mature is None:
        cause = "advice is in mature biomass, and the stock does not say which males are mature"
        fix = "Set population.mature_size or add maturity.csv and fit again, or give a size as the currency"
        raise refuse(file, None, cause, fix)
    if currency == "ogive" and year.ogive is None:
        raise refuse(file, None, 'the currency "ogive" needs maturity.csv', "Add it and fit again, or choose another")
    if not np.all(year.biomass(year.unfished(), year.counted(currency)) > 0):
        cause = f"the currency {currency_name(currency)} counts no crab"
        raise refuse(file, None, cause, f"Give a size in mm of at most {year.edges[-2]:g}")


def advise(estimate: Estimate, settings: AdviceSettings, *, errors: bool = True) -> Advice:
    inputs = estimate.inputs
    check_needs(inputs)
    own = basis(estimate.state, settings)
    common: dict[str, Any] = {
        "tier": settings.tier,
        "currency": currency_name(settings.currency),
        "target": settings.target if settings.tier == 3 else None,
        "year": int(inputs.layout.years[-1]),
        "unit": unit_label(inputs.layout, "biomass"),
        "buffer": settings.buffer,
        "mmb_season": own.year.mmb_season + 1,
        "mmb_timing": own.year.mmb_timing,
        "years": _years_used(inputs, settings),
    }
    if settings.tier != 5 or settings.currency != "morphometric":
        check_currency(inputs.file, own.year, settings.currency)
    if settings.tier == 5:
        return _tier_5(estimate, own, settings, common)
    large = large_size(own.year, settings)
    found = {name: x.item() for name, x in solve_ofl(own, settings, large).items()}
    numbers: dict[str, Any] = {name: _number(x) for name, x in found.items() if ":" not in name}
    numbers |= {
        "closed": bool(found["closed"]),
        "overfished": found["mmb"] <= found["msst"],
        "large_size": large,
    }
    fleets = list(own.year.rates.fisheries)
    by_fleet = pd.DataFrame(
        {"fleet": fleets} | {q: [found.get(f"{q}:{f}", math.nan) for f in fleets] for q in _BY_FLEET}
    )
    se, slopes = _errors(estimate, settings, large) if errors else ({}, {})
    return Advice(
        **common,
        **numbers,
        se=se,
        messages=(
            *on_precision(estimate, found, se, slopes),
            *on_limits(estimate, settings, found, large, own.year.mmb_timing),
        ),
        by_fleet=by_fleet,
        history=_history(estimate, own, settings, found["b_ref"]),
    )


def _years_used(inputs: Inputs, settings: AdviceSettings) -> dict[str, list[int]]:
    """The averaging years that bear on this advice."""
    used = {"catch": False, "biomass": settings.tier == 4, "season": inputs.given.m_shares.shape[1] > 1}
    used["f"] = len({(fleet, season) for fleet, events in inputs.data.fishing.items() for _, season in events}) > 1
    spans = windows(inputs, settings).items()
    return {name: span for name, span in spans if (name == "catch" if settings.tier == 5 else used.get(name, True))}


def _history(estimate: Estimate, own: Basis, settings: AdviceSettings, b_ref: float) -> pd.DataFrame:
    layout = estimate.inputs.layout
    biomass = past_biomass(estimate.state, own.year, settings.currency)
    columns = {"year": layout.years[:-1], "currency": currency_name(settings.currency), "biomass": biomass}
    columns |= {"b_ref": b_ref, "msst": settings.msst_share * b_ref, "status": biomass / b_ref}
    return pd.DataFrame(columns | {"unit": unit_label(layout, "biomass")})


def _tier_5(estimate: Estimate, own: Basis, settings: AdviceSettings, common: dict[str, Any]) -> Advice:
    taken = removals(estimate.state)
    means = taken[taken.year.between(*common["years"]["catch"])].groupby("fleet", sort=False).mean()
    messages = ["Tier 5 takes the mean past catch as the OFL, and has no reference points or status."]
    if means.unobserved.sum() > 0.005 * means.dead.sum():
        share = means.unobserved.sum() / means.dead.sum()
        messages.append(f"{share:.0%} of that catch was not observed, and is the model's estimate.")
    by_fleet = pd.DataFrame({"f_ref": math.nan, "f_ofl": math.nan, "ofl": means.dead, "ofl_retained": means.retained})
    by_fleet = by_fleet.assign(ofl_killed=means.dead).reset_index()
    ofl, history = float(means.dead.sum()), _history(estimate, own, settings, math.nan)
    known = own.year.mature is not None or settings.currency != "morphometric"
    return Advice(
        **common,
        mmb=float(history.biomass.iloc[-1]) if known else None,
        ofl=ofl,
        ofl_retained=float(means.retained.sum()),
        ofl_killed=ofl,
        abc=(1 - settings.buffer) * ofl,
        messages=tuple(messages),
        by_fleet=by_fleet,
        history=history if known else history[:0],
    )


def advice_at(estimate: Estimate, points: np.ndarray, *, with_limits: bool = True) -> pd.DataFrame:
    """Last year's total numbers, and the stock's own advice, at each row of coordinates.

    The advice is NaN for a stock that lacks what it needs, and in Tier 5, where it does not rest on the fit.
    """
    inputs, settings, recording = estimate.inputs, estimate.inputs.settings.advice, estimate.recording
    total = recording.outputs([ops.total(numbers[:, -1:]) for numbers in recording.state.numbers[0].values()])
    table = pd.DataFrame({"numbers": [total.values(x).sum() for x in points]}, dtype=float).reindex(columns=_AT_POINTS)
    if not with_limits or settings.tier == 5:
        return table
    try:
        check_needs(inputs)
        year = average_year(estimate.state, settings)
        check_currency(inputs.file, year, settings.currency)
    except InputError:
        return table
    function, large = BasisFunction(recording, settings), large_size(year, settings)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        own = points[start : start + _POINTS_AT_ONCE]
        found = solve_ofl(function(own), settings, large)
        for name in _AT_POINTS[1:]:
            table.loc[start : start + len(own) - 1, name] = np.broadcast_to(found[name], len(own))
    return table


def own_advice(estimate: Estimate) -> dict[str, float]:
    """The row of `advice_at` for the estimate itself, and in Tier 5 the OFL and biomass that `advise` gives."""
    row, settings = advice_at(estimate, estimate.x[None, :]).iloc[0].to_dict(), estimate.inputs.settings.advice
    if settings.tier != 5:
        return row
    try:
        advice = advise(estimate, settings, errors=False)
    except InputError:
        return row
    return row | {name: math.nan if x is None else x for name, x in (("mmb", advice.mmb), ("ofl", advice.ofl))}


def _averaging(settings: AdviceSettings) -> str:
    """The settings on which the basis depends, as a key for a cache."""
    kept = {key: x for key, x in settings if key.endswith("_years") or key in ("mmb_season", "m", "female_f")}
    return AdviceSettings(**kept).model_dump_json()


@lru_cache(maxsize=1)
def _basis_function(estimate: Estimate, averaging: str) -> BasisFunction:
    return BasisFunction(estimate.recording, AdviceSettings.model_validate_json(averaging))


@lru_cache(maxsize=1)
def _nudged(estimate: Estimate, averaging: str) -> Basis:
    """The basis with each coordinate moved up in turn, and then down. A table's rows all share it."""
    moves = np.diag(_DIFFERENCE * estimate.coordinates.region.step)
    return _basis_function(estimate, averaging)(estimate.x + np.vstack([moves, -moves]))


def limits_at(estimate: Estimate, settings: AdviceSettings, points: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """Tier 3 or 4 advice at each row of coordinates, or else at the estimate. Each quantity is (point,)."""
    at_estimate = basis(estimate.state, settings)
    at_points = at_estimate if points is None else _basis_function(estimate, _averaging(settings))(points)
    found = solve_ofl(at_points, settings, large_size(at_estimate.year, settings))
    return {name: np.broadcast_to(x, 1 if points is None else len(points)) for name, x in found.items()}


def _gradients(estimate: Estimate, settings: AdviceSettings, large: float) -> dict[str, np.ndarray]:
    """Of each quantity that has a standard error, (coordinate,), by central differences through the root finding."""
    moves = _DIFFERENCE * estimate.coordinates.region.step
    found = solve_ofl(_nudged(estimate, _averaging(settings)), settings, large)
    up, down = np.split(np.array([np.broadcast_to(found[name], 2 * len(moves)) for name in WITH_ERRORS]), 2, axis=1)
    return dict(zip(WITH_ERRORS, (up - down) / (2 * moves), strict=True))


def ofl_gradient(estimate: Estimate, settings: AdviceSettings) -> np.ndarray:
    """Of the Tier 3 or 4 OFL, (coordinate,)."""
    return _gradients(estimate, settings, large_size(average_year(estimate.state, settings), settings))["ofl"]


def _errors(
    estimate: Estimate, settings: AdviceSettings, large: float
) -> tuple[dict[str, float | None], dict[str, np.ndarray]]:
    """Standard errors by the delta method, and the gradients behind them."""
    spread = estimate.uncertainty
    if not spread.is_minimum or not len(estimate.x):
        return dict.fromkeys(WITH_ERRORS), {}
    slopes = _gradients(estimate, settings, large)
    errors = map(_number, spread.errors(np.array(list(slopes.values())) @ spread.root))
    return dict(zip(WITH_ERRORS, errors, strict=True)), slopes
