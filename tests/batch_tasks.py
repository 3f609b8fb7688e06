"""Tasks for the tests of batches. Worker processes import them from here."""

import os
import time
from pathlib import Path


class Square:
    """Notes each call in a folder. Fails on the key "bad", and kills the first other process to get "fatal"."""

    def __init__(self, estimate, options):
        self.folder, self.parent = Path(options["folder"]), options["parent"]

    def __call__(self, key):
        (self.folder / f"{key}-{time.time_ns()}").touch()
        if key == "bad":
            raise ValueError("no such number")
        if key == "fatal" and os.getpid() != self.parent and len(list(self.folder.glob("fatal-*"))) == 1:
            os._exit(1)
        return {"square": int(key) ** 2 if key.isdigit() else 0}
