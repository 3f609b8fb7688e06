"""The objective of a run, by the components of expected.json."""

import numpy as np
from helpers.plain_gmacs import rates
from helpers.plain_gmacs.files import all_curves, last_year, stored_rows, walks
from helpers.plain_gmacs.population import dying
from scipy import stats
from scipy.special import gammaln


def _normal(residual, sd):
    return np.sum(0.5 * np.log(2 * np.pi) + np.log(sd) + np.square(residual) / (2 * sd**2))


def is_fitted(run, row):
    return (row.year, row.season) <= (last_year(run) + 1, 1)


def _sexes(run, row):
    return [row.sex - 1] if row.sex else range(run.sex_count)


def _rate(p, y, j):
    return (p.z if p.run.continuous[j] else p.z_capture)[y, j]


def _caught(p, x, row, y, floor=0):
    kept = p.retention[x, row.fleet - 1, y]
    return p.capture[x, row.fleet - 1, y] * (1, kept, 1 - kept + floor)[row.fate]


def catch_per_f(p, row):
    """The catch of each sex of a row per unit of f, and those f."""
    y, j, sexes = row.year - p.run.first, row.season - 1, _sexes(p.run, row)
    exposed = p.numbers[y, j].sum(2) * dying(_rate(p, y, j)) * (p.weight[:, :, y] if row.units == 1 else 1)
    return np.array([np.sum(exposed[x] * _caught(p, x, row, y)) for x in sexes]), p.f[sexes, row.fleet - 1, y, j]


def _catch(p, series):
    rows = [row for row in series.rows if row.year <= last_year(p.run)]
    per_f, f = map(np.array, zip(*(catch_per_f(p, row) for row in rows), strict=True))
    predicted, per_effort = np.sum(per_f * f, 1), per_f.sum(1) * [row.effort for row in rows]
    observed = np.array([row.value * row.mult for row in rows], float)
    if (both := (observed > 0) & (per_effort > 0)).any():
        q = np.exp(np.mean(np.log(predicted[both] / per_effort[both])))
        observed = np.where(observed > 0, observed, q * per_effort)
    residuals = np.zeros(len(series.rows))
    residuals[: len(rows)] = np.log(np.where(observed > 0, observed / predicted, 1))
    return series.emphasis * _normal(residuals, np.sqrt(np.log1p(np.square([row.cv for row in series.rows]))))


def _q(run, number):
    return rates.over_time(run, run.indices[number - 1].q, rates.replaced)


def predicted_index(p, row):
    run, y, j, k = p.run, row.year - p.run.first, row.season - 1, row.fleet - 1
    amounts = p.numbers[y, j].sum(2) * (p.weight[:, :, y] if row.units == 1 else 1)
    if row.maturity:
        amounts = amounts[:, [row.maturity - 1]] * (
            np.array([[sex.mature] for sex in run.sexes]) if run.stages == 1 else 1
        )
    x = _sexes(run, row)[-1]
    seen = p.capture[x, k, y] * (p.retention[x, k, y] if run.indices[row.series - 1].kind == 2 else 1)
    seen = seen * np.exp(-row.timing * _rate(p, y, j)[x, 0])
    return _q(run, row.series)[y] * np.sum(amounts[_sexes(run, row)] * seen)


def _index(p, number):
    run, total = p.run, 0
    for row in (row for row in run.index_rows if row.series == number and is_fitted(run, row)):
        source = run.indices[(run.indices[row.cv_series - 1].cv_mirror or row.cv_series) - 1]
        extra = np.exp(rates.over_time(run, source.extra_cv, rates.replaced)[row.year - run.first])
        sd = np.sqrt(np.log1p(row.cv**2) / run.indices[number - 1].weight + np.log1p(extra**2))
        total += np.log(sd) + np.log(row.value / predicted_index(p, row)) ** 2 / (2 * sd**2)
    return run.indices[number - 1].emphasis * total


def _lumped(values, low, high):
    return np.bincount(np.clip(np.arange(len(values)), low, high), values, len(values))


def predicted_sizes(p, series, row):
    run, y, j, predicted = p.run, row.year - p.run.first, row.season - 1, 0
    for x in _sexes(run, row):
        numbers = p.numbers[y, j, x]
        numbers = numbers[[row.maturity - 1]] if row.maturity and run.stages == 2 else numbers
        numbers = numbers[:, [row.shell - 1]] if row.shell else numbers
        share = 1 if series.survey_like == 2 else dying(_rate(p, y, j)[x, 0])
        predicted = predicted + numbers.sum((0, 1)) * _caught(p, x, row, y, floor=1e-8) * share
    return _lumped(predicted, 0, series.columns - 1)[: series.columns]


def _part(p, series, row):
    observed, predicted = np.array(row.values, float), predicted_sizes(p, series, row)
    if series.compressed:
        low, from_top = (np.argmax(np.cumsum(o) / o.sum() > series.threshold) for o in (observed, observed[::-1]))
        observed, predicted = (_lumped(values, low, len(values) - 1 - from_top) for values in (observed, predicted))
    return observed * row.n, predicted * (_q(p.run, series.q_of)[row.year - p.run.first] if series.q_of else 1)


def _proportions(kind, o, p, n, multiplier):
    if kind == 6:
        x, a = n * o, multiplier * n * p
        whole = gammaln(n + 1) + gammaln(a.sum()) - gammaln(n + a.sum())
        return -whole - np.sum(gammaln(x + a) - gammaln(a) - gammaln(x + 1))
    n = n * multiplier
    if kind == 1:
        return -gammaln(n) + np.sum(gammaln(n * o[o > 0])) - np.sum(n * o * np.log(p + 1e-8))
    if kind == 5:
        return np.sum(gammaln(n * p) - (n * p - 1) * np.log(o + 1e-10)) - gammaln(n)
    o, p = ((values + 1e-8) / np.sum(values + 1e-8) for values in (o, p))
    variance = o * (1 - o) + 0.1 / len(o)
    return np.sum(0.5 * np.log(variance / n) - np.log(np.exp(-n * (p - o) ** 2 / (2 * variance)) + 0.01))


def _splice(p, number):
    parts, total = [series for series in p.run.compositions if series.splice == number], 0
    for rows in zip(*(series.rows for series in parts), strict=True):
        if is_fitted(p.run, rows[0]):
            o, predicted = np.hstack([_part(p, series, row) for series, row in zip(parts, rows, strict=True)])
            n, multiplier = sum(row.n for row in rows) * parts[0].weight, np.exp(p.run.multipliers[number - 1].stored)
            total += _proportions(parts[0].likelihood, o / o.sum(), predicted / predicted.sum(), n, multiplier)
    return total * parts[0].emphasis


def _recruitment(p):
    run = p.run
    log_sd, steepness, rho = (parameter.base.stored for parameter in run.leading[3 + 2 * run.sex_count :][:3])
    logs, expected, bias = p.log_mean + p.deviations, p.log_mean[1:], np.exp(2 * log_sd) / 2
    first = p.deviations[0] + bias * (run.first > run.ramp_1)
    if run.beverton_holt:
        numbers = np.zeros(p.numbers.shape[2:])
        for x in range(run.sex_count):
            growth, survival, molt = p.matrices[x, 0], np.diag(np.exp(-p.m[x, 0, 0])), np.diag(p.molt[x, 0])
            same = np.eye(run.classes)
            step = growth @ survival if run.shells == 1 else survival @ (same - molt + molt @ growth)
            numbers[x, 0, 0] = p.recruit_sizes[x] @ np.linalg.inv(same - step)
        r0, ratio, mmb = np.exp(run.leading[0].base.stored), 4 * steepness / (1 - steepness), p.mmb[:-1]
        first, expected = 0, np.log(ratio * r0 * mmb / (r0 * p.biomass(numbers, 0) + (ratio - 1) * mmb))
    return _normal([first, *(logs[1:] - (1 - rho) * expected - rho * logs[:-1] + bias)], np.exp(log_sd))


def _increments(run):
    total = 0
    fitted = {1: [1], 4: [1, 4, 5]}.get(run.growth_data, [])  # the types of increment
    for row in run.growth_rows if run.sexes[0].increment_type in fitted else ():
        first = rates.growth_parameters(run, run.sexes[row.sex - 1])[0]
        mean, scale = rates.increment(run.sexes[0].increment_type, first, row.size)
        if run.growth_data == 1:
            total += _normal(np.log(row.increment / mean), row.cv)
        else:
            total -= stats.gamma.logpdf(row.increment, mean / scale, scale=scale)
    return total


def _tags(p):
    run, total = p.run, 0
    for row in run.growth_rows if run.growth_data in (2, 3) else ():
        x, ends = row.sex - 1, (row.released, row.recaptured)
        start, end = np.searchsorted(run.edges, ends, "right") if run.growth_data == 2 else ends
        molt, y = np.diag(p.molt[x, 0]), rates.periods(run, run.sexes[x].growth)[row.period - 1]
        step = np.eye(run.classes) - molt + molt @ p.matrices[x, y]
        seen = np.linalg.matrix_power(step, row.years)[start - 1] * p.capture[x, row.fleet - 1, row.year - run.first]
        total -= row.count * np.log(seen[end - 1] / seen.sum() + 1e-5)
    return total * run.tag_emphasis


def _penalties(p):
    run, terms = p.run, np.zeros(14)
    for k, fleet in enumerate(run.fleets):
        for x, deviations in enumerate([fleet.log_fdev, fleet.log_fdov][: run.sex_count]):
            values, center = np.array(list(deviations.values())), (fleet.initial_f, fleet.female_ratio)[x]
            terms[1] += fleet.weights[x] * values.mean() ** 2
            terms[11 + x] += fleet.weights[2 + x] * np.sum(values**2)
            means = p.f[x, k, :-1].mean(0)
            terms[2] += _normal(np.log(means[means > 0] / center), fleet.sd) if center else 0
    terms[6] = _normal(np.diff(p.deviations), 1) * (run.dev_phase > 0)
    terms[7] = np.log(p.recruits[:, 0].sum() / p.recruits[:, -1].sum()) ** 2
    terms[9] = sum(_normal(np.diff(np.log(curve)), 1) for curve in p.smoothed)
    terms[10] = _normal(np.diff(p.first_logs), 1)
    terms[13] = sum(_normal([row.stored for row in walk.deviations], walk.sd) for walk in walks(run))
    return terms[1:] @ run.penalties


def _prior(row, value):
    match row.prior:
        case 0:
            return np.log(row.upper - row.lower)
        case 1:
            return _normal(value - row.p1, row.p2)
        case 2:
            return _normal(np.log(value / row.p1), row.p2) + np.log(value) if value else 0
        case 3:
            return -stats.beta.logpdf((value - row.lower) / (row.upper - row.lower), row.p1, row.p2)
        case 4:
            return -stats.gamma.logpdf(value, row.p1, scale=1 / row.p2) if value else 0


def _priors(run):
    as_given = {id(row) for curve in all_curves(run) for p in curve.parameters for row in p.coefficients}
    of_logs, total = {id(row) for row in (*run.leading[2].changes, *run.multipliers)}, 0
    for name, rows in stored_rows(run).items():
        for row in (row for row in rows if row.phase > 0):
            if id(row) in of_logs:
                total += np.log(np.log(row.upper / row.lower))
            elif name == "S_pars_est" and id(row) not in as_given:
                total += _prior(row, np.exp(row.stored))
            else:
                total += _prior(row, 0 if name == "log_add_cv" else row.stored)
    return total


def components(population):
    p, run = population, population.run
    first_year = [parameter.base for parameter in run.leading[6 + 2 * run.sex_count :]]
    return {
        **{f"catch_{number}": _catch(p, series) for number, series in enumerate(run.catches, 1)},
        **{f"index_{number}": _index(p, number) for number in range(1, len(run.indices) + 1)},
        **{f"size_{number}": _splice(p, number) for number in {series.splice for series in run.compositions}},
        "recruitment": _recruitment(p),
        "sex_ratio": _normal(run.ratio_devs, 2) * (run.ratio_phase > 0),
        "growth": _increments(run),
        "tagging": _tags(p),
        "initial_numbers": sum(row.stored**2 for row in first_year if row.phase > 0) * (run.start == 3),
        "penalties": _penalties(p),
        "priors": _priors(run),
    }
