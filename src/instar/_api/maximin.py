"""Yield curves and the maximin target (after Clark 1991), from a run or from a table of life history."""

import math
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

from instar._advice.maximin.axes import Question
from instar._advice.maximin.result import Maximin
from instar._advice.maximin.solve import solve_maximin
from instar._advice.options import check_currency, large_size, parse_currency
from instar._api.checks import axis_values
from instar._api.maximin_sources import Source, from_life_history
from instar._api.paths import StrPath, as_path
from instar._api.run_folder import is_run
from instar._errors import refuse

if TYPE_CHECKING:
    from instar._api.run import Run


def _named_currency(currency: str | float | None, functional_size: float | None) -> tuple[str | None, float | None]:
    """The name of the target's currency, and the functional size. A size as the currency is that size."""
    parsed = None if currency is None else parse_currency(currency)
    if not isinstance(parsed, float):
        return parsed, functional_size
    if not 0 < parsed < math.inf:
        raise refuse("maximin", None, f"the currency is {parsed:g} mm", "Give a size above 0, or the name of one")
    if functional_size not in (None, parsed):
        cause = f"the currency is {parsed:g} mm, and the functional size is {functional_size:g} mm"
        raise refuse("maximin", None, cause, "Give one size for both, or only one of them")
    return "functional", parsed


def _solved(stock: Source, question: Question, functional_size: float | None) -> Maximin:
    size = large_size(stock.year, stock.settings) if functional_size is None else float(functional_size)
    for currency in question.currencies(size).values():
        if currency != "vulnerable":  # a hypothesis may move the gear, and one that lands nothing is refused by name
            check_currency(stock.file, stock.year, currency)
    yields = solve_maximin(stock.year, question, size, stock.units)
    return replace(yields, messages=(*stock.messages, *yields.messages))


def maximin(
    source: "Run | StrPath",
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
    criterion: str = "f",
    currency: str | float | None = None,
) -> Maximin:
    """Yield curves, and the target that maximizes the lowest relative yield over every combination of the axes.

    source: a run, or a folder with life_history.csv and growth.csv.
    drivers: the biomass that drives recruitment: "morphometric", "functional", "vulnerable" or "ogive".
    natural_mortality, growth: factors on M and on the gain of a molt.
    selectivity: shifts of the capture curve, in mm towards larger crab.
    discard_mortality: values in place of the run's own, or of 0.3 for a table.
    functional_size: mature males from this size are functional. Default: where half are landed.
    refine: search between the points of the grid of F. group_by: the axis whose values get a solution each.
    fishery_time: for a table, the share of the year before the fishery. Default: 7/12.
    criterion: "f" chooses one F. "biomass", Clark's own, chooses one share of unfished biomass, and always refines.
    currency: that of the share: one of the drivers' names, or the functional size in mm. Default: the driver, or where
        drivers differ, that one of them which keeps most yield.
    """
    given: dict[str, object] = {"driver": drivers, "steepness": steepness, "natural_mortality": natural_mortality}
    given |= {"growth": growth, "selectivity": selectivity, "discard_mortality": discard_mortality}
    axes = {name: axis_values(values) for name, values in given.items()}
    currency, functional_size = _named_currency(currency, functional_size)
    question = Question(
        axes=axes, criterion=criterion, currency=currency, f_step=f_step, f_max=f_max, refine=refine, group_by=group_by
    )
    question.check()
    expected = "a Run, or the path of a run or of a life history"
    if isinstance(source, str | PathLike) and not is_run(path := as_path(source, "source", expected)):
        table = from_life_history(path, fishery_time, bool(axes["discard_mortality"]))
        return _solved(table, question, functional_size)

    from instar._api.maximin_run import from_run, judged
    from instar._api.run import Run, read_run

    run = source if isinstance(source, Run) else read_run(as_path(source, "source", expected))
    return judged(run, _solved(from_run(run, fishery_time), question, functional_size))


def maximin_files(yields: Maximin) -> dict[str, str]:
    """The CSV files of a maximin, by name."""
    from instar._api.stored_tables import csv_files

    tables = {"maximin": yields.solutions, "hypotheses": yields.hypotheses.assign(unit=yields.unit)}
    tables["yield_curves"] = yields.curves.assign(unit=yields.unit)
    tables["per_recruit"] = yields.per_recruit.assign(unit=yields.per_recruit_unit)
    tables["life_history_at_size"] = yields.life_history.assign(unit=yields.per_recruit_unit)
    return csv_files(tables)
