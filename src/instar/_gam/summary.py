"""`Gam`, the public face of a fitted model: its statistics, predictions, effects and residuals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._gam import cautions
from instar._gam.columns import read_columns, refuse_rows
from instar._gam.effects import EFFECT_COLUMNS, partial_effect
from instar._gam.families import Binomial, Gaussian
from instar._gam.model import FittedModel

_SIMULATIONS = 1000
_SIMULATIONS_AT_ONCE = 50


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

    def __init__(self, model: FittedModel, reading: Sequence[str] = ()) -> None:
        """reading: notes on how the table was read, which join the messages."""
        family, y, w, theta = model.family, model.rows.y, model.rows.w, model.solution.theta
        self._model, self.formula, self.family = model, model.formula, family.name
        self.converged, self.fitted, self.edf_total = model.solution.converged, model.fitted, float(model.edf.sum())
        edf = [model.edf[part.coefficients].sum() for part in model.design.parts]
        self.terms = pd.DataFrame({"term": [part.label for part in model.design.parts], "edf": edf})
        deviance, null_deviance = (w @ model.deviance(y, mean) for mean in (self.fitted, np.average(y, weights=w)))
        self.deviance_explained = float(1 - deviance / null_deviance)
        if isinstance(family, Gaussian):
            theta = np.log([max(deviance, 1e-30 * null_deviance) / len(y)])
        loss = family.loss(y, w, model.rows.matrix @ model.coefficients, theta, 0)[0] + family.constant(y, w, theta)
        self.log_likelihood = float(-loss.sum())
        self.aic_uncorrected = -2 * self.log_likelihood + 2 * (self.edf_total + len(theta))
        self.messages = (
            *cautions.about_search(model),
            *reading,
            *cautions.about_response(family, model.rows.given, w),
            *cautions.about_terms(model.design, len(y)),
            *cautions.about_fit(family, theta, self.fitted, self.deviance_explained),
        )

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        return f"<Gam {self.formula}: {self.family}, {self.deviance_explained:.1%} of deviance explained{state}>"

    def predict(self, table: pd.DataFrame) -> pd.DataFrame:
        """The mean of each row on the link and response scales, with standard errors.

        `outside` is true where a covariate lies outside the range of the fitted data.
        """
        model = self._model
        kinds = {name: "number" if name in model.ranges else "text" for name in model.rows.covariates}
        columns = read_columns(table, kinds, "table")
        outside = np.zeros(len(table), dtype=bool)
        for name, values in columns.items():
            if name in model.ranges:
                outside |= values != np.clip(values, *model.ranges[name])
            else:
                levels = np.unique(model.rows.covariates[name])
                cause, fix = f"the fit has no {name} <value>", f"Use one of: {listing(levels, 20)}"
                refuse_rows(table.index, ~np.isin(values, levels), values, "table", cause, fix)
        link, link_se = model.link_with_errors(model.design.matrix(columns) if columns else np.ones((len(table), 1)))
        response = model.family.inverse_link(link)
        with np.errstate(over="ignore"):
            response_se = link_se * model.family.mean_slope(response)
        means = {"link": link, "link_se": link_se, "response": response, "response_se": response_se, "outside": outside}
        return pd.DataFrame(means, index=table.index)

    def partial_effects(self, points: int = 100) -> pd.DataFrame:
        """Each term's effect on the link scale with its standard error, over the range of its data.

        A curve has `points` rows, a surface a coarser grid in x and z, and a factor one row for each level.
        """
        if points < 2:
            raise refuse("points", None, f"a curve cannot be drawn through {points}", "Ask for 2 or more")
        effects = [partial_effect(self._model, part, points) for part in self._model.design.parts]
        return pd.concat(effects, ignore_index=True) if effects else pd.DataFrame(columns=EFFECT_COLUMNS)

    def quantile_residuals(self, seed: int = 1) -> np.ndarray:
        """Where each response ranks among simulations of its row: uniform on 0 to 1 if the model is right.

        Ties, as among counts and zeros, are broken at random.
        """
        model, rng = self._model, np.random.default_rng(seed)
        y, w = model.rows.y, model.rows.w
        # Proportions are often rounded in a table, so they tie when they mean the same number of successes.
        slack = 0.499 / np.maximum(np.round(w), 1) if isinstance(model.family, Binomial) else 0
        below, up_to = np.zeros((2, len(y)))
        for _ in range(_SIMULATIONS // _SIMULATIONS_AT_ONCE):
            draws = model.family.simulate(np.tile(self.fitted, (_SIMULATIONS_AT_ONCE, 1)), w, model.theta, rng)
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
            "family_parameters": self._model.family.parameters(self._model.theta),
            "fitted": self.fitted.tolist(),
        }
