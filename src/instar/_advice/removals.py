"""The observed catch history in biomass, whose mean is the OFL of Tier 5."""

import itertools
from collections.abc import Mapping

import numpy as np
import pandas as pd

from instar._model.state import State
from instar._stock.observations import Sample


def removals(state: State) -> pd.DataFrame:
    """Retained and dead biomass by year and fleet, and the part of the dead that is `unobserved`.

    The observed catches set the amounts. The model supplies the mean weights, and any part that was
    not observed, such as the discards of a year that has landings alone.
    """
    layout, frames = state.layout, []
    scaled = [catch.rows.assign(ratio=catch.rows.value / state.total(catch)[0]) for catch in state.inputs.data.catches]
    rows = pd.concat(scaled, ignore_index=True)
    for fleet, fishery in state.rates.fisheries.items():
        amounts = np.zeros((3, len(layout.years)))
        for season, sex in itertools.product(fishery.f, layout.calendar.sexes):
            used = rows[(rows.fleet == fleet) & (rows.season == season) & rows.sex.isin([sex, "all"]) & rows.use]
            amounts += _amounts(state, fleet, season, sex, _ratios(used.dropna(subset="ratio"), layout.years))
        columns = dict(zip(("retained", "dead", "unobserved"), amounts, strict=True))
        frames.append(pd.DataFrame({"year": layout.years, "fleet": fleet} | columns)[:-1])
    return pd.concat(frames, ignore_index=True)


def _ratios(rows: pd.DataFrame, years: np.ndarray) -> dict[str, np.ndarray]:
    """By fate, each year's observed over predicted catch, or NaN.

    Where rows overlap, biomass goes before numbers, and then one sex before both. Rows alike in that are averaged.
    """
    rank = 2 * (rows.unit != "biomass") + (rows.sex == "all")
    best = rows[(rank == rank.groupby([rows.fate, rows.year]).transform("min")).to_numpy()]
    return {
        fate: best[best.fate == fate].groupby("year").ratio.mean().reindex(years).to_numpy(float)
        for fate in ("retained", "discarded", "total")
    }


def _amounts(state: State, fleet: str, season: int, sex: str, ratio: Mapping[str, np.ndarray]) -> np.ndarray:
    """Retained, dead and unobserved dead biomass, (3, year): the predicted catches times `ratio`, by fate."""

    def predicted(fate: str) -> np.ndarray:
        return state.at_size(Sample(fleet, sex, "all", fate), season, "catch", "biomass").sum(axis=0)

    landed, total, lacks = predicted("retained"), predicted("total"), {fate: np.isnan(ratio[fate]) for fate in ratio}
    by_total = np.nan_to_num(ratio["total"], nan=1.0)
    retained = landed * np.where(lacks["retained"], by_total, ratio["retained"])
    from_total = np.where(lacks["total"], total - landed, np.maximum(total * by_total - retained, 0))
    released = np.where(lacks["discarded"], from_total, (total - landed) * ratio["discarded"])
    killed = state.inputs.data.discard_mortality[fleet][0] * released
    unobserved = lacks["total"] * (lacks["retained"] * retained + lacks["discarded"] * killed)
    return np.array([retained, retained + killed, unobserved])
