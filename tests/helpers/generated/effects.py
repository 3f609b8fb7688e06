"""Draws [effects]. None acts in the last three years, so that the year of the OFL is like the one before it."""

import math

from helpers.generated.draft import Element

_ON_M = (("add", None), ("add", "exp"), ("multiply", "exp"), ("multiply by exp", "exp"), ("replace", "value"))
_ON_OTHERS = (("add", None), ("add", "log"), ("multiply", "value"), ("multiply by exp", "complement"))


def _covariates(stock, dice, years):
    terms = [{"name": name} | dice.maybe(0.4, degree=2, lag=1) for name in dice.pick(["ice"], ["ice", "warmth"])]
    terms[0] |= dice.maybe(0.5, standardize=[years[0], years[-1]])
    if not stock.rows("environment"):
        for name in ("ice", "warmth"):
            every_year = [stock.years[0] - 1, *stock.years]
            stock.rows("environment").extend(
                {"year": y, "covariate": name, "value": dice.between(-1, 1)} for y in every_year
            )
    return terms


def _timing(stock, dice, kinds):
    """The settings that say when an effect acts, and the suffix and year of each of its coefficients."""
    years = stock.years[1:-4]
    early, late = sorted(dice.sample(years, 2))
    whole, kind = {"years": [[years[0], years[-1]]]}, dice.choice(kinds)
    if kind == "covariates":
        terms = _covariates(stock, dice, years)
        suffixes = [f"_{term['name']}{end}" for term in terms for end in ("", "_2")[: term.get("degree", 1)]]
        return whole | {"covariates": terms}, [(suffix, None) for suffix in suffixes]
    if kind == "blocks":
        return {"blocks": [[early, years[-1]], [late, late]]}, [("", early), ("", late)]
    if kind == "knots":
        return whole | {"knots": [years[0], years[-1]]}, [("", years[0]), ("", years[-1])]
    return {"deviations": kind, "years": [[early, early], [late, years[-1]]]}, [
        ("", year) for year in (early, *range(late, years[-1] + 1))
    ]


def _add_effect(stock, dice, name, parameter):
    is_m = parameter.startswith("log_m")
    how, on = dice.choice(
        _ON_M if is_m else _ON_OTHERS[:1] if parameter.startswith(("log_", "recruit")) else _ON_OTHERS
    )
    kinds = ["blocks"] if how == "replace" else ["blocks", "independent"]
    timing, coefficients = _timing(
        stock, dice, kinds + ["covariates", "knots", "walk"] * ("add" in how or "exp" in how)
    )
    stock.section("effects")[name] = {"parameter": parameter, "how": how} | timing | ({"on": on} if on else {})
    center, sd = {"multiply": 1.0, "replace": math.log(0.3)}.get(how, 0.0), 0.01
    for suffix, year in coefficients:
        stock.values[Element(f"effect_{name}{suffix}", year)] = center + dice.uniform(-sd, sd)
        stock.weak[f"effect_{name}{suffix}"] = sd


def draw_effects(stock, dice):
    if not dice.chance(0.2) or len(stock.years) < 8:
        return
    has_prior_on_curve = any("selectivity_prior" in survey for survey in stock.surveys.values())
    able = [name for name in stock.block_steps if not (has_prior_on_curve and name.startswith("survey"))]
    of_m = list(dict.fromkeys(element.name for element in stock.values if element.name.startswith("log_m")))
    _add_effect(stock, dice, "first", of_m[0])
    _add_effect(stock, dice, "second", dice.choice(able))
    if dice.chance(0.3):
        stock.section("effects", "first")["sizes"] = [stock.sizes()[1], stock.sizes()[-2]]
    if dice.chance(0.5):
        size = stock.edges[len(stock.edges) // 2]
        stock.section("effects")["larger"] = {"parameter": of_m[0], "size_breaks": [size]}
        stock.add("effect_larger", {float(size): dice.uniform(-0.3, 0.3)}, weak=0.1)
        stock.section("advice")["m_by_size"] = ("mature males", "base")[stock.seed % 2]
    if len(of_m) > 1 and dice.chance(0.5) and of_m[1] != stock.section("effects", "second")["parameter"]:
        stock.section("effects")["alike"] = {"parameter": of_m[1], "follows": of_m[0]}
    if stock.section("recruitment").get("deviations") and dice.chance(0.7):
        stock.section("recruitment")["autocorrelation_of"] = "recruits"
