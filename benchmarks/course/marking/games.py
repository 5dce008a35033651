"""Playing a submission's agent, and its rivals, on the games that seeds pick."""

import functools
import inspect
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import load_env_creator

from ...specs.envs import make_env
from ...specs.recipes import build_agent
from ...specs.syntax import parse, with_setting
from ...specs.wrappers import bandit_of
from ..submissions.submission import Submission

# An agent's seed counts up from here, whatever the game's seed is, so it reveals nothing.
FIRST_AGENT_SEED = 1_000_003


class Episode(NamedTuple):
    contexts: np.ndarray  # (T, dim)
    means: np.ndarray  # (T, n_arms)
    outcomes: np.ndarray  # (T, n_arms): what each arm would pay.


@dataclass(frozen=True)
class Game:
    """One episode of an env.

    Attributes:
        seed: Picks the mean functions, unless the spec fixes them, and the luck.
        number: Its position among a part's games.
        told: What the agent is told beyond the sizes and its seed.
        relabelled: Whether each arm takes the place of the one before it.
    """

    spec: str
    horizon: int
    seed: int
    number: int = 0
    told: dict[str, Any] = field(default_factory=dict)
    relabelled: bool = False

    @property
    def episode(self) -> Episode:
        contexts, *by_arm = _episode(self.spec, self.horizon, self.seed)
        return Episode(contexts, *(np.roll(a, 1, axis=1) if self.relabelled else a for a in by_arm))

    @property
    def gaps(self) -> np.ndarray:
        """What each arm would cost at each step, shape (T, n_arms)."""
        means = self.episode.means
        return means.max(axis=1, keepdims=True) - means

    @property
    def uniform_regrets(self) -> np.ndarray:
        """Uniform play's expected regret at each step."""
        return self.gaps.mean(axis=1)


class Played(NamedTuple):
    game: Game
    arms: list[int]

    @property
    def regrets(self) -> np.ndarray:
        """The regret of each step."""
        return self.game.gaps[np.arange(len(self.arms)), self.arms]


class Outcome(NamedTuple):
    """What a part makes of a submission.

    Attributes:
        credit: The share of the part's points that it earns, from 0 to 1.
        regret_share: Its regret over the rival's, for a part that marks regret.
        played: The games on which it was marked.
    """

    credit: float
    feedback: str
    regret_share: float | None = None
    played: Sequence[Played] = ()


def play(submission: Submission, game: Game) -> Played:
    """The agent's process receives the contexts and its own rewards, and nothing else."""
    contexts, _, outcomes = game.episode
    sizes = {"dim": contexts.shape[1], "n_arms": outcomes.shape[1], "horizon": game.horizon}
    arms, reward = [], None
    with submission.started() as process:
        seed = FIRST_AGENT_SEED + game.number
        process.build(submission.class_name, **sizes, seed=seed, **game.told)
        for x, rewards in zip(contexts.tolist(), outcomes.tolist(), strict=True):
            arms.append(process.step(reward, x))
            reward = rewards[arms[-1]]
        process.request("step", reward, None)
    return Played(game, arms)


def play_rival(rival: str, game: Game) -> Played:
    """Play "binning", or the spec of a built-in agent."""
    return Played(game, _rivals_arms(rival, game.spec, game.horizon, game.seed))


def env_of(spec: str, horizon: int, seed: int) -> gym.Env:
    """The env, with the mean functions that `seed` picks if it has a choice of them."""
    name, given = parse(spec)
    creator = load_env_creator(str(gym.spec(name).entry_point))
    if "instance_seed" in inspect.signature(creator).parameters and "instance_seed" not in given:
        spec = with_setting(spec, "instance_seed", seed)
    return make_env(spec, horizon)


@functools.lru_cache(maxsize=32)  # A class's submissions all play the same games.
def _episode(spec: str, horizon: int, seed: int) -> Episode:
    env = bandit_of(env_of(spec, horizon, seed))
    env.reset(seed=seed)
    return Episode(*map(np.concatenate, zip(*env.episode_blocks(), strict=True)))


@functools.lru_cache(maxsize=64)
def _rivals_arms(rival: str, spec: str, horizon: int, seed: int) -> list[int]:
    contexts, _, outcomes = _episode(spec, horizon, seed)
    if rival == "binning":
        agent = _Binning(outcomes.shape[1])
    else:
        agent = build_agent(rival, env_of(spec, horizon, seed), FIRST_AGENT_SEED)
    arms = []
    for x, rewards in zip(contexts, outcomes, strict=True):
        arms.append(agent.act(x))
        agent.update(x, arms[-1], rewards[arms[-1]])
    return arms


class _Binning:
    """The rival of assignment 4: optimism in bins, with constants tuned for its three fields."""

    PER_AXIS, WIDTH, PRIOR_PULLS = 12, 0.02, 0.06

    def __init__(self, n_arms: int) -> None:
        self._prior = np.full((2, n_arms), [[self.PRIOR_PULLS], [self.PRIOR_PULLS / 2]])
        self._tallies: dict[tuple[int, ...], np.ndarray] = {}

    def act(self, x: np.ndarray) -> int:
        cell = tuple(min(int(value * self.PER_AXIS), self.PER_AXIS - 1) for value in x.tolist())
        self._pulls, self._totals = self._tallies.setdefault(cell, self._prior.copy())
        return int((self._totals / self._pulls + self.WIDTH / np.sqrt(self._pulls)).argmax())

    def update(self, x: np.ndarray, arm: int, reward: float) -> None:
        self._pulls[arm] += 1
        self._totals[arm] += reward
