"""The section on drivers: the links of one stock's rates to climate and density."""

from collections.abc import Iterator
from dataclasses import replace

from instar._analysis import Analysis
from instar._errors import listing
from instar._report.blocks import Block, Notes, Picture, section
from instar._report.climate import driver_figures, findings
from instar._report.climate.projected_links import projected_models, same_links


@section("Drivers")
def links(drivers: Analysis, projection: Analysis | None) -> Iterator[Block]:
    """The models compared for each process. The table marks those that `projection` used, which may not be chosen."""
    models, marked = drivers.tables["models"], drivers
    if projection:
        projected = models.assign(chosen=projected_models(drivers, projection))
        marked = replace(drivers, tables={"models": projected})
        if not same_links(drivers, projection):
            mismatch = (
                "The drivers and the projection come from different settings. The table marks the terms that the "
                "projection used, where it has them; the words and figures here are of the drivers' own links. Run "
                "`instar drivers` and `instar project` with the same settings to make them agree."
            )
            yield Notes([mismatch], warning=True)
        elif len(unused := models.process[models.chosen & (models.terms != "none") & ~projected.chosen]):
            yield Notes([f"The projection did not link {listing(unused)}."], warning=True)
    yield from findings.verdict(drivers)
    caption = (
        "Every subset of each process's terms, fitted to the same years. Skill is the share by which it cuts the "
        "deviance of predictions for left-out years, against no link. The fit's yearly estimates are taken as data."
    )
    yield from findings.notes_and_table(marked, caption)
    yield from findings.prior_shares(drivers)
    if len(drivers.tables["effects"]):
        caption = "The smooths of the drivers' chosen links, with 95% intervals. Marks show where there are data."
        yield Picture("driver-effects", caption, driver_figures.effects, drivers)
    caption = "The fit of each link. Its simulated quantile residuals are uniform, at every prediction, if it is right."
    yield Picture("driver-fits", caption, driver_figures.link_fits, drivers)
