"""Catch advice from a fit, with standard errors and in words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from instar._advice.at_parameters import BY_FLEET, WITH_ERRORS, gradients, limits_at
from instar._advice.average_year import AverageYear, currency_name
from instar._advice.basis import basis, check_needs, past_biomass, windows
from instar._advice.cautions import on_limits, on_precision
from instar._advice.ofl import large_males_removed, solve_ofl
from instar._advice.options import check_currency, large_size
from instar._advice.removals import removals
from instar._errors import InputError
from instar._estimation.fit import Estimate
from instar._model.quantities import unit_label
from instar._stock.inputs import Inputs
from instar._stock.settings import AdviceSettings


@dataclass(frozen=True, kw_only=True)
class Advice:
    """Reference points and catch limits. Biomass is in `unit`; a quantity that does not exist is None.

    year: the year for which the limits hold. mmb, status: in the year before it.
    ofl: total dead catch by the official equation. ofl_killed: the biomass that F_OFL kills in the
        model, which is more where discards survive a continuous fishery.
    projected_mmb, projected_status: in `year`, under fishing at F_OFL.
    mmb_timing: whether biomass is taken "before", "during" or "after" the directed fishery.
    spawning_shares: the sexes that biomass counts, each with the share of it that does.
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
    spawning_shares: Mapping[str, float] = field(default_factory=lambda: {"male": 1.0})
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
        by_fleet = {name: {key: _finite(value) for key, value in row.items()} for name, row in fleets.iterrows()}
        return plain | {"messages": list(self.messages), "concerns": list(self.concerns), "by_fleet": by_fleet}


def as_table(rows: Sequence[Advice]) -> pd.DataFrame:
    """A row for each advice. Standard errors are in columns that end in _se."""
    records = []
    for advice in rows:
        record = {name: value for name, value in advice.to_dict().items() if not isinstance(value, Mapping | list)}
        record |= {f"{name}_se": se for name, se in advice.se.items()}
        record |= {"note": " ".join(advice.messages), "concerns": " ".join(advice.concerns)}
        records.append({name: math.nan if value is None else value for name, value in record.items()})
    return pd.DataFrame(records)


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def advise(estimate: Estimate, settings: AdviceSettings, *, errors: bool = True) -> Advice:
    """Catch advice of any tier, as yet without its concerns. errors: whether to work out standard errors."""
    inputs = estimate.inputs
    check_needs(inputs)
    fitted = basis(estimate.state, settings)
    year = fitted.year
    common: dict[str, Any] = {
        "tier": settings.tier,
        "currency": currency_name(settings.currency),
        "target": settings.target if settings.tier == 3 else None,
        "year": inputs.layout.last_year,
        "unit": unit_label(inputs.layout, "biomass"),
        "buffer": settings.buffer,
        "mmb_season": year.mmb_season + 1,
        "mmb_timing": year.mmb_timing,
        "spawning_shares": year.spawning_shares,
        "years": _years_used(inputs, settings),
    }
    if settings.tier != 5 or settings.currency != "morphometric":
        check_currency(inputs.file, year, settings.currency)
    if settings.tier == 5:
        return _tier_5(estimate, year, settings, common)
    large = large_size(year, settings)
    limits = {name: values.item() for name, values in solve_ofl(fitted, settings).items()}
    limits["large_males_removed"] = large_males_removed(fitted, limits["f_ofl"], large)
    limits["large_males_removed_at_f_ref"] = large_males_removed(fitted, limits["f_ref"], large)
    totals: dict[str, Any] = {name: _finite(value) for name, value in limits.items() if ":" not in name}
    totals |= {"closed": bool(limits["closed"]), "overfished": limits["mmb"] <= limits["msst"], "large_size": large}
    fleets = list(year.rates.fisheries)
    by_fleet = {name: [limits.get(f"{name}:{fleet}", math.nan) for fleet in fleets] for name in BY_FLEET}
    has_errors = errors and estimate.uncertainty.is_minimum and len(estimate.x)
    slopes = gradients(estimate, settings) if has_errors else {}
    se = _standard_errors(estimate, slopes) if errors else {}
    cautions = on_precision(estimate, limits, se, slopes) + on_limits(estimate, settings, limits, large, year)
    return Advice(
        **common,
        **totals,
        se=se,
        messages=tuple(cautions),
        by_fleet=pd.DataFrame({"fleet": fleets} | by_fleet),
        history=_history(estimate, year, settings, limits["b_ref"]),
    )


def _standard_errors(estimate: Estimate, slopes: Mapping[str, np.ndarray]) -> dict[str, float | None]:
    """Standard errors by the delta method, from each quantity's gradient. Without gradients all are None."""
    if not slopes:
        return dict.fromkeys(WITH_ERRORS)
    errors = estimate.uncertainty.errors(np.array(list(slopes.values())) @ estimate.uncertainty.root)
    return dict(zip(slopes, map(_finite, errors), strict=True))


def _years_used(inputs: Inputs, settings: AdviceSettings) -> dict[str, list[int]]:
    """The averaging years that bear on this advice."""
    used = {"catch": False, "biomass": settings.tier == 4, "season": inputs.given.m_shares.shape[1] > 1}
    used["f"] = len({(fleet, season) for fleet, events in inputs.data.fishing.items() for _, season in events}) > 1
    spans = windows(inputs, settings).items()
    return {name: span for name, span in spans if (name == "catch" if settings.tier == 5 else used.get(name, True))}


def _history(estimate: Estimate, year: AverageYear, settings: AdviceSettings, b_ref: float) -> pd.DataFrame:
    """Past biomass by year, against B_ref and the MSST."""
    layout = estimate.inputs.layout
    biomass = past_biomass(estimate.state, year, settings.currency)
    columns = {"year": layout.years[:-1], "currency": currency_name(settings.currency), "biomass": biomass}
    columns |= {"b_ref": b_ref, "msst": settings.msst_share * b_ref, "status": biomass / b_ref}
    return pd.DataFrame(columns | {"unit": unit_label(layout, "biomass")})


def _tier_5(estimate: Estimate, year: AverageYear, settings: AdviceSettings, common: dict[str, Any]) -> Advice:
    """Tier 5 advice: the OFL is the mean dead catch of past years. common: the fields that every tier has."""
    taken = removals(estimate.state)
    means = taken[taken.year.between(*common["years"]["catch"])].groupby("fleet", sort=False).mean()
    messages = ["Tier 5 takes the mean past catch as the OFL, and has no reference points or status."]
    if means.unobserved.sum() > 0.005 * means.dead.sum():
        share = means.unobserved.sum() / means.dead.sum()
        messages.append(f"{share:.0%} of that catch was not observed, and is the model's estimate.")
    by_fleet = pd.DataFrame({"f_ref": math.nan, "f_ofl": math.nan, "ofl": means.dead, "ofl_retained": means.retained})
    by_fleet = by_fleet.assign(ofl_killed=means.dead).reset_index()
    ofl, history = float(means.dead.sum()), _history(estimate, year, settings, math.nan)
    known = year.mature is not None or settings.currency != "morphometric"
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


def limits_at_estimate(estimate: Estimate) -> dict[str, float]:
    """The row of `limits_at` for the estimate itself, with the OFL and MMB of `advise` in Tier 5."""
    row, settings = limits_at(estimate, estimate.x[None, :]).iloc[0].to_dict(), estimate.inputs.settings.advice
    if settings.tier != 5:
        return row
    try:
        advice = advise(estimate, settings, errors=False)
    except InputError:
        return row
    return row | {"mmb": math.nan if advice.mmb is None else advice.mmb, "ofl": advice.ofl}
