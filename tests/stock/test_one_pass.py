"""What the steps of reading a stock hand on: the roles that the tables decide, and a peel that is never parsed."""

import numpy as np
import pandas as pd
import pytest
from helpers.common import edit_table, replace_in

from instar._stock.inputs import inputs_from_text, read_inputs
from instar._stock.shorten import shortened
from instar._stock.write import files_of


def add_trawl(stock, *further):
    """Add a fishery with discards from 2020 on, and `further` rows of its catch."""
    replace_in(stock / "stock.toml", "retention_l50 =", "retention_l50_pot =")
    replace_in(stock / "stock.toml", "[parameters]", "[fisheries.trawl]\ndiscard_mortality = 0.8\n[parameters]")
    discards = [{"year": year, "fate": "discarded", "value": 5} for year in range(2020, 2025)]
    rows = pd.DataFrame([*discards, *further]).assign(fleet="trawl", sex="male", cv=0.2)
    edit_table(stock / "catch.csv", lambda catch: pd.concat([catch, rows]))


@pytest.mark.parametrize(
    ("retained", "lands"),
    [
        pytest.param({"year": 2019, "value": 0}, False, id="a closure"),
        pytest.param({"year": 2020, "value": 0, "use": False}, True, id="a zero in an open year"),
        pytest.param({"year": 2020, "value": 1}, True, id="a landing"),
    ],
)
def test_a_fishery_lands_crab_if_it_has_a_retained_row_while_it_is_open(stock, retained, lands):
    add_trawl(stock, retained | {"fate": "retained"})
    inputs = read_inputs(stock)
    trawl = inputs.settings.fisheries["trawl"]
    assert (trawl.directed, trawl.retention) == ((True, "logistic") if lands else (False, "none"))
    assert ("retention_l50_trawl" in inputs.parameters.by_name) == lands


@pytest.mark.parametrize(("peel", "fisheries"), [(1, ("pot", "trawl")), (6, ("pot",))])
def test_a_peel_is_the_stock_that_its_files_would_give(stock, peel, fisheries):
    add_trawl(stock)
    inputs = read_inputs(stock)
    peeled = shortened(inputs, inputs.parameters.start, peel)
    parsed = inputs_from_text(files_of(peeled))
    assert peeled.layout.fisheries == parsed.layout.fisheries == fisheries
    assert peeled.parameters.labels == parsed.parameters.labels
    np.testing.assert_array_equal(peeled.parameters.start, parsed.parameters.start)
    for name, table in parsed.tables.items():
        pd.testing.assert_frame_equal(peeled.tables[name].rows, table.rows, check_exact=True)
