"""The SHA-256 digests by which instar knows a file again."""

import hashlib
from collections.abc import Mapping
from pathlib import Path


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's bytes, in hexadecimal."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def text_hash(text: str) -> str:
    """The SHA-256 of a text in UTF-8, in hexadecimal."""
    return hashlib.sha256(text.encode()).hexdigest()


def text_hashes(files: Mapping[str, str]) -> dict[str, str]:
    """The `text_hash` of each of some files, which are texts by name."""
    return {name: text_hash(text) for name, text in files.items()}
