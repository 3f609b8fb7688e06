"""How long a stock takes to rebuild."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice

import numpy as np

from instar._advice.average_year import AverageYear
from instar._population.history import run_years
from instar._population.rates import Group
from instar._population.year import Year
from instar._projection.engine import Scenario, Step

_LIKELY = 0.5
_TEN_YEARS = 10
_REDUCED_F = 0.75
_OLDEST = 300


def years_to_rebuild(status_now: np.ndarray, steps: Iterable[Step]) -> int | None:
    """Years from the last assessed one until half of the replicates have reached B_ref, or None if they never do."""
    rebuilt = np.ravel(status_now) >= 1
    if rebuilt.mean() >= _LIKELY:
        return 0
    for years, step in enumerate(steps, start=1):
        rebuilt = rebuilt | (step.quantities["status"] >= 1)
        if rebuilt.mean() >= _LIKELY:
            return years
    return None


def generation_time(year: AverageYear, counted: dict[Group, np.ndarray]) -> float:
    """Generation time: an unfished cohort's mean years since recruitment, weighted by its biomass in the currency."""
    recruiting = Year(year.calendar, replace(year.rates, fisheries={})).steps
    aging = replace(recruiting, arrivals={})
    empty = dict.fromkeys(year.calendar.groups, np.zeros((len(year.edges) - 1, 1)))
    cohort = run_years(lambda stock: aging if stock.earlier else recruiting, empty)
    biomass = [year.biomass(path, counted).item() for _, path in islice(cohort, _OLDEST)]
    return float(np.average(np.arange(_OLDEST), weights=biomass))


def rebuilding_times(scenario: Scenario, last_year: int, generation: float) -> dict[str, float | None]:
    """Tmin, without directed fishing; and Tmax, which is 10 years unless Tmin is longer.

    Past 10 years Tmax is one of: Tmin plus a generation, the time to rebuild at 75% of F_OFL, or twice Tmin.
    """
    status = scenario.start.status
    tmin = years_to_rebuild(status, scenario.steps(last_year, 0.0))
    options: dict[str, float | None] = dict.fromkeys(("generation", "reduced f", "twice"))
    if tmin is not None and tmin > _TEN_YEARS:
        reduced = years_to_rebuild(status, scenario.steps(last_year, None, _REDUCED_F))
        options = {"generation": tmin + generation, "reduced f": reduced, "twice": 2 * tmin}
    tmax = None if not tmin else _TEN_YEARS if tmin <= _TEN_YEARS else options[scenario.settings.tmax]
    return {"tmin": tmin, "tmax": tmax} | {f"tmax_{name.replace(' ', '_')}": years for name, years in options.items()}
