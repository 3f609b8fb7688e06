"""A tiny stock with every parameter fixed, whose structure a test can vary and follow by hand."""

import itertools
import math

import numpy as np
import pandas as pd

from instar._model.state import state_at
from instar._stock.inputs import inputs_from_text
from instar._stock.settings import Settings
from instar._stock.write import stock_files

YEARS, SIZES = np.arange(2001, 2011), np.array([45.0, 55.0, 65.0, 75.0])
#: (size after, size before)
GROWTH = np.array([[0.2, 0, 0, 0], [0.6, 0.3, 0, 0], [0.2, 0.5, 0.4, 0], [0, 0.2, 0.6, 1]])
MOLT, MATURING, KG = np.array([0.9, 0.8, 0.6, 0.3]), np.array([0.0, 0.2, 0.5, 0.9]), np.array([0.1, 0.2, 0.4, 0.7])
DEVIATIONS = np.array([0.3, -0.2, 0.5, 0.0, -0.6, 0.1, 0.4, -0.3, 0.2])
M, F, RECRUITS = 0.3, 0.4, 1000.0


def bare_inputs(tables=None, **sections):
    """The stock, with `sections` laid over its settings and `tables` over its tables.

    Its year is a pulse that lands crab of every size, then natural mortality, the molt and recruitment.
    """
    settings = {
        "population": {"years": [2001, 2010], "sizes": [45, 75], "bin_width": 10, "first_year": "unfished equilibrium"},
        "units": {"numbers": "crab", "biomass": "kg"},
        "year": {"seasons": [{"fishing": "pulse"}, {"natural_mortality": 1.0, "molt": True, "recruitment": True}]},
        "growth": {"molt_probability": "table"},
        "recruitment": {"bins": 1, "deviations": True},
        "fisheries": {"pot": {"capture": "all", "retention": "all"}},
        "surveys": {"survey": {"selectivity": "all"}},
        "parameters": {"log_recruits": {"fixed": math.log(RECRUITS)}, "recruit_dev": {"fixed": DEVIATIONS.tolist()}},
    }
    settings = {name: settings.get(name, {}) | sections.get(name, {}) for name in settings | sections}
    sexes, stages = settings["population"].get("sexes", []), settings["population"].get("stages", [])
    with_own_m = itertools.product(sexes or [""], stages[:2] if "mature" in stages else [""])
    fixed = {"_".join(filter(None, ("log_m", *group))): {"fixed": math.log(M)} for group in with_own_m}
    settings["parameters"] = fixed | {"log_f": {"fixed": math.log(F)}} | settings["parameters"]
    after, before = np.nonzero(GROWTH)
    observed = {"sex": "male", "value": 100.0, "cv": 0.2}
    sample = {"year": 2008, "fleet": "survey", "sex": "male", "maturity": "all", "fate": ""}
    growth = {"from_size": SIZES[before], "to_size": SIZES[after], "probability": GROWTH[after, before]}
    by_size = {
        "molt": {"sex": "all", "probability": MOLT},
        "weight": {"sex": "all", "kg": KG},
    }
    if "mature" in stages:
        by_size["terminal_molt"] = {"sex": "all", "probability": MATURING}
    else:
        by_size["maturity"] = {"proportion": MATURING}
    frames = {
        "indices": pd.DataFrame({"year": YEARS[3:], "fleet": "survey", "maturity": "all", **observed}),
        "catch": pd.DataFrame({"year": YEARS[3:-1], "fleet": "pot", "fate": "retained", **observed}),
        "compositions": pd.DataFrame({**sample, "size": SIZES, "value": 1.0, "sample_size": 50}),
        "growth": pd.DataFrame({"sex": "all", **growth}),
        **{name: pd.DataFrame({"size": SIZES, **columns}) for name, columns in by_size.items()},
    }
    return inputs_from_text(stock_files(Settings.model_validate({"name": "Bare", **settings}), frames | (tables or {})))


def bare_state(tables=None, **sections):
    inputs = bare_inputs(tables, **sections)
    return state_at(inputs, inputs.parameters.start)
