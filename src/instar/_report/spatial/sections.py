"""The page of a spatial fit, and the summary that opens it."""

from collections.abc import Iterator

import numpy as np

from instar._report.blocks import Block, Card, Cards, Notes, Page, Text, section
from instar._report.spatial import distribution_sections, model_sections, stock_sections
from instar._report.spatial.content import SpatialContent, class_name
from instar._report.wording import fit_state
from instar._wording import number, percent


@section("Summary")
def _summary(content: SpatialContent) -> Iterator[Block]:
    record, model, series = content.record, content.record["model"], content.tables["timeseries"]
    exploitable, field = series[series.quantity == "exploitable"], content.tables["field"].iloc[0]
    last, state = exploitable.iloc[-1], fit_state(record["estimated"], record["converged"])
    known = f"95%: {number(last.lower / 1e6)} to {number(last.upper / 1e6)}" if np.isfinite(last.se) else "no interval"
    cards = [
        Card("Fit", state, f"largest gradient {record['max_gradient']:.1g}", "good" if record["converged"] else "bad"),
        Card(
            f"Exploitable crab in {content.year_titles[last.year]}", number(last.estimate / 1e6), known, unit="million"
        ),
    ]
    text = (
        f"The model follows {len(model['classes'])} size classes at {model['knots']} places (knots), from "
        f"{model['hauls']:,} survey hauls. In {last.year} exploitable crab were at "
        f"{percent(last.estimate / exploitable.estimate.median())} of their median since {model['years'][0]}."
    )
    if content.fished_class is not None:
        rates = content.tables["exploitation"]
        rates = rates[(rates.size_class == content.fished_class) & (rates.rate > 0)].iloc[-1]
        detail = f"{class_name(content.fished_class)}, stock-wide"
        cards.append(Card(f"Share caught in {rates.year}", percent(rates.rate), detail))
        if not model["catch_by_rule"]:
            text += (
                f" The fishery after the {rates.year} survey took {percent(rates.rate)} of its main class overall, and "
                f"{percent(rates.highest_local_rate)} at the knot where it fished hardest."
            )
    yield Cards([*cards, Card("Range", number(field.estimate), "over which good and bad years are shared", unit="km")])
    yield Text(text)
    yield Notes([*record["verdict"]["messages"], *record["warnings"]], warning=True)


def spatial_page(content: SpatialContent) -> Page:
    """The report of a spatial fit."""
    results = (stock_sections.abundance, stock_sections.fishing, distribution_sections.distribution)
    sections = [part(content) for part in (_summary, *results, model_sections.residuals, model_sections.model)]
    return Page(content.record["stock"], content.record["description"], sections, content.record["simulated"])
