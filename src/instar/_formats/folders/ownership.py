"""Tells the files that instar wrote, and may replace, from those of the user."""

import itertools
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from instar._errors import Faults, InputError, refuse
from instar._formats.hashes import text_hash
from instar._formats.resaved import as_written, is_rounded_from

#: The SHA-256 of the text of each file that instar wrote, by its path from a folder, with forward slashes.
Digests = dict[str, str]

#: In place of the digest of a file that is known to have been changed.
CHANGED = ""

_DROPPINGS = ("thumbs.db", "desktop.ini", "icon\r")
_MOST_NAMED = 3
_SLACK = 5.0  # seconds, in which the files of one folder are written, copied or unpacked


@contextmanager
def refusing_unreadable(place: object) -> Iterator[None]:
    """Inside, an error of the file system is bad input. place: what to blame if the error names no file."""
    try:
        yield
    except OSError as error:
        fix = "Check its permissions, and close any program that has it open"
        raise refuse(error.filename or place, None, f"it cannot be read ({error.strerror})", fix) from None


def plain_text(path: Path) -> str:
    """The text of an ordinary file, or "" if there is none. A link is never instar's."""
    return path.read_text(encoding="utf-8-sig", errors="replace") if path.is_file() and not path.is_symlink() else ""


def unless_newer(path: Path, written: float) -> str:
    """For a file of instar's whose digest is not on record: its digest, or CHANGED if it was saved after `written`."""
    return text_hash(plain_text(path)) if path.is_file() and path.stat().st_mtime < written + _SLACK else CHANGED


def is_as_written(path: Path, recorded: str) -> bool:
    """Whether a file has the `recorded` digest. Other line endings, delimiters or encodings are no change."""
    if recorded == CHANGED or path.is_symlink() or not path.is_file():
        return False
    try:
        return (
            text_hash(plain_text(path)) == recorded or as_written(path, lambda x: text_hash(x) == recorded) is not None
        )
    except InputError:
        return False


def _is_dropping(name: str) -> bool:
    """Whether a file is hidden, or left by a file browser or Office. Such files are neither deleted nor in the way."""
    return name.startswith((".", "~$")) or name.lower() in _DROPPINGS


def _can_enter(path: Path) -> bool:
    return path.is_dir() and not path.is_symlink() and os.access(path, os.R_OK | os.X_OK)


def _files_in(folder: Path, prefix: str) -> Iterator[str]:
    for path in sorted(folder.iterdir()):
        if _is_dropping(path.name):
            continue
        if _can_enter(path):
            yield from _files_in(path, f"{prefix}{path.name}/")
        else:
            yield prefix + path.name


def other_files(folder: Path, written: Collection[str], prefix: str = "") -> list[str]:
    """What `folder` holds besides the files `written`. A subfolder of many such files is named in their place."""
    others, parents = [], {name.partition("/")[0] for name in written if "/" in name}
    for path in sorted(folder.iterdir()):
        name = path.name
        if _is_dropping(name) or name in written:
            continue
        if not _can_enter(path):
            others.append(prefix + name)
        elif name in parents:
            inner = {file.partition("/")[2] for file in written if file.startswith(f"{name}/")}
            others += other_files(path, inner, f"{prefix}{name}/")
        else:
            files = list(itertools.islice(_files_in(path, f"{prefix}{name}/"), _MOST_NAMED + 1))
            others += files if len(files) <= _MOST_NAMED else [f"{prefix}{name}/"]
    return others


def check_replaceable(
    folder: Path, written: Mapping[str, str], files: Mapping[str, str], writer: str = "no command"
) -> None:
    """Refuse if to delete the files `written`, and to write the texts `files`, would lose anything of the user's.

    A file that holds its new text already, even rounded by a spreadsheet, loses nothing. writer: for the message.
    """
    faults = Faults()
    for name in sorted(written.keys() | files.keys()):
        path = folder / name
        if not os.path.lexists(path) or is_as_written(path, written.get(name, CHANGED)):
            continue
        if name in files and (is_as_written(path, text_hash(files[name])) or is_rounded_from(path, files[name])):
            continue
        cause = "the file has changed since instar wrote it" if name in written else f"{writer} wrote this file"
        faults.add(str(path), None, f"{cause}, and it would be lost", "Move it elsewhere to keep it, or delete it")
    faults.raise_any()
