"""The average year on which reference points rest, and the currencies in which biomass is counted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from instar._population import ops
from instar._population.equilibrium import equilibrium, molt_matrices
from instar._population.ops import Array
from instar._population.rates import Calendar, Fishery, Group, Numbers, Rates
from instar._population.year import Year
from instar._stock.axes import from_size

#: "morphometric", "vulnerable", "ogive", or the size in mm from which mature males count.
Currency: TypeAlias = str | float
#: F by season (from 0) and sex.
Schedule: TypeAlias = Mapping[int, Mapping[str, Array]]


def currency_name(currency: Currency) -> str:
    return currency if isinstance(currency, str) else f"{currency:g} mm"


@dataclass(frozen=True)
class AverageYear:
    """Arrays are (size, n) or (1, n); a column is one draw of the parameters, or one hypothesis.

    rates: a bycatch fleet's F is its mean. A directed fleet's is its part of one unit of directed F.
    directed: each directed fleet's share of that unit.
    projected_f: each fleet's F by season in the year of the OFL, in which fleets may fish in other seasons.
    fitted_f: each fleet's F with each season's own mean, as the fit had it, whatever seasons the settings name.
        The directed fleets' F of males sums to 1 over fleets and seasons.
    weight: biomass per unit of numbers. mature: the share of each group of spawners that is mature,
        or None if that is not known. mmb_season: from 0. ogive: the stock's table of maturity at size, for each sex
        of spawners. spawning_shares: those sexes, each with the share of it that every currency counts.
    recapture_in_pulse: the OFL's equation lets a pulse catch released crab again.
    """

    calendar: Calendar
    edges: np.ndarray
    rates: Rates
    directed: Mapping[str, Array]
    projected_f: Mapping[str, Schedule]
    fitted_f: Mapping[str, Schedule]
    weight: Mapping[Group, Array]
    mature: Mapping[Group, Array] | None
    mmb_season: int
    ogive: Mapping[str, np.ndarray] | None = None
    spawning_shares: Mapping[str, float] = field(default_factory=lambda: {"male": 1.0})
    recapture_in_pulse: bool = False

    @property
    def males(self) -> list[Group]:
        return [group for group in self.calendar.groups if group.sex == "male"]

    @property
    def mmb_timing(self) -> str:
        """Whether biomass is taken "before", "during" or "after" the directed fishing of the OFL's year."""
        seasons = [j for name in self.directed for j, f in self.projected_f[name].items() if np.any(f["male"] > 0)]
        earlier = [season < self.mmb_season for season in seasons]
        return "after" if all(earlier) else "during" if any(earlier) else "before"

    def fished(self, f: np.ndarray, *, projected: bool = False) -> Year:
        """The year with directed fishing at `f`, (1, n), and bycatch at its mean."""
        fisheries = {}
        for name, fishery in self.rates.fisheries.items():
            schedule = self.projected_f[name] if projected else fishery.f
            if name in self.directed:
                schedule = {season: {sex: x * f for sex, x in by_sex.items()} for season, by_sex in schedule.items()}
            fisheries[name] = Fishery(fishery.gear, schedule)
        return Year(self.calendar, replace(self.rates, fisheries=fisheries))

    @cached_property
    def _molts(self) -> dict[str, np.ndarray]:
        return molt_matrices(self.calendar, self.rates.biology)

    def settled(self, year: Year) -> list[Numbers]:
        """Equilibrium numbers at the start of each season of one of this average's years."""
        return equilibrium(year.steps, self._molts)

    def unfished(self) -> list[Numbers]:
        """Equilibrium numbers at the start of each season, with no fishing at all, not even bycatch."""
        return self.settled(Year(self.calendar, replace(self.rates, fisheries={})))

    def landed_share(self, sex: str = "male") -> Array:
        """Capture times retention of a sex by the directed fleets together, (size, n)."""
        gears = ((self.rates.fisheries[name].gear[sex], share) for name, share in self.directed.items())
        return ops.add_up([gear.capture * gear.retention * share for gear, share in gears])

    def counted(self, currency: Currency) -> dict[Group, Array]:
        """The share of each group that a currency counts, (size, n)."""
        return {group: self.spawning_shares[group.sex] * x for group, x in self._in_currency(currency).items()}

    def _in_currency(self, currency: Currency) -> Mapping[Group, Array]:
        """The share of each group of spawners that meets a currency's test of maturity or size, (size, n)."""
        spawners = [group for group in self.calendar.groups if group.sex in self.spawning_shares]
        if currency == "vulnerable":
            return {group: self.landed_share(group.sex) for group in spawners}
        mature = self.mature or dict.fromkeys(spawners, np.ones((1, 1)))
        if currency == "ogive":
            assert self.ogive is not None
            return {group: self.ogive[group.sex] for group in mature}
        if isinstance(currency, str):
            return mature
        return {group: share * from_size(self.edges, currency) for group, share in mature.items()}

    def biomass(self, path: list[Numbers], counted: Mapping[Group, Array]) -> np.ndarray:
        """Biomass at the start of `mmb_season`, (1, n), in the currency that has `counted` these shares.

        `path` has the numbers at each season's start.
        """
        return in_currency({group: path[self.mmb_season][group] * self.weight[group] for group in counted}, counted)

    def catch(
        self, year: Year, path: list[Numbers], fleet: str, fate: str, *, as_if_all_die: bool = False
    ) -> np.ndarray:
        """A fleet's catch over the year in biomass, (1, n). `path` has the numbers at each season's start.

        as_if_all_die: by the equation of the official OFL, and not as the model kills.
        """
        recapture = as_if_all_die and self.recapture_in_pulse
        parts = [
            year.catch(path[season], season, fleet, group, fate, as_if_all_die=as_if_all_die, recapture=recapture)
            * self.weight[group]
            for season in year.rates.fisheries[fleet].f
            for group in self.calendar.groups
        ]
        return ops.over_sizes(ops.add_up(parts)) if parts else np.zeros((1, 1))


def in_currency(at_size: Mapping[Group, Array], counted: Mapping[Group, Array]) -> np.ndarray:
    """The part of the biomass or numbers at size that a currency, or a measure of density, counts, (1, n)."""
    return ops.over_sizes(ops.add_up([at_size[group] * share for group, share in counted.items()]))


@dataclass(frozen=True)
class Basis:
    """All that a catch limit needs.

    next_numbers: at the start of the year of the OFL, which is the model's last.
    last_biomass, mean_biomass: of spawners at size when biomass is taken, in the last year with a fishery
        and as a mean over the years of Tier 4. m: base natural mortality of mature males, (1, n).
    """

    year: AverageYear
    next_numbers: Numbers
    last_biomass: Mapping[Group, Array]
    mean_biomass: Mapping[Group, Array]
    m: Array
