"""What must hold for the files of any report, and a picture that costs nothing to draw."""

import base64
import csv
import html
import re

import pytest
from matplotlib.figure import Figure

from instar._report.blocks import Picture


def stub_picture(name):
    picture = Picture(name, name, Figure)
    picture.svg = f"<svg>{name}</svg>"
    return picture


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def _check_table(markup, path):
    """Each column that the page sets as numbers is numbers in the CSV, which round to what the page shows."""
    header, *rows = rows_of(path)
    assert len(set(header)) == len(header), path
    heads, *lines = (re.findall(r"<t[dh]\b([^>]*)>(.*?)</t[dh]>", row) for row in markup.split("<tr>")[1:])
    assert len(lines) == len(rows), path
    names, column = [name.replace("_", "") for name in header], -1
    for j, (attributes, head) in enumerate(heads):
        head = html.unescape(re.sub("<.*?>", "", head)).replace("_", "")
        column = names.index(head, column + 1)
        for line, row in zip(lines, rows, strict=True) if 'class="n"' in attributes else ():
            value = float(row[column]) if row[column] else None
            if seen := re.match(r"[-+]?[\d,]+(?:\.(\d+))?(e[-+]\d+)?(%?)", line[j][1]):
                scale = 0.01 if seen[3] else 1
                digit = scale * 10.0 ** -len(seen[1] or "") * float("1" + (seen[2] or ""))
                assert value == pytest.approx(scale * float(re.sub("[,%]", "", seen[0])), abs=0.5001 * digit), path


def check_files(page):
    text, folder = page.read_text(encoding="utf-8"), page.with_name(f"{page.stem}-files")
    files = {row[1]: folder / row[0] for row in rows_of(folder / "contents.csv")[1:]}
    tables = re.findall(r"<b>(Table \d+)\.</b>.*?<table .*?>(.*?)</table>", text, re.DOTALL)
    figures = re.findall(r'base64,([^"]*)">\s*<figcaption><b>(Figure \d+)', text)
    assert (len(tables), len(figures)) == (text.count("<table"), text.count("<img"))
    assert len(set(files.values())) == len(tables) + len(figures) > 1
    for name, markup in tables:
        _check_table(markup, files[name])
    for encoded, name in figures:
        assert files[name].read_bytes() == base64.b64decode(encoded)
