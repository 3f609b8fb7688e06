"""Checks settings that instar has put together itself, by the rules of a stock.toml."""

from typing import Any

from instar._stock.layout import Layout
from instar._stock.settings import Settings
from instar._stock.settings_checks import usable_layout
from instar._stock.source import Source, validate


def checked_settings(raw: dict[str, Any], file: str) -> Settings:
    """The settings in `raw`, a dict like a parsed stock.toml. Raises InputError, with its faults placed in `file`."""
    source = Source(file)
    settings = validate(raw, source, Settings)
    source.faults.raise_any()
    return settings


def checked_layout(raw: dict[str, Any], file: str) -> Layout:
    """The layout of the settings in `raw`. Raises InputError, with its faults placed in `file`."""
    source = Source(file)
    layout = usable_layout(checked_settings(raw, file), source)
    source.faults.raise_any()
    return layout
