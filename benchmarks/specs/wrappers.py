"""An env as its agent meets it, through whatever wrappers it has."""

import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium as gym

from smooth_bandit_env import BanditEnv, EpisodeRegret
from smooth_bandit_env.env import TRANSPARENT_WRAPPERS, is_plain


class Sizes(NamedTuple):
    dim: int
    n_arms: int
    horizon: int


def bandit_of(env: Any) -> BanditEnv:
    """The env under all its wrappers."""
    bandit = getattr(env, "unwrapped", None)
    if not isinstance(bandit, BanditEnv):
        raise TypeError(
            f"Expected a bandit env such as gym.make('SmoothBandit-v0') returns, not {env!r}."
        )
    return bandit


def wrappers_of(env: gym.Env) -> Iterator[gym.Wrapper]:
    """The env's wrappers, from the outermost inwards."""
    while isinstance(env, gym.Wrapper):
        yield env
        env = env.env


def sizes_of(env: gym.Env) -> Sizes:
    """The length of a context, the number of arms and the number of steps, as wrapped."""
    bandit = bandit_of(env)
    limits = [
        wrapper._max_episode_steps  # Its spec has this too, but only a registered env has a spec.
        for wrapper in wrappers_of(env)
        if isinstance(wrapper, gym.wrappers.TimeLimit)
    ]
    return Sizes(
        dim=int(gym.spaces.flatdim(env.observation_space)),
        n_arms=int(getattr(env.action_space, "n", bandit.instance.n_arms)),
        horizon=min([bandit.horizon, *limits]),
    )


def constants_of(env: gym.Env) -> dict[str, Any]:
    """The instance's declared constants, which agents may be told."""
    instance = bandit_of(env).instance
    declared = dict(instance.declared_constants())
    if sizes_of(env).dim != instance.dim:  # The support could not read a wrapper's contexts.
        declared.pop("support", None)
    if "reward_range" in declared and not _keeps_rewards(env):
        del declared["reward_range"]
    return declared


def keeps_regret(env: gym.Env) -> bool:
    """Whether each step is sure to pull the chosen arm of the instance, and report its regret.

    A wrapper with a `step` of its own may do anything, so only the known ones count.
    """
    wrappers = gym.wrappers
    known: list[Any] = [gym.Wrapper, gym.ObservationWrapper, gym.RewardWrapper, *_watchers()]
    known += [wrappers.TimeLimit, wrappers.NormalizeReward]
    known += [wrappers.FrameStackObservation, wrappers.TimeAwareObservation]
    steps = {kind.step for kind in known}
    unchanged = (getattr(wrapper.step, "__func__", None) in steps for wrapper in wrappers_of(env))
    return is_plain(bandit_of(env)) and all(unchanged)


def _keeps_rewards(env: gym.Env) -> bool:
    changing = gym.RewardWrapper | gym.wrappers.NormalizeReward
    return keeps_regret(env) and not any(isinstance(w, changing) for w in wrappers_of(env))


def only_watches(env: Any) -> bool:
    """Whether the outermost layer is a wrapper that checks or records, and changes nothing."""
    return type(env) in _watchers()


def _watchers() -> list[type]:
    watchers = [*TRANSPARENT_WRAPPERS, EpisodeRegret, gym.wrappers.RecordEpisodeStatistics]
    # Whoever holds a Monitor has imported its module, and nobody else should wait for that.
    sb3 = sys.modules.get("stable_baselines3.common.monitor")
    return [*watchers, sb3.Monitor] if sb3 else watchers
