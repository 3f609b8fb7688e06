"""The result of a diagnostic, of a search for drivers, or of a projection."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Analysis:
    """What one analysis of a fit found.

    name: such as "jitter", or "profile-log_m". kind: the name without its subject.
    passed: false if it found something that a reviewer should know. verdict: that, in plain words.
    summary: the main figures, as plain values. tables: everything, by name.
    files: further text files, by name, such as the starting values of a better optimum.
    concerns: of a projection or a posterior as its call returns it, what stands against it, worst first. They are
        not stored with it. An analysis that gives no advice has None.
    """

    name: str
    passed: bool
    verdict: str
    summary: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    files: Mapping[str, str] = field(default_factory=dict, repr=False)
    concerns: tuple[str, ...] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "passed", bool(self.passed))  # not NumPy's, which JSON refuses

    @property
    def kind(self) -> str:
        return self.name.split("-")[0]

    def to_dict(self) -> dict[str, Any]:
        """The name, the verdict, the summary and any concerns, as plain values."""
        concerns = {} if self.concerns is None else {"concerns": list(self.concerns)}
        return {"name": self.name, "passed": self.passed, "verdict": self.verdict, **self.summary, **concerns}
