"""Where the inner and outer optimizations start, and the bounds and scale of each parameter."""

import numpy as np

from instar._estimation.optimizer import Region
from instar._spatial.arrays import share_of
from instar._spatial.model import Model
from instar._spatial.parameters import MEANINGS, ParameterLayout

_MOST_EXPLOITATION = 0.9
_STEPS = {"R": 1.5, "phi": 1.0, "Rbar": 1.0, "rho": 0.2, "profiled": 0.5}  # the most that one step may change
_USUAL_STEP = 0.3
_LEAST_SD = 0.01
_MOST_ANISOTROPY = 3.0
_LOG_SDS = ("log_sigma", "log_sigma_F", "log_sigma_maturity")
_MATURITY_SD = 0.1


def latent_start(model: Model) -> np.ndarray:
    """(year, knot, value): densities from each cell's hauls, or else its knot's, and F from the catch equation."""
    sums, rates, fished = model.sums, model.rates, model.fished
    hauls = sums.zeros + sums.positives
    log_density = np.log((share_of(sums.total, hauls) + 1) / rates.selectivity[:, None])
    for axis in (0, (0, 1)):
        known = hauls > 0
        mean = share_of((log_density * known).sum(axis, keepdims=True), known.sum(axis, keepdims=True))
        log_density, hauls = np.where(known, log_density, mean), hauls + known.any(axis, keepdims=True)
    at_fishery = np.exp(log_density - rates.fishery_time * rates.m[:, :1])[..., model.fished_classes]
    log_f = np.log(-np.log1p(-np.minimum(model.catch_density / at_fishery, _MOST_EXPLOITATION)))
    mean_log_f = share_of((log_f * fished).sum(axis=0), fished.sum(axis=0))
    mature = np.broadcast_to(rates.mature_share[:, None], log_density.shape)
    logits = [np.log(mature / (1 - mature))] if rates.stages == 2 else []
    return np.concatenate([log_density, *logits, np.where(fished, log_f, mean_log_f)], axis=2)


def parameter_start(layout: ParameterLayout) -> np.ndarray:
    """A start for every parameter, from the hauls, the catch and the size of the mesh."""
    model = layout.model
    z, sums, size = latent_start(model), model.sums, len(model.classes)
    recruits = z[..., 0].mean() - np.log(model.rates.recruit_shares[0])
    degrees_of_freedom = np.maximum(sums.positives - 1, 0).sum(axis=(0, 1))
    scatter = np.sqrt((sums.sum_of_squares.sum(axis=(0, 1)) + 1) / (degrees_of_freedom + 1))
    log_f = z[..., model.states :][model.fished]
    starts = {
        "h": 0.0,
        "log_kappa": np.log(np.sqrt(8) / max(model.mesh.extent / 3, 3 * model.mesh.spacing)),
        "R": recruits,
        "phi": z[0, :, 1:size].mean(axis=0),
        "Lam": np.eye(size)[layout.triangle],
        "log_sigma": np.log(np.clip(scatter, 0.2, 1.3 if model.distribution == "gamma" else 2.0)),
        "omega": np.array([-np.log(np.quantile(density[density > 0], 0.2)) for density in model.hauls.density.T]),
        "rho": 0.7,
        "c": 0.3 * log_f.mean() if log_f.size else 0.0,
        "log_sigma_F": 0.0,
        "Rbar": recruits,
        "log_sigma_maturity": np.log(_MATURITY_SD),
        "profiled": np.array([z[place] for place in model.profiled]),
    }
    return layout.join(starts)


def rough_errors(layout: ParameterLayout) -> np.ndarray:
    """Standard errors to within a factor of two or so, from how much data bears on each parameter."""
    model = layout.model
    per_cell = 1.6 / np.sqrt(len(model.years) * model.mesh.knots)
    positives, links = model.sums.positives.sum(axis=(0, 1)), model.linked.sum(axis=(0, 1))[layout.chained]
    per_link = 1 / np.sqrt(1 + links.sum())
    errors = {"h": per_cell, "log_kappa": per_cell, "Lam": per_cell, "R": 1.0, "phi": 0.6, "Rbar": 0.4}
    errors |= {"log_sigma": 0.7 / np.sqrt(positives), "omega": 1.8 / np.sqrt(positives), "log_sigma_maturity": 0.3}
    errors |= {"rho": 0.4 * per_link, "c": 0.15 if model.year_effects else per_link, "log_sigma_F": 1 / np.sqrt(links)}
    return layout.join(errors | {"profiled": 0.5})


def region(layout: ParameterLayout) -> Region:
    """The bounds and the largest step of each parameter.

    Only the anisotropy and standard deviations have bounds: with few data they can run on without end.
    """
    step = layout.join({family: _STEPS.get(family, _USUAL_STEP) for family in MEANINGS})
    upper = layout.join({family: _MOST_ANISOTROPY if family == "h" else np.inf for family in MEANINGS})
    lower = layout.join({family: np.log(_LEAST_SD) if family in _LOG_SDS else -np.inf for family in MEANINGS})
    return Region(np.maximum(lower, -upper), upper, step, np.zeros((0, len(step))), np.zeros(0))
