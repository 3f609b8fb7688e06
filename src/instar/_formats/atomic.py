"""Writes that are all or nothing."""

import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path

from instar._errors import InputError, refuse


def _beside(path: Path, purpose: str) -> Path:
    return path.with_name(f".{path.name}.{purpose}-{uuid.uuid4().hex[:8]}")


def _unwritable(path: Path, error: OSError) -> InputError:
    cause = f"it cannot be written ({error.strerror})"
    return refuse(path, None, cause, "Close any program that has it open, or choose another place")


def write_file(path: Path, text: str) -> None:
    """Write UTF-8 text. A reader sees the old file or the new one, never a part."""
    draft = _beside(path, "new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_text(text, encoding="utf-8", newline="\n")
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from None


def check_target(folder: Path, *, overwrite: bool, marker: str | None) -> None:
    """Refuse a folder that holds anything, unless `overwrite` is set and it has the file `marker`.

    The marker shows that the folder is an earlier result, and not someone's other files.
    """
    if folder.exists() and not folder.is_dir():
        raise refuse(folder, None, "this is a file, and a folder is needed", "Choose another name")
    if not folder.exists() or not any(folder.iterdir()):
        return
    if marker is None or not (folder / marker).is_file():
        raise refuse(folder, None, "the folder already holds other files", "Choose a new or empty folder")
    if not overwrite:
        raise refuse(folder, None, "it holds an earlier run", "Choose another folder, or add --overwrite")
    if Path.cwd().resolve().is_relative_to(folder.resolve()):
        raise refuse(folder, None, "the working directory cannot be replaced", "Run the command from outside it")


def write_folder(folder: Path, files: Mapping[str, str], *, overwrite: bool = False, marker: str | None = None) -> None:
    """Write text files, named by relative path, to a draft folder, and then give it its name."""
    check_target(folder, overwrite=overwrite, marker=marker)
    target = folder.resolve()
    draft, earlier = _beside(target, "new"), _beside(target, "old")
    try:
        try:
            for name, text in files.items():
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                (draft / name).write_text(text, encoding="utf-8", newline="\n")
            check_target(folder, overwrite=overwrite, marker=marker)
            _move_in(draft, target, earlier)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise _unwritable(folder, error) from None
    shutil.rmtree(earlier, ignore_errors=True)


def _move_in(draft: Path, target: Path, earlier: Path) -> None:
    if target.exists() and target.samefile(os.curdir):  # empty, and a shell may stand in it
        for item in list(draft.iterdir()):
            item.rename(target / item.name)
        return
    try:
        if target.exists():
            target.rename(earlier)
        draft.rename(target)
    finally:
        if earlier.exists() and not target.exists():
            earlier.rename(target)
