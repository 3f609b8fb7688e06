"""A fitted model, and what can be asked of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from instar._errors import listing, refuse
from instar._gam import cautions
from instar._gam.columns import Columns, is_text, read_columns, refuse_rows
from instar._gam.design import Design
from instar._gam.effects import EFFECT_COLUMNS, partial_effect, standard_errors
from instar._gam.families import Binomial, Family, Gamma, Gaussian
from instar._gam.reml import Reml, Solution

_SIMULATIONS = 1000
_SIMPLIFY = "Lower k, drop a term, or try another family"


@dataclass(frozen=True)
class Observations:
    """The checked rows of a fit: the model matrix (rows, coefficients), the response and its weights."""

    file: str
    covariates: Columns
    matrix: np.ndarray
    y: np.ndarray
    w: np.ndarray


class Gam:
    """A generalized additive model, fitted by REML.

    formula, family: what was fitted.
    converged: whether the smoothing and family parameters reached an optimum.
    messages: what to know before relying on the fit.
    fitted: the mean of each row, on the response scale.
    terms: each term's effective degrees of freedom. `edf_total` adds the intercept to their sum.
    deviance_explained: a fraction of the deviance about the weighted mean.
    aic_uncorrected: -2 `log_likelihood` + 2 (`edf_total` + the number of scale and family parameters).
    """

    def __init__(self, formula: str, family: Family, design: Design, data: Observations, messages: list[str]) -> None:
        self.formula, self.family = formula, family.name
        self._family, self._layout, self._data = family, design, data
        self._ranges = {name: (float(x.min()), float(x.max())) for name, x in data.covariates.items() if not is_text(x)}
        solution, *others = self._optima(self._problem(np.ones(len(data.y), dtype=bool)))
        self._solution = solution
        self._coefficients, self.converged = solution.coefficients, solution.converged
        eta, theta = data.matrix @ self._coefficients, solution.theta
        self.fitted = family.inverse_link(eta)

        information = (data.matrix.T * family.information(data.w, eta, theta)) @ data.matrix
        penalty = np.diag(np.exp(solution.log_smoothing) @ design.penalties)
        covariance = linalg.cho_solve(linalg.cho_factor(information + penalty), np.eye(len(penalty)))
        edf = (covariance * information).sum(axis=1)
        self.edf_total = float(edf.sum())
        self.terms = pd.DataFrame(
            {"term": [part.label for part in design.parts], "edf": [edf[p.coefficients].sum() for p in design.parts]}
        )
        self._theta, self._covariance = theta, (covariance + covariance.T) / 2
        if isinstance(family, Gamma):
            self._theta = np.log([self._pearson_scale()])
            self._covariance *= np.exp(self._theta[0] - theta[0])

        deviance = data.w @ self._deviance(data.y, self.fitted)
        null_deviance = data.w @ self._deviance(data.y, np.average(data.y, weights=data.w))
        self.deviance_explained = float(1 - deviance / null_deviance)
        if isinstance(family, Gaussian):
            theta = np.log([max(deviance, 1e-30 * null_deviance) / len(eta)])
        self.log_likelihood = float(self._log_likelihoods(data.y, data.w, eta, theta).sum())
        self.aic_uncorrected = -2 * self.log_likelihood + 2 * (self.edf_total + len(theta))
        failure = [] if self.converged else [f"The search for the smoothing parameters did not converge. {_SIMPLIFY}."]
        rivals = cautions.about_optima(solution, others, data.matrix, standard_errors(data.matrix, self._covariance))
        about_fit = cautions.about_fit(family, theta, self.fitted, self.deviance_explained)
        self.messages = (*failure, *rivals, *messages, *about_fit)

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Gam {self.formula}: {self.family}, {self.deviance_explained:.1%} of deviance explained{state}>"

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """The mean of each row on the link and response scales, with standard errors.

        `outside` is true where a covariate lies outside the range of the fitted data.
        """
        kinds = {name: "number" if name in self._ranges else "text" for name in self._data.covariates}
        columns = read_columns(table, kinds, "table")
        outside = np.zeros(len(table), dtype=bool)
        for name, values in columns.items():
            if name in self._ranges:
                outside |= (values < self._ranges[name][0]) | (values > self._ranges[name][1])
            else:
                levels = np.unique(self._data.covariates[name])
                cause, fix = f"the fit has no {name} <value>", f"Use one of: {listing(levels, 20)}"
                refuse_rows(table.index, ~np.isin(values, levels), values, "table", cause, fix)
        matrix = self._design(columns) if columns else np.ones((len(table), 1))
        link, link_se = matrix @ self._coefficients, standard_errors(matrix, self._covariance)
        response = self._inverse_link(link)
        with np.errstate(over="ignore"):
            response_se = link_se * self._family.mean_slope(response)
        found = {"link": link, "link_se": link_se, "response": response, "response_se": response_se, "outside": outside}
        return pd.DataFrame(found, index=table.index)

    def partial_effects(self, points: int = 100) -> pd.DataFrame:
        """Each term's effect on the link scale with its standard error, over the range of its data.

        A curve has `points` rows, a surface a coarser grid in x and z, and a factor one row for each level.
        """
        if points < 2:
            raise refuse("points", None, f"a curve cannot be drawn through {points}", "Ask for 2 or more")
        effects = [
            partial_effect(part, self._data.covariates, self._coefficients, self._covariance, points)
            for part in self._layout.parts
        ]
        return pd.concat(effects, ignore_index=True) if effects else pd.DataFrame(columns=EFFECT_COLUMNS)

    def quantile_residuals(self, seed: int = 1) -> np.ndarray:
        """Where each response ranks among simulations of its row: uniform on 0 to 1 if the model is right.

        Ties, as among counts and zeros, are broken at random.
        """
        rng, y, w = np.random.default_rng(seed), self._data.y, self._data.w
        # Proportions are often rounded in a table, so they tie when they mean the same number of successes.
        slack = 0.499 / np.maximum(np.round(w), 1) if isinstance(self._family, Binomial) else 0
        below, up_to = np.zeros(len(y)), np.zeros(len(y))
        batch = 50
        for _ in range(_SIMULATIONS // batch):
            draws = self._family.simulate(np.tile(self.fitted, (batch, 1)), w, self._theta, rng)
            below += (draws < y - slack).sum(axis=0)
            up_to += (draws <= y + slack).sum(axis=0)
        return (below + rng.random(len(y)) * (up_to - below + 1)) / (_SIMULATIONS + 1)

    def to_dict(self) -> dict[str, Any]:
        """The results as plain JSON values."""
        return {
            "formula": self.formula,
            "family": self.family,
            "converged": self.converged,
            "messages": list(self.messages),
            "n": len(self.fitted),
            "edf": dict(zip(self.terms["term"], self.terms["edf"].tolist(), strict=True)),
            "edf_total": self.edf_total,
            "deviance_explained": self.deviance_explained,
            "log_likelihood": self.log_likelihood,
            "aic_uncorrected": self.aic_uncorrected,
            "family_parameters": self._family.parameters(self._theta),
            "fitted": self.fitted.tolist(),
        }

    def _problem(self, rows: np.ndarray) -> Reml:
        data, matrix = self._data, self._data.matrix[rows]
        self._layout.check_identifiable(matrix, data.file)
        if np.ptp(data.y[rows]) == 0:
            raise refuse(data.file, None, "the response is constant on the rows that are kept", "Keep more rows")
        return Reml(matrix, self._layout.penalties, data.y[rows], data.w[rows], self._family)

    def _optima(self, problem: Reml) -> list[Solution]:
        if not (optima := problem.optima()):
            raise refuse(self._data.file, None, f"no coefficients of {self.formula} fit these rows", _SIMPLIFY)
        return optima

    def _pearson_scale(self) -> float:
        """Pearson's estimate of a gamma's scale, with Fletcher's correction for skewness, as in mgcv."""
        relative = self._data.y / self.fitted - 1
        pearson = self._data.w @ relative**2 / max(len(relative) - self.edf_total, 1e-8)
        return max(pearson / (1 + max(2 * relative.mean(), -0.9)), 1e-30)

    def _log_likelihoods(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return -self._family.loss(y, w, eta, theta, 0)[0] - self._family.constant(y, w, theta)

    # What follows serves projections and cross-validation. Responses have weight 1.

    def _design(self, columns: Columns) -> np.ndarray:
        """The model matrix (rows, coefficients) of new rows."""
        return self._layout.matrix(columns)

    def _range(self, covariate: str) -> tuple[float, float]:
        """The least and the greatest value of a numeric covariate in the fitted rows."""
        return self._ranges[covariate]

    def _difference(self, columns: Columns) -> tuple[float, float]:
        """The change on the link scale from the first of two new rows to the second, and its standard error."""
        change = np.diff(self._design(columns), axis=0)
        return (change @ self._coefficients).item(), standard_errors(change, self._covariance).item()

    def _coefficient_draws(self, count: int, rng: np.random.Generator | None) -> np.ndarray:
        """Coefficients from their normal posterior, (draw, coefficient); without `rng`, the estimates in each row.

        A basis is made of eigenvectors, whose signs and order differ between computers. So the root of the covariance
        is the one that is symmetric in fixed sums of each term's fitted values, which no choice of basis changes.
        """
        if rng is None:
            return np.tile(self._coefficients, (count, 1))
        matrix, size = self._data.matrix, len(self._coefficients)
        sums = np.random.default_rng(0).standard_normal((size, len(matrix))) @ matrix
        blocks = [slice(0, 1), *(part.coefficients for part in self._layout.parts)]
        variances, axes = np.linalg.eigh(self._covariance)
        root = axes * np.sqrt(np.maximum(variances, 0))
        left, _, right = np.linalg.svd(linalg.block_diag(*(sums[block, block] for block in blocks)) @ root)
        return self._coefficients + rng.standard_normal((count, size)) @ (left @ right @ root.T)

    def _inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return self._family.inverse_link(eta)

    def _simulate(self, mean: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self._family.simulate(mean, 1.0, self._theta, rng)

    def _deviance(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return self._family.deviance(self._family.usable(y), np.broadcast_to(mean, y.shape), self._theta)

    def _refit_without(self, rows: np.ndarray) -> np.ndarray:
        """The means of the rows in a mask, from a fit of every parameter to the other rows on the same basis.

        The search starts from this fit, so it is this optimum that is tested.
        """
        rows = np.asarray(rows, dtype=bool)
        problem = self._problem(~rows)
        solution = problem.solve(self._solution)
        if not (solution and solution.converged):
            solution = problem.solve() or solution or self._optima(problem)[0]
        return self._inverse_link(self._data.matrix[rows] @ solution.coefficients)
