"""The measures of crowding that links can use. The past and the projection count them alike."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from instar._advice.average_year import in_currency
from instar._errors import refuse
from instar._model.quantities import directed_fleets, mature_shares
from instar._model.state import State
from instar._population.ops import Array
from instar._population.rates import Group, Numbers
from instar._stock.axes import from_size, landed_from
from instar._stock.climate.inputs import Climate
from instar._stock.units import CRAB_PER_UNIT


@dataclass(frozen=True)
class Density:
    """Males at the start of the year, in `unit`: all of them, and the mature ones, small and large.

    counted: for each measure that the stock has, the share of each group at size. divisor: the stock's
    units of numbers in one `unit`.
    """

    counted: dict[str, dict[Group, np.ndarray]]
    divisor: float
    unit: str
    large_size: float | None

    def rows(self, numbers: Numbers) -> dict[str, Array]:
        """Each measure of density, (1, column)."""
        return {name: in_currency(numbers, shares) / self.divisor for name, shares in self.counted.items()}

    def __call__(self, numbers: Numbers) -> dict[str, np.ndarray]:
        """Each measure of density, (column,)."""
        return {name: row[0] for name, row in self.rows(numbers).items()}

    def past(self, state: State) -> dict[str, pd.Series]:
        """Each measure of density by model year."""
        return {name: pd.Series(counts, state.layout.years) for name, counts in self(state.numbers[0]).items()}


def _landed_lately(state: State) -> float | None:
    """The lower edge of the first bin in which half of the males caught in the last year were landed."""
    for name in directed_fleets(state.inputs):
        kept = state.rates.fisheries[name].gear["male"].retention[:, -1]
        if kept.max() > 0:
            return landed_from(state.layout.edges, kept)
    return None


def multiple_of(stated: str, divisor: float) -> str:
    """The name of `divisor` times the `stated` unit of numbers: 1,000 thousands are "millions of crab"."""
    size, unit = divisor * CRAB_PER_UNIT.get(stated, 1.0), "crab" if stated in CRAB_PER_UNIT else "model units"
    words = {1e3: "thousands", 1e6: "millions", 1e9: "billions", 1e12: "trillions"}.get(size, f"{size:g}")
    return unit if size == 1 else f"{words} of {unit}"


def density_of(state: State, climate: Climate) -> Density:
    """The measures of density that a stock has, in a unit that keeps their values easy to read."""
    layout, mature = state.layout, mature_shares(state.inputs)
    counted = {"numbers": dict.fromkeys(layout.groups("male"), np.ones((len(layout.sizes), 1)))}
    size = climate.settings.large_size or _landed_lately(state)
    if size is not None and not layout.edges[0] < size <= layout.edges[-2] and climate.settings.large_size:
        fix = f"Give a size above {layout.edges[0]:g} and at most {layout.edges[-2]:g}"
        raise refuse(climate.file, None, f"large_size is {size:g}, so all males are on one side of it", fix)
    if mature:
        counted["mature"] = mature
    if mature and size is not None:
        large = from_size(layout.edges, size)
        counted["small"] = {group: share * (1 - large) for group, share in mature.items()}
        counted["large"] = {group: share * large for group, share in mature.items()}
    highest = Density(counted, 1.0, "", size)(state.numbers[0])["numbers"].max()
    divisor = 1000.0 ** max(0, math.floor(math.log10(highest / 50) / 3))
    return Density(counted, divisor, multiple_of(layout.settings.units.numbers, divisor), size)
