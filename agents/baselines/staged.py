"""Agents that leave the pulls to one agent, and at some point replace it with another."""

from abc import abstractmethod

import numpy as np

from ..base import Agent


class StagedAgent(Agent):
    """Passes every step, with its draw, to the agent in `_stage`."""

    _stage: Agent

    @abstractmethod
    def _steps_to_review(self) -> int:
        """How many steps may pass before `_review` must run; at least 1."""

    @abstractmethod
    def _review(self, steps: int) -> None:
        """Note that these many steps have passed, and replace `_stage` if its time has come."""

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return self._stage._choose(x, draw)

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._stage._learn(x, arm, reward)
        self._review(1)

    def _play_some(
        self, contexts: np.ndarray, draws: np.ndarray, outcomes: np.ndarray, arms: np.ndarray
    ) -> int:
        n = self._steps_to_review()
        steps = self._stage._play_some(contexts[:n], draws[:n], outcomes[:n], arms[:n])
        self._review(steps)
        return steps
