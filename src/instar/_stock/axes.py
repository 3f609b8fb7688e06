"""The axes of a stock."""

import numpy as np

SHARE_TOLERANCE = 0.01


def from_size(edges: np.ndarray, size: float) -> np.ndarray:
    """(size, 1): 1 in the bins whose lower edge is at least `size`, and 0 in the others."""
    return (edges[:-1, None] >= size - 1e-9).astype(float)


def landed_from(edges: np.ndarray, retention: np.ndarray) -> float:
    """The lower edge of the first bin in which `retention`, (size,), reaches half of its highest."""
    return float(edges[np.argmax(retention >= 0.5 * retention.max())])
