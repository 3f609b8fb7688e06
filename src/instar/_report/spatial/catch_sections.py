"""The blocks on how catch by area was moved to where the crab were at the survey."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._report.blocks import Block, Grid, Picture, Text
from instar._report.spatial import catch_maps
from instar._report.spatial.content import SpatialContent, class_name
from instar._wording import formatted, number, percent

_NOT_SHIFTED = " The catch was not shifted, since catch.shift is false."
NO_STEPS = "This run does not hold the catch of each area. To draw the steps of moving it, fit the model again."


def _is_shifted(moves: pd.DataFrame) -> bool:
    return bool(moves[["shift_x_km", "shift_y_km"]].to_numpy().any())


def _places(content: SpatialContent, year: int, size_class: str, shift: np.ndarray | None) -> pd.DataFrame:
    """Where a year's catch of a class lay at each `step`: its `place`, `x_km`, `y_km` and `catch` in crab.

    shift: km east and north, or None if the catch was left where it was reported.
    """

    def of_the_year(name: str) -> pd.DataFrame:
        return content.tables[name][lambda rows: (rows.year == year) & (rows.size_class == size_class)]

    areas = of_the_year("catch_steps").rename(columns={"area": "place"})
    steps = {"Reported": areas.assign(catch=areas.reported)}
    if shift is not None:
        steps["Shifted"] = steps["Reported"].assign(x_km=areas.x_km + shift[0], y_km=areas.y_km + shift[1])
        steps["Shared"] = areas.assign(catch=areas.moved)
    if "inputs/catch_knot" in content.tables:
        knots = of_the_year("inputs/catch_knot").merge(content.tables["knots"], on="knot")
        steps["At knots"] = knots.assign(place="knot " + knots.knot.astype(str))
    numbered = (rows.assign(step=f"{j}. {name}") for j, (name, rows) in enumerate(steps.items(), start=1))
    return pd.concat(numbered)[lambda rows: rows.catch > 0][["step", "place", "x_km", "y_km", "catch"]]


def steps(content: SpatialContent, year: int, size_class: str, name: str) -> Iterator[Block]:
    """The steps of moving the catch of a year and class that has some. name: of the figure and its table."""
    table = content.tables["catch_moves"]
    move = table[(table.year == year) & (table.size_class == size_class)]
    shift = move[["shift_x_km", "shift_y_km"]].to_numpy()[0] if _is_shifted(table) else None
    places, what = _places(content, year, size_class, shift), f"the catch of {year} ({class_name(size_class).lower()})"
    caption = f"The steps of moving {what}. A circle's area is its catch."
    if shift is None:
        caption += _NOT_SHIFTED
    else:
        caption += f" It is shifted by {np.hypot(*shift):,.0f} km, and then shared among the four nearest areas."
        caption += " The survey gives no center, so that is the mean shift." * bool(move.survey_x_km.isna().any())
    if (outside := move.outside_share.iloc[0]) > 0:
        caption += f" Of all, {percent(outside, 1)} lies outside the footprint."
    yield Picture(name, caption, catch_maps.steps, content.chart, places, move)
    degrees = zip(*content.degrees(places.x_km, places.y_km), strict=True)
    rows = [
        [row.step, row.place, formatted(lat, "z.2f"), formatted(lon, "z.2f"), number(row.catch)]
        for row, (lat, lon) in zip(places.itertuples(), degrees, strict=True)
    ]
    header = ["Step", "Area or knot", "°N", "°E", "Crab"]
    yield Grid(name, f"Each step of moving {what}.", header, rows, "<<>", folded=True)


def _centers_grid(content: SpatialContent, table: pd.DataFrame) -> Grid:
    angles = [
        angle for of in ("survey", "catch") for angle in content.degrees(table[f"{of}_x_km"], table[f"{of}_y_km"])
    ]
    rows = [
        [move.year, move.heading, *(formatted(angle, "z.2f") for angle in of_move), number(move.apart_km)]
        for move, of_move in zip(table.itertuples(), np.transpose(angles), strict=True)
    ]
    header = ["Year", "Class", "Survey, °N", "Survey, °E", "Catch, °N", "Catch, °E", "Apart, km"]
    return Grid(
        "catch-centers", "The centers of the survey and of the reported catch.", header, rows, "<<>", folded=True
    )


def _moves_grid(table: pd.DataFrame) -> Grid:
    rows = []
    for move in table.itertuples():
        amounts = map(number, (move.catch / 1e6, move.shift_x_km, move.shift_y_km))
        rows.append([move.year, move.heading, *amounts, percent(move.outside_share, 1)])
    header = ["Year", "Class", "Million crab", "Moved east, km", "Moved north, km", "Outside the footprint"]
    caption = "How catch by area was moved to the crab's positions at the survey."
    return Grid("catch-moves", caption, header, rows, "<<>", folded=True)


def moves(content: SpatialContent) -> Iterator[Block]:
    """The centers of survey and catch in every year, and the steps of moving the last catch of the main class."""
    if "catch_moves" not in content.tables:
        yield Text("The catch was not given by area, so there is no shift between survey and catch to show.")
        return
    table = content.tables["catch_moves"]
    apart = np.hypot(table.survey_x_km - table.catch_x_km, table.survey_y_km - table.catch_y_km)
    table = table.assign(heading=table.size_class.map(class_name), apart_km=apart)
    main = table[table.size_class == content.fished_class]
    caption = "The centers of gravity of each survey, and of the catch that was reported in the winter after it."
    caption += " Each arrow is the shift of that year's catch." if _is_shifted(table) else _NOT_SHIFTED
    yield Picture("catch-centers", caption, catch_maps.shifts, content.chart, table, main.heading.iloc[0])
    yield _centers_grid(content, table)
    yield _moves_grid(table)
    if "catch_steps" in content.tables:
        yield from steps(content, main.year.iloc[-1], main.size_class.iloc[-1], "catch-steps")
    else:
        yield Text(NO_STEPS)
