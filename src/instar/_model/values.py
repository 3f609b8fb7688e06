"""Parameter values by name, in each year or fishing event. `_stock/time_variation.py` gives the order of effects."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from instar._population import ops
from instar._population.ops import Array
from instar._stock.parameters import Parameter, Parameters
from instar._stock.time_variation import Event, deviated

_EVERY_YEAR = slice(None)


class Stretches(NamedTuple):
    """Sets of years that share their parameter values. first_years: the column of each one's first year, (stretch,).

    of_year: each year's stretch, (year,).
    """

    first_years: np.ndarray
    of_year: np.ndarray


class Values:
    """A stock's parameters at one point.

    numbers: the value of every element. traced: the same as an expression, (element, 1).

    A parameter with no estimated element is handed out as numbers, so that nothing computed from
    fixed values alone is recorded for differentiation.
    """

    def __init__(self, parameters: Parameters, numbers: np.ndarray, traced: Array | None = None) -> None:
        self.parameters = parameters
        self._numbers, self._traced = numbers[:, None], traced
        self._varies = ~parameters.fixed[parameters.source]
        self._whole: dict[str, Array] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.parameters.by_name

    def at(self, index: np.ndarray) -> Array:
        """Elements by position, in the shape of the 2-D `index`."""
        traced = self._traced is not None and self._varies[index].any()
        return ops.gather(self._traced if traced else self._numbers, index)

    def __getitem__(self, name: str) -> Array:
        """A parameter's elements, (size, period), without what it is relative to or its deviations."""
        if name not in self._whole:
            self._whole[name] = self.at(self.parameters.by_name[name].index)
        return self._whole[name]

    def varies(self, name: str) -> bool:
        """Whether any of a parameter's elements is estimated."""
        return bool(self._varies[self.parameters.by_name[name].positions].any())

    def least(self, name: str) -> float:
        """The smallest value that a parameter can take in any year."""
        parameter, level = self.parameters.by_name[name], self._least_level(name)
        if parameter.deviations is None:
            return level
        return float(deviated(level, self._least_level(parameter.deviations), parameter.declaration.defaults))

    def _least_level(self, target: str | int | None) -> float:
        """target: a parameter's name, or an element's position."""
        if target is None:
            return 0.0
        p = self.parameters
        least = np.where(p.fixed, self._numbers[:, 0], p.lower)[p.source]
        if isinstance(target, int):
            return float(least[target])
        return float(least[p.by_name[target].positions].min()) + self._least_level(p.by_name[target].relative_to)

    def _related(self, name: str, elements_of: Callable[[Parameter], Array]) -> Array:
        """Some elements of a parameter, plus the like of the parameter or element that it is relative to."""
        parameter = self.parameters.by_name[name]
        elements, target = elements_of(parameter), parameter.relative_to
        if isinstance(target, str):
            return ops.plus(elements, self._related(target, elements_of))
        return elements if target is None else elements + self.at(np.array([[target]]))

    def level(self, name: str, years: np.ndarray | slice = _EVERY_YEAR) -> Array:
        """A parameter without its deviations, (size, year), or (size, 1) if it is constant. years: their columns."""

        def in_years(parameter: Parameter) -> Array:
            assert parameter.period_of_year is not None
            return ops.take(self[parameter.name], parameter.period_of_year[years])

        return self._related(name, in_years)

    def base(self, name: str) -> Array:
        """A parameter's level in its first period, which is its level outside any blocks, (1, 1)."""
        return self._related(name, lambda parameter: self[parameter.name][:1, :1])

    def by_year(self, name: str, years: np.ndarray | slice = _EVERY_YEAR) -> Array:
        """A parameter with its deviations, (size, year), or (size, 1) if it is constant. years: their columns."""
        parameter, level = self.parameters.by_name[name], self.level(name, years)
        if parameter.deviations is None:
            return level
        return deviated(level, self.level(parameter.deviations, years), parameter.declaration.defaults)

    def by_event(self, name: str, events: Sequence[Event], first_year: int) -> Array:
        """A parameter with its deviations in a fleet's events, (1, event), or (1, 1) if it is constant.

        An event that has no deviation takes the level.
        """

        def level_of(parameter: Parameter) -> Array:
            if parameter.declaration.events is not None:
                return in_events(self[parameter.name], parameter.declaration.events, events)
            return self.level(parameter.name, np.array([year - first_year for year, _ in events]))

        parameter = self.parameters.by_name[name]
        if parameter.deviations is None:
            return level_of(parameter)
        deviations = level_of(self.parameters.by_name[parameter.deviations])
        return deviated(level_of(parameter), deviations, parameter.declaration.defaults)

    def stretches(self, names: Sequence[str]) -> Stretches:
        """The stretches of years over which all of one or more parameters are constant."""
        effects = [*names, *(self.parameters.by_name[name].deviations for name in names)]
        periods = np.array([part.period_of_year for name in effects if name for part in self.parameters.chain(name)])
        _, first_years, of_year = np.unique(periods, axis=1, return_index=True, return_inverse=True)
        return Stretches(first_years, of_year.ravel())

    def by_stretch(self, names: Sequence[str], stretches: Stretches) -> list[Array]:
        """Each of the parameters, (size, stretch)."""
        values = [self.by_year(name, stretches.first_years) for name in names]
        return [ops.spread(x, x.shape[0], len(stretches.first_years)) for x in values]

    def apply(self, function: Callable[..., Array], names: Sequence[str]) -> Array:
        """`function` of the named parameters, (rows, year), or (rows, 1) if constant. It runs once for each stretch."""
        if not names:
            return function()
        stretches = self.stretches(names)
        return ops.take(function(*self.by_stretch(names, stretches)), stretches.of_year)


class DrawnValues(Values):
    """A stock's parameters in one year, at many points. Its arrays have a column for each point, and not for each year.

    draws: (element, draw). year: the column of that year.
    """

    def __init__(self, parameters: Parameters, draws: np.ndarray, year: int) -> None:
        super().__init__(parameters, draws[:, 0])
        self._draws, self._year = draws, year

    def at(self, index: np.ndarray) -> Array:
        """The elements at the positions in the one column of `index`, (element, draw)."""
        return self._draws[index.squeeze(axis=1)]

    def level(self, name: str, years: np.ndarray | slice = _EVERY_YEAR) -> Array:
        """A parameter without its deviations, (size, draw)."""

        def in_year(parameter: Parameter) -> Array:
            assert parameter.period_of_year is not None
            return self.at(parameter.index[:, parameter.period_of_year[[self._year]]])

        return self._related(name, in_year)

    def apply(self, function: Callable[..., Array], names: Sequence[str]) -> Array:
        """`function` of the named parameters, (rows, draw), or (rows, 1) if there are none."""
        return function(*map(self.by_year, names))


def in_events(row: Array, events: Sequence[Event], wanted: Sequence[Event]) -> Array:
    """The entries of `row`, which belong to `events`, in the order `wanted`, with 0 for the others."""
    if list(events) == list(wanted):
        return row
    position = {event: j for j, event in enumerate(events)}
    index = np.array([[position.get(event, len(events)) for event in wanted]])
    return ops.gather(ops.vstack(row.T, np.zeros((1, 1))), index)
