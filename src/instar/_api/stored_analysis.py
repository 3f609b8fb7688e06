"""An analysis as the text files of its folder, and back."""

import json
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from instar._analysis import Analysis
from instar._api.run_folder import FORMAT_VERSION, ROUNDING, SUMMARY, inside, text_as_written
from instar._api.stored_tables import UNIT_COLUMNS, csv_files, parse_stored
from instar._errors import InputError, refuse
from instar._formats.folders.atomic import restore
from instar._formats.folders.ownership import refusing_unreadable
from instar._formats.hashes import text_hashes
from instar._formats.plain_json import json_text
from instar._formats.text import read_text


def analysis_files(analysis: Analysis, fit_digest: str | None = None) -> dict[str, str]:
    """The texts of an analysis's files by name. fit_digest: of the fit that it belongs to, if it belongs to one."""
    tables = csv_files(analysis.tables)
    record = {"format": FORMAT_VERSION, "fit": fit_digest, "name": analysis.name, "passed": analysis.passed}
    findings = {"verdict": analysis.verdict, "summary": analysis.summary}
    contents = {"tables": list(analysis.tables), "files": list(analysis.files), "digests": text_hashes(tables)}
    return {**tables, **analysis.files, SUMMARY: json_text({**record, **findings, **contents})}


def _read_table(folder: Path, name: str, digests: Mapping[str, str] | None) -> pd.DataFrame:
    """A table of an analysis, which must be as it was written.

    Without `digests` nothing can vouch for a table that a spreadsheet has saved again, which shows in its header.
    """
    text = read_text(inside(folder, name)) if digests is None else text_as_written(folder, name, digests[name])
    if text is None or (digests is None and re.match(r'[^\n]*[;\t]|"",', text)):
        fix = f"Restore it, or delete {folder} and run that again"
        raise refuse(folder / name, None, f"the file has changed since it was written{ROUNDING}", fix)
    return parse_stored(text).drop(columns=list(UNIT_COLUMNS), errors="ignore")


def analysis_folders(shelf: Path) -> list[Path]:
    """The subfolders of `shelf` that hold an analysis."""
    with refusing_unreadable(shelf):
        folders = sorted(shelf.glob("[!.]*"))
        for folder in folders:
            restore(folder)
        return [folder for folder in folders if (folder / SUMMARY).exists()]


def read_analysis(folder: Path, fit_digest: str) -> Analysis:
    """The analysis in `folder`. It is refused unless it belongs to the fit that has this digest."""
    try:
        record = json.loads(read_text(folder / SUMMARY))
        is_of_this_fit = record["fit"] == fit_digest
        tables = {name: _read_table(folder, f"{name}.csv", record.get("digests")) for name in record["tables"]}
        files = {name: read_text(inside(folder, name)) for name in record["files"]}
        analysis = Analysis(record["name"], record["passed"], record["verdict"], record["summary"], tables, files)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError):
        raise refuse(folder, None, "this result is damaged", "Delete its folder, and run it again") from None
    if not is_of_this_fit:
        raise refuse(folder, None, "this result belongs to another fit", "Delete its folder, and run it again")
    return analysis
