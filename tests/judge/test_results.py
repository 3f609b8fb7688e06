"""Concerns of a fit and its advice, and that every place shows the same list."""

import html
import re

import pandas as pd
import pytest
from helpers.common import command, edit_table, replace_in

import instar
from instar._api import run_folder
from instar._api.run import run_state

M = "log_m = { fixed = -1.61 }"


def on_the_page(path):
    block = re.search(r'<div class="concerns">(.*?)</div>', path.read_text(encoding="utf-8"), re.DOTALL)
    return [html.unescape(text) for text in re.findall("<li>(.*?)</li>", block[1])] if block else []


def in_the_terminal(text):
    return re.findall(r"(?m)^Concern \d+: (.*)$", text)


def test_the_example_has_none(example_run):
    assert example_run.concerns == instar.advise(example_run).concerns == ()


@pytest.mark.slow
def test_the_terminal_the_json_and_the_report_agree_and_none_is_green(tutorial, tmp_path):
    replace_in(tutorial / "stock.toml", M, "log_m = { fixed = 0.2 }")
    run = tmp_path / "run"
    assessed = command("assess", tutorial, "--out", run, "--json")
    concerns = assessed.json["concerns"]
    assert assessed.status == 0
    assert concerns[0].startswith("Do not use these results. log_m is fixed at 0.2")
    assert len(concerns) > 1
    assert in_the_terminal(assessed.err) == on_the_page(run / "report.html") == concerns
    advised = command("advice", run)
    assert in_the_terminal(advised.out) == command("advice", run, "--json").json["concerns"] == concerns
    assert advised.out.startswith("Concern 1:")
    assert "The stock is not overfished" not in advised.out
    page = (run / "report.html").read_text(encoding="utf-8")
    assert 'class="card good"' not in page
    assert "Not overfished" not in page
    assert pd.read_csv(run / "advice" / "advice.csv").concerns[0] == " ".join(concerns)
    for words in (
        ("report", run),
        ("maximin", run),
        ("project", run, "--replicates", 5),
        ("advice", run, "--target", "0.35,0.4"),
    ):
        assert command(*words, "--json").json["concerns"][0] == concerns[0]
    instar.fit(tutorial).save(tmp_path / "other")
    assert concerns[0] in on_the_page(instar.write_report([run, tmp_path / "other"], tmp_path / "both.html"))


def test_a_sound_stock_is_green_until_a_diagnostic_fails(tutorial, tmp_path):
    assessment = instar.assess(tutorial, tmp_path / "run")
    assert assessment.concerns == ()
    assert assessment.report.read_text(encoding="utf-8").count('class="card good"') == 2
    for table in ("status-tonnes", "ofl-basis-tonnes"):
        exported = pd.read_csv(tmp_path / "run" / "report-files" / f"{table}.csv")
        assert set(exported.unit) == {"1,000 t"}
        assert exported.OFL.dropna().iloc[0] == pytest.approx(assessment.advice.ofl / 1000)

    failed = instar.residuals(assessment.run)
    run_state(assessment.run).keep(
        run_folder.DIAGNOSTICS, type(failed)(**vars(failed) | {"passed": False, "verdict": "It is off."})
    )
    assert instar.advise(tmp_path / "run").concerns == ("The diagnostic residuals needs attention. It is off.",)
    assert 'class="card good"' not in instar.write_report(tmp_path / "run").read_text(encoding="utf-8")

    (tmp_path / "run" / "diagnostics" / "residuals" / "summary.json").write_text("{", encoding="utf-8")
    assert "could not be read" in instar.advise(tmp_path / "run").concerns[0]


def test_an_m_without_a_prior_that_runs_away(tutorial):
    replace_in(tutorial / "stock.toml", M, "log_m = { start = -0.01, bounds = [-0.02, 1] }\nsurvey_q = { fixed = 1 }")
    run = instar.fit(tutorial)
    assert "log_m" in run.verdict.on_bound
    assert any("log_m is on a bound" in concern and "Give log_m a prior" in concern for concern in run.concerns)
    (message,) = [message for message in run.verdict.messages if "bound: log_m" in message]
    assert "Widen" not in message


def test_the_range_of_the_ofl_along_an_undetermined_curve_is_that_of_real_fits(tutorial):
    edit_table(tutorial / "compositions.csv", lambda t: t[t.fleet == "trawl"])
    replace_in(tutorial / "stock.toml", M, f"{M}\ncapture_slope = {{ fixed = 0.3 }}")
    replace_in(tutorial / "stock.toml", "[parameters]", "[advice]\ntier = 4\n[parameters]")
    run = instar.fit(tutorial)
    (concern,) = [concern for concern in instar.advise(run).concerns if "The OFL rests on capture_l50" in concern]
    held, ofls = (
        [float(x.replace(",", "")) for x in re.search(rf"{words} ([\d.,]+\d) to ([\d.,]+\d)", concern).groups()]
        for words in ("held at", "runs from")
    )
    settings = (tutorial / "stock.toml").read_text(encoding="utf-8")
    for l50, ofl in zip(held, reversed(ofls), strict=True):
        (tutorial / "stock.toml").write_text(f"{settings}\ncapture_l50.fixed = {l50}\n", encoding="utf-8")
        refit = instar.fit(tutorial)
        assert refit.objective < run.objective + 2.2
        assert instar.advise(refit).ofl == pytest.approx(ofl, rel=0.1, abs=1)


def test_the_fall_that_a_conflict_states_is_that_of_a_real_fit(tutorial):
    edit_table(tutorial / "indices.csv", lambda t: t.assign(value=t.value * (1 + 2 * (t.year >= 2023))))
    run = instar.fit(tutorial)
    concern = next(concern for concern in run.concerns if "index_all" in concern)
    assert "2023 to 2025" in concern
    replace_in(tutorial / "stock.toml", M, f'{M}\nsurvey_q.blocks = [2016, 2023]\n"survey_q[2016]".fixed = 1')
    freed = instar.fit(tutorial)
    stated = float(re.search(r"lowers the objective by (\d+)", concern)[1])
    assert 0.8 * (run.objective - freed.objective) < stated < run.objective - freed.objective + 0.5
    assert freed.concerns == ()


def test_an_ofl_beside_a_stock_that_has_shrunk(tutorial):
    edit_table(tutorial / "catch.csv", lambda t: t.assign(value=t.value * (1 + 3 * (t.year == 2016))))
    for name, column in (("indices", "value"), ("catch", "value")):
        edit_table(tutorial / f"{name}.csv", lambda t, c=column: t.assign(**{c: t[c] * 0.85 ** (t.year - 2016)}))
    advice = instar.advise(instar.fit(tutorial), tier=5, catch_years=[2016, 2016])
    assert re.search(r"The OFL of [\d,]+ t is \d+% of the biomass of all crab", advice.concerns[0])


@pytest.mark.slow
def test_biomass_before_the_fishery_is_called_that(tutorial, tmp_path):
    replace_in(tutorial / "stock.toml", "[parameters]", "[advice]\nmmb_season = 1\n[parameters]")
    done = command("assess", tutorial, "--out", tmp_path / "run")
    page = re.sub("<[^>]+>", "", (tmp_path / "run" / "report.html").read_text(encoding="utf-8"))
    assert "Status in 2025, before the fishery" in done.out
    assert "Before the fishery of 2025, biomass is projected at" in page
    assert not re.search("after fishing at|overfishing level would leave", page + done.out)


def test_rounded_estimates_are_at_an_optimum_and_moved_ones_are_not(tutorial, tmp_path):
    table = instar.fit(tutorial).parameters
    for digits, is_at_optimum in ((5, True), (1, False)):
        table.assign(estimate=table.estimate.where(table.note == "fixed", table.estimate.round(digits))).to_csv(
            tmp_path / "given.csv", index=False
        )
        run = instar.fit(tutorial, parameters=tmp_path / "given.csv", estimate=False)
        assert run.max_gradient > 1e-4
        assert run.converged is is_at_optimum
        assert any("not at an optimum" in concern for concern in run.concerns) is not is_at_optimum


@pytest.mark.slow
def test_every_table_of_amounts_states_its_unit(tutorial, tmp_path):
    run = instar.assess(tutorial, tmp_path / "run").run
    instar.jitter(run, runs=2, workers=1, progress=False)
    instar.hindcast(run, peels=2, workers=1, progress=False)
    instar.retrospective(run, peels=2, workers=1, progress=False)
    instar.project(run, replicates=5)
    instar.write_report(run)
    amounts = {"ofl", "mmb", "mmb_last", "b_ref", "naive", "OFL", "Biomass", "MSY", "Total", "Retained catch"}
    tables = {path: pd.read_csv(path) for path in (tmp_path / "run").rglob("*.csv")}
    of_amounts = {path.name: table for path, table in tables.items() if amounts & set(table)}
    assert len(of_amounts) > 15
    assert [
        name for name, table in of_amounts.items() if not {"unit", "Unit", "biomass_unit", "value_unit"} & set(table)
    ] == []
    assert set(of_amounts["forecasts.csv"].value_unit) == {"thousands of crab"}
    assert "biomass_unit" not in instar.read_run(tmp_path / "run").climate["projection"].tables["history"]


def test_surveys_that_are_left_out_and_far_from_the_fit(tutorial):
    edit_table(tutorial / "indices.csv", lambda t: t.assign(use=t.year < 2025))
    assert instar.fit(tutorial).concerns == ()
    edit_table(tutorial / "indices.csv", lambda t: t.assign(value=t.value.where(t.use, t.value / 5)))
    (concern,) = instar.fit(tutorial).concerns
    assert re.search(r"use = false are far from the fit: index_all in 2025 is 8\d% under", concern)


@pytest.mark.parametrize(
    ("setting", "words"), [({"gamma": 80}, "gamma is 80"), ({"m": 0.9}, "M of 0.900, from advice.m")]
)
def test_the_settings_of_tier_4(tutorial, setting, words):
    assert any(words in concern for concern in instar.advise(instar.fit(tutorial), tier=4, **setting).concerns)


@pytest.mark.parametrize(("one_at", "told"), [(132.5, 1), (102.5, 0)])
def test_tier_4_on_a_dome_that_is_scaled_far_from_its_peak(stock, one_at, told):
    replace_in(stock / "stock.toml", 'capture = "logistic"', f'capture = "double normal"\ncapture_one_at = {one_at}')
    dome = "capture_peak.fixed = 102.5\ncapture_rise_sd.fixed = 10\ncapture_fall_sd.fixed = 15"
    replace_in(stock / "stock.toml", "[parameters]", f"[parameters]\n{dome}")
    run = instar.fit(stock, estimate=False)
    assert sum("pot reaches 7.4" in concern for concern in instar.advise(run, tier=4).concerns) == told  # exp(2)
    assert not any("pot reaches" in concern for concern in instar.advise(run, tier=3).concerns)
