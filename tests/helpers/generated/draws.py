"""Draws a small valid stock from a seed. To cover a new setting, draw it here, in the step for its section.

Each step has its own stream of chance, so that a change to one leaves the others' draws much as they were.
A term that is not lowest at the truth is drawn only if `stock.penalized`.
Observations get a placeholder of 1 here, which `truth.py` replaces.
"""

import math
import random
from itertools import accumulate, product

from helpers.generated import further_growth
from helpers.generated.curves import redraw_curves
from helpers.generated.draft import Draft, Element
from helpers.generated.effects import draw_effects

DEFAULT_SEEDS, SLOW_SEEDS, LONG_SEEDS = range(12), range(12, 100), range(100, 324)
STEPS = []


class Dice(random.Random):
    """Python's own generator, which gives the same draws on every computer."""

    def chance(self, probability):
        return self.random() < probability

    def pick(self, *choices):
        return self.choice(choices)

    def between(self, low, high):
        return round(self.uniform(low, high), 3)

    def maybe(self, probability, **settings):
        """Each of the settings with that probability. The others keep their defaults."""
        return {key: x for key, x in settings.items() if self.chance(probability)}

    def most(self, items, share=0.8):
        """About a share of the items, and always the first and the last."""
        return [x for j, x in enumerate(items) if j in (0, len(items) - 1) or self.chance(share)]

    def deviations(self, keys, sd):
        """Normal deviations by key, which sum to 0."""
        draws = [self.gauss(0, sd) for _ in keys]
        return {key: x - sum(draws) / len(draws) for key, x in zip(keys, draws, strict=True)}


def step(function):
    STEPS.append(function)
    return function


def draw(seed):
    stock = Draft(seed)
    for function in STEPS:
        function(stock, Dice(f"{seed} {function.__name__}"))
    return stock


def _rising(size, l50, width):
    return 1 / (1 + math.exp((l50 - size) / width))


def _rate_table(stock, dice, table, sexes, rows_of, years=None):
    """A table of rates, constant or by year. `rows_of` takes a sex, and a factor near 1 for the year."""
    yearly = dice.chance(0.2)
    for sex, year in product(sexes, (years or stock.years[:-1]) if yearly else [None]):
        keys = ({"sex": sex} if len(stock.sexes) > 1 else {}) | ({"year": year} if yearly else {})
        stock.rows(table).extend(keys | row for row in rows_of(sex, dice.uniform(0.93, 1.07)))


@step
def top_level(stock, dice):
    stock.settings |= {"name": f"Generated stock {stock.seed}"}
    stock.settings |= dice.maybe(0.3, format=1, description="Invented", simulated=True, data="tables")
    stock.penalized = dice.chance(0.3)


@step
def population(stock, dice):
    first, width, lowest = dice.randint(1970, 2005), dice.pick(5, 8, 10), dice.randint(30, 70)
    bins = dice.pick(6, 6, 6, 7, 7, 8, 10)
    settings = stock.section("population")
    settings["years"] = [first, first + dice.pick(11, 11, 11, 12, 13, 17)]
    if dice.chance(0.25):
        settings["size_edges"] = list(accumulate([lowest, *(width * dice.pick(1, 1, 1.5) for _ in range(bins))]))
    else:
        settings["sizes"] = [lowest + width / 2, lowest + width * (bins - 0.5)]
        settings |= {"bin_width": width} if width != 5 else {}
    settings |= dice.maybe(0.7, stages=dice.pick(["immature", "mature"], ["immature", "mature"], ["new", "old"]))
    if dice.chance(0.33):
        settings["sexes"] = ["male", "female"]
        settings |= dice.maybe(0.5, largest_female_size=stock.sizes()[max(4, bins - dice.randint(2, 3))])


@step
def other_stages(stock, dice):
    if "mature" in stock.stages:
        stock.settings["population"] |= dice.maybe(0.15, stages=[*stock.stages, "new", "old"], molts_when_mature=True)


@step
def units_and_weight(stock, dice):
    units = stock.section("units")
    units |= dice.maybe(0.8, numbers=dice.pick("crab", "thousands", "millions"), biomass=dice.pick("kg", "t", "kt"))
    units |= dice.maybe(0.07, numbers="unstated", biomass="unstated")
    in_kg = "unstated" not in units.values() and dice.chance(0.7)
    column, scale = ("kg", 1) if in_kg else ("weight", stock.crab_per_unit / stock.kg_per_unit)
    by_stage = "mature" in stock.stages and dice.chance(0.4)

    def weights(sex, factor):
        stages = [({"maturity": "immature"}, 1), ({"maturity": "mature"}, 1.1)] if by_stage else [({}, 1)]
        at_100_mm = (0.5 if sex == "male" else 0.4) * factor * scale
        return [
            stage | {"size": size, column: at_100_mm * heavier * (size / 100) ** 3}
            for (stage, heavier), size in product(stages, stock.sizes(sex))
        ]

    _rate_table(stock, dice, "weight", stock.sexes, weights, stock.years)


@step
def year(stock, dice):
    settings = stock.section("year")
    if dice.chance(0.35):
        settings["fishery_time"] = dice.pick(0.0, 1.0) if dice.chance(0.15) else dice.between(0.1, 0.9)
        settings |= dice.maybe(0.5, order=dice.sample(["fishery", "molt"], 2))
        return
    seasons = settings["seasons"] = [dice.maybe(0.35, fishing="pulse") for _ in range(dice.randint(1, 5))]
    dice.choice(seasons)["fishing"] = "continuous"
    for event in ("molt", "recruitment"):
        dice.choice(seasons)[event] = True

    def shares():
        lengths = [0 if pulse else dice.uniform(0.3, 1) for pulse in stock.pulses]
        return [length / sum(lengths) for length in lengths]

    if len(seasons) > 1 and dice.chance(0.3):
        for year in stock.years[:-1]:
            stock.rows("season_shares").extend(
                {"year": year, "season": j, "share": x} for j, x in enumerate(shares(), 1)
            )
    else:
        for season, share in zip(seasons, shares(), strict=True):
            season["natural_mortality"] = share


@step
def maturity(stock, dice):
    if "mature" in stock.stages:

        def terminal(sex, factor):
            l50 = stock.size_at(0.6 * factor, sex)
            return [{"size": z, "probability": _rising(z, l50, stock.span / 7)} for z in stock.sizes(sex)]

        _rate_table(stock, dice, "terminal_molt", stock.sexes, terminal)
    if dice.chance(0.4):
        l50 = stock.size_at(dice.uniform(0.4, 0.6))
        stock.tables["maturity"] = [{"size": z, "proportion": _rising(z, l50, stock.span / 10)} for z in stock.sizes()]
    elif "mature" not in stock.stages:
        stock.section("population")["mature_size"] = round(stock.size_at(dice.uniform(0.3, 0.6)))


@step
def spawning_shares(stock, dice):
    if len(stock.sexes) == 1 or not dice.chance(0.3):
        return
    population = stock.settings["population"]
    population["spawning_shares"] = dice.pick({"male": 0.7, "female": 0.3}, {"male": 1, "female": 1})
    if population.pop("mature_size", None) or "maturity" in stock.tables:
        stock.tables["maturity"] = [
            {"sex": sex, "size": z, "proportion": _rising(z, stock.size_at(0.5, sex), stock.span / 10)}
            for sex in stock.sexes
            for z in stock.sizes(sex)
        ]


def _growth_forms(stock, dice):
    even = "sizes" in stock.settings["population"]
    forms = {"model": dice.pick("table", "table", "gamma size", "gamma increment", "normal" if even else "table")}
    if forms["model"] != "table":
        forms |= dice.maybe(0.4, increment=dice.pick("linear", "by size", "by size"))
    skipping = ("table", "logistic", "logistic cv")
    return forms | dice.maybe(1 if "old" in stock.stages else 0.5, molt_probability=dice.pick(*skipping))


def _growth_parameters(stock, dice, sex, forms):
    sizes, gain, slope = stock.sizes(sex), stock.span * dice.uniform(0.14, 0.2), dice.uniform(0.97, 1.06)
    gains = {size: gain + (slope - 1) * (size - sizes[0]) for size in sizes}
    if forms.get("increment") == "by size":
        stock.add(stock.name("growth_increment", sex=sex), gains, weak=gain / 10)
    else:
        measured = dice.chance(0.7)
        intercept = gain - (slope - 1) * sizes[0]
        stock.add(stock.name("growth_intercept", sex=sex), intercept, block_step=gain / 8, weak=not measured and 1)
        stock.add(stock.name("growth_slope", sex=sex), slope, weak=not measured and 0.02)
        rows = [{"sex": sex, "size": size, "increment": x, "log_sd": 0.05} for size, x in gains.items()]
        stock.rows("increments").extend(rows if measured else [])
    sd = stock.span / len(stock.sizes()) * dice.uniform(0.5, 0.7)
    stem, spread = {
        "normal": ("growth_sd", sd),
        "gamma size": ("growth_scale", sd**2 / stock.size_at(0.5)),
        "gamma increment": ("growth_scale", sd**2 / gain),
    }[forms["model"]]
    stock.add(stock.name(stem, sex=sex), spread, weak=dice.chance(0.5) and spread / 4)


@step
def growth(stock, dice):
    forms = dict.fromkeys(stock.sexes, _growth_forms(stock, dice))
    stock.settings["growth"] = dict(forms["male"])
    if "female" in forms and dice.chance(0.4):
        forms["female"] = stock.settings["growth"]["female"] = _growth_forms(stock, dice)

    def transitions(sex, factor):
        sizes, rows = stock.sizes(sex), []
        for j, size in enumerate(sizes):
            chances = {}
            for bins, chance in enumerate([0.1, 0.55 * factor, 0.9 - 0.55 * factor]):
                after = sizes[min(j + bins, len(sizes) - 1)]
                chances[after] = min(1, chances.get(after, 0) + chance)
            rows += [{"from_size": size, "to_size": after, "probability": x} for after, x in chances.items()]
        return rows

    def molting(sex, factor):
        l50 = stock.size_at(0.85 * factor, sex)
        return [{"size": z, "probability": 1 - _rising(z, l50, stock.span / 5)} for z in stock.sizes(sex)]

    for table, key, rows_of in (("growth", "model", transitions), ("molt", "molt_probability", molting)):
        _rate_table(stock, dice, table, [sex for sex in forms if forms[sex].get(key) == "table"], rows_of)
    for sex, form in forms.items():
        if form["model"] != "table":
            _growth_parameters(stock, dice, sex, form)
        if form.get("molt_probability", "").startswith("logistic"):
            l50, width = stock.size_at(dice.uniform(0.7, 0.9), sex), stock.span * dice.uniform(0.12, 0.2)
            stem, x = ("molt_slope", 1 / width) if form["molt_probability"] == "logistic" else ("molt_cv", width / l50)
            unseen = "old" not in stock.stages
            stock.add(stock.name("molt_l50", sex=sex), l50, block_step=width / 2, weak=unseen and width / 2)
            stock.add(stock.name(stem, sex=sex), x, weak=unseen and x / 4)


@step
def rarer_growth(stock, dice):
    further_growth.draw_weight_curves(stock, dice)
    further_growth.draw_growth(stock, dice)


@step
def natural_mortality(stock, dice):
    stages = stock.stages[:2] if "mature" in stock.stages else ["all"]
    varies, names = dice.chance(0.5 * stock.penalized), []
    for sex, stage in product(stock.sexes, stages):
        name, log_m = stock.name("log_m", sex=sex, stage=stage), math.log(dice.uniform(0.18, 0.4))
        if names and dice.chance(0.2):
            stock.add(name, stock.values[Element(names[0])], tied_to=names[0])
        elif names and dice.chance(0.25):
            stock.add(name, dice.uniform(-0.3, 0.3), relative_to=names[0], weak=0.2)
        else:
            stock.add(name, log_m, block_step=0.4, weak=dice.chance(0.7) and 0.1)
        names.append(name)
        if varies:
            stock.section("natural_mortality")["deviations"] = True
            name, about_0 = stock.name("m_dev", sex=sex, stage=stage), {"mean": 0, "sd": 0.3}
            penalties = dice.maybe(0.3, step_prior=about_0, smoothing=0.5) | dice.pick(
                {"sum": 0}, {"sum_prior": about_0}
            )
            stock.add(name, dice.deviations(stock.years[:-1], 0.1) | {stock.years[-1]: 0.0}, prior=about_0, **penalties)
            stock.set_options(f"{name}[{stock.years[-1]}]", fixed=0.0)


@step
def recruitment_and_first_year(stock, dice):
    settings, two_sexes = stock.section("recruitment"), len(stock.sexes) > 1
    settings |= dice.maybe(0.6, bins=dice.randint(1, 3), sizes=dice.pick("ratios", "gamma"))
    settings |= dice.maybe(0.3 * two_sexes, female_bins=dice.randint(1, 3))
    settings |= dice.maybe(0.4 * ("mature" in stock.stages), can_mature=True)
    level = math.log(10 ** dice.uniform(5.5, 9) / stock.crab_per_unit)
    deviations, trend = dice.deviations(stock.years[:-1], 0.5), dice.pick(0, 0, 0, 0.08, -0.1, -0.25)
    middle = sum(deviations) / len(deviations)
    deviations = {year: x + trend * (year - middle) for year, x in deviations.items()}
    if dice.chance(0.3 if stock.penalized else 0.75):
        stock.add("log_recruits", {year: level + x for year, x in deviations.items()})
    elif not stock.penalized:
        settings |= {"deviations": True, "deviation_penalty": False}
        stock.add("log_recruits", level)
        stock.add("recruit_dev", deviations, sum=0)
    else:
        settings |= {"deviations": True} | dice.maybe(0.4, bias_correction=0.5, first_bias_correction=0.0)
        stock.add("log_recruits", level)
        stock.add("recruit_dev", deviations, **dice.maybe(0.08, random=dice.pick("independent", "ar1")))
        if "random" in stock.options("recruit_dev"):
            stock.add("recruit_dev_log_sd", math.log(0.5))
            stock.add("recruit_dev_rho", 0.0)
    if two_sexes and dice.chance(0.5):
        stock.add("recruit_male_logit", dice.uniform(-0.4, 0.4), block_step=0.3, phase=1)
        settings |= dice.maybe(0.5 * stock.penalized, sex_balance=2.0)
    for sex in stock.sexes:
        bins = (sex == "female" and settings.get("female_bins")) or settings.get("bins", 3)
        if settings.get("sizes") != "gamma":
            for number in range(2, bins + 1):
                stock.add(stock.name(f"recruit_ratio_{number}", sex=sex), dice.uniform(0.5, 1.5) / number)
        elif bins > 1:
            mean, sd = stock.edges[1] * dice.uniform(0.95, 1.05), 0.8 * (stock.edges[1] - stock.edges[0])
            stock.add(stock.name("log_recruit_size", sex=sex), math.log(mean))
            stock.add(stock.name("log_recruit_scale", sex=sex), math.log(sd**2 / mean), weak=0.3)
    first = {}
    for sex, stage in product(stock.sexes, stock.group_stages):
        is_older = stage.startswith("mature") or stage.endswith("old")
        fall = 0.05 if is_older else 0.3
        start = level + deviations[stock.years[0]] / 2 - is_older * 1.5 - 0.5
        name = stock.name("log_n0", sex=sex, stage=stage)
        first[name] = {size: start - fall * j + dice.gauss(0, 0.2) for j, size in enumerate(stock.sizes(sex))}
    offset = 0.0
    if dice.chance(0.25):
        stock.section("population")["first_year"] = "scaled"
        stock.add("log_n0_total", math.log(sum(math.exp(x) for by_size in first.values() for x in by_size.values())))
        name, size = next(iter(first)), stock.sizes()[0]
        offset = first[name][size]
        stock.set_options(f"{name}[{size:g}]", fixed=0.0)
    for name, by_size in first.items():
        stock.add(name, {size: x - offset for size, x in by_size.items()})


@step
def other_first_years(stock, dice):
    """An empty start has years without data, whose recruits only a penalty determines."""
    recruitment, choice = stock.section("recruitment"), dice.random()
    if not recruitment.get("deviations") or choice > 0.4 or (choice > 0.3 and not stock.penalized):
        return
    for key in [key for key in stock.section("parameters") if key.startswith("log_n0")]:
        del stock.settings["parameters"][key]
    stock.values = {element: x for element, x in stock.values.items() if not element.name.startswith("log_n0")}
    unfished = {"first_year": "unfished equilibrium"} | dice.maybe(0.4, equilibrium_factor=0.5)
    stock.settings["population"] |= unfished if choice <= 0.3 else {"first_year": "empty"}


@step
def stock_recruit_curve(stock, dice):
    recruitment, is_empty = stock.section("recruitment"), stock.settings["population"].get("first_year") == "empty"
    if not (stock.penalized and recruitment.get("deviations")) or is_empty or not dice.chance(0.4):
        return
    recruitment |= {"curve": "beverton-holt", "curve_lag": dice.randint(1, 4)}
    stock.add("steepness", dice.uniform(0.6, 0.85), weak=0.05)
    if "mature" not in stock.stages and not stock.options("recruit_dev") and dice.chance(0.5):
        recruitment |= {"curve_convention": "gmacs", "autocorrelation_of": "recruits"}
        stock.add("log_recruits_unfished", stock.values[Element("log_recruits")], tied_to="log_recruits")


@step
def recruit_sizes_by_density(stock, dice):
    if stock.section("recruitment").get("sizes") != "gamma" or not dice.chance(0.35):
        return
    stock.settings["recruitment"]["sizes"], width = "gamma density", stock.edges[1] - stock.edges[0]
    for sex in stock.sexes:
        if stock.remove(stock.name("log_recruit_size", sex=sex)):
            stock.add(stock.name("log_recruit_variance", sex=sex), 2 * math.log(width * dice.uniform(0.7, 1)))
            stock.add(stock.name("log_recruit_scale", sex=sex), math.log(width * 0.6), weak=0.3)


@step
def fleets(stock, dice):
    """Names come first, since those of the parameters depend on how many fleets there are."""
    stock.settings["fisheries"] = {name: {} for name in ["pot", "trawl", "longline"][: dice.pick(1, 1, 1, 2, 2, 2, 3)]}
    stock.settings["surveys"] = {name: {} for name in ["summer", "winter"][: dice.pick(1, 1, 1, 2)]}


_RETENTIONS = ("logistic", "logistic", "logistic", "logistic width", "logistic l95", "logistic mixture", "free")
_CURVES = ("logistic", "logistic", "double normal", *_RETENTIONS[3:])


def _curve(stock, dice, fleet, key, share, forms, female_forms):
    """A fleet's curve under the setting `key`, and maybe one for females. Its l50 is near `share` of the sizes."""
    settings, stem = (stock.fisheries | stock.surveys)[fleet], "survey" if key == "selectivity" else key
    by_sex = {"male": dice.pick(*forms)}
    if "female" in stock.sexes and female_forms and dice.chance(0.5):
        by_sex["female"] = settings[f"female_{key}"] = dice.pick(*female_forms)
    if by_sex["male"] != "logistic":
        settings[key] = by_sex["male"]
    if by_sex["male"].startswith("logistic") and len(by_sex) == 1:
        settings |= dice.maybe(0.2, **{f"{key}_one_at": stock.sizes()[-1]})
    for sex, form in by_sex.items():
        l50, width = stock.size_at(share + dice.uniform(-0.08, 0.08), sex), stock.span * dice.uniform(0.06, 0.11)
        sizes = stock.sizes(sex)
        parts = {
            "logistic": {"l50": l50, "slope": 1 / width},
            "logistic width": {"l50": l50, "width": width},
            "logistic l95": {"l50": l50, "l95": l50 + math.log(19) * width},
            "logistic mixture": {"mix": 0.4, "l50": l50 + 3 * width, "slope": 1 / width, "l50_2": l50 - width}
            | {"slope_2": 1.2 / width},
            "double normal": {"peak": l50 + 2 * width, "rise_sd": 1.7 * width, "fall_sd": 5 * width},
            "free": {"at_size": {z: _rising(z, l50, 1.5 * width) * dice.uniform(0.8, 0.98) for z in sizes}},
        }.get(form, {})
        for part, value in parts.items():
            name = stock.name(f"{stem}_{part}", fleet, sex if len(by_sex) > 1 else "")
            is_size = "l50" in part or part == "peak"
            weak = form in ("logistic mixture", "double normal") and (width / 2 if is_size else value / 5)
            stock.add(
                name, value, block_step=part in ("l50", "peak") and form != "logistic l95" and width / 2, weak=weak
            )
            if form == "free":  # one value sets the scale, which F or q could take as well
                stock.set_options(f"{name}[{sizes[-2]:g}]", fixed=value[sizes[-2]])


def _error(dice):
    return {dice.pick("cv", "cv", "log_sd"): dice.between(0.02, 0.1)}


def _stage_columns(stage):
    if "_" in stage:
        return dict(zip(("maturity", "shell"), stage.split("_"), strict=True))
    return {"maturity": "all", "shell": stage} if stage in ("new", "old") else {"maturity": stage}


def _series(stock, kind, options, *, named=False):
    """The column that gives rows a series of their own, which has the options."""
    if not options and not named:
        return {}
    label = f"s{sum(map(len, stock.tables.values()))}"
    stock.section("series", f"{kind}_{label}").update(options)
    return {"series": label}


def _weighting(dice):
    return dice.maybe(0.1, weight=dice.between(0.5, 2), precision=dice.between(0.5, 2))


def _compositions(stock, dice, fleet, samples, times):
    """One series. samples: the columns of each part that is spliced into it. times: those of each year."""
    likelihoods = ("multinomial", "multinomial lgamma", "dirichlet-multinomial", "robust multinomial")
    likelihood = dice.choices(likelihoods, (2, 8, 6 * stock.penalized, 1))[0]
    options = _weighting(dice) | dice.maybe(0.12, likelihood=likelihood)
    options |= dice.maybe(0.1 * (fleet != "summer"), plus_group=True)
    if fleet in stock.fisheries:
        options |= dice.maybe(0.2, predicted_from=dice.pick("catch", "selected numbers", "catch per unit f"))
    if options.get("likelihood") in ("multinomial lgamma", "robust multinomial"):
        options |= dice.maybe(0.3, sample_size_parameter=True)
    series = _series(stock, "composition", options, named=len(samples) > 1)
    if options.get("likelihood") == "dirichlet-multinomial" or "sample_size_parameter" in options:
        factor = dice.between(1, 5)  # data without noise would send an estimate to its bound
        stock.add(f"sample_size_factor_{series['series']}", factor, fixed=factor)
    for time in times:
        common = {"fleet": fleet, "fate": "", "value": 1.0, "sample_size": dice.randint(300, 2000)} | time | series
        for sample in samples:
            sizes = stock.sizes(sample["sex"])[: -1 if "plus_group" in options else None]
            stock.rows("compositions").extend(common | sample | {"size": size} for size in sizes)


def _index(stock, dice, fleet, sample, times, *, may_have_own_q):
    options = _weighting(dice) | dice.maybe(0.1, extra_cv=True) | dice.maybe(0.25 * may_have_own_q, own_q=True)
    series, unit = _series(stock, "index", options), dice.maybe(0.6, unit=dice.pick("numbers", "biomass", "biomass"))
    if "extra_cv" in options:
        stock.add(f"extra_cv_{series['series']}", 0.05, **dice.maybe(0.7, fixed=0.05))
    if "own_q" in options:
        stock.add(f"q_{series['series']}", dice.uniform(0.2, 2))
    for time in times:
        unused = dice.maybe(0.05 * (time not in (times[0], times[-1])), use=False)
        stock.rows("indices").append(
            {"fleet": fleet, "value": 1.0} | time | sample | series | unit | _error(dice) | unused
        )
    return options


def _seasons_of(stock, dice, fleet, seasons):
    """Say in which seasons a fleet works: by its setting, by a column, or by the default. Returns each one's column."""
    settings, pulses = (stock.fisheries | stock.surveys)[fleet], stock.pulses
    default = 1 if fleet in stock.surveys or len(pulses) == 1 else sum(pulses) == 1 and pulses.index(True) + 1
    if len(seasons) > 1 or dice.chance(0.2):
        return {season: {"season": season} for season in seasons}
    if seasons != [default]:
        settings["season"] = seasons[0]
    return {seasons[0]: {}}


@step
def surveys(stock, dice):
    """The first sees every sex and stage in the first and the last year, and sets the scale of the stock."""
    for name, settings in stock.surveys.items():
        is_first = name == "summer"
        _curve(stock, dice, name, "selectivity", 0.2, (*_CURVES, "all"), (*_CURVES, "all"))
        settings |= dice.maybe(0.3 * (not is_first), within="summer") | dice.maybe(0.15, selectivity_prior=True)
        season = 1 if is_first else dice.randint(1, len(stock.pulses))
        column = _seasons_of(stock, dice, name, [season])[season]
        years = stock.observed_years[0 if is_first else dice.randint(0, 5) : None if season == 1 else -1]
        times = [{"year": year} | column for year in dice.most(years, dice.pick(1, 0.85))]
        sexes = stock.sexes if is_first or "female_selectivity" in settings else [dice.pick("all", "male")]
        stages = stock.group_stages if is_first else ["all"]
        samples = [{"sex": sex} | _stage_columns(stage) for sex, stage in product(sexes, stages)]
        spliced = dice.chance(0.4)
        for parts in [samples] if spliced else [[sample] for sample in samples]:
            _compositions(stock, dice, name, parts, times)
        pooled = [{"sex": dice.pick("all", "male"), "maturity": "all"}]
        may_have_own_q = not is_first and "selectivity_prior" not in settings
        indices = [
            _index(stock, dice, name, sample, times, may_have_own_q=may_have_own_q)
            for sample in (pooled if spliced and dice.chance(0.5) else samples)
        ]
        if any("own_q" not in options for options in indices) and dice.chance(0.6):
            q = dice.between(0.5, 1.2)
            stock.add(
                stock.name("survey_q", name), q, weak=is_first and q / 10, block_step=not is_first and 0.2, phase=1
            )
        for sex, size in product(["male"], stock.sizes()) if "selectivity_prior" in settings else ():
            stock.rows("survey_selectivity").append({"fleet": name, "sex": sex, "size": size, "mean": 0.5, "sd": 0.1})


def _events(stock, dice, name):
    """The (year, season) pairs in which a fleet fishes, each with the columns that say so; and the closed ones."""
    count = len(stock.pulses)
    seasons = sorted(dice.sample(range(1, count + 1), 2 if count > 1 and dice.chance(0.25) else 1))
    if len(seasons) == 1 and any(stock.pulses) and dice.chance(0.5):
        seasons = [stock.pulses.index(True) + 1]
    columns, years = _seasons_of(stock, dice, name, seasons), stock.observed_years[:-1]
    open_years = dice.most(years[: -dice.randint(1, 6) if dice.chance(0.25) else None], dice.pick(1, 1, 0.8))
    moved = dice.pick(None, dice.choice(open_years[1:]))  # the year in which it went from one season to the other
    events = {
        (year, season): {"year": year} | columns[season]
        for year in open_years
        for season in (seasons if moved is None else [seasons[0] if year < moved else seasons[-1]])
    }
    return events, [{"year": year} | columns[seasons[0]] for year in years if year not in open_years]


def _fates(dice, retention):
    """Fates whose rows together show both of a fleet's curves."""
    if retention in ("all", "none"):
        return [dice.pick("total", "retained" if retention == "all" else "discarded")]
    return ["retained", dice.pick("total", "discarded")]


def _fishing_mortality(stock, dice, name, events, female_events):
    settings = stock.fisheries[name]
    level = math.log(dice.uniform(0.15, 0.6) if name in stock.directed else dice.uniform(0.005, 0.06))
    deviations = dice.deviations(events, 0.35)
    stock.fishing[name] = {event: math.exp(level + x) for event, x in deviations.items()}
    if dice.chance(0.3):
        settings["f_deviations"] = True
        stock.add(stock.name("log_f", name), level)
        stock.add(stock.name("f_dev", name), deviations, sum=0)
    else:
        stock.add(stock.name("log_f", name), {event: level + x for event, x in deviations.items()})
    ratio, log_ratio = stock.name("log_f_female_ratio", name), dice.uniform(-3, 0.3)
    if female_events and dice.chance(0.4):
        settings["female_f_deviations"] = True
        deviations, carried = dice.deviations(female_events, 0.3), dice.chance(0.5)
        values = {event: x + log_ratio * carried for event, x in deviations.items()}
        stock.add(stock.name("female_f_dev", name), values, **({} if carried else {"sum": 0}))
        stock.add(ratio, log_ratio * (not carried), **({"fixed": 0.0} if carried else {"phase": 1}))
    elif "female" in stock.sexes and dice.chance(0.7):
        stock.add(ratio, log_ratio, **({"phase": 1} if female_events else {"fixed": log_ratio}))


@step
def fisheries(stock, dice):
    """The first is directed. Each other one is directed too, a bycatch that is landed, or one that is not."""
    for name, settings in stock.fisheries.items():
        role = "directed" if name == "pot" else dice.pick("directed", "landed bycatch", "discards", "discards")
        settings |= {"directed": False} if role != "directed" else dice.maybe(0.2, directed=True)
        lands = role != "discards"
        _curve(stock, dice, name, "capture", 0.5, (*_CURVES, "all"), (*_CURVES, "all", "none"))
        retention = (*_RETENTIONS, "all", "all") if lands else ("none",)
        _curve(stock, dice, name, "retention", 0.6, retention, (*_RETENTIONS, "all", *["none"] * 6) * lands)
        settings |= dice.maybe(0.1, within="summer")
        releases = settings.get("retention") != "all" or settings.get("female_retention", "all") != "all"
        if releases:
            settings["discard_mortality"] = dice.pick(1.0, *(dice.between(0.1, 0.8) for _ in range(4)))
            settings |= dice.maybe(
                0.2, closed_discard_mortality=0.5, discards_observed=dice.pick("all", "dead", "dead")
            )
        events, closed = _events(stock, dice, name)
        yearly_mortality = releases and dice.chance(0.2)
        mortality = {
            year: dice.maybe(0.6 * yearly_mortality, discard_mortality=dice.between(0.2, 0.6)) for year in stock.years
        }
        by_sex = len(stock.sexes) > 1 and (any(key.startswith("female") for key in settings) or dice.chance(0.7))
        catches_females = settings.get("female_capture") != "none"
        sexes = stock.sexes if by_sex and catches_females else [dice.pick("male", "all")]
        samples = [
            {"sex": sex, "fate": fate}
            for sex in sexes
            for fate in _fates(dice, settings.get(f"{sex}_retention", settings.get("retention")))
        ]
        from_effort = dice.sample(list(events), 1) if len(events) > 3 and dice.chance(0.2) else []
        if from_effort and stock.penalized and samples[0]["sex"] == "all":
            settings["effort_follows"] = "mean f"
        observed, female_events = [event for event in events if event not in from_effort], set()
        for sample in samples:
            columns = {"fleet": name, "value": 1.0} | sample | _series(stock, "catch", _weighting(dice))
            columns |= dice.maybe(0.6, unit=dice.pick("numbers", "biomass", "biomass"))
            is_main = sample is samples[0]
            for event in events if is_main else dice.most(observed, dice.pick(1, 1, 0.7)):
                effort = {"effort": 1.0} | ({"value": None} if event in from_effort else {})
                row = columns | events[event] | _error(dice) | mortality[event[0]]
                stock.rows("catch").append(row | (effort if is_main and from_effort else {}))
                female_events |= {event} if sample["sex"] == "female" else set()
            if is_main and dice.chance(0.5):
                stock.rows("catch").extend(columns | time | {"value": 0.0, "cv": 0.1} for time in closed)
            times = list({time["year"]: time for time in events.values()}.values())
            _compositions(stock, dice, name, [sample | {"maturity": "all"}], dice.most(times, 0.3))
        _fishing_mortality(stock, dice, name, events, sorted(female_events))
        if dice.chance(0.15):
            _index(stock, dice, name, samples[0] | {"maturity": "all"}, times, may_have_own_q=False)
            stock.add(stock.name("cpue_q", name), 10 ** dice.uniform(-5, -1))
        fished = sorted({season for _, season in events})
        if dice.chance(0.1):
            settings |= dice.maybe(
                0.7, equilibrium_seasons=fished[-1:], projection_seasons=dice.pick(fished, fished[:1])
            )


def _later_index(stock, dice):
    """A further index of the first survey, taken within the last season. Returns its name, or None without a place."""
    season, two_sexes, has_stages = len(stock.pulses), len(stock.sexes) > 1, "mature" in stock.stages
    sample = {"sex": "all" if two_sexes else "male", "maturity": "all"}
    if not has_stages and dice.chance(0.5):
        sample = {"sex": "male", "maturity": dice.pick("mature", "immature")}
    elif season == 1:
        return None
    options = dice.maybe(0.6 * (sample["sex"] == "all"), curves_of="females")
    options |= dice.maybe(0.6 * has_stages, mortality_of="mature")
    if "selectivity_prior" not in stock.surveys["summer"]:
        options["own_q"] = True
        stock.add("q_later", dice.uniform(0.4, 2))
    stock.section("series", "index_later").update(options)
    for year in stock.years[:-1]:
        time = {"year": year, "season": season, "timing": dice.between(0, 1)}
        stock.rows("indices").append({"fleet": "summer", "value": 1.0, "series": "later", "cv": 0.1} | time | sample)
    return "index_later"


def _legal_index(stock, dice):
    """An index and sizes of those males of the first survey that a retention of its own keeps."""
    settings, l50, width = stock.surveys["summer"], stock.size_at(0.6), stock.span / 10
    settings |= {"retention": "logistic width"} | dice.maybe(0.5, retention_one_at=stock.sizes()[-1])
    settings |= dice.maybe(0.7 * (len(stock.sexes) > 1), female_retention="none")
    for part, value in (("l50", l50), ("width", width)):
        stock.add(stock.name(f"survey_retention_{part}", "summer", "male" * ("female_retention" in settings)), value)
    for year in stock.years:
        row = {"year": year, "fleet": "summer", "season": 1, "sex": "male", "maturity": "all", "fate": "retained"}
        stock.rows("indices").append(row | {"value": 1.0, "cv": 0.1})
        stock.rows("compositions").extend(row | {"size": z, "value": 1.0, "sample_size": 500} for z in stock.sizes())


@step
def timing_tails_and_penalties(stock, dice):
    index = _later_index(stock, dice) if dice.chance(0.2) else None
    rows = [row for row in stock.rows("compositions") if row["fleet"] == "summer"]
    first = [row for row in rows if row.get("series") == rows[0].get("series")] if "series" in rows[0] else []
    samples = list(dict.fromkeys((row["sex"], stock.stage_of(row)) for row in first))
    options = stock.section("series", f"composition_{first[0]['series']}") if first else {}
    if len(samples) > 1:
        part = "_".join(words[0] for words in zip(*samples, strict=True) if len(set(words)) > 1)
        options |= dice.maybe(0.2, tail_compression={part: 0.04}) | ({"q_of": {part: index}} if index else {})
    options |= dice.maybe(0.25, tail_compression=dice.between(0, 0.05))
    if stock.penalized and "likelihood" not in options and dice.chance(0.25):
        options |= {"likelihood": "dirichlet", "tail_compression": 0.02}
    for name, fishery in stock.fisheries.items() if stock.penalized and dice.chance(0.4) else ():
        fishery["mean_f_penalty"] = {"f": 0.2, "log_sd": 2.0} | dice.maybe(0.5, weight=0.5)
        fishery |= dice.maybe(0.7 * (len(stock.sexes) > 1), female_mean_f_penalty={"f": 0.05, "log_sd": 3.0})
        if fishery.get("f_deviations"):
            stock.set_options(stock.name("f_dev", name), shrinkage=0.2)
    stock.section("advice").update(dice.maybe(0.15 * any(stock.pulses), pulse_ofl="with recapture"))
    if dice.chance(0.1):
        _legal_index(stock, dice)
    discards = (row["series"] for row in stock.rows("compositions") if row["fate"] == "discarded" and "series" in row)
    for label in dict.fromkeys(discards):
        stock.section("series", f"composition_{label}").update(dice.maybe(0.3, discard_floor=0.01))


@step
def tags(stock, dice):
    further_growth.draw_tags(stock, dice)


@step
def curve_options(stock, dice):
    if dice.chance(0.2):
        redraw_curves(stock, dice)


@step
def rare_sizes(stock, dice):
    stock.settings["compositions"] = dice.maybe(0.3, absent_sizes="zero")
    for fleet in (stock.fisheries | stock.surveys).values():
        fleet |= dice.maybe(0.15 * stock.penalized, min_proportion=1e-4)


@step
def blocks(stock, dice):
    """A block may lie in years without data, so each gets a prior. None starts or ends in the last two years."""
    has_prior_on_curve = any("selectivity_prior" in survey for survey in stock.surveys.values())
    for name, change in stock.block_steps.items():
        is_tied_to = any(options.get("tied_to") == name for options in stock.section("parameters").values())
        if is_tied_to or (has_prior_on_curve and name.startswith("survey")) or not dice.chance(0.2):
            continue
        early, late = sorted(dice.sample(stock.years[2:-2], 2))
        forms = [[stock.years[0], late], [early, late], [[early, late]], [late]]
        form = "yearly" if name.startswith("retention") and dice.chance(0.3) else dice.choice(forms)
        firsts = stock.years if form == "yearly" else [x if isinstance(x, int) else x[0] for x in form]
        base = stock.values.pop(Element(name))
        for j, year in enumerate(firsts if firsts[0] == stock.years[0] else [None, *firsts]):
            stock.values[Element(name, year)] = base + change * dice.uniform(-1, 1) * (j > 0)
        stock.set_options(name, blocks=form)
        stock.weak[name] = stock.weak.get(name) or change


@step
def effects(stock, dice):
    draw_effects(stock, dice)


def _prior_with_mode(dice, name, mode, sd):
    """The options for a prior whose density is highest at `mode`."""
    priors = [{"mean": mode, "sd": sd}]
    if name.startswith("log_"):
        priors.append({"mean": math.exp(mode), "sd": sd * math.exp(mode), "on": "exp"})
    elif name.startswith(("survey_q", "growth_s", "molt")):
        cv = sd / mode
        priors.append({"mean": math.log(mode), "sd": cv, "on": "log"})
        priors.append({"distribution": "lognormal", "mean": mode * math.exp(cv**2), "sd": cv})
        priors.append({"distribution": "gamma", "shape": [1 + cv**-2, cv**-2 / mode]})
        if dice.chance(0.2):
            return {"prior": {"distribution": "beta", "shape": [5, 9]}, "bounds": [mode - 2 * sd, mode + 4 * sd]}
    return {"prior": dice.choice(priors) | dice.maybe(0.1, weight=2.0, constants=False)}


@step
def priors_and_starts(stock, dice):
    """What the data may not determine is fixed at the truth, or has a prior whose mode is there."""
    for name, sd in stock.weak.items():
        for element in stock.elements(name):
            truth = stock.values[element]
            if dice.chance(0.25):
                stock.options(stock.label(element)).pop("phase", None)
                stock.set_options(stock.label(element), fixed=truth)
            else:
                is_offset = "relative_to" in stock.options(name)
                stock.set_options(stock.label(element), **_prior_with_mode(dice, "" if is_offset else name, truth, sd))
    for element, truth in stock.values.items():
        if "_l50" in element.name and stock.is_plain(element.name) and dice.chance(0.2):
            bounded = {"bounds": [truth - stock.span / 3, truth + stock.span / 2], "prior": {"distribution": "uniform"}}
            stock.set_options(element.name, **dice.pick({"start": truth + stock.span / 10}, {"phase": 2}, bounded))


@step
def objective(stock, dice):
    options = {"offsets": {"offset": 12.5}, "components": {"sizes": ["composition_*"]}}
    stock.settings["objective"] = dice.maybe(0.25, constants=dice.pick("none", "gmacs", "gmacs"), **options)


@step
def advice(stock, dice):
    settings = stock.section("advice")
    settings |= dice.maybe(0.6, tier=dice.pick(3, 4, 4, 4, 5))
    currencies = ["morphometric", "vulnerable", stock.edges[len(stock.edges) // 2]]
    currencies += ["ogive"] * 2 if "maturity" in stock.tables and "mature" in stock.stages else []
    settings |= dice.maybe(0.5, currency=dice.choice(currencies))
    settings |= dice.maybe(0.3, mmb_season=dice.randint(1, len(stock.pulses) + 1))
    settings |= dice.maybe(0.15, alpha=0.05, beta=dice.pick(0.2, 0.5), buffer=0.25, msst_share=0.6, max_f=1000.0)
    settings |= dice.maybe(0.15, large_size=stock.edges[-3], compare_currencies=currencies[:4], compare_targets=[0.4])
    settings |= dice.maybe(0.2 * (len(stock.sexes) > 1), female_f=dice.pick("mean", "mean", "ratio"))
    by_tier = {
        3: {"target": dice.between(0.3, 0.6)},
        4: {"gamma": dice.between(0.6, 1.4), "m": 0.23, "biomass_years": _window(stock, dice)},
        5: {"catch_years": _window(stock, dice)},
    }
    settings |= dice.maybe(0.4, **by_tier[settings.get("tier", 3)])
    for rate in ("recruitment", "natural_mortality", "growth", "season", "f", "selectivity"):
        settings |= dice.maybe(0.25, **{f"{rate}_years": _window(stock, dice)})


def _window(stock, dice):
    return sorted(dice.choices(stock.years[:-1], k=2))
