"""Growth, mortality and the curves of a run, by year. Arrays over years run from the first year to T + 1."""

from functools import cache

import numpy as np
from helpers.plain_gmacs.files import blocks, last_year, midpoints
from scipy.interpolate import CubicSpline
from scipy.special import expit, gammainc

_NODES, _WEIGHTS = (np.trunc(values * 1e5) / 1e5 for values in np.polynomial.legendre.leggauss(32))


def years(run):
    return np.arange(run.first, last_year(run) + 2)


def _effect(run, parameter):
    """The treatment's effect in each year, and whether the link acts then."""
    effect, coefficients = 0, iter(parameter.coefficients)
    for term in run.treatments[parameter.treatment - 1].terms:
        known = {row.year: row.value for row in run.environment[term.series - 1].rows}
        reference = [known[year] for year in range(term.first, term.last + 1)]
        x = (np.array([known.get(year, 0) for year in years(run)]) - np.mean(reference)) / np.std(reference)
        effect = effect + sum(next(coefficients).stored * x**power for power in range(1, term.degree + 1))
    return effect, np.isin(years(run), [year for block in blocks(run, parameter.walk_group) for year in block])


def _acted_on(value, code, by):
    return (value + by, value * by, value * np.exp(by))[code % 10 - 1]


def over_time(run, parameter, in_block, base=None, *, curve=False):
    """A parameter's stored value by year. in_block: of the value so far and the block's row."""
    values = np.array([parameter.base.stored] * len(years(run)) if base is None else base, float)
    for block, row in zip(blocks(run, parameter.group) if parameter.group else (), parameter.blocks, strict=True):
        inside = np.isin(years(run), block)
        values[inside] = in_block(values[inside], row)
    if parameter.link:
        effect, acts = _effect(run, parameter)
        for y in np.flatnonzero(acts):
            values[y] = _acted_on(values[y], parameter.link, effect[y])
    deviations = iter(parameter.deviations)
    for block in blocks(run, parameter.walk_group) if parameter.walk else ():
        total = 0
        for year in block:
            total = next(deviations).stored + total * (parameter.walk > 10)
            code = {1: 3, 2: 1}[parameter.walk] if curve else parameter.walk
            values[year - run.first] = _acted_on(values[year - run.first], code, total)
    return values


def replaced(_, row):
    return row.stored


def _set_values(run, parameters, *, curve=False):
    """The stored values of a set, (year, parameter)."""

    def by_year(p):
        def in_block(_, row):
            return p.base.stored * np.exp(row.stored) if row.relative else row.stored

        return over_time(run, p, in_block, curve=curve)

    return np.array([by_year(p) for p in parameters]).reshape(len(parameters), len(years(run))).T


def periods(run, parameters):
    """The first year, from 0, of each distinct period of a set. Each year of a link or a walk is one."""
    marks = np.zeros((len(parameters) + 1, len(years(run))))
    for row, parameter in enumerate(parameters):
        for number, block in enumerate(blocks(run, parameter.group) if parameter.group else (), 1):
            marks[row, np.isin(years(run), block)] = number
        for block in blocks(run, parameter.walk_group) if parameter.link or parameter.walk else ():
            marks[row] = np.where(np.isin(years(run), block), years(run), marks[row])
    return np.sort(np.unique(marks, axis=1, return_index=True)[1])


def _spline(knots, values, at):
    return CubicSpline(knots, values, bc_type="clamped")(at)


def natural_mortality(run):
    """(sex, stage, year, size)"""
    bases, by_year = [], []
    for m in run.mortality:
        if m.mirror:
            bases.append(bases[m.mirror - 1])
            by_year.append(by_year[m.mirror - 1])
            continue
        stored = m.time.base.stored
        base = bases[m.relative - 1] * np.exp(stored) if m.relative else np.full(run.classes, float(stored))
        for first, row in zip(m.break_classes, m.breaks, strict=True):
            base[first - 1 :] = base[first - 1 :] * np.exp(row.stored) if m.relative else row.stored
        values = np.tile(base, (len(years(run)), 1))
        if m.spline:
            values *= np.exp(_spline(*np.reshape([row.stored for row in m.knots], (2, -1)), years(run)))[:, None]
        in_block = (lambda value, row: value * np.exp(row.stored)) if m.time.function else replaced
        values = over_time(run, m.time, in_block, values)
        bases.append(base)
        by_year.append(by_year[m.copies - 1] * base / bases[m.copies - 1] if m.copies else values)
    return np.reshape(by_year, (run.sex_count, run.stages, -1, run.classes))


def _normal(x):
    """The distribution function by formula 26.2.17 of Abramowitz and Stegun."""
    t = 1 / (1 + 0.2316419 * np.abs(x))
    series = np.polyval([1.330274429, -1.821255978, 1.781477937, -0.356563782, 0.319381530, 0], t)
    tail = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi) * series
    return np.where(x >= 0, 1 - tail, tail)


def _lognormal(x, median, sd):
    return np.exp(-(np.log(x / median) ** 2) / (2 * sd**2)) / (x * sd * np.sqrt(2 * np.pi))


def _nodes(low, high):
    """Nodes and weights between the limits, on a new last axis."""
    low, half = np.asarray(low)[..., None], np.asarray(high - low)[..., None] / 2
    return low + half * (_NODES + 1), half * _WEIGHTS


def _reaches(kind, p, size, low, high):
    """The chance that a crab of each size molts to between low and high."""
    limit, rate = p[:2]
    if kind == 5:
        if low >= limit:
            return 0 * size
        ends = (-np.log((limit - edge) / (limit - size)) for edge in (low, high if high < limit else limit - 0.001))
        k, weights = _nodes(*ends)
        return np.sum(np.where(k > 0, weights * _lognormal(np.abs(k), rate, p[2]), 0), -1)
    rates, chances = np.array([rate]), np.ones(1)
    if kind == 7:
        reach = 15 * rate * np.sqrt(np.exp(p[3] ** 2) * np.expm1(p[3] ** 2))
        rates, weights = _nodes(max(rate - reach, 0), rate + reach)
        chances = weights * _lognormal(rates, rate, p[3])
    s = size[:, None]
    limits, weights = _nodes(*(s + np.maximum(edge - s, 0) / -np.expm1(-rates) for edge in (low, high)))
    above = 1 - _normal(np.log(size / limit) / p[2])
    return np.sum(weights * _lognormal(limits, limit, p[2]), -1) @ chances / above


@cache
def _von_bertalanffy(kind, p, edges):
    count = len(edges) - 1
    edges = np.append(edges, edges[-1] + (edges[-1] - edges[-2]) * np.arange(1, 11 if kind == 6 else 21))
    matrix = np.zeros((count, count))
    matrix[-1, -1] = 1
    for source in range(count - 1):
        size, weights = _nodes(edges[source], edges[source + 1])
        for target in range(source, len(edges) - 1):
            low, high = edges[target : target + 2]
            matrix[source, min(target, count - 1)] += (high - low) * weights @ _reaches(kind, p, size, low, high)
    return matrix / matrix.sum(1, keepdims=True)


def increment(kind, p, size):
    """The mean increment at each size, and the scale."""
    if kind == 1:
        return p[0] - p[1] * size, p[2]
    if kind == 4:
        return np.exp(p[0]) * size ** p[1] - size, np.exp(p[2])
    if kind == 5:
        return p[1] * (size / p[0]) ** (np.log(p[3] / p[1]) / np.log(p[2] / p[0])) - size, p[4]
    return p[:-1], p[-1]


def _growth_matrix(run, sex, p):
    if sex.growth_type in (1, 2):
        return np.transpose(sex.matrix)
    if sex.growth_type in (5, 6, 7):
        return _von_bertalanffy(sex.growth_type, tuple(p), tuple(run.edges))
    z, edges = midpoints(run)[:, None], np.array(run.edges)
    mean, scale = increment(sex.increment_type, p, z[:, 0])
    if sex.growth_type == 4:
        matrix = np.triu(np.diff(gammainc((z + mean[:, None]) / scale, edges / scale)))
        return matrix / matrix.sum(1, keepdims=True)
    if sex.growth_type == 3:
        below = gammainc(mean[:, None] / scale, np.maximum(edges[1:] - z, 0) / scale)
    else:
        below = np.triu(_normal((edges[1:] - z - mean[:, None]) / scale))
    below[:, -1] = 1
    return np.diff(below, prepend=0)


def growth_parameters(run, sex):
    return _set_values(run, sex.growth)


def growth(run):
    """The matrices (sex, year, from, to), and the chances to molt and to mature (sex, year, size)."""
    z, shape = midpoints(run), (run.sex_count, len(years(run)), run.classes)
    matrices, molt, maturation = [], np.ones(shape), np.zeros(shape)
    for x, sex in enumerate(run.sexes):
        source = run.sexes[0] if run.females_copy else sex
        matrices.append([_growth_matrix(run, source, p) for p in growth_parameters(run, source)])
        if source.molt_type == 2:
            mu, cv = _set_values(run, source.molt).T[..., None]
            molt[x] = 1 - expit((z - mu) / (mu * cv))
        if run.stages == 2:
            maturation[x] = sex.maturation[0]
            periods = blocks(run, sex.maturation_group) if sex.maturation_group else ()
            for block, row in zip(periods, sex.maturation[1:], strict=True):
                maturation[x, np.isin(years(run), block)] = row
    return np.array(matrices), molt, maturation


def _shape(curve, p, z):
    def bell(width):
        return np.exp(-((z - p[1]) ** 2) / (2 * width**2))

    match curve.kind:
        case 0 | 1:
            return p[np.minimum(np.arange(len(z)), len(p) - 1)]
        case 2:
            return expit((z - p[0]) / p[1])
        case 3:
            return expit(np.log(19) * (z - p[0]) / (p[1] - p[0]))
        case 4 | 14:
            past = expit(5 * (z - p[1]))
            return ((1 - past) * bell(p[0]) + past) * (past * bell(p[2]) + 1 - past if curve.kind == 4 else 1)
        case 8:
            return np.concatenate([p[2:], expit(-p[1] * (z - p[0]))[len(p) - 2 :]])
        case 9 | 12:
            knots, values = p.reshape(2, -1)
            z = np.linspace(z[0], z[-1], len(z))
            return np.exp(_spline(knots, np.log(values), np.clip(z, knots[0], knots[-1]) if curve.kind == 12 else z))
        case 10:
            return 1 / (1 + np.exp(p[0] * (z[-1] - z)) / 999)
        case 13:
            return p[0] * expit((z - p[1]) / p[2]) + (1 - p[0]) * expit((z - p[3]) / p[4])


def curves(run, by_sex):
    """Capture before nesting, or retention: (sex, fleet, year, size). Also the distinct curves that are smoothed."""
    values, smoothed = np.zeros((run.sex_count, run.fleet_count, len(years(run)), run.classes)), []
    for x, k in np.ndindex(values.shape[:2]):
        curve = by_sex[x][k]
        if curve.kind in (5, 6):
            values[x, k] = curve.kind == 6
        elif curve.kind == 11:
            values[x, k] = np.clip(curve.given, 1e-10, 1 - 1e-10)[: len(years(run))]
        elif curve.kind < 0:
            values[x, k] = values[x, -curve.kind - 1]
        elif x and not by_sex[0][k].by_sex:
            values[x, k] = values[0, k]
        else:
            stored = np.exp(_set_values(run, curve.parameters, curve=True))
            values[x, k] = [_shape(curve, p, midpoints(run)) * (p[2] if curve.maximum else 1) for p in stored]
            if curve.kind in (0, 1, 9, 12):
                smoothed += list(values[x, k, periods(run, curve.parameters)])
            if one_at := run.classes if curve.last_is_one else curve.one_at:
                values[x, k] /= values[x, k][:, [one_at - 1]]
    return values, smoothed


def weights(run):
    """(sex, stage, year, size)"""
    table = np.array(run.weights)
    table = table[:, :1] * midpoints(run) ** table[:, 1:] if run.weight_form == 1 else table
    table = table.reshape(run.sex_count, run.stages, -1, run.classes)
    return table[:, :, np.minimum(np.arange(len(years(run))), table.shape[2] - 1)]


def recruit_sizes(run):
    """(sex, size)"""
    stored, z, shares = np.array([p.base.stored for p in run.leading]), midpoints(run), []
    for x, sex in enumerate(run.sexes):
        mean, scale = stored[3:5] * np.exp(stored[5:7] * x)
        if run.recruit_sizes:
            above = z - z[0] + (z[1] - z[0]) / 2
            share = above ** (mean / scale**2 - 1) * np.exp(-above / scale)
            share[sex.recruit_classes - 1] = share[sex.recruit_classes - 1 :].sum()
        else:
            share = np.diff(gammainc(mean / scale, np.array(run.edges) / scale))
        share[sex.recruit_classes :] = 0
        shares.append(share / share.sum())
    return np.array(shares)
