"""An operating model that shares no code with instar: simulated crab stocks whose true catch limit is known.

The crab are males with a terminal molt (like snow crab) or with skipped molts (like king crab). A year runs from one
survey to the next: natural mortality, a pulse of fishing, the molt and recruitment, and the rest of natural mortality.
The whole year is one matrix on the stacked stages, so an equilibrium is one linear solve.

`simulate` writes a stock's files. With an `error`, the files or the settings misdescribe the crab in that one way.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

LAST_YEAR = 2025
TARGET, ALPHA, BETA = 0.35, 0.1, 0.25


class Limits(NamedTuple):
    """The true reference points and OFL, with biomass in tonnes. status: of the last year with a fishery."""

    b_ref: float
    f_ref: float
    ofl: float
    status: float


@dataclass(frozen=True)
class Species:
    """The true life history and gear. Vectors run over the sizes of each stage in turn. molt: (after, before)."""

    sizes: np.ndarray
    stages: tuple[str, ...]
    m: float
    fishery_time: float
    handling: float
    kg: np.ndarray
    mature: np.ndarray
    capture: np.ndarray
    retention: np.ndarray
    surveyed: np.ndarray
    entry: np.ndarray
    molt: np.ndarray
    tables: dict
    settings: str

    def caught(self, crab, m, f):
        return crab * np.exp(-m * self.fishery_time) * -np.expm1(-f * self.capture)

    def after_fishing(self, m, f):
        """The share of each cell that is alive just after the fishery."""
        dying = self.retention + self.handling * (1 - self.retention)
        return np.exp(-m * self.fishery_time) - dying * self.caught(1.0, m, f)

    def year(self, m, f):
        """The matrix that takes crab to the next survey, and what one recruit adds to it."""
        rest = np.exp(-m * (1 - self.fishery_time))
        return rest * self.molt * self.after_fishing(m, f), rest * self.entry

    def steady(self, m, f, recruits):
        matrix, arriving = self.year(m, f)
        return np.linalg.solve(np.eye(len(arriving)) - matrix, recruits * arriving)

    def mature_biomass(self, crab, m, f):
        return (crab * self.after_fishing(m, f)) @ (self.kg * self.mature) / 1000

    def killed(self, crab, m, f):
        return (crab * (self.after_fishing(m, 0) - self.after_fishing(m, f))) @ self.kg / 1000


def _ogive(sizes, middle, width):
    """A logistic curve of size."""
    return special.expit((sizes - middle) / width)


def _growth(sizes, mean, sd):
    """The growth matrix, (after, before), from normal sizes after a molt. No crab shrinks."""
    inner_edges = (sizes[1:] + sizes[:-1])[:, None] / 2
    chances = np.diff(stats.norm.cdf(inner_edges, mean, sd), axis=0, prepend=0, append=1)
    chances = np.where((sizes[:, None] >= sizes) & (chances > 1e-6), chances, 0)
    return chances / chances.sum(axis=0)


def _species(rng, terminal_molt):
    if terminal_molt:
        sizes, m = np.arange(40.0, 129, 8), rng.uniform(0.22, 0.35)
        growth, legal = _growth(sizes, 3 + rng.uniform(1.17, 1.23) * sizes, 4), rng.uniform(92, 102)
        final = _ogive(sizes, legal + rng.uniform(-6, 6), rng.uniform(7, 11))
        nothing = np.zeros_like(growth)
        molt = np.block([[(1 - final)[:, None] * growth, nothing], [final[:, None] * growth, np.eye(len(sizes))]])
        stages, mature, kg = ("immature", "mature"), np.repeat([0.0, 1.0], len(sizes)), 2.7e-7 * sizes**3.1
        tables = {"terminal_molt": pd.DataFrame({"size": sizes, "probability": final})}
        settings = 'population.stages = ["immature", "mature"]\n'
    else:
        sizes, m = np.arange(65.0, 176, 10), rng.uniform(0.16, 0.28)
        growth, legal = _growth(sizes, sizes + rng.uniform(13, 17), 5), rng.uniform(130, 140)
        molting = 1 - _ogive(sizes, rng.uniform(130, 150), 14)
        molt = growth * molting + np.diag(1 - molting)
        stages, mature, kg = ("all",), (sizes > 120) * 1.0, 4e-7 * sizes**3.14
        tables = {"molt": pd.DataFrame({"size": sizes, "probability": molting})}
        settings = 'population.mature_size = 120\ngrowth.molt_probability = "table"\n'
    after, before = np.nonzero(growth)
    tables["growth"] = pd.DataFrame(
        {"from_size": sizes[before], "to_size": sizes[after], "probability": growth[after, before]}
    )
    curves = (
        _ogive(sizes, legal - rng.uniform(2, 10), rng.uniform(5, 8)),
        _ogive(sizes, legal, rng.uniform(2.5, 4)),
        _ogive(sizes, sizes[0] + rng.uniform(0, 15), rng.uniform(6, 10)),
    )
    entry = np.zeros(len(mature))
    entry[:3] = rng.dirichlet([20, 12, 6])
    return Species(
        sizes,
        stages,
        m,
        round(rng.uniform(0.2, 0.7), 2),
        round(rng.uniform(0.2, 0.4), 2),
        np.tile(kg, len(stages)),
        mature,
        *(np.tile(curve, len(stages)) for curve in curves),
        entry,
        molt,
        tables,
        settings,
    )


def tier_3(species, crab, m, recruits, last_biomass):
    """B35%, F35% and the OFL under the federal control rule, at mean `m` and `recruits`."""

    def settled(f):
        return species.mature_biomass(species.steady(m, f, recruits), m, f)

    b_ref = TARGET * settled(0)
    f_ref = np.exp(optimize.brentq(lambda log_f: settled(np.exp(log_f)) - b_ref, -6, 14, xtol=1e-12))

    def rule(f):
        return f_ref * min(1, (species.mature_biomass(crab, m, f) / b_ref - ALPHA) / (1 - ALPHA))

    is_open = species.mature_biomass(crab, m, 0) > BETA * b_ref
    f_ofl = optimize.brentq(lambda f: f - rule(f), 0, 1.01 * f_ref, xtol=1e-12) if is_open else 0.0
    return Limits(b_ref, f_ref, species.killed(crab, m, f_ofl), last_biomass / b_ref)


@dataclass(frozen=True)
class World:
    """What happens, and how it is written down. The defaults are those of a stock that its settings describe.

    m_factor, q: by year. The other factors multiply what is written in the files.
    """

    m_factor: np.ndarray
    q: np.ndarray
    weight_factor: float = 1.0
    catch_factor: float = 1.0
    assumed_m_factor: float = 1.0


def _last(world, count, skipped=0):
    """Marks `count` years, which end `skipped` years before the last survey."""
    ago = np.arange(len(world.q))[::-1]
    return (ago >= skipped) & (ago < skipped + count)


def _die_off(world, rng):
    dying = _last(world, rng.integers(1, 3), skipped=rng.integers(1, 5))
    return replace(world, m_factor=np.where(dying, rng.uniform(3, 7), 1.0))


def _drift_in_q(world, rng):
    years = rng.integers(6, 16)
    return replace(world, q=rng.uniform(2, 4) ** (np.cumsum(_last(world, years)) / years))


#: Errors that the data or the values themselves can betray.
ERRORS = {
    "die-off": _die_off,
    "rising M": lambda w, rng: replace(w, m_factor=np.where(_last(w, rng.integers(4, 9)), rng.uniform(2, 3), 1.0)),
    "drift in q": _drift_in_q,
    "step in q": lambda w, rng: replace(w, q=np.where(_last(w, rng.integers(2, 7)), rng.uniform(2, 3.5), 1.0)),
    "unit of the survey": lambda w, rng: replace(w, q=w.q * rng.choice([3.43, 10, 1000])),
    "unit of the last surveys": lambda w, rng: replace(
        w, q=np.where(_last(w, rng.integers(1, 4)), rng.choice([3.43, 10, 1000]), 1.0)
    ),
    "unit of the catch": lambda w, rng: replace(w, catch_factor=rng.choice([10, 1000])),
    "unit of weight": lambda w, rng: replace(w, weight_factor=1000),
    "wrong M": lambda w, rng: replace(w, assumed_m_factor=rng.uniform(2, 3)),
}
#: Errors after which the files describe another stock that could well exist.
HIDDEN_ERRORS = {
    "weights in pounds": lambda w, rng: replace(w, weight_factor=2.2046),
    "survey and catch both too high": lambda w, rng: replace(w, q=w.q * 3, catch_factor=3),
}


def _settings(species, years, m, rng, *, m_varies, free_m):
    """M is fixed, or has a prior that is off by as much as it says; or with `free_m` it has instar's default."""
    sizes, prior_sd = species.sizes, rng.choice([0, 0.1, 0.2])
    rule = f"prior = {{ mean = {np.log(m) + prior_sd * rng.normal()}, sd = {prior_sd} }}"
    lines = [
        'name = "Simulated"',
        "simulated = true",
        f"population.years = [{years[0]}, {years[-1]}]",
        f"population.sizes = [{sizes[0]}, {sizes[-1]}]",
        f"population.bin_width = {sizes[1] - sizes[0]}",
        species.settings,
        f"natural_mortality.deviations = {str(m_varies).lower()}",
        f"year.fishery_time = {species.fishery_time}",
        f"fisheries.pot.discard_mortality = {species.handling}",
        "surveys.trawl = {}",
        "[parameters]",
    ]
    for suffix in (f"_{stage}".removesuffix("_all") for stage in species.stages):
        lines += [f"log_m{suffix} = {{ {rule if prior_sd else f'fixed = {np.log(m)}'} }}"] * (not free_m)
        lines += [f"m_dev{suffix} = {{ prior = {{ mean = 0, sd = 0.2 }} }}"] * m_varies
    return "\n".join(lines) + "\n"


def simulate(folder, seed, error=None, *, noise=True, free_m=False, yearly_m=None):
    """Write stock number `seed` to `folder`, and return its true limits. error: a key of either table of errors.

    yearly_m: a series by year that multiplies M, which the settings then estimate by year.
    """
    rng = np.random.default_rng(seed)
    species, count = _species(rng, terminal_molt=rng.random() < 0.5), int(rng.integers(22, 36))
    years, world = np.arange(LAST_YEAR + 1 - count, LAST_YEAR + 1), World(np.ones(count), np.ones(count))
    world = (ERRORS | HIDDEN_ERRORS)[error](world, np.random.default_rng([seed, 1])) if error else world
    m_varies = bool(rng.random() < 0.25) and noise
    m = species.m * world.m_factor * np.exp(0.2 * m_varies * rng.standard_normal(count))
    if yearly_m is not None:
        m, m_varies = species.m * yearly_m[years].to_numpy(), True
    shocks = rng.normal(0, rng.uniform(0.3, 0.6), count)
    recruits = 10 ** rng.uniform(6.5, 9) * np.exp([0.5 ** np.arange(t, -1, -1) @ shocks[: t + 1] for t in range(count)])
    usual_f = rng.uniform(0.2, 0.8)
    f = usual_f * np.exp(rng.normal(0, 0.3, count))
    survey_cv, measured = rng.uniform(0.1, 0.25), int(rng.choice([100, 200]))
    missed = years[rng.integers(2, count - 1)] if rng.random() < 0.5 else None
    indices, catches, compositions = [], [], []

    def count_them(crab, cv):
        return crab.sum() * np.exp(noise * rng.normal(0, np.sqrt(np.log1p(cv**2))))

    def measure(who, crab):
        shares = crab / crab.sum()
        seen = rng.multinomial(measured, shares) if noise else shares
        compositions.extend((*who, size, x, measured) for size, x in zip(species.sizes, seen, strict=True))

    crab = species.steady(species.m, usual_f, recruits.mean())
    for t, year in enumerate(years):
        by_stage = (world.q[t] * crab * species.surveyed).reshape(len(species.stages), -1)
        for stage, seen in zip(species.stages, by_stage, strict=True) if year != missed else ():
            indices.append((year, "trawl", "male", stage, count_them(seen, survey_cv), survey_cv))
            measure((year, "trawl", "male", stage, ""), seen)
        if year == LAST_YEAR:
            break
        caught = species.caught(crab, m[t], f[t])
        for fate, share, cv in (("retained", species.retention, 0.05), ("discarded", 1 - species.retention, 0.15)):
            at_size = (caught * share).reshape(len(species.stages), -1).sum(axis=0)
            catches.append((year, "pot", "male", fate, world.catch_factor * count_them(at_size, cv), cv))
            measure((year, "pot", "male", "all", fate), at_size)
        last_biomass = species.mature_biomass(crab, m[t], f[t])
        matrix, arriving = species.year(m[t], f[t])
        crab = matrix @ crab + recruits[t] * arriving

    who = ["year", "fleet", "sex"]
    tables = species.tables | {
        "indices": pd.DataFrame(indices, columns=[*who, "maturity", "value", "cv"]),
        "catch": pd.DataFrame(catches, columns=[*who, "fate", "value", "cv"]),
        "compositions": pd.DataFrame(compositions, columns=[*who, "maturity", "fate", "size", "value", "sample_size"]),
        "weight": pd.DataFrame({"size": species.sizes, "kg": world.weight_factor * species.kg[: len(species.sizes)]}),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(Path(folder, f"{name}.csv"), index=False)
    settings = _settings(species, years, world.assumed_m_factor * species.m, rng, m_varies=m_varies, free_m=free_m)
    Path(folder, "stock.toml").write_text(settings, encoding="utf-8")
    return tier_3(species, crab, m[:-1].mean(), recruits[:-1].mean(), last_biomass)
