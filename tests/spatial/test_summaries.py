"""Medians over knots, and warm and cold years, against sums worked on paper and SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from instar._spatial.summaries import summary_tables

YEARS = np.arange(2001, 2008)
AREAS = np.array([10.0, 10, 1000])
#: (year, knot). In the cold years 2003 and 2005 the first knot holds nearly all, and else the second does.
CRAB = np.array([[1, 97, 2], [2, 196, 2], [990, 6, 4], [3, 293, 4], [985, 8, 7], [4, 391, 5], [9, 9000, 1]], float)
#: km² by year. Those of 2002 and 2004 are large.
COLD = np.array([[0, 0, 0], [10, 0, 500], [0, 0, 100], [10, 5, 700], [2, 0, 0], [0, 0, 50], [0, 0, 0]], float)
NO_INDEX = np.full(len(YEARS), np.nan)


def summaries(cold=COLD, index=NO_INDEX):
    """Of one class at three knots, with no survey in the last year. index: the cold pool of each year before."""
    cells = pd.DataFrame({"year": YEARS.repeat(3), "knot": [7, 3, 5] * len(YEARS)})
    by_year = pd.DataFrame({"year": YEARS, "size_class": "a"})
    core = by_year.assign(quantity="abundance", core_km2=YEARS - 2000.0, overlap_km2=np.nan, overlap_share=np.nan)
    before = np.append(np.nan, cold.sum(axis=1)[:-1])
    return summary_tables(
        {
            "knots": pd.DataFrame({"knot": [7, 3, 5], "area_km2": AREAS}),
            "cells": cells.assign(size_class="a", abundance=CRAB.ravel()),
            "knot_years": cells.assign(total=CRAB.ravel(), cold_km2=cold.ravel()),
            "abundance": by_year.assign(surveyed=YEARS < 2007),
            "core_area": core.assign(cold_pool_before_km2=before, cold_pool_index_before_km2=index),
        }
    )


def test_the_median_counts_each_knot_once_whatever_its_area():
    series = summaries()["knot_series"].query("size_class == 'a'")
    assert series["median"].tolist() == [2, 2, 6, 4, 8, 5, 9]
    assert series.total.tolist() == [100, 200, 1000, 300, 1000, 400, 9010]


def test_correlations_are_with_the_year_before_and_leave_out_predictions():
    ours = summaries()["cold_pool_correlations"].query("size_class == 'a'").set_index("series")
    for name, crab in {"median": [2, 6, 4, 8, 5], "total": [200, 1000, 300, 1000, 400]}.items():
        theirs = stats.pearsonr([0, 510, 100, 715, 2], crab)
        assert ours.loc[name, ["years", "correlation", "p_value"]].tolist() == pytest.approx([5, *theirs])


def test_core_areas_are_split_by_the_cold_pool_of_the_year_before():
    tables = summaries()
    assert tables["cold_years"].query("year_type == 'cold'").year.tolist() == [2003, 2005]
    means = tables["core_means"].set_index("year_type")
    assert means.years.to_dict() == {"all": 6, "warm": 3, "cold": 2}
    assert means.core_km2.to_dict() == {"all": 3.5, "warm": 4, "cold": 4}
    assert means.cold_pool_before_km2[["warm", "cold"]].tolist() == [34, 612.5]
    knots = tables["core_knots"].set_index(["year_type", "knot"]).sort_index()
    assert knots.core_share["cold"].to_dict() == {7: 1, 3: 0, 5: 0}
    assert knots.core_share["warm"].to_dict() == {7: 0, 3: 1, 5: 0}
    assert knots.cold_share["cold"].to_dict() == pytest.approx({7: 1, 3: 0.25, 5: 0.6})


def test_a_published_index_is_used_alone_and_its_gaps_are_not_filled():
    tables = summaries(index=np.array([9, 8, np.nan, 1, np.nan, np.nan, np.nan]))
    years = tables["cold_years"]
    assert dict(zip(years.year, years.year_type, strict=True)) == {2001: "cold", 2002: "cold", 2004: "warm"}
    assert set(years.source) == {"index"}
    assert "cold_pool_correlations" not in tables


@pytest.mark.parametrize("area", [np.nan, 0, 0.1])
def test_without_a_cold_pool_that_varies_no_year_is_warm_or_cold(area):
    tables = summaries(cold=np.full(COLD.shape, area))
    assert "cold_pool_correlations" not in tables
    assert set(tables["core_means"].year_type) == set(tables["core_knots"].year_type) == {"all"}
