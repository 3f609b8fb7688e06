"""Works out again the tables of a run that follow from its parameters, when a spreadsheet has changed their files."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from instar._estimation.fit import prepare
from instar._estimation.results import Results, results
from instar._stock.inputs import Inputs

#: The files of a run that follow from its stock and its parameters.csv.
DERIVED = tuple(
    f"{name}.csv" for name in ("timeseries", "numbers", "curves", "fits", "composition_fits", "objective", "hessian")
)


def rebuilt(inputs: Inputs, values: np.ndarray, record: Mapping[str, Any], names: Collection[str]) -> Results | None:
    """The results at the estimates `values`, or None unless they have the objective that the run's `record` has.

    names: the files that are wanted. The objective tells a fit from others, so its own table must give it exactly.
    """
    found = results(prepare(inputs, values, from_estimates=True), estimated=False)
    tolerance = 0 if "objective.csv" in names else 1e-9
    return found if math.isclose(found.objective, record["objective"], rel_tol=tolerance) else None
