"""Runs the model's own year into the future. A column is a replicate."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._advice.average_year import AverageYear
from instar._advice.ofl import Rule
from instar._population import ops
from instar._population.history import StockSoFar, run_years
from instar._population.rates import Numbers
from instar._population.year import Year
from instar._projection.density import Density
from instar._projection.draws import generator
from instar._projection.predictor import Predictor
from instar._projection.processes import MOLT, m_name, mean_terminal_molt
from instar._projection.start import Start
from instar._stock.climate.inputs import DENSITIES, split_lag
from instar._stock.climate.settings import Projection


@dataclass(frozen=True)
class Step:
    """One projected year, with a value for each replicate. outside: by process and variable."""

    year: int
    quantities: dict[str, np.ndarray]
    closed: np.ndarray
    outside: dict[tuple[str, str], np.ndarray]


class _Processes(NamedTuple):
    """One year's M by its name and recruits by sex, (1, replicate); and terminal molt by sex, (size, replicate)."""

    m: Mapping[str, np.ndarray]
    recruits: Mapping[str, np.ndarray]
    terminal_molt: Mapping[str, np.ndarray]


class _ProjectedYear(NamedTuple):
    """actual: the average year with this year's processes. fished: that year at its F.

    rates: F and each M, by their names in the results. step: what is known before the year is run.
    """

    actual: AverageYear
    fished: Year
    rates: Mapping[str, np.ndarray]
    step: Step

    def advance(self, numbers: Numbers) -> list[Numbers]:
        return self.fished.advance(numbers)


@dataclass(frozen=True)
class Scenario:
    """One future under one set of links.

    covariates: by year and replicate. past: each measure of density by year, for lags that reach back.
    """

    start: Start
    settings: Projection
    predictors: Sequence[Predictor]
    covariates: Mapping[str, pd.DataFrame]
    density: Density
    past: Mapping[str, pd.Series]
    seed: int

    def _unlinked(self, rng: np.random.Generator) -> _Processes:
        """The recent means, or one recent year for each replicate, which gives all of them together."""
        start, count = self.start, self.settings.replicates
        if self.settings.unlinked_from == "mean":
            molts = {sex: x.mean(axis=1, keepdims=True) for sex, x in start.recent_molt.items()}
            return _Processes(start.mean_m, start.mean_recruits, molts)
        picks = rng.integers(len(start.recent_years), size=count)
        m, recruits = (
            {name: x[picks, np.arange(count) % x.shape[1]][None, :] for name, x in recent.items()}
            for recent in (start.recent_m, start.recent_recruits)
        )
        return _Processes(m, recruits, {sex: x[:, picks] for sex, x in start.recent_molt.items()})

    def _processes(self, linked: Mapping[str, np.ndarray], rng: np.random.Generator) -> _Processes:
        """Linked recruits keep the recent sex ratio, and a linked terminal molt is that of males."""
        m, recruits, molts = self._unlinked(rng)
        if "recruits" in linked:
            means = self.start.mean_recruits
            recruits = {sex: linked["recruits"] * mean / sum(means.values()) for sex, mean in means.items()}
        molts = {**molts, "male": linked.get(MOLT, molts["male"])}
        return _Processes({name: linked.get(name, x) for name, x in m.items()}, recruits, molts)

    def _year(self, processes: _Processes) -> AverageYear:
        """The average year with this year's M, recruitment and terminal molt. M keeps its mean pattern over sizes."""
        average = self.start.basis.year
        m = {
            group: processes.m[m_name(self.start.layout, group)] * (usual / ops.mean_over_sizes(usual))
            for group, usual in average.rates.m.items()
        }
        biology = {
            sex: replace(mean, recruits=processes.recruits[sex], terminal_molt=processes.terminal_molt[sex])
            for sex, mean in average.rates.biology.items()
        }
        return replace(average, rates=replace(average.rates, m=m, biology=biology))

    def _variable(self, variable: str, year: int, crowding: Mapping[str, Mapping[int, np.ndarray]]) -> np.ndarray:
        name, lag = split_lag(variable)
        return crowding[name][year - lag] if name in DENSITIES else self.covariates[name].loc[year - lag].to_numpy()

    def _years(self, f: float | None, rule_share: float) -> Callable[[StockSoFar], _ProjectedYear]:
        """What decides each year in turn from the stock so far: the links, the draws and the harvest."""
        start, count = self.start, self.settings.replicates
        rngs = {p.link.name: generator(self.seed, "residuals", *p.link.name.encode()) for p in self.predictors}
        unlinked, f_ref = generator(self.seed, "unlinked"), np.nan_to_num(start.f_ref, nan=start.advice.max_f)
        # Links know density on the scale of the estimates, so a draw's is taken relative to its own past.
        levels = {name: start.level(name, start.layout.years.tolist()) for name in self.past}
        crowding = {name: {year: np.full(count, x) for year, x in past.items()} for name, past in self.past.items()}

        def year_given(stock: StockSoFar) -> _ProjectedYear:
            year = start.layout.last_year + len(stock.earlier)
            density = {name: np.broadcast_to(x, count) for name, x in self.density(stock.numbers).items()}
            for name, now in density.items():
                crowding[name][year] = np.divide(now, levels[name], out=np.zeros(count), where=levels[name] != 0)
            predicted = {
                p.link.name: p({v: self._variable(v, year, crowding) for v in p.variables}, rngs[p.link.name])
                for p in self.predictors
            }
            processes = self._processes({name: link.value for name, link in predicted.items()}, unlinked)
            actual = self._year(processes)
            rule = Rule(replace(start.basis, next_numbers=stock.numbers), start.counted, start.b_ref, start.advice)
            if f is None:
                effort = rule_share * rule.f_ofl(f_ref)
            else:
                effort, actual = np.full((1, 1), f), replace(actual, projected_f=actual.fitted_f)
            rates = {"f": effort, **processes.m}
            outside = {(name, v): beyond for name, link in predicted.items() for v, beyond in link.outside.items()}
            before_fishing = Step(year, density, np.broadcast_to(rule.closed, (1, count))[0], outside)
            return _ProjectedYear(actual, actual.fished(effort, projected=True), rates, before_fishing)

        return year_given

    def steps(self, last_year: int, f: float | None, rule_share: float = 1.0) -> Iterator[Step]:
        """Each year in turn, at a constant directed `f`, or else at `rule_share` of that year's F_OFL.

        A constant F is the whole year's, spread over fleets and seasons as in the fit. The rule is applied as an
        assessment would: to the true numbers, but with the average year's rates and in the seasons of the OFL.
        """
        start, shape = self.start, (1, self.settings.replicates)
        years = run_years(self._years(f, rule_share), start.basis.next_numbers)
        for (actual, fished, rates, step), path in islice(years, last_year + 1 - start.layout.last_year):
            mmb = actual.biomass(path, start.counted)
            landed = ops.add_up([actual.catch(fished, path, name, "retained") for name in actual.directed])
            killed = ops.add_up([actual.catch(fished, path, name, "dead") for name in actual.rates.fisheries])
            outcomes = {"mmb": mmb, "status": mmb / start.b_ref, "retained_biomass": landed, **rates}
            outcomes |= {"dead_biomass": killed, "recruits": actual.rates.recruits}
            outcomes |= mean_terminal_molt(start.layout, actual.rates.biology)
            quantities = {name: np.broadcast_to(x, shape)[0] for name, x in outcomes.items()}
            yield replace(step, quantities=quantities | step.quantities)
