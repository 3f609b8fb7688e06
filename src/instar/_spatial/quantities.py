"""Derived quantities: what the latent values mean in crab, at each knot and summed over knots."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from instar._spatial.cell import pass_year
from instar._spatial.fit import Fit, WithError
from instar._spatial.joint import back_through_errors
from instar._spatial.model import Model

#: A quantity and its size class, which is "" for a quantity that spans classes.
Key = tuple[str, str]


class Cells(NamedTuple):
    """Crab and fishing mortality, each (year, knot, class).

    abundance, mature: at the survey. at_fishery: just before the fishery. catch: as predicted.
    """

    abundance: np.ndarray
    mature: np.ndarray
    at_fishery: np.ndarray
    catch: np.ndarray
    f: np.ndarray


def cells_at(model: Model, z: np.ndarray) -> Cells:
    """What the latent values `z` give in each cell."""
    rates, shape, size = model.rates, model.catch.shape, len(model.classes)
    f, area = np.zeros(shape), model.mesh.areas[:, None]
    f[..., model.fished_classes] = model.fished * np.exp(z[..., model.states :])
    m, maturity = (np.repeat(rate.reshape(shape[0], -1), shape[1], axis=0).T for rate in (rates.m, rates.maturity))
    states = z[..., : model.states].reshape(-1, model.states).T
    passage = pass_year(rates, states, f.reshape(-1, size).T, m, maturity, np.zeros((1, 1)))
    abundance = area * np.exp(z[..., :size])
    share = expit(z[..., size : model.states]) if rates.stages == 2 else rates.mature_share[:, None]
    at_fishery, catch = (area * density.T.reshape(shape) for density in (passage.at_fishery, passage.catch))
    return Cells(abundance, abundance * share, at_fishery, catch, f)


def groups(model: Model, cells: Cells, exploitable: np.ndarray) -> dict[str, np.ndarray]:
    """(year, knot) crab of the kinds that span classes: total, exploitable, and mature and immature if any mature."""
    total, mature = cells.abundance.sum(axis=2), cells.mature.sum(axis=2)
    stages = {"mature": mature, "immature": total - mature} if model.rates.mature_share.any() else {}
    return {"total": total, "exploitable": cells.abundance @ exploitable} | stages


class Recruits:
    """Recruitment. by_knot: (year, knot) crab: the smallest class, less those that were in it a year before.

    Those are no more than the rates let survive, and share any shortfall of the class. exp(R + e) is no count of
    recruits: R is the same everywhere, so the empty knots pull it down, and e then credits new crab to the survivors.
    """

    def __init__(self, fit: Fit) -> None:
        # The smallest class over its share of the recruits: at the survey, before process error, and from R alone.
        self._fit, areas = fit, fit.model.mesh.areas
        self._smallest = areas * np.exp(fit.z[..., 0]) / fit.model.rates.recruit_shares[0]
        self._expected = self._smallest * np.exp(-fit.mode.point.errors[..., 0])
        self._from_r = areas * np.exp(fit.layout.split(fit.theta)["R"][:, None])
        self.by_knot = self._smallest - (self._expected - self._from_r) * np.minimum(self._smallest / self._expected, 1)

    def total(self) -> WithError:
        """(year,): the sum over knots. Its error, by the delta method, rests on two years' latent values and on R."""
        fit, model, surplus = self._fit, self._fit.model, np.maximum(self._smallest - self._expected, 0)
        by_density, by_errors = np.zeros((2, *fit.z.shape))
        by_density[..., 0], by_errors[..., 0] = surplus, np.where(surplus > 0, self._expected, self.by_knot)
        years, jacobian = np.eye(len(model.years))[..., None, None], fit.mode.point.jacobian
        by_z = np.array([by_density * year + back_through_errors(jacobian, by_errors * year) for year in years])
        by_u = by_z[:, model.present]
        by_r = (self.by_knot * (1 - self._from_r / self._expected) * (surplus == 0)).sum(axis=1, keepdims=True)
        along = by_u @ fit.latent_root[model.present] + by_r * fit.layout.split(fit.root)["R"]
        given_parameters = np.square(fit.mode.hessian.cholesky.forward_solve(by_u.T)).sum(axis=0)
        return WithError(self.by_knot.sum(axis=1), np.sqrt(np.square(along).sum(axis=1) + given_parameters))


class Totals:
    """Sums over knots, their ratios and their centers of gravity, with standard errors by the delta method.

    Each quantity has three sums: by itself, and times the km east and the km north of the mesh's middle.
    """

    def __init__(self, fit: Fit, exploitable: np.ndarray) -> None:
        model, self._keys = fit.model, list[Key]()
        self._middle = model.mesh.positions.mean(axis=0)
        weights = np.column_stack([np.ones(model.mesh.knots), model.mesh.positions - self._middle])

        def summands(z: np.ndarray) -> np.ndarray:
            cells = cells_at(model, z)
            by_class = {"abundance": cells.abundance, "at_fishery": cells.at_fishery, "catch": cells.catch}
            by_class["f"] = cells.f * model.mesh.areas[:, None]
            parts = {(name, label): x[..., j] for name, x in by_class.items() for j, label in enumerate(model.classes)}
            parts |= {(name, ""): x for name, x in groups(model, cells, exploitable).items()}
            self._keys = list(parts)
            return (np.stack(list(parts.values()), axis=2)[..., None] * weights[:, None]).reshape(*z.shape[:2], -1)

        self._sums, self._covariance = fit.summed_over_knots(summands)

    def _column(self, key: Key) -> int:
        return 3 * self._keys.index(key)

    def _ratio(self, top: int, bottom: int) -> WithError:
        denominator = np.where(self._sums[:, bottom] > 0, self._sums[:, bottom], np.nan)
        ratio, v = self._sums[:, top] / denominator, self._covariance
        variance = v[:, top, top] - 2 * ratio * v[:, top, bottom] + ratio**2 * v[:, bottom, bottom]
        return WithError(ratio, np.sqrt(np.maximum(variance, 0)) / denominator)

    def total(self, key: Key) -> WithError:
        """(year,): a quantity's sum over the knots."""
        j = self._column(key)
        return WithError(self._sums[:, j], np.sqrt(self._covariance[:, j, j]))

    def ratio(self, top: Key, bottom: Key) -> WithError:
        """(year,): one sum over another, and NaN where that is 0."""
        return self._ratio(self._column(top), self._column(bottom))

    def center(self, key: Key) -> WithError:
        """(year, 2): a quantity's center of gravity, in km east and north."""
        j = self._column(key)
        center, se = np.stack([self._ratio(j + axis, j) for axis in (1, 2)], axis=2)
        return WithError(center + self._middle, se)
