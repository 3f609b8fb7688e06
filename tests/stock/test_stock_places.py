"""Where a stock's tables may be, and what is said of the files and sheets that are left unread."""

import openpyxl
import pandas as pd
import pytest
from helpers.common import edit_table, replace_in
from helpers.saved_tables import rows_of

import instar
from instar._stock.inputs import inputs_from_text

NAMES = ("catch", "indices", "compositions", "growth", "weight")
MOLT = [["size", "probability"], [95, 1]]


def gather(folder, workbook, names=NAMES, *, title=str, keep=False, **others):
    """Move tables into the sheets of a workbook."""
    book = openpyxl.Workbook()
    sheets = {title(name): rows_of(pd.read_csv(folder / f"{name}.csv")) for name in names}
    for name, rows in (sheets | others).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / workbook)
    for name in () if keep else names:
        (folder / f"{name}.csv").unlink()


def assert_same_tables(stock, tables):
    assert stock.tables.keys() == tables.keys()
    for name, table in stock.tables.items():
        pd.testing.assert_frame_equal(table, tables[name])


@pytest.mark.parametrize(
    "books",
    [{"crab.xlsx": NAMES}, {"catch.xlsx": NAMES}, {"a.xlsx": NAMES[:2], "B.XLSX": NAMES[2:]}, {"a.xlsx": NAMES[1:]}],
)
def test_sheets_are_read_as_the_files_were(tutorial, tmp_path, books):
    tables = instar.read_stock(tutorial).tables
    for workbook, names in books.items():
        gather(tutorial, workbook, names, title=lambda name: f"{name.title()} ", readme=[["By the survey group"]])
    (tutorial / "~$crab.xlsx").write_bytes(b"Excel's lock")
    (tutorial / "other.xlsx").write_bytes(b"damaged")
    stock = instar.read_stock(tutorial)
    assert_same_tables(stock, tables)
    assert stock.notes == []
    run = instar.fit(stock, estimate=False)
    run.save(tmp_path / "run")
    assert instar.read_run(tmp_path / "run").objective == run.objective
    assert_same_tables(instar.read_stock(tmp_path / "run" / "stock"), tables)


def test_of_two_workbooks_one_must_be_named(tutorial):
    tables = instar.read_stock(tutorial).tables
    gather(tutorial, "new.xlsx", keep=True)
    edit_table(tutorial / "indices.csv", lambda t: t.assign(value=2 * t.value))
    gather(tutorial, "old.xlsx")
    with pytest.raises(instar.InputError, match=r"new.xlsx, sheet 'indices': .* more than once, .*old.xlsx"):
        instar.read_stock(tutorial)
    assert_same_tables(instar.read_stock(tutorial, data=tutorial / "new.xlsx"), tables)
    replace_in(tutorial / "stock.toml", "simulated", 'data = "old.xlsx"\nsimulated')
    assert instar.read_stock(tutorial).tables["indices"].value.equals(2 * tables["indices"].value)


def test_a_workbook_beside_whole_files_is_named_and_not_read(tutorial):
    tables = instar.read_stock(tutorial).tables
    gather(tutorial, "source.xlsx", ["catch"], keep=True, maturity=[["raw", "samples"]])
    stock = instar.read_stock(tutorial)
    assert_same_tables(stock, tables)
    assert "catch.csv is read, and not" in stock.notes[0]
    assert "sheet 'maturity' is not used" in stock.notes[1]


def test_a_fault_in_a_sheet_names_it_and_its_row(tutorial):
    edit_table(tutorial / "catch.csv", lambda t: t.assign(value=t.value.where(t.index != 2, -1)))
    gather(tutorial, "crab.xlsx")
    with pytest.raises(instar.InputError, match=r"crab.xlsx, sheet 'catch', row 4: value is -1"):
        instar.read_stock(tutorial)


def test_sheets_that_are_left_unread_are_named(tutorial):
    gather(tutorial, "crab.xlsx", title=lambda name: name.replace("weight", "weights"), molt=MOLT)
    molt, weight = instar.read_stock(tutorial).notes
    assert molt.endswith("sheet 'molt' is not used, since no setting calls for it.")
    assert "sheet 'weights' is not used" in weight


@pytest.mark.parametrize("name", ["weights.csv", "weight (1).csv", "Copy of Weight.xlsx", "wieght.txt", "weight"])
def test_a_near_miss_of_an_absent_table_is_named(tutorial, name):
    (tutorial / name).write_text("size,kg\n", encoding="utf-8")
    (tutorial / "chela_height.csv").touch()
    (tutorial / "molts.csv").touch()
    assert instar.read_stock(tutorial).notes == []
    (tutorial / "weight.csv").unlink()
    (note,) = instar.read_stock(tutorial).notes
    assert f"{name} is not used" in note


def test_a_near_miss_of_a_needed_table_is_named_in_the_refusal(tutorial):
    (tutorial / "compositions.csv").rename(tutorial / "composition.csv")
    with pytest.raises(instar.InputError, match=r"no such file.*composition.csv is not used"):
        instar.read_stock(tutorial)


@pytest.mark.parametrize("name", ["crab.xlsx", "crab.xls"])
def test_a_workbook_that_cannot_be_read_is_named_if_a_table_is_missing(tutorial, name):
    (tutorial / "catch.csv").rename(tutorial / name)
    with pytest.raises(instar.InputError, match=f"no such file.*{name} cannot be read"):
        instar.read_stock(tutorial)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda folder: edit_table(folder / "indices.csv", lambda t: t[:0]), "indices.csv: the table has no rows"),
        (lambda folder: edit_table(folder / "indices.csv", lambda t: t.assign(use=False)), "use is false in every"),
        (
            lambda folder: replace_in(folder / "stock.toml", "fixed = -1.61", "fixed = -1.61, bounds = [-1.5, 0]"),
            "log_m is fixed at -1.61, outside its bounds of -1.5 to 0",
        ),
    ],
)
def test_a_slip_is_refused_in_a_stock_but_does_not_lock_a_stored_run(tutorial, change, words):
    change(tutorial)
    with pytest.raises(instar.InputError, match=words):
        instar.read_stock(tutorial)
    assert inputs_from_text({path.name: path.read_text(encoding="utf-8") for path in tutorial.iterdir()}).parameters
