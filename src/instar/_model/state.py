"""The population's history at given parameter values, and what each data series should have seen."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from instar._model.rates import RateBuilder
from instar._model.values import Values
from instar._population import ops
from instar._population.equilibrium import equilibrium, equilibrium_with
from instar._population.history import Feedback, History, history
from instar._population.ops import Array
from instar._population.rates import Gear, Group, Numbers, Rates, in_column
from instar._population.year import Year, selected
from instar._stock.declarations import q_name
from instar._stock.inputs import Inputs
from instar._stock.observations import SAMPLE, Composition, Sample, Totals


class State:
    """A stock's population at given parameter values, with what its data series should have seen.

    Arrays have a column for each model year. In the last year only the first season has meaning.
    feedback: makes each year's rates depend on the stock so far.
    """

    def __init__(self, inputs: Inputs, values: Values, feedback: Feedback | None = None) -> None:
        self.inputs, self.layout, self.values, self._feedback = inputs, inputs.layout, values, feedback
        self._builder = RateBuilder(inputs, values)
        self._before_feedback = Year(self.layout.calendar, self._builder.rates())
        self._at_size: dict[tuple[object, ...], Array] = {}

    @cached_property
    def _history(self) -> History:
        first = self._builder.first_numbers(self._before_feedback)
        return history(self._before_feedback, first, len(self.layout.years), self._feedback)

    @property
    def year(self) -> Year:
        return self._history.year if self._feedback else self._before_feedback

    @property
    def rates(self) -> Rates:
        """The rates that acted in each year."""
        return self.year.rates

    @property
    def numbers(self) -> list[Numbers]:
        """Numbers at the start of each season and at the end of the year, by group, each (size, year)."""
        return self._history.numbers

    @property
    def last_numbers(self) -> Numbers:
        """Numbers at the start of the model's last year, by group, each (size, 1)."""
        return {group: numbers[:, -1:] for group, numbers in self.numbers[0].items()}

    def first_year_equilibrium(self) -> Numbers:
        """Numbers at the start of the year, each (size, 1), had the first year's rates always acted."""
        first = Year(self.layout.calendar, in_column(self._before_feedback.rates, 0))
        return (equilibrium_with(self._feedback, first) if self._feedback else equilibrium(first.steps))[0]

    def gear(self, fleet: str, sex: str) -> Gear:
        fishery = self.rates.fisheries.get(fleet)
        return fishery.gear[sex] if fishery else self._builder.gear(fleet, sex)

    def _fate(self, sample: Sample) -> str:
        fishery = self.layout.settings.fisheries.get(sample.fleet)
        counts_dead = fishery is not None and fishery.discards_observed == "dead"
        return "dead discards" if sample.fate == "discarded" and counts_dead else sample.fate

    def _group_at_size(self, sample: Sample, group: Group, season: int, how: str) -> Array:
        key = (sample.fleet, sample.fate, group, season, how)
        if key not in self._at_size:
            if how == "catch":
                crab = self.year.catch(self.numbers[season], season, sample.fleet, group, self._fate(sample))
            else:
                crab = self.numbers[season][group] * selected(self.gear(sample.fleet, group.sex), self._fate(sample))
            if how == "catch per unit f":
                crab = ops.times(crab, self.year.exposure(season, self.layout.groups(group.sex)[-1]))
            self._at_size[key] = crab
        return self._at_size[key]

    def at_size(self, sample: Sample, season: int, how: str, unit: str = "numbers") -> Array:
        """The crab of a sample, (size, year), in numbers or biomass.

        how: "catch"; "selected numbers", at the season's start; or "catch per unit f", which leaves F
        out as a factor and gives every stage the total mortality of the last.
        """
        weight = self.inputs.given.weight if unit == "biomass" else None
        groups = self.layout.groups(sample.sex, sample.stage)
        parts = [self._group_at_size(sample, group, season, how) for group in groups]
        return ops.add_up([x * weight[g] for x, g in zip(parts, groups, strict=True)] if weight else parts)

    def yearly_catch(self, fleet: str, fate: str, unit: str = "numbers", sex: str = "all") -> Array:
        """A fishery's catch of one fate over all its seasons, (1, year), in numbers or biomass."""
        sample, seasons = Sample(fleet, sex, "all", fate), self.rates.fisheries[fleet].f
        return ops.over_sizes(ops.add_up([self.at_size(sample, season, "catch", unit) for season in seasons]))

    def by_year(self, sample: Sample, season: int, unit: str, series: Totals) -> Array:
        """What a series would have seen of one sample in every year, (1, year)."""
        if series.kind == "catch":
            return ops.over_sizes(self.at_size(sample, season, "catch", unit))
        return ops.over_sizes(self._indexed(sample, season, unit, series)) * self._q(series)

    def _q(self, index: Totals) -> Array:
        return self.values.by_year(q_name(self.layout, index))

    def _indexed(self, sample: Sample, season: int, unit: str, series: Totals) -> Array:
        """The crab that an index selects at its timing, (size, year), in numbers or biomass."""
        layout, given = self.layout, self.inputs.given
        options, timing = layout.settings.series_options(series.name), series.timing(sample, season, layout.years)
        as_females = sample.sex == "all" and options.curves_of == "females"
        by_ogive = layout.is_told_by_ogive(sample.stage)
        if timing is None and not as_females and not by_ogive:
            return self.at_size(sample, season, "selected numbers", unit)
        parts = []
        for group in layout.groups(sample.sex, "all" if by_ogive else sample.stage):
            sex = "female" if as_females else group.sex
            crab = self.numbers[season][group] * selected(self.gear(sample.fleet, sex), self._fate(sample))
            if timing is not None:
                stage = layout.groups(sex)[-1].stage if options.mortality_of == "mature" else group.stage
                crab = ops.times(crab, self.year.remaining(season, Group(sex, stage), timing))
            if by_ogive:
                mature = given.maturity_of(group.sex)
                crab = crab * (mature if sample.stage == "mature" else 1 - mature)
            parts.append(crab * given.weight[group] if given.weight and unit == "biomass" else crab)
        return ops.add_up(parts)

    def _for_rows(self, series: Totals, by_year: Callable[[Sample, int, str], Array]) -> Array:
        """For each row of a series, its year's value of `by_year(sample, season, unit)`, (1, row)."""
        rows = series.rows
        keys = list(zip(*(rows[column].tolist() for column in [*SAMPLE, "season", "unit"]), strict=True))
        distinct = list(dict.fromkeys(keys))
        parts = [by_year(Sample(*sample), season, unit) for *sample, season, unit in distinct]
        return self._pick(parts, [distinct.index(key) for key in keys], rows.year.to_numpy())

    def _pick(self, parts: Sequence[Array], which: Sequence[int] | np.ndarray, years: np.ndarray) -> Array:
        """For each row, its year's column of the part that `which` names."""
        count = len(self.layout.years)
        return ops.take(ops.hstack(*parts), np.asarray(which) * count + years - self.layout.years[0])

    def total(self, series: Totals) -> Array:
        """The prediction for each row of an index or catch, (1, row)."""
        return self._for_rows(series, lambda sample, season, unit: self.by_year(sample, season, unit, series))

    def available(self, series: Totals) -> Array:
        """The crab that the fleet selects at the start of the season, for each row of a catch, (1, row)."""
        return self._for_rows(
            series, lambda sample, season, unit: ops.over_sizes(self.at_size(sample, season, "selected numbers", unit))
        )

    def fishing_mortality(self, series: Totals) -> Array:
        """The F behind each row of a catch, (1, row). For a row of both sexes, `effort_follows` says which."""
        f = self.rates.fisheries[series.fleet].f

        def of_sex(sample: Sample, sex: str) -> Sample:
            return sample._replace(sex=sex) if sample.sex == "all" else sample

        def f_of(sex: str) -> Array:
            return self._for_rows(series, lambda sample, season, _: f[season][of_sex(sample, sex).sex])

        def catch_of(sex: str) -> Array:
            return self._for_rows(series, lambda s, season, unit: self.by_year(of_sex(s, sex), season, unit, series))

        if self.layout.settings.fisheries[series.fleet].effort_follows == "male f":
            return f_of("male")
        catches = {sex: catch_of(sex) for sex in self.layout.calendar.sexes}
        return ops.add_up(list(catches.values())) / ops.add_up([catch / f_of(sex) for sex, catch in catches.items()])

    def composition(self, series: Composition) -> Array:
        """Predicted proportions, (cell, year), before any tail compression."""
        default = "catch" if series.fleet in self.rates.fisheries else "selected numbers"
        options = self.layout.settings.series_options(series.name)
        how, blocks = options.predicted_from or default, []

        def seen(sample: Sample, season: int) -> Array:
            crab = self.at_size(sample, season, how)
            if options.discard_floor and sample.fate == "discarded":
                return crab + options.discard_floor * self.at_size(sample._replace(fate="total"), season, how)
            return crab

        for part in series.parts:
            seasons, which = np.unique(part.seasons, return_inverse=True)
            crab = self._pick([seen(part.sample, s) for s in seasons.tolist()], which, series.years)
            if part.bins < crab.shape[0]:
                crab = ops.vstack(crab[: part.bins - 1, :], ops.over_sizes(crab[part.bins - 1 :, :]))
            if part.q_of:
                index = next(index for index in self.inputs.data.indices if index.name == part.q_of)
                crab = ops.times(crab, ops.take(self._q(index), series.years - self.layout.years[0]))
            blocks.append(crab)
        return ops.proportions(ops.vstack(*blocks))


def state_at(inputs: Inputs, values: np.ndarray) -> State:
    """A stock's state at plain numbers, one for each element of its parameters."""
    return State(inputs, Values(inputs.parameters, values))
