"""The tables of values at knots, which go with maps."""

from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from instar._report.blocks import Grid
from instar._wording import number


def in_years(columns: Mapping[str, pd.DataFrame], years: Iterable[int]) -> dict[str, pd.DataFrame]:
    """The rows of `years` in each (year, knot) table."""
    return {heading: table.loc[list(years)] for heading, table in columns.items()}


def knot_grid(
    name: str, caption: str, columns: Mapping[str, pd.DataFrame], form: Callable[[float], str] = number
) -> Grid:
    """A folded table with a row for each year and knot, and a column for each (year, knot) table of `columns`."""
    first = next(iter(columns.values()))
    places = pd.MultiIndex.from_product([first.index, first.columns])
    values = np.column_stack([table.to_numpy(dtype=float).ravel() for table in columns.values()]).tolist()
    rows = [[year, knot, *map(form, row)] for (year, knot), row in zip(places, values, strict=True)]
    return Grid(name, caption, ["Year", "Knot", *columns], rows, "<<>", folded=True)


def core_grid(name: str, in_core: Mapping[str, pd.DataFrame]) -> Grid:
    """The table of maps of core areas. in_core: (year, knot), by heading."""
    return knot_grid(name, "The knots of the mapped core areas: 1 if inside, and else 0.", in_core, _whole)


def _whole(value: float) -> str:
    return number(value, 1)
