"""Projects the estimates at given levels of F, with the OFL and the ABC of every year. A column is a replicate."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._advice.average_year import AverageYear, Schedule, currency_name
from instar._advice.basis import average_year, basis, check_needs, mean_directed_f, windows
from instar._advice.ofl import Rule
from instar._advice.options import check_currency
from instar._advice.reference_points import find_roots, reference_points
from instar._analysis import Analysis
from instar._errors import refuse
from instar._estimation.results import Results
from instar._limits import MAX_YEARS_AHEAD
from instar._model.quantities import unit_label
from instar._model.state import State
from instar._population import ops
from instar._population.rates import Numbers
from instar._projection.draws import generator
from instar._projection.drivers import settings_files
from instar._stock.climate.inputs import Climate
from instar._stock.climate.settings import HarvestLevels
from instar._stock.settings import AdviceSettings
from instar._wording import number, percent

NAME = "harvest_levels"
_YEARS_AHEAD = 10


class _Outcome(NamedTuple):
    """What one year of fishing gives, each (1, replicate); and the numbers at the start of the next."""

    mmb: np.ndarray
    retained: np.ndarray
    dead: np.ndarray
    next_numbers: Numbers


def _times(schedule: Schedule, factor: np.ndarray | float) -> Schedule:
    return {season: {sex: f * factor for sex, f in by_sex.items()} for season, by_sex in schedule.items()}


def _with_f_of_each_fleet(state: State, advice: AdviceSettings, year: AverageYear) -> AverageYear:
    """The year in which one unit of directed F gives every directed fleet an F of 1."""
    years, schedules = state.layout.years, dict(year.projected_f)
    ever = average_year(state, advice.model_copy(update={"f_years": [int(years[0]), int(years[-2])]}))
    for name, share in year.directed.items():
        fishing = year if share.item() > 0 else ever
        schedules[name] = _times(fishing.projected_f[name], 1 / fishing.directed[name])
    return replace(year, projected_f=schedules)


class _Future:
    """The years to come. assessed: the basis of each year's OFL. fished: the year that is run, but for its recruits."""

    def __init__(self, state: State, settings: HarvestLevels, file: str) -> None:
        self.state, self.settings, self.advice = state, settings, state.layout.settings.advice
        today = basis(state, self.advice)
        check_currency(state.inputs.file, today.year, self.advice.currency)
        self.reference = reference_points(today, self.advice)
        if settings.cap_at_abc and np.isnan(self.reference.f_ref).any():
            raise refuse(file, None, "no F reaches the stock's target, so it has no ABC", "Set cap_at_abc = false")
        of_the_advice = {key: years for key, years in settings.windows.items() if key in AdviceSettings.model_fields}
        averages = self.advice.model_copy(update=of_the_advice)
        year = average_year(state, averages)
        self.assessed, self.counted = replace(today, year=year), year.counted(self.advice.currency)
        self.recruitment_years = windows(state.inputs, averages)["recruitment"]
        if settings.f_of_each_fleet:
            year = _with_f_of_each_fleet(state, averages, year)
        if not settings.bycatch:
            kept = {name: f if name in year.directed else _times(f, 0.0) for name, f in year.projected_f.items()}
            year = replace(year, projected_f=kept)
        self.fished = year
        pool = settings.recruits_drawn_from
        self.replicates = settings.replicates if pool and pool[0] < pool[1] else 1

    def _past_recruits(self, window: list[int]) -> dict[str, np.ndarray]:
        """By sex, the recruits in each year of a window, (1, year)."""
        years = self.state.layout.years
        chosen = (years >= window[0]) & (years <= window[1])
        biology = self.state.rates.biology
        return {sex: np.broadcast_to(biology[sex].recruits, (1, len(years)))[:, chosen] for sex in biology}

    def _recruits(self, rng: np.random.Generator) -> Mapping[str, np.ndarray]:
        """One year's recruits by sex, (1, replicate)."""
        if self.settings.recruits_drawn_from:
            past = self._past_recruits(self.settings.recruits_drawn_from)
            picks = rng.integers(past["male"].shape[1], size=self.replicates)
            return {sex: recruits[:, picks] for sex, recruits in past.items()}
        if self.settings.recruits is None:
            return {sex: biology.recruits for sex, biology in self.fished.rates.biology.items()}
        past = self._past_recruits(self.settings.sex_ratio_years or self.recruitment_years)
        shares = {sex: (recruits / sum(past.values())).mean(keepdims=True) for sex, recruits in past.items()}
        return {sex: self.settings.recruits * share for sex, share in shares.items()}

    def _fish(self, average: AverageYear, numbers: Numbers, f: np.ndarray) -> _Outcome:
        """Run a year at directed F = `f`. Catches are by the equation of the OFL, so that they compare with it."""
        year = average.fished(f, projected=True)
        path = year.advance(numbers)
        retained, dead = (
            ops.add_up([average.catch(year, path, name, fate, as_if_all_die=True) for name in year.rates.fisheries])
            for fate in ("retained", "dead")
        )
        return _Outcome(average.biomass(path, self.counted), retained, dead, path[-1])

    def _ofl(self, numbers: Numbers) -> np.ndarray:
        """The OFL that an assessment would give for these numbers, with today's reference points."""
        f_ref = self.reference.f_ref
        rule = Rule(replace(self.assessed, next_numbers=numbers), self.counted, self.reference.b_ref, self.advice)
        ofl = self._fish(self.assessed.year, numbers, rule.f_ofl(np.nan_to_num(f_ref))).dead
        return np.where(np.isnan(f_ref) & ~rule.closed, np.nan, ofl)

    def _capped(self, average: AverageYear, numbers: Numbers, f: float, abc: np.ndarray) -> np.ndarray:
        """The highest directed F up to `f` whose dead catch is within the ABC, or 0 if bycatch alone is over it."""
        return f * find_roots(lambda share: self._fish(average, numbers, share * f).dead - abc, 0, 1, self.replicates)

    def years(self, f: float, seed: int) -> Iterator[dict[str, np.ndarray]]:
        """The quantities of each year in turn at directed F = `f`. Every level meets the same recruits."""
        numbers, rng, rates = self.assessed.next_numbers, generator(seed, "unlinked"), self.fished.rates
        while True:
            biology = {sex: replace(rates.biology[sex], recruits=x) for sex, x in self._recruits(rng).items()}
            average, ofl = replace(self.fished, rates=replace(rates, biology=biology)), self._ofl(numbers)
            abc = (1 - self.advice.buffer) * ofl
            effort = self._capped(average, numbers, f, abc) if self.settings.cap_at_abc and f else np.full((1, 1), f)
            mmb, retained, dead, numbers = self._fish(average, numbers, effort)
            status = mmb / (self.settings.b_ref or self.reference.b_ref)
            yield {
                "f": effort,
                "mmb": mmb,
                "status": status,
                "retained": retained,
                "dead": dead,
                "ofl": ofl,
                "abc": abc,
            }


def _check(state: State, settings: HarvestLevels, file: str) -> int:
    """Refuse settings that do not suit the stock. Returns the last year to project."""
    check_needs(state.inputs)
    if state.layout.settings.advice.tier == 5:
        raise refuse(file, None, "[harvest_levels] needs a control rule, which Tier 5 lacks", "Use Tier 3 or 4")
    first, next_year = int(state.layout.years[0]), state.layout.last_year
    for key, window in settings.windows.items():
        if not first <= window[0] <= window[1] < next_year:
            raise refuse(file, None, f"{key} is {window}", f"Give [first, last] within {first} to {next_year - 1}")
    last = next_year + _YEARS_AHEAD - 1 if settings.last_year is None else settings.last_year
    if not next_year <= last <= next_year + MAX_YEARS_AHEAD:
        fix = f"Give a year from {next_year} to {next_year + MAX_YEARS_AHEAD}"
        raise refuse(file, None, f"the projection ends in {last}", fix)
    return last


def _row(quantities: Mapping[str, np.ndarray], msst_share: float) -> dict[str, float]:
    """One year's medians, with the 95% limits of biomass and its chances."""
    lower, upper = np.quantile(quantities["mmb"], [0.025, 0.975]).tolist()
    status = quantities["status"]
    chances = {"p_overfished": float(np.mean(status <= msst_share)), "p_above_b_ref": float(np.mean(status >= 1))}
    medians = {name: float(np.median(values)) for name, values in quantities.items()}
    return medians | {"mmb_lower": lower, "mmb_upper": upper} | chances


def _method(future: _Future) -> str:
    settings = future.settings
    if settings.recruits_drawn_from:
        first, last = settings.recruits_drawn_from
        drawn = f"drawn from {first} to {last}, and values are the medians of {future.replicates:,} replicates"
        recruits = drawn if first < last else f"those of {first}"
    elif settings.recruits is None:
        recruits = "the mean of {} to {}".format(*future.recruitment_years)
    else:
        recruits = f"{number(settings.recruits)} {unit_label(future.state.layout, 'numbers')} a year"
    level = "the F of each directed fleet" if settings.f_of_each_fleet else "the directed F"
    return (
        f"A level is {'a multiple of the mean directed F' if settings.f_multiples else level}"
        + ", which is lowered in any year whose dead catch would exceed the ABC" * settings.cap_at_abc
        + f". {'Bycatch goes on at its mean F' if settings.bycatch else 'There is no bycatch'}. Recruits are "
        f"{recruits}. The parameters stay at their estimates, so their uncertainty is left out."
    )


def project_levels(results: Results, climate: Climate, seed: int) -> Analysis:
    """Project a run at each of the levels in the settings [harvest_levels]. The run need not be at an optimum."""
    state, settings = results.estimate.state, climate.settings.harvest_levels
    assert settings is not None
    years = range(state.layout.last_year, _check(state, settings, climate.file) + 1)
    future, rows, notes = _Future(state, settings, climate.file), [], []
    unit_f = mean_directed_f(state, future.advice) if settings.f_multiples else 1.0
    for level in settings.f_multiples or settings.f or ():
        for year, quantities in zip(years, islice(future.years(level * unit_f, seed), len(years)), strict=True):
            rows.append({"harvest_level": level, "year": year} | _row(quantities, future.advice.msst_share))
    if not unit_f:
        notes.append("The directed fishery was closed in all the years of mean F, so every multiple of it is 0.")
    if np.isnan(future.reference.f_ref).any():
        notes.append("No F reaches the stock's target, so a year has an OFL only if the rule closes the fishery.")
    if settings.b_ref:
        notes.append(f"Status is against the given B_ref of {number(settings.b_ref)}. The OFL uses that of the advice.")
    summary = {
        NAME: rows,
        "last_year": years[-1],
        "replicates": future.replicates,
        "b_ref": settings.b_ref or future.reference.b_ref.item(),
        "tier": future.advice.tier,
        "currency": currency_name(future.advice.currency),
        "biomass_unit": unit_label(state.layout, "biomass"),
        "method": _method(future),
        "seed": seed,
        "notes": notes,
        "warnings": [],
    }
    ends = [f"{percent(row['status'])} at {row['harvest_level']:g}" for row in rows if row["year"] == years[-1]]
    verdict = f"By level, biomass in {years[-1]} as a share of B_ref is {', '.join(ends)}. {summary['method']}"
    return Analysis(NAME, True, verdict, summary, {NAME: pd.DataFrame(rows)}, settings_files(climate))
