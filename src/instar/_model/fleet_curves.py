"""The selectivity and retention of each fleet at given parameter values."""

import math
from functools import partial

from instar._model.values import Values
from instar._population import ops
from instar._population.ops import Array
from instar._stock.declarations import fleet_curve
from instar._stock.fleet_curves import acting_curve, multiplied_fleets
from instar._stock.inputs import Inputs


class FleetCurves:
    """Curves are (size, year), or (size, 1) if constant. A role is "capture" or "retention".

    year: the column of the one year that `values` are of, if their columns are draws.
    """

    def __init__(self, inputs: Inputs, values: Values, year: int | None = None) -> None:
        self._inputs, self._values, self._year = inputs, values, year
        self._computed: dict[tuple[str, ...], Array] = {}

    def alone(self, fleet: str, role: str, sex: str) -> Array:
        """A fleet's curve, before those of the fleets which it is `within`."""
        layout = self._inputs.layout
        set_for, curve = acting_curve(layout, fleet, role, sex)
        if curve.is_table:
            table = self._inputs.given.curves[curve.fleet, role, set_for]
            return table if self._year is None else ops.take(table, [self._year])
        if (key := (role, *curve.keys)) not in self._computed:
            form, names = fleet_curve(layout, fleet, role, sex)
            self._computed[key] = self._values.apply(partial(form.function, layout.sizes[:, None]), names)
        return self._computed[key]

    def at_size(self, fleet: str, role: str, sex: str) -> Array:
        """A fleet's curve. Its capture includes that of the fleets which it is `within`."""
        first, *outer = (self.alone(name, role, sex) for name in multiplied_fleets(self._inputs.layout, fleet, role))
        return math.prod(outer, start=first)
