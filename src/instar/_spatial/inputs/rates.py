"""The rates of each class: from tables, or collapsed from a fitted run."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from instar._errors import listing, refuse
from instar._estimation.results import Results
from instar._formats.hashes import text_hash
from instar._formats.table import Table
from instar._model.state import State
from instar._spatial.collapse import collapse, molts_before_fishery
from instar._spatial.inputs.reader import Reader
from instar._spatial.model import ClassRates
from instar._stock.observations import Totals

_SUM_TOLERANCE = 0.002
_LEAST_SHARE = 1e-4  # of a stage, whose logit is a state
_LEAST_CAUGHT, _MOST_CAUGHT = 0.05, 3.0  # by a trawl, of the crab in its path
_RUN_SURVEY = ("population", "run_survey")
_RATE_COLUMNS = ("natural_mortality", "mature_natural_mortality", "survey_selectivity")


def by_class(reader: Reader, classes: Table, column: str) -> np.ndarray | None:
    """(class,): a column of the size classes, or None if it is empty. One that is partly empty is refused."""
    blank = classes.rows[column].isna()
    if blank.all():
        return None
    reader.refuse_rows(classes, blank, f"{column} is empty for class {{size_class}}", "Fill it in")
    return classes.rows[column].to_numpy()


def _by_year(
    reader: Reader, table: Table | None, column: str, years: np.ndarray, names: list[str]
) -> np.ndarray | None:
    """(year, class): a column of a table by year, or None if it is empty. It must cover the model's years."""
    if table is None or table.rows[column].isna().all():
        return None
    reader.refuse_repeats(table, "year", "size_class")
    reader.indices(table, "size_class", names)
    values = table.rows.pivot(index="year", columns="size_class", values=column).reindex(index=years, columns=names)
    if (lacking := values.isna().any(axis=1)).any():
        cause = f"{column} is missing for a class in {listing(years[lacking])}"
        raise refuse(table.file, None, cause, "Give it for every class in every year of the model")
    return values.to_numpy()


def _growth(reader: Reader, names: list[str]) -> np.ndarray:
    """The growth matrix, (class after, class before), whose columns sum to 1."""
    table = reader.read("growth", "the model needs it, or else population.run")
    reader.refuse_repeats(table, "from_class", "to_class")
    before, after = (reader.indices(table, column, names) for column in ("from_class", "to_class"))
    cause = "crab shrink from class {from_class} to {to_class}"
    reader.refuse_rows(table, (after < before) & (table.rows.prob > 0), cause, "Check that the columns are not swapped")
    growth = np.zeros((len(names), len(names)))
    growth[after, before] = table.rows.prob
    for name, total in zip(names, growth.sum(axis=0), strict=True):
        if abs(total - 1) > _SUM_TOLERANCE:
            cause = f"prob from class {name} sums to {total:g}"
            reader.faults.add(table.file, None, cause, "Make it sum to 1, with the crab that stay in the class")
    reader.faults.raise_any()
    return growth


def _from_tables(reader: Reader, classes: Table, years: np.ndarray, stages: int) -> ClassRates:
    """The rates of the tables of size classes, yearly rates, growth and maturity."""
    names, yearly = classes.rows.size_class.tolist(), reader.optional("yearly_rates")

    def rate(column: str) -> np.ndarray | None:
        constant, varying = by_class(reader, classes, column), _by_year(reader, yearly, column, years, names)
        if constant is not None and varying is not None:
            reader.note(f"{classes.file}: {column} is not used, since it is also given by year.")
        return varying if varying is not None or constant is None else np.tile(constant, (len(years), 1))

    m, mature_m, selectivity = map(rate, _RATE_COLUMNS)
    recruits = by_class(reader, classes, "recruit_share")
    if m is None or selectivity is None or recruits is None:
        cause = "natural_mortality, survey_selectivity and recruit_share are not all given"
        raise refuse(classes.file, None, cause, "Add those columns, or take the rates from a fit with population.run")
    if abs(recruits.sum() - 1) > _SUM_TOLERANCE:
        raise refuse(classes.file, None, f"recruit_share sums to {recruits.sum():g}", "Make it sum to 1")
    table = reader.read("maturity", "maturity is carried in stages") if stages == 2 else reader.optional("maturity")
    share = _by_year(reader, table, "prop_mature", years, names)
    terminal = _by_year(reader, table, "prob_terminal_molt", years, names) if stages == 2 else np.zeros(m.shape)
    if table and (share is None or terminal is None):
        column = "prop_mature" if share is None else "prob_terminal_molt"
        raise refuse(table.file, None, f"{column} is not given", "Add that column")
    assert terminal is not None
    share, mature_m = np.zeros(m.shape) if share is None else share, m if mature_m is None else mature_m
    by_stage = [m, mature_m] if stages == 2 else [m + share * (mature_m - m)]
    return ClassRates(np.stack(by_stage, axis=1), _growth(reader, names), recruits, share, terminal, selectivity, 0.5)


def _mismatches(state: State, indices: list[Totals], years: np.ndarray, rates: ClassRates) -> Iterator[str]:
    """Warnings of where a run's year or survey is not what the spatial model takes it for."""
    survey, seen = indices[0].fleet, np.concatenate([index.rows.year for index in indices])
    if len(beyond := years[(years < seen.min()) | (years > seen.max())]):
        yield (
            f"In the run, {survey} covers {seen.min()} to {seen.max()}, but its selectivity is also taken for "
            f"{listing(beyond)}. If other gear made hauls then, give the rates in tables."
        )
    if not _LEAST_CAUGHT < (most := rates.selectivity.max()) < _MOST_CAUGHT:
        yield (
            f"In the run, {survey} catches up to {most:.2g} of a class, so its index seems not to be an area-swept "
            "estimate. The hauls are divided by that, so check population.run_survey."
        )
    if any(index.rows.season.any() or index.rows.timing.any() for index in indices):
        yield (
            f"In the run, {survey} is not at the start of the year, but the spatial model takes it to be. Check the "
            "years of the catch, and set population.fishery_time from the survey."
        )
    if molts_before_fishery(state):
        yield (
            "In the run crab molt before the fishery, and in the spatial model after it. The catch then holds crab "
            "that were in a smaller class at the survey, so F is overstated."
        )


def _from_run(reader: Reader, classes: Table, years: np.ndarray, stages: int, run: Results) -> ClassRates:
    """The rates of a fitted stock, collapsed to the size classes."""
    settings, keys, inputs = reader.settings.population, ("population", "run"), run.estimate.inputs
    layout, limits = inputs.layout, classes.rows.min_mm.to_numpy()
    indices = [index for index in inputs.data.indices if index.rows.sex.ne("female").any()]
    surveys = list(dict.fromkeys(index.fleet for index in indices if index.fleet in layout.settings.surveys))
    survey = settings.run_survey or (surveys[0] if len(surveys) == 1 else None)
    if not surveys:
        reader.source.fault(keys, "the run has no survey of males", "Give the rates in tables instead")
    elif survey not in surveys:
        cause = f"which of the run's surveys made these hauls is {'unknown' if survey is None else f'not {survey!r}'}"
        reader.source.fault(_RUN_SURVEY, cause, f"Set population.run_survey to one of {listing(surveys)}")
    if years[0] < layout.years[0] or years[-1] > layout.years[-1]:
        cause = f"the run covers {layout.years[0]} to {layout.years[-1]}, and the model {years[0]} to {years[-1]}"
        reader.source.fault(keys, cause, "Set years within the run's")
    if stages == 2 and "mature" not in layout.calendar.stages:
        reader.source.fault(keys, "the run has no mature stage", 'Set population.maturity = "share"')
    if layout.calendar.molts_when_mature:
        cause = "the run has molts_when_mature, and mature crab of the spatial model never molt"
        reader.source.fault(keys, cause, "Give the rates in tables instead")
    empty = (limits >= layout.edges[-1]) | (np.append(limits[1:], np.inf) <= layout.edges[0])
    cause = f"class {{size_class}} lies outside the run's sizes, {layout.edges[0]:g} to {layout.edges[-1]:g} mm"
    reader.refuse_rows(classes, empty, cause, "Join it to its neighbor")
    reader.note_unused(["growth", "maturity", "yearly_rates"], "the rates come from the run")
    if given := [column for column in (*_RATE_COLUMNS, "recruit_share") if classes.rows[column].notna().any()]:
        reader.note(f"{classes.file}: the rates come from the run, and not from {listing(given)}.")
    if limits[0] < layout.edges[0]:
        reader.note(f"The run starts at {layout.edges[0]:g} mm. Smaller crab take the rates of their class.")
    if not run.verdict.converged:
        reader.warn_lasting("The rates come from a run that has not converged.")
    reader.hashes["run"] = text_hash(repr((run.objective, run.estimate.values.tolist())))
    state, indices = run.estimate.state, [index for index in indices if index.fleet == survey]
    rates = collapse(state, indices, years, limits, stages)
    cause = "the run's survey catches no crab of class {size_class}"
    reader.refuse_rows(classes, ~(rates.selectivity > 0).all(axis=0), cause, "Join it to its neighbor")
    reader.warn_lasting(*_mismatches(state, indices, years, rates))
    return rates


def _away_from_ends(reader: Reader, rates: ClassRates) -> ClassRates:
    """The rates with the shares that mature kept inside 0 and 1, so that the logit of each stage is finite."""
    share, terminal = np.clip([rates.mature_share, rates.terminal_molt], _LEAST_SHARE, 1 - _LEAST_SHARE)
    if np.any(share != rates.mature_share) or np.any(terminal != rates.terminal_molt):
        reader.note(f"No stage can be empty, so shares that mature are kept {_LEAST_SHARE:g} from 0 and 1.")
    return replace(rates, mature_share=share, terminal_molt=terminal)


def _check_reach(classes: Table, rates: ClassRates) -> None:
    """Refuse a class that no crab can reach, since the model works in log density."""
    names = classes.rows.size_class.tolist()
    if rates.recruit_shares[0] <= 0:
        cause = f"no recruits enter the smallest class, {names[0]}"
        raise refuse(classes.file, classes.rows.index[0], cause, "Give it a recruit_share, or leave the class out")
    for j in np.flatnonzero(rates.recruit_shares + np.tril(rates.growth, -1).sum(axis=1) <= 0):
        cause = f"no crab recruit or grow into class {names[j]}"
        raise refuse(classes.file, classes.rows.index[j], cause, "Correct the growth table, or join it to its neighbor")
    for j in np.flatnonzero((rates.growth.sum(axis=1) <= 0) & (rates.stages == 2)):
        cause = f"no crab molt into class {names[j]}, so none can mature in it"
        raise refuse(classes.file, classes.rows.index[j], cause, 'Widen it, or set population.maturity = "share"')


def read_rates(
    reader: Reader, classes: Table, years: np.ndarray, has_catch: bool, open_run: Callable[[Path], Results]
) -> ClassRates:
    """The rates from the run that the settings name, which `open_run` opens, or else from tables."""
    settings = reader.settings.population
    stages = 2 if settings.maturity == "stages" else 1
    if settings.run is not None:
        rates = _from_run(reader, classes, years, stages, open_run(Path(reader.source.file).parent / settings.run))
    else:
        rates = _from_tables(reader, classes, years, stages)
        if settings.run_survey is not None:
            reader.source.fault(_RUN_SURVEY, "there is no run", "Set population.run, or remove this")
        if has_catch and settings.fishery_time is None:
            fix = "Set population.fishery_time to the share of natural mortality before it"
            reader.source.fault(("population",), "there is catch, but the time of the fishery is not given", fix)
        reader.faults.raise_any()
    if settings.fishery_time is not None:
        rates = replace(rates, fishery_time=settings.fishery_time)
    if not rates.mature_share.any() and stages == 1:
        reader.note("No mature share is given, so all crab grow by the growth table, and none count as mature.")
    _check_reach(classes, rates)
    return _away_from_ends(reader, rates) if stages == 2 else rates
