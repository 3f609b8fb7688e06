"""The catch at each knot, from whichever table has it in most detail."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._formats.table import Table
from instar._spatial import catch
from instar._spatial.inputs.coordinates import check_coordinates
from instar._spatial.inputs.reader import Reader
from instar._spatial.inputs.region import Region, knot_indices
from instar._spatial.inputs.survey import Survey

_SOURCES = ("catch_knot", "catch_area", "catch_annual")
_ONLY_FOR = {"shift": "catch_area", "to_knots": "catch_area", "outside": "catch_area", "by_rule": "catch_knot"}
_MOST_MISPLACED = 0.1


class Landings(NamedTuple):
    """The catch on the knots.

    by_knot: (year, knot, class) crab. by_rule: whether totals were spread by a rule, and not observed by place.
    moves: how each year's catch by area was moved, if it was. steps: the catch of each area, before and after that.
    """

    by_knot: np.ndarray
    by_rule: bool = False
    moves: pd.DataFrame | None = None
    steps: pd.DataFrame | None = None


def _counted(reader: Reader, table: Table, survey: Survey) -> Table:
    """The rows that count, with the crab killed as `catch`, and `t` and `j` for the indices of year and class."""
    settings, years, classes = reader.settings.catch, survey.years, survey.classes
    reader.refuse_repeats(table, *(column for column in ("year", "knot", "area", "size_class") if column in table.rows))
    table = reader.in_years(table, years)
    rows = table.rows.assign(t=table.rows.year - years[0], j=reader.indices(table, "size_class", classes))
    has_discards = "discarded" in rows and rows.discarded.notna().any()
    if settings.discard_mortality is not None and not has_discards:
        fix = "Add a column called discarded to the catch by area or by year, or remove the setting"
        reader.source.fault(("catch", "discard_mortality"), f"{table.file} has no discards", fix)
    elif settings.discard_mortality is not None:
        reader.refuse_rows(table, rows.discarded.isna(), "discarded is empty", "Fill it in, with 0 if there were none")
        rows = rows.assign(catch=rows.retained + settings.discard_mortality * rows.discarded)
    elif "retained" in rows:
        rows = rows.assign(catch=rows.retained)
        if has_discards and rows.discarded.any():
            reader.note("Discards are not counted. To add those that die, set catch.discard_mortality.")
    wanted = classes if settings.classes is None else [str(name).strip().lower() for name in settings.classes]
    for name in sorted(set(wanted) - set(classes)):
        reader.source.fault(("catch", "classes"), f"there is no class {name!r}", f"Use some of {listing(classes)}")
    reader.faults.raise_any()
    if len(left := rows[~rows.size_class.isin(wanted) & (rows.catch > 0)]):
        share = left.catch.sum() / rows.catch.sum()
        reader.note(f"The catch of class {listing(left.size_class.unique())} is left out: {share:.2%} of all.")
    if len(absent := np.setdiff1d(years, rows.year)):
        reader.warn_lasting(f"{table.file} has no rows for {listing(absent)}, which count as years without fishing.")
    counted = rows[rows.size_class.isin(wanted) & (rows.catch > 0)]
    for name in counted.size_class.unique():
        if len(absent := np.setdiff1d(rows.year, rows.year[rows.size_class == name])):
            reader.warn_lasting(
                f"{table.file} has no rows of class {name} for {listing(absent)}, so it is not fished then. If that is "
                "right, give it a row with 0."
            )
    return replace(table, rows=counted)


def _missed_crab(reader: Reader, survey: Survey, region: Region) -> np.ndarray:
    """(year, knot, class) crab that are assumed at the knots that the survey missed, to place the catch by."""
    if len(years := survey.years[region.missed.any(axis=1)]):
        reader.note(
            f"To place the catch of {listing(years)}, the knots that the survey missed are taken to hold their usual "
            "share of the crab."
        )
    return catch.missed_crab(region.hauls, region.mesh, region.missed)


def _survey_centers(region: Region, missed_crab: np.ndarray) -> np.ndarray:
    """(year, class, 2): the survey's centers of gravity in km, and NaN where it saw no crab."""
    hauls, mesh = region.hauls, region.mesh
    sums = missed_crab.swapaxes(1, 2) @ np.column_stack([mesh.positions, np.ones(mesh.knots)])
    positions = np.column_stack([region.haul_positions, np.ones(len(hauls.year))])
    np.add.at(sums, hauls.year, catch.haul_abundance(hauls, mesh)[..., None] * positions[:, None])
    return sums[..., :2] / np.where(sums[..., 2:] > 0, sums[..., 2:], np.nan)


def _shifts(reader: Reader, moves: pd.DataFrame, file: str) -> pd.DataFrame:
    """The survey's center less the catch's. A year whose survey gives none takes the class's mean shift."""
    shifts = pd.DataFrame({axis: moves[f"survey_{axis}_km"] - moves[f"catch_{axis}_km"] for axis in "xy"})
    if not reader.settings.catch.shift:
        return shifts.map(lambda _: 0.0)
    if (unknown := shifts.x.isna()).any():
        years = listing(moves.year[unknown].unique())
        reader.note(f"The survey gives no center for a class in {years}, so its catch takes the mean shift.")
    shifts = shifts.fillna(shifts.groupby(moves.size_class).transform("mean"))
    for name in moves.size_class[shifts.x.isna()]:
        raise refuse(file, None, f"class {name} was never surveyed in a year with catch", "Set catch.shift = false")
    return shifts


def _from_areas(reader: Reader, table: Table, survey: Survey, region: Region) -> Landings:
    """Catch by statistical area, shifted to where the crab were at the survey, and then given to the knots."""
    settings, places = reader.settings.catch, reader.read("areas", "catch by area needs the center of each area")
    reader.refuse_repeats(places, "area")
    reader.refuse_repeats(places, "lat", "lon")
    area = reader.indices(table, "area", places.rows.area.tolist(), "areas")
    check_coordinates(reader, replace(places, rows=places.rows.iloc[np.unique(area)]), survey.tows)
    centers = region.projection.to_km(places.rows.lat, places.rows.lon)
    unplaced = ~np.isfinite(centers).all(axis=1)
    reader.refuse_rows(places, unplaced, "lat {lat:g}, lon {lon:g} is no position", "Correct it")
    areas = catch.StatisticalAreas(centers, region.mesh, region.footprint)
    by_knot = np.zeros((*region.missed.shape, len(survey.classes)))
    seen = _survey_centers(region, _missed_crab(reader, survey, region) if settings.shift else by_knot)
    groups = list(table.rows.assign(place=area).groupby(["t", "j", "year", "size_class"]))
    moves = pd.DataFrame(
        [
            (year, name, rows.catch.sum(), *np.average(centers[rows.place], axis=0, weights=rows.catch), *seen[t, j])
            for (t, j, year, name), rows in groups
        ],
        columns=["year", "size_class", "catch", "catch_x_km", "catch_y_km", "survey_x_km", "survey_y_km"],
    )
    shifts, outside, misplaced = _shifts(reader, moves, table.file).to_numpy(), [], 0.0
    located, steps = {"area": places.rows.area.to_numpy(), "x_km": centers[:, 0], "y_km": centers[:, 1]}, []
    for ((t, j, year, name), rows), shift in zip(groups, shifts, strict=True):
        reported = np.bincount(rows.place, rows.catch, len(centers))
        moved = areas.move(reported, shift if settings.shift else None)
        step = {"year": year, "size_class": name, **located, "reported": reported, "moved": moved.by_area}
        steps.append(pd.DataFrame(step)[reported + moved.by_area > 0])
        if moved.unlisted:
            cause = f"catch of class {name} in {year} moves to a part of the footprint where no area is listed"
            raise refuse(places.file, None, cause, "List every area of the region, and not only those with catch")
        inside = moved.by_knot if settings.to_knots == "nearest" else moved.by_overlap
        by_knot[t, :, j] = inside + moved.outside * (settings.outside == "keep")
        outside.append(moved.outside.sum())
        misplaced += np.abs(inside - moved.by_overlap).sum() / 2 / moves.catch.sum()
    if misplaced > _MOST_MISPLACED:
        reader.warn_lasting(
            f"The areas are coarse for these knots: each one's catch goes to its nearest knot, but {misplaced:.0%} of "
            'the catch lies over others. That makes false hot spots of F. Set catch.to_knots = "overlap", or use fewer '
            "knots."
        )
    moves = moves.assign(shift_x_km=shifts[:, 0], shift_y_km=shifts[:, 1], outside=outside)
    moves["outside_share"] = moves.outside / moves.catch
    if moves.outside.any():
        worst = moves.loc[moves.outside_share.idxmax()]
        fate = "It goes to the nearest knots."
        if settings.outside == "drop":
            fate = 'It is left out, so F is that much too low. To count it, set catch.outside = "keep".'
        reader.warn_lasting(
            f"{moves.outside.sum() / moves.catch.sum():.1%} of the catch falls outside the footprint, and at most "
            f"{worst.outside_share:.1%} (class {worst.size_class} in {worst.year}). {fate}"
        )
    return Landings(by_knot, moves=moves, steps=pd.concat(steps, ignore_index=True))


def _unit_warnings(file: str, by_knot: np.ndarray, region: Region) -> Iterator[str]:
    """Warns of a catch so unlike the survey's abundance that it seems not to be in numbers of crab."""
    seen = catch.haul_abundance(region.hauls, region.mesh).sum(axis=0) / len(np.unique(region.hauls.year))
    fished = by_knot.any(axis=(0, 1))
    ratio = (by_knot.sum(axis=(0, 1)) / by_knot.any(axis=(1, 2)).sum() / seen)[fished].max()
    if not 2e-3 < ratio < 5:
        yield (
            f"{file}: a year's catch is {ratio:.2g} times the crab that the survey sees in its most fished "
            "class. Catch must be in numbers of crab, and not in thousands or by weight."
        )


def read_landings(reader: Reader, survey: Survey, region: Region) -> Landings:
    """The catch from the table by knot, or else that by area, or else annual totals. With none there is no fishing."""
    settings, name = reader.settings.catch, next(filter(reader.path, _SOURCES), None)
    by_knot = np.zeros((*region.missed.shape, len(survey.classes)))
    for key in sorted(settings.model_fields_set & _ONLY_FOR.keys()):
        if _ONLY_FOR[key] != name:
            reader.note(f"catch.{key} has no effect, since the catch is not from {_ONLY_FOR[key]}.")
    if name == "catch_knot" and not reader.path("knots"):
        fix = "Add the knots table that it refers to, or give the catch by area"
        raise refuse(reader.path(name), None, "catch by knot needs a mesh of your own", fix)
    table = _counted(reader, reader.read(name), survey) if name else None
    if name is None or table is None or table.rows.empty:
        reader.warn("There is no catch, so the model has no fishing, and its process error stands in for it.")
        return Landings(by_knot)
    reader.note_unused(_SOURCES[_SOURCES.index(name) + 1 :], f"{name} has the catch in more detail")
    rows = table.rows
    if name == "catch_area":
        landings = _from_areas(reader, table, survey, region)
    elif name == "catch_knot":
        by_knot[rows.t, knot_indices(reader, table, region.mesh), rows.j] = rows.catch
        landings = Landings(by_knot, settings.by_rule)
    else:
        totals, unseen = by_knot.sum(axis=1), _missed_crab(reader, survey, region)
        totals[rows.t, rows.j] = rows.catch
        landings = Landings(catch.allocate(totals, region.hauls, region.mesh, unseen), by_rule=True)
        lost = ~np.isclose(landings.by_knot.sum(axis=1), totals)[rows.t, rows.j]
        cause = "the survey never saw class {size_class} at the fished knots, so its catch has no place"
        reader.refuse_rows(table, lost, cause, "Leave the class out of catch.classes")
    if landings.by_rule:
        reader.warn(
            "Catch was not observed by place, but spread by a rule. Maps of F and local exploitation only reflect "
            "that rule." + f" {catch.RULE}" * (name == "catch_annual")
        )
    if landings.by_knot.any():
        reader.warn(*_unit_warnings(table.file, landings.by_knot, region))
    return landings
