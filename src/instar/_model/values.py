"""Parameter values by name, in each year or fishing event. `_stock/time_variation.py` gives the order of effects."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from instar._population import ops
from instar._population.ops import Array
from instar._stock.parameters import Parameter, Parameters
from instar._stock.time_variation import SCALES, Effect, Event, affected, deviated

_EVERY_YEAR = slice(None)


class Stretches(NamedTuple):
    """Sets of years that share their parameter values. first_years: the column of each one's first year, (stretch,).

    of_year: each year's stretch, (year,).
    """

    first_years: np.ndarray
    of_year: np.ndarray


def _stretches(marks: Sequence[np.ndarray]) -> Stretches:
    """The sets of years that agree in all of some rows, each (year,)."""
    _, first_years, of_year = np.unique(np.array(marks), axis=1, return_index=True, return_inverse=True)
    return Stretches(first_years, of_year.ravel())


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
        """The smallest value that a parameter can take in any year, if its effects leave a tenth of its level."""
        parameter, level = self.parameters.by_name[name], self._least_level(name)
        level -= 0.9 * abs(level) * bool(parameter.effects)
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

    def _level(self, parameter: Parameter, elements: Array, level_of: Callable[[str], Array]) -> Array:
        """Some `elements` of a parameter, plus the `level_of` the parameter, or the element, that it is relative to."""
        target = parameter.relative_to
        if isinstance(target, str):
            return ops.plus(elements, level_of(target))
        return elements if target is None else elements + self.at(np.array([[target]]))

    def _columns(self, years: np.ndarray | slice) -> np.ndarray | slice:
        """The columns of the model years that a caller's `years` stand for."""
        return years

    def _in_years(self, parameter: Parameter, years: np.ndarray | slice) -> Array:
        """The elements of a parameter that hold in some years, (size, year), or (size, 1) if it has one period."""
        assert parameter.period_of_year is not None
        return ops.take(self[parameter.name], parameter.period_of_year[years])

    def _with_effects(self, x: Array, effects: Iterable[Effect], years: np.ndarray | slice) -> Array:
        """`x`, (size, year), after some effects in turn."""

        def in_years(by_year: np.ndarray) -> np.ndarray:
            return by_year if by_year.shape[1] == 1 else by_year[:, self._columns(years)]

        for effect in effects:
            for design, acts in effect.layers:
                if effect.follows:
                    to = SCALES[effect.on].to
                    u = ops.plus(to(self.by_year(effect.follows, years)), -to(self.level(effect.follows, years)))
                else:
                    positions = [self.parameters.by_name[name].positions for name in effect.coefficients]
                    u = ops.over_sizes(self.at(np.concatenate(positions)[:, None]) * in_years(design))
                x = affected(x, u, in_years(acts), effect)
        return x

    def level(self, name: str, years: np.ndarray | slice = _EVERY_YEAR) -> Array:
        """A parameter with its blocks and size breaks alone, (size, year), or (size, 1) if it is constant.

        years: their columns.
        """
        parameter = self.parameters.by_name[name]
        level = self._level(parameter, self._in_years(parameter, years), lambda target: self.level(target, years))
        return self._with_effects(level, (effect for effect in parameter.effects if effect.is_of_level), years)

    def base(self, name: str) -> Array:
        """A parameter's level outside any blocks, and under any size breaks, (1, 1)."""
        return self._level(self.parameters.by_name[name], self[name][:1, :1], self.base)

    def base_by_size(self, name: str) -> Array:
        """A parameter's level outside any blocks, (size, 1), or (1, 1) if it has no size breaks."""
        parameter = self.parameters.by_name[name]
        base = self._level(parameter, self[name][:1, :1], self.base_by_size)
        return self._with_effects(base, (effect for effect in parameter.effects if effect.is_of_level), _EVERY_YEAR)

    def expected(self, name: str, years: np.ndarray | slice = _EVERY_YEAR) -> Array:
        """A parameter with its effects and without its deviations, (size, year), or (size, 1) if it is constant."""
        effects = (effect for effect in self.parameters.by_name[name].effects if not effect.is_of_level)
        return self._with_effects(self.level(name, years), effects, years)

    def by_year(self, name: str, years: np.ndarray | slice = _EVERY_YEAR) -> Array:
        """A parameter as it acts, (size, year), or (size, 1) if it is constant. years: their columns."""
        parameter, expected = self.parameters.by_name[name], self.expected(name, years)
        if parameter.deviations is None:
            return expected
        return deviated(expected, self.level(parameter.deviations, years), parameter.declaration.defaults)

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

    def _marks(self, name: str) -> Iterator[np.ndarray]:
        """Rows, each (year,), of which some differ between any two years in which a parameter can."""
        parameter = self.parameters.by_name[name]
        yield from (part.period_of_year for part in self.parameters.chain(name) if part.period_of_year is not None)
        for other in filter(None, [parameter.deviations, *(effect.follows for effect in parameter.effects)]):
            yield from self._marks(other)
        for layer in (layer for effect in parameter.effects for layer in effect.layers):
            yield from (row for by_year in layer for row in by_year if len(row) > 1)

    def stretches(self, names: Sequence[str]) -> Stretches:
        """The stretches of years over which all of one or more parameters are constant."""
        return _stretches([row for name in names for row in self._marks(name)])

    def periods(self, names: Sequence[str]) -> Stretches:
        """Their stretches, with each year in which a covariate acts on its own, whatever the covariate's value."""
        marks = [row for name in names for row in self._marks(name)]
        linked = (
            effect for name in names for effect in self.parameters.by_name[name].effects if effect.kind == "covariates"
        )
        years = np.arange(1, len(marks[0]) + 1)
        return _stretches(marks + [years * layer.acts.any(axis=0) for effect in linked for layer in effect.layers])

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

    def _columns(self, years: np.ndarray | slice) -> np.ndarray:
        return np.array([self._year])

    def _in_years(self, parameter: Parameter, years: np.ndarray | slice) -> Array:
        assert parameter.period_of_year is not None
        return self.at(parameter.index[:, parameter.period_of_year[[self._year]]])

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
