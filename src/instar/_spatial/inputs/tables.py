"""The tables of a spatial model, and where they are found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import Faults, listing, refuse, suggest
from instar._formats.hashes import file_hash
from instar._formats.table import Column, Table, find_table, read_table
from instar._samples.reading.hauls import HAUL_COLUMNS, STRATUM_COLUMNS
from instar._spatial.inputs.settings import SpatialSettings
from instar._stock.rows import Rows
from instar._stock.source import Source

_YEAR, _KNOT, _CLASS = Column("integer"), Column("integer"), Column("label")
_NUMBER, _AMOUNT = Column("number"), Column("number", least=0)
_SHARE = Column("number", optional=True, blank=True, least=0, most=1)
_RATES = {
    "natural_mortality": Column("number", optional=True, blank=True, least=0, most=10),
    "mature_natural_mortality": Column("number", optional=True, blank=True, least=0, most=10),
    "survey_selectivity": Column("number", optional=True, blank=True, positive=True, most=10),
}
_POSITION = {"lat": _NUMBER, "lon": _NUMBER}
_CATCH = {
    "size_class": _CLASS,
    "retained": _AMOUNT,
    "discarded": Column("number", optional=True, blank=True, least=0),
}

COLUMNS = {
    "hauls": HAUL_COLUMNS,
    "haul_sizes": {"haul_id": Column("label"), "year": _YEAR},
    "size_classes": {
        "size_class": _CLASS,
        "min_mm": _AMOUNT,
        "max_mm": Column("number", optional=True, blank=True),
        **_RATES,
        "recruit_share": _SHARE,
        "exploitable_share": _SHARE,
    },
    "yearly_rates": {"year": _YEAR, "size_class": _CLASS, **_RATES},
    "growth": {"from_class": _CLASS, "to_class": _CLASS, "prob": Column("number", least=0, most=1)},
    "maturity": {"year": _YEAR, "size_class": _CLASS, "prop_mature": _SHARE, "prob_terminal_molt": _SHARE},
    "footprint": {**_POSITION, "area_km2": _AMOUNT},
    "coastline": {**_POSITION, "part": Column("label", optional=True, blank=True)},
    "strata": STRATUM_COLUMNS,
    "cold_pool": {"year": _YEAR, "area_le2c_km2": _AMOUNT},
    "catch_knot": {"year": _YEAR, "knot": _KNOT, "size_class": _CLASS, "catch": _AMOUNT},
    "catch_area": {"year": _YEAR, "area": Column("label"), **_CATCH},
    "catch_annual": {"year": _YEAR, **_CATCH},
    "areas": {"area": Column("label"), **_POSITION},
    "knots": {"knot": _KNOT, "x_km": _NUMBER, "y_km": _NUMBER, "area_km2": _AMOUNT},
    "triangles": dict.fromkeys(("v0", "v1", "v2"), _KNOT),
    "haul_knot": {"haul_id": Column("label"), "year": Column("integer", optional=True), "knot": _KNOT},
}
_WITH_OTHER_USES = ("footprint", "coastline", "cold_pool", "areas")


@dataclass
class Shelf:
    """Hands out the tables, and collects what is to be said about them.

    notes: what is legal, but should be known. warnings: what may mislead. hashes: of each file that was read.
    """

    settings: SpatialSettings
    source: Source
    folder: Path
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    lasting: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)

    @property
    def faults(self) -> Faults:
        return self.source.faults

    def warn_for_good(self, warning: str) -> None:
        """Warn of a step that a run's inputs do not go through again, so that they can carry the warning."""
        self.warnings.append(warning)
        self.lasting.append(warning)

    def check_names(self) -> None:
        for name in self.settings.tables.keys() - COLUMNS.keys():
            self.source.fault(("tables", name), f"there is no table called {name!r}", suggest(name, COLUMNS))
        if not self.folder.is_dir():
            self.source.fault(("data",), f"the folder of tables {str(self.folder)!r} does not exist", "Check the path")
        self.faults.raise_any()

    def path(self, name: str) -> Path | None:
        given = self.settings.tables.get(name)
        return find_table(self.folder, name) if given is None else self.folder / given if given else None

    def needed(self, name: str, reason: str) -> Path:
        if (path := self.path(name)) is None:
            fix = "Add it, or name its file under [tables]"
            raise refuse(self.folder / f"{name}.csv", None, f"there is no such table, but {reason}", fix)
        return path

    def kept(self, name: str, path: Path, table: Table) -> Table:
        self.faults.raise_any()
        if table.rows.empty:
            raise refuse(path, None, "the table has no rows", f"Add them, or set {name} = false under [tables]")
        self.hashes[name] = file_hash(path)
        self.notes += table.reading if name in _WITH_OTHER_USES else table.notes
        return table

    def read(self, name: str, reason: str) -> Table:
        path = self.needed(name, reason)
        return self.kept(name, path, read_table(path, COLUMNS[name], self.faults))

    def optional(self, name: str) -> Table | None:
        return self.read(name, "") if self.path(name) else None

    def unused(self, names: Sequence[str], reason: str) -> None:
        self.notes += [f"{path} is not used, since {reason}." for path in map(self.path, names) if path]

    def refuse_rows(self, table: Table, bad: pd.Series | np.ndarray, cause: str, fix: str) -> None:
        """Stop if any row is `bad`. `cause` may name columns in braces."""
        self.faults.add_rows(table.file, table.rows[np.asarray(bad)], cause, fix)
        self.faults.raise_any()

    def once(self, table: Table, keys: list[str]) -> None:
        what = ", ".join(f"{key} {{{key}}}" for key in keys)
        Rows(table, self.faults).reject_repeats(keys, what, "Delete one of them, or add them together")
        self.faults.raise_any()

    def positions(self, table: Table, column: str, known: Sequence[object], home: str) -> np.ndarray:
        """Where each row's value lies among the `known` ones, which the table `home` lists."""
        found = pd.Index(known).get_indexer(table.rows[column])
        unknown = (found < 0) & ~table.rows[column].duplicated()
        self.refuse_rows(
            table, unknown, f"{column} {{{column}}} is not among the {home}", f"Use one of {listing(known)}"
        )
        return found

    def in_years(self, table: Table, years: np.ndarray) -> Table:
        inside = table.rows.year.isin(years)
        if not inside.all():
            left = np.unique(table.rows.year[~inside])
            self.notes.append(f"{table.file}: rows outside the model's years are left out ({listing(left)}).")
        return Table(table.file, table.rows[inside])
