"""An invented crab stock, and observations simulated from it for the GMACS writer."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, gammainc

YEARS = range(2001, 2011)
EDGES = np.arange(40.0, 101.0, 10.0)
SIZES = (EDGES[1:] + EDGES[:-1]) / 2
FLEETS = ("Pot", "Trawl", "Survey")
WEIGHT = np.round(4e-7 * SIZES**3, 4)
MATURING = np.array([[0.0, 0.05, 0.2, 0.45, 0.8, 1.0], [0.05, 0.3, 0.7, 0.9, 1.0, 1.0]])
LATER_MATURING = np.array([[0.0, 0.1, 0.3, 0.55, 0.85, 1.0], [0.05, 0.4, 0.8, 0.95, 1.0, 1.0]])
GROWTH = ((4.0, -0.12), (4.0, -0.08))  # A and B by sex
GROWTH_SCALE = 0.5
MOLT = (85.0, 0.15)
RECRUIT_SIZE = (48.0, 1.0)
LOG_RECRUITS = 7.0
M, IMMATURE_OFFSET, M_EFFECT = 0.3, -0.1, 0.5
M_YEARS, LATER_YEARS = (2005, 2006), (2007, 2011)
POT = ((72.0, 5.0), (62.0, 5.0))  # size at 50% and width, by sex
TRAWL, SURVEY, RETENTION, LATER_RETENTION = (65.0, 9.0), (50.0, 7.0), (76.0, 3.0), (80.0, 3.0)
HANDLING = (0.25, 0.8)
MEAN_F, FEMALE_RATIO, Q = (0.4, 0.02), 0.05, 0.8


@dataclass(frozen=True)
class Stock:
    """The options of the invented stock."""

    sexes: int = 2
    stages: int = 2
    shells: int = 1
    blocks: bool = True  # on M, retention and maturation
    growth: str = "gamma size"  # or "gamma increment", or "given"
    molt: str = "always"  # or "logistic", or "given"
    free_survey: bool = False  # one selectivity parameter for each class
    scaled: bool = False  # the first year's numbers
    likelihood: int = 2
    spliced: bool = False  # the survey's compositions of the two sexes
    instantaneous: bool = False  # the fishing season
    effort: bool = False  # one year of pot discards is known only by its effort
    seed: int = 1

    @property
    def shares(self):
        return (0.6, 0.0, 0.4) if self.instantaneous else (0.6, 0.05, 0.35)


def logistic(middle, width, scaled=True):
    curve = expit((SIZES - middle) / width)
    return curve / curve[-1] if scaled else curve


def molting(stock):
    return np.ones(6) if stock.molt == "always" else np.round(expit((MOLT[0] - SIZES) / np.prod(MOLT)), 6)


def growth_matrix(stock, sex):
    """(from, to)."""
    increment = (GROWTH[sex][0] - GROWTH[sex][1] * SIZES)[:, None]
    if stock.growth == "gamma increment":
        below = gammainc(increment / GROWTH_SCALE, np.maximum(EDGES - SIZES[:, None], 0) / GROWTH_SCALE)
        below[:, -1] = 1
    else:
        below = gammainc((SIZES[:, None] + increment) / GROWTH_SCALE, EDGES / GROWTH_SCALE)
    matrix = np.triu(np.diff(below))
    return np.round(matrix / matrix.sum(axis=1, keepdims=True), 8)


class Simulation:
    """The stock's history, and rows of observations in the order of a .dat file's columns."""

    def __init__(self, stock, scaled_retention=True):
        """Only the layouts before 2.20 scale retention to 1; the written data take it as scaled."""
        self.stock, self.scaled_retention = stock, scaled_retention
        self.random = np.random.default_rng(stock.seed)
        self.recruit_deviations, *self.f_deviations = (
            values - values.mean() for values in self.random.normal(0, 0.3, (3, len(YEARS)))
        )
        self.catches, self.indices, self.compositions = {}, {}, {}
        numbers = np.zeros((stock.sexes, max(stock.stages, stock.shells), 6))
        for _ in range(40):
            numbers = self._year(numbers, None)
        self.initial = numbers + 1
        numbers = self.initial
        for year in YEARS:
            self._survey(numbers, year)
            numbers = self._year(numbers, year)
        self._survey(numbers, YEARS[-1] + 1)
        self.increments = [
            [size, sex + 1, self._noisy(GROWTH[sex][0] - GROWTH[sex][1] * size, 0.1), 0.1]
            for sex in range(stock.sexes)
            for size in (45, 55, 65, 75, 85)
        ]

    def _noisy(self, value, cv):
        return float(f"{value * np.exp(self.random.normal(0, cv)):.5g}")

    def _composition(self, year, season, fleet, sex, fate, at_size, maturity=0):
        shares = self.random.multinomial(200, at_size / at_size.sum()) / 200
        row = [year, season, fleet, sex + 1, fate, 0, maturity, 100, *shares]
        self.compositions.setdefault((fleet, fate, maturity, sex), []).append(row)

    def _survey(self, numbers, year):
        for sex, seen in enumerate(numbers * logistic(*SURVEY)):
            index = self._noisy(Q * (seen @ WEIGHT).sum(), 0.1)
            self.indices.setdefault(sex, []).append([year, 1, 3, sex + 1, 0, index, 0.1, 1, 0])
            if self.stock.stages == 1:
                self._composition(year, 1, 3, sex, 0, seen.sum(axis=0))
            for stage in range(2 if self.stock.stages == 2 else 0):
                self._composition(year, 1, 3, sex, 0, seen[stage], stage + 1)

    def _year(self, numbers, year):
        stock, numbers = self.stock, numbers.copy()
        step = YEARS.index(year) if year else None
        is_later = stock.blocks and year and year >= LATER_YEARS[0]
        m = M * np.exp([0, IMMATURE_OFFSET * (stock.stages - 1)])[: numbers.shape[1], None]
        m = m * np.exp(M_EFFECT if stock.blocks and year in M_YEARS else 0)
        pot, trawl = (f * np.exp(self.f_deviations[k][step] if year else 0) for k, f in enumerate(MEAN_F))
        recruits = np.diff(gammainc(RECRUIT_SIZE[0] / RECRUIT_SIZE[1], EDGES / RECRUIT_SIZE[1]))
        recruits[2:] = 0
        recruits *= np.exp(LOG_RECRUITS + (self.recruit_deviations[step] if year else 0)) / recruits.sum()
        bycatch = 0
        for sex, n in enumerate(numbers):
            n *= np.exp(-stock.shares[0] * m)
            kept = logistic(*(LATER_RETENTION if is_later else RETENTION), self.scaled_retention or not year) * (
                sex == 0
            )
            rates = pot * FEMALE_RATIO**sex * logistic(*POT[sex]), trawl * logistic(*TRAWL)
            z = stock.shares[1] * m + rates[0] * (kept + (1 - kept) * HANDLING[0]) + rates[1] * HANDLING[1]
            contact = sum(rates) if stock.instantaneous else z
            exposed = n * -np.expm1(-contact) / contact
            n -= exposed * z
            n *= np.exp(-stock.shares[2] * m)
            self._molt(n, sex, (LATER_MATURING if is_later else MATURING)[sex])
            n[stock.stages - 1] += recruits
            if year:
                in_pots, in_trawls = (rate * exposed.sum(axis=0) for rate in rates)
                bycatch += in_trawls @ WEIGHT
                self._pot_data(year, sex, in_pots * kept, in_pots * (1 - kept), pot)
                self._composition(year, 2, 2, sex, 2, in_trawls)
        if year:
            row = [year, 2, 2, 0, self._noisy(bycatch, 0.1), 0.1, 2, 1, 1, 0, HANDLING[1]]
            self.catches.setdefault("trawl", []).append(row)
        return numbers

    def _molt(self, n, sex, maturing):
        molts = molting(self.stock) * n
        if self.stock.stages == 2:
            grown = molts[1] @ growth_matrix(self.stock, sex)
            n += [grown * maturing, grown * (1 - maturing) - molts[1]]
            return
        resting = (n - molts).sum(axis=0)
        n[:] = 0
        n[0] = molts.sum(axis=0) @ growth_matrix(self.stock, sex)
        n[-1] += resting

    def _pot_data(self, year, sex, retained, discarded, f):
        for fate, at_size in [(1, retained), (2, discarded)][sex:]:
            has_effort = self.stock.effort and fate == 2
            value = 0 if has_effort and year == 2003 else self._noisy(at_size @ WEIGHT, 0.05)
            effort = round(1000 * f, 2) if has_effort else 0
            row = [year, 2, 1, sex + 1, value, 0.05, fate, 1, 1, effort, HANDLING[0]]
            self.catches.setdefault((sex, fate), []).append(row)
            self._composition(year, 2, 1, sex, fate, at_size)
