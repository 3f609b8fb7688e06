"""[effects] against closed forms, through the analyses, and their refusals."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import series

import instar

ICE = {year: np.sin(year) + 2 for year in range(1980, 2026)}


def with_effects(stock, effects, parameters=""):
    """Add TOML for [effects] and lines of [parameters] to a stock's folder, and a covariate called ice."""
    path = stock / "stock.toml"
    text = path.read_text(encoding="utf-8").replace("[parameters]\n", f"[parameters]\n{parameters}\n")
    path.write_text(f"{text}\n[effects]\n{effects}\n", encoding="utf-8")
    rows = pd.DataFrame({"year": ICE.keys(), "covariate": "ice", "value": ICE.values()})
    rows.to_csv(stock / "environment.csv", index=False)
    return stock


def change_in_m(stock, effects, parameters):
    """The yearly M of mature crab at the starting values, without the effects and with them."""
    before = series(instar.fit(stock, estimate=False), "m_mature").estimate
    run = instar.fit(with_effects(stock, effects, parameters), estimate=False)
    return before, series(run, "m_mature").estimate


def test_a_covariate_is_lagged_standardized_and_raised_to_its_powers(stock):
    covariate = '{ name = "ice", degree = 2, lag = 2, standardize = [1990, 1999] }'
    effect = f'cold = {{ parameter = "log_m_mature", covariates = [{covariate}], years = [[2000, 2010]] }}'
    before, after = change_in_m(
        stock, effect, "effect_cold_ice = { fixed = 0.3 }\neffect_cold_ice_2 = { fixed = -0.1 }"
    )
    reference = np.array([ICE[year] for year in range(1990, 2000)])
    x = np.array([(ICE[y - 2] - reference.mean()) / reference.std() * (2000 <= y <= 2010) for y in before.index])
    np.testing.assert_allclose(after, before * np.exp(0.3 * x - 0.1 * x**2))


def test_effects_act_in_their_order_and_a_walk_starts_anew_in_each_span(stock):
    effects = """
    drift = { parameter = "log_m_mature", deviations = "walk", years = [[2000, 2002], [2004, 2005]] }
    spill = { parameter = "log_m_mature", blocks = [[2002, 2004], [2004, 2004]], on = "exp" }
    """
    parameters = "effect_drift = { fixed = [0.1, 0.2, 0.3, 0.4, 0.5] }\neffect_spill = { fixed = [0.05, 0.01] }"
    before, after = change_in_m(stock, effects, parameters)
    walk = pd.Series({2000: 0.1, 2001: 0.3, 2002: 0.6, 2004: 0.4, 2005: 0.9}).reindex(before.index, fill_value=0)
    added = pd.Series({2002: 0.05, 2003: 0.05, 2004: 0.06}).reindex(before.index, fill_value=0)
    np.testing.assert_allclose(after, before * np.exp(walk) + added)


def test_a_spline_of_two_knots_is_the_cubic_that_is_level_at_both(stock):
    effect = 'slow = { parameter = "log_m_mature", knots = [1995, 2015] }'
    before, after = change_in_m(stock, effect, "effect_slow = { fixed = [0, 0.4] }")
    t = (before.index - 1995) / 20
    np.testing.assert_allclose(after, before * np.exp(0.4 * (3 * t**2 - 2 * t**3)))


def test_m_by_size_is_reported_by_size_and_as_its_mean(stock):
    effect = 'large = { parameter = "log_m_mature", size_breaks = [80, 100] }'
    before, after = change_in_m(stock, effect, "effect_large = { fixed = [0.2, -0.5] }")
    curve = instar.fit(stock, estimate=False).curves.query("curve == 'm_mature'")
    first = curve[curve.from_year == curve.from_year.min()]
    factor = np.exp(0.2 * (first["size"] > 80) - 0.5 * (first["size"] > 100))
    np.testing.assert_allclose(first.estimate, before.iloc[0] * factor)
    np.testing.assert_allclose(after, before * factor.mean())


@pytest.mark.slow
def test_a_stock_with_every_kind_of_effect_goes_through_all_the_analyses(stock, tmp_path):
    effects = """
    cold = { parameter = "log_m_mature", covariates = [{ name = "ice", standardize = [1990, 2024] }] }
    large = { parameter = "log_m_mature", size_breaks = [100] }
    alike = { parameter = "log_m_immature", follows = "log_m_mature" }
    drift = { parameter = "capture_l50", deviations = "walk", years = [[2015, 2025]] }
    late = { parameter = "survey_q", blocks = [[2024, 2025]] }
    slow = { parameter = "retention_l50", knots = [1990, 2010, 2023, 2025] }
    """
    names = ("cold_ice", "large", "drift", "late", "slow")
    priors = "\n".join(f"effect_{name} = {{ prior = {{ mean = 0, sd = 0.1 }} }}" for name in names)
    assessment = instar.assess(with_effects(stock, effects, priors), tmp_path / "run")
    run = instar.read_run(tmp_path / "run")
    estimates = run.parameters.query("name.str.startswith('effect_')")
    assert run.converged
    assert (estimates.estimate.abs() < 3 * estimates.se).all()  # the stock was simulated without them
    assert "effect_cold_ice" in assessment.report.read_text(encoding="utf-8")
    for analysis in (instar.retrospective(run, peels=3, workers=1), instar.hindcast(run, peels=3, workers=1)):
        assert analysis.summary["failed"] == 0
    projection = instar.project(run, last_year=2027, replicates=20)
    assert "cold" in " ".join(projection.summary["notes"])


@pytest.mark.parametrize(
    ("effect", "message"),
    [
        ('parameter = "log_m_mature"', "exactly one of covariates, blocks"),
        ('parameter = "log_m_matur", knots = [1995, 2015]', "Did you mean 'log_m_mature'"),
        ('parameter = "log_f", knots = [1995, 2015]', "log_f cannot vary in time"),
        ('parameter = "survey_q", size_breaks = [80]', "survey_q cannot differ by size"),
        ('parameter = "log_m_mature", size_breaks = [800]', "none past"),
        ('parameter = "log_m_mature", sizes = [1, 2], blocks = [[2000, 2001]]', "acts at no size"),
        ('parameter = "log_m_mature", blocks = [[1900, 1901]]', "lie outside"),
        ('parameter = "log_m_mature", deviations = "walk", years = [[2000, 2005], [2005, 2009]]', "without overlap"),
        ('parameter = "log_m_mature", knots = [2015, 1995]', "Give rising years"),
        ('parameter = "log_m_mature", follows = "log_m_mature"', "follows a parameter itself"),
        ('parameter = "log_m_mature", covariates = [{ name = "heat" }]', "use one of: ice"),
        ('parameter = "log_m_mature", covariates = [{ name = "ice", lag = 12 }]', "ice has no value for 1979"),
        ('parameter = "capture_l50", blocks = [[2000, 2001]], how = "replace"', "Give effect_odd a start"),
    ],
)
def test_a_faulty_effect_is_refused_by_name(stock, effect, message):
    with pytest.raises(instar.InputError, match=message):
        instar.read_stock(with_effects(stock, f"odd = {{ {effect} }}"))
