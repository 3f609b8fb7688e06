"""Reference points: unfished biomass, and the proxies for B_MSY and F_MSY. A column is one of the basis's."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from instar._advice.average_year import Basis, in_currency
from instar._stock.settings import AdviceSettings

_LEAST_F = 1e-10


class ReferencePoints(NamedTuple):
    """Reference points. Each is (1, n), and biomass is in the currency of the advice.

    b0: unfished biomass. b_ref, f_ref: the proxies for B_MSY and F_MSY, such as B35% and F35%. In Tier 3, f_ref is
    NaN if no F brings biomass down to the target, and 0 if bycatch alone takes it under.
    lowest_share: the share of b0 left at max_f, or NaN in Tier 4.
    """

    b0: np.ndarray
    b_ref: np.ndarray
    f_ref: np.ndarray
    lowest_share: np.ndarray


def reference_points(basis: Basis, settings: AdviceSettings) -> ReferencePoints:
    """Tier 3: a target share of unfished biomass, and the F that leaves it. Tier 4: mean biomass, and gamma times M."""
    year = basis.year
    counted = year.counted(settings.currency)
    b0 = year.biomass(year.unfished(), counted)
    if settings.tier != 3:
        return ReferencePoints(b0, in_currency(basis.mean_biomass, counted), settings.gamma * basis.m, np.nan * b0)

    def share_left(f: np.ndarray) -> np.ndarray:
        """Equilibrium biomass at directed F = `f`, under constant recruitment, over b0."""
        return year.biomass(year.settled(year.fished(f)), counted) / b0

    lowest_share = share_left(np.full((1, 1), settings.max_f))
    least, most = math.log(_LEAST_F), math.log(settings.max_f)
    log_f = find_roots(lambda log_f: settings.target - share_left(np.exp(log_f)), least, most, lowest_share.shape[1])
    f_ref = np.where(lowest_share > settings.target, np.nan, np.where(log_f > least, np.exp(log_f), 0.0))
    return ReferencePoints(b0, settings.target * b0, f_ref, lowest_share)


def find_roots(function: Callable[[np.ndarray], np.ndarray], lower: float, upper: float, columns: int) -> np.ndarray:
    """The root of a rising function of (1, n) in each column, or else the bound at which it comes nearest to 0."""
    from scipy.optimize import elementwise  # slow to import, and not every command solves for a root

    guesses = np.full(columns, float(lower))

    def in_columns(x: np.ndarray, unsolved: np.ndarray) -> np.ndarray:
        guesses[unsolved] = x
        return np.broadcast_to(function(guesses[None, :]), (1, columns))[0, unsolved]

    bracket = guesses.copy(), np.full(columns, float(upper))
    search = elementwise.find_root(in_columns, bracket, args=(np.arange(columns),), tolerances={"xatol": 1e-13})
    same_sign = search.status == -1
    nearest = np.where(search.f_bracket[0] > 0, lower, upper)
    return np.where(same_sign, nearest, np.where(search.success, search.x, np.nan))[None, :]
