"""Values that are legal and absurd are named before any fit, and sound ones raise no alarm."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import command, edit_table, replace_in

import instar

M = "log_m = { fixed = -1.61 }"


def only_concern(folder):
    (concern,) = instar.read_stock(folder).concerns
    return concern


def scale(folder, table, column, factor, where=lambda rows: rows.index >= 0):
    edit_table(folder / f"{table}.csv", lambda t: t.assign(**{column: t[column] * np.where(where(t), factor, 1)}))


def test_the_sound_stocks_have_none(tutorial, stock):
    assert instar.read_stock(tutorial).concerns == instar.read_stock(stock).concerns == ()


@pytest.mark.parametrize(("factor", "weighs"), [(1000, "1,960 kg"), (10, "19.6 kg"), (0.001, "0.00196 kg")])
def test_weights_in_another_unit(tutorial, factor, weighs):
    scale(tutorial, "weight", "kg", factor)
    assert f"a crab of 135 mm weighs {weighs}" in only_concern(tutorial)


def test_kilograms_under_the_header_of_the_models_unit(tutorial):
    replace_in(tutorial / "weight.csv", "kg", "weight")
    assert instar.read_stock(tutorial).concerns == ()  # tonnes a thousand are kilograms a crab
    replace_in(tutorial / "stock.toml", '"thousands"', '"millions"')
    assert "0.00196 kg" in only_concern(tutorial)
    replace_in(tutorial / "stock.toml", '"millions"', '"unstated"')
    assert instar.read_stock(tutorial).concerns == ()


@pytest.mark.parametrize(("size", "factor"), [(115, 10), (135, 0)])
def test_one_weight_out_of_line(tutorial, size, factor):
    scale(tutorial, "weight", "kg", factor, lambda t: t["size"] == size)
    assert f"males at {size} mm are out of line" in only_concern(tutorial)


def test_yearly_weights_that_change_to_pounds(tutorial):
    edit_table(tutorial / "weight.csv", lambda t: t.merge(pd.DataFrame({"year": range(2016, 2026)}), how="cross"))
    scale(tutorial, "weight", "kg", 2.2, lambda t: t.year >= 2023)
    assert "males in 2023 are 2.2 times those of the year before" in only_concern(tutorial)


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("years", [[2025], [2016], [2020], [2023, 2024, 2025], [2018, 2022]])
def test_surveys_in_another_unit_are_named_by_year(tutorial, years, factor):
    scale(tutorial, "indices", "value", factor, lambda t: t.year.isin(years))
    concerns = instar.read_stock(tutorial).concerns
    assert f"index_all is off the scale of its other years in {', '.join(map(str, years))}," in concerns[0]


def test_a_jump_that_a_block_of_q_explains_is_none(tutorial):
    scale(tutorial, "indices", "value", 0.01, lambda t: t.year >= 2022)
    replace_in(tutorial / "stock.toml", M, f"{M}\nsurvey_q = {{ blocks = [2016, 2022], fixed = [1, 0.01] }}")
    assert instar.read_stock(tutorial).concerns == ()


@pytest.mark.parametrize(
    ("table", "factor", "years", "words"),
    [
        ("indices", 100, range(2016, 2026), "cv of about 15 in every year"),
        ("indices", 100, [2025], "cv of about 15 in 2025"),
        ("catch", 100, range(2016, 2026), "catch_retained has a cv of about 5"),
        ("indices", 0.01, range(2016, 2026), "more precise than any real survey"),
    ],
)
def test_cvs_as_percentages(tutorial, table, factor, years, words):
    scale(tutorial, table, "cv", factor, lambda t: t.year.isin(years))
    assert words in only_concern(tutorial)


def test_one_catch_may_have_a_large_cv(tutorial):
    scale(tutorial, "catch", "cv", 100, lambda t: t.year == 2020)
    assert instar.read_stock(tutorial).concerns == ()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("log_m = { fixed = 0.2 }", "makes M 1.22 a year"),
        ("log_m = { fixed = 0.2 }", "If an M of 0.2 was meant, write -1.61"),
        ("log_m = { prior = { mean = 0.18, sd = 0.1 } }", "has a prior centered on 0.18"),
        ('log_m.prior = { distribution = "gamma", shape = [100, 50], on = "exp" }', "makes M 2.00 a year"),
        ("log_m = { start = 0.3 }", "starts at 0.3"),
        ("log_m = { fixed = -4.6 }", "makes M 0.0101 a year"),
        (f"{M}\nsurvey_q = {{ fixed = 80 }}", "Write 80% as 0.8"),
        (f"{M}\ncapture_l50 = {{ fixed = 11 }}", "capture_l50 is fixed at 11, but the smallest crab are 90 mm"),
        (f"{M}\ncapture_l50 = {{ fixed = 4.5 }}", "Give it in mm"),
        (f"{M}\nsurvey_q = {{ blocks = [[2021, 2024]], fixed = [1, 0.6] }}", "survey_q covers 2024 but not 2025"),
        (f"{M}\nsurvey_l50 = {{ blocks = [[2021, 2024]] }}", "survey_l50 covers 2024 but not 2025"),
        (f"{M}\ncapture_l50 = {{ blocks = [[2020, 2023]] }}", "capture_l50 covers 2023 but not 2024"),
    ],
)
def test_settings_on_their_natural_scale(tutorial, line, words):
    replace_in(tutorial / "stock.toml", M, line)
    assert any(words in concern for concern in instar.read_stock(tutorial).concerns)


@pytest.mark.parametrize(
    "line",
    [
        'log_m = { prior = { mean = 0.2, sd = 0.02, on = "exp" } }',
        "log_m = { blocks = [[2019, 2020]], fixed = [-1.6, 0.4] }",
        f"{M}\nsurvey_q = {{ blocks = [[2021, 2025]], fixed = [1, 0.6] }}",
        f"{M}\nsurvey_q = {{ blocks = [[2024, 2024]], fixed = [1, 0.6] }}",
        f"{M}\ncapture_l50 = {{ blocks = [[2020, 2024]] }}",
    ],
)
def test_settings_that_are_meant(tutorial, line):
    replace_in(tutorial / "stock.toml", M, line)
    assert instar.read_stock(tutorial).concerns == ()


def test_a_size_at_maturity_in_centimeters(tutorial):
    replace_in(tutorial / "stock.toml", "mature_size = 100", "mature_size = 10")
    assert "so all count as mature" in only_concern(tutorial)


def test_a_table_of_complements(stock):
    edit_table(stock / "terminal_molt.csv", lambda t: t.assign(probability=1 - t.probability))
    assert any("where it should rise with size" in concern for concern in instar.read_stock(stock).concerns)


def test_an_index_that_ended_years_ago(tutorial):
    edit_table(tutorial / "indices.csv", lambda t: t[t.year <= 2020])
    assert "The last index that is fitted is of 2020" in only_concern(tutorial)


def test_an_unused_table_follows_the_run_into_its_advice(tutorial, tmp_path):
    pd.DataFrame({"size": range(95, 136, 10), "probability": 0.5}).to_csv(tutorial / "molt.csv", index=False)
    assert only_concern(tutorial).startswith("molt.csv is not used")
    assert 'growth.molt_probability is "table"' in only_concern(tutorial)
    instar.fit(tutorial).save(tmp_path / "run")
    assert instar.advise(tmp_path / "run").concerns == (only_concern(tutorial),)


def test_check_shows_them_and_leaves_its_exit_status(tutorial):
    scale(tutorial, "weight", "kg", 1000)
    plain, as_json = command("check", tutorial), command("check", tutorial, "--json")
    assert (plain.status, as_json.status) == (0, 0)
    assert as_json.json["concerns"] == [only_concern(tutorial)]
    assert plain.out.count(only_concern(tutorial)) == 1
    assert "no faults found" not in plain.out
