"""The penalties on a fishery's mean F and on the size of its deviations."""

import math

import numpy as np
import pytest
from helpers.bare_stock import F, bare_state

from instar._estimation import objective


def test_mean_f_counts_closed_years_and_shrinkage_sums_squares():
    deviations = np.array([0.5, -0.5, 0.2, 0.0, 0.1, -0.4])
    penalties = {"mean_f_penalty": {"f": 0.1, "log_sd": 2, "weight": 3}, "female_mean_f_penalty": {"f": 1, "log_sd": 1}}
    state = bare_state(
        population={"sexes": ["male", "female"]},
        fisheries={"pot": {"capture": "all", "retention": "all", "f_deviations": True} | penalties},
        parameters={"f_dev": {"fixed": deviations.tolist(), "shrinkage": 4}, "log_f_female_ratio": {"fixed": -1}},
    )
    terms = objective.terms(state, objective.observed(state.inputs, {}))
    log_mean = math.log(F * np.exp(deviations).sum() / 9)  # six of the nine years are open
    assert terms["prior_mean_f_male"].item() == pytest.approx(3 * (log_mean - math.log(0.1)) ** 2 / 8)
    assert terms["prior_mean_f_female"].item() == pytest.approx((log_mean - 1) ** 2 / 2)
    assert terms["prior_f_dev_shrinkage"].item() == pytest.approx(4 * 0.71)
