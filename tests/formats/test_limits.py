"""Past each limit the command refuses, within a cap on memory and time."""

import functools
import io
import os
import subprocess
import sys
import zipfile

import pytest
from helpers.common import ROOT, replace_in
from helpers.saved_tables import edit_parts, write_workbook

from instar import _limits as limits

# Libraries reserve address space that they never use, so the cap is 800 MB above what they hold once loaded.
CAPPED = """
import pathlib
import instar
from instar._cli import main
instar.example_stock()
try:
    import resource
except ImportError:
    pass
else:
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
    if (usage := pathlib.Path("/proc/self/statm")).exists():
        cap = int(usage.read_text().split()[0]) * resource.getpagesize() + 800_000_000
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
main()
"""
SHEET = "xl/worksheets/sheet1.xml"


def of_size(name, size):
    def make(stock):
        with (stock / name).open("ab") as file:
            file.truncate(size + 1)

    return make


def table(text, name="weight.csv"):
    return lambda stock: (stock / name).write_text(text())


def setting(old, new):
    return lambda stock: replace_in(stock / "stock.toml", old, new)


def workbook(stock):
    (stock / "weight.csv").unlink()
    return write_workbook(stock / "weight", [["size", "kg"], [32.5, 1]])


def sheet(xml):
    return lambda stock: edit_parts(workbook(stock), lambda parts: parts.update({SHEET: xml()}))


@functools.cache
def packed_gigabytes():
    packed = io.BytesIO()
    with (
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open(SHEET, "w") as part,
    ):
        for _ in range(200):
            part.write(b" " * 10_000_000)
    return packed.getvalue()


def gigabytes(stock, stated=None):
    path = workbook(stock)
    with zipfile.ZipFile(path) as archive:
        others = {name: archive.read(name) for name in archive.namelist() if name != SHEET}
    path.write_bytes(packed_gigabytes())
    with zipfile.ZipFile(path, "a") as archive:
        for name, contents in others.items():
            archive.writestr(name, contents)
        if stated:
            archive.getinfo(SHEET).file_size = stated


def entities():
    levels = "".join(f'<!ENTITY e{j + 1} "{f"&e{j};" * 10}">' for j in range(10))
    return f'<!DOCTYPE x [<!ENTITY e0 "crab">{levels}]><x>&e10;</x>'


def seasons(stock):
    replace_in(stock / "stock.toml", "fishery_time = 0.6", f"seasons = [{'{},' * (limits.MAX_SEASONS + 1)}]")
    replace_in(stock / "stock.toml", "order =", "# order =")


def wide():
    header = "year,fleet,sex,maturity,fate,sample_size," + ",".join(map(str, range(1, 501)))
    return header + ("\n1991,survey,male,all,,9" + ",1" * 500) * (limits.MAX_ROWS // 500 + 1)


CASES = {
    "file": (of_size("weight.csv", 25 * limits.MAX_FILE_BYTES), "larger than 200 MB"),
    "settings": (of_size("stock.toml", limits.MAX_SETTINGS_BYTES), "larger than 2 MB"),
    "rows": (table(lambda: "size,kg\n" + "1,1\n" * (limits.MAX_ROWS + 1)), "more than 2,000,000 rows"),
    "rows of a wide table": (table(wide, "compositions.csv"), "more than 2,000,000 rows once"),
    "columns": (table(lambda: "size,kg" + ",x" * limits.MAX_COLUMNS), "more than 20,000 columns"),
    "one long row": (table(lambda: "size,kg\n" + "1," * 40_000_000), "more than 20,000 columns"),
    "cells": (table(lambda: "size,kg\n" + ("," * 1000 + "\n") * 50_001), "more than 50,000,000 cells"),
    "cells of short rows": (
        table(lambda: "size,kg" + ",x" * 19_000 + "\n1" * 1_000_000),
        "more than 50,000,000 cells",
    ),
    "one long cell": (table(lambda: "size,kg\n1," + "1" * 100_001), "more than 100,000 characters"),
    "title": (table(lambda: "Weights\n" * 101 + "size,kg\n32.5,1"), "at most 100 rows above"),
    "faults": (table(lambda: "size,kg\n" + "1,x\n" * 500_000), "500,000 rows have the same kind of fault"),
    "repeats": (table(lambda: "size,kg\n" + "32.5,1\n" * 500_000), "499,999 rows have the same kind of fault"),
    "years": (setting("years = [1991, 2025]", "years = [1991, 2991]"), "3 to 1000 years"),
    "years of a covariate": (
        table(lambda: "year,temperature\n1991,1\n199200000,2", "covariates.csv"),
        "more than 1,000 years",
    ),
    "bins": (setting("sizes = [32.5, 132.5]", "sizes = [32.5, 2532.5]"), "2 to 500 bins"),
    "seasons": (seasons, "at most 52"),
    "gigabytes": (gigabytes, "unpacks to more than 200 MB"),
    "gigabytes that claim to be less": (lambda stock: gigabytes(stock, 1000), "damaged"),
    "entities": (sheet(entities), "damaged"),
    "rows of a sheet": (sheet(lambda: "<x>" + "<row/>" * 20_000_000), "more than 2,000,000 rows"),
    "columns of a sheet": (sheet(lambda: "<x><row>" + "<c/>" * 20_000_000), "more than 20,000 columns"),
}
#: One limit each of a text, a workbook and the settings. Every case starts a process of its own.
QUICK = ("rows", "entities", "bins")
slow = pytest.mark.slow


def capped(*arguments):
    threads = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    line = [sys.executable, "-c", CAPPED, *arguments]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, env=os.environ | threads)


@pytest.mark.parametrize(
    ("knots", "classes", "words"),
    [(limits.MAX_KNOTS + 1, 2, "1000"), pytest.param(50, limits.MAX_CLASSES + 1, "Use at most 30", marks=slow)],
)
def test_past_a_limit_of_the_spatial_model(tmp_path, knots, classes, words):
    (tmp_path / "spatial.toml").write_text(f'name = "Large"\n[mesh]\nknots = {knots}')
    (tmp_path / "size_classes.csv").write_text("size_class,min_mm" + "".join(f"\n{j},{j}" for j in range(classes)))
    done = capped("spatial", "check", tmp_path)
    assert done.returncode == 2, done.stderr[-2000:]
    assert words in done.stderr.replace(str(tmp_path), "")


@pytest.mark.parametrize("limit", [name if name in QUICK else pytest.param(name, marks=slow) for name in CASES])
def test_past_a_limit(stock, limit):
    spoil, words = CASES[limit]
    spoil(stock)
    done = capped("check", stock)
    for path in stock.iterdir():
        path.unlink()
    assert done.returncode == 2, done.stderr[-2000:]
    assert words in done.stderr


def test_the_manual_states_every_limit():
    page = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        if name.startswith("MAX_"):
            size = f"{value // 10**9} GB" if value >= 10**9 else f"{value // 10**6} MB"
            assert f"| {size if name.endswith('BYTES') else format(value, ',')} |" in page, name
