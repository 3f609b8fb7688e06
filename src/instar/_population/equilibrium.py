"""The population that a constant year leaves unchanged, solved directly."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from instar._population import ops
from instar._population.history import Feedback, StockSoFar
from instar._population.rates import Biology, Calendar, Numbers
from instar._population.year import Steps, Year, molt

_MANY_COLUMNS = 16
_LONGEST_LAG = 100  # years of the same past that a feedback is shown
_MOST_ROUNDS = 2000


def molt_matrices(calendar: Calendar, biology: Mapping[str, Biology]) -> dict[str, np.ndarray]:
    """For each sex, the molt as (state after, state before, n). States run by size and then stage."""
    return {sex: _molt_matrix(calendar, of_sex) for sex, of_sex in biology.items()}


def equilibrium(steps: Steps, molts: Mapping[str, np.ndarray] | None = None) -> list[Numbers]:
    """Numbers at the start of each season and at the end of the year, (size, n), under constant recruitment.

    A year is linear in the numbers: N' = after * Molt(before * N) + arrivals, where `before` and
    `after` are survival to the molt and from it. `molts` saves computing `molt_matrices` again.
    It takes NumPy arrays only.
    """
    calendar = steps.calendar
    molts = molts or molt_matrices(calendar, steps.biology)
    sizes = next(iter(steps.arrivals.values())).shape[0]
    arriving = next(j for j, season in enumerate(calendar.seasons) if season.recruitment)
    arrivals = steps.advance({group: np.zeros((sizes, 1)) for group in calendar.groups}, arriving)[-1]
    cut = 1 + next(j for j, season in enumerate(calendar.seasons) if season.molt)
    start: Numbers = {}
    for sex in calendar.sexes:
        groups = calendar.groups_of(sex)
        before, after = (
            [math.prod((s[g] for s in part if s is not None), start=np.ones((1, 1))) for g in groups]
            for part in (steps.survival[:cut], steps.survival[cut:])
        )
        matrix = molts[sex]
        terms = (before, after, [arrivals[group] for group in groups])
        columns = max(matrix.shape[2], *(x.shape[1] for term in terms for x in term))
        flat = [_interleave([ops.spread(x, sizes, columns) for x in term]) for term in terms]
        solved = _solve(matrix, *flat)
        start.update({group: solved[k :: len(groups)] for k, group in enumerate(groups)})
    return steps.advance(start)


def recorded_equilibrium(steps: Steps) -> Numbers:
    """Equilibrium numbers at the start of the year, each (size, 1), for one column of rates that may be traced.

    The year's matrix is found by running one crab of each state through it, without recruits.
    """
    calendar, sizes = steps.calendar, next(iter(steps.arrivals.values())).shape[0]
    arriving = next(j for j, season in enumerate(calendar.seasons) if season.recruitment)
    arrivals = steps.advance({group: np.zeros((sizes, 1)) for group in calendar.groups}, arriving)[-1]
    start: Numbers = {}
    for sex in calendar.sexes:
        groups = calendar.groups_of(sex)
        rows = {group: slice(k * sizes, (k + 1) * sizes) for k, group in enumerate(groups)}
        identity = np.eye(sizes * len(groups))
        survivors = replace(steps, arrivals={}).advance({group: identity[rows[group]] for group in groups})[-1]
        matrix, added = (ops.vstack(*(numbers[group] for group in groups)) for numbers in (survivors, arrivals))
        solved = ops.solve(identity - matrix, added)
        start |= {group: solved[rows[group], :] for group in groups}
    return start


def equilibrium_with(feedback: Feedback, year: Year) -> list[Numbers]:
    """Equilibrium numbers at the start of each season, (size, n), when the rates of `year` depend on the stock.

    It is a damped fixed-point iteration from the equilibrium without feedback, and raises if that does not settle.
    """
    path = equilibrium(year.steps)
    for _ in range(_MOST_ROUNDS):
        rates = feedback(year.rates, StockSoFar(path[0], [path] * _LONGEST_LAG))
        target = equilibrium(Year(year.calendar, rates).steps)
        if all(np.allclose(target[0][group], numbers, rtol=1e-12, atol=0) for group, numbers in path[0].items()):
            return target
        path = [{g: (now[g] + aim[g]) / 2 for g in now} for now, aim in zip(path, target, strict=True)]
    raise ArithmeticError(f"the stock and its rates have not settled on an equilibrium in {_MOST_ROUNDS} rounds")


def _interleave(stages: list[np.ndarray]) -> np.ndarray:
    """One state axis, ordered by size and then stage."""
    return np.stack(stages, axis=1).reshape(-1, *stages[0].shape[1:])


def _molt_matrix(calendar: Calendar, biology: Biology) -> np.ndarray:
    """One sex's molt as a matrix, (state after, state before, n), found by molting one crab of each state."""
    count, sizes = len(calendar.groups_of("male")), len(biology.growth[0])
    molted = partial(molt, calendar.stages, biology=biology, when_mature=calendar.molts_when_mature)
    columns = max(len(biology.growth), biology.molt_probability.shape[1], biology.terminal_molt.shape[1])
    unit = [np.eye(count * sizes)[k::count] for k in range(count)]
    if columns == 1:
        return _interleave(molted(unit))[:, :, None]
    each = ([ops.spread(stage[:, [j]], sizes, columns) for stage in unit] for j in range(count * sizes))
    return np.stack([_interleave(molted(crab)) for crab in each], axis=1)


def _solve(matrix: np.ndarray, before: np.ndarray, after: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """Solve N = after * matrix @ (before * N) + arrivals, for every column."""
    states, columns = arrivals.shape
    if columns < _MANY_COLUMNS or np.any(matrix[np.triu_indices(states, 1)]):
        year = after.T[:, :, None] * matrix.transpose(2, 0, 1) * before.T[:, None, :]
        return np.linalg.solve(np.eye(states) - year, arrivals.T[:, :, None])[:, :, 0].T
    # Crab never move to an earlier state, so each state follows from those before it.
    numbers, at_molt = np.empty_like(arrivals), np.empty_like(arrivals)
    for i in range(states):
        if matrix.shape[2] == 1:
            grown = matrix[i, :i, 0] @ at_molt[:i]
        else:
            grown = np.einsum("jn,jn->n", matrix[i, :i], at_molt[:i])
        numbers[i] = (arrivals[i] + after[i] * grown) / (1 - after[i] * matrix[i, i] * before[i])
        at_molt[i] = before[i] * numbers[i]
    return numbers
