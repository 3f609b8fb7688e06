"""Completes compositions that list only the sizes at which crab were seen."""

from dataclasses import replace

import pandas as pd

from instar._errors import Faults, listing
from instar._formats.table import Table
from instar._stock.layout import Layout
from instar._stock.observations import SAMPLE
from instar._stock.rows import Rows
from instar._stock.series.compositions import bins_of_part
from instar._stock.series.naming import in_series

_OF_THE_YEAR = ["year", "sample_size", "use"]


def with_zeros(layout: Layout, table: Table) -> Table:
    """The table with a 0 at each size that a year of a series lacks. A year without any row stays without data.

    An added row has the number of its year's first. Faults are left to the checks of the completed table.
    """
    given = table.rows.reset_index(drop=True)
    named = in_series(layout, Rows(replace(table, rows=given), Faults()), "composition")
    named.bin_sizes(layout)
    if not named.whole:
        return table
    zeros, lines, empty_parts = [], [], dict[str, set[int]]()
    for name, series in named.rows.groupby("name", sort=False):
        for _, part in series.groupby(SAMPLE, sort=False):
            bins = bins_of_part(layout, name, part)
            for year, of_year in series.groupby("year"):
                seen = part[part.year == year]
                like = given.loc[(seen if len(seen) else part).index[0]].to_dict()
                if seen.empty:
                    shared = _OF_THE_YEAR + ["season"] * (part.season.nunique() > 1)
                    like |= given.loc[of_year.index[0], shared].to_dict()
                    empty_parts.setdefault(name, set()).add(year)
                for j in sorted(set(range(bins)) - set(seen["bin"])):
                    zeros.append(like | {"size": layout.sizes[j], "value": 0.0, "note": ""})
                    lines.append(table.rows.index[of_year.index[0]])
    if not zeros:
        return table
    notes = [f"{table.file}: {len(zeros):,} sizes without a value are read as 0, as compositions.absent_sizes asks."]
    notes += [
        f"{table.file}: a whole part of {name} has no rows in {listing(sorted(years))}, and is read as 0 too."
        for name, years in empty_parts.items()
    ]
    rows = pd.concat([table.rows, pd.DataFrame(zeros, lines).astype(table.rows.dtypes)])
    return replace(table, rows=rows, reading=(*table.reading, *notes))
