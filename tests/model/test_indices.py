"""What an index sees: its timing, its maturity without a stage, a survey's retention, and whose rates it has."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers.bare_stock import KG, MATURING, SIZES, YEARS, F, M, bare_inputs, bare_state

from instar._errors import InputError
from instar._population.rates import Group
from instar._stock.shorten import shortened

TWO_SEXES = {"sexes": ["male", "female"]}
MALES, FEMALES = Group("male", "all"), Group("female", "all")
YEAR = 5  # the column of a year with fishing


def indices(**cells):
    row = {"year": [YEARS[YEAR]], "fleet": "survey", "sex": "male", "maturity": "all", "value": 1.0, "cv": 0.2}
    return {"indices": pd.DataFrame(row | cells)}


def predicted(state):
    return state.total(state.inputs.data.indices[0])[0]


def rising(l50):
    return 1 / (1 + np.exp((l50 - SIZES) / 5))


@pytest.mark.parametrize(("season", "z"), [(1, F), (2, M)])
def test_each_row_falls_by_its_own_share_of_the_seasons_mortality(season, z):
    timing = np.array([0.25, 0, 1.5])
    state = bare_state(indices(year=YEARS[4:7], season=season, timing=[0.25, math.nan, 1.5]))
    at_start = state.numbers[season - 1][MALES][:, 4:7].sum(axis=0)
    np.testing.assert_allclose(predicted(state), at_start * np.exp(-timing * z), rtol=1e-12)
    assert any("timing is over 1 in 1 of the rows" in note for note in state.inputs.notes)


def test_the_end_of_a_season_is_the_start_of_the_next():
    fishery = {"pot": {"capture": "all", "retention": "none", "discard_mortality": 0.3, "directed": False, "season": 1}}
    seasons = [{"natural_mortality": 0.6}, {"natural_mortality": 0.4, "molt": True, "recruitment": True}]
    catch = {"year": YEARS[3:-1], "fleet": "pot", "sex": "male", "fate": "total", "value": 1.0, "cv": 0.2}
    late, early = (
        predicted(
            bare_state(indices(**when) | {"catch": pd.DataFrame(catch)}, fisheries=fishery, year={"seasons": seasons})
        )
        for when in ({"season": 1, "timing": 1.0}, {"season": 2})
    )
    assert late == pytest.approx(early, rel=1e-12)


@pytest.mark.parametrize(("setting", "immature_m"), [("each stage", 0.8), ("mature", M)])
def test_stages_die_at_their_own_rate_unless_the_mature_one_is_asked_for(setting, immature_m):
    state = bare_state(
        indices(season=2, timing=0.5, series="late"),
        population={"stages": ["immature", "mature"]},
        parameters={"log_m_immature": {"fixed": math.log(0.8)}},
        series={"index_late": {"mortality_of": setting}},
    )
    immature, mature = (numbers[:, YEAR].sum() for numbers in state.numbers[1].values())
    assert predicted(state) == pytest.approx(immature * math.exp(-immature_m / 2) + mature * math.exp(-M / 2))


@pytest.mark.parametrize(("setting", "male_l50"), [("each sex", 50), ("females", 65)])
def test_each_sex_has_its_own_curve_unless_that_of_females_is_asked_for(setting, male_l50):
    curves = {"l50_male": 50, "l50_female": 65, "width_male": 5, "width_female": 5}
    state = bare_state(
        indices(sex="all", series="both"),
        population=TWO_SEXES,
        surveys={"survey": {"selectivity": "logistic width", "female_selectivity": "logistic width"}},
        parameters={f"survey_{name}": {"fixed": value} for name, value in curves.items()},
        series={"index_both": {"curves_of": setting}},
    )
    males, females = (numbers[:, YEAR] for numbers in state.numbers[0].values())
    assert predicted(state) == pytest.approx(males @ rising(male_l50) + females @ rising(65))


@pytest.mark.parametrize("maturity", ["mature", "immature"])
def test_without_a_mature_stage_each_sex_is_counted_by_its_ogive(maturity):
    of_females = np.array([0.1, 0.7, 1, 1])
    ogives = {
        "sex": np.repeat(["male", "female"], 4),
        "size": np.tile(SIZES, 2),
        "proportion": [*MATURING, *of_females],
    }
    tables = indices(sex="all", maturity=maturity, unit="biomass") | {"maturity": pd.DataFrame(ogives)}
    state = bare_state(tables, population=TWO_SEXES)
    males, females = (state.numbers[0][group][:, YEAR] * KG for group in (MALES, FEMALES))
    mature = males @ MATURING + females @ of_females
    assert predicted(state) == pytest.approx(mature if maturity == "mature" else (males + females).sum() - mature)


def test_a_survey_with_a_retention_counts_retained_crab():
    state = bare_state(
        indices(fate="retained"),
        surveys={"survey": {"selectivity": "all", "retention": "logistic width"}},
        parameters={"survey_retention_l50": {"fixed": 60}, "survey_retention_width": {"fixed": 5}},
    )
    assert predicted(state) == pytest.approx(state.numbers[0][MALES][:, YEAR] @ rising(60))


def test_a_peel_ends_before_an_index_with_a_timing():
    inputs = bare_inputs(indices(year=YEARS[3:-1], timing=0.5))
    peel = shortened(inputs, inputs.parameters.start, 1)
    assert peel.data.indices[0].rows.year.max() == peel.layout.last_year - 1


@pytest.mark.parametrize(
    ("cells", "sections", "words"),
    [
        ({"year": [YEARS[-1]], "timing": 0.5}, {}, "before this row's timing"),
        ({"sex": "female", "maturity": "mature"}, {"population": TWO_SEXES}, "nothing says which females are"),
        ({"maturity": "mature", "shell": "new"}, {"population": {"stages": ["new", "old"]}}, "and a maturity"),
        ({"series": "a"}, {"series": {"index_a": {"curves_of": "females"}}}, "the stock has none"),
        ({"series": "a"}, {"series": {"index_a": {"mortality_of": "mature"}}}, "the stock has none"),
    ],
)
def test_an_index_that_the_stock_cannot_predict_is_refused(cells, sections, words):
    with pytest.raises(InputError, match=words):
        bare_inputs(indices(**cells), **sections)
