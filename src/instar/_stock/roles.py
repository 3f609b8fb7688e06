"""The roles of fleets that the settings leave open and the data decide."""

from dataclasses import replace
from typing import NamedTuple

from instar._stock.declarations import fleet_curve
from instar._stock.layout import Layout
from instar._stock.observations import Observations
from instar._stock.settings import Fishery


class Roles(NamedTuple):
    """layout: with the roles written into its settings. notes: each role that was decided."""

    layout: Layout
    notes: list[str]


def can_land(fishery: Fishery) -> bool:
    return fishery.retention != "none" or fishery.female_retention not in (None, "none")


def observed_fates(data: Observations, fleet: str) -> set[str]:
    """Which of retained, discarded and total a fishery's catches, catch rates and compositions are of."""
    fates = {fate for series in data.totals if series.fleet == fleet for fate in series.rows.fate}
    return fates | {part.sample.fate for series in data.compositions if series.fleet == fleet for part in series.parts}


def _says_it_lands(layout: Layout, fleet: str) -> bool:
    """Whether the settings give the fishery a retention curve, a parameter of one, or the directed role."""
    fishery = layout.settings.fisheries[fleet]
    given = {key.split("[")[0] for key in layout.settings.parameters}
    return (
        any("retention" in key for key in fishery.model_fields_set)
        or ("directed" in fishery.model_fields_set and fishery.directed)
        or not given.isdisjoint(fleet_curve(layout, fleet, "retention", "male").names)
    )


def resolve_roles(layout: Layout, data: Observations, *, fitted: bool) -> Roles:
    """Unless the settings say otherwise, a fishery with discards alone lands nothing, and one that lands nothing
    is bycatch.

    fitted: the stock comes with estimates, so its curves must stay as they are.
    """
    fisheries, notes = dict(layout.settings.fisheries), []
    for name, fishery in layout.settings.fisheries.items():
        if not fitted and observed_fates(data, name) == {"discarded"} and not _says_it_lands(layout, name):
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
    return Roles(replace(layout, settings=layout.settings.model_copy(update={"fisheries": fisheries})), notes)
