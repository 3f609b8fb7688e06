"""The section on where the crab are: centers of gravity, and core areas against the cold pool."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._report.blocks import Block, Grid, Picture, Text, section
from instar._report.spatial import figures, maps
from instar._report.spatial.content import SpatialContent, class_name
from instar._report.spatial.knot_tables import core_grid, in_years
from instar._spatial.warm_and_cold import FEWEST_YEARS
from instar._wording import counted, formatted, number, percent

_SOURCES = {"index": "the published index", "hauls": "the hauls' temperatures"}


def _with_errors_in_degrees(content: SpatialContent, centers: pd.DataFrame) -> pd.DataFrame:
    """Centers with `lat_se` and `lon_se`, which take their errors east and north on the map as independent."""
    here = np.array(content.degrees(centers.x_km, centers.y_km))
    east = np.array(content.degrees(centers.x_km + centers.x_se, centers.y_km))
    north = np.array(content.degrees(centers.x_km, centers.y_km + centers.y_se))
    lat_se, lon_se = np.hypot(*((moved - here + 180) % 360 - 180 for moved in (east, north)))
    return centers.assign(lat_se=lat_se, lon_se=lon_se)


def _centers(content: SpatialContent) -> Iterator[Block]:
    """The centers of gravity of each class, of each kind of crab, and of F in the class with most of the catch."""
    centers = _with_errors_in_degrees(content, content.tables["centers"])
    centers["surveyed"] = centers.year.map(content.surveyed)
    by_class = centers[centers.quantity == "abundance"].groupby("size_class", sort=False)
    classes = {class_name(name): rows for name, rows in by_class}
    kinds = {
        heading: centers[centers.quantity == kind] for kind, heading in content.kinds.items() if kind != "immature"
    }
    if content.fished_class is not None:
        kinds["F"] = centers[(centers.quantity == "f") & (centers.size_class == content.fished_class)]
    panels = {"Classes": list(classes.items()), "Kinds": list(kinds.items())}
    yield Picture("centers-map", "Centers of gravity, with a point for each year.", maps.centers, content.chart, panels)
    of_classes, of_kinds = (pd.concat(rows.assign(heading=name) for name, rows in named) for named in panels.values())
    yield Picture("centers", "Each class's center of gravity, with 95% intervals.", figures.centers, of_classes)
    caption = (
        "Latitude and longitude of the centers of gravity. Bands are approximate 95% intervals; recruits have none."
    )
    caption += " Diamonds are years without a survey." * (not content.surveyed.all())
    if content.fished_class is not None:
        caption += f" F ({class_name(content.fished_class).lower()}) is weighted by area."
        caption += " It reflects the rule that spread the catch." * content.record["model"]["catch_by_rule"]
    yield Picture("centers-degrees", caption, figures.centers_in_degrees, of_kinds[of_kinds.quantity != "mature"])
    rows = [
        [row.year, row.heading]
        + [formatted(angle, "z.2f") for angle in (row.lat, row.lat_se, row.lon, row.lon_se)]
        + [formatted(km, "z,.1f") for km in (row.x_km, row.x_se, row.y_km, row.y_se)]
        for row in pd.concat([of_classes, of_kinds]).itertuples()
    ]
    header = ["Year", "Center of", "°N", "SE of °N", "°E", "SE of °E", "x, km", "SE of x", "y, km", "SE of y"]
    yield Grid("centers", "Centers of gravity, in degrees and on the map.", header, rows, "<<>", folded=True)


def _core_areas(content: SpatialContent) -> pd.DataFrame:
    """The table of core areas, with each year's `cold_pool` of the year before in km², and its `year_type`."""
    core = content.tables["core_area"]
    if "cold_years" not in content.tables:
        return core.assign(cold_pool=np.nan, year_type="")
    years = content.tables["cold_years"].set_index("year")
    year_type = core.year.map(years.year_type).fillna("")
    return core.assign(cold_pool=core.year.map(years.cold_pool_before_km2), year_type=year_type)


def _correlations(content: SpatialContent, table: pd.DataFrame) -> Grid:
    """table: the correlations with the cold pool."""
    rows = []
    for (quantity, name), both in table.groupby(["quantity", "size_class"], sort=False):
        heading = class_name(str(name)) if name else content.kinds.get(str(quantity), "All crab")
        cells = [
            cell for row in both.itertuples() for cell in (formatted(row.correlation, "z.2f"), number(row.p_value, 2))
        ]
        rows.append([heading, both.years.iloc[0], *cells])
    caption = (
        "Correlations with the cold pool of the year before, in the surveyed years. The p-values take the years as "
        "independent, so they are too small if both series change slowly."
    )
    return Grid(
        "cold-pool",
        caption,
        ["Crab", "Years", "r of the median", "p of the median", "r of the total", "p of the total"],
        rows,
    )


def _all_crab(content: SpatialContent, core: pd.DataFrame) -> Iterator[Block]:
    """The core area of all crab, and abundance against the cold pool. core: the rows of all crab in `_core_areas`."""
    tables, name = content.tables, next(iter(content.headings))
    smallest = content.series("abundance", name).merge(core[["year", "cold_pool"]].dropna())[lambda rows: rows.surveyed]
    caption = "The core area is the densest knots that hold 95% of all crab. The cold pool is water at 2 °C or less."
    correlations = tables.get("cold_pool_correlations")
    if correlations is not None:
        r = correlations[correlations.size_class == name].set_index("series").correlation
        caption += f" Its correlation is {r['median']:z.2f} with the median knot, and {r['total']:z.2f} with the total."
    yield Picture("core-area", caption, figures.core_area, core, smallest, class_name(name))
    if correlations is not None:
        yield _correlations(content, correlations)
    elif "cold_years" in tables:
        yield Text(
            f"A correlation with the cold pool needs {FEWEST_YEARS} surveyed years, among which its area varies."
        )
    years = content.mapped_years(core.year[core.overlap_km2.notna()].tolist())
    in_core = in_years({"All crab": content.at_knots("in_core")}, years)
    caption = "The core area (darker), and the hauls of the year before that were cold (dots)."
    yield Picture("core-area-map", caption, maps.core_and_cold, content.chart, in_core, tables["hauls"], years)
    yield core_grid("core-area-map", in_core)


def _how_years_are_split(years: pd.DataFrame | None) -> str:
    """What makes a year warm or cold, or why none is. years: the table `cold_years`, if there is one."""
    if years is None:
        return (
            "The cold pool of the year before is known in no year, so warm and cold years are not told apart. That "
            "needs a cold_pool table, or bottom_temp in hauls that cover the footprint."
        )
    source, area = _SOURCES[years.source.iloc[0]], years.cold_pool_before_km2.mean()
    if (years.year_type == "").all():
        return f"By {source}, the cold pool is {area:,.0f} km² whenever it is known, so no year is warm or cold."
    cold, warm = (", ".join(map(str, years.year[years.year_type == name])) for name in ("cold", "warm"))
    return (
        f"A year counts as cold if the cold pool of the year before was over its mean of {area:,.0f} km², by {source}. "
        f"Cold: {cold}. Warm: {warm}."
    )


def _by_class(content: SpatialContent, core: pd.DataFrame) -> Iterator[Block]:
    """Each class's core area in warm and in cold years. core: the rows of the classes in `_core_areas`."""
    tables, means = content.tables, content.tables["core_means"]
    yield Text(_how_years_are_split(tables.get("cold_years")))
    caption = "The core area of each class: the densest knots that hold 95% of it."
    yield Picture(
        "core-by-class", caption, figures.cores_by_class, core.assign(heading=core.size_class.map(content.headings))
    )
    rows = [
        [class_name(row.size_class), row.year_type.title(), row.years]
        + [number(km2 / 1e3) for km2 in (row.core_km2, row.cold_pool_before_km2, row.overlap_km2)]
        + [percent(row.overlap_share)]
        for row in means.itertuples()
    ]
    header = ["Class", "Type of year", "Years", "Core area", "Cold pool", "Overlap", "Share of the core"]
    caption = "Means over surveyed years, in 1,000 km². The overlap is with the cold hauls of the year before."
    yield Grid("core-means", caption, header, rows, "<<>")
    knots, counts = tables["core_knots"], means.groupby("year_type").years.first()
    knots = knots[knots.year_type != "all"] if len(counts) > 1 else knots
    titles = {name: f"{name.title()}: {counted(count, 'year')}" for name, count in counts.items()}
    knots = knots.assign(row=knots.year_type.map(titles), column=knots.size_class.map(class_name))
    caption = "How often each knot was in the core area of each class, in the surveyed years."
    if knots.cold_share.notna().any():
        caption += " Dots cover the knots of which, on average, over half was cold the year before."
    yield Picture("core-warm-cold", caption, maps.usual_cores, content.chart, knots)
    rows = [
        [row.column, row.year_type.title(), row.knot, percent(row.core_share), percent(row.cold_share)]
        for row in knots.itertuples()
    ]
    header = ["Class", "Type of year", "Knot", "Years in the core", "Area that was cold"]
    yield Grid("core-warm-cold", "Each knot in those maps.", header, rows, "<<<>", folded=True)


@section("Distribution")
def distribution(content: SpatialContent) -> Iterator[Block]:
    """Centers of gravity, and core areas against the cold pool."""
    yield from _centers(content)
    core = _core_areas(content)[lambda rows: rows.quantity.isin(["total", "abundance"])]
    yield from _all_crab(content, core[core.quantity == "total"])
    yield from _by_class(content, core[core.quantity == "abundance"])
    rows = [
        [row.year, class_name(row.size_class) or "All crab", row.year_type.title()]
        + [number(km2 / 1e3) for km2 in (row.core_km2, row.cold_pool, row.overlap_km2)]
        for row in core.itertuples()
    ]
    header = ["Year", "Crab", "Type of year", "Core area", "Cold pool", "Overlap"]
    caption = "Core areas by year, and the cold pool of the year before, in 1,000 km²."
    yield Grid("core-area", caption, header, rows, "<<<>", folded=True)
