"""Finds a spatial model's settings and tables, and reads each on request."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import listing, refuse, suggest
from instar._formats.hashes import file_hash
from instar._formats.table import Table, find_table, read_table
from instar._spatial.inputs.settings import SETTINGS_FILE, SpatialSettings
from instar._spatial.inputs.tables import COLUMNS
from instar._stock.rows import Rows
from instar._stock.source import Keys, parse_toml, read_source, validate

_WITH_OTHER_USES = ("footprint", "coastline", "cold_pool", "areas")  # so that a column to spare is not noted


class Reader:
    """An open spatial.toml. It hands out the tables, and keeps the record of the reading, in order.

    path: a settings file, or a folder with a spatial.toml.
    notes: what is legal, but should be known. warnings: what may mislead. hashes: of each file that was read.
    """

    def __init__(self, path: Path) -> None:
        if path.is_dir() and not (path / SETTINGS_FILE).exists():
            fix = "Name the settings file, or start one with `instar spatial new`"
            raise refuse(path, None, f"the folder has no {SETTINGS_FILE}", fix)
        path = path / SETTINGS_FILE if path.is_dir() else path
        self.source = read_source(path)
        self.faults, raw = self.source.faults, parse_toml(self.source, ("data", "run", *COLUMNS))
        settings = validate(raw, self.source, SpatialSettings)
        self.faults.raise_any()
        self.settings, self._folder, self.hashes = settings, path.parent / settings.data, {"settings": file_hash(path)}
        self.notes = tuple(self.source.notes(raw))
        self.warnings = self.lasting_warnings = tuple(settings.warnings)
        for name in settings.tables.keys() - COLUMNS.keys():
            self.source.fault(("tables", name), f"there is no table called {name!r}", suggest(name, COLUMNS))
        if not self._folder.is_dir():
            self.source.fault(("data",), f"the folder of tables {str(self._folder)!r} does not exist", "Check the path")
        self.faults.raise_any()

    def note(self, *notes: str) -> None:
        self.notes += notes

    def warn(self, *warnings: str) -> None:
        self.warnings += warnings

    def warn_lasting(self, *warnings: str) -> None:
        """Warn of a step that a run's inputs do not go through again, so that they must carry the warning."""
        self.warnings += warnings
        self.lasting_warnings += warnings

    def path(self, name: str) -> Path | None:
        """The file of a table, or None if there is none or the settings leave it out."""
        given = self.settings.tables.get(name)
        return find_table(self._folder, name) if given is None else self._folder / given if given else None

    def required_path(self, name: str, reason: str = "") -> Path:
        """The file of a table that must exist. reason: why, for the refusal."""
        if (path := self.path(name)) is None:
            fix = "Add it, or name its file under [tables]"
            raise refuse(self._folder / f"{name}.csv", None, f"there is no such table, but {reason}", fix)
        return path

    def accept(self, name: str, path: Path, table: Table) -> Table:
        """Record a table that has been parsed, or refuse it if it has faults or no rows."""
        self.faults.raise_any()
        if table.rows.empty:
            raise refuse(path, None, "the table has no rows", f"Add them, or set {name} = false under [tables]")
        self.hashes[name] = file_hash(path)
        self.note(*(table.reading if name in _WITH_OTHER_USES else table.notes))
        return table

    def read(self, name: str, reason: str = "") -> Table:
        """A table that must exist. reason: why, for the refusal."""
        path = self.required_path(name, reason)
        return self.accept(name, path, read_table(path, COLUMNS[name], self.faults))

    def optional(self, name: str) -> Table | None:
        """A table, or None if there is none."""
        return self.read(name) if self.path(name) else None

    def note_unused(self, names: Sequence[str], reason: str) -> None:
        """Note each of these tables that exists."""
        self.note(*(f"{path} is not used, since {reason}." for path in map(self.path, names) if path))

    def refuse_setting(self, keys: Keys, cause: str, fix: str) -> None:
        """Stop, at the line of the setting `keys`."""
        self.source.fault(keys, cause, fix)
        self.faults.raise_any()

    def refuse_rows(self, table: Table, bad: pd.Series | np.ndarray, cause: str, fix: str) -> None:
        """Stop if any row is `bad`. `cause` may name columns in braces."""
        self.faults.add_rows(table.file, table.rows[np.asarray(bad)], cause, fix)
        self.faults.raise_any()

    def refuse_repeats(self, table: Table, *columns: str) -> None:
        """Stop if two rows agree in all of `columns`."""
        what = ", ".join(f"{column} {{{column}}}" for column in columns)
        Rows(table, self.faults).reject_repeats(columns, what, "Delete one of them, or add them together")
        self.faults.raise_any()

    def indices(self, table: Table, column: str, known: Sequence[object], kind: str = "size classes") -> np.ndarray:
        """The index of each row's value among the `known` ones. Another value is refused as not among the `kind`."""
        index = pd.Index(known).get_indexer(table.rows[column])
        cause, fix = f"{column} {{{column}}} is not among the {kind}", f"Use one of {listing(known)}"
        self.refuse_rows(table, (index < 0) & ~table.rows[column].duplicated(), cause, fix)
        return index

    def in_years(self, table: Table, years: np.ndarray) -> Table:
        """The rows of the model's `years`. Any others are noted."""
        inside = table.rows.year.isin(years)
        if len(left_out := np.unique(table.rows.year[~inside])):
            self.note(f"{table.file}: rows outside the model's years are left out ({listing(left_out)}).")
        return Table(table.file, table.rows[inside])
