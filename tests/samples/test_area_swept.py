"""Stratified area-swept estimates, against hand-worked values and the reference index."""

import numpy as np
import pandas as pd
import pytest

from instar import InputError
from instar._errors import Faults
from instar._formats.table import read_table
from instar._samples.area_swept import design_index, design_notes
from instar._samples.reading.hauls import STRATUM_COLUMNS, read_hauls

HAULS = pd.DataFrame(
    {
        "haul_id": list("abcde"),
        "year": 2020,
        "stratum": ["shelf", "shelf", "shelf", "island", ""],
        "area_swept_km2": [0.5, 0.25, 1.0, 0.5, 1.0],
        "size_class": "1",
        "count": [0.0, 1.0, 8.0, 5.0, 1000.0],
    }
)
STRATA = pd.DataFrame({"year": 2020, "stratum": ["shelf", "island", "slope"], "area_km2": [100.0, 10.0, 50.0]})


def test_the_reference_index_is_reproduced_to_its_last_digit(shared):
    strata = read_table(shared / "spatial/strata.csv", STRATUM_COLUMNS, Faults())
    prepared = design_index(read_hauls(shared / "spatial/hauls.csv").rows, strata.rows)
    expected = pd.read_csv(shared / "spatial/design_index.csv", dtype={"size_class": str})
    assert list(prepared) == list(expected)
    assert prepared[["year", "size_class"]].to_numpy().tolist() == expected[["year", "size_class"]].to_numpy().tolist()
    np.testing.assert_allclose(prepared.abundance, expected.abundance, rtol=0, atol=0.5)
    np.testing.assert_allclose(prepared.cv, expected.cv, rtol=0, atol=5e-5)


def test_a_survey_worked_on_paper():
    # Shelf: densities 0, 4 and 8, with mean 4 and variance 16. Island: one density of 10.
    (row,) = design_index(HAULS, STRATA).itertuples()
    assert row.abundance == pytest.approx(4 * 100 + 10 * 10)
    assert row.cv == pytest.approx(np.sqrt(16 / 3 * 100**2 + 100**2) / 500)
    loose, empty, single = design_notes(HAULS, STRATA)
    assert "1 (e of 2020)" in loose
    assert "without a haul" in empty and "slope in 2020" in empty
    assert "one haul" in single and "island in 2020" in single


def test_a_stratum_needs_exactly_one_area():
    with pytest.raises(InputError, match="stratum island has no area in 2020"):
        design_index(HAULS, STRATA[STRATA.stratum != "island"])
    with pytest.raises(InputError, match="stratum shelf of 2020 is repeated"):
        design_index(HAULS, pd.concat([STRATA, STRATA[:1]]))


def test_a_class_of_totals_is_refused(tmp_path):
    rows = "".join(f"{j},2020,57,-170,0.04,{j},{2 * j},{3 * j}\n" for j in range(5))
    (tmp_path / "hauls.csv").write_text("haul_id,year,lat,lon,area_swept_km2,1,2,3\n" + rows)
    with pytest.raises(InputError, match="row 2: class 3 is the sum of the other classes"):
        read_hauls(tmp_path / "hauls.csv")
    (tmp_path / "hauls.csv").write_text("haul_id,year,lat,lon,area_swept_km2,1,2,3\n" + rows.replace(",12", ",13"))
    assert len(read_hauls(tmp_path / "hauls.csv").rows) == 15
