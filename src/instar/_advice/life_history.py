"""An average year from a life-history table alone."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from instar._advice.average_year import AverageYear
from instar._errors import Faults, refuse
from instar._formats.table import Column, find_table, read_table
from instar._population.rates import Biology, Fishery, Gear, Group, Rates
from instar._stock.axes import SHARE_TOLERANCE
from instar._stock.given_rates import SWAP_SIZES, growth_tables
from instar._stock.layout import Layout
from instar._stock.rows import Rows
from instar._stock.settings import Population, Recruitment, Settings, YearSettings
from instar._stock.settings_checks import usable_layout
from instar._stock.source import Source
from instar._stock.tables import COLUMNS

NAME = "life_history"
FILE = f"{NAME}.csv"
DISCARD_MORTALITY = 0.3
FISHERY_TIME = 7 / 12

_POSITIVE, _SHARE = Column("number", positive=True), Column("number", least=0, most=1)
_COLUMNS = {
    **dict.fromkeys(("size", "m_immature", "m_mature", "weight_kg"), _POSITIVE),
    **dict.fromkeys(("capture", "retention", "terminal_molt", "recruit_share"), _SHARE),
    "note": Column("text", optional=True, blank=True),
}


def _layout(table: Rows, fishery_time: float) -> Layout:
    """The bins and seasons of a stock with the table's sizes, which must be evenly spaced."""
    sizes = table.rows["size"].to_numpy()
    widths = np.diff(sizes)
    if len(sizes) < 2 or np.ptp(widths) > 1e-6:
        row = table.rows.index[1 + np.argmax(np.abs(widths - np.median(widths)))] if len(sizes) > 1 else None
        raise refuse(table.file, row, "the sizes are not evenly spaced midpoints", "Give a row for every bin")
    population = Population(
        years=[1, 3], sizes=[sizes[0], sizes[-1]], bin_width=widths[0], stages=["immature", "mature"]
    )
    year = YearSettings(fishery_time=fishery_time)
    settings = Settings(name="", population=population, year=year, recruitment=Recruitment(bins=1))
    layout = usable_layout(settings, Source(table.file, "", table.faults))
    table.faults.raise_any()
    return layout


class LifeHistory(NamedTuple):
    """A life-history table as an average year, with notes on how its files were read."""

    year: AverageYear
    notes: list[str]


def read_life_history(folder: Path, fishery_time: float, discard_mortality: float) -> LifeHistory:
    """Read the life history of males with a terminal molt, per recruit and in kg.

    fishery_time: the share of the year before the fishery. Biomass is taken right after it.
    """
    faults = Faults()
    tables = [
        read_table(find_table(folder, name) or folder / f"{name}.csv", columns, faults)
        for name, columns in ((NAME, _COLUMNS), ("growth", COLUMNS["growth"]))
    ]
    table, growth = (Rows(table, faults) for table in tables)
    table.reject_repeats(["size"], "size {size:g}")
    if not table.whole:
        faults.raise_any()
    table.rows = table.rows.sort_values("size")
    layout = _layout(table, fishery_time)
    at_size = {name: table.rows[[name]].to_numpy() for name in _COLUMNS}
    if abs((total := at_size["recruit_share"].sum()) - 1) > SHARE_TOLERANCE:
        table.fault(None, f"recruit_share sums to {total:.4g}", "Make it sum to 1")
    if not np.any(at_size["capture"] * at_size["retention"]):
        table.fault(None, "no size is both captured and retained", "Correct capture or retention")
    growth.reject(growth.rows.year.notna(), "a life history has no years", "Remove the column", once_per=["sex"])
    matrices, doubts = growth_tables(layout, growth, ["male"])
    for doubt in doubts:
        growth.fault(doubt.row, doubt.cause, SWAP_SIZES)
    faults.raise_any()
    ones = np.ones((1, 1))
    biology = Biology(ones, matrices["male"], at_size["terminal_molt"], ones, at_size["recruit_share"])
    gear = Gear.of(at_size["capture"], at_size["retention"], discard_mortality * ones)
    fishery = Fishery({"male": gear}, {1: {"male": ones}})
    m = {group: at_size[f"m_{group.stage}"] for group in layout.calendar.groups}
    rates = Rates(m, [share * ones for share in layout.m_shares or ()], {"male": biology}, {"fishery": fishery})
    year = AverageYear(
        layout.calendar,
        layout.edges,
        rates,
        directed={"fishery": ones},
        projected_f={"fishery": fishery.f},
        fitted_f={"fishery": fishery.f},
        weight=dict.fromkeys(m, at_size["weight_kg"]),
        mature={Group("male", "mature"): ones},
        mmb_season=2,
    )
    return LifeHistory(year, [note for read in tables for note in read.notes])
