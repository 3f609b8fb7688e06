"""Each term's effect on the link scale, laid out for plotting."""

import numpy as np
import pandas as pd

from instar._gam.design import Factor, Part
from instar._gam.model import FittedModel

EFFECT_COLUMNS = ["term", "level", "x_name", "x", "z_name", "z", "effect", "se"]


def partial_effect(model: FittedModel, part: Part, points: int) -> pd.DataFrame:
    """A term's partial effect: a row for each level of a factor, or for each point of a grid over a curve's data."""
    term, names, covariates = part.term, part.term.spec.covariates, model.rows.covariates
    columns = {"term": term.spec.label, "level": part.level, "x_name": names[0], "x": np.nan, "z_name": "", "z": np.nan}
    if isinstance(term, Factor):
        columns["level"] = term.levels.names
        matrix = term({names[0]: np.array(term.levels.names)})
    else:
        rows = covariates[term.spec.by] == part.level if term.spec.by else slice(None)
        count = points if len(names) == 1 else min(points, round(3 * points**0.5))
        axes = [np.linspace(covariates[name][rows].min(), covariates[name][rows].max(), count) for name in names]
        grid = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
        columns["x"] = grid[:, 0]
        if len(names) == 2:
            columns.update(z_name=names[1], z=grid[:, 1])
        matrix = term.at(grid)
    columns["effect"], columns["se"] = model.link_with_errors(matrix, part.coefficients)
    return pd.DataFrame(columns)
