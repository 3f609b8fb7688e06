"""Solves the control rule for F_OFL, and takes the overfishing limit (OFL) as the catch at that F."""

from collections.abc import Mapping

import numpy as np

from instar._advice.average_year import Basis, in_currency
from instar._advice.control_rule import control_rule
from instar._advice.reference_points import find_roots, reference_points
from instar._population import ops
from instar._population.ops import Array
from instar._population.rates import Group, Numbers
from instar._population.year import Year
from instar._stock.axes import from_size
from instar._stock.settings import AdviceSettings


def solve_ofl(basis: Basis, settings: AdviceSettings) -> dict[str, np.ndarray]:
    """The Tier 3 or 4 OFL, with its reference points and the ABC, by the names of the fields of `Advice`.

    Each is (n,), for the columns of the basis. A fleet's part is under "quantity:fleet". What depends on F_ref is NaN
    where the target cannot be reached.
    """
    year, reference = basis.year, reference_points(basis, settings)
    counted, b_ref, f_ref = year.counted(settings.currency), reference.b_ref, reference.f_ref
    rule = Rule(basis, counted, b_ref, settings)
    f_ofl = rule.f_ofl(np.nan_to_num(f_ref))
    fished, path = _year_and_path(basis, f_ofl)
    at_f_ofl = {"f_ofl": f_ofl, "projected_mmb": year.biomass(path, counted)}
    for quantity, fate in {"ofl": "dead", "ofl_retained": "retained", "ofl_killed": "dead"}.items():
        by_fleet = {
            f"{quantity}:{name}": year.catch(fished, path, name, fate, as_if_all_die=quantity != "ofl_killed")
            for name in year.rates.fisheries
        }
        at_f_ofl |= {quantity: ops.add_up(list(by_fleet.values())), **by_fleet}
    at_f_ofl["abc"] = (1 - settings.buffer) * at_f_ofl["ofl"]
    at_f_ofl["projected_status"] = at_f_ofl["projected_mmb"] / b_ref
    at_f_ofl |= {f"f_ofl:{name}": share * f_ofl for name, share in year.directed.items()}

    limits = {name: np.where(np.isnan(f_ref) & ~rule.closed, np.nan, values) for name, values in at_f_ofl.items()}
    limits |= {f"f_ref:{name}": share * f_ref for name, share in year.directed.items()}
    mmb = in_currency(basis.last_biomass, counted)
    limits |= reference._asdict() | {"mmb": mmb, "status": mmb / b_ref, "msst": settings.msst_share * b_ref}
    limits |= {"closed": rule.closed.astype(float), "m": basis.m}
    columns = max(values.shape[1] for values in limits.values())
    return {name: np.broadcast_to(values, (1, columns))[0] for name, values in limits.items()}


class Rule:
    """The control rule, applied to the year that starts with the basis's numbers.

    closed: (1, n), whether the rule closes the directed fishery.
    """

    def __init__(
        self, basis: Basis, counted: Mapping[Group, Array], b_ref: np.ndarray, settings: AdviceSettings
    ) -> None:
        self._basis, self._counted, self._b_ref, self._settings = basis, counted, b_ref, settings
        self._unfished_status = self._status(np.zeros((1, 1)))
        self.closed = control_rule(self._unfished_status, settings) == 0

    def _status(self, f: np.ndarray) -> np.ndarray:
        """The biomass that directed F = `f` leaves in this year, over B_ref."""
        _, path = _year_and_path(self._basis, f)
        return self._basis.year.biomass(path, self._counted) / self._b_ref

    def f_ofl(self, f_ref: np.ndarray) -> np.ndarray:
        """Solve for F_OFL, (1, n): the F at which the rule agrees with the biomass that this F leaves."""

        def excess(share: np.ndarray) -> np.ndarray:
            return share - control_rule(self._status(share * f_ref), self._settings, self._unfished_status)

        return f_ref * find_roots(excess, 0, 1, max(self._unfished_status.shape[1], f_ref.shape[1]))


def _year_and_path(basis: Basis, f: np.ndarray) -> tuple[Year, list[Numbers]]:
    """The year of the OFL at directed F = `f`, and the numbers at the start of each of its seasons."""
    year = basis.year.fished(f, projected=True)
    return year, year.advance(basis.next_numbers)


def large_males_removed(basis: Basis, f: float, size: float) -> float:
    """The share, by number, of the males from `size` mm up that the directed fleets kill at `f` in the OFL's year."""
    if np.isnan(f):
        return f
    year, path = _year_and_path(basis, np.full((1, 1), f))
    average, large, spared = basis.year, from_size(basis.year.edges, size), 1.0
    for season in range(len(average.calendar.seasons)):
        fleets = [name for name in average.directed if season in year.rates.fisheries[name].f]
        if fleets:
            dead = [year.catch(path[season], season, name, group, "dead") for name in fleets for group in average.males]
            present = ops.over_sizes(large * ops.add_up([path[season][group] for group in average.males]))
            spared *= 1 - (ops.over_sizes(large * ops.add_up(dead)) / np.maximum(present, 1e-300)).item()
    return 1 - spared
