"""What must hold for every stock, tried on generated ones. `pytest tests/invariants -m "" -k seed017` reruns one."""

from bisect import bisect_left
from functools import cache, cached_property

import numpy as np
import pandas as pd
import pytest
from helpers.common import series
from helpers.generated.draft import Element
from helpers.generated.draws import DEFAULT_SEEDS, LONG_SEEDS, SLOW_SEEDS
from helpers.generated.next_year import one_year_on, with_one_year_as_average
from helpers.generated.rewrites import REWRITES, rewritten
from helpers.generated.truth import simulate

import instar

_BIOMASS = ("mmb", "b0", "b_ref", "msst", "ofl", "ofl_retained", "ofl_killed", "abc", "projected_mmb")
_OTHERS = ("status", "projected_status", "f_ref", "f_ofl", "m", "large_size", "large_males_removed", "mmb_season")
_SAME, _SAME_ERROR, _RECOVERED = 1e-7, 1e-3, 1e-4


class Case:
    """A generated stock, and its fit from a cold start."""

    def __init__(self, seed, folders):
        self.folders = folders
        self.stock, self.truth = simulate(seed, self.new_folder())
        self.run = instar.fit(self.stock.write(self.new_folder()))

    def new_folder(self):
        return self.folders.mktemp("generated") / "stock"

    @cached_property
    def advice(self):
        return instar.advise(self.run)

    @cached_property
    def results(self):
        return results(self.stock, self.run, self.advice)

    @cached_property
    def at_estimates(self):
        """The stock with its estimates in place of the true values."""
        stock, table = self.stock.copy(), self.run.parameters
        keys = table[list(Element._fields)].astype(object).where(table.notna(), None)
        stock.values = dict(zip(map(Element._make, keys.to_numpy().tolist()), table.estimate.tolist(), strict=True))
        return stock


def _seeds(seeds, *marks):
    return [pytest.param(seed, id=f"seed{seed:03}", marks=marks) for seed in seeds]


_SEEDS = _seeds(DEFAULT_SEEDS) + _seeds(SLOW_SEEDS, pytest.mark.slow) + _seeds(LONG_SEEDS, pytest.mark.long)


@pytest.fixture(scope="module", params=_SEEDS)
def case(request, tmp_path_factory):
    return Case(request.param, tmp_path_factory)


def medians(projection):
    return projection.tables["trajectories"].pivot(index="year", columns="quantity", values="median")


def results(stock, run, advice):
    """What a user would quote, in kg and under the fleets' first names. Dearer results are had for some seeds."""
    kg, names = stock.kg_per_unit, {alias: name for name, alias in stock.aliases.items()}
    found = {"objective": run.objective, "year": advice.year - stock.years[0], "concerns": len(advice.concerns)}
    for name in (*_BIOMASS, *_OTHERS):
        for key, x in ((name, getattr(advice, name)), (f"se of {name}", advice.se.get(name))):
            found[key] = x and x * (kg if name in _BIOMASS else 1)
    for fleet, row in advice.by_fleet.set_index("fleet").iterrows():
        found |= {f"{key} of {names.get(fleet, fleet)}": x * (kg if key in _BIOMASS else 1) for key, x in row.items()}
    if stock.seed % 4 == 1:
        joint = instar.maximin(run, steepness=[0.5, 0.8], f_step=0.1, f_max=3).joint
        found |= {f"maximin {key}": x for key, x in joint.items()}
    if stock.seed % 8 == 1:
        joint = instar.maximin(run, criterion="biomass", steepness=[0.5, 0.8], f_step=0.1, f_max=30).joint
        found |= {f"Clark's {key}": round(joint[key], 4) for key in ("biomass_share", "relative_yield")}
    if stock.seed % 4 == 3:
        last = medians(instar.project(run, last_year=advice.year + 3, replicates=2, uncertainty=[])).iloc[-1]
        found |= {f"projection's {key}": last[key] * kg for key in ("mmb", "retained_biomass", "dead_biomass")}
        found |= {f"projection's {key}": last[key] for key in ("status", "f")}
    return pd.Series(found, dtype=float)


def differences(found, expected):
    """The results that differ, side by side. The objective can be near 0, and an error that is 0 has rounding."""
    both = pd.DataFrame({"found": found, "expected": expected})
    is_error = both.index.str.startswith("se of ")
    value = expected.reindex(both.index.str.removeprefix("se of ")).abs().fillna(0).to_numpy()
    slack = np.where(both.index == "objective", 1e-6, np.where(is_error, 1e-6 * value, 0))
    return both[~np.isclose(*both.to_numpy().T, np.where(is_error, _SAME_ERROR, _SAME), slack, equal_nan=True)]


def test_a_fit_to_data_without_noise_recovers_the_truth(case):
    """A penalty pulls the estimates off the truth. They must then fit no worse. Where the objective is quadratic, a
    fall of D from the truth moves no quantity by more than sqrt(2 D) of its standard errors (Cauchy-Schwarz).
    """
    assert case.run.converged, case.run.verdict.messages
    fall = case.stock.evaluate(case.new_folder()).objective - case.run.objective if case.stock.penalized else 0
    assert fall >= -1e-6
    pull = np.sqrt(2 * max(fall, 0))
    found, true = case.advice, instar.advise(case.truth)
    expected = {name: getattr(true, name) for name in ("mmb", "b_ref", "ofl")}
    if true.tier == 5:
        first, last = true.years["catch"]
        dead = case.truth.timeseries.query("quantity.str.startswith('dead_biomass') and @first <= year <= @last")
        expected["ofl"] = dead.estimate.sum() / (last - first + 1)
    fitted, biomass = (series(run, "mmb") for run in (case.run, case.truth))
    for name, x in expected.items():
        if x is None:
            assert getattr(found, name) is None, name
            continue
        error = found.se.get(name) or x * (fitted.se / fitted.estimate).max()  # Tier 5 gives none
        assert abs(getattr(found, name) - x) <= _RECOVERED * x + pull * error, name
    off = (fitted.estimate - biomass.estimate).abs()
    assert (off <= _RECOVERED * biomass.estimate + pull * fitted.se).all()


def test_results_do_not_depend_on_how_the_stock_is_written(case):
    """All rewrites are made at once. If that changes something, a bisection names the first that does."""
    names = list(REWRITES)

    @cache
    def changes(count):
        stock = rewritten(case.at_estimates, names[:count])
        run = stock.evaluate(case.new_folder())
        return differences(results(stock, run, instar.advise(run)), case.results)

    if len(changes(len(names))):
        count = bisect_left(range(len(names)), True, key=lambda count: len(changes(count)) > 0)
        pytest.fail(f"{['No rewrite', *names][count]} changes:\n{changes(count)}", pytrace=False)


def test_a_year_at_f_ofl_kills_the_ofl(case):
    """Both the fitted model, run on for a year, and the first year of a projection."""
    stock, folder = with_one_year_as_average(case.stock), case.new_folder()
    (stock.write(folder) / "climate.toml").write_text("[projection]\nrecent_years = 1\n", encoding="utf-8")
    run = instar.fit(folder, estimate=False)
    advice = instar.advise(run)
    if advice.f_ofl is None:  # no F reaches the target
        advice = instar.advise(run, tier=4)
    longer = instar.fit(one_year_on(stock, advice.f_ofl).write(case.new_folder()), estimate=False)
    year = longer.timeseries.query("year == @advice.year").set_index("quantity").estimate
    killed = {name: year[stock.name("dead_biomass", name)] for name in stock.fisheries}
    assert dict(advice.by_fleet.set_index("fleet").ofl_killed) == pytest.approx(killed, rel=_SAME)
    assert advice.ofl_killed == pytest.approx(sum(killed.values()), rel=_SAME)
    assert advice.ofl <= advice.ofl_killed * (1 + _SAME)
    left = instar.advise(longer, tier=4, mmb_season=advice.mmb_season).mmb
    assert advice.projected_mmb == pytest.approx(left, rel=_SAME)

    harvest = {"harvest": "rule"} if advice.tier == stock.settings["advice"]["tier"] else {"f": advice.f_ofl}
    first = medians(instar.project(run, last_year=advice.year, replicates=2, uncertainty=[], **harvest)).iloc[0]
    landed = sum(year[stock.name("retained_biomass", name)] for name in stock.directed)
    expected = {"f": advice.f_ofl, "mmb": left, "retained_biomass": landed, "dead_biomass": advice.ofl_killed}
    assert dict(first[list(expected)]) == pytest.approx(expected, rel=_SAME)


def test_a_save_and_a_load_change_nothing(case):
    case.run.save(folder := case.new_folder())
    loaded = instar.read_run(folder)
    assert loaded.to_dict() == case.run.to_dict()
    advice, before = (x.to_dict() for x in (instar.advise(loaded), case.advice))
    assert advice.pop("se") == pytest.approx(before.pop("se"), rel=_SAME)
    assert advice == before
    for table in ("parameters", "timeseries", "numbers", "curves", "fits", "composition_fits", "covariance"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(case.run, table), rtol=_SAME, obj=table)
