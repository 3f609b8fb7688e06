"""The sections and the page of a comparison of runs with the first of them."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from instar._judge.concern import of_several
from instar._report import histories
from instar._report.blocks import Block, Concerns, Grid, Notes, Page, Picture, Terms, Text, section
from instar._report.comparison import figures
from instar._report.comparison.cautions import cautions
from instar._report.comparison.content import Compared, Runs, common_unit
from instar._report.comparison.differences import changed_tables, differing_settings, why_not_comparable
from instar._report.units import converted
from instar._report.wording import (
    MEANINGS,
    fit_state,
    free_parameters,
    overfished_or_not,
    projected_timing,
    quantity_heading,
)
from instar._stock.write import inline
from instar._wording import counted, exact_percent, formatted, number, percent, shown, span

_LONG_TABLE, _LONG_VALUE = 30, 60


def _in_words(runs: Runs, run: Compared) -> str:
    advice, (factor, unit) = run.advice, common_unit(runs, run, "biomass")
    if advice is None:
        return f"{run.label} gives no catch advice."
    parts = []
    if advice.status is not None:
        state = overfished_or_not(advice)
        parts.append(f"in {advice.year - 1} the stock is {state}, at {percent(advice.status)} of its reference level")
    limit = "cannot be set" if advice.ofl is None else f"is {number(factor * advice.ofl)} {unit}"
    parts.append(f"the overfishing level for {advice.year} {limit}" + ", for bycatch only" * bool(advice.closed))
    doubt = f" This run has {counted(len(run.concerns), 'concern')}." * bool(run.concerns)
    return f"{run.label}: {', and '.join(parts)}.{doubt}"


@section("Summary")
def _summary(runs: Runs) -> Iterator[Block]:
    yield Concerns(of_several([(run.name, run.concerns) for run in runs]))
    yield Text(f"This page sets {len(runs)} model runs side by side. Each gives its own view of the stock.")
    yield Notes([_in_words(runs, run) for run in runs])
    yield Notes(list(cautions(runs)), warning=True)
    yield Terms(MEANINGS)
    rows = [
        (
            run.name,
            run.inputs.settings.name,
            span(run.inputs.layout.years, str),
            free_parameters(run.results),
            fit_state(run.results.estimated, run.results.verdict.converged),
            formatted(run.results.verdict.max_gradient, ".0e"),
        )
        for run in runs
    ]
    yield Grid("runs", "The runs.", ("Run", "Stock", "Years", "Parameters", "Fit", "Largest gradient"), rows, "<<<><>")


@section("Management quantities")
def _management(runs: Runs) -> Iterator[Block]:
    statuses, limits = [], []
    for run in runs:
        if advice := run.advice:
            factor, unit = common_unit(runs, run, "biomass")
            basis = (advice.tier, advice.currency, exact_percent(advice.target))
            levels = converted(factor, advice.mmb, advice.b_ref, advice.msst)
            statuses.append((run.label, advice.year - 1, *basis, *levels, number(advice.status), unit))
            rates = map(number, (advice.projected_status, advice.f_ref, advice.f_ofl))
            ofl, se, abc = converted(factor, advice.ofl, advice.se.get("ofl"), advice.abc)
            limits.append((run.label, advice.year, *rates, ofl, se, exact_percent(advice.buffer), abc, unit))
    caption = "Status, by each run's own advice settings. Stated units are converted to the first of them."
    header = ("Run", "Year", "Tier", "Currency", "Target", "Biomass", "B_ref", "MSST", "Status", "Unit")
    yield Grid("status", caption, header, statuses, "<>><>>>>><")
    timings = " or ".join(dict.fromkeys(projected_timing(run.advice) for run in runs if run.advice))
    header = ("Run", "Year", "Projected status", "F_ref", "F_OFL", "OFL", "SE of OFL", "Buffer", "ABC", "Unit")
    yield Grid("catch-limits", f"Catch limits. Projected status is {timings}.", header, limits, "<>>>>>>>><")
    yield Notes([f"{run.name}: {message}" for run in runs for message in run.messages], warning=True)


def _histories(runs: Runs, run: Compared) -> Iterator[pd.DataFrame]:
    """Each yearly quantity of a run, in the common units: a table of run, quantity, year, estimate and unit."""
    results, numbers = run.results, run.results.tables["numbers"]
    in_biomass, in_numbers = common_unit(runs, run, "biomass"), common_unit(runs, run, "numbers")
    status = run.advice.history.set_index("year").status.dropna() if run.advice else pd.Series(dtype=float)
    series = {
        quantity_heading("mmb", run.inputs.layout.spawning_shares): (histories.yearly(results, "mmb"), in_biomass),
        "Status": (status, (1.0, "biomass / B_ref")),
        "Number of males": (numbers[numbers.sex == "male"].groupby("year").estimate.sum(), in_numbers),
        "Male recruits": (histories.yearly(results, run.inputs.layout.name("recruits", sex="male")), in_numbers),
        "Directed F": (histories.directed_f(results), (1.0, "per year")),
        "M of mature males": (histories.m_of_adults(results), (1.0, "per year")),
    }
    for quantity, (values, (factor, unit)) in series.items():
        if len(values):
            columns = {"year": values.index, "estimate": factor * values.to_numpy()}
            yield pd.DataFrame({"run": run.label, "quantity": quantity, **columns, "unit": unit})


@section("Trajectories")
def _trajectories(runs: Runs) -> Iterator[Block]:
    table, labels = pd.concat(frame for run in runs for frame in _histories(runs, run)), [run.label for run in runs]
    caption = "Each run's estimates, without their intervals. Status is against the run's own reference level."
    yield Picture("trajectories", caption, figures.trajectories, table, labels)
    columns = {
        quantity if unit == "biomass / B_ref" else f"{quantity}, {unit}": rows.set_index(["run", "year"]).estimate
        for (quantity, unit), rows in table.groupby(["quantity", "unit"], sort=False)
    }
    wide = pd.concat(columns, axis=1).sort_index(level="year", sort_remaining=False).loc[labels]
    cells = [(*key, *map(number, values)) for key, *values in wide.itertuples()]
    yield Grid("trajectories", "Those estimates.", ("Run", "Year", *wide), cells, folded=True)


def _why_not_ranked(first: Compared, run: Compared) -> Iterator[str]:
    """A sentence for each reason that the objectives of two runs do not say which fits better."""
    if not (first.results.verdict.converged and run.results.verdict.converged):
        yield f"{run.name} and {first.name} are not both at an optimum, so their objectives cannot rank them."
    if reasons := "; ".join(why_not_comparable(first, run)):
        yield f"The objective of {run.name} is not comparable with that of {first.name}. They differ in: {reasons}."


@section("Likelihoods")
def _likelihoods(runs: Runs) -> Iterator[Block]:
    first, notes, rises = runs[0], [], list[float | None]([None])
    for run in runs[1:]:
        notes += (obstacles := list(_why_not_ranked(first, run)))
        rises.append(None if obstacles else run.results.objective - first.results.objective)
    yield Notes(notes, warning=True)
    grouping = first.inputs.settings.objective.components
    if all(run.inputs.settings.objective.components == grouping for run in runs):
        by_run = [run.results.components for run in runs]
    else:
        by_run = [run.results.tables["objective"].set_index("term").value.to_dict() for run in runs]
    components = {name: [values.get(name) for values in by_run] for names in by_run for name in names}
    totals: dict[str, Any] = {"Total": [run.results.objective for run in runs], "Total minus the first run's": rises}
    rows = [
        (name, *(formatted(value, "z,.2f") for value in values))
        for name, values in (*components.items(), *totals.items())
    ]
    caption = (
        "The objective by component. Lower is a better fit, but only between runs with the same data, weights and "
        "priors: the last row is given only for those, and makes no allowance for the number of parameters."
    )
    yield Grid("likelihoods", caption, ("Component", *(run.label for run in runs)), rows)


def _setting_cell(value: Any) -> str:
    if value is None:
        return number(None)
    text = value if isinstance(value, str) else inline(value)
    shortened = text if len(text) <= _LONG_VALUE else f"{text[:_LONG_VALUE]}…"
    return shown(shortened, value if isinstance(value, float) else text)


@section("What differs")
def _differences(runs: Runs) -> Iterator[Block]:
    first, tables = runs[0], []
    for run in runs[1:]:
        for change in changed_tables(first.inputs, run.inputs):
            years = span(pd.Series(change.years), str) if change.years else ""
            tables.append(
                (run.label, change.table, formatted(change.added, ","), formatted(change.removed, ","), years)
            )
    settings = [(key, *map(_setting_cell, values)) for key, values in differing_settings(runs).items()]
    for what, rows in (("data", tables), ("settings", settings)):
        if not rows:
            yield Text(f"The runs have the same {what}.")
    caption = f"The input tables that differ from those of {first.name}. A changed row is one added and one removed."
    header = ["Run", "Table", "Rows added", "Rows removed", "Their years"]
    yield Grid("data-differences", caption, header, tables, "<<>><")
    caption = "The settings that differ. A dash means that a run does not set it. The CSV has long values in full."
    header = ["Setting", *(run.label for run in runs)]
    yield Grid("setting-differences", caption, header, settings, "<", folded=len(settings) > _LONG_TABLE)


def comparison_page(runs: Runs) -> Page:
    """The report that sets the runs side by side."""
    sections = [part(runs) for part in (_summary, _management, _trajectories, _likelihoods, _differences)]
    stocks = "; ".join(dict.fromkeys(run.inputs.settings.name for run in runs))
    return Page("Models compared", stocks, sections, all(run.inputs.settings.simulated for run in runs))
