"""The joint negative log density of the data and the latent values, at given parameters.

With e the process errors, e[t + 1] = z[t + 1] - mu(z[t]), and W their precision, it is

    sum of g(z) + e' W e / 2 - ln det W / 2 + constants.

W is independent between years: the field's precision times the inverse class covariance for the states,
and diagonal for log F. `u` is the vector of the latent values that exist, and `z` is (year, knot, value).
"""

from dataclasses import dataclass

import numpy as np

from instar._estimation.densities import normal
from instar._population.special import HALF_LOG_2PI
from instar._spatial.cell_tape import CellTape
from instar._spatial.field import Field
from instar._spatial.model import Model
from instar._spatial.parameters import Layout

#: A profiled latent value is tied to its parameter by a normal density of this sd. That density integrates
#: to 1 over the parameter, so the model stays the same.
TIE_SD = 0.05


class Structure:
    """All that does not depend on the parameters."""

    def __init__(self, model: Model) -> None:
        self.model, self.layout, self.field, self.tape = model, Layout(model), Field(model.mesh), CellTape(model)
        self.profiled = tuple(np.array(model.profiled, dtype=int).reshape(-1, 3).T)

    def laid_out(self, u: np.ndarray) -> np.ndarray:
        z = np.zeros(self.model.present.shape + u.shape[1:])
        z[self.model.present] = u
        return z


@dataclass(frozen=True)
class State:
    """The joint density at some latent values. pull: W e. jacobian: (year, knot, next value, value)."""

    u: np.ndarray
    value: float
    gradient: np.ndarray
    z: np.ndarray
    errors: np.ndarray
    pull: np.ndarray
    jacobian: np.ndarray
    likelihoods: np.ndarray


def ahead(x: np.ndarray) -> np.ndarray:
    """Next year's values in each year's place, and 0 in the last year's."""
    return np.concatenate([x[1:], np.zeros_like(x[:1])])


class Joint:
    def __init__(self, structure: Structure, theta: np.ndarray) -> None:
        self.structure, self.theta = structure, theta.copy()
        model, layout = structure.model, structure.layout
        parts, (years, knots, _) = layout.split(theta), model.present.shape
        self.field = structure.field.precision(*parts["h"], *parts["log_kappa"])
        self.covariance = layout.covariance(theta)
        self.class_precision = np.linalg.inv(self.covariance)
        self.log_f_precision = layout.log_f_precision(theta)
        shared = np.concatenate([[0, parts["rho"].sum(), 0], parts["log_sigma"], parts["omega"]])
        self.p = np.tile(shared, (years, knots, 1))
        self.p[..., 0] = ahead(parts["R"])[:, None]
        self.p[..., 2] = ahead(layout.intercepts @ parts["c"])[:, None]
        self._given = layout.given_states(theta)[:, None]
        self._recruit_gaps = parts["R"] - parts["Rbar"]
        self._profiled = parts["profiled"]
        self._constants = self._normalizers(knots, np.linalg.slogdet(self.field.matrix)[1])

    def _normalizers(self, vertices: int, log_determinant: float) -> float:
        """Of the states' process errors, over all years."""
        model = self.structure.model
        each = np.linalg.slogdet(self.covariance)[1] / 2 + model.states * HALF_LOG_2PI
        return len(model.years) * (vertices * each - model.states * log_determinant / 2)

    def weigh(self, errors: np.ndarray) -> np.ndarray:
        """W @ errors."""
        states = self.structure.model.states
        spatial = self.field.matrix @ (errors[..., :states] @ self.class_precision)
        return np.concatenate([spatial, errors[..., states:] * self.log_f_precision], axis=2)

    def at(self, u: np.ndarray) -> State:
        model, z = self.structure.model, self.structure.laid_out(u)
        mu, likelihoods, slope, jacobian = self.structure.tape.first(z, self.p)
        jacobian = jacobian.reshape(*z.shape, -1)
        errors = z.copy()
        errors[1:] -= mu[:-1]
        errors[..., : model.states] -= self._given
        pull = self.weigh(errors)
        slack = self.slack(z)
        slope[self.structure.profiled] += slack / TIE_SD**2
        gradient = (slope + back_through_errors(jacobian, pull))[model.present]
        value = float(likelihoods.sum() + (errors * pull).sum() / 2 + normal(slack, TIE_SD).sum())
        return State(u, value, gradient, z, errors, pull, jacobian, likelihoods)

    def slack(self, z: np.ndarray) -> np.ndarray:
        """Each profiled value less its parameter."""
        return z[self.structure.profiled] - self._profiled

    def terms(self, state: State) -> dict[str, float]:
        """The parts of the joint density with all their constants, which `State.value` leaves out."""
        model, halves = self.structure.model, state.errors * state.pull / 2
        has_f = model.present[..., model.states :]
        log_f = halves[..., model.states :] + HALF_LOG_2PI - np.log(np.where(has_f, self.log_f_precision, 1)) / 2
        survey, catch = state.likelihoods.sum(axis=(0, 1))
        terms = {
            "survey": survey,
            "catch": catch,
            "process": halves[..., : model.states].sum() + self._constants + self.outer_share,
            "log_f_first_year": log_f[has_f & ~model.linked].sum(),
            "log_f_ar1": log_f[model.linked].sum(),
            "recruit_penalty": normal(self._recruit_gaps, model.recruit_sd, log_sd=True, log_2pi=True).sum(),
        }
        if model.profiled:
            terms["profiled"] = normal(self.slack(state.z), TIE_SD, log_sd=True, log_2pi=True).sum()
        return {name: float(value) for name, value in terms.items()}

    @property
    def outer_share(self) -> float:
        """What the outer vertices add to the process term at their mode, and integrating them takes away."""
        mesh = self.structure.model.mesh
        return self._normalizers(len(mesh.points) - mesh.knots, self.field.outer_log_determinant)

    def parameter_gradient(
        self, by_p: np.ndarray, by_errors: np.ndarray, moments: "Moments", slack: np.ndarray
    ) -> np.ndarray:
        """The derivative by the parameters, of the constants and of whatever has these derivatives.

        by_p: by each cell's parameters. by_errors: by the process errors. moments: twice those by W.
        slack: that by the slack, times the square of TIE_SD.
        """
        model, layout = self.structure.model, self.structure.layout
        (years, knots, _), size = model.present.shape, len(model.classes)
        by_field = (moments.field - years * model.states * np.linalg.inv(self.field.matrix)) / 2
        inverse = self.class_precision
        twice_by_covariance = years * knots * inverse - inverse @ moments.classes @ inverse
        by_log_sd = (model.linked * (1 - moments.log_f * self.log_f_precision)).sum(axis=(0, 1))
        shared, first = by_p.sum(axis=(0, 1)), -by_errors[0].sum(axis=0)
        penalty = self._recruit_gaps / model.recruit_sd**2
        field = np.tensordot(self.field.slopes, by_field)
        return layout.join(
            {
                "h": field[:2],
                "log_kappa": field[2],
                "R": np.append(first[0], by_p[:-1, :, 0].sum(axis=1)) + penalty,
                "phi": first[1:size],
                "Lam": (twice_by_covariance[:size, :size] @ layout.loadings(self.theta))[layout.triangle],
                "log_sigma": shared[3 : 3 + size],
                "omega": shared[3 + size :],
                "rho": shared[1],
                "c": by_p[:-1, :, 2].sum(axis=1) @ layout.intercepts[1:],
                "log_sigma_F": by_log_sd[layout.chained],
                "Rbar": -penalty.sum(),
                "log_sigma_maturity": np.diag(twice_by_covariance @ self.covariance)[size:].sum(),
                "profiled": -slack / TIE_SD**2,
            }
        )

    def moments(self, a: np.ndarray, b: np.ndarray) -> "Moments":
        """Of the symmetric part of a b', for two arrays laid out as the errors."""
        states = self.structure.model.states
        left, right = a[..., :states], b[..., :states]
        field = np.tensordot(left @ self.class_precision, right, ((0, 2), (0, 2)))
        classes = np.tensordot(self.field.matrix @ left, right, ((0, 1), (0, 1)))
        return Moments((field + field.T) / 2, (classes + classes.T) / 2, a[..., states:] * b[..., states:])


@dataclass(frozen=True)
class Moments:
    """A symmetric matrix V over the process errors, reduced to what the derivatives of <V, W> need.

    field: by the field's precision. classes: by the inverse class covariance. log_f: V's diagonal for log F.
    """

    field: np.ndarray
    classes: np.ndarray
    log_f: np.ndarray

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.field + other.field, self.classes + other.classes, self.log_f + other.log_f)


def through_errors(jacobian: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The change in the process errors, from one in z."""
    moved = change.copy()
    moved[1:] -= np.einsum("tkab,tkb->tka", jacobian[:-1], change[:-1])
    return moved


def back_through_errors(jacobian: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """A derivative by z, from one by the process errors."""
    moved = slope.copy()
    moved[:-1] -= np.einsum("tkab,tka->tkb", jacobian[:-1], slope[1:])
    return moved
