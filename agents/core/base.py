"""The base classes of the built-in agents.

They check the input of `act` and `update`. They also provide the fast path, which plays a whole
block of steps in one call, and pulls the same arms as calling `act` and `update` would.
"""

import inspect
import sys
from abc import ABC, abstractmethod
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from .batch_methods import has_probabilities, speaks_for
from .checks import as_arm, as_context, as_contexts, as_pulls, as_reward, whole_number
from .feedback import Feedback, Turns
from .frozen_policy import as_sb3_policy
from .randomness import AGENT_STREAM
from .reward_range import RewardRange
from .reward_size import check_reward, check_rewards
from .sharing import SafeToShare, _Lock  # noqa: F401  (Earlier releases pickled `_Lock` from here.)
from .signatures import suggesting_names
from .weights import normalised

MAX_DIM = 1_000
MAX_ARMS = 1_000
# Batches are played in pieces of this many steps, to bound the scratch memory.
STEPS_AT_ONCE = 8_192


class BaseAgent(SafeToShare, ABC):
    """A built-in agent. Users' own agents need no base class, only `act` and `update`.

    A subclass defines `_choose` and `_learn`. To offer `probabilities`, it also defines
    `_choice_weights`. Every `act` draws exactly one uniform random number, even if `_choose`
    ignores it. So the fast path can draw a whole block's numbers at once, and get the same ones.

    Threads may share an agent, because each call holds the agent's lock. A copy continues exactly
    as the original would. The copy is independent if the subclass keeps what it learns in private
    attributes or in `model`.

    Args:
        dim: The length of a context, up to 1,000.
        n_arms: The number of arms, from 2 to 1,000.
        horizon: The number of steps expected, or None if it is unknown.
        seed: Fixes the agent's random choices.

    Example:
        >>> class Coin(BaseAgent):
        ...     def _choose(self, x, draw): return int(draw < 0.5)
        ...     def _learn(self, x, arm, reward): pass
        >>> Coin(dim=1, n_arms=2, seed=0).act_batch([[0.1], [0.9]]).shape
        (2,)
    """

    _reward_range: RewardRange | None = None
    _n_tiny_rewards = 0

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = suggesting_names(cls.__init__)  # type: ignore[method-assign]

    def __init__(
        self, *, dim: int, n_arms: int, horizon: int | None = None, seed: int | None = None
    ) -> None:
        self.dim = whole_number("dim", dim, 1, MAX_DIM)
        self.n_arms = whole_number("n_arms", n_arms, 2, MAX_ARMS)
        self.horizon = None if horizon is None else whole_number("horizon", horizon)
        entropy = None if seed is None else whole_number("seed", seed, 0, 2**128)
        self._rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[AGENT_STREAM]))

    def act(self, x: ArrayLike) -> int:
        """Choose an arm for a context of shape (dim,) in the unit cube."""
        context = as_context(x, self.dim)
        with self._lock:
            arm = self._choose(context, self._rng.random())
            self._count_pulls(1)
        return arm

    def update(self, x: ArrayLike, arm: SupportsIndex, reward: float) -> None:
        """Learn from the reward that `arm` paid at context `x`. The pull may be an earlier one."""
        context, arm = as_context(x, self.dim), as_arm(arm, self.n_arms)
        reward = self._to_unit(as_reward(reward))
        with self._lock:
            self._n_tiny_rewards = check_reward(reward, self._n_tiny_rewards)
            self._learn(context, arm, reward)
            if self._reward_range:
                self._reward_range.watch_one(reward, self)

    def act_batch(self, contexts: ArrayLike) -> np.ndarray:
        """The arms, shape (n,), that n calls of `act` would give for contexts of shape (n, dim)."""
        rows = as_contexts(contexts, self.dim)
        if not self.keeps_built_in("act"):
            return np.array([self.act(x) for x in rows], np.int64)
        arms = np.empty(len(rows), np.int64)
        with self._lock:
            for start in range(0, len(rows), STEPS_AT_ONCE):
                piece = slice(start, start + STEPS_AT_ONCE)
                n = len(rows[piece])
                unused, nothing_due = np.zeros((n, self.n_arms)), np.zeros(n + 1, np.int64)
                draws = self._rng.random(n)
                self._take(Turns(rows[piece], arms[piece], np.empty(n), draws, unused, nothing_due))
        return arms

    def update_batch(self, contexts: ArrayLike, arms: ArrayLike, rewards: ArrayLike) -> None:
        """Do what n calls of `update` would, for shapes (n, dim), (n,) and (n,)."""
        rows, pulled, paid = as_pulls(contexts, arms, rewards, self.dim, self.n_arms)
        if not self.keeps_built_in("update"):
            for pull in zip(rows, pulled.tolist(), paid.tolist(), strict=True):
                self.update(*pull)
            return
        no_steps, all_due = (np.empty(0), np.empty((0, self.n_arms))), np.array([len(rows)])
        with self._lock:
            self._take(Turns(rows, pulled, self._admit(paid), *no_steps, all_due))

    def probabilities(self, contexts: ArrayLike) -> np.ndarray:
        """The chance that `act` would pull each arm at each context. The agent does not change.

        Args:
            contexts: Shape (n, dim), in the unit cube. No row affects another.

        Returns:
            Shape (n, n_arms). Each row sums to 1. docs/baselines.md gives each agent's accuracy.

        Example:
            >>> from smooth_bandit_agents import make_agent
            >>> make_agent("uniform", dim=1, n_arms=4).probabilities([[0.3]]).tolist()
            [[0.25, 0.25, 0.25, 0.25]]
        """
        if not has_probabilities(self):
            raise self._no_probabilities()
        rows = as_contexts(contexts, self.dim)
        probabilities = np.empty((len(rows), self.n_arms))
        with self._lock:
            for start in range(0, len(rows), STEPS_AT_ONCE):
                piece = slice(start, start + STEPS_AT_ONCE)
                probabilities[piece] = normalised(self._choice_weights(rows[piece]))
        return probabilities

    def predict(self, observation: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """Choose arms without changing the agent, for Stable-Baselines3's `evaluate_policy`."""
        return as_sb3_policy(self).predict(observation, *arguments, **options)

    def keeps_built_in(self, *methods: str) -> bool:
        """Whether these methods are still `BaseAgent`'s own, so the fast path may skip them."""
        return all(
            getattr(getattr(self, name), "__func__", None) is getattr(BaseAgent, name)
            for name in methods
        )

    def play_block(
        self, contexts: np.ndarray, outcomes: np.ndarray, feedback: Feedback | None = None
    ) -> np.ndarray:
        """The fast path: act and update over an env's block of steps, and return the arms.

        Args:
            contexts: Shape (n, dim), C-ordered float64. They are trusted, not checked.
            outcomes: What each arm would pay, shape (n, n_arms).
            feedback: Says when rewards arrive. Pass the same object throughout an episode. By
                default, each reward arrives at once.
        """
        with self._lock:
            turns = self._turns(contexts, outcomes, feedback)
            self._take(turns)
        return turns.arms[len(turns.arms) - len(contexts) :]

    def play_logged_block(
        self, contexts: np.ndarray, outcomes: np.ndarray, feedback: Feedback | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Do what `play_block` does, and also return each pull's probability when it was made."""
        if not has_probabilities(self):
            raise self._no_probabilities()
        ask = self._choice_weights if self._knows_weights() else self.probabilities
        weights = [np.empty((0, self.n_arms))]
        with self._lock:
            turns = self._turns(contexts, outcomes, feedback)
            self._take(turns._replace(announce=lambda rows: weights.append(np.array(ask(rows)))))
        arms = turns.arms[len(turns.arms) - len(contexts) :]
        return arms, normalised(np.concatenate(weights))[np.arange(len(arms)), arms]

    def replay_step(self, x: ArrayLike, arm: SupportsIndex, reward: float) -> bool:
        """Choose an arm as `act` would, and return whether it is the logged `arm`.

        If the arms match, the agent counts the pull as its own and learns the reward. Otherwise the
        agent only uses up one random number.
        """
        context, arm, reward = as_context(x, self.dim), as_arm(arm, self.n_arms), as_reward(reward)
        with self._lock:
            if self._choose(context, self._rng.random()) != arm:
                return False
            self._count_pulls(1)
            self.update(context, arm, reward)
        return True

    @abstractmethod
    def _choose(self, x: np.ndarray, draw: float) -> int:
        """Choose the arm for `x`, given a uniform draw in [0, 1). This must not learn anything."""

    @abstractmethod
    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        """Learn from one pull. Its arm need not be the one that `_choose` returned."""

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        """Weights, shape (n, n_arms), in proportion to the chance that `_choose` gives each arm."""
        raise self._no_probabilities()

    def _knows_weights(self) -> bool:
        """Whether `_choice_weights` was written for the way in which this agent chooses."""
        return speaks_for(self, ["_choice_weights"], ["_choose", "_choose_block"])

    def _no_probabilities(self) -> TypeError:
        return TypeError(
            f"{type(self).__name__} chooses its arms in a way whose probabilities are not known. "
            "A subclass can give them, with its own probabilities(contexts)."
        )

    def _count_pulls(self, n: int) -> None:
        """Record that n chosen arms were pulled, for agents that count pulls before rewards come.

        This is separate from `_choose`, because `predict` chooses an arm without pulling it. A
        compiled `play` does not call this method, and must count its own pulls.
        """

    def _assume_rewards_in(self, reward_range: Any) -> None:
        """Map rewards from `reward_range` to (0, 1) before `_learn`. Call this in `__init__`."""
        self._reward_range = RewardRange(reward_range)

    def _to_unit(self, rewards: Any) -> Any:
        return self._reward_range.to_unit(rewards) if self._reward_range else rewards

    def _admit(self, rewards: np.ndarray) -> np.ndarray:
        """Map the rewards for `_learn`. Raise, changing nothing, if they are too large or small."""
        rewards = self._to_unit(rewards)
        self._n_tiny_rewards = check_rewards(rewards, self._n_tiny_rewards)
        return rewards

    def _turns(
        self, contexts: np.ndarray, outcomes: np.ndarray, feedback: Feedback | None
    ) -> Turns:
        outcomes = self._admit(outcomes)
        return (feedback or Feedback()).turns(contexts, self._rng.random(len(contexts)), outcomes)

    def _take(self, turns: Turns) -> None:
        played = learnt = 0
        while played < len(turns.draws) or learnt < turns.due[-1]:
            played, learnt = self._advance(turns, played, learnt, sys.maxsize)
        if self._reward_range:
            self._reward_range.watch(turns.rewards[:learnt], self)

    def _advance(self, turns: Turns, played: int, learnt: int, stop: int) -> tuple[int, int]:
        """Play or learn a little more of `turns`, and return the new `played` and `learnt`.

        `played` counts the steps played so far, and `learnt` counts the rows learnt from. An
        override must make some progress, and must return as soon as `learnt` reaches `stop`.
        """
        if learnt < turns.due[played]:
            self._learn(turns.contexts[learnt], turns.arms.item(learnt), turns.rewards.item(learnt))
            return played, learnt + 1
        row = len(turns.arms) - len(turns.draws) + played
        if turns.announce:
            turns.announce(turns.contexts[row : row + 1])
        turns.arms[row] = arm = self._choose(turns.contexts[row], turns.draws.item(played))
        turns.rewards[row] = turns.outcomes[played, arm]
        self._count_pulls(1)
        return played + 1, learnt

    def _known_horizon(self) -> int:
        if self.horizon is None:
            raise ValueError(f"{type(self).__name__} is tuned to the horizon: pass horizon=T.")
        return self.horizon

    def __setstate__(self, state: Any) -> None:
        """Load a pickle of any release. A subclass migrates its attributes after calling this."""
        super().__setstate__(state)
        takes_range = "reward_range" in inspect.signature(type(self)).parameters
        if takes_range and self._reward_range is None:
            self._reward_range = RewardRange()


BaseAgent.__init__ = suggesting_names(BaseAgent.__init__)  # type: ignore[method-assign]


class HasModel(BaseAgent):
    """An agent that estimates each arm's mean reward. A subclass writes `_estimate`."""

    def estimates(self, contexts: ArrayLike) -> np.ndarray:
        """Each arm's estimated mean reward, with no exploration bonus. The agent does not change.

        Args:
            contexts: Shape (n, dim), in the unit cube.

        Returns:
            Shape (n, n_arms), in the rewards' own units.

        Example:
            >>> from smooth_bandit_agents import make_agent
            >>> agent = make_agent("ucbogram", dim=1, n_arms=2, horizon=100)
            >>> agent.update_batch([[0.1]] * 3, [0, 0, 1], [0.0, 1.0, 1.0])
            >>> agent.estimates([[0.1]]).tolist()
            [[0.5, 1.0]]
        """
        rows = as_contexts(contexts, self.dim)
        means = np.empty((len(rows), self.n_arms))
        with self._lock:
            for start in range(0, len(rows), STEPS_AT_ONCE):
                piece = slice(start, start + STEPS_AT_ONCE)
                means[piece] = self._estimate(rows[piece])
        return self._reward_range.from_unit(means) if self._reward_range else means

    @abstractmethod
    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        """Each arm's mean at the contexts. It must be finite, even where there are no data yet."""


class BlockAgent(BaseAgent):
    """An agent whose policy stays fixed for many steps, so that it can work on whole arrays.

    Its results must not depend on how the steps are cut into blocks, even in the last bit. So avoid
    matrix products and NumPy sums over a block's rows, whose rounding depends on the block's size.
    """

    @abstractmethod
    def _frozen_steps(self) -> int:
        """The number of further rewards after which the policy may change. It is at least 1."""

    @abstractmethod
    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """An arm for each context."""

    @abstractmethod
    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        """Learn from at most `_frozen_steps()` pulls. Copy any array that must be kept."""

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return int(self._choose_block(x[None], np.array([draw]))[0])

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._learn_block(x[None], np.array([arm]), np.array([reward]))

    def _advance(self, turns: Turns, played: int, learnt: int, stop: int) -> tuple[int, int]:
        contexts, arms, rewards, draws, outcomes, due, announce = turns
        stop = min(stop, learnt + self._frozen_steps())
        # Every step that comes before the policy changes is played at once.
        end = min(int(due.searchsorted(stop)), len(draws))
        if end > played:
            rows = slice(len(arms) - len(draws) + played, len(arms) - len(draws) + end)
            if announce:
                announce(contexts[rows])
            arms[rows] = self._choose_block(contexts[rows], draws[played:end])
            first_arms = np.arange(played * self.n_arms, end * self.n_arms, self.n_arms)
            rewards[rows] = outcomes.ravel().take(first_arms + arms[rows])
            self._count_pulls(end - played)
            played = end
        stop = min(stop, due.item(played))
        if stop > learnt:
            self._learn_block(contexts[learnt:stop], arms[learnt:stop], rewards[learnt:stop])
        return played, stop
