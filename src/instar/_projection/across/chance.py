"""A permutation test of every term in every group at once, for yearly series with trends, memory and die-offs.

The logit of the share that dies is taken as a straight trend plus an AR(1) process. If a covariate has no effect, the
yearly shocks of that process could as well have come in any other order. So they are shuffled among the years, while
the covariates stay as they are, heatwaves and all. Each term is then held against the strongest term of each shuffle,
which allows for the number of terms and groups (Westfall and Young's max-T).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

_AUTOCORRELATIONS = np.linspace(-0.5, 0.98, 38)
_NEGLIGIBLE = 1e-8


class Comparison(NamedTuple):
    """The shocks of one or more groups beside one term.

    years: those of each group. shocks: (row,), with the groups in turn, each scaled to a variance of 1.
    term, allowed_for: orthonormal columns, (row, column), of the term and of what was taken out of the shocks.
    """

    years: Sequence[np.ndarray]
    shocks: np.ndarray
    term: np.ndarray
    allowed_for: np.ndarray

    def nominal_p(self, shocks: np.ndarray | None = None) -> np.ndarray:
        """The p-value of an F test of the term, for the shocks as they came or for each of `shocks`, (order, row).

        It holds only for normal shocks, and serves to put terms and groups on one scale.
        """
        shocks = self.shocks if shocks is None else shocks
        size, free = self.term.shape[1], len(self.shocks) - self.allowed_for.shape[1] - self.term.shape[1]
        if size == 0 or free < 1:
            return np.ones(shocks.shape[:-1])
        left = self.shocks @ self.shocks - ((shocks @ self.allowed_for) ** 2).sum(axis=-1)
        explained = ((shocks @ self.term) ** 2).sum(axis=-1) / np.maximum(left, _NEGLIGIBLE)
        return special.betainc(free / 2, size / 2, np.clip(1 - explained, 0, 1))


def _orthonormal(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of what columns of about unit size span, which may overlap or be empty."""
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > _NEGLIGIBLE * len(columns)]


def yearly_shocks(years: np.ndarray, response: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The innovations of a regression with AR(1) errors, whose autocorrelation is found by REML on a grid.

    years: rising, with any gaps. known: the regression's independent columns, (year, column).
    """
    carried = np.pad(_AUTOCORRELATIONS[:, None] ** np.diff(years), ((0, 0), (1, 0)))[:, :, None]
    columns, fresh = np.column_stack([known, response]), np.sqrt(1 - carried**2)
    q, r = np.linalg.qr((columns - carried * np.roll(columns, 1, axis=0)) / fresh)
    logs = np.log(np.maximum(np.abs(np.diagonal(r, axis1=1, axis2=2)), _NEGLIGIBLE))
    criterion = (len(years) - known.shape[1]) * logs[:, -1] + logs[:, :-1].sum(axis=1) + np.log(fresh).sum(axis=(1, 2))
    best = criterion.argmin()
    return q[best, :, -1] * r[best, -1, -1]


def comparison(rows: pd.DataFrame, term: np.ndarray, others: np.ndarray) -> Comparison:
    """Set a term beside the shocks of each group, once a trend and the `others` are taken out of both.

    rows: group, year and died, by group and then by year. term, others: their columns in the GAM, (row, column).
    """
    groups, all_years, logits = rows.group.to_numpy(), rows.year.to_numpy(), special.logit(rows.died.to_numpy())
    years, shocks, rest, allowed_for = [], [], [], []
    for group in pd.unique(groups):
        within = groups == group
        years.append(all_years[within])
        trend = (years[-1] - years[-1].mean()) / years[-1].std()
        known = _orthonormal(np.column_stack([np.ones(len(trend)), trend, others[within]]))
        innovations = yearly_shocks(years[-1], logits[within], known)
        shocks.append((innovations - innovations.mean()) / max(innovations.std(), _NEGLIGIBLE))
        rest.append(term[within] - known @ (known.T @ term[within]))
        allowed_for.append(np.zeros((len(rows), known.shape[1])))
        allowed_for[-1][within] = known
    return Comparison(years, np.concatenate(shocks), _orthonormal(np.vstack(rest)), np.hstack(allowed_for))


class Shuffles:
    """Random orders of the years, which all groups share, since neighboring stocks have their bad years together."""

    def __init__(self, years: np.ndarray, count: int, rng: np.random.Generator) -> None:
        self._years = np.unique(years)
        self._orders = rng.permuted(np.tile(np.arange(len(self._years)), (count, 1)), axis=1)
        self._of_group: dict[tuple[int, ...], np.ndarray] = {}

    def of(self, years: np.ndarray) -> np.ndarray:
        """Each order as a permutation of one group's `years`, (order, year).

        A year that is sent to one which the group lacks is sent on from there. All permutations stay equally likely.
        """
        if (key := tuple(years.tolist())) not in self._of_group:
            has = np.isin(self._years, years)
            sent = self._orders[:, has]
            order, year = np.nonzero(~has[sent])
            while len(order):
                sent[order, year] = self._orders[order, sent[order, year]]
                astray = ~has[sent[order, year]]
                order, year = order[astray], year[astray]
            self._of_group[key] = (np.cumsum(has) - 1)[sent]
        return self._of_group[key]


def adjusted_p(comparisons: Sequence[Comparison], shuffles: Shuffles) -> list[float]:
    """For each comparison, the share of shuffles in which any of them is at least as strong."""
    shuffled = []
    for compared in comparisons:
        starts = np.cumsum([0, *map(len, compared.years[:-1])])
        orders = np.hstack([start + shuffles.of(years) for start, years in zip(starts, compared.years, strict=True)])
        shuffled.append(compared.nominal_p(compared.shocks[orders]))
    strongest = np.min(shuffled, axis=0) if shuffled else np.empty(0)
    return [float((1 + (strongest <= c.nominal_p()).sum()) / (1 + len(strongest))) for c in comparisons]
