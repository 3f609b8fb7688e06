"""The tables that follow from the other tables of a fit, so that a stored run that lacks them can have them too."""

from collections.abc import Mapping

import pandas as pd

from instar._spatial import warm_and_cold
from instar._spatial.knot_series import knot_series


def summary_tables(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The medians over knots and the comparisons with the cold pool by name, but for the empty ones."""
    series, years = knot_series(tables), warm_and_cold.cold_years(tables)
    summaries = {
        "knot_series": series,
        "cold_years": years,
        "cold_pool_correlations": warm_and_cold.correlations(series, years),
        "core_means": warm_and_cold.core_means(tables, years),
        "core_knots": warm_and_cold.core_knots(tables, years),
    }
    return {name: table for name, table in summaries.items() if len(table)}
