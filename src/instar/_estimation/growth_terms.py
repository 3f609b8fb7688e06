"""The terms of the objective for observed growth: measured molts, and the recaptures of tagged crab."""

from collections.abc import Iterator

import numpy as np

from instar._estimation.densities import normal
from instar._model.state import State
from instar._model.tags import recapture_shares
from instar._population import ops
from instar._population.forms.growth import gamma_gains
from instar._population.ops import Array
from instar._stock.declarations import growth_forms

#: Added to every share of recaptures, so that one mismeasured crab cannot bar a fit.
STRAY_TAGS = 1e-5


def gain_scale(state: State, sex: str) -> Array:
    """The scale of gamma-distributed measured gains, (1, 1), which is the first year's spread of growth."""
    _, distribution = growth_forms(state.layout, sex)
    spread = state.values.by_year(distribution.names[0])[:, :1]
    return ops.exp(spread) if state.layout.settings.growth_of(sex).log_spread else spread


def increments(state: State, *, constants: bool) -> Iterator[tuple[str, Array]]:
    """Observed gains at a molt, which are lognormal or gamma about the first year's mean gain."""
    rows = state.inputs.data.increments
    for sex, molts in rows.groupby("sex") if rows is not None else ():
        form, _ = growth_forms(state.layout, sex)
        size, gain, sd = (molts[[column]].to_numpy() for column in ("size", "increment", "log_sd"))
        mean = form.form.function(size, *(state.values.by_year(name)[:, :1] for name in form.names))
        if state.layout.settings.growth.increment_likelihood == "gamma":
            yield "increments", gamma_gains(gain, mean, gain_scale(state, sex))
        else:
            yield "increments", normal(np.log(gain) - ops.log(mean), sd, log_sd=constants, log_2pi=constants)


def tags(state: State, counts: Array) -> Array:
    """The multinomial of the sizes at recapture, (size, group). counts: the same shape, times their weight."""
    assert state.inputs.data.tags is not None
    return -counts * ops.log(recapture_shares(state, state.inputs.data.tags.groups) + STRAY_TAGS)
