"""The folder that a preparation writes."""

from collections.abc import Iterable
from dataclasses import replace

from instar._analysis import Analysis
from instar._api.out_folder import PREPARATION, OutFolder
from instar._api.paths import StrPath, as_path, optional_path
from instar._api.stored_analysis import analysis_files


def check_folder(out: StrPath | None, inputs: Iterable[StrPath | None], overwrite: bool) -> None:
    """Refuse a folder whose replacement would lose an input, or any file that no preparation wrote."""
    tables = [optional_path(path, "table") for path in inputs]
    if out is not None:
        OutFolder(as_path(out, "out"), PREPARATION, overwrite, tables).check()


def saved(found: Analysis, out: StrPath | None, overwrite: bool) -> Analysis:
    """The result with its figures and report as `files`, written to `out` if that is given."""
    from instar._report.prepare.sections import prepared_files

    found = replace(found, files=prepared_files(found))
    if out is not None:
        OutFolder(as_path(out, "out"), PREPARATION, overwrite).write(analysis_files(found))
    return found
