"""A stock: settings and tables that have passed every check."""

import os
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from instar._api import example
from instar._estimation.fit import Problem, prepare
from instar._estimation.results import element_table
from instar._formats.atomic import write_folder
from instar._model.quantities import unit_label
from instar._stock.inputs import Inputs, read_inputs
from instar._stock.write import files_of

StrPath = str | os.PathLike[str]


class Stock:
    """A checked stock. Get one from `read_stock` or `example_stock`."""

    def __init__(self, _inputs: Inputs, _heading: str = "", _seed: int | None = None) -> None:
        self._inputs, self._heading, self._seed = _inputs, _heading, _seed

    def __repr__(self) -> str:
        return f"<Stock {self.name!r}: {self.years[0]} to {self.years[-1]}, {len(self.sizes)} sizes>"

    @cached_property
    def _problem(self) -> Problem:
        return prepare(self._inputs)

    @property
    def name(self) -> str:
        return self._inputs.settings.name

    @property
    def years(self) -> list[int]:
        return self._inputs.layout.years.tolist()

    @property
    def sizes(self) -> list[float]:
        """Midpoints of the size bins, in mm."""
        return self._inputs.layout.sizes.tolist()

    @property
    def notes(self) -> list[str]:
        """What is legal, but should be known."""
        return [*self._inputs.notes, *self._problem.notes]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables as they were read, by name."""
        return {name: table.rows.reset_index(drop=True) for name, table in self._inputs.tables.items()}

    @property
    def series(self) -> pd.DataFrame:
        """Each data series, with its name, years and unit."""
        inputs = self._inputs
        found = [
            (
                s.name,
                s.kind,
                s.fleet,
                s.rows.year,
                ", ".join(unit_label(inputs.layout, u) for u in s.rows.unit.unique()),
            )
            for s in inputs.data.totals
        ]
        found += [(s.name, "composition", s.fleet, s.years, "proportions") for s in inputs.data.compositions]
        rows = [(*who, min(years), max(years), len(np.unique(years)), unit) for *who, years, unit in found]
        return pd.DataFrame(rows, columns=["series", "kind", "fleet", "first_year", "last_year", "years", "unit"])

    @property
    def parameters(self) -> pd.DataFrame:
        """Every parameter with its bounds and its start, whether given or drawn from the data."""
        return element_table(self._inputs.parameters, self._problem.start)

    def save(self, folder: StrPath) -> None:
        """Write a commented stock.toml and the tables to a new or empty folder."""
        write_folder(Path(folder), files_of(self._inputs, self._heading))


def read_stock(path: StrPath, *, data: StrPath | None = None) -> Stock:
    """Read and check a stock.toml, or a folder that holds one.

    `data` is a folder to take the tables from, in place of the one that the settings name.
    Raises InputError with every fault found.
    """
    return Stock(read_inputs(Path(path), None if data is None else Path(data)))


def example_stock(*, seed: int = 1) -> Stock:
    """A stock simulated from invented rates like those of snow crab."""
    return Stock(example.simulated_example(seed)[0], example.HEADING, seed)
