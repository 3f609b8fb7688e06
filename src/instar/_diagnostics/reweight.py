"""Francis reweighting: sample sizes under which the mean sizes fit as well as they should."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from instar._advice.at_parameters import limits_at
from instar._analysis import Analysis
from instar._diagnostics.francis import chance_of_larger_factor, factor_of
from instar._diagnostics.not_applicable import not_applicable
from instar._diagnostics.verdicts import FALSE_ALARMS, Sentences, joined
from instar._errors import listing
from instar._estimation import objective
from instar._estimation.fit import Estimate, one_thread
from instar._estimation.optimizer import GRADIENT_LIMIT, steepest
from instar._estimation.results import element_table
from instar._formats.table import table_text
from instar._model.state import state_at
from instar._refits.refit import Headline, Refitter, units
from instar._stock.declarations import sample_size_name
from instar._stock.inputs import Inputs
from instar._stock.observations import Composition
from instar._stock.write import files_of
from instar._wording import counted, number, span

_LEAST_YEARS = 4
_SETTLED = 0.01
_LARGE = 1.05  # a factor that reads as more than 1.0


def _weighted(inputs: Inputs, factors: Mapping[str, float]) -> Inputs:
    settings, series = inputs.settings, dict(inputs.settings.series)
    for name, factor in factors.items():
        options = settings.series_options(name)
        series[name] = options.model_copy(update={"precision": float(f"{options.precision * factor:.6g}")})
    return replace(inputs, layout=replace(inputs.layout, settings=settings.model_copy(update={"series": series})))


def _left_out(estimate: Estimate, series: Composition) -> str | None:
    """Why a series cannot be reweighted, if it cannot."""
    options, factor = estimate.inputs.settings.series_options(series.name), sample_size_name(series.name)
    state, years = estimate.state, int(series.use.sum())
    if not options.weight:
        return "its weight is 0"
    if options.likelihood_form.is_overdispersed:
        return "it is Dirichlet-multinomial, which has a parameter for its weight"
    if factor in state.values and state.values.varies(factor):
        return f"it estimates its own weight, as {factor}"
    if years < _LEAST_YEARS:
        return f"it has {counted(years, 'year')}, and a variance of mean size needs {_LEAST_YEARS}"
    with np.errstate(all="ignore"):
        return None if 0 < factor_of(state, series) < np.inf else "its mean size does not vary about the fit"


def _on_advice(table: pd.DataFrame, reweighted: pd.Series, headline: Headline) -> Sentences:
    """table: each series' factor and larger_p. reweighted: the one value of the headline under those factors."""
    reach = span(table.factor, lambda x: number(x, 2))
    change = f"{headline.name} is {headline.span(reweighted)} in place of {headline.amount(headline.value)}"
    plain = f"Francis reweighting multiplies the sample sizes by {reach}. With those, {change}."
    if not headline.differs(reweighted):
        return Sentences(remarks=[plain])
    if (2 * np.minimum(table.larger_p, 1 - table.larger_p) > FALSE_ALARMS / len(table)).all():
        return Sentences(remarks=[plain, "But chance can explain every factor."])
    finding = (
        f"The advice depends on the weights of the compositions: with their sample sizes times {reach}, as Francis "
        f"reweighting gives, {change}. Fit diagnostics/reweight/stock, and compare the two runs."
    )
    return Sentences([finding])


def _on_large_factors(table: pd.DataFrame, reweighted: Inputs) -> Sentences:
    """On the factors that raise sample sizes above those of the data. One that chance cannot explain is a finding."""
    options = map(reweighted.settings.series_options, table.series)
    large = table[np.minimum(table.factor, [one.precision * one.weight for one in options]) > _LARGE]
    names = large.series + [f" ({number(factor, 2)})" for factor in large.factor] if len(large) else large.series
    claim = "A factor over 1 claims more than was sampled, if the sample sizes count independent crab"
    if len(beyond_chance := names[large.larger_p < FALSE_ALARMS / len(table)]):
        finding = (
            "The mean sizes fit more closely than their sample sizes allow, by the Francis factor of "
            f"{listing(beyond_chance)}. {claim}. Keep these sample sizes unless they were set low on purpose, and "
            "check that no sample was copied or smoothed."
        )
        return Sentences([finding])
    remark = f"{claim}; chance and the model's freedom can explain that of {listing(names)}."
    return Sentences(remarks=[remark] if len(names) else [])


def reweight(estimate: Estimate, iterations: int) -> Analysis:
    compositions = estimate.inputs.data.compositions
    skipped = {series.name: reason for series in compositions if (reason := _left_out(estimate, series))}
    chosen = [series for series in compositions if series.name not in skipped]
    if not chosen:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in skipped.items()) or "the stock has none"
        cause = f"no composition can be reweighted ({reasons})"
        raise not_applicable(estimate.inputs.file, cause, "There is nothing to do")
    refitter, headline = Refitter(estimate), Headline(estimate)
    guide = refitter.guide()
    tape, inputs, state, x = refitter.tape, estimate.inputs, estimate.state, estimate.x
    factors, points, rows, converged = dict.fromkeys((series.name for series in chosen), 1.0), [x], [], True
    for iteration in range(iterations + 1):
        needed = {series.name: factor_of(state, series) for series in chosen}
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
    advice = limits_at(estimate, np.array(points)).rename_axis("iteration").reset_index()
    history = pd.DataFrame(rows, columns=["iteration", "series", "factor", "further_factor"])
    final = history.groupby("series", sort=False).tail(1).drop(columns="iteration")
    final["larger_p"] = [chance_of_larger_factor(estimate, series) for series in chosen]
    unfinished = []
    if not converged:
        unfinished.append(f"Refit {len(points) - 1} of the reweighting did not converge. Try fewer iterations.")
    elif not settled:
        unfinished.append(f"The Francis factors had not settled by refit {len(points) - 1}. Try more iterations.")
    said = joined(
        [
            Sentences(unfinished),
            _on_advice(final, advice[headline.column].iloc[-1:], headline),
            _on_large_factors(final, inputs),
            Sentences(remarks=[f"{name} is left as it was, since {reason}." for name, reason in skipped.items()]),
        ]
    )
    files = {
        f"stock/{name}": text
        for name, text in files_of(inputs, "The stock with Francis weights, as [series] precision.").items()
    }
    estimates = element_table(inputs.parameters, tape.coordinates.values(x)).rename(columns={"start": "estimate"})
    summary = {"factors": factors, "settled": settled, "converged": bool(converged), "refits": len(points) - 1}
    summary |= {"before": advice.iloc[0].to_dict(), "after": advice.iloc[-1].to_dict(), **units(inputs)}
    summary["skipped"] = skipped
    tables = {
        "factors": final,
        "iterations": history,
        "advice": advice,
    }
    return Analysis(
        "reweight", said.passed, said.verdict, summary, tables, files | {"stock/parameters.csv": table_text(estimates)}
    )
