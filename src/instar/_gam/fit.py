"""From a table and a formula to a fitted model. All checks of the input are made here."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._errors import refuse
from instar._gam.columns import Columns, is_text, read_columns, refuse_rows
from instar._gam.design import Curve, Design
from instar._gam.families import find_family
from instar._gam.formula import Formula, TermSpec, parse_formula
from instar._gam.model import FittedModel, Observations
from instar._gam.summary import Gam


def fit_gam(table: pd.DataFrame, formula: str, *, notes: Sequence[str] = (), **options: Any) -> Gam:
    """Fit a GAM for a user, with the options of `fit_model`. notes: on how the table was read, for its messages."""
    return Gam(fit_model(table, formula, **options), notes)


def fit_model(
    table: pd.DataFrame, formula: str, *, family: str = "gaussian", weights: str | None = None, file: str = "table"
) -> FittedModel:
    """Fit a generalized additive model by REML. Errors name `file`, and rows by the table's index."""
    parsed, family_type = parse_formula(formula), find_family(family)
    columns = read_columns(table, _kinds(parsed, weights), file)
    if len(table) < 2:
        raise refuse(file, None, f"there are too few rows to fit a model: {len(table)}", "Add rows")
    given = columns[parsed.response]
    distribution = family_type(given)
    cause = f"{parsed.response} is <value>, but a {distribution.name} response must be {distribution.allowed}"
    refuse_rows(table.index, ~distribution.admits(given), given, file, cause, "Correct it, or use another family")
    w = np.ones(len(given)) if weights is None else columns[weights]
    cause = f"the weight {weights} is <value>"
    refuse_rows(table.index, w <= 0, w, file, cause, "Give a weight above zero, or delete the row")
    y = distribution.usable(given)
    if np.ptp(y) == 0:
        raise refuse(file, None, f"the response {parsed.response} is constant", "Choose a response that varies")
    covariates = {name: columns[name] for name in parsed.covariates}
    _check_covariates(parsed, covariates, file)

    design = Design(parsed, covariates, file)
    matrix = design.matrix(columns)
    if matrix.shape[1] > len(y):
        cause = f"{len(y)} rows are too few for a model with {matrix.shape[1]} coefficients"
        raise refuse(file, None, cause, "Lower k, drop a term, or add rows")
    return FittedModel(formula, distribution, design, Observations(file, covariates, matrix, given, y, w))


def term_columns(table: pd.DataFrame, term: TermSpec, file: str = "table") -> np.ndarray:
    """The columns that a linear or smooth term of numbers has in a model matrix, (row, column), with no fit."""
    columns = read_columns(table, dict.fromkeys(term.covariates, "number"), file)
    return Curve(term, columns, file)(columns)


def _kinds(formula: Formula, weights: str | None) -> dict[str, str]:
    """The kind of each column that the model uses, as `read_columns` takes it."""
    kinds = dict.fromkeys(formula.covariates, "either")
    numbers = [formula.response, *(name for term in formula.terms if term.is_smooth for name in term.covariates)]
    return kinds | dict.fromkeys(numbers if weights is None else [*numbers, weights], "number")


def _check_covariates(formula: Formula, columns: Columns, file: str) -> None:
    """Refuse a constant covariate, and numbers where a term needs a factor."""
    for name, values in columns.items():
        if np.all(values == values[0]):
            raise refuse(file, None, f"{name} is constant: it is {values[0]} on every row", "Drop it from the formula")
    for term in formula.terms:
        factor = term.covariates[0] if term.basis == "re" else term.by
        if factor and not is_text(columns[factor]):
            cause = f"{term.label} needs {factor} to be a factor, but it holds numbers"
            raise refuse(file, None, cause, "Write its levels as text, such as g1 and g2")
