"""The report that compares runs with the first of them."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd

from instar._errors import listing
from instar._judge.concern import of_several
from instar._model.quantities import unit_label
from instar._report import drawing, histories
from instar._report.comparison import figures as comparison_figures
from instar._report.comparison.differences import changed_tables, differing_settings, why_not_comparable
from instar._report.content import Block, Compared, Concerns, Grid, Notes, Picture, Section, Terms, Text
from instar._report.page import Page
from instar._report.summary import MEANINGS
from instar._report.wording import fit_state, free_parameters, projected_timing
from instar._stock.inputs import Inputs
from instar._stock.units import CRAB_PER_UNIT, KG_PER_UNIT
from instar._stock.write import inline
from instar._wording import counted, exact_percent, formatted, number, percent, shown, span

Runs = Sequence[Compared]

_LONG_TABLE, _LONG_VALUE = 30, 60
#: What changes the meaning of a run's figures.
_BASES: dict[str, Callable[[Compared], object]] = {
    "The stocks have different names": lambda run: run.inputs.settings.name,
    "The runs end in different years, so their status and limits are for different years": lambda run: (
        run.inputs.layout.years[-1]
    ),
    "The runs cover different sizes, so their numbers and recruits are not the same crab": lambda run: span(
        run.inputs.layout.edges, "{:g} mm".format
    ),
    "The advice counts different males, so biomass and status differ in meaning": lambda run: (
        run.advice and run.advice.currency
    ),
    "The targets differ, so the reference levels differ in meaning": lambda run: run.advice and run.advice.target,
    "The overfished thresholds are different shares of B_ref": lambda run: run.inputs.settings.advice.msst_share,
    "The advice is under different tiers": lambda run: run.advice and run.advice.tier,
    "Males are mature from different sizes, so mature biomass differs in meaning": lambda run: _maturity(run.inputs),
    "Biomass is taken at different times": lambda run: histories.biomass_time(run.inputs),
}


def _maturity(inputs: Inputs) -> str | None:
    if "mature" in inputs.layout.calendar.stages:
        return "at their terminal molt"
    if (size := inputs.settings.population.mature_size) is not None:
        return f"{size:g} mm"
    return None if inputs.given.maturity is None else "by maturity.csv"


def _unit(runs: Runs, run: Compared, kind: str) -> tuple[float, str]:
    """The factor that takes a run's "biomass" or "numbers" to the first stated unit, and that unit's name."""
    sizes = KG_PER_UNIT if kind == "biomass" else CRAB_PER_UNIT
    own = getattr(run.inputs.settings.units, kind)
    if own not in sizes:
        return 1.0, unit_label(run.inputs.layout, kind)
    first = next(other.inputs for other in runs if getattr(other.inputs.settings.units, kind) in sizes)
    return sizes[own] / sizes[getattr(first.settings.units, kind)], unit_label(first.layout, kind)


def _cautions(runs: Runs) -> Iterator[str]:
    for run in runs:
        if not run.results.verdict.converged:
            yield f"{run.name} is not a converged fit, so its figures cannot be trusted."
    for words, basis in _BASES.items():
        having: dict[object, list[str]] = {}
        for run in runs:
            if (value := basis(run)) is not None:
                having.setdefault(value, []).append(run.name)
        if len(having) > 1:
            yield f"{words}: {'; '.join(f'{value} in {listing(own, len(own))}' for value, own in having.items())}."
    for kind in ("biomass", "numbers"):
        if names := [run.name for run in runs if getattr(run.inputs.settings.units, kind) == "unstated"]:
            yield (
                f"No unit of {kind} is stated in {listing(names)}. Amounts in model units are not converted, and can "
                "be compared only if you know that the unit is the same."
            )
    if simulated := [run.name for run in runs if run.inputs.settings.simulated]:
        yield from [f"The data of {listing(simulated)} are simulated."] * (len(simulated) < len(runs))


def _in_words(runs: Runs, run: Compared) -> str:
    advice, (factor, unit) = run.advice, _unit(runs, run, "biomass")
    if advice is None:
        return f"{run.label} gives no catch advice."
    parts = []
    if advice.status is not None:
        state = "overfished" if advice.overfished else "not overfished"
        parts.append(f"in {advice.year - 1} the stock is {state}, at {percent(advice.status)} of its reference level")
    limit = "cannot be set" if advice.ofl is None else f"is {number(factor * advice.ofl)} {unit}"
    parts.append(f"the overfishing level for {advice.year} {limit}" + ", for bycatch only" * bool(advice.closed))
    doubt = f" This run has {counted(len(run.concerns), 'concern')}." * bool(run.concerns)
    return f"{run.label}: {', and '.join(parts)}.{doubt}"


def _summary(runs: Runs) -> Section:
    rows = [
        (
            run.name,
            run.inputs.settings.name,
            span(run.inputs.layout.years, str),
            free_parameters(run.results),
            fit_state(run.results),
            formatted(run.results.verdict.max_gradient, ".0e"),
        )
        for run in runs
    ]
    header = ("Run", "Stock", "Years", "Parameters", "Fit", "Largest gradient")
    return Section(
        "Summary",
        [
            Concerns(of_several([(run.name, run.concerns) for run in runs])),
            Text(f"This page sets {len(runs)} model runs side by side. Each gives its own view of the stock."),
            Notes([_in_words(runs, run) for run in runs]),
            Notes(list(_cautions(runs)), warning=True),
            Terms(MEANINGS),
            Grid("runs", "The runs.", header, rows, "<<<><>"),
        ],
    )


def _management(runs: Runs) -> Section:
    bases, limits = [], []
    timings = " or ".join(dict.fromkeys(projected_timing(run.advice) for run in runs if run.advice))
    for run in runs:
        if (a := run.advice) is None:
            continue
        factor, unit = _unit(runs, run, "biomass")
        mmb, b_ref, msst, ofl, se, abc = (
            number(None if x is None else factor * x) for x in (a.mmb, a.b_ref, a.msst, a.ofl, a.se.get("ofl"), a.abc)
        )
        bases.append(
            (
                run.label,
                a.year - 1,
                a.tier,
                a.currency,
                exact_percent(a.target),
                mmb,
                b_ref,
                msst,
                number(a.status),
                unit,
            )
        )
        rates = map(number, (a.projected_status, a.f_ref, a.f_ofl))
        limits.append((run.label, a.year, *rates, ofl, se, exact_percent(a.buffer), abc, unit))
    return Section(
        "Management quantities",
        [
            Grid(
                "status",
                "Status, by each run's own advice settings. Stated units are converted to the first of them.",
                ("Run", "Year", "Tier", "Currency", "Target", "Biomass", "B_ref", "MSST", "Status", "Unit"),
                bases,
                "<>><>>>>><",
            ),
            Grid(
                "catch-limits",
                f"Catch limits. Projected status is {timings}.",
                ("Run", "Year", "Projected status", "F_ref", "F_OFL", "OFL", "SE of OFL", "Buffer", "ABC", "Unit"),
                limits,
                "<>>>>>>>><",
            ),
            Notes([f"{run.name}: {message}" for run in runs for message in run.messages], warning=True),
        ],
    )


def _histories(runs: Runs, run: Compared) -> Iterator[pd.DataFrame]:
    results, numbers = run.results, run.results.tables["numbers"]
    weighed, counted = _unit(runs, run, "biomass"), _unit(runs, run, "numbers")
    status = run.advice.history.set_index("year").status.dropna() if run.advice else pd.Series(dtype=float)
    series = {
        "Mature male biomass": (histories.yearly(results, "mmb"), weighed),
        "Status": (status, (1.0, "biomass / B_ref")),
        "Number of males": (numbers[numbers.sex == "male"].groupby("year").estimate.sum(), counted),
        "Male recruits": (histories.yearly(results, run.inputs.layout.name("recruits", sex="male")), counted),
        "Directed F": (histories.directed_f(results), (1.0, "per year")),
        "M of mature males": (histories.adult_m(results), (1.0, "per year")),
    }
    for quantity, (values, (factor, unit)) in series.items():
        if len(values):
            columns = {"year": values.index, "estimate": factor * values.to_numpy()}
            yield pd.DataFrame({"run": run.label, "quantity": quantity, **columns, "unit": unit})


def _trajectories(runs: Runs) -> Section:
    table = pd.concat(frame for run in runs for frame in _histories(runs, run))
    caption = "Each run's estimates, without their intervals. Status is against the run's own reference level."
    columns = {}
    for (quantity, unit), rows in table.groupby(["quantity", "unit"], sort=False):
        columns[quantity if unit == "biomass / B_ref" else f"{quantity}, {unit}"] = rows.set_index(
            ["run", "year"]
        ).estimate
    wide = pd.concat(columns, axis=1).sort_index(level="year", sort_remaining=False).loc[[run.label for run in runs]]
    cells = [(*key, *map(number, values)) for key, *values in wide.itertuples()]
    return Section(
        "Trajectories",
        [
            Picture("trajectories", caption, comparison_figures.trajectories(table, [run.label for run in runs])),
            Grid(
                "trajectories", "Those estimates.", ("Run", "Year", *wide), cells, "<" + ">" * (1 + len(columns)), True
            ),
        ],
    )


def _likelihoods(runs: Runs) -> Section:
    first, notes, differences = runs[0], [], list[float | None]()
    for run in runs[1:]:
        reasons = why_not_comparable(first, run)
        if not (first.results.verdict.converged and run.results.verdict.converged):
            notes.append(
                f"{run.name} and {first.name} are not both at an optimum, so their objectives cannot rank them."
            )
        elif not reasons:
            differences.append(run.results.objective - first.results.objective)
            continue
        if reasons:
            notes.append(
                f"The objective of {run.name} is not comparable with that of {first.name}. "
                f"They differ in: {'; '.join(reasons)}."
            )
        differences.append(None)
    grouped_alike = all(
        run.inputs.settings.objective.components == first.inputs.settings.objective.components for run in runs
    )
    parts = [
        run.results.components if grouped_alike else run.results.tables["objective"].set_index("term").value.to_dict()
        for run in runs
    ]
    rows = {name: [own.get(name) for own in parts] for own in parts for name in own}
    totals: list[tuple[str, list[Any]]] = [
        ("Total", [run.results.objective for run in runs]),
        ("Total minus the first run's", [None, *differences]),
    ]
    cells = [(name, *(formatted(x, "z,.2f") for x in values)) for name, values in (*rows.items(), *totals)]
    caption = (
        "The objective by component. Lower is a better fit, but only between runs with the same data, weights and "
        "priors: the last row is given only for those, and makes no allowance for the number of parameters."
    )
    grid = Grid("likelihoods", caption, ("Component", *(run.label for run in runs)), cells, "<" + ">" * len(runs))
    return Section("Likelihoods", [Notes(notes, warning=True), grid])


def _setting(value: Any) -> str:
    if value is None:
        return number(None)
    text = value if isinstance(value, str) else inline(value)
    return shown(
        text if len(text) <= _LONG_VALUE else f"{text[:_LONG_VALUE]}…", value if isinstance(value, float) else text
    )


def _differences(runs: Runs) -> Section:
    first = runs[0]
    settings = [(key, *map(_setting, values)) for key, values in differing_settings(runs).items()]
    data = [
        (
            run.label,
            own.table,
            formatted(own.added, ","),
            formatted(own.removed, ","),
            span(pd.Series(own.years), str) if own.years else "",
        )
        for run in runs[1:]
        for own in changed_tables(first.inputs, run.inputs)
    ]
    blocks: list[Block] = [
        Text(f"The runs have the same {what}.") for what, rows in (("data", data), ("settings", settings)) if not rows
    ]
    blocks += [
        Grid(
            "data-differences",
            f"The input tables that differ from those of {first.name}. A changed row is one added and one removed.",
            ("Run", "Table", "Rows added", "Rows removed", "Their years"),
            data,
            "<<>><",
        ),
        Grid(
            "setting-differences",
            "The settings that differ. A dash means that a run does not set it. The CSV has long values in full.",
            ("Setting", *(run.label for run in runs)),
            settings,
            "<" * (1 + len(runs)),
            folded=len(settings) > _LONG_TABLE,
        ),
    ]
    return Section("What differs", blocks)


def comparison_page(runs: Runs) -> Page:
    with drawing.style():
        sections = [part(runs) for part in (_summary, _management, _trajectories, _likelihoods, _differences)]
    stocks = "; ".join(dict.fromkeys(run.inputs.settings.name for run in runs))
    return Page("Models compared", stocks, sections, all(run.inputs.settings.simulated for run in runs))
