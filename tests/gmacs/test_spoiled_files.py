"""Runs of several layouts and options, with one line deleted, repeated, swapped, cut short or mistyped."""

import random
import shutil

import pytest
from helpers.gmacs_cases import copy_case
from helpers.gmacs_writer import mutations

import instar

QUICK = ["word-headers", "gmacs-2.20.14"]
SLOW = [
    "retrospective",
    "version-32b",
    "selectivity-sharing",
    "links-growth-selectivity",
    "m-spline",
    "growth-normal-tags",
    "shell-and-stages",
    "tail-compression",
    "walk-selectivity",
    "projection-abc",
    "gmacs-splice-gaps",
]


def spoil(folder, seed, count):
    """Read the run after each of `count` changes. Returns the faults with which it was refused."""
    inputs = sorted(path.name for path in folder.iterdir() if path.suffix in (".dat", ".ctl", ".prj", ".pin"))
    faults = []
    for description in mutations(
        folder, random.Random(seed), count, inputs + [n for n in inputs if n.endswith("ctl")] * 3
    ):
        print(description)
        try:
            instar.read_stock(folder)
        except instar.InputError as error:
            faults.append(error.faults[-1])
    return faults


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_a_spoiled_run_is_read_or_refused_with_its_file_line_and_cause(shared, tmp_path, name):
    folder = tmp_path / "run"
    if name.startswith("gmacs-"):
        shutil.copytree(shared / "faults" / "field" / name, folder, copy_function=shutil.copyfile)
    else:
        copy_case(shared, name, folder)
    faults = spoil(folder, name, 20)
    assert len(faults) >= 5
    assert all(fault.file.startswith(str(folder)) and fault.cause and fault.fix for fault in faults)
    assert sum(fault.row is None for fault in faults if not fault.file.endswith(".pin")) <= 1
