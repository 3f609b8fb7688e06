"""The haul and specimen tables that NOAA's R package crabpack exports, with its codes and units translated."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from instar._errors import Faults, InputError, listing, refuse
from instar._formats.parsing.header import header_name
from instar._formats.table import Column, Table, read_contents, read_table, unaligned_grid

KM2_PER_NM2 = 1.852**2
STANDARD_HAUL, RETOW = 3, 17
NEW_SHELL = 2
SEXES = {1: "male", 2: "female"}

_NUMBER = Column("number", optional=True, blank=True)
MEASURE = Column("number", optional=True, blank=True, positive=True)
_TEXT = Column("text", optional=True, blank=True)
LABEL = Column("label", optional=True, blank=True)
SHELL = Column("integer", optional=True, blank=True, least=0)

_HAUL_COLUMNS = {
    "hauljoin": Column("integer"),
    "year": Column("integer"),
    "haul_type": Column("integer"),
    "area_swept": Column("number", positive=True),
    "mid_latitude": Column("number", least=-90, most=90),
    "mid_longitude": Column("number"),
    "stratum": Column("label", blank=True),
    "total_area": Column("number", blank=True, least=0),
    "region": LABEL,
    "district": LABEL,
    "station_id": _TEXT,
    "start_date": _TEXT,
    **dict.fromkeys(("performance", "distance_fished", "net_width", "bottom_depth", "gear_temperature"), _NUMBER),
}
_HAUL_NAMES = {
    "hauljoin": "haul_id",
    "station_id": "station",
    "start_date": "date",
    "mid_latitude": "lat",
    "mid_longitude": "lon",
    "bottom_depth": "depth_m",
    "gear_temperature": "bottom_temp",
}
_SPECIMEN_COLUMNS = {
    "hauljoin": Column("integer"),
    "year": Column("integer", optional=True),
    **dict.fromkeys(("species", "species_code", "region", "district"), LABEL),
    "sex": Column("integer", blank=True, least=0),
    "size": Column("number", blank=True, positive=True),
    "sampling_factor": Column("number", blank=True, positive=True),
    "shell_condition": SHELL,
    "clutch_size": Column("integer", optional=True, blank=True, least=0),
    "chela_height": Column("number", optional=True, blank=True, least=0),
    "calculated_weight": MEASURE,
    "calculated_weight_1mm": MEASURE,
}
_OTHER_COLUMNS = """vessel cruise haul duration net_measured net_height gear_depth surface_temperature wire_length gear
accessories subsample design_id bottom_type latitude longitude size_1mm egg_condition merus_length
disease_code weight"""
_OLDER_HAUL_COLUMNS = {"survey_year", "akfin_survey_year", "gis_station"}
_OLDER_SIZES = {"length", "width", "length_1mm", "width_1mm"}
_KNOWN = {*_OTHER_COLUMNS.split(), *_HAUL_COLUMNS, *_SPECIMEN_COLUMNS}


def unusual_notes(table: Table) -> list[str]:
    """The table's notes, less those that a usual column of crabpack is not used."""
    return [note for note in table.notes if not any(f"column {name!r} is not used" in note for name in _KNOWN)]


def species_of(rows: pd.DataFrame) -> pd.Series:
    """The names of the species, or in a table without them their codes."""
    return rows.species if (rows.species != "").any() else rows.species_code


def check_sampling_factors(table: Table, is_crab: pd.Series, faults: Faults) -> None:
    """Refuse each row that `is_crab` marks and that has no sampling factor."""
    for number in table.rows.index[table.rows.sampling_factor.isna() & is_crab]:
        faults.add(table.file, number, "sampling_factor is empty", "Give it: 1 if the whole catch was measured")


def read_haul_export(path: Path, faults: Faults) -> Table:
    """A row for each haul, with the names of the tidy haul table, and its stratum's area_km2."""
    table = read_table(path, _HAUL_COLUMNS, faults, others_expected=True)
    rows = table.rows.rename(columns=_HAUL_NAMES)
    rows["area_swept_km2"], rows["area_km2"] = rows.area_swept * KM2_PER_NM2, rows.total_area * KM2_PER_NM2
    # Distance is in km and width in m, so they show whether someone has converted the areas already.
    ratios = (rows.area_swept_km2 / (rows.distance_fished * rows.net_width / 1000)).dropna()
    if len(ratios) and not 0.8 < ratios.median() < 1.25:
        cause = (
            f"AREA_SWEPT is {ratios.median():.3g} times DISTANCE_FISHED x NET_WIDTH in square nautical miles, "
            "so it seems to be in another unit"
        )
        raise refuse(path, ratios.index[0], cause, "Give it and TOTAL_AREA in square nautical miles, as exported")
    return replace(table, rows=rows)


def read_specimen_export(path: Path, faults: Faults) -> Table:
    """A row for each measured crab. `sex` is male, female, other or empty, and `kg` is the weight of one crab."""
    table = read_table(path, _SPECIMEN_COLUMNS, faults, others_expected=True)
    rows = table.rows.rename(columns={"hauljoin": "haul_id", "shell_condition": "shell"})
    check_sampling_factors(table, rows.sex.notna() | rows["size"].notna(), faults)
    rows["sex"] = pd.Series(np.where(rows.sex.isna(), "", rows.sex.map(SEXES).fillna("other")), rows.index, object)
    rows["species"] = species_of(rows)
    exact, rounded = rows.pop("calculated_weight"), rows.pop("calculated_weight_1mm")
    rows["kg"] = exact.fillna(rounded) / 1000
    return replace(table, rows=rows, reading=(*table.reading, *_weight_notes(exact, rounded)))


def _weight_notes(exact: pd.Series, rounded: pd.Series) -> list[str]:
    """Which column gives biomass: the weight at a crab's size, or that at its size rounded down."""
    notes = ["Biomass is from CALCULATED_WEIGHT."] if exact.notna().any() else []
    if count := int((exact.isna() & rounded.notna()).sum()):
        notes.append(
            f"Biomass is from CALCULATED_WEIGHT_1MM where CALCULATED_WEIGHT is missing: {count:,} of {len(exact):,} "
            "rows. That is the weight at the size rounded down, so it is lower."
        )
    return notes


def _older_layout(path: Path) -> str | None:
    """What shows a table to be one of NOAA's exports from before crabpack, if it is one."""
    names = set[str]()
    with Faults().collecting():
        names = set(map(header_name, unaligned_grid(str(path), read_contents(path), _KNOWN).header))
    if "hauljoin" not in names:
        return None
    if (signs := names & _OLDER_HAUL_COLUMNS) and not names >= {"year", "area_swept", "total_area"}:
        return listing(sorted(map(str.upper, signs)))
    if (signs := names & _OLDER_SIZES) and not names & {"size", "carapace_width"}:
        return f"{listing(sorted(map(str.upper, signs)))} in place of SIZE"
    if names >= {"distance_fished", "net_width"} and not names & {"area_swept", "total_area", "area_swept_km2"}:
        return "DISTANCE_FISHED and NET_WIDTH, but no areas"
    return None


@contextmanager
def naming_older_exports(*paths: Path | None) -> Iterator[None]:
    """If reading fails and one of `paths` is an older export, say that in place of its many faults."""
    try:
        yield
    except InputError:
        for path in filter(None, paths):
            if signs := _older_layout(path):
                cause = f"this looks like NOAA's older export from AKFIN, which instar does not read (it has {signs})"
                fix = "Give the haul and specimen tables from get_specimen_data() of the R package crabpack instead"
                raise refuse(path, None, cause, fix) from None
        raise
