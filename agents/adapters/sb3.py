"""Stable-Baselines3's PPO and DQN as agents.

`learn()` wants to drive the env itself. These adapters instead fill the model's buffer and call its
`train()` when `learn()` would, so that regret counts from the first step, on everyone's stream.
Each pull is a whole episode, which equals a discount of 0 whatever the model's own.
"""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import cloudpickle
import numpy as np

from ..core.base import BaseAgent, HasModel
from ..core.checks import fits_in_memory, positive, whole_number
from ..core.randomness import global_randomness
from ..core.reward_range import UNIT_RANGE
from ..core.snapshot import RestoredState
from ..core.weights import epsilon_greedy
from .common import library, refuse_beside_model, sample, torch_defaults

MAX_BUFFER = 10**6
ROUNDING = 1e-5  # The networks work in 32-bit floats.

_GLOBAL_RANDOMNESS = threading.Lock()


class _SB3Agent(BaseAgent):
    _algorithm: ClassVar[str]

    def _set_up(self, model: Any, **settings: Any) -> None:
        """Build the default model from `settings`, or copy the user's."""
        sb3 = library("stable_baselines3", "sb3")
        from gymnasium import Env, spaces
        from stable_baselines3.common.logger import Logger

        algorithm = getattr(sb3, self._algorithm)
        self._seed, self._steps = int(self._rng.integers(2**63)), 0
        if model is None:
            env: Any = Env()  # Only its spaces are used. Networks learn better from centred inputs.
            env.observation_space = spaces.Box(-1.0, 1.0, (self.dim,), np.float32)
            env.action_space = spaces.Discrete(self.n_arms)
            with self._private_randomness(), torch_defaults():
                self.model = algorithm("MlpPolicy", env, gamma=0.0, device="cpu", **settings)
            self.model.env = None
        else:
            if not isinstance(model, algorithm):
                raise TypeError(f"model must be SB3's {self._algorithm}, not {model!r}.")
            self._check_spaces(model, spaces.Discrete(self.n_arms))
            kept = {name: value for name, value in vars(model).items() if name != "_logger"}
            self.model = object.__new__(type(model))
            vars(self.model).update(_loaded(cloudpickle.dumps({**kept, "env": None})))
            self.model.policy.float()  # SB3 feeds it 32-bit floats, whatever it was built with.
        self.model.set_logger(Logger(None, []))
        self.model.policy.set_training_mode(False)
        space = self.model.observation_space
        self._bounds: Any = (space.low, space.high) if space.is_bounded() else (0.0, 1.0)

    def _check_spaces(self, model: Any, actions: Any) -> None:
        if model.observation_space.shape != (self.dim,) or model.action_space != actions:
            raise ValueError(
                f"The model maps {model.observation_space} to {model.action_space}, but "
                f"dim={self.dim} and n_arms={self.n_arms}. Build it on the same env."
            )
        if model.n_envs != 1 or model.get_vec_normalize_env() is not None:
            raise ValueError("Build the model on a single env, without VecNormalize.")

    def _observations(self, contexts: np.ndarray) -> np.ndarray:
        """The cube, stretched over the model's observation space."""
        low, high = self._bounds
        return (low + (high - low) * contexts).astype(np.float32)

    def _tensor(self, array: np.ndarray) -> Any:
        import torch

        return torch.as_tensor(array, device=self.model.device)

    def _count_step(self) -> None:
        self._steps += 1
        self.model.num_timesteps += 1
        if self.horizon is not None:
            self.model._update_current_progress_remaining(
                min(self._steps, self.horizon), self.horizon
            )

    def _train(self, **arguments: int) -> None:
        with self._private_randomness(), torch_defaults():
            self.model.train(**arguments)
        self.model.policy.set_training_mode(False)

    @contextmanager
    def _private_randomness(self) -> Iterator[None]:
        """SB3 draws from the global generators: seed them for this step, then put them back."""
        seed = int(np.random.SeedSequence([self._seed, self._steps]).generate_state(1)[0])
        with _GLOBAL_RANDOMNESS, global_randomness(seed):
            yield

    # A model holds lambdas, which pickle refuses, and tensors of a graph, which deepcopy refuses.
    def __getstate__(self) -> bytes:
        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        super().__setstate__(RestoredState(_loaded(state)))


@torch_defaults()
def _loaded(state: bytes) -> dict[str, Any]:
    """Unpickle a model. Tensors that are made inside `inference_mode` could not be trained."""
    return cloudpickle.loads(state)


class SB3PPO(_SB3Agent):
    """Stable-Baselines3's PPO (Schulman et al. 2017) with its default network and settings.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T, over which the model's schedules run.
        seed: Fixes the agent's random choices.
        n_steps: Pulls between rounds of training; SB3's 2,048 leaves a short run too few rounds.
        learning_rate: Adam's step size.
        model: Your own `PPO`, built on one env. The agent trains a copy, kept as `agent.model`.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = SB3PPO(dim=1, n_arms=2, seed=0)
        >>> for _ in range(20):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.act([0.3]) in (0, 1)
        True
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {"learning_rate": (0.0001, 0.0003, 0.001, 0.003)}
    _algorithm = "PPO"

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int | None = None,
        seed: int | None = None,
        n_steps: int = 256,
        learning_rate: float = 3e-4,
        model: Any = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        if model is not None:
            refuse_beside_model(SB3PPO, n_steps=n_steps, learning_rate=learning_rate)
        n_steps = whole_number("n_steps", n_steps, 2, MAX_BUFFER)
        fits_in_memory(16 * n_steps * self.dim, "PPO's rollout", "Lower n_steps.")
        rate = positive("learning_rate", learning_rate)
        self._set_up(model, n_steps=n_steps, batch_size=min(n_steps, 64), learning_rate=rate)
        self._waiting: list[tuple[np.ndarray, int, float]] = []

    def _choose(self, x: np.ndarray, draw: float) -> int:
        return sample(self._softmax(x[None])[0].tolist(), draw)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        return self._softmax(contexts).astype(np.float64)

    def _softmax(self, contexts: np.ndarray) -> np.ndarray:
        import torch

        with torch_defaults(), torch.no_grad():
            choice = self.model.policy.get_distribution(self._tensor(self._observations(contexts)))
        return choice.distribution.probs.cpu().numpy()

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._waiting.append((self._observations(x), arm, reward))
        self._count_step()
        if len(self._waiting) == self.model.n_steps:
            self._fill_rollout(*map(np.array, zip(*self._waiting, strict=True)))
            self._waiting = []
            self._train()

    def _fill_rollout(self, seen: np.ndarray, arms: np.ndarray, rewards: np.ndarray) -> None:
        import torch

        # A late or logged pull counts as the present policy's.
        with torch_defaults(), torch.no_grad():
            values, log_chances, _ = self.model.policy.evaluate_actions(
                self._tensor(seen), self._tensor(arms)
            )
        rollout, ended = self.model.rollout_buffer, np.ones(1, dtype=bool)
        rollout.reset()
        for step in zip(seen, arms, rewards, values, log_chances, strict=True):
            rollout.add(*step[:3], ended, *step[3:])
        rollout.compute_returns_and_advantage(last_values=values[-1], dones=ended)


class SB3DQN(_SB3Agent, HasModel):
    """Stable-Baselines3's DQN (Mnih et al. 2013) with its default network and settings.

    Args:
        dim, n_arms: The length of a context, and the number of arms.
        horizon: The number of steps T. The agent's formulas depend on it.
        seed: Fixes the agent's random choices.
        learning_rate: Adam's step size.
        exploration_fraction: The share of the horizon over which ε falls from 1.
        final_epsilon: The chance ε of a random pull from then on.
        model: Your own `DQN`, built on one env. The agent trains a copy, kept as `agent.model`.
            If it has been trained, ε falls from where it stands.
        reward_range: The rewards' (low, high). It is mapped to (0, 1), which the constants assume.

    Example:
        >>> agent = SB3DQN(dim=1, n_arms=2, horizon=200, seed=0)
        >>> for _ in range(20):
        ...     arm = agent.act([0.3])
        ...     agent.update([0.3], arm, reward=0.9 if arm == 1 else 0.1)
        >>> agent.act([0.3]) in (0, 1)
        True
    """

    tuning_grid: ClassVar[dict[str, tuple]] = {
        "learning_rate": (0.0001, 0.001),
        "final_epsilon": (0.01, 0.05),
    }
    _algorithm = "DQN"

    def __init__(
        self,
        *,
        dim: int,
        n_arms: int,
        horizon: int,
        seed: int | None = None,
        learning_rate: float = 1e-4,
        exploration_fraction: float = 0.1,
        final_epsilon: float = 0.05,
        model: Any = None,
        reward_range: tuple[float, float] = UNIT_RANGE,
    ) -> None:
        super().__init__(dim=dim, n_arms=n_arms, horizon=horizon, seed=seed)
        self._assume_rewards_in(reward_range)
        settings = {
            "learning_rate": positive("learning_rate", learning_rate),
            "exploration_fraction": positive("exploration_fraction", exploration_fraction),
            "final_epsilon": positive("final_epsilon", final_epsilon, or_zero=True),
        }
        if final_epsilon > 1:
            raise ValueError(f"final_epsilon is a chance, so at most 1, not {final_epsilon!r}.")
        if model is not None:
            refuse_beside_model(SB3DQN, **settings)
        settings["exploration_final_eps"] = settings.pop("final_epsilon")
        size = min(self._known_horizon(), MAX_BUFFER)
        fits_in_memory(
            8 * size * self.dim, "DQN's replay buffer", "Pass model= with a smaller one."
        )
        self._set_up(model, buffer_size=size, **settings)
        if self.model.train_freq.unit.value != "step":
            raise ValueError("Give the model's train_freq in steps: a run is a single episode.")
        if self.model.num_timesteps:
            self._resume_exploration()
        self.model.exploration_rate = self.model.exploration_schedule(1.0)

    def _resume_exploration(self) -> None:
        """Let a trained model's ε fall from where it stands, not from the start of its schedule."""
        model, own = self.model, self.model.exploration_rate
        model.exploration_schedule = functools.partial(
            np.interp,  # over the share of the horizon that remains
            xp=[1 - model.exploration_fraction, 1],
            fp=[min(own, model.exploration_final_eps), own],
        )

    def _estimate(self, contexts: np.ndarray) -> np.ndarray:
        import torch

        with torch_defaults(), torch.no_grad():
            return self.model.q_net(self._tensor(self._observations(contexts))).cpu().numpy()

    def _choose(self, x: np.ndarray, draw: float) -> int:
        if draw < (epsilon := self._epsilon()):
            return min(int(draw / epsilon * self.n_arms), self.n_arms - 1)
        return self._greedy_arm(x)

    def _choice_weights(self, contexts: np.ndarray) -> np.ndarray:
        values = self._estimate(contexts)
        arms, (second, first) = values.argmax(axis=1), np.sort(values)[:, -2:].T
        # The network rounds a batch differently, so a close call is made alone, as in `act`.
        for row in np.flatnonzero(first - second <= ROUNDING * (1 + np.abs(first))):
            arms[row] = self._greedy_arm(contexts[row])
        return epsilon_greedy(arms, self.n_arms, self._epsilon())

    def _epsilon(self) -> float:
        model = self.model
        return 1.0 if model.num_timesteps < model.learning_starts else model.exploration_rate

    def _greedy_arm(self, x: np.ndarray) -> int:
        return int(self._estimate(x[None]).argmax())

    def _learn(self, x: np.ndarray, arm: int, reward: float) -> None:
        model, seen = self.model, self._observations(x[None])
        model.replay_buffer.add(seen, seen, np.array([arm]), np.array([reward]), np.ones(1), [{}])
        self._count_step()
        model._on_step()
        period = model.train_freq.frequency
        rounds = period if model.gradient_steps < 0 else model.gradient_steps
        if self._steps % period == 0 and model.num_timesteps > model.learning_starts and rounds:
            self._train(gradient_steps=rounds, batch_size=model.batch_size)
