"""How much of the yearly estimates of a rate comes from priors, and not from the data."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from instar._estimation.fit import Estimate
from instar._estimation.objective import impossible_cells, observed, terms
from instar._estimation.tape import Outputs
from instar._population import ops
from instar._population.ops import Array


def is_prior(term: str) -> bool:
    """Whether a term of the objective is a prior, a smoothing penalty or the distribution of deviations."""
    return term.startswith(("prior_", "smooth_", "process_"))


class PriorShares:
    """The share of a true departure of one year's log rate from the other years' that the priors take away.

    With the covariance C of the estimates and the Hessian P of the priors, estimates follow a change in the truth
    by I - CP. For independent normal deviations the share is about their posterior over their prior variance.
    """

    def __init__(self, estimate: Estimate) -> None:
        self._estimate = estimate

    @cached_property
    def _pull(self) -> Outputs:
        """The gradient of all the priors, by the coordinates."""
        estimate, recording = self._estimate, self._estimate.recording
        every: Mapping[str, Array] = terms(recording.state, observed(estimate.inputs, impossible_cells(estimate.state)))
        priors = ops.add_up([ca.MX(1, 1), *(value for name, value in every.items() if is_prior(name))])
        return recording.outputs([ca.gradient(priors, recording.x)])

    def __call__(self, rate: Array, columns: Sequence[int]) -> np.ndarray:
        """From 0 to 1 in each of the given columns of `rate`, (1, year), which is of the estimate's recording.

        It is NaN in a year whose rate cannot depart from the others'.
        """
        estimate, spread = self._estimate, self._estimate.uncertainty
        if not ops.is_traced(rate) or rate.shape[1] == 1:
            return np.full(len(columns), np.nan)
        logs = estimate.recording.outputs([ops.log(rate[:, list(columns)])])
        slopes = logs.derivatives(estimate.x, np.eye(len(estimate.x)))
        slopes -= slopes.mean(axis=0)
        slopes[np.abs(slopes) < 1e-9] = 0
        departures = np.linalg.pinv(slopes, 1e-9)  # (coordinate, year): the move that raises that year alone
        pulls = self._pull.derivatives(estimate.x, departures) * ~estimate.coordinates.variances[:, None]
        root = spread.root[:, ~spread.flat]
        lost, whole = (np.einsum("yc,cy->y", slopes, move) for move in (root @ (root.T @ pulls), departures))
        return np.clip(np.divide(lost, whole, out=np.full(len(whole), np.nan), where=whole > 1e-9), 0, 1)
