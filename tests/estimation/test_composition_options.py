"""Tail compression, the Dirichlet, and catchability in spliced compositions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.bare_stock import SIZES, bare_inputs, bare_state
from scipy import stats

from instar._diagnostics.francis import factor_of, francis_factor
from instar._diagnostics.residuals import dirichlet_one_step_ahead
from instar._errors import InputError
from instar._estimation import objective
from instar._estimation.fit import prepare
from instar._estimation.results import composition_fits
from instar._estimation.sampling import Sampling
from instar._model.state import state_at
from instar._population.tails import find_tails, pooled
from instar._stock.shorten import shortened

NAME, SAMPLE_SIZE = "composition_sizes", 50
TWO_SEXES = {"sexes": ["male", "female"]}
#: Two years of one sample, and the same with tails of up to 0.1 pooled.
OBSERVED = np.array([[0.04, 0.5, 0.4, 0.06], [0.3, 0.6, 0.05, 0.05]])
POOLING = [np.array([[1, 1, 0, 0], [0, 0, 1, 1]]), np.array([[1, 0, 0, 0], [0, 1, 1, 1]])]


def compositions(**by_sex):
    """The table of one series, from each sex's values, (year, size)."""
    common = {"fleet": "survey", "maturity": "all", "fate": "", "sample_size": SAMPLE_SIZE, "series": "sizes"}
    rows = [
        common | {"year": 2007 + j, "sex": sex, "size": SIZES[i], "value": value}
        for sex, values in by_sex.items()
        for (j, i), value in np.ndenumerate(values)
    ]
    return {"compositions": pd.DataFrame(rows)}


def term(state):
    data = objective.observed(state.inputs, objective.impossible_cells(state))
    return objective.terms(state, data)[NAME].item()


def shares(state):
    """The predicted proportions of males, (year, size)."""
    numbers = next(iter(state.numbers[0].values()))[:, 6:8]
    return (numbers / numbers.sum(axis=0)).T


def test_each_spliced_part_is_pooled_by_its_own_threshold_and_total():
    observed = np.array([[1, 2, 90, 7, 0, 5, 5, 0, 0, 0, 0]], float).T
    tails = find_tails(observed, [4, 3, 2, 2], [0.03, 0, 0.2, None])
    cells = 2.0 ** np.arange(11)[:, None]
    assert pooled(cells, [4, 3, 2, 2], tails)[:, 0].tolist() == [0, 0, 7, 8, 0, 48, 64, 128, 256, 512, 1024]


@pytest.mark.parametrize("likelihood", ["multinomial", "dirichlet-multinomial", "dirichlet"])
def test_a_compressed_series_has_the_likelihood_of_its_pooled_cells(likelihood):
    fixed = {"sample_size_factor_sizes": {"fixed": 1.0}} if likelihood == "dirichlet-multinomial" else {}
    options = {NAME: {"likelihood": likelihood, "tail_compression": 0.1}}
    state = bare_state(compositions(male=OBSERVED), series=options, parameters=fixed)
    minus_log = {
        "multinomial": lambda o, p: SAMPLE_SIZE * stats.entropy(o, p),
        "dirichlet": lambda o, p: -stats.dirichlet.logpdf(o, SAMPLE_SIZE * p),
        "dirichlet-multinomial": lambda o, p: (
            -stats.dirichlet_multinomial.logpmf(np.rint(SAMPLE_SIZE * o), SAMPLE_SIZE * p, SAMPLE_SIZE)
        ),
    }[likelihood]
    years = zip(POOLING, OBSERVED, shares(state), strict=True)
    assert term(state) == pytest.approx(sum(minus_log(pool @ o, pool @ p) for pool, o, p in years), abs=1e-6)


def test_fits_and_francis_weights_are_of_the_pooled_proportions():
    state = bare_state(compositions(male=OBSERVED), series={NAME: {"tail_compression": 0.1}})
    fits, (first, second) = composition_fits(state, prepare(state.inputs)), shares(state)
    observed = np.array([[0, 0.54, 0.46, 0], [0.3, 0.7, 0, 0]])
    predicted = np.array([[0, first[:2].sum(), first[2:].sum(), 0], [second[0], second[1:].sum(), 0, 0]])
    np.testing.assert_allclose(fits[["observed", "predicted"]].T, [observed.ravel(), predicted.ravel()], atol=1e-12)
    assert fits.fitted.tolist() == fits.residual.notna().tolist() == (observed.ravel() > 0).tolist()
    expected = francis_factor(SIZES, observed.T, predicted.T, np.full(2, SAMPLE_SIZE))
    assert factor_of(state, state.inputs.data.compositions[0]) == pytest.approx(expected)


def test_new_data_move_the_limits_of_a_recorded_objective():
    settings = {"series": {NAME: {"tail_compression": 0.1}}, "parameters": {"log_m": {"start": -1.0}}}
    problem = prepare(bare_inputs(compositions(male=OBSERVED), **settings))
    other = bare_inputs(compositions(male=OBSERVED[:, ::-1]), **settings)
    simulated = replace(problem.inputs.data.compositions[0], observed=OBSERVED[:, ::-1].T)
    inputs = replace(problem.inputs, data=replace(problem.inputs.data, compositions=[simulated]))
    problem.tape.set_data(objective.observed(inputs, problem.impossible))
    expected = objective.terms(state_at(other, problem.start), prepare(other).data)
    value, _ = problem.tape(problem.tape.coordinates.of(problem.start))
    assert value == pytest.approx(sum(x.item() for x in expected.values()), rel=1e-12)


def test_dirichlet_draws_have_the_stated_variance_and_normal_residuals():
    predicted = np.tile([[0.0], [0.2], [0.5], [0.3], [0.0]], 4000)
    sampling = Sampling(None, np.full((1, 4000), 6.0))
    drawn = sampling.draw(predicted, np.random.default_rng(1))
    variance = predicted * (1 - predicted) / sampling.effective_size
    np.testing.assert_allclose(drawn.var(axis=1), variance[:, 0], rtol=0.06, atol=1e-12)
    residuals = dirichlet_one_step_ahead(drawn, 6 * predicted)
    assert np.isnan(residuals[[0, 3, 4]]).all()
    assert stats.kstest(residuals[1:3].ravel(), "norm").pvalue > 0.01
    assert stats.kstest(dirichlet_one_step_ahead(drawn, 12 * predicted)[1:3].ravel(), "norm").pvalue < 1e-6


@pytest.mark.parametrize(("options", "count"), [({}, 1), ({"tail_compression": 0}, 0)])
def test_a_zero_under_the_dirichlet_gets_a_note_unless_it_is_pooled(options, count):
    inputs = bare_inputs(compositions(male=[[0, 5, 3, 1]]), series={NAME: {"likelihood": "dirichlet"} | options})
    assert sum("which a Dirichlet cannot be" in note for note in prepare(inputs).notes) == count


def test_a_part_is_multiplied_by_the_q_of_its_index_in_each_year():
    state = bare_state(
        compositions(male=OBSERVED, female=OBSERVED),
        population=TWO_SEXES,
        series={NAME: {"q_of": {"female": "index_male_all"}}},
        parameters={"survey_q": {"blocks": [2001, 2008], "fixed": [0.5, 3.0]}},
    )
    males, females = (numbers[:, 6:8] for numbers in state.numbers[0].values())
    crab = np.vstack([males, females * [0.5, 3.0]])
    np.testing.assert_allclose(state.composition(state.inputs.data.compositions[0]), crab / crab.sum(axis=0))


def test_a_peel_that_lacks_the_index_of_a_part_is_refused():
    index = {"year": [2005, 2010], "fleet": "survey", "sex": "male", "maturity": "all", "series": ["early", "late"]}
    tables = compositions(male=OBSERVED, female=OBSERVED) | {"indices": pd.DataFrame(index | {"value": 1, "cv": 0.2})}
    inputs = bare_inputs(tables, population=TWO_SEXES, series={NAME: {"q_of": {"female": "index_late"}}})
    with pytest.raises(InputError, match="the q of index_late, which a peel lacks"):
        shortened(inputs, inputs.parameters.start, 1)


def test_a_floor_adds_to_the_share_that_is_released():
    table = compositions(male=OBSERVED)["compositions"].assign(fleet="pot", fate="discarded")
    state = bare_state(
        {"compositions": table},
        fisheries={"pot": {"capture": "all", "retention": "free", "discard_mortality": 0.2}},
        series={NAME: {"discard_floor": 0.1}},
        parameters={"retention_at_size": {"fixed": [0.1, 0.5, 0.9, 1.0]}},
    )
    released = shares(state) * [1.0, 0.6, 0.2, 0.1]
    predicted = state.composition(state.inputs.data.compositions[0])
    np.testing.assert_allclose(predicted, released.T / released.sum(axis=1))


@pytest.mark.parametrize(
    ("sexes", "options", "words"),
    [
        (["male"], {"discard_floor": 0.1}, "has no discards"),
        (["male"], {"q_of": {"male": "index_male_all"}}, "is not spliced"),
        (["male", "female"], {"tail_compression": {"females": 0.1}}, "the part 'females'"),
        (["male", "female"], {"q_of": {"male": "index_males"}}, "no such index"),
    ],
)
def test_options_for_parts_or_indices_that_are_not_there_are_refused(sexes, options, words):
    with pytest.raises(InputError, match=words):
        bare_inputs(compositions(**dict.fromkeys(sexes, OBSERVED)), population=TWO_SEXES, series={NAME: options})
