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
    """value: (1, replicate), or (size, replicate) for the terminal molt. outside: by variable, (replicate,)."""

    value: np.ndarray
    outside: dict[str, np.ndarray]


class Predictor:
    """A link with the uncertainty that the settings ask for.

    The link is fitted to the estimates. Within a draw of the fit, M, recruitment and B_ref go together, so its
    prediction is scaled to that draw's own level. held: the variables that stop at the edge of their range.
    """

    def __init__(self, link: Link, start: Start, settings: Projection, seed: int, number: int) -> None:
        self.link, self.gam, self._sizes = link, link.chosen.gam, start.layout.sizes
        self.variables, self._noisy = link.variables(link.chosen.terms), "residuals" in settings.uncertainty
        crowding = [v for v in self.variables if split_lag(v)[0] in DENSITIES]
        self.held = {"all": self.variables, "density": crowding, "none": []}[settings.hold_in_range]
        rng = generator(seed, "coefficients", number) if "coefficients" in settings.uncertainty else None
        self._coefficients = self.gam._coefficient_draws(settings.replicates, rng)
        if link.name != MOLT:
            self._level = start.level(link.name, link.years) / link.settings.scale
            return
        # The terms add up, so the curve over sizes needs computing only once.
        anywhere = {v: np.full(len(self._sizes), link.rows[v].iloc[0]) for v in self.variables}
        design = self.gam._design({"size": self._sizes, **anywhere})
        self._by_size = (design - design[0]) @ self._coefficients.T
        observed = np.clip(link.rows.response.to_numpy(), 1e-3, 1 - 1e-3)
        logits = [np.log(p / (1 - p)) for p in (observed, self.gam.fitted)]
        self._year_residuals = (logits[0] - logits[1]).reshape(-1, len(self._sizes)).T

    def __call__(self, values: Mapping[str, np.ndarray], rng: np.random.Generator) -> Prediction:
        """values: each variable, (replicate,)."""
        count, inside = len(self._coefficients), {v: np.clip(values[v], *self.gam._range(v)) for v in self.variables}
        outside = {v: inside[v] != values[v] for v in self.variables}
        columns = {v: inside[v] if v in self.held else values[v] for v in self.variables}
        design = self.gam._design({"size": np.full(count, self._sizes[0]), **columns})
        link = np.einsum("rp,rp->r", design, self._coefficients)[None, :]
        if self.link.name == MOLT:  # a year's residuals at its sizes go together, so a whole year's are drawn
            link = link + self._by_size
            if self._noisy:
                link += self._year_residuals[:, rng.integers(self._year_residuals.shape[1], size=count)]
            return Prediction(self.gam._inverse_link(np.clip(link, -_LINK_REACH, _LINK_REACH)), outside)
        mean = self.gam._inverse_link(np.clip(link, -_LINK_REACH, _LINK_REACH))
        return Prediction((self.gam._simulate(mean[0], rng)[None, :] if self._noisy else mean) * self._level, outside)
