"""Deviations work on any parameter: they must give what a block for every year gives."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.common import replace_in

import instar
from instar._model.state import state_at
from instar._model.values import Values
from instar._population.forms.entry import Defaults
from instar._stock.declarations import declare, deviations
from instar._stock.parameters import lay_out
from instar._stock.time_variation import Period, block_periods

#: Parameters that have no setting for deviations, and whether theirs multiply.
VARIED = {"survey_q": True, "survey_l50": False, "capture_slope": True, "growth_slope": False, "growth_scale": True}


def test_years_outside_all_blocks_are_the_base_and_the_last_year_continues():
    periods, of_year = block_periods([[2001, 2002], 2004], np.arange(2000, 2005), 6)
    assert periods == [Period(is_base=True), Period(2001), Period(2004)]
    assert of_year.tolist() == [0, 1, 1, 0, 2, 2]


@pytest.mark.parametrize("blocks", [[1999], [2003, 2001], [[2000, 2002], 2002], [2005], [[2003, 2002]]])
def test_blocks_that_overlap_or_lie_outside_have_no_periods(blocks):
    assert block_periods(blocks, np.arange(2000, 2005), 6) is None


@pytest.fixture
def estimate(stock):
    replace_in(stock / "stock.toml", 'model = "table"', 'model = "gamma size"')
    (stock / "growth.csv").unlink()
    return instar.fit(stock, estimate=False)._results.estimate


def with_declarations(estimate, declarations, changed):
    """The stock with other declarations, and its values with some parameters `changed`."""
    inputs = estimate.inputs
    parameters = lay_out(inputs.layout, declarations, None)
    values = np.empty(len(parameters.elements))
    for name, parameter in parameters.by_name.items():
        values[parameter.index] = changed[name] if name in changed else estimate.state.values[name]
    return replace(inputs, parameters=parameters), values


@pytest.mark.parametrize("name", VARIED)
def test_deviations_of_any_parameter_give_what_yearly_blocks_give(estimate, name):
    declared = declare(estimate.inputs.layout, estimate.inputs.data)
    years = estimate.inputs.parameters.by_name[name].declaration.years
    level, moves = estimate.state.values[name], np.random.default_rng(0).normal(0, 0.03, len(years))
    with_deviations = [*declared, deviations("moves", name, Defaults(0, -1, 1), years=years)]
    with_blocks = [
        replace(declaration, yearly=declaration.yearly or declaration.name == name) for declaration in declared
    ]
    deviating = state_at(*with_declarations(estimate, with_deviations, {"moves": moves}))
    by_year = level * np.exp(moves) if VARIED[name] else level + moves
    blocked = state_at(*with_declarations(estimate, with_blocks, {name: by_year}))
    index = estimate.inputs.data.indices[-1]
    np.testing.assert_allclose(deviating.total(index), blocked.total(index), rtol=1e-9)
    assert not np.allclose(deviating.total(index), estimate.state.total(index), rtol=1e-5)
    np.testing.assert_array_equal(deviating.values.level(name), level)


def test_the_least_value_of_a_parameter_allows_for_its_deviations(estimate):
    layout, declared = estimate.inputs.layout, declare(estimate.inputs.layout, estimate.inputs.data)
    declared.append(deviations("moves", "growth_scale", Defaults(0, -1, 1), years=layout.years))
    inputs, values = with_declarations(estimate, declared, {"moves": 0})
    assert Values(inputs.parameters, values).least("growth_scale") == pytest.approx(0.02 / np.e)


def test_an_offset_follows_the_level_of_its_target_and_not_its_deviations(stock):
    replace_in(stock / "stock.toml", "log_m_immature = {", 'log_m_immature = { relative_to = "log_m_mature",')
    estimate = instar.fit(stock, estimate=False)._results.estimate
    values = estimate.values.copy()
    for name, value in {"log_m_mature": -1, "log_m_immature": 0.5, "m_dev_mature": 0.2, "m_dev_immature": 0.1}.items():
        values[estimate.inputs.parameters.by_name[name].positions] = value
    m = state_at(estimate.inputs, values).rates.m
    np.testing.assert_allclose(m["male", "immature"], np.exp(-1 + 0.5 + 0.1))
    np.testing.assert_allclose(m["male", "mature"], np.exp(-1 + 0.2))


def with_parameters(stock, lines):
    text = (stock / "stock.toml").read_text(encoding="utf-8")
    kept = "\n".join(line for line in text.split("\n") if not line.startswith(("log_m_", "log_n0_mature")))
    (stock / "stock.toml").write_text(kept.replace("[parameters]", f"[parameters]\n{lines}"), encoding="utf-8")
    return stock


def test_tier_4_takes_the_mean_m_if_the_blocks_of_its_target_leave_no_base(stock):
    lines = "log_m_immature = { blocks = [1991, 2001], fixed = [-0.9, -1.4] }\n"
    lines += 'log_m_mature = { relative_to = "log_m_immature", fixed = 0.1 }'
    advice = instar.advise(instar.fit(with_parameters(stock, lines), estimate=False), tier=4)
    assert advice.m == pytest.approx((10 * np.exp(-0.8) + 24 * np.exp(-1.3)) / 34)


def test_a_constant_cannot_be_relative_to_what_varies_in_time(stock):
    with pytest.raises(instar.InputError, match="log_n0_mature cannot vary in time, but is relative to log_recruits"):
        instar.read_stock(with_parameters(stock, 'log_n0_mature = { relative_to = "log_recruits" }'))


def test_the_table_of_curves_shows_the_return_to_the_base_after_a_block(stock):
    lines = "capture_l50 = { blocks = [[2010, 2011]], fixed = [97.5, 102.5] }"
    curves = instar.fit(with_parameters(stock, lines), estimate=False).curves
    halfway = curves[(curves.curve == "capture") & np.isclose(curves.estimate, 0.5)]
    assert dict(zip(halfway.from_year, halfway["size"], strict=True)) == {1991: 97.5, 2010: 102.5, 2012: 97.5}
