"""One cell, which is a knot in a year: its population dynamics, and the likelihood of its hauls and catch.

Arrays are (class, cell), of NumPy or CasADi.
"""

from typing import NamedTuple

import numpy as np

from instar._estimation.densities import normal
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Biology, Calendar, Fishery, Gear, Group, Rates, Season
from instar._population.special import HALF_LOG_2PI, log_gamma
from instar._population.year import Year
from instar._spatial.model import ClassRates, HaulSums

_SEASONS = (Season(), Season(pulse=True), Season(molt=True, recruitment=True))
_FISHERY = 1


class Passage(NamedTuple):
    """The outcome of a year. expected: next year's states, before process error. catch, at_fishery: crab per km²."""

    expected: Array
    catch: Array
    at_fishery: Array


def pass_year(rates: ClassRates, states: Array, f: Array, m: Array, maturity: Array, log_recruits: Array) -> Passage:
    """Advance the crab from one survey to the next, by the same year as the stock model's.

    states: log densities, and under them with two stages the logits of the mature shares.
    m: stacked by stage. maturity: the mature share, which does not grow; or with two stages, the chance
    that a molt to the class is the last. log_recruits: (1, cell).

    The smallest class's mature share is given and not carried, so its logit comes out as 0. That class's process
    error is mostly recruits; shared with its mature crab, it would build them up until none were left to grow.
    """
    size, ones = len(rates.growth), np.ones((1, 1))
    density, recruits = ops.exp(states[:size, :]), (ops.exp(log_recruits), rates.recruit_shares[:, None])
    if rates.stages == 1:
        numbers = {Group("male", "all"): density}
        biology = Biology(1 - maturity, [rates.growth], None, *recruits)
    else:
        logit = states[size:, :]
        numbers = {
            Group("male", "immature"): density / (1 + ops.exp(logit)),
            Group("male", "mature"): density / (1 + ops.exp(-logit)),
        }
        biology = Biology(ones, [rates.growth], maturity, *recruits)
    year = Year(
        Calendar(("male",), tuple(group.stage for group in numbers), _SEASONS),
        Rates(
            {group: m[j * size : (j + 1) * size, :] for j, group in enumerate(numbers)},
            [rates.fishery_time * ones, 0 * ones, (1 - rates.fishery_time) * ones],
            {"male": biology},
            {"fishery": Fishery({"male": Gear(f, ones, f)}, {_FISHERY: {"male": ones}})},
        ),
    )
    path = year.advance(numbers)
    catch = ops.add_up([year.catch(path[_FISHERY], _FISHERY, "fishery", group, "total") for group in numbers])
    after = list(path[-1].values())
    carried = np.arange(size)[:, None] > 0
    logits = [(ops.log(after[1]) - ops.log(after[0])) * (carried * 1.0)] if rates.stages == 2 else []
    return Passage(ops.vstack(ops.log(ops.add_up(after)), *logits), catch, ops.add_up(list(path[_FISHERY].values())))


class Encounter(NamedTuple):
    """The two parts of a delta model. A haul is empty with probability exp(-rate).

    log_chance: of the encounter probability. log_level: of a positive haul's mean (gamma) or median (lognormal).
    """

    rate: Array
    log_chance: Array
    log_level: Array


def poisson_link(log_available: Array, omega: Array) -> Encounter:
    """The Poisson-link delta model of Thorson (2018). log_available: the log of density times selectivity."""
    rate = ops.exp(log_available + omega)
    log_chance = ops.log(-ops.expm1(-rate))
    return Encounter(rate, log_chance, log_available - log_chance)


def survey_likelihood(distribution: str, sums: HaulSums, encounter: Encounter, log_sigma: Array) -> Array:
    """The delta-gamma or delta-lognormal negative log likelihood of a cell's hauls, with all constants."""
    count, error, precision = sums.positives, sums.mean_log - encounter.log_level, ops.exp(-2 * log_sigma)
    if distribution == "lognormal":
        positive = (sums.sum_of_squares + count * error**2) * precision / 2 + count * (log_sigma + HALF_LOG_2PI)
    else:
        constant = log_gamma(precision) + 2 * log_sigma * precision
        positive = count * (constant - precision * error) + precision * sums.total * ops.exp(-encounter.log_level)
    return sums.zeros * encounter.rate + count * (sums.mean_log - encounter.log_chance) + positive


def catch_likelihood(log_observed: Array, predicted: Array, fished: Array, sd: float) -> Array:
    """The negative log density of log catch. fished: 1 or 0; where it is 0, so is the prediction."""
    error = log_observed - ops.log(predicted + (1 - fished))
    return fished * normal(error, sd, log_sd=True, log_2pi=True)
