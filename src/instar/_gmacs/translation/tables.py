"""The native tables of a GMACS run: its observations and its given rates."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._gmacs.reading import GmacsFiles
from instar._gmacs.reading.data import CompositionRow, Observation
from instar._gmacs.reading.growth import Given, Growth
from instar._gmacs.reading.layouts import SpliceRule
from instar._gmacs.translation.curves import given_curves, has_retention
from instar._gmacs.translation.growth_data import increment_rows, tag_rows
from instar._gmacs.translation.names import Names, native_group

Rows = Iterator[dict[str, Any]]


def native_tables(files: GmacsFiles, names: Names) -> dict[str, pd.DataFrame]:
    """The tables that have rows, by name. Those of observations are indexed by their line in the .dat file."""
    dims = files.dimensions
    observations = {
        "catch": _catches(files, names),
        "indices": _indices(files, names),
        "compositions": _compositions(files, names),
        "increments": increment_rows(files),
        "tags": tag_rows(files, names),
    }
    rates = {
        "growth": _growth(files),
        "molt": _probabilities(files, [growth.molt_table for growth in _acting_growth(files)]),
        "terminal_molt": _probabilities(files, [growth.maturation for growth in files.growth]),
        "weight": _weights(files),
        "fleet_curves": given_curves(files, names),
    }
    tables = {name: frame.set_index("line") for name, rows in observations.items() if len(frame := pd.DataFrame(rows))}
    tables |= {name: _briefly(frame) for name, rows in rates.items() if len(frame := pd.DataFrame(rows))}
    if files.functional_maturity or not dims.has_stages:
        tables["maturity"] = _maturity(files)
    if dims.shares_vary:
        shares = pd.DataFrame(dims.season_shares, dims.years, np.arange(len(dims.continuous)) + 1)
        tables["season_shares"] = shares.rename_axis(index="year", columns="season").stack().reset_index(name="share")
    return tables


def _maturity(files: GmacsFiles) -> pd.DataFrame:
    """The share of males that is mature at each size, and that of females if a result depends on it."""
    dims = files.dimensions
    by_sex = [pd.DataFrame({"size": dims.sizes, "proportion": share}) for share in files.at_size.proportion_mature]
    indexed = any(row.maturity != "both" and row.sex != "male" for index in files.indices for row in index.rows)
    spawn = dims.has_females and files.recruitment.spawning.male_weight != 1
    if not spawn and (dims.has_stages or not indexed):
        return by_sex[0]
    return pd.concat([rows.assign(sex=sex) for sex, rows in zip(dims.sexes, by_sex, strict=True)], ignore_index=True)


def _briefly(rates: pd.DataFrame) -> pd.DataFrame:
    """A table of rates, without its years if they are all alike."""
    constant = rates.drop(columns="year").drop_duplicates()
    return constant if len(constant) * rates.year.nunique() == len(rates) else rates


def _cells(files: GmacsFiles, names: Names, series_name: str, row: Observation) -> dict[str, Any]:
    """The cells that every observation has. Those of a survey without a retention have no fate."""
    is_sorted = files.fleets[row.fleet].fishes or (row.fate != "total" and has_retention(files, row.fleet))
    cells = {"line": row.line, "year": row.year, "season": row.season, "fleet": names.fleets[row.fleet]}
    fate = row.fate if is_sorted else ""
    return cells | {"sex": native_group(row.sex), "fate": fate, "series": series_name.partition("_")[2]}


def _catches(files: GmacsFiles, names: Names) -> Rows:
    for name, series in zip(names.catches, files.catches, strict=True):
        for row in series.rows:
            is_usual = row.handling_mortality == files.fleets[row.fleet].handling_mortality
            yield _cells(files, names, name, row) | {
                "value": row.value or math.nan,
                "cv": row.cv,
                "unit": row.units,
                "effort": row.effort or math.nan,
                "discard_mortality": math.nan if is_usual else row.handling_mortality,
                "use": bool(row.value or row.effort),
            }


def _indices(files: GmacsFiles, names: Names) -> Rows:
    for name, series in zip(names.indices, files.indices, strict=True):
        for row in series.rows:
            index = {"maturity": native_group(row.maturity), "value": row.value, "cv": row.cv, "unit": row.units}
            yield _cells(files, names, name, row) | index | {"timing": row.timing or math.nan}


def _compositions(files: GmacsFiles, names: Names) -> Rows:
    """The parts of a splice are scaled by their version's rule, and each is given the sum of their sample sizes."""
    for name, series in zip(names.compositions, files.compositions, strict=True):
        sample_sizes = np.sum([[row.sample_size for row in part.rows] for part in series.parts], axis=0)
        for part in series.parts:
            for row, sample_size in zip(part.rows, sample_sizes, strict=True):
                cells = _cells(files, names, name, row) | {"maturity": native_group(row.maturity)}
                cells |= {
                    "shell": "" if row.shell == "both" else row.shell,
                    "sample_size": float(f"{sample_size:.14g}"),
                }
                weight = _splice_factor(files.layout.splice_rule, row) if len(series.parts) > 1 else 1.0
                for size, value in zip(files.dimensions.sizes, row.values, strict=False):
                    yield cells | {"size": size, "value": float(f"{value * weight:.14g}")}


def _splice_factor(rule: SpliceRule, row: CompositionRow) -> float:
    if rule == "taken as written":
        return 1.0
    return row.sample_size / (sum(row.values) if rule == "scaled to sum to its sample size" else 1.0)


def _acting_growth(files: GmacsFiles) -> list[Growth]:
    """For each sex, the growth and molting that move its crab."""
    return [files.growth[0] if growth.takes_males else growth for growth in files.growth]


def _by_year(files: GmacsFiles, by_sex: Sequence[Given | None]) -> Iterator[tuple[dict[str, Any], np.ndarray]]:
    """For each sex that has a given table and each year: those two cells, and the values that then hold."""
    for sex, given in zip(files.dimensions.sexes, by_sex, strict=True):
        if given:
            for year, period in zip(files.dimensions.years, given.period_of_year, strict=True):
                yield {"year": year, "sex": sex}, given.values[period]


def _growth(files: GmacsFiles) -> Rows:
    sizes = files.dimensions.sizes
    for cells, matrix in _by_year(files, [growth.matrices for growth in _acting_growth(files)]):
        for i, j in zip(*np.nonzero(matrix), strict=True):
            yield cells | {"from_size": sizes[i], "to_size": sizes[j], "probability": matrix[i, j]}


def _probabilities(files: GmacsFiles, by_sex: Sequence[Given | None]) -> Rows:
    for cells, probabilities in _by_year(files, by_sex):
        for size, probability in zip(files.dimensions.sizes, probabilities, strict=True):
            yield cells | {"size": size, "probability": probability}


def _weights(files: GmacsFiles) -> Rows:
    """A power curve is one row, with its weight at a size of 1."""
    dims, weights, curves = files.dimensions, files.at_size.weight, files.at_size.power_curves
    for x, stage in np.ndindex(weights.shape[:2]):
        group = {"sex": dims.sexes[x], "maturity": native_group(dims.maturities[stage])}
        if curves is not None:
            coefficient, exponent = curves[x, stage]
            yield {"year": dims.first_year, **group, "size": 1.0, "weight": coefficient, "exponent": exponent}
        else:
            for (step, j), weight in np.ndenumerate(weights[x, stage]):
                yield {"year": dims.first_year + step, **group, "size": dims.sizes[j], "weight": weight}
