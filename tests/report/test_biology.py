"""Growth, the terminal molt, priors on curves and biomass against each MSST, as the report of a stock has them."""

import numpy as np
import pandas as pd
import pytest
from helpers import two_sex_stock
from helpers.common import edit_table, series
from helpers.generated.truth import simulate
from scipy import special, stats

import instar
from instar._api.run import run_state
from instar._report.blocks import Grid, Picture
from instar._report.content import Content
from instar._report.estimates.curve_blocks import curve_blocks
from instar._report.estimates.molt_sections import molting

Z = stats.norm.ppf(0.975)
Q = "survey_q = { fixed = 0.8 }"


def tables_of(run, *, drawn=()):
    """The tables on curves, growth and molting, by name. drawn: the figures that must be there, and draw."""
    results = run_state(run).results
    blocks = [*curve_blocks(results), *molting(Content(results, {}, None, (), {}, {}, ())).blocks]
    pictures = {block.name: block for block in blocks if isinstance(block, Picture)}
    assert all("</svg>" in pictures[name].svg for name in drawn)
    grids = {block.name: block for block in blocks if isinstance(block, Grid)}
    assert set(pictures) <= set(grids)
    return {
        name: pd.DataFrame([[getattr(cell, "value", cell) for cell in row] for row in grid.rows], columns=grid.header)
        for name, grid in grids.items()
    }


def saved(reported, name):
    return pd.read_csv(reported / "report-files" / f"{name}.csv")


def estimate_of(run, name):
    return run.parameters.query("name == @name").estimate.to_numpy()


def test_each_target_has_half_its_share_of_unfished_biomass_as_its_msst(reported, example_fit):
    table, unfished = saved(reported, "biomass-by-target"), instar.advise(example_fit).b0
    np.testing.assert_allclose(table.Biomass, series(example_fit, "mmb").estimate)
    for target in range(35, 95, 10):
        np.testing.assert_allclose(table[f"MSST at {target}%"], 0.5 * target / 100 * unfished)


def test_the_history_in_a_currency_is_that_of_its_own_advice(reported, example_fit):
    table = saved(reported, "biomass-by-currency").query("Currency == 'vulnerable'")
    advice = instar.advise(example_fit, currency="vulnerable")
    assert table.Year.tolist() == [*advice.history.year, advice.year]
    np.testing.assert_allclose(table.Biomass, [*advice.history.biomass, advice.projected_mmb])
    np.testing.assert_allclose(table.Status[-2:], [advice.status, advice.projected_status])
    np.testing.assert_allclose(table.MSST, advice.msst)


def test_given_growth_is_shown_with_no_data_interval_or_prior(reported, example_folder):
    given, gains = pd.read_csv(example_folder / "growth.csv"), saved(reported, "growth")
    mean = ((given.to_size - given.from_size) * given.probability).groupby(given.from_size).sum()
    np.testing.assert_allclose(gains.Gain, mean, atol=1e-9)
    np.testing.assert_allclose(
        saved(reported, "size-transitions").iloc[:, 1:], given[["from_size", "to_size", "probability"]]
    )
    assert gains.Lower.isna().all() and not (reported / "report-files/growth-fits.csv").exists()
    assert not saved(reported, "curves").columns.str.startswith("Prior").any()
    assert len(saved(reported, "terminal-molt")) == 1


def test_the_terminal_molt_is_that_of_each_year_with_a_molt(variant, example_fit):
    years = series(example_fit, "mmb").index.to_series(name="year")

    def yearly(table):
        table = table.merge(years, how="cross")
        return table.assign(probability=table.probability * (1 - (table.year - years.min()) / 100))

    given = {}

    def tables(folder):
        edit_table(folder / "terminal_molt.csv", yearly)
        given.update(
            pd.read_csv(folder / "terminal_molt.csv").pivot(index="year", columns="size", values="probability")
        )

    shown = tables_of(variant(tables=tables, estimate=False), drawn=["terminal-molt"])["terminal-molt"]
    assert shown["From year"].tolist() == years.tolist()
    for size, probability in given.items():
        np.testing.assert_allclose(shown[f"{size:g}"], probability)


def test_a_table_of_priors_is_shown_at_its_own_sizes(variant):
    def tables(folder):
        (folder / "survey_selectivity.csv").write_text("size,mean,sd\n62.5,0.7,0.2\n42.5,0.3,0.1\n")

    run = variant("[surveys.survey]", "[surveys.survey]\nselectivity_prior = true", tables, estimate=False)
    prior = tables_of(run, drawn=["curves"])["curves"].dropna(subset="Prior")
    assert prior.Fleet.tolist() == ["survey"] * 2
    expected = [[42.5, 0.3, 0.3 - 0.1 * Z, 0.3 + 0.1 * Z], [62.5, 0.7, 0.7 - 0.2 * Z, 0.7 + 0.2 * Z]]
    np.testing.assert_allclose(prior[["Size, mm", "Prior", "Prior, lower", "Prior, upper"]], expected)


def survey_prior(run):
    """The sizes, and the center, lower and upper end of the prior that follows from the survey's parameters."""
    curve = tables_of(run)["curves"].query("Fleet == 'survey'")
    return curve[["Size, mm"]].to_numpy(), curve.filter(like="Prior of parameters").to_numpy()


@pytest.mark.parametrize(
    ("prior", "center", "ends"),
    [
        ("mean = 45, sd = 8, weight = 4", 45, stats.norm(45, 4).interval(0.95)),
        ("mean = 45, sd = 40", 45, (20, 80)),
        ('mean = 3.8, sd = 0.1, on = "log"', np.exp(3.8), stats.lognorm(0.1, scale=np.exp(3.8)).interval(0.95)),
        ('distribution = "lognormal", mean = 45, sd = 0.1', 45, stats.lognorm(0.1, scale=45).interval(0.95)),
        ('distribution = "gamma", shape = [90, 2]', 45, stats.gamma(90, scale=0.5).interval(0.95)),
        ('distribution = "beta", shape = [2, 4]', 40, stats.beta(2, 4, 20, 60).interval(0.95)),
    ],
)
def test_the_prior_of_one_parameter_is_carried_through_the_curve(variant, prior, center, ends):
    run = variant(Q, f"{Q}\nsurvey_l50 = {{ bounds = [20, 80], prior = {{ {prior} }} }}", estimate=False)
    sizes, shown = survey_prior(run)
    expected = 0.8 * special.expit(estimate_of(run, "survey_slope") * (sizes - [center, *ends[::-1]]))
    np.testing.assert_allclose(shown, expected, rtol=1e-9)


def test_the_priors_of_several_parameters_are_independent(variant):
    priors = "survey_q = { prior = { mean = 0.7, sd = 0.1 } }\nsurvey_l50 = { prior = { mean = 45, sd = 4 } }"
    run, rng = variant(Q, priors, estimate=False), np.random.default_rng(5)
    sizes, shown = survey_prior(run)
    q, l50 = rng.normal(0.7, 0.1, 100_000), rng.normal(45, 4, 100_000)
    curves = q * special.expit(estimate_of(run, "survey_slope") * (sizes - l50))
    np.testing.assert_allclose(shown[:, 1:], np.quantile(curves, [0.025, 0.975], axis=1).T, atol=0.015)


def test_each_period_shows_the_prior_of_its_own_block(variant):
    blocks = "blocks = [1991, 2008]"
    later = '"retention_l50[2008]" = { prior = { mean = 105, sd = 2 } }'
    run = variant(blocks + " }", blocks + ", prior = { mean = 95, sd = 2 } }\n" + later, estimate=False)
    curve = (
        tables_of(run, drawn=["curves"])["curves"].query("Curve == 'retention'").dropna(subset="Prior of parameters")
    )
    l50 = curve["From year"].map({1991: 95, 2008: 105})
    assert l50.nunique() == 2
    expected = special.expit(estimate_of(run, "retention_slope") * (curve["Size, mm"] - l50))
    np.testing.assert_allclose(curve["Prior of parameters"], expected)


def test_two_sexes_with_shell_stages_have_their_own_growth_and_no_terminal_molt():
    tables = tables_of(instar.fit(two_sex_stock.simulated()[0], estimate=False), drawn=["growth"])
    assert "terminal-molt" not in tables
    for sex, intercept, slope, largest in (("male", 8, 1.06, 125), ("female", 9, 0.96, 105)):
        gains = tables["growth"].query(f"Sex == {sex!r}")
        assert gains.Size.max() == largest
        np.testing.assert_allclose(gains.Gain, intercept + (slope - 1) * gains.Size)


@pytest.mark.slow
def test_snow_crab_in_gmacs_files_have_their_molts_and_priors(shared):
    folder = shared / "gmacs/snow-2023"
    run = instar.fit(folder, parameters=folder / "gmacs.par", estimate=False)
    tables = tables_of(run, drawn=["curves", "growth", "terminal-molt"])
    molts = tables["growth-fits"]
    assert stats.norm.logpdf(molts.Residual * molts["Log SD"], 0, molts["Log SD"]).sum() == pytest.approx(
        -run.to_dict()["components"]["growth"]
    )
    prior = tables["curves"].query("Fleet == 'nmfs_trawl_1982' and Sex == 'male'").set_index("Size, mm")
    np.testing.assert_allclose(prior.filter(like="Prior").loc[32.5], 0.2486 + Z * 0.0847 * np.array([0, -1, 1]))

    estimate = run_state(run).results.estimate
    root = pd.DataFrame(estimate.uncertainty.root, estimate.coordinates.labels)
    gains = tables["growth"].query("Sex == 'male'")
    along = root.loc["growth_intercept_male"].to_numpy() + np.outer(gains.Size, root.loc["growth_slope_male"])
    np.testing.assert_allclose(gains.Upper - gains.Gain, Z * np.linalg.norm(along, axis=1), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_generated_stocks_have_the_figures_that_apply_and_priors_on_the_scale_of_their_curves(seed, tmp_path):
    """A generated prior has its mode at the truth, so its interval must hold the true curve."""
    stock, _ = simulate(seed, tmp_path / "truth")
    run = stock.evaluate(tmp_path / "stock")
    tables = tables_of(run, drawn=["growth", "curves"] * (seed % 4 == 0))
    assert ("terminal-molt" in tables) == ("mature" in stock.stages)
    assert ("growth-fits" in tables) == bool(stock.tables.get("increments"))
    if "growth-fits" in tables:
        np.testing.assert_allclose(tables["growth-fits"].Residual, 0, atol=1e-6)
    for kind in {"Prior", "Prior of parameters"} & set(tables["curves"]):
        curves = tables["curves"].dropna(subset=kind)
        assert curves.Estimate.between(curves[f"{kind}, lower"] - 1e-9, curves[f"{kind}, upper"] + 1e-9).all()
