"""Turns the terms of a formula into a model matrix and its penalties."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from instar._errors import listing, refuse, suggest
from instar._gam.bases import CubicProduct, ThinPlate
from instar._gam.columns import Columns, is_text
from instar._gam.formula import Formula, TermSpec


def distinct_points(columns: Columns, names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows (points, covariates) of one or two numeric columns, and which one each row has."""
    first = np.asarray(columns[names[0]], dtype=float)
    if len(names) == 1:
        which, values = pd.factorize(first, use_na_sentinel=False)
        return values[:, None], which
    which, pairs = pd.factorize(first + 1j * np.asarray(columns[names[1]], dtype=float), use_na_sentinel=False)
    return np.column_stack([pairs.real, pairs.imag]), which


class Levels:
    """The levels of a factor, in sorted order."""

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.name = name
        self.names: list[str] = np.unique(values).tolist()

    def indicators(self, columns: Columns) -> np.ndarray:
        """(rows, levels), true at each row's level."""
        values = np.asarray(columns[self.name]).astype(str, copy=False)
        indicators = values[:, None] == np.array(self.names)
        known = indicators.any(axis=1)
        if not known.all():
            level = str(values[~known][0])
            raise refuse("new rows", None, f"the fit has no {self.name} {level!r}", suggest(level, self.names))
        return indicators


class Factor:
    """Contrasts with the first level, or penalized intercepts for all levels."""

    def __init__(self, spec: TermSpec, columns: Columns) -> None:
        self.spec = spec
        self.levels = Levels(spec.covariates[0], columns[spec.covariates[0]])
        count = len(self.levels.names)
        self.penalties = np.ones((1, count)) if spec.basis == "re" else np.zeros((0, count - 1))

    def __call__(self, columns: Columns) -> np.ndarray:
        return self.levels.indicators(columns)[:, -self.penalties.shape[1] :]


class Curve:
    """A linear or smooth function of numbers that sums to zero over the data; with `by`, one for each level."""

    def __init__(self, spec: TermSpec, columns: Columns, file: str) -> None:
        self.spec = spec
        points, which = distinct_points(columns, spec.covariates)
        self.distinct = len(points)
        self.basis = _basis(spec, points, file)
        raw = (self.basis(points) if self.basis else points)[which]
        self.mean, self.spread = raw.mean(axis=0), raw.std(axis=0)
        self.spread[self.spread == 0] = 1
        self.penalties = self.basis.penalties / self.spread**2 if self.basis else np.zeros((0, 1))
        self.levels = Levels(spec.by, columns[spec.by]) if spec.by else None
        if self.levels:
            self.penalties = np.kron(np.eye(len(self.levels.names)), self.penalties)

    def at(self, points: np.ndarray) -> np.ndarray:
        """The columns of one level at points (n, covariates)."""
        return ((self.basis(points) if self.basis else points) - self.mean) / self.spread

    def __call__(self, columns: Columns) -> np.ndarray:
        points, which = distinct_points(columns, self.spec.covariates)
        block = self.at(points).take(which, axis=0)
        if self.levels is None:
            return block
        spread = self.levels.indicators(columns)[:, :, None] * block[:, None, :]
        return spread.reshape(len(block), self.penalties.shape[1])


def _basis(spec: TermSpec, points: np.ndarray, file: str) -> ThinPlate | CubicProduct | None:
    """The spline basis of a smooth on its distinct points, or None for a linear term."""
    if not spec.is_smooth:
        return None
    counts = [len(points)] if spec.basis == "tp" else [len(np.unique(x)) for x in points.T]
    for count, k in zip(counts, spec.k, strict=True):
        if count < k:
            fix = f"Set k={count} or less" if count > 2 else "Use a linear term or a factor"
            raise refuse(file, None, f"{spec.label} has k={k} but only {count} distinct values", fix)
    return ThinPlate(points, spec.k[0]) if spec.basis == "tp" else CubicProduct(points, spec.k)


@dataclass(frozen=True)
class Part:
    """The coefficients of one term, or of one level of a smooth with `by`."""

    term: Factor | Curve
    level: str
    coefficients: slice

    @property
    def label(self) -> str:
        spec = self.term.spec
        return f"{spec.label}:{spec.by}{self.level}" if spec.by else spec.label


class Design:
    """An intercept followed by the terms. `penalties` is (smoothing parameters, coefficients)."""

    def __init__(self, formula: Formula, columns: Columns, file: str) -> None:
        self.terms = [
            Factor(spec, columns) if is_text(columns[spec.covariates[0]]) else Curve(spec, columns, file)
            for spec in formula.terms
        ]
        self.penalties = linalg.block_diag(np.zeros((0, 1)), *(term.penalties for term in self.terms))
        self.parts = list(self._parts())

    def _parts(self) -> Iterator[Part]:
        start = 1
        for term in self.terms:
            levels = term.levels.names if term.spec.by and term.levels else [""]
            width = term.penalties.shape[1] // len(levels)
            for level in levels:
                yield Part(term, level, slice(start, start + width))
                start += width

    def matrix(self, columns: Columns) -> np.ndarray:
        """(rows, coefficients). With no columns at all there is one row."""
        blocks = [term(columns) for term in self.terms]
        rows = len(blocks[0]) if blocks else next((len(columns[name]) for name in columns), 1)
        return np.hstack([np.ones((rows, 1)), *blocks])

    def check_identifiable(self, matrix: np.ndarray, file: str) -> None:
        """Refuse rows that cannot determine the coefficients that no penalty holds."""
        free = np.flatnonzero(~self.penalties.any(axis=0))
        if len(matrix) <= len(free):
            cause = f"{len(matrix)} rows are too few for {len(free)} unpenalized coefficients"
            raise refuse(file, None, cause, "Drop a term, or add rows")
        pivots = np.abs(np.diag(np.linalg.qr(matrix[:, free], mode="r")))
        lost = free[pivots < 1e-7 * np.sqrt(len(matrix))]
        if len(lost):
            part = next(part for part in self.parts if lost[0] < part.coefficients.stop)
            earlier = listing(["the intercept", *(other.label for other in self.parts[: self.parts.index(part)])])
            cause = f"the model is rank deficient: these rows cannot tell {part.label} apart from {earlier}"
            raise refuse(file, None, cause, "Drop a term. A smooth already holds the linear effect of its covariates")
