"""Each term's effect on the link scale, laid out for plotting."""

import numpy as np
import pandas as pd

from instar._gam.columns import Columns
from instar._gam.design import Factor, Part

EFFECT_COLUMNS = ["term", "level", "x_name", "x", "z_name", "z", "effect", "se"]


def standard_errors(matrix: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Of each row of `matrix` times the coefficients."""
    return np.sqrt(np.maximum(((matrix @ covariance) * matrix).sum(axis=1), 0))


def partial_effect(
    part: Part, covariates: Columns, coefficients: np.ndarray, covariance: np.ndarray, points: int
) -> pd.DataFrame:
    """One row for each level of a factor, or for each point of a grid over the data of a curve."""
    term, names, own = part.term, part.term.spec.covariates, part.coefficients
    found = {"term": term.spec.label, "level": part.level, "x_name": names[0], "x": np.nan, "z_name": "", "z": np.nan}
    if isinstance(term, Factor):
        found["level"] = term.levels.names
        matrix = term({names[0]: np.array(term.levels.names)})
    else:
        rows = covariates[term.spec.by] == part.level if term.spec.by else slice(None)
        count = points if len(names) == 1 else min(points, round(3 * points**0.5))
        axes = [np.linspace(covariates[name][rows].min(), covariates[name][rows].max(), count) for name in names]
        grid = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
        found["x"] = grid[:, 0]
        if len(names) == 2:
            found.update(z_name=names[1], z=grid[:, 1])
        matrix = term.at(grid)
    found.update(effect=matrix @ coefficients[own], se=standard_errors(matrix, covariance[own, own]))
    return pd.DataFrame(found)
