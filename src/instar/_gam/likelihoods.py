"""The families as the fit sees them: a loss, which is minus the log likelihood, and its derivatives.

Throughout, y is the response, w the weights and eta the linear predictor, each (rows,).
`theta` holds the family's own parameters on a log scale.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from instar._gam.special import polygammas, tweedie_log_series

POWER_BOUNDS = (1.01, 1.99)
Derivatives = list[np.ndarray]


class Likelihood(ABC):
    """A family's negative log likelihood and link function. The link is the log unless a family says otherwise."""

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(mean)

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(eta, 700))

    def mean_slope(self, mean: np.ndarray) -> np.ndarray:
        """The derivative of the mean by eta."""
        return mean

    def first_mean(self, y: np.ndarray) -> np.ndarray:
        """Means near y at which the link is finite."""
        return y + 0.1 * y.mean()

    @abstractmethod
    def start(self, y: np.ndarray, w: np.ndarray) -> list[tuple[float, float, float]]:
        """The starting value, lower bound and upper bound of each element of theta."""

    @abstractmethod
    def loss(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray, order: int) -> Derivatives:
        """The loss less its `constant`, and its derivatives by eta up to at least `order` (0, 2 or 4)."""

    @abstractmethod
    def constant(self, y: np.ndarray, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The part of the loss that is free of eta."""

    @abstractmethod
    def information(self, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """The Fisher information: the expected second derivative of the loss by eta."""


def _log_scale(value: float, below: float, above: float) -> tuple[float, float, float]:
    """A start at the log of `value`, with its lower and upper bounds so far `below` and `above` it."""
    start = float(np.log(value))
    return start, start - below, start + above


class LogitLink(Likelihood):
    def link(self, mean: np.ndarray) -> np.ndarray:
        return special.logit(mean)

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return np.clip(special.expit(eta), 1e-100, 1 - 1e-15)

    def mean_slope(self, mean: np.ndarray) -> np.ndarray:
        return mean * (1 - mean)

    def first_mean(self, y: np.ndarray) -> np.ndarray:
        return 0.9 * y + 0.1 * y.mean()


def _two_outcomes(ones: np.ndarray, zeros: np.ndarray, logit: np.ndarray) -> Derivatives:
    """-ones ln(p) - zeros ln(1 - p), and four derivatives by the logit of p."""
    p, q = special.expit(logit), special.expit(-logit)
    second = (ones + zeros) * p * q
    value = -ones * special.log_expit(logit) - zeros * special.log_expit(-logit)
    return [value, zeros * p - ones * q, second, second * (q - p), second * (1 - 6 * p * q)]


class GaussianLikelihood(Likelihood):
    """theta = (ln scale,). The variance is scale / w."""

    def link(self, mean: np.ndarray) -> np.ndarray:
        return mean

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return eta

    def mean_slope(self, mean: np.ndarray) -> np.ndarray:
        return np.ones_like(mean)

    def first_mean(self, y: np.ndarray) -> np.ndarray:
        return y

    def start(self, y: np.ndarray, w: np.ndarray) -> list[tuple[float, float, float]]:
        return [_log_scale(np.mean(w * (y - np.average(y, weights=w)) ** 2) / 2, 30, 10)]

    def loss(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray, order: int) -> Derivatives:
        precision, error = w * np.exp(-theta[0]), eta - y
        return [precision * error**2 / 2, precision * error, precision, 0 * w, 0 * w]

    def constant(self, y: np.ndarray, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return (theta[0] + np.log(2 * np.pi / w)) / 2

    def information(self, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return w * np.exp(-theta[0])


class GammaLikelihood(Likelihood):
    """theta = (ln scale,). The variance is scale mean^2 / w."""

    def first_mean(self, y: np.ndarray) -> np.ndarray:
        return y

    def start(self, y: np.ndarray, w: np.ndarray) -> list[tuple[float, float, float]]:
        return [_log_scale(np.mean(w * (y / y.mean() - 1) ** 2) / 2, 18, 10)]

    def loss(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray, order: int) -> Derivatives:
        shape, log_ratio = w * np.exp(-theta[0]), np.log(y) - eta
        excess = np.expm1(log_ratio)
        second = shape * (1 + excess)
        return [shape * (excess - log_ratio), -shape * excess, second, -second, second]

    def constant(self, y: np.ndarray, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        shape = w * np.exp(-theta[0])
        exact = special.gammaln(shape) + shape * (1 - np.log(shape))
        stirling = np.log(2 * np.pi / shape) / 2 + (1 - 1 / (30 * shape**2)) / (12 * shape)
        return np.where(shape < 200, exact, stirling) + np.log(y)

    def information(self, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return w * np.exp(-theta[0])


class BinomialLikelihood(LogitLink):
    """y is the proportion of successes in w trials."""

    def start(self, y: np.ndarray, w: np.ndarray) -> list[tuple[float, float, float]]:
        return []

    def loss(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray, order: int) -> Derivatives:
        return _two_outcomes(w * y, w * (1 - y), eta)

    def constant(self, y: np.ndarray, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return special.betaln(w * y + 1, w * (1 - y) + 1) + np.log1p(w)

    def information(self, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return w * special.expit(eta) * special.expit(-eta)


class NegativeBinomialLikelihood(Likelihood):
    """theta = (ln size,). The variance is mean + mean^2 / size, and y may be fractional."""

    def start(self, y: np.ndarray, w: np.ndarray) -> list[tuple[float, float, float]]:
        return [(0.0, -10.0, 15.0)]

    def loss(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray, order: int) -> Derivatives:
        return _two_outcomes(w * y, w * np.exp(theta[0]), eta - theta[0])

    def constant(self, y: np.ndarray, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        size = np.exp(theta[0])
        large, small = np.maximum(y + 1, size), np.minimum(y + 1, size)
        total = large + small
        # ln B(large, small) by Stirling's series, where a difference of log gammas would lose its digits.
        stirling = special.gammaln(small) - (large - 0.5) * np.log1p(small / large) + small * (1 - np.log(total))
        stirling += (1 / large - 1 / total) / 12 - (large**-3 - total**-3) / 360
        return w * (np.where(large < 200, special.betaln(large, small), stirling) + np.log(y + size))

    def information(self, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return w * np.exp(theta[0]) * special.expit(eta - theta[0])


class TweedieLikelihood(Likelihood):
    """theta = (ln scale at a mean of `unit`, ln(power - 1)). The variance is scale mean^power.

    Measuring means against a typical response keeps the two parameters apart whatever the unit.
    """

    unit = 1.0

    def scale_and_power(self, theta: np.ndarray) -> tuple[float, float]:
        power = 1 + float(np.exp(theta[1]))
        return float(np.exp(theta[0])) * self.unit ** (2 - power), power

    def start(self, y: np.ndarray, w: np.ndarray) -> list[tuple[float, float, float]]:
        low, high = np.log(np.array(POWER_BOUNDS) - 1)
        return [_log_scale(np.var(y / self.unit) / 2, 12, 10), (float(np.log(0.5)), low, high)]

    def loss(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray, order: int) -> Derivatives:
        scale, power = self.scale_and_power(theta)
        down, up = 1 - power, 2 - power
        falling, rising = w * y * np.exp(down * eta) / scale, w * np.exp(up * eta) / scale
        return [rising * up ** (i - 1) - falling * down ** (i - 1) for i in range(order + 1)]

    def constant(self, y: np.ndarray, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        series = np.zeros(len(y))
        series[y > 0] = tweedie_log_series(y[y > 0], *self.scale_and_power(theta))
        return -w * series

    def information(self, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        scale, power = self.scale_and_power(theta)
        return w * np.exp((2 - power) * eta) / scale


class BetaLikelihood(LogitLink):
    """theta = (ln precision,). The variance is mean (1 - mean) / (1 + precision)."""

    def start(self, y: np.ndarray, w: np.ndarray) -> list[tuple[float, float, float]]:
        return [_log_scale(2 * y.mean() * (1 - y.mean()) / y.var(), 10, 14)]

    def loss(self, y: np.ndarray, w: np.ndarray, eta: np.ndarray, theta: np.ndarray, order: int) -> Derivatives:
        precision, n = np.exp(theta[0]), len(y)
        p, q = special.expit(eta), special.expit(-eta)
        shapes = precision * np.concatenate([p, q])
        log_y, log_rest = np.log(y), np.log1p(-y)
        log_gamma = special.gammaln(shapes)
        value = log_gamma[:n] + log_gamma[n:] - special.gammaln(precision) - precision * (p * log_y + q * log_rest)
        if order == 0:
            return [w * value]
        # g are derivatives of the loss by the first shape, and a those of that shape by eta.
        digamma, higher = special.digamma(shapes), polygammas(shapes, order - 1)
        g1, g2 = digamma[:n] - digamma[n:] - log_y + log_rest, higher[0][:n] + higher[0][n:]
        a1 = precision * p * q
        a2, square = a1 * (q - p), a1 * a1
        derivatives = [value, g1 * a1, g2 * square + g1 * a2]
        if order > 2:
            g3, g4 = higher[1][:n] - higher[1][n:], higher[2][:n] + higher[2][n:]
            a3, a4 = a1 * (1 - 6 * p * q), a2 * (1 - 12 * p * q)
            derivatives.append(g3 * square * a1 + 3 * g2 * a1 * a2 + g1 * a3)
            derivatives.append(g4 * square**2 + 6 * g3 * square * a2 + g2 * (3 * a2**2 + 4 * a1 * a3) + g1 * a4)
        return [w * derivative for derivative in derivatives]

    def constant(self, y: np.ndarray, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return w * (np.log(y) + np.log1p(-y))

    def information(self, w: np.ndarray, eta: np.ndarray, theta: np.ndarray) -> np.ndarray:
        a, b = np.exp(theta[0]) * special.expit([eta, -eta])
        return w * (polygammas(a, 1)[0] + polygammas(b, 1)[0]) * (a * b / (a + b)) ** 2
