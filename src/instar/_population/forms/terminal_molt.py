"""The forms of an estimated terminal molt: the chance that a molt to a size is the last.

Sizes z are (size, 1), in mm, and parameters have a column for each period. A curve is (size, period).
"""

import numpy as np

from instar._population.forms.curves import CURVES, SizesSeen, logistic
from instar._population.forms.entry import FROM_DATA, Defaults, FormParameter, Forms
from instar._population.ops import Array
from instar._population.special import expit

TERMINAL_MOLTS = Forms(logistic=CURVES["logistic"])


def _rising(seen: SizesSeen) -> np.ndarray:
    return np.clip(logistic(seen.sizes, seen.l50, seen.slope), 0.05, 0.95)


@TERMINAL_MOLTS.add("free", at_size=FormParameter(lambda _: Defaults(FROM_DATA, 0, 1, step=0.2, by_size=True), _rising))
def free(sizes: np.ndarray, at_size: Array) -> Array:
    """A probability for each size."""
    return at_size


@TERMINAL_MOLTS.add(
    "free logit",
    logit=FormParameter(
        lambda _: Defaults(FROM_DATA, -10, 10, by_size=True), lambda seen: np.log(_rising(seen) / (1 - _rising(seen)))
    ),
)
def free_logit(sizes: np.ndarray, logit: Array) -> Array:
    """expit(logit), with a logit for each size. `smoothing` on it draws the curve towards a logistic."""
    return expit(logit)
