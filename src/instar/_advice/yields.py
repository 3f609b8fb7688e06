"""Equilibrium yield and biomass, per recruit and under Beverton-Holt recruitment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from instar._advice.average_year import AverageYear, Currency
from instar._advice.hypotheses import Scenarios, under
from instar._population import ops

_COLUMNS_AT_ONCE = 2000  # keeps the arrays in the processor's cache


def recruits(year: AverageYear) -> float:
    """Mean recruits of all sexes, which stand for unfished recruitment."""
    return float(sum(biology.recruits.item() for biology in year.rates.biology.values()))


def beverton_holt(share: np.ndarray, steepness: np.ndarray) -> np.ndarray:
    """Equilibrium recruitment over its unfished level, where `share` of unfished biomass per recruit is left."""
    return np.maximum(
        0.0, (4 * steepness * share - (1 - steepness)) / ((5 * steepness - 1) * np.maximum(share, 1e-300))
    )


@dataclass(frozen=True)
class PerRecruit:
    """landed: (scenario, F), by the directed fleets. biomass: (currency, scenario, F).

    unfished: (currency, scenario), without any fishing.
    """

    landed: np.ndarray
    biomass: np.ndarray
    unfished: np.ndarray

    @property
    def share(self) -> np.ndarray:
        return self.biomass / self.unfished[:, :, None]


def per_recruit(year: AverageYear, scenarios: Scenarios, f: np.ndarray, currencies: Sequence[Currency]) -> PerRecruit:
    """f: (scenario, F) directed fishing mortalities."""
    count, points = f.shape
    landed, biomass = np.empty((count, points)), np.empty((len(currencies), count, points))
    unfished = np.empty((len(currencies), count))
    for factor in np.unique(scenarios.growth):
        alike = np.flatnonzero(scenarios.growth == factor)
        own = under(year, scenarios[alike])
        numbers = own.unfished()
        unfished[:, alike] = [own.biomass(numbers, own.counted(currency))[0] for currency in currencies]
        for chunk in np.array_split(alike, min(len(alike), -(-len(alike) * points // _COLUMNS_AT_ONCE))):
            own = under(year, scenarios[np.repeat(chunk, points)])
            fished = own.fished(f[chunk].reshape(1, -1))
            path = own.settled(fished)
            by_fleet = [own.catch(fished, path, name, "retained") for name in own.directed]
            landed[chunk] = ops.add_up(by_fleet).reshape(-1, points)
            for j, currency in enumerate(currencies):
                biomass[j, chunk] = own.biomass(path[own.mmb_season], own.counted(currency)).reshape(-1, points)
    total = recruits(year)
    return PerRecruit(landed / total, biomass / total, unfished / total)
