"""The part of a maximin that only a run has: its average year, its concerns, and the advice at the target."""

from dataclasses import replace

import numpy as np

from instar._advice.basis import average_year, check_needs
from instar._advice.maximin.result import Maximin, advice_options
from instar._advice.maximin.solve import Units
from instar._api.advice import advice_under, convergence_caution
from instar._api.concerns import fit_concerns
from instar._api.maximin_sources import Source
from instar._api.run import Run, run_state
from instar._errors import InputError, refuse
from instar._model.quantities import unit_label
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT
from instar._wording import number


def from_run(run: Run, fishery_time: float | None) -> Source:
    """The average year of a fit, over the years that its [advice] settings name."""
    if fishery_time is not None:
        raise refuse("maximin", None, "a run has its own time for the fishery", "Leave that option out")
    state = run_state(run)
    inputs = state.inputs
    check_needs(inputs)
    biomass, stated = unit_label(inputs.layout, "biomass"), inputs.settings.units
    if "unstated" in (stated.biomass, stated.numbers):
        units = Units(biomass, "model units")
    else:
        units = Units(biomass, "kg", KG_PER_UNIT[stated.biomass] / CRAB_PER_UNIT[stated.numbers])
    year = average_year(state.estimate.state, inputs.settings.advice)
    return Source(inputs.file, year, inputs.settings.advice, units, convergence_caution(state))


def _on_f_ref(yields: Maximin, f_ref: float | None) -> list[str]:
    """How the advice, which takes the target per recruit, differs from holding the stock at that share."""
    if f_ref is None:
        return []
    joint, f = yields.joint, yields.per_recruit.f.to_numpy()
    message = (
        f"Tier 3 takes the target as a share of biomass per recruit, so its F_ref is {number(f_ref)}. To stay at that "
        f"share of biomass, the hypotheses need F from {number(joint['lowest_f'])} to {number(joint['highest_f'])}."
    )
    lowest = min(np.interp(f_ref, f, curve) for curve in yields.curves.relative_yield.to_numpy().reshape(-1, len(f)))
    fished = "Fished at F_ref" if f_ref <= f[-1] else f"F_ref is above the highest F tried. Fished at F = {f[-1]:g}"
    return [
        f"{message} {fished} for ever, without the control rule, the worst of them would give about "
        f"{lowest:.0%} of its highest yield."
    ]


def judged(run: Run, yields: Maximin) -> Maximin:
    """A run's maximin with its concerns. One that chose a share gains the Tier 3 advice which has it as the target."""
    state = run_state(run)
    if yields.criterion == "f":
        return replace(yields, concerns=fit_concerns(state))
    try:
        advice = advice_under(state, advice_options(yields))
    except InputError as error:
        reasons = [f"There is no advice at this target: {fault.cause}. {fault.fix}." for fault in error.faults]
        return replace(yields, messages=(*yields.messages, *reasons), concerns=fit_concerns(state))
    messages = (*yields.messages, *_on_f_ref(yields, advice.f_ref), *advice.messages)
    return replace(yields, advice=advice, messages=tuple(dict.fromkeys(messages)), concerns=advice.concerns)
