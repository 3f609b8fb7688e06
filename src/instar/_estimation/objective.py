"""The objective: a named term for each data series, prior and penalty."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from instar._estimation import growth_terms
from instar._estimation.densities import autoregression, differences, normal, on_scale, prior_density
from instar._estimation.sampling import Sampling
from instar._model.quantities import curve_of_year, survey_selectivity
from instar._model.state import State
from instar._model.stock_recruit import off_curve
from instar._population import ops
from instar._population.ops import Array
from instar._population.special import TINY
from instar._population.tails import Tails
from instar._stock.declarations import extra_cv_name, fleet_curve, sample_size_name
from instar._stock.fleet_curves import stated_curves
from instar._stock.inputs import Inputs
from instar._stock.observations import Composition, Totals
from instar._stock.parameters import Parameter
from instar._stock.settings import Prior
from instar._stock.time_variation import process_names

#: For each series, its weights and observations in the form that its likelihood takes. They are
#: inputs of the recorded objective, so that new data never need a new recording. A compressed
#: composition has its `Tails` last.
Observed: TypeAlias = Mapping[str, Sequence[Array]]
Term: TypeAlias = tuple[str, Array]

_ONE = np.ones((1, 1))


def impossible_cells(state: State) -> dict[str, np.ndarray]:
    """The cells that the model predicts as exactly 0, (cell, year), for each series whose likelihood leaves them out.

    Curves are never exactly 0 or 1, so these follow from the tables and not from the parameters.
    """
    options = state.layout.settings.series_options
    skipping = [s for s in state.inputs.data.compositions if options(s.name).likelihood_form.leaves_out_cells]
    return {series.name: state.composition(series) == 0 for series in skipping}


def counted_cells(inputs: Inputs, series: Composition, impossible: Mapping[str, np.ndarray]) -> np.ndarray:
    """The cells that enter a series' likelihood, (cell, year). Those that tail compression empties do not."""
    if series.name not in impossible:
        return series.compressed(np.ones(series.observed.shape)) > 0
    is_possible = series.compressed(1.0 - impossible[series.name]) > 0
    return (series.compressed(series.observed) > inputs.layout.fleets[series.fleet].min_proportion) & is_possible


def log_variance(inputs: Inputs, series: Totals) -> np.ndarray:
    """The log-scale variance of each row before any extra CV, (1, row). It is 1 in unused rows that have none."""
    return (
        np.nan_to_num(series.rows.log_sd.to_numpy()[None, :], nan=1.0) ** 2
        / inputs.settings.series_options(series.name).precision
    )


def observed(inputs: Inputs, impossible: Mapping[str, np.ndarray]) -> dict[str, tuple[np.ndarray, ...]]:
    """Each series' weights and observations, as its likelihood takes them. impossible: see `impossible_cells`."""
    by_series: dict[str, tuple[np.ndarray, ...]] = {}
    for totals in inputs.data.totals:
        options, rows = inputs.settings.series_options(totals.name), totals.rows
        log_value = np.log(np.where(rows.value.to_numpy() > 0, rows.value.to_numpy(), 1.0))
        weight = options.weight * rows.use.to_numpy()
        by_series[totals.name] = (weight[None, :], log_value[None, :], log_variance(inputs, totals))
    for series in inputs.data.compositions:
        options = inputs.settings.series_options(series.name)
        counted, size = counted_cells(inputs, series, impossible), series.sample_size[None, :] * options.precision
        prepared = options.likelihood_form.prepare(series.compressed(series.observed), size, counted)
        by_series[series.name] = (options.weight * series.use[None, :], *prepared, *(series.tails or ()))
    if inputs.data.tags:
        by_series["tags"] = (inputs.settings.tags.weight * inputs.data.tags.counts,)
    return by_series


def _apart(series: Composition, arrays: Sequence[Array]) -> tuple[Sequence[Array], Tails | None]:
    """What a composition's likelihood has prepared, and its tails, from its `Observed` arrays after the weight."""
    count = len(Tails._fields)
    return (arrays[:-count], Tails(*arrays[-count:])) if series.is_compressed else (arrays, None)


def tempered(inputs: Inputs, data: Observed, factor: float) -> Observed:
    """`data` with the sample sizes times `factor`, in the series whose likelihood has many optima."""
    changed = dict(data)
    for series in inputs.data.compositions:
        if scaled := inputs.settings.series_options(series.name).likelihood_form.tempered:
            weight, *arrays = data[series.name]
            prepared, tails = _apart(series, arrays)
            changed[series.name] = (weight, *scaled(*prepared, factor), *(tails or ()))
    return changed


def contributions(state: State, data: Observed) -> dict[str, Array]:
    """Each observation's part in the objective, by series: (1, row), or (1, year) for compositions."""
    totals = {s.name: _total(state, s, *data[s.name]) for s in state.inputs.data.totals}
    return totals | {s.name: _composition(state, s, *data[s.name]) for s in state.inputs.data.compositions}


def terms(state: State, data: Observed) -> dict[str, Array]:
    """Every term of the objective, each (1, 1)."""
    by_name = {name: ops.total(parts) for name, parts in contributions(state, data).items()}
    offsets = ((name, value * _ONE) for name, value in state.layout.settings.objective.offsets.items())
    for name, value in (
        *growth_terms.increments(state, constants=_constants(state)),
        *(("tags", growth_terms.tags(state, counts)) for counts in data.get("tags", ())),
        *_processes(state),
        *_sex_balance(state),
        *_mean_f(state),
        *_selectivity(state),
        *_curve_steps(state),
        *_priors(state),
        *offsets,
    ):
        by_name[name] = by_name[name] + ops.total(value) if name in by_name else ops.total(value)
    return by_name


def _constants(state: State) -> bool:
    """Whether the terms have the normalizing constants that GMACS counts."""
    return state.layout.settings.objective.constants == "gmacs"


def log_residual(state: State, series: Totals, log_value: Array) -> Array:
    """ln(observed / predicted), (1, row). Where effort stands in for a catch, it is ln(q effort / F),
    and ln q is the mean of ln(F / effort) over the rows that have both.
    """
    rows = series.rows
    predicted, unused = state.total(series), ~rows.use.to_numpy()[None, :]
    residual = log_value - ops.log(predicted + TINY * unused if unused.any() else predicted)
    if series.kind != "catch" or not (rows.value.isna() & rows.use).any():
        return residual
    from_effort = rows.value.isna().to_numpy(dtype=float)[None, :]
    both = (rows.value.notna() & rows.effort.notna() & rows.use).to_numpy(dtype=float)[:, None]
    log_ratio = ops.log(state.fishing_mortality(series)) - np.log(rows.effort.fillna(1.0).to_numpy())[None, :]
    return (1 - from_effort) * residual + from_effort * (log_ratio @ (both / both.sum()) - log_ratio)


def log_sd(state: State, series: Totals, variance: Array) -> Array:
    """The log-scale standard deviation of each row, with any extra CV."""
    if (extra := extra_cv_name(series.name)) not in state.values:
        return ops.sqrt(variance)
    extra_cv = state.values.by_year(extra, series.rows.year.to_numpy() - state.layout.years[0])
    return ops.sqrt(variance + ops.log(1 + extra_cv**2))


def sample_size_factor(state: State, series: Composition) -> Array:
    name = sample_size_name(series.name)
    return state.values.by_year(name) if name in state.values else _ONE


def weight_as_precision(inputs: Inputs, name: str) -> float:
    """The factor on a series' precision that its `weight` amounts to. It is 1 for a series that is not fitted."""
    return inputs.settings.series_options(name).weight or 1.0


def sampling(state: State, series: Composition, weight: float = 1.0) -> Sampling:
    """The sampling error of each year of a composition. weight: a further factor on the precision."""
    options, factor = state.layout.settings.series_options(series.name), sample_size_factor(state, series)
    size = series.sample_size[None, :] * options.precision * weight
    if options.likelihood_form.is_continuous:
        return Sampling(None, size * factor)
    return Sampling(size, size * factor) if options.likelihood_form.is_overdispersed else Sampling(size * factor, None)


def effective_sample_size(state: State, series: Composition, weight: float = 1.0) -> np.ndarray:
    """The size of a multinomial sample with the variance that the likelihood assumes, (1, year)."""
    return sampling(state, series, weight).effective_size


def _total(state: State, series: Totals, weight: Array, log_value: Array, variance: Array) -> Array:
    constants, estimated = _constants(state), extra_cv_name(series.name) in state.values
    residual, sd = log_residual(state, series, log_value), log_sd(state, series, variance)
    return weight * normal(residual, sd, log_sd=constants or estimated, log_2pi=constants and series.kind == "catch")


def _composition(state: State, series: Composition, weight: Array, *arrays: Array) -> Array:
    likelihood = state.layout.settings.series_options(series.name).likelihood_form
    prepared, tails = _apart(series, arrays)
    predicted = series.compressed(state.composition(series), tails)
    return weight * likelihood.evaluate(*prepared, predicted, sample_size_factor(state, series))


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
        x, constants = values.at(positions[:, None]), _constants(state)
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
    years, constants = len(state.layout.years) - 1, _constants(state)
    for fleet, fishery in state.layout.settings.fisheries.items():
        for sex, penalty in (("male", fishery.mean_f_penalty), ("female", fishery.female_mean_f_penalty)):
            if penalty:
                sums = ops.vstack(*(ops.total(f[sex]) for f in state.rates.fisheries[fleet].f.values()))
                value = normal(ops.log(sums / (years * penalty.f)), penalty.log_sd, log_sd=constants, log_2pi=constants)
                yield state.layout.name("prior_mean_f", fleet=fleet, sex=sex), penalty.weight * value


def _selectivity(state: State) -> Iterator[Term]:
    """The prior on a survey's curve acts once in each period that has a curve of its own."""
    constants = _constants(state)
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
            periods = form.function(layout.sizes[:, None], *values.by_stretch(names, values.stretches(names)))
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
    return prior.weight * prior_density(x, prior, lower, upper, constants=_constants(state) and prior.constants)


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
        bounds = [on_scale(bound[index], prior) for bound in (p.lower, p.upper)] if bounded else []
        name = parameter.name.removeprefix("log_") if prior.on == "exp" else parameter.name
        yield f"prior_{name}", _density(state, x, prior, *bounds)
