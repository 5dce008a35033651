"""Page's CUSUM test of whether rewards still fit their neighbours. See docs/change.md."""

import math

import numpy as np

from .memory import CAPACITY, Comparison, Memory

# The falls in reward that are looked for, in standard deviations.
FALLS = (0.15, 0.4, 1.0)
# No single reward counts as more standard deviations than this.
MOST_SURPRISE = 3.0
# The evidence must exceed log(rewards seen) by this much.
THRESHOLD = 3.0
# The usual surprise starts as though this many rewards had brought none.
PRIOR_REWARDS = 200


class ChangeDetector:
    """Weighs the evidence that the means have shifted. It sees the pulls, and not the agent."""

    def __init__(self, dim: int) -> None:
        self.memory = Memory(dim)
        self._mean = self._variance = 0.0  # Of the latest rewards, whatever their arms.
        self._usual_surprise, self._n_compared = 0.0, 0
        # For each fall, and then for the trend: the log-likelihood ratio, and where it began.
        self._evidence, self._onsets = [0.0] * (len(FALLS) + 1), [0] * (len(FALLS) + 1)

    def watch(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        """Take in the next pulls. It makes no difference how they are cut into calls."""
        first = self.memory.n_seen
        comparisons = self.memory.compare_and_keep(contexts, arms, rewards)
        for number, (reward, comparison) in enumerate(
            zip(rewards.tolist(), comparisons, strict=True), first
        ):
            rate, deviation = 1 / min(number + 1, CAPACITY), reward - self._mean
            self._mean += rate * deviation
            self._variance = (1 - rate) * (self._variance + rate * deviation**2)
            if comparison and self._variance > 0:
                self._weigh(number, comparison)

    def onset(self) -> int | None:
        """The number of the pull with which a change most likely came; None if none is shown."""
        strongest = max(self._evidence)
        if strongest <= THRESHOLD + math.log1p(self.memory.n_seen):
            return None
        return self._onsets[self._evidence.index(strongest)]

    def _weigh(self, number: int, comparison: Comparison) -> None:
        # With little noise, the neighbours' own spread would make a small misfit look large.
        scale = math.sqrt(max(comparison.variance, self._variance))
        surprise = min(max(comparison.residual / scale, -MOST_SURPRISE), MOST_SURPRISE)
        # In many dimensions neighbours are far away, and can be steadily too high or too low.
        surprise -= self._usual_surprise
        self._n_compared += 1
        self._usual_surprise += surprise / min(PRIOR_REWARDS + self._n_compared, CAPACITY)

        shifts = [-fall for fall in FALLS] + [comparison.trend / scale]
        for test, shift in enumerate(shifts):
            if self._evidence[test] <= 0:
                self._evidence[test], self._onsets[test] = 0.0, number
            # The log-likelihood ratio of N(shift, 1) to N(0, 1).
            self._evidence[test] += shift * (surprise - shift / 2)
