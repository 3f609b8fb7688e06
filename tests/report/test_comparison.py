"""Several runs side by side."""

import html
import shutil

import pandas as pd
import pytest
from helpers.common import command, edit_table
from helpers.report_checks import check_files

import instar
from instar._report.comparison.cautions import cautions
from instar._report.comparison.content import Compared
from instar._report.comparison.differences import changed_tables, differing_settings, why_not_comparable


def compare(tmp_path, runs):
    page = instar.write_report(runs, tmp_path / "models.html")
    check_files(page)
    tables = {path.stem: pd.read_csv(path, index_col=0) for path in (tmp_path / "models-files").glob("*.csv")}
    return html.unescape(page.read_text(encoding="utf-8")), tables


def test_objectives_are_set_against_each_other_only_if_they_are_the_same_function(example_fit, variant, tmp_path):
    def lose_2010(folder):
        edit_table(folder / "indices.csv", lambda t: t[t.year != 2010])
        edit_table(folder / "catch.csv", lambda t: t[::-1])

    runs = {
        "base": example_fit,
        "fixed": variant("[parameters]", "[parameters]\nsurvey_l50 = { fixed = 50 }"),
        "weighted": variant("[year]", "[series]\nindex_mature = { weight = 2 }\n[year]"),
        "fewer": variant(tables=lose_2010),
    }
    page, tables = compare(tmp_path, runs)
    assert tables["likelihoods"].loc["Total"].to_dict() == pytest.approx({k: run.objective for k, run in runs.items()})
    rise = runs["fixed"].objective - example_fit.objective
    assert tables["likelihoods"].iloc[-1].dropna().to_dict() == pytest.approx({"fixed": rise})
    assert "weighted is not comparable with that of base. They differ in: weights or likelihoods." in page
    assert "fewer is not comparable with that of base. They differ in: data (indices)." in page
    assert tables["data-differences"].reset_index().to_numpy().tolist() == [["fewer", "indices", 0, 2, 2010, 2010]]
    assert tables["setting-differences"].fillna(-1).T.to_dict("list") == {
        "series.index_mature.weight": [1, 1, 2, 1],
        "parameters.survey_l50.fixed": [-1, 50, -1, -1],
    }
    assert tables["catch-limits"].OFL["fewer"] == pytest.approx(instar.advise(runs["fewer"]).ofl)


def compared(*runs):
    return [Compared(str(j), run._results, None, ()) for j, run in enumerate(runs)]


def test_a_parameter_named_without_options_differs_and_a_stated_default_does_not(example_fit, variant):
    def state_units(folder):
        edit_table(folder / "catch.csv", lambda t: t.assign(unit="numbers"))

    runs = compared(example_fit, variant("[parameters]", "[parameters]\nsurvey_l50 = {}", state_units, estimate=False))
    assert differing_settings(runs) == {"parameters.survey_l50": [None, "{}"]}
    assert changed_tables(runs[0].inputs, runs[1].inputs) == []


def test_a_rate_table_that_drops_observations_from_the_fit_cannot_win_by_it(example_fit, variant):
    def all_mature_from_80(folder):
        edit_table(folder / "terminal_molt.csv", lambda t: t.assign(probability=t.probability.mask(t["size"] > 80, 1)))

    runs = compared(example_fit, variant(tables=all_mature_from_80, estimate=False))
    assert why_not_comparable(*runs) == ["the observed sizes that the model cannot produce, and so leaves out"]


def test_biomass_before_a_pulse_fishery_is_not_that_after_it(example_fit, variant):
    runs = compared(example_fit, variant("[advice]", "[advice]\nmmb_season = 2", estimate=False))
    assert "before the end of the directed fishery and before the molt in 1" in " ".join(cautions(runs))


def test_stated_units_are_converted_and_others_are_kept_apart(example_fit, variant, tmp_path):
    def in_model_units(folder):
        edit_table(folder / "weight.csv", lambda t: t.assign(weight=t.kg).drop(columns="kg"))

    runs = {
        "t": example_fit,
        "kg": variant('biomass = "t"', 'biomass = "kg"', estimate=False),
        "unstated": variant('biomass = "t"', 'biomass = "unstated"', in_model_units, estimate=False),
    }
    page, tables = compare(tmp_path, runs)
    limits, yearly = tables["catch-limits"], tables["trajectories"]
    assert instar.advise(runs["kg"]).ofl == pytest.approx(1000 * limits.OFL["t"])
    assert limits.OFL["kg"] == pytest.approx(limits.OFL["t"])
    assert limits.OFL["unstated"] == pytest.approx(instar.advise(runs["unstated"]).ofl)
    assert limits.Unit.tolist() == ["t", "t", "model units"]
    biomass = yearly["Mature male biomass, t"].dropna()
    assert (set(biomass.index), biomass["kg"].tolist()) == ({"t", "kg"}, pytest.approx(biomass["t"].tolist()))
    assert "No unit of biomass is stated in unstated" in page


def test_the_command_tells_folders_apart_and_marks_a_failed_fit(reported, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a", "b"):
        shutil.copytree(reported, tmp_path / name / "run")
    record = tmp_path / "b" / "run" / "run.json"
    text = record.read_text(encoding="utf-8")
    record.write_text(text.replace('"converged": true', '"converged": false'), encoding="utf-8")
    done = command("report", "a/run", "b/run", "--json")
    concerns = ["b/run: Do not use these results. The fit did not converge."]
    assert done.status == 3
    assert done.json == {"report": "comparison.html", "files": "comparison-files", "concerns": concerns}
    likelihoods = pd.read_csv("comparison-files/likelihoods.csv", index_col=0)
    assert list(likelihoods) == ["a/run", "b/run (not converged)"]
    assert likelihoods.iloc[-1].isna().all()
    assert "given twice" in command("report", "a/run", "a/../a/run").err
    assert command("report", "a/run", "b/run", "--names", "x,x").status == 2
    with pytest.raises(instar.InputError, match="Give a path"):
        instar.write_report(["a/run", "b/run"])
