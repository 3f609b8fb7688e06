"""Catch limits and reference points that are beyond belief beside the stock that they are for."""

import math
from collections.abc import Iterator

import numpy as np

from instar._advice.advice import Advice
from instar._advice.basis import average_year, basis, takes_female_ratio
from instar._advice.cautions import young_cohort_sway
from instar._advice.ofl import solve_ofl
from instar._estimation.results import Results
from instar._judge.concern import Concern, serious, unusable
from instar._judge.evidence import HIGHEST_F, is_not_in_mm, is_plausible_m
from instar._model.quantities import adult_m, mature_shares
from instar._stock.declarations import adult_log_m
from instar._stock.settings import AdviceSettings
from instar._wording import exact_percent, number, percent, spawning_biomass

_HIGHEST_SHARE_OF_STOCK = 0.7
_TIMES_THE_LARGEST_CATCH = 30.0
#: Tier 4 has no target, and its B_ref is taken to be the usual share of unfished biomass.
_TIMES_UNFISHED, _USUAL_TARGET = 2.0, 0.35
_LOWEST_TARGET = 0.1
_MATERIAL_SWAY = 0.25
_MATERIAL_CHANGE = 0.1
_OTHER_M = 1.5
#: An effect can leave the base M far from that of any year, as at a covariate of 0 or at the start of a walk.
_OTHER_M_BY_EFFECT = 1.1
_HIGHEST_GAMMA = 2.5
_HIGHEST_SELECTIVITY = 1.5


def _amount(x: float, advice: Advice) -> str:
    return f"{number(x)} {advice.unit}"


def beside_the_stock(results: Results, settings: AdviceSettings, advice: Advice) -> Iterator[Concern]:
    """An OFL far too large for the biomass at the start of its year or for past catches, and a status far over 1."""
    state, inputs = results.estimate.state, results.estimate.inputs
    assert inputs.given.weight is not None
    if advice.status is not None and advice.status * (advice.target or _USUAL_TARGET) > _TIMES_UNFISHED:
        yield serious(
            f"Biomass is {number(advice.status, 2)} times B_ref, which stands for a stock fished down to "
            f"{exact_percent(advice.target or _USUAL_TARGET)}. Check the last surveys, and the years over which "
            "recruitment and M are averaged."
        )
    if not advice.ofl:
        return
    biomass = {group: (crab * inputs.given.weight[group])[:, -1:] for group, crab in state.numbers[0].items()}
    whole = float(sum(at_size.sum() for at_size in biomass.values()))
    mature = sum(float((biomass[group] * share).sum()) for group, share in (mature_shares(inputs) or {}).items())
    series = results.tables["timeseries"]
    largest_catch = series[series.quantity.str.startswith("dead_biomass")].groupby("year").estimate.sum().max()
    limit = f"The OFL of {_amount(advice.ofl, advice)}"
    check = "the years of mean catch" if advice.tier == 5 else "M, the currency and the selectivity of the fishery"
    if advice.ofl > _HIGHEST_SHARE_OF_STOCK * whole:
        finding = f"{limit} is {percent(advice.ofl / whole)} of the biomass of all crab at the start of {advice.year}"
        yield unusable(f"{finding}, which is {_amount(whole, advice)}. Check {check}.")
    elif mature and advice.ofl > mature:
        finding = f"{limit} exceeds the biomass of mature males at the start of {advice.year}"
        yield serious(f"{finding}, which is {_amount(mature, advice)}. Check {check}.")
    elif advice.mmb and settings.currency == "morphometric" and advice.ofl > 2 * advice.mmb:
        biomass_name = spawning_biomass(advice.spawning_shares)
        finding = f"{limit} is {number(advice.ofl / advice.mmb, 2)} times the {biomass_name} of {advice.year - 1}"
        yield serious(f"{finding}, which was {_amount(advice.mmb, advice)}. Check {check}.")
    if advice.ofl > _TIMES_THE_LARGEST_CATCH * largest_catch:
        yield serious(
            f"{limit} is {number(advice.ofl / largest_catch, 2)} times the most that was ever killed in a year, so the "
            "catches say nothing of the stock's size. Check that the catches and the indices are in one unit, and the "
            "survey's q."
        )


def reference_points(results: Results, settings: AdviceSettings, advice: Advice) -> Iterator[Concern]:
    """No OFL or an absurd F_OFL; a target or a currency in the wrong unit; and an OFL that young cohorts sway."""
    if advice.tier == 5:
        return
    if advice.ofl is None:
        yield serious(
            f"There is no OFL, since no F up to max_f = {settings.max_f:g} brings this biomass down to "
            f"{exact_percent(advice.target)} of its unfished level: the least left is {percent(advice.lowest_share)}. "
            "Try a currency of larger males, or Tier 4."
        )
    elif advice.f_ofl is not None and advice.f_ofl > HIGHEST_F:
        yield serious(
            f"F_OFL is {number(advice.f_ofl)} a year, and would kill {percent(advice.large_males_removed)} of the "
            f"males of {advice.large_size:g} mm and more. So high an F catches every crab that the gear selects well, "
            "and the OFL then rests on the tail of its curve. Compare a currency of larger males, and Tier 4."
        )
    if advice.target is not None and advice.target < _LOWEST_TARGET:
        yield serious(f"The target keeps only {exact_percent(advice.target)} of unfished biomass. Write 35% as 0.35.")
    edges = results.estimate.inputs.layout.edges
    if not isinstance(settings.currency, str) and is_not_in_mm(settings.currency, edges):
        yield serious(
            f"The currency is {advice.currency}, but the smallest crab are {edges[0]:g} mm, so it counts every mature "
            "male. Give it in mm."
        )
    if advice.tier == 3 and (sway := young_cohort_sway(results.estimate, settings)) and sway.rise > _MATERIAL_SWAY:
        yield serious(sway.message)


def tier_4_mortality(results: Results, settings: AdviceSettings, advice: Advice) -> Iterator[Concern]:
    """An M or gamma of Tier 4 that is out of line. F_ref takes the base M, whose level the deviations may carry."""
    if advice.tier != 4 or advice.m is None:
        return
    layout, yearly = results.estimate.inputs.layout, adult_m(results.estimate.state)
    usual, parameters = float(np.median(yearly)), results.estimate.inputs.parameters
    chain = parameters.chain(adult_log_m(layout))
    has_effect = settings.m is None and any(effect.kind != "blocks" for part in chain for effect in part.effects)
    is_off_center = abs(np.log(advice.m / yearly).mean()) > math.log(_OTHER_M_BY_EFFECT)
    tolerated = _OTHER_M_BY_EFFECT if has_effect and is_off_center else _OTHER_M
    if settings.m is not None and not is_plausible_m(settings.m):
        yield unusable(f"advice.m is {settings.m:g} a year, which is implausible as M. Correct it.")
    elif abs(math.log(advice.m / usual)) > math.log(tolerated):
        source = adult_log_m(layout) if settings.m is None else "advice.m"
        yield serious(
            f"F_ref rests on an M of {number(advice.m)}, from {source}, but the fit's M of mature males is "
            f"{number(usual)} in the median year. Check which is meant, and compare the advice with advice.m at each."
        )
    if settings.gamma > _HIGHEST_GAMMA:
        yield serious(
            f"gamma is {settings.gamma:g}, so F_ref is that many times M, where 1 is usual. Write 80% as 0.8, and "
            "compare F_ref with that of Tier 3."
        )


def tier_4_years(results: Results, settings: AdviceSettings, advice: Advice) -> Iterator[Concern]:
    """A B_ref of Tier 4 that averages years in which a stock that starts empty had no data to give it a size."""
    inputs = results.estimate.inputs
    if advice.tier != 4 or inputs.settings.population.first_year != "empty":
        return
    first_data = min(int(series.rows.year.min()) for series in inputs.data.totals)
    if (first := advice.years["biomass"][0]) < first_data:
        yield serious(
            f"B_ref averages biomass from {first}, but the model starts with no crab in {inputs.layout.years[0]} and "
            f"has no catch or index before {first_data}. Years in which it is still filling lower B_ref, and so raise "
            "the status. Set advice.biomass_years to later years."
        )


def tier_4_selectivity(results: Results, settings: AdviceSettings, advice: Advice) -> Iterator[Concern]:
    """A directed fleet's selectivity far over 1, as a dome is when it is scaled at a size on its falling side."""
    if advice.tier != 4:
        return
    year = average_year(results.estimate.state, settings)
    for fleet in year.directed:
        if (highest := float(year.rates.fisheries[fleet].gear["male"].capture.max())) > _HIGHEST_SELECTIVITY:
            yield serious(
                f"The selectivity of {fleet} reaches {number(highest, 2)}. Tier 4 sets F where selectivity is 1, so "
                "some sizes are fished that many times as hard. Scale the curve at its peak, and compare the advice."
            )


def female_ratio(results: Results, settings: AdviceSettings, advice: Advice) -> Iterator[Concern]:
    """An OFL that differs if females are fished at their fitted F, whose deviations GMACS's advice leaves out."""
    estimate = results.estimate
    deviations = any(name.startswith("female_f_dev") for name in estimate.inputs.parameters.by_name)
    if advice.tier == 5 or not advice.ofl or not deviations or not takes_female_ratio(estimate.inputs, settings):
        return
    mean_f = settings.model_copy(update={"female_f": "mean"})
    as_fitted = solve_ofl(basis(estimate.state, mean_f), mean_f)["ofl"].item()
    if abs(as_fitted / advice.ofl - 1) > _MATERIAL_CHANGE:
        yield serious(
            "The advice fishes females at exp(log_f_female_ratio) times the F of males, as GMACS does, and not at the "
            f"F that was fitted. At that F the OFL is {_amount(as_fitted, advice)}, in place of {number(advice.ofl)}. "
            'Set advice.female_f = "mean" to use it.'
        )
