"""Advice as a function of the parameters: at draws or refits of them, and its gradient for the delta method."""

from functools import lru_cache

import numpy as np
import pandas as pd

from instar._advice.average_year import Basis
from instar._advice.basis import BasisFunction, average_year, check_needs
from instar._advice.ofl import solve_ofl
from instar._advice.options import check_currency
from instar._errors import InputError
from instar._estimation.fit import Estimate
from instar._population import ops
from instar._stock.settings import AdviceSettings

BY_FLEET = ("f_ref", "f_ofl", "ofl", "ofl_retained", "ofl_killed")
WITH_ERRORS = ("mmb", "b0", "b_ref", "msst", *BY_FLEET, "abc", "status", "projected_status")

_HEADLINE = ["mmb", "b_ref", "status", "f_ofl", "ofl", "closed"]
#: The advice's settings that leave its basis as it is. Any other counts as one that changes it.
_AFTER_THE_BASIS = (
    *("tier", "target", "currency", "gamma", "alpha", "beta", "buffer", "msst_share", "max_f"),
    *("large_size", "compare_currencies", "compare_targets"),
)
_POINTS_AT_ONCE = 500
_DIFFERENCE = 1e-5  # in steps


def limits_at(estimate: Estimate, points: np.ndarray, *, with_limits: bool = True) -> pd.DataFrame:
    """Last year's total numbers, and MMB, B_ref, status, F_OFL, OFL and closure, at each row of coordinates.

    The limits follow the stock's settings. They are NaN for a stock that lacks what advice needs, in Tier 5, where
    they do not rest on the fit, and without `with_limits`.
    """
    inputs, settings, recording = estimate.inputs, estimate.inputs.settings.advice, estimate.recording
    total = recording.outputs([ops.total(numbers) for numbers in recording.state.last_numbers.values()])
    table = pd.DataFrame(np.nan, pd.RangeIndex(len(points)), ["numbers", *_HEADLINE])
    table["numbers"] = np.array([total.values(point).sum() for point in points])
    if not with_limits or settings.tier == 5:
        return table
    try:
        check_needs(inputs)
        check_currency(inputs.file, average_year(estimate.state, settings), settings.currency)
    except InputError:
        return table
    basis_at = BasisFunction(recording, settings)
    for start in range(0, len(points), _POINTS_AT_ONCE):
        batch = points[start : start + _POINTS_AT_ONCE]
        limits = solve_ofl(basis_at(batch), settings)
        for name in _HEADLINE:
            table.loc[start : start + len(batch) - 1, name] = np.broadcast_to(limits[name], len(batch))
    return table


def ofl_at(estimate: Estimate, settings: AdviceSettings, points: np.ndarray) -> np.ndarray:
    """The Tier 3 or 4 OFL at each row of coordinates, (point,)."""
    ofl = solve_ofl(_basis_function(estimate, _averaging(settings))(points), settings)["ofl"]
    return np.broadcast_to(ofl, len(points))


def gradients(estimate: Estimate, settings: AdviceSettings) -> dict[str, np.ndarray]:
    """The gradient, (coordinate,), of each of WITH_ERRORS, by central differences through the root finding."""
    moves = _DIFFERENCE * estimate.coordinates.region.step
    limits = solve_ofl(_nudged(estimate, _averaging(settings)), settings)
    up, down = np.split(np.array([np.broadcast_to(limits[name], 2 * len(moves)) for name in WITH_ERRORS]), 2, axis=1)
    return dict(zip(WITH_ERRORS, (up - down) / (2 * moves), strict=True))


def _averaging(settings: AdviceSettings) -> str:
    """The settings on which the basis depends, as a key for a cache."""
    kept = {key: value for key, value in settings if key not in _AFTER_THE_BASIS}
    return AdviceSettings(**kept).model_dump_json()


@lru_cache(maxsize=1)
def _basis_function(estimate: Estimate, averaging: str) -> BasisFunction:
    return BasisFunction(estimate.recording, AdviceSettings.model_validate_json(averaging))


@lru_cache(maxsize=1)
def _nudged(estimate: Estimate, averaging: str) -> Basis:
    """The basis with each coordinate moved up in turn, and then down. A table's rows all share it."""
    moves = np.diag(_DIFFERENCE * estimate.coordinates.region.step)
    return _basis_function(estimate, averaging)(estimate.x + np.vstack([moves, -moves]))
