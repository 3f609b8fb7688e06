"""A linked process in a projected year, as a function of its covariates."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from instar._projection.draws import generator
from instar._projection.links import Link
from instar._projection.processes import MOLT
from instar._projection.start import Start
from instar._stock.climate.inputs import DENSITIES, split_lag
from instar._stock.climate.settings import Projection

_LINK_REACH = 50.0  # keeps a smooth that runs far past its data finite


class Prediction(NamedTuple):
    """A linked process in one year.

    value: (1, replicate), or (size, replicate) for the terminal molt.
    outside: whether each variable lies outside the range of the link's data, (replicate,).
    """

    value: np.ndarray
    outside: dict[str, np.ndarray]


class Predictor:
    """A link with the uncertainty that the settings ask for.

    The link is fitted to the estimates. Within a draw of the fit, M, recruitment and B_ref go together, so its
    prediction is scaled to that draw's own level. held: the variables that stop at the edge of their range.
    """

    def __init__(self, link: Link, start: Start, settings: Projection, seed: int, number: int) -> None:
        """number: the place of the process in the settings, which picks its stream of random numbers."""
        self.link, self.model, self._sizes = link, link.chosen.model, start.layout.sizes
        self.variables, self._noisy = link.variables(link.chosen.terms), "residuals" in settings.uncertainty
        crowding = [name for name in self.variables if split_lag(name)[0] in DENSITIES]
        self.held = {"all": self.variables, "density": crowding, "none": []}[settings.hold_in_range]
        rng = generator(seed, "coefficients", number) if "coefficients" in settings.uncertainty else None
        self._coefficients = self.model.coefficient_draws(settings.replicates, rng)
        if link.name != MOLT:
            self._level = start.level(link.name, link.years) / link.settings.scale
            return
        # The terms add up, so the curve over sizes needs computing only once.
        anywhere = {name: np.full(len(self._sizes), link.rows[name].iloc[0]) for name in self.variables}
        design = self.model.design.matrix({"size": self._sizes, **anywhere})
        self._by_size = (design - design[0]) @ self._coefficients.T
        observed = np.clip(link.rows.response.to_numpy(), 1e-3, 1 - 1e-3)
        observed_logit, fitted_logit = (np.log(p / (1 - p)) for p in (observed, self.model.fitted))
        self._year_residuals = (observed_logit - fitted_logit).reshape(-1, len(self._sizes)).T

    def __call__(self, values: Mapping[str, np.ndarray], rng: np.random.Generator) -> Prediction:
        """The process in a year with these `values` of each variable, (replicate,)."""
        count, model = len(self._coefficients), self.model
        inside = {name: np.clip(values[name], *model.ranges[name]) for name in self.variables}
        outside = {name: inside[name] != values[name] for name in self.variables}
        columns = {name: inside[name] if name in self.held else values[name] for name in self.variables}
        design = model.design.matrix({"size": np.full(count, self._sizes[0]), **columns})
        eta = np.einsum("rp,rp->r", design, self._coefficients)[None, :]
        if self.link.name == MOLT:  # a year's residuals at its sizes go together, so a whole year's are drawn
            eta = eta + self._by_size
            if self._noisy:
                eta += self._year_residuals[:, rng.integers(self._year_residuals.shape[1], size=count)]
        mean = model.family.inverse_link(np.clip(eta, -_LINK_REACH, _LINK_REACH))
        if self.link.name == MOLT:
            return Prediction(mean, outside)
        return Prediction((model.simulate(mean, rng) if self._noisy else mean) * self._level, outside)
