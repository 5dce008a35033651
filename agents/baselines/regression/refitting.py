"""Agents that keep every pull, and bring their model up to date at lengthening intervals."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ...core.base import BlockAgent, HasModel
from ...core.batch_methods import speaks_for
from ...core.checks import fits_in_memory
from ...core.feedback import Turns
from ...core.storage import with_room
from ...core.weights import normalised
from .evidence import Evidence, PullOrigins
from .owed_pulls import owed_pulls


class PastPulls(NamedTuple):
    """Pulls, in the order in which they arrived."""

    contexts: np.ndarray  # (n, dim)
    arms: np.ndarray  # (n,)
    rewards: np.ndarray  # (n,)

    def rows(self, which: slice | np.ndarray) -> "PastPulls":
        return PastPulls(self.contexts[which], self.arms[which], self.rewards[which])


class RefittingAgent(BlockAgent, HasModel):
    """After a refit on t pulls, the policy is frozen for the next max(1, ⌊interval·t⌋).

    The agent's own pulls are also counted apart in this way, so that a long log cannot freeze it.

    A subclass writes `_refit`, `_model_weights` and `_estimate`. As of the last refit, `_t` is
    the number of pulls, `_evidence` their worth, `_mean` the mean reward, and `_spread` twice the
    rewards' standard deviation. That is 1 for a fair coin, and frees the constants from any unit.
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
        self._stored, self._next_refit, self._t = 0, 1, 0
        self._mean, self._spread = 0.0, 1.0
        self._start_counting(np.zeros(self.n_arms, np.int64))

    def __setstate__(self, state: Any) -> None:
        super().__setstate__(state)
        if "_pulls" in vars(self):  # Release 0.2 took every pull for the agent's own.
            self._start_counting(vars(self).pop("_pulls"))

    def _start_counting(self, pulls: np.ndarray) -> None:
        self._origins = PullOrigins(self.n_arms, n_own=self._stored)
        self._next_own_refit = self._next_refit
        self._evidence = Evidence(pulls, np.zeros(self.n_arms), self._t)
        self._owed_arms, self._owed_chance = np.empty(0, np.int64), 0.0

    @abstractmethod
    def _refit(self, history: PastPulls, new: PastPulls) -> None:
        """Bring the model up to date with `history`, of which it has yet to see `new`."""

    @abstractmethod
    def _model_weights(self, contexts: np.ndarray) -> np.ndarray:
        """The agent's own rule for exploring: `_choice_weights` when no pulls are owed."""

    def _choose_by_model(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        return sample_arms(self._model_weights(contexts), draws)

    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        if not len(self._owed_arms):
            return self._choose_by_model(contexts, draws)
        # The lowest draws go to the arms that are owed pulls. The rest are stretched to [0, 1).
        ends = self._owed_chance * np.arange(1, len(self._owed_arms) + 1)
        arms = self._choose_by_model(contexts, (draws - ends[-1]).clip(0) / (1 - ends[-1]))
        forced = draws < ends[-1]
        arms[forced] = self._owed_arms[ends.searchsorted(draws[forced], side="right")]
        return arms

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        weights = normalised(self._model_weights(contexts))
        weights *= 1 - self._owed_chance * len(self._owed_arms)
        weights[:, self._owed_arms] += self._owed_chance
        return weights

    def _knows_weights(self) -> bool:
        by_model = speaks_for(self, ["_model_weights"], ["_choose_by_model"])
        return by_model and super()._knows_weights()

    def _count_pulls(self, n: int) -> None:
        self._origins.awaited += n

    def _frozen_steps(self) -> int:
        return self._next_refit - self._stored

    def _advance(self, turns: Turns, played: int, learnt: int, stop: int) -> tuple[int, int]:
        if self._origins.awaited or played < len(turns.draws):  # Own rewards may come next.
            stop = min(stop, learnt + self._next_own_refit - self._origins.n_own)
        return super()._advance(turns, played, learnt, stop)

    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        self._store(PastPulls(contexts, arms, rewards))
        self._origins.receive(len(arms))
        if self._stored < self._next_refit and self._origins.n_own < self._next_own_refit:
            return
        history = self._history.rows(slice(self._stored))
        new = history.rows(slice(self._t, None))
        self._t = self._stored
        self._next_refit, self._next_own_refit = (
            count + max(1, int(self._interval * count)) for count in (self._t, self._origins.n_own)
        )
        self._evidence = self._origins.weigh(history.contexts, history.arms)
        self._owed_arms, self._owed_chance = owed_pulls(
            history.arms, history.rewards, self._evidence
        )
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
