"""Other ways to write the same stock. None may change its objective, its advice or their standard errors.

A rewrite changes a draft in place, and leaves alone one to which it does not apply.
"""

import math

from helpers.generated.draft import Element
from helpers.generated.draws import Dice

REWRITES = {}

_TOTALS = ("indices", "catch")
_OBSERVATIONS = (*_TOTALS, "compositions")
_RATES = ("growth", "molt", "terminal_molt", "weight")
# Legal names that also occur in the names of parameters, or that a reader of tables could take for something else.
_AWKWARD_NAMES = ("a", "zz_9", "width", "cv", "dev", "base", "total", "all", "e1", "f", "true", "mature", "index", "q")


def rewrite(function):
    REWRITES[function.__name__] = function
    return function


def rewritten(stock, names):
    """A copy of the stock with the named rewrites applied."""
    stock = stock.copy()
    for name in names:
        REWRITES[name](stock, Dice(f"{stock.seed} {name}"))
    return stock


def _rows(stock, tables):
    return [row for table in tables for row in stock.rows(table)]


def _as_level_and_deviations(stock, level, deviations):
    """Write the yearly parameter `level` as its mean, and deviations that sum to 0."""
    elements, values = stock.elements(level), stock.remove(level)
    stock.add(level, mean := sum(values) / len(values))
    stock.values |= {e._replace(name=deviations): x - mean for e, x in zip(elements, values, strict=True)}
    stock.set_options(deviations, sum=0)


@rewrite
def f_as_mean_and_deviations(stock, dice):
    for name, fleet in stock.fisheries.items():
        if not fleet.get("f_deviations"):
            fleet["f_deviations"] = True
            _as_level_and_deviations(stock, stock.name("log_f", name), stock.name("f_dev", name))


@rewrite
def recruits_as_mean_and_deviations(stock, dice):
    settings = stock.section("recruitment")
    if not settings.get("deviations") and min(stock.values[e] for e in stock.elements("log_recruits")) > -5:
        settings |= {"deviations": True, "deviation_penalty": False}
        _as_level_and_deviations(stock, "log_recruits", "recruit_dev")


@rewrite
def female_ratio_carried_by_deviations(stock, dice):
    for name, fleet in stock.fisheries.items():
        ratio, deviation = stock.name("log_f_female_ratio", name), stock.name("female_f_dev", name)
        if fleet.get("female_f_deviations") or not stock.options(ratio) or stock.advises_by_female_ratio:
            continue
        rows = [row for row in stock.rows("catch") if row["fleet"] == name and row["sex"] == "female"]
        for year, season in sorted(stock.fishing[name].keys() - {(r["year"], stock.season_of(r)) for r in rows}):
            row = {"year": year, "fleet": name, "season": season, "sex": "female", "fate": "total"}
            stock.rows("catch").append(row | {"value": 1.0, "cv": 1.0, "use": False, "series": f"unused_{len(name)}"})
        fleet["female_f_deviations"] = True
        is_fixed, (value,) = "fixed" in stock.options(ratio), stock.remove(ratio)
        stock.add(deviation, dict.fromkeys(stock.fishing[name], value), **({"fixed": value} if is_fixed else {}))
        first, *others = map(stock.label, stock.elements(deviation))
        for label in () if is_fixed else others:
            stock.set_options(label, tied_to=first)


@rewrite
def logistic_by_its_width(stock, dice):
    for name, fleet in (stock.fisheries | stock.surveys).items():
        for key in ("selectivity",) if name in stock.surveys else ("capture", "retention"):
            stem, sex = "survey" if key == "selectivity" else key, "male" * (f"female_{key}" in fleet)
            slope = stock.name(f"{stem}_slope", name, sex)
            if fleet.get(key, "logistic") == "logistic" and stock.is_plain(slope):
                fleet[key] = "logistic width"
                stock.add(stock.name(f"{stem}_width", name, sex), 1 / stock.remove(slope)[0])


@rewrite
def blocks_with_equal_values(stock, dice):
    """A prior on a survey's curve acts once in each block, so such a survey gets none."""
    for name in stock.block_steps:
        counted_by_block = name.startswith("survey") and stock.rows("survey_selectivity")
        if stock.is_plain(name) and not counted_by_block:
            first, later = stock.years[0], dice.choice(stock.years[1:-1])
            blocks, base = dice.pick(([first, later], first), ([[later, later]], None))
            (value,) = stock.remove(name)
            stock.values |= {Element(name, base): value, Element(name, later): value}
            stock.set_options(name, blocks=blocks)
            stock.set_options(f"{name}[{later}]", tied_to=stock.label(Element(name, base)))


@rewrite
def m_deviations_fixed_at_zero(stock, dice):
    if not stock.section("natural_mortality"):
        stock.section("natural_mortality")["deviations"] = True
        for name in dict.fromkeys(e.name for e in stock.values if e.name.startswith("log_m")):
            stock.add(name.replace("log_m", "m_dev"), dict.fromkeys(stock.years, 0.0), fixed=0.0)


@rewrite
def fishery_time_as_four_seasons(stock, dice):
    year = stock.settings["year"]
    if "fishery_time" in year:
        events = {"fishery": {"fishing": "pulse"}, "molt": {"molt": True, "recruitment": True}}
        middle, time = [events[event] for event in year.pop("order", events)], year.pop("fishery_time")
        year["seasons"] = [{"natural_mortality": time}, *middle, {"natural_mortality": 1 - time}]


@rewrite
def season_in_every_row(stock, dice):
    for row in _rows(stock, _OBSERVATIONS):
        row["season"] = stock.season_of(row)
    for fleet in (stock.fisheries | stock.surveys).values():
        fleet.pop("season", None)


@rewrite
def season_shares_as_a_table(stock, dice):
    seasons = stock.settings["year"].get("seasons")
    if seasons and len(seasons) > 1 and not stock.rows("season_shares"):
        for number, season in enumerate(seasons, 1):
            share = season.pop("natural_mortality", 0.0)
            stock.rows("season_shares").extend({"year": y, "season": number, "share": share} for y in stock.years[:-1])


@rewrite
def a_last_season_in_which_nothing_happens(stock, dice):
    if len(seasons := stock.settings["year"].get("seasons", ())) > 1:
        seasons.append({})


@rewrite
def bins_by_their_edges(stock, dice):
    population = stock.settings["population"]
    population["size_edges"] = stock.edges
    for key in ("sizes", "bin_width"):
        population.pop(key, None)


@rewrite
def mature_size_as_a_table(stock, dice):
    if size := stock.settings["population"].pop("mature_size", None):
        bins = zip(stock.sizes(), stock.edges, strict=False)
        stock.tables["maturity"] = [{"size": middle, "proportion": int(lower >= size)} for middle, lower in bins]


@rewrite
def certain_molt_as_a_table(stock, dice):
    growth = stock.settings["growth"]
    if "molt_probability" not in growth and "female" not in growth:
        growth["molt_probability"] = "table"
        stock.tables["molt"] = [{"sex": "all", "size": size, "probability": 1} for size in stock.sizes()]


@rewrite
def constant_rates_given_for_every_year(stock, dice):
    for table in _RATES:
        if stock.rows(table) and "year" not in stock.rows(table)[0]:
            years = stock.years if table == "weight" else stock.years[:-1]
            stock.tables[table] = [row | {"year": year} for year in years for row in stock.rows(table)]


@rewrite
def zero_catch_for_no_row(stock, dice):
    """Closed years that had a row lose it, and the others gain one."""
    rows = stock.rows("catch")
    for name, events in stock.fishing.items():
        marked = [row for row in rows if row["fleet"] == name and row["value"] == 0]
        model = next(row for row in rows if row["fleet"] == name and row["value"])
        model = {key: x for key, x in model.items() if key not in ("effort", "discard_mortality")}
        closed = set(stock.years[:-1]) - {year for year, _ in events}
        rows[:] = [row for row in rows if row not in marked]
        rows += [model | {"year": year, "value": 0.0} for year in sorted(closed) if not marked]


@rewrite
def discard_mortality_in_every_row(stock, dice):
    for name, fleet in stock.fisheries.items():
        if "discard_mortality" in fleet:
            rows = [row for row in stock.rows("catch") if row["fleet"] == name and row["value"] != 0]
            given = {row["year"]: row["discard_mortality"] for row in rows if "discard_mortality" in row}
            for row in rows:
                row["discard_mortality"] = given.get(row["year"], fleet["discard_mortality"])
            fleet.setdefault("closed_discard_mortality", fleet["discard_mortality"])
            fleet["discard_mortality"] = 0.99


@rewrite
def landless_fleet_not_called_bycatch(stock, dice):
    for fleet in stock.fisheries.values():
        if fleet.get("retention") == "none":
            del fleet["directed"]


@rewrite
def fleet_of_discards_alone_not_called_landless(stock, dice):
    for name, fleet in stock.fisheries.items():
        if {row.get("fate") for row in _rows(stock, _OBSERVATIONS) if row["fleet"] == name} == {"discarded"}:
            del fleet["retention"]


@rewrite
def a_wild_index_that_is_not_used(stock, dice):
    row = {"fleet": "summer", "sex": "male", "maturity": "all", "season": 1, "cv": 0.01, "series": "wild", "use": False}
    stock.rows("indices").extend(row | {"year": year, "value": 1e12} for year in stock.years[-3:])


@rewrite
def cv_for_log_sd(stock, dice):
    for row in _rows(stock, _TOTALS):
        if "cv" in row:
            row["log_sd"] = math.sqrt(math.log(1 + row.pop("cv") ** 2))
        else:
            row["cv"] = math.sqrt(math.exp(row.pop("log_sd") ** 2) - 1)


@rewrite
def precision_in_the_rows(stock, dice):
    for name, options in stock.section("series").items():
        precision = options.pop("precision", 1)
        for row in (row for row in _rows(stock, _OBSERVATIONS) if row.get("series") == name.split("_")[1]):
            if "sample_size" in row:
                row["sample_size"] *= precision
            elif "cv" in row:
                row["cv"] = math.sqrt((1 + row["cv"] ** 2) ** (1 / precision) - 1)
            else:
                row["log_sd"] /= math.sqrt(precision)


@rewrite
def compositions_as_counts(stock, dice):
    crab = {year: dice.randint(50, 5000) for year in stock.years}
    for row in stock.rows("compositions"):
        row["value"] *= crab[row["year"]]


@rewrite
def wide_compositions(stock, dice):
    stock.wide = True


@rewrite
def default_averaging_years_spelled_out(stock, dice):
    settings, whole = stock.section("advice"), [stock.years[0], stock.years[-2]]
    for rate in ("recruitment", "natural_mortality", "growth"):
        settings.setdefault(f"{rate}_years", whole)
    for rate in ("season", "f", "selectivity"):
        settings.setdefault(f"{rate}_years", [whole[1] - 4, whole[1]])


@rewrite
def other_units(stock, dice):
    crab, kg, units = stock.crab_per_unit, stock.kg_per_unit, stock.section("units")
    for key, default, others in (("numbers", "crab", ("thousands", "millions")), ("biomass", "t", ("kg", "kt"))):
        units[key] = dice.choice([unit for unit in (default, *others) if unit != units.get(key, default)])
    factors = {"numbers": crab / stock.crab_per_unit, "biomass": kg / stock.kg_per_unit}
    for row in _rows(stock, _TOTALS):
        row["value"] = row["value"] and row["value"] * factors[row.get("unit", "numbers")]
    for row in stock.rows("weight"):
        if "kg" in row:
            row["weight"] = row.pop("kg") * stock.crab_per_unit / stock.kg_per_unit
        else:
            row["kg"] = row.pop("weight") * kg / crab
    is_scaled = stock.settings["population"].get("first_year") == "scaled"
    for element in stock.values:
        if element.name.startswith(("log_recruits", "log_n0_total" if is_scaled else "log_n0")):
            stock.values[element] += math.log(factors["numbers"])


@rewrite
def all_years_shifted(stock, dice):
    shift = dice.pick(1, -7, 37, 1 - stock.years[0])

    def moved(years):
        return years if isinstance(years, str) else years + shift if isinstance(years, int) else list(map(moved, years))

    labels = {stock.label(e): stock.label(e._replace(year=e.year + shift)) for e in stock.values if e.year}
    stock.values = {e._replace(year=e.year and e.year + shift): x for e, x in stock.values.items()}
    stock.fishing = {name: {(y + shift, s): f for (y, s), f in by.items()} for name, by in stock.fishing.items()}
    stock.settings["parameters"] = {labels.get(key, key): x for key, x in stock.section("parameters").items()}
    for section in (stock.settings["population"], stock.section("advice"), *stock.section("parameters").values()):
        section |= {key: moved(x) for key, x in section.items() if key.endswith("years") or key == "blocks"}
        section |= {key: labels.get(x, x) for key, x in section.items() if key in ("tied_to", "relative_to")}
    for effect in stock.settings.get("effects", {}).values():
        for section in (effect, *effect.get("covariates", ())):
            section |= {
                key: moved(section[key]) for key in section.keys() & {"years", "blocks", "knots", "standardize"}
            }
    for row in _rows(stock, list(stock.tables)):
        row |= {"year": row["year"] + shift} if "year" in row else {}


@rewrite
def fleets_renamed(stock, dice):
    fleets = [*stock.fisheries, *stock.surveys]
    stock.aliases = dict(zip(fleets, dice.sample(_AWKWARD_NAMES, len(fleets)), strict=True))


@rewrite
def fleets_in_reverse_order(stock, dice):
    for kind in ("fisheries", "surveys"):
        stock.settings[kind] = dict(reversed(stock.settings[kind].items()))


@rewrite
def rows_and_columns_shuffled(stock, dice):
    for rows in filter(None, stock.tables.values()):
        dice.shuffle(rows)
        rows[0] = dict(dice.sample(list(rows[0].items()), len(rows[0])))
