"""The order of the sections in the report of a stock's run."""

from instar._report.advice.sections import catch_advice
from instar._report.advice.status_sections import status_and_limits
from instar._report.blocks import Page
from instar._report.climate import driver_sections, projection_sections
from instar._report.climate.harvest_levels import harvest_levels
from instar._report.content import Content
from instar._report.diagnostics.sections import diagnostics
from instar._report.estimates.model_sections import model
from instar._report.estimates.molt_sections import molting
from instar._report.estimates.sections import estimates
from instar._report.fit.sections import fits, residuals
from instar._report.summary.sections import left_to_the_author, summary
from instar._report.yields.sections import yield_analysis


def run_page(content: Content) -> Page:
    """The report of a stock's run, with whatever advice, projections and diagnostics it has."""
    settings, advice = content.inputs.settings, content.advice
    drivers, projection, harvests = map(content.climate.get, ("drivers", "projection", "harvests"))
    levels = content.climate.get("harvest_levels")
    sections = [
        summary(content),
        advice and status_and_limits(content, advice),
        fits(content),
        residuals(content),
        estimates(content),
        molting(content),
        advice and catch_advice(advice, settings.advice),
        yield_analysis(advice.yields) if advice and advice.yields else None,
        drivers and driver_sections.links(drivers, projection),
        levels and harvest_levels(levels),
        projection and projection_sections.scenarios(projection, drivers),
        harvests and projection_sections.harvests(harvests),
        diagnostics(content) if content.diagnostics else None,
        model(content),
        left_to_the_author(content),
    ]
    return Page(settings.name, settings.description, [part for part in sections if part], settings.simulated)
