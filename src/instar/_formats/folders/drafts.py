"""Drafts: the hidden folders in which files are written before they take their place, and what a killed command leaves.

A draft `.NAME.new-XXXXXXXX` changes files in the folder that it lies in. It holds the new files under `new/`, those
that make way under `old/`, and, only while files are being moved, a journal by which the moves can be undone. Its
writer holds a lock on it, which the system lifts when that process ends, however it ends.
"""

import json
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from instar._formats.hashes import file_hash

NEW = "new"
_OLD, _JOURNAL, _LOCK = "old", "journal.json", "lock"
_NAME = re.compile(r"\.(?P<subject>.+)\.(?P<age>new|old)-[0-9a-f]{8}")


def draft_for(path: Path) -> Path:
    """An unused name beside `path`."""
    return path.with_name(f".{path.name}.new-{uuid.uuid4().hex[:8]}")


def leftovers(folder: Path, age: str = NEW, subject: str | None = None) -> list[Path]:
    """The drafts in `folder`, or with `age` "old" the folders set aside; if given, only those of `subject`."""
    try:
        names = sorted(path.name for path in folder.glob(f".*.{age}-*"))
    except OSError:
        return []
    matches = filter(None, map(_NAME.fullmatch, names))
    paths = [folder / name[0] for name in matches if name["age"] == age and subject in (None, name["subject"])]
    return [path for path in paths if not path.is_symlink()]


def _take_lock(stream: BinaryIO) -> bool:
    """Lock an open file, or return False if another writer has it. A file system without locks shows no other."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def is_in_use(draft: Path) -> bool:
    """Whether a running command is writing the draft."""
    if not (draft / _LOCK).is_file():
        return False
    with (draft / _LOCK).open("r+b") as stream:
        return not _take_lock(stream)


def is_half_done(draft: Path) -> bool:
    """Whether the draft's writer had begun to move files, and not finished."""
    return (draft / _JOURNAL).exists()


@contextmanager
def drafting(subject: Path, files: Mapping[str, str]) -> Iterator[Path]:
    """A locked draft beside `subject` that holds `files`. On leaving it is discarded, with any unfinished moves."""
    draft = draft_for(subject)
    try:
        (draft / NEW).mkdir(parents=True)
        with (draft / _LOCK).open("wb") as stream:
            _take_lock(stream)
            for name, text in files.items():
                (draft / NEW / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / NEW / name).write_text(text, encoding="utf-8", newline="\n")
            yield draft
    finally:
        with suppress(OSError):  # the next command finishes what cannot be undone now
            discard(draft)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def prune(folder: Path, names: Iterable[str]) -> None:
    """Remove the subfolders of `folder` that held the files `names`, if they are now empty."""
    for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            if not (folder / parent).samefile(os.curdir):
                (folder / parent).rmdir()


def exchange(draft: Path, outgoing: Sequence[str], incoming: Sequence[str]) -> None:
    """Move files out of the draft's folder, and then others into it, so that old and new never lie side by side."""
    folder = draft.parent
    journal = {"out": outgoing, "in": {name: file_hash(draft / NEW / name) for name in incoming}}
    (draft / _JOURNAL).write_text(json.dumps(journal), encoding="utf-8")
    for name in outgoing:
        _move(folder / name, draft / _OLD / name)
    for name in incoming:
        _move(draft / NEW / name, folder / name)
    (draft / _JOURNAL).unlink()
    prune(folder, outgoing)


def _undo(draft: Path) -> None:
    """Reverse the moves in a draft's journal, except of a file changed since. It can be stopped and repeated."""
    folder = draft.parent
    try:
        journal = json.loads((draft / _JOURNAL).read_text(encoding="utf-8"))
        outgoing, incoming = list(journal["out"]), dict(journal["in"])
    except (ValueError, KeyError, TypeError):
        return  # cut short, so before the first move
    if any(Path(name).anchor or ".." in Path(name).parts for name in (*outgoing, *incoming)):
        return
    for name, digest in reversed(incoming.items()):
        if not (draft / NEW / name).exists() and (folder / name).is_file() and file_hash(folder / name) == digest:
            _move(folder / name, draft / NEW / name)
    for name in reversed(outgoing):
        if (draft / _OLD / name).exists() and not os.path.lexists(folder / name):
            _move(draft / _OLD / name, folder / name)
    prune(folder, incoming)


def discard(draft: Path) -> None:
    """Delete a draft that no writer has, and put back the files that it had begun to replace."""
    if draft.is_file():
        draft.unlink(missing_ok=True)
        return
    if is_half_done(draft):
        _undo(draft)
        (draft / _JOURNAL).unlink()
    shutil.rmtree(draft, ignore_errors=True)
