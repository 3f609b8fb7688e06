"""The cubic spline that is level at its first and last knot."""

import numpy as np


def clamped_spline(knots: np.ndarray, at: np.ndarray) -> np.ndarray:
    """(point, knot): the weights that turn values at two or more rising `knots` into their spline at the points `at`.

    Its slope is 0 at the first and the last knot. Beyond them its end pieces continue.
    """
    count, gaps = len(knots), np.diff(knots)
    values = np.eye(count)
    chords = np.diff(values, axis=0) / gaps[:, None]
    # The slopes at the inner knots are those that make the second derivative continuous.
    system, known = np.eye(count), np.zeros((count, count))
    for j in range(1, count - 1):
        system[j, j - 1 : j + 2] = gaps[j], 2 * (gaps[j - 1] + gaps[j]), gaps[j - 1]
        known[j] = 3 * (gaps[j] * chords[j - 1] + gaps[j - 1] * chords[j])
    slopes = np.linalg.solve(system, known)
    piece = np.clip(np.searchsorted(knots, at) - 1, 0, count - 2)
    gap, t = gaps[piece, None], ((at - knots[piece]) / gaps[piece])[:, None]
    level = values[piece] + t**2 * (3 - 2 * t) * (values[piece + 1] - values[piece])
    return level + gap * t * (1 - t) * ((1 - t) * slopes[piece] - t * slopes[piece + 1])
