"""The objective: a named term for each data series, prior and penalty."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from instar._estimation import growth_terms
from instar._estimation.densities import normal
from instar._estimation.penalties import has_constants, penalties
from instar._estimation.sampling import Sampling
from instar._model.state import State
from instar._population import ops
from instar._population.ops import Array
from instar._population.special import TINY
from instar._population.tails import Tails
from instar._stock.declarations import extra_cv_name, sample_size_name
from instar._stock.inputs import Inputs
from instar._stock.observations import Composition, Totals

#: For each series, its weights and observations in the form that its likelihood takes. They are
#: inputs of the recorded objective, so that new data never need a new recording. A compressed
#: composition has its `Tails` last.
Observed: TypeAlias = Mapping[str, Sequence[Array]]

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
        *growth_terms.increments(state, constants=has_constants(state)),
        *(("tags", growth_terms.tags(state, counts)) for counts in data.get("tags", ())),
        *penalties(state),
        *offsets,
    ):
        by_name[name] = by_name[name] + ops.total(value) if name in by_name else ops.total(value)
    return by_name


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
    constants, estimated = has_constants(state), extra_cv_name(series.name) in state.values
    residual, sd = log_residual(state, series, log_value), log_sd(state, series, variance)
    return weight * normal(residual, sd, log_sd=constants or estimated, log_2pi=constants and series.kind == "catch")


def _composition(state: State, series: Composition, weight: Array, *arrays: Array) -> Array:
    likelihood = state.layout.settings.series_options(series.name).likelihood_form
    prepared, tails = _apart(series, arrays)
    predicted = series.compressed(state.composition(series), tails)
    return weight * likelihood.evaluate(*prepared, predicted, sample_size_factor(state, series))
