"""Reading the invented stock: layouts, options, files and parameter values."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import gmacs_stock as invented
from helpers.gmacs_writer import LAYOUTS, locate, plain, write_stock

from instar._errors import InputError
from instar._gmacs.reading import is_gmacs_folder, read_gmacs, read_gmacs_parameters
from instar._gmacs.reading.forms import ZERO

TWO_STAGES = [
    {},
    {"sexes": 1},
    {"blocks": False, "scaled": True, "growth": "given", "likelihood": 1},
    {
        "free_survey": True,
        "spliced": True,
        "instantaneous": True,
        "effort": True,
        "growth": "gamma increment",
    },
]
ONE_STAGE = [
    {"stages": 1, "molt": "logistic", "likelihood": 6},
    {"stages": 1, "shells": 2, "molt": "given", "sexes": 1, "scaled": True},
]


@pytest.mark.parametrize(
    ("layout", "options"),
    [(layout, options) for layout in LAYOUTS for options in TWO_STAGES + ONE_STAGE],
)
def test_every_layout_gives_the_same_records(tmp_path, layout, options):
    files = read_gmacs(write_stock(tmp_path / "a", layout, **options))
    newest = read_gmacs(write_stock(tmp_path / "b", **options))
    assert files.layout.name == layout
    doubt = "given molt probability" * (options.get("molt") == "given")
    if layout == "2.20.14" and options.get("growth") != "given":
        others = tuple(warning for warning in files.warnings if "leaves growth increments out" not in warning.cause)
        assert len(others) == len(files.warnings) - 1
        files = replace(files, warnings=others)
    if not layout.startswith("2.20"):
        doubt = "recruitment residuals" * ("stages" in options)
    assert [doubt in warning.cause for warning in files.warnings] == [True] * bool(doubt)
    without = {"line", "layout", "run", "warnings"}
    if not layout.startswith("2.20"):
        without |= {"parameters", "stored_order", "multiplier", "bias_correction", "one_in_class"}
        without |= {"female_f", "selectivity_smoothing", "mortality_deviation_parameters", "mortality_deviation_sd"}
        assert [fleet.female_f.times for fleet in files.fleets] == [fleet.female_f.times for fleet in newest.fleets]
        counted = len(files.dimensions.sexes) * newest.penalties.selectivity_smoothing
        assert files.penalties.selectivity_smoothing == counted
    assert plain(files, without) == plain(newest, without)

    estimates = read_gmacs_parameters(tmp_path / "a" / "gmacs.par", files)
    assert estimates.warnings == ()
    for key, parameter in files.parameters.items():
        if not key.endswith("log_female_offset"):
            assert estimates.values[key] == pytest.approx(parameter.start, rel=1e-8), key


def test_records_hold_what_was_written(tmp_path):
    files = read_gmacs(write_stock(tmp_path, growth="given", edits={("catch 1", 8): 1000, ("catch 1", 4): 2}))
    row = files.catches[0].rows[0]
    assert (row.year, row.fleet, row.sex, row.fate, row.value) == (2001, 0, "male", "retained", 2000)
    assert row.line == locate(tmp_path, "catch 1")[1]
    matrix = files.growth[0].matrices.values[0]
    assert matrix[0, 1] > 0.3
    assert matrix[1, 0] == 0
    maturation = files.growth[1].maturation
    assert maturation.period_of_year == (0,) * 6 + (1,) * 4
    np.testing.assert_array_equal(maturation.values[1], invented.LATER_MATURING[1])
    pot, trawl, _ = files.fleets
    (block,) = pot.retention[0].parameters[0].blocks
    assert (block.years.first, block.parameter.initial, block.relative) == (2007, 80, False)
    assert (pot.retention[1].form, pot.retains) == (ZERO, (True, False))
    assert trawl.capture[0] == trawl.capture[1]
    assert [group.relative_to for group in files.mortality] == [None, 0, None, 2]
    assert (files.projection.recruitment_years, files.projection.mortality_years) == (
        (2001, 2009),
        (2010, 2010),
    )
    assert files.parameters["recruitment.log_mean"].prior_constant == math.log(20)


def test_mirrors_share_one_parameter_and_q_takes_blocks(tmp_path):
    edits = {("q options 1", 4): 2, ("q options 2", 3): 1, ("q 2", 0): 0.6}
    edits |= {("extra cv options 2", 0): 1, "extra cv 2": ""}
    male, female = read_gmacs(write_stock(tmp_path, edits=edits)).indices
    assert (male.q, male.extra_cv) == (female.q, female.extra_cv)
    assert [(block.years.first, block.parameter.initial) for block in male.q.blocks] == [(2007, 0.6)]


def test_a_group_can_mirror_or_follow_another_in_natural_mortality(tmp_path):
    edits = {
        ("female mature M options", 5): 0,
        ("female mature M options", 12): 1,
        "female mature M block": "",
    }
    edits |= {("female immature M options", 4): 2, "female immature M": "", "female immature M block": ""}
    *_, mature, immature = read_gmacs(write_stock(tmp_path, edits=edits)).mortality
    assert (mature.follows, mature.relative_to, mature.parameter.blocks) == (0, None, ())
    assert (immature.follows, immature.relative_to, immature.parameter) == (1, 1, None)


def test_a_relative_growth_block_multiplies(tmp_path):
    edits = {("male a", 7): 2, ("male scale", 13): "0.3 0.1 -1 1 0 0 0 3 1"}
    (block,) = read_gmacs(write_stock(tmp_path, edits=edits)).growth[0].parameters[0].blocks
    assert (block.parameter.initial, block.relative) == (0.1, True)


def test_a_table_has_no_base_row_if_blocks_cover_every_year(tmp_path):
    edits = {"later years": "2001 2011", "male maturation 1": "", "female maturation 1": ""}
    maturation = read_gmacs(write_stock(tmp_path, edits=edits)).growth[0].maturation
    np.testing.assert_array_equal(maturation.values, invented.LATER_MATURING[:1])


@pytest.mark.parametrize(("ramp", "bias"), [("2000 2004 2050 2051", (0.25, 0.5)), ("1 2 2000 2002", (0.5, 0))])
def test_bias_correction_is_that_of_the_first_two_years(tmp_path, ramp, bias):
    assert read_gmacs(write_stock(tmp_path, edits={"ramp": ramp})).recruitment.bias_correction == bias


@pytest.mark.parametrize("layout", LAYOUTS)
def test_parameters_past_the_last_phase_are_fixed(tmp_path, layout):
    files = read_gmacs(write_stock(tmp_path, layout, edits={"last phase": 3}))
    assert max(parameter.phase for parameter in files.parameters.values()) == 3
    assert any("q.index_1 stays fixed" in warning.cause for warning in files.warnings)


def test_2023_options_without_a_later_counterpart(tmp_path):
    edits = {"immature flag": 0, ("M type", 1): 1, "extra cv links": "0 1", ("log mean", 5): 10}
    files = read_gmacs(write_stock(tmp_path, "2023", edits=edits))
    assert files.mortality[2].relative_to == 0
    assert (files.mortality[1].parameter.start, files.mortality[1].parameter.estimated) == (0, False)
    assert [index.extra_cv and index.extra_cv.key for index in files.indices] == [None, "extra_cv.index_1"]
    assert files.recruitment.leading["log_mean"].prior_constant == math.log(10)
    assert files.fleets[0].female_f.log_mean.start == 0


def test_files_are_found_without_an_index_or_in_another_case(tmp_path):
    assert not is_gmacs_folder(tmp_path)
    assert not is_gmacs_folder(tmp_path / "absent")
    write_stock(tmp_path)
    (tmp_path / "crab.ctl").rename(tmp_path / "CRAB.CTL")
    (tmp_path / "crab.prj").unlink()
    files = read_gmacs(tmp_path)
    assert (files.projection, files.run.stock_name, len(files.warnings)) == (None, "Invented_crab", 1)
    (tmp_path / "gmacs.dat").unlink()
    (tmp_path / "notes.dat").write_text("not an input file")
    (tmp_path / "gmacs_in.dat").write_text((tmp_path / "crab.dat").read_text())
    assert is_gmacs_folder(tmp_path)
    assert read_gmacs(tmp_path).run.data_file.name == "crab.dat"
    (tmp_path / "gmacs_in.dat").rename(tmp_path / "other.dat")
    with pytest.raises(InputError, match=r"more than one file .* crab.dat, other.dat"):
        read_gmacs(tmp_path)
    with pytest.raises(InputError, match="cannot be opened as a folder"):
        read_gmacs(tmp_path / "crab.dat")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_encodings_line_ends_and_comments_do_not_matter(tmp_path, encoding):
    expected = plain(read_gmacs(write_stock(tmp_path)), {"line"})
    for path in tmp_path.iterdir():
        text = '"# 2.20.22, größer"\n' + path.read_text().replace("  # ", "#é ").replace(" 0 ", "\t0.000\t")
        path.write_bytes(text.strip().replace("\n", "\r\n").encode(encoding))
    assert plain(read_gmacs(tmp_path), {"line"}) == expected


@pytest.mark.parametrize("layout", ["2.20.32", "2023"])
def test_a_pin_file_needs_no_headings(tmp_path, layout):
    files = read_gmacs(write_stock(tmp_path, layout))
    estimates = read_gmacs_parameters(tmp_path / "gmacs.par", files)
    truth = invented.Simulation(invented.Stock())
    trawl, yearly = files.fleets[1], files.recruitment.deviations.keys("rec_dev_est")
    assert trawl.f.times[2] == (2003, 2)
    assert estimates.values[trawl.f.deviation_keys[2]] == pytest.approx(truth.f_deviations[1][2])
    assert estimates.values[yearly[2010]] == pytest.approx(truth.recruit_deviations[-1])
    assert (trawl.female_f.deviation_keys, estimates.objective) == ([], None)
    pin, bare = tmp_path / "gmacs.pin", re.sub("#.*", "", (tmp_path / "gmacs.par").read_text())
    pin.write_text(bare)
    assert read_gmacs_parameters(pin, files) == estimates
    pin.write_text(bare + "1")
    with pytest.raises(InputError, match="input files call for"):
        read_gmacs_parameters(pin, files)


def test_parameters_of_other_inputs_are_refused_or_warned_of(tmp_path):
    par = write_stock(tmp_path / "a") / "gmacs.par"
    with pytest.raises(InputError, match="12 values for 'selectivity'"):
        read_gmacs_parameters(par, read_gmacs(write_stock(tmp_path / "b", free_survey=True)))
    # The first year's pot catches move to the trawl fleet, which leaves the total count as it was.
    moved = {(f"catch {row}", column): value for row in (1, 11) for column, value in ((1, 1), (2, 2), (10, 0.8))}
    males = write_stock(tmp_path / "males", sexes=1) / "gmacs.par"
    with pytest.raises(InputError, match="do not match the catches"):
        read_gmacs_parameters(males, read_gmacs(write_stock(tmp_path / "c", sexes=1, edits=moved)))
    files = read_gmacs(write_stock(tmp_path / "d", edits={("log sigma", 0): -0.5}))
    (warning,) = read_gmacs_parameters(par, files).warnings
    assert "fixed at -0.5 in the .ctl but stored as -0.7" in warning.cause
