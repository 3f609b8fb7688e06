"""The youngest cohorts of a fit, which its data may not have seen yet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from instar._errors import listing
from instar._estimation.fit import Estimate
from instar._estimation.objective import impossible_cells, observed, terms
from instar._estimation.prior_share import is_prior
from instar._model.state import State, state_at
from instar._population.rates import Numbers
from instar._wording import number

_USUAL_YEARS = 15  # a cohort is compared with the mean of so many before it
_FEWEST_SEEN = 3
_YOUNG = 3  # so many of the last seen cohorts make up much of the first projected years
_FACTOR = 3.0  # between a usual cohort and a weak or a strong one
_NOTICED = 2.5  # a difference in the objective by which the data prefer one size of a cohort
_HELD = 0.25  # a difference in the priors by which they, in place of the data, settle a cohort
_NEXT_TO_NONE = 0.01  # of a usual cohort
_NONE = 1e-12
_REMEDY = "Set recruitment.deviations = true, so that the other years inform it, and compare"


class UnseenCohort(NamedTuple):
    """Recruits of which the data say nothing.

    column: of its year among the model's. position: of the parameter element that sets it.
    survivors: of one recruit of each sex, at the start of the model's last year, each (size, 1).
    """

    column: int
    position: int
    survivors: Numbers


@dataclass(frozen=True)
class YoungCohorts:
    """What the data know of the last cohorts.

    unseen: the youngest first. without_unseen: the value of every parameter element, with those cohorts at zero.
    warnings: of cohorts that the data have seen, but barely, and that the fit puts at an extreme.
    """

    unseen: list[UnseenCohort]
    without_unseen: np.ndarray
    warnings: list[str]


def _recruits(state: State) -> dict[str, np.ndarray]:
    """Recruits by sex, each (year,)."""
    count = len(state.layout.years)
    return {sex: np.broadcast_to(biology.recruits[0], count) for sex, biology in state.rates.biology.items()}


class _SeenCohort(NamedTuple):
    """Recruits that the data have seen. position: as in UnseenCohort. relative: their number over the usual one."""

    year: int
    position: int
    relative: float


class _Trial(NamedTuple):
    """The fit with one cohort at another size, and the rises in its objective and in the priors' part of that."""

    state: State
    rise: float
    prior_rise: float


class _Trials:
    """Puts a cohort at another size, with every other parameter as estimated."""

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate
        self._observed = observed(estimate.inputs, impossible_cells(estimate.state))
        self._best = terms(estimate.state, self._observed)

    def __call__(self, position: int, factor: float) -> _Trial:
        values = self._estimate.values.copy()
        values[position] += np.log(factor)
        state = state_at(self._estimate.inputs, values)
        rises = {name: (value - self._best[name]).item() for name, value in terms(state, self._observed).items()}
        return _Trial(state, sum(rises.values()), sum(rise for name, rise in rises.items() if is_prior(name)))


def _free_positions(estimate: Estimate) -> dict[int, int]:
    """By the column of a year: the estimated element that sets the recruits of that year and of no other."""
    parameters = estimate.inputs.parameters
    yearly = parameters.by_name[parameters.by_name["log_recruits"].deviations or "log_recruits"]
    sources = parameters.source[yearly.position_of_year[:-1]]
    return {
        column: int(position)
        for column, position in enumerate(sources)
        if not parameters.fixed[position] and (sources == position).sum() == 1
    }


def _survivors(weak: State, strong: State, column: int) -> Numbers:
    """The survivors in the last year of one recruit of a cohort, from two sizes of it: numbers are linear in that."""
    added = {sex: more[column] - _recruits(weak)[sex][column] for sex, more in _recruits(strong).items()}
    return {
        group: np.maximum(numbers - weak.last_numbers[group], 0) / added[group.sex]
        for group, numbers in strong.last_numbers.items()
    }


def young_cohorts(estimate: Estimate) -> YoungCohorts:
    """Find the last cohorts that the data have not seen, and those that they have barely seen.

    A cohort is unseen if a weak, a usual and a strong one fit about equally well, and no prior settles it. The search
    goes back from the last year, until the data have seen a cohort of an ordinary size.
    """
    years = estimate.inputs.layout.years
    recruits = np.broadcast_to(estimate.state.rates.recruits[0], years.shape)
    trial, values = _Trials(estimate), estimate.values.copy()
    unseen, seen = list[UnseenCohort](), list[_SeenCohort]()
    for column, position in reversed(_free_positions(estimate).items()):
        if column < _FEWEST_SEEN or len(seen) == _YOUNG:
            break
        relative = recruits[column] / recruits[:column][-_USUAL_YEARS:].mean()
        if not any(_NEXT_TO_NONE <= later.relative <= _FACTOR for later in seen):
            weak, usual, strong = (trial(position, factor / relative) for factor in (1 / _FACTOR, 1, _FACTOR))
            noticed = np.ptp([weak.rise, usual.rise, strong.rise])
            if noticed < _NOTICED and np.ptp([weak.prior_rise, usual.prior_rise, strong.prior_rise]) < _HELD:
                unseen.append(UnseenCohort(column, position, _survivors(weak.state, strong.state, column)))
                values[position] += np.log(min(_NONE / relative, 1))
                continue
        seen.append(_SeenCohort(years[column], position, relative))
    warnings = [
        f"The projection rests on the recruits of {year}, which the fit puts at {number(relative, 2)} times "
        f"the usual, though a third as many fit the data about as well. {_REMEDY}."
        for year, position, relative in seen
        if relative > _FACTOR and trial(position, 1 / _FACTOR).rise < _NOTICED
    ]
    if lost := sorted(cohort.year for cohort in seen if cohort.relative < _NEXT_TO_NONE):
        warnings.append(
            f"The fit has under {_NEXT_TO_NONE:.0%} of the usual recruits in {listing(lost)}, and the data prefer "
            "a weak cohort there to a strong one. Every replicate starts with next to none, so the limits leave out a "
            f"cohort that is merely weak. {_REMEDY}."
        )
    return YoungCohorts(unseen, values, warnings)
