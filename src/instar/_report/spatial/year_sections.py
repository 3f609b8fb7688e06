"""The page of maps of chosen years."""

from collections.abc import Iterator, Sequence

from instar._report.blocks import Block, Notes, Page, Picture, Text, section
from instar._report.spatial import maps
from instar._report.spatial.content import SpatialContent, class_name
from instar._report.wording import fit_state


@section("Summary")
def _summary(content: SpatialContent, years: Sequence[int]) -> Iterator[Block]:
    record = content.record
    yield Text(f"Maps of {', '.join(map(str, years))}. {fit_state(record['estimated'], record['converged'])}.")
    yield Notes([*record["verdict"]["messages"], *record["warnings"]], warning=True)
    classes = content.tables["cells"].groupby("size_class", sort=False)
    densities = {class_name(name): content.at_knots(cells, "density") for name, cells in classes}
    titles = {year: content.year_titles[year] for year in years}
    yield Picture("density-by-class", "Density by class.", maps.densities, content.chart, densities, titles)


def maps_page(content: SpatialContent, years: Sequence[int]) -> Page:
    """The maps of some of a spatial run's years."""
    record = content.record
    return Page(record["stock"], record["description"], [_summary(content, years)], record["simulated"])
