"""The validation page's commands give its tables."""

import pandas as pd
import pytest
from helpers.common import ROOT, command
from helpers.manual import commands_in, section, table_in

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
