"""Messages about fits that are valid but easy to misread."""

from collections.abc import Iterator

import numpy as np

from instar._errors import listing
from instar._gam.bases import MOST_KNOTS
from instar._gam.design import Curve, Design
from instar._gam.families import BETA_MARGIN, Beta, Binomial, Family, NegativeBinomial, Tweedie, is_whole
from instar._gam.likelihoods import POWER_BOUNDS
from instar._gam.model import SIMPLIFY, FittedModel

_MANY_REPEATS = 5
_NEAR_IN_REML = 2.0  # a likelihood ratio of about 7
_FAR_IN_FIT = 1.0  # standard errors


def about_response(family: Family, given: np.ndarray, w: np.ndarray) -> Iterator[str]:
    """Messages on a response, as the table gives it, or on weights that suit the family poorly."""
    if moved := np.count_nonzero(family.usable(given) != given):
        yield (
            f"A beta response cannot be 0 or 1, so {moved} of {len(given)} values were clipped to "
            f"[{BETA_MARGIN}, {1 - BETA_MARGIN}]. AIC depends on that margin. If the values are proportions "
            "of known numbers of trials, use the binomial family."
        )
    if isinstance(family, NegativeBinomial) and not family.counts:
        yield (
            "The response is not a count, so the negative binomial fit and its AIC depend on the response's unit. "
            "The gamma and tweedie families give the same curves in any unit."
        )
    if isinstance(family, Binomial) and not (is_whole(w) and is_whole(w * given)):
        yield (
            "The response times the weights is not a whole number of successes, so standard errors, AIC and "
            "residuals are approximate. Give the numbers of trials as weights, or use the beta family."
        )
    if isinstance(family, Beta | NegativeBinomial | Tweedie) and abs(w.mean() - 1) > 0.1:
        yield (
            f"The weights average {w.mean():.3g} and multiply the log likelihood, so the {len(w)} rows count as "
            f"{w.sum():.4g}. Divide the weights by their mean unless that is intended."
        )


def about_terms(design: Design, rows: int) -> Iterator[str]:
    """Messages on pseudoreplication, isotropic surfaces, sampled knots, and `by` smooths without an intercept."""
    curves = [term for term in design.terms if isinstance(term, Curve)]
    repeated = [f"{term.spec.label} has {term.distinct}" for term in curves if term.distinct * _MANY_REPEATS <= rows]
    if repeated:
        yield (
            f"Distinct covariate values are few for {rows} rows: {listing(repeated)}. If rows that share a value "
            "are not independent, AIC and standard errors overstate the evidence. Compare models by leaving out "
            "whole groups of rows."
        )
    intercepts = {term.spec.covariates[0] for term in design.terms}
    for term in curves:
        spec = term.spec
        if spec.basis == "tp" and len(spec.covariates) == 2:
            yield (
                f"{spec.label} is equally smooth per unit of each covariate, so a change of unit changes the fit. "
                f"Use te({','.join(spec.covariates)}) unless they share a unit."
            )
        if spec.basis == "tp" and term.distinct > MOST_KNOTS:
            yield f"The basis of {spec.label} is built on a sample of its {term.distinct} distinct values."
        if spec.by and spec.by not in intercepts:
            yield (
                f"The curves of {spec.label} are centered, so all levels of {spec.by} share one mean. "
                f"Add the term {spec.by} to let them differ."
            )


def about_search(model: FittedModel) -> Iterator[str]:
    """Messages on a search that did not converge, and on the other optimum that is near in REML and furthest in fit."""
    best = model.solution
    if not best.converged:
        yield f"The search for the smoothing parameters did not converge. {SIMPLIFY}."
    link, se = model.link_with_errors(model.rows.matrix)
    near = [
        (np.max(np.abs(model.rows.matrix @ rival.coefficients - link) / se), rise)
        for rival in model.rivals
        if (rise := rival.criterion - best.criterion) < _NEAR_IN_REML
    ]
    distance, rise = max(near, default=(0.0, 0.0))
    if distance > _FAR_IN_FIT:
        yield (
            f"REML has another optimum, only {rise:.2g} above this one, whose fitted values differ by up to "
            f"{distance:.1f} standard errors. The data hardly settle how smooth the terms are, and the standard errors "
            "leave that out. Lower k, or see whether the conclusions hold with another k."
        )


def about_fit(family: Family, theta: np.ndarray, fitted: np.ndarray, explained: float) -> Iterator[str]:
    """Messages on a Tweedie power at its bound, on separation, and on an exact fit. explained: of the deviance."""
    power = family.parameters(theta).get("power")
    if power is not None and power > POWER_BOUNDS[1] - 1e-4:
        yield f"The Tweedie power is at its upper bound, {POWER_BOUNDS[1]}. The gamma family fits much the same model."
    if power is not None and power < POWER_BOUNDS[0] + 1e-4:
        yield (
            f"The Tweedie power is at its lower bound, {POWER_BOUNDS[0]}, where rounding of the response distorts "
            "the likelihood. For counts, use the negative_binomial family."
        )
    if isinstance(family, Binomial):
        extreme = np.minimum(fitted, 1 - fitted).min() < 1e-9
    else:
        extreme = isinstance(family, NegativeBinomial | Tweedie) and fitted.min() < 1e-9 * fitted.mean()
    if extreme:
        yield (
            "Some fitted means are at the very edge of the response's range, as when a level has only zeros. "
            "Their standard errors mean little. Merge levels or simplify the model."
        )
    if explained > 1 - 1e-9:
        yield "The model fits the response exactly, so AIC and standard errors mean little."
