"""Redraws some of a stock's curves with the rarer forms and with options. Their parameters are all `weak`."""

import math
import re
from itertools import product

RETENTIONS = ("anchored logistic", "falling logistic", "logistic mixture width", "table")
FORMS = (*RETENTIONS, "ascending normal", "spline", "extended spline")

_STEMS = "l50|l95|slope|width|mix|l50_2|slope_2|peak|rise_sd|fall_sd|at_size"


def redraw_curves(stock, dice):
    fleets, has_prior = stock.fisheries | stock.surveys, bool(stock.rows("survey_selectivity"))
    shaped = []
    for name, fleet in fleets.items():
        for key in ("selectivity",) if name in stock.surveys else ("capture", "retention"):
            if any(fleet.get(either) in ("all", "none") for either in (key, f"female_{key}")):
                continue
            earlier = [other for other, role in shaped if (role == "retention") == (key == "retention")]
            if earlier and not has_prior and dice.chance(0.3):
                _remove(stock, name, key)
                of_males = dice.maybe(0.3, same_as_sex="male")
                fleet[key] = {"same_as": dice.choice(earlier)} | of_males
                continue
            shaped.append((name, key))
            if dice.chance(0.7):
                by_sex = f"female_{key}" in fleet
                _remove(stock, name, key)
                for sex in stock.sexes if by_sex else [""]:
                    fleet["female_" * (sex == "female") + key] = _curve(stock, dice, name, key, sex, has_prior)
    for fleet in stock.fisheries.values():
        if "winter" in stock.surveys and dice.chance(0.3):
            fleet["within"] = ["winter", "summer"]


def _stem(key):
    return "survey" if key == "selectivity" else key


def _remove(stock, fleet, key):
    for setting in (key, f"female_{key}", f"{key}_one_at"):
        (stock.fisheries | stock.surveys)[fleet].pop(setting, None)
    for part, sex in product(_STEMS.split("|"), ("", *stock.sexes)):
        stock.remove(name := stock.name(f"{_stem(key)}_{part}", fleet, sex))
        for by_name in (stock.weak, stock.block_steps, stock.section("parameters")):
            for label in [label for label in by_name if re.fullmatch(rf"{name}(\[.*)?", label)]:
                del by_name[label]


def _curve(stock, dice, fleet, key, sex, has_prior):
    """The setting of one curve. sex: "" if the sexes share it."""
    is_retention, sizes = key == "retention", stock.sizes(sex or "male")
    form = dice.pick("free", "logistic width", *(RETENTIONS if is_retention else FORMS))
    share = {"selectivity": 0.2, "capture": 0.45, "retention": 0.55}[key]
    l50, width = stock.size_at(share, sex or "male"), stock.span * dice.uniform(0.08, 0.12)

    def rising(size, shift=0.0):
        return 0.02 + 0.93 / (1 + math.exp((l50 + shift - size) / (1.5 * width)))

    if form == "table":
        for year in stock.years if stock.seed % 3 and not has_prior else [None]:  # alike for all the stock's tables
            cells = {"fleet": fleet, "curve": key if is_retention else "selectivity", "sex": sex or "all"}
            cells |= {"year": year} if year else {}
            shift = dice.pick(0, width / 2)
            stock.rows("fleet_curves").extend(cells | {"size": z, "value": rising(z, shift)} for z in sizes)
        return form
    knots = [round(sizes[0] + step * (sizes[-1] - sizes[0]), 1) for step in (0.05, 0.4, 0.9)]
    parts = {
        "anchored logistic": {"slope": math.log(999) / (stock.sizes()[-1] - l50) / 1.2},
        "falling logistic": {"l50": sizes[-1], "slope": 0.5 / width},
        "logistic mixture width": {"mix": 0.4, "l50": l50 + 3 * width, "width": width, "l50_2": l50 - width}
        | {"width_2": width},
        "ascending normal": {"peak": l50 + 2 * width, "rise_sd": 2 * width},
        "logistic width": {"l50": l50, "width": width},
        "free": {},
    }.get(form, {f"at_knot_{j}": rising(knot) for j, knot in enumerate(knots, 1)})
    options = {}
    if "spline" in form:
        options = {"knots": knots} | dice.maybe(0.4, even_sizes=True)
    if form in ("free", "falling logistic"):
        count = 4 if form == "free" else 2
        options["free_to"], parts["at_size"] = sizes[count - 1], {z: rising(z) for z in sizes[:count]}
    if form == "logistic width":
        options["one_at"] = sizes[-1 if is_retention else -2]
    if is_retention and form != "free" and dice.chance(0.6):
        options["maximum"], parts["maximum"] = True, dice.between(0.7, 0.85)
    options |= dice.maybe(0.5 * stock.penalized, step_weight=0.5)
    for part, value in parts.items():
        sd = width / 2 if "l50" in part or part == "peak" else 0.03 if part == "at_size" else value / 10
        step = {"maximum": 0.08, "peak": width / 2}.get(part)
        stock.add(stock.name(f"{_stem(key)}_{part}", fleet, sex), value, weak=sd, block_step=step)
    return {"form": form} | options if options else form
