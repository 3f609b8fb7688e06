"""The section on the estimates: yearly quantities, curves over size, and numbers at size."""

from collections.abc import Iterator, Sequence

import pandas as pd

from instar._model.quantities import main_quantities
from instar._report.blocks import Block, Grid, Picture, section
from instar._report.content import Content
from instar._report.estimates import figures
from instar._report.estimates.curve_blocks import curve_blocks
from instar._report.wording import quantity_heading
from instar._stock.layout import Layout
from instar._wording import number, shown, spawning_biomass

_LAGS = (3, 5, 7)


def _stock_and_recruits(series: pd.DataFrame, layout: Layout) -> Iterator[Block]:
    biomass, recruits = (series[series.quantity == name] for name in ("mmb", layout.name("recruits", sex="male")))
    if lags := [lag for lag in _LAGS if lag + 2 < len(biomass)]:
        caption = f"Male recruits against {spawning_biomass(layout.spawning_shares)} some years before. "
        if lag := layout.settings.recruitment.curve_lag:
            lags = [lag]
            caption += "The fit draws recruits toward a stock-recruit curve, so this is not evidence for one."
        else:
            caption += "The model knows no ages, so several lags are shown, and it assumes no relation between the two."
        yield Picture("stock-and-recruits", caption, figures.stock_and_recruits, biomass, recruits, lags)


def _yearly_table(series: pd.DataFrame, quantities: Sequence[str], layout: Layout) -> Grid:
    cells = {}
    for row in series.itertuples():
        text = number(row.estimate) + f" ({number(row.se)})" * (row.se > 0)
        cells[row.year, row.quantity] = shown(text, row.estimate, SE=row.se)
    units = series.groupby("quantity").unit.first()
    header = ["Year", *(f"{quantity_heading(name, layout.spawning_shares)}, {units[name]}" for name in quantities)]
    rows = [[year, *(cells.get((year, name), "") for name in quantities)] for year in layout.years.tolist()]
    return Grid("estimates", "Yearly estimates, with standard errors in parentheses.", header, rows, folded=True)


@section("Estimates")
def estimates(content: Content) -> Iterator[Block]:
    tables, layout = content.results.tables, content.inputs.layout
    series = tables["timeseries"]
    main = main_quantities(series.quantity.unique())
    by_group = [name for name in series.quantity.unique() if name.startswith("numbers_") and name not in main]
    caption = (
        "Estimates with 95% intervals. Numbers are at the start of the year. Recruits are shown in the year in "
        "which they arrive, and are first surveyed in the next. F is that of fully selected males. A very wide "
        "interval runs off its panel."
    )
    if any(len(m) > 1 for m in content.results.estimate.state.rates.m.values()):
        caption += " An M that differs by size is shown as its plain mean over the size bins."
    headings = {name: quantity_heading(name, layout.spawning_shares) for name in [*main, *by_group]}
    yield Picture("estimates", caption, figures.timeseries, series, headings, layout.years)
    yield from _stock_and_recruits(series, layout)
    yield from curve_blocks(content.results)
    caption = "Numbers at size at the start of each year."
    yield Picture("numbers-at-size", caption, figures.numbers_at_size, tables["numbers"], layout.years)
    yield _yearly_table(series, main, layout)
