"""The validation page's commands give its tables."""

import re
import runpy

import numpy as np
import pandas as pd
import pytest
from helpers.common import ROOT, command
from helpers.manual import commands_in, section, table_in

import instar

PAGE = "docs/validation.md"


@pytest.fixture
def in_a_clone(shared, tmp_path, monkeypatch):
    """Runs a command of the page with `--json`. It reads from the clone, and writes to a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def run(arguments):
        located = (ROOT / word if word.startswith(("../shared", "validation/")) else word for word in arguments)
        outcome = command(*located, "--json")
        assert outcome.status == 0, outcome.out
        return outcome.json

    return run


@pytest.mark.slow
def test_a_research_fit(in_a_clone):
    text = section(PAGE, "ADMB research fits")
    (fit,), row = commands_in(text), table_in(text)[0]
    assert f"validation/{row['Stock']}.toml" in fit
    stated = float(row["Published objective"]) + float(row["Ours minus theirs"])
    assert in_a_clone(fit)["objective"] == pytest.approx(stated, abs=6e-5)  # the page's rounding


@pytest.mark.slow
def test_the_tables_of_currencies_are_the_pages_and_the_papers(in_a_clone, shared):
    text = section(PAGE, "Currencies of management")
    results = [in_a_clone(arguments) for arguments in commands_in(text)][-3:]
    on_page = pd.DataFrame(table_in(text)).rename(columns={"Status": "status"})
    columns = ["MMB", "B_ref", "F_ref", "F_OFL", "OFL", "M", "status"]
    for number, result in zip("256", results, strict=True):
        ours = [[f"{row[column.lower()]:.2f}" for column in columns] for row in result.get("rows", [result])]
        published = pd.read_csv(shared / "gmacs" / f"table{number}.csv").query("source == 'published'")[columns]
        assert ours == published.map("{:.2f}".format).to_numpy().tolist()
        shown = pd.DataFrame(ours, columns=columns).drop(columns="M")
        assert on_page[on_page.Table == number][shown.columns].to_numpy().tolist() == shown.to_numpy().tolist()
    assert f"their first OFL is {in_a_clone(['advice', 'runs/currencies'])['ofl']:.2f} kt" in text


@pytest.mark.slow
def test_the_other_models_of_the_currencies_paper(in_a_clone):
    text = section(PAGE, "The paper's other two models")
    results = [in_a_clone(arguments) for arguments in commands_in(text)][-2:]
    ours = [[f"{result[key]:.2f}" for key in ("mmb", "b_ref", "f_ref", "f_ofl", "ofl")] for result in results]
    _, first, published, second = (list(row.values())[2:] for row in table_in(text))
    assert ours == [first, second]
    assert second == published
    assert f"unfished biomass of {results[0]['b0']:.2f}" in text
    assert f"Tier 4 OFL of {in_a_clone(['advice', 'runs/model-23.1'])['ofl']:.4f}" in text
    earlier = in_a_clone(["advice", "runs/model-23.1", "--tier", "3", "--set", "natural_mortality_years=[1982,2017]"])
    assert f"B_ref is {earlier['b_ref']:.1f}, F_ref {earlier['f_ref']:.2f} and the OFL {earlier['ofl']:.2f}" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aigkc-eag-2025", "nsrkc-2025"])
def test_king_crab_from_the_control_file_reach_the_optimum_and_errors_of_gmacs(shared, name):
    script, folder = runpy.run_path(ROOT / "validation" / "king_crab_refits.py"), shared / "gmacs" / name
    run, theirs = instar.fit(folder), script["by_gmacs"](folder)
    ours = script["by_instar"](run)
    assert run.converged
    assert ours.objective < theirs.objective + 1e-6
    assert ours[1:] == pytest.approx(theirs[1:], rel=1e-4)
    rows = [row for row in table_in(section(PAGE, "Golden and Norton Sound king crab")) if row["Run"] == name]
    on_page = [[float(cell) for cell in list(row.values())[2:]] for row in rows]
    np.testing.assert_allclose(on_page, [theirs, ours], atol=0.006, rtol=0)  # the page's rounding
    report = (folder / "Gmacsall.out").read_text(encoding="utf-8", errors="replace")
    errors = [float(line.split()[-2]) for line in re.findall(r"Rec_dev_est_\d+:.*", report)]
    np.testing.assert_allclose(run.parameters.query("name == 'recruit_dev'").se, errors, rtol=1e-3)


@pytest.mark.slow
def test_a_refit_of_gmacs_files(in_a_clone):
    text = section(PAGE, "Refits of the GMACS runs")
    (assess,), row = commands_in(text), table_in(text)[0]
    assert f"../shared/gmacs/{row['Run']}" in assess
    result = in_a_clone(assess)
    stated = float(row["Stored objective"]) + float(row["Ours minus stored"])
    assert result["objective"] == pytest.approx(stated, abs=1e-3)
    assert f"{result['ofl']:.2f}" == row["Our OFL"]


def test_the_maximin_of_the_published_life_history(in_a_clone):
    text = section(PAGE, "Maximin")
    result = in_a_clone(commands_in(text)[0])
    solutions = [*result["groups"].values(), result["joint"]]
    ours = [[f"{row['f']:.2f}", f"{row['functional_share']:.1%}", f"{row['relative_yield']:.1%}"] for row in solutions]
    assert ours == [list(row.values())[1:] for row in table_in(text)]
