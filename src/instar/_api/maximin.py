"""Yield curves and the maximin F (after Clark 1991), from a run or from a table of life history."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from instar._advice import life_history
from instar._advice.average_year import AverageYear
from instar._advice.basis import average_year, check_needs
from instar._advice.maximin import Maximin, Units, check_axes, solve_maximin
from instar._advice.options import check_currency, large_size
from instar._api.advice import convergence_caution
from instar._api.checks import axis_values
from instar._api.concerns import fit_concerns
from instar._api.paths import StrPath, as_path
from instar._api.run import Run, read_run, run_state
from instar._api.run_folder import MARKER, is_run
from instar._api.stored_tables import csv_files
from instar._errors import refuse
from instar._formats.table import find_table
from instar._model.quantities import unit_label
from instar._stock.settings import AdviceSettings
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT


class _Source(NamedTuple):
    """What the yield curves are drawn from. file: the one to name in an error. messages: what to say about it."""

    file: str
    year: AverageYear
    settings: AdviceSettings
    units: Units
    messages: Sequence[str]


def _from_life_history(path: Path, fishery_time: float | None, has_discard_mortality: bool) -> _Source:
    """The average year of a life-history table. path: the table, or its folder."""
    folder = path.parent if path.is_file() and path.stem.lower() == life_history.NAME else path
    file = find_table(folder, life_history.NAME)
    if file is None:
        fix = f"Name a run, or a folder with {life_history.FILE} and growth.csv"
        raise refuse(path, None, f"there is neither {MARKER} nor {life_history.FILE} here", fix)
    time = life_history.FISHERY_TIME if fishery_time is None else fishery_time
    if not 0 <= time <= 1:
        raise refuse("maximin", None, f"the fishery's time is {time:g}", "Give a share of the year, from 0 to 1")
    year, notes = life_history.read_life_history(folder, time, life_history.DISCARD_MORTALITY)
    assumed = [f"the fishery comes after {time:.3g} of the year"] if fishery_time is None else []
    assumed += [] if has_discard_mortality else [f"{life_history.DISCARD_MORTALITY:.0%} of discards die"]
    defaults = [f"The table does not say, so by default {' and '.join(assumed)}."] if assumed else []
    return _Source(str(file), year, AdviceSettings(), Units("kg per unfished recruit", "kg"), [*notes, *defaults])


def _from_run(run: Run, fishery_time: float | None) -> _Source:
    """The average year of a fit, over the years that its [advice] settings name."""
    if fishery_time is not None:
        raise refuse("maximin", None, "a run has its own time for the fishery", "Leave that option out")
    state = run_state(run)
    inputs = state.inputs
    check_needs(inputs)
    biomass, stated = unit_label(inputs.layout, "biomass"), inputs.settings.units
    if "unstated" in (stated.biomass, stated.numbers):
        units = Units(biomass, "model units")
    else:
        units = Units(biomass, "kg", KG_PER_UNIT[stated.biomass] / CRAB_PER_UNIT[stated.numbers])
    year = average_year(state.estimate.state, inputs.settings.advice)
    return _Source(inputs.file, year, inputs.settings.advice, units, convergence_caution(state))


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
    given: dict[str, object] = {"driver": drivers, "steepness": steepness, "natural_mortality": natural_mortality}
    given |= {"growth": growth, "selectivity": selectivity, "discard_mortality": discard_mortality}
    axes = {name: axis_values(values) for name, values in given.items()}
    check_axes(axes, group_by, f_step, f_max)
    if not isinstance(source, Run):
        source = as_path(source, "source", "a Run, or the path of a run or of a life history")
        source = read_run(source) if is_run(source) else source
    if isinstance(source, Run):
        stock = _from_run(source, fishery_time)
    else:
        stock = _from_life_history(source, fishery_time, bool(axes["discard_mortality"]))
    size = large_size(stock.year, stock.settings) if functional_size is None else float(functional_size)
    for currency in ("morphometric", size):
        check_currency(stock.file, stock.year, currency)
    f = np.round(f_step * np.arange(int(f_max / f_step + 1e-9) + 1), 12)
    yields = solve_maximin(stock.year, axes, size, f, group_by=group_by, refine=refine, units=stock.units)
    concerns = fit_concerns(run_state(source)) if isinstance(source, Run) else ()
    return replace(yields, messages=(*stock.messages, *yields.messages), concerns=concerns)


def maximin_files(yields: Maximin) -> dict[str, str]:
    """The CSV files of a maximin, by name."""
    tables = {"maximin": yields.solutions, "hypotheses": yields.hypotheses.assign(unit=yields.unit)}
    tables["yield_curves"] = yields.curves.assign(unit=yields.unit)
    tables["per_recruit"] = yields.per_recruit.assign(unit=yields.per_recruit_unit)
    return csv_files(tables)
