"""Rules that part a survey's crab of one sex into immature and mature.

A rule takes crab with year, size and bin, and gives the share of each that is mature, or NaN where it cannot tell.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._formats.table import Table
from instar._samples.bins import Bins
from instar._samples.cutline import Cutline
from instar._samples.ledger import Ledger
from instar._samples.mature_shares import LEAST_CRAB, OBSERVED, classed, mature_shares, usable_chelae
from instar._samples.maturity import SURVEY_LAG
from instar._samples.options import as_cutline, check_positive, check_unused, one_of
from instar._samples.reading.crabpack import NEW_SHELL
from instar._samples.reading.tables import read_male_maturity
from instar._wording import counted

Rule = Callable[[Table, Bins, Ledger], pd.Series]

_FULL_CLUTCH, _OLDEST_SHELL = 7, 5  # crabpack reads the old clutch code 7 as 6
_MANY_UNKNOWN = 0.05


class MaleMaturity(NamedTuple):
    """The options that part males by maturity. Sizes are in mm, and the cutline is (intercept, slope)."""

    cutline: Sequence[float] | None
    immature_below: float | None
    maturity_table: Path | None
    mature_size: float | None


def male_rule(options: MaleMaturity, ledger: Ledger) -> Rule | None:
    """The one rule that the options give, or None if males are not to be parted."""
    cutline, immature_below, path, size = options
    if sum(rule is not None for rule in (cutline, path, size)) > 1:
        fix = "Give one of --cutline, --maturity-table and --mature-size"
        raise refuse("survey", None, "males have more than one rule of maturity", fix)
    if (line := as_cutline(cutline)) is not None:
        return by_cutline(line, immature_below)
    check_unused("without --cutline", immature_below=immature_below)
    if path is not None:
        shares, column = read_male_maturity(path)
        ledger.note(*shares.notes)
        return by_table(shares, column)
    return None if size is None else by_size(size, "males")


def female_rule(option: str | float | None) -> Rule | None:
    """The rule for "clutch", which is the default, or for a size in mm; or None for "none"."""
    if option is None or isinstance(option, str):
        return by_clutch if one_of("female_maturity", option or "clutch", ("clutch", "none")) == "clutch" else None
    check_positive(female_maturity=option)
    return by_size(option, "females")


def by_clutch(crab: Table, _: Bins, ledger: Ledger) -> pd.Series:
    ledger.note(f"Females are mature if CLUTCH_SIZE is from 1 to {_FULL_CLUTCH}, and immature if it is 0.")
    clutch = crab.rows.clutch_size
    return (clutch > 0).astype(float).where(clutch <= _FULL_CLUTCH)


def by_size(size: float, who: str) -> Rule:
    def rule(crab: Table, _: Bins, ledger: Ledger) -> pd.Series:
        ledger.note(f"{who.capitalize()} are mature from {size:g} mm.")
        return (crab.rows["size"] >= size).astype(float)

    return rule


def _by_shell(crab: Table, new_shell_share: np.ndarray, ledger: Ledger) -> pd.Series:
    """The mature share of males: `new_shell_share` for those with new shells, and 1 for those with older ones."""
    ledger.note(
        "Males with older shells (3 to 5) are all mature, so those that skipped a molt count as mature too. "
        "The CVs leave out the error of the mature shares."
    )
    shell = crab.rows.shell
    return pd.Series(new_shell_share, shell.index).mask(shell > NEW_SHELL, 1.0).where(shell <= _OLDEST_SHELL)


def by_cutline(line: Cutline, immature_below: float | None) -> Rule:
    """New-shell males take the share above the cutline among the measured claws of their year and size."""

    def rule(crab: Table, bins: Bins, ledger: Ledger) -> pd.Series:
        measured = usable_chelae(crab, Ledger())  # the others stay in the survey, so nothing is left out
        mature = classed(measured.rows, line, immature_below, crab.file)
        years = sorted(set(crab.rows.year))
        shares = mature_shares(
            replace(crab, rows=measured.rows.assign(mature=mature)), years, bins, LEAST_CRAB, immature_below, ledger
        )
        by_row = shares.iloc[np.searchsorted(years, crab.rows.year) * len(bins.sizes) + crab.rows["bin"]]
        new = (crab.rows.shell <= NEW_SHELL).to_numpy()
        small = "" if immature_below is None else f" Those under {immature_below:g} mm count as immature."
        ledger.note(
            f"New-shell males (0 to 2) take the mature share of their year and size, by the cutline, among the "
            f"{len(mature):,} with a usable chela height.{small} For {(by_row.source[new] != OBSERVED).sum():,} of "
            f"{counted(new.sum(), 'row')} that is under {LEAST_CRAB} crab, and other years or sizes stand in."
        )
        return _by_shell(crab, by_row.share.to_numpy(), ledger)

    return rule


def by_table(table: Table, column: str) -> Rule:
    """`column` is a terminal molt's `probability` by model year, or the `proportion` of all males by survey year."""
    lag = SURVEY_LAG if column == "probability" else 0

    def rule(crab: Table, bins: Bins, ledger: Ledger) -> pd.Series:
        rows, yearly = table.rows, bool(table.rows.year.notna().any())
        given = dict(zip(zip(rows.year.fillna(0), rows["size"].round(6), strict=True), rows[column], strict=True))
        wanted = list(zip((crab.rows.year - lag) * yearly, bins.sizes.round(6)[crab.rows["bin"]], strict=True))
        if missing := sorted(set(wanted) - set(given)):
            places = listing((f"{size:g} mm" + f" in {year}" * yearly for year, size in missing), 5)
            when = ". The survey of year y needs the row of model year y - 1" if yearly and lag else ""
            raise refuse(table.file, None, f"there is no {column} for {places}{when}", "Add rows, on the same bins")
        shares = np.array([given[key] for key in wanted])
        if not lag:
            ledger.note(f"Males take the proportion mature in {table.file}. The CVs leave out its error.")
            return pd.Series(shares, crab.rows.index)
        when = ", for the model year before their survey" if yearly else ""
        ledger.note(f"New-shell males (0 to 2) take the terminal-molt probability in {table.file}{when}.")
        return _by_shell(crab, shares, ledger)

    return rule


def mature_share(crab: Table, rule: Rule, who: str, bins: Bins, ledger: Ledger) -> pd.Series:
    """The rule's shares. Crab that it cannot tell take the share of the others of their size, so that none is lost."""
    share, rows = rule(crab, bins, ledger), crab.rows
    unknown = share.isna()
    if not unknown.any():
        return share
    known = pd.DataFrame({"mature": share * rows.sampling_factor, "all": rows.sampling_factor.mask(unknown)})
    for keys in ([rows.year, rows["bin"]], [rows["bin"]]):
        sums = known.groupby(keys).transform("sum")
        share = share.fillna(sums.mature / sums["all"])
    lack = f"a usable {'CLUTCH_SIZE' if who == 'females' else 'SHELL_CONDITION'}"
    if share.isna().any():
        cause = f"{counted(share.isna().sum(), 'row')} of {who} lack {lack}, as do all others of their size"
        raise refuse(crab.file, share.index[share.isna()][0], cause, "Fill it in, or choose another rule of maturity")
    (ledger.warn if unknown.groupby(rows.year).mean().max() > _MANY_UNKNOWN else ledger.note)(
        f"{who.capitalize()} without {lack} take the mature share of the others of their size and year, or else of all "
        f"years: {counted(unknown.sum(), 'row')}, the first on row {rows.index[unknown][0]}."
    )
    return share
