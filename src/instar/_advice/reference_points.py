"""Reference points, the control rule and the OFL. Each result has one value for each column of the basis."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from instar._advice.average_year import AverageYear, Basis, in_currency
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Group, Numbers
from instar._population.year import Year
from instar._stock.given_rates import from_size
from instar._stock.settings import AdviceSettings

_LEAST_F = 1e-10


def control_rule(status: np.ndarray, settings: AdviceSettings, unfished_status: np.ndarray | None = None) -> np.ndarray:
    """F_OFL over F_ref, at a biomass of `status` times B_ref.

    The closure test is made on `unfished_status`, the status without directed fishing, if it differs.
    """
    sloped = np.minimum(1.0, (status - settings.alpha) / (1 - settings.alpha))
    return np.where((status if unfished_status is None else unfished_status) <= settings.beta, 0.0, sloped)


def _root(function: Callable[[np.ndarray], np.ndarray], lower: float, upper: float, columns: int) -> np.ndarray:
    """Where a rising function of (1, n) crosses 0 in each column, or the end at which it comes nearest."""
    from scipy.optimize import elementwise  # slow to import, and not every command solves for a root

    at = np.full(columns, float(lower))

    def some(x: np.ndarray, which: np.ndarray) -> np.ndarray:
        at[which] = x
        return np.broadcast_to(function(at[None, :]), (1, columns))[0, which]

    ends = at.copy(), np.full(columns, float(upper))
    found = elementwise.find_root(some, ends, args=(np.arange(columns),), tolerances={"xatol": 1e-13})
    same_sign = found.status == -1
    nearest = np.where(found.f_bracket[0] > 0, lower, upper)
    return np.where(same_sign, nearest, np.where(found.success, found.x, np.nan))[None, :]


def biomass_share(year: AverageYear, counted: Mapping[Group, Array], f: np.ndarray, b0: np.ndarray) -> np.ndarray:
    """Equilibrium biomass at directed F = `f`, under constant recruitment, over `b0`."""
    return year.biomass(year.settled(year.fished(f))[year.mmb_season], counted) / b0


def _tier_3_f(
    year: AverageYear, counted: Mapping[Group, Array], b0: np.ndarray, settings: AdviceSettings
) -> tuple[np.ndarray, np.ndarray]:
    """The F that leaves the target share of `b0`, and the share left at max_f.

    It is NaN if no F does, and 0 if bycatch alone leaves less.
    """
    lowest = biomass_share(year, counted, np.full((1, 1), settings.max_f), b0)
    least = math.log(_LEAST_F)
    log_f = _root(
        lambda x: settings.target - biomass_share(year, counted, np.exp(x), b0),
        least,
        math.log(settings.max_f),
        lowest.shape[1],
    )
    return np.where(lowest > settings.target, np.nan, np.where(log_f > least, np.exp(log_f), 0.0)), lowest


def _project(basis: Basis, f: np.ndarray) -> tuple[Year, list[Numbers]]:
    year = basis.year.fished(f, projected=True)
    return year, year.steps.advance(basis.next_numbers)


def _large_removed(basis: Basis, year: Year, path: list[Numbers], size: float) -> np.ndarray:
    """The share, by number, of the males from `size` up that the directed fleets kill."""
    average, large, spared = basis.year, from_size(basis.year.edges, size), np.ones((1, 1))
    for season in range(len(average.calendar.seasons)):
        fleets = [name for name in average.directed if season in year.rates.fisheries[name].f]
        if fleets:
            dead = [year.catch(path[season], season, name, group, "dead") for name in fleets for group in average.males]
            present = ops.over_sizes(large * ops.add_up([path[season][group] for group in average.males]))
            spared = spared * (1 - ops.over_sizes(large * ops.add_up(dead)) / np.maximum(present, 1e-300))
    return 1 - spared


def reference_points(basis: Basis, settings: AdviceSettings) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Unfished biomass, B_ref, F_ref, and in Tier 3 the share of unfished biomass left at max_f. Each is (1, n)."""
    year = basis.year
    counted = year.counted(settings.currency)
    b0 = year.biomass(year.unfished(), counted)
    if settings.tier == 3:
        return b0, settings.target * b0, *_tier_3_f(year, counted, b0, settings)
    return b0, in_currency(basis.mean_biomass, counted), settings.gamma * basis.m, np.nan * b0


class Rule:
    """The control rule for the year that starts with the basis's numbers. closed: (1, n)."""

    def __init__(
        self, basis: Basis, counted: Mapping[Group, Array], b_ref: np.ndarray, settings: AdviceSettings
    ) -> None:
        self._basis, self._counted, self._b_ref, self._settings = basis, counted, b_ref, settings
        self._unfished = self._status(np.zeros((1, 1)))
        self.closed = control_rule(self._unfished, settings) == 0

    def _status(self, f: np.ndarray) -> np.ndarray:
        year = self._basis.year
        return year.biomass(_project(self._basis, f)[1][year.mmb_season], self._counted) / self._b_ref

    def f_ofl(self, f_ref: np.ndarray) -> np.ndarray:
        """The F at which the rule agrees with the biomass that this F leaves."""

        def excess(share: np.ndarray) -> np.ndarray:
            return share - control_rule(self._status(share * f_ref), self._settings, self._unfished)

        return f_ref * _root(excess, 0, 1, max(self._unfished.shape[1], f_ref.shape[1]))


def catch_limits(basis: Basis, settings: AdviceSettings, large_size: float) -> dict[str, np.ndarray]:
    """Tier 3 or 4 advice, each quantity (n,). A fleet's own is under "quantity:fleet".

    What depends on F_ref is NaN where the target cannot be reached.
    """
    year = basis.year
    counted = year.counted(settings.currency)
    mmb, (b0, b_ref, f_ref, lowest) = in_currency(basis.last_biomass, counted), reference_points(basis, settings)
    rule, known = Rule(basis, counted, b_ref, settings), np.nan_to_num(f_ref)
    f_ofl, closed = rule.f_ofl(known), rule.closed
    fished, path = _project(basis, f_ofl)
    under_f_ofl = {
        "f_ofl": f_ofl,
        "projected_mmb": year.biomass(path[year.mmb_season], counted),
        "large_males_removed": _large_removed(basis, fished, path, large_size),
    }
    for quantity, fate, official in (
        ("ofl", "dead", True),
        ("ofl_retained", "retained", True),
        ("ofl_killed", "dead", False),
    ):
        by_fleet = {
            f"{quantity}:{name}": year.catch(fished, path, name, fate, as_if_all_die=official)
            for name in year.rates.fisheries
        }
        under_f_ofl |= {quantity: ops.add_up(list(by_fleet.values())), **by_fleet}
    under_f_ofl["abc"] = (1 - settings.buffer) * under_f_ofl["ofl"]
    under_f_ofl["projected_status"] = under_f_ofl["projected_mmb"] / b_ref
    under_f_ofl |= {f"f_ofl:{name}": part * f_ofl for name, part in year.directed.items()}
    found = {name: np.where(np.isnan(f_ref) & ~closed, np.nan, x) for name, x in under_f_ofl.items()}
    found |= {f"f_ref:{name}": part * f_ref for name, part in year.directed.items()}
    found |= {
        "mmb": mmb,
        "b0": b0,
        "b_ref": b_ref,
        "msst": settings.msst_share * b_ref,
        "status": mmb / b_ref,
    }
    found |= {"f_ref": f_ref, "lowest_share": lowest, "closed": closed.astype(float), "m": basis.m}
    found["large_males_removed_at_f_ref"] = _large_removed(basis, *_project(basis, known), large_size) + 0 * f_ref
    columns = max(x.shape[1] for x in found.values())
    return {name: np.broadcast_to(x, (1, columns))[0] for name, x in found.items()}
