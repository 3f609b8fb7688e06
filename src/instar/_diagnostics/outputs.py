"""The tables, files and units that several diagnostics give."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from instar._advice.at_parameters import limits_at
from instar._estimation.fit import Estimate
from instar._estimation.results import element_table
from instar._formats.table import table_text
from instar._model.quantities import unit_label
from instar._refits.job import Result
from instar._stock.inputs import Inputs


def _advice_where_defined(estimate: Estimate, points: np.ndarray) -> pd.DataFrame:
    """The advice at each point, but only the numbers at one that has no equilibrium, as where no crab ever dies."""
    try:
        return limits_at(estimate, points)
    except np.linalg.LinAlgError:
        if len(points) == 1:
            return limits_at(estimate, points, with_limits=False)
        return pd.concat([_advice_where_defined(estimate, half) for half in np.array_split(points, 2)])


def refit_table(estimate: Estimate, refits: Sequence[Result]) -> pd.DataFrame:
    """A row for each refit, with its objective, gradient and any error, and the advice of those that converged."""
    failed = {"converged": False, "objective": np.nan, "max_gradient": np.nan}
    table = pd.DataFrame([failed | refit for refit in refits], columns=list(failed))
    converged = table.index[table.converged]
    points = np.reshape([refits[j]["x"] for j in converged], (len(converged), len(estimate.x)))
    advice = _advice_where_defined(estimate, points).set_axis(converged)
    return table.join(advice).assign(error=[refit.get("error", "") for refit in refits])


def parameters_file(estimate: Estimate, x: np.ndarray) -> str:
    """The text of a parameters.csv with the coordinates `x` as its estimates, from which a fit can start."""
    table = element_table(estimate.inputs.parameters, estimate.coordinates.values(x))
    return table_text(table.rename(columns={"start": "estimate"}))


def units(inputs: Inputs) -> dict[str, str]:
    """The entries biomass_unit and numbers_unit of a summary."""
    return {f"{kind}_unit": unit_label(inputs.layout, kind) for kind in ("biomass", "numbers")}
