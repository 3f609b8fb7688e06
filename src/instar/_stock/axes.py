"""The axes of a stock: its years, size bins, groups, seasons and fleets, and how names are formed from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from instar._limits import MAX_BINS, MAX_SEASONS, MAX_YEARS
from instar._population.rates import Calendar, Group, Season
from instar._stock.settings import Fishery, Population, Settings, Survey, YearSettings
from instar._stock.source import Source

#: How far from 1 the shares of a whole may sum, since they are typed with few digits.
SHARE_TOLERANCE = 0.01

_STAGES = (["all"], ["immature", "mature"], ["new", "old"])
_SEXES = (["male"], ["male", "female"])
_SIZE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Axes:
    """What the settings alone decide, and against which the rows of the tables are checked.

    years: every model year. edges: bounds of the size bins, in mm.
    m_shares: each season's share of M, or None if a table gives them by year.
    fisheries, surveys: their names.
    default_seasons: by fleet, the season (from 0) of its rows that name none, or None if they must name one.
    """

    years: np.ndarray
    edges: np.ndarray
    calendar: Calendar
    m_shares: tuple[float, ...] | None
    largest_female_size: float | None
    fisheries: tuple[str, ...]
    surveys: tuple[str, ...]
    default_seasons: Mapping[str, int | None]

    @property
    def last_year(self) -> int:
        """The last model year, which is that of the OFL and the first of a projection."""
        return int(self.years[-1])

    @property
    def sizes(self) -> np.ndarray:
        """The midpoints of the size bins, in mm."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def bin_of(self, sizes: np.ndarray | float) -> np.ndarray:
        """The bin that has each size as its midpoint, or -1."""
        nearest = np.clip(np.searchsorted(self.edges, sizes) - 1, 0, len(self.sizes) - 1)
        return np.where(np.abs(self.sizes[nearest] - sizes) < _SIZE_TOLERANCE, nearest, -1)

    def bins(self, sex: str) -> int:
        """How many size bins a sex reaches."""
        largest = self.largest_female_size
        return int(self.bin_of(largest)) + 1 if sex == "female" and largest else len(self.sizes)

    def grid_hint(self) -> str:
        """The fix for a size that is not the midpoint of a bin."""
        sizes = self.sizes
        return f"Use the midpoints {sizes[0]:g}, {sizes[1]:g}, ... {sizes[-1]:g}, or change population.sizes"

    def groups(self, sex: str = "all", stage: str = "all") -> list[Group]:
        """The groups of crab of a sex and a stage, either of which may be "all"."""
        return [g for g in self.calendar.groups if sex in ("all", g.sex) and stage in ("all", g.stage)]

    def mortality_group(self, group: Group) -> Group:
        """The group whose natural mortality `group` has. Shell conditions share one."""
        return Group(group.sex, "all") if group.stage in ("new", "old") else group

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


def from_size(edges: np.ndarray, size: float) -> np.ndarray:
    """(size, 1): 1 in the bins whose lower edge is at least `size`, and 0 in the others."""
    return (edges[:-1, None] >= size - 1e-9).astype(float)


def landed_from(edges: np.ndarray, retention: np.ndarray) -> float:
    """The lower edge of the first bin in which `retention`, (size,), reaches half of its highest."""
    return float(edges[np.argmax(retention >= 0.5 * retention.max())])


def fleets_of(settings: Settings) -> dict[str, Fishery | Survey]:
    """The settings of each fleet by its name, with the fisheries first."""
    return {**settings.fisheries, **settings.surveys}


def recruit_bins_of(settings: Settings, sex: str) -> int:
    """How many size bins the recruits of a sex enter."""
    recruitment = settings.recruitment
    return recruitment.female_bins if sex == "female" and recruitment.female_bins else recruitment.bins


def make_axes(settings: Settings, source: Source) -> Axes | None:
    """The axes, or None if the settings that define them disagree. Faults go to `source`."""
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
    edges = _edges(population, source)
    seasons, m_shares = _seasons(settings.year, source)
    if len(source.faults) > before:
        return None
    calendar = Calendar(tuple(population.sexes), tuple(population.stages), seasons, settings.recruitment.can_mature)
    years, fisheries, surveys = np.arange(first, last + 1), tuple(settings.fisheries), tuple(settings.surveys)
    defaults = {name: _default_season(fleet, seasons) for name, fleet in fleets_of(settings).items()}
    return Axes(years, edges, calendar, m_shares, population.largest_female_size, fisheries, surveys, defaults)


def _default_season(fleet: Fishery | Survey, seasons: tuple[Season, ...]) -> int | None:
    if fleet.season is not None:
        return fleet.season - 1
    if isinstance(fleet, Survey) or len(seasons) == 1:
        return 0
    pulses = [j for j, season in enumerate(seasons) if season.pulse]
    return pulses[0] if len(pulses) == 1 else None


def _edges(population: Population, source: Source) -> np.ndarray:
    if (population.sizes is None) == (population.size_edges is None):
        source.fault(("population",), "the size bins need one definition", "Give either sizes or size_edges")
        return np.empty(0)
    if population.sizes is None:
        edges = np.array(population.size_edges)
        if not 2 < len(edges) <= MAX_BINS + 1 or np.any(np.diff(edges) <= 0):
            fix = f"Give the rising edges of 2 to {MAX_BINS} bins"
            source.fault(("population", "size_edges"), "size_edges is not a size grid", fix)
        return edges
    (first, last), width = population.sizes, population.bin_width
    steps = (last - first) / width
    if not 1 <= steps < MAX_BINS or abs(steps - round(steps)) > 1e-6 or first < width / 2:
        cause = f"{first:g} and {last:g} are not the first and last midpoints of 2 to {MAX_BINS} bins of {width:g} mm"
        source.fault(("population", "sizes"), cause, "Correct sizes or bin_width")
        return np.empty(0)
    return first + width * (np.arange(round(steps) + 2) - 0.5)


def _seasons(year: YearSettings, source: Source) -> tuple[tuple[Season, ...], tuple[float, ...] | None]:
    """The seasons of a year, and the share of natural mortality in each; or None for shares that a table gives."""
    if year.seasons is None and year.fishery_time is not None:
        if sorted(year.order) != ["fishery", "molt"]:
            source.fault(("year", "order"), f"order is {year.order}", 'Name "fishery" and "molt" once each')
        events = {"fishery": Season(pulse=True), "molt": Season(molt=True, recruitment=True)}
        seasons = (Season(), *(events[event] for event in year.order), Season())
        return seasons, (year.fishery_time, 0.0, 0.0, 1 - year.fishery_time)
    if year.seasons is None or year.fishery_time is not None or "order" in year.model_fields_set:
        fix = "Give either fishery_time (and order) or seasons"
        source.fault(("year",), "the order of events needs one definition", fix)
        return (), None
    keys = ("year", "seasons")
    seasons = tuple(Season(s.fishing == "pulse", s.molt, s.recruitment) for s in year.seasons)
    if len(seasons) > MAX_SEASONS:
        source.fault(keys, f"there are {len(seasons)} seasons", f"Use at most {MAX_SEASONS}")
    for event in ("molt", "recruitment"):
        if (count := sum(getattr(season, event) for season in seasons)) != 1:
            source.fault(keys, f"{count} seasons have {event} = true", "Set it in exactly one")
    if all(season.natural_mortality is None for season in year.seasons):
        return seasons, (1.0,) if len(seasons) == 1 and not seasons[0].pulse else None
    shares = tuple(season.natural_mortality or 0.0 for season in year.seasons)
    if abs(sum(shares) - 1) > SHARE_TOLERANCE:
        source.fault(keys, f"the seasons' shares of natural mortality sum to {sum(shares):g}", "Make them sum to 1")
    for j, season in enumerate(seasons):
        if season.pulse and shares[j] > 0:
            cause = f"season {j + 1} is a pulse, which takes no time, but has natural mortality"
            source.fault((*keys, j), cause, "Move that share to the season before or after")
    return seasons, shares
