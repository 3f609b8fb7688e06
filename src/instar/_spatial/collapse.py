"""Collapses the rates of a fitted stock, in narrow bins, to a few size classes of males."""

from collections.abc import Sequence

import numpy as np

from instar._model.state import State
from instar._population import ops
from instar._population.rates import Group
from instar._spatial.model import ClassRates
from instar._stock.declarations import q_name
from instar._stock.observations import Totals

_TRACE = 1e-100  # crab, so that a bin that is empty in some year still has a mean


def _effort(state: State) -> np.ndarray:
    """(season,) the directed F on males, summed over the years."""
    effort = np.zeros(len(state.rates.m_shares))
    for name, fishery in state.rates.fisheries.items():
        for season, f in fishery.f.items() if state.layout.settings.fisheries[name].directed else ():
            effort[season] += f["male"].sum()
    return effort


def _fishery_time(state: State, columns: np.ndarray) -> float:
    """The share of natural mortality before the middle of the directed fishery, weighted by F."""
    count, effort = len(state.layout.years), _effort(state)
    shares = np.array([ops.spread(share, 1, count)[0, columns].mean() for share in state.rates.m_shares])
    return float(min(1, (np.cumsum(shares) - shares / 2) @ effort / effort.sum())) if effort.any() else 0.5


def molts_before_fishery(state: State) -> bool:
    """Whether most of the directed F on males comes after the season of the molt."""
    molt, effort = [season.molt for season in state.layout.calendar.seasons].index(True), _effort(state)
    return bool(effort[molt + 1 :].sum() > effort.sum() / 2)


def collapse(state: State, indices: Sequence[Totals], years: np.ndarray, limits: np.ndarray, stages: int) -> ClassRates:
    """A stock's rates as means within each class, weighted by its fitted numbers at the start of each of `years`.

    limits: each class's smallest size, in mm. A bin that straddles one is split by width. Crab that grow into
    the classes from below count as recruits. indices: of males, by the survey whose selectivity and q are taken.
    Without a terminal molt no crab count as mature, and the growth table includes those that skip a molt.
    """
    layout, biology, columns = state.layout, state.rates.biology["male"], years - state.layout.years[0]
    edges, groups = layout.edges, layout.groups("male")

    def by_year(x: np.ndarray) -> np.ndarray:
        return ops.spread(x, len(edges) - 1, len(layout.years))[:, columns]

    above = np.clip((edges[1:] - limits[:, None]) / np.diff(edges), 0, 1)
    within = -np.diff(above, axis=0, append=0)  # (class, bin)
    numbers = {group: by_year(state.numbers[0][group]) + _TRACE for group in groups}
    everyone = ops.add_up(list(numbers.values()))
    mature = ops.add_up([0 * everyone, *(numbers[group] for group in layout.groups("male", "mature"))])
    growing = ops.add_up([numbers[group] for group in groups if group.maturity != "mature"])

    def mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        weights = weights + 1e-12 * everyone
        return (within @ (values * weights) / (within @ weights)).T

    molting = by_year(biology.molt_probability)
    matrices = np.array([biology.growth[j if len(biology.growth) > 1 else 0] for j in columns])
    molted = np.einsum("tab,bt->tab", matrices, molting * growing)
    flows = within @ molted.sum(axis=0) @ within.T + np.diag(within @ ((1 - molting) * growing).sum(axis=1))
    flows = np.tril(flows) + np.diag(np.triu(flows, 1).sum(axis=0))  # a split bin must not seem to shrink
    arrivals = (by_year(biology.recruit_sizes) * by_year(biology.recruits)).sum(axis=1)
    arrivals = within @ (arrivals + molted.sum(axis=0) @ (1 - above[0]))
    after = molted.sum(axis=2).T + (1 - molting) * growing
    terminal = by_year(biology.terminal_molt) * (1 - (1 - molting) * growing / np.maximum(after, 1e-300))
    m = {group: by_year(state.rates.m[group]) for group in groups}
    if stages == 1:
        by_stage = [mean(ops.add_up([m[group] * numbers[group] for group in groups]) / everyone, everyone)]
    else:
        by_stage = [mean(m[groups[0]], growing), mean(m[groups[-1]], mature)]

    def q(group: Group) -> np.ndarray:
        index = max(indices, key=lambda series: any(map(group.is_in, series.rows.stage.unique())))
        return by_year(state.values.by_year(q_name(layout, index)))

    capture = by_year(state.gear(indices[0].fleet, "male").capture)
    return ClassRates(
        m=np.stack(by_stage, axis=1),
        growth=flows / flows.sum(axis=0),
        recruit_shares=arrivals / arrivals.sum(),
        mature_share=np.minimum(mean(mature / everyone, everyone), 1),
        terminal_molt=np.clip(mean(terminal, after), 0, 1),
        selectivity=mean(capture * ops.add_up([q(group) * numbers[group] for group in groups]) / everyone, everyone),
        fishery_time=_fishery_time(state, columns),
    )
