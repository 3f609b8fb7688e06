"""Draws the covariates of the years to come."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from instar._errors import listing, refuse
from instar._stock.climate.inputs import Climate
from instar._stock.climate.settings import Future


def _past(climate: Climate, name: str, future: Future) -> pd.Series:
    """The observed years of a covariate that a future resamples, or takes its trend from."""
    past = climate.observed[name]
    past = past.loc[future.years[0] : future.years[1]] if future.years else past
    if len(past) < (3 if future.kind == "trend" else 1):
        raise refuse(climate.file, None, f"{name} has too few observed years in {future.years}", "Widen those years")
    return past


def trend(past: pd.Series, future: Future, years: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A line through `years`, which follow the observed ones, with standard normal `noise`, (year, replicate)."""
    slope, intercept = np.polyfit(past.index, past, 1)
    end_year = future.end_year or years[-1]
    start, end = (
        intercept + slope * year if value is None else past.agg(value) if isinstance(value, str) else value
        for value, year in ((future.start, years[0]), (future.end, end_year))
    )
    line = np.interp(years, [years[0], end_year], [start, end]) if end_year > years[0] else np.full(len(years), end)
    line = (line + slope * np.maximum(years - end_year, 0) * (future.end is None))[:, None]
    if future.cv is not None:
        return line * (1 + future.cv * noise)
    residual_sd = np.std(past - (intercept + slope * past.index), ddof=2)
    return line + (residual_sd if future.sd is None else future.sd) * noise


def draw_covariates(
    climate: Climate, title: str, first_years: Mapping[str, int], last_year: int, replicates: int, seed: int
) -> dict[str, pd.DataFrame]:
    """Each covariate by year and replicate, from its entry in `first_years` to `last_year`.

    Observed years are as observed. The same seed gives every future the same random numbers, so that
    scenarios differ only by what sets them apart.
    """
    courses = {name: climate.settings.projection.futures.get(title, {}).get(name, Future()) for name in first_years}
    pools = {name: _past(climate, name, future) for name, future in courses.items() if future.kind == "resample"}
    together = climate.settings.projection.resample_together
    if together and len(pools) > 1:
        common = pd.DataFrame(pools).dropna()
        if common.empty:
            cause = f"{listing(pools)} have no year in common"
            raise refuse(climate.file, None, cause, "Set resample_together = false")
        pools = {name: common[name] for name in pools}
    covariates = {}
    for name, future in courses.items():
        observed = climate.observed[name]
        wanted, coming = np.arange(first_years[name], last_year + 1), np.arange(observed.index[-1] + 1, last_year + 1)
        stream = 1 + list(climate.observed).index(name)
        if not len(coming):
            drawn = np.empty((0, replicates))
        elif future.kind == "resample":
            # Drawn from the last year back, so that covariates whose records end in different years still match.
            picks = np.random.default_rng([seed, 0 if together else stream]).random((len(coming), replicates))[::-1]
            drawn = pools[name].to_numpy()[(picks * len(pools[name])).astype(int)]
        elif future.kind == "trend":
            noise = np.random.default_rng([seed, stream, 1]).standard_normal((len(coming), replicates))
            drawn = trend(_past(climate, name, future), future, coming, noise)
        else:
            table = climate.futures[title, name].reindex(coming)
            if replicates < table.shape[1]:
                cause = f"{replicates} replicates cannot cover the {table.shape[1]} members of {name} in {title!r}"
                raise refuse(climate.file, None, cause, "Ask for more replicates")
            drawn = table.to_numpy()[:, np.arange(replicates) % table.shape[1]]
        known = np.repeat(observed.to_numpy()[:, None], replicates, axis=1)
        covariates[name] = pd.DataFrame(np.vstack([known, drawn]), [*observed.index, *coming]).reindex(wanted)
        if len(gaps := wanted[covariates[name].isna().any(axis=1)]):
            cause = f"the projection needs {name} in {listing(gaps)}, and the future {title!r} has no value there"
            where = "its table, for every member" if gaps[0] in coming else climate.settings.covariates[name].file
            raise refuse(climate.file, None, cause, f"Add those years to {where}")
    return covariates
