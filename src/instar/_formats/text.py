"""Reads a file's text, whichever way it was saved."""

import codecs
from pathlib import Path

from instar._errors import refuse

MAX_FILE_BYTES = 200_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, *, only_ascii_matters: bool = False) -> str:
    """The text of `path`, with every line ending as a newline.

    UTF-8 is read, and UTF-16 or UTF-32 with a byte-order mark. A file does not say which legacy
    code page it uses, so one is refused, unless `only_ascii_matters`: its other bytes then become
    replacement characters.
    """
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise refuse(path, None, "the file is larger than 200 MB", "Check that it is the right file")
        raw = path.read_bytes()
    except FileNotFoundError:
        raise refuse(path, None, "there is no such file", "Check the path") from None
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise refuse(path, None, cause, "Check the path and its permissions") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding, "replace" if only_ascii_matters else "strict")
    except UnicodeDecodeError as error:
        row = raw.count(b"\n", 0, error.start) + 1
        raise refuse(path, row, "the text is not UTF-8", "Save the file as UTF-8") from None
    if "\0" in text:
        raise refuse(path, None, "this is not a plain text file", "Save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n")
