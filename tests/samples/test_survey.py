"""`prepare survey`, against plain calculations, a survey worked on paper, and a stock with known tables."""

import csv
import math
import shutil
import statistics

import numpy as np
import pandas as pd
import pytest
from helpers.common import command

import instar
from instar._errors import Faults
from instar._formats.table import read_table
from instar._samples.reading.hauls import read_hauls
from instar._spatial.inputs.tables import COLUMNS as SPATIAL_COLUMNS

NM2 = 3.429904

# Stratum a, of 100 nm², has hauls 1 to 3, of which 3 is empty. Stratum b, of 10 nm², has hauls 4 and 5.
HAULS = pd.DataFrame(
    {
        "HAULJOIN": [-1, 2, 3, 4, 5],
        "YEAR": 2020,
        "REGION": "EBS",
        "DISTRICT": ["E", "E", "E", "W", "W"],
        "STATION_ID": list("ABCDE"),
        "HAUL_TYPE": 3,
        "AREA_SWEPT": [0.01, 0.02, 0.01, 0.01, 0.01],
        "MID_LATITUDE": 57.0,
        "MID_LONGITUDE": -170.0,
        "STRATUM": list("aaabb"),
        "TOTAL_AREA": [100, 100, 100, 10, 10],
    }
)
CRAB = pd.DataFrame(
    [
        (-1, 1, 40.0, 3, 2, None),
        (2, 1, 49.9, 8, 2, None),
        (2, 1, 50.0, 4, 3, None),
        (4, 1, 75.0, 2, 2, None),
        (-1, 2, 45.0, 6, 2, 0),
        (2, 2, 45.0, 6, 2, 1),
        (5, 2, 55.0, 1, 3, 6),
    ],
    columns=["HAULJOIN", "SEX", "SIZE", "SAMPLING_FACTOR", "SHELL_CONDITION", "CLUTCH_SIZE"],
).assign(SPECIES="SNOW", CALCULATED_WEIGHT=500.0)
#: Crab in the whole area for each row of CRAB: its factor / area swept / hauls in the stratum × stratum area.
RAISED = np.array([10_000, 40_000 / 3, 20_000 / 3, 1000, 20_000, 10_000, 500])
MANY = [{"HAULJOIN": 3, "SIZE": 40 + j} for j in range(20)]
MALES, FEMALES = RAISED[:4].sum(), RAISED[4:].sum()


def plus(table, *rows):
    """The table and more rows, each like its first but for the cells given."""
    return pd.DataFrame(table.to_dict("records") + [table.iloc[0].to_dict() | row for row in rows])


@pytest.fixture
def survey(tmp_path, no_figures):
    def prepare(hauls=HAULS, crab=CRAB, **options):
        hauls.to_csv(tmp_path / "haul.csv", index=False, na_rep="NA")
        crab.to_csv(tmp_path / "specimen.csv", index=False, na_rep="NA")
        options = {"sizes": (45, 55), "bin_width": 10} | options
        return instar.prepare_survey(tmp_path / "haul.csv", specimens=tmp_path / "specimen.csv", **options)

    return prepare


def totals(prepared):
    return {(row.sex, row.maturity): row.numbers for row in prepared.tables["estimates"].itertuples()}


def left_out(prepared):
    return {record["reason"]: record["rows"] for record in prepared.summary["left_out"]}


def test_the_tidy_hauls_give_the_reference_index_and_noaas_totals(shared, tmp_path):
    folder = shared / "spatial"
    done = command(
        "prepare", "survey", folder / "hauls.csv", "--strata", folder / "strata.csv", "--out", tmp_path / "o"
    )
    assert done.status == 0 and "1023479 of 2000" in done.out
    prepared, expected = (pd.read_csv(place / "design_index.csv") for place in (tmp_path / "o", folder))
    pd.testing.assert_frame_equal(prepared.round({"abundance": 0, "cv": 4}), expected, check_dtype=False, rtol=1e-12)
    published = pd.read_csv(folder / "published_check.csv").published_all
    np.testing.assert_allclose(pd.read_csv(tmp_path / "o/indices.csv").value, published, rtol=1e-5)


def test_the_crabpack_sample_against_a_plain_calculation(shared, tmp_path):
    files = [shared / f"spatial/raw-sample/crabpack_{name}.csv" for name in ("haul", "specimen")]
    hauls, crab = (list(csv.DictReader(path.read_text().splitlines())) for path in files)

    def caught(haul, keep, amount=lambda _: 1):
        in_haul = [specimen for specimen in crab if specimen["HAULJOIN"] == haul["HAULJOIN"] and keep(specimen)]
        return sum(float(specimen["SAMPLING_FACTOR"]) * amount(specimen) for specimen in in_haul)

    def estimate(keep, amount=lambda _: 1):
        densities = [caught(haul, keep, amount) / float(haul["AREA_SWEPT"]) for haul in hauls]
        mean = statistics.mean(densities)
        return mean * 57744, mean and statistics.stdev(densities) / math.sqrt(16) / mean

    out = tmp_path / "out"
    done = command("prepare", "survey", files[0], "--specimens", files[1], "--classes", "0,41", "--out", out, "--json")
    assert done.status == 0 and done.json["passed"] and done.json["left_out"] == []
    assert "not used" not in done.err
    groups = {
        ("male", "all"): lambda specimen: specimen["SEX"] == "1",
        ("female", "immature"): lambda specimen: specimen["CLUTCH_SIZE"] == "0",
        ("female", "mature"): lambda specimen: specimen["SEX"] == "2" and specimen["CLUTCH_SIZE"] != "0",
    }
    assert [(row["sex"], row["maturity"]) for row in done.json["estimates"]] == list(groups)
    for row, keep in zip(done.json["estimates"], groups.values(), strict=True):
        assert (row["numbers"], row["numbers_cv"]) == pytest.approx(estimate(keep), rel=1e-10)
        tons = estimate(keep, lambda specimen: float(specimen["CALCULATED_WEIGHT"]) / 1e6)
        assert (row["biomass_t"], row["biomass_cv"]) == pytest.approx(tons, rel=1e-10)
    compositions = pd.read_csv(out / "compositions.csv")
    assert len(compositions) == 3 * 15
    for row in compositions.itertuples():
        keep = groups[row.sex, row.maturity]
        expected = estimate(
            lambda specimen, row=row, keep=keep: keep(specimen) and int(specimen["SIZE_1MM"]) // 5 == row.size // 5
        )
        assert row.value == pytest.approx(expected[0], rel=1e-10)
    table = read_hauls(out / "hauls.csv").rows.set_index(["haul_id", "size_class"])
    assert len(table) == 32
    for haul in hauls:
        row = table.loc[haul["HAULJOIN"], "2"]
        assert row["count"] == pytest.approx(
            caught(haul, lambda specimen: specimen["SEX"] == "1" and int(specimen["SIZE_1MM"]) > 40)
        )
        assert row.area_swept_km2 == pytest.approx(
            float(haul["DISTANCE_FISHED"]) * float(haul["NET_WIDTH"]) / 1e3, 1e-4
        )
    assert pd.read_csv(out / "strata.csv").area_km2.tolist() == pytest.approx([57744 * NM2])


def test_a_survey_worked_on_paper(survey):
    prepared = survey(classes=[45, 50])
    assert totals(prepared) == pytest.approx(
        {("male", "all"): MALES, ("female", "immature"): 20_000, ("female", "mature"): 10_500}
    )
    males = prepared.tables["estimates"].iloc[0]
    # Densities are 300, 600 and 0 in one stratum, and 200 and 0 in the other.
    assert males.numbers_cv == pytest.approx(math.sqrt(100**2 * 300**2 / 3 + 10**2 * 20_000 / 2) / 31_000)
    assert males.biomass_t == pytest.approx(31_000 * 0.5 / 1000)
    sizes = prepared.tables["compositions"].query("sex == 'male'")
    assert sizes.value.tolist() == pytest.approx([RAISED[:2].sum(), RAISED[2:4].sum()])
    assert sizes.sample_size.tolist() == [3, 3]
    assert prepared.tables["hauls"]["count"].tolist() == [0, 0, 8, 4, 0, 0, 0, 2, 0, 0]
    assert any("The last bin also holds males of 60 mm and over: 1 row" in note for note in prepared.summary["notes"])


@pytest.mark.parametrize(("unit", "kind", "value"), [("thousands", "numbers", 31), ("kg", "biomass", 15_500)])
def test_units(survey, unit, kind, value):
    (row,) = survey(unit=unit, sex="male").tables["indices"].itertuples()
    assert (row.unit, row.value) == (kind, pytest.approx(value))


def test_what_is_left_out_is_counted_and_changes_nothing(survey):
    hauls = plus(HAULS, {"HAULJOIN": 6, "HAUL_TYPE": 17}, {"HAULJOIN": 7, "STRATUM": None, "STATION_ID": "G"})
    hauls = plus(hauls, {"HAULJOIN": 8, "REGION": "NBS"})
    strays = [{"SEX": 4}, {"SEX": 3}, {"SIZE": None}, {"SIZE": 39.9}, {"SPECIES": "TANNER"}]
    strays += [{"HAULJOIN": haul} for haul in (6, 7, 8)] + [
        dict.fromkeys(["SEX", "SIZE", "SAMPLING_FACTOR", "SPECIES"])
    ]
    prepared = survey(hauls, plus(CRAB, *strays), species="Snow", region="ebs")
    assert totals(prepared) == pytest.approx(totals(survey()))
    assert left_out(prepared) == {
        "rows with no sex, size or sampling factor, which hold no crab": 1,
        "every species but snow": 1,
        "every region but ebs": 1,
        "re-tows (HAUL_TYPE 17), which --female-retows would use": 1,
        "the crab of hauls that are left out": 2,
        "crab whose SEX is neither 1 nor 2": 2,
        "crab without a size": 1,
        "males in hauls without a stratum": 1,
        "males under 40 mm, the first bin's edge": 1,
    }


def test_districts_that_only_the_specimens_name_are_summed_if_they_are_apart(survey):
    prepared = survey(HAULS.drop(columns="DISTRICT"), CRAB.assign(DISTRICT=np.where(CRAB.HAULJOIN < 4, "E", "W")))
    assert totals(prepared) == totals(survey())


def test_crab_that_are_alike_by_chance_are_no_copies(survey):
    assert survey(crab=plus(CRAB, *MANY * 2, MANY[0], {"HAULJOIN": 2})).passed


def test_uneven_bins(survey):
    sizes = survey(sizes=None, bin_width=None, size_edges=[40, 42, 60, 80], sex="male").tables["compositions"]
    assert dict(zip(sizes["size"], sizes.value, strict=True)) == pytest.approx({41: 10_000, 51: 20_000, 70: 1000})


def test_a_district_is_chosen(survey):
    assert totals(survey(district="w", sex="male")) == pytest.approx({("male", "all"): 1000})


def test_a_district_whose_area_is_that_of_its_stations_with_crab(survey):
    prepared = survey(HAULS.replace({"DISTRICT": {"E": "NORTH"}}), sex="male")
    assert totals(prepared) == pytest.approx({("male", "all"): (300 + 600) / 2 * 100 + 1000})


def test_a_retow_replaces_the_first_haul_for_females_only(survey):
    hauls = plus(HAULS, {"HAULJOIN": 6, "HAUL_TYPE": 17})
    crab = plus(CRAB, {"HAULJOIN": 6}, {"HAULJOIN": 6, "SEX": 2, "SAMPLING_FACTOR": 9})
    prepared = survey(hauls, crab, female_retows=True, female_maturity="none")
    assert totals(prepared) == pytest.approx({("male", "all"): MALES, ("female", "all"): FEMALES - 20_000 + 30_000})
    assert left_out(prepared) == {"males in re-tows": 1, "females in hauls that a re-tow replaces": 1}


def test_maturity_by_size(survey):
    prepared = totals(survey(mature_size=50, female_maturity=50))
    assert (prepared["male", "mature"], prepared["female", "mature"]) == pytest.approx((RAISED[2:4].sum(), 500))


def test_maturity_by_a_table(survey, tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("year,size,probability\n2019,45,0.1\n2019,55,0.5\n2020,45,1\n2020,55,1\n")
    assert totals(survey(maturity_table=path))["male", "mature"] == pytest.approx(RAISED[:4] @ [0.1, 0.1, 1, 0.5])
    path.write_text("size,proportion\n45,0.1\n55,0.5\n")
    assert totals(survey(maturity_table=path))["male", "mature"] == pytest.approx(RAISED[:4] @ [0.1, 0.1, 0.5, 0.5])
    path.write_text("year,size,probability\n2020,45,1\n2020,55,1\n")
    with pytest.raises(instar.InputError, match="no probability for 45 mm in 2019"):
        survey(maturity_table=path)


def test_maturity_by_a_cutline_reaches_the_males_that_were_not_measured(survey):
    # Under the line height = width / 5, claws of 12 are mature and those of 6 are not: 6 × 2 of 6 × 2 + 6 × 3 caught.
    measured = [{"CHELA_HEIGHT": 12, "SAMPLING_FACTOR": 2}, {"CHELA_HEIGHT": 6}] * 6
    prepared = survey(crab=plus(CRAB.assign(CHELA_HEIGHT=None), *measured), cutline=(math.log(0.2), 1))
    new_shells = RAISED[[0, 1, 3]].sum() + 30 * 10_000 / 3
    assert totals(prepared)["male", "mature"] == pytest.approx(0.4 * new_shells + RAISED[2])
    assert "nearest size with enough: 55" in prepared.summary["warnings"][0]


def test_a_female_without_a_clutch_code_is_shared_out(survey):
    prepared = survey(crab=plus(CRAB, {"SEX": 2}))
    assert totals(prepared)["female", "mature"] == pytest.approx(10_500 + 10_000 / 2)
    assert "without a usable CLUTCH_SIZE" in prepared.summary["warnings"][0]


@pytest.mark.parametrize(
    ("hauls", "crab", "warning"),
    [
        (HAULS[:4], CRAB[:6], "Strata with one haul"),
        (plus(HAULS, {"HAULJOIN": 6}), CRAB, "repeat a station"),
        (HAULS.assign(PERFORMANCE=[0, -1, 0, 0, 0]), CRAB, "negative PERFORMANCE"),
        (plus(HAULS, {"HAULJOIN": 6, "YEAR": 2021}), CRAB, "hauls but no specimens in 2021"),
        (plus(HAULS, {"HAULJOIN": 6, "YEAR": 2021}), CRAB, "The area surveyed runs from 343 km² in 2021"),
        (
            plus(HAULS.drop(index=2), *({"HAULJOIN": j} for j in range(6, 12))),
            plus(CRAB, *({"HAULJOIN": j} for j in range(6, 12))),
            "Every haul holds crab",
        ),
        (
            HAULS.assign(DISTRICT=list("EEWWW")),
            CRAB,
            "more than one district count once, with their whole TOTAL_AREA: a",
        ),
        (HAULS, plus(CRAB, {"SIZE": None, "SAMPLING_FACTOR": 10}), "up to 25% of the catch in 2020"),
        (HAULS, plus(CRAB, {"SEX": None, "SAMPLING_FACTOR": 10}), "up to 25% of the catch in 2020"),
        (HAULS, pd.concat([plus(CRAB, *MANY)] * 2), "Every specimen of 2020 is there more than once"),
        (HAULS, plus(CRAB, *MANY * 3), "Every specimen of haul 3 is there more"),
        (HAULS, CRAB.drop(index=4), "cannot be 0: 1 (2020 female immature)"),
    ],
)
def test_warnings(survey, hauls, crab, warning):
    prepared = survey(hauls, crab)
    assert not prepared.passed
    assert warning in " ".join(prepared.summary["warnings"])


def test_a_region_without_specimens_is_warned_of(survey):
    prepared = survey(plus(HAULS, {"HAULJOIN": 6, "REGION": "NBS", "STRATUM": "c"}), region=["ebs", "nbs"])
    assert "hauls but no specimens in 2020 nbs" in prepared.summary["warnings"][0]


def test_a_missing_weight_is_not_a_weight_of_zero(survey):
    crab = plus(CRAB, {"CALCULATED_WEIGHT": None})
    assert survey(crab=crab).tables["estimates"].biomass_t.isna().tolist() == [True, False, False]
    with pytest.raises(instar.InputError, match="has no CALCULATED_WEIGHT"):
        survey(crab=crab, sex="male", unit="t")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"crab": plus(CRAB, {"HAULJOIN": 9})}, "specimen.csv, row 9: haul 9, with 1 specimen, is not in"),
        ({"crab": plus(CRAB, {"SPECIES": "TANNER"})}, "more than one species: snow, tanner. Choose with --species"),
        ({"crab": plus(CRAB, {"SAMPLING_FACTOR": None})}, "row 9: sampling_factor is empty"),
        ({"crab": CRAB.assign(YEAR=2021)}, "the year is 2021, but haul -1 is of 2020"),
        ({"crab": CRAB.drop(columns="CLUTCH_SIZE")}, "row 6: 3 rows of females lack a usable CLUTCH_SIZE"),
        ({"crab": CRAB[:0]}, "no crab with a sex and a size"),
        ({"hauls": HAULS[:0]}, "is not in"),
        ({"hauls": plus(HAULS, {"HAULJOIN": 6, "REGION": "NBS", "STRATUM": "c"})}, "more than one region: ebs, nbs"),
        ({"crab": CRAB.drop(columns="SPECIES").assign(SPECIES_CODE=[68560] + [68580] * 6)}, "species: 68560, 68580"),
        (
            {"hauls": HAULS.drop(columns="REGION"), "crab": plus(CRAB.assign(REGION="EBS"), {"REGION": "NBS"})},
            "row 9: the crab are in more than one region",
        ),
        (
            {"hauls": HAULS.drop(columns="DISTRICT"), "crab": pd.concat(CRAB.assign(DISTRICT=name) for name in "EW")},
            "row 9: the crab of haul -1 are in more than one district",
        ),
        ({"hauls": plus(HAULS, {})}, "row 7: haul -1 is repeated"),
        ({"hauls": plus(HAULS, {"HAULJOIN": 6, "TOTAL_AREA": 99})}, "row 7: TOTAL_AREA is empty, or differs"),
        ({"hauls": plus(HAULS, {"HAULJOIN": 6, "TOTAL_AREA": None})}, "row 7: TOTAL_AREA is empty"),
        ({"hauls": HAULS.assign(DISTANCE_FISHED=1, NET_WIDTH=10)}, "3.43 times .* another unit"),
        ({"species": "tanner"}, "no row has the species 'tanner'"),
        ({"sizes": (105, 115)}, "no males are in the size bins"),
        ({"sizes": (45, 57)}, "not the first and last midpoints"),
        ({"classes": [50, 40]}, "not rising"),
        ({"mature_size": 50, "cutline": (-2, 1)}, "more than one rule"),
        ({"mature_size": 50, "sex": "female"}, "--mature-size: it has no effect without males"),
        ({"female_retows": True}, "needs hauls of HAUL_TYPE 17"),
        ({"sample_size": 0}, "above 0"),
        ({"fleet": "=1+1"}, "cannot name a survey"),
    ],
)
def test_refusals(survey, given, message):
    with pytest.raises(instar.InputError, match=message):
        survey(**given)


def test_the_haul_table_that_is_written_gives_the_same_index(survey, tmp_path):
    first = survey(classes=[0, 50], sex="male", out=tmp_path / "out")
    again = instar.prepare_survey(tmp_path / "out/hauls.csv", strata=tmp_path / "out/strata.csv")
    pd.testing.assert_frame_equal(again.tables["indices"], first.tables["indices"])
    faults = Faults()
    for name in ("hauls", "strata", "size_classes"):
        assert read_table(tmp_path / f"out/{name}.csv", SPATIAL_COLUMNS[name], faults).notes == ()
    faults.raise_any()
    with pytest.raises(instar.InputError, match="--classes: it has no effect on a tidy haul table"):
        instar.prepare_survey(tmp_path / "out/hauls.csv", strata=tmp_path / "out/strata.csv", classes=[0])


def test_hauls_made_from_a_stocks_survey_give_back_its_fit(survey, stock, example_fit, tmp_path):
    """Two hauls at 1 ± 0.15 times the mean density have the stock's CV. Old shells stand for its mature crab."""
    indices, sizes = (pd.read_csv(stock / f"{name}.csv") for name in ("indices", "compositions"))
    seen = sizes.query("fleet == 'survey' and value > 0").merge(indices, on=["year", "maturity"], suffixes=("", "_all"))
    numbers = seen.value / seen.groupby(["year", "maturity"]).value.transform("sum") * seen.value_all
    crab = pd.concat(
        pd.DataFrame(
            {
                "HAULJOIN": 2 * seen.year + j,
                "SEX": 1,
                "SIZE": seen["size"],
                "SHELL_CONDITION": 2 + (seen.maturity == "mature"),
                "SAMPLING_FACTOR": numbers * 0.01 / 100 * share,
            }
        )
        for j, share in enumerate((0.85, 1.15))
    )
    hauls = plus(HAULS[:1], *({"HAULJOIN": j, "YEAR": j // 2, "STATION_ID": j} for j in set(crab.HAULJOIN)))[1:]
    pd.DataFrame({"size": sizes["size"].unique(), "probability": 0}).to_csv(tmp_path / "none.csv", index=False)
    options = {"sizes": (32.5, 132.5), "bin_width": 5, "sample_size": 200, "maturity_table": tmp_path / "none.csv"}
    assert survey(hauls, crab, out=tmp_path / "out", **options).passed
    shutil.copy(tmp_path / "out/indices.csv", stock)
    both = pd.concat([pd.read_csv(tmp_path / "out/compositions.csv"), sizes[sizes.fleet != "survey"]])
    both.to_csv(stock / "compositions.csv", index=False)
    assert instar.fit(stock).objective == pytest.approx(example_fit.objective, abs=1e-6)


def test_a_stock_of_two_sexes_reads_the_tables_as_they_are(survey, tmp_path):
    (tmp_path / "molts.csv").write_text(
        "sex,premolt_mm,postmolt_mm\n" + "m,40,50\nm,50,63\nm,60,72\nf,40,48\nf,45,55\nf,50,59"
    )
    bins = {"sizes": (45, 75), "bin_width": 10, "largest_female_size": 55}
    instar.prepare_growth(tmp_path / "molts.csv", **bins, sd=4, out=tmp_path / "growth")
    survey(**bins, female_maturity="none", fleet="trawl", out=tmp_path / "stock")
    shutil.copy(tmp_path / "growth/growth.csv", tmp_path / "stock")
    (tmp_path / "stock/stock.toml").write_text(
        'name = "Two sexes"\nyear = { fishery_time = 0.5 }\nrecruitment = { bins = 1 }\nsurveys = { trawl = {} }\n'
        '[population]\nyears = [2018, 2020]\nsizes = [45, 75]\nbin_width = 10\nsexes = ["male", "female"]\n'
        "largest_female_size = 55\n"
    )
    stock = instar.read_stock(tmp_path / "stock")
    assert stock.tables["indices"].value.tolist() == pytest.approx([MALES, FEMALES])
    assert math.isfinite(instar.fit(stock, estimate=False).objective)


def test_a_crab_of_two_overlapping_districts_counts_once(survey):
    hauls, crab = (pd.concat(table.assign(DISTRICT=name) for name in ("ALL", "PRIB")) for table in (HAULS, CRAB))
    assert totals(survey(hauls, crab, district="prib"))["male", "all"] == pytest.approx(MALES)
    assert totals(survey(HAULS.assign(DISTRICT=None), CRAB.assign(DISTRICT="NORTH"))) == totals(survey())
    with pytest.raises(instar.InputError, match=r"row 9: the district is prib, but .* does not have haul -1 there"):
        survey(HAULS.assign(DISTRICT="ALL"), crab)


def test_an_export_may_lack_a_column_that_resembles_another(survey):
    crab = CRAB.rename(columns={"SHELL_CONDITION": "EGG_CONDITION", "CALCULATED_WEIGHT": "WEIGHT"})
    assert totals(survey(crab=crab))["male", "all"] == pytest.approx(MALES)


def test_the_old_code_of_an_overfull_clutch_is_mature(survey):
    assert totals(survey(crab=CRAB.replace({"CLUTCH_SIZE": {1: 7}}))) == totals(survey())


def test_biomass_is_from_the_weight_at_a_crabs_own_size(survey):
    crab = CRAB.assign(CALCULATED_WEIGHT_1MM=400.0)
    prepared = survey(crab=crab, sex="male")
    assert prepared.tables["estimates"].biomass_t[0] == pytest.approx(MALES * 500e-6)
    assert "Biomass is from CALCULATED_WEIGHT." in prepared.summary["notes"]

    prepared = survey(crab=crab.assign(CALCULATED_WEIGHT=[None, *[500.0] * 6]), sex="male")
    assert prepared.tables["estimates"].biomass_t[0] == pytest.approx(MALES * 500e-6 - RAISED[0] * 100e-6)
    assert any("CALCULATED_WEIGHT_1MM where" in note and "1 of 7 rows" in note for note in prepared.summary["notes"])

    prepared = survey(crab=crab.drop(columns="CALCULATED_WEIGHT"), sex="male")
    assert prepared.tables["estimates"].biomass_t[0] == pytest.approx(MALES * 400e-6)


@pytest.mark.parametrize("district", ["UNSTRAT", "X"])
def test_an_area_of_zero_is_a_stratum_without_crab(survey, district):
    empty = {"HAULJOIN": 6, "DISTRICT": district, "STRATUM": "z", "TOTAL_AREA": 0}
    prepared = survey(plus(HAULS, empty, empty | {"HAULJOIN": 7, "YEAR": 2021}), sex="male")
    assert prepared.tables["estimates"].numbers.tolist() == pytest.approx([MALES, 0])
    assert prepared.tables["strata"].stratum.tolist() == ["a", "b"]
    with pytest.raises(instar.InputError, match="row 7: TOTAL_AREA is 0, but haul 6 has crab"):
        survey(plus(HAULS, empty), plus(CRAB, {"HAULJOIN": 6}))
    with pytest.raises(instar.InputError, match="row 7: TOTAL_AREA is empty, or differs"):
        survey(plus(HAULS, {"HAULJOIN": 6, "TOTAL_AREA": 0}))


@pytest.mark.parametrize(
    "tables",
    [
        {"hauls": HAULS.rename(columns={"YEAR": "SURVEY_YEAR"}).drop(columns=["STRATUM", "TOTAL_AREA"])},
        {"crab": CRAB.rename(columns={"SIZE": "WIDTH"})},
    ],
)
def test_an_older_export_is_named_in_one_fault(survey, tables):
    with pytest.raises(instar.InputError, match=r"older export.*crabpack") as error:
        survey(**tables)
    assert len(error.value.faults) == 1
