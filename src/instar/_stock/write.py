"""Writes a stock as a commented stock.toml and its tables."""

import inspect
import re
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, Literal, get_args, get_origin

import pandas as pd
import tomlkit
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from instar._formats.table import table_text
from instar._stock.inputs import SETTINGS_FILE, Inputs
from instar._stock.settings import FORMAT_VERSION, CurveSettings, ParameterSettings, Settings
from instar._stock.tables import COLUMNS

_WIDTH = 110


def files_of(inputs: Inputs, heading: str = "") -> dict[str, str]:
    """The text of each file of a checked stock, by name. heading: a comment at the top of its settings."""
    return stock_files(inputs.settings, {name: table.rows for name, table in inputs.tables.items()}, heading)


def stock_files(settings: Settings, tables: Mapping[str, pd.DataFrame], heading: str = "") -> dict[str, str]:
    """The text of each file of a stock that keeps its tables beside its settings."""
    files = {SETTINGS_FILE: settings_text(settings, heading)}
    for name, frame in tables.items():
        kept = [
            key
            for key, column in COLUMNS[name].items()
            if key in frame and not (column.optional and (frame[key].isna() | (frame[key] == column.empty)).all())
        ]
        files[f"{name}.csv"] = table_text(frame[kept])
    return files


def settings_text(settings: BaseModel, heading: str = "") -> str:
    """Every setting that was given, each under its description."""
    top = [*_comment(heading), f"format = {FORMAT_VERSION}", *_section(settings, ())]
    return "\n".join(top) + "\n"


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(text, _WIDTH - 2)]


def _choices(annotation: Any) -> list[Any]:
    inner = get_args(annotation)
    return list(inner) if get_origin(annotation) is Literal else [x for part in inner for x in _choices(part)]


def _takes_a_number(annotation: Any) -> bool:
    return annotation is float or any(map(_takes_a_number, get_args(annotation)))


def describe(field: FieldInfo) -> str:
    """A setting's description, with its choices if it is one word of several."""
    is_list = list in map(get_origin, (field.annotation, *get_args(field.annotation)))
    choices = [] if is_list else _choices(field.annotation)
    number = ", or a number" if _takes_a_number(field.annotation) else ""
    listed = f" Choices: {', '.join(map(inline, choices))}{number}." if len(choices) > 1 else ""
    return f"{field.description}.{listed}"


def _given(section: BaseModel) -> Iterator[tuple[str, Any]]:
    """The settings of a section that were given, less those that say where and how it was stored."""
    for key in type(section).model_fields:
        if key in section.model_fields_set and getattr(section, key) is not None and key not in ("format", "data"):
            yield key, getattr(section, key)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else tomlkit.string(name).as_string()


def inline(value: Any) -> str:
    """A value as TOML on one line."""
    if isinstance(value, BaseModel):
        pairs = ", ".join(f"{key} = {inline(inner)}" for key, inner in _given(value))
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_key(name)} = {inline(inner)}" for name, inner in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e9:
        return str(int(value))
    return tomlkit.item(value).as_string()


def _section(section: BaseModel, path: tuple[str, ...], *, explain: bool = True) -> Iterator[str]:
    """The lines of a section's settings, and then of the tables in it. explain: with their descriptions."""
    fields, later = type(section).model_fields, []
    for key, value in _given(section):
        if isinstance(value, BaseModel | dict) and not isinstance(value, CurveSettings):
            later.append((key, value))
            continue
        if explain:
            yield from _comment(describe(fields[key]))
        if isinstance(value, list) and value and isinstance(value[0], BaseModel):
            yield from (f"{key} = [", *(f"    {inline(entry)}," for entry in value), "]")
        else:
            yield f"{key} = {inline(value)}"
    for key, value in later:
        here = (*path, key)
        if isinstance(value, BaseModel):
            yield from _table(value, here, explain=explain)
        elif key in ("fisheries", "surveys", "effects", "covariates", "processes"):
            for j, (name, entry) in enumerate(value.items()):
                yield from _table(entry, (*here, name), explain=j == 0)
        elif value:
            yield from ("", *_guide(value, fields[key].description), f"[{'.'.join(here)}]")
            yield from (f"{_key(name)} = {inline(entry)}" for name, entry in value.items())


def _table(section: BaseModel, path: tuple[str, ...], *, explain: bool) -> Iterator[str]:
    """The lines of a section under its [header]."""
    yield ""
    if explain:
        yield from _comment(inspect.getdoc(section) or "")
    yield f"[{'.'.join(path)}]"
    yield from _section(section, path, explain=explain)


def _guide(entries: Mapping[str, Any], description: str | None) -> Iterator[str]:
    """What the keys of a table of one-line entries mean."""
    if not isinstance(example := next(iter(entries.values())), BaseModel):
        yield from _comment(f"{description}.")
        return
    yield from _comment(inspect.getdoc(example) or "")
    used = {key for entry in entries.values() for key in entry.model_fields_set}
    for key, field in type(example).model_fields.items():
        if key in used or isinstance(example, ParameterSettings):
            yield from _comment(f"  {key}: {field.description}.")
