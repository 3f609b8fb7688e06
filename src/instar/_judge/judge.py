"""Decides the concerns of a stock, a fit and its advice. The terminal, the JSON and the report all show these lists."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

from instar._advice.advice import Advice
from instar._estimation.results import Results
from instar._judge import analyses, curves, effects, estimates, limits, misfit, priors, roles, settings, tables, tags
from instar._judge.analyses import Findings
from instar._judge.concern import Concern, told, worst_first
from instar._judge.determination import Determination
from instar._judge.fixed_mortality import fixed_mortality
from instar._judge.index_conflicts import index_conflicts
from instar._judge.notes import grave_notes, off_scale_at_start, other_optima, unused_tables
from instar._judge.stated import objective_gaps
from instar._judge.weights import weights
from instar._stock.inputs import Inputs
from instar._stock.settings import AdviceSettings

# A check is a function that yields concerns, and its list says what it is given. Within a rank, concerns are told in
# the order of these checks: causes before their effects.

#: Given the `Inputs`, so that they run before any fit as well.
_OF_THE_INPUTS = (
    weights,
    tables.index_jumps,
    settings.given_mortality,
    settings.given_values,
    settings.short_blocks,
    settings.shared_curves,
    effects.unusual_first_year,
    effects.unrestrained,
    tables.backward_curves,
    tags.shrinking,
    tables.precisions,
    tables.missing_index,
    roles.landless_directed_fleets,
)
#: Given the `Results` of a fit.
_OF_THE_FIT = (
    estimates.catches_off_scale,
    estimates.natural_mortality,
    curves.retention_over_one,
    effects.impossible_values,
    estimates.convergence,
    index_conflicts,
    fixed_mortality,
    misfit.far_misses,
    misfit.last_rows_left_out,
    roles.fleets_against_their_catches,
    estimates.fishing_and_catchability,
    priors.prior_conflicts,
    estimates.empty_cohorts,
    misfit.size_misfits,
    tags.missed,
)
#: Given the `Results`, the `AdviceSettings` and the `Advice`.
_OF_THE_ADVICE = (
    limits.beside_the_stock,
    limits.reference_points,
    limits.tier_4_mortality,
    limits.tier_4_years,
    limits.tier_4_selectivity,
    limits.female_ratio,
)


def check_inputs(inputs: Inputs) -> list[Concern]:
    """What the checks find in a stock's settings and tables."""
    return [concern for check in _OF_THE_INPUTS for concern in check(inputs)]


def stock_concerns(of_the_inputs: Sequence[Concern], notes: Sequence[str]) -> tuple[str, ...]:
    """What can be held against a stock before it is fitted, worst first.

    of_the_inputs: from `check_inputs`. notes: those of reading the stock and finding its starts.
    """
    concerns = [*of_the_inputs, *unused_tables(notes), *grave_notes(notes), *off_scale_at_start(notes)]
    return tuple(concern.text for concern in worst_first(concerns))


class Judge:
    """The judge of one fit. What holds whatever the advice or the diagnostics is worked out once."""

    def __init__(self, results: Results) -> None:
        self._results, self._determination = results, Determination(results)

    @cached_property
    def _of_the_fit(self) -> list[Concern]:
        notes = self._results.notes
        concerns = list(objective_gaps(self._results.stated))
        concerns += [*check_inputs(self._results.estimate.inputs), *unused_tables(notes), *grave_notes(notes)]
        concerns += [concern for check in _OF_THE_FIT for concern in check(self._results)]
        return [*concerns, *other_optima(notes)]

    def of_the_fit(self, findings: Findings) -> tuple[str, ...]:
        """The concerns of the stock, the fit and its diagnostics, worst first."""
        return told([*self._of_the_fit, *analyses.failed_diagnostics(findings)])

    def of_the_advice(self, advice: Advice, advice_settings: AdviceSettings, findings: Findings) -> tuple[str, ...]:
        """The concerns of this advice, and of the stock, fit and diagnostics behind it, worst first."""
        concerns = [concern for check in _OF_THE_ADVICE for concern in check(self._results, advice_settings, advice)]
        concerns += self._determination.concerns(advice_settings, advice)
        concerns += analyses.poor_outlook(findings, advice)
        return told([*self._of_the_fit, *concerns, *analyses.failed_diagnostics(findings)])


@lru_cache(maxsize=1)
def judge_of(results: Results) -> Judge:
    """The same judge for each call on one fit, so that a table of advice tries each suspicion once."""
    return Judge(results)
