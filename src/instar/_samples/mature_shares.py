"""The mature share of new-shell males by survey year and size, from their claws."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._formats.table import Table
from instar._samples.bins import Bins
from instar._samples.cutline import Cutline, is_plausible
from instar._samples.ledger import Ledger
from instar._samples.reading.crabpack import NEW_SHELL

OBSERVED, AVERAGE, POOLED, NEAREST = "observed", "average of years", "all years pooled", "nearest size"
TOO_SMALL = "too small to be mature"
LEAST_CRAB = 10

_ONE_SIDED = 0.01
_FALL, _MOSTLY_IMMATURE = 0.05, 0.2


def usable_chelae(males: Table, ledger: Ledger) -> Table:
    """The new-shell males with a sound pair of measurements."""
    unmeasured = males.rows["size"].isna() | males.rows.chela_height.isna()
    males = ledger.without(males, unmeasured, "males that lack a width or a chela height")
    males = ledger.without(males, males.rows.shell != NEW_SHELL, "males whose shell is not new and hard (2)")
    odd = ~is_plausible(males.rows["size"], males.rows.chela_height)
    males = ledger.without(males, odd, "males whose width over chela height is not from 2 to 35")
    if males.rows.empty:
        raise refuse(males.file, None, "no new-shell male has a usable chela height", "Check the columns, all in mm")
    return males


def classed(males: pd.DataFrame, line: Cutline, immature_below: float | None, file: str) -> pd.Series:
    """Whether each male is mature. A line that parts no crab is refused."""
    mature = line.is_mature(males["size"], males.chela_height)
    if not _ONE_SIDED < mature.mean() < 1 - _ONE_SIDED:
        cause = f"the cutline {line.intercept:g}, {line.slope:g} classes {mature.mean():.1%} of the males as mature"
        raise refuse(file, None, cause, "Give A,B of ln height = A + B ln width, in natural logarithms of mm")
    return mature & (males["size"] >= (immature_below or 0))


def mature_shares(
    males: Table, years: Sequence[int], bins: Bins, least: int, immature_below: float | None, ledger: Ledger
) -> pd.DataFrame:
    """Columns survey_year, size, crab (measured), share and source, for each of `years` and each bin.

    `males` have year, bin, mature and sampling_factor, which weights them. A year and size with under `least` crab
    takes the mean share of the years that have enough. If none has, it takes that of all years' crab together, and if
    those are too few as well, that of the nearest size with enough. Bins under `immature_below` have a share of 0.
    """
    rows = males.rows.assign(raised=males.rows.mature * males.rows.sampling_factor)
    cells, count = rows.groupby(["year", "bin"]), len(bins.sizes)
    crab, mature, caught = (
        sums.unstack(fill_value=0).reindex(columns=range(count), fill_value=0)
        for sums in (cells.size(), cells.raised.sum(), cells.sampling_factor.sum())
    )
    observed = (mature / caught).where(crab >= least)
    average = observed.mean()
    usual = average.fillna((mature.sum() / caught.sum()).where(crab.sum() >= least)).to_numpy()
    known = np.flatnonzero(~np.isnan(usual))
    if not len(known):
        cause = f"no size bin has {least} new-shell males with a chela height"
        raise refuse(males.file, None, cause, "Add crab, or check --sizes")
    source = np.where(average.notna(), AVERAGE, np.where(np.isnan(usual), NEAREST, POOLED))
    usual = usual[known[np.abs(bins.sizes[:, None] - bins.sizes[known]).argmin(axis=1)]]
    small = np.append(bins.edges[1:-1] <= (immature_below or 0), False)
    usual, source = np.where(small, 0, usual), np.where(small, TOO_SMALL, source)
    ledger.warn(*_doubts(usual, source, bins, least))
    by_year = observed.reindex(years).to_numpy()
    columns = {
        "survey_year": np.repeat(years, count),
        "size": np.tile(bins.sizes, len(years)),
        "crab": crab.reindex(years, fill_value=0).to_numpy().ravel(),
        "share": np.where(np.isnan(by_year), usual, by_year).ravel(),
        "source": np.where(np.isnan(by_year), source, OBSERVED).ravel(),
    }
    return pd.DataFrame(columns)


def _doubts(usual: np.ndarray, source: np.ndarray, bins: Bins, least: int) -> Iterator[str]:
    """Warnings on the (size,) shares that stand in for a year without enough crab, and on their sources."""
    if (borrowed := source == NEAREST).any():
        yield (
            f"Under {least} chela heights were taken at some sizes in all years together, so these take the mature "
            f"share of the nearest size with enough: {listing(bins.sizes[borrowed])}."
        )
    falls = (np.maximum.accumulate(usual) - usual) * (usual < _MOSTLY_IMMATURE)
    if falls[lowest := int(falls.argmax())] > _FALL:
        yield (
            f"The mature share falls from {usual[:lowest].max():.0%} among smaller males to {usual[lowest]:.0%} at "
            f"{bins.sizes[lowest]:g} mm. The claws of small crab scatter across a cutline. --immature-below "
            f"{bins.edges[lowest]:g} counts them as immature."
        )
