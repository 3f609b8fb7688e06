"""How any parameter varies in time.

A parameter's value in a year, or in one of a fleet's fishing events, is built in this order:

1. Its element for the period. Blocks, single years or events cut time into periods.
2. Plus the level of the parameter that it is `relative_to`, and then any effects by size breaks. That is its *level*.
3. Its other [effects], in the order of the settings: covariates, blocks, walks, splines, or another's changes.
4. Its deviations, which are another parameter: added, or for a positive quantity multiplied as their exponential.
   They are free, have a prior, or follow a process: independent or AR(1), penalized or random effects.

This module lays the periods out, and says how an effect acts. `Values` works the value out, for every parameter alike,
and the objective has the processes.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from instar._population import ops
from instar._population.forms.entry import Defaults
from instar._population.ops import Array

#: The year and the season, from 0, in which a fleet fishes.
Event: TypeAlias = tuple[int, int]
#: The first year of a block that lasts until the next, or its first and last year.
Block: TypeAlias = int | list[int]


class Period(NamedTuple):
    """year: the first of a stretch with one value. season: from 1, set only where a year has several events.

    is_base: the years outside all blocks.
    """

    year: int | None = None
    season: int | None = None
    is_base: bool = False


class Periods(NamedTuple):
    """of_year: for each model year, the position of its period; None if the periods are fishing events."""

    periods: list[Period]
    of_year: np.ndarray | None


def one_period(year_count: int) -> Periods:
    return Periods([Period()], np.zeros(year_count, dtype=int))


def event_periods(events: Sequence[Event]) -> Periods:
    several = len({year for year, _ in events}) < len(events)
    return Periods([Period(year, season + 1 if several else None) for year, season in events], None)


def block_periods(blocks: Sequence[Block], years: np.ndarray, year_count: int) -> Periods | None:
    """The periods of a parameter that acts in `years`, or None if the blocks overlap or start outside them.

    year_count: of the model, whose last year continues the one before if the parameter does not act in it.
    """
    firsts = [block if isinstance(block, int) else block[0] for block in blocks]
    ends = [*(first - 1 for first in firsts[1:]), int(years[-1])]
    lasts = [end if isinstance(block, int) else block[1] for block, end in zip(blocks, ends, strict=True)]
    spans = list(zip(firsts, lasts, strict=True))
    overlap = any(last >= first for last, first in zip(lasts, firsts[1:], strict=False))
    if overlap or firsts[0] < years[0] or any(first > min(last, years[-1]) for first, last in spans):
        return None
    of_year = np.full(len(years), -1)
    for position, (first, last) in enumerate(spans):
        of_year[(years >= first) & (years <= last)] = position
    periods = [Period(first) for first in firsts]
    if (of_year < 0).any():
        periods, of_year = [Period(is_base=True), *periods], of_year + 1
    return Periods(periods, np.pad(of_year, (0, year_count - len(years)), mode="edge"))


def deviated(level: Array, deviation: Array, defaults: Defaults) -> Array:
    """A parameter's level with its deviation. One that is searched as its logarithm deviates on that scale."""
    return ops.times(level, ops.exp(deviation)) if defaults.on_log_scale else ops.plus(level, deviation)


class Scale(NamedTuple):
    """A scale on which an effect acts, as the functions to it and back."""

    to: Callable[[Array], Array]
    back: Callable[[Array], Array]


SCALES = {
    "value": Scale(lambda x: x, lambda x: x),
    "log": Scale(ops.log, ops.exp),
    "exp": Scale(ops.exp, ops.log),
    "complement": Scale(lambda x: 1 - x, lambda x: 1 - x),
}


class Layer(NamedTuple):
    """One step of an effect. An axis of length 1 stands for all.

    design: each coefficient's factor in the effect's size u, (coefficient, year). acts: 1 where it does, (size, year).
    """

    design: np.ndarray
    acts: np.ndarray


class Effect(NamedTuple):
    """An effect, laid out. name, kind, how, on: as in the settings. coefficients: the names of their parameters.

    follows: the parameter whose departure from its level is u.
    """

    name: str
    kind: str
    coefficients: list[str]
    layers: list[Layer]
    how: str
    on: str
    follows: str | None

    @property
    def is_of_level(self) -> bool:
        """Whether it is part of the parameter's level."""
        return self.kind == "size_breaks"


def neutral(how: str) -> float:
    """The size at which an effect that adds or multiplies changes nothing."""
    return float(how == "multiply")


def affected(x: Array, u: Array, acts: np.ndarray, effect: Effect) -> Array:
    """A parameter `x` after an effect of size `u`, where `acts` is 1. Each is (size or 1, year or 1)."""
    u = ops.plus(ops.times(u, acts), neutral(effect.how) * (1 - acts))
    if (effect.how, effect.on) == ("add", "log"):
        return ops.times(x, ops.exp(u))
    scale = SCALES[effect.on]
    if effect.how in ("add", "replace"):
        return scale.back(ops.plus(ops.times(scale.to(x), 1 - acts) if effect.how == "replace" else scale.to(x), u))
    return scale.back(ops.times(scale.to(x), u if effect.how == "multiply" else ops.exp(u)))


def process_names(name: str) -> tuple[str, str]:
    """The names of the log sd and of the autocorrelation of the deviations `name`."""
    return f"{name}_log_sd", f"{name}_rho"


def process_defaults(name: str, random: str | None) -> dict[str, Defaults]:
    """The log sd and the autocorrelation of the deviations `name`. They are estimated only for random effects."""
    log_sd, rho = process_names(name)
    return {
        log_sd: Defaults(-1 if random else 0, -5, 3, step=0.5, fixed=not random),
        rho: Defaults(0, -0.99, 0.99, step=0.2, fixed=random != "ar1"),
    }
