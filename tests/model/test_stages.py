"""Maturity together with shell condition, and a mature stage that goes on molting."""

import numpy as np
import pandas as pd
import pytest
from helpers.bare_stock import SIZES, bare_inputs, bare_state

import instar
from instar._advice.basis import basis
from instar._advice.ofl import solve_ofl
from instar._population.rates import Biology, Group
from instar._population.year import molt

MATURITIES, BOTH = ["immature", "mature"], ["immature", "mature", "new", "old"]


@pytest.mark.parametrize(
    ("when_mature", "mature_new", "mature_old"), [(False, [0, 6], [40, 0]), (True, [0, 6 + 32], [8, 0])]
)
def test_a_molt_sorts_crab_by_maturity_and_shell(when_mature, mature_new, mature_old):
    one_bin_up = np.array([[0.0, 0], [1, 1]])
    biology = Biology(np.array([[0.8], [0.5]]), [one_bin_up], np.array([[0.0], [0.25]]), None, None)
    before = [np.array([[crab], [0.0]]) for crab in (10, 20, 15, 25)]
    after = molt(BOTH, before, biology, when_mature=when_mature)
    np.testing.assert_allclose(np.array(after)[:, :, 0], [[0, 18], [6, 0], mature_new, mature_old])


def test_stages_that_both_molt_and_share_m_add_up_to_one_stage():
    (pooled,) = bare_state().numbers[0].values()
    staged = bare_state(population={"stages": MATURITIES, "molts_when_mature": True}).numbers[0]
    np.testing.assert_allclose(sum(staged.values()), pooled, rtol=1e-12)
    assert not np.allclose(sum(bare_state(population={"stages": MATURITIES}).numbers[0].values()), pooled)


@pytest.mark.parametrize("when_mature", [False, True])
def test_shells_change_neither_the_mature_stock_nor_the_advice(when_mature):
    def limits(stages):
        state = bare_state(
            population={"stages": stages, "molts_when_mature": when_mature},
            recruitment={"can_mature": True, "bins": 2},
            parameters={"log_m_mature": {"fixed": -1.6}},
        )
        settings = state.layout.settings.advice
        return {name: x.item() for name, x in solve_ofl(basis(state, settings), settings).items()}

    assert limits(BOTH) == pytest.approx(limits(MATURITIES), rel=1e-9)


def test_a_composition_can_be_of_a_maturity_a_shell_or_both():
    kinds = pd.DataFrame({"maturity": ["mature", "all", "mature"], "shell": ["all", "old", "old"]})
    rows = kinds.merge(pd.DataFrame({"size": SIZES}), how="cross")
    rows = rows.assign(year=2008, fleet="survey", sex="male", fate="", value=1.0, sample_size=50)
    state = bare_state({"compositions": rows}, population={"stages": BOTH})
    members = {
        "mature": ["mature_new", "mature_old"],
        "old": ["immature_old", "mature_old"],
        "mature_old": ["mature_old"],
    }
    for stage, groups in members.items():
        crab = sum(state.numbers[0][Group("male", group)][:, 7] for group in groups)
        predicted = state.composition(state.inputs.data.by_name[f"composition_survey_{stage}"])
        np.testing.assert_allclose(predicted[:, 0], crab / crab.sum(), rtol=1e-12)


def test_molts_when_mature_needs_a_mature_stage():
    with pytest.raises(instar.InputError, match="molts_when_mature has no effect"):
        bare_inputs(population={"molts_when_mature": True})
