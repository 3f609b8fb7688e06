"""The comparison of stocks as users meet it: formulas, tables of covariates, the verdict and the report."""

import html

import numpy as np
import pandas as pd
import pytest
from helpers import mortality_studies as studies
from helpers.common import ROOT, command
from helpers.report_checks import check_files

import instar
from instar._gam import parse_formula

FORMULA = "s(temperature, k=3) + Ice_lag1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A run, crab, whose M falls with the ice of the year before and not with temperature; and tables of both."""
    folder, rng = tmp_path_factory.mktemp("across"), np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(50, 2)), studies.YEARS, ["temperature", "ice"])
    studies.fitted_stock(folder / "stock", 4, -0.8 * table.ice.shift(1).fillna(0)).save(folder / "crab")
    table[["temperature"]].assign(stock="crab").to_csv(folder / "temperatures.csv")
    table[["ice"]].to_csv(folder / "ice.csv")
    return folder


def compare(folder, *options):
    return command("drivers", folder / "crab", "--temperature", folder / "temperatures.csv", *options)


def test_an_index_joins_by_formula_and_terminal_json_and_report_agree(folder, tmp_path):
    options = ("--formula", FORMULA, "--covariates", folder / "ice.csv")
    result = compare(folder, *options, "--out", tmp_path / "out", "--json").json
    effects = {(term["term"], term["shape"]) for term in result["terms"] if term["finding"] == "effect"}
    assert effects == {("ice_lag1", "falls")}
    assert "mortality falls with ice_lag1" in result["verdict"]
    assert "No effect of temperature" in result["verdict"]
    assert result["models"][0]["abundance"] is None
    assert result["verdict"] in " ".join(compare(folder, *options).out.split())
    assert result["verdict"] in html.unescape((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    check_files(tmp_path / "out" / "report.html")
    rows, ice = pd.read_csv(tmp_path / "out" / "data.csv"), pd.read_csv(folder / "ice.csv", index_col="year").ice
    assert rows.ice_lag1.to_numpy() == pytest.approx(ice[rows.year - 1].to_numpy())


@pytest.mark.slow
def test_aic_and_skill_are_those_of_gams_fitted_one_by_one(folder):
    formula = "temperature + ice_lag1"
    comparison = instar.compare_stocks(
        {"crab": folder / "crab"}, folder / "temperatures.csv", formula=formula, covariates=folder / "ice.csv"
    )
    term = comparison.tables["terms"].query("term == 'ice_lag1'").iloc[0]
    rows = comparison.tables["data"].query("group == @term.group")
    rows = rows.assign(weight=rows.weight / rows.weight.mean())

    def fit(rows, terms):
        return instar.gam(rows, f"died ~ {terms}", family="beta", weights="weight")

    def left_out_deviance(terms):
        means = [fit(rows.drop(j), terms).predict(rows.loc[[j]]).response.item() for j in rows.index]
        return rows.weight @ full._model.deviance(rows.died.to_numpy(), np.array(means))

    full = fit(rows, formula)
    assert term.aic_gain == pytest.approx(fit(rows, "temperature").aic_uncorrected - full.aic_uncorrected)
    assert term.skill == pytest.approx(1 - left_out_deviance(formula) / left_out_deviance("temperature"), abs=1e-4)


@pytest.mark.slow
def test_a_surface_is_judged_and_drawn(folder, tmp_path):
    options = ("--formula", "te(temperature, ice, k=3)", "--covariates", folder / "ice.csv", "--out", tmp_path / "out")
    assert compare(folder, *options, "--json").json["terms"][0]["term"] == "te(temperature,ice)"
    check_files(tmp_path / "out" / "report.html")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--formula", "s(ice)"), "there is no covariate 'ice'. Use one of: abundance, mean_size, temperature."),
        (("--formula", "temperature + m"), "there is no covariate 'm'"),
        (("--formula", "m ~ temperature"), "the response is 'm'"),
        (("--formula", "1"), "there is no term to judge"),
        (("--formula", "s(temperature, by=stock)"), "uses a factor"),
        (("--formula", "s(temperature, k=90)"), "k=90 but only"),
        (("--formula", "temperature_lag45"), "a value of temperature_lag45"),
        (("--covariates", "ice.csv"), "the formula uses none of its columns"),
        (("--names", "crabs"), "no temperatures of 'crabs'. Add its rows, or name its run as one of: crab."),
        (("--names", "a,b"), "one name for each run, and has a, b for 1"),
        (("--settings", "ice.csv"), "takes no settings. Leave out --settings"),
        (("--names", "pooled"), "stands for all the stocks together"),
    ],
)
def test_what_cannot_be_compared_is_refused(folder, monkeypatch, options, words):
    monkeypatch.chdir(folder)
    done = compare(folder, *options)
    assert done.status == 2
    assert words in " ".join(done.err.split())


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda ice: ice.assign(ice=ice.ice.mask(ice.year == 2000, -999)),
            "row 26: ice is -999, which looks like a code",
        ),
        (lambda ice: pd.concat([ice, ice[:1]]), "year 1976 is repeated"),
        (lambda ice: ice.assign(stock="lobster"), "no values of ice of 'crab'"),
        (lambda ice: ice.assign(temperature=1), "temperature is in several tables"),
    ],
)
def test_a_bad_table_of_covariates_is_refused(folder, tmp_path, change, words):
    change(pd.read_csv(folder / "ice.csv")).to_csv(tmp_path / "ice.csv", index=False)
    assert words in " ".join(compare(folder, "--formula", FORMULA, "--covariates", tmp_path / "ice.csv").err.split())


def test_a_constant_m_is_the_fault_of_the_stock_and_not_of_its_temperatures(folder, tutorial):
    with pytest.raises(instar.InputError, match="under 15 years with an estimate of its own M") as refusal:
        instar.compare_stocks({"crab": instar.fit(tutorial)}, folder / "temperatures.csv")
    assert "stock.toml" in str(refusal.value)
    assert "temperatures.csv" not in str(refusal.value)


def test_stocks_named_by_numbers_can_be_pooled():
    rows = studies.series_study(1, studies.CASES["white"])[:80].replace({"group": {"0, 0": "2023", "0, 1": "2024"}})
    pooled = studies.gams_of(rows, studies.read_terms("temperature"))[-1]
    assert pooled.full.design.terms[-1].levels.names == ["2023", "2024"]


def test_a_formula_is_not_ignored_without_temperatures(folder):
    assert "Add --temperature" in command("drivers", folder / "crab", "--formula", FORMULA).err


def test_a_term_reads_back_from_its_text():
    terms = parse_formula('y ~ `sea ice` + s(a) + s(b, bs="cr", k=4, by=g) + te(a, b, k=c(3, 4)) + s(g, bs="re")').terms
    assert parse_formula("y ~ " + " + ".join(term.text for term in terms)).terms == terms


@pytest.mark.slow
def test_the_six_stocks_show_the_heatwave_on_immature_snow_crab(shared):
    stocks = {"ebs_snow": "ebs-snow", "gsl_snow": "gsl-snow", "tanner": "ebs-tanner", "bbrkc": "bb-red-king"}
    stocks |= {"pibkc": "pi-blue-king", "smbkc": "sm-blue-king"}
    runs = {name: instar.fit(ROOT / "validation" / f"{file}.toml") for name, file in stocks.items()}
    comparison = instar.compare_stocks(runs, shared / "climate" / "stock_mortality_covariates.csv")
    effects = comparison.tables["terms"].query("finding == 'effect'")
    assert effects[["group", "term"]].to_numpy().tolist() == [["ebs_snow, immature", "s(temperature)"]]
    assert comparison.verdict.startswith("In ebs_snow, immature, mortality rises with temperature")
    assert "This rests on 2018 and 2019" in comparison.verdict
