"""Which parameters a stock has, with their default starts and bounds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, get_args

import numpy as np

from instar._stock.layout import Layout
from instar._stock.observations import Observations, Totals
from instar._stock.settings import CurveForm, Fishery

FROM_DATA = math.nan
#: The stems of the parameters that can be random effects.
DEVIATIONS = ("m_dev", "recruit_dev", "f_dev", "female_f_dev")
#: The parameters whose sum is the log of a year's recruits.
RECRUITS = ("log_recruits", "recruit_dev")


@dataclass(frozen=True)
class Declaration:
    """A parameter before the user's settings are applied.

    start: NaN if it is drawn from the data. step: a large but plausible change in it.
    on_log_scale: searched as its logarithm. fixed: held at `start` unless the settings name it.
    years: where it acts, for blocks; None if it cannot vary in time. yearly: it has a value for each.
    events: (year, season) pairs, if it has a value for each in place of years.
    usual_upper: a bound that holds only early in the search.
    """

    name: str
    start: float
    lower: float
    upper: float
    step: float = 1.0
    on_log_scale: bool = False
    fixed: bool = False
    years: np.ndarray | None = None
    yearly: bool = False
    events: Sequence[tuple[int, int]] | None = None
    sizes: np.ndarray | None = None
    usual_upper: float = math.inf


class Curve(NamedTuple):
    """A curve over size: its form, and the names of its parameters in the order that the form takes."""

    form: str
    names: list[str]


_CURVE_PARAMETERS = {
    "logistic": ("l50", "slope"),
    "logistic width": ("l50", "width"),
    "logistic l95": ("l50", "l95"),
    "logistic cv": ("l50", "cv"),
    "logistic mixture": ("mix", "l50", "slope", "l50_2", "slope_2"),
    "free": ("at_size",),
    "all": (),
    "none": (),
}


def forms_with(part: str) -> list[str]:
    """The forms of curve that have a parameter such as "l95"."""
    return [form for form, parts in _CURVE_PARAMETERS.items() if part in parts and form in get_args(CurveForm)]


def fleet_curve(layout: Layout, fleet: str, role: str, sex: str) -> Curve:
    """A fleet's "capture" or "retention" curve. A survey's selectivity is its capture curve."""
    settings = layout.fleets[fleet]
    stem, key = (role, role) if isinstance(settings, Fishery) else ("survey", "selectivity")
    if role == "retention" and not isinstance(settings, Fishery):
        return Curve("all", [])
    female = getattr(settings, f"female_{key}")
    form = female if female and sex == "female" else getattr(settings, key)
    names = [layout.name(f"{stem}_{part}", fleet=fleet, sex=sex if female else "") for part in _CURVE_PARAMETERS[form]]
    return Curve(form, names)


def molt_curve(layout: Layout, sex: str) -> Curve | None:
    """The chance of not molting, if it is estimated."""
    form = layout.settings.growth_of(sex).molt_probability
    if form in ("always", "table"):
        return None
    return Curve(form, [layout.name(f"molt_{part}", sex=sex) for part in _CURVE_PARAMETERS[form]])


def adult_log_m(layout: Layout) -> str:
    """The log natural mortality of mature males."""
    return layout.name("log_m", sex="male", stage=layout.mortality_group(layout.groups("male")[-1]).stage)


def q_name(layout: Layout, series: Totals) -> str:
    """The catchability of an index."""
    if layout.settings.series_options(series.name).own_q:
        return own_q_name(series.name)
    return layout.name("survey_q" if series.fleet in layout.settings.surveys else "cpue_q", fleet=series.fleet)


def own_q_name(series_name: str) -> str:
    return series_name.replace("index_", "q_", 1)


def extra_cv_name(series_name: str) -> str:
    return series_name.replace("index_", "extra_cv_", 1)


def sample_size_name(series_name: str) -> str:
    return series_name.replace("composition_", "sample_size_factor_", 1)


def process_names(name: str) -> tuple[str, str]:
    """The log sd and the autocorrelation of a parameter's yearly deviations."""
    return f"{name}_log_sd", f"{name}_rho"


def _process(name: str, random: str | None) -> list[Declaration]:
    """Those two. Unless the deviations are `random`, they are fixed by default."""
    log_sd, rho = process_names(name)
    return [
        Declaration(log_sd, -1 if random else 0, -5, 3, step=0.5, fixed=not random),
        Declaration(rho, 0, -0.99, 0.99, step=0.2, fixed=random != "ar1"),
    ]


def declare(layout: Layout, data: Observations) -> list[Declaration]:
    parts = (_first_year(layout), _recruitment(layout), _mortality(layout), _growth(layout))
    found = [d for part in (*parts, _fishing(layout, data), _observing(layout, data)) for d in part]
    for name in [d.name for d in found if d.name.startswith(DEVIATIONS)]:
        if name in layout.settings.parameters and (form := layout.settings.parameters[name].random):
            found += _process(name, form)
    return list({declaration.name: declaration for declaration in found}.values())


def _positive(name: str, start: float, lower: float, upper: float, years: np.ndarray | None = None) -> Declaration:
    return Declaration(name, start, lower, upper, step=0.5, on_log_scale=True, years=years)


def _curve(layout: Layout, curve: Curve, sex: str, years: np.ndarray) -> Iterator[Declaration]:
    span = float(layout.edges[-1] - layout.edges[0])
    size = Declaration(
        "", FROM_DATA, max(layout.edges[0] - span / 2, span / 100), layout.edges[-1] + span / 2, span / 20
    )
    kinds = {
        "l50": size,
        "l95": size,
        "slope": _positive("", FROM_DATA, 0.01 / span, 2000 / span),
        "width": _positive("", FROM_DATA, span / 2000, 100 * span),
        "cv": _positive("", 0.1, 1e-3, 10),
        "mix": Declaration("", 0.5, 0, 1, step=0.2),
        "at_size": replace(_positive("", FROM_DATA, 1e-5, 1), sizes=layout.sizes[: layout.bins(sex)]),
    }
    for part, name in zip(_CURVE_PARAMETERS[curve.form], curve.names, strict=True):
        yield replace(kinds[part.removesuffix("_2")], name=name, years=years)


def _first_year(layout: Layout) -> Iterator[Declaration]:
    if layout.settings.population.first_year == "scaled":
        yield Declaration("log_n0_total", FROM_DATA, -15, 35)
    for sex, stage in layout.calendar.groups:
        name = layout.name("log_n0", sex=sex, stage=stage)
        yield Declaration(name, FROM_DATA, -15, 35, sizes=layout.sizes[: layout.bins(sex)])


def _recruitment(layout: Layout) -> Iterator[Declaration]:
    settings, years = layout.settings.recruitment, layout.years[:-1]
    yield Declaration("log_recruits", FROM_DATA, -15, 35, years=years, yearly=not settings.deviations)
    if settings.deviations:
        yield Declaration("recruit_dev", 0, -12, 12, years=years, yearly=True)
        if settings.deviation_penalty:
            yield from _process("recruit_dev", None)
    if "female" in layout.calendar.sexes:
        yield Declaration("recruit_male_logit", 0, -10, 10, fixed=True, years=years)
    for sex in layout.calendar.sexes:
        bins = layout.recruit_bins(sex)
        if settings.sizes == "ratios":
            for number in range(2, bins + 1):
                yield Declaration(layout.name(f"recruit_ratio_{number}", sex=sex), 1 / number, 0, 100, step=0.3)
        elif bins > 1:
            middle = math.log(layout.sizes[:bins].mean())
            yield Declaration(layout.name("log_recruit_size", sex=sex), middle, middle - 1, middle + 1, step=0.05)
            yield Declaration(layout.name("log_recruit_scale", sex=sex), 0, -3, 3, step=0.5)


def _mortality(layout: Layout) -> Iterator[Declaration]:
    groups = dict.fromkeys(layout.mortality_group(group) for group in layout.calendar.groups)
    for sex, stage in groups:
        name = layout.name("log_m", sex=sex, stage=stage)
        yield Declaration(name, math.log(0.25), -5, 3, step=0.3, years=layout.years[:-1])
    for sex, stage in groups if layout.settings.natural_mortality.deviations else ():
        name = layout.name("m_dev", sex=sex, stage=stage)
        yield Declaration(name, 0, -4, 4, step=0.5, years=layout.years, yearly=True)


def _growth(layout: Layout) -> Iterator[Declaration]:
    width, years = float(np.diff(layout.edges).mean()), layout.years[:-1]
    span = float(layout.edges[-1] - layout.edges[0])
    for sex in layout.calendar.sexes:
        growth = layout.settings.growth_of(sex)
        own = []
        if growth.model != "table" and growth.increment == "linear":
            own.append(Declaration("growth_intercept", FROM_DATA, -span, span, step=span / 100))
            own.append(Declaration("growth_slope", FROM_DATA, 0.5, 2, step=0.02))
        elif growth.model != "table":
            sizes = layout.sizes[: layout.bins(sex)]
            own.append(Declaration("growth_increment", span / 10, 0, span, step=span / 50, sizes=sizes))
        if growth.model == "normal":
            own.append(_positive("growth_sd", max(width / 2, span / 40), width / 10, span))
        elif growth.model != "table":
            own.append(_positive("growth_scale", 0.25 if growth.model == "gamma size" else 1.0, 0.02, 20))
        yield from (replace(d, name=layout.name(d.name, sex=sex), years=years) for d in own)
        if curve := molt_curve(layout, sex):
            yield from _curve(layout, curve, sex, years)


def _fishing(layout: Layout, data: Observations) -> Iterator[Declaration]:
    for fleet, settings in layout.settings.fisheries.items():
        events = data.fishing[fleet]
        yearly = None if settings.f_deviations else events
        own = [Declaration("log_f", FROM_DATA, -20, 5, events=yearly, usual_upper=1)]
        if settings.f_deviations:
            own.append(Declaration("f_dev", FROM_DATA, -12, 12, events=events))
        if "female" in layout.calendar.sexes:
            own.append(Declaration("log_f_female_ratio", 0, -10, 10, fixed=True))
            if settings.female_f_deviations and data.female_fishing[fleet]:
                own.append(Declaration("female_f_dev", 0, -12, 12, events=data.female_fishing[fleet]))
        yield from (replace(d, name=layout.name(d.name, fleet=fleet)) for d in own)
        for role in ("capture", "retention"):
            for sex in reversed(layout.calendar.sexes):
                yield from _curve(layout, fleet_curve(layout, fleet, role, sex), sex, layout.years)


def _observing(layout: Layout, data: Observations) -> Iterator[Declaration]:
    for fleet, survey in layout.settings.surveys.items():
        shared = any(s.fleet == fleet and not layout.settings.series_options(s.name).own_q for s in data.indices)
        if shared or survey.selectivity_prior:
            q = _positive(layout.name("survey_q", fleet=fleet), 1, 1e-4, 10, layout.years)
            yield replace(q, fixed=True)
        for sex in reversed(layout.calendar.sexes):
            yield from _curve(layout, fleet_curve(layout, fleet, "capture", sex), sex, layout.years)
    for series in data.indices:
        options = layout.settings.series_options(series.name)
        if options.own_q or series.fleet in layout.settings.fisheries:
            yield _positive(q_name(layout, series), FROM_DATA, 1e-15, 1e6, layout.years)
        if options.extra_cv:
            yield _positive(extra_cv_name(series.name), 0.1, 1e-5, 10)
    for composition in data.compositions:
        options = layout.settings.series_options(composition.name)
        if options.sample_size_parameter or options.likelihood == "dirichlet-multinomial":
            yield _positive(sample_size_name(composition.name), 1, 1e-3, 1e3)
