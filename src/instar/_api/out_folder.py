"""The folder that a command writes. It replaces only what its record shows that instar wrote, and refuses all else."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from instar._api import run_folder, unrecorded
from instar._errors import Faults, InputError, listing, refuse
from instar._formats.folders import drafts
from instar._formats.folders.atomic import check_writable, clear_drafts, restore, write_files
from instar._formats.folders.ownership import (
    Digests,
    check_replaceable,
    is_as_written,
    other_files,
    plain_text,
    refusing_unreadable,
)
from instar._formats.folders.report_record import report_digests
from instar._formats.hashes import text_hash, text_hashes
from instar._formats.plain_json import json_text

RECORD = ".instar.json"

_FORMAT = 1


class Kind(NamedTuple):
    """A kind of result, which replaces only its like. name: in its record. marker: the file that every one has."""

    name: str
    marker: str


RUN = Kind("run", run_folder.MARKER)
ADVICE = Kind("advice", "advice.csv")
MAXIMIN = Kind("advice", "maximin.csv")
ANALYSIS = Kind("analysis", run_folder.SUMMARY)
COMPARISON = Kind("comparison", run_folder.SUMMARY)
PREPARATION = Kind("preparation", run_folder.SUMMARY)


def _record_text(kind: Kind, digests: Mapping[str, str]) -> str:
    return json_text({"format": _FORMAT, "kind": kind.name, "files": digests})


def with_record(kind: Kind, files: Mapping[str, str]) -> dict[str, str]:
    """The files of a result with its record, and its marker last."""
    record = _record_text(kind, text_hashes(files))
    return {RECORD: record} | {name: files[name] for name in sorted(files, key=lambda name: name == kind.marker)}


def under(subfolder: str, files: Mapping[str, str]) -> dict[str, str]:
    """The same entries, with each path moved into `subfolder`."""
    return {f"{subfolder}/{name}": text for name, text in files.items()}


def _recorded_digests(folder: Path, kind: Kind) -> Digests:
    """The hashes of the files of the result in `folder`, without its report and parts. Empty for another kind."""
    if record := unrecorded.json_record(folder / RECORD, format=int, kind=str, files=dict):
        of_the_record = {RECORD: text_hash(plain_text(folder / RECORD))}
        digests = record["files"] | of_the_record if record["kind"] == kind.name else {}
    elif kind == RUN:
        digests = unrecorded.run_digests(folder / kind.marker)
    elif kind in (ADVICE, MAXIMIN):
        digests = unrecorded.advice_digests(folder)
    else:
        digests = unrecorded.analysis_digests(folder / kind.marker, kind.name)
    return digests if kind.marker in digests else {}


def _subfolders(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if path.is_dir() and not path.is_symlink())


def _is_plainly_inside(folder: Path, name: str) -> bool:
    """Whether a name in a record leads to a file in `folder` without passing through a link."""
    path = folder / name
    return ".." not in PurePosixPath(name).parts and os.path.realpath(path.parent) == str(path.parent)


def _written(folder: Path, kind: Kind) -> Digests:
    """The hash of every file of the result in the resolved `folder`. What killed commands left is undone first."""
    clear_drafts(folder)
    digests = _recorded_digests(folder, kind)
    if digests and kind not in (ANALYSIS, PREPARATION):
        digests |= report_digests(folder / run_folder.REPORT)
    if digests and kind == RUN:
        shelves = [path for path in _subfolders(folder) if path.name in run_folder.SHELVES]
        for place in (*shelves, *_subfolders(folder / run_folder.REPLICATES)):
            clear_drafts(place)
        parts = {path: ANALYSIS for shelf in shelves for path in _subfolders(shelf)}
        parts |= {path: ADVICE for path in _subfolders(folder) if path.name == run_folder.ADVICE}
        for path, part in parts.items():
            digests |= under(path.relative_to(folder).as_posix(), _written(path, part))
        digests |= under(run_folder.REPLICATES, unrecorded.replicate_digests(folder / run_folder.REPLICATES))
    return {
        name: recorded
        for name, recorded in digests.items()
        if not Path(name).anchor and os.path.lexists(folder / name) and _is_plainly_inside(folder, name)
    }


def _clear_set_aside(folder: Path, kind: Kind) -> None:
    """Delete instar's files from an earlier result that release 0.1.0 had set aside when it was killed."""
    for earlier in drafts.leftovers(folder.parent, "old", folder.name):
        with suppress(OSError, InputError):
            names = [name for name, hashed in _written(earlier, kind).items() if is_as_written(earlier / name, hashed)]
            write_files(earlier, {}, names)
            earlier.rmdir()


@dataclass(frozen=True)
class OutFolder:
    """Where a result goes. Call `check` before any long work, and then `write`.

    kind: None for files that are the user's to edit, such as a stock, and that nothing ever replaces.
    inputs: the files and folders that the result is made from, none of which may lie in this one.
    """

    path: Path
    kind: Kind | None = None
    overwrite: bool = False
    inputs: Collection[Path | None] = ()

    def _earlier(self) -> Digests:
        """The hashes of the earlier result's files. Refused if it may not be replaced, or other files are there."""
        target = self.path.resolve()
        restore(target)
        check_writable(self.path)
        clear_drafts(target.parent, target.name)
        if not target.exists():
            return {}
        if self.kind is None:
            clear_drafts(target)
        else:
            _clear_set_aside(target, self.kind)
        written = _written(target, self.kind) if self.kind else {}
        others = other_files(target, written)
        if others and not written:
            cause = f"the folder already holds other files: {listing(others)}"
            fix = "Move them" if self.kind == ANALYSIS else "Choose a new or empty folder"
            raise refuse(self.path, None, cause, fix)
        faults, place = Faults(), str(self.path)
        if written and (inside := self._inputs_in(target)):
            fix = "Choose another folder, or copy the input out of this one and name the copy"
            faults.add(place, None, f"the folder holds the input {listing(inside, 2)}", fix)
        if others:
            cause = f"the folder holds files that this command did not write: {listing(others, 20)}"
            faults.add(place, None, cause, "Move them" + ", or choose another folder" * (self.kind != ANALYSIS))
        faults.raise_any()
        if written.keys() - {RECORD} and not self.overwrite:
            cause = f"it holds an earlier {'run' if self.kind == RUN else 'result'}"
            raise refuse(self.path, None, cause, "Choose another folder, or add overwrite=True")
        return written

    def _inputs_in(self, target: Path) -> list[Path]:
        """Those of the inputs that are the folder `target`, or lie in it."""
        return [
            path
            for path in filter(None, self.inputs)
            if any(place.exists() and place.samefile(target) for place in (path, *path.resolve().parents))
        ]

    def check(self, undecided: Collection[str] = ()) -> None:
        """Refuse, by name, whatever is in the way. undecided: files to be judged only against their new text."""
        with refusing_unreadable(self.path):
            check_replaceable(self.path, {name: x for name, x in self._earlier().items() if name not in undecided}, {})

    def write(self, files: Mapping[str, str], parts: Mapping[str, str] | None = None, keep: str | None = None) -> None:
        """Replace the earlier result by `files`, which are texts by relative path; all or nothing.

        parts: further files, which keep records of their own. keep: a subfolder of the earlier result that stays.
        """
        texts = dict(parts or {}) | (with_record(self.kind, files) if self.kind else dict(files))
        with refusing_unreadable(self.path):
            written = {name: x for name, x in self._earlier().items() if not (keep and name.startswith(f"{keep}/"))}
            check_replaceable(self.path, written, texts)
        write_files(self.path, texts, [name for name in written if name not in texts])


def checked_folder(path: Path | None, kind: Kind, overwrite: bool, *inputs: Path | None) -> OutFolder | None:
    """The folder for a result that is written only on request, once it has passed `check`. None without a `path`."""
    if path is None:
        return None
    folder = OutFolder(path, kind, overwrite, inputs)
    folder.check()
    return folder


def add_missing(folder: Path, kind: Kind, files: Mapping[str, str]) -> None:
    """Write those of `files` that `folder` lacks. One that is there stays, since it may have been edited."""
    clear_drafts(folder.parent, folder.name)
    clear_drafts(folder)
    if missing := {name: text for name, text in files.items() if not os.path.lexists(folder / name)}:
        digests = {name: recorded for name, recorded in _recorded_digests(folder, kind).items() if name != RECORD}
        write_files(folder, {RECORD: _record_text(kind, digests | text_hashes(missing))} | missing)
