"""The families as distributions: their range, deviance and random draws.

Every method but `simulate` describes a response of weight 1.
"""

from abc import abstractmethod

import numpy as np
from scipy import special

from instar._errors import refuse, suggest
from instar._gam import likelihoods
from instar._gam.special import polygammas

BETA_MARGIN = 0.001
Weights = np.ndarray | float


def is_whole(values: np.ndarray) -> bool:
    return bool(np.all(np.abs(values - np.round(values)) < 1e-3))


class Family(likelihoods.Likelihood):
    """A family, made for one response so that it can note its unit and whether it holds counts.

    allowed: the range of the response in words. most: its upper end. parameter_names: of the elements of theta.
    """

    name: str
    allowed = "zero or more"
    most = np.inf
    parameter_names: tuple[str, ...] = ("scale",)

    def __init__(self, y: np.ndarray) -> None:
        self.unit = float(y.mean())
        self.counts = is_whole(y) and y.max() > 0.5

    def admits(self, y: np.ndarray) -> np.ndarray:
        """Whether each response lies in the family's range."""
        return (y >= 0) & (y <= self.most)

    def usable(self, y: np.ndarray) -> np.ndarray:
        """The response as the likelihood takes it."""
        return y

    def parameters(self, theta: np.ndarray) -> dict[str, float]:
        """The elements of theta on their natural scale."""
        return dict(zip(self.parameter_names, np.exp(theta).tolist(), strict=True))

    def deviance(self, y: np.ndarray, mean: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Twice the loss beyond that at the best mean for each y, at a scale of 1."""
        ones = np.ones(len(y))
        at_mean, at_best = (self.loss(y, ones, eta, theta, 0)[0] for eta in (self.link(mean), self.best_eta(y, theta)))
        return np.maximum(2 * (at_mean - at_best), 0) * self.parameters(theta).get("scale", 1)

    def best_eta(self, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The linear predictor of the saturated model, which fits each y best."""
        with np.errstate(divide="ignore"):
            return np.clip(self.link(y), -700, 700)

    @abstractmethod
    def simulate(self, mean: np.ndarray, w: Weights, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """New responses. Weights that only multiply the log likelihood do not change the distribution."""


class Gaussian(likelihoods.GaussianLikelihood, Family):
    name = "gaussian"

    def admits(self, y: np.ndarray) -> np.ndarray:
        return np.isfinite(y)

    def best_eta(self, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return y

    def simulate(self, mean: np.ndarray, w: Weights, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(mean, np.sqrt(np.exp(theta[0]) / w))


class Gamma(likelihoods.GammaLikelihood, Family):
    name = "gamma"
    allowed = "above zero (tweedie takes zeros)"

    def admits(self, y: np.ndarray) -> np.ndarray:
        return y > 0

    def simulate(self, mean: np.ndarray, w: Weights, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        shape = w * np.exp(-theta[0])
        return rng.gamma(shape, mean / shape)


class Binomial(likelihoods.BinomialLikelihood, Family):
    name = "binomial"
    allowed = "a proportion from 0 to 1, with the number of trials as weights"
    most = 1
    parameter_names = ()

    def simulate(self, mean: np.ndarray, w: Weights, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        trials = np.maximum(np.round(w), 1).astype(int)
        return rng.binomial(trials, mean) / trials


class NegativeBinomial(likelihoods.NegativeBinomialLikelihood, Family):
    """A response that is not a count is drawn from the gamma with the same mean and variance."""

    name = "negative_binomial"
    parameter_names = ("theta",)

    def simulate(self, mean: np.ndarray, w: Weights, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        size = np.exp(theta[0])
        if self.counts:
            return rng.poisson(np.minimum(rng.gamma(size, mean / size), 1e18)).astype(float)
        spread = 1 + mean / size
        return np.maximum(rng.gamma(mean / spread, spread), np.finfo(float).tiny)


class Tweedie(likelihoods.TweedieLikelihood, Family):
    name = "tweedie"

    def parameters(self, theta: np.ndarray) -> dict[str, float]:
        return dict(zip(("scale", "power"), self.scale_and_power(theta), strict=True))

    def best_eta(self, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.log(np.where(y > 0, y, 1))

    def deviance(self, y: np.ndarray, mean: np.ndarray, theta: np.ndarray) -> np.ndarray:
        up = 2 - self.scale_and_power(theta)[1]
        return np.where(y > 0, super().deviance(y, mean, theta), 2 * mean**up / up)

    def simulate(self, mean: np.ndarray, w: Weights, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A compound Poisson draw: the sum of a Poisson number of gamma variables."""
        scale, power = self.scale_and_power(theta)
        counts = rng.poisson(np.minimum(mean ** (2 - power) / (scale * (2 - power)), 1e18))
        return rng.gamma((2 - power) / (power - 1) * counts, scale * (power - 1) * mean ** (power - 1))


class Beta(likelihoods.BetaLikelihood, Family):
    name = "beta"
    allowed = "from 0 to 1"
    parameter_names = ("precision",)
    most = 1

    def usable(self, y: np.ndarray) -> np.ndarray:
        """If any value is 0 or 1, all are clipped, which keeps them in order."""
        return np.clip(y, BETA_MARGIN, 1 - BETA_MARGIN) if np.any((y == 0) | (y == 1)) else y

    def best_eta(self, y: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """Solves digamma(a) - digamma(b) = logit(y), by Newton's method, approaching from outside."""
        target = special.logit(y)
        eta = np.clip(target, -30, 30)
        for _ in range(100):
            a, b = np.exp(theta[0]) * special.expit([eta, -eta])
            slope = (polygammas(a, 1)[0] + polygammas(b, 1)[0]) * a * b / (a + b)
            step = (special.digamma(a) - special.digamma(b) - target) / slope
            eta = eta - step
            if np.all(np.abs(step) < 1e-7):
                break
        return eta

    def simulate(self, mean: np.ndarray, w: Weights, theta: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        precision = np.exp(theta[0])
        return rng.beta(precision * np.maximum(mean, 1e-100), precision * np.maximum(1 - mean, 1e-100))


_FAMILIES: tuple[type[Family], ...] = (Gaussian, Gamma, Binomial, Tweedie, NegativeBinomial, Beta)
_SPELLINGS = {"tw": "tweedie", "nb": "negative_binomial", "negbin": "negative_binomial", "betar": "beta"}


def find_family(name: str) -> type[Family]:
    """The family of this name, or of mgcv's spelling of it."""
    word = name.strip().lower().removesuffix("()").replace(" ", "_").replace("-", "_")
    known = {family.name: family for family in _FAMILIES}
    word = _SPELLINGS.get(word, word)
    if word not in known:
        raise refuse("family", None, f"{name!r} is not a family", suggest(word, known))
    return known[word]
