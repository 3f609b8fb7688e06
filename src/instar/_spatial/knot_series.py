"""Yearly series among the knots: their median beside the total. They need only the tables of a fit."""

from collections.abc import Mapping

import pandas as pd

KINDS = ("total", "exploitable", "mature", "immature", "recruits")
#: The rates of cells.csv, each with the column of exploitation.csv that has its stock-wide value.
RATES = {"f": "f", "exploitation_rate": "rate"}


def at_knots(tables: Mapping[str, pd.DataFrame], quantity: str, size_class: str = "") -> pd.DataFrame:
    """(year, knot): a column of `cells` in one size class, or without a class a column of `knot_years`.

    The knots are in the order of the table `knots`.
    """
    rows = tables["cells"][tables["cells"].size_class == size_class] if size_class else tables["knot_years"]
    return rows.pivot(index="year", columns="knot", values=quantity)[tables["knots"].knot]


def surveyed_years(tables: Mapping[str, pd.DataFrame]) -> pd.Series:
    """By year, whether it had a survey."""
    return tables["abundance"].groupby("year").surveyed.first()


def knot_series(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """By quantity, size class and year: the median, lowest and highest of the knots, and the total.

    Each knot counts once, whatever its area. Crab are numbers in a knot at the survey. The total of F or of the
    exploitation rate is its stock-wide value, and their median counts the unfished knots as 0.
    """
    surveyed = surveyed_years(tables)

    def series(quantity: str, size_class: str, stock_wide: pd.Series | None = None) -> pd.DataFrame:
        values = at_knots(tables, quantity, size_class)
        columns = {"median": values.median(axis=1), "total": values.sum(axis=1) if stock_wide is None else stock_wide}
        columns |= {"lowest": values.min(axis=1), "highest": values.max(axis=1), "surveyed": surveyed}
        return pd.DataFrame({"quantity": quantity, "size_class": size_class, "year": values.index, **columns})

    parts = [series("abundance", name) for name in tables["abundance"].size_class.unique()]
    parts += [series(kind, "") for kind in KINDS if kind in tables["knot_years"]]
    if "exploitation" in tables:
        fished = list(tables["exploitation"].set_index("year").groupby("size_class", sort=False))
        parts += [series(rate, str(name), rows[column]) for rate, column in RATES.items() for name, rows in fished]
    return pd.concat(parts, ignore_index=True)
