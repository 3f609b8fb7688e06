"""Reads a file's text, whichever way it was saved."""

import codecs
from pathlib import Path
from typing import NamedTuple

from instar._errors import refuse
from instar._limits import MAX_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: From the stand-ins that "surrogateescape" gives to bytes that are not UTF-8, to Windows-1252.
_CODE_PAGE = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


class Text(NamedTuple):
    """A decoded file.

    text: with every line ending as a newline. code_page: some of it is not Unicode, so Windows-1252 is assumed.
    """

    text: str
    code_page: bool = False


def code_page_note(file: str, sample: str) -> str:
    """The note that a file was read as Windows-1252. sample: a text in it that this affects."""
    return (
        f"{file} is not UTF-8, so the code page Windows-1252 is assumed, which gives {sample[:60]!r}. "
        "If that is wrong, save the file as UTF-8."
    )


def read_bytes(path: Path, most: int = MAX_FILE_BYTES) -> bytes:
    """The bytes of a file or a pipe, which is refused if it has over `most`."""
    try:
        if path.stat().st_size <= most:
            with path.open("rb") as stream:
                raw = stream.read() if path.is_file() else stream.read(most + 1)  # a pipe states no size
            if len(raw) <= most:
                return raw
    except FileNotFoundError:
        raise refuse(path, None, "there is no such file", "Check the path") from None
    except OSError as error:
        cause = f"the file cannot be read ({error.strerror})"
        raise refuse(path, None, cause, "Check the path and its permissions") from None
    raise refuse(path, None, f"the file is larger than {most / 1e6:g} MB", "Check that it is the right file")


def _wide_encoding(raw: bytes) -> str | None:
    """UTF-16 or UTF-32 by its byte-order mark; or UTF-16 by the zero in every other byte of mostly Latin text."""
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return name
    head = raw[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) > len(head) and 10 * min(even, odd) < max(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(file: str, raw: bytes, *, only_ascii_matters: bool = False) -> Text:
    """Unicode is read as it is. A file does not say which code page it uses, so other bytes are read as Windows-1252.

    Digits, quotation marks and delimiters are the same in every Windows code page, so only words can come out wrong.
    only_ascii_matters: bytes that are not Unicode become replacement characters instead.
    """
    encoding, code_page = _wide_encoding(raw), False
    try:
        text = raw.decode(encoding or "utf-8-sig", "replace" if only_ascii_matters else "strict")
    except UnicodeDecodeError:
        if encoding:
            cause = f"the text starts as {encoding[:6].upper()}, but is cut short or damaged"
            raise refuse(file, None, cause, "Save the file again, as UTF-8") from None
        text, code_page = raw.decode("utf-8-sig", "surrogateescape"), True
    if (place := text.find("\0")) >= 0:
        cause = "this is not plain text: it holds a NUL character"
        raise refuse(file, text.count("\n", 0, place) + 1, cause, "Save the file as UTF-8 text")
    text = text.translate(_CODE_PAGE) if code_page else text
    return Text(text.removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n"), code_page)


def read_text(path: Path, *, only_ascii_matters: bool = False) -> str:
    """The text of `path`. Where its words are shown to the user, call `decode`, which tells of a code page."""
    return decode(str(path), read_bytes(path), only_ascii_matters=only_ascii_matters).text
