"""The settings of one piece of advice: a call's options, checked against the stock, and the defaults."""

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from instar._advice.average_year import AverageYear, Currency, currency_name
from instar._errors import refuse, suggest
from instar._stock.axes import landed_from
from instar._stock.settings import AdviceSettings
from instar._stock.settings_checks import advice_faults

if TYPE_CHECKING:
    from instar._stock.inputs import Inputs

_ONE_TIER = {"target": 3, "gamma": 4, "m": 4, "biomass_years": 4, "catch_years": 5}


def parse_currency(currency: Currency) -> Currency:
    """A currency as typed: its name, or a size such as 95 or "95mm"."""
    if not isinstance(currency, str):
        return float(currency) if isinstance(currency, Real) else currency  # anything else is refused by its setting
    try:
        return float(currency.lower().removesuffix("mm"))
    except ValueError:
        return currency.strip().lower()


def advice_settings(inputs: "Inputs", options: Mapping[str, Any]) -> AdviceSettings:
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
            cause = f"{key} is for Tier {tier}, and this is Tier {settings.tier}"
            raise refuse("advice", None, cause, f"Ask for Tier {tier}")
    return settings


def large_size(year: AverageYear, settings: AdviceSettings) -> float:
    """The size in mm from which males are large: as set, or the lower edge of the first bin with half retention."""
    if settings.large_size is not None:
        return settings.large_size
    retention = sum(year.rates.fisheries[name].gear["male"].retention * share for name, share in year.directed.items())
    return landed_from(year.edges, np.asarray(retention)[:, 0])


def check_currency(file: str, year: AverageYear, currency: Currency) -> None:
    """Refuse a currency that the stock cannot count, or that counts no crab."""
    if currency == "morphometric" and year.mature is None:
        cause = "advice is in mature biomass, and the stock does not say which males are mature"
        fix = "Set population.mature_size or add maturity.csv and fit again, or give a size as the currency"
        raise refuse(file, None, cause, fix)
    if currency == "ogive" and year.ogive is None:
        cause = 'the currency "ogive" needs maturity.csv' + ", with rows of females" * (
            "female" in year.spawning_shares
        )
        raise refuse(file, None, cause, "Add it and fit again, or choose another")
    if not np.all(year.biomass(year.unfished(), year.counted(currency)) > 0):
        cause = f"the currency {currency_name(currency)} counts no crab"
        if "male" not in year.spawning_shares:
            raise refuse(file, None, f"{cause}, as spawning_shares counts only females", "Choose another currency")
        raise refuse(file, None, cause, f"Give a size in mm of at most {year.edges[-2]:g}")
