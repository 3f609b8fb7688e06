"""The files of a report, and what writing them may replace."""

import shutil

import pytest
from helpers.report_checks import check_files, rows_of, stub_picture

import instar
from instar._report.blocks import Grid, Page, Section
from instar._report.files import check_page, write_page
from instar._wording import number, percent


def test_every_table_and_figure_is_a_file(reported):
    check_files(reported / "report.html")


def test_a_page_that_is_not_a_report_is_never_replaced(reported, tmp_path):
    index = tmp_path / "index.html"
    index.write_text("<p>mine</p>", encoding="utf-8")
    with pytest.raises(instar.InputError, match="not a report"):
        instar.write_report(reported, index)
    assert index.read_text(encoding="utf-8") == "<p>mine</p>"
    check_page(reported / "report.html")


def page(*names):
    grid = Grid("amounts", "Amounts.", ("Who", "Catch", "Share"), [("=1+1", number(-1234.56), percent(None))], "<>>")
    return Page("", "", [Section("", [grid, *map(stub_picture, names)])])


def test_numbers_stay_numbers_and_text_stays_text_under_safe_names(tmp_path):
    write_page(tmp_path / "a.html", page("fit/../Pot", "fit pot"))
    assert rows_of(tmp_path / "a-files" / "amounts.csv")[1] == ["'=1+1", "-1234.56", ""]
    assert sorted(path.name for path in tmp_path.rglob("*.svg")) == ["fit-pot-2.svg", "fit-pot.svg"]


def test_writing_again_removes_stale_files_and_none_of_the_users(tmp_path):
    path, folder = tmp_path / "a.html", tmp_path / "a-files"
    write_page(path, page("old", "kept"))
    shutil.copy(folder / "old.svg", folder / "mine.svg")
    write_page(path, page("kept"))
    assert sorted(file.name for file in folder.iterdir()) == ["amounts.csv", "contents.csv", "kept.svg", "mine.svg"]
    (folder / "kept.svg").write_text("retouched", encoding="utf-8")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    with pytest.raises(instar.InputError, match=r"(?s)kept.svg.*has changed.*mine.svg.*no report wrote"):
        write_page(path, page("mine"))
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before
