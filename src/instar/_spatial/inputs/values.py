"""The parameters' starting and fixed values: from the data, the settings, and a table of estimates."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from instar._errors import Faults, listing, refuse, suggest
from instar._formats.table import Column, Table, read_table
from instar._spatial.inputs.reader import Reader
from instar._spatial.model import Model
from instar._spatial.parameters import ParameterLayout
from instar._spatial.starts import parameter_start

_VALUE = Column("number").extra
_COLUMNS = {"name": Column("label"), "estimate": _VALUE, "value": _VALUE}


def _check_names(reader: Reader, layout: ParameterLayout, classes: Table) -> None:
    """Refuse a class whose label would give two parameters one name, in a table that is read without regard to case."""
    taken = {name.lower() for name in (*layout.families["log_sigma_F"], "log_sigma_maturity")}
    twice = [name in taken for name in layout.families["log_sigma"]]
    cause = "the class {size_class} would give two parameters the name log_sigma_{size_class}"
    reader.refuse_rows(classes, np.array(twice), cause, "Rename the class in every table")


def given_values(reader: Reader, model: Model, classes: Table) -> tuple[np.ndarray, np.ndarray]:
    """Every parameter's start, and which are estimated. The error of the mature share is not, unless it has a start."""
    layout, settings = ParameterLayout(model), reader.settings
    _check_names(reader, layout, classes)
    names, theta = np.array(layout.names), parameter_start(layout)
    free = (names != "log_sigma_maturity") | ("log_sigma_maturity" in settings.starts)
    known = {family: members for family, members in layout.families.items() if members}
    known |= {name: [name] for name in layout.names}
    for section, values in (("starts", settings.starts), ("fixed", settings.fixed)):
        for name in sorted(values, key=lambda name: name in layout.names):  # families first, so that a name prevails
            if name not in known:
                reader.source.fault((section, name), f"the model has no parameter {name!r}", suggest(name, known))
                continue
            theta[np.isin(names, known[name])] = values[name]
            free &= ~np.isin(names, known[name]) | (section == "starts")
    reader.faults.raise_any()
    for name, value in settings.starts.items():
        if not free[named := np.isin(names, known[name])].any() and (theta[named] != value).any():
            reader.note(f"starts.{name} has no effect, since [fixed] holds it at another value.")
    return theta, free


def read_estimates(
    path: Path, model: Model, theta: np.ndarray, free: np.ndarray, *, complete: bool
) -> tuple[Model, np.ndarray, list[str]]:
    """Read a table of estimates. Returns the model with any profiled values that it has, the parameters, and notes.

    With `complete`, every row must be a parameter, and every estimated one needs a row. Otherwise the table
    may come from a fit with other knots or years.
    """
    faults = Faults()
    table = read_table(path, _COLUMNS, faults, others_expected=True)
    rows, notes = table.rows, list(table.reading)
    values = rows.estimate if rows.estimate.notna().any() else rows.value
    for line in rows.index[values.isna()]:
        faults.add(str(path), line, "there is no estimate", "Give each name a number in a column called estimate")
    for line, name in rows.name[rows.name.duplicated()].items():
        faults.add(str(path), line, f"{name} is there twice", "Delete one of the two")
    faults.raise_any()
    given = dict(zip(rows.name, values, strict=True))
    if complete and any("[" in name for name in given):
        places = {model.latent_name(t, k, v).lower(): (t, k, v) for t, k, v in np.argwhere(model.present).tolist()}
        model = replace(model, profiled=tuple(places[name] for name in given if name in places))
    names, added = ParameterLayout(model).names, np.zeros(len(model.profiled))
    theta, free = np.append(theta, added), np.append(free, added == 0)
    estimates = np.array([given.pop(name.lower(), np.nan) for name in names])
    lacking = [names[j] for j in np.flatnonzero(free & np.isnan(estimates))]
    if complete and (lacking or given):
        cause = f"there is no value for {listing(lacking)}" if lacking else f"the model has no {listing(given)}"
        raise refuse(path, None, cause, "Give the estimates of this very model, or let it be estimated")
    if lacking:
        notes.append(f"{path} has no value for {listing(lacking)}, so they keep their usual starts.")
    if given:
        notes.append(f"{path}: {listing(given)} cannot start this model, and are not used.")
    if differ := [names[j] for j in np.flatnonzero(~free & (np.abs(estimates - theta) > 1e-9))]:
        notes.append(f"{path} has other values for {listing(differ)}, which stay fixed as the settings say.")
    return model, np.where(free & np.isfinite(estimates), estimates, theta), notes
