"""A fit as tidy tables."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._estimation import objective
from instar._estimation.fit import Estimate, Problem, solve
from instar._estimation.optimizer import Point
from instar._estimation.stated import StatedObjective
from instar._estimation.uncertainty import interval
from instar._estimation.verdict import NEAR_OPTIMUM, Verdict, check_convergence
from instar._model.quantities import size_curves, unit_label, yearly
from instar._model.state import State
from instar._population import ops
from instar._population.ops import Array
from instar._stock.observations import SAMPLE
from instar._stock.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Results:
    """A fit with its verdict. tables: by the stem of their file's name. estimated: false if the values were given.

    stated: the objectives that GMACS stated for the files from which the stock was read.
    other_ends: where the fit's other searches ended. A run folder does not keep them.
    """

    estimate: Estimate
    verdict: Verdict
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[str, ...]
    estimated: bool
    stated: tuple[StatedObjective, ...] = ()
    other_ends: tuple[Point, ...] = ()

    @property
    def components(self) -> dict[str, float]:
        sums = self.tables["objective"].groupby("component", sort=False).value.sum()
        return dict.fromkeys(self.estimate.inputs.settings.objective.components, 0.0) | sums.to_dict()

    @property
    def is_at_optimum(self) -> bool:
        """Whether the values are a minimum but for rounding, so that refits can start from them."""
        return self.estimate.uncertainty.is_minimum and self.verdict.max_gradient < NEAR_OPTIMUM

    @property
    def objective(self) -> float:
        return float(self.tables["objective"].value.sum())


def results(problem: Problem, *, estimated: bool = True, notes: Sequence[str] = ()) -> Results:
    """Fit the problem, or without `estimated` evaluate it at its start."""
    estimate, optimum, remarks = solve(problem, estimate=estimated)
    point, derived = optimum.point, _derived(problem, estimate)
    totals = derived["timeseries"][derived["timeseries"].quantity == "numbers"]
    undetermined = totals.year[totals.se.isna()].tolist()
    verdict = check_convergence(estimate.coordinates, point, estimate.uncertainty, undetermined, given=not estimated)
    verdict = replace(verdict, messages=(*remarks, *verdict.messages))
    tables = {
        "parameters": _parameters(problem, estimate, point, verdict),
        "objective": _terms(estimate.state, problem.data, point.value),
        **derived,
        "fits": total_fits(estimate.state, problem.data),
        "composition_fits": composition_fits(estimate.state, problem),
    }
    all_notes = (*problem.inputs.notes, *notes, *problem.notes)
    return Results(estimate, verdict, tables, all_notes, estimated, other_ends=tuple(optimum.others))


def element_table(parameters: Parameters, start: np.ndarray) -> pd.DataFrame:
    """A row for each element, with its start and bounds, and a note if it is fixed or tied."""
    p, labels = parameters, parameters.labels
    estimated = p.estimated
    ties = [f"tied to {labels[source]}" for source in p.source]
    return pd.DataFrame(
        {
            "name": [element.name for element in p.elements],
            "year": pd.array([element.year for element in p.elements], dtype="Int64"),
            "season": pd.array([element.season for element in p.elements], dtype="Int64"),
            "size": np.array([element.size for element in p.elements], dtype=float),
            "start": start,
            "lower": np.where(estimated, p.lower, np.nan),
            "upper": np.where(estimated, p.upper, np.nan),
            "note": np.where(p.tied, ties, np.where(p.fixed, "fixed", "")),
        }
    )


def _parameters(problem: Problem, estimate: Estimate, point: Point, verdict: Verdict) -> pd.DataFrame:
    p, coordinates, spread = problem.inputs.parameters, estimate.coordinates, estimate.uncertainty
    se, gradient = np.full((2, len(p.elements)), np.nan)
    se[p.free] = np.where(spread.on_bound, np.nan, spread.errors(spread.root) * coordinates.slopes(estimate.x))
    gradient[p.free] = coordinates.region.slope(point.x, point.gradient)
    notes = {label: "poorly determined" for group in verdict.poorly_determined for label in group}
    notes = dict.fromkeys(compress(coordinates.labels, coordinates.random), "random effect") | notes
    notes |= dict.fromkeys(verdict.on_bound, "on bound")
    table = element_table(p, problem.start)
    table.insert(4, "estimate", estimate.values)
    table.insert(5, "se", se[p.source])
    table.insert(9, "gradient", gradient)
    return table.assign(note=[notes.get(label, note) for label, note in zip(p.labels, table.note, strict=True)])


def terms_at(state: State, data: objective.Observed, total: float) -> dict[str, float]:
    """The terms of the objective. With random effects, what the Laplace approximation adds to reach `total` is one."""
    terms = {name: value.item() for name, value in objective.terms(state, data).items()}
    random = any(parameter.settings.random for parameter in state.inputs.parameters.by_name.values())
    return terms | ({"laplace": total - sum(terms.values())} if random else {})


def _terms(state: State, data: objective.Observed, total: float) -> pd.DataFrame:
    terms = terms_at(state, data, total)
    components = [state.layout.settings.objective.component_of(term) for term in terms]
    return pd.DataFrame({"term": list(terms), "component": components, "value": list(terms.values())})


class _Reported(NamedTuple):
    """An array of results, with the table that it goes to and the columns that say what its entries are."""

    table: str
    keys: dict[str, object]
    value: Array


def _reported(state: State) -> Iterator[_Reported]:
    layout, years = state.layout, state.layout.years
    for name, unit, value in yearly(state):
        yield _Reported("timeseries", {"quantity": name, "year": years[: value.shape[1]], "unit": unit}, value)
    for (sex, stage), numbers in state.numbers[0].items():
        sizes = layout.sizes[: layout.bins(sex)]
        keys = {"year": np.repeat(years, len(sizes)), "sex": sex, "stage": stage, "size": np.tile(sizes, len(years))}
        yield _Reported("numbers", keys | {"unit": unit_label(layout, "numbers")}, numbers[: len(sizes), :])
    for curve in size_curves(state):
        sizes, columns = layout.sizes[: layout.bins(curve.sex)], curve.periods
        keys = {"curve": curve.curve, "fleet": curve.fleet, "sex": curve.sex}
        keys |= {"from_year": np.repeat(years[columns], len(sizes)), "size": np.tile(sizes, len(columns))}
        value = ops.spread(ops.take(curve.value, columns), len(layout.sizes), len(columns))
        yield _Reported("curves", keys, value[: len(sizes), :])


def _derived(problem: Problem, estimate: Estimate) -> dict[str, pd.DataFrame]:
    """The tables of time series, numbers and curves, with standard errors by the delta method."""
    spread, tape = estimate.uncertainty, problem.tape
    traced = [reported.value for reported in _reported(tape.state)]
    errors = spread.errors(tape.outputs(traced).derivatives(estimate.x, spread.root))
    frames: dict[str, list[pd.DataFrame]] = {"timeseries": [], "numbers": [], "curves": []}
    for table, keys, value in _reported(estimate.state):
        value, se, errors = value.ravel(order="F"), errors[: value.size], errors[value.size :]
        lower, upper = interval(value, se)
        frame = pd.DataFrame(keys | {"estimate": value, "se": se, "lower": lower, "upper": upper})
        frames[table].append(frame[[*(column for column in frame if column != "unit"), *keys.keys() & {"unit"}]])
    return {table: pd.concat(parts, ignore_index=True) for table, parts in frames.items()}


def total_fits(state: State, data: objective.Observed) -> pd.DataFrame:
    """Indices and catches beside their predictions. A residual is ln(observed / predicted) / log_sd."""
    parts, frames = objective.contributions(state, data), []
    for series in state.inputs.data.totals:
        weight, log_value, variance = data[series.name]
        rows, sd = series.rows, objective.log_sd(state, series, variance)[0]
        residual = objective.log_residual(state, series, log_value)[0]
        has_value = (rows.value > 0) | (rows.value.isna() & rows.use)
        columns = {
            "series": series.name,
            "kind": series.kind,
            **{key: rows[key].to_numpy() for key in ("year", *SAMPLE)},
            "season": rows.season.to_numpy() + 1,
            "observed": rows.value.to_numpy(),
            "predicted": state.total(series)[0],
            "log_sd": np.where(rows.log_sd.isna(), np.nan, sd),
            "residual": np.where(has_value, residual / sd, np.nan),
            "objective": parts[series.name][0],
            "fitted": weight[0] > 0,
            "unit": [unit_label(state.layout, unit) for unit in rows.unit],
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def composition_fits(state: State, problem: Problem) -> pd.DataFrame:
    """Observed and predicted proportions, with Pearson residuals. `objective` is that of the whole year.

    Compressed tails are pooled in both, and the cells that this empties are not `fitted`.
    """
    parts, frames, layout = objective.contributions(state, problem.data), [], state.layout
    for series in state.inputs.data.compositions:
        observed, predicted = series.compressed(series.observed), series.compressed(state.composition(series))
        cells, years = observed.shape
        size = objective.effective_sample_size(state, series)
        variance = predicted * (1 - predicted) / size
        residual = np.divide(observed - predicted, np.sqrt(variance), out=variance * np.nan, where=variance > 0)
        samples = [part.sample for part in series.parts for _ in range(part.bins)]
        counted = objective.counted_cells(state.inputs, series, problem.impossible) | (observed == 0)
        counted &= series.compressed(np.ones(observed.shape)) > 0
        columns = {
            "series": series.name,
            "year": np.repeat(series.years, cells),
            **{key: np.tile(by_cell, years) for key, by_cell in zip(SAMPLE, zip(*samples, strict=True), strict=True)},
            "size": np.tile(np.concatenate([layout.sizes[: part.bins] for part in series.parts]), years),
            "observed": observed.ravel(order="F"),
            "predicted": predicted.ravel(order="F"),
            "sample_size": np.repeat(size[0], cells),
            "residual": residual.ravel(order="F"),
            "objective": np.repeat(parts[series.name][0], cells),
            "fitted": (counted & (problem.data[series.name][0] > 0)).ravel(order="F"),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
