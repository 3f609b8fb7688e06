"""Warnings of data that are legal but suspect."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.common import ROOT, command, edit_table, replace_in

import instar

KINDS = ("is repeated", "off the scale", "predicts none", "looks transposed")


def warnings(stock):
    return [note for note in instar.read_stock(stock).notes if any(kind in note for kind in KINDS)]


def copy_1995(table, **changes):
    """The mature crab of 1995, as rounded percentages, in place of those of 2003."""
    source, target = ((table.year == year) & (table.maturity == "mature") for year in (1995, 2003))
    table = table.astype({"value": float}).assign(use=True)
    table.loc[target, "value"] = (100 * table.value[source] / table.value[source].sum()).round(3).to_numpy()
    return table.assign(**{name: table[name].mask(target, value) for name, value in changes.items()})


def test_the_example_raises_no_alarm(stock):
    assert instar.read_stock(stock).notes == []


def test_a_copied_composition_is_named_by_check_and_by_fit(stock, tmp_path):
    edit_table(stock / "compositions.csv", copy_1995)
    for arguments in (["check"], ["fit", "--no-estimate", "--out", tmp_path / "run"]):
        (note,) = command(*arguments, stock, "--json").json["notes"]
        assert re.match("composition_survey_mature is repeated: .* in 1995, 2003", note)


def test_a_copy_that_is_not_fitted_is_no_concern(stock):
    edit_table(stock / "compositions.csv", lambda table: copy_1995(table, use=False))
    assert warnings(stock) == []


@pytest.mark.parametrize(
    ("table", "factor", "words"),
    [("catch", 1e3, "00 times"), ("catch", 1e-3, "1/"), ("indices", 1e-3, "00 times"), ("indices", 1e3, "1/")],
)
def test_a_series_in_the_wrong_unit(stock, table, factor, words):
    edit_table(stock / f"{table}.csv", lambda t: t.assign(value=t.value * factor))
    assert re.match(f"catch_retained is off the scale .*{words}", warnings(stock)[0])


def test_one_year_in_the_wrong_unit(stock):
    edit_table(stock / "catch.csv", lambda t: t.assign(value=t.value.mask(t.year == 2004, t.value * 1000)))
    assert ["off the scale of the population in 2004," in note for note in warnings(stock)] == [True, True]


def test_half_the_years_in_the_wrong_unit(stock):
    edit_table(stock / "catch.csv", lambda t: t.assign(value=t.value * np.where(t.year < 2008, 1000, 1)))
    assert "off the scale" in warnings(stock)[0]


@pytest.mark.parametrize(("first", "last"), [(1991, 2019), (2015, 2024), (2004, 2006), (2004, 2005)])
def test_a_run_of_years_too_small_is_named_unless_it_is_as_short_as_a_closure(stock, first, last):
    edit_table(stock / "catch.csv", lambda t: t.assign(value=t.value.mask(t.year.between(first, last), t.value / 1e3)))
    named = [f"catch_retained is off the scale of the population in {first}, " in note for note in warnings(stock)]
    assert named == [True] * (last - first > 1)


def test_a_stated_catchability_explains_a_small_index(stock):
    edit_table(stock / "indices.csv", lambda t: t.assign(value=t.value / 1000))
    replace_in(stock / "stock.toml", "fixed = 0.8", "fixed = 0.0008")
    assert warnings(stock) == []


def test_a_transposed_growth_table_that_was_rescaled_is_legal_and_named_once(stock):
    def transposed(table):
        table = table.assign(from_size=table.to_size, to_size=table.from_size)
        table["probability"] /= table.groupby("from_size").probability.transform("sum")
        return pd.concat(table.assign(year=year) for year in range(1991, 2025))

    edit_table(stock / "growth.csv", transposed)
    (note,) = [note for note in warnings(stock) if "growth.csv" in note]
    assert re.search("row 2: more crab shrink than grow .* transposed. Swap", note)


def test_a_transposed_gmacs_matrix_is_named_too(shared, tmp_path):
    source = shared / "gmacs" / "smbkc-2024"
    control = shutil.copytree(source, tmp_path / "stock", copy_function=shutil.copyfile) / "sm24.ctl"
    text = control.read_text(encoding="utf-8")
    matrix = re.search(r"(?is)custom growth matrix.*?\n((?: +[\d. ]+\n){3})", text)[1]
    replace_in(control, matrix, "1 0.8 0.1\n0 0.2 0.4\n0 0 0.5\n")
    (note,) = [note for note in warnings(control.parent) if "sm24.ctl" in note]
    assert re.search("sm24.ctl: .*transposed", note)


@pytest.mark.parametrize("likelihood", ["multinomial", "dirichlet-multinomial"])
def test_immature_crab_of_a_size_at_which_all_are_mature(stock, likelihood):
    def seen(table):
        largest = (table["size"] == 132.5) & (table.maturity == "immature")
        return table.assign(value=table.value.mask(largest, 1 * (table.year == 2010)))

    edit_table(stock / "terminal_molt.csv", lambda t: t.assign(probability=t.probability.mask(t["size"] > 130, 1)))
    edit_table(stock / "compositions.csv", seen)
    with (stock / "stock.toml").open("a") as file:
        file.write(f'[series.composition_survey_immature]\nlikelihood = "{likelihood}"')
    (note,) = warnings(stock)
    assert re.search(r"predicts none.*: 132.5 mm in 2010\.", note)


@pytest.mark.parametrize("name", ["ebs-snow", "gsl-snow", "ebs-tanner", "bb-red-king", "pi-blue-king", "sm-blue-king"])
def test_the_real_stocks_have_the_repeats_that_their_tables_note_and_no_other_alarm(shared, name):
    table = pd.read_csv(shared / "stocks" / name / "compositions.csv").reindex(columns=["year", "fate", "note"])
    noted = table[table.note.astype(str).str.contains("the same row")]
    found = warnings(ROOT / "validation" / f"{name}.toml")
    repeats = {note.split()[0]: set(map(int, re.findall(r"\d{4}", note))) for note in found if KINDS[0] in note}
    assert repeats == {f"composition_{fate}": set(rows.year) for fate, rows in noted.groupby("fate")}
    assert ["152.5 mm in 2003" in note for note in found if KINDS[0] not in note] == [True] * (name == "ebs-tanner")


@pytest.mark.parametrize("name", ["bbrkc-2025", "smbkc-2024", "snow-2024-v2.20.31"])
def test_closures_and_bycatch_of_the_gmacs_runs_are_not_off_scale(shared, name):
    found = warnings(shared / "gmacs" / name)
    assert [note for note in found if KINDS[1] in note or not name.startswith("snow")] == []


def test_an_open_year_without_its_landings(stock):
    edit_table(stock / "catch.csv", lambda t: t[(t.year != 2004) | (t.fate != "retained")])
    (note,) = instar.read_stock(stock).notes
    assert "no retained or total catch of males in 2004, so the model estimates" in note
