"""Declares the coefficients of a stock's effects, and lays out the designs by which they act."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from instar._errors import listing
from instar._formats.table import Table
from instar._population.forms.entry import Defaults
from instar._population.splines import clamped_spline
from instar._stock.declarations import Declaration, declare
from instar._stock.effects.checks import Flaw, effect_flaws
from instar._stock.effects.extent import acts_at_size, coefficient_names, kind_of, sizes_of, spans_of
from instar._stock.layout import Layout
from instar._stock.observations import Observations
from instar._stock.rows import Rows
from instar._stock.settings import EffectCovariate, EffectSettings
from instar._stock.source import Source
from instar._stock.time_variation import SCALES, Effect, Layer, Period, Periods, neutral

_TABLE = "environment"
_LOGARITHMS = ("log_", "growth_log_")  # how the names of parameters that are logarithms begin
_OTHER_UNIT = 3.0  # a covariate that is usually this many times 1, or that far under it


def _scale(effect: EffectSettings, target: Declaration) -> str:
    """The scale on which an effect acts. By default a factor multiplies the quantity, and never its logarithm."""
    if effect.on:
        return effect.on
    if effect.how == "add":
        return "log" if target.defaults.on_log_scale else "value"
    return "exp" if effect.how != "replace" and target.name.startswith(_LOGARITHMS) else "value"


def _defaults(effect: EffectSettings, target: Declaration) -> Defaults:
    """Those of a coefficient: of the parameter itself if it is replaced, and otherwise about no change."""
    usual, scale = target.defaults, _scale(effect, target)
    if effect.how == "replace":
        with np.errstate(all="ignore"):
            start, *bounds = SCALES[scale].to(np.array([usual.start, usual.lower, usual.upper]))
        lower, upper = sorted(np.nan_to_num(bounds, nan=-30, neginf=-30))
        return Defaults(start, lower, upper, step=min((upper - lower) / 10, usual.step))
    if effect.how == "add" and scale in ("value", "complement") and not usual.on_log_scale:
        reach = (usual.upper - usual.lower) / 2
        return Defaults(0, -reach, reach, step=usual.step)
    return Defaults(neutral(effect.how), -10, 10, step=0.2)


def _dated(layout: Layout, firsts: list[int]) -> Periods:
    """Periods that start in the years `firsts`."""
    latest = np.maximum(np.searchsorted(firsts, layout.years, side="right") - 1, 0)
    return Periods([Period(first) for first in firsts], latest)


def _coefficients(layout: Layout, declared: Mapping[str, Declaration]) -> Iterator[Declaration]:
    """The coefficients of each effect whose settings are sound. declared: the stock's other parameters."""
    for name, effect in layout.settings.effects.items():
        if effect_flaws(layout, name, declared):
            continue
        target = declared[effect.parameter]
        assert target.years is not None
        spans, firsts = spans_of(effect, target.years), effect.knots
        if effect.blocks or effect.deviations:
            firsts = [int(span[0]) for span in spans] if effect.blocks else np.concatenate(spans).tolist()
        sizes = np.array(effect.size_breaks) if effect.size_breaks else None
        periods = _dated(layout, firsts) if firsts else None
        for coefficient in coefficient_names(name, effect):
            yield Declaration(coefficient, _defaults(effect, target), sizes, periods=periods, effect=kind_of(effect))


def declare_with_effects(layout: Layout, observed: Observations) -> list[Declaration]:
    """Every parameter of a stock, and after them the coefficients of its effects."""
    declarations = declare(layout, observed)
    return [*declarations, *_coefficients(layout, {declared.name: declared for declared in declarations})]


def _covariate(term: EffectCovariate, years: np.ndarray, table: Rows) -> np.ndarray:
    """A covariate's value for each of `years`, lagged and standardized. One that is lacking is a fault of the table."""
    rows = table.rows[table.rows.covariate == term.name]
    values = rows.drop_duplicates("year").set_index("year").value
    reference = np.arange(term.standardize[0], term.standardize[1] + 1) if term.standardize else years[:0]
    if rows.empty:
        fix = f"Add it, or use one of: {listing(table.rows.covariate.unique())}"
        table.fault(None, f"there is no covariate {term.name!r}", fix)
    elif len(lacking := np.setdiff1d(np.union1d(years - term.lag, reference), values.index)):
        fix = "Add those rows, or shorten the years of its effect, its lag, or the years that standardize it"
        table.fault(None, f"{term.name} has no value for {listing(lacking)}", fix)
    elif term.standardize and values[reference].nunique() < 2:
        cause = f"{term.name} does not vary from {term.standardize[0]} to {term.standardize[1]}"
        table.fault(None, cause, "Standardize it over other years")
    else:
        mean, sd = (values[reference].mean(), values[reference].std(ddof=0)) if term.standardize else (0, 1)
        return (values[years - term.lag].to_numpy() - mean) / sd
    return np.zeros(len(years))


def _design(effect: EffectSettings, spans: list[np.ndarray], table: Rows | None) -> np.ndarray:
    """How each coefficient enters u in the years of an effect that acts all at once, (coefficient, year)."""
    years = np.concatenate(spans)
    if effect.covariates and table:
        series = [(_covariate(term, years, table), term.degree) for term in effect.covariates]
        return np.array([x**power for x, degree in series for power in range(1, degree + 1)])
    if effect.knots:
        return clamped_spline(np.array(effect.knots, float), years).T
    if effect.deviations == "walk":
        span = np.repeat(np.arange(len(spans)), [len(span) for span in spans])
        return np.triu(span[:, None] == span).astype(float)
    return np.eye(len(years)) if effect.deviations else np.zeros((0, len(years)))


def _layers(layout: Layout, effect: EffectSettings, target: Declaration, table: Rows | None) -> list[Layer]:
    """The steps in which an effect acts: one for each block or size break, and otherwise just one."""
    assert target.years is not None
    sizes, spans = sizes_of(layout, target), spans_of(effect, target.years)
    at_sizes = acts_at_size(effect, sizes)
    years = np.minimum(layout.years, target.years[-1])  # the model's last year continues the one before
    if effect.size_breaks and sizes is not None:
        steps = zip(np.eye(len(effect.size_breaks)), effect.size_breaks, strict=True)
        return [Layer(unit[:, None], at_sizes * (sizes >= size)[:, None]) for unit, size in steps]
    if effect.blocks:
        blocks = zip(np.eye(len(spans)), spans, strict=True)
        return [Layer(unit[:, None], at_sizes * np.isin(years, span)) for unit, span in blocks]
    is_year = np.concatenate(spans)[:, None] == years
    return [Layer(_design(effect, spans, table) @ is_year, at_sizes * is_year.any(axis=0))]


def lay_out_effects(
    layout: Layout, declarations: list[Declaration], tables: Mapping[str, Table], source: Source
) -> dict[str, list[Effect]]:
    """By parameter, its effects in the order of the settings. Faults go to `source`."""
    declared = {declaration.name: declaration for declaration in declarations if not declaration.effect}
    table = Rows(tables[_TABLE], source.faults) if _TABLE in tables else None
    if table:
        table.reject_repeats(["covariate", "year"], "{covariate} in {year}")
    by_parameter: dict[str, list[Effect]] = {}
    taken: set[str] = set()
    for name, effect in layout.settings.effects.items():
        names, flaws = coefficient_names(name, effect), effect_flaws(layout, name, declared)
        if shared := taken.intersection(names):
            flaws.append(Flaw("parameter", f"two effects have a parameter {min(shared)}", f"Rename the effect {name}"))
        taken.update(names)
        if not flaws and math.isnan(_defaults(effect, declared[effect.parameter]).start):
            given = (layout.settings.parameters.get(coefficient) for coefficient in names)
            if not all(entry and (entry.start, entry.fixed) != (None, None) for entry in given):
                fix = f"Give {listing(names)} a start under [parameters]"
                flaws.append(Flaw("how", f"the effect {name} replaces a value that has no default", fix))
        for key, cause, fix in flaws:
            source.fault(("effects", name, key), cause, fix)
        if not flaws and (not effect.covariates or (table and table.whole)):
            target = declared[effect.parameter]
            layers, scale = _layers(layout, effect, target, table), _scale(effect, target)
            laid_out = Effect(name, kind_of(effect), names, layers, effect.how, scale, effect.follows)
            by_parameter.setdefault(target.name, []).append(laid_out)
    return by_parameter


def in_units_of_covariates(declarations: list[Declaration], effects: Mapping[str, list[Effect]]) -> list[Declaration]:
    """The declarations, with the step of each coefficient suited to the size of its covariate.

    A step of 0.3 in the coefficient of an ice cover of 500 would multiply M by exp(150). A small covariate also widens
    the default bounds.
    """
    usual_size: dict[str, float] = {}
    for effect in (effect for of_one in effects.values() for effect in of_one if effect.kind == "covariates"):
        ((design, acts),) = effect.layers
        usual_size.update(
            zip(effect.coefficients, np.sqrt(np.mean(design[:, acts.any(axis=0)] ** 2, axis=1)), strict=True)
        )

    def scaled(declared: Declaration) -> Declaration:
        size, usual = float(usual_size.get(declared.name) or 1), declared.defaults
        if 1 / _OTHER_UNIT < size < _OTHER_UNIT:
            return declared
        lower, upper = usual.lower / min(size, 1), usual.upper / min(size, 1)
        return replace(declared, defaults=replace(usual, lower=lower, upper=upper, step=usual.step / size))

    return list(map(scaled, declarations))
