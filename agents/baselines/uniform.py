"""Uniform play."""

import sys

import numpy as np

from ..core.base import BlockAgent


class Uniform(BlockAgent):
    """Pulls an arm at random and learns nothing: the regret that any agent should beat.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. It is not used.
        seed: Fixes the agent's random choices.

    Example:
        >>> arms = Uniform(dim=1, n_arms=3, seed=0).act_batch([[0.5]] * 100)
        >>> sorted(set(arms.tolist()))
        [0, 1, 2]
    """

    def _frozen_steps(self) -> int:
        return sys.maxsize

    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return (draws * self.n_arms).astype(np.int64)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        return np.ones((len(contexts), self.n_arms))

    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        pass
