"""Saves a search as it goes, so that one that is stopped can go on."""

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
    """digest: of all that the search rests on. A file is taken up only by a search with the same one."""

    def __init__(self, path: Path, digest: str) -> None:
        self.path, self._digest, self._saved = path, digest, -np.inf

    def _seal(self, progress: object) -> str:
        return text_hash(json.dumps([self._digest, progress], default=np.ndarray.tolist))

    def load(self) -> Progress | None:
        clear_drafts(self.path.parent, self.path.name)
        if not self.path.exists() and not self.path.is_symlink():
            return None
        try:
            record = json.loads(read_text(self.path))
            own = record["progress"]
            if (record["format"], record["digest"]) != (_FORMAT, self._seal(own)):
                raise ValueError(record["digest"])
            arrays = {name: np.array(own[name]) for name in ("theta", "free", "u", "inverse") if own[name] is not None}
            rows, profiled = list(map(np.array, own["hessian_rows"])), tuple(map(tuple, own["profiled"]))
            return Progress(**own | arrays | {"hessian_rows": rows, "profiled": profiled})
        except (KeyError, TypeError, ValueError):
            cause = "this is no checkpoint, or it is damaged, or from other inputs or another release"
            raise refuse(self.path, None, cause, "Move or delete it to start afresh") from None

    def save(self, progress: Progress) -> None:
        if time.monotonic() - self._saved > _EVERY:
            own = asdict(progress)
            record = {"format": _FORMAT, "digest": self._seal(own), "progress": own}
            write_file(self.path, json.dumps(record, default=np.ndarray.tolist))
            self._saved = time.monotonic()
