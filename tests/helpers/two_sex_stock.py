"""A small simulated stock that uses much of the engine: two sexes, three fisheries, two surveys and seasons."""

import itertools

import numpy as np
import pandas as pd

import instar
from instar._estimation.simulate import Simulator, tables_with
from instar._model.state import state_at
from instar._stock.inputs import inputs_from_text
from instar._stock.settings import Settings
from instar._stock.write import stock_files

YEARS = np.arange(2001, 2017)
SIZES = np.arange(45.0, 130.0, 10.0)

SETTINGS = {
    "name": "Two sexes",
    "population": {
        "years": [2001, 2016],
        "sizes": [45, 125],
        "bin_width": 10,
        "sexes": ["male", "female"],
        "stages": ["new", "old"],
        "largest_female_size": 105,
        "mature_size": 80,
    },
    "units": {"numbers": "thousands", "biomass": "t"},
    "year": {
        "seasons": [
            {"natural_mortality": 0.3},
            {"natural_mortality": 0.2},
            {"fishing": "pulse"},
            {"natural_mortality": 0.5, "molt": True, "recruitment": True},
        ]
    },
    "growth": {
        "model": "gamma increment",
        "molt_probability": "logistic",
        "female": {"model": "normal", "molt_probability": "always"},
    },
    "recruitment": {"bins": 3, "sizes": "gamma", "deviations": True},
    "fisheries": {
        "pot": {"season": 2, "discard_mortality": 0.25, "female_retention": "none"},
        "winter": {"season": 3, "capture": "logistic l95", "retention": "all"},
        "trawl": {"season": 2, "directed": False, "retention": "none", "discard_mortality": 0.8, "f_deviations": True},
    },
    "surveys": {"summer": {}, "dive": {"selectivity": "free", "season": 2}},
    "series": {
        "index_dive_all_all": {"own_q": True, "extra_cv": True},
        "composition_dive_male_all": {"likelihood": "dirichlet-multinomial"},
        "composition_trawl_all_total": {"likelihood": "robust multinomial"},
    },
    "parameters": {
        "log_m_male": {"start": -1.5, "prior": {"mean": 0.22, "sd": 0.02, "on": "exp"}},
        "log_m_female": {"relative_to": "log_m_male", "start": 0.2, "prior": {"mean": 0.2, "sd": 0.1}},
        "log_recruits": {"start": 8.0},
        "recruit_dev_log_sd": {"fixed": -0.7},
        "log_recruit_size_female": {"tied_to": "log_recruit_size_male"},
        "log_recruit_scale_male": {"fixed": 0.0},
        "log_recruit_scale_female": {"fixed": 0.0},
        "log_n0_male_new": {"start": 7.0, "smoothing": 2},
        "log_n0_male_old": {"start": 5.5, "prior": {"mean": 5.5, "sd": 0.5}},
        "log_n0_female_new": {"start": 7.0, "smoothing": 2},
        "log_n0_female_old": {"fixed": -10},
        "growth_intercept_male": {"start": 8.0},
        "growth_slope_male": {"start": 1.06},
        "growth_scale_male": {"start": 1.5, "bounds": [0.5, 5]},
        "growth_intercept_female": {"start": 9.0},
        "growth_slope_female": {"start": 0.96},
        "growth_sd_female": {"fixed": 5.0},
        "molt_l50_male": {"start": 110.0},
        "molt_slope_male": {"start": 0.08},
        "log_f_pot": {"start": -1.0},
        "log_f_female_ratio_pot": {"start": -1.0},
        "capture_l50_pot": {"start": 90.0},
        "capture_slope_pot": {"start": 0.15},
        "retention_l50_pot_male": {"blocks": [2001, 2009], "start": [95.0, 100.0]},
        "retention_slope_pot_male": {"start": 0.3},
        "log_f_winter": {"start": -2.0},
        "capture_l50_winter": {"start": 100.0},
        "capture_l95_winter": {"start": 115.0},
        "log_f_trawl": {"start": -4.0},
        "f_dev_trawl": {"start": 0.0, "sum": 0},
        "capture_l50_trawl": {"start": 70.0},
        "capture_slope_trawl": {"start": 0.1},
        "survey_l50_summer": {"start": 55.0},
        "survey_slope_summer": {"start": 0.12},
        "survey_at_size_dive": {"start": 0.5, "step_prior": {"mean": 0, "sd": 0.2, "on": "log"}},
        "survey_at_size_dive[125]": {"fixed": 0.5},
        "q_dive_all_all": {"start": 0.3},
        "extra_cv_dive_all_all": {"start": 0.3},
        "sample_size_factor_dive_male_all": {"start": 0.5},
    },
}


def _design():
    def rows(kinds, years):
        columns = ["fleet", "sex", "fate", "shell", "year"]
        table = pd.DataFrame([(*kind, year) for kind, year in itertools.product(kinds, years)], columns=columns)
        return table.assign(maturity="all", value=1.0)

    summer = [("summer", "male", "", "new"), ("summer", "male", "", "old"), ("summer", "female", "", "all")]
    caught = [("pot", "male", "retained", ""), ("pot", "male", "discarded", ""), ("pot", "female", "discarded", "")]
    caught += [("winter", "male", "retained", ""), ("trawl", "all", "total", "")]
    sized = pd.concat([rows(summer, YEARS), rows([*caught, ("dive", "male", "", "")], YEARS[:-1])])
    sized = sized.merge(pd.DataFrame({"size": SIZES}), how="cross").query("sex != 'female' or size <= 105")
    sizes = np.tile(np.linspace(45, 100, 20), 2)
    return {
        "indices": pd.concat([rows(summer, YEARS), rows([("dive", "all", "", "")], YEARS[:-1])]).assign(cv=0.1),
        "catch": rows(caught, YEARS[:-1]).assign(cv=0.05, unit="biomass"),
        "compositions": sized.assign(sample_size=200),
        "increments": pd.DataFrame(
            {
                "sex": np.repeat(["male", "female"], 20),
                "size": sizes,
                "increment": np.where(np.arange(40) < 20, 8 + 0.06 * sizes, 9 - 0.04 * sizes),
                "log_sd": 0.1,
            }
        ),
        "weight": pd.DataFrame({"sex": "all", "size": SIZES, "kg": 5e-7 * SIZES**3}),
    }


def simulated(seed=3):
    """The stock, and the true parameters, which are its starts but for the recruits."""
    rng, settings = np.random.default_rng(seed), Settings.model_validate(SETTINGS)
    design = inputs_from_text(stock_files(settings, _design()))
    truth = design.parameters.start.copy()
    truth[design.parameters.by_name["recruit_dev"].positions] = rng.normal(-0.12, 0.5, len(YEARS) - 1)
    truth = truth[design.parameters.source]
    tables = tables_with(design, Simulator(state_at(design, truth)).draw(rng))
    return instar.Stock(inputs_from_text(stock_files(settings, tables))), truth
