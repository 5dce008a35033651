"""What reinforcement-learning libraries need around an env."""

from typing import Any

import gymnasium as gym

from .vector import BanditVectorEnv


class EpisodeRegret(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Adds an episode's total regret to its last info, as `episode_regret`.

    Stable-Baselines3 logs it with `Monitor(env, info_keywords=("episode_regret",))`.

    Args:
        env: A bandit env. Put any wrapper that ends episodes early inside this one.

    Example:
        >>> env = EpisodeRegret(gym.make("SmoothBandit-v0", horizon=2))
        >>> _ = env.reset(seed=0)
        >>> first, last = env.step(0)[4], env.step(1)[4]
        >>> last["episode_regret"] == first["regret"] + last["regret"]
        True
    """

    def __init__(self, env: gym.Env) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._total = 0.0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self._total = 0.0
        return self.env.reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        context, reward, terminated, truncated, info = self.env.step(action)
        self._total += info["regret"]
        if terminated or truncated:
            info = {**info, "episode_regret": self._total}
        return context, reward, terminated, truncated, info


def make_sb3_vec_env(
    env: str | gym.Env,
    num_envs: int = 1,
    *,
    seed: int | None = None,
    episode_regret: bool = False,
    **parameters: Any,
) -> Any:
    """A Stable-Baselines3 `VecEnv` with the streams of its `make_vec_env`, stepped as arrays.

    It needs the `sb3` extra. As with `make_vec_env`, an episode's last info has its total reward,
    length and time under `episode`, which SB3 logs as `ep_rew_mean` and `ep_len_mean`.

    Args:
        env: An env id, or an env without added wrappers.
        num_envs: How many episodes run side by side.
        seed: Env i gets `seed + i` at the next reset. A model's own seed replaces it.
        episode_regret: Whether an episode's last info holds its total, as with `EpisodeRegret`.
        parameters: Keywords for `gym.make`.

    Example:
        >>> make_sb3_vec_env("SmoothBandit-v0", num_envs=8, seed=0).reset().shape
        (8, 2)
    """
    from .sb3 import BanditVecEnv

    vector = BanditVectorEnv(env, num_envs, autoreset_mode="SameStep", **parameters)
    envs = BanditVecEnv(vector, episode_regret)
    if seed is not None:
        envs.seed(seed)
    return envs
