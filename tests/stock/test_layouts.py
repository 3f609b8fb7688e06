"""A stock's tables with further columns, as a matrix, or without their zeros; and settings as R users type them."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import edit_table, replace_in

import instar
from instar._errors import Faults
from instar._formats.table import Column, parse_table
from instar._stock.inputs import read_inputs
from instar._stock.source import Source, parse_toml

ZEROS = '\n[compositions]\nabsent_sizes = "zero"\n'


def append(path, text):
    path.write_text(path.read_text(encoding="utf-8") + text, encoding="utf-8")


def reopened_objective(folder):
    instar.fit(folder, estimate=False).save(folder.parent / "run")
    return instar.fit(folder.parent / "run" / "stock", estimate=False).objective


def header_faults(header, **columns):
    faults = Faults()
    parse_table("t.csv", header, columns, faults)
    with pytest.raises(instar.InputError) as error:
        faults.raise_any()
    return str(error.value)


def test_a_column_of_something_else_is_listed_as_unused(tutorial):
    names = ["se", "species", "notes", "date", "reason", "user", "gear", "effort_se", "discard_mortality_source"]
    for table in ("indices", "catch"):
        edit_table(tutorial / f"{table}.csv", lambda t: t.assign(**dict.fromkeys(names, 1)))
    notes = read_inputs(tutorial).notes
    assert [note.split("'")[1] for note in notes] == 2 * names


@pytest.mark.parametrize(
    ("table", "name", "meant"),
    [
        ("indices", "seasn", "season"),
        ("indices", "usee", "use"),
        ("indices", "ues", "use"),
        ("indices", "units", "unit"),
        ("indices", "log_se", "log_sd"),
        ("catch", "discard_mort", "discard_mortality"),
        ("growth", "sexx", "sex"),
        ("weight", "years", "year"),
    ],
)
def test_a_misspelled_optional_column_is_refused(tutorial, table, name, meant):
    edit_table(tutorial / f"{table}.csv", lambda t: t.assign(**{name: 1}))
    with pytest.raises(instar.InputError, match=f"Did you mean '{meant}'"):
        read_inputs(tutorial)


@pytest.mark.parametrize(
    ("given", "meant", "words"),
    [
        ("area_nm2", "area_km2", "convert it from nm2 to km2"),
        ("premolt_cm", "premolt_mm", "convert it from cm to mm"),
        ("weight_g", "weight", "convert it from g to units of biomass"),
        ("depth", "depth_m", "check that it is in m"),
        ("gear", "year", "'year' is missing"),
    ],
)
def test_a_suggested_name_never_hides_a_change_of_unit(given, meant, words):
    assert words in header_faults(f"{given},x\n1,2", x=Column("number"), **{meant: Column("number")})


@pytest.mark.parametrize(("corner", "prefix"), [("from_size", ""), ("", "X"), ("From \\ to", ""), ("size", "")])
def test_growth_as_a_matrix(tutorial, corner, prefix):
    expected = read_inputs(tutorial).given.growth["male"][0]
    matrix = pd.read_csv(tutorial / "growth.csv").pivot(index="from_size", columns="to_size", values="probability")
    matrix.add_prefix(prefix).to_csv(tutorial / "growth.csv", index_label=corner)
    np.testing.assert_array_equal(read_inputs(tutorial).given.growth["male"][0], expected)
    matrix.T.to_csv(tutorial / "growth.csv", index_label=corner)
    with pytest.raises(instar.InputError, match="transposed"):
        read_inputs(tutorial)


def test_a_matrix_and_absent_zeros_are_stored_as_they_were_read(tutorial):
    expected = instar.fit(tutorial, estimate=False).objective
    matrix = pd.read_csv(tutorial / "growth.csv").pivot(index="from_size", columns="to_size", values="probability")
    matrix.to_csv(tutorial / "growth.csv")
    wide = pd.read_csv(tutorial / "compositions.csv")
    long = wide.melt([name for name in wide if not name.isdigit()], var_name="size")
    long[long.value > 0].to_csv(tutorial / "compositions.csv", index=False)
    with pytest.raises(instar.InputError, match=r'\[compositions\] with absent_sizes = "zero"'):
        read_inputs(tutorial)
    append(tutorial / "stock.toml", ZEROS)
    assert f"{(long.value == 0).sum()} sizes without a value are read as 0" in read_inputs(tutorial).notes[0]
    assert reopened_objective(tutorial) == pytest.approx(expected, rel=1e-12)


def test_absent_zeros_fill_a_spliced_part_but_no_absent_year(stock):
    table = pd.read_csv(stock / "compositions.csv").assign(sample_size=100)
    table.loc[table.fleet == "survey", "series"] = "both"
    table.loc[(table.year == 1995) & (table.maturity == "immature"), "value"] = 0
    table[table.year != 1996].to_csv(stock / "compositions.csv", index=False)
    expected = read_inputs(stock).data.compositions
    edit_table(stock / "compositions.csv", lambda t: t[t.value > 0])
    append(stock / "stock.toml", ZEROS)
    completed = read_inputs(stock)
    assert "a whole part of composition_both has no rows in 1995" in completed.notes[1]
    for series, same in zip(completed.data.compositions, expected, strict=True):
        np.testing.assert_array_equal(series.observed, same.observed)
        np.testing.assert_array_equal([part.seasons for part in series.parts], [part.seasons for part in same.parts])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("x = .3  # 1/3", "write 0.3"),
        ("x = { a = 1.5, b = -.25 }", "write -0.25"),
        ("x = [1., 2]", "write 1.0"),
        ("x = 2016:2025", "[2016, 2025]"),
        ("x = [2016-2025]", "[2016, 2025]"),
        ("x = { fixed = log(0.2) }", "write -1.60944 for log(0.2)"),
        ("x = log(0)", "cannot calculate"),
        ("x = c(1, 2)", "write [1, 2]"),
        ("x = 3/4", "write 0.75"),
        ("x = [2016/17, 2020]", "write 2016 for"),
        ("x = 30%", "0.3"),
        ("x = 2*3", "cannot calculate"),
        ("x = [01, 02]", "write 1 for 01"),
        ("x = [1 2]", "commas"),
        ("x = 5 mm", "without its unit"),
        ("x = logistic", 'write "logistic"'),
        ("x = NA", "leave it out"),
        ("x <- 3", "Write ="),
        ("x = 1\nx = 2", "already set"),
        ('x = ["a.3", "b"', "Check the quotes and brackets"),
    ],
)
def test_invalid_toml_says_what_to_write(line, words):
    with pytest.raises(instar.InputError) as error:
        parse_toml(Source("stock.toml", line, Faults()))
    assert words in error.value.faults[0].fix


@pytest.mark.parametrize(
    ("name", "setting", "after", "line"),
    [
        ("m_dev", "deviations = true", "[parameters]", "[natural_mortality]\n{}\n[parameters]"),
        ("recruit_dev", "deviations = true", "[recruitment]", "[recruitment]\n{}"),
        ("f_dev", "f_deviations = true", "[fisheries.pot]", "[fisheries.pot]\n{}"),
        ("log_n0_total", 'first_year = "scaled"', "[population]", "[population]\n{}"),
        ("survey_l95", 'selectivity = "logistic l95"', "[surveys.trawl]", "[surveys.trawl]\n{}"),
        ("growth_sd", 'model = "normal"', "[parameters]", "[growth]\n{}\n[parameters]"),
        ("extra_cv_all", "extra_cv = true", "[parameters]", "[series.index_all]\n{}\n[parameters]"),
    ],
)
def test_the_setting_that_a_refusal_names_gives_the_parameter(tutorial, name, setting, after, line):
    append(tutorial / "stock.toml", f"{name} = {{ phase = 2 }}\n")
    with pytest.raises(instar.InputError, match=f"exists only with {setting}"):
        read_inputs(tutorial)
    replace_in(tutorial / "stock.toml", after, line.format(setting))
    assert name in read_inputs(tutorial).parameters.by_name
