"""Each arm's Bayesian regression on the cosines, under a prior that the arms learn together."""

import math
from typing import Any

import numpy as np

from ..core.moved import with_names
from .averaging import Models, Posterior, likelihood_score, linearised, posterior
from .cosines import Basis
from .history import History, Pulls
from .matern import MaternPrior
from .settings import Settings

ROWS_AT_ONCE = 512
FEWEST_COSINES = 24
# Beyond this many cosines the price of another rises, since each slows every step.
CHEAP_COSINES = 130


class GaussianProcess:
    """A latent function u for each arm, whose `link` is the mean reward in standard units.

    Attributes:
        binary: Whether rewards have taken just two values, so that the link is logistic.
        centre, scale: A reward is centre + scale·(its value in standard units).
        noise: The variance of a reward in standard units; it stays 1 if they are binary.
        degrees_of_freedom: Each arm's effective number of parameters.
    """

    def __init__(self, dim: int, n_arms: int, settings: Settings) -> None:
        self._dim, self._n_arms, self._settings = dim, n_arms, settings
        self.prior = MaternPrior(dim, settings)
        self.basis = Basis(np.ones((1, dim), np.int64))
        self.binary, self.centre, self.scale, self.noise = False, 0.0, 1.0, 1.0
        self.degrees_of_freedom, self._level = np.zeros(n_arms), 0.0
        self._coefficients = np.zeros((self.basis.size, n_arms))
        self._grams = np.zeros((n_arms, 1, 1))
        self._draws = np.zeros((self.basis.size, n_arms), np.float32)
        # Each coefficient's own factor on its prior variance, which gives it Student's tails.
        self._local_variances = np.ones((n_arms, self.basis.size))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(with_names(state, freedom="degrees_of_freedom"))

    def link(self, latent: np.ndarray) -> np.ndarray:
        return np.tanh(latent) if self.binary else latent

    def means(self, contexts: np.ndarray) -> np.ndarray:
        """The mean rewards in standard units, of shape (n, n_arms)."""
        pieces = np.array_split(contexts, 1 + len(contexts) // ROWS_AT_ONCE)
        return np.concatenate([self.link(self.basis.at(x) @ self._coefficients) for x in pieces])

    def beside(self, pulls: Pulls) -> tuple[Pulls, np.ndarray]:
        """The pulls in standard units, and the `means` at their contexts."""
        rewards = (pulls.rewards - self.centre) / self.scale
        return pulls._replace(rewards=rewards), self.means(pulls.contexts)

    def latent_and_variance(self, contexts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A product for each row, so that no row's rounding depends on the rows beside it."""
        features = self.basis.at(contexts)[:, None]
        draws = (features.astype(np.float32) @ self._draws).reshape(len(contexts), self._n_arms, -1)
        return (features @ self._coefficients)[:, 0], np.einsum("nak,nak->na", draws, draws)

    def refit(self, history: History, new_basis: bool, rng: np.random.Generator) -> None:
        """Go through all pulls again, and take one step on the prior, the level and the noise."""
        self._choose_units(history)
        previous = self.basis
        if new_basis:
            self._choose_basis(history)
        shape = self._n_arms, self.basis.size
        self._grams, self._responses = np.zeros((*shape, self.basis.size)), np.zeros(shape)
        squares = self._add(history.pulls, previous)
        self._improve_prior()
        fits = self._solve(rng)
        means = np.array([fit.mean for fit in fits])
        shift = means[:, 0].sum() / max(1, sum(fit.learnt[0] for fit in fits))
        if not self.binary:
            squares -= (means * self._responses).sum()
            squares -= self.noise * (means**2 / self._variances).sum()
            # Two more pulls of pure noise steady the start, and the floor bounds the conditioning.
            noise = (squares + 2) / (history.size - self.degrees_of_freedom.sum() + 2)
            self.noise = max(noise, 1e-6, 1e-11 * history.steps)
        self._level += shift
        self._responses -= shift * self._grams[:, 0]

    def update(self, new: Pulls, rng: np.random.Generator) -> None:
        """Take in the pulls since the last update or refit, and leave the prior as it is."""
        self._add(new, self.basis)
        self._solve(rng)

    def _solve(self, rng: np.random.Generator) -> list[Posterior]:
        fits = [self._fit(arm, variances) for arm, variances in enumerate(self._variances)]
        self.degrees_of_freedom = np.array([fit.learnt.sum() for fit in fits])
        self._coefficients = np.column_stack([fit.mean for fit in fits])
        self._coefficients[0] += self._level
        draws = [fit.draws(self._settings.n_draws, rng) for fit in fits]
        self._draws = np.ascontiguousarray(np.concatenate(draws).T, np.float32)
        return fits

    def _fit(self, arm: int, variances: np.ndarray) -> Posterior:
        settings, sizes = self._settings, (1, 1 + self._dim, self.basis.size)
        # A seldom pulled arm may hide a hill, and would stay unexplored if it passed for flat.
        pulls = self._grams[:, 0, 0] + 1
        trust = min(1, pulls[arm] / pulls.mean()) ** settings.neglect_power
        odds = trust * settings.constant_odds, trust * settings.linear_odds, 1.0
        gram, response = self._grams[arm] / self.noise, self._responses[arm] / self.noise
        return posterior(gram, response, variances, Models(sizes, odds))

    def _choose_units(self, history: History) -> None:
        was_binary, self.binary = self.binary, self._settings.logistic and len(history.values) == 2
        if self.binary:
            self.centre, self.scale = history.values.mean(), np.ptp(history.values) / 2
        else:
            self.centre, self.scale = history.mean, math.sqrt(history.variance)
            self._level *= not was_binary

    def _add(self, pulls: Pulls, previous: Basis) -> float:
        """Add to each arm's ΦᵀΦ and Φᵀy, and return yᵀy, where y observes u less the arms' common
        level. The present coefficients are those of the `previous` basis."""
        squares = 0.0
        for arm in range(self._n_arms):
            own = np.flatnonzero(pulls.arms == arm)
            for start in range(0, len(own), ROWS_AT_ONCE):
                contexts, _, rewards, weights = pulls.at(own[start : start + ROWS_AT_ONCE])
                features = self.basis.at(contexts)
                observed, precisions = (rewards - self.centre) / self.scale, np.ones(1)
                if self.binary:
                    old = features if previous is self.basis else previous.at(contexts)
                    observed, precisions = linearised(observed, old @ self._coefficients[:, arm])
                roots = np.sqrt(weights * precisions)
                features *= roots[:, None]
                observed = roots * (observed - self._level)
                self._grams[arm] += features.T @ features
                self._responses[arm] += observed @ features
                squares += observed @ observed
        return squares

    def _improve_prior(self) -> None:
        variances, slopes = self.prior.variances(self.basis.frequencies)
        degrees, scores = self._settings.student_degrees, []
        for arm, local in enumerate(self._local_variances):
            fit = self._fit(arm, variances * local)
            scores.append(likelihood_score(fit, slopes))
            local[:] = (degrees + local * fit.squares) / (degrees + fit.learnt)
        gradients, informations = zip(*scores, strict=True)
        self.prior.step(np.sum(gradients, axis=0), np.sum(informations, axis=0))
        self._variances = self.prior.variances(self.basis.frequencies)[0] * self._local_variances

    def _choose_basis(self, history: History) -> None:
        """Take the cosines that some arm's pulls could resolve. More arms get fewer."""
        pulls, steps = history.pulls, history.steps
        settings, fewest = self._settings, FEWEST_COSINES + self._dim
        most = min(settings.max_cosines * math.sqrt(2 / self._n_arms), steps, 3 * self.basis.size)
        # An axis with m distinct values has room for m - 1 cosines.
        distinct = 1 + np.count_nonzero(np.diff(np.sort(pulls.contexts.T)), axis=1)
        highest = np.where(distinct < steps / 2, np.maximum(distinct - 1, 1), settings.max_cosines)
        candidates = self.prior.likeliest(max(fewest, int(most)), highest)
        variances = self.prior.variances(candidates)[0][1 + self._dim :]
        ratios = variances * self._grams[:, 0, 0].max() / self.noise
        prices = settings.signal_to_noise * (1 + (np.arange(len(ratios)) / CHEAP_COSINES) ** 2)
        chosen = candidates[: max(fewest, np.count_nonzero(ratios > prices))]
        places = self.basis.places(chosen)
        self._local_variances = np.where(places < 0, 1.0, self._local_variances[:, places])
        self.basis = Basis(chosen, pulls.contexts if settings.rank_scaling else None)
