"""Abundance and core areas against the cold pool of the year before. They need only the tables of a fit.

Years without a survey are left out of every correlation and mean, since their crab are predictions.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy.special import betainc

from instar._spatial import cold_pool
from instar._spatial.knot_series import RATES, at_knots, surveyed_years

FEWEST_YEARS = 4  # for a correlation


def cold_years(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The years whose cold pool of the year before is known, with that area in km², its source, and their type.

    The source is the published index if it covers any year, and else the hauls. A year is cold if the area is
    over its mean in these years, and else warm. If the area never varies, no year has a type.
    """
    by_year = tables["core_area"].groupby("year")
    index, from_hauls = by_year.cold_pool_index_before_km2.first(), by_year.cold_pool_before_km2.first()
    source, area = ("index", index.dropna()) if index.notna().any() else ("hauls", from_hauls.dropna())
    year_type = np.where(area > area.mean(), "cold", "warm") if area.round(3).nunique() > 1 else ""
    return area.rename("cold_pool_before_km2").reset_index().assign(source=source, year_type=year_type)


def correlations(series: pd.DataFrame, years: pd.DataFrame) -> pd.DataFrame:
    """Pearson's correlation of each median and total of crab with the cold pool of the year before.

    series: from `knot_series`. years: from `cold_years`. The two-sided p-value takes the years as independent.
    There are no rows if the cold pool is known in too few years, or never varies.
    """
    paired, rows = series[series.surveyed & ~series.quantity.isin(RATES)].merge(years, on="year"), []
    for (quantity, size_class), yearly in paired.groupby(["quantity", "size_class"], sort=False):
        area, count = yearly.cold_pool_before_km2, len(yearly)
        if count < FEWEST_YEARS or area.round(3).nunique() < 2:
            continue
        for name in ("median", "total"):
            r = yearly[name].corr(area) if yearly[name].nunique() > 1 else np.nan
            rows.append((quantity, size_class, name, count, r, betainc(count / 2 - 1, 0.5, 1 - r**2)))
    return pd.DataFrame(rows, columns=["quantity", "size_class", "series", "years", "correlation", "p_value"])


def in_core(tables: Mapping[str, pd.DataFrame], size_class: str) -> pd.DataFrame:
    """(year, knot): marks the core area of a size class."""
    crab = at_knots(tables, "abundance", size_class)
    return pd.DataFrame(cold_pool.core(crab.to_numpy(), tables["knots"].area_km2.to_numpy()), crab.index, crab.columns)


def _years_by_type(tables: Mapping[str, pd.DataFrame], years: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """All the surveyed years, and then the warm and the cold ones among them if there are any."""
    surveyed = surveyed_years(tables)[lambda seen: seen].index
    yield "all", surveyed
    for year_type in ("warm", "cold"):
        if len(chosen := surveyed.intersection(years.year[years.year_type == year_type])):
            yield year_type, chosen


def core_means(tables: Mapping[str, pd.DataFrame], years: pd.DataFrame) -> pd.DataFrame:
    """By size class and type of year, the means of the core area and of its overlap with the cold pool, in km².

    years: from `cold_years`. The overlap is from the hauls' temperatures, in the years that have them.
    """
    by_class = tables["core_area"][lambda rows: rows.quantity == "abundance"].set_index("year")
    area, types = years.set_index("year").cold_pool_before_km2, list(_years_by_type(tables, years))
    return pd.DataFrame(
        {"size_class": name, "year_type": year_type, "years": len(chosen)}
        | dict(yearly.loc[chosen, ["core_km2", "overlap_km2", "overlap_share"]].mean())
        | {"cold_pool_before_km2": area.reindex(chosen).mean()}
        for name, yearly in by_class.groupby("size_class", sort=False)
        for year_type, chosen in types
    )


def core_knots(tables: Mapping[str, pd.DataFrame], years: pd.DataFrame) -> pd.DataFrame:
    """By size class, type of year and knot: the share of those years in which the knot was in the core area, and the
    mean share of its area that was cold the year before. years: from `cold_years`.
    """
    cold = at_knots(tables, "cold_km2").shift() / tables["knots"].area_km2.to_numpy()
    types, parts = list(_years_by_type(tables, years)), []
    for name in tables["abundance"].size_class.unique():
        core = in_core(tables, name)
        for year_type, chosen in types:
            shares = {"core_share": core.loc[chosen].mean(), "cold_share": cold.loc[chosen].mean()}
            parts.append(pd.DataFrame({"size_class": name, "year_type": year_type, "knot": core.columns, **shares}))
    return pd.concat(parts, ignore_index=True)
