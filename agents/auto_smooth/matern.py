"""The prior variance of every feature's coefficient, learnt from the marginal likelihood."""

import math

import numpy as np

from .cosines import BASE_FREQUENCY
from .settings import Settings

# The hyperparameters, which the arms share. Each axis's relevance follows them, and then each
# axis's factor on the length scale.
CONSTANT, LINEAR, COSINE, LENGTH, SMOOTHNESS, INTERACTION = range(6)
VARIANCES = slice(3)
LARGEST_STEP = 0.7


class MaternPrior:
    """A Matérn spectrum along each axis, with automatic relevance determination.

    Attributes:
        parameters: The logarithms of the hyperparameters. They have a normal prior of their own.
    """

    def __init__(self, dim: int, settings: Settings) -> None:
        self._dim = dim
        self._relevances, self._lengths = slice(6, 6 + dim), slice(6 + dim, None)
        variances = settings.linear_variance, settings.linear_variance, settings.cosine_variance
        length = settings.length_scale * math.sqrt(dim)  # Distances in the cube grow as √d.
        shared = *variances, length, settings.smoothness, settings.interaction / max(dim, 2)
        self._centre = np.append(np.log(shared), np.zeros(2 * dim))
        deviations = np.full(len(self._centre), settings.log_deviation)
        deviations[[CONSTANT, LINEAR, SMOOTHNESS]] *= 2
        deviations[self._relevances] *= 1 + math.log(dim)  # With more axes, more of them are idle.
        deviations[self._lengths] = settings.axis_deviation
        self._precisions, self.parameters = deviations**-2.0, self._centre.copy()
        self._amplitude_variance = settings.amplitude_deviation**2

    def variances(self, frequencies: np.ndarray) -> np.ndarray:
        """Each feature's prior variance.

        The linear terms and the cosines each share out a total, whatever the spectrum's shape.
        """
        constant, linear, cosine = np.exp(self.parameters[VARIANCES])
        linear_shares, cosine_shares = self._shares(frequencies)
        variances = np.concatenate([[constant], linear * linear_shares, cosine * cosine_shares])
        return np.maximum(variances, 1e-17)

    def slopes(self, frequencies: np.ndarray) -> np.ndarray:
        """The derivatives of the log variances, in shape (features, parameters)."""
        nu, norms = math.exp(self.parameters[SMOOTHNESS]), self._norms(frequencies)
        used, falls = frequencies > 0, (nu + 0.5) * (1 - 1 / norms)
        slopes = np.zeros((1 + self._dim + len(frequencies), len(self.parameters)))
        linear, cosines = slopes[1 : 1 + self._dim], slopes[1 + self._dim :]
        linear[:, self._relevances] = np.eye(self._dim)
        cosines[:, self._relevances], cosines[:, INTERACTION] = used, used.sum(axis=1)
        cosines[:, self._lengths], cosines[:, LENGTH] = -2 * falls, -2 * falls.sum(axis=1)
        cosines[:, SMOOTHNESS] = (falls - nu * np.log(norms)).sum(axis=1)
        for part, shares in zip((linear, cosines), self._shares(frequencies), strict=True):
            part -= shares @ part  # What one feature's share gains, the others lose.
        slopes[0, CONSTANT] = linear[:, LINEAR] = cosines[:, COSINE] = 1
        return slopes

    def step(self, gradient: np.ndarray, information: np.ndarray) -> None:
        """One step of Fisher scoring, from the marginal likelihood's gradient and information."""
        offsets, precision = self.parameters - self._centre, np.diag(self._precisions)
        # The three variances may rise together, as where classes lie cleanly apart. They may not
        # fall together, or flat arms would hide another's hill.
        if (self._precisions * offsets)[VARIANCES].sum() > 0:
            covariance = np.diag(1 / self._precisions[VARIANCES]) + self._amplitude_variance
            precision[VARIANCES, VARIANCES] = np.linalg.inv(covariance)
        gradient, information = gradient - precision @ offsets, information + precision
        self.parameters += np.linalg.solve(information, gradient).clip(-LARGEST_STEP, LARGEST_STEP)

    def likeliest(self, n: int, highest: np.ndarray) -> np.ndarray:
        """The frequencies, up to `highest`, of the n cosines of largest variance, largest first.

        It keeps the best choices for the first axis, then for the first two, and so on.
        """
        options = np.arange(1 + min(highest.max(), n))
        # In whole numbers, equal variances tie exactly, so that rounding does not order them.
        costs = np.rint(-4_096 * self._log_spectra(options[:, None])).astype(np.int64)
        found, totals = np.zeros((1, self._dim), np.int64), np.zeros(1, np.int64)
        for axis in range(self._dim):
            own = costs[: 1 + highest[axis], axis]
            if len(totals) > n:  # Drop the frequencies that could not displace any choice.
                own = own[: 1 + np.count_nonzero(own[1:] + totals.min() <= totals[-1])]
            sums = np.add.outer(totals, own).ravel()
            last = min(n, len(sums) - 1)
            best = 1 + np.flatnonzero(sums[1:] <= np.partition(sums, last)[last])
            # The constant stays first, since later axes build on it.
            kept = np.append(0, best[sums[best].argsort(kind="stable")[:n]])
            found, totals = found[kept // len(own)], sums[kept]
            found[:, axis] = kept % len(own)
        return found[1:]

    def _shares(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each linear term's share of their total variance, and likewise each cosine's."""
        logs = self._log_spectra(frequencies).sum(axis=1)
        linear, cosines = np.exp(self.parameters[self._relevances]), np.exp(logs - logs.max())
        return linear / linear.sum(), cosines / cosines.sum()

    def _log_spectra(self, frequencies: np.ndarray) -> np.ndarray:
        """The logarithm of each axis's factor in a cosine's variance, of shape (cosines, dim)."""
        values = self.parameters
        weights = values[self._relevances] + values[INTERACTION]
        power = math.exp(values[SMOOTHNESS]) + 0.5
        return (frequencies > 0) * weights - power * np.log(self._norms(frequencies))

    def _norms(self, frequencies: np.ndarray) -> np.ndarray:
        """1 + ℓ²ω²/2ν along each axis, where ℓ is its length scale and ω the angular frequency."""
        values = self.parameters
        lengths, nu = np.exp(values[LENGTH] + values[self._lengths]), math.exp(values[SMOOTHNESS])
        return 1 + (BASE_FREQUENCY * lengths * frequencies) ** 2 / (2 * nu)
