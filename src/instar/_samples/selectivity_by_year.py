"""Side-by-side tows year by year: what each net caught, and each year's own selectivity."""

import numpy as np
import pandas as pd

from instar._errors import InputError
from instar._gam import fit_gam

_LEAST_SIZES = 8


def sample_sizes(tows: pd.DataFrame) -> pd.DataFrame:
    """What each net caught, by sex, year and size, summed over tows, stages and shells.

    `crab` is the number counted and `tows` the number of tows; both are NaN if the table has only raised numbers.
    `value` is the sum that enters the ratio: of those raised numbers, or of the tows' densities, in `unit` if the
    table states one.
    """
    cells = tows.groupby(["sex", "year", "gear", "size"], dropna=False)
    crab = cells["count"].sum(min_count=1)
    named = cells.tow.nunique() if (tows.tow != "").any() else np.nan
    unit = "crab per km2" if crab.notna().any() else "millions" if tows.millions.notna().any() else ""
    return pd.DataFrame({"tows": named, "crab": crab, "value": cells.value.sum(), "unit": unit}).reset_index()


def _smoothed(ratios: pd.DataFrame, k: int) -> pd.DataFrame:
    """One year's ratios of one sex with their smooth and its standard error, which are NaN if it cannot be fitted."""
    sizes, unsmoothed = ratios["size"].nunique(), ratios.assign(smooth=np.nan, se=np.nan)
    if sizes < _LEAST_SIZES:
        return unsmoothed
    try:
        gam = fit_gam(ratios, f"selectivity ~ s(size, k={min(k, sizes // 2)})")
    except InputError:  # such as a ratio that is the same at every size
        return unsmoothed
    if not gam.to_dict()["converged"]:
        return unsmoothed
    smooth = gam.predict(ratios[["size"]])
    return ratios.assign(smooth=smooth.response.to_numpy(), se=smooth.response_se.to_numpy())


def yearly_selectivity(ratios: pd.DataFrame, k: int) -> pd.DataFrame:
    """Columns sex, year, size, selectivity, smooth and se: each year's catch ratios, and a GAM through them alone.

    Its basis is `k`, or half the number of that year's sizes if that is less.
    """
    ordered = ratios[["sex", "year", "size", "selectivity"]].sort_values("size")
    return pd.concat([_smoothed(rows, k) for _, rows in ordered.groupby(["sex", "year"])], ignore_index=True)
