"""What the diagnostics and projections of a run hold against it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from instar._advice.advice import Advice
from instar._analysis import Analysis
from instar._judge.concern import Concern, doubtful, serious
from instar._wording import percent

_LIKELY = 0.5


class Findings(NamedTuple):
    """A run's analyses by name. unreadable: why any could not be opened."""

    diagnostics: Mapping[str, Analysis]
    climate: Mapping[str, Analysis]
    unreadable: tuple[str, ...] = ()


def failed_diagnostics(findings: Findings) -> Iterator[Concern]:
    """Diagnostics that did not pass, and analyses that could not be read."""
    for name, diagnostic in sorted(findings.diagnostics.items()):
        if not diagnostic.passed:
            yield doubtful(f"The diagnostic {name} needs attention. {diagnostic.verdict}")
    for reason in findings.unreadable:
        yield doubtful(f"This list leaves out analyses that could not be read. {reason}")


def poor_outlook(findings: Findings, advice: Advice) -> Iterator[Concern]:
    """A stock that is not overfished now, and is likely to become so even if the fishery closes."""
    harvests = findings.climate.get("harvests")
    if harvests is None or advice.overfished is not False:
        return
    years = harvests.tables["years"]
    unfished = years[years.harvest == years.harvest.iloc[0]]
    if (harvests.summary["tier"], harvests.summary["currency"]) != (advice.tier, advice.currency):
        return
    if (worst := unfished.loc[unfished.p_overfished.idxmax()]).p_overfished >= _LIKELY:
        yield serious(
            f"Even with no directed fishing, the projection gives a chance of {percent(worst.p_overfished)} that the "
            f"stock is overfished in {worst.year}, if recruitment and M stay as in the last "
            f"{harvests.summary['recent_years']} years. The reference points assume other averages: compare the advice "
            "with recruitment_years and natural_mortality_years set to the recent ones."
        )
