"""Gives a drawn stock the data that its true parameters predict, without noise."""

from typing import NamedTuple

from helpers.generated.draft import Draft
from helpers.generated.draws import draw
from helpers.generated.further_growth import fill_tags

import instar

_OFF = 3.0  # the factor on a row with use = false, which a fit must not follow


class Simulated(NamedTuple):
    """stock: with its data. truth: the run at the true values."""

    stock: Draft
    truth: instar.Run


def simulate(seed, folder):
    """The stock of a seed. `folder` must be new, and gets the stock that the truth is computed from."""
    stock = draw(seed)
    truth = instar.fit(stock.with_all_fixed().write(folder), estimate=False)
    totals = _by(truth.fits, "kind", "fleet", "year", "season", "sex", "stage", "fate")
    for table, kind in (("indices", "index"), ("catch", "catch")):
        for row in stock.rows(table):
            season = stock.season_of(row)
            if row["value"]:
                predicted = totals[kind, row["fleet"], row["year"], season, *_crab(stock, row)]
                row["value"] = predicted * (1 if row.get("use", True) else _OFF)
            if "effort" in row:
                row["effort"] = 5000 * stock.fishing[row["fleet"]][row["year"], season]
    shares = _by(truth.composition_fits, "fleet", "year", "size", "sex", "stage", "fate")
    for row in stock.rows("compositions"):
        row["value"] = shares[row["fleet"], row["year"], row["size"], *_crab(stock, row)]
    if stock.section("compositions").get("absent_sizes") == "zero":
        stock.tables["compositions"] = [row for row in stock.rows("compositions") if row["value"]]
    curves = _by(
        truth.curves.query("curve == 'survey'").rename(columns={"estimate": "predicted"}), "fleet", "sex", "size"
    )
    for row in stock.rows("survey_selectivity"):
        row["mean"] = curves[row["fleet"], row["sex"], row["size"]]
    fill_tags(stock, folder)
    return Simulated(stock, truth)


def _by(table, *keys):
    return dict(zip(zip(*(table[key].tolist() for key in keys), strict=True), table.predicted.tolist(), strict=True))


def _crab(stock, row):
    """The sex, stage and fate of a row, as a run's tables give them."""
    sex = row["sex"] if len(stock.sexes) > 1 else "male"
    return sex, stock.stage_of(row), row.get("fate") or "total"
