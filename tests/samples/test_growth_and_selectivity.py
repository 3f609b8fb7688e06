"""`prepare growth` and `prepare selectivity`, against reference results and known truths."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers.common import command, replace_in
from scipy import stats

import instar

SIZES = np.arange(32.5, 135, 5)


def molts():
    rng = np.random.default_rng(1)
    before = rng.uniform(25, 115, 400)
    return pd.DataFrame({"sex": "M", "premolt_mm": before, "postmolt_mm": rng.normal(7 + 1.15 * before, 3)})


def true_selectivity(size):
    return 0.8 / (1 + np.exp(-0.09 * (size - 45)))


def tows():
    """The survey's net sweeps ten times the area of the reference net."""
    rng = np.random.default_rng(1)
    table = pd.MultiIndex.from_product([[2001, 2002, 2003], [1, 2], ["trawl", "beam"], SIZES]).to_frame(index=False)
    table.columns = ["year", "tow", "gear", "size"]
    is_trawl = table.gear == "trawl"
    table["area_swept_km2"] = np.where(is_trawl, 0.05, 0.005)
    caught = 2e5 * table.tow * table.area_swept_km2 * np.where(is_trawl, true_selectivity(table["size"]), 1)
    return table.assign(count=rng.poisson(caught))


@pytest.fixture
def prepare(tmp_path, no_figures):
    def run(kind, table, **options):
        table.to_csv(tmp_path / "table.csv", index=False)
        return getattr(instar, f"prepare_{kind}")(tmp_path / "table.csv", **options)

    return run


def matrix(table):
    return table.pivot(index=table.columns[-3], columns=table.columns[-2], values="probability").reindex(columns=SIZES)


def test_growth_matches_the_reference_lines_and_table(shared, tmp_path):
    folder = shared / "biology"
    arguments = folder / "growth_increments.csv", "--sizes", "32.5,132.5", "--out", tmp_path / "out", "--json"
    done = command("prepare", "growth", *arguments)
    for sex, line in json.loads((folder / "computed.json").read_text())["growth"].items():
        assert {key: done.json["lines"][sex][key] for key in line} == pytest.approx(line, abs=1e-6)
    ours = matrix(pd.read_csv(tmp_path / "out/growth.csv").query("sex == 'male'")).fillna(0)
    np.testing.assert_allclose(ours, matrix(pd.read_csv(folder / "size_transition_computed.csv")), atol=1e-8)
    assert "Warning: An SD of 1.69 mm is small for these bins" in done.err


def test_the_sd_is_a_setting_and_a_stock_fits_with_the_table(prepare, stock, tmp_path):
    table = molts()
    prepared = prepare("growth", table, sizes=(32.5, 132.5), sd=4, out=tmp_path / "out")
    line, expected = prepared.summary["lines"]["male"], stats.linregress(table.premolt_mm, table.postmolt_mm)
    assert (line["slope_se"], line["intercept_se"]) == pytest.approx((expected.stderr, expected.intercept_stderr))
    assert line["residual_sd"] == pytest.approx(3, abs=0.2)
    density = stats.norm.pdf(SIZES, expected.intercept + expected.slope * SIZES[:, None], 4)
    np.testing.assert_allclose(
        matrix(prepared.tables["growth"]).fillna(0), density / density.sum(1)[:, None], atol=1e-9
    )
    shutil.copy(tmp_path / "out/growth.csv", stock)
    assert instar.fit(stock).converged


def test_growth_into_uneven_bins_against_simulated_molts(prepare):
    edges = np.array([30, 35, 40, 45, 50, 55, 60, 70, 80, 100, 140])
    prepared = prepare("growth", molts(), size_edges=edges.tolist(), sd=6)
    line, table = prepared.summary["lines"]["male"], prepared.tables["growth"]
    for before, rows in table.groupby("from_size"):
        after = np.random.default_rng(1).normal(line["intercept"] + line["slope"] * before, 6, 200_000)
        counts = pd.Series(np.histogram(after.clip(30, 140), edges)[0], (edges[1:] + edges[:-1]) / 2)
        np.testing.assert_allclose(rows.probability, counts[rows.to_size] / len(after), atol=0.004)
        assert rows.probability.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("kind", "table", "options"), [("growth", molts(), {}), ("selectivity", tows(), {"reference": "beam"})]
)
def test_even_edges_give_what_sizes_give(prepare, kind, table, options):
    by_edges = prepare(kind, table, size_edges=list(range(30, 140, 5)), **options).tables
    for name, expected in prepare(kind, table, sizes=(32.5, 132.5), **options).tables.items():
        pd.testing.assert_frame_equal(by_edges[name], expected)


def test_increments_serve_and_doubtful_molts_are_named(prepare):
    table = molts()[:30]
    expected = prepare("growth", table).summary["lines"]["male"]
    gains = table.assign(increment_mm=table.postmolt_mm - table.premolt_mm).drop(columns=["postmolt_mm", "sex"])
    assert prepare("growth", gains, sex="female").summary["lines"]["female"] == pytest.approx(expected)
    gains.loc[[3, 4], "increment_mm"] = 120, np.nan
    prepared = prepare("growth", gains)
    assert "gives no sex" in prepared.summary["warnings"][0]
    assert "over 4 SDs from the line are in the fit: 1 (row 5)" in prepared.summary["warnings"][1]
    assert [record["first_row"] for record in prepared.summary["left_out"]] == [6]


@pytest.mark.parametrize("file", ["side_by_side_numbers", "side_by_side_male_selectivity"])
def test_the_prior_matches_mgcv(shared, file):
    reference = "BSFRF" if file.endswith("numbers") else None
    prepared = instar.prepare_selectivity(shared / f"biology/{file}.csv", reference=reference, sex="male")
    expected = json.loads((shared / "climate/gam-reference/selectivity_gaussian/expected.json").read_text())
    prior = prepared.tables["survey_selectivity"]
    np.testing.assert_allclose(prior["mean"], expected["fitted"]["link"][:22], atol=1e-4)
    np.testing.assert_allclose(prior.sd, expected["fitted"]["link_se"][:22], rtol=1e-3)
    assert "over 1 at 132.5 mm" in prepared.summary["warnings"][0]


def test_a_known_selectivity_is_found_and_a_stock_fits_with_it(prepare, stock, tmp_path):
    prepared = prepare("selectivity", tows(), reference="beam", sex="male", sizes=(32.5, 132.5), out=tmp_path / "out")
    prior = prepared.tables["survey_selectivity"]
    assert prepared.passed
    assert (np.abs(prior["mean"] - true_selectivity(SIZES)) < 3 * prior.sd).all() and prior.sd.max() < 0.01
    shutil.copy(tmp_path / "out/survey_selectivity.csv", stock)
    replace_in(stock / "stock.toml", "[surveys.survey]", "[surveys.survey]\nselectivity_prior = true")
    run = instar.fit(stock)
    assert run.converged and run.to_dict()["components"]["prior_survey_selectivity"] > 0


def test_no_prior_is_given_beyond_the_sizes_that_the_reference_net_caught(prepare):
    table = tows()
    table.loc[(table.gear == "beam") & (table["size"] > 125), "count"] = 0
    prepared = prepare("selectivity", table, reference="beam", sizes=(27.5, 132.5))
    assert prepared.tables["survey_selectivity"]["size"].tolist() == SIZES[:-2].tolist()
    assert [record["rows"] for record in prepared.summary["left_out"]] == [2 * 12]


def test_each_year_has_its_own_selectivity_and_sample_sizes(prepare):
    table = tows()
    table.loc[(table.year == 2002) & (table.gear == "trawl"), "count"] //= 2
    prepared = prepare("selectivity", table, reference="beam", sex="male")
    yearly = prepared.tables["yearly_selectivity"].set_index(["year", "size"])
    caught = table.pivot_table("count", ["year", "size"], "gear", "sum")
    np.testing.assert_allclose(yearly.selectivity, caught.trawl / (10 * caught.beam))
    for year, share in {2001: 1, 2002: 0.5, 2003: 1}.items():
        smooth = yearly.loc[year]
        assert (np.abs(smooth.smooth - share * true_selectivity(SIZES)) < 3.5 * smooth.se).all()
        assert smooth.se.max() < 0.02
    sizes = prepared.tables["sample_sizes"]
    np.testing.assert_array_equal(sizes.pivot_table("crab", ["year", "size"], "gear"), caught)
    assert set(sizes.tows) == {2}


def test_the_yearly_ratios_of_snow_crab_are_the_reference_ones(shared, no_figures):
    folder = shared / "biology"
    prepared = instar.prepare_selectivity(folder / "side_by_side_numbers.csv", reference="bsfrf", sex="male")
    expected, sizes = pd.read_csv(folder / "side_by_side_male_selectivity.csv"), prepared.tables["sample_sizes"]
    columns = ["year", "size", "selectivity"]
    np.testing.assert_allclose(prepared.tables["yearly_selectivity"][columns], expected[columns], rtol=1e-7)
    np.testing.assert_allclose(sizes.pivot_table("value", ["year", "size"], "gear"), expected[["bsfrf", "nmfs"]])
    assert sizes.crab.isna().all() and set(sizes.unit) == {"millions"}


def test_years_that_allow_no_smooth_keep_their_ratios_and_are_named(tmp_path):
    ratios = pd.DataFrame({"year": 2001, "size": SIZES, "selectivity": true_selectivity(SIZES) + 0.01 * np.sin(SIZES)})
    few, flat = ratios[:5].assign(year=2002), ratios.assign(year=2003, selectivity=0.5)
    pd.concat([ratios, few, flat]).to_csv(tmp_path / "ratios.csv", index=False)
    prepared = instar.prepare_selectivity(tmp_path / "ratios.csv", sex="male")
    counts = prepared.tables["yearly_selectivity"].groupby("year")[["selectivity", "smooth"]].count()
    assert counts.to_numpy().tolist() == [[21, 21], [5, 0], [21, 0]]
    assert any("males in 2002" in note and "males in 2003" in note for note in prepared.summary["notes"])
    assert set(prepared.files) == {"selectivity.svg", "yearly_selectivity.svg", "report.html"}


def test_tows_without_years_have_sample_sizes_alone(tmp_path):
    tows().query("year == 2001").drop(columns="year").to_csv(tmp_path / "tows.csv", index=False)
    prepared = instar.prepare_selectivity(tmp_path / "tows.csv", reference="beam", sex="male")
    assert set(prepared.files) == {"selectivity.svg", "sample_sizes.svg", "report.html"}


def test_swapped_gears_are_warned_of(prepare):
    assert "Check --reference" in prepare("selectivity", tows(), reference="trawl", sex="male").summary["warnings"][0]


BEAM = {"reference": "beam"}


@pytest.mark.parametrize(
    ("kind", "table", "options", "message"),
    [
        ("growth", molts().set_axis(["sex", "postmolt_mm", "premolt_mm"], axis=1), {}, "not swapped"),
        ("growth", molts()[:2], {}, "males have 2 molts"),
        ("growth", molts()[:0], {}, "no rows"),
        ("growth", molts().assign(increment_mm=1), {}, "row 2: .* do not make"),
        ("growth", molts().drop(columns="postmolt_mm"), {}, "Add the column postmolt_mm or increment_mm"),
        ("growth", molts().eval("postmolt_mm = premolt_mm + 5"), {}, "exactly on a line"),
        ("growth", molts(), {"sd": float("nan")}, "--sd: it is nan"),
        ("growth", molts(), {"sex": "female"}, "no row has the sex 'female'"),
        ("growth", molts(), {"sizes": (32.5, 132.5), "size_edges": [30, 40, 50]}, "no effect beside --size-edges"),
        ("selectivity", tows(), {}, "Add --reference beam or --reference trawl"),
        ("selectivity", tows(), {"reference": "bean"}, "Did you mean 'beam'"),
        ("selectivity", tows()[1:], BEAM, "row 22: trawl has no row to match this one"),
        ("selectivity", tows().drop(columns="tow"), BEAM, "row 44: row 2 has the same year, gear, size"),
        ("selectivity", tows().drop(columns="area_swept_km2"), BEAM, "go together"),
        ("selectivity", tows().query("size < 60"), BEAM, "6 sizes, too few for a smooth with k = 10"),
        ("selectivity", tows(), BEAM | {"sizes": (202.5, 252.5)}, "span none of the bins"),
    ],
)
def test_refusals(prepare, kind, table, options, message):
    with pytest.raises(instar.InputError, match=message):
        prepare(kind, table, **options)


def test_a_folder_is_written_whole_and_replaced_only_if_nothing_else_is_lost(tmp_path):
    path, out = tmp_path / "molts.csv", tmp_path / "out"
    molts().to_csv(path, index=False)
    failed = command("prepare", "growth", path, "--sizes", "30,32", "--out", out, "--json")
    assert failed.status == 2 and failed.json["errors"] and not out.exists()
    assert command("prepare", "growth", path, "--out", out).status == 0
    assert (out / "growth.svg").read_text().startswith("<?xml")
    assert "add --overwrite" in command("prepare", "growth", path, "--out", out).err
    assert command("prepare", "growth", path, "--out", out, "--overwrite").status == 0
    assert "holds the input" in command("prepare", "growth", out / "molts.csv", "--out", out, "--overwrite").err
    (out / "stock.toml").write_text("mine")
    assert "did not write: stock.toml" in command("prepare", "growth", path, "--out", out, "--overwrite").err


def test_labels_stay_text_in_the_report(tmp_path):
    tows().replace({"gear": {"trawl": "<script>"}}).to_csv(tmp_path / "tows.csv", index=False)
    done = command("prepare", "selectivity", tmp_path / "tows.csv", "--reference", "beam", "--out", tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text()
    assert done.status == 0 and "&lt;script&gt;" in page and "<script>" not in page
