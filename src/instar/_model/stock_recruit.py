"""The recruits that a stock-recruit curve expects in each year, from the mature biomass of the fitted history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from instar._model.quantities import mature_biomass, mmb_season
from instar._model.state import State
from instar._model.unfished import unfished_year
from instar._population import ops
from instar._population.equilibrium import recorded_equilibrium
from instar._population.forms.recruitment import STOCK_RECRUIT
from instar._population.ops import Array
from instar._population.rates import Numbers, Season
from instar._population.year import Year

_ONE = np.ones((1, 1))


def off_curve(state: State, years: Sequence[int | None]) -> Array:
    """ln(recruits / those of the curve) in each of `years`, (year, 1)."""
    columns = np.array(years) - state.layout.years[0]
    return ops.take(state.values.by_year("log_recruits")[:, :-1] - log_curve_recruits(state), columns).T


def log_curve_recruits(state: State) -> Array:
    """The log of the curve's recruits, as a mean over the sexes, (1, year), in each year but the model's last.

    Biomass from before the first year is taken to be that of the first year's numbers, had they not been fished.
    """
    inputs, values, settings = state.inputs, state.values, state.layout.settings.recruitment
    count, season = len(state.layout.years) - 1, mmb_season(inputs, inputs.settings.advice)
    unfished = unfished_year(state.year, values)

    def with_first_weights(numbers: Numbers) -> Array:
        return mature_biomass(inputs, numbers)[:, :1]

    def in_season(numbers: Numbers) -> Array:
        return with_first_weights(unfished.advance(numbers)[season])

    if settings.curve_convention == "gmacs":
        log_r0 = values.by_year("log_recruits_unfished")
        b0 = ops.exp(log_r0) * with_first_weights(recorded_equilibrium(_per_recruit_as_in_gmacs(unfished).steps))
    else:
        log_r0, b0 = values.expected("log_recruits"), in_season(recorded_equilibrium(unfished.steps))
    before = in_season({group: numbers[:, :1] for group, numbers in state.numbers[0].items()})
    biomass = ops.hstack(before, mature_biomass(inputs, state.numbers[season]))
    assert settings.curve_lag is not None
    parents = ops.take(biomass, np.maximum(np.arange(count) - settings.curve_lag + 1, 0))
    form = STOCK_RECRUIT[settings.curve]
    return ops.take(log_r0, np.arange(count)) + ops.log(
        form.function(parents / b0, *map(values.by_year, form.parameters))
    )


def _per_recruit_as_in_gmacs(unfished: Year) -> Year:
    """The year of GMACS's unfished biomass per recruit: one recruit of each sex, counted as it arrives.

    With shell conditions crab die and then molt. Without them every crab molts, and then dies.
    """
    biology = {sex: replace(of_sex, recruits=_ONE) for sex, of_sex in unfished.rates.biology.items()}
    seasons, m_shares = [Season(molt=True, recruitment=True)], [_ONE]
    if "old" not in unfished.calendar.stages:
        biology = {sex: replace(of_sex, molt_probability=_ONE) for sex, of_sex in biology.items()}
        seasons, m_shares = [Season(molt=True), Season(recruitment=True)], [0 * _ONE, _ONE]
    calendar = replace(unfished.calendar, seasons=tuple(seasons))
    return Year(calendar, replace(unfished.rates, biology=biology, m_shares=m_shares))
