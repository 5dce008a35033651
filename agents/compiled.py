"""Agents whose rule is a compiled choose/learn pair, which serves stepping and blocks alike."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba import njit

from .base import Agent


class Rules(NamedTuple):
    """An agent's compiled functions.

    choose(state, x, draw) returns an arm. learn(state, x, arm, reward) returns whether the agent's
    `_maintain` must run before the next step. play(state, *block) returns
    `drive(choose, learn, state, block)`; each agent spells that line out, because Numba cannot
    cache a function that receives or closes over other functions.
    """

    choose: Callable[..., int]
    learn: Callable[..., bool]
    play: Callable[..., tuple[int, bool]]


@njit(inline="always")
def drive(choose: Any, learn: Any, state: Any, block: Any) -> tuple[int, bool]:
    """Play until the block ends or `learn` asks for maintenance; return (steps, asked)."""
    contexts, draws, outcomes, arms = block
    for step in range(len(arms)):
        x = contexts[step]
        arm = choose(state, x, draws[step])
        arms[step] = arm
        if learn(state, x, arm, outcomes[step, arm]):
            return step + 1, True
    return len(arms), False


class CompiledAgent(Agent):
    """Keeps all that it learns in `_state`, a named tuple of arrays and constants."""

    _rules: ClassVar[Rules]
    _state: Any

    def _maintain(self) -> None:
        """Do the rare work that is better done in Python, such as growing an array."""

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return self._rules.choose(self._state, x, draw)

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        if self._rules.learn(self._state, x, arm, reward):
            self._maintain()

    def _play_some(
        self, contexts: np.ndarray, draws: np.ndarray, outcomes: np.ndarray, arms: np.ndarray
    ) -> int:
        steps, asked = self._rules.play(self._state, contexts, draws, outcomes, arms)
        if asked:
            self._maintain()
        return steps
