"""Which parameters a stock has, with their names and defaults."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from instar._population.forms.curves import CURVES
from instar._population.forms.entry import FROM_DATA, Defaults, Form, SizeGrid, positive
from instar._population.forms.growth import GROWTH, INCREMENTS, OWN_MEAN, with_log_spread
from instar._population.forms.recruitment import RECRUIT_SIZES, STOCK_RECRUIT
from instar._population.forms.terminal_molt import TERMINAL_MOLTS
from instar._stock.fleet_curves import acting_curve, curve_form, stated_curve
from instar._stock.layout import Layout
from instar._stock.observations import Observations, Totals
from instar._stock.time_variation import Event, Periods, process_defaults

#: The parameters whose sum is the log of a year's recruits.
RECRUITS = ("log_recruits", "recruit_dev")
#: How the names of the parameters that are logs of numbers of crab begin.
LOG_NUMBERS = ("log_n0", *RECRUITS)

_LOG_NUMBER = Defaults(FROM_DATA, -15, 35)
_EVEN_SEXES = Defaults(0, -10, 10, fixed=True)


@dataclass(frozen=True)
class Declaration:
    """A parameter before the user's settings are applied. `time_variation` says how it varies in time.

    sizes: the midpoints for which it has a value each, if it is by size.
    years: those in which it acts, if it can have blocks. yearly: it has a value for each of them.
    events: a fleet's fishing events, if it has a value for each in place of years.
    deviates_from: the parameter whose deviations it holds.
    bias_correction: for deviations with a process, the share of -sd^2 / 2 in their mean: of the first, and of the rest.
    can_vary_by_size: it has one value for all sizes, but an effect may make it differ among them.
    effect: for the coefficients of an effect, its kind. periods: theirs, if they are dated.
    """

    name: str
    defaults: Defaults
    sizes: np.ndarray | None = None
    years: np.ndarray | None = None
    yearly: bool = False
    events: Sequence[Event] | None = None
    deviates_from: str | None = None
    bias_correction: tuple[float, float] = (0.0, 0.0)
    can_vary_by_size: bool = False
    effect: str | None = None
    periods: Periods | None = None


def deviations(name: str, of: str, defaults: Defaults, **timing: Any) -> Declaration:
    """Declares `name` as the deviations of any parameter, for each of some `years` or `events`."""
    return Declaration(name, defaults, yearly=True, deviates_from=of, **timing)


class ChosenForm(NamedTuple):
    """A form that a stock uses, and the names of its parameters in the order that its function takes them."""

    form: Form
    names: list[str]


def _chosen(layout: Layout, form: Form, prefix: str, *, fleet: str = "", sex: str) -> ChosenForm:
    return ChosenForm(form, [layout.name(f"{prefix}_{stem}", fleet=fleet, sex=sex) for stem in form.parameters])


def fleet_curve(layout: Layout, fleet: str, role: str, sex: str) -> ChosenForm:
    """A fleet's "capture" or "retention" curve, which may be another's. A survey's selectivity is its capture curve."""
    _, curve = acting_curve(layout, fleet, role, sex)
    return _chosen(layout, curve_form(layout, curve), curve.prefix, fleet=curve.fleet, sex=curve.sex)


def _growing_sex(layout: Layout, sex: str) -> str:
    """The sex in the names of the parameters of growth and molting. Those that both sexes share have none."""
    return "" if layout.settings.growth.females_as_males else sex


def molt_curve(layout: Layout, sex: str) -> ChosenForm | None:
    """The chance of not molting, if it is estimated."""
    form = CURVES.get(layout.settings.growth_of(sex).molt_probability)
    return form and _chosen(layout, form, "molt", sex=_growing_sex(layout, sex))


def terminal_molt_curve(layout: Layout, sex: str) -> ChosenForm | None:
    """The chance that a molt is the last, if it is estimated."""
    form = TERMINAL_MOLTS.get(layout.settings.growth_of(sex).terminal_molt)
    return form and _chosen(layout, form, "terminal_molt", sex=sex)


def growth_forms(layout: Layout, sex: str) -> list[ChosenForm]:
    """The mean gain of a molt and the distribution around it.

    A distribution with its own mean stands alone, and growth that is given as a table has neither.
    """
    growth = layout.settings.growth_of(sex)
    if growth.model not in GROWTH:
        return []
    forms = [GROWTH[growth.model]]
    if OWN_MEAN not in forms[0].traits:
        forms = [INCREMENTS[growth.increment], with_log_spread(forms[0]) if growth.log_spread else forms[0]]
    return [_chosen(layout, form, "growth", sex=_growing_sex(layout, sex)) for form in forms]


def recruit_grid(layout: Layout, sex: str) -> SizeGrid:
    """The bins that recruits enter."""
    return SizeGrid(layout.edges[: layout.recruit_bins(sex) + 1])


def recruit_sizes_form(layout: Layout, sex: str) -> ChosenForm | None:
    """How recruits are shared among their bins, unless they all enter the first."""
    form = RECRUIT_SIZES[layout.settings.recruitment.sizes]
    names = [layout.name(stem, sex=sex) for stem in form.defaults(recruit_grid(layout, sex))]
    return ChosenForm(form, names) if layout.recruit_bins(sex) > 1 else None


def adult_log_m(layout: Layout) -> str:
    """The name of the log natural mortality of mature males."""
    return layout.name("log_m", sex="male", stage=layout.mortality_group(layout.groups("male")[-1]).stage)


def q_name(layout: Layout, series: Totals) -> str:
    """The name of the catchability of an index."""
    if layout.settings.series_options(series.name).own_q:
        return own_q_name(series.name)
    return layout.name("survey_q" if series.fleet in layout.settings.surveys else "cpue_q", fleet=series.fleet)


def own_q_name(series_name: str) -> str:
    return series_name.replace("index_", "q_", 1)


def extra_cv_name(series_name: str) -> str:
    return series_name.replace("index_", "extra_cv_", 1)


def sample_size_name(series_name: str) -> str:
    return series_name.replace("composition_", "sample_size_factor_", 1)


def declare(layout: Layout, data: Observations) -> list[Declaration]:
    """Every parameter of a stock. Their order is that of a stored run's Hessian, so it must not change."""
    parts = (_first_year(layout), _recruitment(layout), _mortality(layout), _growth(layout))
    by_name = {d.name: d for part in (*parts, _fishing(layout, data), _observing(layout, data)) for d in part}
    for name in [name for name, declaration in by_name.items() if declaration.deviates_from]:
        if name in layout.settings.parameters and (random := layout.settings.parameters[name].random):
            by_name |= {declaration.name: declaration for declaration in _process(name, random)}
    return list(by_name.values())


def _process(name: str, random: str | None) -> list[Declaration]:
    return [Declaration(*entry) for entry in process_defaults(name, random).items()]


def _of_form(
    layout: Layout, chosen: ChosenForm, sex: str, years: np.ndarray | None, grid: SizeGrid | None = None
) -> Iterator[Declaration]:
    """The parameters of a form, with their defaults on the whole size grid unless another is given."""
    for name, defaults in zip(chosen.names, chosen.form.defaults(grid or SizeGrid(layout.edges)).values(), strict=True):
        yield Declaration(name, defaults, layout.sizes[: layout.bins(sex)] if defaults.by_size else None, years)


def _first_year(layout: Layout) -> Iterator[Declaration]:
    if layout.settings.population.first_year == "scaled":
        yield Declaration("log_n0_total", _LOG_NUMBER)
    for sex, stage in layout.calendar.groups if layout.settings.population.first_year in ("free", "scaled") else ():
        yield Declaration(layout.name("log_n0", sex=sex, stage=stage), _LOG_NUMBER, layout.sizes[: layout.bins(sex)])


def _recruitment(layout: Layout) -> Iterator[Declaration]:
    settings, years = layout.settings.recruitment, layout.years[:-1]
    yield Declaration("log_recruits", _LOG_NUMBER, years=years, yearly=not settings.deviations)
    if settings.deviations:
        first, later = settings.first_bias_correction, settings.bias_correction
        shares = (later if first is None else first, later)
        yield deviations("recruit_dev", "log_recruits", Defaults(0, -12, 12), years=years, bias_correction=shares)
        if settings.deviation_penalty:
            yield from _process("recruit_dev", None)
    if curve := STOCK_RECRUIT.get(settings.curve):
        yield from (Declaration(*entry) for entry in curve.defaults(SizeGrid(layout.edges)).items())
        if settings.curve_convention == "gmacs":
            yield Declaration("log_recruits_unfished", _LOG_NUMBER)
    if "female" in layout.calendar.sexes:
        yield Declaration("recruit_male_logit", _EVEN_SEXES, years=years)
    for sex in layout.calendar.sexes:
        if sizes := recruit_sizes_form(layout, sex):
            yield from _of_form(layout, sizes, sex, None, recruit_grid(layout, sex))


def _mortality(layout: Layout) -> Iterator[Declaration]:
    groups = dict.fromkeys(layout.mortality_group(group) for group in layout.calendar.groups)
    names = [[layout.name(stem, sex=sex, stage=stage) for stem in ("log_m", "m_dev")] for sex, stage in groups]
    for log_m, _ in names:
        yield Declaration(
            log_m, Defaults(math.log(0.25), -5, 3, step=0.3), years=layout.years[:-1], can_vary_by_size=True
        )
    for log_m, m_dev in names if layout.settings.natural_mortality.deviations else ():
        yield deviations(m_dev, log_m, Defaults(0, -4, 4, step=0.5), years=layout.years)


def _growth(layout: Layout) -> Iterator[Declaration]:
    for sex in layout.calendar.sexes:
        is_shared = sex == "female" and layout.settings.growth.females_as_males
        forms = [] if is_shared else [*growth_forms(layout, sex), molt_curve(layout, sex)]
        for chosen in filter(None, [*forms, terminal_molt_curve(layout, sex)]):
            yield from _of_form(layout, chosen, sex, layout.years[:-1])


def _fishing(layout: Layout, data: Observations) -> Iterator[Declaration]:
    for fleet, settings in layout.settings.fisheries.items():
        log_f, f_dev, ratio, female_dev = (
            layout.name(stem, fleet=fleet) for stem in ("log_f", "f_dev", "log_f_female_ratio", "female_f_dev")
        )
        free_events = None if settings.f_deviations else data.fishing[fleet]
        yield Declaration(log_f, Defaults(FROM_DATA, -20, 5, usual_upper=1), events=free_events)
        if settings.f_deviations:
            yield deviations(f_dev, log_f, Defaults(FROM_DATA, -12, 12), events=data.fishing[fleet])
        if "female" in layout.calendar.sexes:
            yield Declaration(ratio, _EVEN_SEXES)
            if settings.female_f_deviations and data.female_fishing[fleet]:
                yield deviations(female_dev, ratio, Defaults(0, -12, 12), events=data.female_fishing[fleet])
        for role in ("capture", "retention"):
            yield from _fleet_curves(layout, fleet, role)


def _fleet_curves(layout: Layout, fleet: str, role: str) -> Iterator[Declaration]:
    """Males come last, so that a curve which both sexes share has their sizes."""
    for sex in reversed(layout.calendar.sexes):
        options = stated_curve(layout, fleet, role, sex).options
        if options.same_as:
            continue
        for declared in _of_form(layout, fleet_curve(layout, fleet, role, sex), sex, layout.years):
            if options.free_to and declared.sizes is not None:
                yield replace(declared, sizes=layout.sizes[: layout.bin_of(options.free_to) + 1])
            else:
                yield declared


def _observing(layout: Layout, data: Observations) -> Iterator[Declaration]:
    for fleet, survey in layout.settings.surveys.items():
        shared = any(s.fleet == fleet and not layout.settings.series_options(s.name).own_q for s in data.indices)
        if shared or survey.selectivity_prior:
            q = layout.name("survey_q", fleet=fleet)
            yield Declaration(q, positive(1, 1e-4, 10, fixed=True), years=layout.years)
        yield from _fleet_curves(layout, fleet, "capture")
        yield from _fleet_curves(layout, fleet, "retention")
    for series in data.indices:
        options = layout.settings.series_options(series.name)
        if options.own_q or series.fleet in layout.settings.fisheries:
            yield Declaration(q_name(layout, series), positive(FROM_DATA, 1e-15, 1e6), years=layout.years)
        if options.extra_cv:
            yield Declaration(extra_cv_name(series.name), positive(0.1, 1e-5, 10, can_flatten=True), years=layout.years)
    for composition in data.compositions:
        options = layout.settings.series_options(composition.name)
        if options.has_sample_size_factor:
            yield Declaration(sample_size_name(composition.name), options.likelihood_form.factor)
