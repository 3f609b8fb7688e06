"""A report as files: its page, and in a folder beside it each table as a CSV and each figure as an SVG."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import refuse
from instar._formats.folders.atomic import check_writable, clear_drafts, write_files
from instar._formats.folders.ownership import Digests, check_replaceable, refusing_unreadable
from instar._formats.folders.report_record import COLUMNS, CONTENTS, folder_of, report_digests, sealed
from instar._formats.hashes import text_hash
from instar._formats.table import table_text
from instar._report.blocks import Grid, Page, Picture
from instar._report.html_page import render
from instar._wording import Shown

_LONGEST_NAME = 80


class _Exhibit(NamedTuple):
    """A table or figure. shown_as: what the page calls it, such as "Table 3". ending, text: of its file."""

    block: Grid | Picture
    shown_as: str
    ending: str
    text: str


def _value(cell: object) -> object:
    value = cell.value if isinstance(cell, Shown) else cell
    return value.item() if isinstance(value, np.generic) else value


def _csv(grid: Grid) -> str:
    """A table's values in full. A heading that repeats, such as SE, is prefixed with the one before it."""
    names: list[str] = []
    columns: list[list[object]] = []
    for j, (name, cells) in enumerate(zip(grid.header, zip(*grid.rows, strict=True), strict=True)):
        names.append(f"{grid.header[j - 1]} {name}" if list(grid.header).count(name) > 1 else name)
        columns.append([_value(cell) for cell in cells])
        extras = [cell.more if isinstance(cell, Shown) else {} for cell in cells]
        for key in dict.fromkeys(key for extra in extras for key in extra):
            names.append(f"{name} {key}")
            columns.append([_value(extra.get(key)) for extra in extras])
    if grid.unit:
        names.append("unit")
        columns.append([grid.unit] * len(grid.rows))
    return table_text(pd.DataFrame(list(zip(*columns, strict=True)), columns=names, dtype=object))


def _exhibits(page: Page) -> Iterator[_Exhibit]:
    """Each table and figure on the page, numbered as the page numbers them."""
    for j, grid in enumerate(page.blocks_of(Grid), start=1):
        yield _Exhibit(grid, f"Table {j}", ".csv", _csv(grid))
    for j, picture in enumerate(page.blocks_of(Picture), start=1):
        yield _Exhibit(picture, f"Figure {j}", ".svg", picture.svg)


def _beside(page: Page) -> dict[str, str]:
    """The files of the folder, by name. A name is safe on any system, whatever users call their series."""
    files, contents = dict[str, str](), []
    for block, shown_as, ending, text in _exhibits(page):
        stem = "-".join(re.findall("[a-z0-9]+", block.name.lower()))[:_LONGEST_NAME]
        names = (f"{stem}{f'-{j}' * (j > 1)}{ending}" for j in range(1, len(files) + 2))
        name = next(name for name in names if name not in files)
        files[name] = text
        contents.append((name, shown_as, block.caption, text_hash(text)))
    return files | {CONTENTS: table_text(pd.DataFrame(contents, columns=COLUMNS))}


def report_files(page: Page, name: str = "report.html") -> dict[str, str]:
    """The files beside the page, and then the page, by their path from its folder."""
    folder = folder_of(Path(name)).name
    return {f"{folder}/{file}": text for file, text in _beside(page).items()} | {name: sealed(render(page))}


def _earlier(path: Path) -> Digests:
    """The digests of the report at `path`, once a killed command's drafts are cleared. Any other page is refused."""
    check_writable(folder_of(path))
    clear_drafts(path.parent.resolve(), path.name)
    written = report_digests(path)
    if path.name not in written and (path.is_symlink() or path.is_dir() or (path.exists() and path.stat().st_size)):
        fix = "Move it, or choose another name"
        raise refuse(path, None, "this is not a report of instar's, and it would be lost", fix)
    return {path.name: text_hash("")} | written


def check_page(path: Path) -> None:
    """Before any long work: refuse to replace a page that is not a report, or a report that has been edited."""
    with refusing_unreadable(path):
        check_replaceable(path.parent, _earlier(path), {})


def write_page(path: Path, page: Page) -> None:
    """Replace an earlier page and its files, all or nothing. Other files in its folder stay."""
    files = report_files(page, path.name)
    with refusing_unreadable(path):
        written = _earlier(path)
        check_replaceable(path.parent, written, files, "no report")
    write_files(path.parent, files, [name for name in written if name not in files], path.name)
