"""What users write stays text in a report and in a spreadsheet, and comes back as it was written."""

import base64
import csv
import html
import io
import json
import re

import pandas as pd
import pytest
from helpers.common import replace_in
from helpers.saved_tables import write_workbook

import instar
from instar._errors import Faults
from instar._formats.resaved import parse_written
from instar._formats.table import Column, parse_table, table_text

TEXTS = [
    "=1+1",
    "+a",
    "-b",
    "@c",
    "'=d",
    "''-e",
    "'f",
    "g;=h",
    "i\t=j",
    "k\n=l",
    '"=m"',
    'n;"=o',
    "p, 'q'",
    "é€",
    "1,5",
]


def formulas_in(text):
    """The cells that a spreadsheet would run, whichever delimiter it is set to."""
    cells = (cell for mark in ",;\t" for row in csv.reader(io.StringIO(text), delimiter=mark) for cell in row)
    return [cell for cell in cells if re.match(r"\s*[=+@]|\s*-(?!\d|inf)", cell)]


@pytest.mark.parametrize("text", TEXTS)
def test_text_is_no_formula_and_comes_back(text):
    frame = pd.DataFrame({"x": [-1.5], "note": [text], text: [text]})
    written = table_text(frame)
    assert formulas_in(written) == []
    assert parse_written(written, ["note"], frame.columns).to_dict() == frame.to_dict()
    columns = {"x": Column("number"), "note": Column("text")}
    assert parse_table("t.csv", table_text(frame[["x", "note"]]), columns, Faults()).rows.note.tolist() == [text]


def test_text_that_looks_like_a_formula_stays_text():
    assert table_text(pd.DataFrame({"note": ["=1+1"], "x": [-1.5]})) == "note,x\n'=1+1,-1.5\n"


def test_text_goes_through_a_run_and_its_report(stock, tmp_path):
    name, unit = "<img src=x onerror=alert(1)> & co", r"=$\oops{$ <b>C</b>"
    replace_in(stock / "stock.toml", '"Simulated snow crab"', json.dumps(name))
    replace_in(stock / "climate.toml", '"degrees C"', json.dumps(unit))
    weight = pd.read_csv(stock / "weight.csv").assign(note=[text.lstrip("'") for text in TEXTS * 2][:21])
    (stock / "weight.csv").unlink()

    def as_text(sheet):
        for cell in sheet["C"]:
            cell.data_type = "s"

    write_workbook(stock / "weight", [list(weight), *weight.to_numpy().tolist()], as_text)
    run = instar.fit(stock)
    run.save(tmp_path / "run")
    instar.drivers(run)
    opened = instar.read_run(tmp_path / "run")
    opened.save(tmp_path / "copy")
    again = instar.read_run(tmp_path / "copy")
    assert (again.stock.name, again.stock.tables["weight"].note.tolist()) == (name, weight.note.tolist())
    assert any(unit in table.to_numpy(object) for table in again.climate["drivers"].tables.values())
    for path in (tmp_path / "copy").rglob("*.csv"):
        assert formulas_in(path.read_text(encoding="utf-8")) == [], path
    instar.write_report(again)
    page = (tmp_path / "copy" / "report.html").read_text(encoding="utf-8")
    assert html.escape(name) in page
    assert "<img src=x" not in page
    assert "<b>C</b>" not in page
    figures = "".join(base64.b64decode(figure).decode() for figure in re.findall(r'base64,([^"]*)"', page))
    assert html.escape(unit) in figures
    assert "<b>" not in figures
