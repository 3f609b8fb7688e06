"""The native parameters, priors and penalties of a GMACS run."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

from instar._gmacs.reading.records import Curve, Fleet, GmacsEstimates, GmacsFiles, Mortality, Parameter
from instar._gmacs.translation.placement import Options, Placement, Slot, in_year
from instar._gmacs.translation.structure import retention_of
from instar._gmacs.translation.tables import Tables
from instar._population.special import HALF_LOG_2PI
from instar._stock.declarations import extra_cv_name, fleet_curve, molt_curve, own_q_name, sample_size_name
from instar._stock.layout import Layout
from instar._stock.observations import log_sd_of
from instar._stock.parameters import Element, event_elements

_STEP = {"mean": 0, "sd": 1}
# Values that put a curve at 1 for every size, by form.
_FULL = {"free": [1.0], "logistic": [-1000.0, 1.0], "logistic 50-95": [-1000.0, -999.0]}
_NO_CRAB = -30.0  # log numbers


class Translator:
    """placement: the result. offsets: constants that GMACS counts and the native terms do not, by term.

    penalties, initial_terms: native terms that GMACS reports under "penalties" and "initial_numbers".
    """

    def __init__(self, files: GmacsFiles, tables: Tables, layout: Layout) -> None:
        self.files, self.tables, self.layout = files, tables, layout
        self.placement = Placement(files)
        self.place, self.refuse = self.placement.place, self.placement.refuse
        self.offsets: dict[str, float] = defaultdict(float)
        self.penalties: list[str] = []
        self.initial_terms: list[str] = []
        self.years = layout.years.tolist()
        self._first_year()
        self._recruitment()
        self._mortality()
        self._growth()
        for k, name in enumerate(tables.fleets):
            self._fleet(k, name)
        self._series()

    def _normal(self, error: float, sd: float) -> float:
        return HALF_LOG_2PI + math.log(sd) + 0.5 * (error / sd) ** 2

    def _first_year(self) -> None:
        initial, layout, dimensions = self.files.initial_numbers, self.layout, self.files.dimensions
        weight = self.files.penalties.initial_numbers_smoothing
        stages = [
            m if m != "both" else s if s != "both" else "all" for m in dimensions.maturities for s in dimensions.shells
        ]
        groups = [(sex, stage) for sex in dimensions.sexes for stage in stages]
        if initial.log_total:
            self.place("log_n0_total", [initial.log_total])
        for (sex, stage), row in zip(groups, initial.log_numbers, strict=True):
            name, bins = layout.name("log_n0", sex=sex, stage=stage), layout.bins(sex)
            for extra in row[bins:]:
                if weight or extra is None or extra.estimated or extra.start > _NO_CRAB:
                    raise self.refuse(extra, f"{sex}s past their last class in the first year, or smoothing across it")
            options: Options = {"step_prior": _STEP | {"weight": weight}} if weight else {}
            if initial.log_total:
                options["prior"] = {"mean": 0, "sd": math.sqrt(0.5), "constants": False}
                self.initial_terms.append(f"prior_{name}")
            self.place(name, [slot or 0.0 for slot in row[:bins]], sizes=layout.sizes[:bins].tolist(), **options)

    def _deviations(
        self,
        name: str,
        elements: dict[Element, Callable[[GmacsEstimates], float] | None],
        estimated: Options | float,
        **whole: object,
    ) -> None:
        """elements: each with its stored value, or None if it is 0. estimated: its options, or its fixed value."""
        own = estimated if isinstance(estimated, dict) else {"fixed": estimated}
        own = {key: x for key, x in own.items() if (key, x) != ("phase", 1)}
        self.placement.add(name, {e.label: own if get else {"fixed": 0.0} for e, get in elements.items()}, **whole)
        self.placement.stored |= {element.label: get for element, get in elements.items() if get}

    def _recruitment(self) -> None:
        own, layout, years = self.files.recruitment, self.layout, self.years[:-1]

        def yearly(name: str, stored: str) -> dict[Element, Callable[[GmacsEstimates], float] | None]:
            first, last = own.deviation_years
            get = lambda year, estimates: getattr(estimates, stored)[year]  # noqa: E731
            return {Element(name, y): partial(get, y) if first <= y <= last else None for y in years}

        self.place("log_recruits", [own.log_mean])
        weight = self.files.penalties.recruitment_smoothing
        self._deviations(
            "recruit_dev",
            yearly("recruit_dev", "recruitment_deviations"),
            {"start": 0.0, "phase": own.deviation_phase} if own.deviation_phase > 0 else 0.0,
            **({"step_prior": _STEP | {"weight": weight}} if weight else {}),
        )
        if not own.residuals_are_zero:
            self.place("recruit_dev_log_sd", [own.log_sigma])
            self.place("recruit_dev_rho", [own.autocorrelation])
        elif own.log_sigma.estimated:
            raise self.refuse(own.log_sigma, "estimating sigma R in a version that has no recruitment residuals")
        else:
            self.offsets["process_recruit_dev"] += len(years) * self._normal(0, math.exp(own.log_sigma.start))
        if len(layout.calendar.sexes) > 1:
            start, free = math.log(own.initial_male_share / (1 - own.initial_male_share)), own.sex_ratio_phase > 0
            options = {
                "start": start,
                "bounds": [-100, 100],
                "phase": own.sex_ratio_phase,
                "prior": {"mean": 0, "sd": 2},
            }
            elements = yearly("recruit_male_logit", "sex_ratio_logits")
            self._deviations(
                "recruit_male_logit",
                elements,
                options if free else start,
                blocks="yearly",
                **({"sum": 0} if free else {}),
            )
        pairs = (("log_recruit_size", own.size_mean), ("log_recruit_scale", own.size_scale))
        for j, (stem, parameter) in enumerate(pairs):
            male, female = (layout.name(stem, sex=sex) for sex in ("male", "female"))
            if layout.recruit_bins("male") > 1:
                self.place(male, [parameter], "log")
            if own.female_size_offsets and layout.recruit_bins("female") > 1:
                self.place(female, [own.female_size_offsets[j]], relative_to=male)

    def _mortality(self) -> None:
        groups = self.files.mortality
        for group in groups:
            name, parameter = self._m_name("log_m", group), group.parameter
            replaced = _has_blocks(group, "replace")
            if group.relative_to is None:
                assert parameter is not None
                if group.follows is not None and _has_blocks(groups[group.follows], "replace"):
                    raise self.refuse(parameter, "copying blocks of absolute M to a group with an M of its own")
                self.place(name, [parameter], "log", years=self.years[:-1])
            elif replaced:
                raise self.refuse(parameter, "blocks of absolute M in a group whose M is relative to another")
            else:
                self.place(name, [parameter or 0.0], relative_to=self._m_target(group))
        if self.layout.settings.natural_mortality.deviations:
            for group in groups:
                self._m_deviations(group)

    def _m_name(self, stem: str, group: Mortality) -> str:
        return self.layout.name(stem, sex=group.sex, stage="all" if group.maturity == "both" else group.maturity)

    def _m_target(self, group: Mortality) -> str:
        """What a group's log M is added to: another's with its blocks, if it follows them, or else its base."""
        groups = self.files.mortality
        assert group.relative_to is not None
        target, followed = groups[group.relative_to], _pattern(groups, group)
        name, pattern = self._m_name("log_m", target), _pattern(groups, target)
        if followed is pattern or not (_has_blocks(followed, "replace") or _has_blocks(pattern, "replace")):
            return name
        if target is not pattern or _has_blocks(followed, "replace"):
            raise self.refuse(group.parameter, "M that is relative to one group and copies absolute blocks of another")
        return f"{name}[base]"

    def _m_deviations(self, group: Mortality) -> None:
        name, penalties = self._m_name("m_dev", group), self.files.penalties
        source = _pattern(self.files.mortality, group).parameter
        blocks = [block for block in source.blocks if block.combine != "replace"] if source else []

        def slot_in(_: Slot, year: int) -> Slot:
            return next(
                (b.parameter for b in blocks if b.first_year <= year <= b.last_year and year < self.years[-1]), 0.0
            )

        options: Options = {}
        if penalties.mortality_deviations and any(
            b.parameter in penalties.mortality_deviation_parameters for b in blocks
        ):
            options["prior"] = {
                "mean": 0,
                "sd": penalties.mortality_deviation_sd,
                "weight": penalties.mortality_deviations,
            }
            self.penalties.append(f"prior_{name}")
        self.place(name, [0.0], years=self.years, slot_in=slot_in, **options)
        self.placement.settings[name].setdefault("blocks", [])

    def _growth(self) -> None:
        layout, years = self.layout, self.years[:-1]
        for sex, own in zip(layout.calendar.sexes, self.files.growth, strict=True):
            name, bins = partial(layout.name, sex=sex), layout.bins(sex)
            if own.form != "given":
                assert own.scale is not None
                if own.increment == "linear":
                    self.place(name("growth_intercept"), own.increments[:1], years=years)
                    self.place(name("growth_slope"), own.increments[1:], "one minus", years=years)
                else:
                    self.place(
                        name("growth_increment"), own.increments[:bins], sizes=layout.sizes[:bins].tolist(), years=years
                    )
                self.place(name("growth_scale"), [own.scale], years=years)
            if curve := molt_curve(layout, sex):
                for native, parameter in zip(curve.names, own.molt_parameters, strict=True):
                    self.place(native, [parameter], years=years)

    def _fleet(self, k: int, name: str) -> None:
        fleet = self.files.fleets[k]
        roles = {"capture": fleet.capture} | ({"retention": retention_of(fleet)} if fleet.fishing.times else {})
        for role, curves in roles.items():
            for sex, curve in zip(self.layout.calendar.sexes, dict.fromkeys(curves), strict=False):
                self._curve(k, role, sex, curve)
        if fleet.fishing.times:
            self._fishing(k, name, fleet)

    def _years_seen(self, k: int) -> set[int]:
        """The years in which a fleet's curves bear on a result."""
        users = [j for j, fleet in enumerate(self.files.fleets) if k in (j, fleet.nested_in)]
        frames = [frame for name, frame in self.tables.frames.items() if name in ("indices", "compositions")]
        names = [self.tables.fleets[j] for j in users]
        seen = {year for frame in frames for year in frame.year[frame.fleet.isin(names)].tolist()}
        return seen | set(self.years[:-1] if any(self.files.fleets[j].fishing.times for j in users) else ())

    def _curve(self, k: int, role: str, sex: str, curve: Curve) -> None:
        layout, penalties = self.layout, self.files.penalties
        uncovered = self._years_seen(k) & set(curve.uncovered_years)
        if uncovered and (curve.form == "zero" or role == "retention"):
            raise self.refuse(
                next(iter(curve.parameters), None), f"a {role} curve that leaves {min(uncovered)} uncovered"
            )
        if not curve.parameters:
            return
        names, bins = fleet_curve(layout, self.tables.fleets[k], role, sex).names, layout.bins(sex)
        full = dict(zip(names, _FULL[curve.form], strict=True))

        def slot_in(native: str, slot: Slot, year: int) -> Slot:
            assert isinstance(slot, Parameter)
            return full[native] if year in uncovered else in_year(slot, year)

        if curve.form != "free":
            for native, parameter in zip(names, curve.parameters, strict=True):
                self.place(native, [parameter], years=self.years, slot_in=partial(slot_in, native))
            return
        weight = penalties.selectivity_smoothing * penalties.selectivity_smoothing_count
        if bins < len(curve.parameters) and (weight or curve.divided_by_last_class):
            raise self.refuse(
                curve.parameters[bins], "smoothing or scaling a free curve past the last class of females"
            )
        options: Options = {"step_prior": _STEP | {"on": "log", "weight": weight}} if weight else {}
        sizes = layout.sizes[:bins].tolist()
        periods = self.place(
            names[0],
            curve.parameters[:bins],
            sizes=sizes,
            years=self.years,
            slot_in=partial(slot_in, names[0]),
            **options,
        )
        own_periods = 1 + max(len(parameter.blocks) for parameter in curve.parameters)
        self.offsets["penalty_constants"] += weight * (bins - 1) * HALF_LOG_2PI * (own_periods - periods)

    def _fishing(self, k: int, fleet_name: str, fleet: Fleet) -> None:
        own, name = fleet.fishing, partial(self.layout.name, fleet=fleet_name)
        self._mean_f(name("log_f"), own.log_mean, lambda estimates: estimates.fishing[k].log_fbar)
        kinds = [("f_dev", "log_fdev", own.times, own.log_mean, own.mean_deviation_weight, list(own.deviation_bounds))]
        if len(self.layout.calendar.sexes) > 1:
            self._mean_f(name("log_f_female_ratio"), own.log_female_offset, lambda e: e.fishing[k].log_foff)
            if self.layout.settings.fisheries[fleet_name].female_f_deviations:
                weight = own.female_mean_deviation_weight
                kinds.append(("female_f_dev", "log_fdov", own.female_times, own.log_female_offset, weight, [-10, 10]))
        for stem, stored, times, mean, weight, bounds in kinds:
            get = partial(lambda key, time, estimates: getattr(estimates.fishing[k], key)[time], stored)
            elements = event_elements(name(stem), [(year, season - 1) for year, season in times])
            # weight * mean^2 is a normal penalty on the sum.
            penalty = (
                {"sum_prior": {"mean": 0, "sd": len(times) / math.sqrt(2 * weight), "constants": False}}
                if weight
                else {}
            )
            self._deviations(
                name(stem),
                {element: partial(get, time) for element, time in zip(elements, times, strict=True)},
                {"bounds": bounds, "phase": mean.phase} if mean.estimated else sum(bounds) / 2,
                **penalty,
            )

    def _mean_f(self, name: str, parameter: Parameter, stored: Callable[[GmacsEstimates], float]) -> None:
        self.place(name, [parameter])
        self.placement.stored[name] = stored

    def _series(self) -> None:
        files, tables = self.files, self.tables
        for name, index in zip(tables.indices, files.indices, strict=True):
            if name:
                self.place(own_q_name(name), [index.q], years=self.years)
            if name and index.extra_cv:
                self.place(extra_cv_name(name), [index.extra_cv])
        for name, series in zip(tables.compositions, files.compositions, strict=True):
            options = self.layout.settings.series_options(name)
            if options.has_sample_size_factor:
                self.place(sample_size_name(name), [series.multiplier])
        for number, catch in enumerate(files.catches, start=1):
            idle = [*catch.outside_rows, *(row for row in catch.rows if not (row.value or row.effort))]
            constants = sum(self._normal(0, log_sd_of(row.cv)) for row in idle)
            self.offsets[f"unfitted_rows_{number}"] += catch.emphasis * constants
        emphasis = files.increment_emphasis
        for row in files.increments if emphasis else ():
            self.offsets["increments"] += emphasis * self._normal(0, row.cv) - self._normal(
                0, row.cv / math.sqrt(emphasis)
            )
        for parameter in files.penalties.mortality_deviation_parameters:
            if not (parameter.estimated and parameter.key in self.placement.label_of):
                value = min(max(0.0, parameter.lower), parameter.upper) if parameter.estimated else parameter.start
                sd, weight = files.penalties.mortality_deviation_sd, files.penalties.mortality_deviations
                self.offsets["penalty_constants"] += weight * self._normal(value, sd)
        self.offsets["prior_constants"] += sum(parameter.prior_constant for parameter in files.parameters.values())

    @property
    def unused(self) -> list[Parameter]:
        """The estimated parameters that no prediction depends on."""
        return [p for key, p in self.files.parameters.items() if p.estimated and key not in self.placement.label_of]


def _has_blocks(group: Mortality, combine: str) -> bool:
    return group.parameter is not None and any(block.combine == combine for block in group.parameter.blocks)


def _pattern(groups: Sequence[Mortality], group: Mortality) -> Mortality:
    """The group whose blocks act on this one."""
    return group if group.follows is None else _pattern(groups, groups[group.follows])


def has_m_deviations(files: GmacsFiles) -> bool:
    return any(_has_blocks(group, "multiply by exp") for group in files.mortality)
