"""Draws the rarer forms of growth, an estimated terminal molt, tags and weight curves, in place of the usual ones."""

import math
from itertools import product

from instar._estimation.growth_terms import STRAY_TAGS
from instar._model.state import state_at
from instar._model.tags import recapture_shares
from instar._stock.inputs import read_inputs

_MODELS = ("normal increment", "von bertalanffy k", "von bertalanffy linf", "von bertalanffy both")
_KINDS = (*_MODELS, "power", "power two points")


def _forms_of(stock, sex):
    """The settings of one sex's growth. Females get a section of their own first, so that a change is to one sex."""
    growth = stock.settings["growth"]
    if "female" in stock.sexes and "female" not in growth:
        growth["female"] = {key: x for key, x in growth.items() if key != "increment_likelihood"}
    return growth["female"] if sex == "female" else growth


def _forget(stock, sex, stems, tables):
    """Take out one sex's parameters whose names start with `stems`, and its rows of the tables."""
    for name in {element.name for element in stock.values if element.name.startswith(stems)}:
        if len(stock.sexes) == 1 or name.endswith(f"_{sex}"):
            stock.remove(name)
            stock.weak.pop(name, None)
            stock.block_steps.pop(name, None)
    for table in tables:
        stock.tables[table] = [row for row in stock.rows(table) if row.get("sex", sex) != sex]


def _von_bertalanffy(stock, sex, model, gain):
    """The slowest form is held fixed here, and estimated in the tests of the population."""
    linf = stock.size_at(1.6, sex)
    values = {"linf": linf, "k": -math.log(1 - gain / (linf - stock.size_at(0.5, sex)))}
    values |= {"k_sigma": 0.3} if not model.endswith("linf") else {}
    values |= {"linf_sigma": 0.1} if not model.endswith(" k") else {}
    for stem, x in values.items():
        stock.add(stock.name(f"growth_{stem}", sex=sex), x, **({"fixed": x} if "both" in model else {"weak": x / 10}))


def _around_a_mean(stock, dice, sex, forms, gain):
    small, large = stock.sizes(sex)[0], stock.sizes(sex)[-1]
    exponent = math.log((large + 1.1 * gain) / (small + gain)) / math.log(large / small)
    log_coefficient = math.log(small + gain) - exponent * math.log(small)
    gains = {z: math.exp(log_coefficient) * z**exponent - z for z in stock.sizes(sex)}
    values = {"log_coefficient": log_coefficient, "exponent": exponent}
    if forms["increment"] == "power two points":
        values = {"small_after": small + gains[small], "large_after": large + gains[large]}
        stock.add(stock.name("growth_large_before", sex=sex), large, fixed=large)
    for stem, x in values.items():
        stock.add(stock.name(f"growth_{stem}", sex=sex), x)
    stock.rows("increments").extend({"sex": sex, "size": z, "increment": x, "log_sd": 0.05} for z, x in gains.items())
    sd = stock.span / len(stock.sizes()) * dice.uniform(0.5, 0.7)
    stem, spread = ("sd", sd) if forms["model"] == "normal increment" else ("scale", sd**2 / gain)
    if dice.chance(0.5):
        forms["log_spread"] = True
        stock.add(stock.name(f"growth_log_{stem}", sex=sex), math.log(spread), weak=0.25)
    else:
        stock.add(stock.name(f"growth_{stem}", sex=sex), spread, weak=spread / 4)


def _rarer_form(stock, dice, sex):
    kind, forms, gain = dice.pick(*_KINDS), _forms_of(stock, sex), stock.span * dice.uniform(0.14, 0.2)
    _forget(stock, sex, "growth_", ("growth", "increments"))
    forms.pop("increment", None)
    forms["model"] = kind if kind in _MODELS else "gamma increment"
    if kind.startswith("von"):
        _von_bertalanffy(stock, sex, kind, gain)
    else:
        forms["increment"] = dice.pick("power", "power two points") if kind in _MODELS else kind
        _around_a_mean(stock, dice, sex, forms, gain)


def _females_as_males(stock):
    growth = stock.settings["growth"]
    growth.pop("female", None)
    growth["females_as_males"] = True
    _forget(stock, "female", ("growth_", "molt_"), ("growth", "molt", "increments"))
    for row in (*stock.rows("growth"), *stock.rows("molt")):
        row["sex"] = "all"

    def shared(name):
        return name.removesuffix("_male") if name.startswith(("growth_", "molt_")) else name

    stock.values = {element._replace(name=shared(element.name)): x for element, x in stock.values.items()}
    for by_name in (stock.weak, stock.block_steps, stock.section("parameters")):
        for name in list(by_name):
            by_name[shared(name)] = by_name.pop(name)


def _estimated_terminal_molt(stock, dice, sex):
    form = _forms_of(stock, sex)["terminal_molt"] = dice.pick("logistic", "free", "free logit")
    _forget(stock, sex, (), ("terminal_molt",))
    l50, width = stock.size_at(0.6, sex), stock.span / 7
    logits = {z: (z - l50) / width for z in stock.sizes(sex)}
    if form == "logistic":
        stock.add(stock.name("terminal_molt_l50", sex=sex), l50, block_step=width / 2, weak=width / 2)
        stock.add(stock.name("terminal_molt_slope", sex=sex), 1 / width, weak=0.25 / width)
    elif form == "free":
        chances = {z: 1 / (1 + math.exp(-x)) for z, x in logits.items()}
        stock.add(stock.name("terminal_molt_at_size", sex=sex), chances, weak=0.1)
    else:
        smoothed = {"smoothing": 2.0} if "sizes" in stock.settings["population"] else {}  # even bins make them a line
        stock.add(stock.name("terminal_molt_logit", sex=sex), logits, weak=0.5, **smoothed)


def draw_growth(stock, dice):
    two_sexes = "female" in stock.sexes
    if dice.chance(0.3 if two_sexes else 0.1):
        for sex in dice.pick(stock.sexes, stock.sexes[-1:]):
            _rarer_form(stock, dice, sex)
    elif two_sexes and stock.sizes("female") == stock.sizes() and dice.chance(0.25):
        _females_as_males(stock)
        return
    if "mature" in stock.stages and dice.chance(0.4 if two_sexes else 0.15):
        for sex in dice.pick(stock.sexes, stock.sexes, stock.sexes[-1:]):
            _estimated_terminal_molt(stock, dice, sex)
    growth = stock.settings["growth"]
    are_gamma = all(forms["model"] == "gamma increment" for forms in (growth, growth.get("female", growth)))
    if stock.penalized and are_gamma and stock.rows("increments") and dice.chance(0.6):
        growth["increment_likelihood"] = "gamma"
        for j, row in enumerate(stock.rows("increments")):  # gains without scatter would send the scale to 0
            row["increment"] *= (0.7, 1.3)[j % 2]
            del row["log_sd"]


def draw_weight_curves(stock, dice):
    """The weights are cubes of the size, so one row with an exponent can stand for each set of them."""
    if dice.chance(0.15):
        stock.tables["weight"] = [
            row | {"exponent": 3.0} for row in stock.rows("weight") if row["size"] == stock.sizes()[1]
        ]


def draw_tags(stock, dice):
    """Every size of recapture has a row, whose count `fill_tags` replaces."""
    if not dice.chance(0.15):
        return
    stock.settings["tags"] = dice.maybe(0.3, weight=0.5, terminal_molt=False)
    fleet = dice.pick("summer", "pot")
    for sex in stock.sexes if fleet == "summer" else ["male"]:
        for years, release in product((1, 3), stock.sizes(sex)[:3]):
            group = {"year": dice.choice(stock.years[:-1]), "fleet": fleet, "sex": sex, "years_at_liberty": years}
            stock.rows("tags").extend(
                group | {"release_size": release, "recapture_size": z, "count": 1.0} for z in stock.sizes(sex)
            )


def fill_tags(stock, folder):
    """Give the recaptures the counts that are best fitted by the stock in `folder`, whose parameters are all fixed."""
    if not stock.rows("tags"):
        return
    inputs = read_inputs(folder)
    groups = inputs.data.tags.groups
    shares = recapture_shares(state_at(inputs, inputs.parameters.start), groups) + STRAY_TAGS
    by_group = {(g.sex, g.years_at_liberty, stock.sizes()[g.release_bin]): shares[:, j] for j, g in enumerate(groups)}
    for row in stock.rows("tags"):
        at_size = by_group[row["sex"], row["years_at_liberty"], row["release_size"]]
        row["count"] = 200 * float(at_size[stock.sizes().index(row["recapture_size"])])
