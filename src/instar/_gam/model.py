"""The coefficients of a fitted GAM and their covariance, with the draws and refits that projections need."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from instar._errors import refuse
from instar._gam.columns import Columns, is_text
from instar._gam.design import Design
from instar._gam.families import Family, Gamma
from instar._gam.reml import Reml, Solution

SIMPLIFY = "Lower k, drop a term, or try another family"


@dataclass(frozen=True)
class Observations:
    """The checked rows of a fit.

    matrix: the model matrix, (row, coefficient). given: the response as the table has it. y: the response as the
    likelihood takes it. w: the weights.
    """

    file: str
    covariates: Columns
    matrix: np.ndarray
    given: np.ndarray
    y: np.ndarray
    w: np.ndarray


class FittedModel:
    """A GAM at the best optimum of REML. Its methods treat a new response as having weight 1.

    solution: that optimum. rivals: the other local optima, the lowest first.
    fitted: the mean of each row. edf: each coefficient's effective degrees of freedom.
    covariance: the Bayesian posterior covariance of the coefficients.
    theta: the family's parameters on a log scale. As in mgcv, a gamma's scale is Pearson's estimate and not REML's.
    ranges: the least and the greatest value of each numeric covariate.
    """

    def __init__(self, formula: str, family: Family, design: Design, rows: Observations) -> None:
        self.formula, self.family, self.design, self.rows = formula, family, design, rows
        self.ranges = {name: (float(x.min()), float(x.max())) for name, x in rows.covariates.items() if not is_text(x)}
        self.solution, *self.rivals = self._optima(self.problem(np.ones(len(rows.y), dtype=bool)))
        self.coefficients, self.theta = self.solution.coefficients, self.solution.theta
        eta = rows.matrix @ self.coefficients
        self.fitted = family.inverse_link(eta)

        information = (rows.matrix.T * family.information(rows.w, eta, self.theta)) @ rows.matrix
        penalty = np.diag(np.exp(self.solution.log_smoothing) @ design.penalties)
        covariance = linalg.cho_solve(linalg.cho_factor(information + penalty), np.eye(len(penalty)))
        self.edf = (covariance * information).sum(axis=1)
        self.covariance = (covariance + covariance.T) / 2
        if isinstance(family, Gamma):
            self.theta = np.log([self._pearson_scale()])
            self.covariance *= np.exp(self.theta[0] - self.solution.theta[0])

    def problem(self, kept: np.ndarray) -> Reml:
        """The REML problem of the rows in the mask `kept`. Refuses rows that cannot determine the model."""
        rows, matrix = self.rows, self.rows.matrix[kept]
        self.design.check_identifiable(matrix, rows.file)
        if np.ptp(rows.y[kept]) == 0:
            raise refuse(rows.file, None, "the response is constant on the rows that are kept", "Keep more rows")
        return Reml(matrix, self.design.penalties, rows.y[kept], rows.w[kept], self.family)

    def _optima(self, problem: Reml) -> list[Solution]:
        if not (optima := problem.optima()):
            raise refuse(self.rows.file, None, f"no coefficients of {self.formula} fit these rows", SIMPLIFY)
        return optima

    def _pearson_scale(self) -> float:
        """Pearson's estimate of a gamma's scale, with Fletcher's correction for skewness, as in mgcv."""
        relative = self.rows.y / self.fitted - 1
        pearson = self.rows.w @ relative**2 / max(len(relative) - self.edf.sum(), 1e-8)
        return max(pearson / (1 + max(2 * relative.mean(), -0.9)), 1e-30)

    def link_with_errors(self, matrix: np.ndarray, part: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Each row of `matrix` times the coefficients in `part`, and its standard error, both on the link scale."""
        variances = ((matrix @ self.covariance[part, part]) * matrix).sum(axis=1)
        return matrix @ self.coefficients[part], np.sqrt(np.maximum(variances, 0))

    def coefficient_draws(self, count: int, rng: np.random.Generator | None) -> np.ndarray:
        """Coefficients from their normal posterior, (draw, coefficient); without `rng`, the estimates in each row.

        A basis is made of eigenvectors, whose signs and order differ between computers. So the root of the covariance
        is the one that is symmetric in fixed sums of each term's fitted values, which no choice of basis changes.
        """
        if rng is None:
            return np.tile(self.coefficients, (count, 1))
        matrix, size = self.rows.matrix, len(self.coefficients)
        sums = np.random.default_rng(0).standard_normal((size, len(matrix))) @ matrix
        blocks = [slice(0, 1), *(part.coefficients for part in self.design.parts)]
        variances, axes = np.linalg.eigh(self.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0))
        left, _, right = np.linalg.svd(linalg.block_diag(*(sums[block, block] for block in blocks)) @ root)
        return self.coefficients + rng.standard_normal((count, size)) @ (left @ right @ root.T)

    def simulate(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A random response from the fitted distribution about each mean."""
        return self.family.simulate(mean, 1.0, self.theta, rng)

    def deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """The unit deviance of each response about its mean, or about one mean for all."""
        return self.family.deviance(self.family.usable(y), np.broadcast_to(mean, y.shape), self.theta)

    def predict_left_out(self, left_out: np.ndarray) -> np.ndarray:
        """Cross-validation: the means of the rows in a mask, from a refit of every parameter to the other rows.

        The basis stays the same, and the search starts from this fit, so it is this optimum that is tested.
        """
        problem = self.problem(~left_out)
        solution = problem.solve(self.solution)
        if not (solution and solution.converged):
            solution = problem.solve() or solution or self._optima(problem)[0]
        return self.family.inverse_link(self.rows.matrix[left_out] @ solution.coefficients)

    def cross_validated(self, folds: np.ndarray) -> np.ndarray:
        """Each row's mean by `predict_left_out`, without all the rows that share its value of `folds`."""
        predicted = np.empty(len(folds))
        for fold in np.unique(folds):
            predicted[folds == fold] = self.predict_left_out(folds == fold)
        return predicted
