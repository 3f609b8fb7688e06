"""Turns parameter values and given tables into the rates of every model year."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from instar._model.values import Values
from instar._population import curves, growth, ops
from instar._population.ops import Array
from instar._population.rates import Biology, Fishery, Gear, Group, Numbers, Rates
from instar._stock import settings
from instar._stock.declarations import RECRUITS, Curve, fleet_curve, molt_curve
from instar._stock.inputs import Inputs

_ONE = np.ones((1, 1))


class RateBuilder:
    """Arrays have a column for each model year, or a single column if they are constant."""

    def __init__(self, inputs: Inputs, values: Values) -> None:
        self.inputs, self.layout, self.values = inputs, inputs.layout, values
        self._sizes = self.layout.sizes[:, None]
        self._curves: dict[tuple[str, str, tuple[str, ...]], Array] = {}

    def rates(self) -> Rates:
        layout = self.layout
        m = {group: self._m(group) for group in dict.fromkeys(map(layout.mortality_group, layout.calendar.groups))}
        return Rates(
            m={group: m[layout.mortality_group(group)] for group in layout.calendar.groups},
            m_shares=[row[None, :] for row in self.inputs.given.m_shares],
            biology={sex: self._biology(sex) for sex in layout.calendar.sexes},
            fisheries={fleet: self._fishery(fleet) for fleet in layout.settings.fisheries},
        )

    def first_numbers(self) -> Numbers:
        """Numbers at the start of the first year, each (size, 1)."""
        layout = self.layout
        numbers = {
            group: self._padded(ops.exp(self.values.by_year(layout.name("log_n0", sex=group.sex, stage=group.stage))))
            for group in layout.calendar.groups
        }
        if layout.settings.population.first_year == "free":
            return numbers
        factor = ops.exp(self.values.by_year("log_n0_total")) / ops.total(ops.add_up(list(numbers.values())))
        return {group: n * factor for group, n in numbers.items()}

    def _padded(self, x: Array) -> Array:
        """`x` with zeros in the bins past its last."""
        missing = len(self._sizes) - x.shape[0]
        return ops.vstack(x, np.zeros((missing, x.shape[1]))) if missing else x

    def _m(self, group: Group) -> Array:
        names = [self.layout.name(stem, sex=group.sex, stage=group.stage) for stem in ("log_m", "m_dev")]
        return ops.exp(ops.add_up([self.values.by_year(name) for name in names if name in self.values]))

    def _evaluate(self, curve: Curve) -> Array:
        return self.values.apply(partial(curves.FORMS[curve.form], self._sizes), curve.names)

    def _own_curve(self, fleet: str, role: str, sex: str) -> Array:
        curve, fleet_settings = fleet_curve(self.layout, fleet, role, sex), self.layout.fleets[fleet]
        key = (fleet, role, (curve.form, *curve.names))
        if key not in self._curves:
            at_size = self._evaluate(curve)
            is_fishery = isinstance(fleet_settings, settings.Fishery)
            one_at = getattr(fleet_settings, f"{role if is_fishery else 'selectivity'}_one_at")
            if one_at is not None and curve.names:
                row = int(self.layout.bin_of(one_at))
                at_size = ops.times(at_size, 1 / at_size[row : row + 1, :])
            self._curves[key] = at_size
        return self._curves[key]

    def gear(self, fleet: str, sex: str) -> Gear:
        """A fleet's curves. A survey's selectivity, without q, is its capture curve."""
        capture, outer = self._own_curve(fleet, "capture", sex), self.layout.fleets[fleet].within
        if outer is not None:
            capture = capture * self._own_curve(outer, "capture", sex)
        mortality = self.inputs.data.discard_mortality.get(fleet, _ONE)
        mortality = mortality[:, :1] if np.ptp(mortality) == 0 else mortality
        return Gear.of(capture, self._own_curve(fleet, "retention", sex), mortality)

    def _fishery(self, fleet: str) -> Fishery:
        layout, values, events = self.layout, self.values, self.inputs.data.fishing[fleet]
        log_f, f_dev, ratio, female_dev = (
            layout.name(stem, fleet=fleet) for stem in ("log_f", "f_dev", "log_f_female_ratio", "female_f_dev")
        )
        by_event = {"male": values.by_year(log_f) + values[f_dev] if f_dev in values else values[log_f]}
        if "female" in layout.calendar.sexes:
            by_event["female"] = by_event["male"] + values.by_year(ratio)
            if female_dev in values:
                own = self.inputs.data.female_fishing[fleet]
                by_event["female"] = by_event["female"] + _placed(values[female_dev], own, events)
        by_event = {sex: ops.exp(x) for sex, x in by_event.items()}
        f = {}
        for season in sorted({season for _, season in events}):
            wanted = [(year, season) for year in layout.years.tolist()]
            f[season] = {sex: _placed(x, events, wanted) for sex, x in by_event.items()}
        return Fishery({sex: self.gear(fleet, sex) for sex in layout.calendar.sexes}, f)

    def _biology(self, sex: str) -> Biology:
        given, curve = self.inputs.given, molt_curve(self.layout, sex)
        return Biology(
            molt_probability=1 - self._evaluate(curve) if curve else given.molt_probability.get(sex, _ONE),
            growth=given.growth.get(sex) or self._growth(sex),
            terminal_molt=given.terminal_molt.get(sex, 0 * _ONE),
            recruits=self._recruits(sex),
            recruit_sizes=self._padded(self._recruit_sizes(sex)),
        )

    def _growth(self, sex: str) -> list[Array]:
        layout, form = self.layout, self.layout.settings.growth_of(sex)
        bins, linear = layout.bins(sex), form.increment == "linear"
        stems = ["growth_sd" if form.model == "normal" else "growth_scale"]
        stems += ["growth_intercept", "growth_slope"] if linear else ["growth_increment"]
        names = [layout.name(stem, sex=sex) for stem in stems]
        arguments, period_of_year = self.values.by_period(names)
        edges, least = layout.edges[: bins + 1], max(self.values.least(names[0]), 1e-6)
        matrices = []
        for spread, *mean in zip(*(ops.split(x, x.shape[1]) for x in arguments), strict=True):
            increment = growth.linear_increment(self._sizes[:bins], *mean) if linear else mean[0]
            if form.model == "normal":
                matrix = growth.normal_growth(edges, increment, spread)
            elif form.model == "gamma size":
                matrix = growth.gamma_size_growth(edges, increment, spread, least)
            else:
                matrix = growth.gamma_increment_growth(edges, increment, spread, least)
            matrices.append(ops.lower_part(self._padded(self._padded(matrix).T).T, form.model != "normal"))
        return matrices if len(matrices) == 1 else [matrices[period] for period in period_of_year]

    def _recruits(self, sex: str) -> Array:
        values = self.values
        log_recruits = ops.add_up([values.by_year(name) for name in RECRUITS if name in values])
        if "recruit_male_logit" not in values:
            return ops.exp(log_recruits)
        sign = 1 if sex == "male" else -1
        return 2 * ops.exp(log_recruits) * curves.expit(sign * values.by_year("recruit_male_logit"))

    def _recruit_sizes(self, sex: str) -> Array:
        layout, values, bins = self.layout, self.values, self.layout.recruit_bins(sex)
        if bins == 1:
            return _ONE
        if layout.settings.recruitment.sizes == "ratios":
            ratios = (values.by_year(layout.name(f"recruit_ratio_{j}", sex=sex)) for j in range(2, bins + 1))
            return ops.proportions(ops.vstack(_ONE, *ratios))
        size, scale = (layout.name(stem, sex=sex) for stem in ("log_recruit_size", "log_recruit_scale"))
        least = math.exp(max(values.least(scale), -20))
        mean, spread = (ops.exp(values.by_year(name)) for name in (size, scale))
        return growth.gamma_recruit_sizes(layout.edges[: bins + 1], mean, spread, least)


def _placed(row: Array, keys: Sequence[tuple[int, int]], wanted: Sequence[tuple[int, int]]) -> Array:
    """The entries of `row`, which belong to `keys`, in the order `wanted`, with 0 for the others."""
    position = {key: j for j, key in enumerate(keys)}
    index = np.array([[position.get(key, len(keys)) for key in wanted]])
    return ops.gather(ops.vstack(row.T, 0 * _ONE), index)
