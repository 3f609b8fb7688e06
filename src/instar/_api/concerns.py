"""Brings a run before the judge."""

from dataclasses import replace
from typing import TYPE_CHECKING

from instar._advice.advice import Advice, advise
from instar._analysis import Analysis
from instar._api import run_folder
from instar._errors import InputError
from instar._estimation.fit import one_thread
from instar._judge.analyses import Findings
from instar._judge.judge import judge_of
from instar._stock.settings import AdviceSettings

if TYPE_CHECKING:
    from instar._api.run import Run


def _findings(run: "Run") -> Findings:
    """Advice needs none of a run's analyses, so one that is damaged is a concern and no error."""
    shelves, unreadable = [], []
    for shelf in (run_folder.DIAGNOSTICS, run_folder.CLIMATE):
        try:
            shelves.append(run._analyses(shelf))
        except InputError as error:
            shelves.append(run._kept[shelf])
            unreadable.append(str(error.faults[0]))
    return Findings(shelves[0], shelves[1], tuple(dict.fromkeys(unreadable)))


def fit_concerns(run: "Run") -> tuple[str, ...]:
    with one_thread():
        return judge_of(run._results).of_the_fit(_findings(run))


def advice_concerns(run: "Run", advice: Advice, settings: AdviceSettings) -> tuple[str, ...]:
    with one_thread():
        return judge_of(run._results).of_the_advice(advice, settings, _findings(run))


def stated_concerns(run: "Run") -> tuple[str, ...]:
    """Those of the advice by the stock's own settings, or of the fit if it gives none."""
    estimate = run._results.estimate
    settings = estimate.inputs.settings.advice
    try:
        return advice_concerns(run, advise(estimate, settings), settings)
    except InputError:
        return fit_concerns(run)


def judged(run: "Run", analysis: Analysis) -> Analysis:
    """An analysis that gives advice, with the concerns of its run and then its own warnings."""
    concerns = (*stated_concerns(run), *analysis.summary.get("warnings", ()))
    return replace(analysis, concerns=concerns)
