"""The bundled example: a stock simulated from invented rates like those of snow crab."""

import itertools

import numpy as np
import pandas as pd

from instar._estimation.simulate import simulate, tables_with
from instar._model.state import state_at
from instar._population import curves, growth
from instar._population.equilibrium import equilibrium
from instar._stock.inputs import Inputs, inputs_from_text
from instar._stock.settings import Settings
from instar._stock.write import stock_files

HEADING = (
    "An example stock. Its data are SIMULATED by instar from invented rates like those of snow crab. To assess "
    "your own, replace the tables in this folder, edit the settings below, and run `instar check` on the folder."
)

_YEARS = np.arange(1991, 2026)
_EDGES = np.arange(30.0, 140.0, 5.0)
_SIZES = _EDGES[:-1] + 2.5
_NO_SURVEY, _CLOSED, _HEATWAVE = 2020, 2021, 2018
_STAGES = ("immature", "mature")
_M_DEV = {"prior": {"mean": 0, "sd": 0.3}}
_SETTINGS = {
    "name": "Simulated snow crab",
    "description": "Males with a terminal molt, one survey and one pot fishery.",
    "simulated": True,
    "population": {"years": [1991, 2025], "sizes": [32.5, 132.5], "bin_width": 5, "stages": list(_STAGES)},
    "units": {"numbers": "crab", "biomass": "t"},
    "year": {"fishery_time": 0.6, "order": ["fishery", "molt"]},
    "growth": {"model": "table", "molt_probability": "always"},
    "natural_mortality": {"deviations": True},
    "recruitment": {"bins": 3},
    "fisheries": {"pot": {"capture": "logistic", "retention": "logistic", "discard_mortality": 0.3}},
    "surveys": {"survey": {"selectivity": "logistic"}},
    "parameters": {
        "log_m_immature": {"prior": {"mean": -1.2, "sd": 0.1}},
        "log_m_mature": {"prior": {"mean": -1.2, "sd": 0.1}},
        "m_dev_immature": _M_DEV,
        "m_dev_mature": _M_DEV,
        "log_n0_immature": {"smoothing": 1},
        "log_n0_mature": {"smoothing": 1},
        "retention_l50": {"blocks": [1991, 2008]},
        "survey_q": {"fixed": 0.8},
    },
    "advice": {"tier": 3, "target": 0.35, "currency": "morphometric", "buffer": 0.2},
}


def _design() -> dict[str, pd.DataFrame]:
    """The given rates, and every observation with its precision but a placeholder for its value."""
    sizes, one = _SIZES[:, None], np.ones((1, 1))
    transition = growth.normal_growth(_EDGES, growth.linear_increment(sizes, 2.5, 1.2), 3.0).round(4)
    after, before = np.nonzero(transition)
    surveyed, fished = _YEARS[_YEARS != _NO_SURVEY], _YEARS[:-1][_YEARS[:-1] != _CLOSED]
    survey = [("survey", "male", stage, "", year) for stage, year in itertools.product(_STAGES, surveyed)]
    pot = [("pot", "male", "all", fate, year) for fate, year in itertools.product(("retained", "discarded"), fished)]
    rows = pd.DataFrame(survey + pot, columns=["fleet", "sex", "maturity", "fate", "year"]).assign(value=1.0)
    is_survey = rows.fleet == "survey"
    return {
        "indices": rows[is_survey].assign(cv=0.15),
        "catch": rows[~is_survey].assign(cv=lambda own: np.where(own.fate == "retained", 0.05, 0.15)),
        "compositions": rows.merge(pd.DataFrame({"size": _SIZES}), how="cross").assign(sample_size=200),
        "growth": pd.DataFrame(
            {"from_size": _SIZES[before], "to_size": _SIZES[after], "probability": transition[after, before]}
        ).sort_values(["from_size", "to_size"]),
        "terminal_molt": pd.DataFrame(
            {"size": _SIZES, "probability": curves.logistic(sizes, 96 * one, 0.085 * one)[:, 0].round(3)}
        ),
        "weight": pd.DataFrame({"size": _SIZES, "kg": (2.7e-7 * _SIZES**3.1).round(4)}),
    }


def _truth(inputs: Inputs, rng: np.random.Generator) -> np.ndarray:
    parameters, years = inputs.parameters, _YEARS[:-1]
    fished = years[years != _CLOSED]
    pulses = 0.7 * np.sin((years - 1989) * 2 * np.pi / 10) + rng.normal(0, 0.35, len(years))
    heat = 0.8 * np.exp(-((_YEARS - _HEATWAVE - 0.5) ** 2) / 2)
    true = {
        "log_recruits": 20.5 + pulses,
        "recruit_ratio_2": 0.7,
        "recruit_ratio_3": 0.2,
        **{f"log_m_{stage}": -1.2 for stage in _STAGES},
        **{f"m_dev_{stage}": heat + rng.normal(0, 0.2, len(_YEARS)) for stage in _STAGES},
        "log_f": np.interp(fished, [1991, 1998, 2003, 2024], [-0.5, 0.0, -0.9, -0.6]) + rng.normal(0, 0.2, len(fished)),
        "capture_l50": 98.0,
        "capture_slope": 0.17,
        "retention_l50": [96.0, 100.0],
        "retention_slope": 0.4,
        "survey_l50": 45.0,
        "survey_slope": 0.09,
    }
    values = np.nan_to_num(parameters.start)
    for name, value in true.items():
        values[parameters.by_name[name].positions] = value
    steps = next(state_at(inputs, values).year.steps.by_column(len(_YEARS)))
    for group, numbers in equilibrium(steps)[0].items():
        values[parameters.by_name[f"log_n0_{group.stage}"].positions] = np.log(numbers[:, 0] + 1e3)
    return values


def simulated_example(seed: int) -> tuple[Inputs, np.ndarray]:
    """The example, and the true value of each of its parameters."""
    rng, settings = np.random.default_rng(seed), Settings.model_validate(_SETTINGS)
    design = inputs_from_text(stock_files(settings, _design()))
    truth = _truth(design, rng)
    tables = tables_with(design, simulate(state_at(design, truth), rng))
    for name in ("indices", "catch"):
        tables[name]["value"] = tables[name].value.round()
    tables["compositions"]["value"] = (tables["compositions"].value * tables["compositions"].sample_size).round()
    return inputs_from_text(stock_files(settings, tables), "example"), truth
