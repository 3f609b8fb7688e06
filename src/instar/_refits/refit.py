"""What the refits of a stock share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from instar._advice.at_parameters import limits_at
from instar._estimation.fit import Estimate, prepare
from instar._estimation.near_zero import NearZero, log_scales
from instar._estimation.optimizer import GRADIENT_LIMIT, Point, Region, steepest
from instar._estimation.search import settle
from instar._model.quantities import unit_label
from instar._refits.job import Result
from instar._stock.inputs import Inputs
from instar._wording import number, span

#: A change in the OFL, or else in numbers, above which a diagnostic does not pass.
MATERIAL = 0.05


class Refitter:
    """Refits that start near an estimate. Its Hessian makes them quick: a few dozen gradients each."""

    def __init__(self, estimate: Estimate) -> None:
        self.estimate, self.problem = estimate, prepare(estimate.inputs, estimate.values)
        self.tape = self.problem.tape
        self.region, self.x = self.tape.coordinates.region, estimate.x
        self._has_effects = bool(self.tape.coordinates.random.any())
        self._near_zero = NearZero(self.tape, log_scales(self.tape.coordinates, self.x))

    def guide(self, at: np.ndarray | None = None) -> np.ndarray | None:
        """The curvature to start refits with: the estimate's, or that of the tape's present data `at` a point."""
        if self._has_effects:
            return self.estimate.hessian if self.estimate.hessian.size else None
        if at is None:
            return self._near_zero.inverse(self.region, self.x, self.estimate.hessian)
        return self._near_zero.inverse(self.region, at, self.tape.hessian(at))

    def fit(self, x: np.ndarray, guide: np.ndarray | None, region: Region | None = None) -> Point:
        if self._has_effects or guide is None:
            return settle(self.tape, region or self.region, x, guide, exact=False)
        return self._near_zero.minimize(region or self.region, x, guide)


def outcome(point: Point, region: Region) -> Result:
    """A refit as plain values. It has converged if its gradient is small; its Hessian is not checked."""
    gradient = steepest(region, point)
    converged = bool(np.isfinite(point.value) and gradient < GRADIENT_LIMIT)
    return {"objective": point.value, "max_gradient": gradient, "converged": converged, "x": point.x}


def _advice_where_defined(estimate: Estimate, points: np.ndarray) -> pd.DataFrame:
    """As `limits_at`, with only the numbers at a point that has no equilibrium, as where no crab ever dies."""
    try:
        return limits_at(estimate, points)
    except np.linalg.LinAlgError:
        if len(points) == 1:
            return limits_at(estimate, points, with_limits=False)
        return pd.concat([_advice_where_defined(estimate, half) for half in np.array_split(points, 2)])


def with_advice(estimate: Estimate, results: Sequence[Result]) -> pd.DataFrame:
    """A row for each refit, with the advice of those that converged."""
    converged = [j for j, result in enumerate(results) if result.get("converged")]
    table = pd.DataFrame(
        {
            "converged": [bool(result.get("converged")) for result in results],
            "objective": [result.get("objective", np.nan) for result in results],
            "max_gradient": [result.get("max_gradient", np.nan) for result in results],
        }
    )
    points = np.reshape([results[j]["x"] for j in converged], (len(converged), len(estimate.x)))
    advice = _advice_where_defined(estimate, points).set_axis(converged).reindex(table.index)
    return pd.concat([table, advice], axis=1).assign(error=[result.get("error", "") for result in results])


class Headline:
    """The quantity in which a verdict is stated: the OFL, or last year's numbers for a stock that has none."""

    def __init__(self, estimate: Estimate) -> None:
        self.base = limits_at(estimate, estimate.x[None, :]).iloc[0]
        layout = estimate.inputs.layout
        if np.isfinite(self.base.ofl):
            self.column, self.name, self.unit = "ofl", "the OFL", unit_label(layout, "biomass")
        else:
            self.column, self.name, self.unit = (
                "numbers",
                f"the number of crab in {layout.years[-1]}",
                unit_label(layout, "numbers"),
            )
        self.value = float(self.base[self.column])

    def amount(self, value: float) -> str:
        return f"{number(value)} {self.unit}"

    def span(self, values: pd.Series) -> str:
        """The range of `values` with its unit, and how many of them do not exist."""
        missing = int(values.isna().sum())
        if missing == len(values):
            return "undefined"
        return f"{span(values)} {self.unit}" + f" (and undefined in {missing} of {len(values)})" * bool(missing)

    def differs(self, values: pd.Series) -> bool:
        """Whether any value is materially other than the base fit's. One that does not exist is."""
        return not bool(((values - self.value).abs() <= MATERIAL * self.value).all())


def units(inputs: Inputs) -> dict[str, str]:
    return {f"{kind}_unit": unit_label(inputs.layout, kind) for kind in ("biomass", "numbers")}
