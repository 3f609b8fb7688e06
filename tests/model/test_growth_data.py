"""Tags, weight curves and an estimated terminal molt, on a stock of three sizes whose answers are worked by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers.common import replace_in, series

import instar
from instar._api.run import run_state
from instar._estimation.simulate import Simulator
from instar._model.state import state_at
from instar._model.tags import recapture_shares
from instar._report.blocks import Grid, Picture
from instar._report.content import Content
from instar._report.estimates.molt_sections import molting
from instar._stock.inputs import read_inputs
from instar._stock.shorten import shortened

SIZES, YEARS = (45, 55, 65), range(2000, 2008)
SETTINGS = """
name = "Three sizes"
population = { years = [2000, 2007], sizes = [45, 65], bin_width = 10, stages = ["immature", "mature"] }
year.fishery_time = 0.5
recruitment.bins = 1
surveys.survey.selectivity = "free"
growth = { molt_probability = "table", terminal_molt = "free" }
[parameters]
log_n0_immature.fixed = 5
log_n0_mature.fixed = 5
log_recruits.fixed = 5
log_m_immature.fixed = -1
log_m_mature.fixed = -1
survey_at_size.fixed = [0.2, 0.5, 1.0]
terminal_molt_at_size.fixed = [0.0, 0.4, 1.0]
"""
TAGS = "year,fleet,sex,release_size,recapture_size,years_at_liberty,count,molt_year\n"


@pytest.fixture
def small(tmp_path):
    """Each molt is one bin up. Half of the crab molt until 2003, and all of them from then on."""
    seen = [{"year": year, "fleet": "survey", "sex": "male", "maturity": "all", "value": 1} for year in YEARS]
    tables = {
        "indices": [row | {"cv": 0.2} for row in seen],
        "compositions": [row | {"fate": "", "size": size, "sample_size": 10} for row in seen for size in SIZES],
        "growth": [{"from_size": size, "to_size": min(size + 10, 65), "probability": 1} for size in SIZES],
        "molt": [{"year": y, "size": size, "probability": 0.5 if y < 2003 else 1} for y in YEARS for size in SIZES],
        "weight": [{"size": 50, "kg": 2, "exponent": 3}],
    }
    for name, rows in tables.items():
        pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "stock.toml").write_text(SETTINGS, encoding="utf-8")
    return tmp_path


def with_tags(folder, rows):
    (folder / "tags.csv").write_text(TAGS + rows, encoding="utf-8")
    inputs = read_inputs(folder)
    return state_at(inputs, inputs.parameters.start)


def blocks_of(run):
    blocks = molting(Content(run_state(run).results, {}, None, (), {}, {}, ())).blocks
    return {(type(block), block.name): block for block in blocks}


@pytest.mark.parametrize(
    ("row", "setting", "grown"),
    [
        ("2002,survey,male,40,50,1,8,", "", [0.5, 0.5, 0]),
        ("2000,survey,male,40,50,2,8,", "", [0.25, 0.25 + 0.2 + 0.15, 0.15]),
        ("2004,survey,male,49.9,50,2,8,", "", [0, 0.5 + 0.2, 0.3]),
        ("2004,survey,male,40,50,2,8,", "tags.terminal_molt = false", [0, 0.5, 0.5]),
        ("2004,survey,male,40,50,2,8,2005", "", [0, 0.4, 0.6]),
    ],
)
def test_recaptures_follow_the_molts_of_their_years_and_the_fleets_selectivity(small, row, setting, grown):
    replace_in(small / "stock.toml", "[parameters]", f"{setting}\ntags.weight = 0.5\n[parameters]")
    state, selected = with_tags(small, row), np.array(grown) * [0.2, 0.5, 1]
    shares = selected / selected.sum()
    np.testing.assert_allclose(recapture_shares(state, state.inputs.data.tags.groups)[:, 0], shares, atol=1e-12)
    assert instar.fit(small, estimate=False).components["tags"] == pytest.approx(-4 * math.log(shares[1] + 1e-5))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2002,pots,male,40,50,1,8,", "is not a fishery or a survey"),
        ("2009,survey,male,40,50,1,8,", "outside the model"),
        ("2002,survey,male,4.5,50,1,8,", "under the first size bin"),
        ("2002,survey,female,40,50,1,8,", "no females"),
        ("2002,survey,male,40,50,1,8,2007", "has no molt"),
    ],
)
def test_a_faulty_tag_is_refused_with_its_row(small, row, words):
    with pytest.raises(instar.InputError, match=rf"tags\.csv, (row|line) 3.*{words}"):
        with_tags(small, f"2002,survey,male,40,50,1,8,\n{row}")


def test_a_peel_keeps_the_recaptures_that_it_could_have_seen(small):
    inputs = with_tags(small, "2005,survey,male,40,50,1,3,\n2007,survey,male,40,50,1,4,").inputs
    kept = [shortened(inputs, inputs.parameters.start, peel).data.tags for peel in (0, 2, 3)]
    assert [tags and tags.counts.sum() for tags in kept] == [7, 3, None]


def test_simulated_recaptures_are_multinomial_about_the_prediction(small):
    simulator, rng = Simulator(with_tags(small, "2002,survey,male,40,40,1,70,")), np.random.default_rng(1)
    counts = np.array([simulator.draw(rng).tags.counts[:, 0] for _ in range(200)])
    np.testing.assert_allclose(simulator.expected().tags.counts[:, 0], [20, 50, 0], atol=1e-2)
    np.testing.assert_allclose(counts.mean(axis=0), [20, 50, 0], atol=1)
    assert counts[:, 0].var() == pytest.approx(70 * 2 / 7 * 5 / 7, rel=0.3)


def test_the_report_has_the_observed_and_predicted_recaptures(small):
    with_tags(small, "2002,survey,male,40,40,1,30,\n2001,survey,male,40,50,1,40,")
    blocks = blocks_of(instar.fit(small, estimate=False))
    assert "</svg>" in blocks[Picture, "tags"].svg
    counts = [[float(getattr(cell, "value", cell)) for cell in row[3:]] for row in blocks[Grid, "tags"].rows]
    np.testing.assert_allclose(counts, [[45, 30, 20], [55, 40, 50]])


def test_a_weight_with_an_exponent_stands_for_every_size(small):
    for weight in read_inputs(small).given.weight.values():
        np.testing.assert_allclose(weight[:, 0], 0.002 * np.array([0.729, 1.331, 2.197]))
    (small / "weight.csv").write_text("size,kg,exponent\n50,2,3\n55,2,\n", encoding="utf-8")
    with pytest.raises(instar.InputError, match="size 55 is repeated: it is already on row 2"):
        read_inputs(small)


def test_an_estimated_terminal_molt_acts_as_a_table_of_its_values(small):
    estimated = series(instar.fit(small, estimate=False), "mmb").estimate
    replace_in(small / "stock.toml", ', terminal_molt = "free"', "")
    pd.DataFrame({"size": SIZES, "probability": [0, 0.4, 1]}).to_csv(small / "terminal_molt.csv", index=False)
    with pytest.raises(instar.InputError, match='terminal_molt = "free" under'):
        read_inputs(small)
    replace_in(small / "stock.toml", "terminal_molt_at_size.fixed = [0.0, 0.4, 1.0]", "")
    np.testing.assert_allclose(series(instar.fit(small, estimate=False), "mmb").estimate, estimated)


def test_measured_molts_need_an_sd_unless_they_are_gamma(small):
    (small / "growth.csv").unlink()
    replace_in(small / "stock.toml", "growth = {", 'growth = { model = "gamma increment", increment = "power",')
    (small / "increments.csv").write_text("sex,size,increment\nmale,45,9\nmale,60,11\n", encoding="utf-8")
    with pytest.raises(instar.InputError, match="has no log_sd"):
        read_inputs(small)
    replace_in(small / "stock.toml", "growth = {", 'growth = { increment_likelihood = "gamma",')
    run = instar.fit(small, estimate=False)
    predicted = [getattr(row[3], "value", row[3]) for row in blocks_of(run)[Grid, "growth-fits"].rows]
    np.testing.assert_allclose(predicted, [9, 11], rtol=0.01)  # the starts come from the molts


@pytest.mark.slow
def test_a_terminal_molt_that_is_estimated_by_year_is_recovered_drawn_and_linked(stock):
    (stock / "terminal_molt.csv").unlink()
    replace_in(stock / "stock.toml", "[growth]", '[growth]\nterminal_molt = "logistic"')
    run = instar.fit(stock)
    found = run.parameters.set_index("name").loc[["terminal_molt_l50", "terminal_molt_slope"]]
    assert run.converged
    assert ((found.estimate - [96, 0.085]).abs() < 3 * found.se).all()
    assert "95% interval" in blocks_of(run)[Picture, "terminal-molt"].caption
    (stock / "climate.toml").write_text(
        'covariates.temperature.file = "covariates.csv"\nprocesses.terminal_molt.terms = ["temperature"]\n'
        'projection.futures.past.temperature.kind = "resample"\n',
        encoding="utf-8",
    )
    with pytest.raises(instar.InputError, match='blocks = "yearly"'):
        instar.drivers(run, stock / "climate.toml")
    yearly = 'terminal_molt_l50 = { blocks = "yearly", prior = { mean = 96, sd = 3 } }'
    replace_in(stock / "stock.toml", "[parameters]", f"[parameters]\n{yearly}")
    run = instar.fit(stock)
    rows = instar.drivers(run, stock / "climate.toml").tables["data"]
    l50 = run.parameters.query("name == 'terminal_molt_l50'").set_index("year").estimate
    slope = run.parameters.set_index("name").estimate["terminal_molt_slope"]
    np.testing.assert_allclose(rows.response, 1 / (1 + np.exp(slope * (rows.year.map(l50) - rows["size"]))))
    projected = instar.project(run, stock / "climate.toml", last_year=2030, replicates=3).tables["trajectories"]
    assert (projected.query("quantity == 'mmb'")["median"] > 0).all()
