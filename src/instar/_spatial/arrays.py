"""Small operations on arrays that the spatial modules share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def long_table(axes: Mapping[str, Any], **columns: np.ndarray | float) -> pd.DataFrame:
    """Arrays as a tidy table, with a row for each combination of the labels in `axes`, the last varying fastest."""
    table = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    shape = [len(labels) for labels in axes.values()]
    return table.assign(**{name: np.broadcast_to(array, shape).ravel() for name, array in columns.items()})


def share_of(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """part / whole, for amounts that cannot be negative. Nothing is divided where the whole is 0."""
    return part / np.where(whole > 0, whole, 1)


def next_year(by_year: np.ndarray) -> np.ndarray:
    """Each year's place holds the values of the year after, and the last holds 0. Years are the first axis."""
    return np.concatenate([by_year[1:], np.zeros_like(by_year[:1])])


def previous_year(by_year: np.ndarray) -> np.ndarray:
    """Each year's place holds the values of the year before, and the first holds 0. Years are the first axis."""
    return np.concatenate([np.zeros_like(by_year[:1]), by_year[:-1]])
