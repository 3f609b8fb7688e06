"""The bundled example: a stock simulated from invented rates like those of snow crab."""

import itertools
from typing import Any

import numpy as np
import pandas as pd

from instar._estimation.simulate import Simulator, tables_with
from instar._model.state import state_at
from instar._population.forms import curves, growth
from instar._population.forms.entry import SizeGrid
from instar._stock.climate.inputs import CLIMATE_FILE, Climate
from instar._stock.climate.settings import ClimateSettings
from instar._stock.inputs import Inputs, inputs_from_text
from instar._stock.settings import Settings
from instar._stock.write import stock_files

HEADING = (
    "An example stock. Its data are SIMULATED by instar from invented rates like those of snow crab. To assess "
    "your own, replace the tables in this folder, edit the settings below, and run `instar check` on the folder."
)

_NO_SURVEY, _CLOSED, _HEATWAVE = 2020, 2021, 2018
_STAGES = ("immature", "mature")
_M_DEV = {"prior": {"mean": 0, "sd": 0.3}}
_SETTINGS: dict[str, Any] = {
    "name": "Simulated snow crab",
    "description": "Males with a terminal molt, one survey and one pot fishery.",
    "simulated": True,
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
        "survey_q": {"fixed": 0.8},
    },
    "advice": {"tier": 3, "target": 0.35, "currency": "morphometric", "buffer": 0.2},
}
_CLIMATE = {
    "covariates": {"temperature": {"file": "covariates.csv", "unit": "degrees C"}},
    "processes": {f"m_{stage}": {"terms": ["s(temperature, k=4)", "s(mature, k=4)"]} for stage in _STAGES},
    "projection": {
        "last_year": 2050,
        "harvest": "constant",
        "futures": {
            "history": {"temperature": {"kind": "resample"}},
            "warming": {"temperature": {"kind": "trend", "start": "median", "end": "max", "sd": 0.5}},
        },
    },
}


def _design(years: np.ndarray, edges: np.ndarray) -> dict[str, pd.DataFrame]:
    """The given rates, and every observation with its precision but a placeholder for its value."""
    sizes, one = SizeGrid(edges).midpoints, np.ones((1, 1))
    midpoints = sizes[:, 0]
    transition = growth.normal_growth(edges, growth.linear_increment(sizes, 2.5, 1.2), 3.0).round(4)
    after, before = np.nonzero(transition)
    surveyed, fished = years[years != _NO_SURVEY], years[:-1][years[:-1] != _CLOSED]
    survey = [("survey", "male", stage, "", year) for stage, year in itertools.product(_STAGES, surveyed)]
    pot = [("pot", "male", "all", fate, year) for fate, year in itertools.product(("retained", "discarded"), fished)]
    rows = pd.DataFrame(survey + pot, columns=["fleet", "sex", "maturity", "fate", "year"]).assign(value=1.0)
    is_survey = rows.fleet == "survey"
    return {
        "indices": rows[is_survey].assign(cv=0.15),
        "catch": rows[~is_survey].assign(cv=lambda catch: np.where(catch.fate == "retained", 0.05, 0.15)),
        "compositions": rows.merge(pd.DataFrame({"size": midpoints}), how="cross").assign(sample_size=200),
        "growth": pd.DataFrame(
            {"from_size": midpoints[before], "to_size": midpoints[after], "probability": transition[after, before]}
        ).sort_values(["from_size", "to_size"]),
        "terminal_molt": pd.DataFrame(
            {"size": midpoints, "probability": curves.logistic(sizes, 96 * one, 0.085 * one)[:, 0].round(3)}
        ),
        "weight": pd.DataFrame({"size": midpoints, "kg": (2.7e-7 * midpoints**3.1).round(4)}),
    }


def _truth(inputs: Inputs, rng: np.random.Generator) -> np.ndarray:
    parameters, years = inputs.parameters, inputs.layout.years[:-1]
    fished = years[years != _CLOSED]
    pulses = 0.7 * np.sin((years - 1989) * 2 * np.pi / 10) + rng.normal(0, 0.35, len(years))
    heat = 0.8 * np.exp(-((inputs.layout.years - _HEATWAVE - 0.5) ** 2) / 2)
    true = {
        "log_recruits": 20.5 + pulses,
        "recruit_ratio_2": 0.7,
        "recruit_ratio_3": 0.2,
        **{f"log_m_{stage}": -1.2 for stage in _STAGES},
        **{f"m_dev_{stage}": heat + rng.normal(0, 0.2, len(inputs.layout.years)) for stage in _STAGES},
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
    for group, numbers in state_at(inputs, values).first_year_equilibrium().items():
        values[parameters.by_name[f"log_n0_{group.stage}"].positions] = np.log(numbers[:, 0] + 1e3)
    return values


def simulated_example(seed: int, years: int = 35, bins: int = 21) -> tuple[Inputs, np.ndarray]:
    """The example, and the true value of each of its parameters. It ends in 2025, and spans 30 to 135 mm."""
    rng, span, edges = np.random.default_rng(seed), np.arange(2026 - years, 2026), np.linspace(30, 135, bins + 1)
    width = 105 / bins
    grid = {"years": [2026 - years, 2025], "sizes": [30 + width / 2, 135 - width / 2], "bin_width": width}
    parameters = _SETTINGS["parameters"] | {"retention_l50": {"blocks": [2026 - years, 2008]}}
    settings = Settings.model_validate(
        _SETTINGS | {"population": grid | {"stages": list(_STAGES)}, "parameters": parameters}
    )
    design = inputs_from_text(stock_files(settings, _design(span, edges)))
    truth = _truth(design, rng)
    tables = tables_with(design, Simulator(state_at(design, truth)).draw(rng))
    for name in ("indices", "catch"):
        tables[name]["value"] = tables[name].value.round()
    tables["compositions"]["value"] = (tables["compositions"].value * tables["compositions"].sample_size).round()
    return inputs_from_text(stock_files(settings, tables), "example"), truth


def simulated_climate(inputs: Inputs, truth: np.ndarray, seed: int) -> Climate:
    """A bottom temperature that is high in the years of high true mortality, and two futures of it."""
    deviations = np.mean([truth[inputs.parameters.by_name[f"m_dev_{stage}"].positions] for stage in _STAGES], axis=0)
    temperature = 2 + 3 * deviations + np.random.default_rng([seed, 1]).normal(0, 0.2, len(deviations))
    observed = {"temperature": pd.Series(temperature.round(2), inputs.layout.years)}
    return Climate(CLIMATE_FILE, ClimateSettings.model_validate(_CLIMATE), observed, {})
