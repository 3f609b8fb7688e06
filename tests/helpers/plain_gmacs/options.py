"""Runs that combine GMACS's options at random, within what GMACS computes soundly.

An option changes a run in place, and leaves alone a run that it does not suit. They are applied in the order of
this file: structure, forms, change over time, data.
"""

import copy

import numpy as np
from helpers.plain_gmacs import files, objective, rates
from helpers.plain_gmacs.files import Parameter, Record, Row, last_year, midpoints
from helpers.plain_gmacs.population import Population

OPTIONS = []


def option(change):
    OPTIONS.append(change)
    return change


def _row(rng, value, *, logged=False, bounds=None, fixed=False):
    """A row that starts at the value. The pin has another one nearby, unless the row is fixed."""
    value = round(float(value), 5)
    lower, upper = bounds or ((value / 4, value * 4) if logged else (value - 2 * abs(value) - 1, 3 * abs(value) + 1))
    phase = -1 if fixed or rng.random() < 0.2 else 4
    at = value * (1 if phase < 0 else rng.uniform(0.99, 1))
    return Row(value, lower, upper, 0, lower, upper, phase, stored=float(np.log(at) if logged else at))


def _positive(rng, value, **how):
    return _row(rng, value, bounds=(value / 4, value * 4), **how)


def _block_group(run, rng, *, past_end=False, overlapping=False, from_first=False):
    """Add a group of one or two blocks. Returns its number."""
    a, b, c, d = sorted(rng.sample(range(run.first + 1, last_year(run)), 4))
    a = rng.choice([a, run.first]) if from_first else a
    d = rng.choice([d, 0, last_year(run) + past_end])
    run.block_groups.append(
        Record(blocks=rng.choice([[[b, d]], [[a, c], [b, d]] if overlapping else [[a, b], [c, d]]]))
    )
    return len(run.block_groups)


def _blocks(run, rng, parameter, make_row, **how):
    parameter.group = _block_group(run, rng, **how)
    parameter.blocks = [make_row() for _ in run.block_groups[-1].blocks]


def _link(run, rng, parameter, size, *, codes=(1, 3), several=True, past_end=False, from_first=False, logged=False):
    terms = []
    for _ in range(rng.randint(1, 1 + several)):
        number, years = len(run.environment) + 1, range(run.first + rng.choice([0, 2]), run.last + 1)
        rows = [Record(number=number, year=y, value=round(rng.uniform(1, 2), 2), name=f"x{number}") for y in years]
        run.environment.append(Record(number=number, first=years[0], last=years[-1], name=f"x{number}", rows=rows))
        terms.append(Record(series=number, degree=rng.randint(1, 1 + several), first=years[1], last=years[-2]))
    run.treatments.append(Record(terms=terms))
    run.named_environment = rng.randint(0, 1)
    parameter.link, parameter.treatment = rng.choice(codes), len(run.treatments)
    if not parameter.walk:
        parameter.walk_group = _block_group(run, rng, past_end=past_end, from_first=from_first)
    size *= abs(parameter.base.stored) if parameter.link == 1 else 1
    sizes = [size * rng.uniform(-1, 1) / 4**power for term in terms for power in range(term.degree)]
    parameter.coefficients = [_row(rng, np.exp(c) if logged else c, logged=logged) for c in sizes]


def _walk(run, rng, parameter, size, *, past_end=False, curve=False):
    codes = [1, 2] if curve else [1, 2, 3, 3, 11, 12, 13, 13]
    parameter.walk, parameter.sd, run.penalties[12] = rng.choice(codes), rng.choice([0.1, 0.4]), rng.choice([0, 1, 1.5])
    if not parameter.link:
        parameter.walk_group = _block_group(run, rng, past_end=past_end, from_first=not curve)
    parameter.deviations = []
    for block in files.blocks(run, parameter.walk_group):
        for year in block:
            center = not curve and (parameter.walk == 2 or (parameter.walk == 12 and year == block[0]))
            parameter.deviations.append(Row(stored=center + size * rng.uniform(-1, 1)))


def _is_constant(parameter):
    return not (parameter.group or parameter.link or parameter.walk)


def _leading_count(run):
    return 6 + 2 * run.sex_count


@option
def retrospective(run, rng):
    run.peel = rng.randint(1, 4)
    run.recruit_devs, ratios = run.recruit_devs[: -run.peel], np.array(run.ratio_devs[: -run.peel])
    run.ratio_devs = (ratios - ratios.mean()).tolist()
    for block in (block for group in run.block_groups for block in group.blocks):
        block[1] = 0 if block[1] > last_year(run) and rng.random() < 0.5 else block[1]


@option
def calendar(run, rng):
    run.recruit_season, run.growth_season, run.mmb_season = (rng.randint(1, run.seasons) for _ in range(3))
    if rng.random() < 0.5:
        run.last_dev -= 1
        run.recruit_devs, ratios = run.recruit_devs[:-1], np.array(run.ratio_devs[:-1])
        run.ratio_devs = (ratios - ratios.mean()).tolist()


@option
def uneven_classes(run, rng):
    run.edges[-1] += 6
    run.edges[1] -= rng.choice([0, 2])
    for series in (series for series in run.compositions if rng.random() < 0.3):
        series.columns -= 1
        for row in series.rows:
            row.values[-2:] = [sum(row.values[-2:])]


@option
def shells(run, rng):
    run.shells, first = 2, run.leading[_leading_count(run) :]
    groups = [first[start : start + run.classes] for start in range(0, len(first), run.classes)]
    halves = [_positive(rng, p.base.stored - rng.uniform(0.4, 1)) for group in groups for p in group * 2]
    run.leading[_leading_count(run) :] = map(Parameter, halves)
    for m in run.mortality:
        m.relative = min(m.relative, 1)
    for series in run.compositions if run.stages == 1 else ():
        shell = rng.choice([0, 1, 2] if series.rows[0].sex == 1 else [0, 1])
        for row in series.rows:
            row.shell = shell


@option
def matures_molt(run, _):
    if run.shells == 1:
        run.terminal_molt = 0


@option
def first_year(run, rng):
    run.start, first = rng.choice([0, 0, 3, 5]), run.leading[_leading_count(run) :]
    del run.leading[_leading_count(run) :]
    if run.start == 0:
        run.leading[0].base = _positive(rng, run.leading[2].base.stored + 0.1)
        run.leading[2].base.phase = rng.choice([-1, -1, 1])
    elif run.start == 3:
        run.leading[1].base = _positive(rng, np.log(sum(np.exp(p.base.stored) for p in first)))
        run.leading += [Parameter(_row(rng, p.base.stored - first[0].base.stored)) for p in first[1:]]
    else:
        for series in (*run.catches, *run.compositions):
            series.rows = [row for row in series.rows if row.year > run.first + 5]
        run.index_rows = [row for row in run.index_rows if row.year > run.first + 5]


@option
def recruit_sizes(run, rng):
    run.recruit_sizes = 1
    run.leading[3].base, run.leading[4].base = _positive(rng, 60), _positive(rng, 5)
    for sex in run.sexes:
        sex.recruit_classes = rng.randint(2, min(4, run.classes))


@option
def beverton_holt(run, rng):
    if run.stages == 1 and run.start != 5:
        run.beverton_holt = 1
        run.leading[_leading_count(run) - 2].base = _row(rng, 0.7, bounds=(0.2, 1))
        run.leading[0].base = _positive(rng, run.leading[0].base.stored)


@option
def females_in_mmb(run, rng):
    if run.sex_count == 2:
        run.male_weight = rng.choice([0.7, 0.8, 0.9])


@option
def functional_maturity(run, _):
    run.functional_maturity = 1


@option
def power_weights(run, rng):
    run.weight_form = 1
    run.weights = [[round(rng.uniform(3.5, 4.5), 2) / 1e10, 3.14] for _ in range(run.sex_count * run.stages)]


@option
def other_advice(run, rng):
    run.tier = 4 if run.sex_count == 1 else rng.choice([3, 4])
    run.m_years, run.curve_years = ([run.last - rng.randint(3, 10), run.last - rng.randint(0, 3)] for _ in "ms")
    run.growth_year, run.gamma = [run.last - rng.randint(0, 4)], rng.choice([1, 0.8])
    run.fleets[1].fixed = rng.choice([0, 1, 1])


@option
def instantaneous(run, rng):
    run.continuous[run.catches[0].rows[0].season - 1] = 0
    bycatch = run.catches[-1].rows[0].season - 1
    if run.sex_count == 2 and rng.random() < 0.5:
        run.continuous[bycatch], run.shares[0][0] = 0, run.shares[0][0] + run.shares[0][bycatch]
        run.shares[0][bycatch] = 0
    for number, row in enumerate(rng.choice(run.catches[1:]).rows if rng.random() < 0.5 else ()):
        row.effort, row.value = round(rng.uniform(20, 70), 1), row.value * (number > 2)


def _increments(rng, kind, spread, classes):
    values = {1: [16, 0.03, spread], 4: [0.8, 0.855, np.log(spread)], 5: [70, 85, 125, 138, spread]}
    values = values.get(kind, [*np.linspace(15, 11, classes), spread])
    rows = [_row(rng, value, fixed=kind == 5 and place in (0, 2)) for place, value in enumerate(values)]
    for row in rows:
        row.lower = min(row.initial / 2, row.initial * 2)
    return [Parameter(row) for row in rows]


@option
def growth_forms(run, rng):
    shared = rng.choice([1, 4, 5])
    for sex in run.sexes:
        sex.growth_type = rng.choice([3, 4, 8] if run.growth_data and rng.random() < 0.8 else [1, 2, 3, 4, 5, 6, 7, 8])
        if sex.growth_type == 2 and run.shells == 2:  # no crab would have an old shell
            sex.growth_type = 1
        sex.matrix, sex.growth = [], []
        if sex.growth_type in (1, 2):
            matrix = np.eye(run.classes) * 0.3 + np.eye(run.classes, k=-1) * 0.7
            matrix[-1, -1] = 1
            sex.increment_type, sex.matrix = -1, matrix.tolist()
            sex.molt_type, sex.molt = (1, []) if sex.growth_type == 2 else (sex.molt_type, sex.molt)
        elif sex.growth_type in (5, 6, 7):
            spreads = {5: [0.3], 6: [0.12], 7: [0.1, 0.2]}[sex.growth_type]
            sex.increment_type, sex.growth = 0, [Parameter(_positive(rng, v)) for v in (190, 0.16, *spreads)]
        else:
            sex.increment_type = shared if run.growth_data else rng.choice([1, 3, 4, 5])
            sex.growth = _increments(rng, sex.increment_type, {3: 1.2, 4: 0.3, 8: 4.2}[sex.growth_type], run.classes)
    if any(sex.increment_type < 1 for sex in run.sexes):
        run.growth_data, run.growth_rows = 0, []


@option
def skipped_molt(run, rng):
    for sex in run.sexes:
        if sex.growth_type != 2 and rng.random() < 0.8:
            sex.molt_type, sex.molt = 2, [Parameter(_positive(rng, v)) for v in (rng.uniform(110, 130), 0.12)]


@option
def females_copy_growth(run, rng):
    if run.sex_count == 2 and all(sex.growth_type != 2 for sex in run.sexes):
        run.females_copy, female = 1, run.sexes[1]
        female.molt_type, female.molt = 2, [Parameter(_positive(rng, v, fixed=True)) for v in (100, 0.2)]


def _shape(run, rng, curve, kinds, middle):
    curve.kind, curve.extra, z = rng.choice(kinds), 0, midpoints(run)
    if curve.kind in (1, 8, 9, 12):
        curve.extra = rng.randint(3, 4) if curve.kind > 8 else rng.randint(1 + (curve.kind == 1), run.classes - 1)
    shares = [rng.uniform(0.2, 0.9) for _ in range(curve.extra or run.classes)]
    knots = np.linspace(z[0] + rng.choice([0, 6]), z[-1] - rng.choice([0, 6]), curve.extra) * (curve.kind in (9, 12))
    values = {
        2: [middle, 8],
        3: [middle, middle + 25],
        4: [20, middle, 30],
        8: [125, 0.11, *shares],
        10: [0.12],
        13: [0.4, middle - 20, 5, middle + 10, 8],
        14: [18, middle],
    }.get(curve.kind, shares)
    rows = [_row(rng, knot, logged=True, fixed=True) for knot in knots[knots > 0]]
    curve.parameters = [Parameter(row) for row in rows + [_row(rng, value, logged=True) for value in values]]


def _follow(run, by_sex, k):
    """Give the females of a fleet that is not by sex the type of its males."""
    if run.sex_count == 2 and not by_sex[0][k].by_sex:
        by_sex[1][k].kind, by_sex[1][k].extra = by_sex[0][k].kind, by_sex[0][k].extra


@option
def capture_shapes(run, rng):
    run.penalties[8] = rng.choice([0, 2])
    for k in rng.sample(range(run.fleet_count), 3):
        run.capture[0][k].by_sex = rng.randrange(run.sex_count)
        for row in run.capture:
            row[k].parameters, row[k].last_is_one = [], rng.randint(0, 1)
            row[k].one_at = rng.choice([0, 0, run.classes - 1])
        for row in run.capture[: 1 + run.capture[0][k].by_sex]:
            _shape(run, rng, row[k], [0, 1, 2, 3, 4, 8, 9, 10, 12, 13, 14], rng.uniform(85, 110))
        _follow(run, run.capture, k)


@option
def retention_shapes(run, rng):
    k = rng.choice([0, 0, 1, run.fleet_count - 1])
    free = [0] * (k < 2)  # penalty 9 is refused on a retention that nothing uses
    if k and run.sex_count == 2:
        run.retention[0][k].by_sex = rng.randint(0, 1)
    for row in run.retention[: rng.randint(1, 2) if run.retention[0][k].by_sex else 1]:
        _shape(run, rng, row[k], [*free, 2, 3, 4, 10, 13, 14], 116)
    for row in run.retention:
        row[k].flag = int(row[k].kind != 5 or not run.retention[0][k].by_sex)
    _follow(run, run.retention, k)
    if k == 0 and rng.random() < 0.4:
        run.retention[0][1].by_sex, curve = run.sex_count - 1, run.retention[0][1]
        curve.kind, curve.flag = rng.choice([-1, 11]), 1
        curve.given = [np.linspace(0, 0.9, run.classes).tolist()] * (run.last - run.first + 2) * (curve.kind == 11)


@option
def maximum_retention(run, rng):
    for curve in (curve for row in run.retention for curve in row if curve.parameters and curve.kind in (2, 3, 14)):
        curve.maximum = 1
        curve.parameters.append(Parameter(_row(rng, 0.85, logged=True, bounds=(0.1, 1))))


@option
def shared_curves(run, rng):
    for k in rng.sample(range(1, run.fleet_count), 2):
        if rng.random() < 0.5:
            run.fleets[k].nested = rng.choice(
                [other + 1 for other in range(run.fleet_count) if other != k and run.fleets[other].nested != k + 1]
            )
        for row in run.capture if rng.random() < 0.7 else ():
            run.capture[0][k].by_sex = max(run.capture[0][k].by_sex, rng.randrange(run.sex_count))
            row[k].kind, row[k].extra, row[k].parameters = rng.choice([-rng.randint(1, k), 11, 6]), 0, []
            if row[k].kind == 11:
                years = range(run.first, run.last + 2)
                row[k].given = [
                    np.linspace(0.2 + 0.03 * (year % 4), 1, run.classes).round(3).tolist() for year in years
                ]


@option
def mortality_by_size(run, rng):
    for m in rng.sample(run.mortality, rng.randint(1, len(run.mortality))):
        m.break_count = rng.randint(1, 2)
        m.break_classes = sorted(rng.sample(range(2, run.classes + 1), m.break_count))
        m.breaks = [_row(rng, -0.2) if m.relative else _positive(rng, rng.uniform(0.2, 0.3)) for _ in m.break_classes]


@option
def mortality_spline(run, rng):
    m = rng.choice(run.mortality)
    m.spline, m.knot_count = 1, rng.randint(3, 4)
    knots = np.linspace(run.first + rng.choice([0, 1]), run.last - rng.choice([0, 1]), m.knot_count).round()
    m.knots = [_row(rng, year, fixed=True) for year in knots] + [_row(rng, rng.uniform(-0.3, 0.3)) for _ in knots]


@option
def mortality_blocks(run, rng):
    for m in rng.sample(run.mortality, rng.randint(1, len(run.mortality))):
        m.time.function = rng.randint(0, 1)
        _blocks(
            run,
            rng,
            m.time,
            lambda: _positive(rng, rng.uniform(0.2, 0.5)),
            from_first=True,
            overlapping=rng.random() < 0.4,
        )


@option
def mortality_without_base(run, rng):
    time, middle = run.mortality[0].time, rng.randint(run.first + 2, last_year(run) - 3)
    run.block_groups.append(Record(blocks=[[run.first, middle], [middle + 1, 0]]))
    time.group, time.function = len(run.block_groups), 0
    time.blocks = [_positive(rng, rng.uniform(0.2, 0.3)) for _ in range(2)]
    run.tier = rng.choice([run.tier, 4])


@option
def mortality_link(run, rng):
    m = rng.choice(run.mortality)
    _link(run, rng, m.time, 0.03, several=m is run.mortality[-1], from_first=True)


@option
def mortality_shared(run, rng):
    for number, m in enumerate(run.mortality[1:], 1):
        source = 1 if run.shells == 2 else rng.randint(1, number)
        if _is_constant(m.time) and not m.spline and rng.random() < 0.8:
            if m.break_count or rng.random() < 0.7:
                m.copies = source
            else:
                m.mirror, m.relative = source, 0


def _growth_parameters(run):
    """Those that are constant so far, less the fixed sizes of a power law and any that is very sensitive."""
    sets = [sex.growth[1::2] if sex.increment_type == 5 else sex.growth for sex in run.sexes]
    sets = [] if run.females_copy else sets  # the sexes would need the same periods
    return [p for each in sets + [sex.molt for sex in run.sexes] for p in each if _is_constant(p)]


def _curve_blocks(run, rng, parameter, *, logged=False):
    from_first = rng.random() < 0.3  # which no relative block may be beside

    def make_row():
        if from_first or rng.random() < 0.5:
            return _row(rng, parameter.base.initial * rng.uniform(0.985, 1), logged=logged)
        row = _row(rng, rng.uniform(1.001, 1.01) if logged else rng.uniform(-0.015, 0.015), logged=logged)
        row.relative = 1
        return row

    _blocks(run, rng, parameter, make_row, past_end=True, from_first=from_first, overlapping=rng.random() < 0.2)


@option
def growth_blocks(run, rng):
    for parameter in rng.sample(free := _growth_parameters(run), min(2, len(free))):
        _curve_blocks(run, rng, parameter)


@option
def growth_links(run, rng):
    for parameter in rng.sample(free := _growth_parameters(run), min(2, len(free))):
        is_slope = parameter.base.initial == 0.03
        _link(run, rng, parameter, 0.5 if is_slope else 0.001, codes=(1, 2, 3) if is_slope else (1, 3))


def _curve_parameters(run):
    """Those that are constant so far, less the knots."""
    every = [p for c in files.all_curves(run) for p in c.parameters[c.extra * (c.kind in (9, 12)) :]]
    return [parameter for parameter in every if _is_constant(parameter)]


@option
def curve_blocks(run, rng):
    for parameter in rng.sample(free := _curve_parameters(run), min(4, len(free))):
        _curve_blocks(run, rng, parameter, logged=True)


@option
def curve_links(run, rng):
    for parameter in rng.sample(free := _curve_parameters(run), min(3, len(free))):
        _link(run, rng, parameter, 0.002, past_end=True)


@option
def recruitment_changes(run, rng):
    mean = run.leading[2]
    run.leading[_leading_count(run) - 1].base = _row(rng, 0.3, bounds=(0, 1))
    if rng.random() < 0.6:
        mean.function = rng.randint(0, 1)
        level = 1.02 if mean.function else np.exp(mean.base.stored + 0.2)
        _blocks(
            run, rng, mean, lambda: _row(rng, level * rng.uniform(0.99, 1), logged=True), overlapping=rng.random() < 0.3
        )
    if not mean.group or rng.random() < 0.3:
        _link(run, rng, mean, 0.01, logged=True, from_first=True)


@option
def index_changes(run, rng):
    for index in rng.sample(run.indices, 2):
        if rng.random() < 0.5:
            _blocks(
                run,
                rng,
                index.q,
                lambda i=index: _positive(rng, i.q.base.stored * rng.uniform(0.7, 1.2)),
                past_end=True,
                overlapping=rng.random() < 0.3,
            )
        if rng.random() < 0.5:
            _link(run, rng, index.q, 0.03, several=index is run.indices[-1], past_end=True, from_first=True)
        if rng.random() < 0.5:
            _blocks(run, rng, index.extra_cv, lambda: _row(rng, rng.uniform(0.1, 0.3), logged=True), past_end=True)


@option
def walks(run, rng):
    m, q = run.mortality[0], run.indices[0].q
    only = rng.choice([None if m.break_count or m.spline else m.time, q, None, None])
    if only and _is_constant(only):
        _walk(run, rng, only, 0.005, past_end=only is q)
        return
    if rng.random() < 0.5 and run.start != 0:
        _walk(run, rng, run.leading[2], 0.005)
    for parameter in rng.sample(free := _curve_parameters(run), min(rng.randint(0, 2), len(free))):
        _walk(run, rng, parameter, 0.01, past_end=True, curve=True)


@option
def index_kinds(run, rng):
    for number, index in enumerate(run.indices, 1):
        rows = [row for row in run.index_rows if row.series == number]
        sex = rng.choice([rows[0].sex, 0]) if run.sex_count == 2 else 1
        maturity = 0 if run.stages == 2 and not sex else rng.randint(0, run.stages)
        season, timing, units = rng.randint(1, run.seasons), rng.choice([0, 0.5, 1.3]), rng.randint(1, 2)
        fleet = rng.choice([1, rows[0].fleet, rows[0].fleet])
        index.kind = rng.randint(1, 2) if run.retention[sex - 1][fleet - 1].kind != 5 else 1
        cv_series = rng.choice([number, number, 1])
        index.weight, index.emphasis = rng.choice([1, 0.7]), rng.choice([1, 0.5])
        for row in rows:
            row.sex, row.maturity, row.fleet, row.units, row.cv_series = sex, maturity, fleet, units, cv_series
            row.season, row.timing = (season, timing) if row.year <= last_year(run) else (row.season, 0)


@option
def extra_cvs(run, rng):
    for index in run.indices:
        index.extra_cv.base = _row(rng, rng.uniform(0.1, 0.3), logged=True)
        index.extra_cv.base.prior, index.extra_cv.base.p1, index.extra_cv.base.p2 = rng.choice([0, 1, 2, 4]), 0.2, 2
    if _is_constant(run.indices[-1].extra_cv) and rng.random() < 0.6:
        run.indices[-1].cv_mirror = 1


@option
def splices(run, rng):
    gap = 0
    for before, series in zip([None, *run.compositions], run.compositions, strict=False):
        gap += (before is None or before.splice - gap != series.splice) and rng.random() < 0.3
        series.splice, series.q_of = series.splice + gap, rng.randint(0, len(run.indices))
    run.multipliers += [copy.copy(run.multipliers[0]) for _ in range(gap)]


@option
def likelihoods(run, rng):
    for number in {series.splice for series in run.compositions}:
        has_empty_class = any(s.rows[0].maturity == 2 for s in run.compositions if s.splice == number)
        kind, weight, emphasis = (
            rng.choice([1, 2] if has_empty_class else [1, 2, 5, 6]),
            rng.choice([1, 0.7]),
            rng.choice([1, 0.5]),
        )
        run.multipliers[number - 1] = _row(rng, rng.uniform(0.6, 1.6), logged=True)
        for series in (series for series in run.compositions if series.splice == number):
            series.likelihood, series.weight, series.emphasis = kind, weight, emphasis
            series.survey_like = rng.randint(1, 2) if series.rows[-1].year <= last_year(run) else series.survey_like


@option
def tail_compression(run, rng):
    for series in run.compositions:
        if series.likelihood in (1, 2) and rng.random() < 0.8:
            series.compressed, series.threshold = 1, rng.choice([0.03021, 0.08021, 0.15021])


@option
def growth_data(run, rng):
    if run.growth_data and rng.random() < 0.5:
        run.growth_data = 4
        return
    run.growth_data, run.growth_rows, run.tag_emphasis = rng.randint(2, 3), [], rng.choice([0.5, 1])
    place = (midpoints(run) - 2).tolist() if run.growth_data == 2 else range(1, run.classes + 1)
    for _ in range(25):
        sex, start = rng.randint(1, run.sex_count), rng.randrange(run.classes - 1)
        row = Record(sex=sex, released=place[start], recaptured=place[min(start + rng.randint(0, 2), run.classes - 1)])
        row.years, row.fleet, row.count = rng.randint(1, 3), rng.choice([1, run.fleet_count]), rng.randint(1, 5)
        periods = rates.periods(run, run.sexes[sex - 1].growth)
        row.period = rng.randint(1, min(2, sum(periods <= last_year(run) - run.first)))
        row.year = rng.randint(run.first + 1, last_year(run))
        run.growth_rows.append(row)


@option
def penalties(run, rng):
    for number in (2, 6, 9, 10, 11, 12):
        run.penalties[number - 1] = rng.choice([0, 0.7, 2])
    for fleet in run.fleets[:2]:
        fleet.weights = [rng.choice([0, 0.5, 1]) for _ in range(4)]


@option
def priors(run, rng):
    as_given = [row for curve in files.all_curves(run) for p in curve.parameters for row in p.coefficients]
    for name, rows in files.stored_rows(run).items():
        for row in rows if name not in ("log_vn", "log_add_cv") else ():
            if rng.random() < 0.3 and not any(row is other for other in run.leading[2].changes):
                logged = name == "S_pars_est" and not any(row is other for other in as_given)
                value = np.exp(row.stored) if logged else row.stored
                kinds = [(1, row.initial * 0.9, 0.3 + abs(row.initial) / 5)]
                kinds += [(2, row.initial, 0.4), (4, 5, 5 / row.initial)] if min(value, row.initial) > 0 else []
                kinds += [(3, 2, 3)] if name != "S_pars_est" and row.lower < value < row.upper else []
                row.prior, row.p1, row.p2 = rng.choice(kinds)


@option
def fixed_deviations(run, rng):
    setattr(run, rng.choice(["dev_phase", "ratio_phase", "walk_phase"]), -1)
    setattr(rng.choice(run.fleets[:2]), rng.choice(["phase", "female_phase"]), -1)


@option
def word_headers(run, _):
    run.word_headers = True
    for row in (row for series in run.compositions for row in series.rows):
        row.sex = row.sex or 1


def _observe(run, rng):
    """Put the catches and indices near their predictions, as those of a real run are."""
    population = Population(run)
    for row in (row for series in run.catches for row in series.rows if row.year <= last_year(run) and row.value):
        row.value = float(f"{np.dot(*objective.catch_per_f(population, row)) * rng.uniform(0.8, 1.2):.5g}")
    for row in (row for row in run.index_rows if objective.is_fitted(run, row)):
        row.value = float(f"{objective.predicted_index(population, row) * rng.uniform(0.8, 1.2):.5g}")


def combine(bases, rng, most=6):
    """A base from that folder with some options. Returns the run, and the names of the base and the options."""
    base = rng.choice(["base-king", "base-king", "base-snow", "base-snow", "base-smbkc"])
    run, chosen = files.read(bases / base), rng.sample(OPTIONS, rng.randint(2, most))
    chosen.sort(key=OPTIONS.index)
    for change in chosen:
        change(run, rng)
    _observe(run, rng)
    return run, [base, *(change.__name__ for change in chosen)]
