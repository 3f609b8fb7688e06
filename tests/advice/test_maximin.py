"""Yield curves and the maximin against the reference results and brute force."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import command, edit_table, set_cell
from helpers.life_history import projected_yield, write_life_history
from helpers.report_checks import check_files

import instar
from instar._advice.hypotheses import scaled_growth


@pytest.fixture
def life_history(tmp_path):
    return write_life_history(tmp_path)


def test_the_reference_life_history(shared):
    outcome = command("maximin", shared / "maximin", "--json").json
    rows = [outcome["groups"]["functional"], outcome["groups"]["morphometric"], outcome["joint"]]
    solutions = [(row["f"], round(row["functional_share"], 3), round(row["relative_yield"], 3)) for row in rows]
    assert solutions == [(0.5, 0.490, 0.714), (2.85, 0.158, 0.956), (0.55, 0.468, 0.631)]
    expected = pd.read_csv(shared / "maximin" / "expected_per_recruit.csv")
    ours = instar.maximin(shared / "maximin").per_recruit[[name.removesuffix("_kg") for name in expected]]
    np.testing.assert_allclose(ours, expected, rtol=2e-5)
    refined = instar.maximin(shared / "maximin", refine=True).joint
    assert (refined["f"], refined["relative_yield"]) == pytest.approx((0.576, 0.643), abs=1e-3)


def test_a_long_projection_with_feedback_lands_on_each_solved_equilibrium(life_history):
    axes = {"natural_mortality": [0.8, 1.3], "selectivity": [0, 4], "discard_mortality": [0.1, 0.6]}
    maximin = instar.maximin(life_history, steepness=[0.5, 0.8], **axes)
    assert (len(maximin.hypotheses), maximin.functional_size) == (32, 85)
    at_f = maximin.curves.query("f == 0.3").merge(maximin.hypotheses.drop(columns="relative_yield"))
    for _, row in at_f.iloc[::3].iterrows():
        hypothesis = row[["steepness", "driver", "natural_mortality", "selectivity", "discard_mortality"]]
        assert (row["yield"], row[row.driver]) == pytest.approx(
            projected_yield(life_history, 0.3, *hypothesis), rel=1e-8
        )


def test_refinement_agrees_with_a_very_fine_grid(life_history):
    axes = {"steepness": [0.4, 0.7], "growth": [0.9, 1.1], "f_max": 3}
    refined, fine = instar.maximin(life_history, refine=True, **axes), instar.maximin(life_history, f_step=2e-4, **axes)
    np.testing.assert_allclose(refined.solutions.f, fine.solutions.f, atol=2e-4)
    np.testing.assert_allclose(refined.hypotheses.f_msy, fine.hypotheses.f_msy, atol=2e-4)
    np.testing.assert_allclose(refined.hypotheses.msy, fine.hypotheses.msy, rtol=1e-6)
    binding = refined.hypotheses.query("binds != ''")
    assert sorted(binding.binds) == ["too high", "too low"]
    np.testing.assert_allclose(binding.given_up, 1 - refined.joint["relative_yield"], atol=1e-6)


def test_any_axis_can_form_the_groups(life_history):
    grouped = instar.maximin(life_history, natural_mortality=[0.7, 1.4], group_by="natural_mortality").solutions
    alone = [instar.maximin(life_history, natural_mortality=factor).joint["f"] for factor in (0.7, 1.4)]
    assert grouped.group.tolist() == ["natural_mortality 0.7", "natural_mortality 1.4", "joint"]
    assert grouped.f.tolist()[:2] == alone


@pytest.mark.parametrize("factor", [0.6, 1.25])
def test_a_growth_factor_scales_the_mean_gain_and_conserves_crab(factor):
    sizes = np.arange(30.0, 200, 5)
    matrix = np.zeros((len(sizes),) * 2)
    for j in range(len(sizes)):
        np.add.at(matrix[:, j], np.minimum(j + np.arange(4), len(sizes) - 1), [0.1, 0.2, 0.4, 0.3])
    scaled = scaled_growth(matrix, sizes, factor)
    np.testing.assert_allclose(scaled.sum(axis=0), 1)
    np.testing.assert_allclose((sizes @ scaled - sizes)[:25], factor * (sizes @ matrix - sizes)[:25])


def test_a_run_gives_the_share_that_its_own_advice_targets(example_run):
    f35 = instar.advise(example_run, currency=95).f_ref
    maximin = instar.maximin(example_run, functional_size=95, f_step=f35, f_max=2 * f35, steepness=1.0)
    assert maximin.per_recruit.functional_share.tolist()[:2] == pytest.approx([1, 0.35])


def test_the_command_writes_tables_and_a_page(life_history, tmp_path):
    outcome = command("maximin", life_history, "--steepness", "0.5,0.9", "--out", tmp_path / "out")
    assert "30% of discards die" in outcome.out
    assert len(pd.read_csv(tmp_path / "out" / "yield_curves.csv")) == 4 * 101
    assert "Relative yield under each hypothesis" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    check_files(tmp_path / "out" / "report.html")


@pytest.mark.parametrize(
    "options",
    [
        ("--steepness", "0.2"),
        ("--steepness", "0.4;0.5"),
        ("--drivers", "large"),
        ("--discard-mortality", "30"),
        ("--functional-size", 400),
        ("--f-step", 0),
        ("--f-step", 1e-9),
        ("--group-by", "color"),
    ],
)
def test_bad_options_are_refused(life_history, options):
    assert command("maximin", life_history, *options).status == 2


def test_a_bad_life_history_is_refused(life_history):
    path = life_history / "life_history.csv"
    set_cell(path, 2, "recruit_share", 0.2)
    assert "recruit_share sums to 0.5" in command("maximin", life_history).err
    edit_table(path, lambda t: t.drop(index=4))
    assert "row 6: the sizes are not evenly spaced" in command("maximin", life_history).err
    set_cell(path, 3, "capture", 1.5)
    assert "row 3: capture is 1.5" in command("maximin", life_history).err


def test_a_life_history_in_a_workbook_and_with_decimal_commas(life_history):
    clean = instar.maximin(life_history).to_dict()["joint"]
    pd.read_csv(life_history / "life_history.csv").to_excel(life_history / "Life_History.xlsx", index=False)
    (life_history / "life_history.csv").unlink()
    pd.read_csv(life_history / "growth.csv").assign(by="me").to_csv(life_history / "growth.csv", sep=";", decimal=",")
    for source in (life_history, life_history / "Life_History.xlsx"):
        maximin = instar.maximin(source)
        assert maximin.to_dict()["joint"] == pytest.approx(clean)
        assert "'by' is not used" in maximin.messages[0]
