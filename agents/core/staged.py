"""Agents that leave the pulls to one agent, and at some point replace it with another."""

from abc import abstractmethod

import numpy as np

from .base import HasModel
from .feedback import Turns


class StagedAgent(HasModel):
    """Passes every step, with its draw, to the agent in `_stage`."""

    _stage: HasModel

    @abstractmethod
    def _steps_to_review(self) -> int:
        """How many steps may pass before `_review` must run; at least 1."""

    @abstractmethod
    def _review(self, steps: int) -> None:
        """Note that these many steps have passed, and replace `_stage` if its time has come."""

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return self._stage._choose(x, draw)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        return self._stage._choice_weights(contexts)

    def _knows_weights(self) -> bool:
        return super()._knows_weights() and self._stage._knows_weights()

    def _count_pulls(self, n: int) -> None:
        self._stage._count_pulls(n)

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        return self._stage._estimate(contexts)

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._stage._learn(x, arm, reward)
        self._review(1)

    def _advance(self, turns: Turns, played: int, learnt: int, stop: int) -> tuple[int, int]:
        stop = min(stop, learnt + self._steps_to_review())
        played, now_learnt = self._stage._advance(turns, played, learnt, stop)
        if now_learnt > learnt:
            self._review(now_learnt - learnt)
        return played, now_learnt
