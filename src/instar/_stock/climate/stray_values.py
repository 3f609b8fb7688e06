"""Finds the values of a covariate that lie far outside the rest, as the codes for missing values do."""

import re
from typing import NamedTuple

import numpy as np

_NINES = re.compile(r"9\.?9[9.]*")
_NEGATIVE_CODE = re.compile(r"-9{2,}(\.9*0*)?")
#: Besides nines: other runs of one digit, and the limits of the integers in which gridded data are packed.
_OTHER_CODES = (777, 888, 7777, 8888, 32766, 32767, 32768, 65535, 2147483647, 2147483648)
#: The fill values of netCDF and GRIB, such as 1e20 and 9.97e36, are above this.
_HUGE = 1e19
#: A gap to the rest, in ranges of the rest, from which a value is far. A short series has a range that says less.
_FAR, _FAR_IF_FEW, _FAR_FOR_A_CODE, _SURELY_A_CODE = 4, 20, 0.75, 10
_FEW = 6


class Strays(NamedTuple):
    """The outliers of a series.

    codes: values that can only stand for a missing one. doubtful: others far from the rest, which may be true.
    low and high: the range of the rest.
    """

    codes: list[float]
    doubtful: list[float]
    low: float
    high: float


def _is_like_a_code(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{abs(value):.10g}")) or abs(value) in _OTHER_CODES or abs(value) >= _HUGE


def _main_range(values: np.ndarray) -> tuple[float, float]:
    """The range of sorted, distinct values from their middle half outwards, as far as no wide gap comes."""
    count = len(values)
    first, last = count // 4, count - 1 - count // 4
    far = _FAR if count >= _FEW else _FAR_IF_FEW
    while True:
        reach = far * (values[last] - values[first])
        lowest = int(np.searchsorted(values, values[first] - reach))
        highest = int(np.searchsorted(values, values[last] + reach, side="right")) - 1
        if (lowest, highest) == (first, last):
            return float(values[first]), float(values[last])
        first, last = lowest, highest


def find_strays(values: np.ndarray, *, in_percent: bool = False) -> Strays:
    """The outliers and missing-value codes among the `values` of a series, without its gaps and in any order.

    in_percent: its unit is known to be that. Only distinct values count, so a code is found however often it comes.
    """
    distinct = np.unique(values)
    like_codes = [value for value in distinct.tolist() if _is_like_a_code(value)]
    ordinary = np.setdiff1d(distinct, like_codes)
    codes = [value for value in distinct.tolist() if _NEGATIVE_CODE.fullmatch(f"{value:g}")]
    if not len(ordinary):
        return Strays(codes + [value for value in like_codes if abs(value) >= _HUGE], [], np.nan, np.nan)
    low, high = _main_range(ordinary)
    doubtful = [value for value in ordinary.tolist() if not low <= value <= high and value not in codes]
    for value in (value for value in like_codes if value not in codes):
        gap, span = max(low - value, value - high), (high - low) or abs(high) or 1.0
        may_be_percent = low >= 0 and 90 < value <= 100
        if may_be_percent and in_percent:
            continue
        if gap > _SURELY_A_CODE * span and abs(value) > 5 * max(-low, high):
            codes.append(value)
        elif gap > span * (_FAR if (may_be_percent and 2 * high > value) or len(ordinary) < _FEW else _FAR_FOR_A_CODE):
            doubtful.append(value)
    return Strays(codes, sorted(doubtful), low, high)
