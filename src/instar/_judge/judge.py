"""Decides the concerns of a stock, a fit and its advice. The terminal, the JSON and the report all show these lists."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from instar._advice.advice import Advice
from instar._estimation.results import Results
from instar._judge import analyses, estimates, limits, misfit, roles, settings, tables
from instar._judge.analyses import Findings
from instar._judge.concern import Concern, Rank, told, worst_first
from instar._judge.determination import Determination
from instar._judge.fixed_mortality import fixed_mortality
from instar._judge.index_conflicts import index_conflicts
from instar._judge.weights import weights
from instar._phrases import OFF_SCALE
from instar._refits.trials import Trials
from instar._stock.inputs import Inputs
from instar._stock.settings import AdviceSettings

# Within a rank, concerns are told in the order of these checks: causes before their effects.
_OF_THE_INPUTS = (
    weights,
    tables.index_jumps,
    settings.given_mortality,
    settings.given_values,
    settings.short_blocks,
    settings.shared_curves,
    tables.backward_curves,
    tables.precisions,
    tables.missing_index,
    roles.landless_directed_fleets,
)
_OF_THE_FIT = (
    misfit.far_misses,
    misfit.last_rows_left_out,
    roles.fleets_against_their_catches,
    estimates.fishing_and_catchability,
    estimates.prior_conflicts,
    estimates.empty_cohorts,
    misfit.size_misfits,
)
_OF_THE_ADVICE = (limits.beside_the_stock, limits.reference_points, limits.tier_4_mortality, limits.female_ratio)


def _of_the_inputs(inputs: Inputs, notes: Sequence[str]) -> list[Concern]:
    found = [concern for check in _OF_THE_INPUTS for concern in check(inputs)]
    return [*found, *tables.unused_tables(notes), *tables.grave_notes(notes)]


def stock_concerns(inputs: Inputs, notes: Sequence[str]) -> tuple[str, ...]:
    """What can be held against a stock before it is fitted. notes: those of reading it and finding its starts."""
    off_scale = [Concern(Rank.SERIOUS, note) for note in notes if OFF_SCALE in note]
    return tuple(concern.text for concern in worst_first([*_of_the_inputs(inputs, notes), *off_scale]))


class Judge:
    """The judge of one fit. What holds whatever the advice or the diagnostics is worked out once."""

    def __init__(self, results: Results) -> None:
        self._results, self._trials = results, Trials(results)

    @cached_property
    def _of_the_fit(self) -> list[Concern]:
        results = self._results
        found = _of_the_inputs(results.estimate.inputs, results.notes)
        found += estimates.catches_off_scale(results)
        found += [*estimates.natural_mortality(results), *estimates.convergence(results)]
        found += [*index_conflicts(self._trials), *fixed_mortality(self._trials)]
        return found + [concern for check in _OF_THE_FIT for concern in check(results)]

    @cached_property
    def _determination(self) -> Determination:
        return Determination(self._trials)

    def of_the_fit(self, findings: Findings) -> tuple[str, ...]:
        """For all that rests on the fit."""
        return told([*self._of_the_fit, *analyses.failed_diagnostics(findings)])

    def of_the_advice(self, advice: Advice, advice_settings: AdviceSettings, findings: Findings) -> tuple[str, ...]:
        """Those of the fit, and those of this advice."""
        found = [concern for check in _OF_THE_ADVICE for concern in check(self._results, advice_settings, advice)]
        found += self._determination.concerns(advice_settings, advice)
        found += analyses.poor_outlook(findings, advice)
        return told([*self._of_the_fit, *found, *analyses.failed_diagnostics(findings)])


@lru_cache(maxsize=1)
def judge_of(results: Results) -> Judge:
    """The same judge for each call on one fit, so that a table of advice tries each suspicion once."""
    return Judge(results)
