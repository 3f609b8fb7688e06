"""Checks when an index is taken within its season, which crab it counts as mature, and whose rates it has."""

from collections.abc import Iterator

from instar._errors import listing
from instar._formats.table import Table
from instar._stock.layout import Layout
from instar._stock.rows import Rows
from instar._stock.series.parts import OptionFault
from instar._stock.settings import SeriesSettings


def check_timing(layout: Layout, table: Rows) -> list[str]:
    """Give each row of the indices its timing, and return a note on any that lie past the end of their season."""
    table.rows["timing"] = table.rows.timing.fillna(0.0)
    last = layout.last_year
    cause = f"the model ends at the start of {last}, before this row's timing"
    fix = f"Give it a timing of 0, or let population.years end in {last + 1}"
    table.reject((table.rows.year == last) & (table.rows.timing > 0), cause, fix)
    if not (late := table.rows.timing[table.rows.timing > 1]).any():
        return []
    return [
        f"{table.file}: timing is over 1 in {len(late)} of the rows, up to {late.max():g}. The mortality of their "
        "season is carried on past its end."
    ]


def check_maturity(layout: Layout, table: Rows, ogives: Table | None) -> list[str]:
    """Without a mature stage, an index of mature or immature crab needs each sex's share mature. Returns a note on it.

    ogives: the stock's table of maturity.
    """
    if not table.rows.maturity.map(layout.is_told_by_ogive).any():
        return []
    given = {"male"} if ogives or layout.settings.population.mature_size else set()
    if ogives and ogives.rows.sex.isin(["female", "all"]).any():
        given.add("female")
    for sex in (sex for sex in layout.calendar.sexes if sex not in given):
        cause = f"maturity is {{maturity!r}}, which is not a stage of the stock, and nothing says which {sex}s are"
        fix = f"Write all, change population.stages, or give maturity.csv rows of {sex}s"
        lacking = table.rows.maturity.map(layout.is_told_by_ogive) & table.rows.sex.isin([sex, "all"])
        table.reject(lacking, cause, fix, once_per=["maturity"])
    by_ogive = table.rows.maturity.isin(["immature", "mature"])
    names = listing(table.rows.name[by_ogive].unique())
    cause = "the row names a shell condition and a maturity, and the stock has no mature stage"
    table.reject(by_ogive & (table.rows.stage != table.rows.maturity), cause, "Write all for one", once_per=["name"])
    return [f"{table.file}: the stock has no mature stage, so maturity in {names} is the given share at each size."]


def index_faults(layout: Layout, options: SeriesSettings) -> Iterator[OptionFault]:
    """Options that the stock gives nothing to act on."""
    if options.curves_of == "females" and "female" not in layout.calendar.sexes:
        yield OptionFault("curves_of", "curves_of names females, and the stock has none", "Remove it")
    if options.mortality_of == "mature" and "mature" not in layout.calendar.stages:
        yield OptionFault("mortality_of", "mortality_of names the mature stage, and the stock has none", "Remove it")
