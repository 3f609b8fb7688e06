"""What a reader must be told beside a catch limit."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from instar._advice.average_year import AverageYear
from instar._advice.basis import directed_years, windows
from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._stock.settings import AdviceSettings
from instar._wording import exact_percent, number

HIGH_F = 5.0
_YOUNG_COHORTS = 3
_SWAY = 0.1


def sources_of_variance(estimate: Estimate, gradient: np.ndarray) -> list[int]:
    """The coordinates with a large part in the variance of a quantity with this gradient, the largest first."""
    root = estimate.uncertainty.root
    shares = np.nan_to_num(np.abs(gradient * (root @ (root.T @ gradient))))
    return [j for j in np.argsort(-shares).tolist() if shares[j] > 0.2 * shares.max()]


def on_precision(
    estimate: Estimate, limits: Mapping[str, float], se: Mapping[str, float | None], slopes: Mapping[str, np.ndarray]
) -> list[str]:
    """A message if the data leave the OFL or the status arbitrary, naming the parameters through which they do."""
    labels = estimate.coordinates.labels
    for name, words in (("ofl", "the OFL"), ("status", "the status")):
        error = se.get(name)
        if name not in slopes or not np.isfinite(slopes[name]).all() or (error is not None and error <= limits[name]):
            continue
        culprits = listing((labels[j] for j in sources_of_variance(estimate, slopes[name])), 4)
        if error is None:
            return [
                f"The data do NOT determine {words}: it depends on {culprits}, whose value is only where the search "
                "happened to stop. Fix that or give it a prior, or choose averaging years in which it plays no part."
            ]
        return [f"The standard error of {words} is larger than its value, mostly through {culprits}."]
    return []


class Sway(NamedTuple):
    """The effect of one young cohort on B_ref. rise: the share by which it raises mean recruitment."""

    rise: float
    message: str


def young_cohort_sway(estimate: Estimate, settings: AdviceSettings) -> Sway | None:
    """Whether one of the last cohorts, which surveys have hardly seen, carries mean recruitment."""
    years, (first, last) = estimate.inputs.layout.years, windows(estimate.inputs, settings)["recruitment"]
    recruits = np.broadcast_to(estimate.state.rates.biology["male"].recruits[0], years.shape)
    inside = (years >= first) & (years <= last)
    young = years[inside & (years >= years[-1] - _YOUNG_COHORTS)] if inside.sum() > 1 else ()
    rises = {year: recruits[inside].mean() / recruits[inside & (years != year)].mean() - 1 for year in young}
    if not rises or rises[year := max(rises, key=rises.__getitem__)] <= _SWAY:
        return None
    return Sway(
        rises[year],
        f"The recruitment of {year}, which few surveys have seen, raises mean recruitment and so B_ref by "
        f"{rises[year]:.0%}. Consider ending recruitment_years before it.",
    )


def on_limits(
    estimate: Estimate, settings: AdviceSettings, limits: Mapping[str, float], large: float, year: AverageYear
) -> list[str]:
    """Messages on an F_ref that is unreachable, zero or very high, on a closure, and on the years behind the means."""
    inputs, messages = estimate.inputs, []
    if math.isnan(limits["f_ref"]):
        messages.append(
            f"No F up to max_f brings this biomass down to {exact_percent(settings.target)} of its unfished level: "
            f"F = {number(settings.max_f)} still leaves {limits['lowest_share']:.1%}. Choose a higher target or max_f, "
            "a currency of larger males, or Tier 4."
        )
    elif limits["f_ref"] == 0:
        messages.append("Bycatch alone takes the stock to the target or under it, so F_ref is 0.")
    elif limits["f_ref"] > HIGH_F:
        messages.append(
            f"F_ref is {number(limits['f_ref'])}, which would kill {limits['large_males_removed_at_f_ref']:.1%} of the "
            f"males of {large:g} mm and more each year. Fishing can hardly lower this biomass, as when much of it is "
            "too small to be landed or M is high, so it does not protect the large males. Compare other currencies "
            "before using this OFL."
        )
    if limits["closed"]:
        messages.append(
            f"Even without directed fishing, biomass is projected at or under {exact_percent(settings.beta)} of B_ref. "
            "The directed fishery closes, and the OFL is bycatch alone."
        )
    elif limits["projected_mmb"] <= limits["msst"] < limits["mmb"]:
        messages.append(
            f"The stock was above the overfished threshold in {inputs.layout.years[-2]}, but is projected to be under "
            f"it in {inputs.layout.last_year}{' if the OFL is taken' * (year.mmb_timing != 'before')}."
        )
    years, (first, last) = directed_years(inputs, settings), windows(inputs, settings)["f"]
    if years != list(range(first, last + 1)):
        messages.append(
            f"There was no directed fishing in {first} to {last}, so it is shared among fleets and seasons as in "
            f"{listing(years)}."
        )
    if settings.tier == 3 and (sway := young_cohort_sway(estimate, settings)):
        messages.append(sway.message)
    return messages
