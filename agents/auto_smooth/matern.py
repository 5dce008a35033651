"""The prior variance of every feature's coefficient, learnt from the marginal likelihood."""

import math

import numpy as np

from .cosines import BASE_FREQUENCY
from .settings import Settings

# The log-parameters, which the arms share. Each axis's relevance follows them.
CONSTANT, LINEAR, COSINE, LENGTH, SMOOTHNESS, INTERACTION = range(6)
VARIANCES, RELEVANCES = slice(3), slice(6, None)
LARGEST_STEP = 0.7


class MaternPrior:
    """A Matérn spectrum whose log-parameters have a normal prior of their own."""

    def __init__(self, dim: int, settings: Settings) -> None:
        self._dim = dim
        variances = settings.linear_variance, settings.linear_variance, settings.cosine_variance
        length = settings.length_scale * math.sqrt(dim)  # Distances in the cube grow as √d.
        interaction = settings.interaction / max(dim, 2)
        self._centre = np.log([*variances, length, settings.smoothness, interaction, *[1] * dim])
        deviations = np.full(len(self._centre), settings.log_deviation)
        deviations[[CONSTANT, LINEAR, SMOOTHNESS]] *= 2
        deviations[RELEVANCES] *= 1 + math.log(dim)  # With more axes, more of them are idle.
        self._precisions, self.parameters = deviations**-2.0, self._centre.copy()
        self._amplitude_variance = settings.amplitude_deviation**2

    def variances(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each feature's prior variance, and the derivatives of its logarithm.

        The derivatives have shape (features, parameters).
        """
        values, dim, used = self.parameters, self._dim, frequencies > 0
        nu, relevances = math.exp(values[SMOOTHNESS]), values[RELEVANCES]
        norms, power = 1 + ((self._scale() * frequencies) ** 2).sum(axis=1), nu + dim / 2

        logs = np.zeros(1 + dim + len(frequencies))
        slopes = np.zeros((len(logs), len(values)))
        linear, cosines = slice(1, 1 + dim), slice(1 + dim, None)
        logs[linear], slopes[linear, RELEVANCES] = relevances, np.eye(dim)
        logs[cosines] = used @ (relevances + values[INTERACTION]) - power * np.log(norms)
        slopes[cosines, LENGTH] = -2 * power * (1 - 1 / norms)
        slopes[cosines, SMOOTHNESS] = power * (1 - 1 / norms) - nu * np.log(norms)
        slopes[cosines, INTERACTION], slopes[cosines, RELEVANCES] = used.sum(axis=1), used
        # Each part's variances are shares of its own total, whatever the shape of its spectrum.
        for part, total in ((slice(1), CONSTANT), (linear, LINEAR), (cosines, COSINE)):
            logs[part] -= np.logaddexp.reduce(logs[part])
            slopes[part] -= np.exp(logs[part]) @ slopes[part]
            logs[part] += values[total]
            slopes[part, total] = 1
        return np.exp(np.maximum(logs, -40)), slopes

    def step(self, gradient: np.ndarray, information: np.ndarray) -> None:
        """One step of Fisher scoring, from the marginal likelihood's gradient and information."""
        offsets, covariance = self.parameters - self._centre, np.diag(1 / self._precisions)
        # The three variances may rise together, as where classes lie cleanly apart. They may not
        # fall together, or flat arms would hide another's hill.
        if (self._precisions * offsets)[VARIANCES].sum() > 0:
            covariance[VARIANCES, VARIANCES] += self._amplitude_variance
        precision = np.linalg.inv(covariance)
        gradient, information = gradient - precision @ offsets, information + precision
        self.parameters += np.linalg.solve(information, gradient).clip(-LARGEST_STEP, LARGEST_STEP)

    def likeliest(self, n: int, highest: np.ndarray) -> np.ndarray:
        """The frequencies, up to `highest`, of the n cosines of largest variance, largest first.

        It is a beam search, which settles one axis at a time.
        """
        values, found = self.parameters, np.zeros((1, self._dim), np.int64)
        power = math.exp(values[SMOOTHNESS]) + self._dim / 2
        # Whole squares make equal variances tie exactly, so that rounding does not order them.
        squares, factors = np.zeros(1, np.int64), np.zeros(1)
        for axis in range(self._dim):
            options = np.arange(1 + min(highest[axis], n // self._dim + 8))
            factor = (options > 0) * (values[RELEVANCES][axis] + values[INTERACTION])
            squares = np.add.outer(squares, options**2).ravel()
            factors = np.add.outer(factors, factor).ravel()
            losses = power * np.log1p(self._scale() ** 2 * squares) - factors
            losses[0] = -np.inf  # The constant stays first, since later axes build on it.
            # Ties go by position. `argpartition` would order them differently on each processor.
            last = min(n, len(losses) - 1)
            kept = np.flatnonzero(losses <= np.partition(losses, last)[last])
            kept = kept[losses[kept].argsort(kind="stable")[: n + 1]]
            found, squares, factors = found[kept // len(options)], squares[kept], factors[kept]
            found[:, axis] = kept % len(options)
        return found[1:]

    def _scale(self) -> float:
        """ℓω/√(2ν), at the lowest frequency ω."""
        length, nu = np.exp(self.parameters[[LENGTH, SMOOTHNESS]])
        return BASE_FREQUENCY * length / math.sqrt(2 * nu)
