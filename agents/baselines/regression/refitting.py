"""Agents that keep every pull, and bring their model up to date at lengthening intervals."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ...core.base import BlockAgent, HasModel
from ...core.checks import fits_in_memory
from ...core.storage import with_room


class PastPulls(NamedTuple):
    """Pulls, in the order in which they arrived."""

    contexts: np.ndarray  # (n, dim)
    arms: np.ndarray  # (n,)
    rewards: np.ndarray  # (n,)

    def rows(self, which: slice | np.ndarray) -> "PastPulls":
        return PastPulls(self.contexts[which], self.arms[which], self.rewards[which])


class RefittingAgent(BlockAgent, HasModel):
    """After a refit on t pulls, the policy is frozen for the next max(1, ⌊interval·t⌋).

    A subclass writes `_refit`, `_choose_block` and `_estimate`. As of the last refit, `_t` is the
    number of pulls, `_pulls` each arm's, `_mean` the mean reward, and `_spread` twice the rewards'
    standard deviation. That is 1 for a fair coin, and frees the agents' constants from any unit.
    """

    def __init__(
        self, *, dim: int, n_arms: int, horizon: int | None, seed: int | None, interval: float
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._check_room(self.horizon or 0)
        self._interval = interval
        # Fits have a stream of their own, since a block takes all its draws before any refit.
        self._fit_rng = self._rng.spawn(1)[0]
        self._history = PastPulls(np.empty((0, self.dim)), np.empty(0, np.int64), np.empty(0))
        self._stored, self._next_refit = 0, 1
        self._t, self._pulls = 0, np.zeros(self.n_arms, np.int64)
        self._mean, self._spread = 0.0, 1.0

    @abstractmethod
    def _refit(self, history: PastPulls, new: PastPulls) -> None:
        """Bring the model up to date with `history`, of which it has yet to see `new`."""

    def _frozen_steps(self) -> int:
        return self._next_refit - self._stored

    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        self._store(PastPulls(contexts, arms, rewards))
        if self._stored < self._next_refit:
            return
        history = self._history.rows(slice(self._stored))
        new = history.rows(slice(self._t, None))
        self._t = self._stored
        self._next_refit = self._t + max(1, int(self._interval * self._t))
        self._pulls += np.bincount(new.arms, minlength=self.n_arms)
        self._mean, self._spread = float(history.rewards.mean()), spread_of(history.rewards)
        self._refit(history, new)

    def _store(self, new: PastPulls) -> None:
        start, end = self._stored, self._stored + len(new.arms)
        self._check_room(end)
        if end > len(self._history.arms):
            self._history = PastPulls(*(with_room(column, end) for column in self._history))
        for column, values in zip(self._history, new, strict=True):
            column[start:end] = values
        self._stored = end

    def _check_room(self, n_pulls: int) -> None:
        # A refit works on copies, and the arrays grow ahead of need.
        n_bytes = 3 * 8 * (self.dim + 2) * n_pulls
        fits_in_memory(n_bytes, "Keeping every pull", "Lower the horizon or the dimension.")


def spread_of(rewards: np.ndarray) -> float:
    """Twice the standard deviation, or 1 while all rewards are equal."""
    return 2 * float((rewards - rewards[0]).std()) or 1.0


def leaders(scores: np.ndarray, spread: float) -> np.ndarray:
    """Which arms have each row's highest score, shape (n, n_arms). Rounding breaks no tie."""
    return scores >= scores.max(axis=1, keepdims=True) - 1e-9 * spread


def sample_arms(weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """The arm that each uniform draw picks. Probabilities are proportional to the weights."""
    totals = weights.cumsum(axis=1)
    return (totals[:, :-1] <= draws[:, None] * totals[:, -1:]).sum(axis=1)


History = PastPulls  # The name under which earlier releases pickled it.
