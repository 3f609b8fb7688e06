"""Results as lines for the terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from instar._cli.terminal import table
from instar._report.wording import advice_rows, maximin_table, status_in_words, verdict_line
from instar._wording import counted, exact_percent, number, percent, span

if TYPE_CHECKING:
    import pandas as pd

    from instar import Advice, Analysis, Maximin, Run, Stock


def stock_lines(stock: "Stock", parameters: "pd.DataFrame", concerns: Sequence[str]) -> list[str]:
    """What a stock holds: its years, sizes, data series and parameters."""
    from instar._api.stock import stock_state
    from instar._estimation.stated import StatedObjective

    calendar = stock_state(stock).inputs.layout.calendar
    rows = []
    for name, elements in parameters.groupby("name", sort=False):
        free = elements[elements.note == ""]
        bounds = f"{free.lower.min():.4g} to {free.upper.max():.4g}" if len(free) else elements.note.iloc[0]
        rows.append((name, len(elements), len(free), span(elements.start), bounds))
    series = stock.series
    spans = [f"{first} to {last}" for first, last in zip(series.first_year, series.last_year, strict=True)]
    series_rows = zip(series.series, spans, series.years, series.unit, strict=True)
    return [
        f"{stock.name}: "
        + (f"it can be fitted, but has {counted(len(concerns), 'concern')}." if concerns else "no faults found."),
        f"{stock.years[0]} to {stock.years[-1]}; {len(stock.sizes)} sizes from {stock.sizes[0]:g} to "
        f"{stock.sizes[-1]:g} mm; sexes: {', '.join(calendar.sexes)}; stages: {', '.join(calendar.stages)}; "
        f"{len(calendar.seasons)} seasons.",
        f"Tables: {', '.join(stock.tables)}.",
        *(StatedObjective.from_dict(entries).in_words for entries in stock.stated_objectives),
        "",
        *table(("Series", "Span", "Years", "Unit"), series_rows, "<<><"),
        "",
        *table(("Parameter", "Elements", "Estimated", "Start", "Bounds"), rows, "<>><<"),
        "",
    ]


def fit_lines(run: "Run") -> list[str]:
    """The objective of a fit, and whether it converged."""
    from instar._api.run import run_state

    results = run_state(run).results
    simulated = " (simulated data)" if results.estimate.inputs.settings.simulated else ""
    stated = [objective.in_words for objective in results.stated]
    return [f"{run.stock.name}{simulated}: objective {run.objective:.4f}", verdict_line(results), *stated]


def advice_lines(advice: "Advice") -> list[str]:
    """The reference points and catch limits with their standard errors, and the status of the stock."""
    lines = ["", *table((f"Tier {advice.tier}", "Estimate", "SE", ""), advice_rows(advice), "<>><"), ""]
    if advice.overfished is not None:
        status = status_in_words(advice, advice.concerns)
        lines.append(
            f"{status.replace('overfished', 'OVERFISHED') if advice.overfished else status}, and the rule "
            f"{'CLOSES' if advice.closed else 'does not close'} the directed fishery."
        )
    return lines


def comparison_lines(rows: Sequence["Advice"]) -> list[str]:
    """A table of advice, with a row for each currency and target."""
    header = ("Currency", "Target", "Biomass", "B_ref", "Status", "F_ref", "F_OFL", "OFL", "ABC", "Large males removed")
    cells = [
        (
            row.currency,
            exact_percent(row.target),
            *map(number, (row.mmb, row.b_ref, row.status, row.f_ref, row.f_ofl, row.ofl, row.abc)),
            "closed" if row.closed else percent(row.large_males_removed),
        )
        for row in rows
    ]
    return [
        f"Tier {rows[0].tier} for {rows[0].year}; biomass in {rows[0].unit}.",
        *table(header, cells, "<" + ">" * 9),
    ]


def finding(analysis: "Analysis") -> str:
    """The verdict of an analysis on one line, without the warnings that have been printed as concerns."""
    verdict = analysis.verdict
    for concern in analysis.concerns or ():
        verdict = verdict.replace(f" {concern}", "")
    passed = "rests on a fit with CONCERNS" if analysis.concerns else "passed"
    return f"{analysis.name}: {passed if analysis.passed else 'NEEDS ATTENTION'}. {verdict}"


def maximin_lines(yields: "Maximin", source: Path) -> list[str]:
    """The maximin target of each group of hypotheses, those that bind the joint one, and any advice at that target."""
    from instar._advice.maximin.result import varied_axes, what_counts

    varied, by_share = varied_axes(yields), yields.criterion == "biomass"
    binding = [
        f"The joint {'share' if by_share else 'F'} is {row.binds} for "
        f"{', '.join(f'{axis} {row[axis]}' for axis in varied) or 'the hypothesis'}, "
        f"which gives up {row.given_up:.1%} of its yield."
        for _, row in yields.hypotheses[yields.hypotheses.binds != ""].iterrows()
    ]
    shares = "the share of unfished biomass per recruit that is left"
    lines = [
        f"Maximin over {len(yields.hypotheses)} hypotheses, with "
        + ("the share of unfished biomass to keep, and the F that each needs for it." if by_share else f"{shares}."),
        what_counts(yields),
        *table(*maximin_table(yields)),
        *binding,
    ]
    if advice := yields.advice:
        run = f'"{source}"' if " " in str(source) else source
        options = f"--tier 3 --currency {advice.currency.removesuffix(' mm')} --target {advice.target:g}"
        lines += ["", f"The advice at the joint target: instar advice {run} {options}", *advice_lines(advice)]
    return lines
