"""The sizes at which tagged crab should be recaptured."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from instar._model.state import State
from instar._population import ops
from instar._population.ops import Array
from instar._population.special import TINY
from instar._population.year import molt
from instar._stock.observations import TagGroup


class _Molt(NamedTuple):
    """The columns of the years whose growth matrix and whose chances of molting act in one year at liberty."""

    growth: int
    molting: int


def _molts(state: State, group: TagGroup) -> tuple[_Molt, ...]:
    """A group's molts in turn. Years before the model have its first year's rates, as do rates that never change."""
    biology, first = state.rates.biology[group.sex], int(state.layout.years[0])
    matrices = [id(matrix) for matrix in biology.growth]
    molting_varies = max(biology.molt_probability.shape[1], biology.terminal_molt.shape[1]) > 1

    def molt_in(year: int) -> _Molt:
        growth, molting = (max(0, (year if x is None else x) - first) for x in (group.growth_year, group.molt_year))
        return _Molt(matrices.index(matrices[growth % len(matrices)]), molting * molting_varies)

    return tuple(map(molt_in, range(group.year - group.years_at_liberty, group.year)))


def _grown(state: State, sex: str, molts: Sequence[_Molt]) -> Array:
    """The chance of each size after some years at liberty, (size after, size at release)."""
    biology, layout = state.rates.biology[sex], state.layout
    has_terminal_molt = "mature" in layout.calendar.stages and not layout.calendar.molts_when_mature
    stops = has_terminal_molt and layout.settings.tags.terminal_molt
    stages = ("immature", "mature") if stops else ("all",)
    released = np.eye(len(layout.sizes))
    by_stage: list[Array] = [released, 0 * released][: len(stages)]
    for growth, molting in molts:
        of_year = replace(
            biology,
            growth=[biology.growth[growth]],
            molt_probability=ops.take(biology.molt_probability, [molting]),
            terminal_molt=ops.take(biology.terminal_molt, [molting]),
        )
        by_stage = molt(stages, by_stage, of_year)
    return ops.add_up(by_stage)


def recapture_shares(state: State, groups: Sequence[TagGroup]) -> Array:
    """The share of each group's recaptures at each size, (size, group): its growth, times the fleet's selectivity."""
    layout, bins = state.layout, len(state.layout.sizes)
    histories = [(group.sex, _molts(state, group)) for group in groups]
    curves = [(group.fleet, group.sex, group.year - int(layout.years[0])) for group in groups]
    history_at = {history: j for j, history in enumerate(dict.fromkeys(histories))}
    curve_at = {curve: j for j, curve in enumerate(dict.fromkeys(curves))}
    grown = ops.hstack(*(_grown(state, sex, molts) for sex, molts in history_at))
    columns = [bins * history_at[history] + group.release_bin for history, group in zip(histories, groups, strict=True)]
    captures = (ops.take(state.gear(fleet, sex).capture, [year]) for fleet, sex, year in curve_at)
    selected = ops.take(grown, columns) * ops.take(ops.hstack(*captures), [curve_at[curve] for curve in curves])
    return ops.times(selected, 1 / (ops.over_sizes(selected) + TINY))
