"""Reads the temperatures of several stocks, and any other yearly series that a formula names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from instar._errors import Faults, listing, refuse
from instar._formats.table import Column, header_name, read_contents, read_table, unaligned_grid
from instar._projection.across.formula import FROM_THE_FIT, RESPONSE
from instar._stock.climate.inputs import split_lag
from instar._stock.climate.stray_values import find_strays
from instar._stock.rows import Rows

_KEYS = {"stock": Column("label"), "maturity": Column("label", optional=True, blank=True), "year": Column("integer")}
_TEMPERATURE = Column("number", blank=True, least=-5, most=40)
#: Columns of the comparison's own table, which no covariate may replace.
_RESERVED = (*_KEYS, *FROM_THE_FIT, RESPONSE, "group", "m", "log_m_se", "prior_share", "weight", "relative_size")


def _plain(name: str) -> str:
    """A stock's name in lower case and with _ for punctuation, so that spellings of it match."""
    return re.sub(r"[\W_]+", "_", name.lower())


@dataclass(frozen=True)
class CovariateTable:
    """Yearly series. rows: stock, maturity, year and each series. A stock or a maturity of "" stands for all."""

    file: str
    rows: pd.DataFrame
    notes: Sequence[str]

    def by_year(self, column: str, stock: str, stage: str) -> pd.Series:
        """A series for one stage of one stock, whose own value in a year goes before one that is given for all."""
        rows = self.rows[self.rows.stock.isin(["", _plain(stock)])]
        if rows.empty:
            what = "temperatures" if column == "temperature" else f"values of {column}"
            fix = f"Add its rows, or name its run as one of: {listing(self.rows.stock.unique(), 40)}"
            raise refuse(self.file, None, f"there are no {what} of {stock!r}", fix)
        rows = rows[rows.maturity.isin(["", stage[:3]])].sort_values(["stock", "maturity"])
        return rows.groupby("year")[column].last()


@dataclass(frozen=True)
class Covariate:
    """A variable of a formula: a column of a table, `lag` years earlier."""

    table: CovariateTable
    column: str
    lag: int

    def in_years(self, years: pd.Series, stock: str, stage: str) -> pd.Series:
        """Its value in each of `years`, or NaN."""
        return (years - self.lag).map(self.table.by_year(self.column, stock, stage))


def _offered(path: Path) -> list[str]:
    """The names of the columns of a table that could be covariates."""
    header = unaligned_grid(str(path), read_contents(path), [*_KEYS, "temperature"]).header
    return [name for name in map(header_name, header) if name and name not in _RESERVED]


def _read(path: Path, series: Sequence[str]) -> CovariateTable:
    """The named series of a table. Only that of temperatures must say which stock each row is for."""
    columns = _KEYS | {name: Column("number", blank=True) for name in series}
    columns |= {"temperature": _TEMPERATURE} if "temperature" in series else {"stock": _KEYS["stock"].extra}
    faults = Faults()
    read = read_table(path, columns, faults, others_expected=True)
    table, notes = Rows(read, faults), list(read.reading)
    maturity = table.rows.maturity.str[:3].replace("all", "")
    table.rows = table.rows.assign(stock=table.rows.stock.map(_plain), maturity=maturity)
    table.reject(~maturity.isin(["", "imm", "mat"]), "the maturity is unknown", "Write immature, mature or all")
    table.reject_repeats(list(_KEYS), "year {year}" + " of {stock}" * bool((table.rows.stock != "").all()))
    for name in (name for name in series if name != "temperature"):
        strays = find_strays(table.rows[name].dropna().to_numpy())
        for code in strays.codes:
            cause = f"{name} is {code:g}, which looks like a code for a missing value"
            table.reject(table.rows[name] == code, cause, "Leave the cell empty")
        if strays.doubtful:
            notes.append(f"{path}: {name} has values far from the rest: {listing(strays.doubtful)}. Check them.")
    faults.raise_any()
    return CovariateTable(str(path), table.rows, notes)


def read_covariates(variables: Sequence[str], temperatures: Path, others: Sequence[Path]) -> dict[str, Covariate]:
    """Temperature, and each of a formula's `variables` that the fits do not give, from the one table that has it."""
    offered = {path: _offered(path) for path in (temperatures, *others)}
    offered[temperatures] = list(dict.fromkeys(["temperature", *offered[temperatures]]))
    choices = list(dict.fromkeys(name for names in offered.values() for name in names))
    faults, sources = Faults(), {}
    for variable in dict.fromkeys(["temperature", *(name for name in variables if name not in FROM_THE_FIT)]):
        column, lag = (variable, 0) if variable in choices else split_lag(variable)
        paths = [path for path, names in offered.items() if column in names]
        if not paths:
            fix = f"Use one of: {listing([*FROM_THE_FIT, *choices], 40)}. Or add a table of covariates that has it"
            faults.add("formula", None, f"there is no covariate {variable!r}", fix)
        elif len(paths) > 1 and (variable in variables or column != "temperature"):
            faults.add("formula", None, f"{column} is in several tables: {listing(paths)}", "Rename it in all but one")
        else:
            sources[variable] = (paths[0], column, lag)
    faults.raise_any()
    covariates: dict[str, Covariate] = {}
    for path in offered:
        wanted = {variable: (column, lag) for variable, (source, column, lag) in sources.items() if source == path}
        if not wanted:
            fix = f"Leave the table out, or give a formula with one of: {listing(offered[path], 40)}"
            raise refuse(path, None, "the formula uses none of its columns", fix)
        table = _read(path, list(dict.fromkeys(column for column, _ in wanted.values())))
        covariates |= {variable: Covariate(table, column, lag) for variable, (column, lag) in wanted.items()}
    return covariates
