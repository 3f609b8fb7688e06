"""Reads TOML as it is typed on Windows, and names the slips that are usual there."""

import math
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from typing import Any

_STRING = r'"(?:[^"\\\n]|\\.)*+"' + r"|'[^'\n]*+'"
_PASSED_OVER = rf'''#[^\n]*+|"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|{_STRING}'''
_ESCAPED = re.compile(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4})*+")
_NUMBER = r"-?(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_LONGEST_LINE = 2000
_SLIPS = (
    ("[\u201c\u201d\u201e\u2018\u2019«»]", "It has curly quotes, as a word processor makes: type straight ones"),
    ("[\u00a0\u202f\u200b\ufeff]", "It has an invisible character or a no-break space: type the line again"),
    ("[–−]", "It has a long dash: type a plain minus sign"),
    (r"\\", "It has a backslash: write a forward slash, or put the text in single quotes"),
    (r"=\s*-?\d+,\d", "It has a comma in a number: write a decimal point, and no thousands separators"),
    (r"\b(TRUE|FALSE|True|False)\b", "Write true and false in lower case"),
)


def with_forward_slashes(text: str, keys: Collection[str]) -> str:
    r"""The text with the paths that `keys` are set to written with forward slashes.

    TOML would take the \t of "..\tables" for a tab. A path whose backslashes are all escaped is read as TOML has it.
    """

    def mend(match: re.Match[str]) -> str:
        quoted = match["path"]
        if not quoted or "\\" not in quoted:
            return match[0]
        if quoted[0] == '"' and _ESCAPED.fullmatch(quoted):
            return match["key"] + quoted.replace("\\\\", "/")
        return match["key"] + quoted.replace("\\", "/")

    names = "|".join(map(re.escape, keys))
    setting = rf"""(?P<key>(?<![\w-])(?:{names})[ \t]*=[ \t]*)(?P<path>"[^"\n]++"|'[^'\n]++')"""
    return re.sub(f"{setting}|{_PASSED_OVER}", mend, text) if "\\" in text else text


def _function_value(match: re.Match[str]) -> str:
    function = math.exp if match[1] == "exp" else math.log10 if match[1] == "log10" else math.log
    try:
        return f"Settings cannot calculate: write {function(float(match[2])):.6g} for {match[0]}"
    except (OverflowError, ValueError):
        return f"Settings cannot calculate: write the value of {match[0]}"


def _quotient(match: re.Match[str]) -> str:
    if re.fullmatch(r"\d{4}/\d\d(\d\d)?", match[0]):
        return f"A crab year is written as the year in which it starts: write {match[1]} for {match[0]}"
    value = f"{float(match[1]) / float(match[2]):.6g}" if float(match[2]) else "a number"
    return f"Settings cannot calculate: write {value} for {match[0]}"


#: Values as R, GMACS and people write them, each with the fix from its match.
_VALUE_SLIPS: tuple[tuple[str, Callable[[re.Match[str]], str]], ...] = (
    (rf"\b(log|ln|log10|exp)\(\s*({_NUMBER})\s*\)", _function_value),
    (r"\bc\(([^()]*)\)", lambda match: f"A list has square brackets: write [{match[1]}] for {match[0]}"),
    (
        r"(?<![\w.])(\d+)\s*(?::|-|\.\.|to)\s*(\d+)(?![\w.])",
        lambda match: f"Write a span as [{match[1]}, {match[2]}], or list every value if each is meant, for {match[0]}",
    ),
    (rf"({_NUMBER})\s*/\s*({_NUMBER})", _quotient),
    (rf"({_NUMBER})\s*%", lambda match: f"Write a share: {float(match[1]) / 100:g} for {match[0]}"),
    (r"[\d)]\s*[*^]|\b\w+\(", lambda _: "Settings cannot calculate: write the number itself"),
    (r"(?<![\w.])(-?)(\.\d+)", lambda match: f"A number needs a digit before its point: write {match[1]}0{match[2]}"),
    (r"(?<![\w.])(-?\d+\.)(?!\d)", lambda match: f"A number needs a digit after its point: write {match[1]}0"),
    (r"(?<![\w.+-])0+(\d+)", lambda match: f"A number cannot start with 0: write {match[1]} for {match[0]}"),
    (r"\b(NA|NULL|None|null)\b|^\s*$", lambda _: "Give the setting a value, or leave it out to have its default"),
    (r"\d[ \t]+-?\d", lambda _: "Put commas between the values of a list, and square brackets around it"),
    (r"^\s*(-?[\d.]+)\s*[a-zA-Z]+\s*$", lambda match: f"Write the number without its unit: {match[1]}"),
    (r"^\s*(T|F|yes|no)\s*$", lambda _: "Write true or false"),
    (r"^\s*([a-zA-Z][\w ]*?)\s*$", lambda match: f'Text needs quotes: write "{match[1]}"'),
)


def likely_fix(line: str, error: tomllib.TOMLDecodeError | RecursionError) -> str:
    """What to change in a line that is not valid TOML."""
    line = line[:_LONGEST_LINE]
    plain = re.sub(f"({_STRING})|#.*", lambda match: '""' if match[1] else "", line)
    bare = line if re.search(r"\\|hex|escape", str(error), re.IGNORECASE) else plain
    if fix := next((fix for pattern, fix in _SLIPS if re.search(pattern, bare)), None):
        return fix
    if re.search("overwrite|twice|duplicate", str(error), re.IGNORECASE):
        return "This is already set above: keep one of the two"
    if re.match(r"\s*[\w.]+\s*(<-|:)", plain):
        return "Write = between a setting and its value"
    value = plain.partition("=")[2] if "=" in plain else plain if re.match(r"\s*[-\d.]", plain) else '""'
    fixes = (describe(match) for pattern, describe in _VALUE_SLIPS if (match := re.search(pattern, value)))
    return next(fixes, "Check the quotes and brackets; write text in straight quotes")


def strings_in(value: Any) -> Iterator[str]:
    """Every key and text of parsed TOML."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in [*value, *value.values()] if isinstance(value, dict) else value:
            yield from strings_in(inner)
