"""Projections keep the fit's rates and its median, and say what they do not know."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import two_sex_stock
from helpers.common import series

import instar
from instar._api.example import simulated_example
from instar._estimation.fit import Estimate, prepare
from instar._estimation.results import results
from instar._estimation.simulate import Simulator, tables_with
from instar._model.state import state_at
from instar._projection import start
from instar._projection.density import multiple_of
from instar._projection.harvests import harvests
from instar._projection.processes import prior_share_table
from instar._projection.project import project
from instar._report.climate import driver_sections
from instar._stock.climate.inputs import no_climate
from instar._stock.climate.settings import ClimateSettings
from instar._stock.inputs import inputs_from_text
from instar._stock.settings import ParameterSettings, Settings
from instar._stock.write import stock_files


def climate_with(**projection):
    return replace(no_climate(), settings=ClimateSettings(projection=projection))


def band(projection, quantity):
    return projection.tables["trajectories"].query("quantity == @quantity").set_index("year")


def small_stock(true_values, seed=1, **parameters):
    """A short example with some true values and parameter settings replaced, and every true value."""
    inputs, truth = simulated_example(1, years=20, bins=14)
    for name, change in true_values.items():
        positions = inputs.parameters.by_name[name].positions
        truth[positions] = change(truth[positions])
    tables = tables_with(inputs, Simulator(state_at(inputs, truth)).draw(np.random.default_rng(seed)))
    given = inputs.settings.parameters | {name: ParameterSettings(**keys) for name, keys in parameters.items()}
    settings = inputs.settings.model_copy(update={"parameters": given})
    return instar.Stock(inputs_from_text(stock_files(settings, tables))), state_at(inputs, truth)


@pytest.fixture(scope="module")
def blind():
    """A fit to a survey that sees next to no recruits, and the true state."""
    stock, truth = small_stock({"survey_l50": lambda _: 82, "survey_slope": lambda _: 0.25}, seed=3)
    return instar.fit(stock), truth


def test_an_unseen_cohort_is_drawn_from_the_other_years(blind):
    run, truth = blind
    recruits = series(run, "recruits").estimate
    assert recruits[2024] < 1e-3 * recruits.median()
    projection = instar.project(run, last_year=2025, uncertainty=["fit"], replicates=300)
    unseen = projection.summary["unseen_cohorts"]
    assert 2024 in unseen
    assert any("2024" in note for note in projection.summary["notes"])
    true_males = sum(numbers[:, -1].sum() for numbers in truth.numbers[0].values())
    drawn = band(projection, "numbers").loc[2025]
    divisor = {"millions of crab": 1e6, "billions of crab": 1e9}[drawn.unit]
    assert series(run, "numbers").estimate[2025] < drawn.q25 * divisor
    assert drawn.lower * divisor < true_males < drawn.upper * divisor
    plain = instar.project(run, last_year=2025, uncertainty=[], replicates=1)
    assert band(plain, "recruits")["median"][2025] == pytest.approx(recruits[-15:].drop(unseen).mean())


def test_a_failed_cohort_that_the_survey_saw_is_kept_and_named():
    run = instar.fit(small_stock({"log_recruits": lambda x: np.append(x[:-1], 5.0)}, seed=3)[0])
    projection = instar.project(run, last_year=2025, uncertainty=[], replicates=1)
    assert projection.summary["unseen_cohorts"] == []
    assert band(projection, "numbers")["median"][2025] * 1e6 == pytest.approx(series(run, "numbers").estimate[2025])
    assert not projection.passed
    assert "usual recruits in 2024" in projection.summary["warnings"][0]


def test_wide_errors_spread_the_projection_about_the_same_median(blind):
    run = blind[0]
    plain, drawn = (
        band(instar.project(run, last_year=2032, uncertainty=sources, unlinked="mean", replicates=count), "mmb")
        for sources, count in (([], 1), (["fit"], 600))
    )
    assert drawn["median"].to_numpy() == pytest.approx(plain["median"].to_numpy(), rel=0.05)
    assert (drawn.q25 < plain["median"]).all()
    assert (drawn.q75 > plain["median"]).all()


def test_a_stated_f_does_not_depend_on_the_seasons_of_the_ofl():
    seasons = {
        "pot": {"equilibrium_seasons": [2], "projection_seasons": [2, 3]},
        "winter": {"equilibrium_seasons": [2, 3]},
        "trawl": {"equilibrium_seasons": [1, 2], "projection_seasons": [1, 2, 4]},
    }
    stock, truth = two_sex_stock.simulated()
    fleets = {name: keys | seasons[name] for name, keys in two_sex_stock.SETTINGS["fisheries"].items()}
    settings = Settings.model_validate(two_sex_stock.SETTINGS | {"fisheries": fleets})
    other = inputs_from_text(stock_files(settings, tables_with(stock._inputs, stock._inputs.data)))
    fits = [SimpleNamespace(estimate=Estimate(inputs, truth, np.empty(0))) for inputs in (stock._inputs, other)]
    climate = climate_with(last_year=2020, uncertainty=[], replicates=1)
    usual, changed = (project(fit, climate, 1) for fit in fits)
    for quantity in ("mmb", "retained_biomass"):
        assert band(changed, quantity)["median"].to_numpy() == pytest.approx(band(usual, quantity)["median"].to_numpy())
    assert changed.summary["f"] == pytest.approx(np.exp(-1) + np.exp(-2))  # the true F of both directed fleets


def test_a_link_without_effect_keeps_each_draws_own_level(example_run, tmp_path):
    noise = pd.Series(np.random.default_rng(5).normal(size=34), range(1991, 2025), name="noise")
    noise.to_csv(tmp_path / "noise.csv", index_label="year")
    (tmp_path / "climate.toml").write_text("""
        covariates.noise.file = "noise.csv"
        processes = { recruits.terms = ["noise"], m_immature.terms = ["noise"], m_mature.terms = ["noise"] }
        projection.links = [[], ["recruits"], ["m_immature", "m_mature"]]
        projection.futures.flat.noise = { kind = "trend", start = 0, end = 0, sd = 0 }
        projection.recent_years = 34
    """)
    projection = instar.project(
        example_run, tmp_path / "climate.toml", harvest="none", uncertainty=["fit"], replicates=200
    )
    last = band(projection, "status").loc[2055]
    assert len(last) == 3
    assert (last.upper / last.lower < 1.03).all()  # an unfished stock is at 1 / 0.35 of its own B35% in every draw
    assert any("has no skill" in warning for warning in projection.summary["warnings"])


def test_a_draw_with_more_crab_in_every_year_is_no_more_crowded(example_run, tmp_path, monkeypatch):
    def scaled(estimate, center, count, rng):
        of_numbers = [name.startswith(("log_n0", "log_recruits")) for name in estimate.coordinates.names]
        return center + np.outer([-0.5, 0, 0.5], of_numbers)

    monkeypatch.setattr(start, "parameter_draws", scaled)
    (tmp_path / "climate.toml").write_text(
        'processes = { m_mature.terms = ["mature"], recruits.terms = ["numbers_lag2"] }'
    )
    projection = instar.project(
        example_run, tmp_path / "climate.toml", uncertainty=["fit"], replicates=3, last_year=2035
    )
    status, biomass = band(projection, "status"), band(projection, "mmb")
    assert (biomass.upper > 2 * biomass.lower).all()
    assert status.upper.to_numpy() == pytest.approx(status.lower.to_numpy())


@pytest.mark.parametrize(
    "keys",
    [
        {"prior": {"mean": 0, "sd": 0.3}},
        pytest.param({"prior": {"mean": 0, "sd": 2}, "step_prior": {"mean": 0, "sd": 0.2}}, marks=pytest.mark.slow),
    ],
    ids=["independent", "a walk"],
)
def test_the_priors_share_is_the_part_of_a_true_change_that_a_refit_misses(keys):
    inputs = small_stock({}, m_dev_mature=keys)[0]._inputs
    flat = instar.fit(instar.Stock(inputs))._results.estimate.values.copy()
    deviations = inputs.parameters.by_name["m_dev_mature"].positions
    flat[deviations] = 0

    def refit(change):
        """To data without noise, in which log M of 2015 is changed."""
        truth = flat.copy()
        truth[deviations[2015 - 2006]] += change
        state = state_at(inputs, truth)
        exact = replace(
            inputs.data,
            totals=[
                replace(observed, rows=observed.rows.assign(value=state.total(observed)[0]))
                for observed in inputs.data.totals
            ],
            compositions=[
                replace(observed, observed=state.composition(observed)) for observed in inputs.data.compositions
            ],
        )
        tables = tables_with(inputs, exact)
        return results(prepare(inputs_from_text(stock_files(inputs.settings, tables)), truth, from_estimates=True))

    before, after = refit(0), refit(0.05)
    shown = (after.estimate.values - before.estimate.values)[deviations[:-1]]
    missed = 1 - (shown[2015 - 2006] - shown.mean()) / (0.05 * (1 - 1 / len(shown)))
    shares = prior_share_table(before.estimate, {"m_mature": range(2006, 2025)}).set_index("year").prior_share
    assert shares[2015] == pytest.approx(missed, abs=0.01)


def test_links_to_a_shrunken_m_do_not_pass_and_the_report_marks_the_projected_terms(example_fit, stock):
    run = type(example_fit)(example_fit._results, example_fit._origin, example_fit._climate)
    text = (stock / "climate.toml").read_text(encoding="utf-8")
    (stock / "other.toml").write_text(text.replace('"s(temperature, k=4)", ', "", 1), encoding="utf-8")
    drivers, projection = instar.drivers(run), instar.project(run, stock / "other.toml", replicates=20, last_year=2026)
    deviations = example_fit.parameters.query("name == 'm_dev_mature' and year < 2025")
    for analysis in (drivers, projection):
        shares = analysis.tables["prior_shares"].query("process == 'm_mature'").prior_share
        assert shares.to_numpy() == pytest.approx((deviations.se / 0.3) ** 2, abs=0.03)
        assert not analysis.passed
        assert f"{shares.mean():.0%} for m_mature" in analysis.verdict
        assert "the risk is not known" in analysis.summary["warnings"][0]
    notice, *blocks = driver_sections.links(run.climate["drivers"], run.climate["projection"]).blocks
    table = next(block for block in blocks if getattr(block, "name", "") == "drivers")
    assert [row[1] for row in table.rows if row[-1]] == ["s(mature, k=4)", "s(temperature, k=4) + s(mature, k=4)"]
    assert "come from different settings" in notice.items[0]


def test_the_summary_holds_the_worst_of_the_first_ten_years(example_run):
    by_harvest = harvests(example_run._results, climate_with(replicates=50), 1)
    worst = by_harvest.tables["years"].groupby("harvest", sort=False).p_overfished.max()
    assert {risk["scenario"]: risk["p_overfished"] for risk in by_harvest.summary["highest_risks"]} == worst.to_dict()
    heavy = instar.project(example_run, f=50.0, replicates=50)
    chances = heavy.tables["risks"].set_index("year").p_overfished
    (risk,) = heavy.summary["highest_risks"]
    assert 0 < risk["p_overfished"] == chances[risk["year"]] == chances.loc[:2034].max()


@pytest.mark.parametrize(
    ("stated", "divisor", "unit"),
    [
        ("crab", 1, "crab"),
        ("crab", 1e6, "millions of crab"),
        ("thousands", 1, "thousands of crab"),
        ("thousands", 1e3, "millions of crab"),
        ("millions", 1e3, "billions of crab"),
        ("unstated", 1, "model units"),
        ("unstated", 1e3, "thousands of model units"),
    ],
)
def test_density_is_named_as_one_multiple_of_crab(stated, divisor, unit):
    assert multiple_of(stated, divisor) == unit
