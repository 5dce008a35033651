"""The prior variance of every feature's coefficient, learnt from the marginal likelihood."""

import math

import numpy as np

from .basis import BASE_FREQUENCY, Basis

# The logarithms that the arms share: the variances of the constant, the linear part and the
# waves, in units of the rewards' variance; the Matérn length and smoothness ν; and the discount
# for each further axis in a wave, which near 0 makes the model additive.
CONSTANT, LINEAR, WAVES, LENGTH, SMOOTHNESS, INTERACTION = range(6)
CENTRES = [math.log(v) for v in (0.04, 0.045, 0.18, 0.17, 2.5, 0.21)]
SPREADS = [1.0, 1.5, 1.55, 1.2, 0.6, 0.8]
# How far one axis, or one arm, may stray from what is shared.
AXIS_LENGTH_SPREAD = 0.43
AXIS_RELEVANCE_SPREAD = 0.63  # times 1 + log d: with more axes, more of them are idle
ARM_SPREADS = {LINEAR: 1.4, WAVES: 1.2, LENGTH: 0.15}
# Below the shared amplitude an arm's has Student's tail: a flat arm says little of others' hills.
FLAT_DEGREES = 0.5
LARGEST_STEP = 0.7
# A log variance is raised by this share of its own variance, up to a limit.
DOUBT = 0.055
LARGEST_DOUBT = 2.5


class Prior:
    """A hierarchical Matérn spectrum with a Gaussian posterior over its log-parameters."""

    def __init__(self, dim: int, n_arms: int) -> None:
        self._dim = dim
        self._shared = len(CENTRES) + 2 * dim
        relevance = AXIS_RELEVANCE_SPREAD * (1 + math.log(dim))
        spreads = [*SPREADS, *[AXIS_LENGTH_SPREAD] * dim, *[relevance] * dim]
        self._precision = np.array([*spreads, *[*ARM_SPREADS.values()] * n_arms]) ** -2.0
        self._centre = np.zeros(len(self._precision))
        self._centre[: len(CENTRES)] = CENTRES
        self._centre[LENGTH] += math.log(dim) / 2  # Distances in the cube grow as √d.
        self.parameters = self._centre.copy()
        self._covariance = np.diag(1 / self._precision)

    def columns(self, arm: int) -> np.ndarray:
        """The parameters that bear on an arm."""
        own = self._shared + len(ARM_SPREADS) * arm + np.arange(len(ARM_SPREADS))
        return np.concatenate([np.arange(self._shared), own])

    def log_variances(self, basis: Basis, arm: int) -> tuple[np.ndarray, np.ndarray]:
        """Each feature's log variance, and its derivatives by the parameters in `columns(arm)`."""
        dim, values = self._dim, self._values(arm)
        lengths, relevances = values[len(CENTRES) :].reshape(2, dim)
        nu, used = math.exp(values[SMOOTHNESS]), basis.waves > 0
        terms = (np.exp(values[LENGTH] + lengths) * BASE_FREQUENCY * basis.waves) ** 2 / (2 * nu)
        total, power = terms.sum(axis=1), nu + dim / 2
        orders = used.sum(axis=1)

        logs, slopes = np.zeros(basis.size), np.zeros((basis.size, self._shared + len(ARM_SPREADS)))
        linear, waves = slice(1, 1 + dim), slice(1 + dim, None)
        by_length = slice(len(CENTRES), len(CENTRES) + dim)
        by_relevance = slice(len(CENTRES) + dim, self._shared)
        logs[linear], slopes[linear, by_relevance] = relevances, np.eye(dim)
        logs[waves] = used @ relevances + orders * values[INTERACTION] - power * np.log1p(total)
        slopes[waves, by_length] = -2 * power * terms / (1 + total)[:, None]
        slopes[waves, LENGTH] = -2 * power * total / (1 + total)
        slopes[waves, SMOOTHNESS] = power * total / (1 + total) - nu * np.log1p(total)
        slopes[waves, INTERACTION], slopes[waves, by_relevance] = orders, used
        # Each part's variances are shares of its own total, whatever the shape of its spectrum.
        for part, amplitude in ((slice(0, 1), CONSTANT), (linear, LINEAR), (waves, WAVES)):
            logs[part] -= logs[part].max()
            shares = np.exp(logs[part])
            slopes[part] -= shares @ slopes[part] / shares.sum()
            logs[part] += values[amplitude] - math.log(shares.sum())
            slopes[part, amplitude] = 1
        slopes[:, self._shared :] = slopes[:, list(ARM_SPREADS)]
        return logs, slopes

    def averaged_variances(self, basis: Basis, arm: int) -> np.ndarray:
        """Variances averaged over what is still unknown of the parameters, so that an arm that has
        only looked flat keeps room for a hill."""
        logs, slopes = self.log_variances(basis, arm)
        columns = self.columns(arm)
        doubts = ((slopes @ self._covariance[np.ix_(columns, columns)]) * slopes).sum(axis=1)
        return np.exp(np.maximum(logs + np.minimum(DOUBT * doubts, LARGEST_DOUBT), -40))

    def improve(self, scores: list[tuple[np.ndarray, np.ndarray]]) -> None:
        """One step of Fisher scoring, from each arm's gradient and information in its columns."""
        precision, strays = self._precision.copy(), self.parameters - self._centre
        waves = slice(self._shared + list(ARM_SPREADS).index(WAVES), None, len(ARM_SPREADS))
        precision[waves] /= 1 + precision[waves] * np.minimum(strays[waves], 0) ** 2 / FLAT_DEGREES
        gradient, information = -precision * strays, np.diag(precision)
        for arm, (arm_gradient, arm_information) in enumerate(scores):
            columns = self.columns(arm)
            gradient[columns] += arm_gradient
            information[np.ix_(columns, columns)] += arm_information
        self._covariance = np.linalg.inv(information)
        step = self._covariance @ gradient
        self.parameters += np.clip(step, -LARGEST_STEP, LARGEST_STEP)

    def likeliest_waves(self, n: int) -> np.ndarray:
        """The n waves of largest variance, largest first, by a beam search over the axes."""
        values = self._values(self._roughest_arm())
        lengths, relevances = values[len(CENTRES) :].reshape(2, self._dim)
        nu = math.exp(values[SMOOTHNESS])
        waves = np.zeros((1, self._dim), np.int64)
        totals, bonuses = np.zeros(1), np.zeros(1)
        for axis in range(self._dim):
            # With more axes to share the n waves, one rarely needs its high frequencies.
            frequencies = np.arange(1 + (n if self._dim == 1 else n // min(self._dim, 8)))
            scale = math.exp(values[LENGTH] + lengths[axis]) * BASE_FREQUENCY
            totals = np.add.outer(totals, (scale * frequencies) ** 2 / (2 * nu)).ravel()
            bonus = (frequencies > 0) * (relevances[axis] + values[INTERACTION])
            bonuses = np.add.outer(bonuses, bonus).ravel()
            losses = (nu + self._dim / 2) * np.log1p(totals) - bonuses
            losses[0] = -np.inf  # The constant stays first, since later axes build on it.
            kept = np.argpartition(losses, min(n, len(losses) - 1))[: n + 1]
            kept = kept[np.argsort(losses[kept], kind="stable")]
            waves = waves[kept // len(frequencies)]
            waves[:, axis] = kept % len(frequencies)
            totals, bonuses = totals[kept], bonuses[kept]
        return waves[1:]

    def _roughest_arm(self) -> int:
        own = self.parameters[self._shared :].reshape(-1, len(ARM_SPREADS))
        return int((own[:, 1] - 4 * own[:, 2]).argmax())

    def _values(self, arm: int) -> np.ndarray:
        values = self.parameters[self.columns(arm)]
        values[list(ARM_SPREADS)] += values[self._shared :]
        return values[: self._shared]
