"""Turns parameter values and given tables into the rates of every model year."""

import math
from functools import partial

import numpy as np

from instar._model.fleet_curves import FleetCurves
from instar._model.unfished import unfished_year
from instar._model.values import Values, in_events
from instar._population import ops
from instar._population.equilibrium import recorded_equilibrium
from instar._population.forms.growth import NEVER_SHRINKS
from instar._population.forms.recruitment import KEEPS_TAIL
from instar._population.ops import Array
from instar._population.rates import Biology, Fishery, Gear, Group, Numbers, Rates
from instar._population.special import expit
from instar._population.year import Year
from instar._stock.declarations import (
    ChosenForm,
    growth_forms,
    molt_curve,
    recruit_grid,
    recruit_sizes_form,
    terminal_molt_curve,
)
from instar._stock.inputs import Inputs

_ONE = np.ones((1, 1))


class RateBuilder:
    """The rates of a stock at given parameter values.

    Arrays have a column for each model year, or a single column if they are constant.
    """

    def __init__(self, inputs: Inputs, values: Values) -> None:
        self.inputs, self.layout, self.values = inputs, inputs.layout, values
        self._sizes = self.layout.sizes[:, None]
        self.curves = FleetCurves(inputs, values)

    def rates(self) -> Rates:
        layout = self.layout
        groups = dict.fromkeys(map(layout.mortality_group, layout.calendar.groups))
        m = {group: self._natural_mortality(group) for group in groups}
        return Rates(
            m={group: m[layout.mortality_group(group)] for group in layout.calendar.groups},
            m_shares=[row[None, :] for row in self.inputs.given.m_shares],
            biology={sex: self._biology(sex) for sex in layout.calendar.sexes},
            fisheries={fleet: self._fishery(fleet) for fleet in layout.settings.fisheries},
        )

    def first_numbers(self, year: Year) -> Numbers:
        """Numbers at the start of the first year, each (size, 1). year: under this stock's `rates`."""
        layout, population = self.layout, self.layout.settings.population
        if population.first_year == "empty":
            return {group: np.zeros(self._sizes.shape) for group in layout.calendar.groups}
        if population.first_year == "unfished equilibrium":
            unfished = recorded_equilibrium(unfished_year(year, self.values).steps)
            return {group: n * population.equilibrium_factor for group, n in unfished.items()}
        numbers = {
            group: self._padded(ops.exp(self.values.by_year(layout.name("log_n0", sex=group.sex, stage=group.stage))))
            for group in layout.calendar.groups
        }
        if population.first_year == "free":
            return numbers
        factor = ops.exp(self.values.by_year("log_n0_total")) / ops.total(ops.add_up(list(numbers.values())))
        return {group: n * factor for group, n in numbers.items()}

    def _padded(self, x: Array) -> Array:
        """`x` with zeros in the bins past its last."""
        missing = len(self._sizes) - x.shape[0]
        return ops.vstack(x, np.zeros((missing, x.shape[1]))) if missing else x

    def _natural_mortality(self, group: Group) -> Array:
        """M per year, (1, year), or (size, year) if it has an effect by size. `Year` turns it into survival."""
        return ops.exp(self.values.by_year(self.layout.name("log_m", sex=group.sex, stage=group.stage)))

    def _at_size(self, curve: ChosenForm) -> Array:
        return self.values.apply(partial(curve.form.function, self._sizes), curve.names)

    def gear(self, fleet: str, sex: str) -> Gear:
        """A fleet's curves. A survey's selectivity, without q, is its capture curve."""
        mortality = self.inputs.data.discard_mortality.get(fleet, _ONE)
        mortality = mortality[:, :1] if np.ptp(mortality) == 0 else mortality
        capture, retention = (self.curves.at_size(fleet, role, sex) for role in ("capture", "retention"))
        return Gear.of(capture, retention, mortality)

    def _fishery(self, fleet: str) -> Fishery:
        layout, events = self.layout, self.inputs.data.fishing[fleet]

        def by_event(stem: str) -> Array:
            return self.values.by_event(layout.name(stem, fleet=fleet), events, layout.years[0])

        log_f = {"male": by_event("log_f")}
        if "female" in layout.calendar.sexes:
            log_f["female"] = log_f["male"] + by_event("log_f_female_ratio")
        f_by_event, f = {sex: ops.exp(x) for sex, x in log_f.items()}, {}
        for season in sorted({season for _, season in events}):
            every_year = [(year, season) for year in layout.years.tolist()]
            f[season] = {sex: in_events(x, events, every_year) for sex, x in f_by_event.items()}
        return Fishery({sex: self.gear(fleet, sex) for sex in layout.calendar.sexes}, f)

    def _biology(self, sex: str) -> Biology:
        given, curve = self.inputs.given, molt_curve(self.layout, sex)
        return Biology(
            molt_probability=1 - self._at_size(curve) if curve else given.molt_probability.get(sex, _ONE),
            growth=given.growth.get(sex) or self._growth(sex),
            terminal_molt=self._terminal_molt(sex),
            recruits=self._recruits(sex),
            recruit_sizes=self._padded(self._recruit_sizes(sex)),
        )

    def _terminal_molt(self, sex: str) -> Array:
        curve = terminal_molt_curve(self.layout, sex)
        return self._padded(self._at_size(curve)) if curve else self.inputs.given.terminal_molt.get(sex, 0 * _ONE)

    def _growth(self, sex: str) -> list[Array]:
        """The growth matrix of each year, or one for all. Years with the same parameters share one array."""
        *increment, distribution = forms = growth_forms(self.layout, sex)
        bins, names = self.layout.bins(sex), [name for form in forms for name in form.names]
        edges, stretches, matrices = self.layout.edges[: bins + 1], self.values.stretches(names), []
        columns = (ops.split(x, x.shape[1]) for x in self.values.by_stretch(names, stretches))
        for of_stretch in zip(*columns, strict=True):
            arguments = list(of_stretch)
            if increment:
                least = self.values.least(names[-1])
                least = math.exp(min(least, 50)) if self.layout.settings.growth_of(sex).log_spread else least
                gain = increment[0].form.function(self._sizes[:bins], *of_stretch[:-1])
                arguments = [gain[:bins, :], of_stretch[-1], max(least, 1e-6)]
            matrix = self._padded(self._padded(distribution.form.function(edges, *arguments)).T).T
            matrices.append(ops.lower_part(matrix, NEVER_SHRINKS in distribution.form.traits))
        return matrices if len(matrices) == 1 else [matrices[stretch] for stretch in stretches.of_year]

    def _recruits(self, sex: str) -> Array:
        recruits = ops.exp(self.values.by_year("log_recruits"))
        if "recruit_male_logit" not in self.values:
            return recruits
        return 2 * recruits * expit((1 if sex == "male" else -1) * self.values.by_year("recruit_male_logit"))

    def _recruit_sizes(self, sex: str) -> Array:
        sizes = recruit_sizes_form(self.layout, sex)
        if sizes is None:
            return _ONE
        edges, least = recruit_grid(self.layout, sex).edges, self.values.least(sizes.names[-1])
        of_form = partial(sizes.form.function, least=least)
        if KEEPS_TAIL not in sizes.form.traits:
            return of_form(edges, *map(self.values.by_year, sizes.names))
        shares, last = of_form(self.layout.edges, *map(self.values.by_year, sizes.names)), len(edges) - 2
        return ops.vstack(shares[:last, :], ops.over_sizes(shares[last:, :]))
