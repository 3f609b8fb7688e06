"""Projections against the model itself, the advice and the GAMs that drive them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import two_sex_stock
from helpers.common import command, replace_in, series

import instar
from instar._api.example import simulated_example
from instar._estimation.fit import Estimate, prepare
from instar._estimation.results import results
from instar._projection.project import project
from instar._projection.rebuilding import rebuilding_times
from instar._stock.climate.inputs import no_climate
from instar._stock.climate.settings import ClimateSettings
from instar._stock.shorten import shortened

PLAIN = {"links": [[]], "uncertainty": [], "unlinked": "mean", "replicates": 2}


def path_of(projection, quantity, column="median", **where):
    table = projection.tables["trajectories"]
    for name, value in (where | {"quantity": quantity}).items():
        table = table[table[name] == value]
    return table.drop_duplicates("year").set_index("year")[column]


@pytest.fixture
def run(example_fit):
    return type(example_fit)(example_fit._results, example_fit._origin, example_fit._climate)


def two_sexes():
    stock, truth = two_sex_stock.simulated()
    return stock._inputs, truth


@pytest.mark.parametrize("stock", [lambda: simulated_example(1), two_sexes], ids=["one sex", "two sexes"])
def test_without_links_or_noise_a_projection_is_the_model_itself(stock):
    """With constant rates, a stock that is cut short and projected must arrive where the whole one does."""
    inputs, truth = stock()
    elements = results(prepare(inputs, truth), estimated=False).tables["parameters"].assign(value=truth)
    constant = elements.groupby(["name", "season", "size"], dropna=False).value.transform("first").to_numpy()
    constant = constant + (elements.name == "log_recruits").to_numpy()  # away from equilibrium
    whole = results(prepare(inputs, constant), estimated=False)
    short = shortened(inputs, constant, len(inputs.layout.years) - 4)
    cut = SimpleNamespace(estimate=Estimate(short, prepare(short).start, np.empty(0)))
    options = {"last_year": int(inputs.layout.years[13]), "replicates": 2, "uncertainty": []}
    projection = project(cut, replace(no_climate(), settings=ClimateSettings(projection=options)), 1)
    table = whole.tables["timeseries"].set_index(["quantity", "year"]).estimate
    mmb = path_of(projection, "mmb")
    assert len(mmb) >= 10
    assert mmb.max() > 1.05 * mmb.min()
    assert mmb.to_numpy() == pytest.approx(table["mmb"][mmb.index].to_numpy(), rel=1e-9)
    # The past runs into the projection with neither a gap nor a year twice.
    past = projection.tables["past"].query("quantity == 'recruits'").set_index("year").estimate
    recruits = whole.tables["timeseries"].query("quantity.str.startswith('recruits')").groupby("year").estimate.sum()
    joined = pd.concat([past, path_of(projection, "recruits")])
    assert joined.index.tolist() == inputs.layout.years[:14].tolist()
    assert joined.to_numpy() == pytest.approx(recruits[joined.index].to_numpy(), rel=1e-9)


def test_the_past_and_the_terminal_molt_are_saved(run):
    projection = instar.project(run, last_year=2027, **PLAIN)
    past = projection.tables["past"].pivot(index="year", columns="quantity", values="estimate")
    assert past.m_mature.to_numpy() == pytest.approx(series(run, "m_mature").estimate[past.index].to_numpy())
    inputs = run._results.estimate.inputs
    given = np.broadcast_to(inputs.given.terminal_molt["male"], (len(inputs.layout.sizes), len(past) + 1))[:, :-1]
    assert past.terminal_molt.to_numpy() == pytest.approx(given.mean(axis=0))
    assert path_of(projection, "terminal_molt").to_numpy() == pytest.approx(given[:, -15:].mean())
    units = [projection.tables[name].groupby("quantity").unit.first() for name in ("past", "trajectories")]
    assert units[0].equals(units[1][units[0].index])


def test_the_rules_first_year_is_the_advice(run):
    advice, first = instar.advise(run), 2025
    settings = replace(no_climate(), settings=ClimateSettings(projection={"recent_years": 34}))
    projection = instar.project(type(run)(run._results, run._origin, settings), harvest="rule", last_year=2026, **PLAIN)
    assert path_of(projection, "f")[first] == pytest.approx(advice.f_ofl, rel=1e-6)
    assert projection.tables["history"].b_ref[0] == pytest.approx(advice.b_ref)


def test_the_default_f_is_the_recent_mean_and_no_harvest_lands_nothing(run):
    projection = instar.project(run, **PLAIN)
    assert projection.summary["f"] == pytest.approx(series(run, "f").estimate[-15:].mean())
    assert path_of(projection, "m_mature").to_numpy() == pytest.approx(series(run, "m_mature").estimate[-15:].mean())
    closed = instar.project(run, harvest="none", **PLAIN)
    assert not path_of(closed, "retained_biomass").any()
    assert (path_of(closed, "mmb") > path_of(projection, "mmb")).all()


def test_linked_rates_follow_the_gam_with_density_fed_back(run, tmp_path):
    (tmp_path / "past.csv").write_text(run._climate.observed["temperature"].rename("t").to_csv(index_label="year"))
    (tmp_path / "climate.toml").write_text("""
        covariates.t.file = "past.csv"
        processes.m_mature.terms = ["s(t, k=4)", "s(mature_lag1, k=4)"]
        projection.hold_in_range = "none"
        projection.futures.warm.t = { kind = "trend", start = 2, end = 6, sd = 0 }
    """)
    rows = instar.drivers(run, tmp_path / "climate.toml").tables["data"]
    gam = instar.gam(rows, "response ~ s(t, k=4) + s(mature_lag1, k=4)", family="gamma")
    projection = instar.project(run, tmp_path / "climate.toml", uncertainty=[], replicates=2)
    future = pd.DataFrame(
        {"t": path_of(projection, "t"), "mature_lag1": path_of(projection, "mature").shift()}
    ).dropna()
    expected = gam.predict(future)
    assert path_of(projection, "m_mature")[future.index].to_numpy() == pytest.approx(expected.response.to_numpy())
    outside = projection.tables["risks"].set_index("year").p_outside_data[future.index]
    assert outside.tolist() == expected.outside.astype(float).tolist()
    assert not projection.passed
    assert "beyond the range of its data" in projection.verdict


@pytest.mark.slow
def test_each_source_of_uncertainty_widens_the_projection(run):
    def width(*sources):
        projection = instar.project(run, uncertainty=sources, unlinked="mean", replicates=400, last_year=2030)
        return np.log(path_of(projection, "mmb", "upper") / path_of(projection, "mmb", "lower"))

    none, fit = width(), width("fit")
    assert none[2025] == 0
    assert all(width(source)[2030] > 1.05 * none[2030] for source in ("coefficients", "residuals"))
    numbers = series(run, "numbers_mature").loc[2025]
    projection = instar.project(run, uncertainty=["fit"], replicates=1000, last_year=2025)
    drawn = path_of(projection, "mature", "upper") / path_of(projection, "mature", "lower")
    assert np.log(drawn[2025]) == pytest.approx(np.log(numbers.upper / numbers.lower), rel=0.1)
    assert fit[2025] > 0


def test_unlinked_processes_vary_unless_the_noise_is_turned_off(example_run):
    recent = series(example_run, "recruits").estimate[-15:]
    noisy = instar.project(example_run, uncertainty=["residuals"], last_year=2025)
    assert [path_of(noisy, "recruits", end).item() for end in ("lower", "upper")] == pytest.approx(
        [recent.min(), recent.max()]
    )
    quiet = instar.project(example_run, uncertainty=[], last_year=2025)
    assert [path_of(quiet, "recruits", end).item() for end in ("lower", "upper")] == pytest.approx([recent.mean()] * 2)


@pytest.mark.slow
def test_options_change_only_what_they_name(run, stock):
    replace_in(stock / "climate.toml", 'harvest = "constant"', "f = 0.1")
    options = {"uncertainty": [], "replicates": 200, "harvest": "constant"}
    short, usual, long = (
        instar.project(run, stock / "climate.toml", last_year=year, **options) for year in (np.int64(2035), None, 2060)
    )
    assert usual.summary["f"] == 0.1
    short, usual, long = (path_of(projection, "temperature", future="warming") for projection in (short, usual, long))
    assert short.equals(usual.loc[:2035])
    assert long.loc[:2050].equals(usual)
    assert long[2060] == pytest.approx(usual[2050], abs=0.15)
    unlinked = instar.project(run, links=[], replicates=2)
    assert set(unlinked.tables["scenarios"].links) == {"none"}
    assert "No projected link uses temperature" in unlinked.summary["notes"][0]


@pytest.fixture(scope="module")
def blue_king(shared):
    return instar.fit(shared / "gmacs" / "smbkc-2024")


@pytest.mark.parametrize("select", ["all", "aic"])
def test_a_link_that_explains_nothing_does_not_silently_change_the_regime(blue_king, tmp_path, select):
    """This stock's recent recruitment is a third of its long-term mean."""
    noise = pd.Series([1, -1] * 30, range(1966, 2026), name="noise")
    noise.to_csv(tmp_path / "noise.csv", index_label="year")
    (tmp_path / "climate.toml").write_text(f"""
        covariates.noise.file = "noise.csv"
        processes.recruits = {{ terms = ["noise"], select = "{select}" }}
    """)
    projection = instar.project(blue_king, tmp_path / "climate.toml", replicates=5)
    assert projection.tables["scenarios"].links.item() == {"all": "recruits", "aic": "none"}[select]
    assert ("changes its level" in projection.verdict) == (not projection.passed) == (select == "all")


@pytest.mark.parametrize("links", [[], ["m_immature", "m_mature"]])
def test_the_fits_uncertainty_spreads_the_status_without_moving_it(run, links):
    options = {"links": [links], "unlinked": "mean", "replicates": 500}
    plain, drawn = (instar.project(run, uncertainty=sources, **options) for sources in ([], ["fit"]))
    assert path_of(drawn, "status").to_numpy() == pytest.approx(path_of(plain, "status").to_numpy(), rel=0.04)


@pytest.mark.parametrize(
    ("status", "unfished", "tmax", "expected"),
    [
        (1.2, 1, "twice", (0, None)),
        (0.4, 10, "twice", (10, 10)),
        (0.4, 12, "twice", (12, 24)),
        (0.4, 12, "generation", (12, 19.5)),
        (0.4, 12, "reduced f", (12, 17)),
        (0.4, 99, "twice", (None, None)),
    ],
)
def test_rebuilding_times(status, unfished, tmax, expected):
    def steps(last_year, f, share=1.0):
        """Three replicates, which rebuild a year apart and then fall back."""
        years = unfished + (0 if f == 0 else 5 if share == 0.75 else 50) + np.array([-1, 0, 1])
        return (SimpleNamespace(quantities={"status": 1.0 * (year == years)}) for year in range(1, 40))

    scenario = SimpleNamespace(start=SimpleNamespace(status=status), steps=steps, settings=SimpleNamespace(tmax=tmax))
    times = rebuilding_times(scenario, 0, 7.5)
    assert (times["tmin"], times["tmax"]) == expected


def test_the_command_repeats_with_a_seed(run, tmp_path):
    run.save(tmp_path / "run")
    options = ("project", tmp_path / "run", "--replicates", 50, "--last-year", 2038, "--harvest", "rule", "--json")
    first = command(*options).json["scenarios"]
    assert first == command(*options).json["scenarios"] != command(*options, "--seed", 2).json["scenarios"]
    assert first[0]["mmb_last"] > first[1]["mmb_last"]  # history, and warming


@pytest.mark.slow
def test_the_commands_reach_the_report(run, tmp_path):
    run.save(tmp_path / "run")
    command("project", tmp_path / "run", "--replicates", 50, "--last-year", 2038, "--harvest", "rule")
    assert command("drivers", tmp_path / "run").status == command("report", tmp_path / "run").status == 0
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Drivers", "Projection", "warming"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--last-year", 2000), "ends in 2000"),
        (("--replicates", 0), "replicates"),
        (("--harvest", "some"), "harvest"),
        (("--harvest", "rule", "--f", 1), "f has no effect"),
        (("--f", -1), "f"),
        (("--links", "recruits"), "not among the processes"),
        (("--uncertainty", "weather"), "uncertainty"),
    ],
)
def test_bad_options_are_refused(saved_run, options, words):
    done = command("project", saved_run, *options)
    assert done.status == 2
    assert words in done.err
