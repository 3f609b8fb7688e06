"""A stock: settings and tables that have passed every check."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from instar._api import example
from instar._api.checks import check_seed
from instar._api.out_folder import OutFolder
from instar._api.paths import StrPath as StrPath
from instar._api.paths import as_path, optional_path
from instar._api.read_only import ReadOnly
from instar._errors import Faults, refuse
from instar._estimation.fit import Problem, prepare
from instar._estimation.results import element_table
from instar._gmacs import COPY_FOLDER, ENDINGS
from instar._judge.judge import stock_concerns
from instar._model.quantities import unit_label
from instar._stock.climate import CLIMATE_FILE, Climate, climate_files, read_climate
from instar._stock.inputs import SETTINGS_FILE, Inputs, read_inputs, text_hash
from instar._stock.misnamed import check_name, near_misses, unread_climate, unread_twins
from instar._stock.write import files_of


class Stock:
    """A checked stock. Get one from `read_stock` or `example_stock`."""

    def __init__(
        self,
        _inputs: Inputs,
        _heading: str = "",
        _seed: int | None = None,
        _gmacs: Path | None = None,
        _climate: Climate | None = None,
        _sources: tuple[Path, ...] = (),
    ) -> None:
        """_gmacs: a folder with the GMACS files that the stock came from. _sources: the files that it was read from."""
        self._inputs, self._heading, self._seed, self._gmacs = _inputs, _heading, _seed, _gmacs
        self._climate, self._sources = _climate, _sources

    @property
    def _hashes(self) -> dict[str, str]:
        """Of each input file. The climate settings and their tables count as one."""
        climate = "".join(climate_files(self._climate).values()) if self._climate else ""
        return dict(self._inputs.hashes) | ({CLIMATE_FILE: text_hash(climate)} if climate else {})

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
    def _remarks(self) -> list[str]:
        return [*self._inputs.notes, *(self._climate.notes if self._climate else ()), *self._problem.notes]

    @property
    def concerns(self) -> tuple[str, ...]:
        """What is legal, but would make a fit wrong if it is a slip, worst first."""
        return stock_concerns(self._inputs, self._remarks)

    @property
    def notes(self) -> list[str]:
        """What is legal, but should be known. Each of the concerns is among these, or comes from one."""
        return [*self._remarks, *stock_concerns(self._inputs, ())]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables as they were read, by name."""
        copies = {name: table.rows.reset_index(drop=True) for name, table in self._inputs.tables.items()}
        return ReadOnly(copies, "Save the stock to a folder, write the new table there, and read the stock again")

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
        climate = climate_files(self._climate) if self._climate else {}
        OutFolder(as_path(folder, "folder")).write(files_of(self._inputs, self._heading) | climate)


def _files_read(inputs: Inputs, climate: Climate | None) -> tuple[Path, ...]:
    paths = [Path(inputs.file), *(Path(table.file) for table in inputs.tables.values())]
    if climate:
        futures = climate.settings.projection.futures.values()
        names = [covariate.file for covariate in climate.settings.covariates.values()]
        names += [course.file for future in futures for course in future.values() if course.file]
        paths += [Path(climate.file).parent / name for name in names]
    return tuple(path.resolve() for path in paths)


def _with_notes(inputs: Inputs, notes: list[str]) -> Inputs:
    return replace(inputs, notes=(*inputs.notes, *notes))


def read_stock(path: StrPath, *, data: StrPath | None = None) -> Stock:
    """Read and check a stock.toml, a folder that holds one, or a folder of GMACS input files.

    `data` is a folder to take the tables from, in place of the one that the settings name.
    A climate.toml beside a stock.toml is read with it. Raises InputError with every fault found.
    """
    place, tables = as_path(path, "stock", "the path of a stock.toml or of its folder"), optional_path(data, "data")
    folder = place if place.is_dir() else place.parent
    if (place.is_dir() and not (place / SETTINGS_FILE).exists()) or place.suffix.lower() in ENDINGS:
        from instar._gmacs.reading import is_gmacs_folder
        from instar._gmacs.translation import translate as translation

        if place.exists() and is_gmacs_folder(folder):
            if data is not None:
                raise refuse(data, None, "a GMACS stock has its data in its .dat file", "Import the stock first")
            found = translation.translate(folder)
            found.check_reads(place)
            misnamed_stock = near_misses(folder / SETTINGS_FILE)
            unread = [f"{file} is not read. The stock is that of the GMACS files." for file in misnamed_stock]
            inputs = _with_notes(found.inputs, [*unread, *unread_climate(folder / CLIMATE_FILE)])
            return Stock(inputs, translation.HEADING, _gmacs=folder)
    source, settings = folder / COPY_FOLDER, place / SETTINGS_FILE if place.is_dir() else place
    check_name(settings)
    faults, climate = Faults(), None
    with faults.collecting():
        inputs = read_inputs(place, tables)
    if settings.name.lower() == SETTINGS_FILE:
        with faults.collecting():
            check_name(folder / CLIMATE_FILE)
            climate = read_climate(folder / CLIMATE_FILE) if os.path.lexists(folder / CLIMATE_FILE) else None
    faults.raise_any()
    unread = (unread_twins if climate else unread_climate)(folder / CLIMATE_FILE)
    inputs = _with_notes(inputs, [*unread_twins(settings), *unread])
    gmacs = source if source.is_dir() else None
    return Stock(inputs, _gmacs=gmacs, _climate=climate, _sources=_files_read(inputs, climate))


def as_stock(stock: Stock | StrPath) -> Stock:
    return stock if isinstance(stock, Stock) else read_stock(as_path(stock, "stock", "a Stock, or its path"))


def import_gmacs(folder: StrPath, out: StrPath) -> Stock:
    """Rewrite a folder of GMACS input files as a commented native stock in the new folder `out`.

    It keeps a copy of the inputs, by which GMACS's parameter files can still be read.
    """
    from instar._gmacs.translation import translate as translation

    source, target = as_path(folder, "folder"), OutFolder(as_path(out, "out"))
    target.check()
    found = translation.translate(source)
    target.write(found.imported_files())
    return Stock(found.inputs, translation.HEADING, _gmacs=target.path / COPY_FOLDER)


def example_stock(*, seed: int = 1) -> Stock:
    """A stock simulated from invented rates like those of snow crab."""
    seed = check_seed(seed)
    inputs, truth = example.simulated_example(seed)
    return Stock(inputs, example.HEADING, seed, _climate=example.simulated_climate(inputs, truth, seed))
