"""The catch history in biomass, as observed."""

import numpy as np
import pandas as pd

from instar._model.state import State
from instar._stock.observations import Sample


def removals(state: State) -> pd.DataFrame:
    """Retained and dead biomass by year and fleet.

    The observed catches set the amounts. The model supplies the mean weights, and any part that was
    not observed, such as the discards of a year that has landings alone.
    """
    layout, frames = state.layout, []
    for fleet, fishery in state.rates.fisheries.items():
        retained, dead = np.zeros((2, len(layout.years)))
        for season in fishery.f:
            for sex in layout.calendar.sexes:
                landed, killed = _observed(state, fleet, season, sex)
                retained, dead = retained + landed, dead + killed
        frames.append(pd.DataFrame({"year": layout.years, "fleet": fleet, "retained": retained, "dead": dead})[:-1])
    return pd.concat(frames, ignore_index=True)


def _observed(state: State, fleet: str, season: int, sex: str) -> tuple[np.ndarray, np.ndarray]:
    def predicted(fate: str) -> np.ndarray:
        return state.at_size(Sample(fleet, sex, "all", fate), season, "catch", "biomass").sum(axis=0)

    ratio = {fate: np.full(len(state.layout.years), np.nan) for fate in ("retained", "discarded", "total")}
    for series in state.inputs.data.catches:
        rows = series.rows.assign(ratio=series.rows.value / state.total(series)[0])
        rows = rows[(rows.fleet == fleet) & (rows.season == season) & rows.sex.isin([sex, "all"]) & rows.use]
        for fate, own in rows.groupby("fate"):
            ratio[fate][own.year.to_numpy() - state.layout.years[0]] = own.ratio.to_numpy()
    landed, total = predicted("retained"), predicted("total")
    by_total = np.nan_to_num(ratio["total"], nan=1.0)
    retained = landed * np.where(np.isnan(ratio["retained"]), by_total, ratio["retained"])
    from_total = np.where(np.isnan(ratio["total"]), total - landed, np.maximum(total * by_total - retained, 0))
    released = np.where(np.isnan(ratio["discarded"]), from_total, (total - landed) * ratio["discarded"])
    return retained, retained + state.inputs.data.discard_mortality[fleet][0] * released
