"""Parses a settings file such as stock.toml, and points each fault in it to its line."""

import difflib
import re
import tomllib
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from instar._errors import Faults, refuse, suggest
from instar._formats.text import code_page_note, decode, read_bytes
from instar._limits import MAX_SETTINGS_BYTES
from instar._stock.notepad import likely_fix, strings_in, with_forward_slashes
from instar._stock.settings import FORMAT_VERSION

Keys = tuple[str | int, ...]
Schema = TypeVar("Schema", bound=BaseModel)

_KEY = re.compile(r'"([^"]*)"|\'([^\']*)\'|([\w-]+)')
#: From the words of pydantic's messages to instar's.
_WORDING = {
    "a valid dictionary.*": "a table of settings",
    "Input should be": "it must be",
    "List should have": "it must have",
    " after validation": "",
}


@dataclass(frozen=True)
class Source:
    """A settings file, and the collection to which its faults go.

    text: empty for settings that were never written. code_page: the file was not in Unicode.
    """

    file: str
    text: str = ""
    faults: Faults = field(default_factory=Faults)
    code_page: bool = False

    def notes(self, raw: dict[str, Any]) -> list[str]:
        """Which code page was assumed, if that matters to the parsed settings `raw`."""
        sample = next((text for text in strings_in(raw) if not text.isascii()), "") if self.code_page else ""
        return [code_page_note(self.file, sample)] if sample else []

    def fault(self, keys: Keys, cause: str, fix: str) -> None:
        """Report a fault at the line of the setting `keys`."""
        self.faults.add(self.file, self.line(keys), cause, fix)

    def line(self, keys: Keys) -> int | None:
        """The first line that sets `keys`, or else the nearest table or key around it."""
        for depth in range(len(keys), 0, -1):
            for path, number in self._lines:
                if path[:depth] == keys[:depth]:
                    return number
        return None

    @cached_property
    def _lines(self) -> list[tuple[Keys, int]]:
        """The keys of each table header and each setting, with the number of its line."""
        lines: list[tuple[Keys, int]] = []
        table: Keys = ()
        seen: dict[Keys, int] = {}
        for number, line in enumerate(map(str.strip, self.text.split("\n")), start=1):
            if header := re.fullmatch(r"(\[\[?)\s*([a-zA-Z\"'].*?)\]\]?\s*(#.*)?", line):
                table = _keys(header[2])
                if header[1] == "[[":
                    seen[table] = seen.get(table, -1) + 1
                    table = (*table, seen[table])
                lines.append((table, number))
            elif "=" in line and not line.startswith(("#", "{")):
                lines.append(((*table, *_keys(line.split("=")[0])), number))
        return lines


def _keys(dotted: str) -> Keys:
    return tuple("".join(parts) for parts in _KEY.findall(dotted))


def _dotted(keys: Keys) -> str:
    return ".".join(str(key + 1) if isinstance(key, int) else key for key in keys)


def read_source(path: Path) -> Source:
    """The text of a settings file, with no faults yet."""
    text, code_page = decode(str(path), read_bytes(path, MAX_SETTINGS_BYTES))
    return Source(str(path), text, code_page=code_page)


def parse_toml(source: Source, paths: Collection[str] = ("data", "file")) -> dict[str, Any]:
    """The settings as plain values, unchecked. paths: the keys of paths, which may be written with backslashes."""
    try:
        raw = tomllib.loads(with_forward_slashes(source.text, paths))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r" \(at line (\d+), column \d+\)", str(error))
        cause = f"this is not valid TOML ({str(error).replace(place[0], '') if place else error})"
        fix = likely_fix(source.text.split("\n")[int(place[1]) - 1 if place else -1], error)
        if source.code_page:
            fix += ". If it looks right, save the file as UTF-8, since its code page may have been misread"
        raise refuse(source.file, int(place[1]) if place else None, cause, fix) from None
    version = raw.get("format", FORMAT_VERSION)
    if isinstance(version, int) and version > FORMAT_VERSION:
        cause = f"the file has format {version}, and this release reads up to {FORMAT_VERSION}"
        raise refuse(source.file, source.line(("format",)), cause, "Upgrade instar")
    return raw


def _sections(annotation: Any) -> list[type[BaseModel]]:
    """The sections of settings that a field may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for argument in get_args(annotation) for section in _sections(argument)]


def _mend_unknown_keys(raw: Any, section: type[BaseModel], keys: Keys, source: Source) -> None:
    """Report unknown keys, and put the likely key in their place so that checking can go on."""
    if not isinstance(raw, dict):
        return
    for key in [key for key in raw if key not in section.model_fields]:
        where = f" in [{_dotted(keys)}]" if keys else ""
        source.fault((*keys, key), f"the setting {key!r}{where} is unknown", suggest(key, section.model_fields))
        value = raw.pop(key)
        for near in difflib.get_close_matches(key, list(section.model_fields), n=1):
            raw.setdefault(near, value)
    for key, value in raw.items():
        annotation = section.model_fields[key].annotation
        children: list[tuple[Keys, Any]] = [((*keys, key), value)]
        while get_origin(annotation) is dict:
            annotation = get_args(annotation)[1]
            tables = [(path, child) for path, child in children if isinstance(child, dict)]
            children = [((*path, name), child) for path, table in tables for name, child in table.items()]
        if isinstance(value, list):
            children = [((*keys, key, j), child) for j, child in enumerate(value)]
        for inner in _sections(annotation):
            for path, child in children:
                _mend_unknown_keys(child, inner, path, source)


def _locate(raw: Any, location: Keys) -> tuple[Keys, Any]:
    """The part of an error's location that exists in the file, and the value there."""
    keys: Keys = ()
    for key in location:
        in_list = isinstance(raw, list) and isinstance(key, int) and isinstance(raw[key], dict)
        if not (in_list or (isinstance(raw, dict) and key in raw)):
            break
        keys, raw = (*keys, key), raw[key]
    return keys, raw


def validate(raw: dict[str, Any], source: Source, schema: type[Schema]) -> Schema:
    """The settings. Faults go to `source`, and all are raised if a value is wrong; an unknown key does not stop it."""
    _mend_unknown_keys(raw, schema, (), source)
    try:
        return schema.model_validate(raw)
    except ValidationError as error:
        demands: dict[Keys, list[str]] = {}
        for failure in error.errors():
            keys, _ = _locate(raw, failure["loc"])
            if failure["type"] == "missing":
                source.fault(keys, f"the setting {_dotted(failure['loc'])} is missing", "Add it")
            elif failure["type"] == "string_pattern_mismatch":
                fix = "Use lower-case letters, digits and underscores, starting with a letter"
                source.fault(keys, f"{failure['input']!r} cannot be a name", fix)
            else:
                message = failure["msg"]
                for pattern, wording in _WORDING.items():
                    message = re.sub(pattern, wording, message)
                demands.setdefault(keys, []).append(message)
        for keys, messages in demands.items():
            value = _locate(raw, keys)[1]
            shown = str(value).lower() if isinstance(value, bool) else repr(value)[:60]
            demand = ", or ".join(dict.fromkeys(messages))
            source.fault(keys, f"{_dotted(keys)} is {shown}, but {demand}", "Correct the value")
        raise source.faults.error() from None
