"""What an env remembers of an episode in order to draw its frames."""

from collections import deque
from typing import NamedTuple

import numpy as np

RECENT_PULLS = 100


class Pull(NamedTuple):
    """One pull. Its regret is the best mean at the context less the pulled arm's mean."""

    context: np.ndarray
    arm: int
    regret: float


class Trail:
    """The latest pulls of an episode, and the count and the total regret of all its pulls."""

    def __init__(self) -> None:
        self.pulls: deque[Pull] = deque(maxlen=RECENT_PULLS)
        self.steps, self.regret = 0, 0.0

    def add(self, context: np.ndarray, arm: int, regret: float) -> None:
        self.pulls.append(Pull(context.copy(), arm, regret))  # A view would keep its block alive.
        self.steps += 1
        self.regret += regret

    def add_block(self, contexts: np.ndarray, means: np.ndarray, arms: np.ndarray) -> None:
        """Add many pulls, given every arm's mean at each of their contexts."""
        regrets = means.max(axis=1) - means[np.arange(len(arms)), arms]
        n_older = max(len(arms) - RECENT_PULLS, 0)
        self.steps += n_older
        self.regret += float(regrets[:n_older].sum())
        for row in range(n_older, len(arms)):
            self.add(contexts[row], int(arms[row]), float(regrets[row]))
