"""Catch advice and yield analysis from a run."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from instar._advice import advice, life_history
from instar._advice.advice import Advice
from instar._advice.average_year import AverageYear
from instar._advice.basis import average_year, check_needs
from instar._advice.maximin import Maximin, Units, check_axes, solve_maximin
from instar._advice.options import advice_settings, check_currency, large_size
from instar._api.concerns import advice_concerns, fit_concerns
from instar._api.paths import StrPath, as_path
from instar._api.run import Run, as_run
from instar._api.run_folder import MARKER
from instar._errors import refuse
from instar._formats.table import find_table, table_text
from instar._model.quantities import unit_label
from instar._stock.given_rates import CRAB_PER_UNIT, KG_PER_UNIT
from instar._stock.settings import AdviceSettings


def _caution(run: Run) -> tuple[str, ...]:
    if run.converged:
        return ()
    if not run._results.estimated:
        return ("The parameters were given and not estimated, and they do not pass the checks of a converged fit.",)
    return ("The fit did not converge, so these figures cannot be trusted.",)


def unjudged_advice(run: Run, options: Mapping[str, Any]) -> Advice:
    """Without its concerns, for a row that is shown beside advice that has them."""
    estimate = run._results.estimate
    found = advice.advise(estimate, advice_settings(estimate.inputs, options))
    return replace(found, messages=(*_caution(run), *found.messages))


def _judged_advice(run: Run, options: Mapping[str, Any]) -> Advice:
    found, settings = unjudged_advice(run, options), advice_settings(run._results.estimate.inputs, options)
    return replace(found, concerns=advice_concerns(run, found, settings))


def advise(
    run: Run | StrPath,
    *,
    tier: int | None = None,
    currency: str | float | None = None,
    target: float | None = None,
    mmb_season: int | None = None,
    **settings: Any,
) -> Advice:
    """Reference points and catch limits, with standard errors. Read the result's `concerns` before using it.

    Each option, and any other setting of [advice] given by keyword, replaces the stock's own.
    `currency` is "morphometric", "vulnerable" or a size in mm. Raises InputError if the stock lacks
    what advice needs.
    """
    run = as_run(run)
    options = {"tier": tier, "currency": currency, "target": target, "mmb_season": mmb_season, **settings}
    return _judged_advice(run, options)


def advise_each(
    run: Run,
    currencies: Sequence[str | float] | None,
    targets: Sequence[float] | None,
    settings: Mapping[str, Any],
) -> list[Advice]:
    by_currency: list[dict[str, Any]] = [{"currency": currency} for currency in _axis(currencies)] or [{}]
    by_target = [{"target": target} for target in _axis(targets)] or [{}]
    return [_judged_advice(run, {**settings, **a, **b}) for a, b in itertools.product(by_currency, by_target)]


def advice_table(
    run: Run | StrPath,
    *,
    currencies: Sequence[str | float] | None = None,
    targets: Sequence[float] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """A row of advice for each currency and target. Other keywords are those of `advise`."""
    return advice.as_table(advise_each(as_run(run), currencies, targets, settings))


def _source_year(
    source: Run | Path, fishery_time: float | None, discard_mortality: Sequence[float]
) -> tuple[str, AverageYear, AdviceSettings, Units, tuple[str, ...]]:
    """The file to blame, the average year, its settings, its units, and what to say about it."""
    if not isinstance(source, Run):
        folder = source.parent if source.is_file() and source.stem.lower() == life_history.NAME else source
        file = find_table(folder, life_history.NAME)
        if file is None:
            fix = f"Name a run, or a folder with {life_history.FILE} and growth.csv"
            raise refuse(source, None, f"there is neither {MARKER} nor {life_history.FILE} here", fix)
        time = life_history.FISHERY_TIME if fishery_time is None else fishery_time
        if not 0 <= time <= 1:
            raise refuse("maximin", None, f"the fishery's time is {time:g}", "Give a share of the year, from 0 to 1")
        year, notes = life_history.read_life_history(folder, time, life_history.DISCARD_MORTALITY)
        assumed = [f"the fishery comes after {time:.3g} of the year"] if fishery_time is None else []
        assumed += [] if len(discard_mortality) else [f"{life_history.DISCARD_MORTALITY:.0%} of discards die"]
        notes += [f"The table does not say, so by default {' and '.join(assumed)}."] if assumed else []
        return (
            str(file),
            year,
            AdviceSettings(),
            Units("kg per unfished recruit", "kg"),
            tuple(notes),
        )
    if fishery_time is not None:
        raise refuse("maximin", None, "a run has its own time for the fishery", "Leave that option out")
    estimate = source._results.estimate
    inputs = estimate.inputs
    check_needs(inputs)
    biomass, own = unit_label(inputs.layout, "biomass"), inputs.settings.units
    if "unstated" in (own.biomass, own.numbers):
        units = Units(biomass, "model units")
    else:
        units = Units(biomass, "kg", KG_PER_UNIT[own.biomass] / CRAB_PER_UNIT[own.numbers])
    year = average_year(estimate.state, inputs.settings.advice)
    return inputs.file, year, inputs.settings.advice, units, _caution(source)


def _axis(values: Any) -> list[Any]:
    return [] if values is None else np.atleast_1d(np.array(values, dtype=object)).tolist()


def maximin(
    source: Run | StrPath,
    *,
    steepness: float | Sequence[float] = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    drivers: str | Sequence[str] = ("functional", "morphometric"),
    natural_mortality: float | Sequence[float] = 1.0,
    growth: float | Sequence[float] = 1.0,
    selectivity: float | Sequence[float] = 0.0,
    discard_mortality: float | Sequence[float] | None = None,
    functional_size: float | None = None,
    f_step: float = 0.05,
    f_max: float = 5.0,
    refine: bool = False,
    group_by: str = "driver",
    fishery_time: float | None = None,
) -> Maximin:
    """Yield curves, and the F that maximizes the lowest relative yield over every combination of the axes.

    source: a run, or a folder with life_history.csv and growth.csv.
    drivers: the biomass that drives recruitment: "morphometric", "functional" or "vulnerable".
    natural_mortality, growth: factors on M and on the gain of a molt.
    selectivity: shifts of the capture curve, in mm towards larger crab.
    discard_mortality: values in place of the run's own, or of 0.3 for a table.
    functional_size: mature males from this size are functional. Default: where half are landed.
    refine: search between the points of the grid of F. group_by: the axis whose values get a solution each.
    fishery_time: for a table, the share of the year before the fishery. Default: 7/12.
    """
    given = {
        "driver": drivers,
        "steepness": steepness,
        "natural_mortality": natural_mortality,
        "growth": growth,
    }
    axes = {
        k: _axis(x) for k, x in (given | {"selectivity": selectivity, "discard_mortality": discard_mortality}).items()
    }
    check_axes(axes, group_by, f_step, f_max)
    if not isinstance(source, Run):
        source = as_path(source, "source", "a Run, or the path of a run or of a life history")
        source = as_run(source) if (source / MARKER).exists() else source
    file, year, settings, units, notes = _source_year(source, fishery_time, axes["discard_mortality"])
    size = large_size(year, settings) if functional_size is None else float(functional_size)
    for currency in ("morphometric", size):
        check_currency(file, year, currency)
    f = np.round(f_step * np.arange(int(f_max / f_step + 1e-9) + 1), 12)
    found = solve_maximin(year, axes, size, f, group_by=group_by, refine=refine, units=units)
    concerns = fit_concerns(source) if isinstance(source, Run) else ()
    return replace(found, messages=(*notes, *found.messages), concerns=concerns)


def advice_files(rows: Sequence[Advice]) -> dict[str, str]:
    """The CSV files of some rows of advice, by name."""
    fleets = [a.by_fleet.assign(currency=a.currency, target=a.target, unit=a.unit) for a in rows]
    histories = [a.history.assign(target=a.target) for a in rows]
    tables = {"fleets": pd.concat(fleets), "biomass_history": pd.concat(histories).drop_duplicates()}
    return {f"{name}.csv": table_text(table) for name, table in {"advice": advice.as_table(rows), **tables}.items()}


def maximin_files(found: Maximin) -> dict[str, str]:
    tables = {"maximin": found.solutions, "hypotheses": found.hypotheses}
    tables |= {"yield_curves": found.curves, "per_recruit": found.per_recruit}
    units = {"hypotheses": found.unit, "yield_curves": found.unit, "per_recruit": found.per_recruit_unit}
    return {
        f"{name}.csv": table_text(table.assign(unit=units[name]) if name in units else table)
        for name, table in tables.items()
    }
