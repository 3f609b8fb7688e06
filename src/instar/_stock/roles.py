"""The roles that the settings leave open and the tables decide: whether a fishery lands crab, and is directed."""

from collections.abc import Mapping
from dataclasses import replace

from instar._formats.table import Table
from instar._stock.fleet_curves import acting_curve, curve_form, stated_curves
from instar._stock.layout import Layout
from instar._stock.rows import closures, seasons_of
from instar._stock.settings import Fishery
from instar._stock.tables import SERIES_TABLES


def can_land(fishery: Fishery) -> bool:
    """Whether the fishery retains crab of either sex."""
    return fishery.retention != "none" or fishery.female_retention not in (None, "none")


def _observed_fates(layout: Layout, tables: Mapping[str, Table], fleet: str) -> set[str]:
    """Which of retained, discarded and total a fishery's catches, catch rates and compositions are of."""
    fates = set[str]()
    for name in tables.keys() & SERIES_TABLES:
        rows = tables[name].rows[tables[name].rows.fleet == fleet]
        fates.update(rows.fate[~closures(rows, seasons_of(layout, rows))] if name == "catch" else rows.fate)
    return fates


def _says_it_lands(layout: Layout, fleet: str) -> bool:
    """Whether the settings give the fishery a retention curve, a parameter or a copy of one, or the directed role."""
    fishery, (_, curve) = layout.settings.fisheries[fleet], acting_curve(layout, fleet, "retention", "male")
    of_retention = {layout.name(f"retention_{stem}", fleet=fleet) for stem in curve_form(layout, curve).parameters}
    return (
        any("retention" in key for key in fishery.model_fields_set)
        or ("directed" in fishery.model_fields_set and fishery.directed)
        or any(key.split("[")[0] in of_retention for key in layout.settings.parameters)
        or any(other.role == "retention" and other.options.same_as == fleet for _, other in stated_curves(layout))
    )


def decide_roles(layout: Layout, tables: Mapping[str, Table], *, fitted: bool) -> tuple[Layout, list[str]]:
    """The layout with every fishery's role stated in its settings, and a note on each role that was decided.

    Unless the settings say otherwise, a fishery with discards alone lands nothing, and one that lands nothing is
    bycatch.
    fitted: the stock comes with estimates, so its curves must stay as they are.
    """
    fisheries, notes = {}, []
    for name, fishery in layout.settings.fisheries.items():
        is_settled = fitted or _says_it_lands(layout, name)
        if not is_settled and _observed_fates(layout, tables, name) == {"discarded"}:
            fishery = fishery.model_copy(update={"retention": "none"})
            notes.append(
                f'{name} has rows of discards alone, so it lands nothing, as with retention = "none". If it does land '
                "crab, add its retained catch."
            )
        if not can_land(fishery) and "directed" not in fishery.model_fields_set:
            fishery = fishery.model_copy(update={"directed": False})
            notes.append(
                f"{name} lands nothing, so advice holds it at its mean F as bycatch, as with directed = false."
            )
        fisheries[name] = fishery
    return replace(layout, settings=layout.settings.model_copy(update={"fisheries": fisheries})), notes
