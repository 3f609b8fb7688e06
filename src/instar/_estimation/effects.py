"""Random effects whose distribution is near a limit, where the marginal objective tends to have several optima."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from instar._estimation.tape import Coordinates
from instar._stock.time_variation import process_names

_SMALL_SD = 0.05
_LARGE_RHO = 0.9
_STARTS = ((-2.0, -0.9), (-2.0, 0.9), (0.0, 0.0))  # log sd and rho


class WeakEffect(NamedTuple):
    """log_sd, rho: mark those coordinates, if they are estimated. findings: the limits that it is near, in words."""

    name: str
    log_sd: np.ndarray
    rho: np.ndarray
    findings: list[str]

    @property
    def message(self) -> str:
        log_sd, rho = process_names(self.name)
        simpler = f', fix {rho} or use random = "independent"' if self.rho.any() else ""
        return (
            f"The random effect {self.name} is poorly determined: {' and '.join(self.findings)}. Other optima are "
            f"likely, and the advice may differ among them; `instar jitter` looks for them. Fix {log_sd} or give it a "
            f"prior{simpler}, or give the deviations a prior in place of random."
        )


def weak_effects(coordinates: Coordinates, x: np.ndarray) -> list[WeakEffect]:
    """The random effects whose sd is near 0, or whose autocorrelation is near 1 or -1."""
    weak = []
    for name in coordinates.random_names:
        log_sd, rho = (coordinates.names == variance for variance in process_names(name))
        findings = [f"its sd is near zero ({sd:.2g})" for sd in np.exp(x[log_sd]) if sd < _SMALL_SD]
        findings += [f"its rho is near {np.sign(r):+.0f} ({r:.3f})" for r in x[rho] if abs(r) > _LARGE_RHO]
        if findings:
            weak.append(WeakEffect(name, log_sd, rho, findings))
    return weak


def other_starts(coordinates: Coordinates, x: np.ndarray) -> Iterator[np.ndarray]:
    """`x` with other values of the sd and rho of each weak effect in turn."""
    for effect in weak_effects(coordinates, x):
        starts = [np.where(effect.log_sd, log_sd, np.where(effect.rho, rho, x)) for log_sd, rho in _STARTS]
        yield from np.unique(starts, axis=0)
