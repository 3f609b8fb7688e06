"""Rates that depend on the stock, against recursions written out by hand."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

import instar
from instar._estimation.tape import Coordinates
from instar._model.state import State
from instar._model.values import Values
from instar._population import ops
from instar._population.equilibrium import equilibrium_with
from instar._population.history import history
from instar._population.rates import Biology, Calendar, Fishery, Gear, Group, Rates, Season
from instar._population.year import Year

CRAB = Group("male", "all")
M, F, LAG = 0.3, 0.2, 2


def one(x):
    return np.full((1, 1), float(x))


def one_size(f):
    """A year of mortality and then recruits, for crab that never grow. f: (1, year)."""
    calendar = Calendar(("male",), ("all",), (Season(molt=True, recruitment=True),))
    pot = Fishery({"male": Gear.of(one(1), one(1), one(0))}, {0: {"male": f}})
    biology = Biology(one(1), [one(1)], one(0), one(40), one(1))
    return Year(calendar, Rates({CRAB: one(M)}, [one(1)], {"male": biology}, {"pot": pot}))


def ricker(alpha, crowding=0.0):
    """Recruits follow the crab of LAG years before, once there were any, and M rises with today's."""

    def feedback(rates, stock):
        biology = rates.biology["male"]
        if len(stock.earlier) >= LAG:
            parents = stock.earlier[-LAG][0][CRAB]
            biology = replace(biology, recruits=alpha * parents * ops.exp(-parents / 200))
        return replace(rates, m={CRAB: rates.m[CRAB] + crowding * stock.numbers[CRAB]}, biology={"male": biology})

    return feedback


def test_a_history_with_a_stock_recruit_curve_and_density_dependent_m():
    f = np.linspace(0.1, 0.6, 12)
    crab, caught = [100.0], []
    for year, fishing in enumerate(f):
        z = M + 0.002 * crab[year] + fishing
        recruits = 1.5 * crab[year - LAG] * np.exp(-crab[year - LAG] / 200) if year >= LAG else 40
        caught.append(crab[year] * fishing / z * (1 - np.exp(-z)))
        crab.append(crab[year] * np.exp(-z) + recruits)
    year, numbers = history(one_size(f[None, :]), {CRAB: one(100)}, len(f), ricker(1.5, 0.002))
    assert numbers[0][CRAB][0] == pytest.approx(crab[:-1], rel=1e-13)
    assert year.rates.m[CRAB][0] == pytest.approx(M + 0.002 * np.array(crab[:-1]), rel=1e-13)
    assert year.catch(numbers[0], 0, "pot", CRAB, "retained")[0] == pytest.approx(caught, rel=1e-13)


@pytest.mark.parametrize("alpha", [0.6, 1.5, 6])
def test_the_equilibrium_of_a_ricker_curve_has_its_closed_form(alpha):
    settled = equilibrium_with(ricker(alpha), one_size(one(F)))[0][CRAB].item()
    assert settled == pytest.approx(200 * np.log(alpha / (1 - np.exp(-M - F))), rel=1e-9)


def test_an_equilibrium_that_is_not_found_is_an_error():
    with pytest.raises(ArithmeticError, match="not settled"):
        equilibrium_with(ricker(500), one_size(one(F)))


@pytest.fixture(scope="module")
def fitted():
    return instar.fit(instar.example_stock(), estimate=False)._results.estimate


def crowded(rates, stock):
    density = ops.total(ops.add_up(list(stock.numbers.values()))) / 1e10
    return replace(rates, m={group: m * (1 + density) for group, m in rates.m.items()})


def predictions(state):
    data = state.inputs.data
    return [*map(state.total, data.totals), *map(state.composition, data.compositions)]


def test_a_feedback_that_changes_nothing_gives_the_fitted_state(fitted):
    state = State(fitted.inputs, fitted.state.values, lambda rates, _: rates)
    for asked, at_once in zip(predictions(state), predictions(fitted.state), strict=True):
        np.testing.assert_allclose(asked, at_once, rtol=1e-12)


def test_a_stock_with_feedback_has_exact_derivatives(fitted):
    inputs, coordinates = fitted.inputs, Coordinates(fitted.inputs.parameters, fitted.values)

    def log_catch(values, traced=None):
        state = State(inputs, Values(inputs.parameters, values, traced), crowded)
        return ops.log(ops.total(state.yearly_catch("pot", "dead", "biomass")))

    x, direction = ca.MX.sym("x", len(fitted.x)), np.random.default_rng(0).normal(size=len(fitted.x)) * 1e-5
    recorded = log_catch(fitted.values, coordinates.traced_values(x))
    value, gradient = ca.Function("f", [x], [recorded, ca.gradient(recorded, x)])(fitted.x)
    up, down = (log_catch(coordinates.values(fitted.x + sign * direction)).item() for sign in (1, -1))
    assert direction @ gradient.full()[:, 0] == pytest.approx((up - down) / 2, rel=1e-6)
    assert float(value) < np.log(fitted.state.yearly_catch("pot", "dead", "biomass").sum()) - 0.05
