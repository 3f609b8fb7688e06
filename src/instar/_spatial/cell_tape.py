"""Automatic differentiation of one cell by CasADi, to the third order, mapped over all cells.

A cell has latent values z, parameters p, a negative log likelihood g, and expects next year's latent
values to be mu. With w = W e the derivative of the joint objective by next year's process errors, the
cell's share of the joint derivatives is that of  g - w' mu.
"""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from instar._estimation.tape import Compiled
from instar._population.ops import Array
from instar._spatial import cell
from instar._spatial.arrays import next_year
from instar._spatial.model import HaulSums, Model

#: Where p holds next year's R, rho, next year's c, and then log_sigma of each class and omega of each class.
LOG_RECRUITS, RHO, INTERCEPT, SURVEY = 0, 1, 2, slice(3, None)


class _OverCells:
    """A function of one cell, for arrays whose first two axes are year and knot. Matrices are flat, by rows.

    constants: (year, knot, values), the last of the inputs, which is set once.
    """

    def __init__(self, inputs: Sequence[Array], outputs: Sequence[Array], constants: np.ndarray) -> None:
        self._shape = constants.shape[:2]
        cells, flat = int(np.prod(self._shape)), [ca.densify(ca.vec(output.T)) for output in outputs]
        of_one_cell = ca.Function("cell", list(inputs), flat, {"cse": True})
        symbols = [ca.MX.sym("a", symbol.numel(), cells) for symbol in inputs]
        self._run = Compiled(list(map(ca.vec, symbols)), of_one_cell.map(cells).call(symbols))
        self._run.arguments[-1][:] = constants.ravel()

    def __call__(self, *arguments: np.ndarray) -> list[np.ndarray]:
        return [output.reshape(*self._shape, -1).copy() for output in self._run(*map(np.ravel, arguments))]


def _constants(model: Model) -> list[np.ndarray]:
    """The rates and observations of every cell, each (year, knot, values), in the order that `_record` unpacks."""
    by_year = [model.rates.m.reshape(len(model.years), -1), model.rates.maturity, np.log(model.rates.selectivity)]
    rates = [np.repeat(rate[:, None], model.mesh.knots, axis=1) for rate in by_year]
    return [*rates, model.fished, np.log(model.catch_density), next_year(model.linked), *model.sums]


def _record(model: Model, widths: Sequence[int]) -> ca.Function:
    """The function from z, p and constants of these `widths` to mu and the survey's and the catch's likelihood."""
    size, constants = len(model.classes), ca.MX.sym("d", sum(widths))
    z, p = ca.MX.sym("z", model.present.shape[2]), ca.MX.sym("p", SURVEY.start + 2 * size)
    ends = np.cumsum([0, *widths]).tolist()
    m, maturity, log_selectivity, fished, log_catch, leads_on, *sums = ca.vertsplit(constants, ends)
    log_sigma, omega = ca.vertsplit(p[SURVEY], size)
    states, log_f = ca.vertsplit(z, [0, model.states, z.numel()])
    to_classes = ca.sparsify(ca.DM(np.eye(size)[:, model.fished_classes]))
    f = ca.densify(to_classes @ (fished * ca.exp(log_f)))
    passage = cell.pass_year(model.rates, states, f, m, maturity, p[LOG_RECRUITS])
    encounter = cell.poisson_link(states[:size] + log_selectivity, omega)
    survey = cell.survey_likelihood(model.distribution, HaulSums(*sums), encounter, log_sigma)
    catch = cell.catch_likelihood(log_catch, to_classes.T @ passage.catch, fished, model.catch_sd)
    mu = ca.vertcat(passage.expected, leads_on * (p[RHO] * log_f + p[INTERCEPT]))
    return ca.Function("cell", [z, p, constants], [mu, ca.vertcat(ca.sum1(survey), ca.sum1(catch))]).expand()


class CellTape:
    """The derivatives of every cell. parameters: the length of p. Each function returns a list:

    first_order(z, p): mu; the survey's and the catch's likelihood; dg/dz; and the Jacobian J = dmu/dz.
    hessian(z, p, w): K, the Hessian in z of g - w' mu.
    trace_gradient(z, p, w, S, A): the derivatives of trace(S K) / 2 - trace(A' J) by z, p and w.
    parameter_gradient(z, p, w, dw, v): the derivative by p of g - (w + dw)' mu - v' d(g - w' mu)/dz.
    """

    def __init__(self, model: Model) -> None:
        parts = _constants(model)
        constants, record = np.concatenate(parts, axis=2, dtype=float), _record(model, [x.shape[2] for x in parts])
        z, p, d = record.sx_in()
        mu, likelihoods = record(z, p, d)
        width, self.parameters, g = z.numel(), p.numel(), ca.sum1(likelihoods)
        w, dw, v = (ca.SX.sym(name, width) for name in ("w", "dw", "v"))
        s, a = (ca.SX.sym(name, width * width) for name in "sa")
        jacobian, share = ca.jacobian(mu, z), g - ca.dot(w, mu)
        hessian, gradient = ca.hessian(share, z)
        trace = ca.dot(s, ca.vec(hessian)) / 2 - ca.dot(a, ca.vec(jacobian.T))
        ends = np.cumsum([0, width, p.numel(), width]).tolist()
        trace_gradient = ca.vertsplit(ca.gradient(trace, ca.vertcat(z, p, w)), ends)
        self.first_order = _OverCells([z, p, d], [mu, likelihoods, ca.gradient(g, z), jacobian], constants)
        self.hessian = _OverCells([z, p, w, d], [hessian], constants)
        self.trace_gradient = _OverCells([z, p, w, s, a, d], trace_gradient, constants)
        adjusted = share - ca.dot(dw, mu) - ca.dot(v, gradient)
        self.parameter_gradient = _OverCells([z, p, w, dw, v, d], [ca.gradient(adjusted, p)], constants)
