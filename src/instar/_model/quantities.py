"""The yearly quantities and curves that a fit reports."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from instar._model.state import State
from instar._model.values import Values
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Group, Numbers
from instar._stock.declarations import fleet_curve, molt_curve
from instar._stock.fleet_curves import acting_curve, multiplied_fleets
from instar._stock.inputs import Inputs
from instar._stock.layout import Layout
from instar._stock.observations import SAMPLE, Sample
from instar._stock.settings import AdviceSettings


class Quantity(NamedTuple):
    """value: (1, year) from the first model year on; it stops short of the last year if it has none there."""

    name: str
    unit: str
    value: Array


class SizeCurve(NamedTuple):
    """value: (size, year), or (size, 1) if it is constant. of_year: see `curve_of_year`."""

    curve: str
    fleet: str
    sex: str
    value: Array
    of_year: np.ndarray

    @property
    def periods(self) -> np.ndarray:
        """The columns in which the curve changes, the first included. It can change back to an earlier one."""
        return np.flatnonzero(np.diff(self.of_year, prepend=-1))


def unit_label(layout: Layout, unit: str) -> str:
    """The name of the stock's unit of "numbers" or "biomass"."""
    stated = getattr(layout.settings.units, unit)
    if stated == "unstated":
        return "model units"
    return f"{stated} of crab" if stated in ("thousands", "millions") else stated


def directed_fleets(inputs: Inputs) -> list[str]:
    """The fisheries whose F the advice sets. The others are bycatch."""
    return [name for name, fishery in inputs.settings.fisheries.items() if fishery.directed]


def mmb_season(inputs: Inputs, advice: AdviceSettings) -> int:
    """The season, from 0, at whose start mature biomass is taken. One past the last is the end of the year.

    By default it follows the directed fishing of the last five open years.
    """
    if advice.mmb_season is not None:
        return advice.mmb_season - 1
    events = [event for name in directed_fleets(inputs) for event in inputs.data.fishing[name]]
    recent = sorted({year for year, _ in events})[-5:]
    return max((season + 1 for year, season in events if year in recent), default=0)


def mature_shares(inputs: Inputs, sexes: Iterable[str] = ("male",)) -> dict[Group, np.ndarray] | None:
    """The share of each group of `sexes` that is mature, (size, 1); None if the stock does not say."""
    layout = inputs.layout
    if "mature" in layout.calendar.stages:
        return {group: np.ones((len(layout.sizes), 1)) for sex in sexes for group in layout.groups(sex, "mature")}
    ogives = maturity_ogives(inputs, sexes)
    return {group: ogives[sex] for sex in ogives for group in layout.groups(sex)} if ogives else None


def maturity_ogives(inputs: Inputs, sexes: Iterable[str]) -> dict[str, np.ndarray] | None:
    """The given maturity at size of each of `sexes`, (size, 1); None if the stock lacks that of any."""
    given = {"male": inputs.given.maturity, "female": inputs.given.female_maturity}
    return None if any(given[sex] is None for sex in sexes) else {sex: inputs.given.maturity_of(sex) for sex in sexes}


def mature_biomass(inputs: Inputs, numbers: Numbers) -> Array:
    """The biomass that `mmb` counts among `numbers`, (1, year). The stock must have its weights and maturity."""
    of_sex, weight = inputs.layout.spawning_shares, inputs.given.weight
    shares = mature_shares(inputs, of_sex)
    assert shares
    assert weight
    parts = [numbers[group] * (of_sex[group.sex] * share * weight[group]) for group, share in shares.items()]
    return ops.over_sizes(ops.add_up(parts))


def over_mature_males(state: State, rate: Array) -> Array:
    """A rate, (size or 1, column), as its mean over the mature males of all the model's years, (1, column).

    They are weighed by biomass, or without weights by number. If the stock does not say which are mature, all count.
    """
    if rate.shape[0] == 1:
        return rate
    weight, every_year = state.inputs.given.weight, np.ones((len(state.layout.years), 1))
    shares = mature_shares(state.inputs) or dict.fromkeys(state.layout.groups("male"), np.ones((1, 1)))
    parts = [ops.times(state.numbers[0][g], share * weight[g] if weight else share) for g, share in shares.items()]
    return ops.over_sizes(ops.times(rate, ops.proportions(ops.add_up(parts) @ every_year)))


def adult_m(state: State) -> np.ndarray:
    """The M of mature males in each year but the model's last, (year,), at plain numbers."""
    m = over_mature_males(state, state.rates.m[state.layout.groups("male")[-1]])
    return ops.spread(m, 1, len(state.layout.years))[0, :-1]


def main_quantities(names: Iterable[str]) -> list[str]:
    """The yearly quantities, among `names`, that a summary shows: biomass, numbers, recruits, M, and F of males."""
    names = list(names)
    main: list[str] = [name for name in ("mmb", "numbers") if name in names]
    main += [name for stem in ("recruits", "m", "f") for name in names if name.split("_")[0] == stem]
    return [name for name in main if not (name.startswith("f_") and name.endswith("_female"))]


def yearly(state: State) -> list[Quantity]:
    """The rows of a run's time series: numbers, mature male biomass (MMB), recruits, M, F, catches and indices."""
    count = len(state.layout.years)
    during = [q._replace(value=ops.spread(q.value, 1, count)[:, : count - 1]) for q in _during_year(state)]
    return [*_at_survey(state), *during, *_indices(state)]


def _at_survey(state: State) -> Iterator[Quantity]:
    layout, numbers = state.layout, state.numbers[0]
    unit = unit_label(layout, "numbers")
    totals = {group: ops.over_sizes(n) for group, n in numbers.items()}
    yield Quantity("numbers", unit, ops.add_up(list(totals.values())))
    if len(totals) > 1:
        for (sex, stage), total in totals.items():
            yield Quantity(layout.name("numbers", sex=sex, stage=stage), unit, total)
    for fleet, fishery in state.rates.fisheries.items():
        if layout.settings.fisheries[fleet].directed:
            landable = ops.add_up([n * fishery.gear[group.sex].retention for group, n in numbers.items()])
            yield Quantity(layout.name("retainable", fleet=fleet), unit, ops.over_sizes(landable))


def _during_year(state: State) -> Iterator[Quantity]:
    inputs, layout, rates = state.inputs, state.layout, state.rates
    numbers, biomass = unit_label(layout, "numbers"), unit_label(layout, "biomass")
    shares, weight = mature_shares(inputs, layout.spawning_shares), inputs.given.weight
    if shares and weight:
        crab = state.numbers[mmb_season(inputs, inputs.settings.advice)]
        yield Quantity("mmb", biomass, mature_biomass(inputs, crab))
    for sex, biology in rates.biology.items():
        yield Quantity(layout.name("recruits", sex=sex), numbers, biology.recruits)
    for (sex, stage), m in {layout.mortality_group(group): m for group, m in rates.m.items()}.items():
        yield Quantity(layout.name("m", sex=sex, stage=stage), "per year", ops.mean_over_sizes(m))
    for fleet, fishery in rates.fisheries.items():
        for sex in layout.calendar.sexes:
            f = ops.add_up([by_sex[sex] for by_sex in fishery.f.values()])
            yield Quantity(layout.name("f", fleet=fleet, sex=sex), "per year", f)
        kinds = [(f"catch_{fate}", fate, "numbers", numbers) for fate in ("retained", "discarded", "total")]
        if weight:
            kinds += [(f"{fate}_biomass", fate, "biomass", biomass) for fate in ("retained", "dead")]
        for stem, fate, unit, label in kinds:
            yield Quantity(layout.name(stem, fleet=fleet), label, state.yearly_catch(fleet, fate, unit))


def _indices(state: State) -> Iterator[Quantity]:
    """Each index in every year, if all its rows are of one kind."""
    for series in state.inputs.data.indices:
        kinds = series.rows[[*SAMPLE, "season", "unit"]].drop_duplicates()
        if len(kinds) == 1:
            *sample, season, unit = kinds.iloc[0].tolist()
            value = state.by_year(Sample(*sample), season, unit, series)
            at_start = season == 0 and not series.rows.timing.any()
            yield Quantity(series.name, unit_label(state.layout, unit), value if at_start else value[:, :-1])


def _stretch_of_year(state: State, names: list[str]) -> np.ndarray:
    """A number for each year, the same in years that share the named parameters' values. Without any, just one."""
    return state.values.stretches(names).of_year if names else np.zeros(1, int)


def curve_of_year(state: State, fleet: str, role: str, sex: str) -> np.ndarray:
    """For each year, a number that tells which of its curves a fleet has, (year,); or (1,) if none can change."""
    layout, fleets = state.layout, multiplied_fleets(state.layout, fleet, role)
    names = [name for factor in fleets for name in fleet_curve(layout, factor, role, sex).names]
    q = layout.name("survey_q", fleet=fleet)
    of_year = _stretch_of_year(
        state, [*names, q] if role == "capture" and fleet in layout.surveys and q in state.values else names
    )
    for set_for, curve in (acting_curve(layout, factor, role, sex) for factor in fleets):
        if curve.is_table and (table := state.inputs.given.curves[curve.fleet, role, set_for]).shape[1] > 1:
            marks = np.vstack([np.broadcast_to(of_year, table.shape[1]), table])
            of_year = np.unique(marks, axis=1, return_inverse=True)[1].ravel()
    return of_year


def size_curves(state: State) -> Iterator[SizeCurve]:
    """Selectivity (with q, for a survey), retention, an estimated chance of molting, and an M that differs by size."""
    layout = state.layout
    for sex in layout.calendar.sexes:
        for fleet, fishery in state.rates.fisheries.items():
            for role in ("capture", "retention"):
                yield SizeCurve(
                    role, fleet, sex, getattr(fishery.gear[sex], role), curve_of_year(state, fleet, role, sex)
                )
        for fleet, survey in layout.settings.surveys.items():
            of_year = curve_of_year(state, fleet, "capture", sex)
            yield SizeCurve("survey", fleet, sex, survey_selectivity(state, fleet, sex), of_year)
            if survey.has_retention:
                of_year = curve_of_year(state, fleet, "retention", sex)
                yield SizeCurve("retention", fleet, sex, state.gear(fleet, sex).retention, of_year)
        if curve := molt_curve(layout, sex):
            probability = state.rates.biology[sex].molt_probability
            yield SizeCurve("molt", "", sex, probability, _stretch_of_year(state, curve.names))
        for group in dict.fromkeys(map(layout.mortality_group, layout.groups(sex))):
            m = next(m for other, m in state.rates.m.items() if layout.mortality_group(other) == group)
            if m.shape[0] > 1:
                of_year = _stretch_of_year(state, [layout.name("log_m", sex=sex, stage=group.stage)])
                yield SizeCurve(f"m_{group.stage}".removesuffix("_all"), "", sex, m, of_year)


def survey_selectivity(state: State, fleet: str, sex: str) -> Array:
    """A survey's selectivity times its q, if its indices share one."""
    return times_q(state.layout, state.values, fleet, state.gear(fleet, sex).capture)


def times_q(layout: Layout, values: Values, survey: str, selectivity: Array) -> Array:
    """`selectivity`, (size, column), times the survey's q if its indices share one."""
    q = layout.name("survey_q", fleet=survey)
    return ops.times(selectivity, values.by_year(q)) if q in values else selectivity
