"""Each diagnostic against a calculation by hand, a stock made on disk, or a known truth."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import two_sex_stock
from helpers.common import ROOT, command, edit_table, replace_in, series
from helpers.gmacs_writer import write_stock
from helpers.report_checks import check_files
from scipy import stats

import instar
from instar._diagnostics.francis import francis_factor
from instar._diagnostics.hindcast import mase
from instar._diagnostics.jitter import group_optima
from instar._diagnostics.profile import limits
from instar._diagnostics.residuals import one_step_ahead, runs_test
from instar._diagnostics.retrospective import mohn_terms
from instar._diagnostics.selftest import recovery
from instar._estimation.fit import prepare
from instar._estimation.results import terms_at
from instar._model.state import state_at
from instar._stock.shorten import counterparts, moved_window, names_in, shortened

ALONE = {"workers": 1, "progress": False}


@pytest.fixture
def run(saved_run, tmp_path):
    return Path(shutil.copytree(saved_run, tmp_path / "run"))


def test_rho_by_hand():
    rows = [(0, 2001, 10), (0, 2002, 20), (0, 2003, 40), (1, 2001, 99), (1, 2002, 25), (2, 2001, 9)]
    table = pd.DataFrame(rows, columns=["peel", "year", "estimate"]).assign(quantity="mmb")
    terms = mohn_terms(table)
    assert terms.year.tolist() == [2002, 2001]
    assert terms.difference.tolist() == pytest.approx([0.25, -0.1])


def test_a_peel_equals_the_stock_truncated_on_disk(stock):
    path = stock / "stock.toml"
    replace_in(path, "blocks = [1991, 2008] }", 'blocks = [1991, 2008, 2023] }\n"m_dev_mature[2025]" = { fixed = 0 }')
    replace_in(path, "buffer = 0.2", "recruitment_years = [1995, 2023]\nselectivity_years = [2020, 2024]")
    full = instar.fit(stock)
    retro = instar.retrospective(full, peels=3, **ALONE)

    for old, new in (("2025]", "2022]"), ("2025]", "2022]"), (", 2023] }", "] }"), ("2023]", "2020]")):
        replace_in(path, old, new)
    replace_in(path, "[2020, 2024]", "[2017, 2021]")
    for name in ("indices", "catch", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[(t.year < 2022) | ((t.year == 2022) & (t.fleet == "survey"))])
    short = instar.fit(stock)
    peel = retro.tables["timeseries"].query("peel == 3")
    for quantity, rows in peel.groupby("quantity"):
        np.testing.assert_allclose(rows.estimate, series(short, quantity).estimate, rtol=1e-6)
    assert retro.tables["advice"].ofl[3] == pytest.approx(instar.advise(short).ofl, rel=1e-6)
    by_hand = series(short, "mmb").estimate[2021] / series(full, "mmb").estimate[2021] - 1
    assert retro.summary["terms"][2] == pytest.approx({"peel": 3, "year": 2021, "difference": by_hand}, abs=1e-6)
    assert retro.summary["rho"]["mmb"] == pytest.approx(np.mean([row["difference"] for row in retro.summary["terms"]]))


def test_averaging_years_move_with_a_peel_only_if_they_reach_the_present():
    windows = ([1983, 2023], [2020, 2024], [2021, 2021], [1990, 2000], [2005, 2019])
    moved = [moved_window(window, 1975, 2024, 6) for window in windows]
    assert moved == [[1983, 2017], [2014, 2018], [2015, 2015], [1990, 2000], [2005, 2018]]


@pytest.mark.parametrize("kind", [pytest.param("two sexes", marks=pytest.mark.slow), "gmacs"])
def test_every_peel_of_a_stock_with_many_options_keeps_its_past(kind, tmp_path):
    stock = two_sex_stock.simulated()[0] if kind == "two sexes" else instar.read_stock(write_stock(tmp_path))
    problem = stock._problem
    whole = state_at(problem.inputs, problem.start)
    for peel in range(len(stock.years) - 3):
        inputs = shortened(problem.inputs, problem.start, peel)
        peeled = prepare(inputs)
        state = state_at(inputs, peeled.start)
        names = names_in(problem.inputs.layout, inputs.layout, inputs.data)
        assert (counterparts(inputs.parameters, problem.inputs.parameters, names) >= 0).all()
        for group, numbers in state.numbers[0].items():
            np.testing.assert_allclose(numbers, whole.numbers[0][group][:, : numbers.shape[1]], rtol=1e-12)
        if peel == 0:
            assert terms_at(state, peeled.data, 0) == pytest.approx(terms_at(whole, problem.data, 0))


def test_mase_by_hand():
    table = pd.DataFrame({"series": "a", "observed": [10, 10], "predicted": [20, 10], "naive": [2.5, 40]})
    assert mase(table).mase[0] == pytest.approx(np.log(2) / np.log(16))


@pytest.mark.slow
def test_a_forecast_knows_the_catch_but_not_the_survey_that_it_predicts(stock, example_run):
    def forecast():
        forecasts = instar.hindcast(instar.fit(stock), peels=1, **ALONE).tables["forecasts"]
        return forecasts.set_index("series").loc["index_mature"]

    before, indices = forecast(), example_run.fits.query("series == 'index_mature'").set_index("year")
    assert (before.year, before.observed, before.naive) == (2025, indices.observed[2025], indices.observed[2024])
    assert before.predicted == pytest.approx(indices.predicted[2025], rel=0.2)
    edit_table(stock / "indices.csv", lambda t: t.assign(value=t.value * np.where(t.year == 2025, 3, 1)))
    assert forecast().predicted == pytest.approx(before.predicted, rel=1e-5)
    edit_table(stock / "catch.csv", lambda t: t.assign(value=t.value * np.where(t.year == 2024, 2, 1)))
    assert forecast().predicted < 0.98 * before.predicted


def test_a_profile_is_the_fit_with_that_parameter_fixed(stock, example_run):
    """q is fixed in the stock, so the profile has to free it first."""
    profile = instar.profile(example_run, "survey_q", values=[0.6], **ALONE)
    replace_in(stock / "stock.toml", "fixed = 0.8", "fixed = 0.6")
    held, point = instar.fit(stock), profile.tables["profile"].iloc[0]
    assert (point.objective, point.ofl) == pytest.approx((held.objective, instar.advise(held).ofl), rel=1e-6)
    components = profile.tables["components"].query("value == 0.6").set_index("component").objective
    assert components.to_dict() == pytest.approx(held.components, abs=1e-3)


def test_the_profile_interval_of_a_well_determined_parameter_is_the_normal_one(run, example_run):
    result = command("profile", run, "--parameter", "retention_l50[2008]", "--points", 5, "--workers", 1, "--json").json
    row = example_run.parameters.query("name == 'retention_l50' and year == 2008").iloc[0]
    np.testing.assert_allclose((np.array(result["interval"]) - row.estimate) / row.se, [-1.96, 1.96], atol=0.03)
    assert result["passed"]
    assert limits(np.arange(4.0), np.array([0.5, 0, 0.5, 2])) == [None, pytest.approx(2.96, abs=1e-3)]


def test_runs_share_an_optimum_only_if_objective_and_numbers_agree():
    assert group_optima(np.array([5.0, 1.0, 1.004, 1.002]), np.array([100, 100, 100.1, 150])).tolist() == [3, 1, 1, 2]


def test_jitter_returns_to_a_lone_optimum_from_the_spread_that_it_states(example_run):
    jitter = instar.jitter(example_run, runs=20, sd=0.4, **ALONE)
    (optimum,) = jitter.summary["optima"]
    assert (optimum["count"], jitter.summary["failed"], jitter.passed) == (20, 0, True)
    assert (optimum["objective"], optimum["ofl"]) == pytest.approx(
        (example_run.objective, instar.advise(example_run).ofl)
    )
    spread = jitter.tables["starts"].set_index("parameter")
    assert (spread.rms_move["log_recruits"], spread.rms_move["m_dev_mature"]) == pytest.approx((0.4, 0.2), rel=0.1)


@pytest.mark.slow
def test_jitter_leaves_a_false_optimum_and_offers_the_better_one(shared, tmp_path):
    """Red king crab has one in which the 1980 fishery takes nearly every large male."""
    stock, starts = ROOT / "validation" / "bb-red-king.toml", tmp_path / "starts.csv"
    table = instar.fit(stock).parameters
    for name, value in (("log_f", 4.1), ("m_dev", 0.7)):
        table.loc[(table.name == name) & (table.year == 1980).fillna(False), "estimate"] = value
    table.to_csv(starts, index=False)
    stuck = command("fit", stock, "--parameters", starts, "--out", tmp_path / "run", "--json").json
    assert (stuck["converged"], stuck["objective"]) == (True, pytest.approx(1030.94, abs=0.01))
    jitter = command("jitter", tmp_path / "run", "--runs", 12, "--sd", 2, "--workers", 1, "--json").json
    assert (jitter["found_better"], jitter["passed"]) == (True, False)
    assert "[1980]" in jitter["optima"][1]["separated_by"]
    best = instar.fit(tmp_path / "run" / "stock", parameters=Path(jitter["folder"]) / "best_parameters.csv")
    assert best.objective == pytest.approx(jitter["optima"][0]["objective"], abs=1e-3)
    assert best.objective == pytest.approx(1023.7315, abs=1e-3)


def compositions(rng, concentration=None):
    predicted = rng.dirichlet(np.full(12, 2.0), 400)
    chances = predicted if concentration is None else np.array([rng.dirichlet(concentration * p) for p in predicted])
    return rng.multinomial(60, chances).T.astype(float), predicted.T


def looks_normal(residuals):
    return stats.kstest(residuals[~np.isnan(residuals)], "norm").pvalue > 0.01


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))])
def test_one_step_ahead_residuals_are_standard_normal_under_the_true_model_only(seed):
    rng = np.random.default_rng(seed)
    counts, predicted = compositions(rng)
    residuals = one_step_ahead(counts, predicted, rng)
    assert looks_normal(residuals)
    assert np.isnan(residuals[-1]).all()
    assert abs(np.corrcoef(residuals[:5].ravel(), residuals[1:6].ravel())[0, 1]) < 0.06
    tilted = predicted * np.linspace(0.8, 1.25, 12)[:, None]
    assert not looks_normal(one_step_ahead(counts, tilted / tilted.sum(axis=0), rng))
    counts, predicted = compositions(rng, 30)
    assert not looks_normal(one_step_ahead(counts, predicted, rng))
    assert looks_normal(one_step_ahead(counts, predicted, rng, np.full((1, 400), 30.0)))


def test_the_runs_test_by_hand():
    """Two runs of 6 among 12 signs: the mean is 7 and the variance 30/11."""
    assert runs_test(np.repeat([1, -1], 6)) == pytest.approx(stats.norm.cdf(-4.5 / np.sqrt(30 / 11)))


def test_the_residuals_of_a_fit_tell_a_right_model_from_a_wrong_one(stock, example_run):
    right = instar.residuals(example_run)
    assert right.passed
    assert right.tables["compositions"].one_step_ahead.std() == pytest.approx(1, abs=0.06)
    costs = right.tables["contributions"].groupby("series").objective.sum()
    assert costs.to_dict() == pytest.approx({name: example_run.components[name] for name in costs.index})
    replace_in(stock / "stock.toml", "survey_q =", "retention_slope = { fixed = 0.15 }\nsurvey_q =")
    wrong = instar.residuals(instar.fit(stock))
    assert not wrong.passed
    assert "composition_retained" in wrong.verdict


@pytest.mark.slow
def test_francis_weights_find_the_true_sample_size(stock, tmp_path):
    counts, predicted = compositions(np.random.default_rng(0))
    assert francis_factor(np.arange(12.0), counts / 60, predicted, np.full(400, 240)) == pytest.approx(0.25, rel=0.15)
    first = instar.reweight(instar.fit(stock))
    edit_table(
        stock / "compositions.csv", lambda t: t.assign(sample_size=t.sample_size * np.where(t.fleet == "pot", 4, 1))
    )
    instar.fit(stock).save(tmp_path / "run")
    second = command("reweight", tmp_path / "run", "--json").json
    for name, factor in first.summary["factors"].items():
        assert second["factors"][name] == pytest.approx(factor if "survey" in name else factor / 4, rel=0.03)
    reweighted = instar.fit(Path(second["folder"]) / "stock")
    assert instar.advise(reweighted).ofl == pytest.approx(second["after"]["ofl"], rel=1e-5)


def test_recovery_by_hand():
    truth, estimates = np.array([1.0, 2, 0, 4]), np.array([[1.1, 2.2, 0, 4.4], [1.1, 2.2, 0, 4.4]])
    scores = recovery(truth, estimates, np.array([[0.1, 0.01, 0, 0.4], [np.nan] * 4]))
    assert [scores[key] for key in ("correlation", "bias", "coverage", "intervals")] == pytest.approx(
        [1, 0.1, 2 / 3, 3]
    )


@pytest.mark.slow
def test_95_percent_intervals_cover_about_95_percent(stock):
    """M is constant here, so that no prior pulls the estimates from the truth."""
    text = (stock / "stock.toml").read_text(encoding="utf-8").replace("deviations = true", "")
    (stock / "stock.toml").write_text(
        "\n".join(line for line in text.split("\n") if "prior = " not in line), encoding="utf-8"
    )
    selftest = instar.selftest(instar.fit(stock), replicates=60, intervals=60, levels=[(0.1, 0.05)], progress=False)
    scores = selftest.tables["recovery"].set_index("quantity")
    assert (selftest.passed, selftest.summary["failed"]) == (True, 0)
    assert scores.coverage[["mmb", "numbers", "recruits", "f"]].between(0.91, 0.985).all()
    assert scores.correlation[["recruits", "f"]].min() > 0.9
    assert scores.bias.abs().max() < 0.03


@pytest.mark.slow
def test_noisier_data_give_a_less_certain_ofl(run):
    result = command(
        "selftest", run, "--replicates", 12, "--intervals", 0, "--levels", "0.02:0.02,0.6:0.3", "--json"
    ).json
    quiet, noisy = (row["upper"] - row["lower"] for row in result["advice"] if row["quantity"] == "ofl")
    assert noisy > 1.5 * quiet


@pytest.mark.slow
def test_assess_runs_the_usual_set_on_a_gmacs_stock_and_can_take_it_up_again(tmp_path):
    folder, out = write_stock(tmp_path / "gmacs", sexes=1), tmp_path / "run"
    first = command("assess", folder, "--out", out, "--diagnostics", "--json")
    names = {"residuals", "jitter", "retro", "hindcast", "profile-log_m_mature", "selftest", "reweight"}
    assert set(first.json["diagnostics"]) == names
    assert "jitter: 100 of 100" in first.err
    page = (out / "report.html").read_text(encoding="utf-8")
    assert page.count('class="finding') == len(names)
    assert set(first.json["climate"]) == {"projection", "harvests"}
    assert "nothing is converted" in page
    assert [path.name for path in (out / "report-files").glob("status-*.csv")] == ["status-model-units.csv"]
    check_files(out / "report.html")
    (out / "advice" / "advice.csv").write_text("annotated", encoding="utf-8")
    again = command("assess", folder, "--out", out, "--diagnostics", "--json")
    assert (out / "advice" / "advice.csv").read_text(encoding="utf-8") == "annotated"
    assert again.json["diagnostics"] == first.json["diagnostics"]
    assert "jitter: 0 of" not in again.err
    other = write_stock(tmp_path / "other", sexes=1, seed=2)
    assert "holds an earlier run" in command("assess", other, "--out", out, "--diagnostics").err


@pytest.mark.slow
def test_a_stock_without_advice_is_judged_by_its_numbers(short_stock, tmp_path):
    (short_stock / "weight.csv").unlink()
    run = instar.fit(short_stock)
    assert "number of crab in 2025" in instar.profile(run, points=3, **ALONE).verdict
    assert "total numbers" in instar.retrospective(run, peels=1, **ALONE).verdict
    instar.jitter(run, runs=2, **ALONE)
    instar.selftest(run, replicates=3, levels=[None], **ALONE)
    instar.sample(run, chains=2, draws=10, warmup=20, **ALONE)
    run.save(tmp_path / "run")
    page = instar.write_report(tmp_path / "run").read_text(encoding="utf-8")
    assert page.count('class="finding') == 5


@pytest.mark.parametrize(
    "arguments",
    [
        ("jitter", "--runs", 0),
        ("jitter", "--sd", -1),
        ("jitter", "--seed", -1),
        ("jitter", "--workers", 0),
        ("retro", "--peels", 33),
        ("profile", "--parameter", "log_mm"),
        ("profile", "--parameter", "log_f"),
        ("profile", "--values", "nan"),
        ("profile", "--values", -1000),
        ("profile", "--values", "1e300"),
        ("profile", "--parameter", "survey_q", "--values", "0.5,0"),
        ("profile", "--parameter", "log_m_mature", "--parameter", "survey_q"),
        ("selftest", "--levels", "0.1"),
        ("selftest", "--levels", "x:y"),
        ("sample", "--p-star", 49),
    ],
)
def test_bad_options_are_refused(run, arguments):
    assert command(arguments[0], run, *arguments[1:]).status == 2
    assert not (run / "diagnostics").exists()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("jitter", {"runs": True}),
        ("jitter", {"runs": 2.5}),
        ("jitter", {"sd": "0.5"}),
        ("jitter", {"seed": np.True_}),
        ("jitter", {"seed": None}),
        ("jitter", {"workers": float("nan")}),
        ("retrospective", {"peels": "3"}),
        ("profile", {"values": "-1.2"}),
        ("profile", {"values": [True]}),
        ("profile", {"parameter": ["log_m_mature", "survey_q"]}),
        ("selftest", {"levels": (0.1, 0.05)}),
        ("selftest", {"levels": [("0.1", "0.05")]}),
    ],
)
def test_what_is_no_number_is_refused_in_python(example_run, name, options):
    with pytest.raises(instar.InputError, match=next(iter(options))):
        getattr(instar, name)(example_run, **options)


def test_whole_floats_are_taken_and_every_result_is_strict_json(tutorial):
    run, team = instar.fit(tutorial), {"workers": 1.0, "progress": False}
    analyses = [
        instar.jitter(run, runs=2.0, seed=1.0, **team),
        instar.retrospective(run, peels=1.0, **team),
        instar.hindcast(run, peels=np.float64(1), **team),
        instar.profile(run, values=-1.5, points=3.0, **team),
        instar.selftest(run, replicates=2.0, intervals=0.0, levels=np.array([[0.1, 0.1]]), seed=1.0, **team),
        instar.residuals(run, seed=1.0),
        instar.reweight(run, iterations=2.0),
    ]
    for analysis in analyses:
        result = analysis.to_dict()
        assert repr(json.loads(json.dumps(result, allow_nan=False))) == repr(result)
    assert analyses[0].to_dict() == instar.jitter(run, runs=2, seed=1, **ALONE).to_dict()


def test_a_profile_to_where_no_crab_dies_has_no_advice_there(tutorial):
    replace_in(tutorial / "stock.toml", "fixed = -1.61", "fixed = -1.61, bounds = [-1000, 3]")
    table = instar.profile(instar.fit(tutorial), values=[-1000], **ALONE).tables["profile"]
    assert table.ofl.isna().tolist() == [True, False]


def test_a_run_that_was_never_fitted_is_refused(stock):
    with pytest.raises(instar.InputError, match="not at an optimum"):
        instar.jitter(instar.fit(stock, estimate=False))
