"""Francis reweighting: sample sizes under which the mean sizes fit as well as they should."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from instar._advice.at_parameters import limits_at
from instar._analysis import Analysis
from instar._diagnostics.francis import chance_of_larger_factor, factor_of
from instar._diagnostics.headline import Headline
from instar._diagnostics.not_applicable import not_applicable
from instar._diagnostics.outputs import parameters_file, units
from instar._diagnostics.verdicts import FALSE_ALARMS, Sentences, joined
from instar._errors import listing
from instar._estimation.fit import Estimate, one_thread
from instar._model.state import state_at
from instar._refits.refit import Refitter
from instar._stock.declarations import sample_size_name
from instar._stock.inputs import Inputs
from instar._stock.observations import Composition
from instar._stock.write import files_of
from instar._wording import counted, number, span

_LEAST_YEARS = 4
_SETTLED = 0.01
_LARGE = 1.05  # a factor that reads as more than 1.0


def _weighted(inputs: Inputs, factors: Mapping[str, float]) -> Inputs:
    """The stock with the precision of each named series times its factor."""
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
    """The verdict on how far the advice moves.

    table: each series' factor and larger_p. reweighted: the one value of the headline under those factors.
    """
    reach, change = span(table.factor, lambda x: number(x, 2)), headline.change_to(reweighted)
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
    """The verdict on factors that raise sample sizes above the data's. One that is beyond chance is a finding."""
    overall = [options.precision * options.weight for options in map(reweighted.settings.series_options, table.series)]
    large = table[np.minimum(table.factor, overall) > _LARGE]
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
    """Refit with the Francis factors of the fit before, up to `iterations` times or until the factors settle."""
    compositions = estimate.inputs.data.compositions
    skipped = {series.name: reason for series in compositions if (reason := _left_out(estimate, series))}
    chosen = [series for series in compositions if series.name not in skipped]
    if not chosen:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in skipped.items()) or "the stock has none"
        cause = f"no composition can be reweighted ({reasons})"
        raise not_applicable(estimate.inputs.file, cause, "There is nothing to do")
    refitter, headline = Refitter(estimate), Headline(estimate)
    inputs, state, points = estimate.inputs, estimate.state, [estimate.x]
    factors, rows, converged = dict.fromkeys((series.name for series in chosen), 1.0), [], True
    for iteration in range(iterations + 1):
        needed = {series.name: factor_of(state, series) for series in chosen}
        rows += [(iteration, name, factors[name], factor) for name, factor in needed.items()]
        settled = all(abs(factor - 1) < _SETTLED for factor in needed.values())
        if settled or iteration == iterations or not converged:
            break
        factors = {name: factors[name] * factor for name, factor in needed.items()}
        inputs = _weighted(estimate.inputs, factors)
        with one_thread():
            refit = refitter.refit(points[-1], data=refitter.data_of(inputs))
        state, converged = state_at(inputs, estimate.coordinates.values(refit.x)), refit.converged
        points.append(refit.x)
    advice = limits_at(estimate, np.array(points)).rename_axis("iteration").reset_index()
    history = pd.DataFrame(rows, columns=["iteration", "series", "factor", "further_factor"])
    final = history.groupby("series", sort=False).tail(1).drop(columns="iteration")
    final["larger_p"] = [chance_of_larger_factor(estimate, series) for series in chosen]
    refits, unfinished = len(points) - 1, []
    if not converged:
        unfinished.append(f"Refit {refits} of the reweighting did not converge. Try fewer iterations.")
    elif not settled:
        unfinished.append(f"The Francis factors had not settled by refit {refits}. Try more iterations.")
    said = joined(
        Sentences(unfinished),
        _on_advice(final, advice[headline.column].iloc[-1:], headline),
        _on_large_factors(final, inputs),
        Sentences(remarks=[f"{name} is left as it was, since {reason}." for name, reason in skipped.items()]),
    )
    stock = files_of(inputs, "The stock with Francis weights, as [series] precision.")
    files = {f"stock/{name}": text for name, text in stock.items()}
    files["stock/parameters.csv"] = parameters_file(estimate, points[-1])
    summary = {"factors": factors, "settled": settled, "converged": converged, "refits": refits}
    summary |= {"before": advice.iloc[0].to_dict(), "after": advice.iloc[-1].to_dict(), **units(inputs)}
    tables = {"factors": final, "iterations": history, "advice": advice}
    return Analysis("reweight", said.passed, said.verdict, summary | {"skipped": skipped}, tables, files)
