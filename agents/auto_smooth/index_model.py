"""The multi-index model, in which arm a pays g_a(Wᵀx) plus noise, for a few directions W.

Each g_a is a small Gaussian process. A fit gives the model's evidence, and a better W.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .averaging import inverse_cholesky
from .cosines import Basis
from .matern import MaternPrior
from .projection import squashed
from .settings import Settings

# The prior of every g_a, up to its own signal variance. It is rough, so that it suits most shapes.
SHAPE = Settings(linear_variance=0.1, cosine_variance=0.8, smoothness=2.5, interaction=1.5)
LENGTH_SCALE = 0.16
COSINES = {1: 12, 2: 36, 3: 80}  # by the number of directions
FIRST_SIGNAL_VARIANCE = 0.1
# The total prior variances that the linear model tries for its slopes, over that of the noise.
SLOPE_VARIANCES = (0.01, 0.04, 0.2, 1.0, 10.0)
LEAST_NOISE = 1e-3
# The log prior odds against each further direction.
DIRECTION_COST = 2.0
# The step of the finite differences. A shorter one would magnify rounding errors.
NUDGE = 0.01


class ArmSample(NamedTuple):
    """One arm's pulls. Over all arms, coordinates and rewards have mean 0 and variance about 1."""

    contexts: np.ndarray
    rewards: np.ndarray
    roots: np.ndarray  # The square roots of the rows' weights.


class IndexFit(NamedTuple):
    """The model at one choice of directions."""

    evidence: float  # The logarithm of its marginal likelihood times its prior, plus a constant.
    directions: np.ndarray  # (dim, n_directions)
    improved: np.ndarray  # The directions after one Gauss-Newton step.
    residuals: list[ArmSample]  # The samples, with residuals in place of rewards.
    signal_variances: np.ndarray  # By arm.
    noise_variance: float


def are_coordinates(directions: np.ndarray) -> bool:
    """Whether each direction lies along one axis."""
    return np.count_nonzero(directions) == directions.shape[1]


def constant_fit(samples: list[ArmSample]) -> IndexFit:
    """The model with no directions, in which each arm's mean is a constant."""
    none = np.empty((samples[0].contexts.shape[1], 0))
    start = IndexFit(0.0, none, none, [], np.full(len(samples), FIRST_SIGNAL_VARIANCE), 1.0)
    return fit_index(samples, none, start)._replace(signal_variances=start.signal_variances)


def linear_evidence(samples: list[ArmSample]) -> float:
    """The evidence that each arm's mean is linear, with slopes of a suitable prior variance."""
    dim, n = samples[0].contexts.shape[1], sum(len(sample.rewards) for sample in samples)
    losses, complexities = np.zeros((2, len(SLOPE_VARIANCES)))
    for x, rewards, roots in samples:
        features, rewards = roots[:, None] * np.c_[np.ones(len(x)), x], roots * rewards
        gram, response = features.T @ features, rewards @ features
        for choice, variance in enumerate(SLOPE_VARIANCES):
            deviations = np.sqrt([1, *[variance / dim] * dim])
            root = inverse_cholesky(gram, deviations)
            losses[choice] += rewards @ rewards - ((root @ (deviations * response)) ** 2).sum()
            complexities[choice] -= np.log(root.diagonal()).sum()
    return float(np.max(-n / 2 * np.log(np.maximum(losses / n, LEAST_NOISE)) - complexities))


def fit_index(samples: list[ArmSample], directions: np.ndarray, start: IndexFit) -> IndexFit:
    """Fit every g_a along these directions, with the variances that `start` found."""
    (dim, count), n = directions.shape, sum(len(sample.rewards) for sample in samples)
    spreads = np.sqrt(sum(((x @ directions) ** 2).sum(axis=0) for x, _, _ in samples) / n)
    directions = directions / np.maximum(spreads, 1e-6)
    arms = [
        _ArmFit(sample, directions, variance, start.noise_variance)
        for sample, variance in zip(samples, start.signal_variances, strict=True)
    ]
    noise = max(sum(arm.loss for arm in arms) / n, LEAST_NOISE)
    evidence = -n / 2 * math.log(noise) - sum(arm.complexity for arm in arms)
    evidence -= DIRECTION_COST * count

    if are_coordinates(directions):  # Every choice of so many axes is as likely as any other.
        improved, evidence = directions, evidence - math.log(math.comb(dim, count))
    else:  # Laplace's approximation, where each entry of a direction has prior variance 1/dim.
        gradient, curvature = np.zeros(dim * count), np.eye(dim * count)
        for arm in arms:
            own_gradient, own_curvature = arm.derivatives()
            gradient += own_gradient / (noise * dim)
            curvature += own_curvature / (noise * dim)
        evidence -= np.linalg.slogdet(curvature)[1] / 2
        improved = directions + np.linalg.solve(curvature, gradient).reshape(count, dim).T
    residuals, signals = [arm.residuals for arm in arms], [arm.signal_variance for arm in arms]
    return IndexFit(evidence, directions, improved, residuals, np.array(signals), noise)


class _ArmFit:
    """One arm's g_a, by ridge regression.

    Attributes:
        loss: The sum of squared residuals, plus the ridge penalty.
        complexity: The log marginal likelihood's other term, half a log determinant.
        signal_variance: MacKay's new estimate of it.
    """

    def __init__(
        self, sample: ArmSample, directions: np.ndarray, signal: float, noise: float
    ) -> None:
        self._sample, self._along = sample, sample.contexts @ directions
        shape = _basis_and_shape(directions.shape[1])[1]
        deviations = np.sqrt(np.append(1, signal * shape) / noise)
        self._features, rewards = self._features_at(self._along), sample.roots * sample.rewards
        root = inverse_cholesky(self._features.T @ self._features, deviations)
        self._whitening = root * deviations
        standard = root.T @ (self._whitening @ (rewards @ self._features))
        self._coefficients = deviations * standard
        self._fitted = self._features @ self._coefficients
        self._errors = rewards - self._fitted
        self.residuals = sample._replace(rewards=self._errors)
        self.loss = self._errors @ self._errors + standard @ standard
        self.complexity = -np.log(root.diagonal()).sum()
        degrees_of_freedom = (1 - (root**2).sum(axis=0))[1:].sum()
        squares = signal * (standard[1:] @ standard[1:]) / noise
        self.signal_variance = (squares + 0.2 * FIRST_SIGNAL_VARIANCE) / (degrees_of_freedom + 0.2)

    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """Jᵀr and JᵀJ, where J is the derivative of the fitted rewards by the directions and r the
        residuals. JᵀJ leaves out whatever a change of g_a could do as well."""
        columns = []
        for nudge in NUDGE * np.eye(self._along.shape[1]):
            nudged = self._features_at(self._along + nudge) @ self._coefficients
            columns.append(self._sample.contexts * ((nudged - self._fitted) / NUDGE)[:, None])
        jacobian = np.hstack(columns)
        absorbed = self._whitening @ (self._features.T @ jacobian)
        return self._errors @ jacobian, jacobian.T @ jacobian - absorbed.T @ absorbed

    def _features_at(self, along: np.ndarray) -> np.ndarray:
        basis, roots = _basis_and_shape(along.shape[1])[0], self._sample.roots[:, None]
        return roots * basis.at(squashed(along)) if basis else roots


@functools.cache
def _basis_and_shape(n_directions: int) -> tuple[Basis | None, np.ndarray]:
    """The features of g_a, and the prior variances of all but the constant."""
    if not n_directions:
        return None, np.empty(0)
    shape = SHAPE._replace(length_scale=LENGTH_SCALE / n_directions**0.25)
    prior, size = MaternPrior(n_directions, shape), COSINES[n_directions]
    frequencies = prior.likeliest(size, np.full(n_directions, size))
    return Basis(frequencies), prior.variances(frequencies)[1:]
