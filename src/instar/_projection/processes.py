"""The yearly rates that a projection carries forward, as the fit had them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._estimation.prior_share import PriorShares
from instar._model.state import State
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Biology, Group
from instar._stock.declarations import RECRUITS
from instar._stock.layout import Layout
from instar._stock.parameters import Parameters

MOLT = "terminal_molt"


def m_name(layout: Layout, group: Group) -> str:
    """The name of the natural mortality that acts on a group."""
    return layout.name("m", sex=group.sex, stage=layout.mortality_group(group).stage)


def yearly_rates(state: State) -> dict[str, Array]:
    """Each M, and the recruits of both sexes together, by the name of the process. Each is (1, year) or (1, 1).

    An M that differs by size is given as its mean over the size bins.
    """
    rates = {m_name(state.layout, group): ops.mean_over_sizes(m) for group, m in state.rates.m.items()}
    return rates | {"recruits": state.rates.recruits}


def mean_terminal_molt(layout: Layout, biology: Mapping[str, Biology]) -> dict[str, Array]:
    """Males' chance that a molt is terminal, as a plain mean over the size bins, (1, column); if they have stages."""
    if "mature" not in layout.calendar.stages:
        return {}
    return {MOLT: ops.mean_over_sizes(biology["male"].terminal_molt)}


def linkable(state: State) -> list[str]:
    """The names of the processes that a stock can link."""
    return [*yearly_rates(state), *[MOLT] * ("mature" in state.layout.calendar.stages)]


def fixed_years(estimate: Estimate, process: str) -> set[int]:
    """The years whose M, or recruitment, the settings fix. The fit says nothing of such a year."""
    parameters = estimate.inputs.parameters
    names = RECRUITS if process == "recruits" else [parameters.by_name[f"log_{process}"].deviations]
    yearly = [(element.year, j) for j, element in enumerate(parameters.elements) if element.name in names]
    free = {year for year, j in yearly if year is not None and (parameters.tied[j] or not parameters.fixed[j])}
    return {year for year, _ in yearly if year is not None} - free if free else set()


def built_in(parameters: Parameters, process: str) -> list[str]:
    """The names of the fit's effects that give a process a shape over the years: of covariates, or of a spline."""
    changed = [
        name
        for name in parameters.by_name
        if name == f"log_{process}" or (process == MOLT and name.startswith(MOLT) and "_female" not in name)
    ]
    effects = (effect for name in changed for effect in parameters.effects_on(name))
    return list(dict.fromkeys(effect.name for effect in effects if effect.kind in ("covariates", "knots")))


def circular_link(name: str, effects: Sequence[str]) -> str:
    """The warning on a link to the estimates of `name`, which the effects that are `built_in` have shaped."""
    return (
        f"The fit's own [effects] ({listing(effects)}) shaped the yearly estimates of {name}, so a link may only find "
        "them again, and its skill and intervals are no evidence. Judge those effects by their standard errors in the "
        "fit, or refit with yearly deviations in their place."
    )


def prior_share_table(estimate: Estimate, years: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """For the given years of each process: the share of the year's departure from the others that priors take away.

    It is 1 in a year that the settings fix. A process that does not vary among those years has no rows.
    """
    shares_of, rates, rows = PriorShares(estimate), yearly_rates(estimate.recording.state), []
    for process, wanted in years.items():
        shares = shares_of(rates[process], [year - int(estimate.inputs.layout.years[0]) for year in wanted])
        shares = np.where(np.isin(wanted, list(fixed_years(estimate, process))), 1.0, shares)
        rows += [(process, year, share) for year, share in zip(wanted, shares, strict=True) if not np.isnan(share)]
    return pd.DataFrame(rows, columns=["process", "year", "prior_share"])
