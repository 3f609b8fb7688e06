"""A fit that has not converged, and estimates that are beyond belief."""

import math
from collections.abc import Iterator

import numpy as np

from instar._errors import listing
from instar._estimation import suspects
from instar._estimation.results import Results
from instar._estimation.verdict import NEAR_OPTIMUM, near_zero_crab
from instar._judge.concern import Concern, Rank, serious, unusable
from instar._judge.evidence import HIGHEST_F, HIGHEST_SURVEY_Q, capped_exp, is_plausible_m
from instar._judge.priors import prior_moments
from instar._model.quantities import directed_fleets
from instar._phrases import SEVERAL_OPTIMA
from instar._stock.declarations import RECRUITS
from instar._wording import number

_HIGH_UNAIDED_M = 0.5
_EXTINCTION_M = 10.0  # under 1 crab in 20,000 lives through such a year
_YEARS_OF_HIGH_F = 3
_RECENT_COHORTS, _EMPTY_COHORTS = 10, 3


def convergence(results: Results) -> Iterator[Concern]:
    """A fit that did not converge, or given parameters that are not at an optimum."""
    verdict = results.verdict
    if not verdict.converged:
        state = "The fit did not converge." if results.estimated else "The given parameters are not at an optimum."
        reasons = [text for text in verdict.messages if not text.startswith(SEVERAL_OPTIMA)]
        is_near = not results.estimated and verdict.max_gradient < NEAR_OPTIMUM
        yield Concern(Rank.DOUBTFUL if is_near else Rank.UNUSABLE, " ".join([state, *reasons[:1]]))


def natural_mortality(results: Results) -> Iterator[Concern]:
    """An implausible usual M of any sex and stage, an M on a bound, and single years that no crab survives."""
    estimate = results.estimate
    layout, parameters = estimate.inputs.layout, estimate.inputs.parameters
    by_group = {layout.mortality_group(group): m for group, m in estimate.state.rates.m.items()}
    for group, m in by_group.items():
        name, yearly = (
            layout.name("log_m", sex=group.sex, stage=group.stage),
            np.broadcast_to(m.mean(axis=0), layout.years.shape),
        )
        crab = f"{group.stage} {group.sex}s".removeprefix("all ")
        sources = parameters.source[parameters.by_name[name].positions]
        free = [j for j in sources.tolist() if not parameters.fixed[j]]
        usual = float(np.median(yearly[:-1]))
        on_bound = [label for j in free if (label := parameters.elements[j].label) in results.verdict.on_bound]
        fix = f"Give {name} a prior from what is known of the species, such as prior = {{ mean = -1.5, sd = 0.1 }}"
        is_unaided = bool(free) and not any(prior_moments(parameters, j) for j in free)
        if not is_unaided:
            fix = f"Look for data or settings that conflict, and narrow the prior of {name}"
        if not is_plausible_m(usual):
            if not free and not is_plausible_m(capped_exp(np.median(estimate.values[sources]))):
                continue  # the check of the settings has said so
            how = "with no prior " * is_unaided
            yield unusable(
                f"M of {crab} is estimated {how}at {number(usual)} a year, which is implausible: "
                f"{math.exp(-usual):.0%} of them would live through a year without fishing. "
                f"{fix if free else 'Give the deviations of M a prior with a mean of 0'}."
            )
        elif group.sex == "male" and is_unaided and usual > _HIGH_UNAIDED_M and not on_bound:
            yield serious(
                f"M of {crab} is estimated with no prior at {number(usual)} a year, which is high for a crab. A free M "
                f"takes up other errors, such as a wrong unit or growth, and F_ref rises with it. {fix}."
            )
        elif on_bound:
            yield serious(
                f"{listing(on_bound)} is on a bound, so the bound and not the data sets M of "
                f"{crab}, and the standard errors take it as known. {fix}."
            )
        elif (deadly := yearly[:-1] > _EXTINCTION_M).any():
            yield Concern(
                Rank.SERIOUS if group.sex == "male" else Rank.DOUBTFUL,
                f"M of {crab} reaches {number(yearly[:-1].max())} a year in {listing(layout.years[:-1][deadly])}, "
                "which next to none survive. Give that year's value a prior, and see whether the advice moves.",
            )


def fishing_and_catchability(results: Results) -> Iterator[Concern]:
    """A directed F that takes every crab in several years, and a survey q that counts each crab many times."""
    estimate = results.estimate
    inputs, parameters = estimate.inputs, estimate.inputs.parameters
    for fleet in directed_fleets(inputs):
        f = np.sum([by_sex["male"][0] for by_sex in estimate.state.rates.fisheries[fleet].f.values()], axis=0)
        if (high := f > HIGHEST_F).sum() >= _YEARS_OF_HIGH_F:
            yield serious(
                f"F of {fleet} is over {HIGHEST_F:g} in {listing(inputs.layout.years[high])}, and reaches "
                f"{number(f.max())}: the fleet would take every crab that it fully selects. Check that the catches and "
                "the indices are in one unit, and look at the fleet's selectivity and the survey's q."
            )
    for j in parameters.free:
        if parameters.elements[j].name.startswith("survey_q") and estimate.values[j] > HIGHEST_SURVEY_Q:
            yield serious(
                f"{parameters.labels[j]} is estimated at {number(estimate.values[j])}, so the survey would count "
                "each crab that many times. Check that the catches and the indices are in one unit, and give q a prior."
            )


def empty_cohorts(results: Results) -> Iterator[Concern]:
    """Recent recruitments that have sunk to zero where the data hardly see them, and take the mean and stock along."""
    estimate = results.estimate
    coordinates, parameters = estimate.coordinates, estimate.inputs.parameters
    empty = near_zero_crab(coordinates, estimate.x) & np.isin(coordinates.names, RECRUITS)
    empty &= estimate.uncertainty.on_bound | np.isin(coordinates.labels, sum(results.verdict.poorly_determined, ()))
    first = estimate.inputs.layout.last_year - _RECENT_COHORTS
    years = [parameters.elements[j].year for j in parameters.free[empty]]
    recent = [year for year in years if year is not None and year >= first]
    if len(recent) >= _EMPTY_COHORTS:
        penalized = estimate.inputs.settings.recruitment.deviations
        fix = "Give recruit_dev a narrower penalty" if penalized else "Set recruitment.deviations = true"
        yield serious(
            f"{len(recent)} of the last {_RECENT_COHORTS} recruitments are estimated at next to no crab: "
            f"{listing(recent, _RECENT_COHORTS)}. The stock's recent size and its mean recruitment rest on them. "
            f"{fix}, and compare the advice."
        )


def catches_off_scale(results: Results) -> Iterator[Concern]:
    """Catches that look to be in another unit than the indices at the estimates. At the starts a sound one may too."""
    with np.errstate(all="ignore"):
        findings = list(suspects.catches_off_scale(results.estimate.state))
    return (serious(finding) for finding in findings)
