"""Tasks for the tests of batches. Worker processes import them from here."""

import os
import time
from pathlib import Path


class Endless:
    """Notes in a folder that its process has begun, and never ends."""

    def __init__(self, estimate, options):
        self.folder = Path(options["folder"])

    def __call__(self, key):
        (self.folder / f"begun-{os.getpid()}").touch()
        time.sleep(300)


class Square:
    """Notes each call in a folder. Fails on the key "bad", and kills the first other process to get "fatal".

    "greedy" runs out of memory. In any other process than the parent, "deadly" kills it and "homesick" fails.
    """

    def __init__(self, estimate, options):
        self.folder, self.parent = Path(options["folder"]), options["parent"]

    def __call__(self, key):
        (self.folder / f"{key}-{time.time_ns()}").touch()
        if key == "bad":
            raise ValueError("no such number")
        if key == "greedy":
            raise MemoryError
        if key == "deadly" and os.getpid() != self.parent:
            os._exit(1)
        if key == "homesick" and os.getpid() != self.parent:
            raise TypeError("an old library")
        if key == "fatal" and os.getpid() != self.parent and len(list(self.folder.glob("fatal-*"))) == 1:
            os._exit(1)
        return {"square": int(key) ** 2 if key.isdigit() else 0}
