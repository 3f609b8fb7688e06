"""The engine against fits that mgcv made."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers.gam_distributions import distribution

from instar._gam import fit_gam

CASES = [
    "counts_tweedie_zeros",
    "immature_m_gamma",
    "immature_m_tweedie",
    "log_m_gaussian",
    "mature_m_tweedie",
    "maturity_binomial",
    "molt_beta_2d",
    "molt_beta_tensor",
    "one_stock_beta_weighted",
    "recruits_nb",
    "recruits_nb_survey_lags",
    "selectivity_gaussian",
    "stocks_by_tweedie",
    "stocks_random_beta",
]


def read_case(shared, name):
    folder = shared / "climate" / "gam-reference" / name
    return pd.read_csv(folder / "input.csv"), json.loads((folder / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_a_fit_matches_mgcv(shared, name):
    table, expected = read_case(shared, name)
    gam = fit_gam(table, expected["formula"], family=expected["family"], weights=expected["weights"])
    assert gam.converged
    for rows, wanted in ((table, expected["fitted"]), (pd.DataFrame(expected["grid"]["x"]), expected["grid"])):
        predicted = gam.predict(rows)
        for scale in ("link", "response"):
            assert np.max(np.abs(predicted[scale] - wanted[scale]) / wanted[f"{scale}_se"]) < 0.01
            np.testing.assert_allclose(predicted[f"{scale}_se"], wanted[f"{scale}_se"], rtol=0.005)
    assert gam.edf_total == pytest.approx(expected["edf_total"], abs=0.02)
    assert gam.aic_uncorrected == pytest.approx(expected["aic_uncorrected"], abs=0.02)
    assert gam.deviance_explained == pytest.approx(expected["deviance_explained"], abs=1e-4)
    edf = gam.to_dict()["edf"]
    assert {term: edf[term] for term in expected["edf"]} == pytest.approx(expected["edf"], abs=0.02)
    if "cdf" in expected["fitted"] and gam.family != "binomial":
        np.testing.assert_allclose(
            distribution(gam, gam.fitted).cdf(gam._model.rows.y), expected["fitted"]["cdf"], atol=1e-3
        )


@pytest.mark.parametrize(
    ("process", "name"),
    [
        ("immature_m", "immature_m_tweedie"),
        ("mature_m", "mature_m_tweedie"),
        ("recruits", "recruits_nb"),
        ("recruits_survey_lags", "recruits_nb_survey_lags"),
        ("molt", "molt_beta_2d"),
    ],
)
def test_aic_ranks_models_as_mgcv_does(shared, process, name):
    table, expected = read_case(shared, name)
    if process == "molt":
        table = table.merge(read_case(shared, "immature_m_tweedie")[0][["year", "n_mat"]], on="year")
    models = pd.read_csv(shared / "climate" / "gam-reference" / "aic_selection.csv").query("process == @process")
    aics = [fit_gam(table, formula, family=expected["family"]).aic_uncorrected for formula in models["formula"]]
    np.testing.assert_allclose(aics, models["aic_uncorrected"], atol=0.02)
    np.testing.assert_array_equal(np.argsort(aics), np.argsort(models["aic"]))
