"""The layout of a stock: its years, size bins, groups, seasons and fleets, and how names are formed from them."""

from dataclasses import dataclass

import numpy as np

from instar._limits import MAX_YEARS
from instar._population.forms.entry import SizeGrid
from instar._population.rates import Calendar, Group
from instar._stock.axes import bin_edges, year_seasons
from instar._stock.settings import Fishery, Settings, Survey
from instar._stock.source import Source

_STAGES = (["all"], ["immature", "mature"], ["new", "old"], ["immature", "mature", "new", "old"])
_SEXES = (["male"], ["male", "female"])
_SIZE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Layout:
    """A stock's settings with the axes that they define, which is what every later step and layer is given.

    settings: once a stock has been read with its tables, these state the role of every fishery.
    years: every model year. edges: bounds of the size bins, in mm.
    m_shares: each season's share of M, or None if a table gives them by year.
    fisheries, surveys: their names.
    """

    settings: Settings
    years: np.ndarray
    edges: np.ndarray
    calendar: Calendar
    m_shares: tuple[float, ...] | None
    fisheries: tuple[str, ...]
    surveys: tuple[str, ...]

    @property
    def fleets(self) -> dict[str, Fishery | Survey]:
        """The settings of each fleet by its name, with the fisheries first."""
        return {**self.settings.fisheries, **self.settings.surveys}

    @property
    def last_year(self) -> int:
        """The last model year, which is that of the OFL and the first of a projection."""
        return int(self.years[-1])

    @property
    def sizes(self) -> np.ndarray:
        """The midpoints of the size bins, in mm."""
        return SizeGrid(self.edges).midpoints[:, 0]

    @property
    def spawning_shares(self) -> dict[str, float]:
        """For each sex that counts in mature biomass, males first, the share of it that does."""
        given = self.settings.population.spawning_shares
        return {"male": 1.0} if given is None else {s: x for s, x in sorted(given.items(), reverse=True) if x}

    def bin_of(self, sizes: np.ndarray | float) -> np.ndarray:
        """The bin that has each size as its midpoint, or -1."""
        nearest = np.clip(np.searchsorted(self.edges, sizes) - 1, 0, len(self.sizes) - 1)
        return np.where(np.abs(self.sizes[nearest] - sizes) < _SIZE_TOLERANCE, nearest, -1)

    def bins(self, sex: str) -> int:
        """How many size bins a sex reaches."""
        largest = self.settings.population.largest_female_size
        return int(self.bin_of(largest)) + 1 if sex == "female" and largest else len(self.sizes)

    def recruit_bins(self, sex: str) -> int:
        """How many size bins the recruits of a sex enter."""
        recruitment = self.settings.recruitment
        return recruitment.female_bins if sex == "female" and recruitment.female_bins else recruitment.bins

    def grid_hint(self) -> str:
        """The fix for a size that is not the midpoint of a bin."""
        sizes = self.sizes
        return f"Use the midpoints {sizes[0]:g}, {sizes[1]:g}, ... {sizes[-1]:g}, or change population.sizes"

    def groups(self, sex: str = "all", stage: str = "all") -> list[Group]:
        """The groups of crab of a sex and a stage, either of which may be "all"."""
        return [g for g in self.calendar.groups if sex in ("all", g.sex) and g.is_in(stage)]

    def is_told_by_ogive(self, stage: str) -> bool:
        """Whether crab of this maturity are a share at each size, since the stock has no stage for them."""
        return stage in ("immature", "mature") and "mature" not in self.calendar.stages

    def mortality_group(self, group: Group) -> Group:
        """The group whose natural mortality `group` has. Shell conditions share one."""
        return Group(group.sex, group.maturity)

    def name(self, stem: str, *, fleet: str = "", sex: str = "", stage: str = "") -> str:
        """`stem`, followed by those of the fleet, sex and stage that are needed to tell it from others."""
        fleets_of_kind = self.fisheries if fleet in self.fisheries else self.surveys
        parts = (
            stem,
            fleet if len(fleets_of_kind) > 1 else "",
            sex if len(self.calendar.sexes) > 1 else "",
            stage if stage != "all" else "",
        )
        return "_".join(part for part in parts if part)


def make_layout(settings: Settings, source: Source) -> Layout:
    """The layout. If the settings that define its axes disagree, all the faults of `source` are raised."""
    before = len(source.faults)
    population = settings.population
    first, last = population.years
    if not 2 <= last - first < MAX_YEARS or max(abs(first), abs(last)) > 1e6:
        cause = f"years runs from {first} to {last}"
        source.fault(("population", "years"), cause, f"Give [first, last], spanning 3 to {MAX_YEARS} years")
    for key, known in (("stages", _STAGES), ("sexes", _SEXES)):
        if getattr(population, key) not in known:
            fix = "Use " + " or ".join(map(str, known)).replace("'", '"')
            source.fault(("population", key), f"{key} is {getattr(population, key)}", fix)
    edges = bin_edges(population, source)
    seasons, m_shares = year_seasons(settings.year, source)
    if len(source.faults) > before:
        raise source.faults.error()
    sexes, stages = tuple(population.sexes), tuple(population.stages)
    calendar = Calendar(sexes, stages, seasons, settings.recruitment.can_mature, population.molts_when_mature)
    years = np.arange(first, last + 1)
    return Layout(settings, years, edges, calendar, m_shares, tuple(settings.fisheries), tuple(settings.surveys))
