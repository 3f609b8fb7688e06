"""Bad input gets its file, row, cause and fix; input that is merely saved another way is read."""

import random

import numpy as np
import pandas as pd
import pytest
from helpers.common import command, edit_table, line_of, replace_in, set_cell

import instar


def faults_of(folder):
    with pytest.raises(instar.InputError) as caught:
        instar.read_stock(folder).parameters  # noqa: B018
    assert all(fault.cause and fault.fix for fault in caught.value.faults)
    return caught.value.faults


def test_one_pass_reports_every_fault_with_its_place(stock, tmp_path):
    edit_table(stock / "weight.csv", lambda t: t.drop(columns="size"))
    set_cell(stock / "indices.csv", 6, "year", 1994)
    set_cell(stock / "catch.csv", 9, "value", -5)
    set_cell(stock / "compositions.csv", 12, "size", 83)
    set_cell(stock / "growth.csv", 3, "probability", 0.9)
    replace_in(stock / "stock.toml", "fishery_time =", "fishery_tme =")
    replace_in(stock / "stock.toml", "log_m_mature =", "log_m_mautre =")
    outcome = command("fit", stock, "--out", tmp_path / "run")
    assert outcome.status == 2
    assert not (tmp_path / "run").exists()
    assert outcome.err.startswith("Found 7 faults")
    for expected in (
        "weight.csv, row 1: the column 'size' is missing",
        "indices.csv, row 6: year 1994 of index_immature is repeated: it is already on row 5",
        "catch.csv, row 9: value is -5, but cannot be negative",
        "compositions.csv, row 12: size 83 is not on the size grid",
        "growth.csv, row 2: the probabilities from size 32.5 sum to",
        f"stock.toml, line {line_of(stock / 'stock.toml', 'fishery_tme')}: the setting 'fishery_tme' in [year]",
        "Did you mean 'fishery_time'?",
        "Did you mean 'log_m_mature'?",
    ):
        assert expected in outcome.err


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "words"),
    [
        ("indices", 4, "value", 0, "must be above 0"),
        ("indices", 4, "value", "inf", "not a number"),
        ("indices", 4, "value", "1_000", "not a number"),
        ("indices", 4, "value", "NA", "value is empty"),
        ("indices", 4, "cv", "", "neither cv nor log_sd"),
        ("indices", 4, "year", 1993.5, "not a whole number"),
        ("indices", 4, "year", 1893, "outside the model's years"),
        ("indices", 4, "fleet", "survy", "Did you mean 'survey'"),
        ("indices", 4, "sex", "female", "no females"),
        ("indices", 4, "maturity", "matur", "Did you mean 'mature'"),
        ("catch", 4, "year", 2025, "the model ends at the start of 2025"),
        ("catch", 4, "value", 0, "lognormal likelihood cannot take 0"),
        ("catch", 4, "fleet", "survey", "not a fishery"),
        ("compositions", 4, "size", 32.5, "already on row 2"),
        ("compositions", 4, "sample_size", 7, "sample_size differs"),
        ("compositions", 4, "fate", "retained", "is a survey"),
        ("terminal_molt", 4, "probability", 45, "at most 1"),
    ],
)
def test_a_bad_cell_is_the_only_fault(stock, table, row, column, value, words):
    set_cell(stock / f"{table}.csv", row, column, value)
    (fault,) = faults_of(stock)
    assert (fault.file, fault.row) == (str(stock / f"{table}.csv"), row)
    assert words in str(fault)


@pytest.mark.parametrize(
    ("table", "change", "words"),
    [
        ("indices", lambda t: t.drop(columns="cv"), "'cv' is missing"),
        ("indices", lambda t: t.assign(logsd=0.3), "Did you mean 'log_sd'"),
        ("compositions", lambda t: t.drop(index=5), "no row for size 57.5 in 1991"),
        ("compositions", lambda t: t.assign(value=t.value.where(t.index >= 21, 0)), "0 at every size in 1991"),
        ("compositions", lambda t: t[:0], "no rows"),
        ("catch", lambda t: t[t.year != 1995], "sizes for 1995, when 'pot' has no catch"),
        ("growth", lambda t: t.rename(columns={"from_size": "to_size", "to_size": "from_size"}), "transposed"),
        ("growth", lambda t: t[t.from_size != 52.5], "from size 52.5 sum to 0"),
        ("terminal_molt", lambda t: t[:-1], "no probability for size 132.5"),
        ("terminal_molt", lambda t: t.assign(year=1991), "no rows for 1992"),
    ],
)
def test_a_bad_table_is_refused(stock, table, change, words):
    edit_table(stock / f"{table}.csv", change)
    assert words in str(faults_of(stock)[0])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("fishery_time = 0.6", "fishery_time = 7", "less than or equal to 1"),
        ("fishery_time = 0.6", "fishery_time = 7/12", "not valid TOML"),
        ("format = 1", "format = 2", "Upgrade instar"),
        ("years = [1991, 2025]", "years = [2025, 1991]", "years runs from 2025 to 1991"),
        ("sizes = [32.5, 132.5]", "sizes = [32.5, 130]", "not the first and last midpoints"),
        ('model = "table"', 'model = "tabel"', "'table'"),
        ("buffer = 0.2", "recruitment_years = [1980, 2000]", "within 1991 to 2024"),
        ("survey_q = { fixed = 0.8 }", "survey_q = { fixed = true }", "a valid number"),
        ("survey_q = { fixed = 0.8 }", "survey_q = { start = 3, bounds = [0.1, 2] }", "outside its bounds"),
        ("survey_q = { fixed = 0.8 }", "survey_q = { start = [1, 2] }", "2 values are given"),
        ("survey_q = { fixed = 0.8 }", "survey_q = { prior = { mean = 1 } }", "Give it mean and sd"),
        ("survey_q = { fixed = 0.8 }", "survey_q = { prior = { mean = 1, sdev = 1 } }", "'sdev'"),
        ("survey_q = { fixed = 0.8 }", 'survey_q = { tied_to = "survey_q" }', "tied to itself"),
        ("survey_q = { fixed = 0.8 }", 'survey_q = { relative_to = "survey_q" }', "relative to itself"),
        ("survey_q = { fixed = 0.8 }", 'survey_q = { tied_to = "log_f" }', "do not have the same elements"),
        ("survey_q = { fixed = 0.8 }", '"log_f[2021]" = { fixed = 0 }', "no element log_f[2021]"),
        ("survey_q = { fixed = 0.8 }", "survey_q = { blocks = [2000, 1995] }", "List them in order"),
        ("survey_q = { fixed = 0.8 }", "log_f = { sum = 900 }", "cannot sum to 900"),
        ("survey_q = { fixed = 0.8 }", 'survey_l50 = { tied_to = "capture_l50", bounds = [1, 9] }', "no effect"),
        ("bins = 3", "bias_correction = 0.5", "no effect"),
        ("bin_width = 5", "mature_size = 95", "set advice.currency"),
    ],
)
def test_a_bad_setting_is_pointed_to(stock, old, new, words):
    replace_in(stock / "stock.toml", old, new)
    fault = faults_of(stock)[0]
    assert fault.row == line_of(stock / "stock.toml", new)
    assert words in str(fault)


def test_a_parameter_without_its_stage_is_not_taken_for_another(stock):
    replace_in(stock / "stock.toml", "[parameters]", "[parameters]\nlog_m = { fixed = -1.2 }")
    with pytest.raises(instar.InputError, match="full name: log_m_immature, log_m_mature"):
        instar.read_stock(stock)


def test_options_that_would_be_wrong_together_are_refused(stock):
    path = stock / "stock.toml"
    replace_in(path, "sizes = [32.5, 132.5]", "size_edges = [30, 50, 60, 135]")
    replace_in(path, 'model = "table"', 'model = "normal"')
    assert "bins of uneven width" in " ".join(fault.cause for fault in faults_of(stock))


def test_a_fishery_that_releases_crab_must_say_how_many_die(stock):
    replace_in(stock / "stock.toml", "discard_mortality = 0.3", "")
    assert "has no discard_mortality" in faults_of(stock)[0].cause


def test_data_that_the_curves_rule_out_are_refused(stock):
    replace_in(stock / "stock.toml", 'retention = "logistic"', 'retention = "all"')
    replace_in(stock / "stock.toml", "retention_l50 = { blocks = [1991, 2008] }", "")
    assert "predicts no crab for catch_discarded" in faults_of(stock)[0].cause


def test_missing_files_say_why_they_are_needed(stock, tmp_path):
    (stock / "terminal_molt.csv").unlink()
    assert "the stock has a mature stage" in faults_of(stock)[0].cause
    assert "no such file" in faults_of(tmp_path / "nothing.toml")[0].cause
    assert command("check", stock, "--data", tmp_path / "nowhere").status == 2


def test_a_catch_of_zero_closes_the_fishery_and_says_so(stock):
    closure = {"year": [2021], "fleet": "pot", "sex": "male", "fate": "retained", "value": 0}
    edit_table(stock / "catch.csv", lambda t: pd.concat([t, pd.DataFrame(closure)]))
    read = instar.read_stock(stock)
    assert "catch of 0 in 2021, so F is 0" in read.notes[0]
    assert 2021 not in set(read.parameters.query("name == 'log_f'").year)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace(",", ";").encode(),
        lambda text: text.replace(",", "\t").encode(),
        lambda text: text.upper().replace(",", " , ").encode(),
        lambda text: ("A title\n\n" + text.replace("\n", "\n\n")).encode(),
    ],
)
def test_tables_saved_another_way_read_the_same(stock, save):
    clean = instar.read_stock(stock).tables
    for path in stock.glob("*.csv"):
        path.write_bytes(save(path.read_text(encoding="utf-8")))
    for name, table in instar.read_stock(stock).tables.items():
        pd.testing.assert_frame_equal(table, clean[name])


def test_the_order_of_rows_does_not_matter(stock):
    before = instar.fit(stock, estimate=False).objective
    for path in stock.glob("*.csv"):
        edit_table(path, lambda t: t.sample(frac=1, random_state=1))
    assert instar.fit(stock, estimate=False).objective == pytest.approx(before, rel=1e-10)


@pytest.mark.parametrize("seed", [*range(15), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(15, 60))])
def test_a_damaged_file_gives_a_clear_error_or_a_stock(stock, seed):
    rng = random.Random(seed)
    path = rng.choice([stock / "stock.toml", *sorted(stock.iterdir())])
    lines = [line for line in path.read_text(encoding="utf-8").split("\n") if line and not line.startswith("#")]
    for _ in range(rng.randint(1, 3)):
        j = rng.randrange(min(len(lines), 60))
        separator = " " if path.suffix == ".toml" else ","
        cells = lines[j].split(separator)
        cells[rng.randrange(len(cells))] = rng.choice(["", "0", "-1", "1e400", "nan", "x", '"', "{}", "[]", "1e9", "é"])
        lines[j] = rng.choice([separator.join(cells), "", lines[j - 1]])
    path.write_text("\n".join(lines), encoding="utf-8")
    try:
        starts = instar.read_stock(stock).parameters.start
    except instar.InputError as error:
        assert all(fault.file and fault.cause and fault.fix for fault in error.faults)
    else:
        assert np.isfinite(starts).all()


@pytest.mark.parametrize("text", ["", "year,fleet\n2000,survey\n"])
def test_a_table_that_cannot_be_read_casts_no_doubt_on_the_settings(stock, text):
    (stock / "indices.csv").write_text(text, encoding="utf-8")
    with pytest.raises(instar.InputError) as error:
        instar.read_stock(stock)
    assert {fault.file for fault in error.value.faults} == {str(stock / "indices.csv")}
