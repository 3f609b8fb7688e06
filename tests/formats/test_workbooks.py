"""What a workbook can hide."""

import random
import re
from datetime import datetime

import pytest
from helpers.saved_tables import edit_parts, write_workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import MAC_EPOCH

from instar._errors import Faults, InputError
from instar._formats.table import Column, read_table

COLUMNS = {
    "year": Column("integer"),
    "fleet": Column("label"),
    "x": Column("number", blank=True),
    "date": Column("text", optional=True, blank=True),
    "use": Column("flag", optional=True, blank=True),
}
ROWS = [["year", "fleet", "x"], [2010, "pot", 1.234], [2011, "trawl", 0], [2012, "pot", 0.25]]
SHEET = "xl/worksheets/sheet1.xml"


def read(path):
    faults = Faults()
    table = read_table(path, COLUMNS, faults)
    faults.raise_any()
    return table


def put(place, value):
    return lambda sheet: sheet.__setitem__(place, value)


def shown_as(place, code):
    return lambda sheet: setattr(sheet[place], "number_format", code)


def other_sheet(rows, title="Sheet"):
    def add(sheet):
        sheet.title = title
        other = sheet.parent.create_sheet("old", 0)
        for row in rows:
            other.append(row)

    return add


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda sheet: None, None),
        (shown_as("C2", '0.0" days"'), None),
        (shown_as("C2", '0.0"%"'), None),
        (shown_as("XFD1048576", "0.0"), None),
        (put("B2", CellRichText("p", TextBlock(InlineFont(b=True), "ot"))), None),
        (other_sheet([]), None),
        (shown_as("C4", "0%"), "25% as 0.25"),
        (lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True), "hidden rows are read like the others: 3"),
        (
            lambda sheet: setattr(sheet.column_dimensions["C"], "hidden", True),
            "hidden columns count like the others: C",
        ),
        (other_sheet([["year", "who changed it"]]), "the sheet 'Sheet' is read, and not 'old'"),
        (other_sheet(ROWS[:2], "Catch"), "the sheet 'Catch' is read, and not 'old'"),
    ],
)
def test_read(tmp_path, change, note):
    table = read(write_workbook(tmp_path / "catch", ROWS, change))
    assert table.rows[ROWS[0]].to_numpy().tolist() == ROWS[1:]
    assert table.rows.index.tolist() == [2, 3, 4]
    assert [note in written for written in table.notes] == [True] if note else table.notes == ()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (put("C3", "=C2*2"), "xlsx, row 3: x is a formula that has not been calculated"),
        (put("D1", '="u"&"se"'), "row 1: a cell of the header is a formula"),
        (put("C3", "#DIV/0!"), "row 3: x is #DIV/0!"),
        (put("B3", "#REF!"), "row 3: fleet is #REF!"),
        (put("A3", datetime(2011, 12, 1)), "row 3: year is the date 2011-12-01. Excel makes dates of .*2011/12"),
        (put("B3", datetime(2024, 1, 2)), "row 3: fleet is the date 2024-01-02"),
        (shown_as("C2", "d-mmm"), "row 2: x is the date"),
        (put("C3", True), "row 3: x is 'TRUE', which is not a number"),
        (put("C3", "1,234"), "row 3: .*ambiguous"),
        (put("H3", 0), "row 3: the row has a cell to the right"),
        (lambda sheet: sheet.merge_cells("C2:C3"), "row 3: x is merged with the cell above"),
        (lambda sheet: sheet.merge_cells("B3:C3"), "row 3: x is merged with a cell to its left"),
        (other_sheet(ROWS), "several sheets hold such a table: 'old', 'Sheet'"),
        (other_sheet([["year", "fleet", "y"]]), "several sheets"),
        (lambda sheet: sheet.delete_rows(1, 4), "the file is empty"),
    ],
)
def test_refused(tmp_path, change, words):
    with pytest.raises(InputError, match=words):
        read(write_workbook(tmp_path / "catch", ROWS, change))


def test_merged_years_and_labels_hold_for_each_row(tmp_path):
    table = read(write_workbook(tmp_path / "t", ROWS, lambda s: [s.merge_cells("A2:A3"), s.merge_cells("B3:B4")]))
    assert (table.rows.year.tolist(), table.rows.fleet.tolist()) == ([2010, 2010, 2012], ["pot", "trawl", "trawl"])
    assert "merged cells of year" in table.notes[0]


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_and_flags(tmp_path, from_1904):
    rows = [[*ROWS[0], "date", "use"], [*ROWS[1], datetime(2010, 6, 29), False]]
    path = write_workbook(tmp_path / "t", rows, lambda s: from_1904 and setattr(s.parent, "epoch", MAC_EPOCH))
    assert read(path).rows[["date", "use"]].to_numpy().tolist() == [["2010-06-29", False]]


@pytest.mark.parametrize(("stored", "calculated", "value"), [("2.5", True, 2.5), ("0", True, 0), ("0", False, None)])
def test_a_formula_gives_its_stored_value_unless_that_is_a_placeholder(tmp_path, stored, calculated, value):
    def store(parts):
        parts[SHEET] = parts[SHEET].replace("<v />", "<v></v>").replace("<v></v>", f"<v>{stored}</v>")
        if calculated:
            parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")

    path = write_workbook(tmp_path / "t", ROWS, put("C3", "=C4*10"))
    edit_parts(path, store)
    if value is None:
        with pytest.raises(InputError, match="not been calculated"):
            read(path)
    else:
        assert read(path).rows.x[3] == value


def test_shared_strings_prefixes_and_cells_that_name_no_place(tmp_path):
    def rewrite(parts):
        words = "".join(f"<si><t>{word}</t></si>" for word in ROWS[0])
        pot = "<si><r><t>big_x000D_</t></r><r><t>pot</t></r><rPh><t>sound</t></rPh></si>"
        parts["xl/words.xml"] = f"<sst>{words}{pot}</sst>"
        link = '<Relationship Id="w" Type="relationships/sharedStrings" Target="words.xml"/></Relationships>'
        parts["xl/_rels/workbook.xml.rels"] = parts["xl/_rels/workbook.xml.rels"].replace("</Relationships>", link)
        header = "".join(f'<x:c t="s"><x:v>{j}</x:v></x:c>' for j in range(3))
        row = '<x:c><x:v>2010</x:v></x:c><x:c t="s"><x:v>3</x:v></x:c><x:c><x:v>1.5E-3</x:v></x:c>'
        parts[SHEET] = f'<x:worksheet xmlns:x="x"><x:row>{header}</x:row><x:row>{row}</x:row></x:worksheet>'

    path = write_workbook(tmp_path / "t", ROWS)
    edit_parts(path, rewrite)
    assert read(path).rows[ROWS[0]].to_numpy().tolist() == [[2010, "big pot", 0.0015]]


def test_a_damaged_workbook_is_refused_or_gives_the_same_rows(tmp_path):
    path, rng = write_workbook(tmp_path / "t", ROWS), random.Random(1)
    whole, refused = path.read_bytes(), 0
    for _ in range(300):
        cut = rng.randrange(len(whole))
        path.write_bytes(whole[:cut] + rng.randbytes(2) + whole[cut + 2 :] * (rng.random() < 0.9))
        try:
            assert read(path).rows[ROWS[0]].to_numpy().tolist() == ROWS[1:]
        except InputError:
            refused += 1
    assert refused > 50


def store_cells(path, cells, *, calculated):
    """Put the XML of `cells` in place of the cells that they name."""

    def store(parts):
        for place, xml in cells.items():
            parts[SHEET], count = re.subn(f'<c r="{place}".*?</c>', f'<c r="{place}"{xml}</c>', parts[SHEET])
            assert count == 1
        if calculated:
            parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace('fullCalcOnLoad="1"', "")

    edit_parts(path, store)
    return path


def test_a_formula_without_a_value_is_not_one_that_gave_an_empty_text(tmp_path):
    path = write_workbook(tmp_path / "t", ROWS)
    assert read(store_cells(path, {"C3": ' t="str"><f>T(1)</f><v></v>'}, calculated=True)).rows.x.isna()[3]
    with pytest.raises(InputError, match="row 3: x is a formula that has not been calculated"):
        read(store_cells(path, {"C3": ' t="str"><f>C2*2</f>'}, calculated=True))


def test_the_later_cells_of_an_array_formula_hold_placeholders_too(tmp_path):
    path = write_workbook(tmp_path / "t", [*ROWS, [2013, "pot", 0]])
    cells = {"C2": '><f t="array" ref="C2:C4">A2:A4</f><v>7</v>', "C4": "><v>0</v>"}
    with pytest.raises(InputError, match="not been calculated") as error:
        read(store_cells(path, cells, calculated=False))
    assert [fault.row for fault in error.value.faults] == [3, 4]
    assert read(store_cells(path, {}, calculated=True)).rows.x.tolist() == [7, 0, 0, 0]


@pytest.mark.parametrize(
    ("visible", "count", "note"), [(ROWS[:2], 1, "and not 'catch' (hidden)"), ([["Notes"]], 3, "'catch' is hidden")]
)
def test_a_hidden_sheet_gives_way_to_a_visible_one(tmp_path, visible, count, note):
    def hide(sheet):
        other_sheet(visible, "catch")(sheet)
        sheet.sheet_state = "hidden"

    table = read(write_workbook(tmp_path / "catch", ROWS, hide))
    assert len(table.rows) == count
    assert note in table.notes[-1]
