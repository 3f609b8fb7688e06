"""What the entry of a form is made of."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from instar._population.ops import Array

#: The start of a parameter that is guessed from the stock's data.
FROM_DATA = math.nan

_Function = TypeVar("_Function", bound=Callable[..., Array])


class SizeGrid(NamedTuple):
    """The size bins, by their `edges` in mm, (size + 1,)."""

    edges: np.ndarray

    @property
    def midpoints(self) -> np.ndarray:
        """The middle of each bin, (size, 1)."""
        return (self.edges[:-1] + self.edges[1:])[:, None] / 2

    @property
    def span(self) -> float:
        return float(self.edges[-1] - self.edges[0])

    @property
    def bin_width(self) -> float:
        """The mean width of a bin."""
        return float(np.diff(self.edges).mean())


@dataclass(frozen=True)
class Defaults:
    """How a parameter is estimated, unless a stock's [parameters] say otherwise.

    step: a large but plausible change in it, or in its logarithm if it is searched `on_log_scale`.
    fixed: held at `start` unless the settings name it. by_size: it has a value for each size bin.
    usual_upper: a bound that holds only early in the search.
    can_flatten: a search can strand it where it has no gradient, as when a curve has become a step between two bins.
        If it ends poorly determined, it is searched again from its start.
    is_size: it is a crab's size in mm, so that the judge can tell one given in another unit.
    """

    start: float
    lower: float
    upper: float
    step: float = 1.0
    on_log_scale: bool = False
    fixed: bool = False
    by_size: bool = False
    usual_upper: float = math.inf
    can_flatten: bool = False
    is_size: bool = False


def positive(start: float, lower: float, upper: float, **options: Any) -> Defaults:
    """The defaults of a positive quantity, which is searched as its logarithm."""
    return Defaults(start, lower, upper, step=0.5, on_log_scale=True, **options)


class FormParameter(NamedTuple):
    """One parameter of a form.

    defaults: for a stock's size grid. Several defaults, by number, make parameters such as ratio_2 and ratio_3.
    guess: the start, if that is `FROM_DATA`. Each file of forms says what it is given.
    """

    defaults: Callable[[SizeGrid], Defaults | Mapping[int, Defaults]]
    guess: Callable[[Any], Any] | None = None


class Form(NamedTuple):
    """function: takes the `parameters` in their order. traits: what the file of forms marks it with."""

    function: Callable[..., Array]
    parameters: Mapping[str, FormParameter]
    traits: tuple[str, ...]

    def defaults(self, grid: SizeGrid) -> dict[str, Defaults]:
        """The defaults of each parameter on a size grid, by the stem of its name."""
        by_stem = {}
        for stem, parameter in self.parameters.items():
            defaults = parameter.defaults(grid)
            if isinstance(defaults, Defaults):
                by_stem[stem] = defaults
            else:
                by_stem |= {f"{stem}_{number}": numbered for number, numbered in defaults.items()}
        return by_stem


class Forms(dict[str, Form]):
    """The forms of one kind, by the name that the settings use."""

    def add(self, name: str, *traits: str, **parameters: FormParameter) -> Callable[[_Function], _Function]:
        """A decorator that enters a function as the form `name`."""

        def enter(function: _Function) -> _Function:
            self[name] = Form(function, parameters, traits)
            return function

        return enter

    def having(self, trait: str) -> "Forms":
        return Forms({name: form for name, form in self.items() if trait in form.traits})
