"""Rates from a fitted run whose crab, survey or year are out of the ordinary."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from instar._model.state import state_at
from instar._population.rates import Group
from instar._spatial.collapse import collapse, molts_before_fishery
from instar._spatial.inputs.rates import _mismatches


@pytest.fixture
def fitted(example_fit):
    """The state of a fitted stock, its indices of males, and its years."""
    estimate = example_fit._results.estimate
    indices = [index for index in estimate.inputs.data.totals if index.kind == "index"]
    indices = [index for index in indices if index.rows.sex.ne("female").any()]
    return state_at(estimate.inputs, estimate.values), indices, estimate.inputs.layout.years


def test_a_class_without_immature_crab_and_an_empty_bin_collapse(fitted):
    state, indices, years = fitted
    state.numbers[0][Group("male", "immature")][-2:] = 0
    state.numbers[0][Group("male", "mature")][-1, 0] = 0
    rates = collapse(state, indices, years, np.array([0, 60, state.layout.edges[-3]]), 1)
    assert rates.growth.sum(axis=0) == pytest.approx(1)
    assert np.isfinite([rates.m[:, 0], rates.mature_share, rates.selectivity]).all()


def test_each_stage_takes_the_q_of_its_own_index(fitted, monkeypatch):
    state, (index, *_), years = fitted
    indices = [replace(index, name=stage, rows=index.rows.assign(stage=stage)) for stage in ("immature", "mature")]
    monkeypatch.setattr("instar._spatial.collapse.q_name", lambda _, index: index.name)
    _ = state.numbers  # worked out before the values are replaced
    gear = state.gear(index.fleet, "male")
    monkeypatch.setattr(state, "gear", lambda *_: replace(gear, capture=np.ones((1, 1))))
    monkeypatch.setattr(
        state, "values", SimpleNamespace(by_year=lambda name: np.full((1, 1), 1.0 * (name == "mature")))
    )
    rates = collapse(state, indices, years, np.array([0, 60, 90]), 1)
    assert rates.selectivity == pytest.approx(rates.mature_share)


def test_a_run_unlike_the_spatial_model_is_warned_of(fitted, monkeypatch):
    state, indices, years = fitted
    rates = collapse(state, indices, years, np.array([0, 60, 90]), 1)

    def warnings(indices, rates):
        return " ".join(_mismatches(state, indices, years, rates))

    assert warnings(indices, rates) == ""
    assert "also taken for" in warnings([replace(index, rows=index.rows.head(3)) for index in indices], rates)
    later = [replace(index, rows=index.rows.assign(season=2)) for index in indices]
    assert "not at the start" in warnings(later, rates)
    timed = [replace(index, rows=index.rows.assign(timing=0.5)) for index in indices]
    assert "not at the start" in warnings(timed, rates)
    assert "not to be an area-swept" in warnings(indices, replace(rates, selectivity=rates.selectivity / 300))
    monkeypatch.setattr("instar._spatial.collapse._effort", lambda _: np.eye(len(state.rates.m_shares))[-1])
    assert molts_before_fishery(state)
    assert "molt before the fishery" in warnings(indices, rates)
