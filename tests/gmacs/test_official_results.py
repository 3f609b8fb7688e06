"""The official runs, through the whole model, against GMACS's own results."""

import json
from itertools import takewhile

import numpy as np
import pandas as pd
import pytest
from helpers.common import command

import instar
from instar._advice.advice import advise
from instar._estimation.fit import prepare
from instar._estimation.objective import terms
from instar._gmacs.translation.translate import translate
from instar._model.state import state_at
from instar._population.rates import Group

STORED = {
    "snow-2023": "gmacs.par",
    "snow-2023-refit": "gmacs.pin",
    "snow-2024-v2.20.22": "gmacs.par",
    "snow-2024-v2.20.31": "gmacs.par",
    "bbrkc-2025": "Gmacsall.out",
    "smbkc-2024": "gmacs.par",
}
QUICK = ["snow-2023", "smbkc-2024"]
OURS = {"mmb_last_year": "mmb", "projected_ratio": "projected_status", "OFL_consistent": "ofl_killed"}


def runs(names, *, quick):
    """A parameter for each official run, marked slow unless it is among `quick`. Each takes seconds."""
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]


@pytest.fixture(scope="module")
def stored_run(shared, tmp_path_factory):
    """The run folder of an official run at its stored parameters."""
    folders = {}

    def get(name):
        if name not in folders:
            source, folders[name] = shared / "gmacs" / name, tmp_path_factory.mktemp("gmacs") / "run"
            options = ("--parameters", source / STORED[name], "--no-estimate", "--out", folders[name])
            assert command("fit", source, *options).status == 0
        return folders[name]

    return get


def expected(shared, table, name, key):
    rows = pd.read_csv(shared / "gmacs" / table).query("run == @name").set_index(key)
    return rows.gmacs.fillna(rows.recomputed)


def printed_numbers(path, groups, sizes):
    """Numbers at size in a Gmacsall.out, by sex and stage, each (year, size)."""
    lines = [line.split() for line in path.read_text(encoding="latin-1").split("\n")]

    if ["N_males_mature"] in lines:
        by_group = {}
        for sex in ("male", "female"):
            starts = (lines.index([f"N_{sex}s{end}"]) + 1 for end in ("", "_mature"))
            total, mature = (np.array(list(takewhile(lambda row: len(row) == sizes, lines[j:])), float) for j in starts)
            by_group |= {Group(sex, "mature"): mature, Group(sex, "immature"): total - mature}
        return by_group
    rows = [row for row in lines if len(row) == sizes + 4 and row[3] == "new_shell"]
    return {
        group: np.array([row[4:] for row in rows if row[1] == group.sex and group.stage in (row[2], "all")], float)
        for group in groups
    }


@pytest.mark.parametrize("name", runs(STORED, quick=QUICK))
def test_the_stored_parameters_give_the_stored_results(shared, stored_run, name):
    run = instar.read_run(stored_run(name))
    likelihoods = expected(shared, "likelihoods.csv", name, "component").to_dict()
    assert run.components | {"total": run.objective} == pytest.approx(likelihoods, abs=1e-4)

    estimate = run._results.estimate
    advice = advise(estimate, estimate.inputs.settings.advice, errors=False)
    for quantity, value in expected(shared, "reference-points.csv", name, "quantity").items():
        printed_to_4_decimals = 5e-5 * (round(value, 4) == value)
        ours = getattr(advice, OURS.get(quantity, quantity.lower()))
        assert ours == pytest.approx(value, rel=1e-5, abs=printed_to_4_decimals)

    inputs = json.loads((shared / "gmacs" / name / "reference-inputs.json").read_text())
    np.testing.assert_allclose(advice.history.biomass, inputs["mmb_series"], rtol=1e-6)
    for (sex, stage), numbers in estimate.state.numbers[0].items():
        last = inputs["numbers_next_year"][inputs["sexes"].index(sex)][inputs["stages"].index(stage)]
        np.testing.assert_allclose(numbers[:, -1], last, rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("name", runs([*QUICK, "snow-2024-v2.20.22", "bbrkc-2025"], quick=QUICK))
def test_numbers_at_size_are_those_that_gmacs_prints(shared, stored_run, name):
    folder, estimate = shared / "gmacs" / name, instar.read_run(stored_run(name))._results.estimate
    layout, season = estimate.inputs.layout, translate(folder).files.dimensions.output_season - 1
    printed = printed_numbers(folder / "Gmacsall.out", layout.calendar.groups, len(layout.sizes))
    for group, ours in estimate.state.numbers[season].items():
        years = len(layout.years) - (season > 0)
        np.testing.assert_allclose(ours.T[:years], printed[group][:years], rtol=1e-5, atol=2e-4)


@pytest.mark.parametrize("name", runs(STORED, quick=["snow-2024-v2.20.22", "bbrkc-2025"]))
def test_an_imported_stock_gives_the_same_objective(shared, tmp_path, name):
    folder = shared / "gmacs" / name
    assert command("import", "gmacs", folder, "--out", tmp_path / "native").status == 0
    inputs = instar.read_stock(tmp_path / "native")._inputs
    values = translate(tmp_path / "native" / "gmacs").read_values(folder / STORED[name], inputs.parameters)[0]
    problem = prepare(inputs, np.where(np.isnan(values), inputs.parameters.start, values))
    total = sum(term.item() for term in terms(state_at(inputs, problem.start), problem.data).values())
    assert total == pytest.approx(expected(shared, "likelihoods.csv", name, "component")["total"], abs=1e-4)


@pytest.mark.parametrize("name", runs(["smbkc-2024", "bbrkc-2025"], quick=QUICK))
def test_a_fit_from_the_control_file_reaches_the_stored_objective_or_lower(shared, name):
    run = instar.fit(shared / "gmacs" / name)
    assert run.converged
    assert run.objective < expected(shared, "likelihoods.csv", name, "component")["total"] + 1e-4


@pytest.mark.slow
def test_snow_crab_ends_below_the_optima_of_a_single_descent_and_gives_the_ofl_at_those_nearby(shared):
    run = instar.fit(shared / "gmacs" / "snow-2024-v2.20.22")
    assert run.converged
    assert run.objective < -22401.8
    assert instar.advise(run).ofl == pytest.approx(16.5, rel=0.02)
    assert any("within 2 of the fit's objective, where the OFL is 16." in note for note in run.notes)


@pytest.mark.slow
def test_standard_errors_are_those_of_gmacs(shared, stored_run):
    lines = [line.split() for line in (shared / "gmacs" / "snow-2024-v2.20.22" / "gmacs.std").read_text().split("\n")]
    theirs = [float(words[3]) for words in lines if words[1:2] == ["rec_dev_est"]]
    ours = instar.read_run(stored_run("snow-2024-v2.20.22")).parameters.query("name == 'recruit_dev'").se
    np.testing.assert_allclose(ours, theirs, rtol=0.01)


def test_a_fishery_closed_in_the_growth_year_still_gets_tier_3_advice(stored_run):
    assert 0.1 < instar.advise(stored_run("smbkc-2024"), tier=3).f_ref < 5


#: The file of parameters, the objective, and B_ref, F_ref, F_OFL and the OFL, as GMACS stored them.
KING_CRAB = {
    "aigkc-eag-2025": ("Gmacsall.out", 3061.504914, (6904.1997, 0.547558, 0.547558, 2821.5167)),
    "nsrkc-2025": ("gmacs.par", 4182.608506, (4296.7968, 0.18, 0.18, 576.6713)),
}


@pytest.mark.parametrize("name", runs(KING_CRAB, quick=[]))
def test_golden_and_norton_sound_king_crab_give_their_stored_results(shared, tmp_path, name):
    folder, (file, objective, limits) = shared / "gmacs" / name, KING_CRAB[name]
    instar.import_gmacs(folder, tmp_path / "native")
    run = instar.fit(tmp_path / "native", parameters=folder / file, estimate=False)
    assert run.objective == pytest.approx(objective, abs=1e-5)
    advice = instar.advise(run)
    assert (advice.b_ref, advice.f_ref, advice.f_ofl, advice.ofl) == pytest.approx(limits, rel=1e-5)
