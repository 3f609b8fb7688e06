"""How a diagnostic's verdict is put together."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from instar._errors import listing
from instar._refits.job import Result

#: The most that the tests of one diagnostic may together raise a false alarm, as a share of sound stocks.
FALSE_ALARMS = 0.05


class Sentences(NamedTuple):
    """findings: what needs attention, worst first, each with its evidence and then what to try. remarks: the rest.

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


def joined(parts: Iterable[Sentences]) -> Sentences:
    findings, remarks = list[str](), list[str]()
    for part in parts:
        findings += part.findings
        remarks += part.remarks
    return Sentences(findings, remarks)


def on_failures(results: Sequence[Result], what: str, tolerated: float, remedy: str) -> Sentences:
    """On the replicates that failed, named `what`. It is a finding if their share is over `tolerated`."""
    failed = [result for result in results if not result.get("converged")]
    if not failed:
        return Sentences()
    errors = listing(dict.fromkeys(result["error"][:200] for result in failed if "error" in result), 2)
    count = f"{len(failed)} of {len(results)} {what} failed{f' ({errors})' if errors else ' to converge'}."
    return Sentences([f"{count} {remedy}"]) if len(failed) > tolerated * len(results) else Sentences(remarks=[count])
