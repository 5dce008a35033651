"""A user's agent behind the private methods through which one built-in agent drives another."""

from typing import Any

import numpy as np

from ..core.base import HasModel
from ..core.batch_methods import has_probabilities
from ..core.checks import as_arm


class OutsideAgent(HasModel):
    """Calls only the agent's public methods, and hands them copies.

    Unlike a built-in agent's, its `_choose` may change the agent.
    """

    def __init__(self, agent: Any, *, dim: int, n_arms: int) -> None:
        super().__init__(dim=dim, n_arms=n_arms)
        self._agent = agent

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return as_arm(self._agent.act(x.copy()), self.n_arms)

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._agent.update(x.copy(), arm, reward)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        return np.asarray(self._agent.probabilities(contexts.copy()), np.float64)

    def _knows_weights(self) -> bool:
        return has_probabilities(self._agent)

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return self._agent.estimates(contexts.copy())
