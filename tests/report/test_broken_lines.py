"""A line in a figure does not bridge years without data."""

import numpy as np

from instar._report.drawing import broken


def test_lines_break_at_years_without_data():
    years, values = broken(np.array([2018, 2019, 2021]), np.array([1.0, 2, 3]))
    np.testing.assert_array_equal(years, [2018, 2019, np.nan, 2021])
    np.testing.assert_array_equal(values, [1, 2, np.nan, 3])
