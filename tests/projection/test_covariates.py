"""Covariate tables in their many layouts, and the futures that are drawn from them."""

import calendar

import numpy as np
import pandas as pd
import pytest

import instar
from instar._projection.futures import draw_covariates
from instar._stock.climate.inputs import climate_files, climate_from_text, read_climate

ICE = '[covariates.ice]\nfile = "ice.csv"\n'
PAST = "year,ice\n" + "".join(f"{2000 + j},{100 - 2 * j + (-1) ** j}\n" for j in range(20))


def climate(folder, settings, **tables):
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    (folder / "climate.toml").write_text(settings, encoding="utf-8")
    return read_climate(folder / "climate.toml")


def future(folder, course, replicates=4000, **tables):
    loaded = climate(folder, f"{ICE}[projection.futures]\nx = {{ ice = {course} }}", ice=PAST, **tables)
    return draw_covariates(loaded, "x", {"ice": 2018}, 2030, replicates, 1)["ice"]


def test_noaa_layout_gives_the_published_winter_means(shared, tmp_path):
    folder = shared / "climate"
    files = {"noaa": "arctic_oscillation_noaa_layout.txt", "table": "arctic_oscillation_monthly.csv"}
    loaded = climate(
        tmp_path,
        "".join(
            f"[covariates.{name}]\nfile = '{folder / file}'\ncolumn = 'ao'\nmonths = [1, 2, 3, 4]\n"
            for name, file in files.items()
        ),
    )
    published = pd.read_csv(folder / "bering_sea_annual.csv").set_index("year").ao_jan_apr.dropna()
    assert loaded.observed["table"][published.index].to_numpy() == pytest.approx(published.to_numpy(), abs=1e-4)
    assert loaded.observed["noaa"].to_numpy() == pytest.approx(loaded.observed["table"].loc[:2019].to_numpy(), abs=1e-4)
    assert "noaa is missing in 2020" in loaded.notes[0]  # the file ends in February


def test_a_winter_belongs_to_the_year_in_which_it_ends(tmp_path):
    rows = "".join(
        f" {year} {month:4d} {year - 2000 + month / 100}\n" for year in (2000, 2001) for month in range(1, 13)
    )
    loaded = climate(tmp_path, ICE + "months = [12, 1]", ice=rows)
    assert loaded.observed["ice"].to_dict() == pytest.approx({2001: (0.12 + 1.01) / 2})


def test_a_missing_year_is_absent_and_zero_is_a_value(tmp_path):
    loaded = climate(tmp_path, ICE + "scale = 2", ice="year,other,ice\n2003,1,4\n2000,1,0\n2001,1,\n2002,1,NA\n")
    assert loaded.observed["ice"].to_dict() == {2000: 0, 2003: 8}


@pytest.mark.parametrize(
    ("settings", "table", "words"),
    [
        (ICE, "year,ice\n2000,1\n2001,-999\n", "row 3.*code for a missing value"),
        (ICE, "year,ice\n2000,1\n2000,2\n", "row 3.*year 2000"),
        (ICE, "year,ice\n2000,1\n2001,thin\n", "row 3.*thin"),
        (ICE, "year,ise\n2000,1\n", "ice"),
        (ICE, "year,ice\n2000,\n", "no values"),
        (ICE, " 2000 1 0.5\n", "monthly"),
        (ICE.replace("covariates.ice", "covariates.f") + "column = 'ice'", PAST, "cannot name a covariate"),
        (ICE + "[processes.m]\nterms = ['ice']\nfamily = 'negative_binomial'", PAST, "not a count"),
        (ICE + "months = [1, 1]", PAST, "List each once"),
        (ICE + "colum = 'ice'", PAST, "line 3.*column"),
        (ICE.replace("covariates.ice", "covariates.mature"), PAST, "cannot name a covariate"),
        (ICE + "[projection]\nlinks = [['recruits']]", PAST, "not among the processes"),
        (ICE + "[projection]\nharvest = 'none'\nf = 1", PAST, "f has no effect"),
        (ICE + "[projection.futures]\nx = { ise = {} }", PAST, "not a covariate"),
        (ICE + "[projection.futures]\nx = { ice = { end = 3 } }", PAST, "end has no effect"),
        (ICE + "[processes.recruits]\nterms = ['ice']\nfamily = 'beta'", PAST, "cannot have the family"),
    ],
)
def test_faults(tmp_path, settings, table, words):
    with pytest.raises(instar.InputError, match=words):
        climate(tmp_path, settings, ice=table)


def test_resampling_keeps_observed_years_and_draws_evenly_from_its_window(tmp_path):
    drawn = future(tmp_path, "{ years = [2000, 2003] }")
    assert drawn.loc[[2018, 2019]].nunique(axis=1).tolist() == [1, 1]
    assert drawn.loc[2019, 0] == 61
    assert drawn.loc[2020:].stack().value_counts(normalize=True).to_dict() == pytest.approx(
        {101: 0.25, 97: 0.5, 93: 0.25}, abs=0.01
    )


def test_resampled_covariates_come_from_one_year_though_their_records_end_apart(tmp_path):
    twice = "year,twice\n" + "".join(f"{2000 + j},{2 * (100 - 2 * j + (-1) ** j)}\n" for j in range(17))
    loaded = climate(tmp_path, ICE + '[covariates.twice]\nfile = "twice.csv"', ice=PAST, twice=twice)
    drawn = draw_covariates(loaded, "history", {"ice": 2020, "twice": 2020}, 2030, 50, 1)
    assert drawn["twice"].equals(2 * drawn["ice"])


def test_trends(tmp_path):
    drawn = future(tmp_path, '{ kind = "trend", start = "max", end = 1, cv = 0.2 }').loc[2020:]
    line = np.linspace(101, 1, 11)
    assert drawn.mean(axis=1).to_numpy() == pytest.approx(line, rel=0.015)
    assert drawn.std(axis=1).to_numpy() == pytest.approx(0.2 * line, rel=0.05)

    drawn = future(tmp_path, '{ kind = "trend" }').loc[2020:]
    assert drawn.mean(axis=1).to_numpy() == pytest.approx(100 - 2 * np.arange(20, 31), abs=0.4)
    assert drawn.std(axis=1).to_numpy() == pytest.approx(1.05, rel=0.05)


def test_a_table_of_futures_gives_each_replicate_one_member(tmp_path):
    rows = [f"{year},{name},{year + shift}" for name, shift in (("a", 0), ("b", 0.5)) for year in range(2015, 2031)]
    course = '{ kind = "table", file = "models.csv" }'
    drawn = future(tmp_path, course, 3, models="\n".join(["year,member,ice", *rows]))
    assert drawn.loc[[2019, 2020, 2030]].to_numpy().tolist() == [[61] * 3, [2020, 2020.5, 2020], [2030, 2030.5, 2030]]

    stored = climate_from_text(climate_files(read_climate(tmp_path / "climate.toml")))
    assert draw_covariates(stored, "x", {"ice": 2018}, 2030, 3, 1)["ice"].equals(drawn)

    with pytest.raises(instar.InputError, match="cannot cover the 2 members"):
        future(tmp_path, course, 1)
    (tmp_path / "snow.csv").write_text("year,member,ice\n2020,b,1\n2020,c,1", encoding="utf-8")
    both = f'x = {{ ice = {course}, snow = {{ kind = "table", file = "snow.csv", column = "ice" }} }}'
    with pytest.raises(instar.InputError, match="different members"):
        climate(tmp_path, f'{ICE}[covariates.snow]\nfile = "ice.csv"\ncolumn = "ice"\n[projection.futures]\n{both}')
    with pytest.raises(instar.InputError, match="needs ice in 2030"):
        future(tmp_path, course, 3, models="\n".join(["year,member,ice", *rows[:-1]]))


MONTHS = [calendar.month_abbr[month] for month in range(1, 13)]


def across(header=("Year", *MONTHS), sep=",", last=()):
    """2000 and 2001, with the value year - 2000 + month / 100; and the cells of a `last` row."""
    rows = [[year, *(f"{year - 2000 + month / 100:.2f}" for month in range(1, 13))] for year in (2000, 2001)]
    return "".join(sep.join(map(str, row)) + "\n" for row in (header, *rows, last))


@pytest.mark.parametrize(
    "table",
    [
        across(),
        "Ice\n" + across(sep=";"),
        across(["year", *calendar.month_name[1:]]),
        across(["year", *(f"X{month}" for month in range(1, 13))]),
        "An index, by month:\n" + across(sep="  "),
        across(MONTHS, sep=" ", last=[2002, "NaN", 0.5]),
        "year,month,ice\nyr,,10^6 km2\n2000,Dec,0.12\n2001,January,1.01\n",
    ],
)
def test_monthly_layouts_give_the_same_winter_and_are_stored(tmp_path, table):
    loaded = climate(tmp_path, ICE + "months = [12, 1]", ice=table)
    for read in (loaded, climate_from_text(climate_files(loaded))):
        assert read.observed["ice"].to_dict() == pytest.approx({2001: (0.12 + 1.01) / 2})


@pytest.mark.parametrize(
    ("settings", "table", "words"),
    [
        (ICE, across(), "monthly. Give the months"),
        (ICE + "months = [1]", across(["Year", *MONTHS[9:], *MONTHS[:9]]), "from one year into the next"),
        (ICE + "months = [1]", across(["Year", "Jan", *MONTHS[:11]]), "there twice"),
        (ICE + "months = [1]", across(sep=" ").replace(" 0.03", ""), "row 2: the row has 12 cells"),
        (ICE + "months = [2]", across(last=[2002, 0.5, *[99.99] * 11]), "row 4: 99.99 in month 2 of 2002"),
        (ICE + "months = [1]", "2000 1 0.5\n2001 1 0.7\n2002 1 999\n", "row 3: 999 .* code"),
        (ICE, "year,ice\n2000,km2\n2001,1\n", "row 2: ice is 'km2'"),
        (ICE, "year,ice\nyr,5\n2001,1\n", "row 2: year is 'yr'"),
        (ICE + "months = [1, 3]", "year,jan,feb\n2000,1,2\n", "no year has a value in each of the months 1, 3"),
        (ICE + "column = 'year'", PAST, "cannot hold a covariate"),
    ],
)
def test_faults_of_layout(tmp_path, settings, table, words):
    with pytest.raises(instar.InputError, match=words):
        climate(tmp_path, settings, ice=table)


def test_nan_and_a_row_of_units_are_read_with_notes(tmp_path):
    loaded = climate(tmp_path, ICE, ice="year,ice,other\n,degC\n2000,1,x\n2001,NaN,x\n2002,3,x\n")
    assert loaded.observed["ice"].to_dict() == {2000: 1, 2002: 3}
    assert "row 2 is taken for a row of units (degC)" in loaded.notes[0]
    assert "NaN is read as a missing value, on row 4" in loaded.notes[1]


def yearly(values):
    return "year,ice\n" + "".join(f"{2000 + j},{value}\n" for j, value in enumerate(values))


SMALL = [0.4, -1.2, 2.1, 0.9, -0.3, 1.5, -1.9, 0.1]


@pytest.mark.parametrize("codes", [[99.99], [999], [9999] * 12, [1e20], [9.96921e36], [-32768], [999.9, 9999]])
def test_a_code_is_refused_in_the_past_and_in_a_future(tmp_path, codes):
    with pytest.raises(instar.InputError, match=r"row 10: .* code for a missing value") as error:
        climate(tmp_path, ICE, ice=yearly(SMALL + codes))
    assert len(error.value.faults) == len(codes)
    with pytest.raises(instar.InputError, match=r"models.csv, row 10: .* code for a missing value"):
        future(tmp_path, '{ kind = "table", file = "models.csv" }', models=yearly(SMALL + codes))


@pytest.mark.parametrize("stray", [9.99, -9.9, 274.2, -40])
def test_another_value_far_from_the_rest_is_named(tmp_path, stray):
    (note,) = climate(tmp_path, ICE, ice=yearly([*SMALL, stray])).notes
    assert f"{stray} in 2008 (row 10) is far outside the rest of ice, which runs from -1.9 to 2.1" in note


@pytest.mark.parametrize(
    ("unit", "values"),
    [
        ("", [55, 80, 31, 72, 64, 47, 99.9]),
        ("%", [1, 2, 3, 2.5, 4, 0.5, 99.9]),
        ("", [1004, 1011, 1007, 1002, 1013, 1009, 999]),
        ("", [0, 0, 0, 0, 0, 0, 0, 1]),
        ("", [1, 2, 4, 8, 16, 32, 64, 128, 256]),
    ],
)
def test_true_values_get_no_note(tmp_path, unit, values):
    loaded = climate(tmp_path, f'{ICE}unit = "{unit}"', ice=yearly(values))
    assert (loaded.observed["ice"].tolist(), loaded.notes) == (values, ())


def test_a_code_among_temperatures_does_not_pass_for_a_percentage(tmp_path):
    assert "99.99 in 2006" in climate(tmp_path, ICE, ice=yearly([1, 7, 14, 22, 28, 11, 99.99])).notes[0]


def test_a_stored_code_is_named_and_does_not_lock_the_run():
    loaded = climate_from_text({"climate.toml": ICE, "ice.csv": yearly([*SMALL, 9999])})
    assert loaded.observed["ice"][2008] == 9999
    assert "9999 in 2008" in loaded.notes[0]
