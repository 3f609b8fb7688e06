"""The yearly rates that a projection carries forward, as the fit had them."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from instar._estimation.fit import Estimate
from instar._estimation.prior_share import PriorShares
from instar._model.state import State
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Group
from instar._stock.layout import Layout

MOLT = "terminal_molt"


def m_name(layout: Layout, group: Group) -> str:
    """The name of the natural mortality that acts on a group."""
    return layout.name("m", sex=group.sex, stage=layout.mortality_group(group).stage)


def yearly_rates(state: State) -> dict[str, Array]:
    """Each M, and the recruits of both sexes together, by the name of the process. Each is (1, year) or (1, 1)."""
    rates = {m_name(state.layout, group): m for group, m in state.rates.m.items()}
    return rates | {"recruits": ops.add_up([biology.recruits for biology in state.rates.biology.values()])}


def prior_share_table(estimate: Estimate, years: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """For the given years of each process: the share of the year's departure from the others that priors take away.

    A process that does not vary among those years has no rows.
    """
    shares, rates, rows = PriorShares(estimate), yearly_rates(estimate.recording.state), []
    for process, wanted in years.items():
        found = shares(rates[process], [year - int(estimate.inputs.layout.years[0]) for year in wanted])
        rows += [(process, year, share) for year, share in zip(wanted, found, strict=True) if not np.isnan(share)]
    return pd.DataFrame(rows, columns=["process", "year", "prior_share"])
