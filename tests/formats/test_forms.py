"""Every form in which a table is saved gives the values that were written."""

import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import two_sex_stock
from helpers.common import command, replace_in
from helpers.saved_tables import FORMS, rows_of, widened, write_text, write_workbook

import instar
from instar._samples.reading.hauls import read_hauls
from instar._stock.climate.inputs import read_climate

HAULS = pd.DataFrame(
    [
        ["a1", 1999, "Ré-1", 56.125, -170.5, 1200, 0.045, None, "1", 12345],
        ["a1", 1999, "Ré-1", 56.125, -170.5, 1200, 0.045, None, "2", 0],
        ["b2", 2000, None, 57.25, -171.375, 88, 1.25, -1.5, "1", 1234567.5],
        ["b2", 2000, None, 57.25, -171.375, 88, 1.25, -1.5, "2", 1.234],
    ],
    columns="haul_id year station lat lon depth_m area_swept_km2 bottom_temp size_class count".split(),  # noqa: SIM905
)
ICE = [
    ["year", "sea ice", "note"],
    [1999, 1234, "gelé"],
    [2000, 1.234, None],
    [2001, None, "a; b, c"],
    [2002, -0.5, "x"],
]
WIDE = {
    "plain": (write_text, "{:g}".format),
    "R's names": (FORMS["write.csv2"], "X{:g}".format),
    "decimal commas": (FORMS["decimal commas"], lambda size: f"{size:g}".replace(".", ",")),
    "with a unit": (write_text, "{:g} mm".format),
    "xlsx": (write_workbook, float),
}
#: The forms in which a whole stock is read by default. The small tables are always read in every form.
USUAL_FORMS = ("plain", "unicode text", "thousands points", "capitals", "write.csv", "write.csv2", "2019/20", "xlsx")

each_form = pytest.mark.parametrize("save", FORMS.values(), ids=FORMS)


def slow_except(quick, forms):
    """The names of `forms`, of which only those in `quick` are run by default."""
    return [form if form in quick else pytest.param(form, marks=pytest.mark.slow) for form in forms]


def load(path):
    """With every digit, which pandas' own parser does not promise."""
    numbers = pd.read_csv(path).select_dtypes(float)
    return pd.read_csv(path, converters=dict.fromkeys(numbers, lambda cell: float(cell or "nan")))


def resave(path, save, change=rows_of):
    rows = change(load(path))
    path.unlink()
    return save(path, rows)


def assert_same_tables(read, clean):
    assert read.keys() == clean.keys()
    for name in clean:
        pd.testing.assert_frame_equal(read[name], clean[name], rtol=1e-15, atol=0)  # openpyxl writes 16 digits


def assert_hauls(path):
    rows = read_hauls(path).rows[list(HAULS)].reset_index(drop=True)
    pd.testing.assert_frame_equal(rows, HAULS.fillna({"station": ""}), check_dtype=False, check_exact=True)


@pytest.fixture(scope="module")
def clean(example_folder):
    return instar.read_stock(example_folder).tables


@pytest.mark.parametrize("form", slow_except(USUAL_FORMS, FORMS))
def test_a_stock(stock, clean, form, tmp_path):
    for name in clean:
        resave(stock / f"{name}.csv", FORMS[form])
    read = instar.read_stock(stock)
    assert_same_tables(read.tables, clean)
    read.save(tmp_path / "again")
    assert_same_tables(instar.read_stock(tmp_path / "again").tables, clean)


@each_form
def test_a_covariate_table(tmp_path, save):
    path = save(tmp_path / "ice.csv", ICE)
    (tmp_path / "climate.toml").write_text(f'[covariates.ice]\nfile = "{path.name}"\ncolumn = "Sea ice"')
    assert read_climate(tmp_path / "climate.toml").observed["ice"].to_dict() == {1999: 1234, 2000: 1.234, 2002: -0.5}


@each_form
def test_a_haul_table(tmp_path, save):
    assert_hauls(save(tmp_path / "hauls.csv", rows_of(HAULS)))


@each_form
def test_a_gam_table(tmp_path, save):
    year, group = np.arange(1995, 2007), np.array(["pot", "trawl"] * 6)
    y = 1000 + 250.5 * (year - 1995) + 3000 * (group == "pot") + 7.25 * (year % 3)
    path = save(tmp_path / "t.csv", rows_of(pd.DataFrame({"y": y, "year": year, "gear": group})))
    design = np.column_stack([np.ones(12), year, group == "pot"])
    np.testing.assert_allclose(instar.gam(path, "y ~ year + gear").fitted, design @ np.linalg.lstsq(design, y)[0])


@pytest.mark.parametrize(("save", "name"), WIDE.values(), ids=WIDE)
def test_wide_compositions(stock, clean, save, name):
    resave(stock / "compositions.csv", save, lambda frame: widened(frame, "size", "value", name))
    assert_same_tables(instar.read_stock(stock).tables, clean)


@pytest.mark.parametrize(("save", "name"), WIDE.values(), ids=WIDE)
def test_wide_hauls(tmp_path, save, name):
    assert_hauls(save(tmp_path / "hauls.csv", widened(HAULS.astype({"size_class": int}), "size_class", "count", name)))


def test_females_leave_the_largest_sizes_of_a_wide_table_empty(tmp_path):
    stock = two_sex_stock.simulated()[0]
    stock.save(tmp_path)
    resave(tmp_path / "compositions.csv", write_text, partial(widened, across="size", under="value"))
    assert ",\n" in (tmp_path / "compositions.csv").read_text()
    assert_same_tables(instar.read_stock(tmp_path).tables, stock.tables)


@pytest.mark.parametrize(
    ("row", "column", "cell", "words"),
    [
        (2, -2, None, "row 3: .*no row for size 127.5 in 1992"),
        (2, -2, "x", "row 3: value at size 127.5 is 'x'"),
        (0, -2, "X132.5", "row 1: the column '132.5' is there twice"),
        (0, -2, "132.5001", "row 2: size 132.5 in 1991 .* is repeated"),
        (0, -2, "125-130", "row 1: the column '125-130' is not named by a size"),
        (0, -2, "125", "size 125 is not on the size grid"),
        (2, slice(-21, None), [None] * 21, "row 3: every size is empty"),
    ],
)
def test_faults_of_a_wide_table(stock, row, column, cell, words):
    rows = widened(load(stock / "compositions.csv"), "size", "value")
    rows[row][column] = cell
    write_text(stock / "compositions.csv", rows)
    with pytest.raises(instar.InputError, match=words):
        instar.read_stock(stock)


def test_a_stock_in_many_forms_is_fitted_saved_reopened_and_peeled(stock, saved_run, example_run, tmp_path):
    resave(stock / "compositions.csv", write_workbook, partial(widened, across="size", under="value"))
    resave(stock / "catch.csv", FORMS["2019/20"])
    resave(stock / "indices.csv", FORMS["thousands points"])
    start = resave(shutil.copy(saved_run / "parameters.csv", tmp_path / "start.csv"), write_workbook)
    assert command("fit", stock, "--parameters", start, "--no-estimate", "--out", tmp_path / "run").status == 0
    assert instar.read_run(tmp_path / "run").objective == pytest.approx(example_run.objective, abs=1e-8)
    peeled = [instar.retrospective(run, peels=1).tables for run in (instar.fit(stock, parameters=start), example_run)]
    for name, table in peeled[0].items():
        numbers = table.select_dtypes("number").filter(["estimate", "rho", "objective"])
        np.testing.assert_allclose(numbers, peeled[1][name][list(numbers)], rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("form", ["write.csv2", "unicode text", "capitals", "xlsx"])
def test_a_parameter_table(stock, saved_run, example_run, tmp_path, form):
    path = resave(shutil.copy(saved_run / "parameters.csv", tmp_path / "start.csv"), FORMS[form])
    run = instar.fit(stock, parameters=path, estimate=False)
    assert run.objective == pytest.approx(example_run.objective, abs=1e-8)
    assert run.notes == []


@pytest.mark.parametrize(
    "form", slow_except(["write.csv2"], ["write.csv", "write.csv2", "thousands points", "utf-16", "sep line"])
)
def test_a_run_whose_tables_were_saved_again_with_the_same_values(example_run, tmp_path, form):
    example_run.save(tmp_path / "run")
    residuals = instar.residuals(example_run).tables
    for path in (tmp_path / "run").rglob("*.csv"):
        resave(path, FORMS[form])
    opened = instar.read_run(tmp_path / "run")
    pd.testing.assert_frame_equal(opened.timeseries, example_run.timeseries)
    pd.testing.assert_frame_equal(opened.covariance, example_run.covariance)
    for name, table in opened.diagnostics["residuals"].tables.items():
        pd.testing.assert_frame_equal(table, residuals[name], check_dtype=False)


@pytest.mark.parametrize("pattern", ["timeseries.csv", "diagnostics/*/*.csv"])
def test_a_run_whose_numbers_were_rounded_is_refused(example_run, tmp_path, pattern):
    example_run.save(tmp_path / "run")
    instar.residuals(example_run)
    for path in (tmp_path / "run").glob(pattern):
        resave(path, FORMS["decimal commas"], lambda frame: rows_of(frame.round(6)))
    assert ".csv: the file has changed since" in command("report", tmp_path / "run").err


@pytest.mark.parametrize(
    ("name", "keep", "words"),
    [
        ("weight.xlsx", True, "more than once, as weight.csv, weight.xlsx"),
        ("Weight.xls", False, r"\.xls files are not read"),
        ("weight.csv.txt", False, "two extensions"),
        ("weight.xlsx", False, "not an .xlsx workbook"),
    ],
)
def test_a_table_under_a_doubtful_name_is_not_passed_over(stock, name, keep, words):
    (shutil.copy if keep else shutil.move)(stock / "weight.csv", stock / name)
    with pytest.raises(instar.InputError, match=words):
        instar.read_stock(stock)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_saved_by_notepad(stock, encoding):
    replace_in(stock / "stock.toml", "Simulated snow crab", "Côte-Nord – snow crab")
    for path in stock.glob("*.toml"):
        path.write_bytes(f"# 3 °C\n{path.read_text(encoding='utf-8')}".replace("\n", "\r\n").encode(encoding))
    read = instar.read_stock(stock)
    assert read.name == "Côte-Nord – snow crab"
    assert ["Windows-1252 is assumed" in note and read.name in note for note in read.notes] == [True] * (
        encoding == "cp1252"
    )


@pytest.mark.parametrize("path", [r'"new\tables"', r'".\new\tables\"', r"'new\tables'", r'"new\\t\u0061bles"'])
def test_a_path_with_backslashes(stock, clean, path):
    (stock / "new" / "tables").mkdir(parents=True)
    for name in clean:
        shutil.move(stock / f"{name}.csv", stock / "new" / "tables")
    replace_in(stock / "stock.toml", "format = 1", f'data = {path}  # file = "a\\b"')
    replace_in(stock / "stock.toml", '"Simulated snow crab"', r"""'data = "a\b"'""")
    read = instar.read_stock(stock)
    assert (read.name, read.tables.keys()) == (r'data = "a\b"', clean.keys())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("name = “Crab”", "curly quotes"),
        ('name = "Crab”', "curly quotes"),
        (r'name = "C:\Users"', "backslash"),
        ("format\u00a0= 1", "no-break space"),
        ("format = 1,5", "decimal point"),
        ("simulated = TRUE", "lower case"),
    ],
)
def test_slips_in_settings_are_named(stock, line, words):
    (stock / "stock.toml").write_text(f"# “settings”\n{line}\n", encoding="utf-8")
    with pytest.raises(instar.InputError, match=f"line 2: .*{words}"):
        instar.read_stock(stock)
