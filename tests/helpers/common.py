"""What several test files share."""

import json
import re
import traceback
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from typer.testing import CliRunner

from instar._cli.commands import app

ROOT = Path(__file__).resolve().parents[2]
STORED = ROOT / "tests" / "stored"


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    result = CliRunner().invoke(app, [str(argument) for argument in arguments])
    if result.exception and not isinstance(result.exception, SystemExit):
        raise AssertionError("".join(traceback.format_exception(result.exception)))
    return Outcome(result.exit_code, result.stdout, result.stderr)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def write_tutorial(folder):
    """Write the tutorial's small stock to a new folder."""
    folder.mkdir()
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"\*\*`([\w.]+)`\*\*.*?```\w+\n(.*?)```", page, re.DOTALL):
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def edit_table(path, change):
    change(pd.read_csv(path)).to_csv(path, index=False)


def set_cell(path, row, column, value):
    """`row` is the line of the file, from 1."""
    table = pd.read_csv(path, dtype=str)
    table.loc[row - 2, column] = str(value)
    table.to_csv(path, index=False)


def line_of(path, text):
    lines = path.read_text(encoding="utf-8").split("\n")
    return next(number for number, line in enumerate(lines, start=1) if line.startswith(text))


def series(run, quantity):
    table = run.timeseries
    return table[table.quantity == quantity].set_index("year")
