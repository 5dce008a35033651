"""What the built-in agents share: checked `act` and `update`, and a fast path equal to them."""

import inspect
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import as_arm, as_context, as_reward, count, misspelt

MAX_DIM = 1_000
MAX_ARMS = 1_000

# Keeps an agent's random stream apart from an env's, or a user's, that has the same seed.
AGENT_STREAM = 0xA6E27


def refuse_unknown_parameters(factory: Any, given: dict[str, Any]) -> None:
    """Raise a TypeError that suggests the nearest name, where Python's own would not."""
    known = inspect.signature(factory).parameters
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in known.values()):
        for name in given:
            if name not in known:
                raise TypeError(misspelt("parameter", name, set(known) - {"self"}))


class _Checked(type(ABC)):  # type: ignore[misc]
    def __call__(cls, *arguments: Any, **parameters: Any) -> Any:
        refuse_unknown_parameters(cls.__init__, parameters)  # type: ignore[misc]
        return super().__call__(*arguments, **parameters)

    @property
    def __signature__(cls) -> inspect.Signature:
        _, *parameters = inspect.signature(cls.__init__).parameters.values()  # type: ignore[misc]
        return inspect.Signature(parameters)


class Agent(metaclass=_Checked):
    """A built-in agent. Users' own agents need no base class, only `act` and `update`.

    Every `act` takes exactly one uniform draw, used or not, so that a block of steps can take its
    draws at once and still match stepping.
    """

    def __init__(
        self, *, dim: int, n_arms: int, horizon: int | None = None, seed: int | None = None
    ) -> None:
        self.dim = count("dim", dim, 1, MAX_DIM)
        self.n_arms = count("n_arms", n_arms, 2, MAX_ARMS)
        self.horizon = None if horizon is None else count("horizon", horizon)
        entropy = None if seed is None else count("seed", seed, 0, 2**128)
        self._rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=[AGENT_STREAM]))

    def act(self, x: ArrayLike) -> int:
        """Choose an arm for a context in the unit cube."""
        context = as_context(x, self.dim)
        return self._choose(context, self._rng.random())

    def update(self, x: ArrayLike, arm: int, reward: float) -> None:
        """Learn from the reward that `arm` paid at context `x`."""
        self._learn(as_context(x, self.dim), as_arm(arm, self.n_arms), as_reward(reward))

    def predict(self, observation: ArrayLike, *arguments: Any, **options: Any) -> Any:
        """Act as a Stable-Baselines3 policy does, for `evaluate_policy`, and stay unchanged."""
        from .adapters.frozen_policy import as_sb3_policy

        return as_sb3_policy(self).predict(observation, *arguments, **options)

    @abstractmethod
    def _choose(self, x: np.ndarray, draw: float) -> int:
        """The arm for `x`, given a uniform draw in [0, 1). Changes nothing that was learnt."""

    @abstractmethod
    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        """Take in one pull, which need not be the one that `_choose` proposed."""

    def _play(self, contexts: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
        """Act and update over a block of trusted steps, and return the arms."""
        draws = self._rng.random(len(contexts))
        arms = np.empty(len(contexts), dtype=np.int64)
        done = 0
        while done < len(arms):
            done += self._play_some(contexts[done:], draws[done:], outcomes[done:], arms[done:])
        return arms

    def _play_some(
        self, contexts: np.ndarray, draws: np.ndarray, outcomes: np.ndarray, arms: np.ndarray
    ) -> int:
        """Play a block's first steps into `arms` and return how many. Only drivers, never an
        agent's rules, see the outcomes of arms that were not pulled."""
        for step, (x, draw) in enumerate(zip(contexts, draws.tolist(), strict=True)):
            arms[step] = arm = self._choose(x, draw)
            self._learn(x, arm, outcomes.item(step, arm))
        return len(arms)

    def _known_horizon(self) -> int:
        if self.horizon is None:
            raise ValueError(f"{type(self).__name__} is tuned to the horizon: pass horizon=T.")
        return self.horizon


class BlockAgent(Agent):
    """An agent whose policy stays frozen for many steps, and so works on whole arrays.

    Its results must not depend on how the steps are cut into blocks, down to the last bit: a BLAS
    product or a pairwise sum over a block's rows does depend on that.
    """

    @abstractmethod
    def _frozen_steps(self) -> int:
        """How many more updates the policy stays as it is; at least 1."""

    @abstractmethod
    def _choose_block(self, contexts: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """An arm for each context."""

    @abstractmethod
    def _learn_block(self, contexts: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        """Take in at most `_frozen_steps()` pulls. Copy whatever is kept."""

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return int(self._choose_block(x[None], np.array([draw]))[0])

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._learn_block(x[None], np.array([arm]), np.array([reward]))

    def _play_some(
        self, contexts: np.ndarray, draws: np.ndarray, outcomes: np.ndarray, arms: np.ndarray
    ) -> int:
        n = min(len(arms), self._frozen_steps())
        arms[:n] = self._choose_block(contexts[:n], draws[:n])
        rewards = outcomes.ravel().take(np.arange(0, n * self.n_arms, self.n_arms) + arms[:n])
        self._learn_block(contexts[:n], arms[:n], rewards)
        return n
