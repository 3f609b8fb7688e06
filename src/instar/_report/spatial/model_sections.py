"""The sections on the spatial model itself: its residuals, mesh, random field and parameters."""

from collections.abc import Iterator

from instar._report.blocks import Block, Grid, Notes, Picture, Text, section
from instar._report.spatial import figures, maps
from instar._report.spatial.content import SpatialContent, class_name
from instar._wording import formatted, number, percent, shown

_FIELD = {
    "range": "Range, km",
    "longest_range": "Longest range, km",
    "shortest_range": "Shortest range, km",
    "bearing_of_longest": "Bearing of the longest, degrees east of the map's north",
    "process_sd": "Standard deviation of log density: ",
}


@section("Residuals")
def residuals(content: SpatialContent) -> Iterator[Block]:
    """Quantile residuals of the survey and of the catch."""
    yield Text(
        "These are quantile residuals at one random draw of the densities and F. If the model is right they are "
        "standard normal."
    )
    sources = {"Survey": content.with_headings("survey_residuals")}
    yield Picture("survey-residuals", "Survey residuals.", figures.residuals, sources["Survey"], "crab per km²")
    means = {
        class_name(name): hauls.groupby("knot").residual.mean().reindex(content.tables["knots"].knot).to_numpy()
        for name, hauls in sources["Survey"].groupby("size_class", sort=False)
    }
    caption = "The mean survey residual at each knot. Above 0 the hauls held more crab than expected."
    yield Picture("survey-residuals-map", caption, maps.mean_residuals, content.chart, means)
    if "catch_residuals" in content.tables:
        sources["Catch"] = content.with_headings("catch_residuals")
        caption = "Catch residuals. Each catch has an F of its own, so these can show only gross faults."
        yield Picture("catch-residuals", caption, figures.residuals, sources["Catch"], "catch")
    rows = []
    for source, table in sources.items():
        for heading, values in table.groupby("heading", sort=False).residual:
            moments = formatted(values.mean(), "z.2f"), number(values.std())
            beyond = percent((values.abs() > 1.96).mean(), 1)
            rows.append([source, heading, formatted(len(values), ","), *moments, beyond])
    header = ["Data", "Class", "Residuals", "Mean", "SD", "Beyond 1.96"]
    yield Grid("residuals", "A right model gives 0, 1 and 5%.", header, rows, "<<>")


def _process_error(content: SpatialContent) -> Iterator[Block]:
    """The random field: its range on the mesh, its standard deviations, and its correlations among classes."""
    tables, field = content.tables, content.tables["field"]
    ranges = field[field.size_class == ""].set_index("quantity").estimate
    caption = (
        "The footprint is gray. On the ellipse, process errors have a correlation of 0.14 with those at its center."
    )
    vertices, triangles = tables["inputs/knots"], tables["inputs/triangles"]
    yield Picture("mesh", caption, maps.mesh, content.chart, vertices, triangles, tables["hauls"], ranges)
    rows = [
        [_FIELD[row.quantity] + class_name(row.size_class).lower(), number(row.estimate), number(row.se, 2)]
        for row in field.itertuples()
    ]
    yield Grid("process-error", "The process error.", ["Quantity", "Estimate", "SE"], rows)
    cells: dict[str, list[str]] = {}
    for pair in tables["correlations"].itertuples():
        cell = shown(f"{pair.correlation:z.2f} ({number(pair.se, 1)})", pair.correlation, SE=pair.se)
        cells.setdefault(pair.size_class, []).append("1" if pair.other_class == pair.size_class else cell)
    caption = "Correlations of the process error among classes, with standard errors."
    rows = [[class_name(name), *correlations] for name, correlations in cells.items()]
    yield Grid("correlations", caption, ["Class", *map(class_name, content.headings)], rows)


@section("Model")
def model(content: SpatialContent) -> Iterator[Block]:
    record, layout = content.record, content.record["model"]
    maturity = "carried as two stages" if layout["maturity"] == "stages" else "a given share of each class"
    yield Text(
        f"The knots lie about {layout['knot_spacing_km']:,.0f} km apart, and cover {layout['area_km2']:,.0f} km². "
        f"Hauls that hold crab are {layout['distribution']}, and maturity is {maturity}. {layout['random_effects']:,} "
        f"random effects are integrated out. Fitted by instar {record['versions']['instar']} on "
        f"{record['created'][:10]}."
    )
    yield from _process_error(content)
    terms = record["components"] | {"total": record["objective"]}
    rows = [[name.replace("_", " "), formatted(value, "z,.3f")] for name, value in terms.items()]
    yield Grid("likelihoods", "The marginal negative log likelihood.", ["Term", "Value"], rows)
    rows = [
        [row.name, row.meaning, number(row.estimate, 4), number(row.se, 2), row.note]
        for row in content.tables["parameters"].itertuples()
    ]
    yield Grid("parameters", "Parameters.", ["Name", "Meaning", "Estimate", "SE", "Note"], rows, "<<>><", folded=True)
    yield Notes(record["notes"])
