"""Stratified area-swept estimates: each stratum's mean density times its area, summed over strata.

`hauls` has a row for each haul and group, zeros included, with year, haul_id, stratum and area_swept_km2.
`strata` has year, stratum and area_km2. Both are indexed by the line of their file.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from instar._errors import Faults, listing

_STRATUM = ["year", "stratum"]


def check_strata(hauls: pd.DataFrame, strata: pd.DataFrame, files: tuple[str, str] = ("hauls", "strata")) -> None:
    """Refuse a stratum with two areas, and a haul whose stratum has none. `files` names the two tables."""
    (hauls_file, strata_file), faults = files, Faults()
    for row in strata[strata.duplicated(_STRATUM)].itertuples():
        faults.add(strata_file, row.Index, f"stratum {row.stratum} of {row.year} is repeated", "Delete one of its rows")
    known = set(zip(strata.year, strata.stratum, strict=True))
    for row in hauls[hauls.stratum != ""].drop_duplicates(_STRATUM).itertuples():
        if (row.year, row.stratum) not in known:
            cause = f"stratum {row.stratum} has no area in {row.year}"
            faults.add(hauls_file, row.Index, cause, f"Correct its name, or add it to {strata_file}")
    faults.raise_any()


def stratified_totals(hauls: pd.DataFrame, strata: pd.DataFrame, by: Sequence[str], amount: str) -> pd.DataFrame:
    """Columns year, `by`, total and cv: the column `amount` raised to the area of the strata that have hauls.

    A haul without a stratum is left out. A stratum's variance is that of its densities over their number, times its
    area squared. One haul has no variance, so its stratum takes a CV of 1, which errs on the high side.
    A total of 0 has no cv.
    """
    check_strata(hauls, strata)
    placed = hauls[hauls.stratum != ""]
    density = placed[amount] / placed.area_swept_km2
    cells = density.groupby([placed[key] for key in (*_STRATUM, *by)]).agg(["mean", "var", "size"]).reset_index()
    cells = cells.merge(strata[[*_STRATUM, "area_km2"]], on=_STRATUM)
    cells["total"] = cells["mean"] * cells.area_km2
    cells["variance"] = np.where(cells["size"] > 1, cells["var"] / cells["size"] * cells.area_km2**2, cells.total**2)
    totals = cells.groupby(["year", *by], as_index=False)[["total", "variance"]].sum()
    totals["cv"] = np.sqrt(totals.pop("variance")) / totals.total.where(totals.total > 0)
    return totals


def design_index(hauls: pd.DataFrame, strata: pd.DataFrame) -> pd.DataFrame:
    """Columns year, size_class, abundance (crab, at the survey) and cv, from the haul table's `count`."""
    return stratified_totals(hauls, strata, ["size_class"], "count").rename(columns={"total": "abundance"})


def design_notes(hauls: pd.DataFrame, strata: pd.DataFrame) -> list[str]:
    """What `stratified_totals` leaves out or assumes on these tables."""
    tows = hauls.drop_duplicates(["year", "haul_id"])
    loose, notes = tows[tows.stratum == ""], []
    if len(loose):
        names = listing(f"{row.haul_id} of {row.year}" for row in loose.itertuples())
        notes.append(f"Hauls without a stratum are left out of the area-swept estimates: {len(loose)} ({names}).")
    surveyed = strata[strata.year.isin(tows.year)]
    sizes = tows.groupby(_STRATUM).size().reindex(pd.MultiIndex.from_frame(surveyed[_STRATUM]), fill_value=0)
    meanings = (
        "Strata without a haul add nothing, so their years' estimates cover a smaller area",
        "Strata with one haul have no variance of their own, and take a CV of 1",
    )
    for count, meaning in enumerate(meanings):
        if names_of_strata := [f"{stratum} in {year}" for year, stratum in sizes.index[sizes == count]]:
            notes.append(f"{meaning}: {len(names_of_strata)} ({listing(names_of_strata)}).")
    return notes
