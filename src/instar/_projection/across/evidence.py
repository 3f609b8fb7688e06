"""Judges each term of a GAM of mortality: by its whole curve, by AIC, by left-out years, and against chance."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import InputError, refuse
from instar._gam import FittedModel, Gam, TermSpec, fit_model, term_columns
from instar._projection.across import chance
from instar._projection.across.formula import Terms, formula_of, is_from_the_fit

POOLED = "pooled"
EFFECT = "effect"
#: The most that p may be, for the terms from tables and for those from the fits. Each kind is tested as a whole.
#: The test is approximate: at 0.05, over a tenth of verdicts on series with a heatwave and no effect claim one.
LEVEL, LEVEL_FROM_THE_FIT = 0.03, 0.01
LEAST_AIC_GAIN = 2.0
SHUFFLES = 9999

_CLEAR = 2.0  # standard errors
_NO_TRACE = 0.1  # a nominal p above which a term would not be noticed, even if it were the only one tried
_LIKELIEST_YEARS = 3


class MortalityGams:
    """The beta GAMs of the share that dies, in one group or in several pooled, each fitted when it is first needed.

    rows: group, year, died, weight and the covariates, by group and then by year.
    """

    def __init__(self, name: str, rows: pd.DataFrame, terms: Sequence[TermSpec]) -> None:
        self.name, self.terms, self.pooled = name, tuple(terms), rows.group.nunique() > 1
        self.rows = rows.assign(weight=rows.weight / rows.weight.mean())  # so that the weights add no evidence

    def _blamed(self, error: InputError) -> InputError:
        return refuse(self.name, None, error.faults[0].cause, error.faults[0].fix)

    def fit(self, without: TermSpec | None = None) -> FittedModel:
        """The GAM on all the terms, or on all but one."""
        formula = formula_of([term for term in self.terms if term != without], pooled=self.pooled)
        try:
            rows = self.rows.astype({"group": "category"})  # a stock's name may look like a number
            return fit_model(rows, formula, family="beta", weights="weight")
        except InputError as error:
            raise self._blamed(error) from None

    @cached_property
    def full(self) -> FittedModel:
        return self.fit()

    @cached_property
    def columns(self) -> dict[TermSpec, np.ndarray]:
        """The columns of each term in the model matrix, (row, column)."""
        try:
            return {term: term_columns(self.rows, term) for term in self.terms}
        except InputError as error:
            raise self._blamed(error) from None

    def coefficients_of(self, term: TermSpec) -> slice:
        """Where a term lies among the coefficients of the full GAM."""
        return self.full.design.parts[self.terms.index(term)].coefficients

    def left_out_deviance(self, model: FittedModel) -> float:
        """The weighted deviance of each year's prediction by a refit without it, measured by the full GAM's family."""
        try:
            predicted = model.cross_validated(self.rows.year.to_numpy())
        except InputError as error:
            raise self._blamed(error) from None
        return float(self.rows.weight.to_numpy() @ self.full.deviance(self.rows.died.to_numpy(), predicted))

    @cached_property
    def full_left_out_deviance(self) -> float:
        return self.left_out_deviance(self.full)

    def comparison(self, term: TermSpec, without_years: Sequence[int] = ()) -> chance.Comparison:
        """A term beside the yearly shocks. Density and size follow from M, so only other terms are allowed for."""
        kept = ~self.rows.year.isin(without_years).to_numpy()
        others = [columns for other, columns in self.columns.items() if other != term and not is_from_the_fit(other)]
        allowed_for = np.hstack([np.empty((len(kept), 0)), *others])
        return chance.comparison(self.rows[kept], self.columns[term][kept], allowed_for[kept])


class Curve(NamedTuple):
    """A term's effect over all of its data.

    change, change_se: from its lowest to its highest point, on the logit scale. lowest_at, highest_at: the covariate
    there, or NaN for a surface. shape: "rises", "falls", "peaks", "dips" or, for a surface, "varies"; and "flat" if the
    change is within two standard errors.
    """

    shape: str
    change: float
    change_se: float
    lowest_at: float
    highest_at: float


class Dependence(NamedTuple):
    """The years without which no trace of an effect is left, if there are one or two such; and its AIC gain then."""

    years: tuple[int, ...] = ()
    aic_gain: float = np.nan


@dataclass(frozen=True)
class Evidence:
    """What speaks for one term of one model. p: the share of shuffled years that give any term of its kind as much."""

    gams: MortalityGams
    term: TermSpec
    p: float

    @cached_property
    def _reduced(self) -> FittedModel:
        return self.gams.fit(self.term)

    @cached_property
    def aic_gain(self) -> float:
        """How far the term lowers AIC."""
        return Gam(self._reduced).aic_uncorrected - Gam(self.gams.full).aic_uncorrected

    @cached_property
    def skill(self) -> float:
        """The share by which the term cuts the deviance of left-out years."""
        return 1 - self.gams.full_left_out_deviance / self.gams.left_out_deviance(self._reduced)

    @cached_property
    def curve(self) -> Curve:
        model = self.gams.full
        part = self.gams.coefficients_of(self.term)
        columns = model.rows.matrix[:, part]
        effect = columns @ model.coefficients[part]
        low, high = int(effect.argmin()), int(effect.argmax())

        def rise(start: int, end: int) -> tuple[float, float]:
            change, se = model.link_with_errors(columns[[end]] - columns[[start]], part)
            return change.item(), se.item()

        def is_clear(start: int, end: int) -> bool:
            change, se = rise(start, end)
            return change > _CLEAR * se

        if len(self.term.covariates) > 1:
            return Curve("varies" if is_clear(low, high) else "flat", *rise(low, high), np.nan, np.nan)
        x = model.rows.covariates[self.term.covariates[0]]
        ends = int(x.argmin()), int(x.argmax())
        if not is_clear(low, high):
            shape = "flat"
        elif all(is_clear(end, high) for end in ends):
            shape = "peaks"
        elif all(is_clear(low, end) for end in ends):
            shape = "dips"
        else:
            shape = "rises" if x[high] > x[low] else "falls"
        return Curve(shape, *rise(low, high), float(x[low]), float(x[high]))

    @property
    def converged(self) -> bool:
        """Whether the GAMs with and without the term both did."""
        return self.gams.full.solution.converged and self._reduced.solution.converged

    @property
    def is_beyond_chance(self) -> bool:
        return self.p <= (LEVEL_FROM_THE_FIT if is_from_the_fit(self.term) else LEVEL)

    @property
    def is_supported(self) -> bool:
        """Whether the GAM needs the term: its curve is not flat, it lowers AIC, and it predicts left-out years."""
        return self.converged and self.curve.shape != "flat" and self.aic_gain >= LEAST_AIC_GAIN and self.skill > 0

    @property
    def is_effect(self) -> bool:
        return self.is_beyond_chance and self.is_supported

    @property
    def finding(self) -> str:
        if not self.converged:
            return "not converged"
        if self.is_supported:
            return EFFECT if self.is_beyond_chance else "could be chance"
        return "shown by p alone" if self.is_beyond_chance else "not shown"

    @cached_property
    def dependence(self) -> Dependence:
        """Of an effect: the one year, or else the two, without which both the shocks and AIC would pass it over."""
        if not self.is_effect:
            return Dependence()

        def p_without(years: tuple[int, ...]) -> float:
            return float(self.gams.comparison(self.term, years).nominal_p())

        years = self.gams.rows.year.unique().tolist()
        singles = sorted(((year,) for year in years), key=p_without, reverse=True)
        pairs = {(min(a, b), max(a, b)) for (a,) in singles[:_LIKELIEST_YEARS] for b in years if a != b}
        for dropped in (singles[0], max(sorted(pairs), key=p_without)):
            if p_without(dropped) > _NO_TRACE and (gain := self._aic_gain_without(dropped)) < LEAST_AIC_GAIN:
                return Dependence(dropped, gain)
        return Dependence()

    def _aic_gain_without(self, years: Sequence[int]) -> float:
        """The AIC gain in the other years. It is 0 if they are too few, or too much alike, to fit the term at all."""
        rows = self.gams.rows
        others = MortalityGams(self.gams.name, rows[~rows.year.isin(years)], self.gams.terms)
        try:
            return Evidence(others, self.term, np.nan).aic_gain
        except InputError:
            return 0.0


def gams_of(rows: pd.DataFrame, terms: Terms) -> list[MortalityGams]:
    """The GAMs of each group in `rows`, and of all of them pooled if there are several."""
    gams = [MortalityGams(str(name), part, terms.separate) for name, part in rows.groupby("group", sort=False)]
    return [*gams, MortalityGams(POOLED, rows, terms.pooled)] if len(gams) > 1 else gams


def weigh(models: Sequence[MortalityGams], seed: int, shuffle_count: int = SHUFFLES) -> list[Evidence]:
    """The evidence for every term of every model. Only the test against chance is made at once."""
    years = np.concatenate([gams.rows.year for gams in models])
    shuffles = chance.Shuffles(years, shuffle_count, np.random.default_rng(seed))
    tried = [(gams, term) for gams in models for term in gams.terms]
    p: dict[tuple[MortalityGams, TermSpec], float] = {}
    for from_the_fit in (False, True):
        kind = [(gams, term) for gams, term in tried if is_from_the_fit(term) == from_the_fit]
        p |= dict(zip(kind, chance.adjusted_p([gams.comparison(term) for gams, term in kind], shuffles), strict=True))
    return [Evidence(gams, term, p[gams, term]) for gams, term in tried]
