import pytest
from helpers.common import edit_table, replace_in


@pytest.fixture
def short_stock(stock):
    """The folder of the example stock from 2014 on, which is quicker to fit."""
    replace_in(stock / "stock.toml", "years = [1991, 2025]", "years = [2014, 2025]")
    replace_in(stock / "stock.toml", "retention_l50 = { blocks = [1991, 2008] }", "")
    for name in ("indices", "catch", "compositions"):
        edit_table(stock / f"{name}.csv", lambda t: t[t.year >= 2014])
    return stock
