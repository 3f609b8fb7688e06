"""Francis reweighting: sample sizes under which the mean sizes fit as well as they should."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from instar._advice.advice import advice_at
from instar._analysis import Analysis
from instar._diagnostics.refit import Headline, Refitter, not_applicable, units
from instar._errors import listing
from instar._estimation import objective
from instar._estimation.fit import Estimate, one_thread
from instar._estimation.optimizer import GRADIENT_LIMIT, steepest
from instar._estimation.results import element_table
from instar._formats.table import table_text
from instar._model.state import State, state_at
from instar._stock.declarations import sample_size_name
from instar._stock.inputs import Inputs
from instar._stock.observations import Composition
from instar._stock.write import files_of
from instar._wording import number, span

_LEAST_YEARS = 4
_SETTLED = 0.01


def francis_factor(sizes: np.ndarray, observed: np.ndarray, predicted: np.ndarray, sample_size: np.ndarray) -> float:
    """The factor on the sample sizes that gives the standardized residuals of mean size a variance of 1.

    This is method TA1.8 of Francis (2011). sizes: (cell,). observed, predicted: (cell, year) proportions.
    """
    mean = sizes @ predicted
    standardized = (sizes @ observed - mean) / np.sqrt((sizes**2 @ predicted - mean**2) / sample_size)
    return float(1 / np.var(standardized, ddof=1))


def _factor(state: State, series: Composition) -> float:
    sizes = np.concatenate([state.layout.sizes[: part.bins] for part in series.parts])
    size = objective.effective_sample_size(state, series, objective.weight_as_precision(state.inputs, series.name))
    arrays = (series.observed, state.composition(series), size[0])
    return francis_factor(sizes, *(array[..., series.use] for array in arrays))


def _weighted(inputs: Inputs, factors: Mapping[str, float]) -> Inputs:
    settings, series = inputs.settings, dict(inputs.settings.series)
    for name, factor in factors.items():
        options = settings.series_options(name)
        series[name] = options.model_copy(update={"precision": float(f"{options.precision * factor:.6g}")})
    return replace(inputs, layout=replace(inputs.layout, settings=settings.model_copy(update={"series": series})))


def _reweighted_series(estimate: Estimate) -> tuple[list[Composition], list[str]]:
    """The series to reweight, and the names of those that are short, switched off, or weight themselves."""
    inputs, values, chosen, skipped = estimate.inputs, estimate.state.values, [], []
    for series in inputs.data.compositions:
        options, factor = inputs.settings.series_options(series.name), sample_size_name(series.name)
        own = options.likelihood == "dirichlet-multinomial" or (factor in values and values.varies(factor))
        if own or not options.weight or series.use.sum() < _LEAST_YEARS:
            skipped.append(series.name)
        else:
            chosen.append(series)
    return chosen, skipped


def reweight(estimate: Estimate, iterations: int) -> Analysis:
    chosen, skipped = _reweighted_series(estimate)
    if not chosen:
        cause = f"no composition can be reweighted: each has under {_LEAST_YEARS} years, or estimates its own weight"
        raise not_applicable(estimate.inputs.file, cause, "There is nothing to do")
    refitter, headline = Refitter(estimate), Headline(estimate)
    guide = refitter.guide()
    tape, inputs, state, x = refitter.tape, estimate.inputs, estimate.state, estimate.x
    factors, points, rows, converged = dict.fromkeys((series.name for series in chosen), 1.0), [x], [], True
    for iteration in range(iterations + 1):
        needed = {series.name: _factor(state, series) for series in chosen}
        rows += [(iteration, name, factors[name], factor) for name, factor in needed.items()]
        settled = all(abs(factor - 1) < _SETTLED for factor in needed.values())
        if settled or iteration == iterations or not converged:
            break
        factors = {name: factors[name] * factor for name, factor in needed.items()}
        inputs = _weighted(estimate.inputs, factors)
        tape.set_data(objective.observed(inputs, refitter.problem.impossible))
        with one_thread():
            point = refitter.fit(x, guide)
        x, converged = point.x, steepest(refitter.region, point) < GRADIENT_LIMIT
        state = state_at(inputs, tape.coordinates.values(x))
        points.append(x)
    advice = advice_at(estimate, np.array(points)).rename_axis("iteration").reset_index()
    history = pd.DataFrame(rows, columns=["iteration", "series", "factor", "further_factor"])
    last = advice[headline.column].iloc[-1:]
    reach = span(pd.Series(factors), lambda x: number(x, 2))
    verdict = (
        f"Francis reweighting multiplies the sample sizes by {reach}. With those, {headline.name} is "
        f"{headline.span(last)} in place of {headline.amount(headline.value)}."
    )
    verdict += "" if settled else f" The factors had not settled by refit {len(points) - 1}."
    verdict += "" if converged else " The last refit did not converge."
    verdict += f" Left as they were: {listing(skipped)}." if skipped else ""
    files = {
        f"stock/{name}": text
        for name, text in files_of(inputs, "The stock with Francis weights, as [series] precision.").items()
    }
    estimates = element_table(inputs.parameters, tape.coordinates.values(x)).rename(columns={"start": "estimate"})
    summary = {"factors": factors, "settled": settled, "converged": bool(converged), "refits": len(points) - 1}
    summary |= {"before": advice.iloc[0].to_dict(), "after": advice.iloc[-1].to_dict(), **units(inputs)}
    passed = settled and bool(converged) and not headline.differs(last)
    tables = {
        "factors": history.groupby("series", sort=False).tail(1).drop(columns="iteration"),
        "iterations": history,
        "advice": advice,
    }
    return Analysis(
        "reweight", passed, verdict, summary, tables, files | {"stock/parameters.csv": table_text(estimates)}
    )
