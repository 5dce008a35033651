"""Each arm's Bayesian regression on the cosines, under a prior that the arms learn together."""

import math

import numpy as np

from ..core.jit import entry, indices
from .averaging import Models, Posterior, likelihood_score, linearised, posterior
from .cosines import Basis
from .exact_products import exact_product, rounded_weights
from .history import History, Pulls
from .matern import MaternPrior
from .projection import Projection
from .relevances import ArmRelevances
from .settings import Settings

ROWS_AT_ONCE = 512
FEWEST_COSINES, MOST_COSINES = 24, 800
# Beyond this many cosines the price of another rises, since each slows every step.
CHEAP_COSINES = 130


class GaussianProcess:
    """A latent function u for each arm, whose `link` is the mean reward in standard units.

    Attributes:
        dim: The number of axes of u.
        projection: Maps contexts to those axes, or is None if they are the contexts' own.
        binary: Whether rewards have taken just two values, so that the link is logistic.
        centre, scale: A reward is centre + scale·(its value in standard units).
        noise_variances: Each arm's, in standard units. They stay 1 if rewards are binary.
        degrees_of_freedom: Each arm's effective number of parameters.
    """

    def __init__(
        self, dim: int, n_arms: int, settings: Settings, projection: Projection | None = None
    ) -> None:
        self.dim, self._n_arms, self._settings, self.projection = dim, n_arms, settings, projection
        self.prior = MaternPrior(dim, settings)
        self.relevances = ArmRelevances(dim, n_arms, settings.arm_deviation)
        self.basis = Basis(np.ones((1, dim), np.int64))
        self.binary, self.centre, self.scale = False, 0.0, 1.0
        self.noise_variances, self.degrees_of_freedom = np.ones(n_arms), np.zeros(n_arms)
        self._features_in_use = self.basis.size  # by any model that an arm may well have
        self._prior_mean, self._grams = 0.0, np.zeros((n_arms, 1, 1))
        self._coefficients = np.zeros((self.basis.size, n_arms))
        self._weights = self._coefficients  # Once fitted: the coefficients, and posterior draws.

    def link(self, latent: np.ndarray) -> np.ndarray:
        return np.tanh(latent) if self.binary else latent

    def latent(self, contexts: np.ndarray) -> np.ndarray:
        """The posterior mean of u, of shape (n, n_arms)."""
        pieces = np.array_split(contexts, 1 + len(contexts) // ROWS_AT_ONCE)
        return np.concatenate([self._features(x) @ self._coefficients for x in pieces])

    def latent_and_variance(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The posterior mean and variance of u, each of shape (n, n_arms).

        Pulls rest on these, so no row's rounding may depend on the rows beside it.
        """
        values = exact_product(self._features(contexts), self._weights).T
        variances = np.zeros((self._n_arms, len(contexts)))
        _add_squares(values[self._n_arms :], variances)
        return values[: self._n_arms].T, variances.T

    def beside(self, pulls: Pulls) -> tuple[Pulls, np.ndarray]:
        """The pulls, and all the arms' means at their contexts, both in standard units."""
        rewards = (pulls.rewards - self.centre) / self.scale
        return pulls._replace(rewards=rewards), self.link(self.latent(pulls.contexts))

    def has_suitable_units(self, history: History) -> bool:
        """False after a reward of a third value, or one so large that it upsets the scale."""
        return len(history.values) == 2 if self.binary else history.variance < 4 * self.scale**2

    def refit(
        self, history: History, rng: np.random.Generator, previous: np.ndarray | None = None
    ) -> None:
        """Go through all pulls again, and take one step on the hyperparameters.

        Args:
            history: The pulls.
            rng: For the posterior draws.
            previous: If given, the basis is chosen again. It is the last estimate of u at each
                pull, from which the logistic regression goes on.
        """
        self._choose_units(history)
        if previous is not None:
            self._choose_basis(history)
        shape = self._n_arms, self.basis.size
        self._grams, self._responses = np.zeros((*shape, self.basis.size)), np.zeros(shape)
        self._squares, self._rows = np.zeros((2, self._n_arms))
        self._add(history.pulls, previous)
        self._improve_prior()
        self._solve(rng)

    def update(self, new: Pulls, rng: np.random.Generator) -> None:
        """Take in the pulls since the last update or refit, and leave the prior as it is."""
        self._add(new)
        self._solve(rng)

    def _features(self, contexts: np.ndarray) -> np.ndarray:
        return self.basis.at(self.projection(contexts) if self.projection else contexts)

    def _add(self, pulls: Pulls, previous: np.ndarray | None = None) -> None:
        """Add to each arm's ΦᵀΦ, Φᵀy and yᵀy, where y is a noisy observation of u."""
        for arm in range(self._n_arms):
            own = np.flatnonzero(pulls.arms == arm)
            for start in range(0, len(own), ROWS_AT_ONCE):
                rows = own[start : start + ROWS_AT_ONCE]
                contexts, _, rewards, weights = pulls.at(rows)
                features, observed = self._features(contexts), (rewards - self.centre) / self.scale
                if self.binary:
                    u = (
                        features @ self._coefficients[:, arm]
                        if previous is None
                        else previous[rows]
                    )
                    observed, precisions = linearised(observed, u)
                    weights = weights * precisions
                roots = np.sqrt(weights)
                features *= roots[:, None]
                observed *= roots
                self._grams[arm] += features.T @ features
                self._responses[arm] += observed @ features
                self._squares[arm] += observed @ observed
            self._rows[arm] += len(own)

    def _fit(self, arm: int) -> Posterior:
        settings, linear = self._settings, 1 + self.dim
        cosines = len(self.basis.frequencies)
        truncations = [linear + 2**k for k in range(1, (cosines - 1).bit_length())]
        odds = [settings.constant_odds, settings.linear_odds]
        odds += [settings.truncation_odds] * len(truncations)
        # A seldom pulled arm may hide a hill, and would stay unexplored if it passed for flat.
        pulls = self._grams[:, 0, 0] + 1
        trust = min(1, pulls[arm] / pulls.mean()) ** settings.neglect_power
        sizes = 1, linear, *truncations, self.basis.size
        models = Models(sizes, (*(trust * value for value in odds), 1.0))
        gram, noise = self._grams[arm], self.noise_variances[arm]
        response = self._responses[arm] - self._prior_mean * gram[0]
        return posterior(gram / noise, response / noise, self._variances[arm], models)

    def _improve_prior(self) -> None:
        """One step on the hyperparameters that the arms share, and one on each arm's own."""
        frequencies, size = self.basis.frequencies, self.basis.size
        shared, slopes = self.prior.variances(frequencies), self.prior.slopes(frequencies)
        self._variances = self.relevances.variances(shared, frequencies)
        (gradients, degrees), information = (
            np.empty((2, self._n_arms, size)),
            np.zeros((size, size)),
        )
        for arm in range(self._n_arms):
            fit = self._fit(arm)
            (gradients[arm], own_information), degrees[arm] = (
                likelihood_score(fit),
                fit.degrees_of_freedom,
            )
            information += own_information
        self.prior.step(gradients.sum(axis=0) @ slopes, slopes.T @ information @ slopes)
        self.relevances.step(self._variances, gradients, degrees, frequencies)
        self._variances = self.relevances.variances(self.prior.variances(frequencies), frequencies)

    def _solve(self, rng: np.random.Generator) -> None:
        """Find the posterior, and from it the prior mean and the noise for the next one."""
        means, degrees, included = np.empty((3, self._n_arms, self.basis.size))
        draws = []
        for arm in range(self._n_arms):
            fit = self._fit(arm)
            means[arm], degrees[arm], included[arm] = fit.mean, fit.degrees_of_freedom, fit.included
            draws.append(fit.draws(self._settings.n_draws, rng))
        self._features_in_use = int(np.count_nonzero(included.max(axis=0) > 0.01))
        shift = means[:, 0].sum() / max(1, degrees[:, 0].sum())
        means[:, 0] += self._prior_mean
        self._prior_mean += shift
        self._coefficients, self.degrees_of_freedom = means.T, degrees.sum(axis=1)
        self._weights = rounded_weights(np.vstack([means, *draws]).T, self.basis.peaks)
        if not self.binary:
            self._estimate_noise(means)

    def _estimate_noise(self, means: np.ndarray) -> None:
        """An arm's own noise counts only if it is above that of all arms together, because a few
        equal rewards do not show that an arm is free of noise."""
        explained = 2 * self._responses - np.einsum("aij,aj->ai", self._grams, means)
        residuals = self._squares - (means * explained).sum(axis=1)
        spare_rows = self._rows - self.degrees_of_freedom
        # Two more pulls of pure noise steady the start, and the floor bounds the conditioning.
        pooled = (residuals.sum() + 2) / (spare_rows.sum() + 2)
        pooled = max(pooled, 1e-6, 1e-11 * self._grams[:, 0, 0].sum())
        self.noise_variances = np.maximum(pooled, (residuals + 2 * pooled) / (spare_rows + 2))

    def _choose_units(self, history: History) -> None:
        was_binary, self.binary = self.binary, self._settings.logistic and len(history.values) == 2
        if self.binary:
            self.centre, self.scale = history.values.mean(), np.ptp(history.values) / 2
        else:
            self.centre, self.scale = history.mean, math.sqrt(history.variance)
            self._prior_mean *= not was_binary

    def _choose_basis(self, history: History) -> None:
        """Take the cosines that some arm's pulls could resolve. More arms get fewer."""
        room = MOST_COSINES * math.sqrt(2 / self._n_arms)
        fewest = FEWEST_COSINES + min(self.dim, MOST_COSINES // self._n_arms)
        most = min(room, history.steps, 3 * self._features_in_use)
        highest = np.full(self.dim, MOST_COSINES)
        if not self.projection:  # An axis with m distinct values has room for m - 1 cosines.
            distinct = 1 + np.count_nonzero(np.diff(np.sort(history.pulls.contexts.T)), axis=1)
            highest = np.where(distinct < history.size / 2, np.maximum(distinct - 1, 1), highest)
        candidates = self.prior.likeliest(max(fewest, int(most)), highest)
        variances = self.prior.variances(candidates)[1 + self.dim :]
        ratios = variances * (self._grams[:, 0, 0] / self.noise_variances).max()
        prices = 1 + (np.arange(len(ratios)) / CHEAP_COSINES) ** 2
        worthwhile = np.count_nonzero(ratios > self._settings.signal_to_noise * prices)
        self.basis = Basis(candidates[: max(fewest, worthwhile)])


@entry
def _add_squares(draws: np.ndarray, variances: np.ndarray) -> None:
    """Add up the squares of each arm's rows of draws, in an order that NumPy would not promise."""
    per_arm = len(draws) // len(variances)
    for draw in range(len(draws)):
        arm = draw // per_arm
        for i in indices(0, draws.shape[1]):
            variances[arm, i] += draws[draw, i] ** 2
