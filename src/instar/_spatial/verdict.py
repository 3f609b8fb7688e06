"""Whether a spatial fit has converged, and what else a reader should be warned of."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from instar._errors import listing
from instar._estimation.optimizer import GRADIENT_LIMIT
from instar._estimation.verdict import POORLY_DETERMINED, Verdict, largest_gradient
from instar._spatial.fit import Fit
from instar._spatial.search import TOO_SKEWED
from instar._spatial.spde import ranges

_SPACINGS_IN_RANGE = 2.0
_HIGH_F = 2.0
_TWINS = 0.99  # correlation
_UNLIKELY = 1e-3
_FAR_TAIL = 3.29  # one normal residual in 1,000 lies beyond


def _of_twin_classes(fit: Fit) -> list[str]:
    """Names classes whose process errors have a correlation near 1, which leaves a ridge among the elements of Lam."""
    classes = fit.model.classes
    pairs = np.argwhere(np.triu(np.abs(fit.layout.correlation(fit.theta)) > _TWINS, 1))
    names = listing(f"{classes[i]} and {classes[j]}" for i, j in pairs)
    return [f"The data do not tell the process errors of classes {names} apart. Join them."] if len(pairs) else []


def judge(fit: Fit) -> Verdict:
    """The convergence checks: the largest gradient, a positive definite Hessian, bounds and standard errors."""
    names, uncertainty = np.array(fit.layout.names, dtype=object)[fit.free], fit.uncertainty
    largest, steepest = largest_gradient(fit.region, fit.point, names)
    if uncertainty is None:
        message = "The model was evaluated at its starting values. It is no fit, and has no standard errors."
        return Verdict(False, largest, steepest, "not computed", (), (), (message,))
    messages, poor = [], np.linalg.norm(fit.root[fit.free], axis=1) > POORLY_DETERMINED * np.maximum(fit.region.step, 1)
    if not largest < GRADIENT_LIMIT:
        messages.append(
            f"The gradient is {largest:.2g} for {steepest}, and should be under {GRADIENT_LIMIT:g}, so this is not the "
            "best fit. Fit again with --parameters and this run's parameters.csv, or with fewer knots or classes."
        )
    if not fit.is_minimum:
        loadings = np.abs(uncertainty.root[:, 0] / fit.region.step)
        messages.append(
            f"The Hessian is not positive definite along {listing(names[loadings > 0.3 * loadings.max()], 4)}, so "
            "there are no standard errors. Hold such a parameter under [fixed], or use fewer classes."
        )
    converged = not messages
    messages += [] if converged else _of_twin_classes(fit)
    anisotropy = np.isin(names, fit.layout.families["h"])
    if (uncertainty.on_bound & anisotropy).any():
        messages.append("The anisotropy is on its bound, so the data do not determine it. Set h = 0 under [fixed].")
    if (log_sds := uncertainty.on_bound & ~anisotropy).any():
        messages.append(f"Next to no variation, and so on the lower bound: {listing(names[log_sds])}.")
    if poor.any():
        messages.append(f"Poorly determined: {listing(names[poor])}. The data say little; hold it under [fixed].")
    hessian = "positive definite" if fit.is_minimum else "not positive definite"
    groups = tuple((name,) for name in names[poor])
    return Verdict(converged, largest, steepest, hessian, tuple(names[uncertainty.on_bound]), groups, tuple(messages))


def _of_the_mesh(fit: Fit) -> Iterator[str]:
    """Warns of a Matérn range that is too short for the spacing of the knots, or too long for their extent."""
    mesh, (_, longest, shortest, _) = fit.model.mesh, ranges(*fit.layout.matern(fit.theta))
    if shortest < _SPACINGS_IN_RANGE * mesh.spacing:
        wanted = 10 * np.ceil(mesh.knots * (_SPACINGS_IN_RANGE * mesh.spacing / shortest) ** 2 / 10)
        yield (
            f"The mesh is too coarse: the range is as short as {shortest:,.0f} km, and knots lie {mesh.spacing:,.0f} "
            f"km apart. The range and the variances are then biased. Use {wanted:,.0f} knots or more, if the hauls "
            "allow."
        )
    if longest > 2 * mesh.extent:
        yield (
            f"The range is as long as {longest:,.0f} km, and the knots span {mesh.extent:,.0f} km, so the data cannot "
            "tell it from the process variance."
        )


def _of_the_approximation(fit: Fit) -> Iterator[str]:
    """Warns of latent values for which the Laplace approximation fails."""
    model, skew = fit.model, fit.best.skew
    if model.profiled:
        yield (
            f"The Laplace approximation fails for {listing(fit.layout.families['profiled'], 4)}, where two different "
            "values fit about as well. Each is estimated as a parameter instead. That moves the objective by about 1 "
            "for each, so do not compare models on smaller differences."
        )
    if skew.max() > TOO_SKEWED:
        worst = model.latent_name(*map(int, np.unravel_index(skew.argmax(), skew.shape)))
        yield f"The Laplace approximation is poor for {worst}, so the objective may be too low."


def _of_the_results(fit: Fit, tables: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """Warns of a very high local F, the lognormal's bias, heavy tails, missed years and drifting maturity."""
    cells, residual = tables["cells"], tables["survey_residuals"].residual
    if (high := cells.f > _HIGH_F).any():
        yield (
            f"F is over {_HIGH_F:g} in {high.sum():,} of the {(cells.f > 0).sum():,} fished cells, where nearly all "
            "of a class is caught. There the catch, more than the survey, sets the abundance. Check selectivity and "
            "the place of the catch."
        )
    if fit.model.distribution == "lognormal":
        factors = np.exp(np.exp(2 * fit.layout.split(fit.theta)["log_sigma"]) / 2)
        yield (
            f"With the lognormal, abundance is on a median scale. Mean densities are {factors.min():.1f} to "
            f"{factors.max():.1f} times as high, so exploitation is overstated. The gamma has no such bias."
        )
    far, usual = int((residual.abs() > _FAR_TAIL).sum()), len(residual) / 1000
    if far > 3 * usual + 5:
        yield (
            f"{far:,} survey residuals lie beyond {_FAR_TAIL}, where {usual:,.0f} are expected. Hauls have heavier "
            f"tails than the {fit.model.distribution} allows, so single hauls have too much weight, and errors are "
            "too small."
        )
    yield from _of_the_years(fit, tables["survey_residuals"])
    yield from _of_maturity(fit, cells)


def _of_maturity(fit: Fit, cells: pd.DataFrame) -> Iterator[str]:
    """Warns if two stages drift from the observed mature share, as they can, since hauls do not tell them apart."""
    sums = cells.groupby(["year", "size_class"], sort=False)[["mature", "abundance"]].sum()
    carried = (sums.mature / sums.abundance).groupby("size_class", sort=False).mean()
    pairs = zip(fit.model.classes, carried, fit.model.rates.mature_share.mean(axis=0), strict=True)
    astray = [f"{ours:.0%} against {seen:.0%} in class {name}" for name, ours, seen in pairs if abs(ours - seen) > 0.15]
    if astray:
        yield (
            f"The mature share that the two stages carry is far from prop_mature: {listing(astray)}. Growth and "
            'selectivity do not bring the immature crab that the survey finds. Trust maturity = "share" for mature and '
            "immature crab."
        )


def _of_the_years(fit: Fit, residuals: pd.DataFrame) -> Iterator[str]:
    """Warns if a chi-square test finds year effects in a class's residuals. A year's mean has variance 1 / hauls."""
    years = residuals.groupby(["size_class", "year"], sort=False).residual.agg(["mean", "size"])
    scores = (years["size"] * years["mean"] ** 2).groupby("size_class", sort=False).agg(["sum", "size"])
    astray = scores.index[(chdtrc(scores["size"], scores["sum"]) < _UNLIKELY) & (scores["sum"] > 2 * scores["size"])]
    if astray.empty:
        return
    message = f"In class {listing(astray)}, whole years of hauls lie above or below the model, by more than chance."
    if not fit.model.year_effects and astray.isin(fit.model.fished_names).any():
        message += " The model may be taking changes in effort for changes in abundance: try catch.year_effects = true."
    yield message


def cautions(fit: Fit, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """What a reader should be warned of, whether or not the fit has converged. tables: those of `result_tables`."""
    of_a_fit = [*_of_the_mesh(fit), *_of_the_results(fit, tables)] if fit.hessian is not None else []
    return [*of_a_fit, *_of_the_approximation(fit)]
