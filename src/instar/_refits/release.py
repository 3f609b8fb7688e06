"""Tells one release of instar from another, also where both have the same version number."""

import hashlib
from functools import cache
from pathlib import Path

from instar._version import __version__


def source_digest(package: Path) -> str:
    """A digest of the Python files under `package`, the same on every platform and for any line endings."""
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("[!.]*.py")):
        digest.update(b"\0".join([name.encode(), *(package / name).read_bytes().splitlines(), b""]))
    return digest.hexdigest()[:12]


@cache
def release() -> str:
    """The version and source digest of the instar that this process runs, as "0.1.0 (source 0123456789ab)"."""
    return f"{__version__} (source {source_digest(Path(__file__).parents[1])})"
