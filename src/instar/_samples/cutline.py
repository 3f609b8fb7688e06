"""The line that parts large-clawed, mature males from immature ones, by a variant of NOAA's method.

Sizes are in mm. In narrow steps of ln carapace width, the density of ln chela height has two modes. The cutline is
fitted to the troughs between them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

LEAST_TROUGHS = 5
LEAST_IN_STEP = 50

_STEP, _BANDWIDTH, _GRID = 0.025, 0.04, 0.002
_MODE_GAP = (0.15, 0.35)  # in ln height: the claw gains about a quarter at the terminal molt
_LEAST_MODE = 0.15  # the height of the lesser mode over that of the taller
_FURTHEST_TROUGH = 0.05  # in ln height, from the line of the others


class Cutline(NamedTuple):
    """ln height = intercept + slope ln width."""

    intercept: float
    slope: float

    def is_mature(self, width: pd.Series, height: pd.Series) -> pd.Series:
        return np.log(height) > self.intercept + self.slope * np.log(width)


def is_plausible(width: pd.Series, height: pd.Series) -> pd.Series:
    """Whether width over height lies between 2 and 35. Other ratios are errors of measurement or entry."""
    return (width / height).between(2, 35)


def _density(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A grid of ln height, and the kernel density on it.

    A height in whole mm is spread over its millimeter. As a point, each would make a mode of its own in small crab.
    """
    values, counts = np.unique(heights.round(2), return_counts=True)
    half = np.where(values % 1 == 0, 0.5, 0.004)
    lower, upper = np.log(values - half), np.log(values + half)
    grid = np.arange(lower[0] - 0.1, upper[-1] + 0.1, _GRID)
    kernels = ndtr((grid[:, None] - lower) / _BANDWIDTH) - ndtr((grid[:, None] - upper) / _BANDWIDTH)
    return grid, kernels @ (counts / (upper - lower))


def _trough(heights: np.ndarray) -> float | None:
    """The ln height of the lowest point between the tallest mode and the tallest other one at a claw's distance."""
    grid, density = _density(heights)
    peaks = 1 + np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))
    tallest = int(density.argmax())
    gaps = np.abs(grid[peaks] - grid[tallest])
    others = peaks[(gaps >= _MODE_GAP[0]) & (gaps <= _MODE_GAP[1]) & (density[peaks] >= _LEAST_MODE * density[tallest])]
    if not len(others):
        return None
    first, last = sorted((tallest, int(others[density[others].argmax()])))
    return float(grid[first + density[first:last].argmin()])


def troughs(width: pd.Series, height: pd.Series) -> pd.DataFrame:
    """A row for each step with two modes: mean ln_width, ln_height of the trough, crab, and crab on its lesser side."""
    rows = []
    for _, in_step in height.groupby(np.floor(np.log(width) / _STEP)):
        trough = _trough(in_step.to_numpy()) if len(in_step) >= LEAST_IN_STEP else None
        if trough is not None:
            above = int((np.log(in_step) > trough).sum())
            rows.append((np.log(width[in_step.index]).mean(), trough, len(in_step), min(above, len(in_step) - above)))
    return pd.DataFrame(rows, columns=["ln_width", "ln_height", "crab", "lesser_side"], dtype=float)


def fit_cutline(steps: pd.DataFrame) -> tuple[Cutline | None, np.ndarray]:
    """The line through the `troughs` of the steps, or None if too few lie on one; and which of them it rests on.

    Of the lines through two troughs, the one that passes near the most weight picks the troughs. Weighted least squares
    then fits them. A trough's weight is its lesser side, since the fewer of the two kinds of crab set its precision.
    """
    x, y, weight = (steps[name].to_numpy() for name in ("ln_width", "ln_height", "lesser_side"))
    if len(x) < LEAST_TROUGHS:
        return None, np.zeros(len(x), dtype=bool)
    first, second = np.triu_indices(len(x), 1)
    slopes = (y[second] - y[first]) / (x[second] - x[first])
    distances = np.abs(y - y[first, None] - slopes[:, None] * (x - x[first, None]))
    used = distances[(np.minimum(distances, _FURTHEST_TROUGH) ** 2 @ weight).argmin()] < _FURTHEST_TROUGH
    if used.sum() < LEAST_TROUGHS:
        return None, np.zeros(len(x), dtype=bool)
    slope, intercept = np.polyfit(x[used], y[used], 1, w=np.sqrt(weight[used]))
    return Cutline(float(intercept), float(slope)), used
