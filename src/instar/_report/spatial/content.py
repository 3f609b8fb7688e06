"""What the report of a spatial fit is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from instar._report.spatial.knot_maps import Chart
from instar._spatial.geography import Projection
from instar._spatial.knot_series import at_knots, surveyed_years

#: How many years a row of maps holds.
MAPPED_YEARS = 5
#: The headings of the kinds of crab that span classes.
_KIND_HEADINGS = {"exploitable": "Exploitable", "mature": "Mature", "immature": "Immature", "recruits": "Recruits"}
_BY_RULE = " The catch was spread by a rule, so this shows that rule, and not where the fleet fished."


class RateWords(NamedTuple):
    """What a rate of fishing is called in a heading, and on an axis."""

    heading: str
    unit: str


RATE_WORDS = {"f": RateWords("F", "F"), "exploitation_rate": RateWords("Exploitation rate", "catch / crab")}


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
        return surveyed_years(self.tables)

    @cached_property
    def year_titles(self) -> dict[int, str]:
        """Each year's title on a map."""
        return {year: f"{year}{'' if seen else ', no survey'}" for year, seen in self.surveyed.items()}

    def mapped_years(self, among: Sequence[int] = ()) -> dict[int, str]:
        """The titles of a few evenly spaced years, from `among` or else from all."""
        years = list(among or self.year_titles)
        chosen = np.linspace(0, len(years) - 1, MAPPED_YEARS).round().astype(int)
        return {years[j]: self.year_titles[years[j]] for j in chosen}

    @cached_property
    def fished_class(self) -> str | None:
        """The size class with most of the catch."""
        catch = self.tables["abundance"].groupby("size_class").catch.sum()
        return catch.idxmax() if catch.any() else None

    def with_headings(self, name: str) -> pd.DataFrame:
        """A copy of the table `name`, with the heading of each row's size class."""
        return self.tables[name].assign(heading=self.tables[name].size_class.map(self.headings))

    @property
    def fished_classes(self) -> list[str]:
        return self.tables["exploitation"].size_class.unique().tolist() if "exploitation" in self.tables else []

    @property
    def kinds(self) -> dict[str, str]:
        """The headings of the kinds of crab that this model has, which differ from those of its size classes."""
        taken = set(map(class_name, self.headings))
        return {
            kind: heading + " (kind)" * (heading in taken)
            for kind, heading in _KIND_HEADINGS.items()
            if kind in self.tables["knot_years"]
        }

    @property
    def rule_caveat(self) -> str:
        """A sentence to end the caption of anything that shows where catch was taken, if a rule put it there."""
        return _BY_RULE * self.record["model"]["catch_by_rule"]

    def at_knots(self, quantity: str, size_class: str = "") -> pd.DataFrame:
        """(year, knot): a quantity of one size class, or a kind of crab, with the knots in the order of the chart."""
        return at_knots(self.tables, quantity, size_class)

    @cached_property
    def class_densities(self) -> dict[str, pd.DataFrame]:
        """(year, knot) crab per km², by the short heading of each size class."""
        return {class_name(name): self.at_knots("density", name) for name in self.headings}

    @cached_property
    def kind_densities(self) -> dict[str, pd.DataFrame]:
        """(year, knot) crab per km², by the heading of each kind."""
        areas = self.tables["knots"].area_km2.to_numpy()
        return {heading: self.at_knots(kind) / areas for kind, heading in self.kinds.items()}

    def series(self, quantity: str, size_class: str = "") -> pd.DataFrame:
        """The yearly median over knots and total of a quantity of one size class, or of a kind of crab."""
        rows = self.tables["knot_series"]
        return rows[(rows.quantity == quantity) & (rows.size_class == size_class)]

    def degrees(self, x_km: pd.Series, y_km: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """The latitudes and longitudes of positions on the map, which are NaN where those are."""
        lat, lon = Projection(self.record["model"]["crs"]).to_degrees(np.column_stack([x_km, y_km]))
        return np.where(np.isfinite(lat), lat, np.nan), np.where(np.isfinite(lon), lon, np.nan)
