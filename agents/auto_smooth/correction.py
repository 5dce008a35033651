"""A forest's correction to the Gaussian process, weighted by how well it has come true."""

import math

import numpy as np

from .forest import Forest
from .history import Pulls
from .settings import Settings

MAX_TREE_ROWS = 2**19  # trees times rows, which bounds the work
TRIAL_TREES = 4  # or one for each axis, if that is fewer
FEW_AXES = 5
LEAST_WEIGHT, GREATEST_WEIGHT = 0.2, 1.5


class Correction:
    """Trees on the process's residuals.

    Rewards are in standard units, and `smooth` is the process's means, of shape (n, n_arms).
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, self.weight = settings, 0.0
        self.forest: Forest | None = None
        self.scores = np.zeros(3)  # Discounted Σce, Σ(ce)² and Σc², of corrections and errors.

    def at(self, contexts: np.ndarray) -> np.ndarray | float:
        """What to add to the process's means."""
        return self.weight * self._unweighted(contexts) if self.weight else 0.0

    def _unweighted(self, contexts: np.ndarray) -> np.ndarray:
        """The forest's correction to each arm's mean, shape (n, n_arms).

        It is zero where the arm has no nearby pulls.
        """
        assert self.forest is not None
        weights, totals = self.forest.sums(contexts)
        return totals / (weights + self._settings.leaf_prior)

    def score(self, new: Pulls, smooth: np.ndarray, steps: int) -> None:
        """Compare the corrections with the errors, on pulls that neither model has seen."""
        corrections = new.own(self._unweighted(new.contexts))
        products = corrections * (new.rewards - new.own(smooth))
        self.scores *= (1 - len(products) / steps) ** 2
        self.scores += products.sum(), products @ products, corrections @ corrections

    def reweigh(self, dim: int) -> None:
        """The weight is the slope of the errors on the corrections, if it is clearly above zero."""
        covariance, its_variance, squares = self.scores
        # Cosines cover many axes poorly, so there the forest is believed sooner.
        errors = self._settings.standard_errors * min(1, FEW_AXES / dim)
        clear = covariance > max(errors * math.sqrt(its_variance), LEAST_WEIGHT * squares)
        self.weight = min(covariance / squares, GREATEST_WEIGHT) if clear else 0.0

    def regrow(self, pulls: Pulls, smooth: np.ndarray, rng: np.random.Generator) -> None:
        settings, (n_rows, dim) = self._settings, pulls.contexts.shape
        # The last bits differ between processors, and would decide between equally good splits.
        residuals = np.round(pulls.rewards - pulls.own(smooth), 4)
        self.forest = Forest(
            pulls._replace(rewards=residuals),
            n_arms=smooth.shape[1],
            n_trees=min(settings.n_trees, MAX_TREE_ROWS // n_rows)
            if self.weight
            else min(dim, TRIAL_TREES),
            leaf_size=settings.leaf_size * math.sqrt(pulls.weights.sum()),
            tries=max(2, round(settings.feature_share * dim)),
            prior=settings.leaf_prior,
            rng=rng,
        )
