"""Which hauls and crab of a crabpack export make up a survey, and its strata."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from instar._errors import Faults, listing, refuse
from instar._formats.table import Table
from instar._samples.ledger import Ledger
from instar._samples.options import SEXES, Choice
from instar._samples.reading.crabpack import RETOW, STANDARD_HAUL
from instar._wording import counted

#: crabpack gives these districts the area of only those stations that caught the species.
_SIZED_BY_CATCH = ("north", "unstrat")
_PLACES = ("region", "district")
_MANY_HAULS = 10
_MANY_UNUSABLE = 0.05  # of a year's catch
#: Of so many different rows, each comes an even number of times in at most one haul in a million.
_MANY_ROWS = 20


def _check_links(hauls: Table, crab: Table) -> None:
    """Refuse specimens whose haul is missing, or is of another year, region or district."""
    faults = Faults()
    years = crab.rows.haul_id.map(hauls.rows.drop_duplicates("haul_id").set_index("haul_id").year)
    for haul, specimens in crab.rows[years.isna()].groupby("haul_id"):
        cause = f"haul {haul}, with {counted(len(specimens), 'specimen')}, is not in {hauls.file}"
        faults.add(crab.file, specimens.index[0], cause, "Export both tables together, or delete these specimens")
    for row in crab.rows[(crab.rows.year - years).abs() > 0].drop_duplicates("haul_id").itertuples():
        cause = f"the year is {row.year:.0f}, but haul {row.haul_id} is of {years[row.Index]:.0f} in {hauls.file}"
        faults.add(crab.file, row.Index, cause, "Correct the year or the HAULJOIN")
    for name in _PLACES:
        for row in crab.rows[_elsewhere(hauls, crab, name)].drop_duplicates("haul_id").itertuples():
            cause = f"the {name} is {getattr(row, name)}, but {hauls.file} does not have haul {row.haul_id} there"
            faults.add(crab.file, row.Index, cause, "Export both tables together, or delete these specimens")
    faults.raise_any()


def _check_unplaced(hauls: Table, crab: Table) -> None:
    """Only the hauls can choose a region or a district, since empty hauls have no specimens."""
    faults = Faults()
    for name in _PLACES:
        unplaced = ~crab.rows.haul_id.isin(hauls.rows.haul_id[hauls.rows[name] != ""])
        placed = crab.rows[unplaced & (crab.rows[name] != "")]
        # Districts may be summed, unless they overlap.
        together = placed.haul_id if name == "district" else np.zeros(len(placed))
        if len(other := placed[placed[name] != placed[name].groupby(together).transform("first")]):
            who = f"the crab of haul {other.haul_id.iloc[0]}" if name == "district" else "the crab"
            cause = f"{who} are in more than one {name}, but {hauls.file} does not give the hauls' {name.upper()}"
            faults.add(crab.file, other.index[0], cause, f"Export the hauls with it, and choose with --{name}")
    faults.raise_any()


def _elsewhere(hauls: Table, crab: Table, name: str) -> pd.Series:
    """The crab whose region or district, `name`, is not one that the haul table gives for their haul."""
    given, stated = (pd.MultiIndex.from_frame(table.rows[["haul_id", name]]) for table in (hauls, crab))
    return (
        (crab.rows[name] != "")
        & crab.rows.haul_id.isin(hauls.rows.haul_id[hauls.rows[name] != ""])
        & ~stated.isin(given)
    )


def _shared_strata(hauls: pd.DataFrame, chosen: pd.DataFrame) -> Iterator[str]:
    """A warning on chosen strata that have hauls in several districts, since strata should lie within districts.

    A haul that is repeated shows districts that overlap, which is another matter.
    """
    single = hauls[(hauls.stratum != "") & (hauls.district != "")].drop_duplicates("haul_id", keep=False)
    spread = single.groupby(["year", "stratum"]).district.transform("nunique") > 1
    if shared := sorted(set(single.stratum[spread]) & set(chosen.stratum)):
        yield (
            f"Strata with hauls in more than one district count once, with their whole TOTAL_AREA: {listing(shared)}. "
            "For a part of one, give that part its own STRATUM and TOTAL_AREA."
        )


def _without_area(hauls: Table, crab: Table, ledger: Ledger) -> pd.Series:
    """The hauls of strata with an area of 0, which crabpack gives to a district in a year when it caught no crab."""
    rows, faults = hauls.rows, Faults()
    for row in rows[(rows.area_km2 == 0) & (rows.stratum != "") & rows.haul_id.isin(crab.rows.haul_id)].itertuples():
        cause = f"TOTAL_AREA is 0, but haul {row.haul_id} has crab in {crab.file}"
        faults.add(hauls.file, row.Index, cause, "Give the area of its stratum")
    faults.raise_any()
    empty = (rows.area_km2 == 0).groupby([rows.year, rows.stratum]).transform("all") & (rows.stratum != "")
    if places := dict.fromkeys(f"{row.stratum} in {row.year}" for row in rows[empty].itertuples()):
        ledger.note(f"A TOTAL_AREA of 0 is read as a stratum without crab: {listing(places)}.")
    return empty


def _check_hauls(hauls: Table) -> None:
    """Refuse a repeated haul, and a stratum whose hauls disagree on its area."""
    rows, faults = hauls.rows, Faults()
    for row in rows[rows.duplicated("haul_id")].itertuples():
        fix = "Delete one row, or choose among overlapping districts with --district"
        faults.add(hauls.file, row.Index, f"haul {row.haul_id} is repeated", fix)
    placed = rows[rows.stratum != ""]
    first = placed.groupby(["year", "stratum"]).area_km2.transform("first")
    for row in placed[placed.area_km2 != first].itertuples():
        cause = f"TOTAL_AREA is empty, or differs from that of the first haul of stratum {row.stratum} in {row.year}"
        faults.add(hauls.file, row.Index, cause, "Give every haul of a stratum its area")
    faults.raise_any()


def _haul_doubts(hauls: pd.DataFrame, crab: pd.DataFrame) -> Iterator[str]:
    """Warnings on poor or repeated hauls, and on signs that hauls or specimens are missing."""
    first = hauls[~hauls.retow]
    doubts = {
        "Hauls with a negative PERFORMANCE are used as they are": first.performance < 0,
        "Hauls that repeat a station in their year each count once": (first.station != "")
        & first.duplicated(["year", "stratum", "station"]),
    }
    for doubt, which in doubts.items():
        if which.any():
            yield f"{doubt}: {which.sum()} (row {listing(first.index[which])})."
    with_crab = hauls.haul_id.isin(crab.haul_id)
    surveys = hauls.year.astype(str) + (" " + hauls.region) * (hauls.region.nunique() > 1)
    if bare := sorted(set(surveys[~hauls.retow]) - set(surveys[with_crab])):
        yield (
            f"There are hauls but no specimens in {listing(bare, 20)}, so these hauls count as empty. Check that both "
            "tables were exported for the same years and regions."
        )
    if with_crab.all() and first.groupby("year").size().max() >= _MANY_HAULS:
        yield ("Every haul holds crab. If the empty hauls were left out of the haul table, the estimates are too high.")


def _crab_doubts(crab: pd.DataFrame) -> Iterator[str]:
    """Warnings on crab without a sex or a size, and on rows that seem to be there twice."""
    unusable = crab.sampling_factor * (~crab.sex.isin(SEXES) | crab["size"].isna())
    shares = unusable.groupby(crab.year).sum() / crab.sampling_factor.groupby(crab.year).sum()
    if len(many := shares[shares > _MANY_UNUSABLE]):
        yield (
            f"Crab without a SEX of 1 or 2, or without a SIZE, are up to {many.max():.0%} of the catch in "
            f"{listing(many.index, 20)}. They are left out, so those estimates are too low."
        )
    copies = crab.value_counts(dropna=False, sort=False)
    years, hauls = (copies.groupby(level=key).agg(_are_copied) for key in ("year", "haul_id"))
    hauls = hauls[hauls & ~hauls.index.isin(crab.haul_id[crab.year.isin(years.index[years])])]
    if places := [*map(str, years.index[years]), *(f"haul {haul}" for haul in hauls.index)]:
        yield (
            f"Every specimen of {listing(places, 20)} is there more than once, and counts each time. Check that the "
            "rows were not pasted twice, or exported for two districts."
        )


def _are_copied(copies: pd.Series) -> bool:
    """Whether the counts of many distinct rows share a factor, as they do if all were pasted again."""
    return len(copies) >= _MANY_ROWS and bool(np.gcd.reduce(copies.to_numpy()) > 1)


def select(hauls: Table, crab: Table, choice: Choice, ledger: Ledger, *, female_retows: bool) -> tuple[Table, Table]:
    """The hauls, with `retow`; and the sexed and measured crab in them, with their haul's year."""
    placeholder = crab.rows.sampling_factor.isna()
    crab = ledger.without(crab, placeholder, "rows with no sex, size or sampling factor, which hold no crab")
    crab = ledger.choose(crab, "species", choice.species)
    _check_links(hauls, crab)
    _check_unplaced(hauls, crab)
    in_region = ledger.choose(hauls, "region", choice.region)
    hauls = ledger.choose(in_region, "district", choice.district, may_mix=True)
    ledger.warn(*_shared_strata(in_region.rows, hauls.rows))
    rows = hauls.rows.assign(retow=hauls.rows.haul_type == RETOW)
    outside = rows.district.isin(_SIZED_BY_CATCH) & ~rows.haul_id.isin(crab.rows.haul_id)
    if outside.any():
        ledger.note(
            f"The area of district {listing(sorted(set(rows.district[outside])))} is that of the stations with crab, "
            f"so its empty hauls have no stratum: {counted(outside.sum(), 'haul')}."
        )
    outside |= _without_area(hauls, crab, ledger)
    hauls = replace(hauls, rows=rows.assign(stratum=rows.stratum.mask(outside, "")))
    if not female_retows:
        hauls = ledger.without(hauls, rows.retow, f"re-tows (HAUL_TYPE {RETOW}), which --female-retows would use")
    elif not rows.retow.any() or (rows.station == "").any():
        cause = f"--female-retows needs hauls of HAUL_TYPE {RETOW}, and every haul's STATION_ID"
        raise refuse(hauls.file, None, cause, "Add them, or leave the option out")
    _check_hauls(hauls)
    # Where districts overlap, a haul and its crab are there once for each.
    gone = ~crab.rows.haul_id.isin(hauls.rows.haul_id)
    for name in _PLACES:
        gone |= _elsewhere(hauls, crab, name)
    crab = ledger.without(crab, gone, "the crab of hauls that are left out")
    crab = replace(crab, rows=crab.rows.assign(year=crab.rows.haul_id.map(hauls.rows.set_index("haul_id").year)))
    if len(other := hauls.rows.haul_type[~hauls.rows.haul_type.isin([STANDARD_HAUL, RETOW])]):
        kinds = listing(sorted(set(other)))
        ledger.note(f"Hauls of HAUL_TYPE {kinds} count as standard hauls: {counted(len(other), 'haul')}.")
    ledger.warn(*_haul_doubts(hauls.rows, crab.rows))
    ledger.warn(*_crab_doubts(crab.rows))
    crab = ledger.without(crab, ~crab.rows.sex.isin(SEXES), "crab whose SEX is neither 1 nor 2")
    crab = ledger.without(crab, crab.rows["size"].isna(), "crab without a size")
    if not crab.rows.haul_id.isin(hauls.rows.haul_id[hauls.rows.stratum != ""]).any():
        cause = "no crab with a sex and a size is in a chosen haul with a stratum"
        raise refuse(crab.file, None, cause, "Check both tables, and the options that choose among their rows")
    return hauls, crab


def of_sex(hauls: pd.DataFrame, crab: Table, sex: str, ledger: Ledger) -> tuple[pd.DataFrame, Table]:
    """The hauls that count for a sex, and its crab in them. For females, a re-tow replaces its station's first haul."""
    retow = hauls.retow & (hauls.stratum != "") & (sex == "female")
    used = retow | ~(hauls.retow | retow.groupby([hauls.year, hauls.station]).transform("any"))
    sexed = replace(crab, rows=crab.rows[crab.rows.sex == sex])
    reason = "females in hauls that a re-tow replaces" if sex == "female" else "males in re-tows"
    return hauls[used], ledger.without(sexed, ~sexed.rows.haul_id.isin(hauls.haul_id[used]), reason)


def strata_of(hauls: pd.DataFrame) -> pd.DataFrame:
    """The strata of these hauls: columns year, stratum and area_km2."""
    placed = hauls[hauls.stratum != ""].drop_duplicates(["year", "stratum"])
    return placed[["year", "stratum", "area_km2"]].sort_values(["year", "stratum"], ignore_index=True)
