"""Finding the layout of GMACS files: mixtures, word headers, splices and retrospective years."""

import re

import pytest
from helpers.gmacs_writer import LAYOUTS, locate, plain, write_stock

import instar
from instar._errors import InputError
from instar._gmacs.reading import read_gmacs

PLACES = {"line", "layout", "run", "warnings"}
# Lines of the newest layout that some version lacks, in the groups in which they came.
ADDITIONS = [
    {"effort method": ""},
    {"maturity data": ""},
    {"end of indices": ""},
    {"treatments": ""},
    {"shared growth": ""},
    {"thresholds": "", "composition q": ""},
]


def refusal(folder):
    with pytest.raises(InputError) as caught:
        read_gmacs(folder)
    return caught.value.faults


def causes(folder):
    return " ".join(warning.cause for warning in read_gmacs(folder).warnings)


@pytest.fixture(scope="module")
def newest(tmp_path_factory):
    return plain(read_gmacs(write_stock(tmp_path_factory.mktemp("newest"), "2.20.37")), PLACES)


@pytest.mark.parametrize("edits", ADDITIONS, ids=lambda edits: next(iter(edits)))
def test_each_addition_may_be_missing_by_itself_and_is_then_told_of(tmp_path, newest, edits):
    assert plain(read_gmacs(write_stock(tmp_path, "2.20.37", edits=edits)), PLACES) == newest
    assert "no known version of GMACS takes the two together" in causes(tmp_path)


@pytest.mark.parametrize(
    ("of_data", "of_control"), [("2.20.37", "2.20.14"), ("2023", "2.20.34"), ("2.20.22", "2.20.31")]
)
def test_each_file_may_be_of_another_version_and_the_control_file_gives_the_meanings(
    tmp_path, newest, of_data, of_control
):
    other, folder = write_stock(tmp_path / "other", of_data), write_stock(tmp_path / "mixed", of_control)
    for name in ("crab.dat", "gmacs.dat"):
        (other / name).replace(folder / name)
    assert plain(read_gmacs(folder), PLACES) == newest
    assert re.search(f"the .dat in layout [^,]*{of_data}.*the .ctl in layout [^,]*{of_control}", causes(folder))


@pytest.mark.parametrize("row", ["thresholds", "lambdas", "composition emphases", "composition q"])
def test_one_lost_row_of_composition_options_is_not_taken_for_a_layout(tmp_path, row):
    assert refusal(write_stock(tmp_path, edits={row: ""}))


@pytest.mark.parametrize(
    "edits",
    [{"numbers unit": ""}, {"jitter": "0 1 0.1"}, dict.fromkeys(["weight unit", "numbers unit", "stock name"], "")],
)
def test_gmacs_dat_has_layouts_of_its_own(tmp_path, edits):
    files = read_gmacs(write_stock(tmp_path, edits=edits | {"last phase": 9}))
    assert (files.run.last_phase, files.warnings) == (9, ())
    assert files.run.stock_name == (None if "stock name" in edits else "Invented_crab")


@pytest.mark.parametrize(
    ("edits", "first_senseless"),
    [
        ({"shared growth": "0 0"}, "log unfished"),
        ({"jitter": "0 0 0 0.1"}, "jitter"),
        ({"maturity data": "0 0"}, "environment"),
    ],
)
def test_a_later_version_is_told_the_known_ones_and_no_value_is_called_wrong(tmp_path, edits, first_senseless):
    (fault,) = refusal(write_stock(tmp_path, "2.20.37", edits=edits))
    assert (fault.file, fault.row) == locate(tmp_path, first_senseless)
    assert "version that instar does not know" in fault.fix
    assert all(layout in fault.fix for layout in LAYOUTS)
    assert "correct" not in str(fault).lower()


@pytest.mark.parametrize(
    ("words", "line", "edit"),
    [
        ("effort extrapolation", "effort method", {"effort method": 1}),
        ("male maturity data", "maturity data", {"maturity data": "1 2 2003 45"}),
        ("not scaled by sample size", "kinds", {("kinds", -1): -2}),
        ("likelihood 7", "likelihoods", {("likelihoods", 0): 7}),
        ("size before it", "terminal molt", {"terminal molt": 2}),
        ("negative weight", "male weight", {"male weight": -1}),
        ("growth type 9", "growth types 1", {("growth types 1", 0): 9}),
        ("kind 3", "season kinds", {("season kinds", 0): 3}),
    ],
)
def test_what_the_newest_versions_added_is_refused_by_name(tmp_path, words, line, edit):
    (fault,) = refusal(write_stock(tmp_path, "2.20.37", edits=edit))
    assert (fault.file, fault.row) == locate(tmp_path, line)
    assert re.search(f"does not support.*{words}", fault.cause)


def with_word_headers(folder, *, has_effort_column=False, extra_columns=()):
    """Rewrite the catches, indices and compositions of a written stock, working from the columns of its rows."""
    fleets, sexes = ["Pot", "Trawl", "Survey"], ["undetermined", "Males", "FEMALE"]
    fates, stages = ["total", "retained", "discard"], ["undetermined", "mature", "immature"]

    def catch(year, season, fleet, sex, value, cv, fate, _units, multiplier, effort, dying):
        who = f"{fates[int(fate)]} {fleets[int(fleet) - 1]} {sexes[int(sex)]}"
        row = [year, season, value, cv, multiplier, effort, *["1"] * has_effort_column, dying]
        return f"biomass {who} undetermined undetermined {{}}", row

    def index(number, year, season, fleet, sex, _maturity, value, cv, units, timing, *_series):
        who = f"{fleets[int(fleet) - 1]} {sexes[int(sex)]}"
        return f"biomass sel {who} undetermined undetermined {{}}", [number, year, season, value, cv, units, timing]

    def composition(year, season, fleet, sex, fate, _shell, maturity, *values):
        who = f"{fates[int(fate)]} {fleets[int(fleet) - 1]} {sexes[int(sex)]} {stages[int(maturity)]}"
        return f"{who} undetermined {{}} {6 + len(extra_columns)}", [year, season, *values, *extra_columns]

    lines = {name: text for text, name in re.findall("(.*)  # (.*)", (folder / "crab.dat").read_text())}
    for kind, split in {"catch": catch, "index": index, "composition": composition}.items():
        series = {}
        for name in [name for name in lines if re.fullmatch(rf"{kind} \d+", name)]:
            header, row = split(*lines.pop(name).split())
            series.setdefault(header, []).append(" ".join(row))
        lines[f"{kind} layout"] = "1"
        lines[f"{kind} rows"] = "\n".join("\n".join([head.format(len(rows)), *rows]) for head, rows in series.items())
    for name in ("index types", "end of indices", "composition columns"):
        del lines[name]
    (folder / "crab.dat").write_text("\n".join(lines.values()))
    return folder


@pytest.mark.parametrize("layout", ["2.20.37", "2.20.31", "2.20.14"])
def test_word_headers_say_what_rows_of_numbers_do(tmp_path, newest, layout):
    files = read_gmacs(with_word_headers(write_stock(tmp_path, layout), has_effort_column=layout == "2.20.37"))
    assert (files.layout.name, len(files.warnings)) == (layout, layout == "2.20.14")  # of its increments
    assert plain(files, PLACES) == newest
    row = files.catches[0].rows[3]
    assert (tmp_path / "crab.dat").read_text().splitlines()[row.line - 1].startswith(f"{row.year} {row.season} ")


def test_columns_past_the_last_class_are_left_out_with_a_warning(tmp_path, newest):
    assert plain(read_gmacs(with_word_headers(write_stock(tmp_path), extra_columns=["0.1"])), PLACES) == newest
    assert "has crab past size class 6" in causes(tmp_path)


@pytest.mark.parametrize(("word", "mistyped"), [("Trawl undetermined", "trawl undetermined"), ("sel ", "selex ")])
def test_a_mistyped_word_is_refused_with_those_that_serve(tmp_path, word, mistyped):
    path = with_word_headers(write_stock(tmp_path)) / "crab.dat"
    path.write_text(path.read_text().replace(word, mistyped, 1))
    (fault,) = refusal(tmp_path)
    assert mistyped in path.read_text().splitlines()[fault.row - 1]
    assert re.search(rf"found '{mistyped.split()[0]}'.*\(.*{word.split()[0]}", fault.cause)


def at_its_parameters(folder):
    return instar.fit(folder, parameters=folder / "gmacs.par", estimate=False)


def test_splice_numbers_with_gaps_name_the_components_and_change_nothing_else(tmp_path):
    whole = at_its_parameters(write_stock(tmp_path / "whole", sexes=1))
    edits = {"splices": "1 2 3 4 7", "multiplier 5": "1 0.1 10 0 0 0 -1 " * 3}
    par = write_stock(tmp_path / "gaps", sexes=1, edits=edits) / "gmacs.par"
    par.write_text(par.read_text().replace("# log_vn[5]:\n0", "# log_vn[5]:\n0 0 0"))
    gaps = at_its_parameters(par.parent)
    assert gaps.objective == pytest.approx(whole.objective, abs=1e-9)
    assert (gaps.components["size_7"], "size_5" in gaps.components) == (whole.components["size_5"], False)


# The survey's first rows of mature males and females, which are spliced: 3 and 1 crab, in samples of 10 and 40.
UNEQUAL = {"composition 51": "2001 1 3 1 0 0 1 10 2 1 0 0 0 0", "composition 62": "2001 1 3 2 0 0 1 40 0 1 0 0 0 0"}


def male_share(folder):
    rows = instar.read_stock(folder).tables["compositions"].query("year == 2001 and fleet == 'survey'")
    mature = rows[rows.maturity == "mature"]
    assert set(mature.sample_size.astype(float)) == {50}
    crab = mature.value.astype(float).groupby(mature.sex).sum()
    return crab["male"] / crab.sum()


@pytest.mark.parametrize(("layout", "share"), [("2023", 3 / 4), ("2.20.14", 3 / 4), ("2.20.22", 30 / 70)])
def test_the_parts_of_a_splice_are_weighted_by_the_rule_of_their_version(tmp_path, layout, share):
    assert male_share(write_stock(tmp_path, layout, spliced=True, edits=UNEQUAL)) == pytest.approx(share)


@pytest.mark.parametrize(("layout", "is_lost"), [("2.20.14", False), ("2.20.22", True)])
def test_a_spliced_part_without_a_sample_size_is_a_concern_where_its_crab_are_lost(tmp_path, layout, is_lost):
    write_stock(tmp_path, layout, spliced=True, edits={("composition 62", 7): 0})
    concerns = [concern for concern in instar.read_stock(tmp_path).concerns if "observed zeros" in concern]
    assert [f"line {locate(tmp_path, 'composition 62')[1]}:" in concern for concern in concerns] == [True] * is_lost


@pytest.mark.parametrize("layout", ["2.20.32", "2023"])
def test_retrospective_years_move_the_end_of_the_model_back(tmp_path, layout):
    """Five years end it before the blocks of retention and maturation begin, whose rows are still in the file."""
    files = read_gmacs(write_stock(tmp_path, layout, edits={"retrospective years": 5}))
    assert (files.dimensions.last_year, files.recruitment.deviations.years) == (2005, (2001, 2005))
    assert [year for year, _ in files.fleets[0].f.times] == [2001, 2002, 2003, 2004, 2005]
    assert max(row.year for row in files.indices[0].rows) == 2006
    windows = files.projection
    assert (windows.recruitment_years, windows.fishing_years, windows.growth_year) == ((2001, 2004), (2001, 2005), 2005)
    assert "outside the model" not in causes(tmp_path)
    assert "retrospective run" in files.warnings[0].cause
    assert instar.read_stock(tmp_path).years[-1] == 2006


def test_too_many_retrospective_years_are_refused(tmp_path):
    (fault,) = refusal(write_stock(tmp_path, edits={"retrospective years": 9}))
    assert "leave under two years" in fault.cause


def test_increments_in_the_layout_of_2_20_14_are_fitted_with_a_warning(tmp_path):
    assert read_gmacs(write_stock(tmp_path, "2.20.14")).growth_data.increments
    assert "leaves growth increments out of its objective" in causes(tmp_path)


def test_blocks_on_mean_recruitment_are_refused_where_their_scale_is_in_doubt(tmp_path):
    def with_block(layout, row):
        return write_stock(tmp_path, layout, edits={("log mean", 7): 1, "weight form": f"{row} 0 0 0 2 0 2"})

    assert read_gmacs(with_block("2.20.32", "7 1 20")).recruitment.leading["log_mean"].blocks
    assert "on another scale" in refusal(with_block("2.20.37", "7 1 20"))[0].cause
    assert "are read as recruits" in causes(with_block("2.20.37", "1000 10 10000"))


def test_a_prior_of_code_minus_1_adds_nothing(tmp_path):
    mean = read_gmacs(write_stock(tmp_path, "2.20.37", edits={("log mean", 3): -1})).recruitment.leading["log_mean"]
    assert (mean.estimated, mean.has_prior, mean.prior_constant) == (True, False, 0)


# From the yield-curve flag on: one level of F, the windows, recruits, a state rule of two values, and the economics.
PROJECTED = "0.8 0 2020 1 1 0.18 1 2 -1" + " 0" * 13 + " 1 8 2001 2010 100 0.3 0.2 -999 1 0 2 0.1 0.2"
ECONOMICS = " 1" * 6 + " 1 1 1 1000 1000 1000 3 10000 0"


@pytest.mark.parametrize("edits", [{"msy flag": "0\n1"}, {"fixed fleets": "1 0 1 1", "abc": PROJECTED + ECONOMICS}])
def test_the_prj_of_july_2026_gives_the_same_reference_points(tmp_path, newest, edits):
    assert plain(read_gmacs(write_stock(tmp_path, edits=edits)).projection, ()) == newest["projection"] | {
        "has_economics": True
    }


def test_a_repeated_line_of_the_prj_is_not_taken_for_that_layout(tmp_path):
    windows = dict.fromkeys(["recruitment years", "fishing years", "selectivity years"], "0 0")
    (fault,) = refusal(write_stock(tmp_path, edits=windows | {"growth year": "0\n0"}))
    assert "where the target share" in fault.cause
