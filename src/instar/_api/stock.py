"""A stock: settings and tables that have passed every check."""

import os
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from instar._api import example
from instar._api.checks import check_seed
from instar._api.out_folder import OutFolder
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.read_only import ReadOnly
from instar._errors import Faults, InputError, refuse
from instar._estimation.fit import Problem, prepare
from instar._estimation.results import element_table
from instar._estimation.stated import Proofs
from instar._formats.hashes import file_hash, text_hash
from instar._gmacs import COPY_FOLDER, ENDINGS
from instar._judge.concern import Concern
from instar._judge.judge import check_inputs, stock_concerns
from instar._judge.stated import objective_gaps
from instar._model.quantities import unit_label
from instar._stock.climate.inputs import CLIMATE_FILE, Climate, climate_files, read_climate
from instar._stock.inputs import SETTINGS_FILE, Inputs, read_inputs
from instar._stock.misnamed import check_name, near_misses, unread_climate, unread_twins
from instar._stock.write import files_of

if TYPE_CHECKING:
    from instar._gmacs.translation.translate import Translation


class StockState(NamedTuple):
    """The state of a `Stock`, which is a read-only view of it. Other modules get it from `stock_state`.

    heading: the comment that opens its stock.toml when it is saved. seed: that of a simulated stock.
    gmacs: a folder with the GMACS files that it came from. sources: the files that it was read from.
    translation: of those GMACS files, if it was read from them and not imported.
    """

    inputs: Inputs
    climate: Climate | None = None
    heading: str = ""
    seed: int | None = None
    gmacs: Path | None = None
    sources: tuple[Path, ...] = ()
    translation: "Translation | None" = None

    @property
    def climate_texts(self) -> dict[str, str]:
        """The climate settings and their tables, by file name."""
        return climate_files(self.climate) if self.climate else {}

    @property
    def climate_notes(self) -> tuple[str, ...]:
        return tuple(self.climate.notes) if self.climate else ()

    def gmacs_files(self) -> dict[str, str]:
        """The texts of the GMACS input files that it came from, by name. Empty if there are none that can be read."""
        if self.gmacs is None:
            return {}
        from instar._gmacs.reading.folder import input_texts

        try:
            return input_texts(self.gmacs)
        except InputError:
            return {}

    def as_read_by(self, parameters: Path) -> "StockState":
        """The stock of GMACS files as the run that wrote `parameters` had it. Any other stock is itself."""
        if self.translation is None:
            return self
        from instar._api.gmacs_origin import as_its_run_read

        translation = as_its_run_read(self.translation, parameters)
        if translation is self.translation:
            return self
        of_the_folder = [note for note in self.inputs.notes if note not in self.translation.inputs.notes]
        inputs = replace(translation.inputs, notes=(*translation.inputs.notes, *of_the_folder))
        return self._replace(inputs=inputs, translation=translation)

    def proofs(self, named: Path | None = None) -> Proofs:
        """The comparisons with what GMACS stated, in a file that was `named` and in those beside its input files."""
        if self.translation is None:
            return Proofs()
        from instar._api.gmacs_proof import prove
        from instar._gmacs.reading.folder import result_files

        beside = result_files(self.gmacs) if self.gmacs else []
        paths = {path.resolve(): path for path in filter(None, (named, *beside))}
        return prove(self.translation, list(paths.values()))

    def input_hashes(self, parameters: Path | None) -> dict[str, str]:
        """A hash of each file that a fit from `parameters` is made from, by name. The climate's files count as one."""
        climate = "" if self.translation else "".join(self.climate_texts.values())
        hashes = dict(self.inputs.hashes) | ({CLIMATE_FILE: text_hash(climate)} if climate else {})
        return hashes | ({parameters.name: file_hash(parameters)} if parameters and parameters.is_file() else {})


class Stock:
    """A checked stock. Get one from `read_stock` or `example_stock`."""

    def __init__(self, _inputs: Inputs, **_fields: Any) -> None:
        self._inputs, self._state = _inputs, StockState(_inputs, **_fields)

    def __repr__(self) -> str:
        return f"<Stock {self.name!r}: {self.years[0]} to {self.years[-1]}, {len(self.sizes)} sizes>"

    @cached_property
    def _problem(self) -> Problem:
        return prepare(self._inputs)

    @cached_property
    def _proofs(self) -> Proofs:
        return self._state.proofs()

    @cached_property
    def _input_concerns(self) -> list[Concern]:
        return [*objective_gaps(self._proofs.objectives), *check_inputs(self._inputs)]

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
        """The notes from reading the stock and finding its starts, without those of the judge."""
        return [*self._inputs.notes, *self._state.climate_notes, *self._problem.notes, *self._proofs.notes]

    @property
    def concerns(self) -> tuple[str, ...]:
        """What is legal, but would make a fit wrong if it is a slip, worst first."""
        return stock_concerns(self._input_concerns, self._remarks)

    @property
    def notes(self) -> list[str]:
        """What is legal, but should be known. Each of the concerns is among these, or comes from one."""
        return [*self._remarks, *stock_concerns(self._input_concerns, ())]

    @property
    def stated_objectives(self) -> list[dict[str, Any]]:
        """For a gmacs.par or Gmacsall.out beside its GMACS files: the objective that it states, and instar's there."""
        return [objective.to_dict() for objective in self._proofs.objectives]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the tables as they were read, by name."""
        copies = {name: table.rows.reset_index(drop=True) for name, table in self._inputs.tables.items()}
        return ReadOnly(copies, "Save the stock to a folder, write the new table there, and read the stock again")

    @property
    def series(self) -> pd.DataFrame:
        """Each data series, with its name, years and unit."""
        observed, layout, rows = self._inputs.data, self._inputs.layout, []
        for total in observed.totals:
            unit = ", ".join(unit_label(layout, kind) for kind in total.rows.unit.unique())
            rows.append((total.name, total.kind, total.fleet, *_years_covered(total.rows.year), unit))
        for sizes in observed.compositions:
            rows.append((sizes.name, "composition", sizes.fleet, *_years_covered(sizes.years), "proportions"))
        return pd.DataFrame(rows, columns=["series", "kind", "fleet", "first_year", "last_year", "years", "unit"])

    @property
    def parameters(self) -> pd.DataFrame:
        """Every parameter with its bounds and its start, whether given or drawn from the data."""
        return element_table(self._inputs.parameters, self._problem.start)

    def save(self, folder: StrPath) -> None:
        """Write a commented stock.toml and the tables to a new or empty folder."""
        files = files_of(self._inputs, self._state.heading) | self._state.climate_texts
        OutFolder(as_path(folder, "folder")).write(files)


def stock_state(stock: Stock | StrPath) -> StockState:
    """The state behind a stock, which is read first if it is given as a path."""
    opened = stock if isinstance(stock, Stock) else read_stock(as_path(stock, "stock", "a Stock, or its path"))
    return vars(opened)["_state"]


def _years_covered(years: Any) -> tuple[int, int, int]:
    """The first year of a series, its last, and the number of years with data."""
    return min(years), max(years), len(np.unique(years))


def _files_read(inputs: Inputs, climate: Climate | None) -> tuple[Path, ...]:
    """The resolved paths of the settings and tables of a stock, and of its covariates and futures."""
    paths = [Path(inputs.file), *(Path(table.file) for table in inputs.tables.values())]
    if climate:
        futures = climate.settings.projection.futures.values()
        names = [covariate.file for covariate in climate.settings.covariates.values()]
        names += [course.file for future in futures for course in future.values() if course.file]
        paths += [Path(climate.file).parent / name for name in names]
    return tuple(path.resolve() for path in paths)


def _read_gmacs(place: Path, folder: Path) -> Stock:
    """The stock of the GMACS files in `folder`. place: that folder, or one of those files."""
    from instar._gmacs.translation.translate import HEADING, translate

    translation = translate(folder)
    translation.check_reads(place)
    misnamed = near_misses(folder / SETTINGS_FILE)
    unread = [f"{file} is not read. The stock is that of the GMACS files." for file in misnamed]
    notes = (*translation.inputs.notes, *unread, *unread_climate(folder / CLIMATE_FILE))
    return Stock(
        replace(translation.inputs, notes=notes),
        climate=translation.climate,
        heading=HEADING,
        gmacs=folder,
        translation=translation,
    )


def read_stock(path: StrPath, *, data: StrPath | None = None) -> Stock:
    """Read and check a stock.toml, a folder that holds one, or a folder of GMACS input files.

    `data` is a folder to take the tables from, in place of the one that the settings name.
    A climate.toml beside a stock.toml is read with it. Raises InputError with every fault found.
    """
    place, tables = as_path(path, "stock", "the path of a stock.toml or of its folder"), optional_path(data, "data")
    folder = place if place.is_dir() else place.parent
    if (place.is_dir() and not (place / SETTINGS_FILE).exists()) or place.suffix.lower() in ENDINGS:
        from instar._gmacs.reading import is_gmacs_folder

        if place.exists() and is_gmacs_folder(folder):
            if data is not None:
                raise refuse(data, None, "a GMACS stock has its data in its .dat file", "Import the stock first")
            return _read_gmacs(place, folder)
    settings = place / SETTINGS_FILE if place.is_dir() else place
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
    inputs = replace(inputs, notes=(*inputs.notes, *unread_twins(settings), *unread))
    gmacs = folder / COPY_FOLDER if (folder / COPY_FOLDER).is_dir() else None
    return Stock(inputs, climate=climate, gmacs=gmacs, sources=_files_read(inputs, climate))


def import_gmacs(folder: StrPath, out: StrPath) -> Stock:
    """Rewrite a folder of GMACS input files as a commented native stock in the new folder `out`.

    It keeps a copy of the inputs, by which GMACS's parameter files can still be read.
    """
    from instar._gmacs.translation.translate import HEADING, translate

    source, target = as_path(folder, "folder"), OutFolder(as_path(out, "out"))
    target.check()
    translation = translate(source)
    target.write(translation.imported_files())
    return Stock(translation.inputs, climate=translation.climate, heading=HEADING, gmacs=target.path / COPY_FOLDER)


def example_stock(*, seed: int = 1) -> Stock:
    """A stock simulated from invented rates like those of snow crab."""
    seed = check_seed(seed)
    inputs, truth = example.simulated_example(seed)
    return Stock(inputs, heading=example.HEADING, seed=seed, climate=example.simulated_climate(inputs, truth, seed))
