"""Catch advice from a fit, with standard errors and in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from instar._advice.average_year import AverageYear, Basis, Currency, currency_name, in_currency
from instar._advice.basis import BasisFunction, basis, check_needs, directed_years, male_biomass, windows
from instar._advice.reference_points import catch_limits
from instar._advice.removals import removals
from instar._errors import listing, refuse, suggest
from instar._estimation.fit import Estimate
from instar._model.quantities import unit_label
from instar._stock.inputs import Inputs
from instar._stock.layout import advice_faults
from instar._stock.settings import AdviceSettings
from instar._wording import number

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
_HIGH_F = 5.0
_BY_FLEET = ("f_ref", "f_ofl", "ofl", "ofl_retained", "ofl_killed")


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Reference points and catch limits. Biomass is in `unit`; a quantity that does not exist is None.

    year: the year for which the limits hold. mmb, status: in the year before it.
    ofl: total dead catch by the official equation. ofl_killed: the biomass that F_OFL kills in the
        model, which is more where discards survive a continuous fishery.
    projected_mmb, projected_status: in `year`, after fishing at F_OFL.
    closed: no directed fishing. overfished: mmb is at or under the MSST.
    lowest_share: Tier 3, the share of unfished biomass left at the highest F.
    large_males_removed: the share of males from `large_size` up that directed fishing at F_OFL kills.
    se: standard errors by quantity. years: the first and last year of each average.
    by_fleet: F and the OFL for each fleet. history: biomass by year against B_ref and the MSST.
    """

    tier: int
    currency: str
    target: float | None
    year: int
    unit: str
    buffer: float
    mmb_season: int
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
    by_fleet: pd.DataFrame = field(repr=False, compare=False)
    history: pd.DataFrame = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the history, as plain values that JSON can hold."""
        plain = {f.name: getattr(self, f.name) for f in fields(self) if f.name not in ("by_fleet", "history")}
        fleets = self.by_fleet.set_index("fleet")
        by_fleet = {name: {key: _number(x) for key, x in row.items()} for name, row in fleets.iterrows()}
        return plain | {"messages": list(self.messages), "by_fleet": by_fleet}


def as_table(rows: Sequence[Advice]) -> pd.DataFrame:
    """A row for each advice. Standard errors are in columns that end in _se."""
    records = []
    for advice in rows:
        record = {k: x for k, x in advice.to_dict().items() if k not in ("se", "years", "by_fleet", "messages")}
        errors = {f"{name}_se": se for name, se in advice.se.items()}
        records.append(
            {k: math.nan if x is None else x for k, x in (record | errors).items()}
            | {"note": " ".join(advice.messages)}
        )
    return pd.DataFrame(records)


def _number(x: float) -> float | None:
    return float(x) if math.isfinite(x) else None


def parse_currency(currency: Currency) -> Currency:
    """A currency as typed: its name, or a size such as 95 or "95mm"."""
    if not isinstance(currency, str):
        return float(currency)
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
    if "target" in given and settings.tier != 3:
        raise refuse("advice", None, f"a target is for Tier 3, and this is Tier {settings.tier}", "Ask for Tier 3")
    return settings


def large_size(year: AverageYear, settings: AdviceSettings) -> float:
    """The setting, or else the lower edge of the first bin in which half of the males caught are landed."""
    if settings.large_size is not None:
        return settings.large_size
    retention = sum(year.rates.fisheries[name].gear["male"].retention * share for name, share in year.directed.items())
    kept = np.asarray(retention)[:, 0]
    return float(year.edges[np.argmax(kept >= 0.5 * kept.max())])


def check_currency(file: str, year: AverageYear, currency: Currency) -> None:
    if currency == "morphometric" and year.mature is None:
        cause = "advice is in mature biomass, and the stock does not say which males are mature"
        fix = "Set population.mature_size or add maturity.csv and fit again, or give a size as the currency"
        raise refuse(file, None, cause, fix)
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
        "years": _years_used(inputs, settings),
    }
    if settings.tier == 5:
        return _tier_5(estimate, own, settings, common)
    check_currency(inputs.file, own.year, settings.currency)
    large = large_size(own.year, settings)
    found = {name: x.item() for name, x in catch_limits(own, settings, large).items()}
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
    return Advice(
        **common,
        **numbers,
        se=_errors(estimate, settings, large) if errors else {},
        messages=tuple(_messages(inputs, settings, found, large)),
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
    biomass = in_currency(male_biomass(estimate.state, own.year.mmb_season), own.year.counted(settings.currency))[0]
    columns = {"year": layout.years[:-1], "currency": currency_name(settings.currency), "biomass": biomass}
    columns |= {"b_ref": b_ref, "msst": settings.msst_share * b_ref, "status": biomass / b_ref}
    return pd.DataFrame(columns | {"unit": unit_label(layout, "biomass")})


def _tier_5(estimate: Estimate, own: Basis, settings: AdviceSettings, common: dict[str, Any]) -> Advice:
    taken = removals(estimate.state)
    means = (
        taken[taken.year.between(*common["years"]["catch"])].groupby("fleet", sort=False)[["dead", "retained"]].mean()
    )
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
        messages=("Tier 5 takes the mean past catch as the OFL, and has no reference points or status.",),
        by_fleet=by_fleet,
        history=history if known else history[:0],
    )


@lru_cache(maxsize=1)
def _nudged(estimate: Estimate, averaging: str) -> Basis:
    """The basis with each coordinate moved up in turn, and then down. A table's rows all share it."""
    moves = np.diag(_DIFFERENCE * estimate.coordinates.region.step)
    function = BasisFunction(estimate.recording, AdviceSettings.model_validate_json(averaging))
    return function(estimate.x + np.vstack([moves, -moves]))


def _errors(estimate: Estimate, settings: AdviceSettings, large: float) -> dict[str, float | None]:
    """The delta method, with the gradient of each quantity by central differences through the root finding."""
    spread, moves = estimate.uncertainty, _DIFFERENCE * estimate.coordinates.region.step
    if not spread.is_minimum or not len(moves):
        return dict.fromkeys(WITH_ERRORS)
    averaging = {key: x for key, x in settings if key.endswith("_years") or key == "mmb_season"}
    found = catch_limits(_nudged(estimate, AdviceSettings(**averaging).model_dump_json()), settings, large)
    up, down = np.split(np.array([np.broadcast_to(found[name], 2 * len(moves)) for name in WITH_ERRORS]), 2, axis=1)
    return dict(zip(WITH_ERRORS, map(_number, spread.errors((up - down) / (2 * moves) @ spread.root)), strict=True))


def _messages(inputs: Inputs, settings: AdviceSettings, found: Mapping[str, float], large: float) -> list[str]:
    messages = []
    if math.isnan(found["f_ref"]):
        messages.append(
            f"No fishing can bring this biomass down to {settings.target:.0%} of its unfished level: F = "
            f"{number(settings.max_f)} still leaves {found['lowest_share']:.1%}. Choose a higher target, a currency of "
            "larger males, or Tier 4."
        )
    elif found["f_ref"] == 0:
        messages.append("Bycatch alone takes the stock to the target or under it, so F_ref is 0.")
    elif found["f_ref"] > _HIGH_F:
        messages.append(
            f"F_ref is {number(found['f_ref'])}, which would kill {found['large_males_removed_at_f_ref']:.1%} of the "
            f"males of {large:g} mm and more each year. Much of this currency is crab too small to be landed, so "
            "it does not protect the large males. Compare other currencies before using this OFL."
        )
    if found["closed"]:
        messages.append(
            f"Even without directed fishing, biomass is projected at or under {settings.beta:.0%} of B_ref. The "
            "directed fishery closes, and the OFL is bycatch alone."
        )
    elif found["projected_mmb"] <= found["msst"] < found["mmb"]:
        messages.append(
            f"The stock was above the overfished threshold in {inputs.layout.years[-2]}, but is projected to be under "
            f"it in {inputs.layout.years[-1]} if the OFL is taken."
        )
    years, (first, last) = directed_years(inputs, settings), windows(inputs, settings)["f"]
    if years != list(range(first, last + 1)):
        messages.append(
            f"There was no directed fishing in {first} to {last}, so it is shared among fleets and seasons as in "
            f"{listing(years)}."
        )
    return messages
