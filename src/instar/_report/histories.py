"""Yearly estimates that mean the same in every stock, whatever its sexes, stages and fleets."""

import pandas as pd

from instar._estimation.results import Results
from instar._model.quantities import adult_m, directed_fleets, mmb_season
from instar._stock.inputs import Inputs
from instar._wording import percent


def yearly(results: Results, quantity: str) -> pd.Series:
    """A quantity's estimates by year; empty if the stock has no such quantity."""
    table = results.tables["timeseries"]
    return table[table.quantity == quantity].set_index("year").estimate


def biomass_time(inputs: Inputs) -> str:
    """When in the year biomass is taken, in words that hold whatever the stock's seasons."""
    advice = inputs.settings.advice
    season, fished = mmb_season(inputs, advice), mmb_season(inputs, advice.model_copy(update={"mmb_season": None}))
    molted = any(earlier.molt for earlier in inputs.layout.calendar.seasons[:season])
    return (
        f"after {percent(inputs.given.m_shares[:season, -1].sum())} of the year's natural mortality, "
        f"{'after' if season >= fished else 'before the end of'} the directed fishery "
        f"and {'after' if molted else 'before'} the molt"
    )


def m_of_adults(results: Results) -> pd.Series:
    """The natural mortality of mature males, by year."""
    return pd.Series(adult_m(results.estimate.state), results.estimate.inputs.layout.years[:-1])


def directed_f(results: Results) -> pd.Series:
    """The yearly F on fully selected males, summed over the directed fleets and their seasons."""
    layout, fleets = results.estimate.inputs.layout, directed_fleets(results.estimate.inputs)
    parts = [yearly(results, layout.name("f", fleet=name, sex="male")) for name in fleets]
    return pd.concat(parts).groupby("year").sum() if parts else pd.Series(dtype=float)
