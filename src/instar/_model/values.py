"""Parameter values by name."""

from collections.abc import Callable, Sequence

import numpy as np

from instar._population import ops
from instar._population.ops import Array
from instar._stock.parameters import Parameters


class Values:
    """numbers: the value of every element. traced: the same as an expression, (element, 1).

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
        """A parameter's own elements, (size, period)."""
        if name not in self._whole:
            self._whole[name] = self.at(self.parameters.by_name[name].index)
        return self._whole[name]

    def varies(self, name: str) -> bool:
        """Whether any of a parameter's elements is estimated."""
        return bool(self._varies[self.parameters.by_name[name].positions].any())

    def least(self, name: str) -> float:
        """The smallest value that a parameter can take."""
        p, parameter = self.parameters, self.parameters.by_name[name]
        own = p.source[parameter.positions]
        least = float(np.where(p.fixed[own], self._numbers[own, 0], p.lower[own]).min())
        if isinstance(parameter.relative_to, str):
            return least + self.least(parameter.relative_to)
        if parameter.relative_to is not None:
            other = p.source[parameter.relative_to]
            return least + float(self._numbers[other, 0] if p.fixed[other] else p.lower[other])
        return least

    def _chain(self, name: str) -> list[str]:
        link = self.parameters.by_name[name].relative_to
        return [name, *self._chain(link)] if isinstance(link, str) else [name]

    def _in_years(self, name: str, years: np.ndarray) -> Array:
        parameter = self.parameters.by_name[name]
        assert parameter.period_of_year is not None
        own = ops.take(self[name], parameter.period_of_year[years])
        if isinstance(parameter.relative_to, str):
            return ops.plus(own, self._in_years(parameter.relative_to, years))
        if parameter.relative_to is not None:
            return own + self.at(np.array([[parameter.relative_to]]))
        return own

    def by_period(self, names: Sequence[str]) -> tuple[list[Array], np.ndarray]:
        """The parameters in each stretch of years over which all are constant, and each year's stretch."""
        periods = [self.parameters.by_name[link].period_of_year for name in names for link in self._chain(name)]
        _, firsts, period_of_year = np.unique(np.array(periods), axis=1, return_index=True, return_inverse=True)
        values = [self._in_years(name, firsts) for name in names]
        return [ops.spread(x, x.shape[0], len(firsts)) for x in values], period_of_year.ravel()

    def apply(self, function: Callable[..., Array], names: Sequence[str]) -> Array:
        """`function` of the named parameters: (rows, year), or (rows, 1) if it is constant."""
        if not names:
            return function()
        arguments, period_of_year = self.by_period(names)
        return ops.take(function(*arguments), period_of_year)

    def by_year(self, name: str) -> Array:
        return self.apply(lambda x: x, [name])

    def base(self, name: str) -> Array:
        """A parameter in its first period, which is its value outside any blocks, (1, 1)."""
        link = self.parameters.by_name[name].relative_to
        own = self[name][:1, :1]
        return (
            own if link is None else own + (self.base(link) if isinstance(link, str) else self.at(np.array([[link]])))
        )
