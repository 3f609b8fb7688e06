"""The evidence that the judge asks before it states a concern, and the values that it finds plausible."""

import math

import numpy as np

from instar._estimation.results import Results

#: The evidence that the judge asks of a test, in standard deviations. A refit gives it by lowering the objective by
#: half its square. One test passes this by chance once in 2,000 times.
CLEAR_SDS = 3.5
#: The usual M of a stock, per year. Assessed crab and lobsters lie between 0.1 and 0.95.
LOWEST_M, HIGHEST_M = 0.03, 1.0
#: A survey's q is the share of the crab in its path that it counts, which herding can raise a little over 1.
HIGHEST_SURVEY_Q = 4.0
HIGHEST_F = 10.0  # per year
#: How the names begin of the parameters that hold the logarithm of a number of crab or of an F, by size or year.
LOG_NUMBERS_AND_F = ("log_n0", "log_recruits", "log_f")


def can_refit(results: Results) -> bool:
    """Whether the fit is at an optimum of some parameters, with which a refit can be compared."""
    return len(results.estimate.x) > 0 and results.is_at_optimum


def is_plausible_m(m: float) -> bool:
    return LOWEST_M <= m <= HIGHEST_M


def is_not_in_mm(size: float, edges: np.ndarray) -> bool:
    """Whether a size lies far under the model's, and would lie among them as centimeters or inches."""
    return size < edges[0] / 2 and any(edges[0] < size * mm < edges[-1] for mm in (10, 25.4))


def capped_exp(x: float) -> float:
    """exp(x), kept finite and above 0 however absurd x is."""
    return math.exp(min(max(x, -700), 700))
