"""What the report of a stock's run is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from instar._advice.advice import Advice
from instar._advice.maximin.result import Maximin
from instar._analysis import Analysis
from instar._estimation.results import Results
from instar._stock.inputs import Inputs


@dataclass(frozen=True)
class AdviceContent:
    """The advice of a report.

    main: by the stock's settings. tiers, currencies, targets: each varies that setting. skipped: why a part is absent.
    """

    main: Advice
    tiers: Sequence[Advice]
    currencies: Sequence[Advice]
    targets: Sequence[Advice]
    yields: Maximin | None
    skipped: Sequence[str]

    @property
    def fallbacks(self) -> list[Advice]:
        """The Tier 4 advice that stands behind Tier 3 advice, if there is any."""
        return [advice for advice in self.tiers if advice.tier == 4 and self.main.tier == 3]


@dataclass(frozen=True)
class Content:
    """A run, as its report shows it.

    origin: when, by which versions and from which files it was fitted. diagnostics, climate: its analyses by name.
    messages: those of the advice, or why there is none. concerns: of the advice, or else of the fit.
    """

    results: Results
    origin: Mapping[str, Any]
    advice: AdviceContent | None
    messages: tuple[str, ...]
    diagnostics: Mapping[str, Analysis]
    climate: Mapping[str, Analysis]
    concerns: tuple[str, ...]

    @property
    def inputs(self) -> Inputs:
        return self.results.estimate.inputs
