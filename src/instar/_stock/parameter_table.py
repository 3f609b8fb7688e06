"""Reads parameter values from a table such as a run's parameters.csv."""

import math
from dataclasses import replace

import numpy as np

from instar._errors import Faults, listing, refuse
from instar._formats.table import Column, Contents, parse_table
from instar._stock.conditional_parameters import unknown_parameter_fix
from instar._stock.parameters import Element, Parameters

_COLUMNS = {
    "name": Column("label"),
    "year": Column("integer").extra,
    "season": Column("integer").extra,
    "size": Column("number").extra,
    "estimate": Column("number"),
    "note": Column("text").extra,
}
_OF_A_RUN = ("se", "start", "lower", "upper", "gradient")


def _place(element: Element) -> tuple[object, ...]:
    return element.name, element.year, element.season, None if element.size is None else round(element.size, 3)


def parameter_values(file: str, contents: str | Contents, parameters: Parameters) -> tuple[np.ndarray, list[str]]:
    """The value of each element, NaN where the table has none; and notes on how the table was read."""
    faults = Faults()
    table = parse_table(file, contents, _COLUMNS, faults)
    positions = {_place(element): j for j, element in enumerate(parameters.elements)}
    values, first_row = np.full(len(positions), np.nan), dict[int, int]()
    for row, name, year, season, size, value in table.rows[list(_COLUMNS)[:5]].itertuples():
        year, season = (None if math.isnan(x) else int(x) for x in (year, season))
        element = Element(name, year, season, None if math.isnan(size) else size)
        j = positions.get(_place(element))
        if j is None:
            if name in parameters.by_name:
                labels = (parameters.elements[k].label for k in parameters.by_name[name].positions)
                fix = f"It has {listing(labels)}; correct or delete the row"
            else:
                fix = unknown_parameter_fix(name, parameters.by_name)
            faults.add(file, row, f"the stock has no parameter {element.label}", fix)
        elif j in first_row:
            faults.add(file, row, f"{element.label} is already on row {first_row[j]}", "Delete one of the two")
        else:
            values[j], first_row[j] = value, row
            if cause := outside_bounds(parameters, j, value):
                faults.add(file, row, cause, "Correct it, or widen the bounds")
    faults.raise_any()
    unused = tuple(name for name in table.unused if name not in _OF_A_RUN)
    return values, list(replace(table, unused=unused).notes)


def outside_bounds(parameters: Parameters, j: int, value: float) -> str | None:
    """Why an estimated element cannot take a value, allowing for its rounding in a file."""
    lower, upper, slack = parameters.lower[j], parameters.upper[j], 1e-6 * abs(value)
    if parameters.fixed[j] or parameters.source[j] != j or lower - slack <= value <= upper + slack:
        return None
    return f"{parameters.elements[j].label} is {value:g}, outside its bounds of {lower:g} to {upper:g}"


def merge_starts(
    parameters: Parameters, values: np.ndarray, file: str, *, complete: bool
) -> tuple[np.ndarray, list[str]]:
    """The stock's starts with `values` in place of those of its estimated elements, and notes on the rest.

    With `complete`, every estimated element needs a value.
    """
    p, notes = parameters, []
    labels, start = np.array(p.labels, dtype=object), p.start.copy()
    given = p.free[~np.isnan(values[p.free])]
    start[given] = np.clip(values[given], p.lower[given], p.upper[given])
    if len(missing := np.setdiff1d(p.free, given)):
        if complete:
            cause = f"there is no value for {listing(labels[missing])}"
            raise refuse(file, None, cause, "Add them, or let the model be estimated")
        notes.append(f"{file} has no value for {listing(labels[missing])}, so they keep their usual starts.")
    differ = ~p.estimated & ~np.isnan(values) & ~np.isclose(values, start[p.source], rtol=1e-5, atol=1e-9)
    if differ.any():
        notes.append(
            f"{file} has other values for {listing(labels[differ])}, which stay fixed or tied as the stock says."
        )
    return start, notes
