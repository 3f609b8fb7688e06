"""The sections on what a spatial fit says of the stock: its abundance and its fishing."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from instar._report.blocks import Block, Grid, Picture, Text, section
from instar._report.spatial import catch_sections, figures, maps
from instar._report.spatial.content import RATE_WORDS, SpatialContent, class_name
from instar._report.spatial.figures import AmongKnots
from instar._report.spatial.knot_tables import in_years, knot_grid
from instar._wording import formatted, number, percent, shown


def _panel(content: SpatialContent, heading: str, quantity: str, size_class: str = "") -> AmongKnots:
    return AmongKnots(heading, content.at_knots(quantity, size_class), content.series(quantity, size_class))


def _medians(name: str, caption: str, panels: Sequence[AmongKnots], total: str, scale: float) -> Grid:
    """The yearly median and total of each panel, over `scale`. total: the heading of the total."""
    rows = [
        [row.year, panel.heading, *(number(x / scale) for x in (row.median, row.total, row.lowest, row.highest))]
        for panel in panels
        for row in panel.series.itertuples()
    ]
    header = ["Year", "Series", "Median knot", total.capitalize(), "Lowest knot", "Highest knot"]
    return Grid(name, caption, header, rows, "<<>", folded=True)


def _among_knots(content: SpatialContent) -> Iterator[Block]:
    """Each class and each kind of crab, with a dot for each knot."""
    classes = [_panel(content, class_name(name), "abundance", name) for name in content.headings]
    kinds = [_panel(content, heading, kind) for kind, heading in content.kinds.items()]
    caption = (
        "Crab at each knot by class, on a log scale. In patchy crab the total follows the few richest knots, and the "
        "median follows how widely they are spread. The median's level depends on the number of knots."
    )
    yield Picture("knots-by-class", caption, figures.knots_by_year, classes)
    yield Picture("knots-by-kind", "Crab at each knot by kind, on a log scale.", figures.knots_by_year, kinds)
    yield _medians("medians", "Millions of crab at the median knot, and in total.", classes + kinds, "total", 1e6)
    millions = {panel.heading: panel.values / 1e6 for panel in classes + kinds}
    yield knot_grid("crab-at-knots", "Millions of crab at each knot.", millions)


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
    series = content.tables["timeseries"]
    series = series.assign(heading=series.quantity.map(content.kinds)).dropna(subset="heading")
    shares = zip(content.headings, content.record["model"]["exploitable"], strict=True)
    exploitable = [f"{percent(share)} of " * (share < 1) + class_name(name).lower() for name, share in shares if share]
    caption = (
        f"What counts as exploitable: {' and '.join(exploitable)}. Recruits are the smallest class, less the crab that "
        "stayed in it from the year before. In the first year they are all of it."
    )
    yield Picture("abundance-by-kind", caption, figures.crab_by_year, series)
    rows = [
        [row.year, row.heading, *(number(crab / 1e6) for crab in (row.estimate, row.lower, row.upper))]
        for row in series.itertuples()
    ]
    header, caption = ["Year", "Kind", "Estimate", "Lower", "Upper"], "Millions of crab by kind, with 95% intervals."
    yield Grid("abundance-by-kind", caption, header, rows, "<<>", folded=True)
    years, caption = content.mapped_years(), "Density by kind. Small crab that move to a knot count among its recruits."
    kinds = in_years(content.kind_densities, years)
    yield Picture("density-by-kind", caption, maps.densities, content.chart, kinds, years)
    yield knot_grid("density", "Crab per km² in the mapped years.", in_years(content.class_densities, years) | kinds)


@section("Abundance")
def abundance(content: SpatialContent) -> Iterator[Block]:
    table = content.with_headings("abundance").assign(estimate=lambda rows: rows.abundance)
    yield Picture("abundance", "Crab at the survey, by class.", figures.crab_by_year, table)
    years = content.mapped_years()
    caption = "Density by class. The command instar spatial map draws any other year."
    densities = in_years(content.class_densities, years)
    yield Picture("density-by-class", caption, maps.densities, content.chart, densities, years)
    yield from _by_kind(content)
    yield from _among_knots(content)
    yield from _design_index(table)
    millions = table.pivot(index="year", columns="size_class", values="abundance")[list(content.headings)] / 1e6
    rows = [
        [shown(content.year_titles[year], year, surveyed=bool(content.surveyed[year])), *map(number, by_class)]
        for year, by_class in millions.iterrows()
    ]
    yield Grid("abundance", "Millions of crab at the survey.", ["Year", *content.headings.values()], rows, folded=True)


def _fishing_among_knots(content: SpatialContent) -> Iterator[Block]:
    """F and the exploitation rate of each fished class, with a dot for each knot."""
    panels = [
        _panel(content, f"{class_name(name)}: {words.heading}", rate, name)._replace(unit=words.unit)
        for name in content.fished_classes
        for rate, words in RATE_WORDS.items()
    ]
    caption = "Fishing at each knot. The median counts the unfished knots as 0." + content.rule_caveat
    yield Picture("fishing-at-knots", caption, figures.knots_by_year, panels, rates=True)
    caption = "Fishing at the median knot, and stock-wide." + content.rule_caveat
    yield _medians("fishing-medians", caption, panels, "stock-wide", 1)
    values = {panel.heading: panel.values for panel in panels}
    yield knot_grid("fishing-at-knots", "Fishing at each knot, as drawn and mapped." + content.rule_caveat, values)


@section("Fishing")
def fishing(content: SpatialContent) -> Iterator[Block]:
    """Stock-wide and local exploitation, with yearly maps for the class that has most of the catch."""
    if content.fished_class is None:
        yield Text("The model has no catch.")
        return
    table, caveat = content.with_headings("exploitation"), content.rule_caveat
    table["surveyed"] = table.year.map(content.surveyed)
    caption = "Exploitation rate: stock-wide; as a mean over knots, weighted by their catch; and at the highest knot."
    yield Picture("exploitation", caption + caveat, figures.exploitation, table)
    years, name = content.year_titles, content.fished_class
    cut = f" These are the last {maps.MOST_YEARS} years." * (len(years) > maps.MOST_YEARS)
    for rate, words in RATE_WORDS.items():
        caption = f"{words.heading} at each knot ({class_name(name).lower()}). Gray is unfished.{cut}{caveat}"
        yield Picture(
            f"map-{rate}", caption, maps.by_year, content.chart, content.at_knots(rate, name), years, words.unit
        )
    rows = []
    for row in table.itertuples():
        overall = percent(row.rate, 1), number(row.f), number(row.f_se, 2)
        highest = percent(row.highest_local_rate, 1), number(row.highest_local_f), number(row.highest_knot, 1)
        rows.append([row.year, class_name(row.size_class), *overall, percent(row.catch_weighted_rate, 1), *highest])
    header = ["Year", "Class", "Rate", "F", "SE of F", "Rate where caught", "Highest rate", "Highest F", "At knot"]
    yield Grid("exploitation", "Stock-wide and local exploitation." + caveat, header, rows, "<<>", folded=True)
    yield from _fishing_among_knots(content)
    yield from catch_sections.moves(content)
