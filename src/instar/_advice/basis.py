"""Averages a fitted model's years into the basis of advice."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from instar._advice.average_year import AverageYear, Basis, Currency, Schedule, in_currency
from instar._errors import refuse
from instar._estimation.tape import Compiled, Recording
from instar._model.quantities import directed_fleets, mature_shares, maturity_ogives, mmb_season, over_mature_males
from instar._model.state import State
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Biology, Fishery, Gear, Group, Rates, map_arrays
from instar._stock.declarations import adult_log_m
from instar._stock.inputs import Inputs
from instar._stock.settings import AdviceSettings

_RECENT = 5


def windows(inputs: Inputs, settings: AdviceSettings) -> dict[str, list[int]]:
    """The first and last year of every average, with the defaults filled in."""
    first, last = int(inputs.layout.years[0]), int(inputs.layout.years[-2])
    whole, recent = [first, last], [max(first, last - _RECENT + 1), last]
    defaults = {"recruitment": whole, "natural_mortality": whole, "growth": whole, "catch": whole}
    defaults |= {
        "biomass": settings.recruitment_years or whole,
        "season": recent,
        "f": recent,
        "selectivity": recent,
    }
    return {name: getattr(settings, f"{name}_years") or default for name, default in defaults.items()}


def directed_years(inputs: Inputs, settings: AdviceSettings) -> list[int]:
    """The years whose F sets the shares of the directed fleets and seasons.

    They are those of mean F, unless the fishery was closed in all: then they are its last open years.
    """
    first, last = windows(inputs, settings)["f"]
    open_years = sorted({year for name in directed_fleets(inputs) for year, _ in inputs.data.fishing[name]})
    return list(range(first, last + 1)) if any(first <= year <= last for year in open_years) else open_years[-_RECENT:]


def check_needs(inputs: Inputs) -> None:
    """Refuse a stock that lacks what all advice needs."""
    if not inputs.given.weight:
        cause = "advice is in biomass, and the stock has no weights"
        fix = "Add weight.csv, with the columns size and kg, to its tables and fit again"
        raise refuse(inputs.file, None, cause, fix)
    if not directed_fleets(inputs):
        fix = "Add a fishery that lands crab, with its retained catch"
        raise refuse(inputs.file, None, "advice needs a directed fishery, and the stock has none", fix)


class _Means:
    """Means over a window: the name of one of the advice's `windows`, or a list of years."""

    def __init__(self, state: State, settings: AdviceSettings) -> None:
        self.years, self.windows = state.layout.years, windows(state.inputs, settings)

    def weights(self, window: str | list[int]) -> np.ndarray:
        if isinstance(window, str):
            window = list(range(self.windows[window][0], self.windows[window][1] + 1))
        return np.isin(self.years, window)[:, None] / len(window)

    def __call__(self, x: Array, window: str | list[int]) -> Array:
        return x if x.shape[1] == 1 else x @ self.weights(window)

    def biology(self, yearly: Biology) -> Biology:
        matrices = list(yearly.growth)
        if len(matrices) > 1:
            shares: dict[int, float] = {}
            for matrix, weight in zip(matrices, self.weights("growth")[:, 0].tolist(), strict=True):
                shares[id(matrix)] = shares.get(id(matrix), 0.0) + weight
            distinct = {id(matrix): matrix for matrix in matrices}
            matrices = [ops.add_up([distinct[key] * share for key, share in shares.items() if share > 0])]
        molt, terminal = (self(x, "growth") for x in (yearly.molt_probability, yearly.terminal_molt))
        recruits, sizes = (self(x, "recruitment") for x in (yearly.recruits, yearly.recruit_sizes))
        return Biology(molt, matrices, terminal, recruits, sizes)

    def gear(self, yearly: Gear) -> Gear:
        return Gear(*(self(x, "selectivity") for x in (yearly.capture, yearly.retention, yearly.lethal)))


def takes_female_ratio(inputs: Inputs, settings: AdviceSettings) -> bool:
    """Whether advice fishes females at exp(log_f_female_ratio) times the F of males, and not at their own mean F."""
    default = "ratio" if inputs.settings.objective.constants == "gmacs" else "mean"
    return "female" in inputs.layout.calendar.sexes and (settings.female_f or default) == "ratio"


def _yearly_f(state: State, fleet: str, settings: AdviceSettings) -> Schedule:
    """A fleet's F by season and sex, each (1, year)."""
    fitted = state.rates.fisheries[fleet].f
    if not takes_female_ratio(state.inputs, settings):
        return fitted
    ratio = ops.exp(state.values.level(state.layout.name("log_f_female_ratio", fleet=fleet)))
    return {season: {"male": f["male"], "female": f["male"] * ratio} for season, f in fitted.items()}


def _scaled(schedule: Schedule, divisor: Array) -> Schedule:
    return {season: {sex: f / divisor for sex, f in by_sex.items()} for season, by_sex in schedule.items()}


class _MeanF(NamedTuple):
    """A fleet's mean F, each (1, 1). by_season: each season's own mean. level: by sex, the mean of a year's F; or,
    if the settings name the fleet's seasons, the mean F of its last season of each year.
    """

    by_season: Schedule
    level: Mapping[str, Array]

    def schedule(self, seasons: list[int] | None) -> Schedule:
        """F by season. seasons: from 1, each of which gets the whole level; or None for each season's own mean."""
        return self.by_season if seasons is None else {season - 1: self.level for season in seasons}


def _mean_f(state: State, fleet: str, settings: AdviceSettings) -> _MeanF:
    inputs, fishery, mean = state.inputs, state.layout.settings.fisheries[fleet], _Means(state, settings)
    yearly, years = _yearly_f(state, fleet, settings), state.layout.years
    window = directed_years(inputs, settings) if fishery.directed else "f"
    counted = dict.fromkeys(yearly, np.ones((1, len(years))))
    if fishery.equilibrium_seasons is not None or fishery.projection_seasons is not None:
        last = dict(inputs.data.fishing[fleet])
        counted = {season: np.array([[last.get(year) == season for year in years]], float) for season in yearly}
    return _MeanF(
        {season: {sex: mean(f, window) for sex, f in by_sex.items()} for season, by_sex in yearly.items()},
        {
            sex: mean(ops.add_up([by_sex[sex] * counted[season] for season, by_sex in yearly.items()]), window)
            for sex in state.layout.calendar.sexes
        },
    )


def mean_directed_f(state: State, settings: AdviceSettings) -> float:
    """The mean F of males over the years of mean F, summed over the directed fleets. It is 0 if all were closed."""
    first, last = windows(state.inputs, settings)["f"]
    if directed_years(state.inputs, settings) != list(range(first, last + 1)):
        return 0.0
    return sum(_mean_f(state, name, settings).level["male"].item() for name in directed_fleets(state.inputs))


def average_year(state: State, settings: AdviceSettings) -> AverageYear:
    """The fit's own rates, each averaged over its years, with directed F scaled to one unit."""
    inputs, layout, rates, mean = state.inputs, state.layout, state.rates, _Means(state, settings)
    assert inputs.given.weight is not None
    fleets, directed = layout.settings.fisheries, directed_fleets(inputs)
    mean_f = {name: _mean_f(state, name, settings) for name in fleets}
    unit = ops.add_up([mean_f[name].level["male"] for name in directed])
    whole_year = ops.add_up([f["male"] for name in directed for f in mean_f[name].by_season.values()])

    def schedule(name: str, seasons: list[int] | None, directed_unit: Array = unit) -> Schedule:
        by_season = mean_f[name].schedule(seasons)
        return _scaled(by_season, directed_unit) if name in directed else by_season

    averages = Rates(
        m={group: mean(m, "natural_mortality") for group, m in rates.m.items()},
        m_shares=[mean(share, "season") for share in rates.m_shares],
        biology={sex: mean.biology(yearly) for sex, yearly in rates.biology.items()},
        fisheries={
            name: Fishery(
                {sex: mean.gear(gear) for sex, gear in fishery.gear.items()},
                schedule(name, fleets[name].equilibrium_seasons),
            )
            for name, fishery in rates.fisheries.items()
        },
    )
    return AverageYear(
        layout.calendar,
        layout.edges,
        averages,
        directed={name: mean_f[name].level["male"] / unit for name in directed},
        projected_f={name: schedule(name, fleet.projection_seasons) for name, fleet in fleets.items()},
        fitted_f={name: schedule(name, None, whole_year) for name in fleets},
        weight={group: mean(weight, "growth") for group, weight in inputs.given.weight.items()},
        mature=mature_shares(inputs, layout.spawning_shares),
        mmb_season=mmb_season(inputs, settings),
        ogive=maturity_ogives(inputs, layout.spawning_shares),
        spawning_shares=layout.spawning_shares,
        recapture_in_pulse=settings.pulse_ofl == "with recapture",
    )


def _spawner_biomass(state: State, season: int) -> dict[Group, Array]:
    """Biomass at size of the sexes that count, at a season's start, (size, year), up to the last year of fishing."""
    assert state.inputs.given.weight is not None
    weight = state.inputs.given.weight
    groups = [group for sex in state.layout.spawning_shares for group in state.layout.groups(sex)]
    return {group: (state.numbers[season][group] * weight[group])[:, :-1] for group in groups}


def past_biomass(state: State, year: AverageYear, currency: Currency) -> np.ndarray:
    """Biomass in a currency, (year,), up to the last year with a fishery."""
    return in_currency(_spawner_biomass(state, year.mmb_season), year.counted(currency))[0]


def _tier_4_m(state: State, settings: AdviceSettings) -> Array:
    """The M of Tier 4, (1, 1): as set, or the base M of mature males, or its mean if blocks leave no base."""
    if settings.m is not None:
        return np.full((1, 1), settings.m)
    name, p = adult_log_m(state.layout), state.inputs.parameters
    if all(p.elements[part.positions[0]].year is None for part in p.chain(name)):
        base = state.values.base if settings.m_by_size == "base" else state.values.base_by_size
        return over_mature_males(state, ops.exp(base(name)))
    level = ops.exp(state.values.level(name))
    if settings.m_by_size == "base":
        level = level[:1, :]
    return _Means(state, settings)(over_mature_males(state, level), "natural_mortality")


def basis(state: State, settings: AdviceSettings) -> Basis:
    """All that the OFL needs of a fit: its average year, and the stock as it ends."""
    year = average_year(state, settings)
    biomass, weights = _spawner_biomass(state, year.mmb_season), _Means(state, settings).weights("biomass")[:-1]
    return Basis(
        year,
        next_numbers=state.last_numbers,
        last_biomass={group: x[:, -1:] for group, x in biomass.items()},
        mean_biomass={group: x @ weights for group, x in biomass.items()},
        m=_tier_4_m(state, settings),
    )


class BasisFunction:
    """The basis as a function of a stock's coordinates, for many points at once."""

    def __init__(self, recording: Recording, settings: AdviceSettings) -> None:
        self._traced = basis(recording.state, settings)
        leaves: list[Array] = []
        self._with_traced(leaves.append)
        self._function = Compiled([recording.x], leaves)

    def _with_traced(self, change: Callable[[Array], Any]) -> Basis:
        """The basis with `change` of each array that depends on the coordinates, always in the same order."""

        def if_traced(x: Array, otherwise: Any) -> Any:
            return change(x) if ops.is_traced(x) else otherwise

        return map_arrays(lambda x: if_traced(x, x), lambda growth: if_traced(growth[0], growth), self._traced)

    def __call__(self, points: np.ndarray) -> Basis:
        """points: (n, coordinate). The basis has a column for each, and a growth matrix for each."""
        by_leaf = zip(*([x.copy() for x in self._function(point)] for point in points), strict=True)

        def fill(leaf: Array) -> np.ndarray:
            values = np.array(next(by_leaf))
            return values.T if leaf.shape[1] == 1 else values.reshape(-1, *leaf.shape).transpose(0, 2, 1)

        return self._with_traced(fill)
