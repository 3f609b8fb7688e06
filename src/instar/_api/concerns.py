"""The concerns of a run and of its advice, as the judge finds them from the fit and the analyses kept with it."""

from instar._advice.advice import Advice
from instar._api import run_folder
from instar._api.run_state import RunState
from instar._errors import InputError
from instar._estimation.fit import one_thread
from instar._judge.analyses import Findings
from instar._judge.judge import judge_of
from instar._stock.settings import AdviceSettings


def _findings(state: RunState) -> Findings:
    """A run's analyses, for the judge. Advice needs none of them, so one that is damaged is a concern and no error."""
    shelves, unreadable = dict(state.kept), []
    for shelf in run_folder.SHELVES:
        try:
            shelves[shelf] = state.analyses(shelf)
        except InputError as error:
            unreadable.append(str(error.faults[0]))
    return Findings(shelves[run_folder.DIAGNOSTICS], shelves[run_folder.CLIMATE], tuple(dict.fromkeys(unreadable)))


def fit_concerns(state: RunState) -> tuple[str, ...]:
    """What stands against the fit, worst first."""
    with one_thread():
        return judge_of(state.results).of_the_fit(_findings(state))


def advice_concerns(state: RunState, advice: Advice, settings: AdviceSettings) -> tuple[str, ...]:
    """What stands against the fit and against the advice that it gives under `settings`, worst first."""
    with one_thread():
        return judge_of(state.results).of_the_advice(advice, settings, _findings(state))
