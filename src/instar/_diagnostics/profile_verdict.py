"""What a likelihood profile shows, in words."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from instar._diagnostics.headline import Headline
from instar._diagnostics.verdicts import Sentences
from instar._errors import listing
from instar._estimation.hopping import DISTINCT
from instar._wording import number, span

RISE_95 = 1.920729410347062  # half the 95% point of chi-squared with one degree of freedom

_PULL = 2.0  # the fall in a component, away from the estimate, that counts as a conflict


@dataclass(frozen=True)
class Shape:
    """The shape of a profile, from which its verdict follows.

    fitted: the parameter's value in the fit. points: those that converged, by rising value. interval: the lower and
    upper 95% limit, each None if it was not reached. edge: the end at which the objective still falls, if any.
    """

    label: str
    fitted: float
    points: pd.DataFrame
    interval: Sequence[float | None]
    edge: float | None
    headline: Headline

    @property
    def _gain(self) -> float:
        """How much lower the objective gets than at the fit's value."""
        return float(self.points.rise[self.points.value == self.fitted].iloc[0])

    def _still_falling(self, kind: str) -> str:
        side = "below" if self.edge == self.points.value.iloc[0] else "above"
        return (
            f"The objective is still falling at the edge of the profile, where {self.label} is {number(self.edge)}: it "
            f"is {self._gain:.2f} lower there than at the {kind} value, {number(self.fitted)}. With no minimum there "
            f"is no interval. Profile again with --values that reach {side} that edge."
        )

    def _on_interval(self) -> list[str]:
        points, (lower, upper), headline = self.points, self.interval, self.headline
        least = points.value.iloc[0] if lower is None else lower
        most = points.value.iloc[-1] if upper is None else upper
        inside, advice = points.value.between(least, most), points[headline.column]
        along = pd.Series([*np.interp([least, most], points.value, advice), *advice[inside]])
        over = "the part of it that was profiled" if None in self.interval else "it"
        sentences = [
            f"The 95% interval of {self.label} runs from {'at most ' * (lower is None)}{number(least)} to "
            f"{'at least ' * (upper is None)}{number(most)}. Over {over}, {headline.name} is {headline.span(along)}."
        ]
        if (apart := ~inside & (points.rise <= RISE_95)).any():
            sentences.append(
                f"Apart from it, {span(points.value[apart])} fits as well, and there {headline.name} is "
                f"{headline.span(advice[apart])}."
            )
        return sentences

    def _at_best(self) -> str:
        best = self.points.nsmallest(1, "rise")
        change = self.headline.change_to(best[self.headline.column])
        return f"the objective is {self._gain:.2f} lower at {number(best.value.iloc[0])}, where {change}"

    def on_fixed(self) -> Sentences:
        """The verdict on a fixed value. Often the data say little of it, so only their rejecting it is a finding."""
        if self._gain <= RISE_95:
            accepted = (
                f"Of the values of {self.label} that were profiled, {span(self.points.value)}, none fits significantly "
                f"better than the fixed one, {number(self.fitted)}."
            )
            if self.edge is None:
                return Sentences(remarks=[accepted, *self._on_interval()])
            lowest = f": {self._at_best()}" if self._gain > DISTINCT else ""
            return Sentences(remarks=[accepted, f"The lowest is at an edge, so there is no interval{lowest}."])
        if self.edge is not None:
            return Sentences([self._still_falling("fixed")])
        finding = (
            f"The fixed value of {self.label}, {number(self.fitted)}, lies outside its 95% interval: "
            f"{self._at_best()}. Check the source of that value, or estimate it with a prior."
        )
        return Sentences([finding], self._on_interval())

    def on_estimate(self) -> Sentences:
        """The verdict on an estimate. A better optimum, or an interval that is open, is a finding."""
        if self.edge is not None:
            return Sentences([self._still_falling("fitted")])
        findings = []
        if self._gain > DISTINCT:
            findings.append(
                f"The profile of {self.label} found a better optimum than the fit's: {self._at_best()}. Fit again "
                "with that value as its start, and run the jitter."
            )
        if sides := [side for side, end in zip(("lower", "upper"), self.interval, strict=True) if end is None]:
            findings.append(
                f"The values profiled, {span(self.points.value)}, put no {' or '.join(sides)} limit on {self.label}. "
                "Profile again with --values that reach further; if it stays open, give the parameter a prior."
            )
        return Sentences(findings, self._on_interval())


def on_pulls(fitted: float, parts: pd.DataFrame) -> Sentences:
    """A sentence on the components that pull opposite ways, or nothing. parts: (profiled value, component)."""
    falls = parts.loc[fitted] - parts.min()
    lower, higher = (
        [name for name in parts if falls[name] > _PULL and side * (parts[name].idxmin() - fitted) > 0]
        for side in (-1, 1)
    )
    if not (lower and higher):
        return Sentences()
    return Sentences(remarks=[f"The parameter is pulled down by {listing(lower, 3)}, and up by {listing(higher, 3)}."])
