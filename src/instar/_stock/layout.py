"""The axes of a stock: its years, sizes, groups, seasons and fleets, and how names are formed from them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from instar._errors import suggest
from instar._limits import MAX_BINS, MAX_SEASONS, MAX_YEARS
from instar._population.forms.growth import EVEN_BINS, GROWTH, are_uneven
from instar._population.rates import Calendar, Group, Season
from instar._stock.axes import SHARE_TOLERANCE
from instar._stock.settings import AdviceSettings, Fishery, Section, Settings, Survey
from instar._stock.source import Source

_STAGES = (["all"], ["immature", "mature"], ["new", "old"])
_SEXES = (["male"], ["male", "female"])
_SIZE_TOLERANCE = 1e-3
_YEAR_WINDOWS = (
    "recruitment",
    "biomass",
    "catch",
    "natural_mortality",
    "growth",
    "season",
    "f",
    "selectivity",
)


@dataclass(frozen=True)
class Layout:
    """years: every model year. edges: bounds of the size bins, in mm.

    m_shares: each season's share of M, or None if a table gives them by year.
    """

    settings: Settings
    years: np.ndarray
    edges: np.ndarray
    calendar: Calendar
    m_shares: tuple[float, ...] | None

    @property
    def sizes(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def fleets(self) -> dict[str, Fishery | Survey]:
        return {**self.settings.fisheries, **self.settings.surveys}

    def bin_of(self, sizes: np.ndarray | float) -> np.ndarray:
        """The bin that has each size as its midpoint, or -1."""
        nearest = np.clip(np.searchsorted(self.edges, sizes) - 1, 0, len(self.sizes) - 1)
        return np.where(np.abs(self.sizes[nearest] - sizes) < _SIZE_TOLERANCE, nearest, -1)

    def bins(self, sex: str) -> int:
        """How many bins a sex reaches."""
        largest = self.settings.population.largest_female_size
        return int(self.bin_of(largest)) + 1 if sex == "female" and largest else len(self.sizes)

    def recruit_bins(self, sex: str) -> int:
        recruitment = self.settings.recruitment
        return recruitment.female_bins if sex == "female" and recruitment.female_bins else recruitment.bins

    def grid_hint(self) -> str:
        sizes = self.sizes
        return f"Use the midpoints {sizes[0]:g}, {sizes[1]:g}, ... {sizes[-1]:g}, or change population.sizes"

    def default_season(self, fleet: str) -> int | None:
        """The season, from 0, of a fleet's rows that name none."""
        given = self.fleets[fleet].season
        if given is not None:
            return given - 1
        if fleet in self.settings.surveys or len(self.calendar.seasons) == 1:
            return 0
        pulses = [j for j, season in enumerate(self.calendar.seasons) if season.pulse]
        return pulses[0] if len(pulses) == 1 else None

    def groups(self, sex: str = "all", stage: str = "all") -> list[Group]:
        return [g for g in self.calendar.groups if sex in ("all", g.sex) and stage in ("all", g.stage)]

    def mortality_group(self, group: Group) -> Group:
        """The group whose M it has. Shell conditions share one."""
        return Group(group.sex, "all") if group.stage in ("new", "old") else group

    def name(self, stem: str, *, fleet: str = "", sex: str = "", stage: str = "") -> str:
        """`stem`, followed by those of the fleet, sex and stage that are needed to tell it from others."""
        kind = self.settings.fisheries if fleet in self.settings.fisheries else self.settings.surveys
        parts = (
            stem,
            fleet if len(kind) > 1 else "",
            sex if len(self.calendar.sexes) > 1 else "",
            stage if stage != "all" else "",
        )
        return "_".join(part for part in parts if part)


def make_layout(settings: Settings, source: Source) -> Layout | None:
    """The layout, or None if the settings that define it disagree. Faults go to `source`."""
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
    edges = _edges(settings, source)
    seasons, shares = _seasons(settings, source)
    if len(source.faults) > before:
        return None
    calendar = Calendar(tuple(population.sexes), tuple(population.stages), seasons, settings.recruitment.can_mature)
    layout = Layout(settings, np.arange(first, last + 1), edges, calendar, shares)
    _check_sizes(layout, source)
    _check_fleets(layout, source)
    usable = len(source.faults) == before
    _check_options(layout, source)
    return layout if usable else None


def _edges(settings: Settings, source: Source) -> np.ndarray:
    population = settings.population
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


def _seasons(settings: Settings, source: Source) -> tuple[tuple[Season, ...], tuple[float, ...] | None]:
    year = settings.year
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


def _check_sizes(layout: Layout, source: Source) -> None:
    settings = layout.settings
    given: dict[tuple[str, ...], float | None] = {}
    given["population", "largest_female_size"] = settings.population.largest_female_size
    for name, fishery in settings.fisheries.items():
        given["fisheries", name, "capture_one_at"] = fishery.capture_one_at
        given["fisheries", name, "retention_one_at"] = fishery.retention_one_at
    for name, survey in settings.surveys.items():
        given["surveys", name, "selectivity_one_at"] = survey.selectivity_one_at
    for keys, size in given.items():
        if size is not None and layout.bin_of(size) < 0:
            source.fault(keys, f"{keys[-1]} is {size:g}, which is not the midpoint of a bin", layout.grid_hint())
            return
    for sex in layout.calendar.sexes:
        if layout.recruit_bins(sex) > layout.bins(sex) or layout.bins(sex) < 2:
            cause = f"recruits enter {layout.recruit_bins(sex)} bins, and {sex}s have {layout.bins(sex)}"
            source.fault(("recruitment", "bins"), cause, "Lower recruitment.bins, or use more size bins")


def _check_fleets(layout: Layout, source: Source) -> None:
    settings, count = layout.settings, len(layout.calendar.seasons)
    for name in settings.fisheries.keys() & settings.surveys.keys():
        source.fault(("surveys", name), f"{name!r} is both a fishery and a survey", "Rename one")
    for name, fleet in layout.fleets.items():
        keys = ("fisheries" if isinstance(fleet, Fishery) else "surveys", name)
        seasons = {"season": [fleet.season or 1]}
        if isinstance(fleet, Fishery):
            seasons["equilibrium_seasons"] = fleet.equilibrium_seasons or []
            seasons["projection_seasons"] = fleet.projection_seasons or []
        for key, numbers in seasons.items():
            if max(numbers, default=1) > count:
                cause = f"{key} names season {max(numbers)}, and the year has {count}"
                source.fault((*keys, key), cause, "Correct it")
        if fleet.within is not None:
            others = [other for other, outer in layout.fleets.items() if other != name and not outer.within]
            if fleet.within not in others:
                cause = f"within is {fleet.within!r}, which is not another fleet that stands on its own"
                source.fault((*keys, "within"), cause, suggest(fleet.within, others))


def _check_options(layout: Layout, source: Source) -> None:
    """Options that would have no effect, or that lie outside the model."""
    settings = layout.settings
    sections: dict[tuple[str, ...], Section] = {
        ("population",): settings.population,
        ("growth",): settings.growth,
        ("recruitment",): settings.recruitment,
        **{("fisheries", name): fleet for name, fleet in settings.fisheries.items()},
        **{("surveys", name): fleet for name, fleet in settings.surveys.items()},
    }
    if "female" not in layout.calendar.sexes:
        for keys, section in sections.items():
            for key in section.model_fields_set:
                if ("female" in key or key == "sex_balance") and getattr(section, key):
                    cause = f"{key} is set, but the stock has no females"
                    source.fault((*keys, key), cause, "Remove it, or add females to population.sexes")
    for keys, section, key, reason in _without_effect(layout):
        if key in section.model_fields_set:
            source.fault((*keys, key), f"{key} has no effect, since {reason}", "Remove it")
    if settings.population.mature_size and "mature" in layout.calendar.stages:
        cause = "mature_size is for a stock without a mature stage"
        source.fault(
            ("population", "mature_size"), cause, "To count only large mature males, set advice.currency to a size"
        )
    models = {settings.growth_of(sex).model for sex in layout.calendar.sexes}
    for model in models & GROWTH.having(EVEN_BINS).keys() if are_uneven(layout.edges) else ():
        cause = f"{model} growth is read at the midpoints, which is wrong for bins of uneven width"
        source.fault(("growth", "model"), cause, "Use gamma growth or a table")
    for key, cause, fix in advice_faults(layout, settings.advice):
        source.fault(("advice", key), cause, fix)
    directed = {name: fishery for name, fishery in settings.fisheries.items() if fishery.directed}
    for key in ("equilibrium_seasons", "projection_seasons"):
        if directed and all(getattr(fishery, key) == [] for fishery in directed.values()):
            source.fault(("fisheries", next(iter(directed)), key), f"{key} leaves no directed fishing", "Name a season")


def _without_effect(layout: Layout) -> Iterator[tuple[tuple[str, ...], Section, str, str]]:
    """Settings that others switch off: their table, its settings, their key, and the reason."""
    settings = layout.settings
    if settings.population.size_edges:
        yield ("population",), settings.population, "bin_width", "size_edges is given"
    for keys, growth in ((("growth",), settings.growth), (("growth", "female"), settings.growth.female)):
        if growth and growth.model == "table":
            yield keys, growth, "increment", "growth is a table"
    recruitment = settings.recruitment
    if not (recruitment.deviations and recruitment.deviation_penalty):
        for key in ("bias_correction", "first_bias_correction"):
            yield ("recruitment",), recruitment, key, "recruitment has no penalized deviations"
    if recruitment.can_mature and "mature" not in layout.calendar.stages:
        yield ("recruitment",), recruitment, "can_mature", "there is no mature stage"


def advice_faults(layout: Layout, advice: AdviceSettings) -> Iterator[tuple[str, str, str]]:
    """The key, cause and fix of each advice setting that does not suit the stock."""
    for key in (f"{stem}_years" for stem in _YEAR_WINDOWS):
        window = getattr(advice, key)
        if window and not layout.years[0] <= window[0] <= window[1] < layout.years[-1]:
            yield (
                key,
                f"{key} is {window}",
                f"Give [first, last] within {layout.years[0]} to {layout.years[-1] - 1}",
            )
    if advice.large_size is not None and advice.large_size > layout.edges[-2]:
        yield (
            "large_size",
            f"large_size is {advice.large_size:g}",
            f"Give at most {layout.edges[-2]:g}, where the last bin starts",
        )
    if advice.alpha > advice.beta:
        cause = f"alpha ({advice.alpha:g}) is above beta ({advice.beta:g}), so the rule could give a negative F"
        yield "alpha", cause, "Make alpha at most beta"
    if (advice.mmb_season or 1) > len(layout.calendar.seasons) + 1:
        cause = f"mmb_season is {advice.mmb_season}, and the year has {len(layout.calendar.seasons)} seasons"
        yield "mmb_season", cause, "Correct it"
