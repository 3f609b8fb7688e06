"""The section on the projection at given levels of F."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from instar._analysis import Analysis
from instar._report import drawing
from instar._report.blocks import Block, Grid, Notes, Picture, Text, section
from instar._report.main_tables import main_table
from instar._report.style import GRAY, line_look, series_color

_PANELS = {"mmb": "Biomass", "retained": "Retained catch", "dead": "All dead catch", "abc": "ABC"}


def _by_level(projection: Analysis) -> Figure:
    """Biomass, catches and the ABC by year, with a line for each level."""
    table, unit = projection.tables["harvest_levels"], projection.summary["biomass_unit"]
    figure, panels = drawing.panels(len(_PANELS), legend=1 + table.harvest_level.nunique() // 6)
    for axes, (quantity, heading) in zip(panels, _PANELS.items(), strict=True):
        amounts = [*table[quantity].fillna(0), *[projection.summary["b_ref"]] * (quantity == "mmb")]
        scale = drawing.amount_axis(axes, amounts, table.mmb_upper if quantity == "mmb" else amounts, unit)
        for j, (level, rows) in enumerate(table.groupby("harvest_level", sort=False)):
            axes.plot(rows.year, rows[quantity] / scale, **line_look(j), label=f"Level {level:g}")
            if quantity == "mmb":
                drawing.band(axes, rows.year, rows.mmb_lower / scale, rows.mmb_upper / scale, series_color(j), 0.13)
        if quantity == "mmb":
            axes.axhline(projection.summary["b_ref"] / scale, color=GRAY, ls="--", lw=1, label="B_ref")
        axes.set_title(heading)
        drawing.year_axis(axes, table.year, 5)
    return drawing.with_legend(figure)


@section("Projection at given levels of F")
def harvest_levels(projection: Analysis) -> Iterator[Block]:
    summary, unit = projection.summary, projection.summary["biomass_unit"]
    yield Text(f"{projection.verdict} Each year's OFL follows from the Tier {summary['tier']} rule and today's B_ref.")
    yield Notes(summary["notes"])
    caption = "Each level by year." + " The bands hold 95% of the replicates." * (summary["replicates"] > 1)
    yield Picture("harvest-levels", caption, _by_level, projection)
    if table := main_table(projection):
        caption = f"The projection by level and year. Amounts are in {unit}."
        yield Grid("harvest-levels", caption, *table, folded=len(table.rows) > 30, unit=unit)
