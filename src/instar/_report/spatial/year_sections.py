"""The page of maps of chosen years. A figure holds a few years, and its colors span all that are chosen."""

from collections.abc import Iterator, Sequence

from instar._report.blocks import Block, Notes, Page, Picture, Text, section
from instar._report.spatial import catch_sections, maps
from instar._report.spatial.content import MAPPED_YEARS, RATE_WORDS, SpatialContent, class_name
from instar._report.spatial.knot_tables import core_grid, in_years, knot_grid
from instar._report.wording import fit_state
from instar._spatial.warm_and_cold import in_core


def _by_figure(content: SpatialContent, years: Sequence[int]) -> list[dict[int, str]]:
    """The years of each figure, with their titles."""
    starts = range(0, len(years), MAPPED_YEARS)
    return [{year: content.year_titles[year] for year in years[j : j + MAPPED_YEARS]} for j in starts]


@section("Summary")
def _summary(content: SpatialContent, years: Sequence[int]) -> Iterator[Block]:
    record, state = content.record, fit_state(content.record["estimated"], content.record["converged"])
    text = f"Maps of {', '.join(map(str, years))}, at {record['model']['knots']} knots. The fit is {state.lower()}."
    yield Text(text + " A year without a survey is a prediction." * (not content.surveyed.loc[list(years)].all()))
    yield Notes([*record["verdict"]["messages"], *record["warnings"]], warning=True)


@section("Density")
def _density(content: SpatialContent, years: Sequence[int]) -> Iterator[Block]:
    classes, kinds = in_years(content.class_densities, years), in_years(content.kind_densities, years)
    for by, rows in (("class", classes), ("kind", kinds)):
        for titles in _by_figure(content, years):
            caption = f"Density at the survey, by {by}."
            yield Picture(f"density-by-{by}", caption, maps.densities, content.chart, rows, titles)
    yield knot_grid("density", "Crab per km².", classes | kinds)


@section("Fishing")
def _fishing(content: SpatialContent, years: Sequence[int]) -> Iterator[Block]:
    """F and exploitation in the winter after each survey, and the steps of moving catch by area."""
    if not content.fished_classes:
        yield Text("The model has no catch.")
        return
    for rate, words in RATE_WORDS.items():
        rows = in_years({class_name(name): content.at_knots(rate, name) for name in content.fished_classes}, years)
        caption = f"{words.heading} in the winter after the survey."
        for titles in _by_figure(content, years):
            gray = f"{caption} Gray is unfished.{content.rule_caveat}"
            yield Picture(f"map-{rate}", gray, maps.rates, content.chart, rows, titles, words.unit)
        yield knot_grid(f"map-{rate}", caption + content.rule_caveat, rows)
    if "catch_steps" in content.tables:
        for move in content.tables["catch_moves"][lambda moves: moves.year.isin(years)].itertuples():
            yield from catch_sections.steps(
                content, move.year, move.size_class, f"catch-steps-{move.year}-{move.size_class}"
            )
    elif "catch_moves" in content.tables:
        yield Text(catch_sections.NO_STEPS)


@section("Core areas")
def _cores(content: SpatialContent, years: Sequence[int]) -> Iterator[Block]:
    rows = in_years({class_name(name): in_core(content.tables, name) for name in content.headings}, years)
    hauls, known = content.tables["hauls"], content.tables.get("cold_years")
    types = {} if known is None else dict(zip(known.year, known.year_type, strict=True))
    measured = set(hauls.year[hauls.bottom_temp.notna()])
    for titles in _by_figure(content, years):
        caption = "The densest knots that hold 95% of each class (darker), and the hauls of the year before that were "
        caption += "at 2 °C or less (dots)."
        if unknown := [str(year - 1) for year in titles if year - 1 not in measured]:
            caption += f" No haul of {', '.join(unknown)} has a temperature."
        if any(types.get(year) for year in titles):
            caption += " A year is cold if the cold pool of the year before was over its mean, and else warm."
        typed = {year: f"{title}, {types[year]}" if types.get(year) else title for year, title in titles.items()}
        yield Picture("core-by-class", caption, maps.core_and_cold, content.chart, rows, hauls, typed)
    yield core_grid("core-by-class", rows)


def maps_page(content: SpatialContent, years: Sequence[int]) -> Page:
    """The maps of some of a spatial run's years."""
    sections = [part(content, years) for part in (_summary, _density, _fishing, _cores)]
    return Page(content.record["stock"], content.record["description"], sections, content.record["simulated"])
