"""Estimates that are beyond belief, or at odds with their priors."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._errors import listing
from instar._estimation import suspects
from instar._estimation.results import Results
from instar._estimation.verdict import near_zero_crab
from instar._judge.concern import Concern, Rank
from instar._judge.settings import HIGHEST_M, HIGHEST_SURVEY_Q, LOWEST_M, prior_moments
from instar._model.quantities import directed_fleets
from instar._phrases import SEVERAL_OPTIMA
from instar._refits.trials import CLEAR_SDS
from instar._stock.declarations import RECRUITS
from instar._wording import number

_HIGH_UNAIDED_M = 0.5
_EXTINCTION_M = 10.0  # under 1 crab in 20,000 lives through such a year
HIGHEST_F = 10.0
_YEARS_OF_HIGH_F = 3
#: One of many yearly deviations needs more evidence than a single parameter.
_DEVIATION_SDS = 4.0
#: The share of a prior's variance that the data remove is taken as at least this, since less is mostly error.
_LEAST_INFORMATION = 0.3
_OF_SCALE = ("log_m", "m_dev", "survey_q", "q_", "cpue_q")
_RECENT_COHORTS, _EMPTY_COHORTS = 10, 3


def convergence(results: Results) -> Iterator[Concern]:
    verdict = results.verdict
    if not verdict.converged:
        state = "The fit did not converge." if results.estimated else "The given parameters are not at an optimum."
        reasons = [text for text in verdict.messages if not text.startswith(SEVERAL_OPTIMA)]
        is_near = not results.estimated and verdict.max_gradient < 0.1
        yield Concern(Rank.DOUBTFUL if is_near else Rank.UNUSABLE, " ".join([state, *reasons[:1]]))


def natural_mortality(results: Results) -> Iterator[Concern]:
    """The usual M of each sex and stage, an M on a bound, and single years that no crab survives."""
    estimate = results.estimate
    layout, p = estimate.inputs.layout, estimate.inputs.parameters
    by_group = {layout.mortality_group(group): m for group, m in estimate.state.rates.m.items()}
    for group, m in by_group.items():
        name, yearly = layout.name("log_m", sex=group.sex, stage=group.stage), np.broadcast_to(m[0], layout.years.shape)
        crab = f"{group.stage} {group.sex}s".removeprefix("all ")
        sources = p.source[p.by_name[name].positions]
        free = [j for j in sources.tolist() if not p.fixed[j]]
        usual, on_bound = float(np.median(yearly[:-1])), [j for j in free if p.labels[j] in results.verdict.on_bound]
        fix = f"Give {name} a prior from what is known of the species, such as prior = {{ mean = -1.5, sd = 0.1 }}"
        is_unaided = bool(free) and not any(prior_moments(p, j) for j in free)
        if not is_unaided:
            fix = f"Look for data or settings that conflict, and narrow the prior of {name}"
        if not LOWEST_M <= usual <= HIGHEST_M:
            if not free and not LOWEST_M <= math.exp(min(np.median(estimate.values[sources]), 700)) <= HIGHEST_M:
                continue  # the check of the settings has said so
            how = "with no prior " * is_unaided
            yield Concern(
                Rank.UNUSABLE,
                f"M of {crab} is estimated {how}at {number(usual)} a year, which is implausible: "
                f"{math.exp(-usual):.0%} of them would live through a year without fishing. "
                f"{fix if free else 'Give the deviations of M a prior with a mean of 0'}.",
            )
        elif group.sex == "male" and is_unaided and usual > _HIGH_UNAIDED_M and not on_bound:
            yield Concern(
                Rank.SERIOUS,
                f"M of {crab} is estimated with no prior at {number(usual)} a year, which is high for a crab. A free M "
                f"takes up other errors, such as a wrong unit or growth, and F_ref rises with it. {fix}.",
            )
        elif on_bound:
            yield Concern(
                Rank.SERIOUS,
                f"{listing(p.labels[j] for j in on_bound)} is on a bound, so the bound and not the data sets M of "
                f"{crab}, and the standard errors take it as known. {fix}.",
            )
        elif (deadly := yearly[:-1] > _EXTINCTION_M).any():
            yield Concern(
                Rank.SERIOUS if group.sex == "male" else Rank.DOUBTFUL,
                f"M of {crab} reaches {number(yearly[:-1].max())} a year in {listing(layout.years[:-1][deadly])}, "
                "which next to none survive. Give that year's value a prior, and see whether the advice moves.",
            )


def fishing_and_catchability(results: Results) -> Iterator[Concern]:
    estimate = results.estimate
    inputs, p = estimate.inputs, estimate.inputs.parameters
    for fleet in directed_fleets(inputs):
        f = np.sum([by_sex["male"][0] for by_sex in estimate.state.rates.fisheries[fleet].f.values()], axis=0)
        if (high := f > HIGHEST_F).sum() >= _YEARS_OF_HIGH_F:
            yield Concern(
                Rank.SERIOUS,
                f"F of {fleet} is over {HIGHEST_F:g} in {listing(inputs.layout.years[high])}, and reaches "
                f"{number(f.max())}: the fleet would take every crab that it fully selects. Check that the catches and "
                "the indices are in one unit, and look at the fleet's selectivity and the survey's q.",
            )
    for j in p.free:
        if p.elements[j].name.startswith("survey_q") and estimate.values[j] > HIGHEST_SURVEY_Q:
            yield Concern(
                Rank.SERIOUS,
                f"{p.labels[j]} is estimated at {number(estimate.values[j])}, so the survey would count each crab that "
                "many times. Check that the catches and the indices are in one unit, and give q a prior.",
            )


class PriorGap(NamedTuple):
    """How far an estimate lies from the center of its prior.

    sds: in the prior's standard deviations. information: the share of the prior's variance that the data remove.
    The prior pulls the estimate in, so the gap itself has only that share of the prior's variance.
    """

    sds: float
    information: float

    @property
    def surprise(self) -> float:
        """The gap in its own standard deviations, as far as the Hessian can be trusted to say."""
        return abs(self.sds) / math.sqrt(max(self.information, _LEAST_INFORMATION) if self.information > 0 else 1)

    @property
    def greatest_surprise(self) -> float:
        """The same, with the Hessian taken at its word however little the data seem to say."""
        return abs(self.sds) / math.sqrt(max(self.information, 1e-6))


def prior_gap(results: Results, position: int) -> PriorGap | None:
    """Of an estimated element, if it has a prior that says anything."""
    parameters = results.estimate.inputs.parameters
    if (moments := prior_moments(parameters, position)) is None:
        return None
    prior, value, (center, sd) = parameters.priors[position], results.estimate.values[position], moments
    se = results.tables["parameters"].se.iloc[position]
    if prior.on == "exp":
        value, se = math.exp(value), se * math.exp(value)
    elif prior.on == "log":
        value, se = math.log(value), se / value
    if prior.distribution == "lognormal":
        value, se, center = math.log(value), se / value, math.log(center)
    return PriorGap((value - center) / sd, float(np.nan_to_num(1 - (se / sd) ** 2)))


def prior_conflicts(results: Results) -> Iterator[Concern]:
    """M and catchability set the scale of the advice, so data that dispute their priors put it in doubt."""
    p, disputed = results.estimate.inputs.parameters, []
    for j in p.free.tolist():
        name = p.elements[j].name
        gap = prior_gap(results, j) if name.startswith(_OF_SCALE) else None
        if gap and gap.surprise > (_DEVIATION_SDS if name.startswith("m_dev") else CLEAR_SDS):
            disputed.append((gap.sds, p.labels[j]))
    if disputed:
        gaps = [
            f"{label} lies {abs(sds):.1f} prior sds {'above' if sds > 0 else 'below'} its center"
            for sds, label in sorted(disputed, key=lambda pair: -abs(pair[0]))
        ]
        pulled = " That is beyond chance, since a prior pulls its estimate in." * any(
            abs(sds) < CLEAR_SDS for sds, _ in disputed
        )
        yield Concern(
            Rank.SERIOUS,
            f"The data dispute a prior that sets the scale of the stock: {listing(gaps, 4)}.{pulled} Either the prior "
            "is wrong, or the fit is making up for another error, such as a wrong unit or q. Fit again with a wider "
            "prior, or run `instar profile` on it, and compare the advice.",
        )


def empty_cohorts(results: Results) -> Iterator[Concern]:
    """Free yearly recruitments sink to zero where the data hardly see them, and take the mean and the stock along."""
    estimate = results.estimate
    coordinates, p = estimate.coordinates, estimate.inputs.parameters
    empty = near_zero_crab(coordinates, estimate.x) & np.isin(coordinates.names, RECRUITS)
    empty &= estimate.uncertainty.on_bound | np.isin(coordinates.labels, sum(results.verdict.poorly_determined, ()))
    first = estimate.inputs.layout.years[-1] - _RECENT_COHORTS
    years = [year for j in coordinates.free[empty] if (year := p.elements[j].year) is not None and year >= first]
    if len(years) >= _EMPTY_COHORTS:
        penalized = estimate.inputs.settings.recruitment.deviations
        fix = "Give recruit_dev a narrower penalty" if penalized else "Set recruitment.deviations = true"
        yield Concern(
            Rank.SERIOUS,
            f"{len(years)} of the last {_RECENT_COHORTS} recruitments are estimated at next to no crab: "
            f"{listing(years, _RECENT_COHORTS)}. The stock's recent size and its mean recruitment rest on them. {fix}, "
            "and compare the advice.",
        )


def catches_off_scale(results: Results) -> Iterator[Concern]:
    """As the notes have it, but at the estimates: the starting values can make a sound catch look off scale."""
    with np.errstate(all="ignore"):
        findings = list(suspects.catches_off_scale(results.estimate.state))
    return (Concern(Rank.SERIOUS, finding) for finding in findings)
