"""`prepare maturity`, against NOAA's published lines and shares, and on simulated claws."""

import math
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.common import command

import instar

PUBLISHED = {"snow": (-2.36275, 1.17717), "tanner": (-2.94384, 1.24976)}
TRUE_LINE = (-1.9, 1.1)
FIFTH = (math.log(0.2), 1)


def above(crab, line):
    return np.log(crab.chela_height) > line[0] + line[1] * np.log(crab.carapace_width)


def line_of(summary):
    return summary["cutline"]["intercept"], summary["cutline"]["slope"]


def chance(width, year):
    return 1 / (1 + np.exp(-(width - np.where(year == 2002, 60, 90)) / 15))


def simulated(count=24_000, gap=0.12):
    """An invented species with heights in whole mm, which matures smaller in the survey of 2002."""
    rng = np.random.default_rng(1)
    year, width = rng.choice([2001, 2002, 2004], count), rng.uniform(30, 135, count).round(1)
    mature = rng.random(count) < chance(width, year)
    height = np.exp(TRUE_LINE[0] + TRUE_LINE[1] * np.log(width) + rng.normal(np.where(mature, gap, -gap), 0.04))
    crab = {"year": year, "carapace_width": width, "chela_height": height.round(), "shell": 2, "sampling_factor": 1}
    return pd.DataFrame(crab)


def claws(*groups):
    """Groups of (year, width, crab, mature among them, the factor of those), on either side of the line FIFTH."""
    rows = [
        (year, width, width * (0.25 if j < mature else 0.15), 2, factor if j < mature else 1)
        for year, width, count, mature, factor in groups
        for j in range(count)
    ]
    return pd.DataFrame(rows, columns=["year", "carapace_width", "chela_height", "shell", "sampling_factor"])


@pytest.fixture
def maturity(tmp_path, no_figures):
    def prepare(crab, **options):
        crab.to_csv(tmp_path / "chelae.csv", index=False)
        return instar.prepare_maturity(tmp_path / "chelae.csv", **options)

    return prepare


@pytest.mark.parametrize("species", PUBLISHED)
def test_cutlines_class_crab_as_the_published_lines_do(shared, species):
    path = shared / f"biology/chela_{species}.csv"
    done = command("prepare", "maturity", path, "--json")
    crab = pd.read_csv(path).query("shell == 2")
    assert done.status == 0 and done.json["n"] == len(crab) - 2
    assert (above(crab, line_of(done.json)) == above(crab, PUBLISHED[species])).mean() >= 0.97


def test_snow_crab_shares_follow_noaas_and_the_years_of_the_published_fit(shared, no_figures):
    path = shared / "biology/chela_snow.csv"
    ours = instar.prepare_maturity(path, sizes=(45, 125), bin_width=10).tables["shares"].query("source == 'observed'")
    noaa = pd.read_csv(shared / "biology/snow_proportion_mature_published.csv").rename(columns={"year": "survey_year"})
    both = ours.merge(noaa, on=["survey_year", "size"])
    assert len(both) > 250
    assert (both.share - both.proportion_mature).abs().mean() < 0.005
    prepared = instar.prepare_maturity(path, sizes=(32.5, 132.5), years=(1982, 2023))
    fitted = pd.read_csv(shared / "stocks/ebs-snow/terminal_molt.csv").query("size == 77.5").set_index("year")
    average = fitted.index[np.isclose(fitted.probability, fitted.probability[1982], atol=1e-6)]
    assert prepared.summary["average_years"] == [1981, *(year for year in average if year < 2023)]


def test_a_known_line_and_known_probabilities_are_found(maturity):
    crab = simulated()
    prepared = maturity(crab, sizes=(45, 125), bin_width=10, years=(1999, 2004))
    assert prepared.passed
    assert (above(crab, line_of(prepared.summary)) == above(crab, TRUE_LINE)).mean() > 0.99
    table = prepared.tables["terminal_molt"].query("year in (2000, 2001, 2003)")
    np.testing.assert_allclose(table.probability, chance(table["size"], table.year + 1), atol=0.05)
    assert prepared.summary["average_years"] == [1998, 1999, 2002]


def test_shares_are_weighted_shifted_and_filled_as_worked_on_paper(maturity):
    crab = claws(
        (2001, 45, 10, 2, 4), (2003, 45, 10, 1, 1), (2001, 55, 9, 9, 1), (2003, 55, 6, 3, 1), (2003, 65, 2, 0, 1)
    )
    prepared = maturity(crab, cutline=FIFTH, sizes=(45, 65), bin_width=10)
    table = prepared.tables["terminal_molt"]
    assert table.year.tolist() == [2000] * 3 + [2001] * 3 + [2002] * 3
    assert table.probability.tolist() == pytest.approx([0.5, 0.8, 0.8, 0.3, 0.8, 0.8, 0.1, 0.8, 0.8])
    assert table.note[:4].tolist() == ["survey of 2001", "all years pooled", "nearest size", "average of years"]
    assert not prepared.passed


def test_the_table_for_a_stocks_years_has_the_molt_before_its_first_survey(maturity):
    prepared = maturity(claws((2001, 45, 10, 2, 1), (2003, 45, 10, 6, 1)), cutline=FIFTH, years=(2001, 2003))
    by_year = prepared.tables["terminal_molt"].groupby("year").probability.first()
    assert by_year.to_dict() == pytest.approx({2000: 0.2, 2001: 0.4, 2002: 0.6})


def test_small_crab_above_the_line_are_warned_of_and_can_be_counted_as_immature(maturity):
    crab = claws((2001, 25, 10, 6, 1), (2001, 35, 10, 3, 1), (2001, 45, 10, 1, 1), (2001, 55, 10, 7, 1))
    options = {"cutline": FIFTH, "sizes": (15, 55), "bin_width": 10}
    assert "--immature-below 40" in maturity(crab, **options).summary["warnings"][-1]
    assert "--immature-below 40" in maturity(crab, **options, immature_below=30).summary["warnings"][-1]
    prepared = maturity(crab, **options, immature_below=40)
    assert prepared.passed
    assert prepared.tables["terminal_molt"].probability.tolist() == pytest.approx([0, 0, 0, 0.1, 0.7])


def test_a_specimen_export_is_read_and_what_is_left_out_is_counted(maturity):
    crab = claws((2001, 45, 14, 5, 1)).rename(columns={"carapace_width": "SIZE", "shell": "SHELL_CONDITION"})
    crab = crab.assign(SEX=1, SIZE_1MM=45)
    crab.loc[0, "SEX"], crab.loc[1, "SHELL_CONDITION"], crab.loc[[2, 3], "chela_height"] = 2, 3, [np.nan, 110]
    prepared = maturity(crab, cutline=FIFTH)
    assert [(record["rows"], record["first_row"]) for record in prepared.summary["left_out"]] == [
        (1, 2),
        (1, 4),
        (1, 3),
        (1, 5),
    ]
    assert prepared.tables["terminal_molt"].probability[0] == pytest.approx(0.1)


def test_a_line_of_another_species_is_warned_of(maturity):
    assert (
        "Check that it is for this species" in maturity(simulated(), cutline=PUBLISHED["snow"]).summary["warnings"][0]
    )


@pytest.mark.parametrize(
    ("crab", "options", "message"),
    [
        (simulated(gap=0), {}, "no cutline can be found"),
        (simulated(300), {}, "no cutline can be found in 300 males"),
        (simulated(300), {"cutline": TRUE_LINE[::-1]}, "classes 100.0% of the males as mature"),
        (simulated(300), {"cutline": (1, 2, 3)}, "two numbers"),
        (simulated(300), {"cutline": TRUE_LINE, "years": (2005, 2010)}, "saw no molt"),
        (simulated(300), {"cutline": TRUE_LINE, "years": (2004, 2000)}, "no span of years"),
        (simulated(300), {"cutline": TRUE_LINE, "sizes": (202.5, 252.5)}, "no size bin has 10"),
        (simulated(300).drop(columns="shell"), {}, "needs one of the columns 'shell', 'shell_condition'"),
        (simulated(300).assign(shell=3), {}, "no new-shell male"),
        (simulated(300).assign(species=["a", "b"] * 150), {}, "more than one species"),
        (simulated(300).assign(species_code=[68560, 68580] * 150), {}, "more than one species"),
        (simulated(3).assign(sampling_factor=[1, None, 1]), {}, "row 3: sampling_factor is empty"),
    ],
)
def test_refusals(maturity, crab, options, message):
    with pytest.raises(instar.InputError, match=message):
        maturity(crab, **options)


def test_in_a_stock_the_molt_of_a_model_year_shows_at_the_next_survey(maturity, stock, tmp_path):
    """Every new shell in the survey of 2000 is mature, so the model must have only recruits immature in that year."""
    sizes = np.arange(32.5, 135, 5)
    crab = claws(
        *((year, size, 10, mature, 1) for year, mature in ((1999, 3), (2000, 10), (2001, 3)) for size in sizes)
    )
    maturity(crab, cutline=FIFTH, sizes=(32.5, 132.5), years=(1991, 2025), out=tmp_path / "out")
    shutil.copy(tmp_path / "out/terminal_molt.csv", stock)
    numbers = instar.fit(stock, estimate=False).numbers.query("size > 45 and year > 1991")
    immature = numbers[numbers.stage == "immature"].groupby("year").estimate.sum()
    assert immature.index[immature == 0].tolist() == [2000]
