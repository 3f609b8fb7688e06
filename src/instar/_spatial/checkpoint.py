"""Saves the outer optimization as it goes, so that one that is stopped can go on."""

import json
import time
from dataclasses import asdict
from pathlib import Path

import numpy as np

from instar._errors import refuse
from instar._formats.folders.atomic import clear_drafts, write_file
from instar._formats.hashes import text_hash
from instar._formats.text import read_text
from instar._spatial.search import Progress

_FORMAT = 1
_EVERY = 2.0  # seconds


class Checkpoint:
    """The file that holds a search's progress. digest: a hash of its inputs, without which no search takes it up."""

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self._digest, self._saved_at = path, digest, -np.inf

    def _seal(self, progress: object) -> str:
        """A hash of the inputs and the progress together, so that damage to the file shows too."""
        return text_hash(json.dumps([self._digest, progress], default=np.ndarray.tolist))

    def load(self) -> Progress | None:
        """The saved progress, or None if there is no file."""
        clear_drafts(self.path.parent, self.path.name)
        if not self.path.exists() and not self.path.is_symlink():
            return None
        try:
            record = json.loads(read_text(self.path))
            saved = record["progress"]
            if (record["format"], record["digest"]) != (_FORMAT, self._seal(saved)):
                raise ValueError(record["digest"])
            arrays = {key: np.array(saved[key]) for key in ("theta", "free", "u", "inverse") if saved[key] is not None}
            rows, profiled = list(map(np.array, saved["hessian_rows"])), tuple(map(tuple, saved["profiled"]))
            return Progress(**saved | arrays | {"hessian_rows": rows, "profiled": profiled})
        except (KeyError, TypeError, ValueError):
            cause = "this is no checkpoint, or it is damaged, or from other inputs or another release"
            raise refuse(self.path, None, cause, "Move or delete it to start afresh") from None

    def save(self, progress: Progress) -> None:
        """Write the progress, unless that was done in the last two seconds."""
        if time.monotonic() - self._saved_at > _EVERY:
            fields = asdict(progress)
            record = {"format": _FORMAT, "digest": self._seal(fields), "progress": fields}
            write_file(self.path, json.dumps(record, default=np.ndarray.tolist))
            self._saved_at = time.monotonic()
