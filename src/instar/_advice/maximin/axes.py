"""The axes of uncertainty of a maximin, its currencies, and the checks of its options."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from instar._advice.average_year import Currency
from instar._errors import Faults, suggest

#: The currencies that every maximin has. It has "ogive" too if a hypothesis or the target names it.
CURRENCIES = ("morphometric", "functional", "vulnerable")
AXES = ("driver", "steepness", "natural_mortality", "growth", "selectivity", "discard_mortality")
CRITERIA = ("f", "biomass")
#: The shares of unfished biomass that Clark's criterion tries at once.
SHARES_AT_ONCE = 101

_NAMED = (*CURRENCIES, "ogive")
_MOST_POINTS = 5_000_000
#: Under this factor on M, survival may round to 1, and an unfished stock then has no equilibrium.
_LEAST_M_FACTOR = 1e-12
_RANGES: dict[str, tuple[Callable[[float], bool], str, str]] = {
    "steepness": (lambda x: 0.2 < x <= 1, "above 0.2 and at most 1", "0.4 to 0.9"),
    "natural_mortality": (lambda x: 0 < x < 100, "a factor above 0", "0.8 or 1.2"),
    "growth": (lambda x: 0 < x < 100, "a factor above 0", "0.9 or 1.1"),
    "selectivity": (math.isfinite, "a shift in mm", "-5 or 5"),
    "discard_mortality": (lambda x: 0 <= x <= 1, "from 0 to 1", "0.2 or 0.5"),
}


@dataclass(frozen=True, kw_only=True)
class Question:
    """What a maximin is asked.

    axes: the values of each of AXES. criterion: one of CRITERIA. currency: the name of the one in which Clark's
    criterion states its target, or None for the best of the drivers. refine: whether to search between the grid's F.
    """

    axes: Mapping[str, Sequence[Any]]
    criterion: str
    currency: str | None
    f_step: float
    f_max: float
    refine: bool
    group_by: str

    @property
    def f(self) -> np.ndarray:
        """The grid of directed F, from 0."""
        return np.round(self.f_step * np.arange(int(self.f_max / self.f_step + 1e-9) + 1), 12)

    def currencies(self, functional_size: float) -> dict[str, Currency]:
        """The currencies to count, by their names in a maximin."""
        names = _NAMED if "ogive" in (self.currency, *self.axes["driver"]) else CURRENCIES
        return {name: functional_size if name == "functional" else name for name in names}

    def check(self) -> None:
        """Refuse hypotheses, options or a grid of F that cannot be used."""
        faults = Faults()

        def fault(cause: str, fix: str) -> None:
            faults.add("maximin", None, cause, fix)

        for name, values in self.axes.items():
            if not len(values) and name != "discard_mortality":
                fault(f"{name} has no values", "Give at least one")
            for value in values:
                if name == "driver":
                    if value not in _NAMED:
                        fault(f"the driver {value!r} is unknown", suggest(str(value), _NAMED))
                    continue
                is_valid, demand, examples = _RANGES[name]
                if not is_valid(value):
                    fault(f"{name} is {value:g}, but must be {demand}", f"Give values such as {examples}")
                elif name == "natural_mortality" and value < _LEAST_M_FACTOR:
                    cause = f"natural_mortality is {value}, at which unfished crab would never die"
                    fault(cause, f"Give a factor on M, such as {examples}")
        if self.criterion not in CRITERIA:
            fault(f"the criterion {self.criterion!r} is unknown", 'Give "f" for one F, or "biomass" for one share')
        elif self.criterion == "f" and self.currency is not None:
            fix = "Ask for the criterion biomass, or leave the currency out: the F is stated in all of them"
            fault("the maximin F does not depend on a currency", fix)
        if self.currency not in (None, *_NAMED):
            fault(f"the currency {self.currency!r} is unknown", f"Give {', '.join(_NAMED)} or a size in mm")
        if self.group_by not in AXES:
            fault(f"there is no axis {self.group_by!r} to group by", suggest(self.group_by, AXES))
        if not 0 < self.f_step <= self.f_max / 2 < math.inf:
            cause = f"F runs to {self.f_max:g} in steps of {self.f_step:g}"
            fault(cause, "Give a step above 0, and at most half the highest F")
        else:
            points = max(self.f_max / self.f_step, SHARES_AT_ONCE * (self.criterion == "biomass"))
            if math.prod(max(1, len(values)) for values in self.axes.values()) * points > _MOST_POINTS:
                cause = f"the hypotheses times the values of F come to over {_MOST_POINTS:,}"
                fault(cause, "Use fewer hypotheses, or a wider step with refinement")
        faults.raise_any()
