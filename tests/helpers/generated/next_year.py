"""Lets the fitted model itself run through the year of the OFL, which then checks advice from outside."""

import math

from helpers.generated.draft import Element

_AVERAGED = ("recruitment", "natural_mortality", "growth", "season", "selectivity")


def with_one_year_as_average(stock):
    """The stock with advice in Tier 3 or 4 that takes each rate from a single year, so that no mean is in question.

    F is that of the last year with directed fishing, and every other rate that of the last whole year.
    """
    stock = stock.with_all_fixed()
    last_open = max(year for name in stock.directed for year, _ in stock.fishing[name])
    advice = stock.section("advice")
    advice.pop("pulse_ofl", None)  # it asks for GMACS's OFL, which can be more than is killed
    advice["tier"] = min(advice.get("tier", 3), 4)
    advice.setdefault("biomass_years", [stock.years[0], stock.years[-2]])
    advice |= {f"{rate}_years": [stock.years[-2]] * 2 for rate in _AVERAGED} | {"f_years": [last_open] * 2}
    if stock.advises_by_female_ratio:  # this and the seasons below ask for GMACS's year, and not the model's
        advice["female_f"] = "mean"
    for fleet in stock.fisheries.values():
        for key in ("equilibrium_seasons", "projection_seasons"):
            fleet.pop(key, None)
    return stock


def one_year_on(stock, directed_f):
    """Such a stock with a further year like its average one, in which the directed fleets' F sums to `directed_f`."""
    stock = stock.copy()
    like, new = stock.years[-2:]
    stock.settings["population"]["years"][1] += 1
    _repeat_fishing(stock, directed_f, like, new)
    for name, rows in stock.tables.items():
        if name in ("growth", "molt", "terminal_molt", "weight", "season_shares", "fleet_curves"):
            repeated = [row for row in rows if row.get("year") == like]
            rows[:] = [row for row in rows if row.get("year") != new]
            years = (new, new + 1) if name in ("weight", "fleet_curves") else (new,)
            rows += [row | {"year": year} for year in years for row in repeated]
    for element, value in list(stock.values.items()):
        if element.year == like and not element.name.startswith(("log_f", "f_dev", "female_f_dev")):
            has_last_year = element._replace(year=new) in stock.values
            stock.values |= {element._replace(year=year): value for year in (new, new + 1)[: 1 + has_last_year]}
    return stock.with_all_fixed()


def _repeat_fishing(stock, directed_f, like, new):
    source, rows = stock.settings["advice"]["f_years"][0], stock.rows("catch")
    as_fished = sum(f for name in stock.directed for (year, _), f in stock.fishing[name].items() if year == source)
    for name, fleet in stock.fisheries.items():
        factor = directed_f / as_fished if name in stock.directed else 1
        if not factor:
            continue
        caught = [row for row in rows if row["fleet"] == name and row["value"] != 0]
        given = [row.get("discard_mortality") for row in caught if row["year"] == like]
        usual = fleet.get("discard_mortality")
        mortality = next(filter(None, given), usual) if given else fleet.get("closed_discard_mortality", usual)
        rows += [row | {"year": new, "discard_mortality": mortality} for row in caught if row["year"] == source]
        for stem, shift in (("log_f", math.log(factor)), ("f_dev", math.log(factor)), ("female_f_dev", 0)):
            for element in stock.elements(stock.name(stem, name)):
                if element.year == source:
                    stock.values[Element(element.name, new, element.season)] = stock.values[element] + shift
