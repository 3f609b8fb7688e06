"""The GAM families' distributions, from SciPy."""

import numpy as np
from scipy import stats


class Tweedie:
    """A Poisson number of gamma variables, summed term by term."""

    def __init__(self, mean, scale, power):
        counts, rate = np.arange(1, 1000)[:, None], mean ** (2 - power) / (scale * (2 - power))
        self.zero, self.chances = np.exp(-rate), stats.poisson.pmf(counts, rate)
        self.sums = stats.gamma(counts * (2 - power) / (power - 1), scale=scale * (power - 1) * mean ** (power - 1))

    def cdf(self, y):
        return self.zero + (self.chances * self.sums.cdf(y)).sum(axis=0)

    def logpdf(self, y):
        return np.log(np.where(y > 0, (self.chances * self.sums.pdf(np.where(y > 0, y, 1))).sum(axis=0), self.zero))


def distribution(gam, mean):
    """That of a response of weight 1."""
    p = gam.to_dict()["family_parameters"]
    return {
        "gaussian": lambda: stats.norm(mean, p["scale"] ** 0.5),
        "gamma": lambda: stats.gamma(1 / p["scale"], scale=mean * p["scale"]),
        "binomial": lambda: stats.bernoulli(mean),
        "tweedie": lambda: Tweedie(mean, p["scale"], p["power"]),
        "negative_binomial": lambda: stats.nbinom(p["theta"], p["theta"] / (p["theta"] + mean)),
        "beta": lambda: stats.beta(mean * p["precision"], (1 - mean) * p["precision"]),
    }[gam.family]()
