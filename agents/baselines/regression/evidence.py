"""How much an agent really knows when some of its pulls come from a log.

A log of one arm, or from one corner, holds many pulls and yet says little about the choices ahead.
So logged pulls count only as far as they cover the contexts that the agent meets.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ...core.storage import with_room

# The log is compared with this many of the latest contexts that the agent has met.
RECENT = 256


class Evidence(NamedTuple):
    """The pulls behind a model. Without a log, there are no discounts, and `clock` is t."""

    pulls: np.ndarray  # (n_arms,)
    discounts: np.ndarray  # (n_arms,): how many of those do not count
    clock: float  # the number of steps that they are worth

    @property
    def counted(self) -> np.ndarray:
        return self.pulls - self.discounts

    def has_grown(self, arm: int, earlier_pulls: int, growth: float) -> bool:
        """Whether an arm's counted pulls have grown by this share since it had `earlier_pulls`."""
        discount = self.discounts[arm]
        return self.pulls[arm] - discount >= (1 + growth) * (earlier_pulls - discount)


class PullOrigins:
    """Tells an agent's own pulls from logged ones: a reward is logged if no pull was awaiting one.

    Attributes:
        awaited: How many pulls were made whose rewards have not come.
        n_own: How many of the rewards received were for the agent's own pulls.
    """

    def __init__(self, n_arms: int, n_own: int = 0) -> None:
        self.awaited, self.n_own = 0, n_own
        self._is_own, self._size = np.ones(n_own, bool), n_own
        self._shares = np.ones(n_arms)  # of each arm's logged pulls, the share that counts
        self._compared_at = (1, 0)  # own and logged pulls

    def receive(self, n: int) -> None:
        """Note that n rewards have come."""
        own = min(n, self.awaited)
        self._is_own = with_room(self._is_own, self._size + n)
        self._is_own[self._size : self._size + own] = True
        self.awaited -= own
        self.n_own += own
        self._size += n

    def weigh(self, contexts: np.ndarray, arms: np.ndarray) -> Evidence:
        """The evidence in all pulls received. A log counts in full until the agent has played."""
        n_arms, is_own = len(self._shares), self._is_own[: self._size]
        pulls, n_logged = np.bincount(arms, minlength=n_arms), self._size - self.n_own
        if not (self.n_own and n_logged):
            return Evidence(pulls, np.zeros(n_arms), self._size)
        own_then, logged_then = self._compared_at
        if self.n_own > 1 and (self.n_own >= 2 * own_then or n_logged >= 2 * logged_then):
            met = contexts[is_own][-RECENT:]
            for arm in np.unique(arms[~is_own]).tolist():
                self._shares[arm] = relevant_share(contexts[~is_own & (arms == arm)], met)
            self._compared_at = self.n_own, n_logged
        logged = np.bincount(arms[~is_own], minlength=n_arms)
        worth = self._shares * logged
        # To compare arms takes pulls of each, so the least covered arm sets the clock.
        return Evidence(pulls, logged - worth, self.n_own + n_arms * float(worth.min()))

    def counts(self, arms: np.ndarray) -> np.ndarray:
        """How much each pull counted at the last call of `weigh`, from 0 to 1."""
        return np.where(self._is_own[: self._size], 1.0, self._shares[arms])


def relevant_share(logged: np.ndarray, met: np.ndarray) -> float:
    """The share of the `logged` contexts that count as a sample of those that the agent has `met`.

    Suppose that n logged contexts and m met ones have one distribution. A met context's nearest
    neighbour is then a logged one with odds n/(m - 1), in any dimension. So the observed odds
    estimate n, and the estimate is small if the log misses part of the space.
    """
    to_logged = KDTree(logged).query(met)[0]
    to_met = KDTree(met).query(met, k=2)[0][:, 1]  # The nearest is the context itself.
    misses = np.count_nonzero(to_met < to_logged)
    if not misses:
        return 1.0
    odds = (len(met) - misses) / misses
    return min(1.0, float(odds) * (len(met) - 1) / len(logged))
