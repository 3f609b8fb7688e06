"""Links of mortality and recruitment to covariates, against simulated truths and mgcv."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers.common import ROOT, command, series

import instar
from instar._api.example import simulated_example
from instar._estimation.simulate import Simulator, tables_with
from instar._model.state import state_at
from instar._projection.processes import prior_share_table
from instar._stock.inputs import inputs_from_text
from instar._stock.settings import ParameterSettings
from instar._stock.write import stock_files

M_SLOPE, RECRUIT_SLOPE = 0.3, -0.5
SETTINGS = """
[covariates]
warmth = { file = "climate.csv" }
decoy = { file = "climate.csv" }
[processes]
m_mature = { terms = ["s(warmth, k=4)", "s(decoy, k=4)"] }
recruits = { terms = ["s(warmth_lag3, k=4)", "s(warmth, k=4)"] }
"""


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    """A fit to precise data, with log M linear in this year's warmth and log recruits in that of 3 years before."""
    folder, rng = tmp_path_factory.mktemp("linked"), np.random.default_rng(8)
    inputs, truth = simulated_example(1)
    tables = tables_with(inputs, inputs.data)
    tables["indices"]["cv"], tables["compositions"]["sample_size"] = 0.02, 3000
    wide = {"m_dev_mature": ParameterSettings(prior={"mean": 0, "sd": 1})}  # a tight prior would shrink the link
    settings = inputs.settings.model_copy(update={"parameters": inputs.settings.parameters | wide})
    inputs = inputs_from_text(stock_files(settings, tables))
    climate = pd.DataFrame(rng.normal(size=(45, 2)), pd.RangeIndex(1981, 2026, name="year"), ["warmth", "decoy"])
    m, recruits = (inputs.parameters.by_name[name].positions.ravel() for name in ("m_dev_mature", "log_recruits"))
    truth[m] = M_SLOPE * climate.warmth.loc[1991:].to_numpy()[: len(m)]
    truth[recruits] = truth[recruits].mean() + RECRUIT_SLOPE * climate.warmth.loc[1988:].to_numpy()[: len(recruits)]
    tables = tables_with(inputs, Simulator(state_at(inputs, truth)).draw(rng))
    climate.to_csv(folder / "climate.csv")
    (folder / "climate.toml").write_text(SETTINGS, encoding="utf-8")
    return instar.fit(instar.Stock(inputs_from_text(stock_files(inputs.settings, tables)))), folder / "climate.toml"


def test_known_links_are_recovered_and_told_from_decoys(linked):
    drivers = instar.drivers(*linked)
    skill = drivers.tables["models"].set_index(["process", "terms"]).skill
    slopes = {
        key: np.polyfit(rows.x, rows.effect, 1)[0]
        for key, rows in drivers.tables["effects"].groupby(["process", "x_name"])
    }
    assert drivers.passed
    for process, cause, decoy, slope in (
        ("m_mature", "warmth", "decoy", M_SLOPE),
        ("recruits", "warmth_lag3", "warmth", RECRUIT_SLOPE),
    ):
        assert slopes[process, cause] == pytest.approx(slope, rel=0.15)
        assert skill[process, f"s({decoy}, k=4)"] < 0.7 < skill[process, f"s({cause}, k=4)"]


def test_left_out_predictions_are_those_of_a_refit_and_a_missing_year_is_dropped_everywhere(linked, tmp_path):
    run, settings = linked
    climate = pd.read_csv(settings.with_name("climate.csv"))
    climate.assign(decoy=climate.decoy.where(climate.year != 2000)).to_csv(tmp_path / "climate.csv", index=False)
    (tmp_path / "climate.toml").write_text(SETTINGS, encoding="utf-8")
    drivers = instar.drivers(run, tmp_path / "climate.toml")
    assert set(drivers.tables["models"].query("process == 'm_mature'").years) == {33}
    assert "m_mature leaves out 2000, for which decoy is not known." in drivers.summary["notes"]

    rows = climate.assign(m=climate.year.map(series(run, "m_mature").estimate)).dropna().query("year != 2000")
    refit = instar.gam(rows[rows.year != 2010], "m ~ s(warmth, k=4) + s(decoy, k=4)", family="gamma")
    left_out = drivers.tables["fits"].query("process == 'm_mature' and year == 2010").left_out.item()
    assert left_out == pytest.approx(refit.predict(rows[rows.year == 2010]).response.item(), rel=2e-3)


@pytest.mark.parametrize(("select", "column"), [("aic", "aic"), ("prediction", "left_out_deviance")])
def test_the_best_subset_can_be_chosen(linked, select, column):
    path = linked[1].with_name("select.toml")
    path.write_text(SETTINGS.replace('"] }', f'"], select = "{select}" }}'), encoding="utf-8")
    models = instar.drivers(linked[0], path).tables["models"]
    assert models.index[models.chosen].tolist() == models.groupby("process")[column].idxmin().tolist()


@pytest.mark.parametrize(
    ("process", "words"),
    [
        ('m_matur = { terms = ["warmth"] }', "Did you mean 'm_mature'"),
        ('m_mature = { terms = ["s(warmt)"] }', "Did you mean 'warmth'"),
        ('m_mature = { terms = ["s(warmth, k=400)"] }', "in the link of m_mature"),
        ("m_mature = { terms = [\"__import__('os')\"] }", "in the link of m_mature"),
        ('terminal_molt = { terms = ["warmth"] }', "does not vary"),
    ],
)
def test_links_that_cannot_be_had_are_refused(linked, process, words):
    path = linked[1].with_name("bad.toml")
    path.write_text(SETTINGS.split("m_mature")[0] + process, encoding="utf-8")
    with pytest.raises(instar.InputError, match=words):
        instar.drivers(linked[0], path)


@pytest.fixture(scope="module")
def snow(shared):
    return instar.fit(ROOT / "validation" / "ebs-snow.toml")


@pytest.mark.slow
def test_links_of_our_snow_crab_fit_match_mgcv_on_the_published_fit(shared, snow):
    models = instar.drivers(snow, ROOT / "validation" / "ebs-snow-climate.toml").tables["models"]
    reference = pd.read_csv(shared / "climate" / "gam-reference" / "aic_selection.csv")
    names = {"immature_m": "m_immature", "mature_m": "m_mature", "recruits": "recruits", "molt": "terminal_molt"}
    words = {"_lag3": "", "_lag5": "", ", k=4)": "", ", k=9)": "", "s(": "", " + ": "+", ", ": "*"}
    for old, new in words.items():
        models["terms"] = models.terms.str.replace(old, new)
    both = reference.assign(process=reference.process.map(names), terms=reference.covariates).merge(
        models, on=["process", "terms"], suffixes=("_mgcv", "")
    )
    assert len(both) == 12
    assert both.aic.to_numpy() == pytest.approx(both.aic_uncorrected.to_numpy(), abs=0.05)


def test_a_year_whose_m_is_fixed_is_no_observation(snow, tmp_path):
    (tmp_path / "climate.toml").write_text('processes.m_mature.terms = ["s(mature, k=4)"]', encoding="utf-8")
    drivers = instar.drivers(snow, tmp_path / "climate.toml")
    assert set(range(1982, 2023)) - set(drivers.tables["data"].year) == {2020}
    assert "leaves out 2020" in drivers.summary["notes"][0]
    assert prior_share_table(snow._results.estimate, {"m_mature": range(2018, 2022)}).prior_share[2] == 1


def test_stocks_are_compared_on_the_published_covariates(shared, snow, tmp_path):
    table = shared / "climate" / "stock_mortality_covariates.csv"
    snow.save(tmp_path / "ebs-snow")
    instar.fit(ROOT / "validation" / "gsl-snow.toml").save(tmp_path / "gsl-snow")
    runs = (tmp_path / "ebs-snow", tmp_path / "gsl-snow")
    done = command("drivers", *runs, "--temperature", table, "--out", tmp_path / "both", "--json")
    assert [row["years"] for row in done.json["models"]] == [40, 40, 26, 26, 132]  # M is fixed in 2020
    assert "<figure" in (tmp_path / "both" / "report.html").read_text(encoding="utf-8")

    ours = pd.read_csv(tmp_path / "both" / "data.csv").query("group == 'ebs-snow, immature'").set_index("year")
    published = pd.read_csv(table).query("group == 'ebs_snow_imm'").set_index("year").loc[ours.index]
    for column in ("m", "temperature", "abundance", "mean_size"):
        assert ours[column].to_numpy() == pytest.approx(published[column].to_numpy(), rel=5e-3), column
    # The published error is that of the year's deviation alone, and ours that of its sum with the mean.
    assert (1 / ours.weight).corr(published.log_m_sd) > 0.99

    assert "no temperatures of 'opilio'" in command("drivers", runs[0], "--temperature", table, "--names", "opilio").err


def test_the_gam_command_gives_mgcvs_numbers(shared):
    for path in sorted((shared / "climate" / "gam-reference").glob("*/expected.json")):
        case = json.loads(path.read_text(encoding="utf-8"))
        options = ["--family", case["family"], *(["--weights", case["weights"]] if case["weights"] else []), "--json"]
        fit = command("gam", path.with_name("input.csv"), case["formula"], *options).json
        for key in ("edf_total", "aic_uncorrected"):
            assert fit[key] == pytest.approx(case[key], abs=0.02), path.parent.name
