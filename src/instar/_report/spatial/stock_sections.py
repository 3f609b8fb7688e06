"""The sections on what a spatial fit says of the stock: its abundance, its fishing and its distribution."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from instar._report.blocks import Block, Grid, Picture, Text, section
from instar._report.spatial import figures, maps
from instar._report.spatial.content import SpatialContent, class_name
from instar._wording import formatted, number, percent, shown

_GROUPS = {"exploitable": "Exploitable", "mature": "Mature", "immature": "Immature", "recruits": "Recruits"}
_BY_RULE = " The catch was spread by a rule, so this shows that rule, and not where the fleet fished."


def _design_index(table: pd.DataFrame) -> Iterator[Block]:
    """The model beside the design-based index. table: the abundance of each class, with its headings."""
    if table.design_abundance.isna().all():
        yield Text("There is no design-based index to compare with, since it needs strata.")
        return
    scale = table.survey_abundance / table.abundance
    seen = table.assign(estimate=table.survey_abundance, lower=table.lower * scale, upper=table.upper * scale)
    caption = "Abundance times selectivity, beside the stratified area-swept index."
    yield Picture("design-index", caption, figures.crab_by_year, seen, with_index=True)
    rows = []
    for heading, yearly in seen[seen.design_abundance > 0].groupby("heading", sort=False):
        ratio = (yearly.estimate / yearly.design_abundance).median()
        correlation = np.log(yearly[["estimate", "design_abundance"]]).corr().iloc[0, 1]
        cvs = (yearly.se / yearly.abundance).median(), yearly.design_cv.median()
        rows.append([heading, *(formatted(value, "z.2f") for value in (ratio, correlation, *cvs))])
    header = ["Class", "Model / index", "Correlation of logs", "Model's CV", "Index's CV"]
    caption = "The model against the design-based index. Ratios and CVs are medians over years."
    yield Grid("design-index", caption, header, rows)


def _by_kind(content: SpatialContent) -> Iterator[Block]:
    """The abundance and density of exploitable, mature and immature crab, and of recruits."""
    series, knots = content.tables["timeseries"], content.tables["knot_years"]
    series = series.assign(heading=series.quantity.map(_GROUPS)).dropna(subset="heading")
    shares = zip(content.headings, content.record["model"]["exploitable"], strict=True)
    exploitable = [f"{percent(share)} of " * (share < 1) + class_name(name).lower() for name, share in shares if share]
    caption = (
        f"What counts as exploitable: {' and '.join(exploitable)}. Recruits are the smallest class, less the crab that "
        "stayed in it from the year before. In the first year they are all of it."
    )
    yield Picture("abundance-by-kind", caption, figures.crab_by_year, series)
    areas = content.tables["knots"].area_km2.to_numpy()
    densities = {heading: content.at_knots(knots, name) / areas for name, heading in _GROUPS.items() if name in knots}
    caption = "Density by kind. Small crab that move to a knot count among its recruits."
    yield Picture("density-by-kind", caption, maps.densities, content.chart, densities, content.mapped_years())


@section("Abundance")
def abundance(content: SpatialContent) -> Iterator[Block]:
    table = content.with_headings("abundance").assign(estimate=lambda rows: rows.abundance)
    yield Picture("abundance", "Crab at the survey, by class.", figures.crab_by_year, table)
    classes = content.tables["cells"].groupby("size_class", sort=False)
    densities = {class_name(name): content.at_knots(cells, "density") for name, cells in classes}
    years = content.mapped_years()
    yield Picture("density-by-class", "Density by class.", maps.densities, content.chart, densities, years)
    yield from _by_kind(content)
    yield from _design_index(table)
    millions = table.pivot(index="year", columns="size_class", values="abundance")[list(content.headings)] / 1e6
    rows = [
        [shown(content.year_titles[year], year, surveyed=bool(content.surveyed[year])), *map(number, by_class)]
        for year, by_class in millions.iterrows()
    ]
    yield Grid("abundance", "Millions of crab at the survey.", ["Year", *content.headings.values()], rows, folded=True)


def _catch_moves(moves: pd.DataFrame) -> Grid:
    rows = []
    for move in moves.itertuples():
        amounts = map(number, (move.catch / 1e6, move.shift_x_km, move.shift_y_km))
        rows.append([move.year, class_name(move.size_class), *amounts, percent(move.outside_share, 1)])
    header = ["Year", "Class", "Million crab", "Moved east, km", "Moved north, km", "Outside the footprint"]
    caption = "How catch by area was moved to the crab's positions at the survey."
    return Grid("catch-moves", caption, header, rows, "<<>", folded=True)


@section("Fishing")
def fishing(content: SpatialContent) -> Iterator[Block]:
    """Stock-wide and local exploitation, with yearly maps for the class that has most of the catch."""
    if content.fished_class is None:
        yield Text("The model has no catch.")
        return
    table, caveat = content.with_headings("exploitation"), _BY_RULE * content.record["model"]["catch_by_rule"]
    table["surveyed"] = table.year.map(content.surveyed)
    caption = "Exploitation rate: stock-wide; as a mean over knots, weighted by their catch; and at the highest knot."
    yield Picture("exploitation", caption + caveat, figures.exploitation, table)
    cells, years = content.tables["cells"], content.year_titles
    cells = cells[cells.size_class == content.fished_class]
    cut = f" These are the last {maps.MOST_YEARS} years." * (len(years) > maps.MOST_YEARS)
    for what, column, label in (("F", "f", "F"), ("Exploitation rate", "exploitation_rate", "catch / crab")):
        caption = f"{what} at each knot ({class_name(content.fished_class).lower()}). Gray is unfished.{cut}{caveat}"
        rates = content.at_knots(cells, column)
        yield Picture(f"map-{column}", caption, maps.by_year, content.chart, rates, years, label)
    rows = []
    for row in table.itertuples():
        overall = percent(row.rate, 1), number(row.f), number(row.f_se, 2)
        highest = percent(row.highest_local_rate, 1), number(row.highest_local_f), number(row.highest_knot, 1)
        rows.append([row.year, class_name(row.size_class), *overall, percent(row.catch_weighted_rate, 1), *highest])
    header = ["Year", "Class", "Rate", "F", "SE of F", "Rate where caught", "Highest rate", "Highest F", "At knot"]
    yield Grid("exploitation", "Stock-wide and local exploitation." + caveat, header, rows, "<<>", folded=True)
    if "catch_moves" in content.tables:
        yield _catch_moves(content.tables["catch_moves"])


def _core_and_cold_pool(content: SpatialContent) -> Iterator[Block]:
    tables, (name, heading) = content.tables, next(iter(content.headings.items()))
    core = tables["core_area"][lambda rows: rows.quantity == "total"]
    smallest = tables["abundance"][lambda rows: rows.size_class == name].abundance
    index = core.cold_pool_index_before_km2
    pool = index if index.notna().any() else core.cold_pool_before_km2
    caption = "The core area is the densest knots that hold 95% of all crab. The cold pool is water at 2 °C or less."
    if pool.nunique() > 2:
        correlation = pool.reset_index(drop=True).corr(smallest.reset_index(drop=True))
        caption += f" The correlation on the right is {correlation:z.2f}."
    yield Picture("core-area", caption, figures.core_area, core.assign(cold_pool=pool), smallest, heading)
    years = content.mapped_years(core.year[core.overlap_km2.notna()].tolist())
    in_core = content.at_knots(tables["knot_years"], "in_core")
    caption = "The core area (darker), and the hauls of the year before that were cold (dots)."
    yield Picture("core-area-map", caption, maps.core_and_cold, content.chart, in_core, tables["hauls"], years)


@section("Distribution")
def distribution(content: SpatialContent) -> Iterator[Block]:
    """Centers of gravity, and the core area against the cold pool."""
    centers = content.tables["centers"]
    by_class = centers[centers.quantity == "abundance"].groupby("size_class", sort=False)
    classes = [(class_name(name), rows) for name, rows in by_class]
    kinds = [(heading, centers[centers.quantity == name]) for name, heading in _GROUPS.items() if name != "immature"]
    kinds.append(("F", centers[(centers.quantity == "f") & (centers.size_class == content.fished_class)]))
    panels = {"Classes": classes, "Kinds": [(heading, rows) for heading, rows in kinds if len(rows)]}
    yield Picture("centers-map", "Centers of gravity, with a point for each year.", maps.centers, content.chart, panels)
    by_year = pd.concat(rows.assign(heading=heading) for heading, rows in classes)
    yield Picture("centers", "Each class's center of gravity, with 95% intervals.", figures.centers, by_year)
    yield from _core_and_cold_pool(content)
