"""`policy_regret`: what a frozen agent or a trained model loses per step."""

import copy
import sys
from typing import Any

import gymnasium as gym
import numpy as np

from smooth_bandit_agents.core.randomness import global_randomness
from smooth_bandit_env import BanditEnv, BanditVectorEnv, Instance
from smooth_bandit_env.checks import whole_number
from smooth_bandit_env.env import is_plain
from smooth_bandit_env.phases import phases_by_start

from ..specs.envs import make_env
from ..specs.wrappers import bandit_of, only_watches
from .frozen import Policy, frozen_policy

MAX_STEPS = 10**9
# Added to the seed, so that no policy is scored on the very contexts that it was trained on.
SCORING_STREAM = 2**62


def policy_regret(
    policy: Any, env: Any, *, steps: int = 20_000, seed: int = 0, deterministic: bool = True
) -> float:
    """The mean regret per step of a policy that no longer learns, on fresh contexts.

    Neither the policy nor the env is changed. The standard error is below the largest gap over
    2·√steps. On a table, the contexts are the table's own rows.

    Args:
        policy: An agent, whose next move is scored, exploration included; or a Stable-Baselines3
            model, or anything else with its `predict`.
        env: An env or its spec, a vector env, or a Stable-Baselines3 `VecEnv`. A model's contexts
            pass through the `VecNormalize` given here, or else the one that it was trained with.
        steps: The number of contexts.
        seed: Picks the contexts, and any random choices.
        deterministic: Passed to a model's `predict`.

    Example:
        >>> from smooth_bandit_agents import make_agent
        >>> uniform = make_agent("uniform", dim=2, n_arms=2, seed=0)
        >>> round(policy_regret(uniform, "SmoothBandit-v0"), 2)
        0.13
    """
    steps = whole_number("steps", steps, 1, MAX_STEPS)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    single, normalizer = _single_env(env)
    choose = frozen_policy(policy, normalizer, deterministic)
    while only_watches(single):
        single = single.env
    score = _in_blocks if is_plain(single) else _through_wrappers
    with global_randomness(seed):
        return score(choose, single, steps, SCORING_STREAM + seed) / steps


def _in_blocks(choose: Policy, env: gym.Env, steps: int, seed: int) -> float:
    fresh = BanditEnv(_only_phase(env), steps)
    fresh.reset(seed=seed)
    total, n_arms = 0.0, fresh.instance.n_arms
    for contexts, means, _ in fresh.episode_blocks():
        arms = np.asarray(choose(contexts))
        if arms.shape != (len(means),) or not np.isin(arms, range(n_arms)).all():
            raise ValueError(
                f"The policy must give an arm from 0 to {n_arms - 1} for each context, but gave "
                f"{arms!r}. Score it on the env that it was made for."
            )
        total += (means.max(axis=1) - means[np.arange(len(arms)), arms.astype(np.int64)]).sum()
    return float(total)


def _through_wrappers(choose: Policy, env: Any, steps: int, seed: int) -> float:
    """The policy's total regret on a copy of the env, which is stepped through its wrappers."""
    left_out: dict[int, Any] = {id(bandit_of(env).instance): _only_phase(env)}
    layer = env
    while isinstance(layer, gym.Wrapper):
        left_out[id(getattr(layer, "results_writer", None))] = None  # A Monitor's log file.
        layer = layer.env
    env, total = copy.deepcopy(env, left_out), 0.0
    x, _ = env.reset(seed=seed)
    for _ in range(steps):
        x, _, terminated, truncated, info = env.step(choose(np.asarray(x)[None])[0])
        total += info["regret"]
        if terminated or truncated:
            x, _ = env.reset()
    return total


def _single_env(env: Any) -> tuple[Any, Any]:
    """One Gymnasium env of those that `env` holds, and any VecNormalize around it."""
    if isinstance(env, BanditVectorEnv | gym.vector.SyncVectorEnv):
        return _first_of(env.envs), None
    # Whoever holds a VecEnv has imported this, and nobody else should wait for it.
    sb3 = sys.modules.get("stable_baselines3.common.vec_env")
    if sb3 is None or not isinstance(env, sb3.VecEnv):
        return make_env(env), None
    normalizer = None
    while isinstance(env, sb3.VecEnvWrapper):
        if isinstance(env, sb3.VecNormalize) and normalizer is None:
            normalizer = env
        elif not isinstance(env, sb3.VecMonitor | sb3.VecCheckNan):
            raise TypeError(f"policy_regret cannot see through {type(env).__name__}. Leave it out.")
        env = env.venv
    if isinstance(env, sb3.DummyVecEnv):
        return _first_of(env.envs), normalizer
    for wrapper in getattr(env.get_attr("spec", 0)[0], "additional_wrappers", ()):
        if wrapper.name not in ("Monitor", "EpisodeRegret"):
            raise TypeError(f"{wrapper.name} is in another process: pass a DummyVecEnv instead.")
    return _first_of(env.get_attr("unwrapped")), normalizer


def _only_phase(env: gym.Env) -> Instance:
    first, *later = phases_by_start(bandit_of(env).instance).values()
    if later:
        raise ValueError(
            "This env changes, so a policy has another regret in each phase. Score it on one, as "
            "in BanditEnv(env.unwrapped.instance.phases[-1])."
        )
    return first


def _first_of(envs: list[Any]) -> Any:
    points = _only_phase(envs[0]).sample_contexts(8, np.random.default_rng(0))
    instances = {id(instance := _only_phase(env)): instance for env in envs}
    first, *others = (instance.mean_rewards(points) for instance in instances.values())
    if not all(np.allclose(first, means) for means in others):
        raise ValueError("These envs have different means. Score the policy on each in turn.")
    return envs[0]
