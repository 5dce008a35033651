"""Forest UCB: optimism about a forest of extremely randomised trees for each arm."""

import math
from typing import ClassVar

import numpy as np

from ...core.checks import positive, whole_number
from .forests import Forests
from .refitting import PastPulls, RefittingAgent, leaders

# New pulls reach the trees' nodes whenever they make up this share of the history.
INTERVAL = 0.01


class ForestUCB(RefittingAgent):
    """A tree ensemble bandit, after Nilsson, Johansson, Åkerblom and Haghir Chehreghani (2024).

    After t rewards, N of them its own, an arm's index is its trees' mean + exploration·(their
    standard deviation) + bonus·s·√(log t/N), where s is twice the standard deviation of all
    rewards. Ties are broken at random. docs/rivals.md says how this differs from their TEUCB, and
    how it guards against rare rewards and lopsided logs.

    Args:
        dim, n_arms, horizon, seed: As for every agent. A step costs O(n_arms·n_trees·depth).
        exploration: The weight of the trees' disagreement.
        bonus: The weight of an arm's shortage of pulls.
        first_pulls: While any arms have fewer rewards than this, one of them is pulled at random.
        n_trees: The trees in each arm's forest, up to 10,000.
        max_features: The share of the features tried at each split, rounded up.
        leaf_size: The fewest pulls that a tree averages. By default the power of 2 that has best
            predicted new rewards.
        growth: An arm's trees are grown afresh when its pulls have grown by this share.

    Example:
        >>> agent = ForestUCB(dim=1, n_arms=2, seed=0, leaf_size=1)
        >>> agent.update_batch([[0.1], [0.9]] * 10, [0] * 10 + [1] * 10, [1, 0] * 5 + [0, 1] * 5)
        >>> agent.act_batch([[0.1], [0.9]]).tolist()
        [0, 1]
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {"exploration": (0.2, 0.5), "bonus": (0.2, 0.6, 1.8)}

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        exploration: float = 0.2,
        bonus: float = 0.6,
        first_pulls: int = 5,
        n_trees: int = 50,
        max_features: float = 0.5,
        leaf_size: int | None = None,
        growth: float = 0.25,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed, interval=INTERVAL)
        self._exploration = positive("exploration", exploration, or_zero=True)
        self._bonus = positive("bonus", bonus, or_zero=True)
        self._first_pulls = whole_number("first_pulls", first_pulls)
        growth = positive("growth", growth, or_zero=True)
        self._forests = Forests(
            self.dim, self.n_arms, self.horizon, growth, n_trees, max_features, leaf_size
        )

    def _model_weights(self, contexts: np.ndarray) -> np.ndarray:
        pulls, t = self._evidence.counted, self._evidence.clock
        if pulls.min() < self._first_pulls:
            return (pulls[None] < self._first_pulls).repeat(len(contexts), axis=0)
        means, deviations = self._forests.predict_with_deviations(contexts, self._mean)
        bonuses = self._bonus * self._spread * np.sqrt(math.log(t) / pulls)
        indices = means + self._exploration * deviations + bonuses
        return leaders(indices, self._spread)

    def _refit(self, history: PastPulls, new: PastPulls) -> None:
        self._forests.learn(history, new, self._evidence, self._fit_rng)

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return self._forests.predict(contexts, self._mean)
