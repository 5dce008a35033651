"""`BanditVectorEnv` behind Stable-Baselines3's own interface for vector envs."""

import time
from typing import Any

import gymnasium as gym
import numpy as np

from .vector import BanditVectorEnv, not_one_by_one

try:
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import VecEnv
except ModuleNotFoundError as error:
    raise ImportError(
        'This needs the sb3 extra: in the smooth-bandit checkout, run pip install ".[sb3]"'
    ) from error


class BanditVecEnv(VecEnv):
    """Built by `make_sb3_vec_env`. It resets an env in the step that ends it, as SB3 expects.

    It also does the work of the `Monitor` that SB3's `make_vec_env` puts around each env.
    """

    def __init__(self, vector: BanditVectorEnv, episode_regret: bool) -> None:
        self.vector, self._reports_totals = vector, episode_regret
        self._totals = np.zeros(vector.num_envs)
        self._returns, self._started = np.zeros(vector.num_envs), time.time()
        spaces = vector.single_observation_space, vector.single_action_space
        super().__init__(vector.num_envs, *spaces)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases kept no returns, so those of the unfinished episodes are unknown."""
        unknown = np.full(state["num_envs"], np.nan)
        self.__dict__.update({"_returns": unknown, "_started": time.time()} | state)

    def reset(self) -> np.ndarray:
        contexts, _ = self.vector.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        self._totals[:] = self._returns[:] = 0
        return contexts

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        contexts, rewards, _, ended, given = self.vector.step(self._actions)
        regrets = given.get("regret", 0) + given.get("final_info", {}).get("regret", 0)
        self._totals += regrets
        self._returns += rewards
        infos = [{"regret": regret, "TimeLimit.truncated": False} for regret in regrets.tolist()]
        for index in np.flatnonzero(ended):
            infos[index]["TimeLimit.truncated"] = True
            infos[index]["terminal_observation"] = given["final_obs"][index]
            totals = {"episode_regret": self._totals.item(index)} if self._reports_totals else {}
            infos[index] |= totals
            if not np.isnan(self._returns[index]):
                infos[index]["episode"] = {
                    "r": round(self._returns.item(index), 6),
                    "l": self.vector.horizon,
                    "t": round(time.time() - self._started, 6),
                    **totals,
                }
            self._totals[index] = self._returns[index] = 0
        return contexts, rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.vector.close()

    def get_images(self) -> list[np.ndarray | None]:
        return list(self.vector.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.vector.envs[index], attr_name) for index in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise not_one_by_one(f"set {attr_name}", "SB3's make_vec_env")

    def env_method(self, method_name: str, *arguments: Any, **options: Any) -> list[Any]:
        raise not_one_by_one(f"call {method_name}", "SB3's make_vec_env")

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: Any = None) -> list[bool]:
        # `evaluate_policy` reads info["episode"] only from an env that says it has a Monitor.
        return [issubclass(Monitor, wrapper_class) for _ in self._get_indices(indices)]
