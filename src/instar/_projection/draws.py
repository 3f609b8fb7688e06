"""Random draws of a fit's parameters, which spread a projection about the estimates and do not move its median."""

import numpy as np

from instar._estimation.fit import Estimate
from instar._estimation.verdict import POORLY_DETERMINED
from instar._stock.declarations import LOG_NUMBERS

_STREAMS = {"fit": 101, "coefficients": 102, "residuals": 103, "unlinked": 104, "cohorts": 105}
_LEAST_SHARE = 0.01  # of its estimate, that a draw leaves of a number of crab or of a year's M


def generator(seed: int, stream: str, *keys: int) -> np.random.Generator:
    """The random stream of one source of chance. Every scenario shares it: common random numbers."""
    return np.random.default_rng([seed, _STREAMS[stream], *keys])


def parameter_draws(estimate: Estimate, center: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Coordinates about `center` with the errors of the fit's normal approximation, (draw, coordinate).

    Poorly determined directions are not drawn: a normal is no guide to a log number that tends to zero.
    """
    coordinates, root = estimate.coordinates, estimate.uncertainty.unique_root(POORLY_DETERMINED)
    points = estimate.x + rng.standard_normal((count, len(root))) @ root.T
    errors = np.array([coordinates.region.nearest(point) for point in points]) - estimate.x
    yearly_m = [m.deviations for name, m in estimate.inputs.parameters.by_name.items() if name.startswith("log_m")]
    for name in dict.fromkeys(coordinates.names):
        if name.startswith(LOG_NUMBERS) or name in yearly_m:
            members = coordinates.names == name
            errors[:, members] = _adding_up(errors[:, members], np.exp(center[members]))
    return center + errors


def _adding_up(errors: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Errors in the logs of `parts`, (draw, part), changed so that their total is lognormal and they are normal.

    The data know a sum of cohorts, or of yearly Ms, far better than each. Lognormal parts would lose that: a wide
    error in one would raise the sum in some draws by more than its neighbors can give up.
    """
    of_total = errors @ (parts / parts.sum())[:, None]
    return of_total + np.log(np.maximum(1 + errors - of_total, _LEAST_SHARE))


def centered(draws: np.ndarray, estimate: np.ndarray) -> np.ndarray:
    """Draws, along the last axis, scaled so that their median is the estimate. NaNs stay as they are."""
    known = np.where(np.isnan(draws).all(axis=-1, keepdims=True), 0.0, draws)
    median = np.nanmedian(known, axis=-1, keepdims=True)
    scalable = (median > 0) & np.isfinite(estimate)
    return draws * np.divide(estimate, median, out=np.ones(scalable.shape), where=scalable)
