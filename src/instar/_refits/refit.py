"""Warm refits: fits that start near an estimate, with other data, other starts, or some parameters held or freed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from instar._estimation.fit import Estimate
from instar._estimation.near_zero import NearZero, log_scales
from instar._estimation.objective import Observed, observed
from instar._estimation.optimizer import GRADIENT_LIMIT, Point, Region, descend, inverse_at, steepest
from instar._estimation.search import evaluate, settle
from instar._stock.inputs import Inputs

_SHORT_SEARCH_STEPS = 150
_LEAST_PROMISE = 0.002  # a short search takes no step that promises a smaller fall in the objective


class Refit(NamedTuple):
    """Where a refit ended. x: (coordinate,). It has converged if its gradient is small; its Hessian is not checked."""

    objective: float
    max_gradient: float
    converged: bool
    x: np.ndarray


class Refitter:
    """Refits a stock near its estimate. The estimate's Hessian makes that quick: a few dozen gradients each.

    All refitters of one estimate share its tape, which has the stock's `data` again after every call. So no refit
    depends on those before it.
    """

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.tape, self.data = estimate, estimate.problem.tape, estimate.problem.data
        self.coordinates, self.region = self.tape.coordinates, self.tape.coordinates.region
        self._hessian = estimate.hessian if estimate.hessian.size else None
        self._near_zero = NearZero(self.tape, log_scales(self.coordinates, estimate.x))

    def data_of(self, inputs: Inputs) -> Observed:
        """The `data` for a refit to `inputs`, which are the stock with other observations or weights in its rows."""
        return observed(inputs, self.estimate.problem.impossible)

    @contextmanager
    def _using(self, data: Observed | None) -> Iterator[None]:
        self.tape.set_data(data or self.data)
        try:
            with np.errstate(all="ignore"):
                yield
        finally:
            self.tape.set_data(self.data)

    def guide_for(self, data: Observed | None) -> np.ndarray | None:
        """The inverse Hessian at the estimate, under `data` or else the stock's, with which BFGS starts a refit.

        It is None with random effects, whose refits always start with the Hessian of the fit.
        """
        if self.coordinates.random.any():
            return None
        with self._using(data):
            hessian = self.tape.hessian(self.estimate.x) if data or self._hessian is None else self._hessian
            return self._near_zero.inverse(self.region, self.estimate.x, hessian)

    @cached_property
    def _guide(self) -> np.ndarray | None:
        return self.guide_for(None)

    def refit(
        self,
        start: np.ndarray,
        *,
        held: np.ndarray | None = None,
        data: Observed | None = None,
        guide: np.ndarray | None = None,
        stop_early: bool = False,
    ) -> Refit:
        """Find the optimum nearest the coordinates `start`, with random effects integrated out.

        held: marks the coordinates that stay at `start`. data: in place of the stock's. guide: from `guide_for`, if the
        data are far more or less precise than the stock's. stop_early: a `short_search` is enough.
        """
        region = self.region if held is None else self.region.holding(held, start)
        guide = self._guide if guide is None and not stop_early else guide
        with self._using(data):
            if self.coordinates.random.any():
                end = settle(self.tape, region, start, self._hessian, exact=False)
            elif guide is None:
                end = self.short_search(region, start, self.estimate.hessian)
            else:
                end = self._near_zero.minimize(region, start, guide)
            gradient = steepest(region, end)
        return Refit(end.value, gradient, bool(np.isfinite(end.value) and gradient < GRADIENT_LIMIT), end.x)

    def short_search(self, region: Region, start: np.ndarray, hessian: np.ndarray) -> Point:
        """Take BFGS steps from the `hessian` of a like problem until little is left to gain.

        The optimum may be lower still. Random effects count as penalized parameters.
        """
        x = region.nearest(start)
        point = Point(x, *self.tape(x))
        inverse = inverse_at(region, point, hessian)
        return descend(self.tape, region, point, inverse, _SHORT_SEARCH_STEPS, enough=_LEAST_PROMISE)

    def hessian(self, x: np.ndarray, data: Observed) -> np.ndarray:
        """The exact Hessian of the objective at `x` under `data`, for the standard errors of a refit."""
        with self._using(data):
            hessian = evaluate(self.tape, x).hessian
        assert hessian is not None
        return hessian


def with_freed(estimate: Estimate, position: int, lower: float, upper: float, *, keep_prior: bool) -> Estimate:
    """The estimate with the element at `position` among its coordinates, between new bounds. It has no Hessian."""
    parameters = estimate.inputs.parameters
    is_freed = np.arange(len(parameters.fixed)) == position
    freed = replace(
        parameters,
        fixed=parameters.fixed & ~is_freed,
        lower=np.where(is_freed, lower, parameters.lower),
        upper=np.where(is_freed, upper, parameters.upper),
        priors={j: prior for j, prior in parameters.priors.items() if keep_prior or j != position},
        on_log_scale=parameters.on_log_scale & (~is_freed | (lower > 0)),
    )
    return Estimate(replace(estimate.inputs, parameters=freed), estimate.values, np.empty((0, 0)))
