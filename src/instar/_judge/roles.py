"""Fleets whose role in the advice contradicts their data."""

from collections.abc import Iterator

import numpy as np

from instar._advice.basis import directed_years, windows
from instar._errors import listing
from instar._estimation.results import Results
from instar._judge.concern import Concern, serious
from instar._model.quantities import directed_fleets
from instar._model.state import State
from instar._stock.inputs import Inputs
from instar._stock.roles import can_land
from instar._wording import percent

#: Of all that the fleets kill in the recent years.
_MATERIAL_SHARE, _UNSEEN_SHARE = 0.05, 0.25


def landless_directed_fleets(inputs: Inputs) -> Iterator[Concern]:
    """Directed fleets that retain nothing."""
    for fleet in directed_fleets(inputs):
        if not can_land(inputs.settings.fisheries[fleet]):
            yield serious(
                f'{fleet} has retention = "none" but is directed, so the advice raises its F and counts its discards '
                "in the OFL, though it lands nothing. Set directed = false to hold it at its mean F."
            )


def _taken(state: State, fleet: str, sex: str, fate: str) -> np.ndarray:
    """A fleet's catch in each year, (year,): in biomass, or in numbers if the stock has no weights."""
    return state.yearly_catch(fleet, fate, "biomass" if state.inputs.given.weight else "numbers", sex)[0]


def _years_with_rows(inputs: Inputs, fleet: str, sex: str, fate: str) -> np.ndarray:
    """Marks the years in which a fitted row of catch counts crab of this sex and fate."""
    years: list[int] = []
    for series in inputs.data.catches:
        if series.fleet == fleet and inputs.settings.series_options(series.name).weight > 0:
            rows = series.rows
            years += rows.year[rows.use & rows.sex.isin([sex, "all"]) & rows.fate.isin([fate, "total"])].tolist()
    return np.isin(inputs.layout.years, years)


def fleets_against_their_catches(results: Results) -> Iterator[Concern]:
    """Crab that the model kills with no row to say so, and bycatch fleets that land more than the directed ones.

    Only the years whose F the advice averages count.
    """
    state, inputs = results.estimate.state, results.estimate.inputs
    fleets, directed, layout = list(inputs.settings.fisheries), directed_fleets(inputs), inputs.layout
    first, last = windows(inputs, inputs.settings.advice)["f"]
    recent = np.isin(layout.years, [*range(first, last + 1), *directed_years(inputs, inputs.settings.advice)])
    killed = sum(_taken(state, fleet, "all", "dead") @ recent for fleet in fleets)
    if not killed > 0:
        return
    for fleet in fleets:
        for sex in layout.calendar.sexes:
            for fate, seen_as, least, verb, fix in (
                ("retained", "retained", _MATERIAL_SHARE, "land", f'{"female_" * (sex == "female")}retention = "none"'),
                ("dead discards", "discarded", _UNSEEN_SHARE, "discard and kill", 'retention = "all"'),
            ):
                taken = _taken(state, fleet, sex, fate)
                unseen = recent & ~_years_with_rows(inputs, fleet, sex, seen_as) & (taken > 0)
                if (share := taken @ unseen / killed) > least:
                    fix = 'female_capture = "none"' if sex == "female" and fate != "retained" else fix
                    yield serious(
                        f"The model has {fleet} {verb} {sex}s in {listing(layout.years[unseen])}, for which no row of "
                        f"catch is fitted. They are {percent(share)} of all that the fleets killed in recent years, "
                        f"and the advice counts on them. Add that catch; or if there was none, set {fix}."
                    )
    landed = {fleet: _taken(state, fleet, "all", "retained") @ recent for fleet in fleets}
    for fleet in fleets if directed else ():
        is_reported = any(s.fleet == fleet and (s.rows.fate == "retained").any() for s in inputs.data.catches)
        if fleet not in directed and is_reported and landed[fleet] > sum(landed[name] for name in directed):
            yield serious(
                f"{fleet} is bycatch, which the advice holds at its mean F even in a closure, but it took "
                f"{percent(landed[fleet] / sum(landed.values()))} of the recent landings. If the quota governs it, set "
                "directed = true."
            )
