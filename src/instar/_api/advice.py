"""Catch advice from a run: reference points, the OFL and the ABC, with their concerns."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from instar._advice import advice as solver
from instar._advice.advice import Advice, as_table
from instar._advice.options import advice_settings
from instar._analysis import Analysis
from instar._api.checks import axis_values
from instar._api.concerns import advice_concerns, fit_concerns
from instar._api.paths import StrPath
from instar._api.run import Run, run_state
from instar._api.run_state import RunState
from instar._api.stored_tables import csv_files
from instar._errors import InputError


class StatedAdvice(NamedTuple):
    """The advice under a stock's own settings, or None if the stock lacks what advice needs.

    messages: those of the advice, or why there is none. concerns: of the advice, or else of the fit.
    """

    advice: Advice | None
    messages: tuple[str, ...]
    concerns: tuple[str, ...]


def convergence_caution(state: RunState) -> tuple[str, ...]:
    """The message that opens any advice from a fit that has not converged; empty for one that has."""
    if state.results.verdict.converged:
        return ()
    if not state.results.estimated:
        return ("The parameters were given and not estimated, and they do not pass the checks of a converged fit.",)
    return ("The fit did not converge, so these figures cannot be trusted.",)


def advice_under(state: RunState, options: Mapping[str, Any], *, judged: bool = True) -> Advice:
    """The advice with `options` in place of the stock's [advice] settings.

    Unless `judged` it lacks its concerns, as a row may that is shown beside advice that has them.
    """
    settings = advice_settings(state.inputs, options)
    advice = solver.advise(state.estimate, settings)
    advice = replace(advice, messages=(*convergence_caution(state), *advice.messages))
    return replace(advice, concerns=advice_concerns(state, advice, settings)) if judged else advice


def stated_advice(state: RunState) -> StatedAdvice:
    """The advice under the stock's own settings, or the reasons that there is none."""
    try:
        advice = advice_under(state, {})
    except InputError as error:
        reasons = tuple(f"There is no catch advice: {fault.cause}. {fault.fix}." for fault in error.faults)
        return StatedAdvice(None, reasons, fit_concerns(state))
    return StatedAdvice(advice, advice.messages, advice.concerns)


def with_concerns(state: RunState, analysis: Analysis) -> Analysis:
    """An analysis that gives advice, such as a projection, with the concerns of its run and then its own warnings."""
    return replace(analysis, concerns=(*stated_advice(state).concerns, *analysis.summary.get("warnings", ())))


def advise(
    run: Run | StrPath,
    *,
    tier: int | None = None,
    currency: str | float | None = None,
    target: float | None = None,
    mmb_season: int | None = None,
    **settings: Any,
) -> Advice:
    """Reference points, the OFL and the ABC, with standard errors. Read the result's `concerns` before using it.

    Each option, and any other setting of [advice] given by keyword, replaces the stock's own.
    `currency` is "morphometric", "vulnerable" or a size in mm. Raises InputError if the stock lacks
    what advice needs.
    """
    options = {"tier": tier, "currency": currency, "target": target, "mmb_season": mmb_season, **settings}
    return advice_under(run_state(run), options)


def advise_each(
    run: Run | StrPath,
    currencies: Sequence[str | float] | None,
    targets: Sequence[float] | None,
    settings: Mapping[str, Any],
) -> list[Advice]:
    """The advice for each currency and, within it, each target. Where none is given, that of `settings` holds."""
    by_currency = axis_values(currencies) or [settings.get("currency")]
    by_target = axis_values(targets) or [settings.get("target")]
    state, pairs = run_state(run), itertools.product(by_currency, by_target)
    return [advice_under(state, {**settings, "currency": currency, "target": target}) for currency, target in pairs]


def advice_table(
    run: Run | StrPath,
    *,
    currencies: Sequence[str | float] | None = None,
    targets: Sequence[float] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """A row of advice for each currency and target. Other keywords are those of `advise`."""
    return as_table(advise_each(run, currencies, targets, settings))


def advice_files(rows: Sequence[Advice]) -> dict[str, str]:
    """The CSV files of some rows of advice, by name."""
    fleets = pd.concat(row.by_fleet.assign(currency=row.currency, target=row.target, unit=row.unit) for row in rows)
    histories = pd.concat(row.history.assign(target=row.target) for row in rows)
    return csv_files({"advice": as_table(rows), "fleets": fleets, "biomass_history": histories.drop_duplicates()})
