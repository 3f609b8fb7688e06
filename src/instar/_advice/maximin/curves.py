"""Every hypothesis of a maximin, with its equilibria under Beverton-Holt recruitment and the peak of its yield."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from instar._advice.average_year import AverageYear, Currency
from instar._advice.hypotheses import every_combination
from instar._advice.maximin.axes import AXES
from instar._advice.yields import PerRecruit, per_recruit
from instar._errors import refuse
from instar._population.forms.recruitment import beverton_holt

_UNCHANGED = {"natural_mortality": 1.0, "growth": 1.0, "selectivity": 0.0, "discard_mortality": math.nan}


class Equilibria(NamedTuple):
    """Equilibria, (hypothesis, F), with unfished recruitment at 1.

    biomass_per_recruit, share: (currency, hypothesis, F). A share is biomass per recruit over its unfished level.
    """

    recruitment: np.ndarray
    yield_per_recruit: np.ndarray
    biomass_per_recruit: np.ndarray
    share: np.ndarray

    @property
    def yields(self) -> np.ndarray:
        return self.recruitment * self.yield_per_recruit

    @property
    def biomass(self) -> np.ndarray:
        return self.recruitment * self.biomass_per_recruit

    @property
    def relative_biomass(self) -> np.ndarray:
        """Biomass over its unfished level, with the fall in recruitment, (currency, hypothesis, F)."""
        return self.recruitment * self.share


class Hypotheses:
    """Every scenario with every driver and steepness. table: a row for each. base: the life history as given."""

    def __init__(
        self, year: AverageYear, axes: Mapping[str, Sequence[Any]], currencies: Mapping[str, Currency]
    ) -> None:
        self.year, self.currencies = year, currencies
        levels = {name: list(dict.fromkeys(axes[name])) or [math.nan] for name in AXES}
        self._scenarios = every_combination([levels[name] for name in _UNCHANGED])
        as_given = [levels[name] if len(levels[name]) == 1 else [same] for name, same in _UNCHANGED.items()]
        self.base = every_combination(as_given)
        drivers = [self.place(driver) for driver in levels["driver"]]
        grids = np.meshgrid(drivers, levels["steepness"], np.arange(len(self._scenarios.growth)), indexing="ij")
        self._driver, self._steepness, self._scenario = (grid.ravel() for grid in grids)
        self.everyone = np.arange(len(self._driver))
        columns = {"hypothesis": self.everyone + 1, "driver": np.array(list(currencies))[self._driver]}
        self.table = pd.DataFrame(columns | {"steepness": self._steepness} | asdict(self._scenarios[self._scenario]))

    def place(self, currency: str) -> int:
        """A currency's place on the first axis of an array by currency."""
        return list(self.currencies).index(currency)

    def by_currency(self, pattern: str, values: np.ndarray) -> dict[str, np.ndarray]:
        """Columns from an array whose first axis is the currency, named by putting each currency in `pattern`."""
        return dict(zip(map(pattern.format, self.currencies), values, strict=True))

    def as_given(self, f: np.ndarray) -> PerRecruit:
        """Yield and biomass per recruit at `f`, (F,), with the life history as given for the one scenario."""
        return per_recruit(self.year, self.base, f[None, :], list(self.currencies.values()))

    def at(self, which: np.ndarray, f: np.ndarray) -> Equilibria:
        """The equilibria of the hypotheses `which`. f: (1, F) for all of them, or (hypothesis, F)."""
        if len(f) == 1:
            distinct, back = np.unique(self._scenario[which], return_inverse=True)
        else:
            distinct, back = self._scenario[which], np.arange(len(which))
        f = np.broadcast_to(f, (len(distinct), f.shape[1]))
        curves = per_recruit(self.year, self._scenarios[distinct], f, list(self.currencies.values()))
        recruitment = beverton_holt(curves.share[self._driver[which], back], self._steepness[which, None])
        return Equilibria(recruitment, curves.landed[back], curves.biomass[:, back], curves.share[:, back])


class YieldCurves:
    """The yield of every hypothesis over a grid of F, (F,), and at its peak. refine: seek peaks between the points.

    f_msy, msy, still_rising: (hypothesis,). relative: yield over `msy`, (hypothesis, F).
    """

    def __init__(self, hypotheses: Hypotheses, f: np.ndarray, refine: bool) -> None:
        self.hypotheses, self.f = hypotheses, f
        self.on_grid = hypotheses.at(hypotheses.everyone, f[None, :])
        yields = self.on_grid.yields
        if len(barren := np.flatnonzero(~(yields.max(axis=1) > 0))):
            levels = hypotheses.table.iloc[barren[0]][list(AXES)].dropna().items()
            cause = f"no F of the grid gives a yield under {', '.join(f'{name} {level}' for name, level in levels)}"
            raise refuse("maximin", None, cause, "Use a finer step, or drop it")
        best = yields.argmax(axis=1)
        self.still_rising = best == len(f) - 1
        self.f_msy = self._refined_peaks(best) if refine else f[best]
        self.at_peak = hypotheses.at(hypotheses.everyone, self.f_msy[:, None])
        self.msy = self.at_peak.yields[:, 0]
        self.relative = yields / self.at_peak.yields

    def _refined_peaks(self, best: np.ndarray) -> np.ndarray:
        """Each hypothesis's F_MSY between the neighbors of its best point of the grid."""
        from scipy.optimize import elementwise  # slow to import, and only refinement needs it

        inside = np.flatnonzero((best > 0) & ~self.still_rising)
        peaks = self.f[best]
        if len(inside):
            bracket = tuple(self.f[best[inside] + shift] for shift in (-1, 0, 1))
            search = elementwise.find_minimum(
                lambda trial, which: -self.hypotheses.at(which, trial[:, None]).yields[:, 0],
                bracket,
                args=(inside,),
                tolerances={"xrtol": 1e-5},
            )
            peaks[inside] = np.where(search.success, search.x, peaks[inside])
        return peaks


class Solved(NamedTuple):
    """What a criterion finds.

    solutions: a row for each group, the joint one last. f, relative_yield: of each hypothesis at the joint solution.
    too_high, too_low: whether that solution, an F or a share, lies over or under each one's peak. All (hypothesis,).
    """

    solutions: pd.DataFrame
    f: np.ndarray
    relative_yield: np.ndarray
    too_high: np.ndarray
    too_low: np.ndarray
    messages: list[str]
