"""How a diagnostic's verdict is put together."""

from collections.abc import Sequence
from typing import NamedTuple

from instar._errors import listing
from instar._refits.job import Result

#: The most that the tests of one diagnostic may together raise a false alarm, as a share of sound stocks.
FALSE_ALARMS = 0.05


class Sentences(NamedTuple):
    """A verdict, or a part of one.

    findings: what needs attention, worst first, each with its evidence and then what to try. remarks: the rest.
    A diagnostic passes if and only if it has no finding, and its verdict opens with its findings.
    """

    findings: Sequence[str] = ()
    remarks: Sequence[str] = ()

    @property
    def passed(self) -> bool:
        return not self.findings

    @property
    def verdict(self) -> str:
        return " ".join([*self.findings, *self.remarks])


def joined(*parts: Sentences) -> Sentences:
    """One verdict, with the findings of all the parts before any of their remarks."""
    findings = [finding for part in parts for finding in part.findings]
    return Sentences(findings, [remark for part in parts for remark in part.remarks])


def on_failures(results: Sequence[Result], noun: str, tolerated: float, remedy: str) -> Sentences:
    """A sentence on the replicates that failed, if any did. It is a finding if their share is over `tolerated`."""
    failed = [result for result in results if not result.get("converged")]
    if not failed:
        return Sentences()
    errors = listing(dict.fromkeys(result["error"][:200] for result in failed if "error" in result), 2)
    count = f"{len(failed)} of {len(results)} {noun} failed{f' ({errors})' if errors else ' to converge'}."
    return Sentences([f"{count} {remedy}"]) if len(failed) > tolerated * len(results) else Sentences(remarks=[count])
