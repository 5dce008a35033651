"""Agents whose rules are compiled by Numba. Single steps and whole blocks use the same rules."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numba import njit

from .base import BaseAgent
from .feedback import Turns


class Rules(NamedTuple):
    """An agent's compiled functions.

    `choose(state, x, draw)` returns an arm. `learn(state, x, arm, reward)` updates the state, and
    returns whether the agent's `_maintain` must run before the next step.

    `play(state, *block)` returns `drive(choose, learn, state, block)`. Each agent repeats that
    line, because Numba cannot cache a function that receives or closes over other functions.

    `weigh(state, contexts, weights)` writes `BaseAgent._choice_weights` into an array of zeros. An
    agent that uses its draw only to break ties can call `mark_choices` for this.
    """

    choose: Callable[..., int]
    learn: Callable[..., bool]
    play: Callable[..., tuple[int, int, bool]]
    weigh: Callable[..., None] | None = None


@njit(inline="always")
def drive(choose: Any, learn: Any, state: Any, block: Any) -> tuple[int, int, bool]:
    """`BaseAgent._advance`, compiled. It also stops when `learn` asks for maintenance."""
    contexts, arms, rewards, draws, outcomes, due, played, learnt, stop = block
    # With unsigned indices, Numba does not have to test for negative ones.
    earlier, one = np.uint64(len(arms) - len(draws)), np.uint64(1)
    step, row = np.uint64(played), np.uint64(learnt)
    while True:
        if row < np.uint64(due[step]):
            x, arm, reward = contexts[row], arms[row], rewards[row]
        elif step == np.uint64(len(draws)):
            return int(step), int(row), False
        else:
            x = contexts[earlier + step]
            arm = choose(state, x, draws[step])
            reward = outcomes[step, np.uint64(arm)]
            arms[earlier + step], rewards[earlier + step] = arm, reward
            step += one
            # If this very pull is due next, it is learnt without being read back from the log.
            if row + one != earlier + step or row == np.uint64(due[step]):
                continue
        asked = learn(state, x, arm, reward)
        row += one
        if asked or row == np.uint64(stop):
            return int(step), int(row), asked


@njit(inline="always")
def mark_choices(choose: Any, state: Any, contexts: np.ndarray, weights: np.ndarray) -> None:
    """Give weight 1 to each arm that `choose` can return, if it picks evenly from a list of arms.

    Each listed arm is chosen on an interval of draws that is at least 1/n_arms long. So n_arms
    evenly spaced draws find them all. The highest draw is tried first, because it gives the last
    arm of the list, at which the search can stop.
    """
    n_arms = weights.shape[1]
    for row in range(len(contexts)):
        last = -1
        for probe in range(-1, n_arms - 1):
            arm = choose(state, contexts[row], (probe % n_arms + 0.5) / n_arms)
            if arm == last:
                break
            weights[row, arm] = 1.0
            last = arm if last < 0 else last


class CompiledAgent(BaseAgent):
    """Keeps all that it learns in `_state`, a named tuple of arrays and constants.

    A subclass sets `_rules` and `_state`; baselines/nonparametric/ucbogram.py is a short example.
    """

    _rules: ClassVar[Rules]
    _state: Any

    def _maintain(self) -> None:
        """Do the rare work that is better done in Python, such as growing an array."""

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return self._rules.choose(self._state, x, draw)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        if self._rules.weigh is None:
            return super()._choice_weights(contexts)
        self._rules.weigh(self._state, contexts, weights := np.zeros((len(contexts), self.n_arms)))
        return weights

    def _knows_weights(self) -> bool:
        return self._rules.weigh is not None and super()._knows_weights()

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        if self._rules.learn(self._state, x, arm, reward):
            self._maintain()

    def _advance(self, turns: Turns, played: int, learnt: int, stop: int) -> tuple[int, int]:
        if turns.announce:  # The compiled loop cannot call Python, so a log is played step by step.
            return super()._advance(turns, played, learnt, stop)
        played, learnt, asked = self._rules.play(self._state, *turns[:-1], played, learnt, stop)
        if asked:
            self._maintain()
        return played, learnt
