"""The joint objective: the negative log density of the data and the latent values, at given parameters.

With g a cell's negative log likelihood, e[t + 1] = z[t + 1] - mu(z[t]) the process errors, and W their precision
matrix, it is

    sum of g(z) + e' W e / 2 - ln det W / 2 + constants.

Process errors are independent between years. For the states, W is separable: the Kronecker product of the Gaussian
Markov random field's precision and the inverse class covariance. For log F it is diagonal.
A name such as `by_errors` is a derivative by the errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from instar._estimation.densities import normal
from instar._population.special import HALF_LOG_2PI
from instar._spatial.arrays import next_year
from instar._spatial.cell_tape import INTERCEPT, LOG_RECRUITS, RHO, SURVEY, CellTape
from instar._spatial.model import Model
from instar._spatial.parameters import ParameterLayout
from instar._spatial.spde import Spde

#: A profiled latent value is tied to its parameter by a normal density of this sd. That density integrates
#: to 1 over the parameter, so the model stays the same.
TIE_SD = 0.05


class Structure:
    """All of the joint objective that does not depend on the parameters. profiled: an index into `z`."""

    def __init__(self, model: Model) -> None:
        self.model, self.layout = model, ParameterLayout(model)
        self.spde, self.tape = Spde(model.mesh), CellTape(model)
        self.profiled = tuple(np.array(model.profiled, dtype=int).reshape(-1, 3).T)


class InnerPoint(NamedTuple):
    """The joint objective at some latent values `u`, without its constants, and its gradient by `u`.

    z, errors, weighted_errors: (year, knot, value); the last is W e. jacobian: of mu, (year, knot, next value, value).
    likelihoods: (year, knot, 2), the negative log likelihoods of the survey and of the catch.
    """

    u: np.ndarray
    value: float
    gradient: np.ndarray
    z: np.ndarray
    errors: np.ndarray
    weighted_errors: np.ndarray
    jacobian: np.ndarray
    likelihoods: np.ndarray


@dataclass(frozen=True)
class Moments:
    """A symmetric matrix V over the process errors, reduced to the derivatives of trace(V W) by the parts of W.

    field: by the field's precision, (knot, knot). classes: by the inverse class covariance, (state, state).
    log_f: by the precision of log F, (year, knot, fished class).
    """

    field: np.ndarray
    classes: np.ndarray
    log_f: np.ndarray

    @staticmethod
    def symmetric(field: np.ndarray, classes: np.ndarray, log_f: np.ndarray) -> "Moments":
        """The moments of (V + V') / 2, from those of any V."""
        return Moments((field + field.T) / 2, (classes + classes.T) / 2, log_f)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.field + other.field, self.classes + other.classes, self.log_f + other.log_f)


class Joint:
    """The joint objective at the parameters `theta`, as a function of the latent values."""

    def __init__(self, structure: Structure, theta: np.ndarray) -> None:
        model, layout = structure.model, structure.layout
        self.structure, self.model, self.theta = structure, model, theta.copy()
        families = layout.split(theta)
        self.field_precision = structure.spde.precision(*layout.matern(theta))
        self._covariance = layout.covariance(theta)
        self.class_precision = np.linalg.inv(self._covariance)
        self.log_f_precision = layout.log_f_precision(theta)
        self.cell_parameters = p = np.zeros((*model.catch.shape[:2], structure.tape.parameters))
        p[..., LOG_RECRUITS] = next_year(families["R"])[:, None]
        p[..., INTERCEPT] = next_year(layout.intercepts @ families["c"])[:, None]
        p[..., RHO], p[..., SURVEY] = families["rho"].sum(), np.append(families["log_sigma"], families["omega"])
        self._given_states = layout.given_states(theta)[:, None]
        self._recruit_deviations = families["R"] - families["Rbar"]
        self._profiled = families["profiled"]

    def _normalizer(self, vertices: int, log_determinant: float) -> float:
        """The constant of the states' process errors over all years, on vertices whose precision has this ln det."""
        per_vertex = np.linalg.slogdet(self._covariance).logabsdet / 2 + self.model.states * HALF_LOG_2PI
        return len(self.model.years) * (vertices * per_vertex - self.model.states * log_determinant / 2)

    def precision_times(self, errors: np.ndarray) -> np.ndarray:
        """W @ errors, each (year, knot, value)."""
        states = self.model.states
        spatial = self.field_precision.matrix @ (errors[..., :states] @ self.class_precision)
        return np.concatenate([spatial, errors[..., states:] * self.log_f_precision], axis=2)

    def at(self, u: np.ndarray) -> InnerPoint:
        z = self.model.by_cell(u)
        mu, likelihoods, by_z, jacobian = self.structure.tape.first_order(z, self.cell_parameters)
        jacobian = jacobian.reshape(*z.shape, -1)
        errors = z.copy()
        errors[1:] -= mu[:-1]
        errors[..., : self.model.states] -= self._given_states
        weighted, slack = self.precision_times(errors), self.slack(z)
        by_z[self.structure.profiled] += slack / TIE_SD**2
        gradient = (by_z + back_through_errors(jacobian, weighted))[self.model.present]
        value = float(likelihoods.sum() + (errors * weighted).sum() / 2 + normal(slack, TIE_SD).sum())
        return InnerPoint(u, value, gradient, z, errors, weighted, jacobian, likelihoods)

    def slack(self, z: np.ndarray) -> np.ndarray:
        """Each profiled latent value less the parameter that it is tied to."""
        return z[self.structure.profiled] - self._profiled

    def terms(self, point: InnerPoint) -> dict[str, float]:
        """The components of the joint objective with all their constants, which `InnerPoint.value` leaves out."""
        model, squares = self.model, point.errors * point.weighted_errors / 2
        log_f_precision = np.where(model.has_log_f, self.log_f_precision, 1)
        log_f = squares[..., model.states :] + HALF_LOG_2PI - np.log(log_f_precision) / 2
        constant = self._normalizer(model.mesh.knots, np.linalg.slogdet(self.field_precision.matrix).logabsdet)
        survey, catch = point.likelihoods.sum(axis=(0, 1))
        terms = {
            "survey": survey,
            "catch": catch,
            "process": squares[..., : model.states].sum() + constant + self.outer_vertex_term,
            "log_f_first_year": log_f[model.has_log_f & ~model.linked].sum(),
            "log_f_ar1": log_f[model.linked].sum(),
            "recruit_penalty": normal(self._recruit_deviations, model.recruit_sd, log_sd=True, log_2pi=True).sum(),
        }
        if model.profiled:
            terms["profiled"] = normal(self.slack(point.z), TIE_SD, log_sd=True, log_2pi=True).sum()
        return {name: float(value) for name, value in terms.items()}

    @property
    def outer_vertex_term(self) -> float:
        """What the outer vertices add to the process term at their mode, and integrating them out takes away."""
        mesh = self.model.mesh
        return float(self._normalizer(len(mesh.points) - mesh.knots, self.field_precision.outer_log_determinant))

    def parameter_gradient(
        self, by_p: np.ndarray, by_errors: np.ndarray, moments: Moments, slack: np.ndarray
    ) -> np.ndarray:
        """The gradient by the parameters of the joint objective's constants, plus a function with these derivatives.

        by_p: by each cell's parameters. by_errors: by the process errors. moments: twice those by W.
        slack: that by the slack, times the square of TIE_SD.
        """
        model, layout, precision = self.model, self.structure.layout, self.class_precision
        years, knots, size = model.catch.shape
        by_field = (moments.field - years * model.states * np.linalg.inv(self.field_precision.matrix)) / 2
        twice_by_covariance = years * knots * precision - precision @ moments.classes @ precision
        by_log_sd = (model.linked * (1 - moments.log_f * self.log_f_precision)).sum(axis=(0, 1))
        by_shared, by_first_year = by_p.sum(axis=(0, 1)), -by_errors[0].sum(axis=0)
        by_recruits = self._recruit_deviations / model.recruit_sd**2
        by_matern = np.tensordot(self.field_precision.derivatives, by_field)
        gradient = {
            "h": by_matern[:2],
            "log_kappa": by_matern[2],
            "R": np.append(by_first_year[0], by_p[:-1, :, LOG_RECRUITS].sum(axis=1)) + by_recruits,
            "phi": by_first_year[1:size],
            "Lam": (twice_by_covariance[:size, :size] @ layout.loadings(self.theta))[layout.triangle],
            "log_sigma": by_shared[SURVEY][:size],
            "omega": by_shared[SURVEY][size:],
            "rho": by_shared[RHO],
            "c": by_p[:-1, :, INTERCEPT].sum(axis=1) @ layout.intercepts[1:],
            "log_sigma_F": by_log_sd[layout.chained],
            "Rbar": -by_recruits.sum(),
            "log_sigma_maturity": np.diag(twice_by_covariance @ self._covariance)[size:].sum(),
            "profiled": -slack / TIE_SD**2,
        }
        return layout.join(gradient)

    def moments(self, a: np.ndarray, b: np.ndarray) -> Moments:
        """The moments of the symmetric part of a b', for two arrays that are laid out as the process errors."""
        states = self.model.states
        left, right = a[..., :states], b[..., :states]
        field = np.tensordot(left @ self.class_precision, right, ((0, 2), (0, 2)))
        classes = np.tensordot(self.field_precision.matrix @ left, right, ((0, 1), (0, 1)))
        return Moments.symmetric(field, classes, a[..., states:] * b[..., states:])


def through_errors(jacobian: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Forward mode: the change in the process errors that a small `change` in z makes."""
    in_errors = change.copy()
    in_errors[1:] -= np.einsum("tkab,tkb->tka", jacobian[:-1], change[:-1])
    return in_errors


def back_through_errors(jacobian: np.ndarray, by_errors: np.ndarray) -> np.ndarray:
    """Reverse mode: the derivative by z of a function whose derivative by the process errors is `by_errors`."""
    by_z = by_errors.copy()
    by_z[:-1] -= np.einsum("tkab,tka->tkb", jacobian[:-1], by_errors[1:])
    return by_z
