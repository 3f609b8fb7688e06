"""Writes that are all or nothing, even if the command is killed. What may be replaced is for the caller to check."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from instar._errors import InputError, refuse
from instar._formats.folders import drafts

_CLOSE = "Close any program that has it open, or choose another place"


def _unwritable(path: Path, error: OSError) -> InputError:
    return refuse(path, None, f"it cannot be written ({error.strerror})", _CLOSE)


def check_writable(folder: Path) -> None:
    """Refuse a folder that is a file, or that cannot be made or written in."""
    nearest = next((path for path in (folder, *folder.absolute().parents) if path.exists()), None)
    if nearest is None:
        raise refuse(folder, None, "there is no such drive", "Check the path")
    if not nearest.is_dir():
        raise refuse(nearest, None, "this is a file, and a folder is needed", "Rename it, or choose another name")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise refuse(nearest, None, "you may not write in this folder", "Choose another place")


def write_file(path: Path, text: str) -> None:
    """Write UTF-8 text. A reader sees the old file or the new one, never a part. Earlier drafts of it go."""
    draft = drafts.draft_for(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8", newline="\n")
            with suppress(FileNotFoundError):  # another command has just written the file, and cleared this draft away
                draft.replace(path)
            path.stat()
        finally:
            for left in drafts.leftovers(path.parent, subject=path.name):
                with suppress(OSError):
                    left.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None


def clear_drafts(folder: Path, subject: str | None = None) -> None:
    """Undo and delete what killed commands left in `folder`; if `subject` is given, only in writing that name."""
    for draft in drafts.leftovers(folder, subject=subject):
        try:
            if drafts.is_in_use(draft):
                place = folder / subject if subject else folder
                raise refuse(place, None, "another command is writing there", "Wait until it has ended")
            drafts.discard(draft)
        except OSError as error:
            raise _unwritable(draft, error) from None


def restore(folder: Path) -> None:
    """Before reading a folder: put it back as it was, if a command was killed while replacing it."""
    with suppress(OSError):
        target = folder.resolve()
        if not target.exists() and (set_aside := drafts.leftovers(target.parent, "old", target.name)):
            max(set_aside, key=lambda path: path.stat().st_mtime).rename(target)
        for draft in drafts.leftovers(target):
            if drafts.is_half_done(draft) and not drafts.is_in_use(draft):
                drafts.discard(draft)


def _is_there(path: Path, text: str) -> bool:
    raw = text.encode()
    return path.is_file() and path.stat().st_size == len(raw) and path.read_bytes() == raw


def write_files(folder: Path, files: Mapping[str, str], stale: Collection[str] = (), subject: str = "instar") -> None:
    """Write text files, named by relative path, and delete the files `stale`. Nothing else in `folder` is touched.

    A file that has not changed is left alone. The last of `files` is the first to make way and the last to arrive, so
    it should be the one by which a reader knows the folder. subject: what the draft is named after.
    """
    target = folder.resolve()
    try:
        if not target.exists():
            with drafts.drafting(target, files) as draft:
                (draft / drafts.NEW).rename(target)
            return
        changed = {name: text for name, text in files.items() if not _is_there(target / name, text)}
        outgoing = [name for name in (*reversed(changed), *stale) if (target / name).is_file()]
        if changed or outgoing:
            with drafts.drafting(target / subject, changed) as draft:
                drafts.exchange(draft, outgoing, list(changed))
    except OSError as error:
        blamed = [Path(name) for name in (error.filename, error.filename2) if name]
        inside = [path.relative_to(target) for path in blamed if path.is_relative_to(target)]
        raise _unwritable(folder / next((path for path in inside if str(path)[0] != "."), ""), error) from None
