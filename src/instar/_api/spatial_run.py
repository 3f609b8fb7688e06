"""A spatial fit, as tables and as a run folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from instar._api import run_folder
from instar._api.out_folder import RUN, OutFolder
from instar._api.paths import StrPath, as_path
from instar._api.read_only import ReadOnly
from instar._errors import refuse
from instar._estimation.verdict import Verdict
from instar._formats.hashes import text_hash, text_hashes
from instar._formats.plain_json import json_text
from instar._formats.resaved import parse_written
from instar._spatial.summaries import summary_tables

if TYPE_CHECKING:
    from instar._report.blocks import Page
    from instar._report.spatial.content import SpatialContent

INPUTS = "inputs/"
_LABEL_COLUMNS = ("size_class", "other_class", "haul_id", "part", "area")
_TEXT_COLUMNS = ("name", "note", "meaning", "quantity", "unit", "series", "source", "year_type", *_LABEL_COLUMNS)
_INTEGER_COLUMNS = ("year", "years", "knot", "hauls", "v0", "v1", "v2")


def _digest(record: Mapping[str, Any]) -> str:
    """A hash of a run's record, which is stored in it so that an edit shows."""
    return text_hash(json_text(record))


@dataclass
class SpatialState:
    """The state of a `SpatialRun`, which is a read-only view of it. Other modules get it from `spatial_state`.

    record: the entries of its run.json. files: the texts of its other files, by name. folder: where it was last
    saved or read. sources: the files that it was fitted from, which saving it must not replace.
    """

    record: Mapping[str, Any]
    files: Mapping[str, str]
    folder: Path | None = None
    sources: tuple[Path, ...] = ()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of results and of inputs by name, all but the long one of the hauls.

        A run whose files lack the summaries gets them from its other tables.
        """
        stored = {
            name.removesuffix(".csv"): parse_written(text, _TEXT_COLUMNS, _INTEGER_COLUMNS)
            for name, text in self.files.items()
            if name.endswith(".csv") and name != f"{INPUTS}hauls.csv"
        }
        return stored if "knot_series" in stored else stored | summary_tables(stored)

    def content(self) -> "SpatialContent":
        """What the run's report and maps are drawn from."""
        from instar._report.spatial.content import SpatialContent

        return SpatialContent(self.record, self.tables)

    def page(self) -> "Page":
        """The run's report."""
        from instar._report.spatial.sections import spatial_page

        return spatial_page(self.content())


class SpatialRun:
    """A fitted spatial model. Get one from `fit_spatial` or `read_spatial_run`."""

    def __init__(self, _state: SpatialState) -> None:
        self._state, self._record = _state, _state.record

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<SpatialRun of {self._record['stock']!r}: objective {self.objective:.4f}, {state}>"

    @property
    def objective(self) -> float:
        """The marginal negative log likelihood."""
        return self._record["objective"]

    @property
    def components(self) -> dict[str, float]:
        """The parts of the joint objective at the mode, and as "laplace" what integration adds to them."""
        return dict(self._record["components"])

    @property
    def converged(self) -> bool:
        """Whether the largest gradient is under 1e-4, and the Hessian is positive definite."""
        return self.verdict.converged

    @property
    def max_gradient(self) -> float:
        return self.verdict.max_gradient

    @property
    def verdict(self) -> Verdict:
        return run_folder.verdict_of(self._record)

    @property
    def warnings(self) -> list[str]:
        """What may make the results mislead, even if the fit has converged."""
        return list(self._record["warnings"])

    @property
    def notes(self) -> list[str]:
        """What should be known about the inputs."""
        return list(self._record["notes"])

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Copies of the results, by name. docs/spatial.md lists them."""
        copies = {name: table.copy() for name, table in self._state.tables.items() if not name.startswith(INPUTS)}
        return ReadOnly(copies, "For a dictionary of your own, call its copy()")

    def to_dict(self) -> dict[str, Any]:
        """The objective, its components, the verdict, and the model's size."""
        return {key: x for key, x in self._record.items() if key not in (*run_folder.ORIGIN, "format", "files")}

    def save(self, folder: StrPath, *, overwrite: bool = False) -> None:
        """Write the run folder with its report, all or nothing. `overwrite` lets it replace an earlier run."""
        from instar._report.files import report_files

        record = {**self._record, "files": text_hashes(self._state.files)}
        files = {**self._state.files, run_folder.MARKER: json_text(record | {"digest": _digest(record)})}
        out = OutFolder(as_path(folder, "folder"), RUN, overwrite, self._state.sources)
        out.write(files, report_files(self._state.page()))
        self._state.folder = out.path.resolve()


def spatial_state(run: SpatialRun) -> SpatialState:
    """The state behind a spatial run."""
    return vars(run)["_state"]


def read_spatial_run(folder: StrPath) -> SpatialRun:
    """Open the run folder of a spatial fit. It needs nothing outside itself."""
    path = as_path(folder, "folder", "the path of a run folder")
    record = run_folder.read_record(path)
    if not run_folder.is_spatial(record):
        fix = "Name the folder that `instar spatial fit` wrote; in Python, open this one with read_run"
        raise refuse(path, None, "this is not a spatial run", fix)
    if record.pop("digest", None) != _digest(record):
        fix = "Restore it, or fit the model again"
        raise refuse(path / run_folder.MARKER, None, "the file has changed since the fit", fix)
    with run_folder.undamaged(path):
        return SpatialRun(SpatialState(record, run_folder.read_files(path, record["files"]), path.resolve()))
