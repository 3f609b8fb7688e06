"""Reading the manual's pages: their blocks of code, sections, commands and tables."""

import re
import shlex

from helpers.common import ROOT


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks_in(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def section(page, heading):
    """The text under a heading, up to the next one of any level."""
    return re.split(r"\n##+ ", re.split(rf"\n##+ {re.escape(heading)}\n", text_of(page))[1])[0]


def commands_in(text):
    """The arguments of each `instar` command in the shell blocks."""
    lines = "".join(blocks_in(text, "sh")).replace("\\\n", " ").splitlines()
    return [tuple(shlex.split(line, comments=True)[1:]) for line in lines if line.startswith("instar ")]


def table_in(text):
    """The rows of the first table, each a dictionary of its cells by column."""
    lines = re.search(r"(?:^\|.*\n)+", text, re.MULTILINE)[0].replace("`", "").replace("−", "-").splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return [dict(zip(header, row, strict=True)) for row in rows]
