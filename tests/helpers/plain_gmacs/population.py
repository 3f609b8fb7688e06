"""The numbers of a run through its years, and its reference points. Numbers are (sex, stage, shell, size)."""

import numpy as np
from helpers.plain_gmacs import rates
from helpers.plain_gmacs.files import last_year, openings
from scipy.optimize import brentq
from scipy.special import expit


class Population:
    """The rates of a run and its history. Years and seasons count from 0, and the first stage is the mature one."""

    def __init__(self, run):
        self.run, self.count = run, last_year(run) - run.first + 1
        self.m, self.weight = rates.natural_mortality(run), rates.weights(run)
        self.matrices, self.molt, self.maturation = rates.growth(run)
        self.recruit_sizes = rates.recruit_sizes(run)
        self.shares = np.array(run.shares)[np.minimum(np.arange(self.count + 1), len(run.shares) - 1)]
        self._fish()
        self._recruit()
        self.numbers = np.zeros((self.count + 1, run.seasons, run.sex_count, run.stages, run.shells, run.classes))
        self.numbers[0, 0] = self._first_year()
        for y in range(self.count):
            path = self.year(self.numbers[y, 0], self.z[y], self.z_capture[y], y, self.recruits[y])
            self.numbers[y], self.numbers[y + 1, 0] = path[:-1], path[-1]
        self.mmb = np.array([self.biomass(self.numbers[y, run.mmb_season - 1], y) for y in range(self.count)])

    def _fish(self):
        run = self.run
        self.capture, smoothed = rates.curves(run, run.capture)
        self.retention, also = rates.curves(run, run.retention)
        self.smoothed = smoothed + also
        self.f = np.zeros((run.sex_count, run.fleet_count, self.count + 1, run.seasons))
        handling = np.zeros((run.fleet_count, self.count + 1, 1))
        for row in (row for series in run.catches for row in series.rows if row.year <= last_year(run)):
            handling[row.fleet - 1, row.year - run.first] = row.handling
        for k, fleet in enumerate(run.fleets):
            if fleet.nested:
                self.capture[:, k] *= self.capture[:, fleet.nested - 1]
            for when in openings(run, k + 1):
                offsets = np.array([0, fleet.log_foff + fleet.log_fdov.get(when, 0)][: run.sex_count])
                self.f[:, k, when[0] - run.first, when[1] - 1] = np.exp(fleet.log_fbar + fleet.log_fdev[when] + offsets)
        self.kept = self.retention * np.array([[curve.flag for curve in row] for row in run.retention])[..., None, None]
        self.lethal = self.capture * (self.kept + (1 - self.kept) * handling)
        natural = np.einsum("yj,xmyl->yjxml", self.shares, self.m)
        self.z, self.z_capture = (
            natural + np.einsum("xkyj,xkyl->yjxl", self.f, curve)[:, :, :, None]
            for curve in (self.lethal, self.capture)
        )

    def _recruit(self):
        run = self.run
        self.deviations, logits = np.zeros((2, self.count))
        place = slice(run.first_dev - run.first, run.last_dev - run.peel - run.first + 1)
        self.deviations[place], logits[place] = run.recruit_devs, run.ratio_devs
        mean = run.leading[2]
        in_block = (lambda value, row: value * np.exp(row.stored)) if mean.function else rates.replaced
        self.log_mean = rates.over_time(run, run.leading[0] if run.start == 0 else mean, in_block)[:-1]
        self.split = np.ones((self.count, 1)) if run.sex_count == 1 else expit(np.outer(logits, [1, -1]))
        self.recruits = run.sex_count * np.exp(self.log_mean + self.deviations)[:, None] * self.split

    def _first_year(self):
        run, shape = self.run, self.numbers.shape[2:]
        logs = [0] * (run.start == 3) + [p.base.stored for p in run.leading[6 + 2 * run.sex_count :]]
        self.first_logs = np.reshape(logs, shape) if logs else np.zeros(shape)
        if run.start == 0:
            z = np.einsum("j,xml->jxml", self.shares[0], self.m[:, :, 0])
            return self.equilibrium(z, z, 0, np.exp(self.log_mean[0]) * self.split[0])[0]
        numbers = np.exp(self.first_logs)
        return numbers * {2: 1, 3: np.exp(run.leading[1].base.stored) / numbers.sum(), 5: 0}[run.start]

    def _molted(self, numbers, y):
        run = self.run
        molting = numbers * self.molt[:, y, None, None]
        if run.stages == 2 and run.terminal_molt:
            molting[..., 0, :, :] = 0
        grown, after = molting.sum(-2) @ self.matrices[:, y], np.zeros_like(numbers)
        if run.stages == 2:
            maturing = grown[..., 1, :] * self.maturation[:, y]
            grown += np.stack([maturing, -maturing], -2)
        after[..., -1, :] = (numbers - molting).sum(-2)
        after[..., 0, :] += grown
        return after

    def year(self, numbers, z, z_capture, growth_year, recruits):
        """The numbers at the start of each season and of the next year. z: (season, sex, stage, size)."""
        path = [numbers]
        for j, continuous in enumerate(self.run.continuous):
            survival = np.exp(-z[j]) if continuous else 1 - z[j] * dying(z_capture[j])
            numbers = numbers * survival[:, :, None]
            if j + 1 == self.run.growth_season:
                numbers = self._molted(numbers, growth_year)
            if j + 1 == self.run.recruit_season:
                numbers[..., -1, 0, :] += recruits[:, None] * self.recruit_sizes
            path.append(numbers)
        return np.array(path)

    def equilibrium(self, z, z_capture, growth_year, recruits):
        shape = self.numbers.shape[2:]
        cells = np.eye(np.prod(shape))
        step = self.year(cells.reshape(-1, *shape), z, z_capture, growth_year, 0 * recruits)[-1].reshape(cells.shape)
        added = self.year(np.zeros(shape), z, z_capture, growth_year, recruits)[-1]
        start = np.linalg.solve(cells - step.T, added.ravel()).reshape(shape)
        return self.year(start, z, z_capture, growth_year, recruits)

    def biomass(self, numbers, y):
        run = self.run
        mature = np.array([sex.mature for sex in run.sexes]) if run.stages == 1 or run.functional_maturity else 1
        by_sex = np.sum(numbers[:, 0].sum(1) * self.weight[:, 0, y] * mature, 1)
        return by_sex @ [run.male_weight, 1 - run.male_weight][: run.sex_count]


def dying(z):
    """The share that dies, per unit of z."""
    return -np.expm1(-(z + 1e-14)) / (z + 1e-14)


def reference_points(population):
    """By the names of expected.json. None if the target cannot be reached."""
    p, run = population, population.run

    def window(first, last, zero=run.last):
        return slice((first or zero) - run.first, (last or run.last) - run.first + 1)

    recruit_years, curve_years = window(*run.recruit_years, run.first), window(*run.curve_years)
    recruits, growth_year = p.recruits[recruit_years].mean(0), (run.growth_year[0] or run.last) - run.first
    mean_f = p.f[0].max(-1)[:, window(*run.f_years, run.first)].mean(1) + 1e-11
    capture, kept, lethal = (curve[:, :, curve_years].mean(2) for curve in (p.capture, p.kept, p.lethal))
    natural = np.multiply.outer(p.shares[window(*run.share_years)].mean(0), p.m[:, :, window(*run.m_years)].mean(2))
    directed = np.array([not fleet.fixed for fleet in run.fleets])
    by_sex = np.exp(np.outer(range(run.sex_count), [fleet.log_foff for fleet in run.fleets]))

    def mortality(multiple, seasons, others=1):
        f = (by_sex * mean_f * np.where(directed, multiple, others))[..., None] * seasons
        return f, *(natural + np.einsum("xkj,xkl->jxl", f, curve)[:, :, None] for curve in (lethal, capture))

    def steady(multiple, others=1):
        _, z, z_capture = mortality(multiple, p.f[0, :, growth_year] > 0, others)
        return p.biomass(p.equilibrium(z, z_capture, growth_year, recruits)[run.mmb_season - 1], growth_year)

    def next_year(multiple):
        f, z, z_capture = mortality(multiple, p.f[0].any(1))
        path = p.year(p.numbers[-1, 0], z, z_capture, growth_year, recruits)
        rate = np.where(np.array(run.continuous)[:, None, None, None], z_capture, z)
        exposed = path[:-1].sum(3) * p.weight[:, :, growth_year] * dying(rate)
        catches = [np.einsum("jxml,xkj,xkl->", exposed, f, curve) for curve in (lethal, capture * kept)]
        return p.biomass(path[run.mmb_season - 1], growth_year), *catches

    b0, total = steady(0, 0), mean_f[directed].sum()
    if run.tier == 3:
        b_ref = run.target * b0
        if not steady(20 / total) < b_ref < steady(0):
            return None
        multiple = brentq(lambda multiple: steady(multiple) - b_ref, 0, 20 / total, rtol=1e-12)
    else:
        b_ref, multiple = p.mmb[recruit_years].mean(), run.gamma * run.mortality[0].time.base.stored / total
    if next_year(multiple)[0] > b_ref:
        share = 1
    elif next_year(0)[0] < run.beta * b_ref:
        share = 0
    else:
        share = brentq(lambda s: (next_year(s * multiple)[0] / b_ref - run.alpha) / (1 - run.alpha) - s, 0, 1)
    biomass, ofl, retained = next_year(share * multiple)
    limits = {"B0": b0, "B_ref": b_ref, "F_ref": multiple * total, "F_OFL": share * multiple * total}
    return limits | {"OFL": ofl, "OFL_retained": retained, "projected_ratio": biomass / b_ref}
