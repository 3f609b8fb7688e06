"""Warm refits against cold fits of the same stock."""

import numpy as np
import pytest
from helpers.common import edit_table

import instar
from instar._api.run import run_state
from instar._refits.refit import Refitter


def test_a_refit_to_other_data_is_their_cold_fit_and_leaves_no_trace(tutorial):
    run = instar.fit(tutorial)
    estimate = run_state(run).results.estimate
    edit_table(tutorial / "indices.csv", lambda t: t.assign(value=t.value * np.where(t.year > 2022, 1.5, 1)))
    cold, refitter = instar.fit(tutorial), Refitter(estimate)
    warm = refitter.refit(estimate.x, data=refitter.data_of(run_state(cold).results.estimate.inputs))
    assert warm.converged
    assert warm.objective == pytest.approx(cold.objective, abs=1e-6)
    assert estimate.problem.tape(estimate.x)[0] == pytest.approx(run.objective, abs=1e-9)
