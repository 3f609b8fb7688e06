"""The six research stocks against their published ADMB fits."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from helpers.common import ROOT, series

import instar
from instar._stock.inputs import inputs_from_text

STOCKS = ["ebs-snow", "gsl-snow", "ebs-tanner", "bb-red-king", "pi-blue-king", "sm-blue-king"]
MIXTURE = {"survey_l50": "survey_l50_2", "survey_slope": "survey_slope_2"}


@pytest.fixture(scope="module", params=STOCKS)
def case(request, shared):
    folder = shared / "stocks" / request.param / "expected"
    return ROOT / "validation" / f"{request.param}.toml", folder, json.loads((folder / "objective.json").read_text())


@pytest.fixture(scope="module")
def refit(case):
    return instar.fit(case[0])


@pytest.fixture(scope="module")
def at_published(case):
    return instar.fit(case[0], parameters=case[1] / "parameters.csv", estimate=False)


def beside_published(run, folder):
    """Our parameters beside the well determined ones of the published fit."""
    published, ours = pd.read_csv(folder / "parameters.csv"), run.parameters.astype({"year": float})
    if "survey_mix" in set(ours.name):  # the two curves of a mixture can swap names
        order = [np.subtract(*t.set_index("name").estimate[["survey_l50", "survey_l50_2"]]) for t in (published, ours)]
        if order[0] * order[1] < 0:
            ours["name"] = ours.name.replace(MIXTURE | {b: a for a, b in MIXTURE.items()})
    return published[published.note.isna()].merge(ours, "left", ["name", "year", "size"], suffixes=("_published", ""))


def test_the_published_parameters_give_the_published_objective_and_numbers(case, at_published):
    _, folder, expected = case
    assert at_published.components == pytest.approx(expected["components"], abs=1e-5)
    assert at_published.objective == pytest.approx(expected["total"], abs=1e-5)
    numbers = pd.read_csv(folder / "numbers.csv").rename(columns={"maturity": "stage"}).merge(at_published.numbers)
    assert len(numbers) == len(at_published.numbers)
    np.testing.assert_allclose(numbers.estimate, numbers.numbers, rtol=1e-6)


def test_the_fit_from_the_given_starts_is_the_published_one(case, refit):
    _, folder, expected = case
    assert refit.converged
    assert refit.objective == pytest.approx(expected["total"], abs=0.002)
    assert refit.objective < expected["lowest_found"] + 1e-5
    published = pd.read_csv(folder / "timeseries.csv").set_index("year")
    np.testing.assert_allclose(series(refit, "numbers").estimate, published.numbers, rtol=0.002)
    for name in ("numbers", "retainable"):
        np.testing.assert_allclose(series(refit, name).se, published[f"{name}_se"], rtol=0.03)


def test_standard_errors_match_the_published_ones(case, refit):
    """Where the published fit stopped short of the optimum, its errors are those of another point.

    They are then compared at that point, with its poorly determined parameters held.
    """
    path, folder, expected = case
    run = refit
    if expected["total"] - expected["lowest_found"] > 1e-3:
        published = pd.read_csv(folder / "parameters.csv")
        held = [
            f'"{row.name}[{row.size if np.isnan(row.year) else row.year:g}]" = {{ fixed = {row.estimate} }}\n'
            for row in published[published.note == "poorly determined"].itertuples()
        ]
        run = fit_text(path, path.read_text() + "".join(held))
    both = beside_published(run, folder)
    np.testing.assert_allclose(both.se, both.se_published, rtol=0.03)


def fit_text(path, text):
    tables = {f.name: f.read_text() for f in (ROOT.parent / "shared" / "stocks" / path.stem).glob("*.csv")}
    return instar.fit(instar.Stock(inputs_from_text({"stock.toml": text, **tables})))


def test_the_same_optimum_is_reached_with_no_starting_values(case):
    path, _, expected = case
    text = re.sub(r"start = (\[.*?\]|[^,]*), ", "", path.read_text())
    assert "start" not in text
    run = fit_text(path, text)
    assert run.converged
    assert run.objective == pytest.approx(expected["lowest_found"], abs=1e-4)
