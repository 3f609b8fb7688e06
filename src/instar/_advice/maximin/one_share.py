"""Clark's (1991) criterion: the one share of unfished biomass at which the lowest relative yield is highest.

Each hypothesis is fished at whatever F holds it at that share. Biomass falls as F rises, so each has one such F. The
share cannot lie under the least that the highest F brings every hypothesis to.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._advice.maximin.axes import SHARES_AT_ONCE
from instar._advice.maximin.curves import Equilibria, Solved, YieldCurves
from instar._errors import refuse

_TOLERANCE = 1e-7  # in the share
_MOST_ROUNDS = 60


class _Points(NamedTuple):
    """Exact points of several yield curves, each (hypothesis, point), by rising F. share: of unfished biomass."""

    f: np.ndarray
    share: np.ndarray
    relative_yield: np.ndarray

    def joined(self, more: "_Points") -> "_Points":
        f, share, relative_yield = (np.hstack(pair) for pair in zip(self, more, strict=True))
        order = np.argsort(f, axis=1, kind="stable")
        f, share, relative_yield = (np.take_along_axis(x, order, axis=1) for x in (f, share, relative_yield))
        return _Points(f, np.minimum.accumulate(share, axis=1), relative_yield)  # rounding must not let a share rise

    def between(self, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """`values` at the points, interpolated linearly to each of `shares`, (hypothesis, share)."""
        apart = 2 * np.arange(len(values))[:, None]  # lays the curves end to end, for one call of `interp`
        reached = np.clip(shares, self.share[:, -1:], self.share[:, :1])
        return np.interp(apart - reached, (apart - self.share).ravel(), values.ravel())

    def middle_f(self, share: float) -> np.ndarray:
        """The F halfway between the two points on either side of `share`, (hypothesis, 1)."""
        after = np.clip((self.share > share).sum(axis=1, keepdims=True), 1, self.f.shape[1] - 1)
        return np.take_along_axis(self.f, np.hstack([after - 1, after]), axis=1).mean(axis=1, keepdims=True)

    def best_share(self, least: float) -> float:
        """The share, from `least` up, at which the lowest of the interpolated curves is highest."""
        low, high = least, max(least, self.share[:, 0].min())
        while True:
            shares = np.linspace(low, high, SHARES_AT_ONCE)
            best = int(self.between(self.relative_yield, shares).min(axis=0).argmax())
            low, high = shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)]
            if high - low < _TOLERANCE:
                return float(shares[best])


class _Target(NamedTuple):
    """A share of unfished biomass in one currency. f, relative_yield: of each hypothesis there, (hypothesis,)."""

    currency: str
    share: float
    f_limit_binds: bool
    f: np.ndarray
    relative_yield: np.ndarray


def _best_target(curves: YieldCurves, which: np.ndarray, currency: str) -> _Target:
    """The maximin share of the hypotheses `which`.

    It is found on interpolated curves. Each round adds exact equilibria to them, at and near the F that is thought to
    give that share, until those give it exactly and it stays where it is.
    """
    place = curves.hypotheses.place(currency)

    def points(f: np.ndarray, equilibria: Equilibria, rows: np.ndarray | slice) -> _Points:
        yields = equilibria.yields[rows] / curves.msy[which, None]
        return _Points(np.broadcast_to(f, yields.shape), equilibria.relative_biomass[place][rows], yields)

    known = points(curves.f, curves.on_grid, which).joined(points(curves.f_msy[which, None], curves.at_peak, which))
    least = float(known.share[:, -1].max())
    share = known.best_share(least)
    for _ in range(_MOST_ROUNDS):
        f = np.hstack([known.between(known.f, np.array([share])), known.middle_f(share)])
        exact = points(f, curves.hypotheses.at(which, f), slice(None))
        known = known.joined(exact)
        tried, share = share, known.best_share(least)
        reached = np.minimum(tried, known.share[:, 0])  # bycatch alone can keep a stock under it
        if max(np.abs(exact.share[:, 0] - reached).max(), abs(share - tried) / 10) < _TOLERANCE:
            return _Target(currency, tried, least > 0 and tried == least, f[:, 0], exact.relative_yield[:, 0])
    raise ArithmeticError(f"the maximin share has not settled in {_MOST_ROUNDS} rounds")


def _targets(curves: YieldCurves, group: str, which: np.ndarray, currency: str | None) -> list[_Target]:
    """The maximin share of a group in `currency`, or else in each of its drivers, with the best first."""
    currencies = [currency] if currency else curves.hypotheses.table.driver.iloc[which].unique()
    targets = sorted((_best_target(curves, which, name) for name in currencies), key=lambda t: -t.relative_yield.min())
    if targets[0].relative_yield.min() < _TOLERANCE:
        cause = (
            f"no share of unfished {targets[0].currency} biomass gives a yield under every hypothesis of {group!r} "
            f"with F at most {curves.f[-1]:g}"
        )
        raise refuse("maximin", None, cause, "Raise the highest F, choose another currency, or drop a hypothesis")
    return targets


def _messages(targets: Mapping[str, list[_Target]], f_max: float) -> list[str]:
    """Where the limit on F binds, and how a target in each other driver would do."""
    messages = []
    for group, (best, *others) in targets.items():
        whom = "all hypotheses together" if group == "joint" else f"the group {group!r}"
        if best.f_limit_binds:
            messages.append(
                f"The limit on F binds for {whom}: {best.share:.1%} is the least share of {best.currency} biomass to "
                f"which F = {f_max:g} can bring every hypothesis. A higher limit may give another target."
            )
        messages += [
            f"For {whom}, the best target in {other.currency} biomass is {other.share:.1%}, and keeps "
            f"at least {other.relative_yield.min():.1%} of the highest yield."
            + " The limit on F binds there."
            * other.f_limit_binds
            for other in others
        ]
    return messages


def solve_one_share(curves: YieldCurves, groups: Mapping[str, np.ndarray], currency: str | None) -> Solved:
    """The maximin share of each group of hypotheses. currency: that of the share, or None for the best driver."""
    distinct = {name: which for name, which in groups.items() if name == "joint" or len(which) < len(curves.msy)}
    targets = {name: _targets(curves, name, which, currency) for name, which in distinct.items()}
    joint = targets["joint"][0]
    chosen = dict.fromkeys(groups, joint) | {name: ranked[0] for name, ranked in targets.items()}
    rows = [
        {
            "group": name,
            "currency": best.currency,
            "biomass_share": best.share,
            "relative_yield": best.relative_yield.min(),
            "lowest_f": best.f.min(),
            "highest_f": best.f.max(),
            "f_limit_binds": best.f_limit_binds,
        }
        for name, best in chosen.items()
    ]
    peaks = curves.at_peak.relative_biomass[curves.hypotheses.place(joint.currency), :, 0]
    too_high, too_low = peaks < joint.share - _TOLERANCE, peaks > joint.share + _TOLERANCE
    messages = _messages(targets, curves.f[-1])
    return Solved(pd.DataFrame(rows), joint.f, joint.relative_yield, too_high, too_low, messages)
