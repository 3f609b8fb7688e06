"""What the report of a spatial fit is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from instar._report.spatial.knot_maps import Chart

_MAPPED_YEARS = 5


def class_name(name: str) -> str:
    """A size class as a short heading, such as "Class 2" or "Large"."""
    return f"Class {name}" if name[:1].isdigit() else name[:1].upper() + name[1:]


@dataclass(frozen=True)
class SpatialContent:
    """A spatial run, as its report shows it.

    record: run.json. tables: the results, and under "inputs/" what they were fitted to.
    """

    record: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    @cached_property
    def chart(self) -> Chart:
        knots, coast = self.tables["knots"][["x_km", "y_km"]].to_numpy(), self.tables.get("inputs/coastline")
        return Chart(self.record["model"]["crs"], self.tables["inputs/footprint"], knots, coast)

    @cached_property
    def headings(self) -> dict[str, str]:
        """By size class, its name with its sizes."""
        classes = self.record["model"]["classes"]
        ends = [*(f" to under {size:g} mm" for size in list(classes.values())[1:]), " mm and over"]
        return {
            name: f"{class_name(name)}: {size:g}{end}" for (name, size), end in zip(classes.items(), ends, strict=True)
        }

    @cached_property
    def surveyed(self) -> pd.Series:
        """By year, whether it had a survey."""
        return self.tables["abundance"].groupby("year").surveyed.first()

    @cached_property
    def year_titles(self) -> dict[int, str]:
        """Each year's title on a map."""
        return {year: f"{year}{'' if seen else ', no survey'}" for year, seen in self.surveyed.items()}

    def mapped_years(self, among: Sequence[int] = ()) -> dict[int, str]:
        """The titles of a few evenly spaced years, from `among` or else from all."""
        years = list(among or self.year_titles)
        chosen = np.linspace(0, len(years) - 1, _MAPPED_YEARS).round().astype(int)
        return {years[j]: self.year_titles[years[j]] for j in chosen}

    @cached_property
    def fished_class(self) -> str | None:
        """The size class with most of the catch."""
        catch = self.tables["abundance"].groupby("size_class").catch.sum()
        return catch.idxmax() if catch.any() else None

    def with_headings(self, name: str) -> pd.DataFrame:
        """A copy of the table `name`, with the heading of each row's size class."""
        return self.tables[name].assign(heading=self.tables[name].size_class.map(self.headings))

    def at_knots(self, table: pd.DataFrame, column: str) -> pd.DataFrame:
        """A table's column as (year, knot), with the knots in the order of the chart."""
        return table.pivot(index="year", columns="knot", values=column)[self.tables["knots"].knot]
