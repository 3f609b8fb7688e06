"""Slips in tags.csv, and in a first year that is not estimated."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers.bare_stock import GROWTH, MOLT, SIZES, YEARS, bare_inputs, bare_state

import instar
from instar._estimation.fit import prepare
from instar._judge import tags
from instar._judge.judge import check_inputs

A_YEAR = GROWTH * MOLT + np.diag(1 - MOLT)


def recaptures():
    """Crab at liberty for one year, 200 from each of two sizes in each year."""
    rng = np.random.default_rng(1)
    rows = [
        (year, "pot", "male", SIZES[released], size, 1, count)
        for year in YEARS[1:-1]
        for released in (0, 1)
        for size, count in zip(SIZES, rng.multinomial(200, A_YEAR[:, released]), strict=True)
    ]
    columns = ["year", "fleet", "sex", "release_size", "recapture_size", "years_at_liberty", "count"]
    return pd.DataFrame(rows, columns=columns)


def concerns(table):
    state = bare_state({"tags": table})
    found = [*check_inputs(state.inputs), *tags.missed(SimpleNamespace(estimate=SimpleNamespace(state=state)))]
    return " ".join(concern.text for concern in found)


def test_sound_tags_have_standard_residuals_and_no_concern():
    assert 0.3 < np.mean(tags.mean_size_residuals(bare_state({"tags": recaptures()})) ** 2) < 2
    assert "tags" not in concerns(recaptures())


def test_swapped_sizes_and_months_at_liberty_are_concerns():
    swapped = recaptures().rename(columns={"release_size": "recapture_size", "recapture_size": "release_size"})
    assert "not swapped" in concerns(swapped)
    assert "misses the tags" in concerns(recaptures().assign(years_at_liberty=12))


@pytest.mark.parametrize(("factor", "told"), [(0.5, 0), (50, 1)])
def test_an_equilibrium_factor_in_percent_is_a_concern(factor, told):
    found = check_inputs(bare_inputs(population={"equilibrium_factor": factor}))
    assert sum("equilibrium_factor" in concern.text for concern in found) == told


def test_data_in_the_first_year_of_an_empty_start_are_refused_with_the_cause():
    index = pd.DataFrame({"year": YEARS, "fleet": "survey", "sex": "male", "maturity": "all", "value": 9, "cv": 0.2})
    with pytest.raises(instar.InputError, match=r"in 2001\. The stock starts empty"):
        prepare(bare_inputs({"indices": index}, population={"first_year": "empty"}))
