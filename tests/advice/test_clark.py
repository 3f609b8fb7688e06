"""Clark's criterion, one share of unfished biomass, against the reference results and brute force."""

import shlex

import numpy as np
import pandas as pd
import pytest
from helpers.common import command
from helpers.life_history import projected_yield, write_life_history
from helpers.report_checks import check_files

import instar

CLARK = ("--criterion", "biomass")


@pytest.fixture
def life_history(tmp_path):
    return write_life_history(tmp_path)


@pytest.mark.parametrize(
    ("options", "share", "relative_yield", "binds"),
    [
        (("--drivers", "functional", "--currency", 95, "--f-max", 100), 0.2959, 0.9162, False),
        (("--drivers", "functional", "--functional-size", 100, "--f-max", 100), 0.2864, 0.9051, False),
        (("--drivers", "morphometric", "--f-max", 100, "--f-step", 1), 0.4546, 0.9869, False),
        (("--drivers", "morphometric"), 0.5210, 0.9328, True),
    ],
)
def test_the_reference_life_history(shared, options, share, relative_yield, binds):
    steepness = ("--steepness", "0.3,0.4,0.5,0.6,0.7,0.8,0.9")
    result = command("maximin", shared / "maximin", *CLARK, *steepness, *options, "--json").json
    joint = result["joint"]
    assert (joint["biomass_share"], joint["relative_yield"]) == pytest.approx((share, relative_yield), abs=1e-4)
    assert joint["f_limit_binds"] is binds
    assert any("The limit on F binds" in message for message in result["messages"]) is binds


def brute_force(curves, currency):
    """The best of 20,000 shares that every one of some fine curves reaches, and the lowest relative yield there."""
    shares, lowest = np.linspace(0, 1, 20_001), np.ones(20_001)
    for _, curve in curves.groupby("hypothesis"):
        left, yields = curve[currency].to_numpy() / curve[currency].iloc[0], curve["yield"].to_numpy()
        lowest = np.minimum(lowest, np.interp(shares, left[::-1], yields[::-1] / yields.max(), left=-1))
    return shares[lowest.argmax()], lowest.max()


@pytest.mark.parametrize("seed", range(9))
def test_a_coarse_grid_gives_the_answer_of_brute_force_on_a_fine_one(life_history, seed):
    random = np.random.default_rng(seed)
    ranges = {
        "natural_mortality": (0.6, 1.5),
        "growth": (0.8, 1.2),
        "selectivity": (-8, 8),
        "discard_mortality": (0, 1),
    }
    axis, currency = list(ranges)[seed % 4], ("morphometric", "functional", "vulnerable")[seed % 3]
    axes = {"steepness": random.uniform(0.3, 1, 2), axis: random.uniform(*ranges[axis], 2), "f_max": 2 + seed}
    axes["drivers"] = random.choice(["morphometric", "functional", "vulnerable"], 2, replace=False)
    joint = instar.maximin(life_history, criterion="biomass", currency=currency, f_step=0.25, **axes).joint
    expected = brute_force(instar.maximin(life_history, f_step=1e-3, **axes).curves, currency)
    assert (joint["biomass_share"], joint["relative_yield"]) == pytest.approx(expected, abs=2e-4)


def test_a_long_projection_at_each_hypothesis_s_f_settles_at_the_share(life_history):
    result = instar.maximin(life_history, criterion="biomass", drivers="functional", steepness=[0.5, 0.8])
    unfished = projected_yield(life_history, 0, 0.5, "functional")[1]
    for row in result.hypotheses.itertuples():
        landed, biomass = projected_yield(life_history, row.f_at_target, row.steepness, "functional")
        assert biomass / unfished == pytest.approx(result.joint["biomass_share"], abs=1e-6)
        assert landed / row.msy == pytest.approx(result.joint["relative_yield"], abs=1e-6)
    assert result.hypotheses.binds.tolist() == ["too low", "too high"]


def test_one_hypothesis_is_held_at_its_own_b_msy(life_history):
    result = instar.maximin(life_history, criterion="biomass", drivers="functional", steepness=0.6)
    share = result.hypotheses.b_msy_functional.item() / result.curves.functional.iloc[0]
    assert (result.joint["biomass_share"], result.joint["relative_yield"]) == pytest.approx((share, 1), abs=1e-5)


def test_each_driver_has_its_own_currency_and_the_joint_target_the_better_one(life_history):
    result = instar.maximin(life_history, criterion="biomass")
    assert result.solutions.currency.tolist()[:2] == result.solutions.group.tolist()[:2]
    each = [instar.maximin(life_history, criterion="biomass", currency=c).joint for c in ("functional", "morphometric")]
    worse, better = sorted(each, key=lambda joint: joint["relative_yield"])
    assert result.joint == better
    assert f"in {worse['currency']} biomass is {worse['biomass_share']:.1%}" in " ".join(result.messages)


def test_the_target_goes_into_the_advice_by_the_command_that_is_printed(example_run, tmp_path):
    example_run.save(run := tmp_path / "my run")
    options = (*CLARK, "--drivers", "functional", "--currency", 95)
    printed, result = command("maximin", run, *options).out, command("maximin", run, *options, "--json").json
    line = next(line for line in printed.splitlines() if "instar advice" in line)
    words = shlex.split(line.split("instar ")[1].replace("\\", "/"))
    assert command(*words, "--json").json == result["advice"]
    assert result["advice"]["target"] == pytest.approx(result["joint"]["biomass_share"], abs=1e-4)
    assert result["advice"]["currency"] == "95 mm"
    f_ref = result["advice"]["f_ref"]
    at_f_ref = instar.maximin(example_run, drivers="functional", functional_size=95, f_step=f_ref / 100, f_max=5)
    lowest = at_f_ref.curves[np.isclose(at_f_ref.curves.f, f_ref)].relative_yield.min()
    assert f"would give about {lowest:.0%} of its highest yield" in printed


def test_an_f_ref_beyond_the_grid_is_still_warned_of(example_run):
    result = instar.maximin(example_run, criterion="biomass", currency="morphometric", f_max=0.5)
    assert result.advice.f_ref > 0.5
    lowest = result.curves[result.curves.f == 0.5].relative_yield.min()
    note = next(message for message in result.messages if "above the highest F tried. Fished at F = 0.5 " in message)
    assert f"would give about {lowest:.0%} of" in note


def test_the_page_has_the_figures_of_either_criterion(life_history, tmp_path):
    for options, names in ((CLARK, ["clark", "maximin"]), ((), ["maximin-morphometric", "status-by-currency"])):
        command("maximin", life_history, *options, "--steepness", "0.5,0.9", "--out", tmp_path / "out", "--overwrite")
        assert all((tmp_path / "out" / "report-files" / f"{name}.svg").exists() for name in [*names, "life-history"])
        check_files(tmp_path / "out" / "report.html")
    drawn, given = (
        pd.read_csv(path) for path in (tmp_path / "out" / "life_history_at_size.csv", life_history / "life_history.csv")
    )
    np.testing.assert_allclose(*(table[["capture", "retention", "terminal_molt"]] for table in (drawn, given)))
    np.testing.assert_allclose((drawn.size_after_molt - drawn["size"])[:7], 15)
    assert drawn.functional.sum() == pytest.approx(projected_yield(life_history, 0, 0.5, "functional")[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--criterion", "clark"), 'or "biomass" for one share'),
        (("--currency", "functional"), "does not depend on a currency"),
        ((*CLARK, "--currency", "legal"), "morphometric, functional, vulnerable, ogive or a size"),
        ((*CLARK, "--currency", "ogive"), "needs maturity.csv"),
        ((*CLARK, "--currency", 95, "--functional-size", 85), "Give one size for both"),
        ((*CLARK, "--currency", 0), "Give a size above 0"),
        ((*CLARK, "--currency", 400), "counts no crab"),
        ((*CLARK, "--steepness", "0.5,1.1"), "steepness is 1.1, but must be above 0.2 and at most 1"),
    ],
)
def test_bad_options_are_refused_by_name(life_history, options, message):
    outcome = command("maximin", life_history, *options)
    assert outcome.status == 2
    assert message in outcome.err
