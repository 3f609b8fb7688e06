"""Arguments that name a file or a folder."""

import os
from pathlib import Path

from instar._errors import refuse

StrPath = str | os.PathLike[str]


def as_path(given: object, argument: str, wanted: str = "a path") -> Path:
    """The path that a caller gave for `argument`, with a leading ~ as the home folder.

    Anything but a path is refused, and so is one that cannot be reached. wanted: what the argument takes.
    """
    text = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(text, str):
        kind = "None" if given is None else f"of type {type(given).__name__}"
        raise refuse(argument, None, f"it is {kind}", f"Give {wanted}")
    path = Path(os.path.expanduser(text))  # noqa: PTH111, since Path's own raises on a name such as ~$hauls.xlsx
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        pass
    except (OSError, ValueError) as error:
        cause = f"it cannot be reached ({getattr(error, 'strerror', error)})"
        raise refuse(path, None, cause, "Check the path and its permissions") from None
    if path.is_dir() and not os.access(path, os.R_OK | os.X_OK):
        raise refuse(path, None, "you may not look in this folder", "Check its permissions")
    return path


def optional_path(given: object, argument: str) -> Path | None:
    """The path that a caller gave for `argument`, checked by `as_path`; or None if none was given."""
    return None if given is None else as_path(given, argument)
