"""The terms of the objective that hold no data: processes of deviations, penalties and priors."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from instar._estimation.densities import autoregression, bounds_on_scale, differences, normal, on_scale, prior_density
from instar._model.quantities import curve_of_year, survey_selectivity
from instar._model.state import State
from instar._model.stock_recruit import off_curve
from instar._population import ops
from instar._population.ops import Array
from instar._stock.declarations import fleet_curve
from instar._stock.fleet_curves import stated_curves
from instar._stock.parameters import Parameter
from instar._stock.settings import Prior
from instar._stock.time_variation import process_names

Term: TypeAlias = tuple[str, Array]

_ONE = np.ones((1, 1))


def has_constants(state: State) -> bool:
    """Whether the terms have the normalizing constants that GMACS counts."""
    return state.layout.settings.objective.constants == "gmacs"


def penalties(state: State) -> Iterator[Term]:
    """Each penalty and prior with the name of its term, to which the sum of its array adds."""
    for kind in (_processes, _sex_balance, _mean_f, _selectivity, _curve_steps, _priors):
        yield from kind(state)


def _processes(state: State) -> Iterator[Term]:
    """The AR(1) distribution of each set of deviations that has one, as a penalty or as random effects."""
    p, values = state.inputs.parameters, state.values
    for name, parameter in p.by_name.items():
        log_sd, rho = process_names(name)
        if log_sd not in values:
            continue
        random, positions = parameter.settings.random is not None, parameter.positions
        positions = positions[p.estimated[positions]] if random else positions
        sd, correlation = ops.exp(values.by_year(log_sd)), values.by_year(rho)
        first_share, later_share = parameter.declaration.bias_correction
        share = np.where(np.arange(len(positions)) == 0, first_share, later_share)[:, None]
        x, constants = values.at(positions[:, None]), has_constants(state)
        recruitment = state.layout.settings.recruitment
        if has_curve := name == "recruit_dev" and recruitment.curve != "none":
            x = off_curve(state, [p.elements[j].year for j in positions])
        if random:  # lognormal deviations then have a mean of 1 at full correction
            years, mean = np.array([p.elements[j].year for j in positions]), -share * sd**2 / (2 * (1 - correlation**2))
            yield f"process_{name}", autoregression(x - mean, years, sd, correlation)
        else:
            error = x - correlation * _year_before(state, parameter, x) + share * sd**2 / 2
            if has_curve and recruitment.curve_convention == "gmacs":
                error = ops.vstack(0 * _ONE, error[1:, :])
            yield f"process_{name}", normal(error, sd, log_sd=constants or values.varies(log_sd), log_2pi=constants)


def _year_before(state: State, deviations: Parameter, x: Array) -> Array:
    """What carries over into each of the penalized deviations `x`, (year, 1): the one before, and 0 into the first."""
    before, of = ops.vstack(0 * _ONE, x)[:-1, :], deviations.declaration.deviates_from
    if of != "log_recruits" or state.layout.settings.recruitment.autocorrelation_of == "deviations":
        return before
    mean = state.values.by_year(of)[:, : x.shape[0]] - x.T
    return before - ops.vstack(0 * _ONE, differences(mean))


def _sex_balance(state: State) -> Iterator[Term]:
    settings = state.layout.settings.recruitment
    if settings.sex_balance:
        count = len(state.layout.years)
        male, female = (ops.total(ops.spread(b.recruits, 1, count)[:, :-1]) for b in state.rates.biology.values())
        yield "sex_balance", settings.sex_balance * ops.log(female / male) ** 2


def _mean_f(state: State) -> Iterator[Term]:
    """The penalty on a fishery's mean F in each season, over all years but the last, which has no fishing."""
    years, constants = len(state.layout.years) - 1, has_constants(state)
    for fleet, fishery in state.layout.settings.fisheries.items():
        for sex, penalty in (("male", fishery.mean_f_penalty), ("female", fishery.female_mean_f_penalty)):
            if penalty:
                sums = ops.vstack(*(ops.total(f[sex]) for f in state.rates.fisheries[fleet].f.values()))
                value = normal(ops.log(sums / (years * penalty.f)), penalty.log_sd, log_sd=constants, log_2pi=constants)
                yield state.layout.name("prior_mean_f", fleet=fleet, sex=sex), penalty.weight * value


def _selectivity(state: State) -> Iterator[Term]:
    """The prior on a survey's curve acts once in each period that has a curve of its own."""
    constants = has_constants(state)
    for (fleet, sex), rows in state.inputs.given.selectivity_priors.items():
        curve = survey_selectivity(state, fleet, sex)
        _, first_years = np.unique(curve_of_year(state, fleet, "capture", sex), return_index=True)
        periods = ops.take(curve, np.sort(first_years))
        error = periods[rows["bin"].tolist(), :] - rows[["mean"]].to_numpy()
        value = normal(error, rows[["sd"]].to_numpy(), log_sd=constants, log_2pi=constants)
        yield state.layout.name("prior_survey_selectivity", fleet=fleet), value


def _curve_steps(state: State) -> Iterator[Term]:
    """The penalty on the steps in the logarithm of a curve, once in each period of its own parameters."""
    layout, values = state.layout, state.values
    for sex, curve in {curve.keys: (sex, curve) for sex, curve in stated_curves(layout)}.values():
        if weight := curve.options.step_weight:
            form, names = fleet_curve(layout, curve.fleet, curve.role, sex)
            periods = form.function(layout.sizes[:, None], *values.by_stretch(names, values.periods(names)))
            penalty = _density(state, differences(ops.log(periods)), Prior(mean=0, sd=1, weight=weight))
            yield f"prior_{layout.name(curve.prefix, fleet=curve.fleet, sex=curve.sex)}_step", penalty


def _priors(state: State) -> Iterator[Term]:
    for parameter in state.inputs.parameters.by_name.values():
        name, settings = parameter.name, parameter.settings
        yield from _element_priors(state, parameter)
        length = len(parameter.index) if len(parameter.index) > 1 else parameter.index.size
        if settings.sum_prior:
            total = on_scale(ops.total(state.values[name]), settings.sum_prior)
            yield f"prior_{name}_sum", _density(state, total, settings.sum_prior)
        if settings.step_prior and length > 1:
            steps = differences(on_scale(_to_smooth(state, parameter), settings.step_prior))
            yield f"prior_{name}_step", _density(state, steps, settings.step_prior)
        if settings.smoothing and length > 2:
            yield f"smooth_{name}", settings.smoothing * differences(_to_smooth(state, parameter), 2) ** 2
        if settings.shrinkage:
            yield f"prior_{name}_shrinkage", settings.shrinkage * state.values[name] ** 2


def _to_smooth(state: State, parameter: Parameter) -> Array:
    """A parameter's elements, (size, period); or if it is by size and has effects, each of its distinct curves."""
    if not parameter.effects or parameter.declaration.sizes is None:
        return state.values[parameter.name]
    return state.values.by_stretch([parameter.name], state.values.stretches([parameter.name]))[0]


def _density(state: State, x: Array, prior: Prior, lower: Array = None, upper: Array = None) -> Array:
    return prior.weight * prior_density(x, prior, lower, upper, constants=has_constants(state) and prior.constants)


def _element_priors(state: State, parameter: Parameter) -> Iterator[Term]:
    p = state.inputs.parameters
    estimated = p.estimated
    alike: dict[str, list[int]] = {}
    for j in parameter.positions.tolist():
        if estimated[j] and (prior := p.priors.get(j)):
            alike.setdefault(repr(prior), []).append(j)
    for positions in alike.values():
        prior, index = p.priors[positions[0]], np.array(positions)[:, None]
        x = on_scale(state.values.at(index), prior)
        bounded = prior.distribution in ("uniform", "beta")
        bounds = bounds_on_scale(p.lower[index], p.upper[index], prior) if bounded else ()
        name = parameter.name.removeprefix("log_") if prior.on == "exp" else parameter.name
        yield f"prior_{name}", _density(state, x, prior, *bounds)
