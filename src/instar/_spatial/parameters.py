"""The parameters (fixed effects), named as in Olmos et al., and the covariances that they give."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit

from instar._spatial.model import Model

_JITTER = 1e-6  # added to the diagonal of the class covariance
_FIRST_LOG_F_SD = 2.0

MEANINGS = {
    "h": "anisotropy",
    "log_kappa": "log of sqrt(8) / range, per km",
    "R": "log recruits per km²",
    "phi": "log density in the first year, per km²",
    "Lam": "Cholesky factor of the covariance among classes",
    "log_sigma": "log CV (gamma) or log sd (lognormal) of hauls that hold crab",
    "omega": "log encounter rate per unit of density",
    "rho": "autocorrelation of log F",
    "c": "intercept of log F",
    "log_sigma_F": "log sd of a year's change in log F",
    "Rbar": "mean of R",
    "log_sigma_maturity": "log sd of the process error in the logit of the mature share",
    "profiled": "a latent value that the Laplace approximation cannot integrate",
}


@dataclass(frozen=True)
class ParameterLayout:
    """Where each family of parameters, such as R or omega, lies in the vector `theta` of all."""

    model: Model

    @cached_property
    def families(self) -> dict[str, list[str]]:
        """The names of the parameters in each family, in the order of `theta`."""
        model, classes = self.model, self.model.classes
        joiner = "_" * (len(classes) > 9)
        endings = {
            "R": model.years.tolist(),
            "phi": classes[1:],
            "Lam": [f"{i + 1}{joiner}{j + 1}" for i, j in zip(*self.triangle, strict=True)],
            "log_sigma": classes,
            "omega": classes,
            "log_sigma_F": np.array(model.fished_names)[self.chained],
        }
        names = {family: [f"{family}_{end}" for end in ends] for family, ends in endings.items()}
        single = dict.fromkeys(("log_kappa", "Rbar"), True) | dict.fromkeys(("rho", "c"), bool(self.chained.any()))
        single["log_sigma_maturity"] = model.rates.stages == 2
        names |= {name: [name] * int(exists) for name, exists in single.items()} | {"h": ["h1", "h2"]}
        if model.year_effects:
            names["c"] = [f"c_{model.years[in_effect][-1]}" for in_effect in self.intercepts.T]
        names["profiled"] = [model.latent_name(*place) for place in model.profiled]
        return {family: names[family] for family in MEANINGS}

    @cached_property
    def triangle(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows and columns of the lower triangle of Lam, down each column in turn."""
        columns, rows = np.triu_indices(len(self.model.classes))
        return rows, columns

    @cached_property
    def chained(self) -> np.ndarray:
        """(fished class,): marks those whose log F anywhere follows that of the year before."""
        return self.model.linked.sum(axis=(0, 1)) > 0

    @cached_property
    def intercepts(self) -> np.ndarray:
        """The design matrix (year, c) of log F's intercepts. A year without catch takes that of the next with catch."""
        model = self.model
        informed = np.flatnonzero((model.linked & model.fished).sum(axis=(1, 2)))
        if not model.year_effects:
            informed = informed[-1:]
        return np.searchsorted(informed, np.arange(len(model.years)))[:, None] == np.arange(len(informed))

    @cached_property
    def names(self) -> list[str]:
        return [name for names in self.families.values() for name in names]

    def split(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """Each family's part of `theta`, as a view."""
        ends = np.cumsum([len(names) for names in self.families.values()])
        return dict(zip(self.families, np.split(theta, ends[:-1]), strict=True))

    def join(self, by_family: dict[str, np.ndarray | float]) -> np.ndarray:
        """A vector in the order of `theta`. One number stands for its whole family."""
        return np.concatenate([np.broadcast_to(by_family[key], len(names)) for key, names in self.families.items()])

    def matern(self, theta: np.ndarray) -> np.ndarray:
        """The parameters of the Matérn field: h1, h2 and log_kappa."""
        return theta[:3]

    def loadings(self, theta: np.ndarray) -> np.ndarray:
        """Lam, (class, class): the loadings matrix, which is the Cholesky factor of the covariance among classes."""
        lam = np.zeros((len(self.model.classes),) * 2)
        lam[self.triangle] = self.split(theta)["Lam"]
        return lam

    def covariance(self, theta: np.ndarray) -> np.ndarray:
        """(state, state): the covariance of a knot's process errors. Those of mature shares are independent."""
        lam, size = self.loadings(theta), len(self.model.classes)
        covariance = np.eye(self.model.states) * np.exp(2 * self.split(theta)["log_sigma_maturity"].sum())
        covariance[:size, :size] = lam @ lam.T + _JITTER * np.eye(size)
        return covariance

    def correlation(self, theta: np.ndarray) -> np.ndarray:
        """(class, class): the correlation of the process errors in log density."""
        size = len(self.model.classes)
        covariance = self.covariance(theta)[:size, :size]
        return covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))

    def log_f_precision(self, theta: np.ndarray) -> np.ndarray:
        """(year, knot, fished class): 1 / variance of log F given the year before's, and 0 where there is none."""
        model, log_sd = self.model, np.zeros(len(self.chained))
        log_sd[self.chained] = self.split(theta)["log_sigma_F"]
        return np.where(model.linked, np.exp(-2 * log_sd), model.has_log_f / _FIRST_LOG_F_SD**2)

    def given_states(self, theta: np.ndarray) -> np.ndarray:
        """(year, state): what is expected of the states that follow from no earlier year, and 0 for the rest."""
        rates, families, size = self.model.rates, self.split(theta), len(self.model.classes)
        given = np.zeros((len(self.model.years), self.model.states))
        given[0, :size] = np.append(families["R"][0] + np.log(rates.recruit_shares[0]), families["phi"])
        if rates.stages == 2:
            given[0, size:], given[:, size] = logit(rates.mature_share[0]), logit(rates.mature_share[:, 0])
        return given
