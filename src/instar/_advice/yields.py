"""Equilibrium yield and biomass, per recruit and under Beverton-Holt recruitment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from instar._advice.average_year import AverageYear, Currency
from instar._advice.hypotheses import Scenarios, under
from instar._population import ops

_COLUMNS_AT_ONCE = 2000  # keeps the arrays in the processor's cache


@dataclass(frozen=True)
class PerRecruit:
    """Equilibrium yield and biomass per recruit.

    landed: (scenario, F), by the directed fleets. biomass: (currency, scenario, F).
    share: that biomass over its level without any fishing, which is the spawning potential ratio.
    """

    landed: np.ndarray
    biomass: np.ndarray
    share: np.ndarray


def per_recruit(year: AverageYear, scenarios: Scenarios, f: np.ndarray, currencies: Sequence[Currency]) -> PerRecruit:
    """Yield and biomass per recruit under each scenario, at the directed fishing mortalities `f`, (scenario, F)."""
    count, points = f.shape
    landed, biomass = np.empty((count, points)), np.empty((len(currencies), count, points))
    unfished = np.empty((len(currencies), count))
    for factor in np.unique(scenarios.growth):
        alike = np.flatnonzero(scenarios.growth == factor)
        varied = under(year, scenarios[alike])
        path = varied.unfished()
        unfished[:, alike] = [varied.biomass(path, varied.counted(currency))[0] for currency in currencies]
        for chunk in np.array_split(alike, min(len(alike), -(-len(alike) * points // _COLUMNS_AT_ONCE))):
            varied = under(year, scenarios[np.repeat(chunk, points)])
            fished = varied.fished(f[chunk].reshape(1, -1))
            path = varied.settled(fished)
            by_fleet = [varied.catch(fished, path, name, "retained") for name in varied.directed]
            landed[chunk] = ops.add_up(by_fleet).reshape(-1, points)
            for j, currency in enumerate(currencies):
                biomass[j, chunk] = varied.biomass(path, varied.counted(currency)).reshape(-1, points)
    total = year.rates.recruits.item()
    return PerRecruit(landed / total, biomass / total, biomass / total / (unfished / total)[:, :, None])
