"""Averages a fitted model's years into the basis of advice."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from instar._advice.average_year import AverageYear, Basis, Currency, Schedule, in_currency
from instar._errors import refuse
from instar._estimation.tape import Compiled, Recording
from instar._model.quantities import mature_shares, mmb_season
from instar._model.state import State
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Biology, Fishery, Gear, Group, Rates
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
    directed = [name for name, fishery in inputs.settings.fisheries.items() if fishery.directed]
    open_years = sorted({year for name in directed for year, _ in inputs.data.fishing[name]})
    return list(range(first, last + 1)) if any(first <= year <= last for year in open_years) else open_years[-_RECENT:]


def check_needs(inputs: Inputs) -> None:
    """Refuse a stock that lacks what all advice needs."""
    if not inputs.given.weight:
        cause = "advice is in biomass, and the stock has no weights"
        raise refuse(
            inputs.file,
            None,
            cause,
            "Add weight.csv, with the columns size and kg, to its tables and fit again",
        )
    if not any(fishery.directed for fishery in inputs.settings.fisheries.values()):
        raise refuse(inputs.file, None, "advice needs a directed fishery, and the stock has none", "Add one")


class _Means:
    def __init__(self, state: State, settings: AdviceSettings) -> None:
        self.years, self.windows = state.layout.years, windows(state.inputs, settings)

    def weights(self, window: str | list[int]) -> np.ndarray:
        if isinstance(window, str):
            window = list(range(self.windows[window][0], self.windows[window][1] + 1))
        return np.isin(self.years, window)[:, None] / len(window)

    def __call__(self, x: Array, window: str | list[int]) -> Array:
        return x if x.shape[1] == 1 else x @ self.weights(window)

    def biology(self, own: Biology) -> Biology:
        matrices = list(own.growth)
        if len(matrices) > 1:
            shares: dict[int, float] = {}
            for matrix, weight in zip(matrices, self.weights("growth")[:, 0].tolist(), strict=True):
                shares[id(matrix)] = shares.get(id(matrix), 0.0) + weight
            distinct = {id(matrix): matrix for matrix in matrices}
            matrices = [ops.add_up([distinct[key] * share for key, share in shares.items() if share > 0])]
        molt, terminal = (self(x, "growth") for x in (own.molt_probability, own.terminal_molt))
        return Biology(molt, matrices, terminal, self(own.recruits, "recruitment"), own.recruit_sizes)


def average_year(state: State, settings: AdviceSettings) -> AverageYear:
    inputs, layout, rates, mean = state.inputs, state.layout, state.rates, _Means(state, settings)
    assert inputs.given.weight is not None
    fleets, open_years = layout.settings.fisheries, directed_years(inputs, settings)
    directed = [name for name, fleet in fleets.items() if fleet.directed]
    level, by_season = {}, {}
    for name, fishery in rates.fisheries.items():
        window = open_years if name in directed else "f"
        by_season[name] = {season: mean(f["male"], window) for season, f in fishery.f.items()}
        level[name] = ops.add_up(list(by_season[name].values()))
        if fleets[name].equilibrium_seasons is not None or fleets[name].projection_seasons is not None:
            last = dict(inputs.data.fishing[name])
            is_last = {j: np.array([[last.get(year) == j for year in layout.years]], float) for j in fishery.f}
            level[name] = mean(ops.add_up([f["male"] * is_last[j] for j, f in fishery.f.items()]), window)
    unit = ops.add_up([level[name] for name in directed])
    level |= {name: level[name] / unit for name in directed}
    by_season |= {name: {j: f / unit for j, f in by_season[name].items()} for name in directed}

    def schedule(name: str, seasons: list[int] | None) -> Schedule:
        male = by_season[name] if seasons is None else {season - 1: level[name] for season in seasons}
        if "female" not in layout.calendar.sexes:
            return {season: {"male": f} for season, f in male.items()}
        ratio = ops.exp(state.values.by_year(layout.name("log_f_female_ratio", fleet=name)))
        return {season: {"male": f, "female": f * ratio} for season, f in male.items()}

    def gear(own: Gear) -> Gear:
        return Gear(*(mean(x, "selectivity") for x in (own.capture, own.retention, own.lethal)))

    averages = Rates(
        m={group: mean(m, "natural_mortality") for group, m in rates.m.items()},
        m_shares=[mean(share, "season") for share in rates.m_shares],
        biology={sex: mean.biology(own) for sex, own in rates.biology.items()},
        fisheries={
            name: Fishery(
                {sex: gear(g) for sex, g in own.gear.items()},
                schedule(name, fleets[name].equilibrium_seasons),
            )
            for name, own in rates.fisheries.items()
        },
    )
    return AverageYear(
        layout.calendar,
        layout.edges,
        averages,
        directed={name: level[name] for name in directed},
        projected_f={name: schedule(name, fleet.projection_seasons) for name, fleet in fleets.items()},
        weight={group: mean(weight, "growth") for group, weight in inputs.given.weight.items()},
        mature=mature_shares(inputs),
        mmb_season=mmb_season(inputs, settings),
        ogive=inputs.given.maturity,
    )


def male_biomass(state: State, season: int) -> dict[Group, Array]:
    """Biomass of males at size at the start of a season, (size, year), up to the last year with a fishery."""
    assert state.inputs.given.weight is not None
    weight = state.inputs.given.weight
    return {group: (state.numbers[season][group] * weight[group])[:, :-1] for group in state.layout.groups("male")}


def past_biomass(state: State, year: AverageYear, currency: Currency) -> np.ndarray:
    """Biomass in a currency, (year,), up to the last year with a fishery."""
    return in_currency(male_biomass(state, year.mmb_season), year.counted(currency))[0]


def _tier_4_m(state: State, settings: AdviceSettings) -> Array:
    if settings.m is not None:
        return np.full((1, 1), settings.m)
    name, p = adult_log_m(state.layout), state.inputs.parameters
    first = p.elements[p.by_name[name].positions[0]]
    if first.year is None:
        return ops.exp(state.values.base(name))
    return _Means(state, settings)(ops.exp(state.values.by_year(name)), "natural_mortality")


def basis(state: State, settings: AdviceSettings) -> Basis:
    year = average_year(state, settings)
    biomass, weights = male_biomass(state, year.mmb_season), _Means(state, settings).weights("biomass")[:-1]
    return Basis(
        year,
        next_numbers={group: numbers[:, -1:] for group, numbers in state.numbers[0].items()},
        last_biomass={group: x[:, -1:] for group, x in biomass.items()},
        mean_biomass={group: x @ weights for group, x in biomass.items()},
        m=_tier_4_m(state, settings),
    )


class BasisFunction:
    """The basis as a function of a stock's coordinates, for many points at once."""

    def __init__(self, recording: Recording, settings: AdviceSettings) -> None:
        self._traced = basis(recording.state, settings)
        self._leaves: list[Array] = []
        _replace_traced(self._traced, self._leaves.append)
        self._function = Compiled([recording.x], self._leaves)

    def __call__(self, points: np.ndarray) -> Basis:
        """points: (n, coordinate). The basis has a column for each."""
        columns = [
            np.array(leaf) for leaf in zip(*([x.copy() for x in self._function(p)] for p in points), strict=True)
        ]
        arrays = iter(columns)

        def fill(leaf: Array) -> np.ndarray:
            values = next(arrays)
            return values.T if leaf.shape[1] == 1 else values.reshape(-1, *leaf.shape).transpose(0, 2, 1)

        return _replace_traced(self._traced, fill)


def _replace_traced(tree: Any, change: Callable[[Array], Any]) -> Any:
    """`tree` with `change` applied to each recorded array in it, always in the same order."""
    if ops.is_traced(tree):
        return change(tree)
    if isinstance(tree, Mapping):
        return {key: _replace_traced(value, change) for key, value in tree.items()}
    if isinstance(tree, list):
        items = [_replace_traced(item, change) for item in tree]
        return items[0] if np.ndim(items[0]) == 3 else items  # a growth matrix becomes one for each column
    if dataclasses.is_dataclass(tree) and not isinstance(tree, type):
        fields = {field.name: _replace_traced(getattr(tree, field.name), change) for field in dataclasses.fields(tree)}
        return dataclasses.replace(tree, **fields)
    return tree
