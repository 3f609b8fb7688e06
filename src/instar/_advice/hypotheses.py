"""Other beliefs about mortality, growth and the gear, applied to an average year."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from instar._advice.average_year import AverageYear
from instar._population.forms.entry import SizeGrid
from instar._population.rates import Fishery, Gear


@dataclass(frozen=True)
class Scenarios:
    """Departures from a life history and its gear. Each field is (scenario,).

    natural_mortality, growth: factors on M and on the gain of a molt.
    selectivity: mm by which the directed fleets' capture curves move towards larger crab.
    discard_mortality: that of the directed fleets, or NaN to leave it as it is.
    """

    natural_mortality: np.ndarray
    growth: np.ndarray
    selectivity: np.ndarray
    discard_mortality: np.ndarray

    def __getitem__(self, which: np.ndarray) -> "Scenarios":
        return Scenarios(*(axis[which] for axis in vars(self).values()))


def scaled_growth(matrix: np.ndarray, sizes: np.ndarray, factor: float) -> np.ndarray:
    """A (size after, size before) transition with every gain multiplied by `factor`.

    A size between two midpoints is shared between them, which keeps the mean.
    """
    if factor == 1:
        return matrix
    after, before = np.nonzero(matrix)
    position = np.interp(sizes[before] + factor * (sizes[after] - sizes[before]), sizes, np.arange(len(sizes)))
    position = np.minimum(position, after.max())
    low = np.floor(position).astype(int)
    scaled = np.zeros_like(matrix)
    np.add.at(scaled, (low, before), matrix[after, before] * (1 - (position - low)))
    np.add.at(scaled, (np.minimum(low + 1, len(sizes) - 1), before), matrix[after, before] * (position - low))
    return scaled


def _shifted(curve: np.ndarray, sizes: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """A (size, 1) curve moved towards larger crab by each of `shifts` mm, (size, shift)."""
    distinct, which = np.unique(shifts, return_inverse=True)
    return np.column_stack([np.interp(sizes - shift, sizes, curve[:, 0]) for shift in distinct])[:, which]


def _changed_gear(gear: Gear, sizes: np.ndarray, scenarios: Scenarios) -> Gear:
    """A directed fleet's gear with each scenario's selectivity and discard mortality."""
    capture = _shifted(gear.capture, sizes, scenarios.selectivity)
    if not np.isnan(scenarios.discard_mortality).any():
        return Gear.of(capture, gear.retention, scenarios.discard_mortality[None, :])
    # The share of the catch that dies stays as it was. Where nothing was caught it is the nearest known.
    known = gear.capture[:, 0] > 0
    dying = np.interp(sizes, sizes[known], gear.lethal[known, 0] / gear.capture[known, 0]) if known.any() else 0 * sizes
    return Gear(capture, gear.retention, capture * np.maximum(dying[:, None], gear.retention * ~known[:, None]))


def under(year: AverageYear, scenarios: Scenarios) -> AverageYear:
    """The year with a column for each scenario. All must have the same growth factor."""
    sizes, rates = SizeGrid(year.edges).midpoints[:, 0], year.rates
    fisheries = dict(rates.fisheries)
    for name in year.directed:
        gears = {sex: _changed_gear(gear, sizes, scenarios) for sex, gear in fisheries[name].gear.items()}
        fisheries[name] = Fishery(gears, fisheries[name].f)
    biology = {
        sex: replace(usual, growth=[scaled_growth(usual.growth[0], sizes, float(scenarios.growth[0]))])
        for sex, usual in rates.biology.items()
    }
    m = {group: usual * scenarios.natural_mortality[None, :] for group, usual in rates.m.items()}
    return replace(year, rates=replace(rates, m=m, biology=biology, fisheries=fisheries))


def every_combination(axes: Sequence[Sequence[float]]) -> Scenarios:
    """Every combination of the values of the four axes, in the order of the fields of Scenarios."""
    return Scenarios(*np.array(list(itertools.product(*axes)), float).T)
