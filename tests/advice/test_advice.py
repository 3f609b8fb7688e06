"""Reference points and catch limits against GMACS, closed forms and brute force."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import two_sex_stock
from helpers.common import command, edit_table, replace_in, series

import instar
from instar._advice.advice import advise
from instar._advice.average_year import AverageYear, Basis
from instar._advice.basis import basis
from instar._advice.control_rule import control_rule
from instar._advice.ofl import large_males_removed, solve_ofl
from instar._estimation.fit import Estimate
from instar._population.rates import Biology, Calendar, Fishery, Gear, Group, Rates, Season
from instar._stock.settings import AdviceSettings

RUNS = ["snow-2023", "snow-2023-refit", "snow-2024-v2.20.22", "snow-2024-v2.20.31", "bbrkc-2025", "smbkc-2024"]
OURS = {"mmb_last_year": "mmb", "projected_ratio": "projected_status", "OFL_consistent": "ofl_killed"}


def column(values):
    return np.array(values, dtype=float).reshape(-1, 1)


def gmacs_limits(shared, run, mmb_season=None, **options):
    """Advice from a run's ready-averaged rates."""
    d = json.loads((shared / "gmacs" / run / "reference-inputs.json").read_text())
    sexes, fleets = d["sexes"], d["fleets"]
    groups = {Group(sex, stage): (x, k) for x, sex in enumerate(sexes) for k, stage in enumerate(d["stages"])}
    count, season = len(d["season_share"]), (mmb_season or d["season_mmb"]) - 1
    seasons = [Season(False, j + 1 == d["season_growth"], j + 1 == d["season_recruitment"]) for j in range(count)]
    calendar = Calendar(tuple(sexes), tuple(sorted(d["stages"])), tuple(seasons))

    def by_group(values):
        return {group: column(values[x][k]) for group, (x, k) in groups.items()}

    def schedule(k, key):
        f = 1.0 if d["directed"][k] else d["mean_F"][k]
        by_sex = {sex: column(f * d["sex_F_multiplier"][k][x]) for x, sex in enumerate(sexes)}
        return {j: by_sex for j in range(count) if d[key][k][j]}

    biology = {
        sex: Biology(
            column(d["moult"][x]),
            [np.array(d["growth"][x]).T],
            column(d["maturation"][x] if d["maturation"] else 0),
            column(d["mean_recruitment"][x]),
            column(d["recruit_size"][x]),
        )
        for x, sex in enumerate(sexes)
    }
    fisheries = {
        name: Fishery(
            {
                sex: Gear(*(column(d[c][k][x]) for c in ("capture", "retention", "lethal")))
                for x, sex in enumerate(sexes)
            },
            schedule(k, "fishes_in_equilibrium"),
        )
        for k, name in enumerate(fleets)
    }
    adult, weight, share = Group("male", calendar.stages[-1]), by_group(d["weight"]), column(d["mmb_fraction"])
    year = AverageYear(
        calendar,
        np.array(d["size_breaks"]),
        Rates(by_group(d["M"]), [column(x) for x in d["season_share"]], biology, fisheries),
        directed={name: column(1) for name, directed in zip(fleets, d["directed"], strict=True) if directed},
        projected_f={name: schedule(k, "fishes_in_projection") for k, name in enumerate(fleets)},
        fitted_f={},
        weight=weight,
        mature={adult: share},
        mmb_season=season,
    )
    first, last = (y - d["years"][0] for y in d["windows"]["recruitment"])
    mean = {adult: np.full(share.shape, np.mean(d["mmb_series"][first : last + 1]) / share.sum())}
    last_biomass = {adult: by_group(d["numbers_last_year_by_season"][season])[adult] * weight[adult]}
    given = Basis(year, by_group(d["numbers_next_year"]), last_biomass, mean, column(d["M_base"]))
    settings = AdviceSettings(**{key: d[key] for key in ("tier", "target", "alpha", "beta", "gamma")} | options)
    limits = {name: x.item() for name, x in solve_ofl(given, settings).items()}
    return limits | {"avg_rec": d["mean_recruitment"][0] / 1e4}


@pytest.mark.parametrize("run", RUNS)
def test_the_reference_points_of_gmacs(shared, run):
    expected = pd.read_csv(shared / "gmacs" / "reference-points.csv").query("run == @run")
    limits = gmacs_limits(shared, run)
    ours = [limits[OURS.get(name, name.lower())] for name in expected.quantity]
    assert len(ours) == 9
    np.testing.assert_allclose(ours, expected.recomputed, rtol=1e-5)


@pytest.mark.parametrize(("table", "rows"), [("table2", 1), ("table5", 6), ("table6", 6)])
def test_the_published_snow_crab_tables_to_their_printed_digits(shared, table, rows):
    published = pd.read_csv(shared / "gmacs" / f"{table}.csv", index_col=0).query("source == 'published'")
    assert len(published) == rows
    for label, row in published.drop(columns="source").iterrows():
        if table == "table2":
            limits = gmacs_limits(shared, "snow-2023", tier=3)
        elif table == "table5":
            currency = "morphometric" if label == "Morphometric" else float(label.removesuffix("mm"))
            limits = gmacs_limits(shared, "snow-2023-refit", 2, currency=currency)
        else:
            limits = gmacs_limits(shared, "snow-2023-refit", 2, target=float(label.strip("B%")) / 100)
        assert [f"{limits[name.lower()]:.2f}" for name in row.index] == [f"{x:.2f}" for x in row]


def test_the_control_rule_at_its_corners():
    status = np.array([0.1, 0.25, 0.2500001, 0.55, 1.0, 3.0])
    np.testing.assert_allclose(control_rule(status, AdviceSettings()), [0, 0, 1 / 6, 0.5, 1, 1], atol=1e-6)


def one_bin(numbers, *, bycatch=0.0, **options):
    """Every crab is mature, weighs 1 and is fully fished by a pulse; 100 recruits arrive after natural deaths."""
    group, ones = Group("male", "all"), column(1)
    gear = {"male": Gear.of(ones, ones, ones)}
    fisheries = {"pot": Fishery(gear, {0: {"male": ones}}), "trawl": Fishery(gear, {0: {"male": column(bycatch)}})}
    calendar = Calendar(("male",), ("all",), (Season(pulse=True), Season(molt=True, recruitment=True)))
    rates = Rates(
        {group: column(0.2)}, [0 * ones, ones], {"male": Biology(ones, [ones], 0 * ones, 100 * ones, ones)}, fisheries
    )
    schedules = {name: fishery.f for name, fishery in fisheries.items()}
    year = AverageYear(
        calendar, np.array([0, 1]), rates, {"pot": ones}, schedules, schedules, {group: ones}, {group: ones}, 1
    )
    given = Basis(year, {group: column(numbers)}, {group: ones}, {group: column(300)}, column(0.2))
    limits = {name: x.item() for name, x in solve_ofl(given, AdviceSettings(**options)).items()}
    return limits | {"large_males_removed": large_males_removed(given, limits["f_ofl"], 0)}


def test_tier_3_has_a_closed_form_for_one_bin():
    b0 = 100 / (1 - np.exp(-0.2))
    escape = 0.35 * b0 / (100 + 0.35 * b0 * np.exp(-0.2))
    limits = one_bin(1000)
    assert (limits["b0"], limits["f_ref"], limits["f_ofl"]) == pytest.approx((b0, -np.log(escape), -np.log(escape)))
    assert (limits["ofl"], limits["abc"]) == pytest.approx((1000 * (1 - escape), 800 * (1 - escape)))
    assert limits["large_males_removed"] == pytest.approx(1 - escape)
    assert one_bin(1000, bycatch=0.1)["f_ref"] == pytest.approx(-np.log(escape) - 0.1)
    assert one_bin(1000, bycatch=2)["f_ref"] == 0


def test_f_ofl_satisfies_the_rule_at_the_biomass_that_it_leaves():
    numbers = np.array([70, 76, 150, 330, 900.0])
    limits = [one_bin(n, tier=4, gamma=1.5, bycatch=0.01) for n in numbers]
    f = np.array([x["f_ofl"] for x in limits])
    left = numbers * np.exp(-f - 0.01) / 300
    np.testing.assert_allclose(f, [0, *(0.3 * (left[1:4] - 0.1) / 0.9), 0.3], atol=1e-12)
    assert left[1] < 0.25  # open all the same: the closure is tested without directed fishing
    assert [x["closed"] for x in limits] == [1, 0, 0, 0, 0]
    assert limits[0]["ofl"] == pytest.approx(70 * (1 - np.exp(-0.01)))


@pytest.fixture(scope="module")
def two_sex_run():
    return instar.fit(two_sex_stock.simulated()[0])


@pytest.mark.parametrize("currency", ["morphometric", "vulnerable", 100.0])
def test_a_long_projection_at_f_ref_ends_at_b_ref(two_sex_run, currency):
    advice = instar.advise(two_sex_run, currency=currency, target=0.5)
    fitted = basis(two_sex_run._results.estimate.state, AdviceSettings())
    steps, numbers = fitted.year.fished(column(advice.f_ref)).steps, fitted.next_numbers
    for _ in range(200):
        *path, numbers = steps.advance(numbers)
    assert fitted.year.mmb_season == 3
    assert fitted.year.biomass(path, fitted.year.counted(currency)).item() == pytest.approx(advice.b_ref, rel=1e-9)


def test_directed_fleets_share_f_as_in_the_past_and_the_parts_add_up(two_sex_run):
    advice = instar.advise(two_sex_run, f_years=(2003, 2010))
    fleets = advice.by_fleet.set_index("fleet")
    past = [series(two_sex_run, f"f_{name}_male").estimate.loc[2003:2010].mean() for name in ("pot", "winter")]
    np.testing.assert_allclose(fleets.f_ref[["pot", "winter"]], advice.f_ref * np.array(past) / sum(past))
    assert (fleets.ofl.sum(), fleets.ofl_retained.sum()) == pytest.approx((advice.ofl, advice.ofl_retained))
    assert fleets.ofl_retained["trawl"] == 0 < fleets.ofl["trawl"]
    assert fleets.ofl["pot"] < fleets.ofl_killed["pot"]  # discards survive its continuous season
    assert fleets.ofl["winter"] == fleets.ofl_killed["winter"]


def test_the_average_of_one_year_repeats_that_year(example_run):
    estimate = example_run._results.estimate
    years = {f"{name}_years": [2010, 2010] for name in ("recruitment", "natural_mortality", "selectivity")}
    year = basis(estimate.state, AdviceSettings(**years)).year
    start = estimate.state.numbers[0]
    fished = year.fished(column(series(example_run, "f").estimate[2010]))
    end = fished.steps.advance({group: n[:, [2010 - 1991]] for group, n in start.items()})[-1]
    for group, n in start.items():
        np.testing.assert_allclose(end[group], n[:, [2011 - 1991]], rtol=1e-12)


def test_tier_4_uses_base_m_and_mean_biomass(example_run):
    advice = instar.advise(example_run, tier=4, gamma=0.8, biomass_years=(1995, 2005))
    m, mmb = example_run.parameters.set_index("name").loc["log_m_mature"], series(example_run, "mmb")
    assert advice.f_ref == pytest.approx(0.8 * np.exp(m.estimate))
    assert advice.b_ref == pytest.approx(mmb.estimate.loc[1995:2005].mean())
    assert (advice.se["f_ref"], advice.se["mmb"]) == pytest.approx((advice.f_ref * m.se, mmb.se[2024]), rel=1e-6)
    np.testing.assert_allclose(advice.history.biomass, mmb.estimate)


def test_tier_5_is_the_mean_observed_dead_catch(two_sex_run):
    catch = two_sex_run.stock.tables["catch"].query("2005 <= year <= 2012")
    dying = np.where(catch.fleet == "trawl", 0.8, np.where(catch.fate == "discarded", 0.25, 1))
    unobserved = (
        series(two_sex_run, "retained_biomass_winter").estimate
        - two_sex_run.fits.query("fleet == 'winter'").set_index("year").predicted
    )  # its females
    advice = instar.advise(two_sex_run, tier=5, catch_years=(2005, 2012), buffer=0.25)
    assert advice.ofl == pytest.approx((catch.value * dying).sum() / 8 + unobserved.loc[2005:2012].mean())
    assert (advice.abc, advice.status) == (0.75 * advice.ofl, None)
    assert f"{unobserved.loc[2005:2012].mean() / advice.ofl:.0%} of that catch was not observed" in advice.messages[1]
    assert any(note.startswith("winter has no retained or total catch of females") for note in two_sex_run.notes)


@pytest.mark.parametrize("order", [1, -1])
def test_tier_5_takes_tonnes_before_numbers_in_any_order(tutorial, order):
    numbers = pd.read_csv(tutorial / "catch.csv").assign(unit="numbers", series="counted")
    tonnes = numbers.assign(value=2 * numbers.value, unit="biomass", series="weighed")
    pd.concat([numbers, tonnes][::order]).to_csv(tutorial / "catch.csv", index=False)
    assert instar.advise(instar.fit(tutorial), tier=5).ofl == pytest.approx(tonnes.value.mean())


@pytest.mark.slow
def test_standard_errors_match_the_spread_of_advice_over_small_draws(two_sex_run):
    """Each draw is rebuilt from plain numbers, so nothing is shared with the batched derivatives."""
    estimate, settings, small = two_sex_run._results.estimate, AdviceSettings(target=0.6), 1e-4
    advice = advise(estimate, settings)
    moved = [
        advise(Estimate(estimate.inputs, estimate.coordinates.values(x), estimate.hessian), settings, errors=False)
        for x in estimate.x + small * estimate.uncertainty.root.T
    ]
    assert 0 < advice.f_ofl < advice.f_ref
    for name in ("b_ref", "status", "ofl", "f_ofl"):
        changes = np.array([getattr(nearby, name) for nearby in moved]) - getattr(advice, name)
        assert advice.se[name] == pytest.approx(np.linalg.norm(changes) / small, rel=1e-3)


def test_an_unreachable_target_says_how_low_fishing_can_go(saved_run):
    outcome = command("advice", saved_run, "--target", 0.01, "--json")
    lowest = outcome.json["lowest_share"]
    assert (outcome.status, outcome.json["f_ref"], outcome.json["ofl"]) == (0, None, None)
    assert f"still leaves {lowest:.1%}" in outcome.err
    assert instar.advise(saved_run, target=lowest * 1.001).f_ref > 100
    assert instar.advise(saved_run, target=lowest * 0.999).f_ref is None


def test_a_stock_closed_for_years_still_gets_advice(stock):
    for name in ("catch", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[(t.fleet != "pot") | (t.year < 2015)])
    advice = instar.advise(instar.fit(stock))
    assert advice.ofl > 0
    assert "no directed fishing in 2020 to 2024" in advice.messages[-1]


def test_one_stage_needs_a_definition_of_mature(stock):
    replace_in(stock / "stock.toml", 'stages = ["immature", "mature"]', 'stages = ["all"]')
    text = (stock / "stock.toml").read_text(encoding="utf-8").split("\n")
    (stock / "stock.toml").write_text("\n".join(line for line in text if "mature = " not in line), encoding="utf-8")
    for name in ("indices", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[t.maturity != "mature"].assign(maturity="all"))
    run = instar.fit(stock, estimate=False)
    with pytest.raises(instar.InputError, match="mature_size"):
        instar.advise(run)
    assert instar.advise(run, currency=90).b_ref > 0


def test_one_call_gives_a_table_of_currencies_and_targets(example_run, saved_run, tmp_path):
    table = instar.advice_table(example_run, currencies=["morphometric", 85, "105mm"], targets=[0.35, 0.5])
    assert table.currency.tolist() == ["morphometric"] * 2 + ["85 mm"] * 2 + ["105 mm"] * 2
    assert table.query("target == 0.35").large_males_removed_at_f_ref.is_monotonic_decreasing
    arguments = ("--currency", "morphometric,85,105", "--target", "0.35,0.5", "--out", tmp_path / "advice")
    rows = command("advice", saved_run, *arguments, "--json").json["rows"]
    np.testing.assert_allclose([row["ofl"] for row in rows], table.ofl)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "advice" / "advice.csv").ofl_se, table.ofl_se, rtol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        ("--tier", 2),
        ("--target", 35),
        ("--target", "x"),
        ("--currency", "big"),
        ("--currency", 500),
        ("--currency", "nan"),
        ("--mmb-season", 9),
        ("--tier", 4, "--target", 0.4),
        ("--set", "gama=1"),
        ("--set", "gamma=0.8"),
        ("--set", "large_size=300"),
        ("--tier", 5, "--currency", 300),
        ("--set", "f_years=[1900,2000]"),
    ],
)
def test_bad_options_are_refused(saved_run, options):
    outcome = command("advice", saved_run, *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert outcome.err


def with_seasons(stock, seasons, fishing_season):
    replace_in(stock / "stock.toml", "fishery_time = 0.6", f"seasons = {seasons}")
    replace_in(stock / "stock.toml", 'order = ["fishery", "molt"]', "")
    replace_in(stock / "stock.toml", "discard_mortality = 0.3", f"discard_mortality = 0.3\nseason = {fishing_season}")


def test_biomass_is_taken_after_a_fishery_in_the_last_season(stock):
    with_seasons(
        stock, "[{ natural_mortality = 0.6 }, { natural_mortality = 0.4, molt = true, recruitment = true }]", 2
    )
    run = instar.fit(stock)
    advice, last = instar.advise(run), run.numbers.query("year == 2025 and stage == 'mature'")
    assert advice.mmb_season == 3
    assert advice.mmb == pytest.approx(last.estimate.to_numpy() @ run.stock.tables["weight"].kg / 1000)
    assert advice.projected_mmb < instar.advise(run, target=0.6).projected_mmb


def test_an_ogive_is_a_currency_of_its_own_where_there_is_a_mature_stage(stock, example_run):
    sizes = np.array(example_run.stock.sizes)
    pd.DataFrame({"size": sizes, "proportion": 1.0 * (sizes > 95)}).to_csv(stock / "maturity.csv", index=False)
    ours = instar.advice_table(run := instar.fit(stock), currencies=["morphometric", 85, "ogive"])
    np.testing.assert_allclose(ours.ofl, instar.advice_table(example_run, currencies=["morphometric", 85, 95]).ofl)
    by_ogive = instar.maximin(run, criterion="biomass", drivers="ogive")
    by_size = instar.maximin(example_run, criterion="biomass", drivers="functional", currency=95)
    assert (by_ogive.advice.currency, by_ogive.advice.ofl) == ("ogive", pytest.approx(by_size.advice.ofl))


def test_tier_4_averages_m_where_blocks_leave_no_base(stock):
    blocks = "log_m_mature = { blocks = [1991, 1993], fixed = [0, -1.2] }"
    replace_in(stock / "stock.toml", "log_m_mature = { prior = { mean = -1.2, sd = 0.1 } }", blocks)
    run = instar.fit(stock, estimate=False)
    assert instar.advise(run, tier=4).f_ref == pytest.approx((2 + 32 * np.exp(-1.2)) / 34)
    assert instar.advise(run, tier=4, natural_mortality_years=(2000, 2024)).f_ref == pytest.approx(np.exp(-1.2))
    assert instar.advise(run, tier=4, m=0.23).f_ref == 0.23


def test_a_limit_that_rests_on_a_starting_value_says_so(stock):
    for name in ("catch", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[(t.fleet != "pot") | (t.year < 2020)])
    replace_in(stock / "stock.toml", "blocks = [1991, 2008]", "blocks = [1991, 2008, 2020]")
    advice = instar.advise(instar.fit(stock))
    assert advice.se["ofl"] is None
    assert "do NOT determine the OFL: it depends on retention_l50[2020]" in advice.messages[0]


def test_a_last_recruitment_that_carries_the_mean_is_pointed_out(stock):
    replace_in(
        stock / "stock.toml",
        "survey_q =",
        'log_recruits = { start = 20 }\n"log_recruits[2024]" = { start = 23 }\nsurvey_q =',
    )
    run = instar.fit(stock, estimate=False)
    assert (
        "recruitment of 2024, which few surveys have seen, raises mean recruitment and so B_ref by "
        f"{(33 + np.e**3) / 34 - 1:.0%}" in instar.advise(run).messages[-1]
    )
    assert not any("few surveys" in message for message in instar.advise(run, recruitment_years=(1991, 2023)).messages)
