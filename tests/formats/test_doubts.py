"""What a text file leaves in doubt is decided on evidence and said, or else refused."""

import pandas as pd
import pytest

from instar._errors import Faults, InputError
from instar._formats.table import Column, read_any_table, read_table

COLUMNS = {"year": Column("integer"), "x": Column("number", blank=True), "note": Column("text", True, True)}


def read(tmp_path, text):
    (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    faults = Faults()
    table = read_table(tmp_path / "t.csv", COLUMNS, faults)
    faults.raise_any()
    return table


@pytest.mark.parametrize(
    ("text", "values", "note"),
    [
        ("year,x\n2000,1.234", [1.234], None),
        ("year;x\n2000;1.234\n2001;0.5", [1.234, 0.5], None),
        ("year;x\n2000;1.234\n2001;0,5", [1234, 0.5], "'1.234' on row 2 is read as 1234, since '0,5' on row 3"),
        ("year;x\n2000;1,234\n2001;0,123", [1.234, 0.123], "read as 1.234"),
        ("year;x\n2000;1,234\n2001;1234,567", [1.234, 1234.567], "read as 1.234"),
        ("year;x\n2000;-1,234\n2001;1,234,567", [-1234, 1234567], "read as -1234"),
        ("year;x\n2000;1.234\n2001;1.234.567", [1234, 1234567], "read as 1234"),
        ('year,x,cv\n2000,"1,234",0.2', [1234], "since '0.2' on row 2 has a decimal point"),
        ("year;x;cv\n2000;1,234;0,2", [1.234], "since '0,2' on row 2 has a decimal comma"),
        ("year;x\n2000;1 234,567\n2001;−2,5E-1", [1234.567, -0.25], None),
        ("year,x\n1999/00,1", [1], "1999/00 as 1999"),
        ("year,x\n1,2000,7\n2,2001,8", [7, 8], "R's row name"),
        ('"year","x","note"\n"5",2000,7,""\n"9",2001,8,""', [7, 8], "R's row name"),
        (",year,x\n0,2000,7\n1,2001,8", [7, 8], None),
        ("year,,x\n2000,5,7", [7], "column 2 has no name"),
        ("year,x\n2000,7.5,\n2001,8.5,", [7.5, 8.5], None),
        ('year,x,note\n2000,7,"two\nlines, 2"\n2001,8', [7, 8], None),
        ("x by year\nyear,x\n2000,7", [7], "the header is on row 2"),
        ("Year,Crab,Remarks\nyear,x,note\n2000,7,", [7], "the header is on row 2"),
        ('Made in,2024\n"Tows, 5\nyear,x\n2000,7', [7], "the header is on row 3"),
        ("year;x;size\n2000;2.400;32.5", [2.4], "'2.400' on row 2 is read as 2.4, since '32.5' on row 2"),
        ("year;x;size\n2000;2,400;32.5\n2001;1;1\n2002;2;1\n2003;3;1", [2400, 1, 2, 3], "read as 2400"),
        ('"","year","x"\n"1",2000,7\n"2",NA,NA\n"3",2001,8', [7, 8], "passed over: 3."),
        ("sep=|\nyear|x\n2000|7", [7], None),
        (b"year,x,note\n2000,7,\xc3\xa9t\xe9", [7], "Windows-1252 is assumed, which gives 'été'"),
        ("year,x,note\n2000,7,краб".encode("cp1251"), [7], "Windows-1252 is assumed"),
        (b"year,x\n2000,1\xa0234", [1234], None),
    ],
)
def test_decided(tmp_path, text, values, note):
    table = read(tmp_path, text)
    assert table.rows.x.tolist() == values
    assert [note in written for written in table.reading] == [True] if note else table.reading == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year;x\n2000;1,234\n2001;5", "row 2: x is '1,234', which is ambiguous: it is 1.234 .* or 1234"),
        ("year\tx\n2000\t1.234", "row 2: .*ambiguous.*no other number"),
        ('year,x\n2000,"1,234"', "row 2: .*ambiguous"),
        ('year,x\n2000,"1,234"\n2001,1.234', "(?s)row 2: .*ambiguous.*row 3: .*ambiguous"),
        ("year;x;note\n2000;1.234;0,5", "ambiguous"),
        ("year;x;areas\n2000;1.234;1,2\n2001;5;all", "ambiguous"),
        ('year,x,areas\n2000,1.234,"1,2"', "ambiguous.*both a decimal comma"),
        ("year;x;a;b\n2000;1.234;0,5;0.5", "ambiguous.*both a decimal comma"),
        ("year;x\n2000;0,5\n2001;0.5\n2002;1,5", "row 3: .*has a decimal comma, as in '0,5' on row 2"),
        ("year;x;size\n2000;2.400;32.5\n2001;1;1\n2002;2;1\n2003;3;1", "row 2: .*ambiguous.*among whole numbers"),
        ("x,year\n7,2000\nyear,x,note\n2001,8,a", "row 1: there is a header here.* another on row 3"),
        ("Title\n1999/00,6.5\nyear,x\n2001,8", "row 2: the row looks like data, but lies above the header on row 3"),
        ("2000,7,pot\nyear,x,note\n2001,8,", "row 1: the row looks like data"),
        ("year,x\n2000,7\nNA,8", "row 3: year is"),
        ("year;x\n2000;12,34,567", "not a number"),
        ("year;x\n2000;1 23", "not a number"),
        ("year;x\n2000;1 234,567.5", "not a number"),
        ("year,x\n2000,25%", "0.25"),
        ("year,x\n2000,#DIV/0!", "spreadsheet's error"),
        ("year,x\n2019/21,1", "row 2: .*crab year ends in the next. Write 2019/20"),
        ("year,x\n2019/1920,1", "crab year ends in the next"),
        ("year,x\nDec-11,1", "Excel makes dates"),
        ("year,x\n2000,2019/20", "not a number"),
        ("year,x\n2000,1,5\n2001,2,5", "every row has 3 cells.*decimal comma"),
        ("x,year\n1,5,2000\n2,5,2001", "every row has 3 cells"),
        ('"note","year","x"\n"a",2000,1,5\n"b",2001,2,5', "every row has 4 cells"),
        ('"year"\t"x"\n"2000"\t"1"\t"5"\n"2001"\t"2"\t"5"', "every row has 3 cells"),
        ("x,year\n1,2000,\n2,2001,", "every row has 3 cells"),
        ("year,x\n2000,1\n2001,2,5", "row 3: the row has 3 cells"),
        ("year,x,note\n2000,1,\n2001,2,5,", "row 3: the row has 4 cells"),
        ("year,x,note\n2000,1\n2001,2,500", "row 3: .*cut a number in two"),
        ("year x note\n2000 1\n2001 2 500", "row 3: .*cut a number in two"),
        ("year,x\n2000,1\n2001,2,,,5", "row 3: the row has 5 cells"),
        ('year,x,note\n2000,1,"big\n2001,2,\n2002,3,pot 6"', "row 2: a quotation mark joins this row .* row 4"),
        ("year,x\n2000,1".encode("utf-16")[:-1], "UTF-16, but is cut short"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls workbook"),
        (b"year,x\n2000,1\0", "row 2: .*NUL"),
        ("\n,,\n", "the file is empty"),
    ],
)
def test_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_a_row_of_totals_is_not_data(tmp_path):
    (tmp_path / "t.csv").write_text("site,y\na,1\nb,2\nTotal,3")
    with pytest.raises(InputError, match="row 4: the row is the total"):
        read_any_table(tmp_path / "t.csv", ["y"])
    (tmp_path / "t.csv").write_text("fate,y\nretained,1\ndiscarded,2\ntotal,4")
    assert read_any_table(tmp_path / "t.csv", ["y"]).y.tolist() == [1, 2, 4]


def test_levels_that_differ_in_letter_case_are_one_and_that_is_said(tmp_path):
    (tmp_path / "t.csv").write_text("gear,y\npot,1\ntrawl,2\nPot,4\nPot,4\nPot.,5")
    table = read_any_table(tmp_path / "t.csv", ["gear"])
    assert table.gear.tolist() == ["Pot", "trawl", "Pot", "Pot", "Pot"]
    assert "'pot' as 'Pot'" in table.attrs["notes"][0]


def test_a_column_is_not_made_a_factor_in_silence(tmp_path):
    (tmp_path / "t.csv").write_text("dash,word,bin\n1.5,1.5,40-59\n-,none,60+\n-,none,60+")
    with pytest.raises(InputError, match="row 3: dash is '-'"):
        read_any_table(tmp_path / "t.csv", ["dash"])
    table = read_any_table(tmp_path / "t.csv", ["word", "bin"])
    assert table["bin"].tolist() == ["40-59", "60+", "60+"]
    assert ["word is read as levels" in note for note in table.attrs["notes"]] == [True]


def test_data_above_the_header_of_a_sheet(tmp_path):
    pd.DataFrame([[2000, 7], ["year", "x"], [2001, 8]]).to_excel(tmp_path / "t.xlsx", header=False, index=False)
    with pytest.raises(InputError, match="row 1: the row looks like data"):
        read_table(tmp_path / "t.xlsx", COLUMNS, Faults())


def test_labels_that_were_held_as_numbers(tmp_path):
    (tmp_path / "t.csv").write_text("bin;x\n2,0;0,5\n27,5;1\n1.10;1\n007;1")
    table = read_table(tmp_path / "t.csv", {"bin": Column("label"), "x": Column("number")}, Faults())
    assert table.rows["bin"].tolist() == ["2", "27.5", "1.10", "007"]


WIDE = {"year": Column("integer"), "size": Column("number", heads="x"), "x": Column("number")}


def wide(tmp_path, text):
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    faults = Faults()
    rows = read_table(tmp_path / "t.csv", WIDE, faults).rows
    faults.raise_any()
    return dict(zip(rows["size"], rows.x, strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "year,3.25E+01,3.75e1\n2000,1204,877",
        "year;3,25E+01;3,75E+01\n2000;1204;877",
        "...1,Unnamed: 0,X.1,year,32.5,37.5\n1,0,1,2000,1204,877",
        "year;32,5;37,5\n2000;1.204;877",
        'year,32.5,37.5\n2000,"1,204",877',
        "year\t32.5\t37.5\n1999\t5\t0\n2000\t1,204\t877",
    ],
)
def test_wide_headers(tmp_path, text):
    assert wide(tmp_path, text) == {32.5: 1204, 37.5: 877}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("year,1,2,≥3\n2000,1,2,3", "'≥3' is not named by a size"),
        ("year,1,2,class 3\n2000,1,2,3", "'class 3' is not named by a size"),
        ("year;32.5;37.5\n2000;1,204;877", "ambiguous"),
        ("year;32.5;37.5\n2000;1.204;877\n2001;5;0", "ambiguous"),
        ("year;X32.5;X37.5\n2000;1,204;877", "ambiguous"),
    ],
)
def test_doubtful_wide_headers(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        wide(tmp_path, text)


def test_words_from_other_keyboards_and_languages(tmp_path):
    text = "ｓｅｘ;use;note\nｍａｌｅ;WAHR;a\u00a0b\nMale\u00a0;FAUX;\u00a0m²"  # noqa: RUF001
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    columns = {"sex": Column("label", choices=("male",)), "use": Column("flag"), "note": Column("text")}
    rows = read_table(tmp_path / "t.csv", columns, Faults()).rows
    assert rows.to_numpy().tolist() == [["male", True, "a b"], ["male", False, "m²"]]
