"""Simulated comparisons of stocks, in which the effect of temperature on M is known.

`PYTHONPATH=tests python tests/helpers/mortality_studies.py series` (or `fits`) prints the rates of docs/climate.md.
"""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from helpers.operating_model import LAST_YEAR, simulate
from scipy import signal

import instar
from instar._projection.across.covariates import read_covariates
from instar._projection.across.evidence import gams_of, weigh
from instar._projection.across.formula import is_from_the_fit, read_terms
from instar._projection.across.groups import groups_of

YEARS = pd.RangeIndex(LAST_YEAR - 49, LAST_YEAR + 1, name="year")
#: The years and the number of stages of each stock, much as in the six validation stocks.
STOCKS = ((40, 2), (26, 2), (49, 2), (49, 1), (47, 1), (46, 1))


class Case(NamedTuple):
    """memory: the autocorrelation of log M and of temperature. trend: the change of each over 50 years, in sds."""

    memory: tuple[float, float] = (0.0, 0.0)
    trend: float = 0.0
    heavy_tails: bool = False
    heatwave: bool = False
    sd_of_log_m: float = 0.4


CASES = {
    "white": Case(),
    "autocorrelated": Case((0.7, 0.5)),
    "slow": Case((0.95, 0.8)),
    "trending": Case((0.3, 0.3), trend=3),
    "heavy tails": Case(heavy_tails=True),
    "heatwave": Case((0.5, 0.3), heatwave=True),
    "all": Case((0.7, 0.5), trend=2, heavy_tails=True, heatwave=True),
}


def _ar1(shocks, memory):
    """An AR(1) series on the last of `shocks`, with their variance."""
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[-len(YEARS) :]


def _region(rng, case, memory, heavy_tails):
    """Endless series by year, with an sd of 1 about their trend. Half of their variance is shared."""

    def shocks():
        return rng.standard_t(3, 150) / np.sqrt(3) if heavy_tails else rng.standard_normal(150)

    shared, trend = shocks(), case.trend * np.linspace(-0.5, 0.5, len(YEARS))
    while True:
        yield pd.Series(trend + _ar1((shared + shocks()) / np.sqrt(2), memory), YEARS)


def temperatures(rng, case):
    """Endless series of neighboring stocks. A heatwave adds 3 sds in the same two years of each."""
    start = rng.integers(LAST_YEAR - 21, LAST_YEAR - 2)
    heatwave = 3.0 * case.heatwave * YEARS.isin([start, start + 1])
    return (2 + series + heatwave for series in _region(rng, case, case.memory[1], heavy_tails=False))


def log_m_deviations(rng, case):
    return (case.sd_of_log_m * series for series in _region(rng, case, case.memory[0], case.heavy_tails))


def group_rows(name, log_m, temperature, rng):
    """The rows of a group whose M is known. As in a fit, a year with a high M has more weight."""
    m = np.minimum(0.25 * np.exp(log_m), 4)
    density, size = (np.exp(sd * _ar1(rng.standard_normal(150), 0.8))[-len(m) :] for sd in (0.5, 0.08))
    rows = pd.DataFrame({"group": name, "died": -np.expm1(-m), "weight": 1 + m**2, "temperature": temperature[m.index]})
    return rows.assign(abundance=density / density.max(), mean_size=50 * size, relative_size=size).reset_index()


def series_study(seed, case, slope=0.0):
    """Nine groups of six stocks. slope: of log M on temperature in the first, "0, 0"."""
    rng, groups = np.random.default_rng(seed), []
    warmth, deviations = temperatures(rng, case), log_m_deviations(rng, case)
    for stock, (count, stages) in enumerate(STOCKS):
        temperature = next(warmth)
        for stage in range(stages):
            log_m = next(deviations) + slope * (not groups) * (temperature - 2)
            groups.append(group_rows(f"{stock}, {stage}", log_m.iloc[-count:], temperature, rng))
    return pd.concat(groups, ignore_index=True)


def _weighed(rows, seed, formula=None):
    """The evidence for each term, with fewer shuffles than the product's."""
    return weigh(gams_of(rows, read_terms(formula)), seed, 499)


def claims(rows, seed, formula=None):
    """The effects that the verdict on these rows would name."""
    return [evidence for evidence in _weighed(rows, seed, formula) if evidence.is_effect]


def fitted_stock(folder, seed, log_m):
    """A fit to a stock of the independent operating model with these deviations of log M, under a prior of sd 0.5."""
    simulate(folder, seed, yearly_m=np.exp(log_m.clip(upper=2)))
    settings = Path(folder, "stock.toml")
    text = settings.read_text(encoding="utf-8").replace("mean = 0, sd = 0.2", "mean = 0, sd = 0.5")
    settings.write_text(text, encoding="utf-8")
    return instar.fit(folder)


def fitted_rows(folder, seed, case, slope=0.0):
    """The rows of such a stock's groups, as a comparison takes them from its fit; None if that did not converge."""
    rng = np.random.default_rng([seed, 2])
    temperature = next(temperatures(rng, case))
    run = fitted_stock(folder, seed, next(log_m_deviations(rng, case)) + slope * (temperature - 2))
    if not run.converged:
        return None
    table = Path(folder, "temperatures.csv")
    pd.DataFrame({"stock": seed, "temperature": temperature}).to_csv(table)
    groups = groups_of(str(seed), run._results, read_covariates([], table, []), ["temperature"])
    return pd.concat([group.rows for group in groups], ignore_index=True)


def fitted_study(seed, stocks, case, first=None):
    """Six of the `stocks` that have no effect, under new temperatures; or five of them after the stock `first`."""
    rng = np.random.default_rng([seed, 3])
    warmth, picks = temperatures(rng, case), rng.choice(len(stocks), 6 - (first is not None), replace=False)
    drawn = [stocks[j].assign(temperature=stocks[j].year.map(next(warmth))) for j in picks]
    return pd.concat([first, *drawn], ignore_index=True)


def _print_false_claims(name, verdicts):
    kinds = [{is_from_the_fit(effect.term) for effect in effects} for effects in verdicts]
    counts = [sum(map(bool, kinds)), *(sum(kind in found for found in kinds) for kind in (False, True))]
    print(
        "{}: of {} verdicts {} claim an effect; {} of temperature, {} of density or size".format(
            name, len(kinds), *counts
        )
    )


def finds_effect(rows, seed):
    """Whether the verdict would name an effect of temperature in the first stock."""
    stock = rows.group[0].split(",")[0]
    return any(
        evidence.gams.name.split(",")[0] == stock and evidence.term.label == "s(temperature)" and evidence.is_effect
        for evidence in _weighed(rows, seed)
    )


def _measure_series():
    for name, case in CASES.items():
        _print_false_claims(name, [claims(series_study(seed, case), seed) for seed in range(100)])
    for name in ("white", "all"):
        for slope in (0.2, 0.4):
            found = [finds_effect(series_study(seed, CASES[name], slope), seed) for seed in range(30)]
            print(f"{name}, slope {slope}: found in {sum(found)} of {len(found)}")


def _measure_fits():
    def fits(seeds, case, slope=0.0):
        with tempfile.TemporaryDirectory() as folder:
            stocks = [fitted_rows(Path(folder, str(seed)), seed, case, slope) for seed in seeds]
        print(f"{sum(rows is not None for rows in stocks)} of {len(stocks)} fits converged")
        return [rows for rows in stocks if rows is not None]

    cases = {"constant M": Case(sd_of_log_m=0), "white": CASES["white"], "all": CASES["all"]}
    for j, (name, case) in enumerate(cases.items()):
        stocks = fits(range(60 * j, 60 * j + 60), case)
        _print_false_claims(name, [claims(fitted_study(seed, stocks, case), seed) for seed in range(200)])
    for slope in (0.4, 0.8):
        firsts = fits(range(200, 220), CASES["white"], slope)
        found = [finds_effect(fitted_study(seed, stocks, case, first), seed) for seed, first in enumerate(firsts)]
        print(f"slope {slope}: found in {sum(found)} of {len(found)}")


if __name__ == "__main__":
    {"series": _measure_series, "fits": _measure_fits}[sys.argv[1]]()
