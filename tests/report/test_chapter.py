"""The tables of a chapter, and a report's files."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest
from helpers.common import replace_in, series
from helpers.report_checks import check_files, rows_of, stub_picture

import instar
from instar._api.report import run_content
from instar._judge.concern import DO_NOT_USE
from instar._projection.harvests import harvests
from instar._report.blocks import Grid, Page, Section
from instar._report.content import AdviceContent
from instar._report.files import check_page, write_page
from instar._report.summary.cards import status_card
from instar._report.summary.sections import _catch_in_words, _doubt_in_words
from instar._stock.climate.inputs import no_climate
from instar._wording import number, percent

POUNDS_IN_A_TONNE = 2204.622622


def table(run, name):
    return pd.read_csv(run / "report-files" / f"{name}.csv")


def test_every_table_and_figure_is_a_file(reported):
    check_files(reported / "report.html")


def test_the_status_tables_hold_the_advice_in_tonnes_and_pounds(reported, example_fit):
    tonnes, pounds = (table(reported, f"status-{unit}").set_index("Year") for unit in ("tonnes", "pounds"))
    assert (set(tonnes.pop("unit")), set(pounds.pop("unit"))) == ({"1,000 t"}, {"million lb"})
    advice = instar.advise(example_fit)
    assert advice.unit == "t"
    pd.testing.assert_frame_equal(pounds, tonnes * POUNDS_IN_A_TONNE / 1000, rtol=1e-9)
    assert tonnes.OFL.dropna().to_dict() == pytest.approx({2025: advice.ofl / 1000})
    assert tonnes.ABC.dropna().to_dict() == pytest.approx({2025: 0.8 * advice.ofl / 1000})
    assert tonnes.MSST.dropna().to_dict() == pytest.approx({2024: advice.b_ref / 2000})
    assert tonnes.Biomass[:-1].tolist() == pytest.approx((series(example_fit, "mmb").estimate[-5:] / 1000).tolist())
    crab = example_fit.fits.query("series == 'catch_retained'").set_index("year").observed
    weight = series(example_fit, "retained_biomass").estimate / series(example_fit, "catch_retained").estimate
    assert tonnes["Retained catch"][:-1].tolist() == pytest.approx(((crab * weight).fillna(0)[-5:] / 1000).tolist())


def test_the_basis_follows_the_control_rule_in_both_tiers(reported, example_fit):
    basis = table(reported, "ofl-basis-tonnes").set_index("Tier")
    assert basis.M[3] == pytest.approx(series(example_fit, "m_mature").estimate.mean())
    fallback, biomass = basis.loc[4], series(example_fit, "mmb").estimate
    assert fallback.B_ref == pytest.approx(biomass.mean() / 1000)
    assert pytest.approx(fallback.M * min(1, (fallback.Biomass / fallback.B_ref - 0.1) / 0.9)) == fallback.F_OFL


def test_each_harvest_is_the_projection_of_that_name(example_run):
    climate = no_climate()
    climate = type(climate)("", climate.settings.model_validate({"projection": {"replicates": 20}}), {}, {})
    projection = harvests(example_run._results, climate, 1)
    last = projection.tables["years"].query("year == 2034")
    f = series(example_run, "f").estimate[-15:].mean()
    plain = type(example_run)(example_run._results, example_run._origin)
    for (_, row), options in zip(
        last.iterrows(), ({"f": 0.0}, {"f": f / 2}, {"f": f}, {"harvest": "rule"}), strict=True
    ):
        alone = instar.project(plain, last_year=2034, replicates=20, **options).tables["scenarios"].iloc[0]
        assert (row.status, row.p_overfished) == pytest.approx((alone.status_last, alone.p_overfished_last))


def test_the_summary_says_when_the_fallback_is_overfished_or_closed_and_does_not_round_the_buffer(example_fit):
    main = instar.advise(example_fit, buffer=0.125)
    assert "12.5% less" in _catch_in_words(main)
    fallback = instar.advise(example_fit, tier=4, msst_share=0.99, beta=0.99)
    words = _doubt_in_words(AdviceContent(main, [fallback], [main, main], [], None, []))
    assert "Tier 4 rule the stock is overfished" in words
    assert "directed fishery closed" in words
    assert "depends on which males" not in words
    currencies = [main, replace(main, ofl=1.0), replace(main, ofl=None)]
    assert "or no limit at all" in _doubt_in_words(AdviceContent(main, [], currencies, [], None, []))


def test_only_a_fit_without_concerns_shows_its_status_as_good(example_fit):
    advice = replace(instar.advise(example_fit), overfished=False)
    lists = ((), ("M is odd.",), (f"{DO_NOT_USE} M is absurd.",))
    assert [status_card(advice, concerns).tone for concerns in lists] == ["good", "doubtful", "bad"]


def test_a_page_that_is_not_a_report_is_never_replaced(reported, tmp_path):
    index = tmp_path / "index.html"
    index.write_text("<p>mine</p>", encoding="utf-8")
    with pytest.raises(instar.InputError, match="not a report"):
        instar.write_report(reported, index)
    assert index.read_text(encoding="utf-8") == "<p>mine</p>"
    check_page(reported / "report.html")


def page(*names):
    grid = Grid("amounts", "Amounts.", ("Who", "Catch", "Share"), [("=1+1", number(-1234.56), percent(None))], "<>>")
    return Page("", "", [Section("", [grid, *map(stub_picture, names)])])


def test_numbers_stay_numbers_and_text_stays_text_under_safe_names(tmp_path):
    write_page(tmp_path / "a.html", page("fit/../Pot", "fit pot"))
    assert rows_of(tmp_path / "a-files" / "amounts.csv")[1] == ["'=1+1", "-1234.56", ""]
    assert sorted(path.name for path in tmp_path.rglob("*.svg")) == ["fit-pot-2.svg", "fit-pot.svg"]


def test_writing_again_removes_stale_files_and_none_of_the_users(tmp_path):
    path, folder = tmp_path / "a.html", tmp_path / "a-files"
    write_page(path, page("old", "kept"))
    shutil.copy(folder / "old.svg", folder / "mine.svg")
    write_page(path, page("kept"))
    assert sorted(file.name for file in folder.iterdir()) == ["amounts.csv", "contents.csv", "kept.svg", "mine.svg"]
    (folder / "kept.svg").write_text("retouched", encoding="utf-8")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    with pytest.raises(instar.InputError, match=r"(?s)kept.svg.*has changed.*mine.svg.*no report wrote"):
        write_page(path, page("mine"))
    assert {file: file.read_bytes() for file in tmp_path.rglob("*.*")} == before


def test_the_compared_currencies_start_with_the_stocks_own(tutorial):
    replace_in(tutorial / "stock.toml", "[parameters]", "[advice]\ncompare_currencies = [120, 130]\n[parameters]")
    advice = run_content(instar.fit(tutorial)).advice
    assert [row.currency for row in advice.currencies] == ["morphometric", "120 mm", "130 mm"]
    assert f"to {number(advice.main.ofl)} t" in _doubt_in_words(advice)
