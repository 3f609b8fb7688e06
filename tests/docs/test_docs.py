"""The manual's examples run, and its generated page is current."""

import re
import runpy
import shutil
import subprocess
import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pytest
from helpers.common import ROOT, command, edit_table, replace_in
from helpers.manual import blocks_in, text_of
from helpers.spatial_world import simulate

import instar
from instar._judge import concern, judge

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return blocks_in(text_of(page), language)


def test_the_generated_pages_are_current():
    for path, page in runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["PAGES"].items():
        assert path.read_text(encoding="utf-8") == page()


def test_the_python_and_r_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(blocks("docs/python.md", "python")[0], names)
    assert (tmp_path / "my-run" / "report.html").exists()
    if not shutil.which("Rscript"):
        pytest.skip("the example in R needs R")
    (tmp_path / "example.R").write_text(blocks("docs/python.md", "r")[0], encoding="utf-8")
    printed = subprocess.run(["Rscript", "example.R"], capture_output=True, check=True).stdout
    assert float(printed) == pytest.approx(names["run"].parameters.set_index("name").estimate["log_m_mature"])


def test_the_settings_examples_are_stocks(stock):
    short, series, parameters, effects = blocks("docs/stocks.md", "toml")
    (stock / "stock.toml").write_text(short, encoding="utf-8")
    assert instar.fit(stock).converged
    (stock / "stock.toml").write_text(short.split("[parameters]")[0] + series + parameters, encoding="utf-8")
    assert instar.fit(stock).converged
    temperature = pd.read_csv(stock / "covariates.csv").melt("year", var_name="covariate")
    temperature.to_csv(stock / "environment.csv", index=False)
    (stock / "stock.toml").write_text(short.split("[parameters]")[0] + effects, encoding="utf-8")
    assert instar.fit(stock).converged


def test_the_climate_example_runs(example_run, stock):
    (stock / "climate.toml").write_text(blocks("docs/climate.md", "toml")[0], encoding="utf-8")
    assert len(instar.project(example_run, stock / "climate.toml", replicates=5).tables["scenarios"]) == 4


def test_the_preparation_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "molts.csv").write_text(blocks("docs/prepare.md", "csv")[0], encoding="utf-8")
    exec(blocks("docs/prepare.md", "python")[0], {})
    assert (tmp_path / "growth" / "growth.csv").exists()


def anchors(page):
    """The names by which GitHub links to a page's headings."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r'\]\(([^)# ]*)#?([^) ]*)(?: "[^"]*")?\)', text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in text_of(PAGES[0])] == []


def test_the_page_on_python_names_the_whole_api():
    assert [name for name in instar.__all__ if f"`{name}`" not in text_of("docs/python.md")] == []


def test_ci_runs_the_readme_test_command():
    assert blocks("README.md", "sh")[1] in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


def test_the_spatial_example_is_a_model(tmp_path):
    simulate(tmp_path)
    (tmp_path / "spatial.toml").write_text(blocks("docs/spatial.md", "toml")[0], encoding="utf-8")
    assert instar.fit_spatial(tmp_path, progress=False).converged


@pytest.mark.slow
def test_the_tutorial_gives_what_it_shows(tutorial, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "".join(blocks("docs/tutorial.md", "sh")).splitlines()
    outcomes = [command(*line.split()[1:]) for line in lines]
    assert [outcome.status for outcome in outcomes] == [0] * 5
    assert all(line in outcomes[1].out for line in blocks("docs/tutorial.md", "text")[0].splitlines())
    replace_in(tmp_path / "mystock" / "stock.toml", "mature_size = 100", "mature_size = 110")
    instar.fit("mystock").save("other")
    compared = instar.write_report(["run", "other"], "models.html").read_text(encoding="utf-8")
    assert "differs in meaning: 100 mm in run; 110 mm in other." in compared


def test_the_contributors_curve_is_all_that_the_source_has_of_it():
    entry = blocks("docs/contributing.md", "python")[0]
    sources = [path.read_text(encoding="utf-8") for path in (ROOT / "src").rglob("*.py") if "_gmacs" not in path.parts]
    (source,) = [text for text in sources if re.search("double.normal|rise_sd", text)]
    assert entry in source


def test_the_contributors_likelihood_is_one_entry(tutorial):
    """In a process of its own, since the settings take their choices from the entries once."""
    entry = blocks("docs/contributing.md", "python")[1]
    usual = instar.fit(tutorial)
    series = usual.composition_fits.series.iloc[0]
    with (tutorial / "stock.toml").open("a", encoding="utf-8") as settings:
        settings.write(f'\n[series]\n{series}.likelihood = "freeman-tukey"\n')
    program = f"from instar._population.forms.likelihoods import *\n{entry}\nimport instar\n"
    (tutorial.parent / "fit.py").write_text(program + "instar.fit('mystock').save('run')", encoding="utf-8")
    subprocess.run([sys.executable, "fit.py"], cwd=tutorial.parent, check=True)
    cells = pd.read_csv(tutorial.parent / "run" / "composition_fits.csv").query("series == @series")
    by_hand = 2 * cells.sample_size * (np.sqrt(cells.observed) - np.sqrt(cells.predicted)) ** 2
    assert cells.drop_duplicates("year").objective.sum() == pytest.approx(by_hand.sum())


def test_the_contributors_concern_is_told(stock, monkeypatch):
    names = vars(concern) | {"Inputs": object, "Iterator": Iterator}
    exec(blocks("docs/contributing.md", "python")[2], names)
    monkeypatch.setattr(judge, "_OF_THE_INPUTS", (names["short_indices"],))
    assert command("check", stock, "--json").json["concerns"] == []
    edit_table(stock / "indices.csv", lambda rows: rows[(rows.year > 2022) | (rows.maturity == "mature")])
    (told,) = command("check", stock, "--json").json["concerns"]
    assert "immature is fitted in only 3 years" in told
